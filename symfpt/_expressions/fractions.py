"""Rational functions with symbols in them, rewritten in ways that hold for all values of those."""

import itertools
import math

import sympy
from sympy import Expr, Poly, S

from .._base.numbers import sign

#: SymPy's polynomials take minutes beyond this degree of a denominator, so many symbols, or so many terms.
_MAX_DEGREE, _MAX_SYMBOLS, _MAX_TERMS = 6, 8, 40


def is_nonzero(value: Expr) -> bool:
    """Whether a value is known not to vanish, for any values of its symbols."""
    return bool(sign(value) if value.is_number else value.is_nonzero)


def summands(expr: Expr, z: Expr) -> list[Expr]:
    """The terms of a sum, with small products multiplied out. `expand_mul` would multiply out denominators too."""
    if expr.is_Add and expr.has(z):
        return [term for each in expr.args for term in summands(each, z)]
    if expr.is_Mul and math.prod(map(len, factors := [summands(each, z) for each in expr.args])) <= _MAX_TERMS:
        return [sympy.Mul(*each) for each in itertools.product(*factors)]
    return [expr]


def _degree(expr: Expr) -> int:
    """A bound on the total degree of a polynomial, without multiplying it out."""
    if expr.is_Pow:
        return abs(int(expr.exp)) * _degree(expr.base)
    return (max if expr.is_Add else sum)(map(_degree, expr.args)) if expr.args else int(expr.is_Symbol)


def hidden(expr: Expr, z: Expr, names: dict[Expr, Expr]) -> Expr:
    """The expression with a symbol, kept in `names`, for each constant such as 2^(p/q) or log 2.

    SymPy's polynomials would take the first for a power p of a variable.
    """
    atoms = (
        each
        for each in expr.atoms(sympy.Pow, sympy.Function)
        if not each.has(z) and not (each.is_Pow and each.exp.is_Integer)
    )
    return expr.xreplace({each: names.setdefault(each, sympy.Dummy()) for each in atoms})


def _masked(expr: Expr, z: Expr) -> tuple[Expr, dict[Expr, Expr]] | None:
    """A small rational function with its constants hidden, and what their symbols stand for."""
    marks: dict[Expr, Expr] = {}
    plain = hidden(expr, z, marks)
    if not plain.is_rational_function(z) or len(plain.free_symbols) > _MAX_SYMBOLS + 1:
        return None
    if max(map(_degree, sympy.fraction(plain := sympy.together(plain)))) > 4 * _MAX_DEGREE:
        return None
    return plain, {mark: value for value, mark in marks.items()}


def factored(expr: Expr, z: Expr, inside: Expr) -> Expr:
    """A product with its rational part in lowest terms, each factor positive at `inside` where that can be seen."""
    parts = {each: _masked(each, z) for each in sympy.Mul.make_args(expr)}
    if not (found := _masked(sympy.Mul(*(each for each in parts if parts[each])), z)):
        return expr
    sides, factors = S.One, [each for each in parts if not parts[each]]
    for each in sympy.Mul.make_args(sympy.factor(found[0])):
        base, count = (part.xreplace(found[1]) for part in each.as_base_exp())
        side = -1 if base.is_Add and sign(base.xreplace({z: inside})) == -1 else 1
        sides, factors = sides * side**count, [*factors, (side * base) ** count]
    return sympy.Mul(sides, *factors)


def principal_part(top: Poly, bottom: Poly, base: Poly, count: int) -> list[Poly]:
    """The numerators over base^count, …, base², base in the partial fractions of top/bottom.

    `base` is irreducible and divides `bottom` exactly `count` times. They come by long division in powers of `base`.
    """
    whole, numerators = base**count, []
    top, (rest, lead) = top.rem(whole), bottom.quo(whole).rem(whole).div(base)
    inverse = lead.invert(base)
    for _ in range(count):
        top, low = top.div(base)
        numerator = (low * inverse).rem(base)
        numerators.append(numerator)
        top -= numerator * rest + (numerator * lead).quo(base)
    return numerators


def partial_fractions(expr: Expr, z: Expr) -> list[Expr] | None:
    """The partial fractions of a rational function of z, valid for all values of its symbols.

    None if it is not small, or if two poles meet for some values of the symbols.
    """
    if not (found := _masked(expr, z)):
        return None
    (top, bottom), marks = sympy.fraction(sympy.factor(found[0])), found[1]
    constant, bottom = bottom.as_independent(z, as_Add=False)
    poles = [each.as_base_exp() for each in sympy.Mul.make_args(bottom) if each.has(z)]
    if sympy.degree(bottom, z) > _MAX_DEGREE or any(sympy.degree(base, z) > 2 for base, _ in poles):
        return None
    divisors = [Poly(base, z).LC() for base, _ in poles]
    divisors += [sympy.resultant(one[0], other[0], z) for one, other in itertools.combinations(poles, 2)]
    if not all(is_nonzero(each.xreplace(marks)) for each in (constant, *divisors)):
        return None
    scale, top = top.as_independent(z, as_Add=False)
    (top, bottom, *bases), _ = sympy.parallel_poly_from_expr([top, bottom, *(base for base, _ in poles)], z, field=True)
    terms = [(each, z**k) for (k,), each in top.quo(bottom).terms()]
    for base, (written, count) in zip(bases, poles, strict=True):
        for j, numerator in enumerate(principal_part(top, bottom, base, int(count))):
            terms += [(each, z**k / written ** (count - j)) for (k,), each in numerator.terms()]
    return [(sympy.factor(scale * each / constant) * shape).xreplace(marks) for each, shape in terms if each]
