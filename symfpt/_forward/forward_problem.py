"""A passage with a schedule or a random start, as its views see it.

A place is the state, or where paths near an end of the domain ever more slowly, the logarithm of the distance to it.
"""

import itertools
import math
from dataclasses import dataclass, fields
from typing import Any, NamedTuple

import numpy as np
import sympy
from sympy import Expr, S

from .._basics.caching import cached_property
from .._basics.errors import AccuracyError, ParameterError
from .._basics.inputs import Floats, refuse, shown
from .._basics.numbers import sign, to_float
from .._diffusion.chart import Chart, FloatChart
from .._expressions.building import KINKED, TIME, X, substituted, switches
from .._expressions.in_time import FIRST, Curve, at, at_start, in_floats, values
from .._expressions.zeros import zeros
from .events import Events, first_failure, meeting_of
from .random_start import RandomStart

_DEPTH = 200.0  # of a logarithmic place, beyond which the coefficients are taken to have settled


class Side(NamedTuple):
    """What bounds the paths below or above: a level, or None for the end of the domain.

    Its `role` is "arrive", "lose" or "reflect"; or "ask" for an end of which the user has said nothing.
    """

    level: Expr | None
    role: str


class Wall(NamedTuple):
    """A `singular` one is an end at which the noise vanishes. One with an `offset` keeps that far from its curve."""

    curve: Curve
    role: str
    singular: bool = False
    offset: float = 0.0


def _in_branches(switch: Expr) -> set[Expr]:
    """A formula for each way in which its kinks in the state may go."""
    node = next((each for each in sympy.preorder_traversal(switch) if isinstance(each, KINKED) and each.has(X)), None)
    if node is None:
        return {switch}
    if isinstance(node, sympy.Piecewise):
        options = [value for value, _ in node.args]
    else:
        first = node.args[0]
        options = {sympy.Abs: [first, -first], sympy.Heaviside: [0, 1], sympy.sign: [-1, 1]}.get(node.func, node.args)
    return set().union(*(_in_branches(substituted(switch, {node: S(option)})) for option in options))


@dataclass(frozen=True)
class ForwardProblem:
    """dX = drift·dt + √spread·dW between two ends, in formulas without other symbols than X and the time."""

    drift: Expr
    spread: Expr
    ends: tuple[Expr, Expr]
    start: Expr
    sides: tuple[Side, Side]
    conditioned: bool = False

    def __reduce__(self) -> tuple[Any, ...]:
        return ForwardProblem, tuple(getattr(self, each.name) for each in fields(self))

    @property
    def levels(self) -> list[Expr]:
        """The lower and the upper."""
        return [end if side.level is None else side.level for side, end in zip(self.sides, self.ends, strict=True)]

    @cached_property
    def events(self) -> Events:
        return Events([self.drift, self.spread, *self.levels])

    @cached_property
    def room(self) -> tuple[float, float]:
        """The states between which paths start."""
        low, high = (float(level) if level.is_infinite else float(values(level, FIRST)) for level in self.levels)
        return low, high

    @cached_property
    def centre(self) -> float:
        """The start, or the median of a random one."""
        if isinstance(self.start, RandomStart):
            return float(self.start.ppf_within(np.array([0.5]), *self.room)[0])
        return to_float(self.start)

    @cached_property
    def meeting(self) -> float:
        """When the two levels meet, if ever."""
        low, high = self.levels
        moving = low.is_infinite is not True and high.is_infinite is not True and (high - low).has(TIME)
        return meeting_of(low, high) if moving else math.inf

    @cached_property
    def immediate(self) -> bool:
        aims = (level for level, side in zip(self.levels, self.sides, strict=True) if side.role == "arrive")
        return not isinstance(self.start, RandomStart) and any(sign(at_start(x) - self.start) == 0 for x in aims)

    def validate(self) -> None:
        """Raises what can be known to be wrong without following the paths."""
        if isinstance(self.start, RandomStart) and not self.start.share(*self.room) > 1e-280:
            raise ParameterError(
                "the start {} has no mass on its side of the levels, from {:.6g} to {:.6g}".format(
                    self.start, *self.room
                )
            )
        if self.immediate:
            return
        if self.start in self.ends and not self._probe(self.start == self.ends[1])[1].all():
            raise refuse("x0", self.start, "inside the domain, and not on an end where the equation is singular")
        here = substituted(self.spread, {X: sympy.Rational(repr(self.centre))})
        silent = here.has(TIME) and values(here, FIRST) < 1e-100 * values(here, 1e-9)
        if here.has(TIME) and (t := 0.0 if silent else first_failure(here, True)) is not None:
            raise ParameterError(f"the noise must not vanish, but at x = {self.centre:.6g} it does at t = {t:.6g}")
        assert self.walls and self.kinks is not None

    def moves_after(self, t: float) -> bool:
        """Whether a coefficient at the start, or a level, has still to settle."""
        times = self.events.ladder(t)
        rows = [*self.coefficients(self.place(self.centre), times), *(self.places(x, times) for x in self.walls if x)]
        return not all(np.ptp(row) <= 1e-10 * np.abs(row).max() for row in rows)

    def _in_states(self, point: Any) -> tuple[Any, Any]:
        return in_floats(self.drift)(point), in_floats(self.spread)(point) / 2

    def _probe(self, upper: bool) -> tuple[bool, Any, Any, Any]:
        """Whether a finite end is a finite time away; and at many times, whether it is ordinary, regular or drains."""
        end, way = to_float(self.ends[upper]), -1 if upper else 1
        size = abs(self.centre - end) or max(abs(to_float(x) - end) for x in map(S, self.room) if x.is_finite)
        gaps, phases = size * np.array([1e-5, 1e-10]), self.events.phases(16)
        times = self.events.ladder(0, 8)[:, None, None]
        point = at(times[times[:, 0, 0] < 1e12], end + way * gaps, phase=None if phases is None else phases[:, None])
        with np.errstate(all="ignore"):
            a, D = (each.reshape(-1, 2) for each in np.broadcast_arrays(*self._in_states(point), gaps)[:2])
            pace, outward = D / gaps**2 + np.abs(a) / gaps, D / gaps - way * a
            bounded = (np.abs(a[:, 1]) < 2 * np.abs(a[:, 0]) + D[:, 0] / size) & (D[:, 1] < 2 * D[:, 0])
            near = bool((pace[:, 1] > 20 * pace[:, 0]).any() and bounded[np.isfinite(pace).all(axis=1)].all())
            drains = (outward[:, 1] > 1e-8 * D[:, 1] / gaps[1]) & (outward[:, 1] > outward[:, 0] / 1e3)
            ordinary = D[:, 1] > D[:, 0] / 2
        return near, ordinary, ordinary | (drains & (way * a[:, 1] > 1e-6 * D[:, 1] / gaps[1])), drains

    def _wall(self, upper: bool) -> Wall | None:
        (level, role), end = self.sides[upper], self.ends[upper]
        if level is not None and level != end:
            return Wall(Curve(level), role)
        if end.is_infinite or not self._near[upper]:
            return None
        _, ordinary, regular, drains = self._probe(upper)
        if role == "ask" and regular.any():
            raise ParameterError(
                f"the end {shown(end)} behind the start is regular, so it may absorb or reflect: "
                f"give before={shown(end)} or reflect={shown(end)}"
            )
        if role == "reflect" and (drains & ~regular).any():
            raise ParameterError(
                f"reflect cannot be {shown(end)}: no path comes back from that end; take a level inside"
            )
        role = "reflect" if not drains.any() else "lose" if role == "ask" else role
        return Wall(Curve(end), role, not ordinary.all())

    @cached_property
    def _near(self) -> list[bool]:
        return [end.is_finite and self._probe(bool(upper))[0] for upper, end in enumerate(self.ends)]

    @cached_property
    def walls(self) -> tuple[Wall | None, Wall | None]:
        walls = self._wall(False), self._wall(True)
        if not any(wall and wall.role == "arrive" for wall in walls):
            raise ParameterError(
                "with a schedule or a random start, the threshold can be an end of the domain only if paths reach it "
                "with a finite drift and noise; take a level inside"
            )
        return walls

    @cached_property
    def _chart(self) -> FloatChart:
        return FloatChart(
            Chart(
                *(end if end.is_finite and not near else None for end, near in zip(self.ends, self._near, strict=True))
            )
        )

    def place(self, x: Any) -> Any:
        with np.errstate(all="ignore"):
            return self._chart.position(x)

    def state(self, place: Floats) -> Floats:
        return self._chart.state(place)

    @cached_property
    def reach(self) -> tuple[float, float]:
        """The places between which floats hold the coefficients."""
        chart, found = self._chart, []
        for way, end, own, other in zip(
            (-1, 1), self.ends, (chart.low, chart.high), (chart.high, chart.low), strict=True
        ):
            if own is not None:
                found.append(float(self.place(own - way * max(abs(own) * 1e-11, math.exp(-_DEPTH)))))
            elif end.is_finite:
                found.append(float(self.place(to_float(end) - way * max(abs(to_float(end)) * 3e-16, 1e-100))))
            else:
                found.append(way * (1e100 if other is None else _DEPTH))
        return found[0], found[1]

    def coefficients(self, place: Any, t: Any, guide: Any = None, guide_place: Any = None, phase: Any = None) -> Any:
        """The drift of the place, and half its variance per unit of time."""
        chart = self._chart
        with np.errstate(all="ignore"):
            x = chart.state(np.clip(place, *self.reach))
            guide_x = x if guide_place is None else chart.state(np.clip(guide_place, *self.reach))
            a, D = self._in_states(at(t, x, guide, guide_x, phase))
            if (chart.low, chart.high) != (None, None):
                stretch = chart.stretch(x)
                D = D / stretch / stretch
                a = a / stretch - D * chart.bend(x)
        shape = np.broadcast_shapes(np.shape(place), np.shape(t), np.shape(phase))
        return np.broadcast_to(a, shape), np.broadcast_to(D, shape)

    def check(self, place: Floats, t: Floats, a: Floats, D: Floats) -> None:
        """Raises what is wrong with coefficients that paths meet."""
        if not (bad := ~(np.isfinite(a) & (D > 0) & (math.inf > D))).any():
            return
        index = np.unravel_index(bad.argmax(), bad.shape)
        x, when = self.state(np.broadcast_to(place, bad.shape)[index]), np.broadcast_to(t, bad.shape)[index]
        when = when * (when > 1e-100)
        if D[index] <= 0 or math.isnan(a[index] + D[index]):
            what = "the noise vanishes" if D[index] == 0 else "the drift or the noise has no real value"
            raise ParameterError(f"{what} at x = {x:.6g} and t = {when:.6g}")
        raise AccuracyError(f"the drift or the noise is beyond the range of floats at x = {x:.6g} and t = {when:.6g}")

    def path(self, wall: Wall, t: Floats, guide: Any) -> tuple[Floats, Floats]:
        """Its places and its speeds."""
        x, slope = wall.curve.path(t, guide)
        with np.errstate(all="ignore"):
            return self.place(x) + wall.offset, slope / self._chart.stretch(x)

    def places(self, wall: Wall, t: Floats, phase: Any = None) -> Floats:
        """For a survey, which needs few digits."""
        if phase is None and len(t := np.asarray(t)) < 200:
            return self.path(wall, t, t)[0]
        return self.place(values(wall.curve.expr, t, phase)) + wall.offset

    @cached_property
    def kinks(self) -> list[Wall]:
        """The states at which a coefficient is not smooth."""
        nodes = itertools.chain(*map(sympy.preorder_traversal, (self.drift, self.spread)))
        found = set()
        for switch in {each for node in nodes for whole in switches(node) for each in _in_branches(whole)}:
            free, rest = sympy.expand_mul(switch).as_independent(X, as_Add=True)
            slope = sympy.Add(*(term / X for term in sympy.Add.make_args(rest)))
            if not switch.has(X):
                continue
            if not slope.has(X):
                found.add(-free / slope)
            elif switch.has(TIME):
                raise ParameterError("a kink that moves must be given as x against a level, as in x < 1 + t/2")
            else:
                found.update(zeros(switch, *self.ends))
        return [Wall(Curve(each), "kink") for each in sorted(found, key=str)]
