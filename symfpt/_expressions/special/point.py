"""Kummer's M(a, b, z) and Tricomi's U(a, b, z) as balls, for complex a and b and a real z.

They give the Laplace transform of a passage time at one complex point. FLINT's own routines serve for small arguments.
Where the diffusion's noise is weak, b and z are both large, and FLINT would need thousands of bits. M is then its power
series, with a bound on the rest. U is an integral through its saddle, the integral of a Taylor series, or a difference
of two M. Both integrals are zᵃ·Γ(a)·U = ∫ t^(a−1) e^(−t) (1 + t/z)^c dt over t > 0, with c = b − a − 1.

A *ball* is a midpoint and a radius that are proven to hold the value; `ctx.prec` is its precision in bits. `spend` and
`paced` count the work of a loop against a limit, and refuse what would pass it.

The bounds are derived under "The transform at a point" in docs/mathematics.md.
"""

import cmath
import math

from flint import acb, arb, ctx

from ..._base.errors import AccuracyError
from ..._base.precision import paced, spend, term_work
from .saddle import by_saddle

_MAX_TERMS = 60_000  # before the largest term of a series
_BLOCK = 32  # terms of Kummer's series between two tests of the rest
_SMALL_FOR_M = 40  # FLINT's own M is quick up to this z.
_SMALL_FOR_U = 60  # Its U is quick up to this |b| + z.
_LARGE_FOR_U = 300  # From this |b| + z on, the saddle may be sharp enough.


def _check_length(a: acb, b: acb, z: arb, more: float = 0) -> None:
    """Refuse a Kummer series whose largest term lies too far out. `more` terms are needed besides those."""
    gap = float(z) - abs(complex(b))
    product = abs(complex(a)) * float(z)
    root = math.hypot(gap, 2 * math.sqrt(product))
    largest = (gap + root) / 2 if gap >= 0 else 2 * product / (root - gap)  # the n at which the ratio of terms is 1
    if not more + largest < _MAX_TERMS:
        raise AccuracyError(
            f"no proven value of the transform is within reach here: a series needs over {_MAX_TERMS:,} terms"
        )


def _error(radius: arb) -> acb:
    """The complex ball around 0 that holds every number of this modulus or less."""
    return acb(arb(0, radius.abs_upper()), arb(0, radius.abs_upper()))


def ratio_bound(a: arb, b: arb, z: arb, n: int) -> arb:
    """A bound on (a + i)·z/((b + i)(i + 1)) for all i ≥ n: either quotient of linear factors is monotone."""
    one = arb(1)
    return z * (((a + n) / (b + n)).max(one) / (n + 1)).min(((a + n) / (n + 1)).max(one) / (b + n))


def kummer_at(a: acb, b: acb, z: arb) -> acb:
    """Kummer's M(a, b, z) for z ≥ 0; not finite where its series gives no bound."""
    _check_length(a, b, z, more=max(0.0, -float(b.real)))
    if z < _SMALL_FOR_M and b.real > 0:
        return acb(z).hypgeom_1f1(a, b)
    # For a large z FLINT tries an asymptotic series first, which fails when b is large too.
    term = total = acb(1)
    size = abs(a)
    most_of_quotient = 1 + abs(a) / abs(b)  # bounds |a + n|/|b + n|, if Re b > 0
    peak = arb(1)
    for first in range(0, 4 * _MAX_TERMS, _BLOCK):
        spend(_BLOCK * term_work())
        for n in range(first, first + _BLOCK):
            term *= (a + n) / (b + n) * (z / (n + 1))
            total += term
        peak = peak.max(abs(term)).mid()
        count = first + _BLOCK
        if not total.is_finite():
            break
        if b.real + count > 0:
            q = ratio_bound(size, b.real, z, count)  # bounds every later ratio of terms
            if b.real > 0:
                q = q.min(most_of_quotient * z / (count + 1))
            rest = abs(term) * q / (1 - q)
            if q < 1 and rest < peak / arb(2) ** ctx.prec:
                return total + _error(rest)
    return acb(arb.nan())


def _kummer_before_poles(a: acb, b: acb, z: arb) -> acb:
    """M for a huge b near the negative axis, cut long before n reaches −b.

    With m = |b| and k = |a − b|/m, the ratio of terms is at most (1 + km/|b + n|)·z/(n + 1). That is 1/2 or
    less from `count` on, except at the 16kz + 1 or fewer n > m/2 that have |b + n| < 8kz.
    """
    m = abs(b)
    k = abs(a - b) / m
    distance = abs(b - b.real.mid().floor()).min(abs(b - b.real.mid().ceil()))
    count = int(3 * float((1 + 2 * k) * z)) + ctx.prec
    term = total = acb(1)
    for n in paced(range(count), length=1):
        term *= (a + n) * z / ((b + n) * (n + 1))
        total += term
    late = (16 * k * z + 1) * (1 + 4 * k * z / distance).log() - (m / 2 - count - 1) * arb.const_log2()
    valid = 2 * (1 + 2 * k) * z < count + 1 and 8 * z < m and 2 * count + 2 < m
    return total + _error(abs(term) * (1 + late.exp())) if valid else acb(arb.nan())


def _by_kummer(a: acb, b: acb, z: arb) -> acb:
    """U from two Kummer series (DLMF 13.2.42), for b not an integer."""
    size = abs(complex(b))
    poles_are_remote = size > 300 * float(z) + 8 * ctx.prec and abs(complex(a)) < size
    second_series = _kummer_before_poles if poles_are_remote else kummer_at
    second = second_series(a - b + 1, 2 - b, z)
    first = (1 - b).gamma() * (a - b + 1).rgamma() * kummer_at(a, b, z)
    return first + (b - 1).gamma() * a.rgamma() * ((1 - b) * z.log()).exp() * second


def log_maximum(c: arb | acb, z: arb, radius: arb, slack: float = 0) -> arb:
    """A bound on log|e^(−t)(1 + t/z)^(c + δ)| for |t| = radius < z and |δ| ≤ slack."""
    x = radius / z
    return (abs(c - z) + slack) * x + (abs(c) + slack) * (-(-x).log1p() - x)


def _cutoff(a: complex, c: complex, z: float) -> tuple[float, float] | None:
    """Where the integrand is negligible against its saddle value, and its logarithm there.

    The series cancels up to thrice the bits that it aims at, so it aims at a quarter of the working precision.
    """

    def height(t: complex) -> float:
        return (a * cmath.log(t) - t + c * cmath.log(1 + t / z)).real

    shift = (a + c - z) / 2
    saddle = shift + cmath.sqrt(shift * shift + a * z)
    if not 0 < abs(saddle) < 0.45 * z:
        return None
    cut = max(abs(saddle), z / (z + abs(c)))
    goal = height(saddle) - ctx.prec * math.log(2) / 4
    while height(cut) > goal or max(a.real, 0) / cut + max(c.real, 0) / (z + cut) > 0.999:
        cut *= 1.04
        if cut > 0.48 * z:
            return None
    return cut, goal


def _by_integral(a: acb, c: acb, z: arb, cut: float, negligible: float) -> acb:
    """z^a·U = (1/Γ(a)) ∫ t^(a−1) e^(−t) (1 + t/z)^c dt, by its Taylor series up to `cut` and a bound beyond.

    `negligible` is the logarithm of the error that is aimed at.
    """
    tau = arb(cut)
    size = a.real * tau.log()
    maximum = log_maximum(c, z, 2 * tau)
    count = max(8 + int(float(maximum + size - negligible) / math.log(2)), 2 + int(abs(complex(a))))
    older = acb(0)
    term = acb(1)
    total = 1 / a
    shift = c - z + 1
    ratio = tau / z
    for n in paced(range(1, count + 1), length=1):
        older, term = term, (term * (shift - n) - older * tau) * (ratio / n)
        total += term / (a + n)
    decay = 1 - (a.real - 1).max(arb(0)) / tau - c.real.max(arb(0)) / (z + tau)
    rest_of_series = (maximum + size).exp() / arb(2) ** count
    rest_of_integral = (size - tau + c.real * ratio.log1p()).exp() / (tau * decay)
    error = rest_of_series + rest_of_integral if decay > 0 and abs(a) < count else arb.nan()
    return ((a * tau.log()).exp() * total + _error(error)) * a.rgamma()


def tricomi_at(a: acb, b: acb, z: arb) -> acb:
    """Tricomi's U(a, b, z) for z > 0, by the route that loses the fewest bits."""
    size = abs(complex(b))
    if size + float(z) > _LARGE_FOR_U:
        found = by_saddle(a, b - a - 1, z)
        if found is not None:
            return found
    if size + float(z) > _SMALL_FOR_U:
        # z^a·U is symmetric in a and a − b + 1; the smaller one goes into the power of t.
        smaller, larger = sorted((a, a - b + 1), key=lambda x: abs(complex(x)))
        may_be_pole = smaller.contains_integer() and not smaller.real > 0
        cutoff = None if may_be_pole else _cutoff(complex(smaller), -complex(larger), float(z))
        if cutoff:
            return _by_integral(smaller, -larger, z, *cutoff) * (-a * z.log()).exp()
        if not b.contains_integer():
            return _by_kummer(a, b, z)
    _check_length(a, b, z, more=size)
    return acb(z).hypgeom_u(a, b)


def slope_at(up: bool, a: acb, b: acb, z: arb) -> acb:
    """∂M/∂z if the passage is `up`, and otherwise ∂U/∂z (DLMF 13.3.15 and 13.3.22)."""
    return a / b * kummer_at(a + 1, b + 1, z) if up else -a * tricomi_at(a + 1, b + 1, z)
