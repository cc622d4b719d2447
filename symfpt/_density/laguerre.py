"""The Laguerre–Gamma approximant."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from itertools import pairwise
from typing import Any, Self

import numpy as np
import sympy
from flint import arb
from sympy import Expr

from .._closed.approximant import ClosedApproximant
from .._errors import AccuracyError, ParameterError
from .._inputs import MAX_CLOSED_ORDER, Floats, exact
from .._precision import refine
from .._sample import Sample
from ..series import moments_to_cumulants
from . import choices
from .base import Continuous
from .distance import Comparison
from .exact import Distribution
from .expansion import Expansion
from .gamma_series import integrated, log_gamma_tails, series, sign_changes

_LARGEST_X = 1e280
_TANH_SINH = np.linspace(-3.2, 3.2, 193)


class LaguerreGamma(Continuous):
    """ĝₙ(t) = f(t)·Σ Bₖ·Lₖ^(α)(βt) for k ≤ n, where f is the Gamma density of shape α + 1 and rate β.

    Get one from `T.laguerre`, `from_moments` or `from_sample`. With `positive`, the negative parts of the
    series are set to 0 and the rest is rescaled to mass 1; `correction` is the mass that they had.
    `notes` says what else was changed.
    """

    def __init__(self, choice: choices.Choice, positive: bool = True) -> None:
        self._choice, self.positive, self.notes = choice, bool(positive), choice.notes
        if choice.expansion is not None and not np.abs(choice.expansion.orthonormal).max() < 1e100:
            raise AccuracyError(f"the expansion has diverged beyond floats by order {self.order}; lower beta or order")

    @classmethod
    def from_moments(
        cls,
        moments: Sequence[Any],
        order: int | None = None,
        *,
        alpha: Any = None,
        beta: Any = None,
        positive: bool = True,
    ) -> Self:
        """From [1, m₁, m₂, …]. High orders need more digits than floats have: pass balls or fractions.

        >>> LaguerreGamma.from_moments([1, 2, 6, 24]).alpha  # a Gamma law
        1.0
        """
        return cls(choices.for_moments(moments, order, alpha, beta), positive)

    @classmethod
    def from_sample(
        cls, times: Any, order: int | None = None, *, alpha: Any = None, beta: Any = None, positive: bool = True
    ) -> Self:
        """From the moments of observed times, none of them censored."""
        sample = times if isinstance(times, Sample) else Sample(times)
        return cls(choices.for_sample(sample, order, alpha, beta), positive)

    @property
    def _expansion(self) -> Expansion:
        if self._choice.expansion is None:
            raise ParameterError("this approximant has symbols: use expr(t), or give them values with T.replace(...)")
        return self._choice.expansion

    @cached_property
    def _closed(self) -> ClosedApproximant:
        choice = self._choice
        if choice.law is not None and choice.order <= MAX_CLOSED_ORDER:
            return ClosedApproximant.of_passage(
                choice.law, choice.reference.resolve, choice.reference.matched, choice.order
            )
        return ClosedApproximant.of_floats(*self._expansion[:3])

    @property
    def order(self) -> int:
        return self._choice.order

    @property
    def alpha(self) -> Any:
        """A float; an expression if the passage has symbols, as for `beta` and `coefficients`."""
        return (self._choice.expansion or self._closed).shape - 1

    @property
    def beta(self) -> Any:
        return (self._choice.expansion or self._closed).rate

    @property
    def coefficients(self) -> Any:
        """B₀ = 1, B₁, …, Bₙ."""
        return (self._choice.expansion or self._closed).coefficients.copy()

    def expr(self, t: Any) -> Expr:
        """The bare series in SymPy, for t > 0: in closed form for a passage up to order 20, else in floats."""
        return self._closed.density(exact("t", t, "positive"))

    def _to_latex(self) -> str:
        from .._closed.latex import equation

        density, known = self._closed.named(sympy.Symbol("t", positive=True))
        return equation({rf"\hat{{g}}_{{{self.order}}}(t)": density}, known)

    def error(self) -> float:
        """The L¹ distance to the exact law."""
        expansion, law = self._expansion, self._choice.law
        if law is None:
            raise ParameterError("error() needs the exact law, so the approximant must come from T.laguerre(...)")
        return Comparison(Distribution(law)).distance(self, expansion)

    def __repr__(self) -> str:
        if self._choice.expansion is None:
            return f"<Laguerre–Gamma approximant of order {self.order}, in symbols>"
        said = [f"order {self.order}, α = {self.alpha:.6g}, β = {self.beta:.6g}"]
        said += [f"negative mass of {self.correction:.2g} removed"] * (self.correction > 0)
        return f"<Laguerre–Gamma approximant: {'; '.join([*said, *self.notes])}>"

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
        value, log = series(self._expansion.shape, self._expansion.orthonormal, self._x(t))
        log += math.log(self._expansion.rate) - math.log1p(self.correction)
        return (np.maximum(value, 0) if self.positive else value), log

    def _signed_tails(self, t: Floats) -> list[tuple[Floats, Floats]]:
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
        sf, far = self._tails(t)[1], self._x(t) > 1e8 * (self._expansion.shape + self.order) ** 0.5
        rate = np.exp(self._pdf_log(t) - np.where(far | (sf == -math.inf), 0, sf))
        return np.where(sf == -math.inf, math.inf, np.where(far, self._expansion.rate, rate))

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
        last = max(a, *roots, 0) + 60 * math.sqrt(a + self.order + k) + 4 * (self.order + k) + 100
        low, high = np.array(list(pairwise([0, *roots, last])))[negative].T
        share = 1 / (1 + np.exp(np.pi * np.sinh(_TANH_SINH)))
        weight = np.pi * np.cosh(_TANH_SINH) * share * share[::-1] * (_TANH_SINH[1] - _TANH_SINH[0])
        x = (low[:, None] + np.outer(high - low, share)).ravel()
        value, log = series(a, self._expansion.orthonormal, x)
        return x, np.maximum(-value, 0) * np.exp(log) * np.outer(high - low, weight).ravel()

    def _ball_moments(self, k: int) -> list[arb]:
        """Those of the series, plus those of the removed mass."""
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
