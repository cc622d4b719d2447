"""The Laguerre–Gamma approximant."""

from collections.abc import Sequence
from typing import Any, Self

import sympy
from sympy import Expr

from .._base.caching import cached_property
from .._base.errors import ParameterError
from .._base.inputs import MAX_CLOSED_ORDER, Number, exact
from .._base.progress import methods_with_progress
from .._formulas.definitions import equation
from .._io.tables.sample import as_sample
from .._io.typesetting.printer import quantity_latex
from .._laws.inversion.exact import Distribution
from . import choices
from .closed import ClosedApproximant
from .distance import ExactOnGrid
from .series_law import SeriesLaw


@methods_with_progress
class LaguerreGamma(SeriesLaw):
    """ĝₙ(t) = f(t)·Σ Bₖ·Lₖ^(α)(βt) for k ≤ n, where f is the Gamma density of shape α + 1 and rate β.

    Get one from `T.laguerre`, `from_moments` or `from_sample`. With `positive`, the negative parts of the
    series are set to 0 and the rest is rescaled to mass 1; `correction` is the mass that they had.
    `notes` says what else was changed.
    """

    def __init__(self, choice: choices.Choice, positive: bool = True) -> None:
        super().__init__(choice.expansion, positive)
        self._choice, self.notes = choice, choice.notes

    @classmethod
    def from_moments(
        cls,
        moments: Sequence[Any],
        order: int | None = None,
        *,
        alpha: Number | None = None,
        beta: Number | None = None,
        positive: bool = True,
    ) -> Self:
        """The approximant of a law with the moments [1, m₁, m₂, …].

        `order` is the degree of the polynomial; by default the paper's stopping rules choose it. `alpha` and `beta` fix
        the Gamma law, which otherwise matches the mean and the variance. `positive` removes the negative parts. High
        orders need more digits than floats have: pass balls or fractions.

        >>> LaguerreGamma.from_moments([1, 2, 6, 24]).alpha  # a Gamma law
        1.0
        """
        return cls(choices.for_moments(moments, order, alpha, beta), positive)

    @classmethod
    def from_sample(
        cls,
        times: Any,
        order: int | None = None,
        *,
        alpha: Number | None = None,
        beta: Number | None = None,
        positive: bool = True,
    ) -> Self:
        """The approximant from the moments of observed times, none of them censored.

        `times` is a sequence or a `Sample`. The other arguments are those of `from_moments`.

        >>> round(LaguerreGamma.from_sample([1, 2, 3, 6], order=2).mean(), 9)
        3.0
        """
        return cls(choices.for_sample(as_sample(times), order, alpha, beta), positive)

    @cached_property
    def _closed(self) -> ClosedApproximant:
        choice = self._choice
        if choice.law is not None and choice.order <= MAX_CLOSED_ORDER:
            return ClosedApproximant.of_passage(
                choice.law, choice.reference.resolve, choice.reference.matched, choice.order
            )
        return ClosedApproximant.of_floats(self._expansion.shape, self._expansion.rate, self._expansion.orthonormal)

    @property
    def order(self) -> int:
        """The degree n of the polynomial."""
        return self._choice.order

    @property
    def alpha(self) -> Any:
        """α, the Gamma law's shape less 1: a float, or an expression if the passage has symbols."""
        return (self._choice.expansion or self._closed).shape - 1

    @property
    def beta(self) -> Any:
        """β, the Gamma law's rate: a float, or an expression if the passage has symbols."""
        return (self._choice.expansion or self._closed).rate

    @property
    def coefficients(self) -> Any:
        """B₀ = 1, B₁, …, Bₙ: an array of floats, or a list of expressions if the passage has symbols."""
        return (self._choice.expansion or self._closed).coefficients.copy()

    def expr(self, t: Number) -> Expr:
        """The density at the time t > 0, a symbol or a number, as a SymPy expression with its negative parts.

        It is in closed form for a passage up to order 20, and otherwise has floats for coefficients.

        >>> round(float(LaguerreGamma.from_moments([1, 1, 2]).expr(1)), 6)  # the exponential law
        0.367879
        """
        return self._closed.density(exact("t", t, "positive"))

    def error(self) -> float:
        """The L¹ distance ∫|ĝₙ − g| dt to the exact density g, for an approximant from `T.laguerre`."""
        expansion, law = self._expansion, self._choice.law
        if (exact_law := self._choice.floats or (Distribution(law) if law else None)) is None:
            raise ParameterError("error() needs the exact law, so the approximant must come from T.laguerre(...)")
        return ExactOnGrid(exact_law).distance(self, expansion)

    def __repr__(self) -> str:
        if self._choice.expansion is None:
            return f"<Laguerre–Gamma approximant of order {self.order}, in symbols>"
        said = [f"order {self.order}, α = {self.alpha:.6g}, β = {self.beta:.6g}"]
        said += [f"negative mass of {self.correction:.2g} removed"] * (self.correction > 0)
        return f"<Laguerre–Gamma approximant: {'; '.join([*said, *self.notes])}>"


def approximant_latex(approximant: LaguerreGamma, left: str = "") -> str:
    """The density with its negative parts, in LaTeX; with short decimals if it has numbers."""
    floats = approximant._choice.expansion
    closed = (
        ClosedApproximant.of_floats(floats.shape, floats.rate, floats.orthonormal) if floats else approximant._closed
    )
    density, known = closed.named(sympy.Symbol("t", positive=True))
    return equation({left or quantity_latex("density", False, approximant.order): density}, known)
