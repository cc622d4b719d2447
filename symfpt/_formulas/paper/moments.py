"""Moments, cumulants and the transform of a passage of a family, as expressions in the named functions."""

from collections.abc import Callable
from dataclasses import replace

import sympy
from sympy import Expr, S

from ..._diffusion.families import family_of
from ..._diffusion.law import Law
from ..functions import bell
from .l_coefficients import cumulant_given_arrival, moment_given_arrival
from .regimes import decidable
from .transform import Transform


def _sides(law: Law, s: Expr) -> list[Expr]:
    """The transform of each of the law's problems."""
    return [Transform.at(s, problem, other_side=bool(i)) for i, problem in enumerate(law.problems)]


def laplace(law: Law, s: Expr) -> Expr:
    """E exp(−sT); at s = 0, the probability of arrival."""
    if law.immediate or (s == 0 and law.certain == S.true):
        return S.One
    total = sympy.Add(*_sides(law, s))
    return total / laplace(replace(law, conditioned=False), S.Zero) if law.conditioned else total


def by_regime(law: Law, formula: Callable[[Law], Expr]) -> Expr:
    """A formula in each regime that has finite moments, if symbols leave the regime open."""
    if law.has_moments == S.false:
        return S.Infinity
    problem, family = law.problems[0], family_of(law.problems[0])
    if problem.barrier is not None or family.regime is not None or not family.exponent_terms(problem.up)[1]:
        return formula(law)
    cases = [(replace(law, problems=(replace(problem, generator=case),)), when) for when, case in family.cases()]
    finite = [(formula(case), when) for case, when in cases if case.has_moments]
    return decidable(sympy.Piecewise(*finite, (S.Infinity, True)), family.shape)


def _finite_moment(law: Law, k: int) -> Expr:
    moments = [moment_given_arrival(problem, k) for problem in law.problems]
    return moments[0] if len(moments) == 1 else sympy.Add(*map(sympy.Mul, _sides(law, S.Zero), moments))


def _finite_cumulant(law: Law, k: int) -> Expr:
    if len(law.problems) == 1:
        return cumulant_given_arrival(law.problems[0], k)
    return bell.log(*(_finite_moment(law, j) for j in range(1, k + 1)))


def moment(law: Law, k: int) -> Expr:
    """E Tᵏ, by cases in the sign of ρ if symbols leave it open."""
    return S(int(k == 0)) if k == 0 or law.immediate else by_regime(law, lambda case: _finite_moment(case, k))


def cumulant(law: Law, k: int) -> Expr:
    """Cumulant k, by cases in the sign of ρ if symbols leave it open."""
    return S.Zero if k == 0 or law.immediate else by_regime(law, lambda case: _finite_cumulant(case, k))


def probability(law: Law) -> Expr:
    """P(T < ∞)."""
    return laplace(law, S.Zero)
