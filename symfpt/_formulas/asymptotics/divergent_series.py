"""The paper's downward series (Theorem 2), which diverges: its terms, its best truncation, and the error of that.

The decreasing solution of the logistic equation (the family `Whittaker`) has the asymptotic series

    F(μ, z) ~ Σ tₙ/zⁿ,  with t₀ = 1 and tₙ₊₁ = tₙ·(μ + n(ρ − n))/(n + 1).

Here z = 2r·x/(Kσ²) is the level of a state x, ρ is the shape, and μ is Laplace's variable over the rate σ²/2.
Cumulant k is (−1)ᵏ times derivative k in Laplace's variable, at 0, of log F(start) − log F(threshold).

The paper is Catanzaro and Di Nardo's, on dX = [r(1 − X/K) − qE]X dt + σX dW, for which ρ = 2(r − qE)/σ² − 1. A *ball*
is an interval that is proven to hold a value. A `Problem` is one way to a threshold, and its `levels` are those of the
start and the threshold.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from itertools import islice

import sympy
from flint import arb, arb_series
from sympy import Expr

from ..._base.errors import ParameterError
from ..._base.inputs import whole
from ..._base.numbers import to_arb
from ..._base.precision import terms, working
from ..._diffusion.families import Whittaker, family_of
from ..._diffusion.law import Law
from ..._diffusion.problem import Problem
from ..._laws.certified.evaluator import CertifiedPassage
from ...series import logarithmic

MAX_TERMS = 2_000  # for a passage in numbers
_MAX_SYMBOLIC_TERMS = 100  # for one with symbols
#: No float shows an error below 1e-324 of a value, so that is as far as the comparison with the truth goes.
_DIGITS = 340
_BITS = 1400  # for the partial sums: those digits, and some to spare


@dataclass(frozen=True, repr=False)
class Asymptotic:
    """A truncated asymptotic series for a cumulant, from ``T.asymptotic`` or ``T.weak_noise``.

    Attributes
    ----------
    order : int
        The order of the cumulant: 1 for the mean, and 2 for the variance.
    terms : int
        The number of terms that are kept.
    value : float or None
        Their sum. It is None for a passage with symbols.
    error : float or None
        The sum less the proven cumulant. It is None for a passage with symbols, and where the cumulant cannot be
        proven.
    expr : sympy.Expr
        The truncated series as a formula.

    Examples
    --------
    >>> import symfpt as sf
    >>> series = sf.Logistic(r=1, K=1, sigma=1).first_passage(1, 0.25).asymptotic(1, terms=1)
    >>> series.terms, series.value, series.expr
    (1, 3.0, 3)
    """

    order: int
    terms: int
    value: float | None
    error: float | None
    _formula: Callable[[], Expr] = field(compare=False)
    _title: str = "asymptotic (divergent) series"

    @property
    def expr(self) -> Expr:
        """The truncated series in SymPy."""
        return self._formula()

    def __repr__(self) -> str:
        unit = "term" if self.terms == 1 else "terms"
        text = f"{self._title} for cumulant {self.order}, cut after {self.terms} {unit}"
        if self.value is not None:
            text += f": {self.value:.15g}"
        if self.error is not None:
            text += f", error {self.error:.2g}"
        return f"<{text}>"


def _term_ratio(shape: Expr | arb, n: int, mu: Expr | arb_series) -> Expr | arb_series:
    """z times the ratio of term n + 1 to term n in the paper's ₂F₀ series for the decreasing solution."""
    return (mu + n * (shape - n)) / (n + 1)


def _series(problem: Problem, order: int, count: int) -> Expr:
    """The cumulant of this order as a formula, with the divergent series cut after `count` terms."""
    mu = sympy.Dummy("mu")
    sums = []
    ratios = [sympy.Poly(_term_ratio(family_of(problem).shape, n, mu), mu) for n in range(count)]
    for z in problem.levels:
        # A term and the sum of those after the first, each as its coefficients of the powers of μ.
        term = [sympy.S.One] + [sympy.S.Zero] * order
        total = [sympy.S.Zero] * (order + 1)
        for n, ratio in enumerate(ratios, start=1):
            slope, constant = ratio.all_coeffs()
            term = [constant * here + slope * below for here, below in zip(term, [0, *term], strict=False)]
            total = [old + new / z**n for old, new in zip(total, term, strict=True)]
        derivatives = [math.factorial(k) * value / problem.rate**k for k, value in enumerate(total)]
        # The logarithmic polynomial gives a derivative of log F from those of F.
        sums.append(logarithmic(order, [1, *derivatives[1:]]))
    return (-1) ** order * (sums[0] - sums[1])


def _partial_sums(problem: Problem, k: int) -> Iterator[arb]:
    """Cumulant k in balls, with the divergent series cut after 1, 2, … terms."""
    shape = to_arb(family_of(problem).shape)
    levels = [to_arb(z) for z in problem.levels]
    mu = arb_series([0, 1])
    scale = arb.fac_ui(k) / (-to_arb(problem.rate)) ** k
    term = arb_series([1])
    sums = [arb_series([1])] * 2
    for n in range(MAX_TERMS):
        term *= _term_ratio(shape, n, mu)
        sums = [total + term / z ** (n + 1) for total, z in zip(sums, levels, strict=True)]
        yield terms(sums[0].log() - sums[1].log(), k + 1)[k] * scale


def asymptotic(law: Law, k: int, count: int | None, numeric: bool) -> Asymptotic:
    """Cumulant k of a downward logistic passage, cut after `count` terms, or by default where it is closest.

    `numeric` says that the passage has no symbols, so that the sum has a value and an error.
    """
    problem = law.problems[0]
    # A barrier is a second boundary, and an immediate passage starts on its threshold.
    is_plain_fall = problem.barrier is None and not problem.up and not law.immediate
    if not (is_plain_fall and isinstance(problem.generator, Whittaker)):
        raise ParameterError(
            "the divergent series is that of a downward passage of the logistic equation; use cumulant()"
        )
    if not numeric:
        count = whole("terms, for a passage with symbols,", count, 1, _MAX_SYMBOLIC_TERMS)
        return Asymptotic(k, count, None, None, partial(_series, problem, k, count))
    limit = MAX_TERMS if count is None else whole("terms", count, 1, MAX_TERMS)
    truth = CertifiedPassage(law, _DIGITS).cumulant(k).arb
    # This sets FLINT's precision in bits, and the length of its series.
    with working(_BITS + 64 * k, k + 1):
        values = list(islice(_partial_sums(problem, k), limit))
        unresolved = truth.mid() * arb(10) ** (10 - _DIGITS)  # Errors below this tie, and the fewest terms win.
        errors = [abs(value - truth).mid().max(unresolved).mid() for value in values]
        kept = limit if count else errors.index(min(errors)) + 1
        total = values[kept - 1]
        return Asymptotic(k, kept, float(total), float(total - truth), partial(_series, problem, k, kept))
