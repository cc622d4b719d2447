"""The closed forms of a law, in each form and for each kind of generator."""

from collections.abc import Callable
from typing import NamedTuple

from sympy import Expr

from .._basics.inputs import MAX_CLOSED_ORDER
from .._problem.law import Law
from .._solutions.back_ends import has_family
from . import integral, named, of_any_sde, paper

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


def _form(law: Law, form: str | None) -> Form:
    return (_OF_FAMILY if has_family(law.problems[0]) else _OF_SDE)[form]


def moment(law: Law, k: int, form: str | None = None) -> Expr:
    return _form(law, form).moment(law, k)


def cumulant(law: Law, k: int, form: str | None = None) -> Expr:
    return _form(law, form).cumulant(law, k)


def probability(law: Law, form: str | None = None) -> Expr:
    return _form(law, form).probability(law)


def laplace(law: Law, s: Expr) -> Expr:
    return (named.laplace if has_family(law.problems[0]) else of_any_sde.laplace)(law, s)
