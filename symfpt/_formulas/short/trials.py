"""A long formula and a short one, compared at random values of their symbols.

The values are the same in every run. They have the signs that the symbols are assumed to have, and put the levels in
their order. The comparison in balls guards against a slip in the algebra; it is no proof of the identity.

The *levels* are states, such as the start and the threshold. A *ball* is an interval that is proven to hold a value.
"""

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from typing import Any

import numpy as np
import sympy
from flint import acb, fmpq
from sympy import Expr

from ..._base.inputs import Floats
from ..._base.numbers import to_acb
from ..._base.precision import working
from .steady import rescaled

#: The elementary functions, each with its name in NumPy. FLINT's name is SymPy's.
_FUNCTIONS = {each: each.__name__ for each in (sympy.exp, sympy.sinh, sympy.cosh, sympy.tanh, sympy.log)}
_FUNCTIONS |= {sympy.sin: "sin", sympy.cos: "cos", sympy.tan: "tan", sympy.atan: "arctan"}

_DRAWS = 4_000  # of values for the symbols, before those with the levels out of order are dropped
_TYPICAL_DECADES = 0.7  # on either side of 1, for balls and for signs
_EXTREME_DECADES = 4  # the same for the range of floats
_POINTS_IN_BALLS = 3
_BITS = 256, 4096  # the precisions that are tried
_AGREEING_BITS = 100


def _is_elementary_node(node: Expr) -> bool:
    if node.is_Atom:
        return bool(node.is_Symbol or node.is_Rational or node in (sympy.pi, sympy.E))
    return bool(node.is_Add or node.is_Mul or node.is_Pow or type(node) in _FUNCTIONS)


def is_elementary(formula: Expr) -> bool:
    """Whether a formula is finite, and is made of arithmetic, exp, log, and circular and hyperbolic functions."""
    return all(map(_is_elementary_node, sympy.preorder_traversal(formula)))


def _value(formula: Expr, known: dict[Expr, Any], number: Callable[[Expr], Any], call: Callable[..., Any]) -> Any:
    """A formula in balls or in floats. `known` has the values of its symbols, and gains those of its parts."""
    if formula not in known:
        parts = [_value(each, known, number, call) for each in formula.args]
        if not parts:
            known[formula] = number(formula)
        elif formula.is_Add:
            known[formula] = sum(parts)
        elif formula.is_Mul:
            known[formula] = math.prod(parts)
        elif formula.is_Pow:
            known[formula] = parts[0] ** parts[1]
        else:
            known[formula] = call(type(formula), *parts)
    return known[formula]


def _in_balls(formula: Expr, point: Mapping[Expr, acb]) -> acb:
    return _value(formula, dict(point), to_acb, lambda function, ball: getattr(ball, function.__name__)())


def _in_floats(formula: Expr, points: Mapping[Expr, Floats]) -> Floats:
    def call(function: type, *values: Floats) -> Floats:
        if function is sympy.Max:
            return reduce(np.maximum, values)
        return np.abs(*values) if function is sympy.Abs else getattr(np, _FUNCTIONS[function])(*values)

    with np.errstate(all="ignore"):
        return _value(formula, dict(points), lambda number: np.float64(float(number)), call)


class Trials:
    """Random values for the symbols of a `long` formula, at which the levels are `rising` if any such are found."""

    def __init__(self, long: Expr, rising: Sequence[Expr]) -> None:
        self.long = long
        self.rising = rising
        self.symbols = sorted(sympy.Tuple(long, *rising).free_symbols, key=sympy.default_sort_key)
        self.typical = self._drawn(_TYPICAL_DECADES)

    def _drawn(self, decades: float) -> dict[Expr, Floats]:
        random = np.random.default_rng(0)
        points = {}
        for symbol in self.symbols:
            signs = random.choice([-1, 1], _DRAWS) if symbol.is_real else np.ones(_DRAWS)
            signs[: _DRAWS // 2] = 1  # The first values are positive, as a reader takes a symbol to be.
            if symbol.is_nonnegative or symbol.is_nonpositive:
                signs[:] = 1 if symbol.is_nonnegative else -1
            points[symbol] = signs * 10 ** random.uniform(-decades, decades, _DRAWS)
        in_order = np.ones(_DRAWS, bool)
        for low, high in itertools.pairwise(self.rising):
            in_order &= _in_floats(low, points) <= _in_floats(high, points)
        return {symbol: values[in_order] for symbol, values in points.items()} if in_order.any() else points

    def is_negative(self, formula: Expr) -> bool:
        """Whether a part of the formula is negative at most of the typical values."""
        if not is_elementary(formula):
            return False
        values = _in_floats(formula, {symbol: each[:25] for symbol, each in self.typical.items()})
        return bool(np.mean(values < 0) > 0.5)

    def _agrees_at(self, short: Expr, index: int) -> bool:
        point = {}
        for symbol, values in self.typical.items():
            real = fmpq(*float(values[index * (len(values) - 1) // (_POINTS_IN_BALLS - 1)]).as_integer_ratio())
            point[symbol] = acb(real, 0 if symbol.is_real else index * real)
        for bits in _BITS:
            with working(bits):
                one, other = _in_balls(self.long, point), _in_balls(short, point)
                if not one.overlaps(other):
                    return False
                if abs(one - other) * 2**_AGREEING_BITS < abs(other):
                    return True
        return False

    def agrees_in_balls(self, short: Expr) -> bool:
        """Whether the two formulas are proven to share 30 digits at a few points, complex where a symbol may be."""
        count = _POINTS_IN_BALLS if self.symbols else 1
        return is_elementary(short) and all(self._agrees_at(short, index) for index in range(count))

    def overflows_sooner(self, short: Expr) -> bool:
        """Whether at some extreme values floats give the long formula's value, and not the short one's."""
        points = self._drawn(_EXTREME_DECADES)
        # `rescaled` adds up the exponents of each product first, so it overflows last, and serves as the truth.
        long, plain, steady = (_in_floats(each, points) for each in (self.long, short, rescaled(short)))
        with np.errstate(all="ignore"):
            long_is_right = abs(long - steady) < 1e-6 * abs(steady)
            short_is_right = abs(plain - steady) < 1e-3 * abs(steady)
        return bool(np.any(long_is_right & ~short_is_right))
