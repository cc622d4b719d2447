"""Kummer's M and Tricomi's U as short series in ε, for arrays of floats, with estimates of their rounding.

Their parameters are linear in the small variable ε, and derivatives in it give the moments of a passage time, on a
whole grid at once. Nothing here is proven: where an estimate is too large, the caller turns to interval arithmetic.

A `Series` is a list of Taylor coefficients in ε. Each is `Rounded`, an array with a column for each point. Its
first row holds the values, and a second may hold their derivative in what is `Moving`: the argument z, called the
level, or the shape, which is the parameter of the diffusion that the parameters of M and U depend on.

For the logistic equation dX = [r(1 − X/K) − qE]X dt + σX dW, the shape is ρ = 2(r − qE)/σ² − 1, and the level is the
state times 2r/(Kσ²). *Nats* are natural logarithms of a size.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

#: Of floats, or of longer ones.
Array = NDArray[Any]

_MAX_TERMS = 4_000  # of a series or a recurrence
_MAX_NODES = 1_500  # of the trapezoid rule, right of 0
_SLOPE_TERMS = 19  # of the Taylor series of the derivative of (eʷ − 1)/w, for |w| < 1


class Parameter(NamedTuple):
    """A parameter of M: its value at ε = 0, and its slopes in ε and in the shape."""

    constant: Array | float
    in_epsilon: float = 0
    in_shape: int = 0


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
        self.value = value
        self.error = error + np.zeros(value.shape, value.dtype)

    def _like(self, other: Any) -> "Rounded":
        """The other operand as a `Rounded`. A plain number is exact, and has the derivative 0."""
        if isinstance(other, Rounded):
            return other
        value = np.zeros_like(self.value)
        value[0] = other
        return Rounded(value)

    def __add__(self, other: Any) -> "Rounded":
        other = self._like(other)
        total = self.value + other.value
        return Rounded(total, self.error + other.error + np.abs(total) / 2)

    def __mul__(self, other: Any) -> "Rounded":
        if not isinstance(other, Rounded):
            value = self.value * other
            return Rounded(value, self.error * np.abs(other) + np.abs(value) / 2)
        one = np.abs(self.value)
        two = np.abs(other.value)
        return Rounded(
            _leibniz(self.value, other.value), _leibniz(self.error + one / 2, two) + _leibniz(one, other.error)
        )

    __radd__ = __add__
    __rmul__ = __mul__

    def __sub__(self, other: Any) -> "Rounded":
        return self + other * -1

    def inverse(self) -> "Rounded":
        value = -self.value / self.value[0] ** 2
        value[0] = 1 / self.value[0]
        return Rounded(value, _leibniz(_leibniz(np.abs(value), np.abs(value)), self.error) + np.abs(value))


Series = list[Rounded]


def _leibniz(one: Array, other: Array) -> Array:
    """The product of two arrays whose second rows are derivatives, by Leibniz's rule."""
    result = one * other[0]
    result[1:] += one[0] * other[1:]
    return result


def product(one: Series, other: list[Any]) -> Series:
    """The Cauchy product of two series, as long as the first."""
    return [sum((one[j] * other[k - j] for j in range(k)), one[k] * other[0]) for k in range(len(one))]


def kummer(a: Parameter, b: Parameter, z: Array, order: int, moving: Moving) -> Series:
    """M(a, b, z) up to ε^order, by its power series, for a ≥ 0, b > 0 and z ≥ 0."""
    a0, b0 = a.constant, b.constant
    a_in_shape = a.in_shape * moving.shape
    b_in_shape = b.in_shape * moving.shape
    skip = 0 if np.any(a0) else 1  # At a = 0 each term but the first has the factor ε, which is set aside.
    term = np.zeros((moving.rows, order + 1 - skip, len(z)), z.dtype)  # by row, power of ε and point
    term[0, 0] = 1
    total = np.zeros_like(term)
    work = np.empty_like(term)
    for n in range(_MAX_TERMS):
        if n >= skip:  # Add the term, and multiply it by a + n.
            total += term
            np.multiply(term, a0 + n, out=work)
            work[:, 1:] += a.in_epsilon * term[:, :-1]
            if a_in_shape:
                work[1:] += a_in_shape * term[:1]
            term, work = work, term
        if moving.level:  # Term n goes as zⁿ.
            term[1] += term[0]
        # Divide by b + n: first by its constant, and then for its slopes, if there is more than a value.
        term *= z / ((b0 + n) * (n + 1))
        reciprocal = 1 / (b0 + n) if term.size > len(z) else 0
        for row in range(moving.rows):
            if row:
                term[row] -= (b_in_shape * reciprocal) * term[0]
            for k in range(1, term.shape[1]):
                term[row, k] -= (b.in_epsilon * reciprocal) * term[row, k - 1]
        if n % 8 == 7:
            unconverged = term[0, 0] > 1e-4 * np.finfo(z.dtype).eps * total[0, 0]
            if not unconverged.any():
                break
    # The terms that count are up to `reach`. A derivative multiplies each by a sum of reciprocals so long.
    reach = np.maximum(z - b0 + a0, 0) + np.minimum(np.sqrt(z), z / np.maximum(b0 - z, 1e-9)) + 1
    by_a, by_b = (1 / start + np.log1p(reach / start) for start in (a0 + skip, b0))
    per_power = abs(a.in_epsilon) * by_a + abs(b.in_epsilon) * by_b
    per_row = reach if moving.level else abs(a_in_shape) * by_a + abs(b_in_shape) * by_b
    size = np.where(unconverged, np.inf, total[0, 0] * (2 + np.sqrt(reach)))
    found = []
    for k in range(total.shape[1]):
        error = size * np.array([per_power**k, per_power**k * per_row][: moving.rows]) / math.factorial(k)
        found.append(Rounded(total[:, k], error + reach * np.abs(total[:, k])))
    if not skip:
        return found
    return [Rounded(np.zeros_like(total[:, 0])) + 1, *(each * a.in_epsilon for each in found)]


def _trapezoid_rule(c0: Array, z: Array) -> tuple[Array, Array]:
    """The nodes log t and the weights for ∫ e^(−t)·f(t) dt/t, where f goes as (1 + t/z)^c0 − 1.

    The nodes are evenly spaced in s, with log t = s − exp(−s) + shift. The sharpest peak of all points sets the step.
    """
    number = z.dtype.type
    peak = np.maximum(c0 - z, 0)
    nats = -math.log(np.finfo(number).eps) + 6
    curvature = float((peak**2 / np.maximum(c0, 1)).max())
    step = 2.0 ** (math.floor(-4 * math.log2((75 + 2.6 * curvature) * (nats / 42) ** 2)) / 8)
    shift = math.log(min(float((z / (1 + np.abs(c0))).min()), 1)) - 0.5
    last = math.log(float((peak + nats + np.sqrt(2 * nats * np.maximum(c0, 0))).max())) - shift + 0.1
    s = np.arange(-math.ceil(math.log(nats) / step), min(math.ceil(last / step) + 1, _MAX_NODES)) * number(step)
    logs = s - np.exp(-s) + shift
    return logs, step * (1 + np.exp(-s)) * np.exp(-np.exp(logs))


def _summed(rows: list[Array], rounding: Array, weights: Array) -> Rounded:
    """The trapezoid rule for each row of integrands, which have this relative rounding at each point and node.

    Every other node gives a check of the step.
    """
    limits = np.finfo(weights.dtype)
    rules = np.column_stack([weights, weights * (-1) ** np.arange(len(weights))])  # the sum, and its check
    sums, gaps = np.array([x @ rules for x in rows]).transpose(2, 0, 1)
    sizes = np.array([(np.abs(x) * rounding) @ weights for x in rows])
    ends = np.array([np.abs(x[:, -1]) * weights[-1] for x in rows])
    # Halving the step squares the relative error of the rule.
    of_the_rule = 3 * gaps**2 / np.maximum(sizes, limits.tiny) + 30 * ends
    return Rounded(sums, sizes + of_the_rule / limits.eps)


def tricomi_excess(slope: float, c: tuple[Array, float], z: Array, order: int, moving: Moving) -> Series:
    """(z^a·U − 1)·Γ(a) = ∫ t^(a−1) e^(−t) ((1 + t/z)^c − 1) dt, for a = slope·ε, by the trapezoid rule.

    `c` is its constant, which moves as the shape does, and its slope in ε.
    """
    c0, c_slope = c
    number = z.dtype.type
    logs, weights = _trapezoid_rule(c0, z)
    inner = np.log1p(np.exp(logs) / z[:, None])
    exponent = c0[:, None] * inner
    excess = np.expm1(exponent)
    power = excess + 1
    rounding = np.abs(exponent, out=exponent)  # of the integrand, relative to it
    rounding += 2
    # With A = slope·log t and C = c_slope·inner, the factor of εᵏ/k! is excess·Aᵏ + power·((A + C)ᵏ − Aᵏ).
    of_a = np.ones_like(logs)  # Aᵏ
    difference: Any = 0.0  # (A + C)ᵏ − Aᵏ
    of_both: Any = 1.0  # (A + C)ᵏ
    of_both_before: Any = 0.0  # (A + C)ᵏ⁻¹
    found = []
    for k in range(order + 1):
        rows = [excess * of_a + power * difference if k else excess]
        if moving.shape:
            rows.append(power * inner * of_both)
        elif moving.level:
            rows.append(power * np.expm1(-inner) * (c0[:, None] * of_both + k * c_slope * of_both_before))
        found.append(_summed(rows, rounding, weights) * (1 / number(math.factorial(k))))
        if k < order:
            both = slope * logs + c_slope * inner
            difference = difference * both + c_slope * inner * of_a
            of_a = of_a * (slope * logs)
            of_both_before = of_both
            of_both = of_both * both
    return found


def excess_over_shape(rho: Array, z: Array) -> Rounded:
    """∫ e^(−t) ((1 + t/z)^ρ − 1)/ρ dt/t and its derivative in ρ, in a form that does not cancel at a small ρ.

    With u = log(1 + t/z) and w = ρu, the quotient is u·h(w) for h = (eʷ − 1)/w, and its derivative is u²·h'(w).
    """
    logs, weights = _trapezoid_rule(rho, z)
    u = np.log1p(np.exp(logs) / z[:, None])
    w = rho[:, None] * u
    h = np.where(w == 0, 1, np.expm1(w) / w)
    series = [z.dtype.type(n + 1) / math.factorial(n + 2) for n in range(_SLOPE_TERMS)]
    slope = np.where(np.abs(w) < 1, np.polyval(series[::-1], w), (np.exp(w) - h) / w)
    return _summed([u * h, u * u * slope], np.abs(w) + 8, weights)


def falling_sum(rho: Array, z: Array, order: int, moving: Moving) -> Series:
    """S as a series in μ, where 1/(1 − μS) is the logistic equation's decreasing solution, for ρ below about 2.

    μ is Laplace's variable over σ²/2. The solution is scaled to 1 at z = ∞. S is total/v at the end of a backward
    recurrence, as in `fraction.py`: y and v follow U(a + n, b, z) down in n, and total sums a series of those.
    """
    nats = -math.log(np.finfo(z.dtype).eps) + 8
    capped = np.minimum(z, 2 * nats)
    steps_needed = (nats + capped / 2) ** 2 / (4 * capped) - 3 * rho / np.sqrt(z)
    depth = min(int(steps_needed.max()) + 12, _MAX_TERMS)
    y, v, total = np.zeros((3, moving.rows, order + 1, len(z)), z.dtype)  # by row, power of μ and point
    v[0, 0] = 1
    shift = z - rho
    last_term = np.ones_like(z)  # the share of the deepest term in the total, which estimates what is cut off
    for n in range(depth, 0, -1):
        next_v = v * (shift + n)
        next_v += y * (z * n)
        next_v[:, 1:] += y[:, :-1]
        next_v[1:] += z * (v[:1] + n * y[:1]) if moving.level else -v[:1]
        y = v + n * y
        v = next_v
        weight = (n - rho) * n / (n + 1)
        older = total
        total = y + older * weight
        total[:, 1:] -= older[:, :-1] / (n + 1)
        total[1:] -= older[:1] * (moving.shape * z.dtype.type(n) / (n + 1))
        if n < depth:
            last_term *= np.abs(weight) + 0.1
        if n % 8 == 1:  # Rescale, against overflow.
            size = np.abs(v[0, 0])
            y, v, total, last_term = (each / size for each in (y, v, total, last_term))
    found: list[Any] = []
    for k in range(order + 1):  # the series total/v
        rest = total[:, k] - sum(_leibniz(found[j], v[:, k - j]) for j in range(k))
        found.append(_leibniz(rest, Rounded(v[:, 0]).inverse().value))
    # A derivative is a difference of two that are about as large as this.
    scale = [np.abs(each[:, 0]) / np.abs(each[0, 0]) for each in (total, v)]
    in_mu = np.abs(total[0, 1] / total[0, 0]) + np.abs(v[0, 1] / v[0, 0]) if order else 0
    size = np.abs(found[0][0]) * (2 + math.sqrt(depth) / 2) + depth * last_term / np.finfo(z.dtype).eps
    return [Rounded(each, size * (scale[0] + scale[1]) * in_mu**k) for k, each in enumerate(found)]
