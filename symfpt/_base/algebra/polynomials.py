"""FLINT's polynomials as SymPy expressions.

Most of the time of `Add` and `Mul` goes to collecting and sorting. Terms in distinct symbols need no collecting,
and their order follows from ranks that are found once.
"""

from collections.abc import Sequence
from functools import cache, cmp_to_key
from typing import Any

import sympy
from flint import fmpq, fmpq_mpoly, fmpq_mpoly_ctx
from sympy import Add, Basic, Expr, Mul, Rational, S

_canonical = cmp_to_key(Basic.compare)
_NUMBER_RANKS = {
    type(x): rank for rank, x in enumerate(sorted([S.One, S.Half, -S.One, S(2), S(2) / 3], key=_canonical))
}

Term = tuple[Expr, list[Expr]]


def _rational(value: Any) -> Expr:
    top, bottom = int(value.numerator), int(value.denominator)
    return sympy.Integer(top) if bottom == 1 else Rational(top, bottom)


def _ordinary(terms: list[Term]) -> Expr:
    """The sum of the terms, by SymPy's own constructors."""
    return Add(*(Mul(number, *powers) for number, powers in terms))


def _presorted(terms: list[Term], ranks: dict[Expr, tuple[int, int, int]]) -> Expr:
    """The same sum as `_ordinary` gives, put in SymPy's order by the ranks of its powers."""
    simple, products = [], []
    for number, powers in terms:
        powers.sort(key=ranks.__getitem__)
        key = [ranks[power] for power in powers]
        if number is not S.One or not powers:
            powers.insert(0, number)
            key.insert(0, (_NUMBER_RANKS[type(number)], number.p, number.q))
        if len(powers) == 1:
            simple.append((key, powers[0]))
        else:
            products.append(((len(key), key), Mul._from_args(powers, is_commutative=True)))
    ordered = [term for group in (simple, products) for _, term in sorted(group, key=lambda pair: pair[0])]
    return Add._from_args(ordered, is_commutative=True)


def _convert(values: Sequence[Any], atoms: Sequence[Expr], build: Any) -> list[Expr]:
    powers = cache(lambda index, exponent: atoms[index] ** exponent)
    polynomials = [
        [
            (_rational(number), [powers(i, int(e)) for i, e in enumerate(exponents) if e])
            for exponents, number in value.terms()
        ]
        if isinstance(value, fmpq_mpoly)
        else [(_rational(value), [])]
        for value in values
    ]
    if build is _ordinary:
        return [_ordinary(terms) for terms in polynomials]
    distinct = sorted({power for terms in polynomials for _, each in terms for power in each}, key=_canonical)
    ranks = {power: (len(_NUMBER_RANKS), rank, 0) for rank, power in enumerate(distinct)}
    return [build([term for term in terms if term[0] is not S.Zero], ranks) for terms in polynomials]


@cache
def _order_is_known() -> bool:
    """Whether this version of SymPy sorts as `_presorted` does."""
    x, y, z = fmpq_mpoly_ctx.get(("x", 3)).gens()
    probe, atoms = [(1 + x - y / 2 + z * fmpq(2, 3)) ** 4 + (x - y * z) ** 7 + z**12], sympy.symbols("b a10 a2")
    return _convert(probe, atoms, _presorted) == _convert(probe, atoms, _ordinary)


def to_expressions(values: Sequence[Any], atoms: Sequence[Expr]) -> list[Expr]:
    """Polynomials or rationals, with these expressions for the variables."""
    plain = len(atoms) > 8 and all(type(atom) is sympy.Symbol and atom.is_commutative for atom in atoms)
    return _convert(values, atoms, _presorted if plain and _order_is_known() else _ordinary)
