"""The search for a variable in which an equation has a standard form. It goes by the singular points of Q."""

import itertools
from collections.abc import Callable, Iterable, Iterator
from functools import cmp_to_key, partial
from typing import TypeAlias

import sympy
from sympy import Expr

from .cases import Case, Unsolved
from .pairs import OnTheHalfLine, OnTheInterval, OnTheLine, Skewed, Solvable, potential
from .rational_equation import LAMBDA, RationalEquation, coefficients, degree, factors, is_rational, real_zeros, simpler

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
            points |= dict.fromkeys(zeros or (), -count)
            others += [base] * (zeros is None)
    return points | ({None: order} if (order := degree(Q) + 4) > 0 else {}), others


def _on_the_line(equation: RationalEquation, pole: Point, case: Case) -> Solvable:
    equation = equation if pole is None else equation.moved(None, pole, case)
    _, slope, curve = coefficients(equation.W, 3)
    is_falling_line = curve == 0 and degree(potential(equation)) < 2 and case.sign(slope) == -1
    return OnTheLine(equation.mirrored() if is_falling_line else equation, case)


def _on_the_interval(equation: RationalEquation, points: list[Point], case: Case) -> Solvable:
    """With the singular points next to the domain at 0 and 1, and the third at infinity."""
    finite = sorted((point for point in points if point is not None), key=cmp_to_key(case.compare), reverse=True)
    below, above = sympy.sift(finite, lambda point: equation.side_of(point, case) == 1, binary=True)
    zero, pole, one = below + [None] * (None in points) + above
    return OnTheInterval(equation.moved(zero, pole, case, one), case)


def _in_a_power(equation: RationalEquation, zero: Point, pole: Point, case: Case, changes: int) -> Solvable:
    moved = equation.moved(zero, pole, case)
    if (raised := moved.raised(case))[:2] == moved[:2]:
        raise Unsolved
    return standard_form(raised, case, changes + 1)


def _of_rational(equation: RationalEquation, case: Case, changes: int) -> Iterator[Callable[[], Solvable]]:
    """The ways in which a rational equation may be solved, the one with the plainest functions first."""
    orders, others = _singular_points(equation, case)
    points = sorted(orders, key=lambda point: (orders[point] > 2, point is None))
    if len(points) == 1 and not others:
        yield partial(_on_the_line, equation, points[0], case)
    if len(points) == 3 and not others and max(orders.values()) <= 2:
        yield partial(_on_the_interval, equation, points, case)
    ends = [end for end in (equation.low, equation.high) if end.is_finite and end not in points]
    centres = points if len(points) == 2 and not others else [*ends, *points]
    for zero, pole in itertools.combinations(centres, 2):
        zero, pole = (pole, zero) if zero is None else (zero, pole)
        yield partial(_in_a_power, equation, zero, pole, case, changes)
    if len(points) == 2 and not others:
        yield lambda: OnTheHalfLine(equation.moved(points[0], points[1], case), case)
    if len(others) == 1 and degree(others[0]) == 2:
        yield lambda: standard_form(equation.bounded(others[0], case), case, changes + 1)
        yield lambda: Skewed(equation.centred(others[0], case), case)
        if len(points) == 1 and points[0] is not None:  # The third singular point belongs at infinity.
            yield lambda: standard_form(equation.moved(None, points[0], case), case, changes + 1)


def standard_form(equation: RationalEquation, case: Case, changes: int = 0) -> Solvable:
    """The equation in a variable in which classical functions solve it; `Unsolved` if none is found."""
    if changes > _MAX_CHANGES or sympy.count_ops(equation[:2]) > _MAX_SIZE:
        raise Unsolved
    if is_rational(equation.B) and is_rational(equation.W):
        return _first(_of_rational(equation, case, changes))
    return _first(partial(standard_form, each, case, changes + 1) for each in simpler(equation, case))
