"""A formula as a fraction of FLINT's polynomials, in which the laws of exponentials hold.

Each exponent is multiplied out into terms. Terms that differ by a rational factor are whole multiples of one *unit*,
and the exponential of each unit is a variable. So exp(2μ(b − x)) is E₁/E₂, for the units 2μb and 2μx. The other,
*plain* variables are the symbols, the roots and the remaining functions. A *vector* has a multiple of each unit, and
stands for the exponential of their sum.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable
from fractions import Fraction

import sympy
from flint import fmpq_mpoly
from sympy import Expr, S

from ..._expressions.identities import FractionField, TooLarge

Vector = tuple[Fraction, ...]

HYPERBOLIC = sympy.sinh, sympy.cosh
EXPONENTIAL = sympy.exp, sympy.tanh, *HYPERBOLIC
_MAX_TERMS = 40  # of an exponent
_MAX_MULTIPLE = 60  # of a unit in one exponent


def _terms(exponent: Expr) -> list[tuple[Expr, Expr]]:
    """An exponent with its products multiplied out: the rational factor of each term, and the rest of it."""
    if exponent.is_Add:
        return [term for each in exponent.args for term in _terms(each)]
    if not exponent.is_Mul:
        return [exponent.as_coeff_Mul()]
    products = [S.One]
    for factor in exponent.args:
        products = [each * number * rest for each in products for number, rest in _terms(factor)]
        if len(products) > _MAX_TERMS:
            raise TooLarge("this exponent is too long to be multiplied out")
    return [each.as_coeff_Mul() for each in products]


def _multiples(exponent: Expr) -> dict[Expr, Expr]:
    """The rational factor of each kind of term in an exponent."""
    found: dict[Expr, Expr] = defaultdict(lambda: S.Zero)
    for number, rest in _terms(exponent):
        found[rest] += number
    return {rest: number for rest, number in found.items() if number}


def _leaves(formula: Expr) -> set[Expr]:
    """The parts of which a formula is a rational function."""
    if formula.is_Add or formula.is_Mul:
        return set().union(*map(_leaves, formula.args))
    if formula.is_Pow and formula.exp.is_Integer:
        return _leaves(formula.base)
    return set() if formula.is_Rational else {formula}


def is_open_power(node: Expr) -> bool:
    """Whether a node is x^θ for a positive x and a θ that both have symbols, so that it may be read as exp(θ·log x)."""
    return bool(node.is_Pow and node.exp.free_symbols and node.base.free_symbols and node.base.is_positive)


def _exponent_of(leaf: Expr, with_powers: bool) -> Expr | None:
    if leaf is S.Exp1:
        return S.One
    if with_powers and is_open_power(leaf):
        logarithm = sympy.expand_log(sympy.log(leaf.base))
        return None if any(each.is_number for each in logarithm.atoms(sympy.log)) else leaf.exp * logarithm
    return leaf.args[0] if isinstance(leaf, EXPONENTIAL) else None


def _from_exponential(leaf: Expr, growth: Expr) -> Expr:
    """exp u, sinh u, cosh u or tanh u, given exp u."""
    if isinstance(leaf, sympy.tanh):
        return (growth**2 - 1) / (growth**2 + 1)
    if isinstance(leaf, sympy.sinh):
        return (growth - 1 / growth) / 2
    return (growth + 1 / growth) / 2 if isinstance(leaf, sympy.cosh) else growth


class ExponentialFraction:
    """A formula as `top`/`bottom` in lowest terms. Raises `TooLarge` if that is too much work.

    `with_powers` says whether x^θ counts as an exponential, or as a plain variable.
    """

    def __init__(self, formula: Expr, *, with_powers: bool) -> None:
        leaves = sorted(_leaves(formula), key=sympy.default_sort_key)
        exponents = {leaf: _multiples(u) for leaf in leaves if (u := _exponent_of(leaf, with_powers)) is not None}
        steps = self._steps(list(exponents.values()))
        #: A stand-in for each plain variable, and for the exponential of each unit.
        plain: dict[Expr, Expr] = {}
        growths = {rest: sympy.Symbol(f"e{i:03}") for i, rest in enumerate(steps)}

        def masked(leaf: Expr) -> Expr:
            if leaf in exponents:
                powers = (growths[rest] ** (number / steps[rest]) for rest, number in exponents[leaf].items())
                return _from_exponential(leaf, sympy.Mul(*powers))
            count = 1
            if leaf.is_Pow and leaf.exp.is_Rational:
                count = leaf.exp.p
                leaf = sympy.Pow(leaf.base, sympy.Rational(1, leaf.exp.q))
            return plain.setdefault(leaf, sympy.Symbol(f"p{len(plain):03}")) ** count

        rational = formula.xreplace({leaf: masked(leaf) for leaf in leaves})
        # It turns a rational function of symbols into two of FLINT's polynomials.
        field = FractionField(rational)
        self.top, self.bottom = field.of(rational)
        position = {symbol: i for i, symbol in enumerate(field.variables)}
        #: The plain variables and the units, by their position among the polynomials' variables.
        self.plain = {position[symbol]: leaf for leaf, symbol in plain.items() if symbol in position}
        self.units = {position[symbol]: steps[rest] * rest for rest, symbol in growths.items() if symbol in position}

    @staticmethod
    def _steps(exponents: list[dict[Expr, Expr]]) -> dict[Expr, Expr]:
        """For each kind of term, the greatest number of which all its factors are whole multiples."""
        steps = {}
        for rest in sorted({rest for each in exponents for rest in each}, key=sympy.default_sort_key):
            numbers = [each[rest] for each in exponents if rest in each]
            steps[rest] = sympy.Rational(math.gcd(*(n.p for n in numbers)), math.lcm(*(n.q for n in numbers)))
            if max(map(abs, numbers)) > _MAX_MULTIPLE * steps[rest]:
                raise TooLarge("these exponents have no useful common unit")
        return steps

    def parts(self, polynomial: fmpq_mpoly, key: Callable[[tuple[int, ...]], Hashable]) -> list[fmpq_mpoly]:
        """A polynomial split into the sums of those terms whose degrees have the same key."""
        groups: dict[Hashable, dict[tuple[int, ...], object]] = defaultdict(dict)
        for degrees, coefficient in polynomial.terms():
            groups[key(degrees)][degrees] = coefficient
        return [polynomial.context().from_dict(terms) for terms in groups.values()]

    def by_exponential(self, polynomial: fmpq_mpoly) -> dict[Vector, fmpq_mpoly]:
        """The coefficient of each exponential in a polynomial, which is a polynomial in the plain variables."""
        groups: dict[Vector, dict[tuple[int, ...], object]] = defaultdict(dict)
        for degrees, coefficient in polynomial.terms():
            vector = tuple(Fraction(int(degrees[i])) for i in self.units)
            groups[vector][tuple(0 if i in self.units else n for i, n in enumerate(degrees))] = coefficient
        return {vector: polynomial.context().from_dict(terms) for vector, terms in groups.items()}

    def exponent(self, vector: Vector) -> Expr:
        """The sum for which a vector stands."""
        return sympy.Add(*(S(n) * unit for n, unit in zip(vector, self.units.values(), strict=True)))

    def multiplied_out(self, polynomial: fmpq_mpoly) -> Expr:
        """A polynomial in the plain variables, as a sum of products."""
        terms = []
        for degrees, number in polynomial.terms():
            powers = (variable ** int(degrees[i]) for i, variable in self.plain.items() if degrees[i])
            terms.append(sympy.Mul(sympy.Rational(int(number.p), int(number.q)), *powers))
        return sympy.Add(*terms)
