"""Cumulants of a passage time as the size σ of the noise tends to 0.

The Laplace transform of the time is a ratio of two values of G, where ½σ²·(c·G'' + e·G') + a·G' = λG. The variable is
a function y(x) of the state in which a, c and e are rational functions, if one is found. For dX = f dt + σ·g dW they
are a = f·y', c = g²·y'², and Itô's term e = g²·y''. A `Climb` states the passage, in either direction, and its
`Landscape` holds a, c and e. There are three courses:

- Where the drift carries the process, φ = G'/G is a series in σ², and so are the cumulants.
- Against the drift, from a stable point, the time is exponential in the limit. Only the leading term is given.
- Given arrival against the drift, with no stable point to wait at, the paths run as if the drift were reversed.
"""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import count as naturals
from math import factorial
from typing import Any

import sympy
from sympy import Expr, S
from sympy.polys.fields import sfield

from ..._base.ball import Ball
from ..._base.errors import AccuracyError, ParameterError, warn
from ..functions.evaluate import evaluate
from ..functions.portable import portable
from .divergent_series import Asymptotic
from .potential import Climb, Landscape
from .rational import factored, integral, y
from .weak_course import weak_course

MAX_TERMS = 12  # that a user may ask for
_SPARE_ORDERS = 4  # tried in a row before all later terms are taken to vanish
_DIGITS = 60  # of the sum, from which the proven cumulant is subtracted


def _coefficients(landscape: Landscape, k: int, end: Expr, *, reverse: bool) -> Iterator[Expr]:
    """The coefficients of σ⁰, σ², … in cumulant k of the time to the state `end`, from Riccati's equation for φ.

    That is ½σ²·(c·(φ' + φ²) + e·φ) + a·φ = λ, and the cumulant is (−1)ᵏ⁺¹·k! times the integral of φ's coefficient of
    λᵏ along the way. With `reverse` the paths run against the drift.
    """
    first, last = landscape.start, landscape.variable.of(end)
    a = landscape.a
    c = landscape.c
    e = landscape.e
    # That is a, c and e in linear factors, with short symbols that stand for `values`; None without such a form.
    rational = factored([a, c, e])
    if rational:  # Rational functions are far quicker in SymPy's fields.
        a, c, e, _ = sfield([*rational.functions, y], domain=sympy.QQ)[1]

    def slope(f: Any) -> Any:
        return f.diff(f.field.from_expr(y)) if rational else f.diff(y)

    def along_the_way(f: Any) -> Expr:
        if rational:
            return integral(f.as_expr(), rational.values, first, last, landscape.climb.way)
        return sympy.Integral(sympy.factor(f), (y, first, last)) if f != 0 else S.Zero

    zero = 0 * a
    at_zero = zero  # φ at λ = 0
    if reverse:
        # Here φ is −2a/(cσ²) plus a series. The series solves the same equation with −a for a, and with
        # c·(a/c)' + e·a/c added to λ.
        at_zero = (c * slope(a / c) + e * a / c) / -a
        a = -a
    # phi[n][m] is the coefficient of σ²ⁿ·λᵐ in φ, for m up to k.
    phi = [[at_zero, 1 / a] + [zero] * (k - 1)]
    for n in naturals():
        yield (-1) ** (k + 1) * factorial(k) * along_the_way(phi[n][k])
        squares = [sum(phi[i][j] * phi[n - i][m - j] for i in range(n + 1) for j in range(m + 1)) for m in range(k + 1)]
        phi.append([-(c * (slope(f) + square) + e * f) / (2 * a) for f, square in zip(phi[n], squares, strict=True)])


def _series(coefficients: Iterator[Expr], sigma: Expr, terms: int, k: int) -> list[Expr]:
    """The first terms in σ² that do not vanish."""
    found: list[Expr] = []
    last = k - 1  # the last order that did not vanish; cumulant k starts at this one
    for n, coefficient in enumerate(coefficients):
        if coefficient != 0:
            found.append(coefficient * sigma ** (2 * n))
            last = n
        if len(found) == terms or n > last + _SPARE_ORDERS:
            break
    return found


def weak_noise(
    climb: Climb, sigma: Expr, k: int, terms: int, against: bool | None, truth: Callable[[], Ball] | None
) -> Asymptotic:
    """The expansion of cumulant k as σ → 0, to so many terms.

    `against` is the user's word on whether the passage runs against the drift, which symbols may leave open. `truth`
    gives the cumulant with a proven error bound, for a passage without symbols.
    """
    landscape = Landscape(climb)
    small = sympy.Dummy(positive=True)  # stands for σ, which may be a number
    # It says whether the passage runs `against` the drift, at which level it will `end`, and the mean `wait` in a well,
    # if there is one.
    course = weak_course(landscape, k, against, small)
    direction = "against" if course.against else "with"
    if against not in (None, course.against):
        raise ParameterError(f"against must be {course.against} or None: the passage runs {direction} the drift")
    if course.wait is None:
        parts = _series(_coefficients(landscape, k, course.end, reverse=course.against), small, terms, k)
    else:
        parts = [factorial(k - 1) * course.wait**k]  # the cumulant of an exponential law
    # `portable` makes the formula safe for `lambdify`.
    expr = portable(sympy.Add(*parts).xreplace({small: sigma}))
    value = error = None
    if truth:
        number = evaluate(expr, _DIGITS)
        value = float(number)
        try:
            error = float(number - sympy.S(truth()))
        except AccuracyError as refusal:
            warn(f"the error of the expansion is not known, since {refusal}")
    title = f"weak-noise expansion {direction} the drift"
    return Asymptotic(k, len(parts), value, error, partial(sympy.sympify, expr, strict=True), title)
