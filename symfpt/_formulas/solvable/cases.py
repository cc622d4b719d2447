"""A formula by cases: a calculation asks for signs, and is run again for each answer that its symbols leave open.

A question that a `Case` cannot answer raises `OpenSign` with the subcases to try; `search` runs the calculation in
each, and joins the outcomes. An open sign is split in two, and not in three: a value of the symbols at which a formula
happens to vanish usually changes the kind of the equation, as when two singular points meet. Such a special value gets
no case, so the cases found need not be *complete*.

A sign is −1, 0 or 1.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import Generic, NamedTuple, TypeAlias, TypeVar

import sympy
from sympy import Expr, S
from sympy.logic.boolalg import Boolean

from ..._base.errors import AccuracyError
from ..._base.numbers import sign
from ..._expressions.conditions import OpenSign, implied_signs, relation, search
from ..._expressions.identities import cancelled

Result = TypeVar("Result")
Signs: TypeAlias = frozenset[int]

_MAX_ASSUMPTIONS = 5  # a formula with more conditions than this is of no use to a reader

#: A formula as one fraction in lowest terms, in factors. Each case repeats the work of those before it, and this is
#: most of that work.
tidy = lru_cache(maxsize=4096)(cancelled)


class Unsolved(Exception):
    """No formula is known in this case. It never leaves `by_cases`."""


class Case:
    """What is assumed of the symbols: for some formulas, the signs that each may have."""

    def __init__(self, signs: dict[Expr, Signs]) -> None:
        self.signs = signs

    def possible_signs(self, expr: Expr) -> Signs:
        """The signs that a formula may have in this case."""
        known = sign(expr)
        # `sign` is None where symbols leave it open; the case's assumptions may then narrow it.
        return frozenset(implied_signs(expr, self.signs) if known is None else {known})

    def _factors(self, expr: Expr) -> tuple[int, list[tuple[Expr, int]]]:
        """The sign of the product of the factors whose sign is known, and the other factors with their powers."""
        side = 1
        unknown = []
        for factor in sympy.Mul.make_args(tidy(expr)):
            base, count = factor.args if factor.is_Pow and factor.exp.is_Integer else (factor, 1)
            possible = self.possible_signs(base)
            if len(possible) == 1:
                side *= min(possible) ** abs(int(count))
            else:
                unknown.append((base.primitive()[1], int(count)))
        return side, unknown

    def _split(self, expr: Expr, *alternatives: set[int]) -> OpenSign:
        """The request for one subcase for each of these sets of signs that a formula may have."""
        if len(self.signs) >= _MAX_ASSUMPTIONS:
            return OpenSign(expr, {})
        possible = self.possible_signs(expr)
        allowed = [possible & signs for signs in alternatives]
        return OpenSign(expr, {signs: Case(self.signs | {expr: signs}) for signs in allowed if signs})

    @property
    def condition(self) -> Boolean:
        """The assumptions, without those that follow from the others."""
        kept = dict(self.signs)
        for expr, signs in self.signs.items():
            others = {each: kept[each] for each in kept if each != expr}
            if Case(others).possible_signs(expr) <= signs:
                kept = others
        return sympy.And(*(relation(expr, signs) for expr, signs in kept.items()))

    def known_sign(self, expr: Expr) -> int | None:
        """The sign of a formula, if this case settles it."""
        side, unknown = self._factors(expr)
        return None if side and unknown else side

    def sign(self, expr: Expr) -> int:
        """The sign of a formula. It is 0 only if it always is: special values of the symbols get no formula."""
        side, unknown = self._factors(expr)
        if side and unknown:
            factor, _ = unknown[0]
            raise self._split(factor, {1}, {-1})
        return side

    def is_positive(self, expr: Expr) -> bool:
        """Whether a formula is above 0. If one simple factor decides that, 0 shares a case with the negative values."""
        side, unknown = self._factors(expr)
        has_one_simple_factor = [count for _, count in unknown] == [1]
        if not (side and has_one_simple_factor):
            return self.sign(expr) == 1
        factor, _ = unknown[0]
        if side not in self.possible_signs(factor):
            return False
        raise self._split(factor, {side}, {0, -side})

    def compare(self, one: Expr, other: Expr) -> int:
        """The sign of one − other, either of which may be infinite."""
        if not (one.is_infinite or other.is_infinite):
            return self.sign(one - other)
        if one == other:
            return 0
        return 1 if one is S.Infinity or other is S.NegativeInfinity else -1


class Cases(NamedTuple, Generic[Result]):
    """The results of a calculation, each with the condition under which it holds; and whether one always does."""

    results: list[tuple[Result, Boolean]]
    complete: bool

    def joined(self, part: Callable[[Result], Expr], otherwise: Expr | None = None) -> Expr:
        """A `part` of the results as one formula: a `Piecewise`, unless they agree and are complete.

        `otherwise` is the formula for the values of the symbols that have no result.
        """
        conditions: dict[Expr, list[Boolean]] = {}
        for result, condition in self.results:
            conditions.setdefault(part(result), []).append(condition)
        pieces = [(value, sympy.Or(*each)) for value, each in conditions.items()]
        if self.complete:
            otherwise, _ = pieces.pop()
        if not pieces:
            return otherwise
        if otherwise is not None:
            pieces.append((otherwise, S.true))
        return sympy.Piecewise(*pieces)


def _joined(case: Case, expr: Expr, by_signs: dict[Signs, Cases[Result]]) -> Cases[Result]:
    """The results in a case, from those for each set of signs of a formula. Equal ones that cover it become one."""
    covers_all_signs = bool(by_signs) and frozenset().union(*by_signs) == case.possible_signs(expr)
    complete = covers_all_signs and all(each.complete for each in by_signs.values())
    results = [result for each in by_signs.values() for result in each.results]
    if complete:
        first, _ = results[0]
        if all(result == first for result, _ in results):
            return Cases([(first, case.condition)], complete=True)
    return Cases(results, complete)


def by_cases(work: Callable[[Case], Result]) -> Cases[Result]:
    """Runs a calculation in each case that it asks about. Where it is `Unsolved` there is no result."""

    def answer(case: Case) -> Cases[Result]:
        try:
            return Cases([(work(case), case.condition)], complete=True)
        except (Unsolved, AccuracyError, ZeroDivisionError):  # the last two for a number that is or may be 0
            return Cases([], complete=False)

    return search(answer, _joined, Case({}))
