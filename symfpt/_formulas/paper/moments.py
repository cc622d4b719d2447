"""Moments, cumulants and the transform of a passage time T of a family, as expressions in the named functions.

A family is a generator with hypergeometric solutions. A `Law` holds one `Problem` for each way in which T can end: one
for a threshold, and two for the exit from a band. It is `immediate` if it starts on a threshold, and `conditioned` if T
is taken given that it is finite. `certain` and `has_moments` are the conditions under which T, and all its moments, are
finite. A regime is a sign of the family's shape ρ.

The *shape* is the family's one parameter. The *named functions* are SymPy functions of this package, such as the
transform g̃ and the coefficients lₖ of its solutions. A *barrier* is an absorbing boundary on the side of the start
away from the threshold.
"""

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
    """`formula(law)` for a moment; by cases if symbols leave the regime open, with ∞ where it has no finite moments."""
    if law.has_moments == S.false:
        return S.Infinity
    problem = law.problems[0]
    family = family_of(problem)
    # A solution has a factor z^e, in the family's variable z. The second of `exponent_terms` is 0 if e is free of s.
    is_open = problem.barrier is None and family.regime is None
    if not (
        is_open and family.exponent_terms(problem.up)[1]
    ):  # Only an exponent that moves with s tells regimes apart.
        return formula(law)
    pieces = []
    for condition, regime in family.cases():
        case = replace(law, problems=(replace(problem, generator=regime),))
        if case.has_moments:
            pieces.append((formula(case), condition))
    # `decidable` writes the conditions so that `sympy.refine` can pick a case.
    return decidable(sympy.Piecewise(*pieces, (S.Infinity, True)), family.shape)


def _finite_moment(law: Law, k: int) -> Expr:
    """Moment k in one regime. For a band, that of each way out is weighted by its chance."""
    moments = [moment_given_arrival(problem, k) for problem in law.problems]
    return moments[0] if len(moments) == 1 else sympy.Add(*map(sympy.Mul, _sides(law, S.Zero), moments))


def _finite_cumulant(law: Law, k: int) -> Expr:
    if len(law.problems) == 1:
        return cumulant_given_arrival(law.problems[0], k)
    # The logarithmic polynomial gives a cumulant from the moments.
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
