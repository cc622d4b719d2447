"""What `solve` and `maximize` search: a formula, or a quantity of a passage, as a function of one variable.

A *point* is a value of the variable, as a ball of radius 0. A *reading* is a ball for the function there. Proven
readings have the digits that are asked for. Rough ones only steer a search, and may come from floats. The arithmetic on
points needs the working precision `Curve.bits`.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

import numpy as np
from flint import acb, arb
from sympy import Expr

from ..._base.ball import Ball
from ..._base.errors import AccuracyError, ParameterError
from ..._base.inputs import MAX_DIGITS, proven_number, refuse, shown, whole
from ..._base.numbers import sharp, sign, to_arb, to_rational
from ..._base.precision import bits_for, working
from ..._base.progress import Tally
from ..._diffusion.law import Law
from ..._laws.inversion.exact import Distribution
from ..._objects.passage.passage import Passage
from ..._objects.specification.access import law_of
from ..._objects.specification.comparing import certified_law
from ..quantities import Named, named
from .comparison import SENSES, Passages, Ranges
from .enclosures import enclosure, formula_of, narrowest
from .statements import Subject

#: A quantity of the user's own: from a passage and a number of digits to a ball.
Function = Callable[[Passage, int], Ball]

#: The digits to which a rough reading is trusted. The float law has one more.
ROUGH_DIGITS = 9
#: The parts into which a scan cuts the range.
_SCAN_STEPS = 16
#: A change is taken for a jump if it does not shrink with the fourth root of the step, from a step this much longer.
_LONG_STEP = 2**20
#: A place that is nearer than this share of the range to an end at 0 counts as that end.
_NEAR_AN_END_AT_0 = 1e-50


def ranges_of(given: Mapping[str, Any], most: int) -> Ranges:
    """The user's ranges as exact numbers, of which there may be so many at `most`."""
    if not 1 <= len(given) <= most:
        allowed = "one range" if most == 1 else f"from one to {most} ranges"
        raise ParameterError(f"give {allowed}, as in sigma=(0.2, 0.3); got {', '.join(given) or 'none'}")
    ranges = {}
    for name, pair in given.items():
        is_sequence = isinstance(pair, (tuple, list)) or (isinstance(pair, np.ndarray) and pair.ndim == 1)
        if not is_sequence or len(pair) != 2:
            raise refuse(f"the range of {name}", pair, "a pair (low, high)")
        low, high = (proven_number(f"an end of the range of {name}", end) for end in pair)
        if sign(high - low) != 1:
            raise refuse(f"the range of {name}", pair, "a pair with the lower end first")
        ranges[name] = low, high
    return ranges


def estimate(quantity: Named, law: Law) -> arb:
    """A rough reading of a named quantity. It is from floats where balls are slow, unless floats give no value."""
    if quantity.argument is not None and not (law.immediate or law.impossible):
        with suppress(AccuracyError):
            value = quantity.read_off(Distribution(law))
            if 1e-290 < value < math.inf:
                return arb(value, value * 10.0**-ROUGH_DIGITS)
    return quantity.proven(certified_law(law, ROUGH_DIGITS)).arb


def side_of(value: arb) -> int:
    """The sign of a ball, or 0 if it holds 0."""
    return (value > 0) - (value < 0)


def is_jump(change: Callable[[arb], arb], step: arb, width: arb) -> bool:
    """Whether the `change` of a function over a short step is as large as a jump or a pole would make it.

    It is compared with the change over a longer step, within the `width` of the range. This proves nothing.
    """
    longer = min(step * _LONG_STEP, width.mid())
    over_step = abs(change(step))
    return not over_step.is_finite() or over_step > abs(change(longer)) * (step / longer).root(4)


class Curve(ABC):
    """A real function of one variable on a closed range, in which a place is sought to some digits."""

    #: Whether rough readings are floats, and so much cheaper than proven ones.
    has_floats = False

    def __init__(self, subject: Subject, digits: int) -> None:
        self.subject = subject
        self.digits = digits
        ((self.name, self._ends),) = subject.ranges.items()
        #: The count of proven readings, for the line of progress.
        self.count = Tally("value", None)
        self._readings: dict[Expr, tuple[int, arb]] = {}
        low, high = self._ends
        with working(64):
            narrowness = (abs(to_arb(low)) + abs(to_arb(high))) / sharp(high - low)
            self.bits = bits_for(8 * digits + 40) + 2 * math.ceil(float(narrowness.log()))
        with working(self.bits):
            #: The first and the last point of the range.
            self.low, self.high = sharp(low).upper() if low else arb(0), sharp(high).lower() if high else arb(0)
            self.width = (self.high - self.low).mid()

    @abstractmethod
    def _at(self, x: Expr, digits: int) -> arb:
        """A ball for the function at an exact value, with about so many digits."""

    def _exact(self, x: arb) -> Expr:
        """The value that a point stands for. The first and the last stand for the ends as they were given."""
        if x in (self.low, self.high):
            return self._ends[x == self.high]
        return to_rational(x)

    def place(self, x: arb) -> str:
        """A point, as a message names it."""
        return f"{self.name} = {float(x):.10g}"

    def proven(self, x: arb, digits: int) -> arb:
        """A proven reading. An error says at which point it arose."""
        value = self._exact(x)
        if self._readings.get(value, (0,))[0] < digits:
            self.count.done += 1
            try:
                self._readings[value] = digits, self._at(value, min(digits, MAX_DIGITS))
            except (ParameterError, AccuracyError) as error:
                kind = ParameterError if isinstance(error, ParameterError) else AccuracyError
                raise kind(f"at {self.place(x)}: {error}") from None
        return self._readings[value][1]

    def rough(self, x: arb) -> arb:
        """A rough reading."""
        return self.proven(x, ROUGH_DIGITS)

    def is_continuous(self, span: arb) -> bool:
        """Whether the function is proven to be continuous on a ball."""
        return False

    def trend(self) -> int | None:
        """1 if the function is proven never to fall in the range, −1 if never to rise, and otherwise None."""
        return None

    def _zero_radius(self, x: arb) -> arb | None:
        """For a point that the digits cannot tell from 0 inside the range, a radius about 0 that holds it."""
        radius = self.width * arb(10) ** -self.digits
        return 4 * radius if self.low < 0 < self.high and abs(x) < radius else None

    def radius(self, x: arb) -> arb:
        """The radius that gives a ball at this point its digits, and two more. It is a power of 2."""
        radius = self._zero_radius(x)
        if radius is None:
            size = self.width * _NEAR_AN_END_AT_0 if x.is_zero() else abs(x)
            radius = size * arb(10) ** -(self.digits + 2)
        return arb(2) ** int((radius.min(self.width / 1000).log() / arb(2).log()).mid().floor().unique_fmpz())

    def point(self, x: arb) -> arb:
        """A short binary fraction that is much nearer to x than the `radius`."""
        grid = self.radius(x) / 64
        return ((x.mid() / grid + 0.5).mid().floor() * grid).mid()

    def centre(self, x: arb) -> arb:
        """The midpoint of the result, if the place is at about x."""
        return self.point(x) if self._zero_radius(x) is None else arb(0)

    def inside(self, x: arb) -> arb:
        """The point of the range that is nearest to x."""
        return min(max(x.mid(), self.low), self.high)

    def grid(self) -> list[arb]:
        """The points of a scan, from end to end. Those inside avoid round numbers, where a formula may be 0/0."""
        shares = [(step + 0.0123) / _SCAN_STEPS for step in range(1, _SCAN_STEPS)]
        return [self.low, *(self.point(self.low + share * self.width) for share in shares), self.high]


class _OfFormula(Curve):
    """A formula in one symbol."""

    #: An end at which the formula has no value is moved inwards by this share of the range.
    _INWARDS = 2.0**-40

    def __init__(self, formula: Expr, ranges: Ranges, digits: int) -> None:
        super().__init__(Subject(formula, None, ranges), digits)
        self._formula = formula
        names = sorted(map(str, formula.free_symbols))
        if set(names) != {self.name}:
            raise ParameterError(
                f"the formula must have the symbol {self.name} and no other, but has {', '.join(names) or 'none'}"
            )
        for symbol in formula.free_symbols:
            _require_allowed(symbol, *self._ends)

    def _value(self, x: Expr, digits: int) -> arb | acb:
        return narrowest(self._formula, dict.fromkeys(self._formula.free_symbols, x), digits)

    def _at(self, x: Expr, digits: int) -> arb:
        low, high = self._ends
        value = arb.nan()
        with suppress(*([AccuracyError] if x in self._ends else [])):
            value = self._value(x, digits)
        if x in self._ends and not value.is_finite():  # The ends only steer: no statement rests on their values.
            value = self._value(x + (low + high - 2 * x) * to_rational(arb(self._INWARDS)), digits)
        if not (value.is_finite() or value.real > 0 or value.real < 0):
            raise AccuracyError("the formula has no finite value; it may have a pole there")
        if isinstance(value, acb):
            raise ParameterError("the formula is not proven to be real; for its real part, take sympy.re of it")
        return value

    def is_continuous(self, span: arb) -> bool:
        value = enclosure(self._formula, dict.fromkeys(self._formula.free_symbols, span))
        return isinstance(value, arb) and value.is_finite()


def _require_allowed(symbol: Expr, low: Expr, high: Expr) -> None:
    """Refuses a range that the symbol cannot take. SymPy may have used its assumptions to simplify the formula."""
    has_wrong_sign = (symbol.is_nonnegative and sign(low) == -1) or (symbol.is_nonpositive and sign(high) == 1)
    if has_wrong_sign or symbol.is_rational or symbol.is_real is False:
        raise ParameterError(
            f"the symbol {symbol} was declared so that it cannot take all values from {shown(low)} to {shown(high)}, "
            "and the formula may rest on that"
        )


class _OfPassage(Curve):
    """A quantity of a passage, as a function of one parameter or level."""

    def __init__(self, passage: Passage, quantity: Named | Function, ranges: Ranges, digits: int) -> None:
        super().__init__(Subject(passage, quantity, ranges), digits)
        self._passage = passage
        self._quantity = quantity
        self.has_floats = isinstance(quantity, Named) and quantity.argument is not None
        for end in self._ends:
            self._with(end).certified()  # It refuses symbols, schedules and estimates.

    def _with(self, x: Expr) -> Passage:
        return self._passage.replace(**{self.name: x})

    def _at(self, x: Expr, digits: int) -> arb:
        if isinstance(self._quantity, Named):
            return self._quantity.proven(self._with(x).certified(digits)).arb
        value = self._quantity(self._with(x), digits)
        if not isinstance(value, Ball) or not isinstance(value.arb, arb) or value.arb.is_nan():
            raise refuse("the value of the function", value, "a real Ball, as from passage.certified(digits)")
        return value.arb

    def rough(self, x: arb) -> arb:
        if isinstance(self._quantity, Named) and self.has_floats:
            with suppress(ParameterError, AccuracyError):  # The proven reading says where and why.
                return estimate(self._quantity, law_of(self._with(self._exact(x))))
        return super().rough(x)

    def trend(self) -> int | None:
        if isinstance(self._quantity, Named):
            with suppress(ParameterError, AccuracyError):
                passages = Passages(self._passage, self._quantity, self.subject.ranges)
                pace = passages.pace(passages.symbols[self.name], passages.box)
                return pace and pace * SENSES[self._quantity.kind]
        return None


def curve_of(subject: object, quantity: str | Function | None, digits: int, ranges: Mapping[str, Any]) -> Curve:
    """The function that the user's arguments describe."""
    digits = whole("digits", digits, 1, MAX_DIGITS // 10)
    checked = ranges_of(ranges, 1)
    if isinstance(subject, Passage):
        return _OfPassage(subject, quantity if callable(quantity) else named(quantity), checked, digits)
    formula = formula_of("the subject", subject, "a passage or a SymPy expression")
    if quantity is not None:
        raise refuse("quantity", quantity, "left out for a formula")
    return _OfFormula(formula, checked, digits)
