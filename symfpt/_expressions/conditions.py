"""The conditions on symbols under which a calculation gives each of its answers, found by trying every open sign.

A *question* is a calculation that needs the signs of some values. `search` runs it. Where it meets a sign that is open,
it runs it again under each assumption about that sign, and so builds a tree of *cases*. `conditions` turns that tree
into one condition for each answer; `_formulas/solvable/cases.py` turns it into a formula by cases.

A sign is −1, 0 or 1, and is also called a `side`. `sign(value)` gives it, or None if the symbols leave it open;
`never(value, side)` says that their assumptions rule that side out. *Facts* map some values to the signs that they are
assumed to have. A value is *plain* if no factor of known sign is left in it and its first term with a symbol has the
coefficient 1, so that its multiples share one fact.
"""

from collections.abc import Callable, Collection, Hashable, Iterable, Mapping
from typing import Any, NamedTuple, TypeAlias, TypeVar

import sympy
from sympy import Expr, S
from sympy.core.relational import Relational
from sympy.logic.boolalg import Boolean

from .._base.numbers import never, sign

#: Gives the sign of a value, in the case that is being tried.
SignOf: TypeAlias = Callable[[Expr], int]
Facts: TypeAlias = Mapping[Expr, Collection[int]]
#: Each answer that a question may have, with its condition. The answer None stands for what is open.
Answers: TypeAlias = dict[Hashable, Boolean]

AnyCase = TypeVar("AnyCase")
Outcome = TypeVar("Outcome")

_ALL_SIGNS = -1, 0, 1
_OPERATORS = {(1,): ">", (0,): "==", (-1,): "<", (0, 1): ">=", (-1, 0): "<=", (-1, 1): "!="}
_SIGNS = {operator: signs for signs, operator in _OPERATORS.items()}


class OpenQuestion(Exception):
    """The question cannot be answered in this case."""


class OpenSign(Exception):
    """A question needs the sign of a `value`, which its case does not settle.

    `subcases` are the cases to try in its place, each under the signs that it assumes of that value. There are none
    if the case is contradictory or already assumes too many signs.
    """

    def __init__(self, value: Expr, subcases: Mapping[Any, Any]) -> None:
        super().__init__(value)
        self.value = value
        self.subcases = subcases


def search(
    answer: Callable[[AnyCase], Outcome], join: Callable[[AnyCase, Expr, dict[Any, Outcome]], Outcome], case: AnyCase
) -> Outcome:
    """The outcome of a question in a case: its `answer`, or if that raises `OpenSign`, a `join` of the subcases.

    `join` gets the case, the value whose sign was open, and the outcome of each subcase under its signs.
    """
    try:
        return answer(case)
    except OpenSign as error:
        value, subcases = error.value, error.subcases
    return join(case, value, {signs: search(answer, join, subcase) for signs, subcase in subcases.items()})


def implied_signs(value: Expr, facts: Facts) -> set[int]:
    """The signs that the facts allow a value. A fact about v counts if the value is c·v plus terms of a known sign."""
    possible = set(_ALL_SIGNS)
    coefficients = value.as_coefficients_dict()
    for other, signs in facts.items():
        ratios = {
            coefficients[term] / size for term, size in other.as_coefficients_dict().items() if term in coefficients
        }
        for ratio in ratios - {S.Zero}:
            rest = sign(value - sympy.Add(*(ratio * term for term in sympy.Add.make_args(other))))
            of_multiple = {each if ratio > 0 else -each for each in signs}
            if rest == 0:
                possible &= of_multiple
            elif rest is not None and -rest not in of_multiple:
                possible &= {rest}
    return possible


def _possible_signs(value: Expr, facts: Facts) -> set[int]:
    """The signs that a value may have, as far as its symbols and the facts show."""
    return {side for side in implied_signs(value, facts) if not never(value, side)}


def relation(value: Expr, signs: Iterable[int]) -> Boolean:
    """That a value's sign is among `signs` (one or two), written as its positive terms against its negative ones."""
    if len(value.free_symbols) > 1:
        value = value.as_content_primitive()[1]
    minus, plus = sympy.sift(sympy.Add.make_args(value), lambda term: term.could_extract_minus_sign(), binary=True)
    found = sympy.Rel(sympy.Add(*plus), -sympy.Add(*minus), _OPERATORS[tuple(sorted(signs))])
    return found.reversed if found.is_Relational and found.lhs.is_number else found


_MAX_SIZE = 80  # operations in a value that is worth factoring


def _as_plain(value: Expr) -> tuple[int, Expr]:
    """A sign and a plain value, whose product has the sign of this value."""
    if sympy.count_ops(value) < _MAX_SIZE:
        value = sympy.together(value)
    side = 1
    kept = S.One
    for factor in sympy.Mul.make_args(value):
        if known := sign(factor):
            side *= known
        else:
            kept *= factor.base if factor.is_Pow and factor.exp.is_odd else factor
    kept = sympy.expand_mul(kept)
    if kept.is_number:
        return side * (sign(kept) or 0), S.One
    terms = [term.as_coeff_Mul() for term in sympy.Add.make_args(kept) if term.free_symbols]
    coefficient, _ = min(terms, key=lambda term: str(term[1]))
    return side * (sign(coefficient) or 1), sympy.expand_mul(kept / coefficient)


def has_sign(value: Expr, *sides: int) -> Boolean:
    """The condition under which a real value has one of these signs.

    >>> r, sigma = sympy.symbols("r sigma", positive=True)
    >>> has_sign(2 * r / sigma**2 - 1, 1)
    2*r > sigma**2
    """
    return conditions(lambda sign_of: sign_of(value) in sides).get(True, S.false)


def all_of(*parts: Boolean) -> Boolean:
    """The conjunction of conditions, without the comparisons that others imply."""
    whole = sympy.to_dnf(sympy.to_nnf(sympy.And(*parts), simplify=False))
    if isinstance(whole, sympy.Or):
        return _any_of([all_of(each) for each in whole.args])
    others = []
    facts: dict[Expr, tuple[int, ...]] = {}
    for part in sympy.And.make_args(whole):
        if isinstance(part, Relational) and part.lhs.is_finite is not False and part.rhs.is_finite:
            side, value = _as_plain(part.lhs - part.rhs)
            facts[value] = tuple(each for each in facts.get(value, _ALL_SIGNS) if side * each in _SIGNS[part.rel_op])
        else:
            others.append(part)
    for value in list(facts):
        signs = facts.pop(value)
        by_the_others = _possible_signs(value, facts)
        if by_the_others.isdisjoint(signs):
            return S.false
        if not by_the_others.issubset(signs):
            facts[value] = signs
    return sympy.And(*others, *(relation(value, signs) for value, signs in facts.items()))


def _any_of(parts: list[Boolean]) -> Boolean:
    """The disjunction of conditions. If they are ranges of one symbol, those that touch are joined."""
    whole = sympy.Or(*parts)
    if not isinstance(whole, sympy.Or) or len(whole.free_symbols) > 1:
        return whole
    (symbol,) = whole.free_symbols
    comparisons = (each.canonical for each in whole.atoms(Relational))
    if not all(each.lhs == symbol and each.rhs.is_Rational for each in comparisons):
        return whole
    ranges = whole.xreplace({symbol: sympy.Dummy(real=True)}).as_set()
    return S.true if ranges == S.Reals else ranges.as_relational(symbol)


_MAX_OPEN_SIGNS = 6  # in one case; a condition with more is of no use to a reader


class _Case(NamedTuple):
    """One sign for each of some values. Each is kept both as a plain value and as it was asked for."""

    plain: dict[Expr, tuple[int]]
    asked: dict[Expr, tuple[int]]

    def sign_of(self, value: Expr) -> int:
        known = sign(value)
        if known is not None:
            return known
        side, plain = _as_plain(value)
        if not side:
            return 0
        signs = _possible_signs(plain, self.plain) & {side * each for each in _possible_signs(value, self.asked)}
        if len(signs) == 1:
            return side * signs.pop()
        if not signs or len(self.plain) == _MAX_OPEN_SIGNS:
            raise OpenSign(plain, {})
        subcases = {
            each: _Case(self.plain | {plain: (each,)}, self.asked | {value: (side * each,)}) for each in sorted(signs)
        }
        raise OpenSign(plain, subcases)


def _joined(case: _Case, plain: Expr, by_sign: dict[int, Answers]) -> Answers:
    """The answers with their conditions, from those for each sign that a plain value may have."""
    if not by_sign:
        return {None: S.true}
    symbol = next(iter(plain.free_symbols))
    root = symbol - plain
    if 0 in by_sign and root.is_number:  # In that subcase the symbol has one value.
        by_sign[0] = {answer: all_of(rest.xreplace({symbol: root})) for answer, rest in by_sign[0].items()}
    found = {}
    for answer in dict.fromkeys(answer for answers in by_sign.values() for answer in answers):
        signs_by_rest: dict[Boolean, list[int]] = {}
        for side, answers in by_sign.items():
            signs_by_rest.setdefault(answers.get(answer, S.false), []).append(side)
        if len(signs_by_rest) == 1:  # The sign does not matter to this answer.
            found[answer] = _any_of(list(signs_by_rest))
        else:
            found[answer] = _any_of([all_of(relation(plain, signs), rest) for rest, signs in signs_by_rest.items()])
    return found


def conditions(question: Callable[[SignOf], Hashable]) -> Answers:
    """Each answer that a question may have, with its condition. They exclude each other and leave no case out.

    The question takes all signs from the function that it is given. Where it raises `OpenQuestion`, the answer is None.
    """

    def answer(case: _Case) -> Answers:
        try:
            return {question(case.sign_of): S.true}
        except OpenQuestion:
            return {None: S.true}

    found = search(answer, _joined, _Case({}, {}))
    return {each: condition for each, condition in found.items() if condition != S.false}
