"""ψ, φ and their Wronskian as formulas: in classical functions where those solve the equation, or else by name.

ψ is the increasing and φ the decreasing positive solution of generator(f) = s·f. An end that paths can both reach and
leave, a regular end, reflects.

*By name* means as SymPy functions that only the equation defines. X stands for the state, and `LAMBDA` for s. A *case*
fixes the signs that the symbols leave open, and a *kink* is a state at which the coefficients are not smooth.
"""

from functools import lru_cache
from operator import itemgetter

import sympy
from sympy import Expr

from ..._base.inputs import refuse
from ..._base.numbers import is_real, never
from ..._diffusion.ends.end_rule import EndRule
from ..._diffusion.sde import Sde
from ..._expressions.building import substituted
from ..._expressions.variables import X
from .cases import Case, Cases, by_cases
from .defined import defined_solution
from .matching import Matched
from .rational_functions import LAMBDA


@lru_cache(maxsize=128)
def _classical(sde: Sde) -> Cases[tuple[Expr, Expr, Expr]]:
    """ψ, φ and ψ'·φ − ψ·φ' in X and λ, for each case of the symbols in which classical functions give them."""

    def work(case: Case) -> tuple[Expr, Expr, Expr]:
        # It solves the equation between the kinks, and joins the solutions across them.
        matched = Matched(sde, case, lower=EndRule.REFLECTS, upper=EndRule.REFLECTS)
        psi = matched.formula(matched.from_end(up=True))
        phi = matched.formula(matched.from_end(up=False))
        return psi, phi, matched.wronskian()

    return by_cases(work)


def _formulas(sde: Sde, s: Expr, x: Expr) -> list[Expr]:
    """ψ, φ and their Wronskian at s and x."""
    if is_real(s) and never(s, 1):
        raise refuse("s", s, "positive")
    if not sde.symbols:
        sde.check()
    found = _classical(sde)
    # These serve where no case has a result; they are mere stand-ins if some case has one.
    psi, phi = (defined_solution(sde, up, LAMBDA, X, is_stand_in=bool(found.results)) for up in (True, False))
    wronskian = psi.diff(X) * phi - psi * phi.diff(X)
    whole = [found.joined(itemgetter(i), otherwise) for i, otherwise in enumerate((psi, phi, wronskian))]
    return list(substituted(sympy.Tuple(*whole), {LAMBDA: s, X: x}))


def solutions_of(sde: Sde, s: Expr, x: Expr) -> tuple[Expr, Expr]:
    """The increasing and the decreasing positive solution of generator(f) = s·f, at x. A regular end reflects.

    Where the formula turns on the symbols it is a `Piecewise` in them, and across kinks it is one in x.
    """
    psi, phi, _ = _formulas(sde, s, x)
    return psi, phi


def wronskian_of(sde: Sde, s: Expr, x: Expr) -> Expr:
    """ψ'·φ − ψ·φ' at x, for the ψ and φ of `solutions_of`. It is a constant times the scale density."""
    _, _, wronskian = _formulas(sde, s, x)
    return wronskian
