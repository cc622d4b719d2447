"""The search for a variable Z in which G'' + B·G' = λ·W·G is an equation that classical functions solve.

First B and W are made rational functions of Z. The search then goes by the singular points of Liouville's normal form
g'' = Q·g, where Q = λ·W + B²/4 + B'/2. A pole of Q of order 2 at most is a regular singular point. Infinity counts as a
pole of order 4 plus the degree of Q. One singular point is moved to ∞, two to 0 and ∞, and three to 0, 1 and ∞.

The result is a `Solvable`: `OnTheLine`, `OnTheHalfLine` or `OnTheInterval` for these three, or `Skewed` for Pearson's
type IV, with the points ±i. A `Case` gives the signs that the symbols leave open, and an attempt that fails raises
`Unsolved`.

The search starts from the user's state, in which B = 2·drift/noise² and W is 2/noise² times the rate at which time is
counted. λ is Laplace's variable, and `potential` is Q at λ = 0. `equation.moved(zero, pole, case, one)` is the Möbius
change that takes these points to 0, ∞ and 1.
"""

import itertools
from collections.abc import Callable, Iterable, Iterator
from functools import cmp_to_key, partial
from typing import TypeAlias

import sympy
from sympy import Expr

from .cases import Case, Unsolved
from .pairs import OnTheHalfLine, OnTheInterval, OnTheLine, Skewed, Solvable, potential
from .rational_equation import RationalEquation, is_exponential
from .rational_functions import LAMBDA, coefficients, degree, factors, irrational_parts, is_rational, real_zeros

_MAX_CHANGES = 6  # of variable, one after the other
_MAX_SIZE = 600  # operations in B and W

#: A real singular point, or None for infinity.
Point: TypeAlias = Expr | None


def _first(attempts: Iterable[Callable[[], Solvable]]) -> Solvable:
    """The result of the first attempt that has one."""
    for attempt in attempts:
        try:
            return attempt()
        except Unsolved:
            continue
    raise Unsolved


def _singular_points(equation: RationalEquation, case: Case) -> tuple[dict[Point, int], list[Expr]]:
    """The real poles of Q with their orders, and the factors of its denominator that give the others."""
    Q = potential(equation) + LAMBDA * equation.W
    points: dict[Point, int] = {}
    others = []
    for base, count in factors(Q).items():
        if count < 0:
            zeros = real_zeros(base, case)
            if zeros is None:
                others.append(base)
            else:
                points |= dict.fromkeys(zeros, -count)
    order_at_infinity = degree(Q) + 4
    if order_at_infinity > 0:
        points[None] = order_at_infinity
    return points, others


def _on_the_line(equation: RationalEquation, pole: Point, case: Case) -> Solvable:
    """With the only singular point at infinity, so that Q is a polynomial."""
    if pole is not None:
        equation = equation.moved(None, pole, case)
    _, slope, curve = coefficients(equation.W, 3)
    is_falling_line = curve == 0 and degree(potential(equation)) < 2 and case.sign(slope) == -1
    return OnTheLine(equation.mirrored() if is_falling_line else equation, case)


def _on_the_interval(equation: RationalEquation, points: list[Point], case: Case) -> Solvable:
    """With the singular points next to the domain at 0 and 1, and the third at infinity."""
    finite = sorted((point for point in points if point is not None), key=cmp_to_key(case.compare), reverse=True)
    below, above = sympy.sift(finite, lambda point: equation.side_of(point, case) == 1, binary=True)
    infinite = [None] if None in points else []
    zero, pole, one = below + infinite + above  # in their order on the circle, going down from the domain
    return OnTheInterval(equation.moved(zero, pole, case, one), case)


def _in_a_power(equation: RationalEquation, zero: Point, pole: Point, case: Case, changes: int) -> Solvable:
    """In a power of the variable that has two points at 0 and ∞, if that merges singular points."""
    moved = equation.moved(zero, pole, case)
    # The new variable is the highest power of Z of which Z·B and Z²·W are rational functions.
    raised = moved.raised(case)
    if (raised.B, raised.W) == (moved.B, moved.W):
        raise Unsolved
    return standard_form(raised, case, changes + 1)


def _of_rational(equation: RationalEquation, case: Case, changes: int) -> Iterator[Callable[[], Solvable]]:
    """The ways in which a rational equation may be solved, the one with the plainest functions first."""
    orders, others = _singular_points(equation, case)
    points = sorted(orders, key=lambda point: (orders[point] > 2, point is None))  # regular and finite ones first
    if len(points) == 1 and not others:
        yield partial(_on_the_line, equation, points[0], case)
    if len(points) == 3 and not others and max(orders.values()) <= 2:
        yield partial(_on_the_interval, equation, points, case)
    ends = [end for end in (equation.low, equation.high) if end.is_finite and end not in points]
    centres = points if len(points) == 2 and not others else [*ends, *points]
    for zero, pole in itertools.combinations(centres, 2):
        if zero is None:
            zero, pole = pole, zero
        yield partial(_in_a_power, equation, zero, pole, case, changes)
    if len(points) == 2 and not others:
        yield lambda: OnTheHalfLine(equation.moved(points[0], points[1], case), case)
    if len(others) == 1 and degree(others[0]) == 2:  # a pair of complex singular points
        # With that factor as 1 + y², `bounded` changes to y/√(1 + y²), and `centred` to y.
        yield lambda: standard_form(equation.bounded(others[0], case), case, changes + 1)
        yield lambda: Skewed(equation.centred(others[0], case), case)
        if len(points) == 1 and points[0] is not None:  # The third singular point belongs at infinity.
            yield lambda: standard_form(equation.moved(None, points[0], case), case, changes + 1)


def _more_rational(equation: RationalEquation, case: Case) -> Iterator[RationalEquation]:
    """The equation in variables that remove its innermost functions and roots, and may leave it rational."""
    parts = {node for each in (equation.B, equation.W) for node in irrational_parts(each)}
    innermost = {node for node in parts if all(map(is_rational, node.args))}
    if any(isinstance(node, (sympy.sin, sympy.cos)) for node in innermost):
        for function in (sympy.cos, sympy.sin):
            try:
                yield equation.trigonometric(function)
            except Unsolved:
                continue
    elif innermost and all(map(is_exponential, innermost)):
        yield equation.exponentiated()
    elif all(node.is_Pow or isinstance(node, sympy.log) for node in innermost):
        yield from _without_branch_points(equation, innermost, case)


def _without_branch_points(equation: RationalEquation, nodes: set[Expr], case: Case) -> Iterator[RationalEquation]:
    """The equation without these roots and logarithms, if they have two branch points at most."""
    bases = sorted({base for node in nodes for base in factors(node.args[0])}, key=sympy.default_sort_key)
    zeros = [real_zeros(base, case) for base in bases]
    points = list(dict.fromkeys(point for each in zeros for point in each or ()))
    if zeros == [None] and degree(bases[0]) == 2:
        # With the quadratic as 1 + y², the new variable is y + √(1 + y²).
        yield equation.hyperbolic(bases[0], case)
    elif 0 < len(points) <= 2:
        pole = points[1] if len(points) == 2 else None
        moved = equation.moved(points[0], pole, case)
        has_logarithm = any(isinstance(node, sympy.log) for node in nodes)
        yield moved.logarithmic() if has_logarithm else moved.raised(case)


def standard_form(equation: RationalEquation, case: Case, changes: int = 0) -> Solvable:
    """The equation in a variable in which classical functions solve it. `changes` counts those made so far."""
    if changes > _MAX_CHANGES or sympy.count_ops((equation.B, equation.W)) > _MAX_SIZE:
        raise Unsolved
    if is_rational(equation.B) and is_rational(equation.W):
        return _first(_of_rational(equation, case, changes))
    return _first(partial(standard_form, each, case, changes + 1) for each in _more_rational(equation, case))
