"""Cumulants for dX = a dt + σ√c dW as σ → 0.

Where the drift carries the process, G'/G is a series in σ², and so are the cumulants. Against it, from a stable point,
the time is exponential in the limit. Given arrival with no stable point to wait at, the paths run as if the drift
were reversed.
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

MAX_TERMS = 12
_SPARE_ORDERS = 4  # tried in a row before all later terms are taken to vanish
_DIGITS = 60


def _coefficients(landscape: Landscape, k: int, reverse: bool, end: Expr) -> Iterator[Expr]:
    """The coefficients of σ⁰, σ², … in cumulant k, from Riccati's equation for φ = G'/G.

    Each term of φ is a polynomial in λ, cut at the degree k. With `reverse` the paths run against the drift.
    """
    first, last = landscape.start, landscape.variable.of(end)
    a, c, e = landscape.a, landscape.c, landscape.e
    if short := factored([a, c, e]):  # Rational functions are far quicker in SymPy's fields.
        a, c, e, _ = sfield([*short.functions, y], domain=sympy.QQ)[1]

    def slope(f: Any) -> Any:
        return f.diff(f.field.from_expr(y)) if short else f.diff(y)

    def along_the_way(f: Any) -> Expr:
        if short:
            return integral(f.as_expr(), short.values, first, last, landscape.climb.way)
        return sympy.Integral(sympy.factor(f), (y, first, last)) if f != 0 else S.Zero

    at_zero = (c * slope(a / c) + e * a / c) / -a if reverse else 0 * a
    a = -a if reverse else a
    phi = [[at_zero, 1 / a] + [0 * a] * (k - 1)]
    for n in naturals():
        yield (-1) ** (k + 1) * factorial(k) * along_the_way(phi[n][k])
        squares = [sum(phi[i][j] * phi[n - i][m - j] for i in range(n + 1) for j in range(m + 1)) for m in range(k + 1)]
        phi.append([-(c * (slope(f) + square) + e * f) / (2 * a) for f, square in zip(phi[n], squares, strict=True)])


def _series(coefficients: Iterator[Expr], sigma: Expr, terms: int, k: int) -> list[Expr]:
    """The first terms in σ² that do not vanish."""
    found: list[Expr] = []
    last = k - 1
    for n, coefficient in enumerate(coefficients):
        if coefficient != 0:
            found, last = [*found, coefficient * sigma ** (2 * n)], n
        if len(found) == terms or n > last + _SPARE_ORDERS:
            break
    return found


def weak_noise(
    climb: Climb, sigma: Expr, k: int, terms: int, against: bool | None, truth: Callable[[], Ball] | None
) -> Asymptotic:
    """The expansion of cumulant k as σ → 0. `truth` gives the proven cumulant, for a passage without symbols."""
    landscape, noise = Landscape(climb), sympy.Dummy(positive=True)
    climbs, end, wait = weak_course(landscape, k, against, noise)
    if against not in (None, climbs):
        raise ParameterError(
            f"against must be {climbs} or None: the passage runs {'against' if climbs else 'with'} the drift"
        )
    parts = (
        _series(_coefficients(landscape, k, climbs, end), noise, terms, k)
        if wait is None
        else [factorial(k - 1) * wait**k]
    )
    expr = portable(sympy.Add(*parts).xreplace({noise: sigma}))
    value = error = None
    if truth:
        value = float(number := evaluate(expr, _DIGITS))
        try:
            error = float(number - sympy.S(truth()))
        except AccuracyError as refusal:
            warn(f"the error of the expansion is not known, since {refusal}")
    title = f"weak-noise expansion {'against' if climbs else 'with'} the drift"
    return Asymptotic(k, len(parts), value, error, partial(sympy.sympify, expr, strict=True), title)
