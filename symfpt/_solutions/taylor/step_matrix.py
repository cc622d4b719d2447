"""The transfer matrix of one step in balls: Taylor sums, with Cauchy's bound on the terms that they leave out.

The equation is G'' + B·G' = λ·W·G. A step of length h has the variable τ, which runs from 0 to 1. N and D are the
solutions that start from (G, G') = (1, 0) and (0, 1), and the matrix holds their values and slopes at τ = 1, as series
in λ. The coefficient of λᵏ is at most exp(pull·|τ|)·weightᵏ·|τ|ᵖ/p!, with the `StepBounds` below, and with p = 2k for N
and D', 2k + 1 for D, and 2k − 1 for N'.

`term_counts` chooses how many terms to sum, which needs no proof. `enclosed` bounds the rest, whatever was chosen.
See "A step" in docs/mathematics.md.

B = 2·drift/noise², and W is 2/noise² times the rate at which time is counted. The *pull* bounds the mean of |h·B|
around the step, and the *weight* bounds |h²·W|. A *walk* is a run of steps, and its *size* is the greatest |λ| that it
serves. A *ball* is an interval that is proven to hold a value.
"""

import math
from itertools import accumulate
from typing import NamedTuple

from flint import acb, acb_poly, arb, fmpq

from .discs import RADIUS

#: Rounded up.
BITS_PER_NAT = 1.45
#: The message for a step on which B or W has no finite bound.
NOT_ANALYTIC = "the drift or the noise is not analytic at a level or a kink"

_BITS_PER_TERM = math.log2(RADIUS)  # What each Taylor term gains in Cauchy's bound.
_PER_ORDER = 3.5  # A series takes so many more terms for each power, since its coefficients need relative accuracy.


class StepBounds(NamedTuple):
    """Bounds on B and W around a step of length h."""

    #: On the mean of |h·B| along any radius of the disc |τ| ≤ RADIUS.
    pull: arb
    #: On |h²·W| over that disc.
    weight: arb
    #: On |h²·W| for |τ| ≤ 1.
    inner: arb


class StepMatrix(NamedTuple):
    """N and D at the end of a step, with their slopes. Slopes are in the state, in the direction of the walk."""

    #: N, D, N' and D', each as a list of coefficients in λ.
    entries: list[list[arb]]
    #: For each of them, a bound on the later powers of λ, for |λ| up to the size that the walk serves.
    rests: list[arb]
    #: Where the step ends, if it leads towards an end with no kink left: the state, less the nearest finite singular
    #: end if there is one.
    cut: fmpq | None
    #: The entries as polynomials. It is empty until a point λ needs them.
    polynomials: list[acb_poly]

    @property
    def trace(self) -> arb:
        """Σ1/λₙ over the eigenvalues of the step, killed at both its ends. It is D₁/D₀."""
        return self.entries[1][1] / self.entries[1][0]

    @property
    def wronskian(self) -> arb:
        """N·D' − N'·D, which is the scale density exp(−∫B). It is free of λ, and so it is D' at λ = 0."""
        return self.entries[3][0]

    def at(self, mu: acb, share: arb) -> list[acb]:
        """N, D, N' and D' at a point λ, whose modulus is this share of the size that the walk serves."""
        if not self.polynomials:
            self.polynomials.extend(map(acb_poly, self.entries))
        # The rest has no constant term, so its bound shrinks with |λ|.
        unit = acb(arb(0, 1), arb(0, 1)) * share
        errors = (unit * rest for rest in self.rests)
        return [each(mu) + error for each, error in zip(self.polynomials, errors, strict=True)]


def term_counts(bounds: StepBounds, scale: arb, bits: int, *, max_order: int | None) -> list[int]:
    """For each power of λ that is worked out, up to `max_order` if given, how many Taylor terms in τ to sum.

    They aim at so many bits for |λ| up to `scale`. With a scale of 0, each power is to have those bits of its own.
    """
    pull, weight, inner = bounds
    if scale == 0:
        assert max_order is not None
        worked = min(max_order, bits // 3)
        count = int((bits + BITS_PER_NAT * (RADIUS + 1) * float(pull)) / _BITS_PER_TERM + _PER_ORDER * worked) + 2
        return [count] * (worked + 1)

    reach = scale * inner

    def is_enough(order: int) -> bool:
        is_negligible = reach**order * 2**bits * (2 * pull).exp() < arb.fac_ui(2 * order)
        return is_negligible and reach < 2 * order**2  # The bound on the later powers needs the second.

    order = 1
    while not is_enough(order):
        order += 1
    if max_order is not None:
        order = min(order, max_order)
    # Each power gets as many terms as take Cauchy's bound, at the largest λ, below the precision.
    nats = (RADIUS + 1) * float(pull) + float(reach.sqrt())
    nats_per_power = float((scale * weight * RADIUS**2).log())
    log_bounds = [nats + k * nats_per_power - math.lgamma(max(2 * k, 1)) for k in range(order + 1)]
    counts = [max(2, int((bits + BITS_PER_NAT * each) / _BITS_PER_TERM) + 4) for each in log_bounds]
    # A power is made from those below it, so they need at least as many terms.
    return list(accumulate(reversed(counts), max))[::-1]


def lost_bits(sums: list[list[arb]], scale: arb, bits: int) -> float:
    """How far the sums fall short of so many bits, by the radii of D'. `scale` is as for `term_counts`."""
    slopes = sums[3]
    if scale == 0:
        errors = [x.rad() / x for x in slopes]
    else:
        errors = [x.rad() * scale**k / slopes[0] for k, x in enumerate(slopes)]
    least = arb(2) ** -(10 * bits)
    return max(float(abs(x).upper().max(least).log()) for x in errors) * BITS_PER_NAT + bits


def enclosed(
    sums: list[list[arb]], counts: list[int], bounds: StepBounds, scales: list[arb], *, order: int, size: float
) -> tuple[list[list[arb]], list[arb]]:
    """The `entries` of a step's matrix up to an order in λ, and their `rests` for |λ| up to `size`.

    `sums` has, for N, D, N' and D' and each power k of λ, the sum of the first counts[k] Taylor terms in τ. Powers
    beyond those are only bounded. `scales` are |dx/dτ| at the two ends, which turn slopes in τ into those in x.
    """
    pull, weight, inner = bounds
    factors = 1, scales[0], 1 / scales[1], scales[0] / scales[1]
    cauchy = (RADIUS * pull).exp() * RADIUS / (RADIUS - 1)
    entries: list[list[arb]] = [[], [], [], []]
    for k in range(order + 1):
        is_summed = k < len(counts)
        weight_power = (weight if is_summed else inner) ** k
        powers = 2 * k, 2 * k + 1, 2 * k - 1, 2 * k
        for index, (row, factor, power) in enumerate(zip(entries, factors, powers, strict=True)):
            is_exact = k == 0 and index in (0, 2)  # At λ = 0, N is exactly 1 and N' is 0.
            bound = arb(0) if is_exact else weight_power / arb.fac_ui(power)
            if is_summed:
                left_out = bound * cauchy * arb(RADIUS) ** (power - counts[k])
                row.append(factor * (sums[index][k] + arb(0, left_out.upper())))
            else:  # The coefficient is positive, and at most its bound at τ = 1.
                row.append(factor * arb(0).union(bound * pull.exp()))
    rest = 2 * pull.exp() * (size * inner) ** (order + 1) / arb.fac_ui(2 * order + 1)
    return entries, [(rest * factor).upper() for factor in factors]
