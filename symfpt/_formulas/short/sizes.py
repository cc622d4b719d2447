"""How long a formula is. SymPy's `count_ops` counts nearly the same, but takes seconds on a long formula."""

from collections.abc import Iterable
from functools import lru_cache

import sympy
from sympy import Expr

from .exponentials import HYPERBOLIC

_NEEDLESS_COST = 4  # in operations, of writing a difference of exponentials as exp·sinh


@lru_cache(maxsize=8192)
def nodes(formula: Expr) -> int:
    """The size of a formula's tree, in which a whole power is free."""
    if formula.is_Pow and formula.exp.is_Integer:
        return nodes(formula.base)
    return 1 + sum(map(nodes, formula.args))


def _has_minus(term: Expr) -> bool:
    number = term.args[0] if term.is_Mul else term
    return bool(number.is_Rational and number.p < 0)


def _is_divisor(factor: Expr) -> bool:
    return bool(factor.is_Pow and factor.exp.is_Rational and factor.exp.p < 0)


def _of_product(factors: tuple[Expr, ...]) -> int:
    """The operations in a product that is written as a fraction, apart from its sign."""
    above = below = inside = 0
    for factor in factors:
        if factor.is_Rational:
            above += abs(factor.p) != 1
            below += factor.q != 1
        elif _is_divisor(factor):
            below += 1
            inside += _operations(factor.base) + (factor.exp != -1) + (factor.exp.q != 1)
        else:
            above += 1
            inside += _operations(factor)
    return max(above, 1) + below - 1 + inside


@lru_cache(maxsize=8192)
def _operations(formula: Expr) -> int:
    if formula.is_Add:
        minuses = [_has_minus(term) for term in formula.args]
        return len(minuses) - 1 + all(minuses) + sum(map(_operations, formula.args)) - sum(minuses)
    if formula.is_Mul or formula.is_Rational or _is_divisor(formula):
        return _has_minus(formula) + _of_product(sympy.Mul.make_args(formula))
    return 1 + sum(map(_operations, formula.args)) if formula.args else 0


def size(formula: Expr) -> tuple[int, int]:
    """The number of operations in a formula; and to decide a tie, that of its nodes.

    Books have sinh or cosh beside exp only where they divide by one, so any other such mixture counts for more.
    """
    is_mixed = formula.has(*HYPERBOLIC) and formula.has(sympy.exp)
    is_needless = is_mixed and not any(_is_divisor(f) and f.has(*HYPERBOLIC) for f in formula.atoms(sympy.Pow))
    return _operations(formula) + _NEEDLESS_COST * is_needless, nodes(formula)


def least(candidates: Iterable[Expr]) -> Expr:
    """The first of the shortest formulas."""
    return min(candidates, key=size)
