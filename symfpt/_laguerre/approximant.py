"""The Laguerre–Gamma approximant that a user holds: the paper's ĝₙ, a Gamma density times a polynomial of degree n.

It is made from a `Choice`, which has the order n, the Gamma law and the coefficients in floats (the *expansion*). With
symbols there is no expansion, only the closed form. `SeriesLaw` supplies the methods of a distribution.

The paper is Catanzaro and Di Nardo's. In its notation Lₖ^(α) is Laguerre's polynomial, and Bₖ its coefficient.
The *bare* series still has its negative parts. A choice has a `law` if it is for a *constant* passage, and the law in
`floats` if the passage changes in time or has a random start; one from a user's moments or times has neither.
"""

from collections.abc import Mapping, Sequence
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
from .closed import FromCumulants, FromFloats
from .distance import ExactOnGrid
from .expansion import Expansion
from .series_law import SeriesLaw


@methods_with_progress
class LaguerreGamma(SeriesLaw):
    """The paper's approximant of a density: a Gamma density times a sum of Laguerre polynomials.

    It is ĝₙ(t) = f(t)·Σ Bₖ·Lₖ^(α)(βt) for k ≤ n, where f is the Gamma density of shape α + 1 and rate β. Get one
    from `Passage.laguerre`, `from_moments` or `from_sample`. It has all the methods of a `TimeDistribution`, unless
    it has symbols; then it has `expr`.

    Attributes
    ----------
    order : int
        The degree n of the polynomial.
    alpha, beta : float or sympy.Expr
        The Gamma law's shape less 1, and its rate; expressions for a passage with symbols.
    coefficients : numpy.ndarray or list of sympy.Expr
        B₀ = 1, B₁, …, Bₙ; expressions for a passage with symbols.
    positive : bool
        Whether the negative parts of the series are set to 0, and the rest is rescaled to mass 1.
    correction : float
        The negative mass that was removed.
    notes : tuple of str
        What else was changed, or is doubtful.

    Examples
    --------
    >>> import symfpt as sf
    >>> gamma = sf.LaguerreGamma.from_moments([1, 2, 6, 24])
    >>> gamma.alpha, gamma.beta, gamma.correction
    (1.0, 1.0, 0.0)
    """

    def __init__(self, choice: choices.Choice, positive: bool = True) -> None:
        super().__init__(choice.expansion, positive)
        self._choice = choice
        self.notes = choice.notes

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
        """The approximant of a law with given moments.

        Parameters
        ----------
        moments : sequence of numbers or Ball
            [1, m₁, m₂, …], indexed by order. High orders need more digits than floats have: pass balls or fractions.
        order : int, optional
            The degree of the polynomial. By default the paper's stopping rules choose it, up to 36.
        alpha, beta : number, optional
            They fix the Gamma law, which otherwise matches the mean and the variance.
        positive : bool, default True
            Whether the negative parts are removed.

        Returns
        -------
        LaguerreGamma
            The approximant.

        Raises
        ------
        ParameterError
            If there are too few moments, the first is not 1, or the mean or the variance is not positive.

        Warns
        -----
        AccuracyWarning
            If the moments have too few digits for the order, or β seems too large for the expansion to converge.

        Examples
        --------
        >>> import symfpt as sf
        >>> sf.LaguerreGamma.from_moments([1, 2, 6, 24]).alpha  # a Gamma law
        1.0
        """
        return cls(choices.for_moments(moments, choices.Request(order, alpha, beta)), positive)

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
        """The approximant from the moments of observed times.

        Parameters
        ----------
        times : array_like or Sample
            Exact times, none of them censored.
        order : int, optional
            The degree of the polynomial. By default the paper's stopping rules choose it, up to 10.
        alpha, beta : number, optional
            They fix the Gamma law, which otherwise matches the mean and the variance of the times.
        positive : bool, default True
            Whether the negative parts are removed.

        Returns
        -------
        LaguerreGamma
            The approximant.

        Raises
        ------
        ParameterError
            If a time is censored, a unit was not watched from time 0, or all times are equal.

        Examples
        --------
        >>> import symfpt as sf
        >>> round(sf.LaguerreGamma.from_sample([1, 2, 3, 6], order=2).mean(), 9)
        3.0
        """
        return cls(choices.for_sample(as_sample(times), choices.Request(order, alpha, beta)), positive)

    @cached_property
    def _closed(self) -> FromCumulants | FromFloats:
        """The formula: exact for a constant passage up to the order of closed forms, and otherwise with floats."""
        choice = self._choice
        if choice.law is not None and choice.order <= MAX_CLOSED_ORDER:
            return FromCumulants.of(choice.law, choice.reference, choice.order)
        return FromFloats.of(self._expansion)

    @property
    def _numbers(self) -> Expansion | FromCumulants | FromFloats:
        """What holds the shape, the rate and the coefficients: the floats, or with symbols the formula."""
        return self._choice.expansion or self._closed

    @property
    def order(self) -> int:
        """The degree n of the polynomial."""
        return self._choice.order

    @property
    def alpha(self) -> Any:
        """α, the Gamma law's shape less 1: a float, or an expression if the passage has symbols."""
        return self._numbers.shape - 1

    @property
    def beta(self) -> Any:
        """β, the Gamma law's rate: a float, or an expression if the passage has symbols."""
        return self._numbers.rate

    @property
    def coefficients(self) -> Any:
        """B₀ = 1, B₁, …, Bₙ: an array of floats, or a list of expressions if the passage has symbols."""
        return self._numbers.coefficients.copy()

    def expr(self, t: Number) -> Expr:
        """The bare series as a formula, with its negative parts.

        Parameters
        ----------
        t : number or SymPy expression
            The time, which is positive.

        Returns
        -------
        sympy.Expr
            ĝₙ(t). It is in closed form for a constant passage up to order 20, and otherwise has floats for
            coefficients.

        Raises
        ------
        ParameterError
            If t is not positive.

        Examples
        --------
        >>> import symfpt as sf
        >>> round(float(sf.LaguerreGamma.from_moments([1, 1, 2]).expr(1)), 6)  # the exponential law
        0.367879
        """
        return self._closed.density(exact("t", t, "positive"))

    def error(self) -> float:
        """The L¹ distance from the approximant to the exact density.

        Returns
        -------
        float
            The integral over time of the absolute difference of the two densities.

        Raises
        ------
        ParameterError
            Unless the approximant comes from `Passage.laguerre`, for a passage without symbols.

        Examples
        --------
        >>> import symfpt as sf
        >>> sf.Logistic(r=1, K=4, sigma=0.3).first_passage(1, 2).laguerre(tol=0.01).error() <= 0.01
        True
        """
        expansion = self._expansion
        exact_law = self._choice.floats
        if self._choice.law is not None:
            exact_law = Distribution(self._choice.law)
        if exact_law is None:
            raise ParameterError("error() needs the exact law, so the approximant must come from T.laguerre(...)")
        return ExactOnGrid(exact_law).distance(self, expansion)

    def __repr__(self) -> str:
        if self._choice.expansion is None:
            return f"<Laguerre–Gamma approximant of order {self.order}, in symbols>"
        facts = [f"order {self.order}, α = {self.alpha:.6g}, β = {self.beta:.6g}"]
        if self.correction > 0:
            facts.append(f"negative mass of {self.correction:.2g} removed")
        return f"<Laguerre–Gamma approximant: {'; '.join([*facts, *self.notes])}>"


def approximant_latex(approximant: LaguerreGamma, left: str = "", where: Mapping[Expr, Expr] | None = None) -> str:
    """The bare series as an equation in LaTeX, with `left` as its left side; with short decimals if it has numbers."""
    expansion = approximant._choice.expansion
    closed = FromFloats.of(expansion) if expansion else approximant._closed
    density, known = closed.named(sympy.Symbol("t", positive=True))
    return equation({left or quantity_latex("density", False, approximant.order): density}, known, where=where)


def approximant_row(approximant: LaguerreGamma) -> tuple[int, float, float, float | None]:
    """The order, α, β and the L¹ error, as in the paper's tables. The error is None if there is no exact law."""
    choice = approximant._choice
    if choice.expansion is None:
        raise ParameterError("a table of approximants needs numbers; set one with symbols by itself")
    has_exact_law = choice.law is not None or choice.floats is not None
    return approximant.order, approximant.alpha, approximant.beta, approximant.error() if has_exact_law else None
