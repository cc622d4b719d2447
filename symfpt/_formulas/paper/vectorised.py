"""lₖ and c̃ₖ, and their first derivatives, for whole arrays. Points that floats cannot do are left to balls."""

import math
from collections.abc import Callable
from functools import cache, lru_cache
from typing import Any

import numpy as np
from flint import arb, arb_series

from ..._base.inputs import Floats
from ..._base.precision import terms, working
from ..._base.progress import with_progress
from ..._diffusion.families import Hermite, Kummer, Whittaker
from ..._expressions.special.rounded import Array, Moving, Rounded, Series, falling_sum, kummer, product, tricomi_excess
from .family_function import Kind

MAX_ORDER, TOLERANCE = 8, 1e-13
_LOW = 2  # in place of the sign of ρ: downward, where it is small and the series in ε would cancel
_CHUNK = 2_048  # points at a time, which stay in the processor's cache
#: Beyond these the series are too long, or overflow: the shape and the level; the level downward; that of Hermite.
_LARGEST, _FURTHER_DOWN, _LARGEST_HERMITE = 2_500, 1e5, 37
_LARGEST_LOG = 690  # of a result that is still a normal float
_MOST_REMEMBERED = 50_000  # points
#: The second has more digits on most machines, and is far slower.
_TYPES: tuple[Any, ...] = (np.float64, np.longdouble)[: 1 + (np.finfo(np.longdouble).eps < 1e-17)]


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
    """z^a·U as a series in ε, for a = slope·ε."""
    excess = product(tricomi_excess(slope, c, z, order - 1, moving), _reciprocal_gamma(0, slope, z.dtype)[1:])
    return [Rounded(np.zeros_like(excess[0].value)) + 1, *excess]


def _whittaker(up: bool, side: int, rho: Array, z: Array, order: int, moving: Moving) -> Series:
    """F of the logistic equation as a series in μ = ε(ε + |ρ|), whose inverse has ballot numbers for coefficients."""
    if side == _LOW:
        sums, series = falling_sum(rho, z, order - 1, moving), [Rounded(np.zeros((moving.rows, len(z)), z.dtype)) + 1]
        for k in range(order):
            series.append(product(series, sums)[k])
        return series
    if up:
        local = kummer((np.maximum(-rho, 0), 1, -(side < 0)), (1 + np.abs(rho), 2, side), z, order, moving)
    else:
        local = _tricomi(side, (rho, side), z, order, moving)
    powers = [Rounded(np.array([np.abs(rho), np.full_like(rho, side * moving.shape)][: moving.rows])).inverse()]
    for _ in range(2 * order - 2):
        powers.append(powers[-1] * powers[0])

    def part(k: int, j: int) -> Rounded:
        return local[j] * powers[2 * k - j - 1] * ((-1) ** (k - j) * j * math.comb(2 * k - j, k) // (2 * k - j))

    return [local[0], *(sum((part(k, j) for j in range(1, k)), part(k, k)) for k in range(1, order + 1))]


def _feller(up: bool, _: int, b: Array, z: Array, order: int, moving: Moving) -> Series:
    """F of Feller's equation as a series in μ."""
    if up:
        return kummer((0, 1, 0), (b, 0, 1), z, order, moving)
    return product(_tricomi(1, (b - 1, -1), z, order, moving), _over_level(z, order, moving))


def _hermite(_: bool, side: int, shape: Array, z: Array, order: int, moving: Moving) -> Series:
    """The Ornstein–Uhlenbeck φ as a series in μ: for z > 1 if the side is positive, and otherwise for z ≤ 1."""
    kind, square = z.dtype.type, z * z / 2
    if side > 0:
        return product(
            _in_log_root(_tricomi(0.5, (np.full_like(z, -0.5), -0.5), square, order, moving), moving),
            _over_level(z, order, moving),
        )
    even = product(kummer((0, 0.5, 0), (0.5, 0, 0), square, order, moving), _reciprocal_gamma(0.5, 0.5, z.dtype))
    odd = product(kummer((0.5, 0.5, 0), (1.5, 0, 0), square, order, moving), _reciprocal_gamma(0, 0.5, z.dtype))
    level = Rounded(np.array([z, moving.level * z][: moving.rows]) * np.sqrt(kind(2)))
    both = [one - other * level for one, other in zip(*(_in_log_root(x, moving) for x in (even, odd)), strict=True)]
    return product(both, _power(-np.log(kind(2)) / 2, order))


_SOLUTIONS: dict[type, Callable[..., Series]] = {Whittaker: _whittaker, Kummer: _feller, Hermite: _hermite}


def _last(series: Series, logarithm: bool) -> Rounded:
    """The last coefficient of the series over its first, or of the logarithm of that."""
    first = series[0].inverse()
    if not logarithm:
        return series[-1] * first
    unit, logs = [each * first for each in series], [first * 0]
    for k in range(1, len(series)):
        logs.append(
            sum((logs[j] * unit[k - j] * -j for j in range(1, k)), unit[k] * k) * (1 / first.value.dtype.type(k))
        )
    return logs[-1]


def _coefficients(
    k: int, kind: Kind, variables: list[Floats], moving: Moving, logarithm: bool
) -> tuple[Floats, np.ndarray]:
    """What `coefficients` returns, by each route that suits a point, first in floats and then in longer ones."""
    y, shape, scale, rate = variables
    values, done = np.full(len(y), math.nan), np.zeros(len(y), bool)
    if kind.family not in _SOLUTIONS or kind.banded or not 1 <= k <= MAX_ORDER or moving.rows > 2:
        return values, done
    way = -1 if kind.family is Hermite and kind.up else 1
    z = way * scale * y
    sides = np.where(z > 1, 1, -1) if kind.family is Hermite else np.sign(shape)
    usable = (rate > 0) & (rate < math.inf) & (np.abs(shape) < _LARGEST)
    usable &= (
        np.abs(z) < _LARGEST_HERMITE
        if kind.family is Hermite
        else (z > 1e-30) & (z < _LARGEST + _FURTHER_DOWN * (not kind.up))
    )
    usable &= (shape > 0) | (not kind.family.shape_is_positive)
    if kind.assumed:  # The formula has no value in the other regime.
        done |= sides == -kind.assumed
    routes = {side: sides == side for side in (1, -1)}
    if kind.family is Whittaker and not kind.up:
        routes[_LOW] = (shape < 2 + z / 3) & (shape > -30 - z) & (z > 0.2)
    for number in _TYPES:
        for side, suits in routes.items():
            index = np.flatnonzero(usable & ~done & suits)
            # Neighbours in this order need about as many terms.
            looped = kind.up or side == _LOW
            index = index[np.argsort(np.abs(z[index] if looped else shape[index] / z[index]))]
            for part in np.array_split(index, len(index) // (_CHUNK // (1 if looped else 8)) + 1) if len(index) else ():
                level = way * scale[part].astype(number) * y[part]
                series = _SOLUTIONS[kind.family](kind.up, side, shape[part].astype(number), level, k, moving)
                found = _last(series, logarithm)
                value, error = found.value[-1], found.error[-1] * np.finfo(number).eps
                values[part] = value * math.factorial(k) / rate[part].astype(number) ** k / y[part] ** moving.level
                done[part] = (error < TOLERANCE * np.abs(value)) & (np.abs(np.log(np.abs(values[part]))) < _LARGEST_LOG)
    return np.where(done, values, math.nan), done


@lru_cache(maxsize=16)
def _remembered(
    k: int, kind: Kind, data: tuple[bytes, ...], moving: Moving, logarithm: bool
) -> tuple[Floats, np.ndarray]:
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
