"""Working by cases: a calculation asks for signs, and is run again for each answer that its symbols leave open."""

from collections.abc import Callable
from functools import lru_cache
from typing import Generic, NamedTuple, TypeVar

import sympy
from sympy import Expr, S
from sympy.logic.boolalg import Boolean

from ..._base.errors import AccuracyError
from ..._base.numbers import sign
from ..._expressions.identities import cancelled

Result = TypeVar("Result")

_MAX_QUESTIONS = 5  # a formula with more conditions than this is of no use to a reader

#: Each case repeats the work of those before it, and this is most of that work.
tidy = lru_cache(maxsize=4096)(cancelled)


class Unsolved(Exception):
    """No formula is known in this case. It never leaves `by_cases`."""


class _Open(Exception):
    """A sign is asked for that the case does not settle. The arguments are the formula, and its sets of signs."""


class Case:
    """What is assumed of the symbols: for some formulas, the signs that each may have."""

    def __init__(self, signs: dict[Expr, frozenset[int]]) -> None:
        self.signs = signs

    def possible_signs(self, expr: Expr) -> frozenset[int]:
        """The signs that a formula may have, if it is a multiple of an assumed one plus terms of a known sign."""
        if (known := sign(expr)) is not None:
            return frozenset({known})
        possible = frozenset({-1, 0, 1})
        for fact, signs in self.signs.items():
            for term, size in fact.as_coefficients_dict().items():
                if (ratio := expr.as_coefficients_dict().get(term, 0) / size) and (
                    rest := sign(expr - sympy.expand_mul(ratio * fact))
                ) is not None:
                    scaled = {each if ratio > 0 else -each for each in signs}
                    possible &= scaled if not rest else possible if -rest in scaled else {rest}
        return possible

    def _factors(self, expr: Expr) -> tuple[int, list[tuple[Expr, int]]]:
        """The sign of the factors whose sign is known, and the others with their powers."""
        side, unknown = 1, []
        for factor in sympy.Mul.make_args(tidy(expr)):
            base, count = factor.args if factor.is_Pow and factor.exp.is_Integer else (factor, 1)
            if len(possible := self.possible_signs(base)) == 1:
                side *= min(possible) ** abs(int(count))
            else:
                unknown.append((base.primitive()[1], int(count)))
        return side, unknown

    @property
    def condition(self) -> Boolean:
        """The assumptions, without those that follow from the others."""
        kept = dict(self.signs)
        for expr, signs in self.signs.items():
            others = {each: kept[each] for each in kept if each != expr}
            kept = others if Case(others).possible_signs(expr) <= signs else kept
        return sympy.And(*(_condition(expr, signs) for expr, signs in kept.items()))

    def known_sign(self, expr: Expr) -> int | None:
        """The sign of a formula, if this case settles it."""
        side, unknown = self._factors(expr)
        return None if side and unknown else side

    def sign(self, expr: Expr) -> int:
        """The sign of a formula. It is 0 only if it always is: special values of the symbols get no formula."""
        side, unknown = self._factors(expr)
        if side and unknown:
            raise _Open(unknown[0][0], [{1}, {-1}])
        return side

    def is_positive(self, expr: Expr) -> bool:
        """Whether a formula is above 0, where 0 goes with the negative values."""
        side, unknown = self._factors(expr)
        if not side or len(unknown) != 1 or unknown[0][1] != 1:
            return self.sign(expr) == 1
        if side not in self.possible_signs(unknown[0][0]):
            return False
        raise _Open(unknown[0][0], [{side}, {0, -side}])

    def compare(self, one: Expr, other: Expr) -> int:
        """The sign of one − other, either of which may be infinite."""
        if one.is_infinite or other.is_infinite:
            return 0 if one == other else 1 if one is S.Infinity or other is S.NegativeInfinity else -1
        return self.sign(one - other)


def _condition(expr: Expr, signs: frozenset[int]) -> Boolean:
    """That a formula has one of these signs, with its positive terms on one side and its negative ones on the other."""
    below, above = sympy.sift(sympy.Add.make_args(expr), lambda term: term.could_extract_minus_sign(), binary=True)
    relation = (sympy.Ge if 0 in signs else sympy.Gt) if 1 in signs else (sympy.Le if 0 in signs else sympy.Lt)
    return relation(sympy.Add(*above), -sympy.Add(*below))


class Cases(NamedTuple, Generic[Result]):
    """The results of a calculation, each with the condition under which it holds; and whether one always does."""

    results: list[tuple[Result, Boolean]]
    complete: bool

    def joined(self, part: Callable[[Result], Expr], otherwise: Expr | None = None) -> Expr:
        """A part of the results as one formula: a `Piecewise`, unless they agree and cover all cases."""
        conditions: dict[Expr, list[Boolean]] = {}
        for result, when in self.results:
            conditions.setdefault(part(result), []).append(when)
        pieces = [(value, sympy.Or(*whens)) for value, whens in conditions.items()]
        last = pieces.pop()[0] if self.complete else otherwise
        return sympy.Piecewise(*pieces, *([] if last is None else [(last, True)])) if pieces else last


def by_cases(work: Callable[[Case], Result], case: Case | None = None) -> Cases[Result]:
    """Runs a calculation in each case that it asks about. Where it is `Unsolved` there is no result."""
    case = case or Case({})
    try:
        return Cases([(work(case), case.condition)], True)
    except (Unsolved, AccuracyError, ZeroDivisionError):  # the others for a number that is or may be 0
        return Cases([], False)
    except _Open as question:
        expr, answers = question.args
    possible = case.possible_signs(expr)
    allowed = [possible & each for each in answers if possible & each]
    if len(case.signs) >= _MAX_QUESTIONS:
        return Cases([], False)
    found = [by_cases(work, Case(case.signs | {expr: each})) for each in allowed]
    complete = all(each.complete for each in found) and frozenset().union(*allowed) == possible
    results = [result for each in found for result in each.results]
    if complete and all(result == results[0][0] for result, _ in results):
        return Cases([(results[0][0], case.condition)], True)
    return Cases(results, complete)
