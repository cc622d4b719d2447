"""`solve`: a ball across which a function is proven to cross a value.

The *gap* is the function less that value. The proof is two balls for the gap with opposite signs, one at each end of
the result. All else here only finds where to take them. A *bracket* is two points at which the gap has opposite signs.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from flint import arb
from sympy import Expr

from ..._base.ball import Ball, proven
from ..._base.errors import AccuracyError, ParameterError
from ..._base.inputs import Number, proven_number, shown
from ..._base.numbers import to_arb
from ..._base.precision import working
from ..._base.progress import counted, with_progress
from ..._objects.passage.passage import Passage
from .curves import ROUGH_DIGITS, Curve, Function, curve_of, is_jump, side_of
from .enclosures import checked
from .statements import Crossing

#: The bits to which floats place a root, and the relative step for their slope.
_FLOAT_BITS = 40
_SLOPE_STEP = 2.0**-17
#: One step of Newton's method from the root in floats reaches so many digits.
_NEWTON_DIGITS = 16
#: A ball of so many digits or more is some digits narrower than was asked. Only the speed rests on that.
_ROOMY_DIGITS = 15


class _Reading(NamedTuple):
    x: arb
    gap: arb


Gap = Callable[[arb], arb]
Bracket = tuple[_Reading, _Reading]


def _narrowed(curve: Curve, gap: Gap, bracket: Bracket, tolerance: Callable[[arb], arb]) -> arb:
    """A point within twice the `tolerance` of a change of sign, by Brent's method with secant steps."""
    best, other = bracket
    previous = other
    step = older_step = other.x - best.x
    for _ in range(10 * curve.digits + 400):
        if abs(other.gap.mid()) < abs(best.gap.mid()):
            best, other = other, best
            previous = other
        half = ((other.x - best.x) / 2).mid()
        least = tolerance(best.x)
        if abs(half) <= least or not side_of(best.gap):
            return best.x
        secant = (best.gap.mid() * (previous.x - best.x) / (best.gap.mid() - previous.gap.mid())).mid()
        is_converging = least < abs(older_step) and 2 * abs(secant) < abs(older_step)
        if is_converging and 0 < secant / half < 1.5:
            older_step, step = step, secant
        else:
            older_step = step = half
        x = best.x + (step if abs(step) > least else least * half.sgn())
        x = (((x / least * 8).mid() + 0.5).floor() * least / 8).mid()  # A short fraction is cheaper to work with.
        previous, best = best, _Reading(x, gap(x))
        if side_of(best.gap) == side_of(other.gap):
            other = previous
            older_step = step = best.x - previous.x
    raise AccuracyError(f"the search does not settle near {curve.place(best.x)}; give a narrower range")


class _Search:
    """The search for a crossing of one value by one curve."""

    def __init__(self, curve: Curve, value: Expr) -> None:
        self._curve = curve
        self._value = value
        self._level = to_arb(value)
        self.trend = curve.trend()
        #: The digits at which a sign is sought. A flat crossing needs the later ones.
        self._ladder = curve.digits + 3, 2 * curve.digits + 8, 4 * curve.digits + 16

    def _rough_gap(self, x: arb) -> arb:
        return self._curve.rough(x) - self._level

    def _gap(self, x: arb, first: int | None = None) -> arb:
        """The proven gap, at the first digits of the ladder that tell its sign. Fewer may be tried `first`."""
        for digits in (first or self._ladder[0], *self._ladder):
            gap = self._curve.proven(x, digits) - self._level
            if side_of(gap) or gap.is_zero():
                break
        return gap

    def _scan(self, gap: Gap) -> Bracket | _Reading:
        """The whole range or else the first bracket of a grid; failing that, the reading nearest to the value."""
        curve = self._curve
        low, high = (_Reading(x, gap(x)) for x in (curve.low, curve.high))
        if side_of(low.gap) * side_of(high.gap) == -1:
            return low, high
        last = low
        readings = [low, high]
        further = [] if self.trend else curve.grid()[1:]  # A monotone curve crosses between its ends or not at all.
        for x in further:
            reading = _Reading(x, gap(x))
            if side_of(last.gap) * side_of(reading.gap) == -1:
                return last, reading
            last = reading if side_of(reading.gap) else last
            readings.append(reading)
        return min(readings, key=lambda reading: abs(reading.gap).lower())

    def _no_crossing(self, nearest: _Reading) -> ParameterError:
        curve = self._curve
        start = f"no crossing of {shown(self._value)} was found for {curve.subject.range_text}"
        if not side_of(nearest.gap):
            return ParameterError(
                f"{start}: {curve.subject.text} cannot be told from that value at {curve.place(nearest.x)}, but was "
                "not seen on both sides of it; if that is an end, widen the range"
            )
        side = "above" if nearest.gap > 0 else "below"
        where = "at both ends, and is monotone" if self.trend else f"at each of {len(curve.grid())} points tried"
        return ParameterError(
            f"{start}: {curve.subject.text} is {side} it {where}; "
            f"the nearest value is {float((nearest.gap + self._level).mid()):.6g}, at {curve.place(nearest.x)}"
        )

    def _float_root(self) -> arb | None:
        """The root in floats; None if they cannot tell whether there is one."""
        curve = self._curve
        found = self._scan(self._rough_gap)
        if isinstance(found, _Reading):
            if side_of(found.gap):
                raise self._no_crossing(found)
            return None
        lacking_bits = max(0, int((curve.digits + 2) * math.log2(10)) - _FLOAT_BITS)

        def tolerance(x: arb) -> arb:
            return curve.radius(x) * 2**lacking_bits / 8

        return _narrowed(curve, lambda x: self._rough_gap(x).mid(), found, tolerance)

    def _from_floats(self, root: arb) -> tuple[arb, int] | None:
        """The result from the root in floats, by three balls at most; None if the curve is not smooth enough there."""
        curve = self._curve
        step = _SLOPE_STEP * (curve.width if curve.centre(root).is_zero() else abs(root).min(curve.width))
        left, right = (curve.inside(curve.point(root + way * step)) for way in (-1, 1))
        slope = ((self._rough_gap(right) - self._rough_gap(left)) / (right - left)).mid()
        if curve.digits > _NEWTON_DIGITS or not (slope.is_finite() and side_of(slope)):
            return None
        digits = min(self._ladder[0], max(curve.digits, _ROOMY_DIGITS))
        if curve.digits > ROUGH_DIGITS:
            root -= (curve.proven(root, digits) - self._level).mid() / slope
        centre = curve.centre(root)
        radius = curve.radius(centre)
        if not (curve.low < centre - radius and centre + radius < curve.high):
            return None
        below, above = (self._gap(centre + way * radius, digits) for way in (-1, 1))
        is_smooth = not abs(above - below) > 4 * radius * abs(slope)
        if is_smooth and side_of(above) * side_of(below) == -1:
            return centre, side_of(above)
        return None

    def _bracket(self, root: arb | None) -> Bracket:
        """A proven bracket: a narrow one around the root in floats, if that is one."""
        curve = self._curve
        quick_gap = partial(self._gap, first=ROUGH_DIGITS)
        if root is not None:
            reach = max(curve.radius(root), abs(root) * 10.0**-ROUGH_DIGITS)
            ends = [curve.inside(curve.point(root + way * reach)) for way in (-1, 1)]
            left, right = (_Reading(x, self._gap(x)) for x in ends)
            if side_of(left.gap) * side_of(right.gap) == -1:
                return left, right
        found = self._scan(quick_gap)
        if isinstance(found, _Reading):
            raise self._no_crossing(found)
        return found

    def _from_balls(self, bracket: Bracket) -> tuple[arb, int]:
        """The result from a search in balls alone."""
        curve = self._curve
        centre = curve.centre(_narrowed(curve, self._gap, bracket, lambda x: curve.radius(x) / 8))
        radius = curve.radius(centre)
        text = curve.subject.text
        if not (curve.low < centre - radius and centre + radius < curve.high):
            raise ParameterError(f"the crossing is at the edge of the range, near {curve.place(centre)}; widen it")

        def change(step: arb) -> arb:
            return self._gap(curve.inside(centre + step)) - self._gap(curve.inside(centre - step))

        if not curve.is_continuous(arb(centre, radius)) and is_jump(change, radius, curve.width):
            raise AccuracyError(
                f"{text} seems to jump across {shown(self._value)} at {curve.place(centre)}, or to have a pole there, "
                "and not to take that value; if it is only steep, ask for more digits"
            )
        below, above = (side_of(self._gap(centre + way * radius)) for way in (-1, 1))
        if below * above != -1:
            raise AccuracyError(
                f"{text} is too flat near {curve.place(centre)} to be proven on both sides of {shown(self._value)}"
            )
        return centre, above

    def result(self) -> tuple[arb, int]:
        """The centre of a ball at whose ends the gap has opposite proven signs, and the sign at its upper end."""
        root = self._float_root() if self._curve.has_floats else None
        found = None if root is None else self._from_floats(root)
        return found or self._from_balls(self._bracket(root))


@with_progress
def solve(
    subject: Passage | Expr,
    quantity: str | Function | None = None,
    /,
    *,
    equals: Number = 0,
    digits: int = 15,
    **range: tuple[Number, Number],
) -> Ball:
    """Prove where a quantity crosses a value, as one parameter or level moves through a range.

    Parameters
    ----------
    subject : Passage or sympy.Expr
        A passage, which has the values that do not vary; or a formula in one symbol that `certify` takes.
    quantity : str or callable, optional
        For a passage: "mean", "variance", "probability", "decay_rate", "median", or with a number as in "cdf:50",
        "sf:50" and "ppf:0.05". Or a function of the passage and a number of digits, which returns a `Ball`.
    equals : number, default 0
        The value to be crossed.
    digits : int, default 15
        The significant digits of the place, from 1 to 1,000.
    **range : pair of numbers
        The range of one name: any that ``passage.replace`` takes, or that of the formula's symbol.

    Returns
    -------
    Ball
        The quantity is proven to be below the value at one end of this ball, and above it at the other. A ball around
        0 has no digits, and shows its radius. `to_latex` sets the result as a proposition, which also says whether
        the quantity was proven to be continuous there, or monotone, so that it has no other crossing in the range.

    Raises
    ------
    ParameterError
        If no crossing is found inside the range. Where the ends are on one side of the value, 15 points between them
        are tried, and the first crossing is taken.
    AccuracyError
        If the quantity jumps across the value or has a pole there, or if its digits cannot be proven.

    Examples
    --------
    >>> import symfpt as sf
    >>> T = sf.BrownianMotion(mu=-1, sigma=1).first_passage(0, 1)
    >>> sf.solve(T, "probability", equals=0.5, mu=(-1, 0))  # −log(2)/2
    -0.346573590279973
    """
    value = proven_number("equals", checked(equals) if isinstance(equals, Expr) else equals)
    curve = curve_of(subject, quantity, digits, range)
    with working(curve.bits), counted("value") as curve.count:
        search = _Search(curve, value)
        centre, direction = search.result()
        span = arb(centre, curve.radius(centre))
        is_continuous = curve.is_continuous(span)
    is_monotone = search.trend is not None
    return Crossing(
        span, proven(span, curve.digits).digits, curve.subject, value, direction, is_monotone, is_continuous
    )
