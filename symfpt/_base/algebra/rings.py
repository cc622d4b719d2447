"""Run a recursion on the coefficients of power series in the fastest exact ring that holds them.

A *recursion* takes one list of coefficients, a *row*, for each series. It uses only sums and products, and returns a
list. So the same code serves integers, fractions, floats, balls and SymPy expressions.

A *ball* is FLINT's number for interval arithmetic, `arb`: a midpoint with a radius. A `Ball` is what users get: an
`arb` with the count of its proven `digits`. `fmpz` and `fmpq` are FLINT's integers and fractions.
"""

import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any

import numpy as np
import sympy
from flint import arb, fmpq, fmpq_mpoly_ctx, fmpz

from ..ball import Ball, proven
from ..errors import ParameterError
from ..inputs import MAX_ORDER, refuse
from ..precision import bits_for, working
from .polynomials import to_expressions

Recursion = Callable[..., list[Any]]
Rows = list[list[Any]]


def differs(value: Any, constant: int) -> bool:
    """Whether a coefficient is anything but this integer; a ball differs if it does not hold it."""
    if isinstance(value, sympy.Expr):
        return not (value - constant).is_zero
    return bool((value.arb if isinstance(value, Ball) else value) != constant)


def _checked(value: Any) -> Any:
    """A coefficient as a plain Python object; text, None and NaN are refused."""
    is_nan = isinstance(value, float) and math.isnan(value)
    is_missing = value is None or value is np.ma.masked or is_nan
    if is_missing or isinstance(value, (str, bytes)):
        raise refuse("a coefficient", value, "a number, a ball or a SymPy expression")
    return value.item() if isinstance(value, np.generic) else value


def _divided(rows: Rows, divisor: Any) -> Rows:
    """The rows over a divisor, in exact arithmetic if it is an integer."""
    if not differs(divisor, 1) and not isinstance(divisor, arb):
        return rows
    if isinstance(divisor, int):
        divisor = Fraction(divisor)
    elif isinstance(divisor, fmpz):
        divisor = fmpq(divisor)
    return [[value / divisor for value in row] for row in rows]


def _on_numbers(recursion: Recursion, rows: Rows, divisor: Any) -> list[Any]:
    """The recursion on Python's or FLINT's numbers."""
    if any(
        isinstance(value, arb) for row in rows for value in row
    ):  # FLINT's balls do not mix with Python's fractions.
        rows = [[arb(fmpq(*x.as_integer_ratio())) if isinstance(x, Fraction) else x for x in row] for row in rows]
        divisor = arb(fmpq(*divisor.as_integer_ratio())) if isinstance(divisor, (int, Fraction)) else divisor
    results = recursion(*_divided(rows, divisor))
    return [int(x) if isinstance(x, Fraction) and x.denominator == 1 else x for x in results]


def _on_balls(recursion: Recursion, rows: Rows, divisor: Any, digits: int) -> list[Ball]:
    """The recursion on `Ball`s, at twice the precision of their digits."""

    def bare(value: Any) -> Any:
        return value.arb if isinstance(value, Ball) else value

    with working(2 * bits_for(digits)):
        results = [+arb(x) for x in _on_numbers(recursion, [list(map(bare, row)) for row in rows], bare(divisor))]
    return [proven(x, digits) for x in results]  # Each has so many digits, or fewer if its radius proves fewer.


def _on_expressions(recursion: Recursion, rows: Rows, divisor: Any) -> list[sympy.Expr]:
    """The recursion on SymPy expressions, in FLINT's polynomials.

    Each coefficient that is not rational becomes a variable, so the results are flat polynomials in the coefficients.
    """
    rows = _divided([[sympy.sympify(x, strict=True) for x in row] for row in rows], divisor)
    atoms = list(dict.fromkeys(x for row in rows for x in row if not x.is_Rational))
    variables = dict(zip(atoms, fmpq_mpoly_ctx.get(("x", len(atoms))).gens(), strict=True))

    polynomials = [[fmpq(x.p, x.q) if x.is_Rational else variables[x] for x in row] for row in rows]
    return to_expressions(recursion(*polynomials), atoms)


def in_ring(recursion: Recursion, *lists: Sequence[Any], divisor: tuple[str, Any] = ("", 1)) -> list[Any]:
    """Apply a recursion of sums and products to the lists, after dividing them by a coefficient.

    `divisor` is the name of that coefficient, for the error if it is 0, and its value.
    """
    order = max(map(len, lists)) - 1
    if order > MAX_ORDER:
        raise ParameterError(f"a series may have order {MAX_ORDER:,} at most, got {order:,}")
    name, scale = divisor
    scale = _checked(scale)
    if not differs(scale, 0):
        raise refuse(name, scale, "non-zero")
    rows = [list(map(_checked, values)) for values in lists]
    flat = [value for row in rows for value in row]
    if any(isinstance(value, sympy.Basic) for value in flat):
        return _on_expressions(recursion, rows, scale)
    if digits := [value.digits for value in flat if isinstance(value, Ball)]:
        return _on_balls(recursion, rows, scale, max(digits))
    return _on_numbers(recursion, rows, scale)
