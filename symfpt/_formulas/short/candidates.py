"""The ways to write an elementary formula, of which the shortest is kept.

The formula is read as an `ExponentialFraction`: `top`/`bottom`, two of FLINT's polynomials. Each exponent in it is a
sum of whole multiples of a few *units*, and the exponential of each unit is a variable. The other variables are
*plain*: symbols, roots and other functions. A *vector* has a multiple of each unit, and stands for the exponential of
their sum. The fraction is written as one product, or as a sum of a few products. In a product, each factor that holds
exponentials has one of them taken out: its first, its last, or the one in the middle, about which the others may pair
into cosh and sinh.

Each step is an identity for all values that the symbols' assumptions allow, and none divides by anything new. `least`
picks the formula with the fewest operations, its `size`.
"""

import contextlib
import itertools
import math
from collections.abc import Callable, Iterable, Iterator
from fractions import Fraction
from functools import cache, reduce

import sympy
from flint import fmpq_mpoly
from sympy import Expr, S

from ..._expressions.identities import TooLarge, lowest_terms
from .exponentials import EXPONENTIAL, ExponentialFraction, Vector, is_open_power
from .sizes import least, nodes, size

#: Polynomials, each with its power, which is negative in a denominator.
Factors = list[tuple[fmpq_mpoly, int]]

_MAX_TERMS = 300  # of a numerator or a denominator
_MAX_SEARCHED_TERMS = 40  # of a polynomial for which more than one or two groupings are tried
_MAX_MIXED = 3  # factors with exponentials that are each written in a way of their own
_MAX_WORK = 30_000  # nodes in all the candidates that are built, which take about half a second


def _moved(vector: Vector, by: Vector, times: int) -> Vector:
    return tuple(a + times * b for a, b in zip(vector, by, strict=True))


def _term_count(factors: Factors) -> int:
    return sum(len(factor) for factor, _ in factors if len(factor) > 1)


def _rejoined(factors: Factors) -> Factors:
    """The factors with those of one power multiplied out where that adds no term, as in (b − x)(b + x) = b² − x²."""
    for (i, (one, n)), (j, (other, m)) in itertools.combinations(enumerate(factors), 2):
        if n == m and min(len(one), len(other)) > 1 and len(one * other) <= max(len(one), len(other)):
            rest = [each for k, each in enumerate(factors) if k not in (i, j)]
            return _rejoined([(one * other, n), *rest])
    return factors


def _common_number(total: Expr) -> Expr:
    """The greatest rational number of which the factors of all terms of a sum are whole multiples."""
    numbers = [term.as_coeff_Mul()[0] for term in sympy.Add.make_args(total)]
    return reduce(sympy.gcd, numbers, S.Zero)


def _exp(exponent: Expr) -> Expr:
    """An exponential, with each exp(θ·log x) in it as x^θ."""
    factors = []
    for term in sympy.Add.make_args(exponent):
        logarithms = [each for each in sympy.Mul.make_args(term) if isinstance(each, sympy.log)]
        factors.append(_power(logarithms[0].args[0], term / logarithms[0]) if logarithms else sympy.exp(term))
    return sympy.Mul(*factors) if exponent.has(sympy.log) else sympy.exp(exponent)


def _power(base: Expr, exponent: Expr) -> Expr:
    """x^θ, or (1/x)^(−θ) if x is positive and that is shorter."""
    return least([base**exponent, (1 / base) ** -exponent]) if base.is_positive else base**exponent


def _with_tanh(product: Expr) -> Expr:
    """A product with sinh/cosh as tanh, and cosh/sinh as 1/tanh. SymPy's code for coth overflows."""
    powers = product.as_powers_dict()
    for sinh in [base for base in powers if isinstance(base, sympy.sinh)]:
        cosh = sympy.cosh(sinh.args[0])
        above, below = powers[sinh], powers.get(cosh, 0)
        if above * below < 0:
            count = min(abs(above), abs(below)) * (1 if above > 0 else -1)
            product *= (sympy.tanh(sinh.args[0]) * cosh / sinh) ** count
    return product


def _with_logarithms_joined(total: Expr) -> Expr:
    """A sum with c·log p − c·log q as c·log(p/q). SymPy misjudges the logarithm of a number near 1, so not those."""
    terms = sympy.Add.make_args(total)
    logarithms = [(term, f) for term in terms for f in sympy.Mul.make_args(term) if isinstance(f, sympy.log)]
    for (one, top), (other, bottom) in itertools.permutations(logarithms, 2):
        factor = one / top
        ratio = top.args[0] / bottom.args[0]
        is_pair = factor == -other / bottom and not factor.could_extract_minus_sign()
        if is_pair and ratio.free_symbols and top.args[0].is_positive and bottom.args[0].is_positive:
            return _with_logarithms_joined(total - one - other + factor * sympy.log(ratio))
    return total


def _plain_root(base: Expr, exponent: Expr) -> Expr:
    """A root of a sum, with its positive denominators and squares taken out."""
    outside, rest = lowest_terms(base).as_content_primitive()
    taken = [outside]
    inside: list[Expr] = []
    for factor in sympy.Mul.make_args(rest):
        inner, count = factor.as_base_exp()
        leaves = inner.is_positive and (count * exponent).is_Integer
        (taken if leaves else inside).append(factor)
    divisor = sympy.Mul(*taken)
    term_by_term = sympy.Add(*(term / divisor for term in base.args))
    ways = (each**exponent for each in (sympy.Mul(*inside), term_by_term))
    return sympy.Mul(*(each**exponent for each in taken)) * min(ways, key=lambda way: (way.has(sympy.Abs), size(way)))


def _in_tangents(formula: Expr) -> Expr:
    """A formula with sin·cos and cos² written in the tangent, for each angle whose tangent it holds already."""
    for tangent in sorted(formula.atoms(sympy.tan), key=sympy.default_sort_key):
        cosine = sympy.cos(tangent.args[0])
        formula = formula.xreplace({sympy.sin(tangent.args[0]): tangent * cosine})
        squares = [each for each in formula.atoms(sympy.Pow) if each.base == cosine and each.exp.is_even]
        formula = formula.xreplace({each: (1 + tangent**2) ** (-each.exp / 2) for each in squares})
    return formula


class Writer:
    """Shortens a formula and its parts, with a limit on its work.

    `is_negative` tells the sign of a part at typical values of the symbols. A `decaying` writer takes the greatest
    exponential out of each factor, so that those which are left cannot overflow.
    """

    def __init__(self, is_negative: Callable[[Expr], bool], *, decaying: bool = False) -> None:
        self.is_negative = is_negative
        self.decaying = decaying
        self.work = 0
        self.shortest = cache(self._shortest)
        self._prepared = cache(self._with_short_arguments)

    def charged(self, candidate: Expr) -> Expr:
        """A candidate, after its size has been added to the work done."""
        self.work += nodes(candidate)
        if self.work > _MAX_WORK:
            raise TooLarge("this formula has too many ways to be written")
        return candidate

    def _with_short_arguments(self, node: Expr) -> Expr:
        """A formula with its roots in one form, its logarithms split, and short arguments in its other functions."""
        if node.is_Atom:
            return node
        if node.is_Add or node.is_Mul or isinstance(node, EXPONENTIAL) or (node.is_Pow and node.exp.is_Integer):
            args = tuple(map(self._prepared, node.args))
            return node if args == node.args else node.func(*args)
        if node.is_number:
            return node
        if node.is_Pow and node.exp.is_Rational:
            return _plain_root(node.base, node.exp) if node.base.is_Add else node
        args = tuple(self._prepared(self.shortest(each)) for each in node.args)
        return _power(*args) if node.is_Pow else sympy.expand_log(node.func(*args), deep=False)

    def _shortest(self, formula: Expr) -> Expr:
        if formula.is_Atom:
            return formula
        prepared = _in_tangents(self._prepared(formula))
        found = []
        # An open power, x^θ with symbols in both, is tried as a plain variable and as exp(θ·log x).
        with contextlib.suppress(TooLarge):  # Those that were made before the work ran out are good.
            for with_powers in dict.fromkeys([False, any(map(is_open_power, prepared.atoms(sympy.Pow)))]):
                fraction = ExponentialFraction(prepared, with_powers=with_powers)
                for candidate in _FractionWriter(fraction, self).candidates():
                    found.append(candidate)
        is_rewritten = self.decaying and found and formula.has(*EXPONENTIAL)
        return least(found if is_rewritten else [formula, *found, prepared])


class _FractionWriter:
    """The ways to write one fraction. FLINT's polynomials cannot be hashed, so results are kept under their text."""

    def __init__(self, fraction: ExponentialFraction, writer: Writer) -> None:
        self.fraction = fraction
        self.writer = writer
        self.one = fraction.top.context().constant(1)
        self.origin: Vector = (Fraction(0),) * len(fraction.units)
        self.known: dict[tuple[object, ...], Expr] = {}
        self.exponent = cache(lambda vector: writer.shortest(fraction.exponent(vector)))
        #: For each unit, whether it holds a root. In a Laplace transform, those depend on its variable.
        self.has_root = [
            any(not each.exp.is_Integer for each in unit.atoms(sympy.Pow)) for unit in fraction.units.values()
        ]

    def _kept(self, key: tuple[object, ...], candidates: Iterable[Expr]) -> Expr:
        """The shortest of some candidates, which are made only if the key is new."""
        if key not in self.known:
            self.known[key] = least(map(self.writer.charged, candidates))
        return self.known[key]

    def _has_exponentials(self, polynomial: fmpq_mpoly) -> bool:
        return any(polynomial.degrees()[i] for i in self.fraction.units)

    def _groupings(self, polynomial: fmpq_mpoly) -> Iterator[list[fmpq_mpoly]]:
        """Ways to split a polynomial: by its degrees in the exponentials, in the functions, or in plain variables."""
        plain = self.fraction.plain
        choices = [list(self.fraction.units), [i for i in plain if not plain[i].is_Symbol], list(plain)]
        if len(polynomial) <= _MAX_SEARCHED_TERMS:
            choices += [[i] for i in plain]
        for chosen in choices:
            parts = self.fraction.parts(polynomial, lambda degrees, at=chosen: tuple(degrees[i] for i in at))  # type: ignore[misc]
            if 1 < len(parts) <= _MAX_SEARCHED_TERMS:
                yield parts

    def _plain_sums(self, polynomial: fmpq_mpoly) -> Iterator[Expr]:
        """A polynomial without exponentials: multiplied out, or with its terms in groups that are factored."""
        yield _with_logarithms_joined(self.fraction.multiplied_out(polynomial))
        if len(polynomial) > 2:
            for parts in self._groupings(polynomial):
                if len(parts) < len(polynomial):
                    yield _with_logarithms_joined(sympy.Add(*(self._product(part, self.one, False) for part in parts)))

    def _exponential_sums(self, polynomial: fmpq_mpoly, taken: Vector) -> Iterator[Expr]:
        """A polynomial over the exponential of `taken`: as it is, or with its terms in pairs as cosh and sinh.

        The two vectors of a pair are opposite in all the units, or in those with a root, and equal in the others.
        """
        terms = {_moved(v, taken, -1): each for v, each in self.fraction.by_exponential(polynomial).items()}
        for mirrored in dict.fromkeys([(True,) * len(taken), tuple(self.has_root), (False,) * len(taken)]):
            written = []
            for vector, coefficient in terms.items():
                odd = tuple(n * flips for n, flips in zip(vector, mirrored, strict=True))
                partner = _moved(vector, odd, -2)
                if partner == vector or partner not in terms:
                    written.append(self._coefficient(coefficient) * _exp(self.exponent(vector)))
                elif vector > partner:
                    even = _exp(self.exponent(_moved(vector, odd, -1)))
                    written += [even * each for each in self._pair(odd, coefficient, terms[partner])]
            yield sympy.Add(*written)

    def _pair(self, vector: Vector, rising: fmpq_mpoly, falling: fmpq_mpoly) -> tuple[Expr, Expr]:
        """rising·exp(u) + falling·exp(−u) as a multiple of cosh and one of sinh, whose argument is positive."""
        if self.writer.is_negative(self.fraction.exponent(vector)):
            vector = _moved(self.origin, vector, -1)
            rising, falling = falling, rising
        u = self.exponent(vector)
        return self._coefficient(rising + falling) * sympy.cosh(u), self._coefficient(rising - falling) * sympy.sinh(u)

    def _coefficient(self, polynomial: fmpq_mpoly) -> Expr:
        return S.Zero if polynomial.is_zero() else self._product(polynomial, self.one, False)

    def _factor(self, polynomial: fmpq_mpoly, taken: Vector) -> Expr:
        """A polynomial over the exponential of `taken`, as a number times a sum that is positive."""
        key = "factor", str(polynomial), taken
        if key not in self.known:
            total = least(map(self.writer.charged, self._exponential_sums(polynomial, taken)))
            number = _common_number(total)
            self.known[key] = self._positive(total / number, number)
        return self.known[key]

    def _positive(self, total: Expr, number: Expr = S.One) -> Expr:
        """number·total, with a sign taken out of the sum if it is negative. SymPy would multiply the number in."""
        if isinstance(total, sympy.log) and total.args[0].is_Mul and total.args[0].is_positive:
            return -number * sympy.log(1 / total.args[0]) if self.writer.is_negative(total) else number * total
        if not total.is_Add:
            return number * total
        if self.writer.is_negative(total):
            number, total = -number, -total
        return total if number == 1 else sympy.Mul(number, total, evaluate=False)

    def _to_take_out(self, polynomial: fmpq_mpoly) -> list[Vector]:
        """The middle, the last and the first exponential of a polynomial."""
        vectors = list(self.fraction.by_exponential(polynomial))
        middle = tuple((min(each) + max(each)) / 2 for each in zip(*vectors, strict=True))
        last, first = max(vectors), min(vectors)
        if self.writer.is_negative(self.fraction.exponent(_moved(last, first, -1))):
            last, first = first, last
        return [last] if self.writer.decaying else [middle, last, first]

    def _products_of(self, number: Expr, factors: Factors, grouped: bool) -> Iterator[Expr]:
        """The ways to write number·∏factors. Plain factors are `grouped`, or are only multiplied out."""
        plain, sums = [number], []
        growth = self.origin
        for factor, count in factors:
            if not self._has_exponentials(factor):
                ways = itertools.islice(self._plain_sums(factor), None if grouped else 1)
                plain.append(self._positive(self._kept(("sum", str(factor), grouped), ways)) ** count)
            elif len(factor) == 1:
                growth = _moved(growth, self._to_take_out(factor)[0], count)
            else:
                sums.append((factor, count))
        options = [self._to_take_out(factor) for factor, _ in sums]
        combinations = itertools.product(*options) if len(sums) <= _MAX_MIXED else zip(*options, strict=True)
        for taken in combinations:
            left = growth
            for (_, count), vector in zip(sums, taken, strict=True):
                left = _moved(left, vector, count)
            written = [self._factor(f, vector) ** n for (f, n), vector in zip(sums, taken, strict=True)]
            yield _joined([*plain, *written, _exp(self.exponent(left))])
            for i, (factor, count) in enumerate(sums):  # One factor may take in the exponential that is left.
                if count == 1 and left != self.origin and taken[i] == options[i][0]:
                    written_with_it = self._factor(factor, _moved(taken[i], left, -1))
                    yield _joined([*plain, *written[:i], written_with_it, *written[i + 1 :]])

    def _products(self, top: fmpq_mpoly, bottom: fmpq_mpoly, grouped: bool) -> Iterator[Expr]:
        common = top.gcd(bottom)
        above, top_factors = (top / common).factor()
        below, bottom_factors = (bottom / common).factor()
        number = sympy.Rational(int((above / below).p), int((above / below).q))
        factors = [(f, int(n)) for f, n in top_factors] + [(f, -int(n)) for f, n in bottom_factors]
        rejoined = _rejoined(factors)
        choices = [factors] if rejoined == factors else [rejoined, factors]
        for i in self.fraction.units:  # (E⁷ − 1)/(E⁹ − 1) is shorter than in lowest terms.
            step = top.context().gen(i) - 1
            widened = [(step * top / (common * above), 1), (step * bottom / (common * below), -1)]
            if _term_count(widened) < _term_count(choices[0]) - 2:
                choices = [widened]
        for each in choices:
            for product in self._products_of(number, each, grouped):
                yield product
                yield from _without_minus(product)

    def _product(self, top: fmpq_mpoly, bottom: fmpq_mpoly, grouped: bool = True) -> Expr:
        """top/bottom as the shortest product."""
        return self._kept(("product", str(top), str(bottom), grouped), self._products(top, bottom, grouped))

    def _plain_content(self, polynomial: fmpq_mpoly) -> fmpq_mpoly:
        """The greatest factor of a polynomial that has no exponentials."""
        number, factors = polynomial.factor()
        return math.prod((f**n for f, n in factors if not self._has_exponentials(f)), start=self.one * abs(number))

    def candidates(self) -> Iterator[Expr]:
        """The fraction as one product, and as sums of products, with and without a factor in front."""
        top, bottom = self.fraction.top, self.fraction.bottom
        if max(len(top), len(bottom)) > _MAX_TERMS:
            return
        if top.is_zero():
            yield S.Zero
            return
        yield self._product(top, bottom)
        fronts = [(self.one, self.one)]
        if self.fraction.units:
            fronts.append((self._plain_content(top), self._plain_content(bottom)))
        for above, below in fronts:
            for parts in self._groupings(top / above):
                total = sympy.Add(*(self._product(part, bottom / below) for part in parts))
                yield self._product(above, below) * _with_logarithms_joined(total)


def _joined(factors: list[Expr]) -> Expr:
    """The product of some factors, with tanh where that shortens it."""
    product = sympy.Mul(*(each for factor in factors for each in sympy.Mul.make_args(factor)))
    return _with_tanh(product) if product.is_Mul else product


def _without_minus(product: Expr) -> Iterator[Expr]:
    """A product that opens with a minus, with that put into each of its sums in turn."""
    if product.is_Mul and product.could_extract_minus_sign():
        for i, factor in enumerate(product.args):
            base, count = factor.as_base_exp()
            if base.is_Add and count in (1, -1):
                yield sympy.Mul(S.NegativeOne, *product.args[:i], (-base) ** count, *product.args[i + 1 :])
