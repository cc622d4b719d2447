"""The closed forms of a law, in each form and for each kind of generator."""

from collections.abc import Callable
from typing import NamedTuple

from sympy import Expr

from .._base.inputs import MAX_CLOSED_ORDER
from .._diffusion.families import Family
from .._diffusion.law import Law
from . import integral, of_any_sde
from .paper import moments as named
from .paper import theorems as paper

#: The highest order of each form.
ORDERS = {None: MAX_CLOSED_ORDER, "integral": 6, "paper": 10}


class Form(NamedTuple):
    moment: Callable[[Law, int], Expr]
    cumulant: Callable[[Law, int], Expr]
    probability: Callable[[Law], Expr]


_OF_FAMILY = {
    name: Form(module.moment, module.cumulant, module.probability)
    for name, module in ((None, named), ("integral", integral), ("paper", paper))
}
_OF_SDE = _OF_FAMILY | {  # The paper's form refuses these itself.
    None: Form(of_any_sde.moment, of_any_sde.cumulant, of_any_sde.probability),
    "integral": Form(
        of_any_sde.moment_in_integrals,
        lambda law, k: of_any_sde.written(of_any_sde.cumulant(law, k)),
        lambda law: of_any_sde.written(of_any_sde.probability(law)),
    ),
}


def has_named_functions(law: Law) -> bool:
    """Whether its moments are written in the families' functions. With a wall they are scale and speed integrals."""
    return isinstance(law.problems[0].generator, Family) and not law.problems[0].reflects


def _form(law: Law, form: str | None) -> tuple[Form, Law]:
    return (_OF_FAMILY[form], law) if has_named_functions(law) else (_OF_SDE[form], law.in_states())


def moment(law: Law, k: int, form: str | None = None) -> Expr:
    """E Tᵏ, in the form of that name."""
    chosen, law = _form(law, form)
    return chosen.moment(law, k)


def cumulant(law: Law, k: int, form: str | None = None) -> Expr:
    """Cumulant k of T, in the form of that name."""
    chosen, law = _form(law, form)
    return chosen.cumulant(law, k)


def probability(law: Law, form: str | None = None) -> Expr:
    """P(T < ∞), in the form of that name."""
    chosen, law = _form(law, form)
    return chosen.probability(law)


def laplace(law: Law, s: Expr) -> Expr:
    """E exp(−sT)."""
    return named.laplace(law, s) if has_named_functions(law) else of_any_sde.laplace(law.in_states(), s)
