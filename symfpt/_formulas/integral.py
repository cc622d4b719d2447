"""`form="integral"`: moments and the probability of arrival of a family, in SymPy's own functions."""

from dataclasses import replace

import sympy
from sympy import Expr, S

from .._diffusion.families import family_of
from .._diffusion.law import Law
from .._diffusion.problem import Problem
from .._solutions.back_ends import is_elementary
from ..series import bell_complete, logarithmic
from .integrals.scale_speed import Integrals
from .paper import moments as named
from .paper.regimes import decidable
from .unfold import unfold


def _integrals(problem: Problem) -> Integrals:
    """The scale and speed integrals of a problem, in the variable in which its family writes them."""
    densities = family_of(problem).densities()
    start, threshold, *barrier = (densities.unit * z for z in problem.levels)
    far = barrier[0] if barrier else densities.ends[not problem.up]
    return Integrals(densities, problem.up, problem.rate, problem.certain == S.true, start, threshold, far)


def _is_elementary(law: Law) -> bool:
    return law.immediate or is_elementary(law.problems[0])


def _exit_moments(law: Law, k: int) -> list[Expr]:
    """The moments from order 0 to k of the time to leave a band."""
    integrals = _integrals(next(problem for problem in law.problems if problem.up))
    return [S.One, *(integrals.exit_moment(j, integrals.start, 0) for j in range(1, k + 1))]


def cumulant(law: Law, k: int) -> Expr:
    """Cumulant k as nested integrals."""
    if not k or _is_elementary(law):
        return unfold(named.cumulant(law, k))
    if len(law.problems) > 1:
        return S(logarithmic(k, _exit_moments(law, k)))
    return named.by_regime(law, lambda case: _integrals(case.problems[0]).cumulant(k))


def moment(law: Law, k: int) -> Expr:
    """E Tᵏ as nested integrals."""
    if not k or _is_elementary(law):
        return unfold(named.moment(law, k))
    if len(law.problems) > 1:
        return _exit_moments(law, k)[k]
    return named.by_regime(
        law, lambda case: S(bell_complete(k, [0, *map(_integrals(case.problems[0]).cumulant, range(1, k + 1))]))
    )


def probability(law: Law) -> Expr:
    """P(T < ∞), as a ratio of two integrals of the scale density."""
    if law.certain == S.true or _is_elementary(law):
        return unfold(named.laplace(law, S.Zero))
    problem = law.problems[0]
    integrals = _integrals(
        replace(problem, generator=family_of(problem).assuming(-1)) if problem.certain != S.false else problem
    )
    chance = sympy.Piecewise((integrals.chance(integrals.start, 0), ~problem.certain), (S.One, True))
    return decidable(chance, family_of(problem).shape)
