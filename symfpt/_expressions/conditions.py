"""The condition on its symbols under which a question has an answer, found by trying each sign that they leave open."""

from collections.abc import Callable, Hashable, Mapping
from typing import NamedTuple, TypeAlias

import sympy
from sympy import Expr, S
from sympy.core.relational import Relational
from sympy.logic.boolalg import Boolean

from .._base.numbers import never, sign

#: Gives the sign of a value, in the case that is being tried.
SignOf: TypeAlias = Callable[[Expr], int]

_MAX_DEPTH = 6  # open signs in one case; a condition with more is of no use to a reader
_MAX_SIZE = 80  # operations in a value that is worth factoring
_RELATIONS = {(1,): ">", (0,): "==", (-1,): "<", (0, 1): ">=", (-1, 0): "<=", (-1, 1): "!="}
_SIDES = {operator: sides for sides, operator in _RELATIONS.items()}


class OpenQuestion(Exception):
    """The question cannot be answered in this case."""


class _Fork(Exception):
    """The sign of the first argument is needed, and is not known."""


def _essential(value: Expr) -> tuple[int, Expr]:
    """A sign and a plain formula whose product has the sign of the value: no factor of known sign is left in it."""
    side, kept = 1, S.One
    for factor in sympy.Mul.make_args(sympy.together(value) if sympy.count_ops(value) < _MAX_SIZE else value):
        if known := sign(factor):
            side *= known
        else:
            kept *= factor.base if factor.is_Pow and factor.exp.is_odd else factor
    kept = sympy.expand_mul(kept)
    if kept.is_number:
        return side * (sign(kept) or 0), S.One
    first = min((x for x in sympy.Add.make_args(kept) if x.free_symbols), key=lambda x: str(x.as_coeff_Mul()[1]))
    lead = first.as_coeff_Mul()[0]
    return side * (sign(lead) or 1), sympy.expand_mul(kept / lead)


def _possible(value: Expr, facts: Mapping[Expr, tuple[int, ...]]) -> set[int]:
    """The signs that a value may have, as far as its symbols and the possible signs of other values show."""
    sides = {side for side in (-1, 0, 1) if not never(value, side)}
    for other, known in facts.items():
        for way in (1, -1):
            if (gap := sign(value - way * other)) is not None:
                shifted = {way * side for side in known}
                sides &= shifted if not gap else {gap} if -gap not in shifted else sides
    return sides


def _relation(value: Expr, sides: tuple[int, ...]) -> Boolean:
    """That a plain value has one of these signs, written as one positive side against the other."""
    if len(value.free_symbols) > 1:
        value = value.as_content_primitive()[1]
    minus, plus = sympy.sift(sympy.Add.make_args(value), lambda term: term.could_extract_minus_sign(), binary=True)
    relation = sympy.Rel(sympy.Add(*plus), -sympy.Add(*minus), _RELATIONS[sides])
    return relation.reversed if relation.is_Relational and relation.lhs.is_number else relation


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
    others, facts = [], dict[Expr, tuple[int, ...]]()
    for part in sympy.And.make_args(whole):
        if isinstance(part, Relational) and part.lhs.is_finite is not False and part.rhs.is_finite:
            side, value = _essential(part.lhs - part.rhs)
            allowed = facts.get(value, (-1, 0, 1))
            facts[value] = tuple(each for each in allowed if side * each in _SIDES[part.rel_op])
        else:
            others.append(part)
    for value in list(facts):
        sides = facts.pop(value)
        if not (possible := _possible(value, facts)) & {*sides}:
            return S.false
        if not possible <= {*sides}:
            facts[value] = sides
    return sympy.And(*others, *(_relation(value, sides) for value, sides in facts.items()))


def _any_of(parts: list[Boolean]) -> Boolean:
    """The disjunction of conditions. If they are ranges of one symbol, those that touch are joined."""
    whole = sympy.Or(*parts)
    if not isinstance(whole, sympy.Or) or len(whole.free_symbols) > 1:
        return whole
    (symbol,), real = whole.free_symbols, sympy.Dummy(real=True)
    if not all(each.lhs == symbol and each.rhs.is_Rational for each in (x.canonical for x in whole.atoms(Relational))):
        return whole
    ranges = whole.xreplace({symbol: real}).as_set()
    return S.true if ranges == S.Reals else ranges.as_relational(symbol)


class _Case(NamedTuple):
    """The signs that are assumed: of plain values, and of the values as they were asked for."""

    plain: dict[Expr, tuple[int, ...]]
    asked: dict[Expr, tuple[int, ...]]

    def sign_of(self, value: Expr) -> int:
        if (known := sign(value)) is not None:
            return known
        side, plain = _essential(value)
        sides = _possible(plain, self.plain) & {side * each for each in _possible(value, self.asked)} if side else {0}
        if len(sides) != 1:
            raise _Fork(value, side, plain, sides)
        return side * sides.pop()


def _explore(question: Callable[[SignOf], Hashable], case: _Case) -> dict[Hashable, Boolean]:
    try:
        return {question(case.sign_of): S.true}
    except OpenQuestion:
        return {None: S.true}
    except _Fork as fork:
        value, side, plain, sides = fork.args
    if not sides or len(case.plain) == _MAX_DEPTH:
        return {None: S.true}
    branches = {
        each: _explore(question, _Case(case.plain | {plain: (each,)}, case.asked | {value: (side * each,)}))
        for each in sorted(sides)
    }
    symbol = next(iter(plain.free_symbols))
    if 0 in branches and (root := symbol - plain).is_number:
        branches[0] = {answer: all_of(rest.xreplace({symbol: root})) for answer, rest in branches[0].items()}
    found = {}
    for answer in dict.fromkeys(answer for branch in branches.values() for answer in branch):
        alike = sympy.sift(branches, lambda each, answer=answer: branches[each].get(answer, S.false))
        found[answer] = _any_of(
            [rest if {*each} == sides else all_of(_relation(plain, tuple(each)), rest) for rest, each in alike.items()]
        )
    return found


def conditions(question: Callable[[SignOf], Hashable]) -> dict[Hashable, Boolean]:
    """Each answer that a question may have, with its condition. They exclude each other and leave no case out.

    The question takes all signs from the function that it is given. Where it raises `OpenQuestion`, the answer is None.
    """
    found = _explore(question, _Case({}, {}))
    return {answer: condition for answer, condition in found.items() if condition != S.false}
