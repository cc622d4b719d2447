"""Conditions on the sign of the shape ρ, in forms that `sympy.refine` decides from an assumption on that sign.

For the logistic equation, ρ = 2(r − qE)/σ² − 1 decides whether the population persists. Each sign is a regime with
formulas of its own, so a formula in symbols is a `Piecewise`. But `Piecewise` rescales its conditions, after which
SymPy's `ask` takes seconds to see ρ > 0 in them, or fails to. So the functions here recognise any multiple of ρ. The
*shape* is ρ, or the like parameter of another standard diffusion. The *named functions* (`Special`) are the SymPy
functions of this package.
"""

import sympy
from sympy import Basic, Expr
from sympy.core.relational import Relational
from sympy.logic.boolalg import Boolean

from ..._base.numbers import sign
from ..functions.named_function import Special

#: The sign that each kind of assumption gives. By name, since a first use of SymPy's `Q` imports all its rules.
_SIGNS = {"positive": 1, "negative": -1, "gt": 1, "lt": -1, ">": 1, "<": -1}


def _gap(left: Expr, right: Expr = sympy.S.Zero) -> Expr:
    """What a comparison of two sides compares with 0: their difference, or ρ for sign(ρ)."""
    return left.args[0] if isinstance(left, sympy.sign) and right == 0 else left - right


def _relative_sign(value: Expr, other: Expr) -> int | None:
    """The sign of value/other, if the two vanish together."""
    if not other.free_symbols & value.free_symbols:
        return None
    ratio = sympy.cancel(value / other)
    return (sign(ratio) or None) if ratio.is_finite and ratio.is_real else None


def relations_on(expr: Expr, shape: Expr) -> list[tuple[Relational, int]]:
    """The conditions in an expression that compare a multiple of the shape with 0, each with that factor's sign."""
    sides = {each: _relative_sign(_gap(*each.args), shape) for each in expr.atoms(Relational)}
    return [(each, side) for each, side in sides.items() if side]


def with_sign(expr: Expr, shape: Expr, known: int) -> Expr:
    """The expression with only the branches that hold where the shape has the known sign."""
    return expr.xreplace({each: each.func(side * known, 0) for each, side in relations_on(expr, shape)})


def without_signs(expr: Expr) -> Expr:
    """The expression with ρ > 0 for each condition sign(ρ) > 0, as a reader would have it."""
    signed = (each for each in expr.atoms(Relational) if isinstance(each.lhs, sympy.sign))
    return expr.xreplace({each: each.func(_gap(*each.args), 0) for each in signed})


def assumed_sign(value: Expr, assumptions: Boolean | bool) -> int | None:
    """The sign of a value, if one of the assumptions gives that of a multiple of it."""
    if not isinstance(assumptions, Basic):
        return None
    for fact in sympy.And.make_args(assumptions):
        # A fact is a predicate, as Q.positive(x) is, or a relation, as x > 0 is.
        name = str(fact.function.name) if isinstance(fact, sympy.AppliedPredicate) else getattr(fact, "rel_op", "")
        known = _SIGNS.get(name)
        if not known:
            continue
        sides = getattr(fact, "arguments", fact.args)
        if relative := _relative_sign(value, _gap(*sides)):
            return known * relative
    return None


class Piecewise(sympy.Piecewise):
    """A formula by cases, in which `refine` decides a condition from the sign of any multiple of lhs − rhs.

    It keeps SymPy's name for the class, by which the printers know it.
    """

    def _eval_refine(self, assumptions: Boolean | bool) -> Expr | None:
        relations = {each for _, condition in self.args for each in condition.atoms(Relational)}
        sides = {each: assumed_sign(_gap(*each.args), assumptions) for each in relations}
        return self.xreplace({each: each.func(side, 0) for each, side in sides.items() if side})


def decidable(expr: Expr, shape: Expr) -> Expr:
    """The expression with its cases in a form from which `refine` can pick, given the sign of the shape.

    `ask` cannot see through a sum on the left of a condition, so such a condition compares sign(ρ) with 0 instead.
    A formula in our named functions also gets our `Piecewise`; any other keeps to SymPy's own classes.
    """
    sums = [(each, side) for each, side in relations_on(expr, shape) if each.lhs.is_Add]
    expr = expr.xreplace({each: each.func(side * sympy.sign(shape), 0) for each, side in sums})
    return expr.replace(sympy.Piecewise, Piecewise) if expr.has(Special) else expr
