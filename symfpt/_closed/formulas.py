"""The closed forms of a law, in each form and for each kind of generator."""

from collections.abc import Callable
from typing import NamedTuple

from sympy import Expr

from .._basics.inputs import MAX_CLOSED_ORDER
from .._certified.transform import has_family
from .._problem.law import Law
from . import general, integral, named, paper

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
    None: Form(general.moment, general.cumulant, general.probability),
    "integral": Form(
        general.moment_in_integrals,
        lambda law, k: general.written(general.cumulant(law, k)),
        lambda law: general.written(general.probability(law)),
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
    return (named.laplace if has_family(law.problems[0]) else general.laplace)(law, s)
