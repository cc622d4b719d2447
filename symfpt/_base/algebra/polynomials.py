"""FLINT's polynomials as SymPy expressions.

The variables of a polynomial stand for *atoms*, which are any SymPy expressions. Most of the time of SymPy's `Add` and
`Mul` goes to collecting and sorting. Terms in distinct symbols need no collecting, and their order follows from a
*rank* for each power, which is its place in SymPy's order and is found once.
"""

from collections.abc import Sequence
from functools import cache, cmp_to_key
from typing import Any

import sympy
from flint import fmpq, fmpq_mpoly, fmpq_mpoly_ctx
from sympy import Add, Basic, Expr, Mul, Rational, S

_canonical = cmp_to_key(Basic.compare)
#: SymPy orders rationals by their class first, and before all powers.
_NUMBER_RANKS = {
    type(x): rank for rank, x in enumerate(sorted([S.One, S.Half, -S.One, S(2), S(2) / 3], key=_canonical))
}

#: A rational coefficient, and the powers of atoms that it multiplies.
Term = tuple[Expr, list[Expr]]


def _rational(value: Any) -> Expr:
    top, bottom = int(value.numerator), int(value.denominator)
    return sympy.Integer(top) if bottom == 1 else Rational(top, bottom)


def _ordinary(terms: list[Term]) -> Expr:
    """The sum of the terms, by SymPy's own constructors."""
    return Add(*(Mul(number, *powers) for number, powers in terms))


def _in_order(terms: list[Term], ranks: dict[Expr, tuple[int, int, int]]) -> Expr:
    """The same sum as `_ordinary` gives, put in SymPy's order by the ranks of its powers.

    A factor sorts by a triple: a number by (the rank of its class, numerator, denominator), and a power, which comes
    after all numbers, by (the count of those classes, its own rank, 0).
    """
    singles, products = [], []  # of one factor and of several, each with its key for sorting
    for number, powers in terms:
        if number is S.Zero:
            continue
        factors = sorted(powers, key=ranks.__getitem__)
        key = [ranks[power] for power in factors]
        if number is not S.One or not factors:
            factors.insert(0, number)
            key.insert(0, (_NUMBER_RANKS[type(number)], number.p, number.q))
        if len(factors) == 1:
            singles.append((key, factors[0]))
        else:
            products.append(((len(key), key), Mul._from_args(factors, is_commutative=True)))
    ordered = [term for group in (singles, products) for _, term in sorted(group, key=lambda pair: pair[0])]
    return Add._from_args(ordered, is_commutative=True)


def _presorted(polynomials: list[list[Term]]) -> list[Expr]:
    """The sum of each list of terms, without SymPy's own sorting."""
    distinct = {power for terms in polynomials for _, powers in terms for power in powers}
    ranks = {power: (len(_NUMBER_RANKS), rank, 0) for rank, power in enumerate(sorted(distinct, key=_canonical))}
    return [_in_order(terms, ranks) for terms in polynomials]


def _terms(values: Sequence[Any], atoms: Sequence[Expr]) -> list[list[Term]]:
    """The terms of each polynomial or rational."""
    power = cache(lambda index, exponent: atoms[index] ** exponent)

    def term(exponents: Sequence[Any], number: Any) -> Term:
        return _rational(number), [power(index, int(exponent)) for index, exponent in enumerate(exponents) if exponent]

    return [
        [term(*each) for each in value.terms()] if isinstance(value, fmpq_mpoly) else [term((), value)]
        for value in values
    ]


@cache
def _order_is_known() -> bool:
    """Whether this version of SymPy sorts as `_presorted` does."""
    x, y, z = fmpq_mpoly_ctx.get(("x", 3)).gens()
    probe = (1 + x - y / 2 + z * fmpq(2, 3)) ** 4 + (x - y * z) ** 7 + z**12
    (terms,) = _terms([probe], sympy.symbols("b a10 a2"))
    return _presorted([terms]) == [_ordinary(terms)]


_FEW_ATOMS = 8  # with no more than these, SymPy's own sorting is fast enough


def to_expressions(values: Sequence[Any], atoms: Sequence[Expr]) -> list[Expr]:
    """Polynomials or rationals, with these expressions for the variables."""
    polynomials = _terms(values, atoms)
    are_symbols = all(type(atom) is sympy.Symbol and atom.is_commutative for atom in atoms)
    if len(atoms) > _FEW_ATOMS and are_symbols and _order_is_known():
        return _presorted(polynomials)
    return list(map(_ordinary, polynomials))
