"""A family's transform or solution in Kummer's M, Tricomi's U and Weber's D, as a book would print it.

At s = 0 that form is 0/0 if there is a barrier, and a book prints a ratio of integrals of the scale density.

A *family* is a standard diffusion with hypergeometric solutions, and its *levels* are states in its own variable. The
transform is E exp(−sT), and a *barrier* is an absorbing boundary on the side of the start away from the threshold. A
*node* is one of a family's SymPy functions. Its `variables` are s, its `states`, and its `parameters`: the family's
shape, the scale that turns a state into a level, and the rate, with μ = s/rate. `orders` says how often it is
differentiated in each, and it is `banded` if it has a barrier.
"""

import itertools

import sympy
from sympy import Expr

from ..integrals.change_of_variable import in_own_variable
from .family_function import OfFamily
from .solutions import FundamentalSolution, written_solution
from .transform import Transform, written_transform


def has_written_form(node: OfFamily) -> bool:
    """Whether it is a transform or a solution, not differentiated, and away from s = 0, where that form may be 0/0."""
    return isinstance(node, (Transform, FundamentalSolution)) and not any(node.orders) and node.variables[0] != 0


def is_chance(node: OfFamily) -> bool:
    """Whether it is the chance of one level before another."""
    return isinstance(node, Transform) and not any(node.orders) and node.variables[0] == 0 and bool(node.variant.banded)


def _with_common_factor(total: Expr) -> Expr:
    """c·(a − b) for c·a − c·b. SymPy's `factor_terms` would rewrite a and b as well."""
    terms = sympy.Add.make_args(total)
    shared = set.intersection(*(set(sympy.Mul.make_args(term.as_coeff_Mul()[1])) for term in terms))
    common = sympy.Mul(abs(terms[0].as_coeff_Mul()[0]) or 1, *shared)
    return common * sympy.Add(*(term / common for term in terms))


def _with_powers_joined(product: Expr) -> Expr:
    """A product with one exponential, and with (a/b)ᵉ for aᵉ·b⁻ᵉ. The bases are levels, which are positive."""
    exponentials, factors = sympy.sift(sympy.Mul.make_args(product), lambda x: isinstance(x, sympy.exp), binary=True)
    powers = [factor for factor in factors if factor.is_Pow and not factor.exp.is_number]
    for one, other in itertools.combinations(powers, 2):
        if one in factors and other in factors and sympy.expand(one.exp + other.exp) == 0:
            factors = [factor for factor in factors if factor not in (one, other)]
            top, bottom = (other, one) if one.exp.could_extract_minus_sign() else (one, other)
            factors.append((top.base / bottom.base) ** top.exp)
    exponent = sympy.Add(*(each.exp for each in exponentials))
    return sympy.Mul(*factors) * sympy.exp(_with_common_factor(exponent))


def written_form(node: OfFamily) -> Expr:
    """A function that `has_written_form`, in the classical functions; or one that `is_chance`, in integrals."""
    if isinstance(node, Transform) and is_chance(node):
        integrals = in_own_variable(node.problem)
        return integrals.probability(integrals.start, 0)
    if isinstance(node, Transform):
        return _with_powers_joined(written_transform(node.variables[0], node.problem))
    level = node.parameters[1] * node.states[0]
    return written_solution(node.family, node.variant.up, node.mu, [level])


def with_chances_written(expr: Expr) -> Expr:
    """A formula whose only named functions are chances of one level before another, in scale integrals."""
    nodes = expr.atoms(OfFamily)
    return expr.xreplace({node: written_form(node) for node in nodes}) if all(map(is_chance, nodes)) else expr
