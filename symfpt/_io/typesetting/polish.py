"""Small identities that an author applies before writing a formula down. None changes its value."""

import sympy
from sympy import Basic, Expr, S


def _common_constant(total: Expr, variables: list[Expr]) -> Expr:
    """The factor, free of the variables, that all terms of a sum have but for their signs; or 1."""
    constants = [term.as_independent(*variables, as_Add=False)[0] for term in total.args]
    unsigned = {-constant if constant.could_extract_minus_sign() else constant for constant in constants}
    return unsigned.pop() if len(unsigned) == 1 else S.One


def _constants_in_front(integral: sympy.Integral) -> Expr:
    """An integral with the constant factors of its integrand before it, and those of the sums in its integrand."""
    front = S.One
    factors = []
    for factor in sympy.Mul.make_args(integral.function):
        base, power = factor.as_base_exp()
        if not factor.free_symbols & set(integral.variables):
            front *= factor
        elif base.is_Add and power.is_Integer:
            constant = _common_constant(base, integral.variables)
            front *= constant**power
            factors.append(sympy.Add(*(term / constant for term in base.args)) ** power)
        else:
            factors.append(factor)
    return front * sympy.Integral(sympy.Mul(*factors), *integral.limits)


def with_constants_cancelled(expr: Basic) -> Basic:
    """The expression with the constants taken out of its integrals, if that makes it shorter."""
    if not expr.has(sympy.Integral):
        return expr
    taken_out = expr.replace(lambda node: isinstance(node, sympy.Integral), _constants_in_front)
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
