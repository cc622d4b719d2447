"""Cancelling, and proving that a formula is 0, by FLINT's polynomials. SymPy's `simplify` may take minutes.

A formula is read as a rational function whose *variables* are its symbols, its roots and its functions, such as x, √x
and exp(x). What cancels in those is an identity. The converse fails: sin² + cos² − 1 is not seen to be 0.
"""

import math

import sympy
from flint import fmpq, fmpq_mpoly, fmpq_mpoly_ctx
from sympy import Expr

from .._base.errors import AccuracyError
from .._base.numbers import sign
from .building import power

#: A numerator and a denominator. python-flint cannot factor its integer polynomials if their coefficients are long.
Fraction = tuple[fmpq_mpoly, fmpq_mpoly]


# FLINT's time and memory have no limit but these, which hold for any polynomial on the way.
_MAX_TERMS = 1_000
_MAX_DEGREE = 1_000


class TooLarge(AccuracyError):
    """Multiplied out, the formula would pass the limit on work."""


def _bounded(polynomial: fmpq_mpoly, count: int = 1) -> fmpq_mpoly:
    """The polynomial to the power `count`. Raises `TooLarge` if that would pass the limit on work."""
    # A power has no more terms than there are ways to pick them, nor than there are monomials of its degrees.
    picks = math.comb(len(polynomial) + count - 1, count) if count > 1 else len(polynomial)
    monomials = math.prod(int(degree) * count + 1 for degree in polynomial.degrees()) if picks > _MAX_TERMS else picks
    has_too_many_terms = min(picks, monomials) > _MAX_TERMS
    has_too_high_a_degree = picks > 1 and polynomial.total_degree() * count > _MAX_DEGREE
    if has_too_many_terms or has_too_high_a_degree:
        raise TooLarge("this formula is too large to be simplified")
    return polynomial**count


def _rational(value: fmpq) -> Expr:
    return sympy.Rational(int(value.p), int(value.q))


def _is_arithmetic(expr: Expr) -> bool:
    """Whether the node is a sum, a product or an integer power."""
    return bool(expr.is_Add or expr.is_Mul or (expr.is_Pow and expr.exp.is_Integer))


def _split(node: Expr) -> tuple[int, Expr]:
    """x^(7/3) as the whole power 2 and the root x^(1/3); anything else as the power 0 and itself."""
    if node.is_Pow and node.exp.is_Rational and node.free_symbols:
        whole = node.exp.p // node.exp.q
        return whole, sympy.Pow(node.base, node.exp - whole)
    return 0, node


def _variables(expr: Expr) -> set[Expr]:
    """The symbols, functions and roots of which the formula is a rational function."""
    if _is_arithmetic(expr):
        return set().union(*map(_variables, expr.args))
    if expr.is_Rational:
        return set()
    whole, root = _split(expr)
    return {root} | _variables(expr.base) if whole else {root}


class FractionField:
    """Rational functions whose variables are the symbols, the functions and the roots in one formula."""

    def __init__(self, expr: Expr) -> None:
        self.variables = sorted(_variables(expr), key=sympy.default_sort_key)
        self._ring = fmpq_mpoly_ctx.get(("v", len(self.variables) + 1))
        self._one = self._ring.constant(1)

    def _power(self, base: Expr, count: int) -> Fraction:
        top, bottom = self.of(base)
        top, bottom = _bounded(top, abs(count)), _bounded(bottom, abs(count))
        return (top, bottom) if count >= 0 else (bottom, top)

    def of(self, expr: Expr) -> Fraction:
        """The formula in lowest terms."""
        if expr.is_Rational:
            return self._one * expr.p, self._one * expr.q
        if not _is_arithmetic(expr):
            whole, root = _split(expr)
            top, bottom = self._power(expr.base, whole) if whole else (self._one, self._one)
            return top * self._ring.gen(self.variables.index(root)), bottom
        if expr.is_Pow:
            return self._power(expr.base, int(expr.exp))
        top, bottom = self.of(expr.args[0])
        for above, below in map(self.of, expr.args[1:]):
            top = top * below + above * bottom if expr.is_Add else top * above
            bottom = bottom * below
            if bottom.is_zero():
                raise ZeroDivisionError
            common = _bounded(top).gcd(_bounded(bottom))
            top, bottom = top / common, bottom / common
        return top, bottom

    def written(self, polynomial: fmpq_mpoly) -> Expr:
        """A polynomial as a SymPy sum, in which SymPy joins the powers of each base."""
        terms = []
        for powers, coefficient in polynomial.terms():
            factors = [variable ** int(n) for variable, n in zip(self.variables, powers, strict=False) if n]
            terms.append(sympy.Mul(_rational(coefficient), *factors))
        return sympy.Add(*terms)

    def factored(self, top: fmpq_mpoly, bottom: fmpq_mpoly) -> Expr:
        """top/bottom as a SymPy product of irreducible factors."""
        if top.is_zero():
            return sympy.S.Zero
        top_constant, top_factors = top.factor()
        bottom_constant, bottom_factors = bottom.factor()
        above = [self.written(each) ** n for each, n in top_factors]
        below = [self.written(each) ** -n for each, n in bottom_factors]
        return sympy.Mul(_rational(top_constant / bottom_constant), *above, *below)


def _with_powers_joined(expr: Expr) -> Expr:
    """The formula as one fraction in which such variables as x^θ and x^(2θ), or √y and y, have been multiplied out."""
    field = FractionField(expr)
    if all(each.is_Symbol for each in field.variables):
        return expr
    top, bottom = (sympy.expand(field.written(each)) for each in field.of(expr))
    return top / bottom


def is_zero(expr: Expr) -> bool:
    """True only if the formula is identically 0. It misses a zero that needs more than the laws of powers."""
    return lowest_terms(expr) == 0


def lowest_terms(expr: Expr) -> Expr:
    """The formula as one factored fraction; or as it is, if that would take too much work.

    >>> x = sympy.Symbol("x", positive=True)
    >>> lowest_terms((x - 1) / (sympy.sqrt(x) * (x**2 - 1)))
    1/(sqrt(x)*(x + 1))
    """
    try:
        return cancelled(expr)
    except TooLarge:
        return expr


def cancelled(expr: Expr) -> Expr:
    """The formula as one factored fraction. Unlike `lowest_terms`, it raises `TooLarge` if that is too much work."""
    if expr.is_Atom:
        return expr
    expr = _with_powers_joined(expr)
    field = FractionField(expr)
    return field.factored(*field.of(expr))


def _is_positive(value: Expr) -> bool:
    """Whether a value is proven to be positive."""
    try:
        return sign(value) == 1
    except AccuracyError:
        return False


def with_factored_arguments(expr: Expr, variable: Expr) -> Expr:
    """The formula with the argument of each root and logarithm factored, and its positive factors split off.

    Only arguments that hold the symbol `variable` are touched.
    """

    def is_root_or_logarithm(node: Expr) -> bool:
        is_root = node.is_Pow and not node.exp.is_Integer
        return bool((is_root or isinstance(node, sympy.log)) and node.args[0].has(variable))

    def split(node: Expr) -> Expr:
        inner = lowest_terms(node.args[0])
        if not node.is_Pow:
            return sympy.expand_log(sympy.log(inner))
        known, rest = sympy.sift(sympy.Mul.make_args(inner), _is_positive, binary=True)
        # `power` is ** without the slow factoring of numbers that SymPy would try.
        return sympy.Mul(*(power(each, node.exp) for each in (*known, sympy.Mul(*rest))))

    return expr.replace(is_root_or_logarithm, split)


def derivative(expr: Expr, x: Expr) -> Expr:
    """As `diff`, which spends most of its time on asking whether each part is 0."""
    if expr == x:
        return sympy.S.One
    if not expr.has(x):
        return sympy.S.Zero
    if expr.is_Add:
        return sympy.Add(*(derivative(term, x) for term in expr.args))
    if expr.is_Mul:
        factors = expr.args
        return sympy.Add(*(sympy.Mul(*factors[:i], derivative(f, x), *factors[i + 1 :]) for i, f in enumerate(factors)))
    if expr.is_Pow and not expr.exp.has(x):
        return expr.exp * expr / expr.base * derivative(expr.base, x)
    if isinstance(expr, (sympy.exp, sympy.log)):
        return expr.fdiff() * derivative(expr.args[0], x)
    return expr.diff(x)
