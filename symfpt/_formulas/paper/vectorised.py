"""The paper's lₖ and c̃ₖ, and their first derivatives, in floats for whole arrays: the fast path of `lambdify`.

A family's solution is a power of the level z = scale·y times a hypergeometric factor F(μ, z), where μ = λ/rate.
lₖ is derivative k in λ at 0 of F(μ, z)/F(0, z), and c̃ₖ that of its logarithm. The shape is the family's own
parameter: ρ for the logistic equation, and b for Feller's. `up` picks the increasing solution.

Each family has a function here that gives F as a short `Series` in μ; it is first expanded in ε, in which the
parameters of Kummer's M and Tricomi's U are linear. That is √(ρ²/4 + μ) − |ρ|/2 for the logistic equation, and
otherwise μ. A coefficient is `Rounded`: it carries an estimate of its rounding error, and a second row with its
derivative in whatever is `Moving`: `moving.shape` or `moving.level` is 1 for a derivative in the shape or in log z, and
`moving.rows` counts the rows. A point whose estimate exceeds the tolerance is tried by another route or in longer
floats, and at last left to balls.

The paper is Catanzaro and Di Nardo's. A *family* is a standard diffusion, to whose variable and time the *scale* and
the *rate* convert the user's. *Balls* are FLINT's interval arithmetic, at any precision. A `Kind` names the family and
the direction; it is `banded` if there is a second, absorbing boundary, and `assumed` is the sign of the shape if the
formula holds only for that.
"""

import math
from collections.abc import Callable
from enum import IntEnum
from functools import cache, lru_cache
from typing import Any

import numpy as np
from flint import arb, arb_series

from ..._base.inputs import Floats
from ..._base.precision import terms, working
from ..._base.progress import with_progress
from ..._diffusion.families import Hermite, Kummer, Whittaker
from ..._expressions.special.rounded import (
    Array,
    Moving,
    Parameter,
    Rounded,
    Series,
    excess_over_shape,
    falling_sum,
    kummer,
    product,
    tricomi_excess,
)
from .family_function import Kind

MAX_ORDER = 8  # the largest k
TOLERANCE = 1e-13  # the largest relative error of a value that is kept
_CHUNK = 2_048  # points at a time, which stay in the processor's cache
_LARGEST = 2_500  # shape or level; beyond it the series are too long
_FURTHER_DOWN = 1e5  # how much larger the level may be for the decreasing solution
_LARGEST_HERMITE = 37  # level of Ornstein–Uhlenbeck's equation; beyond it exp(z²/2) overflows
_LARGEST_LOG = 690  # of a result that is still a normal float
_MOST_REMEMBERED = 50_000  # points
#: The second has more digits on most machines, and is far slower.
_TYPES: tuple[Any, ...] = (np.float64, np.longdouble) if np.finfo(np.longdouble).eps < 1e-17 else (np.float64,)


class _Route(IntEnum):
    """Which formula gives F. The first two are also used as signs."""

    #: For a positive shape; or for Ornstein–Uhlenbeck's equation, which has none, for z > 1.
    POSITIVE = 1
    #: For a negative shape, or for z ≤ 1.
    NEGATIVE = -1
    #: For the logistic equation downward where ρ is small, and the series in ε would cancel.
    FRACTION = 2
    #: The same, and far quicker, for the derivative in ρ of the first coefficient alone.
    SLOPE_OF_MEAN = 3


@cache
def _reciprocal_gamma(constant: float, slope: float, dtype: np.dtype) -> list[Any]:
    """The Taylor coefficients of 1/Γ(constant + slope·ε), as floats of this type."""
    with working(128, MAX_ORDER + 1):
        return [
            dtype.type(x.mid().str(25, radius=False))
            for x in terms(arb_series([arb(constant), slope]).rgamma(), MAX_ORDER + 1)
        ]


def _power(log: Any, order: int) -> list[Any]:
    """The Taylor coefficients of exp(ε·log)."""
    return [log**k / math.factorial(k) for k in range(order + 1)]


def _over_level(z: Array, order: int, moving: Moving) -> Series:
    """z^(−ε) as a series in ε."""
    terms = _power(-np.log(z), order)
    pairs = zip(terms, [0 * z, *terms], strict=False)
    return [Rounded(np.array([term, -moving.level * lower][: moving.rows])) for term, lower in pairs]


def _in_log_root(series: Series, moving: Moving) -> Series:
    """A series in functions of z²/2, with its derivative in log z."""
    factor = np.array([1, 1 + moving.level][: moving.rows])[:, None]
    return [each * factor for each in series]


def _tricomi(slope: float, c: tuple[Array, float], z: Array, order: int, moving: Moving) -> Series:
    """z^a·U(a, a + c + 1, z) as a series in ε, for a = slope·ε. `c` is its constant and its slope in ε."""
    # `tricomi_excess` is (z^a·U − 1)·Γ(a), and `product` is Cauchy's.
    excess = product(tricomi_excess(slope, c, z, order - 1, moving), _reciprocal_gamma(0, slope, z.dtype)[1:])
    return [Rounded(np.zeros_like(excess[0].value)) + 1, *excess]


def _whittaker(up: bool, route: _Route, rho: Array, z: Array, order: int, moving: Moving) -> Series:
    """F of the logistic equation as a series in μ = ε(ε + |ρ|), whose inverse has ballot numbers for coefficients."""
    if route is _Route.SLOPE_OF_MEAN:
        # The coefficient of μ is ∫ exp(−t)·((1 + t/z)^ρ − 1)/(ρt) dt over t > 0.
        return [Rounded(np.zeros((2, len(z)), z.dtype)) + 1, excess_over_shape(rho, z)]
    if route is _Route.FRACTION:
        # The series S for which F = 1/(1 − μ·S), from a continued fraction.
        sums = falling_sum(rho, z, order - 1, moving)
        series = [Rounded(np.zeros((moving.rows, len(z)), z.dtype)) + 1]
        for k in range(order):  # F = 1 + μ·S·F
            series.append(product(series, sums)[k])
        return series
    side = int(route)
    if up:
        # A `Parameter` is a value at ε = 0, with its slopes in ε and in the shape.
        a = Parameter(np.maximum(-rho, 0), in_epsilon=1, in_shape=min(side, 0))
        b = Parameter(1 + np.abs(rho), in_epsilon=2, in_shape=side)
        in_epsilon = kummer(a, b, z, order, moving)
    else:
        in_epsilon = _tricomi(side, (rho, side), z, order, moving)
    size = Rounded(np.array([np.abs(rho), np.full_like(rho, side * moving.shape)][: moving.rows]))
    powers = [size.inverse()]  # 1/|ρ|, 1/|ρ|², …
    for _ in range(2 * order - 2):
        powers.append(powers[-1] * powers[0])

    def part(k: int, j: int) -> Rounded:
        """What the term in εʲ adds to the coefficient of μᵏ."""
        ballot = (-1) ** (k - j) * j * math.comb(2 * k - j, k) // (2 * k - j)
        return in_epsilon[j] * powers[2 * k - j - 1] * ballot

    return [in_epsilon[0], *(sum((part(k, j) for j in range(1, k)), part(k, k)) for k in range(1, order + 1))]


def _feller(up: bool, _: _Route, b: Array, z: Array, order: int, moving: Moving) -> Series:
    """F of Feller's equation as a series in μ: M(μ, b, z) or U(μ, b, z)."""
    if up:
        return kummer(Parameter(0, in_epsilon=1), Parameter(b, in_shape=1), z, order, moving)
    return product(_tricomi(1, (b - 1, -1), z, order, moving), _over_level(z, order, moving))


def _hermite(_: bool, route: _Route, shape: Array, z: Array, order: int, moving: Moving) -> Series:
    """Ornstein–Uhlenbeck's decreasing solution as a series in μ: by U for z > 1, and otherwise by two M."""
    number = z.dtype.type
    square = z * z / 2
    if route is _Route.POSITIVE:
        scaled = _tricomi(0.5, (np.full_like(z, -0.5), -0.5), square, order, moving)
        return product(_in_log_root(scaled, moving), _over_level(z, order, moving))

    def part(a: float, b: float, in_gamma: float) -> Series:
        """M(a + μ/2, b, z²/2)/Γ(in_gamma + μ/2)."""
        series = kummer(Parameter(a, in_epsilon=0.5), Parameter(b), square, order, moving)
        return _in_log_root(product(series, _reciprocal_gamma(in_gamma, 0.5, z.dtype)), moving)

    even = part(0, 0.5, in_gamma=0.5)
    odd = part(0.5, 1.5, in_gamma=0)
    level = Rounded(np.array([z, moving.level * z][: moving.rows]) * np.sqrt(number(2)))
    both = [one - other * level for one, other in zip(even, odd, strict=True)]
    return product(both, _power(-np.log(number(2)) / 2, order))


_SOLUTIONS: dict[type, Callable[..., Series]] = {Whittaker: _whittaker, Kummer: _feller, Hermite: _hermite}


def _last(series: Series, *, logarithm: bool) -> Rounded:
    """The last coefficient of the series over its first, or of the logarithm of that."""
    inverse = series[0].inverse()
    if not logarithm:
        return series[-1] * inverse
    unit = [each * inverse for each in series]
    logs = [inverse * 0]
    for k in range(1, len(series)):
        total = sum((logs[j] * unit[k - j] * -j for j in range(1, k)), unit[k] * k)
        logs.append(total * (1 / inverse.value.dtype.type(k)))
    return logs[-1]


def _is_in_range(kind: Kind, z: Floats, shape: Floats, rate: Floats) -> np.ndarray:
    """Which points are in the domain, and have series that are neither too long nor too large."""
    good = (rate > 0) & (rate < math.inf) & (np.abs(shape) < _LARGEST)
    if kind.family.shape_is_positive:
        good &= shape > 0
    if kind.family is Hermite:
        return good & (np.abs(z) < _LARGEST_HERMITE)
    largest = _LARGEST if kind.up else _LARGEST + _FURTHER_DOWN
    return good & (z > 1e-30) & (z < largest)


def _chunks(index: np.ndarray, z: Floats, shape: Floats, *, by_quadrature: bool) -> list[np.ndarray]:
    """The indices of some points, in groups whose members need about as many terms or nodes."""
    if not len(index):
        return []
    effort = np.abs(shape[index] / z[index] if by_quadrature else z[index])
    size = _CHUNK // 8 if by_quadrature else _CHUNK  # A quadrature holds all its nodes at once.
    return np.array_split(index[np.argsort(effort)], len(index) // size + 1)


def _coefficients(
    k: int, kind: Kind, variables: list[Floats], moving: Moving, logarithm: bool
) -> tuple[Floats, np.ndarray]:
    """What `coefficients` returns, by each route that suits a point, first in floats and then in longer ones."""
    y, shape, scale, rate = variables
    values = np.full(len(y), math.nan)
    done = np.zeros(len(y), bool)
    has_a_route = kind.family in _SOLUTIONS and not kind.banded
    if not has_a_route or not 1 <= k <= MAX_ORDER or moving.rows > 2:
        return values, done
    mirror = -1 if kind.family is Hermite and kind.up else 1  # Its ψ(z) is φ(−z).
    z = mirror * scale * y
    sides = np.where(z > 1, 1, -1) if kind.family is Hermite else np.sign(shape)
    usable = _is_in_range(kind, z, shape, rate)
    if kind.assumed:  # The formula has no value in the other regime.
        done |= sides == -kind.assumed
    routes = {_Route.POSITIVE: sides == 1, _Route.NEGATIVE: sides == -1}
    if kind.family is Whittaker and not kind.up:
        is_small = (shape < 2 + z / 3) & (shape > -30 - z)
        if k == 1 and moving.shape:
            routes[_Route.SLOPE_OF_MEAN] = is_small
        routes[_Route.FRACTION] = is_small & (z > 0.2)
    for number in _TYPES:
        for route, suits in routes.items():
            waiting = np.flatnonzero(usable & ~done & suits)
            by_quadrature = not kind.up and route is not _Route.FRACTION
            for part in _chunks(waiting, z, shape, by_quadrature=by_quadrature):
                level = mirror * scale[part].astype(number) * y[part]
                series = _SOLUTIONS[kind.family](kind.up, route, shape[part].astype(number), level, k, moving)
                found = _last(series, logarithm=logarithm)
                value = found.value[-1]
                values[part] = value * math.factorial(k) / rate[part].astype(number) ** k / y[part] ** moving.level
                is_accurate = found.error[-1] * np.finfo(number).eps < TOLERANCE * np.abs(value)
                is_normal = np.abs(np.log(np.abs(values[part]))) < _LARGEST_LOG
                done[part] = is_accurate & is_normal
    return np.where(done, values, math.nan), done


@lru_cache(maxsize=16)
def _remembered(
    k: int, kind: Kind, data: tuple[bytes, ...], moving: Moving, logarithm: bool
) -> tuple[Floats, np.ndarray]:
    """`_coefficients`, with each array as its bytes, so that it can be a key of the cache."""
    return _coefficients(k, kind, list(map(np.frombuffer, data)), moving, logarithm)


@with_progress
def coefficients(
    k: int, kind: Kind, variables: list[Floats], moving: Moving, logarithm: bool
) -> tuple[Floats, np.ndarray]:
    """lₖ, or with `logarithm` c̃ₖ, at flat arrays of the state, the shape, the scale and the rate.

    It returns the values, and which of them are good to TOLERANCE.
    `moving` asks for the derivative in the shape or in the state.

    A formula holds one function many times, so the last few results are kept, unless they are large.
    """
    if len(variables[0]) > _MOST_REMEMBERED:
        return _coefficients(k, kind, variables, moving, logarithm)
    return _remembered(k, kind, tuple(each.tobytes() for each in variables), moving, logarithm)
