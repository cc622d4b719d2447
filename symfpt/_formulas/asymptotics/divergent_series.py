"""The paper's downward series, which diverges: its terms, its best truncation, and the error of that."""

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

MAX_TERMS, _MAX_SYMBOLIC_TERMS = 2_000, 100
#: No float shows an error below 1e-324 of a value, so that is as far as the comparison with the truth goes.
_DIGITS, _BITS = 340, 1400


@dataclass(frozen=True, repr=False)
class Asymptotic:
    """A truncated asymptotic series for a cumulant, from `T.asymptotic` or `T.weak_noise`.

    `order` is that of the cumulant, and `terms` the number of terms kept. `value` is the sum, and `error` is the sum
    less the proven cumulant; both are None for a passage with symbols.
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
        text = f"{self._title} for cumulant {self.order}, cut after {self.terms} term{'s' * (self.terms != 1)}"
        text += "" if self.value is None else f": {self.value:.15g}"
        return f"<{text}>" if self.error is None else f"<{text}, error {self.error:.2g}>"


def _term_ratio(shape: Expr | arb, n: int, mu: Expr | arb_series) -> Expr | arb_series:
    """z times the ratio of term n + 1 to term n in the paper's ₂F₀ series for the decreasing solution."""
    return (mu + n * (shape - n)) / (n + 1)


def _series(problem: Problem, order: int, count: int) -> Expr:
    """The cumulant of this order as a formula, with the divergent series cut after `count` terms."""
    mu, sums = sympy.Dummy("mu"), []
    ratios = [sympy.Poly(_term_ratio(family_of(problem).shape, n, mu), mu) for n in range(count)]
    for z in problem.levels:
        term, total = [sympy.S.One] + [sympy.S.Zero] * order, [sympy.S.Zero] * (order + 1)
        for n, ratio in enumerate(ratios, start=1):
            slope, constant = ratio.all_coeffs()
            term = [constant * here + slope * below for here, below in zip(term, [0, *term], strict=False)]
            total = [old + new / z**n for old, new in zip(total, term, strict=True)]
        derivatives = [math.factorial(k) * value / problem.rate**k for k, value in enumerate(total)]
        sums.append(logarithmic(order, [1, *derivatives[1:]]))
    return (-1) ** order * (sums[0] - sums[1])


def _partial_sums(problem: Problem, k: int) -> Iterator[arb]:
    """Cumulant k in balls, with the divergent series cut after 1, 2, … terms."""
    shape, levels, mu = (to_arb(family_of(problem).shape), [to_arb(z) for z in problem.levels], arb_series([0, 1]))
    scale = arb.fac_ui(k) / (-to_arb(problem.rate)) ** k
    term, sums = arb_series([1]), [arb_series([1])] * 2
    for n in range(MAX_TERMS):
        term *= _term_ratio(shape, n, mu)
        sums = [total + term / z ** (n + 1) for total, z in zip(sums, levels, strict=True)]
        yield terms(sums[0].log() - sums[1].log(), k + 1)[k] * scale


def asymptotic(law: Law, k: int, count: int | None, numeric: bool) -> Asymptotic:
    """Cumulant k of a downward logistic passage, cut after `count` terms, or by default where it is closest."""
    problem = law.problems[0]
    if problem.barrier is not None or problem.up or law.immediate or not isinstance(problem.generator, Whittaker):
        raise ParameterError(
            "the divergent series is that of a downward passage of the logistic equation; use cumulant()"
        )
    if not numeric:
        count = whole("terms, for a passage with symbols,", count, 1, _MAX_SYMBOLIC_TERMS)
        return Asymptotic(k, count, None, None, partial(_series, problem, k, count))
    limit = MAX_TERMS if count is None else whole("terms", count, 1, MAX_TERMS)
    truth = CertifiedPassage(law, _DIGITS).cumulant(k).arb
    with working(_BITS + 64 * k, k + 1):
        values = list(islice(_partial_sums(problem, k), limit))
        errors = [(abs(value - truth).mid().max(truth.mid() * arb(10) ** (10 - _DIGITS))).mid() for value in values]
        best = limit - 1 if count else errors.index(min(errors))
        return Asymptotic(
            k, best + 1, float(values[best]), float(values[best] - truth), partial(_series, problem, k, best + 1)
        )
