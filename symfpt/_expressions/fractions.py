"""Rational functions of a variable z with symbols in them, rewritten in ways that hold for all values of those.

SymPy's `apart` and `factor` assume generic values, so their results may divide by 0 where two poles meet. They may also
take minutes. The functions here check every divisor, and decline a formula that is not small.
"""

import itertools
import math

import sympy
from sympy import Expr, Poly, S

from .._base.numbers import sign

# SymPy's polynomials take minutes beyond these limits.
_MAX_DEGREE = 6  # of a denominator in z
_MAX_TOTAL_DEGREE = 4 * _MAX_DEGREE  # of a numerator or a denominator, in all symbols
_MAX_SYMBOLS = 8  # beside z
_MAX_TERMS = 40  # of a product that is multiplied out


def is_nonzero(value: Expr) -> bool:
    """Whether a value is known not to vanish, for any values of its symbols."""
    return bool(sign(value) if value.is_number else value.is_nonzero)


def summands(expr: Expr, z: Expr) -> list[Expr]:
    """The terms of a sum, with small products multiplied out. `expand_mul` would multiply out denominators too."""
    if expr.is_Add and expr.has(z):
        return [term for each in expr.args for term in summands(each, z)]
    if expr.is_Mul:
        factors = [summands(each, z) for each in expr.args]
        if math.prod(map(len, factors)) <= _MAX_TERMS:
            return [sympy.Mul(*each) for each in itertools.product(*factors)]
    return [expr]


def _degree(expr: Expr) -> int:
    """A bound on the total degree of a polynomial, without multiplying it out."""
    if expr.is_Pow:
        return abs(int(expr.exp)) * _degree(expr.base)
    if not expr.args:
        return 1 if expr.is_Symbol else 0
    degrees = map(_degree, expr.args)
    return max(degrees) if expr.is_Add else sum(degrees)


def hidden(expr: Expr, z: Expr, names: dict[Expr, Expr]) -> Expr:
    """The expression with a new symbol for each constant such as 2^(p/q) or log 2.

    SymPy's polynomials would take the first for a power p of a variable. `names` maps constants to their symbols, and
    is added to.
    """
    atoms = (
        each
        for each in expr.atoms(sympy.Pow, sympy.Function)
        if not each.has(z) and not (each.is_Pow and each.exp.is_Integer)
    )
    return expr.xreplace({each: names.setdefault(each, sympy.Dummy()) for each in atoms})


def _masked(expr: Expr, z: Expr) -> tuple[Expr, dict[Expr, Expr]] | None:
    """A rational function as one fraction with its constants `hidden`, and what each new symbol stands for.

    None if it is not a rational function of z, or is not small.
    """
    names: dict[Expr, Expr] = {}
    plain = hidden(expr, z, names)
    if not plain.is_rational_function(z) or len(plain.free_symbols) > _MAX_SYMBOLS + 1:
        return None
    plain = sympy.together(plain)
    if max(map(_degree, sympy.fraction(plain))) > _MAX_TOTAL_DEGREE:
        return None
    return plain, {name: constant for constant, name in names.items()}


def factored(expr: Expr, z: Expr, inside: Expr) -> Expr:
    """A product with its rational part in lowest terms, each factor positive at z = `inside`, if that is seen."""
    rational, factors = sympy.sift(sympy.Mul.make_args(expr), lambda each: _masked(each, z) is not None, binary=True)
    masked = _masked(sympy.Mul(*rational), z)
    if masked is None:
        return expr
    plain, constants = masked
    overall_sign = S.One
    for each in sympy.Mul.make_args(sympy.factor(plain)):
        base, count = (part.xreplace(constants) for part in each.as_base_exp())
        side = -1 if base.is_Add and sign(base.xreplace({z: inside})) == -1 else 1
        overall_sign *= side**count
        factors.append((side * base) ** count)
    return sympy.Mul(overall_sign, *factors)


def principal_part(top: Poly, bottom: Poly, base: Poly, count: int) -> list[Poly]:
    """The numerators over base^count, …, base², base in the partial fractions of top/bottom.

    `base` is irreducible and divides `bottom` exactly `count` times. They come by long division in powers of `base`.
    """
    whole = base**count
    top = top.rem(whole)
    # Modulo base^count, the other factors of the denominator are rest·base + lead.
    rest, lead = bottom.quo(whole).rem(whole).div(base)
    inverse = lead.invert(base)
    numerators = []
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
    masked = _masked(expr, z)
    if masked is None:
        return None
    plain, constants = masked
    top, bottom = sympy.fraction(sympy.factor(plain))
    constant, bottom = bottom.as_independent(z, as_Add=False)
    poles = [each.as_base_exp() for each in sympy.Mul.make_args(bottom) if each.has(z)]
    if sympy.degree(bottom, z) > _MAX_DEGREE or any(sympy.degree(base, z) > 2 for base, _ in poles):
        return None
    # The result divides by leading coefficients, and by resultants, which vanish where two factors share a root.
    divisors = [Poly(base, z).LC() for base, _ in poles]
    divisors += [sympy.resultant(one[0], other[0], z) for one, other in itertools.combinations(poles, 2)]
    if not all(is_nonzero(each.xreplace(constants)) for each in (constant, *divisors)):
        return None
    scale, top = top.as_independent(z, as_Add=False)
    (top, bottom, *bases), _ = sympy.parallel_poly_from_expr([top, bottom, *(base for base, _ in poles)], z, field=True)
    # Each term is a coefficient and a function of z. The polynomial part comes first.
    terms = [(each, z**k) for (k,), each in top.quo(bottom).terms()]
    for base, (written, count) in zip(bases, poles, strict=True):
        for j, numerator in enumerate(principal_part(top, bottom, base, int(count))):
            terms += [(each, z**k / written ** (count - j)) for (k,), each in numerator.terms()]
    return [(sympy.factor(scale * each / constant) * shape).xreplace(constants) for each, shape in terms if each]
