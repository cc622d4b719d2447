"""A Laguerre expansion as a distribution in floats, with or without its negative parts."""

import math
from collections.abc import Callable
from itertools import pairwise
from typing import Any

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

_LARGEST_X = 1e280
_TANH_SINH = np.linspace(-3.2, 3.2, 193)  # the nodes of the rule that integrates the removed mass
_SOFT_SHARE = 1e-3  # of its Gamma law, below which a softened series falls only logarithmically


@methods_with_progress
class SeriesLaw(TimeDistribution):
    """The law whose density is a Laguerre expansion.

    With `positive`, the negative parts of the series are set to 0 and the rest is rescaled to mass 1.
    """

    def __init__(self, expansion: Expansion | None, positive: bool) -> None:
        """An approximant in symbols has no expansion, and refuses to give numbers."""
        self._floats, self.positive = expansion, bool(positive)
        if expansion is not None and not np.abs(expansion.orthonormal).max() < 1e100:
            order = len(expansion.orthonormal) - 1
            raise AccuracyError(f"the expansion has diverged beyond floats by order {order}; lower beta or order")

    @property
    def _expansion(self) -> Expansion:
        if self._floats is None:
            raise ParameterError("this approximant has symbols: use expr(t), or give them values with T.replace(...)")
        return self._floats

    # The bare series

    def _x(self, t: Floats) -> Floats:
        return np.clip(self._expansion.rate * t, 5e-324, _LARGEST_X)

    def _bare_tails(self, x: Floats) -> list[tuple[Floats, Floats]]:
        """The cdf and the sf of the series, each as mantissa·exp(logarithm)."""
        a = self._expansion.shape
        value, log = series(a + 1, integrated(a, self._expansion.orthonormal), x)
        tails = []
        for sign, plain in zip((1, -1), log_gamma_tails(a, x), strict=True):
            top = np.maximum(plain, log)
            tails.append((np.exp(plain - top) + sign * value * np.exp(log - top), top))
        return tails

    @cached_property
    def _pieces(self) -> tuple[Floats, Any, Floats, Floats]:
        """The roots; for each piece between them, whether it is negative, and the bare cdf and sf at its ends."""
        a, coefficients = self._expansion.shape, self._expansion.orthonormal
        with np.errstate(divide="ignore", over="ignore", under="ignore"):
            roots = sign_changes(a, coefficients) if self.positive else np.zeros(0)
            starts_negative = self.positive and series(a, coefficients, np.array([1e-300]))[0][0] < 0
            if len(roots):
                starts_negative = series(a, coefficients, roots[:1] / 2)[0][0] < 0
            cdf, sf = (value * np.exp(log) for value, log in self._bare_tails(roots))
        negative = (np.arange(len(roots) + 1) + starts_negative) % 2 == 1
        return roots, negative, np.concatenate([[0], cdf, [1]]), np.concatenate([[1], sf, [0]])

    @cached_property
    def _masses(self) -> Floats:
        """The mass of the series on each piece."""
        _, _, cdf, sf = self._pieces
        return np.where(np.abs(cdf[1:]) < np.abs(sf[:-1]), np.diff(cdf), -np.diff(sf))

    @property
    def correction(self) -> float:
        """The negative mass that was removed."""
        return float(np.abs(self._masses[self._pieces[1]]).sum())

    def _signed_pdf(self, t: Floats) -> tuple[Floats, Floats]:
        """The density, as mantissa·exp(logarithm)."""
        value, log = series(self._expansion.shape, self._expansion.orthonormal, self._x(t))
        log += math.log(self._expansion.rate) - math.log1p(self.correction)
        return (np.maximum(value, 0) if self.positive else value), log

    def _signed_tails(self, t: Floats) -> list[tuple[Floats, Floats]]:
        """The cdf and the sf after the positivity correction, each as mantissa·exp(logarithm)."""
        x = self._x(t)
        tails, (roots, negative, cdf, sf) = self._bare_tails(x), self._pieces
        if not len(roots):
            return tails
        piece, kept = np.searchsorted(roots, x), np.where(negative, 0, np.maximum(self._masses, 0))
        whole_pieces = np.cumsum(np.append(0, kept))[:-1], np.cumsum(np.append(0, kept[::-1]))[-2::-1]
        result = []
        for (value, log), at_end, rest, outermost in zip(
            tails, (cdf[:-1], sf[1:]), whole_pieces, (0, len(roots)), strict=True
        ):
            part = np.clip(value * np.exp(log) - at_end[piece], 0, kept[piece])
            untouched = (piece == outermost) & ~negative[outermost]
            log = np.where(untouched, log, 0) - math.log1p(self.correction)
            result.append((np.where(untouched, value, rest[piece] + part), log))
        return result

    # The distribution. Without `positive` it may be negative, and its logarithms are then −inf.

    def _plain(self, t: Any, signed: Callable[[Floats], tuple[Floats, Floats]], *limits: float) -> Any:
        def values(times: Floats) -> Floats:
            value, log = signed(times)
            return np.sign(value) * np.exp(log + np.log(np.abs(value)))

        return self._at(t, values, *limits)

    def pdf(self, t: Any) -> Any:
        return self._plain(t, self._signed_pdf, 0, self._first_density(), 0)

    def cdf(self, t: Any) -> Any:
        return super().cdf(t) if self.positive else self._plain(t, lambda x: self._signed_tails(x)[0], 0, 0, 1)

    def sf(self, t: Any) -> Any:
        return super().sf(t) if self.positive else self._plain(t, lambda x: self._signed_tails(x)[1], 1, 1, 0)

    def _pdf_log(self, t: Floats) -> Floats:
        return _logarithm(*self._signed_pdf(t))

    def _tails_log(self, t: Floats) -> tuple[Floats, Floats]:
        cdf, sf = self._signed_tails(t)
        return _logarithm(*cdf), _logarithm(*sf)

    def _hazard(self, t: Floats) -> Floats:
        # Far out, a difference of logarithms has lost its digits, and the limit is nearer.
        size = self._expansion.shape + len(self._expansion.orthonormal)
        sf, far = self._tails(t)[1], self._x(t) > 1e8 * size**0.5
        rate = np.exp(self._pdf_log(t) - np.where(far | (sf == -math.inf), 0, sf))
        return np.where(sf == -math.inf, math.inf, np.where(far, self._expansion.rate, rate))

    def _label(self) -> str:
        return f"Laguerre–Gamma, order {len(self._expansion.orthonormal) - 1}"

    def _kinks(self) -> Floats:
        return self._pieces[0] / self._expansion.rate

    def _first_density(self) -> float:
        shape, rate = self._expansion[:2]
        value = 0.0 if shape > 1 else float(self._plain(1e-300 / rate, self._signed_pdf, 0, 0, 0))
        return value * math.inf if shape < 1 and value else value

    def _final_hazard(self) -> float:
        return math.inf if self._pieces[1][-1] else self._expansion.rate

    def _typical_time(self) -> float:
        return self._expansion.shape / self._expansion.rate

    def _removed(self, k: int) -> tuple[Floats, Floats]:
        """Nodes and weights that integrate up to power k of x against the removed mass."""
        (roots, negative, *_), a = self._pieces, self._expansion.shape
        degree = len(self._expansion.orthonormal) + k
        last = max(a, *roots, 0) + 60 * math.sqrt(a + degree) + 4 * degree + 100
        low, high = np.array(list(pairwise([0, *roots, last])))[negative].T
        share = 1 / (1 + np.exp(np.pi * np.sinh(_TANH_SINH)))
        weight = np.pi * np.cosh(_TANH_SINH) * share * share[::-1] * (_TANH_SINH[1] - _TANH_SINH[0])
        x = (low[:, None] + np.outer(high - low, share)).ravel()
        value, log = series(a, self._expansion.orthonormal, x)
        return x, np.maximum(-value, 0) * np.exp(log) * np.outer(high - low, weight).ravel()

    def _ball_moments(self, k: int) -> list[arb]:
        """The moments from 0 to k: those of the series, plus those of the removed mass."""
        a, rate, plain, _ = self._expansion
        x, weights = self._removed(k)
        nodes = [(arb(node), arb(weight)) for node, weight in zip(x, weights, strict=True) if weight > 0]
        # The nodes miss a little mass next to 0, where it adds nothing to any moment.
        total = 1 + sum((weight for _, weight in nodes), arb(0)) if a >= 1 else 1 + arb(self.correction)
        moments = [arb(1)]
        for j in range(1, k + 1):
            bare = arb(a).rising(j) * sum((-1) ** i * math.comb(j, i) * arb(b) for i, b in enumerate(plain[: j + 1]))
            moments.append((bare + sum(weight * node**j for node, weight in nodes)) / (total * arb(rate) ** j))
        return moments

    def _moment(self, k: int) -> float:
        return float(refine(lambda: self._ball_moments(k)[k:], 53, extra=64 + k)[0])

    def _cumulants(self, n: int) -> list[float]:
        return [0.0, *map(float, refine(lambda: moments_to_cumulants(self._ball_moments(n))[1:], 53, extra=256))]


def _logarithm(value: Floats, log: Floats) -> Floats:
    return log + np.log(np.maximum(value, 0))


class Softened(SeriesLaw):
    """For a likelihood: the series, kept smoothly above a small share of its Gamma law so that its logarithm exists."""

    def __init__(self, expansion: Expansion | None) -> None:
        super().__init__(expansion, positive=False)
        self._gamma = SeriesLaw(self._expansion.truncated(0), positive=False)

    @staticmethod
    def _soft(signed: tuple[Floats, Floats], reference: Floats) -> Floats:
        ratio = signed[0] * np.exp(np.minimum(signed[1] - reference, 300))
        return reference + math.log(_SOFT_SHARE) + np.arcsinh(ratio / (2 * _SOFT_SHARE))

    def _pdf_log(self, t: Floats) -> Floats:
        return self._soft(self._signed_pdf(t), self._gamma.logpdf(t))

    def _tails(self, t: Floats) -> tuple[Floats, Floats]:
        cdf, sf = map(self._soft, self._signed_tails(t), log_tails(self._gamma, t))
        return cdf, sf
