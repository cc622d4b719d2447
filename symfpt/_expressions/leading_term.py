"""The leading term and the limit of a formula with symbols as ξ tends to ∞.

A term is a coefficient times a *monomial* exp(e·ξ)·ξⁿ·(log ξ)ᵏ, whose *order* is (e, n, k). Orders are compared from
the left. Which term leads may turn on the symbols, so every sign of a constant is asked of a function `sign_of`, which
gives −1, 0 or 1 under the assumptions of one *case*; the caller runs through the cases. `OpenQuestion` says that a case
has no answer here. A *kink* is an absolute value, a minimum or the like, which has one branch for all large ξ.
`build_node`, `power` and `substituted` do as SymPy's constructors, ** and `subs` do, but prove the signs of numbers.
"""

import math
from typing import NamedTuple

import sympy
from sympy import Expr, S

from .building import build_node, power, substituted
from .conditions import OpenQuestion, SignOf
from .fractions import summands
from .kinks import KINKED, decided, switches

XI = sympy.Dummy("xi", positive=True, dummy_index=3)

#: The order (e, n, k) is that of exp(e·ξ)·ξⁿ·(log ξ)ᵏ.
Order = tuple[Expr, ...]

CONSTANT: Order = S.Zero, S.Zero, S.Zero
_LINEAR: Order = S.Zero, S.One, S.Zero
_LOGARITHMIC: Order = S.Zero, S.Zero, S.One

_MAX_SIZE = 200  # operations in a sum that is put over one denominator


class Term(NamedTuple):
    """A coefficient times a monomial of this order. If it is `exact`, it is the whole formula.

    The coefficient is not 0, unless the formula is.
    """

    coefficient: Expr
    order: Order = CONSTANT
    exact: bool = True

    def times(self, other: "Term") -> "Term":
        """The leading term of the product."""
        order = tuple(a + b for a, b in zip(self.order, other.order, strict=True))
        return Term(self.coefficient * other.coefficient, order, self.exact and other.exact)


class AtInfinity(NamedTuple):
    """Leading terms, in one case of the signs. What it cannot do raises `OpenQuestion`."""

    sign_of: SignOf

    def compare(self, order: Order, other: Order = CONSTANT) -> int:
        """1 if the first order is the larger, −1 if it is the smaller, and otherwise 0."""
        for a, b in zip(order, other, strict=True):
            if side := self.sign_of(a - b):
                return side
        return 0

    def smooth(self, expr: Expr) -> Expr:
        """The formula with the branch of each kink that holds for large ξ."""
        for node in sympy.postorder_traversal(expr):
            if isinstance(node, KINKED) and node.has(XI):
                # A switch is a formula whose sign picks the branch; `decided` is what is left for that sign.
                side = self.sign_of(self.leading(switches(node)[0]).coefficient)
                return self.smooth(substituted(expr, {node: decided(node, side)}))
        return expr

    def leading(self, expr: Expr) -> Term:
        """The leading term of a formula without kinks."""
        if expr.has(S.NaN, S.ComplexInfinity, S.Infinity, S.NegativeInfinity):
            raise OpenQuestion
        if not expr.has(XI):
            return Term(expr if self.sign_of(expr) else S.Zero)
        if expr == XI:
            return Term(S.One, _LINEAR)
        if expr.is_Add:
            return self._of_sum(expr)
        if expr.is_Mul:
            first, *others = expr.args
            return self.leading(first).times(self.leading(sympy.Mul(*others)))
        if expr.is_Pow and not expr.exp.has(XI):
            size, order, exact = self.leading(expr.base)
            if size == 0 or not (expr.exp.is_Integer or self.sign_of(size) == 1):
                raise OpenQuestion
            return Term(power(size, expr.exp), tuple(expr.exp * each for each in order), exact)
        if isinstance(expr, sympy.Function) and len(expr.args) == 1:
            return self._of_function(expr)
        raise OpenQuestion

    def limit_or_growth(self, expr: Expr) -> Term:
        """The leading term of a formula without kinks, if that grows; otherwise its limit, which may be 0."""
        term = self._of_sum(expr, bounded_may_vanish=True)
        return term if term.coefficient != 0 and self.compare(term.order) >= 0 else Term(S.Zero)

    def limit(self, expr: Expr) -> Expr:
        """The limit of a formula without kinks, which may be ±∞. Each sign on the way is proven."""
        if not expr.has(XI):
            return expr
        if isinstance(expr, (sympy.exp, sympy.atan)):  # These are continuous, and SymPy knows their values at ±∞.
            return build_node(expr.func, self.limit(expr.args[0]))
        try:
            size, order, _ = self.limit_or_growth(expr)
        except OpenQuestion:
            return self._limit_of_parts(expr)
        return self.sign_of(size) * S.Infinity if self.compare(order) == 1 else size

    def _limit_of_parts(self, expr: Expr) -> Expr:
        """The limit of a sum, a product, a power or a logarithm, where the limits of its parts determine it."""
        parts = [self.limit(arg) for arg in expr.args]
        infinite = [part for part in parts if part in (S.Infinity, S.NegativeInfinity)]
        if expr.is_Add and len(set(infinite)) < 2:
            return infinite[0] if infinite else build_node(sympy.Add, *parts)
        if expr.is_Mul and not infinite:
            return build_node(sympy.Mul, *parts)
        signs = [self.sign_of(part) for part in parts]
        if expr.is_Mul and all(signs):
            return math.prod(signs) * S.Infinity
        if expr.is_Pow and not expr.exp.has(XI) and signs[1]:
            of_base, of_exponent = signs
            if of_base == 1 and infinite:
                return S.Infinity if of_exponent == 1 else S.Zero
            if of_base == 1:
                return build_node(sympy.Pow, *parts)
            if of_base == 0 and of_exponent == 1:
                return S.Zero
        if isinstance(expr, sympy.log) and signs[0] != -1:
            return build_node(sympy.log, *parts) if signs[0] else S.NegativeInfinity
        raise OpenQuestion

    def _of_sum(self, expr: Expr, *, bounded_may_vanish: bool = False) -> Term:
        """The leading term of a sum. Where the terms of the largest order cancel, it goes on to the next.

        With `bounded_may_vanish`, the coefficient of a term that does not grow may be 0, so its sign is not asked for.
        """
        factors: dict[Expr, Expr] = {}  # the constant factor of each function of ξ, with small products multiplied out
        for factor, rest in (each.as_independent(XI, as_Add=False) for each in summands(expr, XI)):
            factors[rest] = factors.get(rest, S.Zero) + factor
        # A factor may be 0. Its sign is asked for only if its term turns out to matter.
        terms = [Term(factor).times(self.leading(rest)) for rest, factor in factors.items()]
        terms = [term for term in terms if term.coefficient != 0]
        while terms:
            top = terms[0].order
            for term in terms[1:]:
                if self.compare(term.order, top) == 1:
                    top = term.order
            terms, largest = sympy.sift(terms, lambda term, top=top: bool(self.compare(term.order, top)), binary=True)
            total = sympy.Add(*(term.coefficient for term in largest))
            exact = all(term.exact for term in largest)
            if (bounded_may_vanish and self.compare(top) < 1) or self.sign_of(total):
                return Term(total, top, exact and not terms)
            # What cancelled may have hidden terms that are larger than those that are left.
            if any(not term.exact and self.sign_of(term.coefficient) for term in largest):
                return self._over_one_denominator(expr)
        return Term(S.Zero)

    def _over_one_denominator(self, expr: Expr) -> Term:
        """The leading term of a sum whose largest terms cancel."""
        if sympy.count_ops(expr) > _MAX_SIZE:
            raise OpenQuestion
        rational, others = sympy.sift(expr.args, lambda term: bool(term.is_rational_function(XI)), binary=True)
        if not others:
            top, bottom = sympy.together(expr).as_numer_denom()
            return self.leading(sympy.expand(top)).times(self.leading(1 / bottom))
        root = others[0]
        if len(others) > 1 or not rational or not (root**2).is_rational_function(XI):
            raise OpenQuestion
        # u + √v is (u² − v)/(u − √v), in which only the rational numerator cancels.
        u = sympy.Add(*rational)
        return self.leading(u**2 - root**2).times(self.leading(1 / (u - root)))

    def _of_function(self, expr: Expr) -> Term:
        """The leading term of exp, log, tanh, sin or cos of a formula."""
        function = expr.func
        (argument,) = expr.args
        if function is sympy.exp:
            slope = argument.diff(XI)
            if not slope.has(XI):
                return Term(sympy.exp(argument.xreplace({XI: 0})), (slope, S.Zero, S.Zero))
        inner = self.leading(argument)
        if inner.coefficient == 0:
            return self.leading(function(S.Zero))
        if function is sympy.log:
            return self._of_logarithm(argument, inner)
        trend = self.compare(inner.order)  # 1 if the argument grows, and −1 if it tends to 0
        if function is sympy.tanh and trend == 1:
            return Term(S(self.sign_of(inner.coefficient)), exact=False)
        if function in (sympy.sin, sympy.tanh) and trend == -1:
            return inner._replace(exact=False)
        if function in (sympy.exp, sympy.tanh, sympy.sin, sympy.cos) and trend < 1:
            limit = function(S.Zero if trend else inner.coefficient)
            if self.sign_of(limit):
                return Term(limit, exact=False)
        raise OpenQuestion

    def _of_logarithm(self, argument: Expr, inner: Term) -> Term:
        """The leading term of the logarithm of an argument whose own leading term is `inner`."""
        if not self.compare(inner.order):
            if self.sign_of(inner.coefficient - 1):
                return Term(sympy.log(inner.coefficient), exact=False)
            return self.leading(argument - inner.coefficient)._replace(exact=False)  # log(1 + u) goes as u.
        rate, exponent, _ = inner.order
        if self.sign_of(rate):
            return Term(rate, _LINEAR, exact=False)
        if self.sign_of(exponent):
            return Term(exponent, _LOGARITHMIC, exact=argument == XI)
        raise OpenQuestion  # log log ξ is no monomial.
