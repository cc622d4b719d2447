"""The closed forms of a passage time T, in each form in which a user may ask for them.

A law whose generator is a *family*, one with hypergeometric solutions, has its formulas in that family's *named
functions*, which are SymPy functions of this package, unless a barrier reflects. Any other law has those of
`of_any_sde`. `_formulas_of` makes that choice for all the calls here.

The `form` is None for named functions, "integral" for scale and speed integrals in SymPy's own functions, and "paper"
for the sums of Catanzaro and Di Nardo's theorems.

A `Law` states a passage as its `problems`: one for a threshold, or two for the ways out of a band. It is `immediate` if
it starts on a threshold, and `certain` is the condition under which T is finite. A family has one parameter, its
*shape*, whose sign is the *regime*, and a variable of its own, its *level*. A *barrier* is a boundary on the side of
the start away from the threshold.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import sympy
from sympy import Expr, S

from .._base.inputs import MAX_CLOSED_ORDER
from .._diffusion.families import Family, family_of
from .._diffusion.law import Law
from .._solutions.back_ends import is_elementary
from ..series import bell_complete
from . import of_any_sde
from .integrals.sde_integrals import exit_moments, in_integrals
from .paper import moments as named
from .paper import theorems as paper
from .paper.regimes import decidable
from .unfold import unfolded_in_full

#: The highest order of each form.
ORDERS = {None: MAX_CLOSED_ORDER, "integral": 6, "paper": 10}


def _needs_no_integral(law: Law) -> bool:
    """Whether the named functions of a family's law are elementary, as those of Brownian motion are."""
    return law.immediate or is_elementary(law.problems[0])


def _family_cumulant_in_integrals(law: Law, k: int) -> Expr:
    """Cumulant k as integrals, by cases in the sign of the family's shape if symbols leave that open."""
    if not k or _needs_no_integral(law):
        # To unfold is to rewrite named functions in SymPy's own.
        return unfolded_in_full(named.cumulant(law, k))
    return named.by_regime(law, lambda regime: in_integrals(regime, k))


def _family_moment_in_integrals(law: Law, k: int) -> Expr:
    """E Tᵏ as integrals, by cases in the sign of the family's shape if symbols leave that open."""
    if not k or _needs_no_integral(law):
        return unfolded_in_full(named.moment(law, k))
    if len(law.problems) > 1:
        return exit_moments(law, k)[k]

    def from_cumulants(regime: Law) -> Expr:
        cumulants = [in_integrals(regime, j) for j in range(1, k + 1)]
        return S(bell_complete(k, [0, *cumulants]))

    return named.by_regime(law, from_cumulants)


def _family_probability_in_integrals(law: Law) -> Expr:
    """P(T < ∞): a ratio of two integrals of the scale density where paths may be lost, and otherwise 1."""
    if law.certain == S.true or _needs_no_integral(law):
        return unfolded_in_full(named.laplace(law, S.Zero))
    problem = law.problems[0]
    family = family_of(problem)
    losing = problem
    if problem.certain != S.false:  # It is open, and paths are lost if the shape is negative.
        losing = replace(problem, generator=family.assuming(-1))
    # The order 0 asks for the probability. `decidable` writes the cases so that `sympy.refine` can pick one.
    ratio = in_integrals(Law((losing,)), 0)
    return decidable(sympy.Piecewise((ratio, ~problem.certain), (S.One, True)), family.shape)


class _Form(NamedTuple):
    """How one form writes moment k, cumulant k and the probability of arrival of a law."""

    moment: Callable[[Law, int], Expr]
    cumulant: Callable[[Law, int], Expr]
    probability: Callable[[Law], Expr]


class _Formulas(NamedTuple):
    """The forms, by name, and the Laplace transform of one kind of law."""

    forms: dict[str | None, _Form]
    laplace: Callable[[Law, Expr], Expr]


#: It serves both kinds of law, since it refuses by itself those that the theorems do not cover.
_PAPER = _Form(paper.moment, paper.cumulant, paper.probability)

_OF_A_FAMILY = _Formulas(
    {
        None: _Form(named.moment, named.cumulant, named.probability),
        "integral": _Form(_family_moment_in_integrals, _family_cumulant_in_integrals, _family_probability_in_integrals),
        "paper": _PAPER,
    },
    named.laplace,
)
_OF_ANY_SDE = _Formulas(
    {
        None: _Form(of_any_sde.moment, of_any_sde.cumulant, of_any_sde.probability),
        "integral": _Form(
            of_any_sde.moment_in_integrals, of_any_sde.cumulant_in_integrals, of_any_sde.probability_in_integrals
        ),
        "paper": _PAPER,
    },
    of_any_sde.laplace,
)


def has_named_functions(law: Law) -> bool:
    """Whether a law is written in its family's functions. One with a reflecting barrier is not."""
    problem = law.problems[0]
    return isinstance(problem.generator, Family) and not problem.reflects


def _formulas_of(law: Law) -> tuple[_Formulas, Law]:
    """The formulas that serve a law, and the law as they take it: in its family's levels, or in the user's states."""
    if has_named_functions(law):
        return _OF_A_FAMILY, law
    return _OF_ANY_SDE, law.in_states()


def moment(law: Law, k: int, form: str | None = None) -> Expr:
    """E Tᵏ, in the form of that name."""
    formulas, law = _formulas_of(law)
    return formulas.forms[form].moment(law, k)


def cumulant(law: Law, k: int, form: str | None = None) -> Expr:
    """Cumulant k of T, in the form of that name."""
    formulas, law = _formulas_of(law)
    return formulas.forms[form].cumulant(law, k)


def probability(law: Law, form: str | None = None) -> Expr:
    """P(T < ∞), in the form of that name."""
    formulas, law = _formulas_of(law)
    return formulas.forms[form].probability(law)


def laplace(law: Law, s: Expr) -> Expr:
    """E exp(−sT)."""
    formulas, law = _formulas_of(law)
    return formulas.laplace(law, s)
