"""M and U as short series in ε, for arrays of floats, with a running estimate of their rounding errors."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

#: Of floats, or of longer ones.
Array = NDArray[Any]

_MAX_TERMS, _MAX_NODES = 4_000, 1_500


class Moving(NamedTuple):
    """What the second row of a result is the derivative in: the shape, the level z, or neither, if it has one row.

    The derivative in the level is taken in log z.
    """

    shape: int = 0
    level: int = 0

    @property
    def rows(self) -> int:
        return 1 + self.shape + self.level


class Rounded:
    """An array of floats with an estimate of its rounding error, in units of the machine epsilon.

    The values are in the first row. A second row, if there is one, has their derivative in a parameter.
    """

    __array_ufunc__ = None

    def __init__(self, value: Array, error: Array | float = 0) -> None:
        self.value, self.error = value, error + np.zeros(value.shape, value.dtype)

    def _like(self, other: Any) -> "Rounded":
        if isinstance(other, Rounded):
            return other
        value = np.zeros_like(self.value)
        value[0] = other
        return Rounded(value)

    def __add__(self, other: Any) -> "Rounded":
        other = self._like(other)
        return Rounded(total := self.value + other.value, self.error + other.error + np.abs(total) / 2)

    def __mul__(self, other: Any) -> "Rounded":
        if not isinstance(other, Rounded):
            return Rounded(value := self.value * other, self.error * np.abs(other) + np.abs(value) / 2)
        one, two = np.abs(self.value), np.abs(other.value)
        return Rounded(_dual(self.value, other.value), _dual(self.error + one / 2, two) + _dual(one, other.error))

    __radd__, __rmul__ = __add__, __mul__

    def __sub__(self, other: Any) -> "Rounded":
        return self + other * -1

    def inverse(self) -> "Rounded":
        value = -self.value / self.value[0] ** 2
        value[0] = 1 / self.value[0]
        return Rounded(value, _dual(_dual(np.abs(value), np.abs(value)), self.error) + np.abs(value))


Series = list[Rounded]


def _dual(one: Array, other: Array) -> Array:
    """The product of two arrays whose second rows are derivatives, by Leibniz's rule."""
    result = one * other[0]
    result[1:] += one[0] * other[1:]
    return result


def product(one: Series, other: list[Any]) -> Series:
    """The Cauchy product of two series, as long as the first."""
    return [sum((one[j] * other[k - j] for j in range(k)), one[k] * other[0]) for k in range(len(one))]


def kummer(
    a: tuple[Array | float, float, int], b: tuple[Array | float, float, int], z: Array, order: int, moving: Moving
) -> Series:
    """M(a, b, z) for a ≥ 0, b > 0 and z ≥ 0. Each of a and b is a constant, with slopes in ε and the shape."""
    (a0, a_slope, a_rate), (b0, b_slope, b_rate) = a, b
    a_rate, b_rate, rows = a_rate * moving.shape, b_rate * moving.shape, moving.rows
    skip = int(not np.any(a0))  # Then each term but the first has the factor ε, which is set aside.
    term = np.zeros((rows, order + 1 - skip, len(z)), z.dtype)
    term[0, 0], total, work = 1, np.zeros_like(term), np.empty_like(term)
    for n in range(_MAX_TERMS):
        if n >= skip:
            total += term
            np.multiply(term, a0 + n, out=work)
            work[:, 1:] += a_slope * term[:, :-1]
            if a_rate:
                work[1:] += a_rate * term[:1]
            term, work = work, term
        if moving.level:  # Term n goes as zⁿ.
            term[1] += term[0]
        term *= z / ((b0 + n) * (n + 1))
        share = 1 / (b0 + n) if term.size > len(z) else 0
        for row in range(rows):
            term[row] -= (b_rate * share) * term[0] if row else 0
            for k in range(1, term.shape[1]):
                term[row, k] -= (b_slope * share) * term[row, k - 1]
        if n % 8 == 7 and not (late := term[0, 0] > 1e-4 * np.finfo(z.dtype).eps * total[0, 0]).any():
            break
    # The terms that count are up to `reach`. A derivative multiplies each by a sum of reciprocals so long.
    reach = np.maximum(z - b0 + a0, 0) + np.minimum(np.sqrt(z), z / np.maximum(b0 - z, 1e-9)) + 1
    by_a, by_b = (1 / start + np.log1p(reach / start) for start in (a0 + skip, b0))
    in_slope, in_rate = abs(a_slope) * by_a + abs(b_slope) * by_b, abs(a_rate) * by_a + abs(b_rate) * by_b
    in_rate = reach if moving.level else in_rate
    size, found = np.where(late, np.inf, total[0, 0] * (2 + np.sqrt(reach))), []
    for k in range(total.shape[1]):
        error = size * np.array([in_slope**k, in_slope**k * in_rate][:rows]) / math.factorial(k)
        found.append(Rounded(total[:, k], error + reach * np.abs(total[:, k])))
    return [Rounded(np.zeros_like(total[:, 0])) + 1, *(each * a_slope for each in found)] if skip else found


def tricomi_excess(slope: float, c: tuple[Array, float], z: Array, order: int, moving: Moving) -> Series:
    """(z^a·U − 1)·Γ(a) = ∫ t^(a−1) e^(−t) ((1 + t/z)^c − 1) dt, for a = slope·ε and a c that moves with the parameter.

    It is the trapezoid rule in s, with log t = s − exp(−s) + shift. Every other node gives a check of the step.
    """
    (c0, c_slope), kind = c, z.dtype.type
    peak, digits = np.maximum(c0 - z, 0), -math.log(np.finfo(kind).eps) + 6
    curvature = float((peak**2 / np.maximum(c0, 1)).max())
    step = 2.0 ** (math.floor(-4 * math.log2((75 + 2.6 * curvature) * (digits / 42) ** 2)) / 8)
    shift = math.log(min(float((z / (1 + np.abs(c0))).min()), 1)) - 0.5
    last = math.log(float((peak + digits + np.sqrt(2 * digits * np.maximum(c0, 0))).max())) - shift + 0.1
    s = np.arange(-math.ceil(math.log(digits) / step), min(math.ceil(last / step) + 1, _MAX_NODES)) * kind(step)
    logs = s - np.exp(-s) + shift
    weights = step * (1 + np.exp(-s)) * np.exp(-np.exp(logs))
    inner = np.log1p(np.exp(logs) / z[:, None])
    less = np.expm1(exponent := c0[:, None] * inner)
    whole, noise = less + 1, np.abs(exponent, out=exponent)
    noise += 2
    # The factor of εᵏ/k! is less·own + whole·more. That of its derivative in the shape is whole·inner·both.
    own, more, both, earlier, found = np.ones_like(s), 0.0, 1.0, 0.0, []
    rules = np.column_stack([weights, weights * (-1) ** np.arange(len(s))])
    for k in range(order + 1):
        values = [less * own + whole * more if k else less]
        if moving.shape:
            values.append(whole * inner * both)
        elif moving.level:
            values.append(whole * np.expm1(-inner) * (c0[:, None] * both + k * c_slope * earlier))
        (sums, gaps), sizes = (
            np.array([x @ rules for x in values]).transpose(2, 0, 1),
            np.array([(np.abs(x) * noise) @ weights for x in values]),
        )
        ends = np.array([np.abs(x[:, -1]) * weights[-1] for x in values])
        error = sizes + (3 * gaps**2 / np.maximum(sizes, np.finfo(kind).tiny) + 30 * ends) / np.finfo(kind).eps
        found.append(Rounded(sums, error) * (1 / kind(math.factorial(k))))
        if k < order:
            rise, earlier = slope * logs + c_slope * inner, both
            own, more, both = own * (slope * logs), more * rise + c_slope * inner * own, both * rise
    return found


def falling_sum(rho: Array, z: Array, order: int, moving: Moving) -> Series:
    """S as a series in μ, where 1/(1 − μS) is the logistic equation's decreasing solution, for ρ below about 2.

    It is the recurrence of `fraction`, with the second level at infinity.
    """
    digits = -math.log(np.finfo(z.dtype).eps) + 8
    depth = min(
        int(
            (
                (digits + np.minimum(z, 2 * digits) / 2) ** 2 / (4 * np.minimum(z, 2 * digits)) - 3 * rho / np.sqrt(z)
            ).max()
        )
        + 12,
        _MAX_TERMS,
    )
    y, v, total = np.zeros((3, moving.rows, order + 1, len(z)), z.dtype)
    v[0, 0], shift, last = 1, z - rho, np.ones_like(z)
    for n in range(depth, 0, -1):
        new, weight = v * (shift + n), (n - rho) * n / (n + 1)
        new += y * (z * n)
        new[:, 1:] += y[:, :-1]
        new[1:] += z * (v[:1] + n * y[:1]) if moving.level else -v[:1]
        y, v, older = v + n * y, new, total
        total = y + older * weight
        total[:, 1:] -= older[:, :-1] / (n + 1)
        total[1:] -= older[:1] * (moving.shape * z.dtype.type(n) / (n + 1))
        last *= np.abs(weight) + 0.1 if n < depth else 1
        if n % 8 == 1:
            size = np.abs(v[0, 0])
            y, v, total, last = y / size, v / size, total / size, last / size
    found: list[Any] = []
    for k in range(order + 1):
        rest = total[:, k] - sum(_dual(found[j], v[:, k - j]) for j in range(k))
        found.append(_dual(rest, Rounded(v[:, 0]).inverse().value))
    # A derivative is a difference of two that are about as large as this.
    scale = [np.abs(each[:, 0]) / np.abs(each[0, 0]) for each in (total, v)]
    in_mu = np.abs(total[0, 1] / total[0, 0]) + np.abs(v[0, 1] / v[0, 0]) if order else 0
    size = np.abs(found[0][0]) * (2 + math.sqrt(depth) / 2) + depth * last / np.finfo(z.dtype).eps
    return [Rounded(each, size * (scale[0] + scale[1]) * in_mu**k) for k, each in enumerate(found)]
