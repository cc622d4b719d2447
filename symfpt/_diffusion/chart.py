"""The position that puts the singular ends of a domain at infinity, and B and W there in floats."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from flint import arb, fmpq
from numpy.polynomial import chebyshev
from sympy import Expr, S, Tuple, exp

from .._basics.caching import cached_property
from .._basics.errors import AccuracyError
from .._basics.inputs import Floats
from .._basics.logs import log
from .._basics.numbers import to_arb, to_float
from .._basics.precision import working
from .._expressions.compiling import in_balls, in_floats
from .._expressions.periods import period_in_state
from .._expressions.tails import ONE, Tail, Tails, Undecided, ranked
from .._expressions.variables import X
from .._expressions.zeros import inside
from .._numerics.arrays import Mask, Numbers
from .._numerics.panels import TO_SERIES, marks_around, resolve
from .features import NARROWEST, Feature, features_of, wells
from .lens import Lens
from .pieces import Piece

_PROBES = 30, 80  # halvings of the distance to an end
_TERMS = 20  # of a series at an end
_BITS = 448  # enough to place the narrowest feature
# Rounding a position u moves ∫B by about 1e-16·(1 + |u|) times the range of B there. A feature is magnified if it is
# narrower than this share of 1 + |u|, and if B, or W over its least value, ranges over more than the reciprocal.
_NARROW = 1e-4
_AROUND = np.array([-3, -1, -0.3, 0, 0.3, 1, 3])  # the widths from its centre at which a feature is probed
_MAX_LENSES = 12
_LOG_REACH = 100.0  # states from 1e-43 to 1e43, at which few formulas overflow


class Chart(NamedTuple):
    """The position is log(x − low) − log(high − x), without the term of an end that is None; or x itself."""

    low: Expr | None
    high: Expr | None

    def position(self, x: arb) -> arb:
        """The position of a state, in balls."""
        if not x.is_finite() or self == (None, None):
            return x
        lower = 0 if self.low is None else (x - to_arb(self.low)).log()
        return lower - (0 if self.high is None else (to_arb(self.high) - x).log())

    def ball_state(self, u: arb) -> arb:
        """The state at a position, in balls."""
        if self.low is None:
            return u if self.high is None else to_arb(self.high) - (-u).exp()
        return to_arb(self.low) + (u.exp() if self.high is None else to_arb(self.high - self.low) / (1 + (-u).exp()))

    def state(self, u: Expr) -> Expr:
        """The state at a position, as a formula."""
        if self.low is None or self.high is None:
            return self.low + exp(u) if self.low is not None else u if self.high is None else self.high - exp(-u)
        return self.low + (self.high - self.low) / (1 + exp(-u))

    def stretch(self) -> tuple[Expr, Expr]:
        """dx/du, and its derivative in x."""
        if self.low is None or self.high is None:
            return (
                (X - self.low, S.One)
                if self.low is not None
                else (S.One, S.Zero)
                if self.high is None
                else (self.high - X, -S.One)
            )
        width = self.high - self.low
        return (X - self.low) * (self.high - X) / width, (self.high + self.low - 2 * X) / width

    def equation(self, piece: Piece) -> tuple[Expr, Expr]:
        """B and W of the position, as formulas in the state."""
        stretch, bend = self.stretch()
        return piece.B * stretch - bend, piece.W * stretch**2


class FloatChart:
    """A chart in floats. `stretch` is dx/du and `bend` its derivative, both as functions of the state."""

    def __init__(self, chart: Chart) -> None:
        self.stretch, self.bend = map(in_floats, chart.stretch())
        self.low, self.high = (None if end is None else to_float(end) for end in chart)

    def log_gap(self, u: Floats, upper: bool) -> Floats:
        """The logarithm of the distance to a finite end."""
        u = u if upper else -u
        return -u if self.low is None or self.high is None else math.log(self.high - self.low) - np.logaddexp(0, u)

    def state(self, u: Floats) -> Floats:
        if self.low is None or self.high is None:
            return self.low + np.exp(u) if self.low is not None else u if self.high is None else self.high - np.exp(-u)
        gap = (self.high - self.low) / (1 + np.exp(np.abs(u)))
        return np.where(u < 0, self.low + gap, self.high - gap)

    def position(self, x: Floats) -> Floats:
        if self.low is None and self.high is None:
            return x
        lower = 0 if self.low is None else np.log(x - self.low)
        return np.subtract(lower, 0 if self.high is None else np.log(self.high - x))


def _summed(tail: Tail) -> Callable[[Floats], Any]:
    """The sum of a series at an end, as a function of the logarithm of its variable."""
    parts = [(float(value), float(each.power), float(each.logs), each.growth) for each, value in tail.items()]

    def total(depth: Floats) -> Any:
        return sum(
            value
            * np.exp(power * depth + sum(float(c) * np.exp(float(a) * depth) for a, c in growth))
            * (depth**logs if logs else 1)
            for value, power, logs, growth in reversed(parts)
        )

    return total


class FloatPiece:
    """B and W of one piece, as functions of the position in floats.

    Next to a finite end a formula may cancel, as 1 − exp(−x) does at 0 and 1 − x at 1. A series is used there.
    """

    def __init__(self, chart: Chart, piece: Piece) -> None:
        self._chart, self._formulas = FloatChart(chart), chart.equation(piece)
        self._functions = [in_floats(formula) for formula in self._formulas]
        self._series: list[tuple[bool, float, list[Any]]] = []
        for upper, end in enumerate(chart):
            if end is not None and end == piece[upper]:
                with working(256), np.errstate(all="ignore"):
                    reach = to_arb(inside(piece.low, piece.high) - end).mid().fmpq()
                    if self._cancels(end, reach):
                        self._expand(bool(upper), end, reach * 2 ** (40 * piece[1 - upper].is_infinite))

    def _cancels(self, end: Expr, reach: fmpq) -> bool:
        for x in (to_arb(end) + reach / 2**halvings for halvings in _PROBES):
            for floor, formula, function in zip((1, 0), self._formulas, self._functions, strict=True):
                truth = float(in_balls(formula)(x))
                if math.isfinite(truth) and not abs(function(np.float64(float(x))) - truth) <= 1e-13 * (
                    abs(truth) + floor
                ):
                    return True
        return False

    def _expand(self, upper: bool, end: Expr, reach: fmpq) -> None:
        """Takes the longest reach at which the series are good to rounding, by bisection."""
        ring, too_far, near = Tails(arb(4).log(), _TERMS), -1, 128
        best = None
        while near - too_far > 1:
            halvings = 3 if best is None and too_far < 0 else (near + too_far) // 2
            try:
                tails = [ring.of_state(formula, end, 4 * reach / 2**halvings, True) for formula in self._formulas]
                good = all(
                    ring.at_start({each: arb(value).rad() for each, value in tail.items()})
                    < 2e-16 * (floor + abs(ring.at_start(tail)))
                    and (not tail or ranked(tail)[0] == ONE or 0 not in arb(tail[ranked(tail)[0]]))
                    for floor, tail in zip((1, 0), tails, strict=True)
                )
            except Undecided:
                good = False
            too_far, near, best = (too_far, halvings, tails) if good else (halvings, near, best)
            if good and halvings == 3:
                break
        if best is not None:
            self._series.append((upper, float(abs(arb(reach / 2**near)).log()), list(map(_summed, best))))

    def __call__(self, u: Floats) -> list[Floats]:
        x = self._chart.state(u)
        values = [np.array(np.broadcast_to(function(x), u.shape)) for function in self._functions]
        for upper, reach, sums in self._series:
            if (near := (depth := reach - self._chart.log_gap(u, upper)) > 0).any():
                for value, total in zip(values, sums, strict=True):
                    value[near] = total(depth[near] + math.log(4))
        return values


class _Zone:
    """B·u' and W on a stretch of the magnified position, as Chebyshev series through values from balls."""

    def __init__(self, values: Callable[[Floats], tuple[Floats, Floats]], edges: Floats) -> None:
        panels = resolve(values, edges, 0)
        self._edges, self._series = panels.edges, np.stack([panels.B, panels.W], axis=1) @ TO_SERIES.T

    def holds(self, v: Floats) -> Mask:
        return (self._edges[0] <= v) & (v <= self._edges[-1])

    def __call__(self, v: Floats) -> Numbers:
        index = np.searchsorted(self._edges[1:-1], v)
        left, right = self._edges[index], self._edges[index + 1]
        return chebyshev.chebval(((v - left) - (right - v)) / (right - left), self._series[index].T, tensor=False)


class Coordinates:
    """The position of each state of a diffusion, and B and W as functions of that position in floats.

    It is the position of the chart, seen through a lens for each feature that is too narrow for floats.
    """

    def __init__(self, chart: Chart, pieces: list[Piece]) -> None:
        self.chart, self._pieces = chart, pieces

    @cached_property
    def _float_chart(self) -> FloatChart:
        return FloatChart(self.chart)

    @cached_property
    def _joints(self) -> list[arb]:
        """Where the pieces meet, in the position of the chart."""
        with working(_BITS):
            return [self.chart.position(to_arb(piece.low)) for piece in self._pieces[1:]]

    @cached_property
    def _ends(self) -> list[arb]:
        """The ends of the domain, in the position of the chart."""
        ends = self._pieces[0].low, self._pieces[-1].high
        with working(_BITS):
            return [
                self.chart.position(to_arb(end)) if singular is None else infinity
                for end, singular, infinity in zip(ends, self.chart, (arb.neg_inf(), arb.pos_inf()), strict=True)
            ]

    @property
    def _reach(self) -> tuple[float, float]:
        """The positions within which features are looked for. Towards a finite end, a position is a logarithm."""
        reach = math.inf if self.chart == (None, None) else _LOG_REACH
        return -reach, reach

    @cached_property
    def _in_balls(self) -> list[list[Callable[[arb], arb]]]:
        return [list(map(in_balls, self.chart.equation(piece))) for piece in self._pieces]

    def _exactly(self, u: arb) -> list[float]:
        """B and W at a position of the chart, rounded only once."""
        functions, x = self._in_balls[sum(u > joint for joint in self._joints)], self.chart.ball_state(u)
        return [float(function(x)) for function in functions]

    def _is_strong(self, feature: Feature) -> bool:
        """Whether rounding the positions around it would show in the law."""
        size = 1 + abs(float(feature.centre))
        probes = [feature.centre + step for step in (*feature.width * _AROUND, -_NARROW * size, _NARROW * size)]
        values = np.array([self._exactly(u) for u in probes if self._ends[0] < u < self._ends[1]]).reshape(-1, 2)
        B, W = values[np.isfinite(values).all(axis=1)].T
        return bool(len(B)) and max(size * np.ptp(B), W.max() / max(W.min(), 1e-300)) * _NARROW > 1

    @cached_property
    def _magnified(self) -> tuple[list[Lens], list[Feature]]:
        """The lenses, in the order in which they apply, and the features as seen through them."""

        def share(feature: Feature) -> float:
            return feature.width / (1 + abs(float(feature.centre)))

        lenses: list[Lens] = []
        with working(_BITS):
            features = [
                each
                for piece in self._pieces
                for each in features_of(piece, self.chart, self._float_chart.state, self._reach)
            ]
            strong = [i for i, each in enumerate(features) if share(each) < _NARROW and self._is_strong(each)]
            while strong and share(narrowest := min((features[i] for i in strong), key=share)) < _NARROW:
                if len(lenses) == _MAX_LENSES or narrowest.width < NARROWEST:
                    raise AccuracyError(
                        "the narrow features of the drift or the noise are too many or too narrow for floats; "
                        "use certified()"
                    )
                lenses.append(lens := Lens(*narrowest))
                log.debug("magnifying a feature of width %.3g at the position %.17g", narrowest.width, lens.centre)
                features = [Feature(lens.magnified(u).mid(), lens.magnified_width(u, width)) for u, width in features]
        return lenses, features

    @property
    def _lenses(self) -> list[Lens]:
        return self._magnified[0]

    def _through(self, u: arb, first: int = 0) -> arb:
        """A position as seen through the lenses from the `first` on."""
        for lens in self._lenses[first:]:
            u = lens.magnified(u)
        return u

    def position(self, level: arb) -> arb:
        """The position of a state, in balls."""
        return self._through(self.chart.position(level))

    def position_in_floats(self, x: Floats) -> tuple[Floats, Floats]:
        """The positions of states, and the derivative of the state in the position."""
        v = self._float_chart.position(x)
        for lens in self._lenses:
            v = lens.magnified_floats(v)
        return v, self._float_chart.stretch(x) * self._restored(v)[1]

    def state_in_floats(self, v: Floats) -> Floats:
        """The states at positions."""
        return self._float_chart.state(self._restored(v)[0])

    def log_stretch(self, v: Floats) -> Floats:
        """The logarithm of the derivative of the state in the position, even where the state underflows."""
        (u, slope, _), chart = self._restored(v), self._float_chart
        gaps = [chart.log_gap(u, bool(upper)) for upper, end in enumerate(self.chart) if end is not None]
        width = 1.0 if chart.low is None or chart.high is None else chart.high - chart.low
        return sum(gaps, np.zeros_like(u)) + np.log(slope / width)

    def _restored(self, v: Floats) -> tuple[Floats, Floats | float, Floats | float]:
        """The position u of the chart, with u' and u''/u'."""
        slope: Floats | float = 1.0
        bend: Floats | float = 0.0
        for lens in reversed(self._lenses):
            v, own_slope, own_bend = lens.restored_floats(v)
            slope, bend = slope * own_slope, bend + slope * own_bend
        return v, slope, bend

    @cached_property
    def limits(self) -> tuple[float, float]:
        """The positions of the ends of the domain."""
        with working(_BITS):
            low, high = (float(self._through(end)) for end in self._ends)
        return low, high

    @cached_property
    def _zone_ends(self) -> list[list[float]]:
        with working(_BITS):
            return [[float(self._through(arb(v), i + 1)) for v in lens.zone] for i, lens in enumerate(self._lenses)]

    @cached_property
    def kinks(self) -> tuple[float, ...]:
        """The positions at which B or W is not smooth, in order."""
        with working(_BITS):
            joints = [float(self._through(joint)) for joint in self._joints]
        return tuple(
            sorted([*joints, *(v for ends in self._zone_ends for v in ends if self.limits[0] < v < self.limits[1])])
        )

    @cached_property
    def periods(self) -> list[float | None]:
        """The period of B and W on the first and on the last piece, if the position is the state itself."""
        outer = self._pieces[0], self._pieces[-1]
        periods = [period_in_state(Tuple(piece.B, piece.W)) if self.chart == (None, None) else None for piece in outer]
        return [None, None] if any(periods) and self._lenses else periods

    @cached_property
    def landmarks(self) -> tuple[tuple[float, float], ...]:
        """The position and the width of each narrow feature, and of each stretch between two zeros of the drift."""
        features = [(float(centre), width) for centre, width in self._magnified[1]]
        reach = max(self.limits[0], self._reach[0]), min(self.limits[1], self._reach[1])
        return (*features, *wells(lambda v: self.coefficients(v)[0], reach))

    @cached_property
    def _zones(self) -> list[_Zone]:
        def values(places: Floats) -> tuple[Floats, Floats]:
            rows = []
            with working(_BITS):
                for u in map(arb, places.ravel().tolist()):
                    for lens in reversed(self._lenses):
                        u = lens.restored(u)
                    rows.append(self._exactly(u))
            B, W = np.array(rows).T.reshape(2, *places.shape)
            return B * self._restored(places)[1], W

        features = [(float(centre), width) for centre, width in self._magnified[1]]
        marks = np.append(self.kinks, marks_around(features)[0])
        stretches: list[list[float]] = []
        for low, high in sorted(np.clip(self._zone_ends, *self.limits).tolist()):
            if stretches and low <= stretches[-1][1]:
                stretches[-1][1] = max(stretches[-1][1], high)
            else:
                stretches.append([low, high])
        return [_Zone(values, np.unique([low, *marks.clip(low, high), high])) for low, high in stretches]

    @cached_property
    def _in_floats(self) -> tuple[Floats, list[FloatPiece]]:
        return np.array(list(map(float, self._joints))), [FloatPiece(self.chart, piece) for piece in self._pieces]

    def _in_chart(self, u: Floats) -> list[Floats]:
        joints, pieces = self._in_floats
        if len(pieces) == 1:
            return pieces[0](u)
        which, B, W = np.searchsorted(joints, u), np.empty(u.shape), np.empty(u.shape)
        for index, piece in enumerate(pieces):
            if (here := which == index).any():
                B[here], W[here] = piece(u[here])
        return [B, W]

    def coefficients(self, x: Floats) -> tuple[Floats, Floats]:
        """B and W at positions, each in their shape."""
        v = np.atleast_1d(x)
        if not self._lenses:
            B, W = self._in_chart(v)
        else:
            u, slope, bend = self._restored(v)
            B, W = self._in_chart(u)
            B = B * slope
            for zone in self._zones:
                if (here := zone.holds(v)).any():
                    B[here], W[here] = zone(v[here])
            B, W = B - bend, W * slope**2
        return B.reshape(x.shape), W.reshape(x.shape)
