"""Whether the generator, f ↦ drift·f' + spread·f''/2, takes a formula to a multiple of itself.

The spread is the square of the noise. A user who checks the solution ψ in this way should get λ·ψ at once. SymPy's
`simplify` takes seconds to see that, and for a state of unknown sign it may not.

ψ is the increasing solution of generator(f) = λ·f. A *piece* lies between two kinks of the coefficients, and holds them
as B = 2·drift/spread and W = 2/spread. X stands for the state.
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
from .matching import smooth_parts
from .solved_piece import log_slope

_MAX_SIZE = 400  # operations in the factors of one term that hold the state


def _ratios(f: Expr, drift: Expr, spread: Expr, sde: Sde) -> set[Expr | None]:
    """The generator of each term of f over that term; None for one that is not worked out."""
    if not isinstance(f, sympy.Piecewise):
        terms = (term.as_independent(X, as_Add=False)[1] for term in sympy.Add.make_args(f))
        return {_ratio(term, drift, spread, sde) for term in terms}
    values, conditions = zip(*(each.args for each in f.args), strict=True)
    if not sympy.Tuple(*conditions).has(X):  # These are cases in the symbols.
        return {ratio for value in values for ratio in _ratios(value, drift, spread, sde)}
    # Its branches must be the smooth pieces of the diffusion, on each of which drift = B/W and spread = 2/W.
    # This gives the pieces for each case of the signs that symbols leave open; one case must cover all values.
    found = by_cases(lambda case: smooth_parts(sde, case))
    pieces = found.results[0][0] if found.complete and len(found.results) == 1 else []
    below_kinks = [(piece.high > X).canonical for piece in pieces[:-1]]
    if below_kinks != [each.canonical for each in conditions[:-1]]:
        return {None}
    pairs = zip(values, pieces, strict=True)
    return {ratio for value, piece in pairs for ratio in _ratios(value, piece.B / piece.W, 2 / piece.W, sde)}


def _ratio(term: Expr, drift: Expr, spread: Expr, sde: Sde) -> Expr | None:
    """The generator of a product over that product. Its powers are divided out first, since they would not cancel."""
    # `KINKED` are Abs, Max, Piecewise and the like.
    if sympy.count_ops(term) > _MAX_SIZE or any(node.has(X) for node in term.atoms(*KINKED)):
        return None
    powers, others = sympy.sift(sympy.Mul.make_args(term), lambda each: each.as_base_exp()[1] != 1, binary=True)
    growth = sympy.Add(*(log_slope(each, X) for each in powers))
    function = sympy.Mul(*others)
    # The first and the second derivative of the term, each over its powers.
    slope = growth * function + derivative(function, X)
    curvature = growth * slope + derivative(slope, X)
    ratio = (drift * slope + spread * curvature / 2) / function
    # Each special function of this package, and each derivative of one, counts as an independent symbol.
    names = {node: sympy.Dummy() for node in ratio.atoms(Differentiable) if node.has(X)}
    # The state is positive if the lower end is never negative.
    state = sympy.Dummy(positive=True) if never(sde.low, -1) else X
    plain = sympy.expand_log(
        ratio.xreplace(names | {X: state}).rewrite([sympy.sinh, sympy.cosh, sympy.tanh], sympy.exp)
    )
    found = lowest_terms(lowest_terms(plain))  # A second round joins the roots that the first has brought together.
    return None if found.has(state, *names.values()) else found


def eigenvalue(sde: Sde, f: Expr, x: Expr) -> Expr | None:
    """The constant c for which drift·f' + spread·f''/2 is identically c·f, if that is seen."""
    if sde.formulas.has(TIME) or not f.has(x) or f.has(sympy.Float, sympy.Derivative, sympy.Integral, sympy.Sum):
        return None
    ratio, *others = _ratios(f.xreplace({x: X}), sde.drift, sde.spread, sde)
    return None if others else ratio
