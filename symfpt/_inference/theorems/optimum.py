"""`maximize` and `minimize`: a ball that is proven to hold a local optimum.

The *height* is the function, or its negative for a minimum. The proof is three balls for the height: the one at the
midpoint of the result is above those at its two ends. Near a smooth peak they differ only at twice the digits of the
place. All else here only finds where to take them. A *triple* is three points in order, the middle one the highest.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from flint import arb
from sympy import Expr

from ..._base.ball import proven
from ..._base.errors import AccuracyError, ParameterError
from ..._base.inputs import Number
from ..._base.precision import working
from ..._base.progress import counted, with_progress
from ..._objects.passage.passage import Passage
from .curves import ROUGH_DIGITS, Curve, Function, curve_of, is_jump
from .statements import Optimum

#: If an end is the highest point of a scan, points are also tried at these shares of the range from it.
_NEAR_AN_END = [8.0**-power / 16 for power in range(1, 9)]
#: The height falls as a power of the distance from the peak. These are tried in turn; a flat peak needs a higher one.
_POWERS = 2, 4, 8


class _Reading(NamedTuple):
    x: arb
    height: arb


Triple = tuple[_Reading, _Reading, _Reading]


def _highest(readings: list[_Reading]) -> int:
    """The index of the highest reading."""
    return max(range(len(readings)), key=lambda index: readings[index].height.mid())


def _vertex(triple: Triple) -> arb:
    """The top of the parabola through three points."""
    left, middle, right = triple
    to_left, to_right = middle.x - left.x, right.x - middle.x
    left_drop, right_drop = (middle.height.mid() - end.height.mid() for end in (left, right))
    shift = (to_right**2 * left_drop - to_left**2 * right_drop) / (to_right * left_drop + to_left * right_drop) / 2
    return middle.x + shift.mid() if shift.is_finite() else middle.x


class _Search:
    """The search for a peak of one curve. `way` is 1 for a maximum, and −1 for a minimum."""

    def __init__(self, curve: Curve, way: int) -> None:
        self._curve = curve
        self._way = way
        self._extreme = "greatest" if way > 0 else "least"

    def _read(self, x: arb, digits: int) -> _Reading:
        """The height at a point. It is proven if the digits are more than a rough reading has."""
        curve = self._curve
        height = self._way * (curve.proven(x, digits) if digits > ROUGH_DIGITS else curve.rough(x))
        if height == arb.pos_inf():
            raise ParameterError(f"{curve.subject.text} is infinite at {curve.place(x)}, so it has no such optimum")
        return _Reading(x, height)

    def _scan(self, digits: int) -> Triple | None:
        """The highest point of a grid with its neighbours; None if these digits do not tell it from the ends."""
        curve = self._curve
        readings = [self._read(x, digits) for x in curve.grid()]
        best = readings[_highest(readings)]
        if best.x in (curve.low, curve.high):
            inwards = curve.width if best.x == curve.low else -curve.width
            readings += [self._read(curve.point(best.x + share * inwards), digits) for share in _NEAR_AN_END]
            readings.sort(key=lambda reading: reading.x)
        index = _highest(readings)
        first, *inner, last = readings
        best = readings[index]
        if best.height > first.height and best.height > last.height:
            return readings[index - 1], best, readings[index + 1]
        end = max(first, last, key=lambda reading: reading.height.mid())
        if digits > ROUGH_DIGITS or all(end.height > each.height for each in inner if abs(each.x - end.x) > self._cell):
            is_level = not any(end.height > each.height for each in readings)
            where = (
                "cannot be told from a constant"
                if is_level
                else f"is {self._extreme} at the edge, {curve.place(end.x)}"
            )
            raise ParameterError(
                f"no optimum was found inside the range: of the points tried for {curve.subject.range_text}, "
                f"{curve.subject.text} {where}"
            )
        return None

    @property
    def _cell(self) -> arb:
        """A distance from an end within which a scan has only its added points."""
        return 2 * _NEAR_AN_END[0] * self._curve.width

    def _narrowed(self, triple: Triple, read: Callable[[arb, arb], _Reading]) -> arb:
        """The middle of a triple whose ends are within the radius. `read` takes a point and the spacing there."""
        curve = self._curve
        for _ in range(10 * curve.digits + 200):
            left, middle, right = triple
            x = curve.centre(_vertex(triple))
            radius = curve.radius(x)
            size = (right.x - left.x) / 2
            if size < radius / 4:
                return curve.centre(middle.x)
            # The vertex is off by about the square of the size of the triple, as a share of the range.
            share = min(0.25, (4 * size / min(curve.width, 4 * abs(x) + 16 * size)).mid())
            step = max(radius, (size * share / radius).mid().floor() * radius)
            points = [x - step, x, x + step]
            if curve.low < points[0] and points[2] < curve.high:
                near = [read(point, step) for point in points]
                if _highest(near) == 1 and step == radius:
                    return x
                if _highest(near) == 1:
                    triple = near[0], near[1], near[2]
                    continue
            # The parabola misled, so the longer side is halved too.
            further = left if middle.x - left.x > right.x - middle.x else right
            points = [point for point in (*points, curve.point((middle.x + further.x) / 2)) if left.x < point < right.x]
            inner = [read(point, step) for point in sorted([middle.x, *(p for p in points if p != middle.x)])]
            inner = [each for index, each in enumerate(inner) if not index or each.x != inner[index - 1].x]
            index = _highest(inner)
            triple = [left, *inner][index], inner[index], [*inner, right][index + 1]
        raise AccuracyError(f"the search does not settle near {curve.place(triple[1].x)}; give a narrower range")

    def _digits(self, x: arb, step: arb, power: int) -> int:
        """The digits that tell heights a `step` apart, if the height falls as this power of the distance."""
        scale = max(abs(x), step) if abs(x) > self._curve.width * 1e-3 else self._curve.width
        return power * (math.ceil(float((scale / step).log()) / math.log(10)) + 1) - 1

    def _read_for(self, power: int, x: arb, step: arb) -> _Reading:
        least = 0 if power == _POWERS[0] else power * ROUGH_DIGITS
        return self._read(x, max(least, self._digits(x, step, power)))

    def result(self) -> tuple[arb, arb]:
        """The centre of a ball whose ends are proven to be lower than it, and the function there."""
        curve = self._curve
        triple = self._scan(ROUGH_DIGITS) or self._scan(2 * curve.digits + 2 * ROUGH_DIGITS)
        assert triple is not None
        for power in _POWERS:
            centre = self._narrowed(triple, partial(self._read_for, power))
            radius = curve.radius(centre)
            if not (curve.low < centre - radius and centre + radius < curve.high):
                raise ParameterError(f"the optimum is at the edge of the range, near {curve.place(centre)}; widen it")
            digits = max(self._digits(centre, radius, power), curve.digits, ROUGH_DIGITS + 1)
            left, middle, right = (self._read(centre + way * radius, digits).height for way in (-1, 0, 1))
            if middle > left and middle > right:
                self._require_no_jump(centre, radius, digits)
                return centre, self._way * middle
        raise AccuracyError(f"{curve.subject.text} is too flat near {curve.place(centre)} to prove an optimum")

    def _require_no_jump(self, centre: arb, radius: arb, digits: int) -> None:
        curve = self._curve

        def drop(step: arb) -> arb:
            left, right = (self._read(curve.inside(centre + way * step), digits).height for way in (-1, 1))
            return self._read(centre, digits).height - left.min(right)

        if not curve.is_continuous(arb(centre, radius)) and is_jump(drop, radius, curve.width):
            raise AccuracyError(
                f"{curve.subject.text} seems to jump at {curve.place(centre)}, or to have a pole there, so it may have "
                "no optimum; if the peak is only sharp, ask for more digits"
            )


def _optimum(curve: Curve, way: int) -> Optimum:
    with working(curve.bits), counted("value") as curve.count:
        centre, value = _Search(curve, way).result()
        span = arb(centre, curve.radius(centre))
        is_continuous = curve.is_continuous(span)
    return Optimum(proven(span, curve.digits), proven(value, curve.digits), curve.subject, way, is_continuous)


@with_progress
def maximize(
    subject: Passage | Expr,
    quantity: str | Function | None = None,
    /,
    *,
    digits: int = 15,
    **range: tuple[Number, Number],
) -> Optimum:
    """Prove a local maximum of a quantity, as one parameter or level moves through a range.

    The search starts from the highest of 17 points across the range. It is not proven that no other peak is higher.

    Parameters
    ----------
    subject : Passage or sympy.Expr
        A passage, which has the values that do not vary; or a formula in one symbol that `certify` takes.
    quantity : str or callable, optional
        For a passage, a name or a function, as for `solve`.
    digits : int, default 15
        The significant digits of the place, from 1 to 1,000. The quantity is needed to twice as many.
    **range : pair of numbers
        The range of one name: any that ``passage.replace`` takes, or that of the formula's symbol.

    Returns
    -------
    record
        ``where`` is a `Ball`, and ``value`` is a ball for the quantity at its midpoint. That is proven to be greater
        than at both ends, so a continuous quantity has a local maximum between them. The record prints as a sentence,
        which says whether continuity was proven too, and `to_latex` sets it as a proposition.

    Raises
    ------
    ParameterError
        If the greatest value that is found is at the edge of the range, or is infinite.
    AccuracyError
        If the quantity has a jump or a pole at its peak, is flat there, or its digits cannot be proven.

    Examples
    --------
    >>> import symfpt as sf, sympy
    >>> x = sympy.Symbol("x")
    >>> best = sf.maximize(sympy.log(x) / x, x=(1, 5))
    >>> best.where, best.value
    (2.71828182845905, 0.367879441171442)
    """
    return _optimum(curve_of(subject, quantity, digits, range), 1)


@with_progress
def minimize(
    subject: Passage | Expr,
    quantity: str | Function | None = None,
    /,
    *,
    digits: int = 15,
    **range: tuple[Number, Number],
) -> Optimum:
    """Prove a local minimum of a quantity, as one parameter or level moves through a range.

    Parameters
    ----------
    subject : Passage or sympy.Expr
        A passage, which has the values that do not vary; or a formula in one symbol that `certify` takes.
    quantity : str or callable, optional
        For a passage, a name or a function, as for `solve`.
    digits : int, default 15
        The significant digits of the place, from 1 to 1,000.
    **range : pair of numbers
        The range of one name: any that ``passage.replace`` takes, or that of the formula's symbol.

    Returns
    -------
    record
        ``where`` and ``value``, as for `maximize`.

    Raises
    ------
    ParameterError
        If the least value that is found is at the edge of the range.
    AccuracyError
        If the quantity has a jump or a pole there, is flat, or its digits cannot be proven.

    Examples
    --------
    The best rate at which to reset a Brownian searcher to its start:

    >>> import symfpt as sf, sympy
    >>> r = sympy.Symbol("r", positive=True)
    >>> L = sf.BrownianMotion(mu=0, sigma=1).first_passage(1, 0).laplace(r)
    >>> sf.minimize((1 - L) / (r * L), r=(0.1, 10), digits=10).where
    1.269819141
    """
    return _optimum(curve_of(subject, quantity, digits, range), -1)
