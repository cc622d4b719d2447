"""The order between the passage times of two diffusions, and the fastest and the slowest passage over a box.

A passage is given by B = 2·drift/noise² and W = 2·rate/noise², where the rate is that at which time is counted, and by
its levels. It is *faster* if its time T is stochastically smaller. Each of these changes makes it no slower: B points
more towards the threshold; W is smaller; the start moves towards the threshold, or the threshold towards the start; a
level behind the start moves away if it absorbs, or nearer if it reflects. See "Comparison" in docs/mathematics.md.

A *box* gives a closed range to each parameter or level that is varied. A `pace` is 1 for faster, and −1 for slower.
"""

import itertools
from collections.abc import Mapping
from typing import NamedTuple

import sympy
from sympy import Expr, S

from ..._base.errors import AccuracyError, ParameterError
from ..._base.numbers import sign
from ..._diffusion.ends.end_rule import EndRule
from ..._diffusion.law import Law
from ..._diffusion.passages import Course, law_in_states
from ..._diffusion.sde import sde_of
from ..._expressions.building import substituted
from ..._expressions.variables import X
from ..._objects.models.equation import coefficients_of
from ..._objects.passage.passage import Passage
from ..._objects.specification.access import dynamics_of, law_of
from ..._objects.specification.comparing import levels_at
from ..._objects.specification.levels import barrier_name
from ..._objects.specification.spec import constants_of, rate_of
from ..quantities import Kind, Named
from .regions import POSITIVE, Box, Region, weak_sign, with_steps

#: The range of each varied name.
Ranges = Mapping[str, tuple[Expr, Expr]]

#: The quantities that comparison orders, with 1 for those that are larger for a faster passage.
SENSES = {
    Kind.CDF: 1,
    Kind.PROBABILITY: 1,
    Kind.DECAY_RATE: 1,
    Kind.SF: -1,
    Kind.MEAN: -1,
    Kind.MEDIAN: -1,
    Kind.PPF: -1,
}


class Parts(NamedTuple):
    """All that the law of T depends on, given its direction and what happens behind the start."""

    B: Expr
    W: Expr
    start: Expr
    threshold: Expr
    #: The barrier behind the start, or else the end of the domain there.
    behind: Expr


def _gap(level: Expr, other: Expr) -> Expr:
    """The difference of two levels, which is 0 for the same infinite one."""
    return S.Zero if level == other else level - other


class Stretched(NamedTuple):
    """One of the user's passages, with its time multiplied by a `factor`."""

    passage: Passage
    factor: Expr = S.One

    def law(self) -> Law:
        """The law before the time is multiplied."""
        return law_of(self.passage)


class Envelope(NamedTuple):
    """A passage in numbers that is faster, or slower, than every passage of a box."""

    parts: Parts
    course: Course
    #: As for `Stretched`.
    factor: Expr = S.One

    def law(self) -> Law:
        """Its law. The domain ends at the threshold, and at what is behind the start."""
        B, W, start, threshold, behind = self.parts
        towards = 1 if self.course.up else -1
        side_of_start = sign(_gap(start, behind))
        if sign(_gap(threshold, start)) != towards or side_of_start == -towards:
            raise AccuracyError("the ranges of the levels overlap")
        low, high = (behind, threshold) if self.course.up else (threshold, behind)
        sde = sde_of(B / W, 2 / W, S.One, low, high)
        if not side_of_start and self.course.behind is EndRule.ABSORBS:  # A start on an end would be taken to reflect.
            raise AccuracyError("the range of the start meets that of the level behind it")
        return law_in_states(sde, self.course, start, threshold)


def require_ordered(quantity: Named, law: Law) -> None:
    """Refuses the decay rate of a passage that may not happen. It is that of the law given arrival."""
    if quantity.kind is Kind.DECAY_RATE and not law.happens:
        raise ParameterError("comparison orders the decay rate only of a passage that is certain in the whole range")


def _require_comparable(passage: Passage, quantity: Named) -> None:
    if quantity.kind not in SENSES:
        raise ParameterError(
            f"comparison does not order the {quantity.kind}, so it has no proven bounds over a range; it orders "
            f"{', '.join(SENSES)}. sweep() tabulates any quantity"
        )
    if passage.direction is None:
        raise ParameterError(
            "comparison does not order the exit from a band; take the passage to one side, with before= at the other"
        )
    if passage.conditioned:
        raise ParameterError("comparison does not order a conditional passage; take the one without conditional()")


class Passages:
    """The passages for all values in some ranges. Making one proves that they can be compared, or refuses."""

    def __init__(self, passage: Passage, quantity: Named, ranges: Ranges) -> None:
        _require_comparable(passage, quantity)
        self._passage = passage
        #: The symbol that stands for each varied name.
        self.symbols = {name: sympy.Dummy(name, real=True) for name in ranges}
        self.box: Box = {self.symbols[name]: ends for name, ends in ranges.items()}
        corners = [self.at(corner) for corner in corners_of(self.box)]
        for corner in corners:
            corner.certified()  # It refuses symbols, schedules and estimates.
            require_ordered(quantity, law_of(corner))

        dynamics = dynamics_of(corners[0])
        dynamics = dynamics.replaced({name: each for name, each in self.symbols.items() if name in dynamics.parameters})
        values = constants_of(corners[0]) | self.symbols
        levels = self._levels(corners[0], values)
        towards = self._direction(levels)
        barrier = barrier_name(levels)
        end_behind = dynamics.bounds[towards < 0]
        reflects = barrier == "reflect"
        if not barrier:
            _require_one_end(corners, end_behind, upper=towards < 0)
            reflects = dynamics.reflects_by_default or self._may_start_at(end_behind, levels["x0"])
        self._course = Course(up=towards > 0, behind=EndRule.REFLECTS if reflects else EndRule.ABSORBS)
        #: For each of the parts, 1 if a larger one makes the passage faster, and −1 if slower.
        self._effects = towards, -1, towards, -towards, towards if reflects else -towards

        drift, spread, _ = coefficients_of(dynamics, S.One)
        weight = rate_of(passage, X)
        weight = substituted(weight, {symbol: values[symbol.name] for symbol in weight.free_symbols - {X}})
        drift, spread, weight = (with_steps(each, self.box) for each in (drift, spread, weight))
        behind = levels[barrier] if barrier else end_behind
        self._parts = Parts(2 * drift / spread, 2 * weight / spread, levels["x0"], levels["threshold"], behind)
        region = self._region(self.box)
        for what, formula in {"the drift": drift, "the noise": spread, "the rate": weight}.items():
            region.require_regular(formula, what)
        if spread.has(*self.box) and region.signs(spread) != POSITIVE:
            raise AccuracyError("the noise is not proven to stay clear of 0 for all values in the ranges")
        if region.signs(weight) != POSITIVE:
            raise AccuracyError("comparison needs a rate that is proven to be positive wherever paths go")

    def at(self, point: Mapping[Expr, Expr]) -> Passage:
        """The passage at one point of the box."""
        return self._passage.replace(**{name: point[symbol] for name, symbol in self.symbols.items()})

    def _levels(self, corner: Passage, values: Mapping[str, Expr]) -> dict[str, Expr]:
        """The levels as formulas in the varied names. One that was given as text follows the names in it."""
        levels = levels_at(corner, values)
        for name, level in levels.items():
            levels[name] = self.symbols.get(name) or with_steps(level, self.box)
            Region(self.box).require_regular(levels[name], name)
        return levels

    def _direction(self, levels: Mapping[str, Expr]) -> int:
        """1 if the threshold is above the start in the whole box, and −1 if it is below. The two may touch."""
        region = Region(self.box)
        towards = weak_sign(region.signs(_gap(levels["threshold"], levels["x0"])))
        if not towards:
            raise ParameterError("the start must stay on one side of the threshold for all values in the ranges")
        barrier = barrier_name(levels)
        if barrier and -towards in region.signs(_gap(levels["x0"], levels[barrier])):
            raise ParameterError(f"{barrier} must stay behind the start for all values in the ranges")
        return towards

    def _may_start_at(self, end: Expr, start: Expr) -> bool:
        """Whether the start may be on the end behind it, which then reflects if it is regular."""
        may_touch = 0 in Region(self.box).signs(_gap(start, end))
        if may_touch and start != end and rate_of(self._passage) != 1:
            raise ParameterError("the range of the start of an accumulated passage must not reach an end of the domain")
        return may_touch

    def _region(self, box: Box) -> Region:
        """The box, with all the states that its paths can visit before T."""
        low, high = self._parts.behind, self._parts.threshold
        if not self._course.up:
            low, high = high, low
        return Region(box, Region(box).envelope(low, -1), Region(box).envelope(high, 1))

    def pace(self, name: Expr, box: Box) -> int | None:
        """1 if a rise in this name never slows the passage within the box, and −1 if it never speeds it; or None."""
        region = self._region(box)
        trends = [region.trend(part, name) for part in self._parts]
        if None in trends:
            return None
        found = weak_sign(trend * effect for trend, effect in zip(trends, self._effects, strict=True) if trend)
        return 1 if found == 0 else found

    def face(self, box: Box, pace: int) -> Box:
        """The part of a box that holds its fastest passages, or slowest: each name that has a pace is at one end."""
        face = dict(box)
        for name, (low, high) in box.items():
            own = self.pace(name, box) if low != high else None
            if own:
                end = high if own == pace else low
                face[name] = end, end
        return face

    def envelope(self, box: Box, pace: int) -> Envelope | Stretched:
        """A passage that is faster than all those of a box, or for `pace` = −1 slower.

        If it differs from a corner only by a constant factor in W, it is that corner on another clock. The corner may
        have special functions, which are some twenty times quicker than the Taylor steps that any other gets.
        """
        region = self._region(box)
        fixed = {name: low for name, (low, high) in box.items() if low == high}
        pairs = zip(self._parts, self._effects, strict=True)
        parts = Parts(*(region.envelope(substituted(part, fixed), pace * effect) for part, effect in pairs))
        for corner in corners_of(box):
            own = Parts(*(substituted(part, corner) for part in self._parts))
            factor = parts.W / own.W
            has_same_drift = parts.B == own.B or parts.B / own.B == 1
            has_same_levels = parts._replace(B=own.B, W=own.W) == own
            if has_same_drift and has_same_levels and factor.is_number and sign(factor) == 1:
                return Stretched(self.at(corner), factor)
        return Envelope(parts, self._course)


def corners_of(box: Box) -> list[dict[Expr, Expr]]:
    """The corners of a box, each once."""
    choices = [dict.fromkeys(ends) for ends in box.values()]
    return [dict(zip(box, corner, strict=True)) for corner in itertools.product(*choices)]


def _require_one_end(corners: list[Passage], end: Expr, *, upper: bool) -> None:
    """Refuses an end behind the start that moves, or that may be regular, with no rule given, inside the ranges."""
    if any(dynamics_of(corner).bounds[upper] != end for corner in corners):
        raise ParameterError("the end of the domain behind the start moves within the ranges; give before= or reflect=")
    if end.is_infinite or dynamics_of(corners[0]).reflects_by_default:
        return
    classes = {dynamics_of(corner).sde(S.One).boundary(upper).name for corner in corners}
    if {"entrance", "exit"} <= classes:
        raise ParameterError(
            f"the end {end} changes its class within the ranges, from entrance to exit, and may be regular between "
            f"them; give before={end}, or split the ranges"
        )
