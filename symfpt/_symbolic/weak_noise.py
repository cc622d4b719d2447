"""Cumulants for dX = a dt + σ√c dW as σ → 0.

Where the drift carries the process, G'/G is a series in σ², and so are the cumulants. Against it, from a stable point,
the time is exponential in the limit. Given arrival with no stable point to wait at, the paths run as if the drift
were reversed.
"""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import count as naturals
from math import factorial
from typing import Any, NamedTuple

import mpmath
import numpy as np
import sympy
from sympy import Expr, S
from sympy.polys.fields import sfield

from .._basics.ball import Ball
from .._basics.errors import AccuracyError, ParameterError, warn
from .._basics.numbers import Guarded, sign, to_float
from .._basics.precision import working
from .asymptotic import Asymptotic
from .evaluate import evaluate
from .rational import factored, integral, rationalise, real_roots, tidy, y

MAX_TERMS = 12
_SPARE_ORDERS = 4  # tried in a row before all later terms are taken to vanish
_DIGITS = 60


class Climb(NamedTuple):
    """An SDE with its levels. `exits` has the threshold, or both of a band; `behind` bounds the way back."""

    x: Expr
    drift: Expr
    spread: Expr  # c
    start: Expr
    exits: tuple[Expr, ...]
    behind: Expr
    way: int
    absorbs: bool  # whether a path that meets `behind` is lost
    conditioned: bool


def _side(value: Expr) -> int | None:
    """The sign of a value; 0 also for a zero in disguise, such as the drift at K in powers of K."""
    try:
        return sign(value)
    except AccuracyError:
        return 0


class _Landscape:
    """The SDE in a variable y that makes it rational, if one does: ½σ²·(c·G'' + e·G') + a·G' = λG."""

    def __init__(self, climb: Climb) -> None:
        x, drift, spread = climb[:3]
        if sympy.Tuple(drift, spread).has(sympy.Piecewise, sympy.Abs, sympy.Min, sympy.Max, sympy.Heaviside):
            raise ParameterError("weak_noise() needs a smooth drift and noise; use certified() or distribution()")
        self.climb = climb
        self.variable, (self.a, self.c, self.e) = rationalise(
            x,
            lambda to: (drift * to.diff(x), spread * to.diff(x) ** 2, spread * to.diff(x, 2)),
            sympy.Tuple(drift, spread),
        )

    def rise(self, function: Expr, start: Expr, end: Expr) -> Expr:
        """The integral of a function of y between two values."""
        if short := factored([function]):
            return integral(short.functions[0], short.values, start, end)
        return sympy.Integral(function, (y, start, end))

    def coefficients(self, k: int, reverse: bool, end: Expr) -> Iterator[Expr]:
        """The coefficients of σ⁰, σ², … in cumulant k, from Riccati's equation for φ = G'/G.

        Each term of φ is a polynomial in λ, cut at the degree k. With `reverse` the paths run against the drift.
        """
        ends = [self.variable.of(level) for level in (self.climb.start, end)]
        short = factored([self.a, self.c, self.e])
        a, c, e = sfield([*short.functions, y], domain=sympy.QQ)[1][:3] if short else (self.a, self.c, self.e)

        def slope(f: Any) -> Any:
            return f.diff(f.field.from_expr(y)) if short else f.diff(y)

        first, a = ((c * slope(a / c) + e * a / c) / -a, -a) if reverse else (0 * a, a)
        phi = [[first, 1 / a] + [0 * a] * (k - 1)]
        for n in naturals():
            if short:
                yield (
                    (-1) ** (k + 1)
                    * factorial(k)
                    * integral(phi[n][k].as_expr(), short.values, ends[0], ends[1], self.climb.way)
                )
            else:
                yield (
                    (-1) ** (k + 1) * factorial(k) * sympy.Integral(sympy.factor(phi[n][k]), (y, *ends))
                    if phi[n][k] != 0
                    else S.Zero
                )
            squares = [
                sum(phi[i][j] * phi[n - i][m - j] for i in range(n + 1) for j in range(m + 1)) for m in range(k + 1)
            ]
            phi.append(
                [-(c * (slope(f) + square) + e * f) / (2 * a) for f, square in zip(phi[n], squares, strict=True)]
            )

    def zeros(self) -> list[Expr]:
        """The zeros of the drift inside the domain, as values of y."""
        top = sympy.together(self.a).as_numer_denom()[0]
        if self.a.is_rational_function(y) and (roots := real_roots(top)):
            found = list(roots[1])
        elif self.a.free_symbols - {y}:
            raise ParameterError("the stable point cannot be found with symbols in this drift; give them values")
        else:
            found = self._numeric_zeros()
        return [
            root for root in found if not (self.climb.x.is_positive and self.variable.power and _side(root) in (0, -1))
        ]

    def _numeric_zeros(self) -> list[Expr]:
        """The zeros at which the drift changes sign on a grid around the levels, polished by mpmath."""
        levels = [to_float(self.variable.of(level)) for level in (self.climb.start, *self.climb.exits)]
        far = np.ptp(levels) * np.geomspace(1e-3, 1e3, 3000)
        grid = np.unique([*np.linspace(min(levels), max(levels), 3001), *(min(levels) - far), *(max(levels) + far)])
        with np.errstate(all="ignore"):
            values = sympy.lambdify(y, self.a, "numpy")(grid) + 0 * grid
        function = sympy.lambdify(y, self.a, "mpmath")
        with working(), mpmath.workdps(_DIGITS):
            brackets = (
                grid[i : i + 2].tolist() for i in np.flatnonzero((values[1:] * values[:-1] < 0) | (values[1:] == 0))
            )
            return [
                sympy.Rational(str(mpmath.findroot(function, each, solver="anderson", verify=False)))
                for each in brackets
            ]

    def wait(self, well: Expr, top: Expr, way: int, sigma: Expr, share: Expr) -> Expr:
        """The mean time to get from a stable point to a level on the slope; or with a `share`, over a barrier."""
        (x, drift, spread), state = self.climb[:3], self.variable.state
        at = {x: state(top)}
        pull, push = (self.a.diff(y).xreplace({y: value}) for value in (well, top))
        place = sympy.Dummy(positive=x.is_positive, real=True)
        noise = sympy.sqrt(spread.xreplace({x: place})).xreplace({place: state(well)})
        size = sympy.sqrt(sympy.pi) / sympy.sqrt(tidy(-pull)) / noise
        if share:
            size *= share * 2 * sympy.sqrt(sympy.pi * spread.xreplace(at) / push)
        else:
            size *= sigma * spread.xreplace(at) / _without_a_minus(-way * drift.xreplace(at))
        height = self.rise(2 * self.a / self.c, top, well)
        # SymPy would write exp(c·log 2) out as a number of c digits.
        logs = {each: Guarded(each) for each in height.atoms(sympy.log) if each.is_number}
        return size * sympy.exp(height.xreplace(logs) / sigma**2)


def _without_a_minus(value: Expr) -> Expr:
    """A product with its minus sign taken into a sum among its factors."""
    sums = [factor for factor in sympy.Mul.make_args(value) if factor.is_Add]
    return -value / sums[0] * -sums[0] if sums and value.is_Mul and value.could_extract_minus_sign() else value


def _pull(landscape: _Landscape, way: int, at: Expr) -> int | None:
    """1 where the drift points this way, −1 where it points against it, 0 at a zero; None if symbols leave it open."""
    return _side(way * landscape.a.xreplace({y: at}))


def _height(landscape: _Landscape, top: Expr, well: Expr) -> float:
    """σ² times the rise of the potential from a stable point to a top."""
    return float(evaluate(landscape.rise(2 * landscape.a / landscape.c, top, well), 10))


def _escape(
    landscape: _Landscape, zeros: list[Expr], well: Expr, end: Expr, way: int, sigma: Expr
) -> tuple[float, Expr]:
    """The height of the barrier between a stable point and a level, and the mean time to get there."""
    between = sorted(
        (z for z in zeros if _side(way * (z - well)) == 1 and _side(way * (end - z)) != -1),
        key=lambda z: way * to_float(z),
    )
    between = between[:1] if len(between) == 2 and not _side(end - between[1]) else between  # the next stable point
    if len(between) > 1 or (between and _side(landscape.a.diff(y).xreplace({y: between[0]})) != 1):
        raise ParameterError("weak_noise() takes one stable point on the way, and at most one barrier; use certified()")
    share = S.Zero if not between else S.One if _side(end - between[0]) else S.Half
    top = between[0] if between else end
    return _height(landscape, top, well), landscape.wait(well, top, way, sigma, share)


def _from_numbers(landscape: _Landscape, k: int, sigma: Expr) -> tuple[Expr | None, bool, Expr]:
    """How a passage without symbols goes as σ → 0.

    That is: the mean wait, if it climbs from a stable point; whether it runs against the drift; and where it ends.
    """
    climb, zeros = landscape.climb, landscape.zeros()
    way, start, ends = climb.way, landscape.variable.of(climb.start), [landscape.variable.of(x) for x in climb.exits]
    behind = climb.behind if climb.behind.is_infinite else landscape.variable.of(climb.behind)
    behind = -way * S.Infinity if behind.is_infinite else behind
    inside = [z for z in zeros if _side(way * (z - behind)) == 1 and _side(way * (ends[0] - z)) != -1]
    wells = [z for z in inside if _side(landscape.a.diff(y).xreplace({y: z})) == -1]
    heading = _pull(landscape, way, start) or 0
    ahead = sorted(
        (z for z in inside if _side(heading * way * (z - start)) == 1 or not _side(z - start)),
        key=lambda z: abs(to_float(z - start)),
    )
    if ahead and (ahead[0] not in wells or any(_side(end - ahead[0]) == 0 for end in ends)):
        raise ParameterError("the drift vanishes at a level or has a double zero, where there is no series in σ²")
    home = ahead[0] if ahead else None
    sides = list(zip(ends, (way, -way), strict=False))
    if len(ends) == 1 and climb.absorbs and behind.is_finite and home is not None and _pull(landscape, way, behind):
        sides.append((behind, -way))
    waits = [] if home is None else [_escape(landscape, zeros, home, end, side, sigma) for end, side in sides]
    lowest = min((height for height, _ in waits), default=0.0)
    for other in (
        z for z in wells if z != home and all(_side(end - z) for end in ends)
    ):  # a deeper well that is seldom visited may still set a high cumulant
        top = max((z for z in inside if z not in wells), key=lambda z: _height(landscape, z, other), default=start)
        if k * _height(landscape, top, other) - _height(landscape, top, start if home is None else home) > k * lowest:
            raise ParameterError("this cumulant is set by rare visits to another stable point; use certified()")
    if home is not None:
        if (
            len(sides) > len(ends)
            and _side(way * (start - home)) == 1
            and _height(landscape, start, home) > waits[1][0]
        ):
            return None, True, climb.exits[0]  # those that arrive never pass the stable point
        return 1 / sympy.Add(*(1 / wait for _, wait in waits)), True, climb.exits[0]
    if heading > 0 or len(ends) > 1:
        return None, False, climb.exits[heading < 0]
    if not (climb.conditioned and climb.absorbs) or any(_side(way * (z - start)) == 1 for z in inside):
        raise ParameterError(
            "as σ → 0 this passage is unlikely to happen; use conditional(), at a σ where it is not certain"
        )
    return None, True, climb.exits[0]


def _from_symbols(landscape: _Landscape, against: bool | None, sigma: Expr) -> tuple[Expr | None, bool, Expr]:
    """What `_from_numbers` finds, for a passage with symbols. `against` says what they leave open."""
    climb = landscape.climb
    ends = [landscape.variable.of(x) for x in climb.exits]
    known = _pull(landscape, climb.way, ends[0]) if len(ends) == 1 else None
    if not (against if known is None else known < 0):
        if len(ends) > 1:
            raise ParameterError(
                "with symbols it is open which way the drift leaves the band; use before=, or against=True"
            )
        return None, False, climb.exits[0]
    wells = [z for z in landscape.zeros() if _side(landscape.a.diff(y).xreplace({y: z})) != 1]
    if not wells and climb.conditioned:
        return None, True, climb.exits[0]
    if len(wells) != 1 or (len(ends) == 1 and climb.conditioned):
        raise ParameterError(
            "with symbols, against the drift needs one stable point and a passage that is certain; give them values"
        )
    waits = [
        landscape.wait(wells[0], end, way, sigma, S.Zero)
        for end, way in zip(ends, (climb.way, -climb.way), strict=False)
    ]
    return 1 / sympy.Add(*(1 / wait for wait in waits)), True, climb.exits[0]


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
    landscape, noise = _Landscape(climb), sympy.Dummy(positive=True)
    symbols = sympy.Tuple(*climb[1:4], *climb.exits, climb.behind).free_symbols - {climb.x}
    wait, climbs, end = _from_symbols(landscape, against, noise) if symbols else _from_numbers(landscape, k, noise)
    if against not in (None, climbs):
        raise ParameterError(
            f"against must be {climbs} or None: the passage runs {'against' if climbs else 'with'} the drift"
        )
    parts = (
        _series(landscape.coefficients(k, climbs, end), noise, terms, k)
        if wait is None
        else [factorial(k - 1) * wait**k]
    )
    expr = sympy.Add(*parts).xreplace({noise: sigma})
    value = error = None
    if truth:
        value = float(number := evaluate(expr, _DIGITS))
        try:
            error = float(number - sympy.S(truth()))
        except AccuracyError as refusal:
            warn(f"the error of the expansion is not known, since {refusal}")
    title = f"weak-noise expansion {'against' if climbs else 'with'} the drift"
    return Asymptotic(k, len(parts), value, error, partial(sympy.sympify, expr, strict=True), title)
