"""The two ways in which λ enters a solution, with one interface: as a power series at 0, and as a complex point."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TypeAlias

from flint import acb, arb, arb_series, ctx

from ..._base.errors import AccuracyError
from ..._base.precision import divide, spare_bits, spend, term_work, terms, working
from .cuts import AtCut
from .steps import StepMatrix

#: A function of λ, as a series or at a point.
OfLambda: TypeAlias = arb_series | acb

# Points share their steps if they need the same multiple of 64 bits, and |λ| is below the same power of 8.
_BIT_CLASS, _SIZE_CLASS = 64, 8.0
_GUARD = 24  # bits that the steps have beyond those asked for
_SMALLEST, _LARGEST = 1e-30, 1e100

# The sizes of the running `sharing_steps`. The lock of `working` guards it.
_SHARED_SIZES: list[float] = []


@contextmanager
def sharing_steps(size: float) -> Iterator[None]:
    """Inside, all points λ up to this size take one run of steps, as the nodes of a contour should."""
    with working():
        _SHARED_SIZES.append(size)
        try:
            yield
        finally:
            _SHARED_SIZES.pop()


class AsSeries:
    """Series in λ, up to an order, at the working precision."""

    short = False

    def __init__(self, order: int) -> None:
        self.order, self.size, self.bits = order, 0.0, ctx.prec
        self.one, self.zero = arb_series([1]), arb_series([0])

    def matrix(self, step: StepMatrix) -> list[arb_series]:
        return list(map(arb_series, step.entries))

    def orders_at_cut(self, count: int, finite: float) -> int:
        """How many ψₖ to take from tails of `count` terms, at an end with so many finite moments."""
        return self.order

    def summed(self, coefficients: list[arb], beyond: AtCut) -> arb_series:
        """Σ(−1)^(k+1)·cₖ·λᵏ."""
        return arb_series([value * (-1) ** (k + 1) for k, value in enumerate(coefficients)])

    def over(self, top: arb_series | arb, bottom: arb_series) -> arb_series:
        return divide(top * self.one, bottom * self.one)

    def parts(self, value: arb_series) -> list[arb]:
        """The balls that make up a value."""
        return terms(value * self.one, self.order + 1)


class AtPoint:
    """One complex λ. The steps are polynomials in λ that serve all points up to `size`."""

    #: Whether each step must be too short to hold two zeros of a solution.
    short = False

    def __init__(self, mu: acb) -> None:
        bits = ctx.prec - max(0, spare_bits() - _GUARD)
        self.mu, self.order, self.bits = mu, 0, -(-bits // _BIT_CLASS) * _BIT_CLASS
        self.one, self.zero = acb(1), acb(0)
        if not (size := float(abs(mu).upper())) < _LARGEST:
            raise AccuracyError("no proof is within reach at so large an s; use distribution()")
        self.size = _SIZE_CLASS ** math.ceil(math.log(max(size, _SMALLEST) * 1.001, _SIZE_CLASS))
        if _SHARED_SIZES and size * 1.001 < _SHARED_SIZES[-1] < _LARGEST:
            self.size = _SHARED_SIZES[-1]
        self._share = abs(mu) / self.size

    def matrix(self, step: StepMatrix) -> list[acb]:
        spend(term_work(2 * len(step.entries[0])))
        return step.at(self.mu, self._share)

    def orders_at_cut(self, count: int, finite: float) -> int:
        return int(min(count // 2, finite))

    def summed(self, coefficients: list[arb], beyond: AtCut) -> acb:
        """A Stieltjes series errs by less than its next term, times a factor that grows near the spectrum."""
        mu, total, best = self.mu, acb(0), acb(arb.nan())
        factor = arb(1) if mu.real >= 0 else abs(mu) / abs(mu.imag)
        if not mu.real >= 0 and beyond.lags and (room := 1 - 4 * beyond.lags[1] * abs(mu)) > 0:
            factor = factor if factor < 1 / room else 1 / room
            if mu.imag.is_zero() and mu.real < 0:  # Catalan's series, with the least lag and with the greatest
                low, high = (2 / (1 + (1 + 4 * lag * mu.real).sqrt()) for lag in beyond.lags)
                best = coefficients[1] * mu * low.union(high)
        for k, value in enumerate(coefficients[1:], 1):
            found = total + self.disc(abs(value) * abs(mu) ** k * factor)
            best = best if best.is_finite() and best.rad() <= found.rad() else found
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

    short = True

    def __init__(self, rate: arb, top: arb, bits: int) -> None:
        assert 0 <= rate <= top
        if not top < _LARGEST:
            raise AccuracyError("the rates are too large for a proof; take a shorter unit of time")
        self.mu, self.order, self.bits = acb(-rate), 0, bits
        self.one, self.zero = acb(1), acb(0)
        self.size = 2.0 ** math.ceil(math.log2(float(top) * 1.001))
        self._share = rate / self.size


Algebra = AsSeries | AtPoint
