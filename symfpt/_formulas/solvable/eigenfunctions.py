"""Whether the generator takes a formula to a multiple of itself.

SymPy's `simplify` takes seconds to see that ψ is such a formula, and for a state of unknown sign it may not.
"""

import sympy
from sympy import Expr

from ..._base.numbers import never
from ..._diffusion.sde import Sde
from ..._expressions.identities import derivative, lowest_terms
from ..._expressions.kinks import KINKED
from ..._expressions.variables import TIME, X
from ..functions.named_function import Differentiable
from .cases import by_cases
from .matching import log_slope, smooth_parts

_MAX_SIZE = 400  # operations in the factors of one term that hold the state


def _ratios(f: Expr, drift: Expr, spread: Expr, sde: Sde) -> set[Expr | None]:
    """The generator of each term of f over that term; None for one that is not worked out."""
    if isinstance(f, sympy.Piecewise):
        values, conditions = zip(*(each.args for each in f.args), strict=True)
        if not sympy.Tuple(*conditions).has(X):
            return set().union(*(_ratios(value, drift, spread, sde) for value in values))
        cut = by_cases(lambda case: smooth_parts(sde, case))
        pieces = cut.results[0][0] if cut.complete and len(cut.results) == 1 else []
        if [(piece.high > X).canonical for piece in pieces[:-1]] != [each.canonical for each in conditions[:-1]]:
            return {None}
        return set().union(
            *(_ratios(value, B / W, 2 / W, sde) for value, (_, _, B, W) in zip(values, pieces, strict=True))
        )
    return {_ratio(term.as_independent(X, as_Add=False)[1], drift, spread, sde) for term in sympy.Add.make_args(f)}


def _ratio(term: Expr, drift: Expr, spread: Expr, sde: Sde) -> Expr | None:
    """The generator of a product over that product. Its powers are divided out first, since they would not cancel."""
    if sympy.count_ops(term) > _MAX_SIZE or any(node.has(X) for node in term.atoms(*KINKED)):
        return None
    powers, others = sympy.sift(sympy.Mul.make_args(term), lambda each: each.as_base_exp()[1] != 1, binary=True)
    growth, function = sympy.Add(*(log_slope(each, X) for each in powers)), sympy.Mul(*others)
    slope = growth * function + derivative(function, X)
    ratio = (drift * slope + spread * (growth * slope + derivative(slope, X)) / 2) / function
    names = {node: sympy.Dummy() for node in ratio.atoms(Differentiable) if node.has(X)}
    state = sympy.Dummy(positive=True) if never(sde.low, -1) else X
    plain = sympy.expand_log(ratio.xreplace(names | {X: state}).rewrite(sympy.tanh, sympy.exp))
    found = lowest_terms(lowest_terms(plain))  # A second round joins the roots that the first has brought together.
    return None if found.has(state, *names.values()) else found


def eigenvalue(sde: Sde, f: Expr, x: Expr) -> Expr | None:
    """The constant c for which drift·f' + spread·f''/2 is identically c·f, if that is seen."""
    if sde.formulas.has(TIME) or not f.has(x) or f.has(sympy.Float, sympy.Derivative, sympy.Integral, sympy.Sum):
        return None
    ratio, *others = _ratios(f.xreplace({x: X}), sde.drift, sde.spread, sde)
    return None if others else ratio
