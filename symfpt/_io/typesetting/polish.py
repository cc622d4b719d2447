"""Small identities that an author applies before writing a formula down. None changes its value."""

import sympy
from sympy import Basic, Expr, S


def _common_constant(total: Expr) -> Expr:
    """The factor, free of functions and of variables of integration, that all terms have but for their signs; or 1."""
    constants = set()
    for term in total.args:
        factors = sympy.Mul.make_args(term)
        constant = sympy.Mul(*(each for each in factors if not each.has(sympy.Function, sympy.Dummy, sympy.Integral)))
        constants.add(-constant if constant.could_extract_minus_sign() else constant)
    return constants.pop() if len(constants) == 1 else S.One


def _constants_out_of_sums(product: Expr) -> Expr:
    """A product with the common constant taken out of each sum among its factors."""
    factors = []
    for factor in sympy.Mul.make_args(product):
        base, power = factor.as_base_exp()
        if base.is_Add and power.is_Integer:
            constant = _common_constant(base)
            factors += [constant**power, sympy.Add(*(term / constant for term in base.args)) ** power]
        else:
            factors.append(factor)
    return sympy.Mul(*factors)


def _constants_in_front(integral: sympy.Integral) -> Expr:
    """An integral with the constant factors of its integrand before it."""
    factors = sympy.Mul.make_args(integral.function)
    inside, front = sympy.sift(factors, lambda each: bool(each.free_symbols & set(integral.variables)), binary=True)
    return sympy.Mul(*front) * sympy.Integral(sympy.Mul(*inside), *integral.limits)


def with_constants_cancelled(expr: Basic) -> Basic:
    """A formula in integrals with the constants taken out of its sums and integrals, if that makes it shorter."""
    if not expr.has(sympy.Integral):
        return expr
    taken_out = expr.replace(lambda node: node.is_Mul, _constants_out_of_sums)
    taken_out = taken_out.replace(lambda node: isinstance(node, sympy.Integral), _constants_in_front)
    return min(expr, taken_out, key=sympy.count_ops)


def _negative_of(factor: Expr) -> Expr | None:
    """Minus a factor, if that can be written with no sign in front: b − a for a − b, or log(b/a) for log(a/b)."""
    base, power = factor.as_base_exp()
    if not power.is_odd:
        return None
    if base.is_Add and any(term.could_extract_minus_sign() for term in base.args):
        return (-base) ** power
    is_log_of_ratio = isinstance(base, sympy.log) and base.args[0].is_positive and sympy.denom(base.args[0]) != 1
    return sympy.log(1 / base.args[0], evaluate=False) ** power if is_log_of_ratio else None


def without_minus(term: Expr) -> Expr:
    """A product with its minus sign taken into one of its factors, if one can take it.

    >>> a, b, c = sympy.symbols("a b c")
    >>> without_minus(-c * (a - b))
    c*(-a + b)
    """
    if not (term.is_Mul and term.could_extract_minus_sign()):
        return term
    factors = list(sympy.Mul.make_args(-term))
    for index, factor in sorted(enumerate(factors), key=lambda pair: pair[1].is_Pow):  # A denominator comes last.
        if (negative := _negative_of(factor)) is not None:
            factors[index] = negative
            return sympy.Mul._from_args(factors)
    return term
