"""Rational functions of one variable Z, whose coefficients may hold symbols and Laplace's variable λ.

`tidy` puts a formula in lowest terms and in factors. A `Case` gives the signs that the symbols leave open: asking it
for one splits the calculation into a case for each sign but 0. `Unsolved` is raised for a formula that is not of the
kind asked for. X is the user's state.
"""

import math
from collections.abc import Iterator

import sympy
from sympy import Expr, S

from ..._expressions.identities import derivative
from ..._expressions.variables import X
from .cases import Case, Unsolved, tidy

#: The variable of an equation.
Z = sympy.Dummy("z", real=True)
#: Laplace's variable.
LAMBDA = sympy.Dummy("lambda", positive=True)


def at(expr: Expr, z: Expr) -> Expr:
    """A rational function of Z where it has no pole, in lowest terms."""
    return tidy(tidy(expr).xreplace({Z: z}))


def short(expr: Expr) -> Expr:
    """A sum of fractions, in which those without λ are joined if that makes it shorter."""
    plain, rest = sympy.expand_mul(expr, deep=False).as_independent(LAMBDA, as_Add=True)
    return min((sympy.expand(plain), tidy(plain)), key=sympy.count_ops) + rest


def tidy_in_states(formula: Expr) -> Expr:
    """A formula in X as one fraction, unless that would multiply out the root of a sum."""
    has_root = any(each.base.is_Add and each.has(X) and not each.exp.is_Integer for each in formula.atoms(sympy.Pow))
    return min((tidy(formula), formula), key=sympy.count_ops) if has_root else tidy(formula)


def factors(expr: Expr) -> dict[Expr, int]:
    """The irreducible factors of a rational function that hold Z, with their powers."""
    pairs = (each.as_base_exp() for each in sympy.Mul.make_args(tidy(expr)) if each.has(Z))
    return {base: int(count) for base, count in pairs}


def degree(expr: Expr) -> int:
    """The power of Z that a rational function goes as at infinity."""
    return sum(int(sympy.degree(base, Z)) * count for base, count in factors(expr).items())


def coefficients(polynomial: Expr, count: int) -> list[Expr]:
    """The coefficients of 1, Z, Z² and so on, of a polynomial of a degree below `count`."""
    if any(each < 0 for each in factors(polynomial).values()) or degree(polynomial) >= count:
        raise Unsolved
    found = []
    for k in range(count):
        found.append(at(polynomial, S.Zero) / math.factorial(k))
        polynomial = derivative(polynomial, Z)
    return found


def is_rational(expr: Expr) -> bool:
    """Whether a formula is a rational function of Z."""
    return not any(irrational_parts(expr))


def irrational_parts(expr: Expr) -> Iterator[Expr]:
    """The functions and powers of Z in a formula that are not rational, innermost first."""
    for node in sympy.postorder_traversal(expr):
        if node.args and node.has(Z) and not (node.is_Add or node.is_Mul or (node.is_Pow and node.exp.is_Integer)):
            yield node


def root(square: Expr, case: Case) -> Expr:
    """The positive root of a positive formula, with its square factors taken out."""
    outside = inside = S.One
    for factor in sympy.Mul.make_args(tidy(square)):
        base, count = factor.as_base_exp()
        if count.is_Integer and count % 2 == 0:
            outside *= (case.sign(base) * base) ** (count // 2)
        else:
            inside *= factor
    return outside * sympy.sqrt(inside)


def real_zeros(factor: Expr, case: Case) -> list[Expr] | None:
    """The zeros of an irreducible polynomial, if it is a line or a quadratic with real ones."""
    count = degree(factor)
    if count > 2:
        return None
    constant, linear, leading = coefficients(factor, 3)
    case.sign(
        linear if count == 1 else leading
    )  # Asking leaves out the values of the symbols at which the degree drops.
    if count == 1:
        return [tidy(-constant / linear)]
    discriminant = linear**2 - 4 * leading * constant
    if case.sign(discriminant) != 1:
        return None
    return [(way * root(discriminant, case) - linear) / (2 * leading) for way in (-1, 1)]
