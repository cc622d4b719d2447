"""The three forms of λ in G'' + B·G' = λ·W·G: a power series at 0, a complex point, and a real rate −λ.

Each class is the arithmetic, or algebra, of functions of λ in that form, so that one code serves them all. It says
which Taylor steps it needs (`plan`), evaluates the transfer matrix of a step (`matrix`), and sums the series in λ of
the slope G'/G at a cut, the state at which the steps stop (`summed`). The coefficients of that series are ψₖ/k!, where
ψₖ is the slope of the k-th cumulant of the time to return from beyond the cut. They are bounded by tails, which are
short asymptotic sums. The size of a run of steps is the greatest |λ| that it serves.

B = 2·drift/noise², and W is 2/noise² times the rate at which time is counted. λ is Laplace's variable, which the code
calls `mu`. The *transfer matrix* of a step takes (G, G') across it, and holds the solutions N and D that start from
(1, 0) and (0, 1). Values are *balls*, intervals that are proven to hold them.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TypeAlias

from flint import acb, arb, arb_series, ctx

from ..._base.errors import AccuracyError
from ..._base.precision import divide, spare_bits, spend, term_work, terms, working
from .cuts import AtCut
from .step_matrix import StepMatrix
from .steps import Purpose, StepPlan

#: A function of λ, as a series or at a point.
OfLambda: TypeAlias = arb_series | acb

_BIT_CLASS = 64  # Points share their steps if they need the same multiple of so many bits,
_SIZE_CLASS = 8.0  # and their |λ| is below the same power of this.
_GUARD = 24  # The steps have so many bits beyond those asked for.
_SMALLEST = 1e-30  # A smaller |λ| takes the steps of this one.
_LARGEST = 1e100  # A larger |λ| is refused.

# The sizes of the running `sharing_steps`. The lock of `working` guards it.
_SHARED_SIZES: list[float] = []


@contextmanager
def sharing_steps(size: float) -> Iterator[None]:
    """Inside, all points λ up to this size take one run of steps, as the nodes of a contour should.

    Within another such context, the greater size holds.
    """
    with working():
        _SHARED_SIZES.append(max([size, *_SHARED_SIZES]))
        try:
            yield
        finally:
            _SHARED_SIZES.pop()


class AsSeries:
    """Series in λ, up to an order, at the working precision."""

    def __init__(self, order: int) -> None:
        self.order = order
        self.size = 0.0
        self.bits = ctx.prec
        self.one, self.zero = arb_series([1]), arb_series([0])

    @property
    def plan(self) -> StepPlan:
        return StepPlan(Purpose.SERIES, self.bits, order=self.order)

    def matrix(self, step: StepMatrix) -> list[arb_series]:
        """The entries N, D, N' and D' of a step's transfer matrix."""
        return list(map(arb_series, step.entries))

    def orders_at_cut(self, count: int, finite: float) -> int:
        """How many ψₖ to take from tails of `count` terms, at an end with so many finite moments."""
        return self.order

    def summed(self, coefficients: list[arb], beyond: AtCut) -> arb_series:
        """Σ(−1)^(k+1)·cₖ·λᵏ, for coefficients cₖ that were bounded at the cut `beyond`."""
        return arb_series([value * (-1) ** (k + 1) for k, value in enumerate(coefficients)])

    def over(self, top: arb_series | arb, bottom: arb_series) -> arb_series:
        return divide(top * self.one, bottom * self.one)

    def parts(self, value: arb_series) -> list[arb]:
        """The balls that make up a value."""
        return terms(value * self.one, self.order + 1)


class AtPoint:
    """One complex λ. The steps are polynomials in λ that serve all points up to `size`."""

    purpose = Purpose.POINTS

    def __init__(self, mu: acb) -> None:
        # `spare_bits` are those of the working precision that were added as a precaution.
        bits = ctx.prec - max(0, spare_bits() - _GUARD)
        self.mu = mu
        self.order = 0
        self.bits = -(-bits // _BIT_CLASS) * _BIT_CLASS
        self.one, self.zero = acb(1), acb(0)
        size = float(abs(mu).upper())
        if not size < _LARGEST:
            raise AccuracyError("no proof is within reach at so large an s; use distribution()")
        self.size = _SIZE_CLASS ** math.ceil(math.log(max(size, _SMALLEST) * 1.001, _SIZE_CLASS))
        if _SHARED_SIZES and size * 1.001 < _SHARED_SIZES[-1] < _LARGEST:
            self.size = _SHARED_SIZES[-1]
        self._share = abs(mu) / self.size

    @property
    def plan(self) -> StepPlan:
        return StepPlan(self.purpose, self.bits, size=self.size)

    def matrix(self, step: StepMatrix) -> list[acb]:
        spend(term_work(2 * len(step.entries[0])))  # This counts towards the limit on work.
        return step.at(self.mu, self._share)

    def orders_at_cut(self, count: int, finite: float) -> int:
        return int(min(count // 2, finite))

    def summed(self, coefficients: list[arb], beyond: AtCut) -> acb:
        """Σ(−1)^(k+1)·cₖ·λᵏ, stopped where its ball is narrowest.

        It is a Stieltjes series, so it errs by less than its next term times a factor. That is 1 for Re λ ≥ 0, and
        otherwise at most |λ|/|Im λ|. If no spectrum lies beyond the cut below Λ, it is also at most Λ/(Λ − |λ|).
        """
        mu = self.mu
        best = acb(arb.nan())
        factor = arb(1) if mu.real >= 0 else abs(mu) / abs(mu.imag)
        # The `lags` are a lower and an upper bound on ψ₂/(2ψ₁) beyond the cut, and Λ is 1/4 over the upper.
        if beyond.lags and not mu.real >= 0:
            room = 1 - 4 * beyond.lags[1] * abs(mu)  # 1 − |λ|/Λ
            if room > 0 and not factor < 1 / room:
                factor = 1 / room
            is_negative = mu.imag.is_zero() and mu.real < 0
            if room > 0 and is_negative:  # The sum is between Catalan's series with the least and the greatest lag.
                low, high = (2 / (1 + (1 + 4 * lag * mu.real).sqrt()) for lag in beyond.lags)
                best = coefficients[1] * mu * low.union(high)
        total = acb(0)
        for k, value in enumerate(coefficients[1:], 1):
            found = total + self.disc(abs(value) * abs(mu) ** k * factor)
            if not (best.is_finite() and best.rad() <= found.rad()):
                best = found
            total -= value * (-mu) ** k
        return best

    def disc(self, radius: arb) -> acb:
        """A ball around an error of this size, which is real if λ is."""
        error = arb(0, radius.abs_upper())
        return acb(error, 0 if self.mu.imag.is_zero() else error)

    def over(self, top: acb | arb, bottom: acb) -> acb:
        return top / bottom

    def parts(self, value: acb) -> list[acb]:
        return [value]


class AtRate(AtPoint):
    """A real λ = −rate, for a count of zeros. Its steps are short enough for that at every rate up to `top`."""

    purpose = Purpose.ZEROS

    def __init__(self, rate: arb, top: arb, bits: int) -> None:
        assert 0 <= rate <= top
        if not top < _LARGEST:
            raise AccuracyError("the rates are too large for a proof; take a shorter unit of time")
        self.mu = acb(-rate)
        self.order = 0
        self.bits = bits
        self.one, self.zero = acb(1), acb(0)
        self.size = 2.0 ** math.ceil(math.log2(float(top) * 1.001))
        self._share = rate / self.size


Algebra = AsSeries | AtPoint
