"""A Laguerre–Gamma expansion as a distribution in floats, with or without its negative parts.

The *bare* series is a Gamma density, of shape a and rate β, times a polynomial in x = βt. It has mass 1, but may be
negative in places. Its roots cut the axis into *pieces* of alternating sign. To make it a density, the negative pieces
are set to 0 and the rest is divided by 1 + *correction*, where the correction is the mass that was removed.

Far in a tail the values underflow, so they are carried as a `Scaled` pair: mantissa·exp(logarithm).

The polynomial is Σ Bₖ·Lₖ^(a−1)(x) in Laguerre's polynomials, and ⟨a⟩ⱼ is the rising factorial. An `Expansion` has the
Bₖ as `coefficients`, and as `orthonormal` those of the polynomials of norm 1 under the Gamma law. The base class builds
SciPy's methods from the private ones here. Moments are summed in *balls*, intervals that `refine` narrows to 53 bits.
"""

import math
from collections.abc import Callable
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from flint import arb

from .._base.caching import cached_property
from .._base.errors import AccuracyError, ParameterError
from .._base.inputs import Floats
from .._base.precision import refine
from .._base.progress import methods_with_progress
from .._laws.continuous import TimeDistribution, log_tails
from ..series import moments_to_cumulants
from .expansion import Expansion
from .gamma_series import integrated, log_gamma_tails, series, sign_changes

#: A mantissa, which has the sign, and a logarithm.
Scaled = tuple[Floats, Floats]

#: A coefficient of this size shows that the expansion has diverged.
_LARGEST_COEFFICIENT = 1e100
#: x is clipped to this, so that a step of the polynomials' recurrence does not overflow.
_LARGEST_X = 1e280
#: An x that stands for 0 from the right.
_NEXT_TO_ZERO = 1e-300
#: The parameter of the tanh-sinh rule that integrates the removed mass, at its nodes.
_TANH_SINH = np.linspace(-3.2, 3.2, 193)


class _Pieces(NamedTuple):
    """The stretches of x between the roots of the bare series. One that keeps its negative parts is one piece."""

    roots: Floats
    #: For each piece, whether it is removed.
    negative: np.ndarray
    #: The bare cdf and sf at 0, at each root, and at infinity.
    cdf: Floats
    sf: Floats


def _logarithm(mantissa: Floats, log: Floats) -> Floats:
    """The logarithm of a scaled value; −inf where it is not positive."""
    return log + np.log(np.maximum(mantissa, 0))


@methods_with_progress
class SeriesLaw(TimeDistribution):
    """The law whose density is a Laguerre expansion.

    With `positive`, the negative parts of the series are set to 0 and the rest is rescaled to mass 1. An approximant
    in symbols has no expansion, and refuses to give numbers.
    """

    def __init__(self, expansion: Expansion | None, positive: bool) -> None:
        self._floats = expansion
        self.positive = bool(positive)
        if expansion is not None and not np.abs(expansion.orthonormal).max() < _LARGEST_COEFFICIENT:
            raise AccuracyError(
                f"the expansion has diverged beyond floats by order {expansion.order}; lower beta or order"
            )

    @property
    def _expansion(self) -> Expansion:
        if self._floats is None:
            raise ParameterError("this approximant has symbols: use expr(t), or give them values with T.replace(...)")
        return self._floats

    # The bare series

    def _x(self, t: Floats) -> Floats:
        return np.clip(self._expansion.rate * t, 5e-324, _LARGEST_X)

    def _bare_density(self, x: Floats) -> Scaled:
        """The series, as a density in x."""
        return series(self._expansion.shape, self._expansion.orthonormal, x)

    def _bare_tails(self, x: Floats) -> list[Scaled]:
        """The cdf and the sf of the series: the Gamma law's, plus and minus the integral of the other terms."""
        a = self._expansion.shape
        mantissa, log = series(a + 1, integrated(a, self._expansion.orthonormal), x)
        tails = []
        for sign, log_gamma in zip((1, -1), log_gamma_tails(a, x), strict=True):
            larger = np.maximum(log_gamma, log)
            tails.append((np.exp(log_gamma - larger) + sign * mantissa * np.exp(log - larger), larger))
        return tails

    # The removal of its negative parts

    @cached_property
    def _pieces(self) -> _Pieces:
        expansion = self._expansion
        roots = np.zeros(0)
        starts_negative = False
        with np.errstate(divide="ignore", over="ignore", under="ignore"):
            if self.positive:
                roots = sign_changes(expansion.shape, expansion.orthonormal)
                in_first_piece = roots[:1] / 2 if len(roots) else np.array([_NEXT_TO_ZERO])
                mantissa, _ = self._bare_density(in_first_piece)
                starts_negative = mantissa[0] < 0
            cdf, sf = (mantissa * np.exp(log) for mantissa, log in self._bare_tails(roots))
        is_odd = np.arange(len(roots) + 1) % 2 == 1
        negative = ~is_odd if starts_negative else is_odd
        return _Pieces(roots, negative, np.concatenate([[0], cdf, [1]]), np.concatenate([[1], sf, [0]]))

    @cached_property
    def _masses(self) -> Floats:
        """The mass of the series on each piece, from the smaller of the two tails, which keeps its digits."""
        cdf, sf = self._pieces.cdf, self._pieces.sf
        return np.where(np.abs(cdf[1:]) < np.abs(sf[:-1]), np.diff(cdf), -np.diff(sf))

    @property
    def correction(self) -> float:
        """The negative mass that was removed."""
        return float(np.abs(self._masses[self._pieces.negative]).sum())

    def _signed_pdf(self, t: Floats) -> Scaled:
        """The density at these times. It can be negative only without `positive`."""
        mantissa, log = self._bare_density(self._x(t))
        log += math.log(self._expansion.rate) - math.log1p(self.correction)
        if self.positive:
            mantissa = np.maximum(mantissa, 0)
        return mantissa, log

    def _signed_tails(self, t: Floats) -> list[Scaled]:
        """The cdf and the sf at these times, after the removal of the negative pieces."""
        x = self._x(t)
        bare_cdf, bare_sf = self._bare_tails(x)
        pieces = self._pieces
        if not len(pieces.roots):
            return [bare_cdf, bare_sf]
        piece = np.searchsorted(pieces.roots, x)
        kept = np.where(pieces.negative, 0, np.maximum(self._masses, 0))

        def corrected(bare: Scaled, at_edge: Floats, beyond: Floats, outermost: int) -> Scaled:
            """One tail, from its bare value at the outer edge of each piece and the kept mass beyond that edge."""
            mantissa, log = bare
            within_piece = np.clip(mantissa * np.exp(log) - at_edge[piece], 0, kept[piece])
            # In the outermost piece nothing beyond was removed, so the tail stays scaled, and cannot underflow.
            untouched = (piece == outermost) & ~pieces.negative[outermost]
            mantissa = np.where(untouched, mantissa, beyond[piece] + within_piece)
            return mantissa, np.where(untouched, log, 0) - math.log1p(self.correction)

        kept_before = np.cumsum(np.append(0, kept))[:-1]
        kept_after = np.cumsum(np.append(0, kept[::-1]))[-2::-1]
        return [
            corrected(bare_cdf, pieces.cdf[:-1], kept_before, outermost=0),
            corrected(bare_sf, pieces.sf[1:], kept_after, outermost=len(pieces.roots)),
        ]

    # The distribution. Without `positive` it may be negative, and its logarithms are then −inf.

    def _unscaled(self, t: Any, signed: Callable[[Floats], Scaled], *limits: float) -> Any:
        """A scaled function at the user's times, as floats. `limits` are its values before 0, at 0 and at infinity."""

        def values(times: Floats) -> Floats:
            mantissa, log = signed(times)
            return np.sign(mantissa) * np.exp(log + np.log(np.abs(mantissa)))

        return self._at(t, values, *limits)

    def pdf(self, t: Any) -> Any:
        return self._unscaled(t, self._signed_pdf, 0, self._first_density(), 0)

    def cdf(self, t: Any) -> Any:
        if self.positive:
            return super().cdf(t)
        return self._unscaled(t, lambda times: self._signed_tails(times)[0], 0, 0, 1)

    def sf(self, t: Any) -> Any:
        if self.positive:
            return super().sf(t)
        return self._unscaled(t, lambda times: self._signed_tails(times)[1], 1, 1, 0)

    def _pdf_log(self, t: Floats) -> Floats:
        return _logarithm(*self._signed_pdf(t))

    def _tails_log(self, t: Floats) -> tuple[Floats, Floats]:
        cdf, sf = self._signed_tails(t)
        return _logarithm(*cdf), _logarithm(*sf)

    def _hazard(self, t: Floats) -> Floats:
        log_sf = self._tails(t)[1]
        is_exhausted = log_sf == -math.inf
        # Far out, a difference of logarithms has lost its digits, and the limit β is nearer.
        size = self._expansion.shape + len(self._expansion.orthonormal)
        is_far = self._x(t) > 1e8 * size**0.5
        quotient = np.exp(self._pdf_log(t) - np.where(is_far | is_exhausted, 0, log_sf))
        hazard = np.where(is_far, self._expansion.rate, quotient)
        return np.where(is_exhausted, math.inf, hazard)

    def _label(self) -> str:
        return f"Laguerre–Gamma, order {self._expansion.order}"

    def _kinks(self) -> Floats:
        return self._pieces.roots / self._expansion.rate

    def _first_density(self) -> float:
        """The density as t → 0, where it is a multiple of t^(shape − 1)."""
        shape = self._expansion.shape
        if shape > 1:
            return 0.0
        value = float(self._unscaled(_NEXT_TO_ZERO / self._expansion.rate, self._signed_pdf, 0, 0, 0))
        return value * math.inf if shape < 1 and value else value

    def _final_hazard(self) -> float:
        return math.inf if self._pieces.negative[-1] else self._expansion.rate

    def _typical_time(self) -> float:
        return self._expansion.shape / self._expansion.rate

    # Its moments

    def _removed_mass(self, k: int) -> tuple[Floats, Floats]:
        """Nodes in x and weights that integrate the powers of x, up to k, against the removed mass."""
        a = self._expansion.shape
        roots = self._pieces.roots
        degree = len(self._expansion.orthonormal) + k
        negligible_from = max(a, *roots, 0) + 60 * math.sqrt(a + degree) + 4 * degree + 100
        low, high = np.array(list(pairwise([0, *roots, negligible_from])))[self._pieces.negative].T

        unit_nodes = 1 / (1 + np.exp(np.pi * np.sinh(_TANH_SINH)))
        step = _TANH_SINH[1] - _TANH_SINH[0]
        unit_weights = np.pi * np.cosh(_TANH_SINH) * unit_nodes * unit_nodes[::-1] * step
        x = (low[:, None] + np.outer(high - low, unit_nodes)).ravel()
        mantissa, log = self._bare_density(x)
        return x, np.maximum(-mantissa, 0) * np.exp(log) * np.outer(high - low, unit_weights).ravel()

    def _ball_moments(self, k: int) -> list[arb]:
        """The moments from 0 to k: those of the bare series, plus those of the removed mass, rescaled."""
        a = self._expansion.shape
        x, weights = self._removed_mass(k)
        rule = [(arb(node), arb(weight)) for node, weight in zip(x, weights, strict=True) if weight > 0]
        # For a < 1 the nodes miss a little mass next to 0, where it adds nothing to any other moment.
        total = 1 + (sum((weight for _, weight in rule), arb(0)) if a >= 1 else arb(self.correction))

        moments = [arb(1)]
        for j in range(1, k + 1):
            # E xʲ = ⟨a⟩ⱼ·Σ (−1)ⁱ·C(j, i)·Bᵢ, which inverts the sum that gave the coefficients Bᵢ.
            coefficients = enumerate(self._expansion.coefficients[: j + 1])
            bare = arb(a).rising(j) * sum((-1) ** i * math.comb(j, i) * arb(b) for i, b in coefficients)
            removed = sum(weight * node**j for node, weight in rule)
            moments.append((bare + removed) / (total * arb(self._expansion.rate) ** j))
        return moments

    def _moment(self, k: int) -> float:
        (moment,) = refine(lambda: self._ball_moments(k)[k:], 53, extra=64 + k)
        return float(moment)

    def _cumulants(self, n: int) -> list[float]:
        cumulants = refine(lambda: moments_to_cumulants(self._ball_moments(n))[1:], 53, extra=256)
        return [0.0, *map(float, cumulants)]


#: The share of its Gamma law below which a softened series falls only logarithmically.
_SOFT_SHARE = 1e-3


class Softened(SeriesLaw):
    """For a likelihood: the series, kept smoothly above 0 so that its logarithm exists.

    If r is the ratio of the series to its Gamma law and ε the soft share, log r is replaced by log ε + arsinh(r/2ε).
    That is log r where r is well above ε, and is finite for every r.
    """

    def __init__(self, expansion: Expansion | None) -> None:
        super().__init__(expansion, positive=False)
        self._gamma = SeriesLaw(self._expansion.truncated(0), positive=False)

    @staticmethod
    def _soft_logarithm(signed: Scaled, log_gamma: Floats) -> Floats:
        mantissa, log = signed
        ratio = mantissa * np.exp(np.minimum(log - log_gamma, 300))
        return log_gamma + math.log(_SOFT_SHARE) + np.arcsinh(ratio / (2 * _SOFT_SHARE))

    def _pdf_log(self, t: Floats) -> Floats:
        return self._soft_logarithm(self._signed_pdf(t), self._gamma.logpdf(t))

    def _tails(self, t: Floats) -> tuple[Floats, Floats]:
        cdf, sf = map(self._soft_logarithm, self._signed_tails(t), log_tails(self._gamma, t))
        return cdf, sf
