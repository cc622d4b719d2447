"""The *position* in which the float back end works, and the equation G'' + B·G' = μ·W·G in it.

G is the Laplace transform E exp(−μτ) of a passage time τ, as a function of the start. In the user's *state* x,
B = 2·drift/noise², and W is 2/noise² times the rate at which time is counted if there is one. Two changes of variable
lead from the state to the position:

- The *chart* gives u, which puts at infinity each end of the domain at which B or W is singular.
- A *feature* is a peak or a steep step of B or W, with a centre and a width. If it is so narrow that rounding u would
  show in the law, a *lens* magnifies it, by an inverse hyperbolic sine within a *zone* around it. After all lenses the
  position is v. Most diffusions need no lens, and then v = u.

In v the equation has B·u' − u''/u' for B and W·u'² for W, where a prime is d/dv. Floats cannot tell the states within a
zone apart, so there B and W are interpolated through values from *balls*, FLINT's intervals of high precision. A
*piece* is an interval between two *kinks*, the points at which B or W is not smooth.
"""

import math
from collections.abc import Callable

import numpy as np
from flint import arb
from numpy.polynomial import chebyshev
from sympy import Tuple

from .._base.caching import cached_property
from .._base.errors import AccuracyError
from .._base.inputs import Floats
from .._base.logs import log
from .._base.numbers import to_arb
from .._base.numerics.arrays import Mask, Numbers
from .._base.numerics.panels import TO_SERIES, marks_around, resolve
from .._base.precision import working
from .._expressions.compiling import in_balls
from .._expressions.periods import period_in_state
from .._expressions.zeros import inside
from .chart import Chart, FloatChart, FloatPiece
from .features import NARROWEST, Feature, features_of, wells
from .lens import Lens
from .pieces import Piece

_BITS = 448  # enough to place the narrowest feature
# Rounding a position u moves ∫B by about 1e-16·(1 + |u|) times the range of B there. A feature is magnified if it is
# narrower than this share of 1 + |u|, and if B, or W over its least value, ranges over more than the reciprocal.
_NARROW = 1e-4
_AROUND = np.array([-3, -1, -0.3, 0, 0.3, 1, 3])  # the widths from its centre at which a feature is probed
_MAX_LENSES = 12  # a limit on work: each lens is applied at every evaluation
# Where an accumulated rate is 0 on a whole piece, W is this share of its usual size. At an isolated zero it is the next
# share of its values at the distance `_NEARBY`.
_IDLE_SHARE = 1e-40
_NEARBY_SHARE = 1e-13
_NEARBY = 1e-3
_LOG_REACH = 100.0  # features are sought among states from 1e-43 to 1e43, at which few formulas overflow


def _relative_width(feature: Feature) -> float:
    """The width of a feature as a share of 1 + |u|, to which the rounding of its position is proportional."""
    return feature.width / (1 + abs(float(feature.centre)))


class _Zone:
    """B·u' and W on a stretch of the magnified position, as Chebyshev series through values from balls."""

    def __init__(self, values: Callable[[Floats], tuple[Floats, Floats]], edges: Floats) -> None:
        """`values` gives both functions at some positions, and `edges` are the first ends of the panels."""
        # The panels are halved until both functions are polynomials to rounding on each.
        panels = resolve(values, edges, 0)
        self._edges = panels.edges
        self._series = np.stack([panels.B, panels.W], axis=1) @ TO_SERIES.T

    def holds(self, v: Floats) -> Mask:
        return (self._edges[0] <= v) & (v <= self._edges[-1])

    def __call__(self, v: Floats) -> Numbers:
        index = np.searchsorted(self._edges[1:-1], v)
        left, right = self._edges[index], self._edges[index + 1]
        on_panel = ((v - left) - (right - v)) / (right - left)  # from −1 to 1
        return chebyshev.chebval(on_panel, self._series[index].T, tensor=False)


class Coordinates:
    """The position of each state of a diffusion, and B and W as functions of that position in floats.

    It is the position of the chart, seen through a lens for each feature that is too narrow for floats.
    """

    def __init__(self, chart: Chart, pieces: list[Piece]) -> None:
        self.chart = chart
        self._pieces = pieces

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
                for end, singular, infinity in zip(ends, self.chart.ends, (arb.neg_inf(), arb.pos_inf()), strict=True)
            ]

    @property
    def _search_range(self) -> tuple[float, float]:
        """The positions within which features are looked for. Towards a finite end, a position is a logarithm."""
        reach = math.inf if self.chart.is_linear else _LOG_REACH
        return -reach, reach

    @cached_property
    def _in_balls(self) -> list[list[Callable[[arb], arb]]]:
        """B and W of the chart on each piece, as functions of the state in balls."""
        return [list(map(in_balls, self.chart.equation(piece))) for piece in self._pieces]

    def _rounded_once(self, u: arb) -> list[float]:
        """B and W at a position of the chart, worked out in balls and then rounded."""
        piece_index = sum(u > joint for joint in self._joints)
        x = self.chart.ball_state(u)
        return [float(function(x)) for function in self._in_balls[piece_index]]

    def _needs_lens(self, feature: Feature) -> bool:
        """Whether rounding the positions around it would show in the law."""
        size = 1 + abs(float(feature.centre))
        probes = [feature.centre + step for step in (*feature.width * _AROUND, -_NARROW * size, _NARROW * size)]
        values = np.array([self._rounded_once(u) for u in probes if self._ends[0] < u < self._ends[1]]).reshape(-1, 2)
        B, W = values[np.isfinite(values).all(axis=1)].T
        if not len(B):
            return False
        variation = max(size * np.ptp(B), W.max() / max(W.min(), 1e-300))
        return variation * _NARROW > 1

    @cached_property
    def _magnified(self) -> tuple[list[Lens], list[Feature]]:
        """The lenses, in the order in which they apply, and the features as seen through them."""

        lenses: list[Lens] = []
        with working(_BITS):
            features = [
                each
                for piece in self._pieces
                for each in features_of(piece, self.chart, self._float_chart.state, self._search_range)
            ]
            candidates = [
                i for i, each in enumerate(features) if _relative_width(each) < _NARROW and self._needs_lens(each)
            ]
            while candidates:
                narrowest = min((features[i] for i in candidates), key=_relative_width)
                if not _relative_width(narrowest) < _NARROW:
                    break
                if len(lenses) == _MAX_LENSES or narrowest.width < NARROWEST:
                    raise AccuracyError(
                        "the narrow features of the drift or the noise are too many or too narrow for floats; "
                        "use certified()"
                    )
                lens = Lens(narrowest.centre, narrowest.width)
                lenses.append(lens)
                log.debug("magnifying a feature of width %.3g at the position %.17g", narrowest.width, lens.centre)
                features = [Feature(lens.magnified(u).mid(), lens.magnified_width(u, width)) for u, width in features]
        return lenses, features

    @property
    def _lenses(self) -> list[Lens]:
        return self._magnified[0]

    def _through_lenses(self, u: arb, first: int = 0) -> arb:
        """A position as seen through the lenses from the `first` on."""
        for lens in self._lenses[first:]:
            u = lens.magnified(u)
        return u

    def position(self, level: arb) -> arb:
        """The position of a state, in balls."""
        return self._through_lenses(self.chart.position(level))

    def position_in_floats(self, x: Floats) -> tuple[Floats, Floats]:
        """The positions of states, and the derivative of the state in the position."""
        v = self._float_chart.position(x)
        for lens in self._lenses:
            v = lens.magnified_floats(v)
        _, slope, _ = self._without_lenses(v)
        return v, self._float_chart.stretch(x) * slope

    def state_in_floats(self, v: Floats) -> Floats:
        """The states at positions."""
        return self._float_chart.state(self._without_lenses(v)[0])

    def log_stretch(self, v: Floats) -> Floats:
        """The logarithm of the derivative of the state in the position, even where the state underflows."""
        u, slope, _ = self._without_lenses(v)
        chart = self._float_chart
        # dx/du is the product of the distances to the singular ends, over this width.
        gaps = [chart.log_gap(u, bool(upper)) for upper, end in enumerate(self.chart.ends) if end is not None]
        width = 1 / chart.unit if chart.low is None or chart.high is None else chart.high - chart.low
        return sum(gaps, np.zeros_like(u)) + np.log(slope / width)

    def _without_lenses(self, v: Floats) -> tuple[Floats, Floats | float, Floats | float]:
        """The positions u of the chart at the positions v, with u' and u''/u'."""
        slope: Floats | float = 1.0
        bend: Floats | float = 0.0
        for lens in reversed(self._lenses):
            v, own_slope, own_bend = lens.restored_floats(v)
            bend = bend + slope * own_bend
            slope = slope * own_slope
        return v, slope, bend

    @cached_property
    def limits(self) -> tuple[float, float]:
        """The positions of the ends of the domain."""
        with working(_BITS):
            low, high = (float(self._through_lenses(end)) for end in self._ends)
        return low, high

    @cached_property
    def _zone_ends(self) -> list[list[float]]:
        """The two ends of the zone of each lens, as seen through the later lenses."""
        with working(_BITS):
            return [
                [float(self._through_lenses(arb(end), first=i + 1)) for end in lens.zone]
                for i, lens in enumerate(self._lenses)
            ]

    @cached_property
    def kinks(self) -> tuple[float, ...]:
        """The positions at which B or W is not smooth, in order."""
        with working(_BITS):
            joints = [float(self._through_lenses(joint)) for joint in self._joints]
        low, high = self.limits
        zone_ends = [end for ends in self._zone_ends for end in ends if low < end < high]
        return tuple(sorted(joints + zone_ends))

    @cached_property
    def periods(self) -> list[float | None]:
        """The period of B and W on the first and on the last piece, in the position, if the chart is linear."""
        if not self.chart.is_linear:
            return [None, None]
        outer = self._pieces[0], self._pieces[-1]
        periods = [period_in_state(Tuple(piece.B, piece.W)) for piece in outer]
        if any(periods) and self._lenses:
            return [None, None]
        return [period and period / self._float_chart.unit for period in periods]

    @cached_property
    def landmarks(self) -> tuple[tuple[float, float], ...]:
        """The position and the width of each narrow feature, and of each stretch between two zeros of the drift."""
        features = [(float(centre), width) for centre, width in self._magnified[1]]
        reach = max(self.limits[0], self._search_range[0]), min(self.limits[1], self._search_range[1])
        # `wells` gives the middle and a third of the length of each such stretch.
        return (*features, *wells(lambda v: self.coefficients(v)[0], reach))

    @cached_property
    def _zones(self) -> list[_Zone]:
        """The interpolants of B·u' and W, one for each run of zones that overlap."""

        def values(places: Floats) -> tuple[Floats, Floats]:
            rows = []
            with working(_BITS):
                for u in map(arb, places.ravel().tolist()):
                    for lens in reversed(self._lenses):
                        u = lens.restored(u)
                    rows.append(self._rounded_once(u))
            B, W = np.array(rows).T.reshape(2, *places.shape)
            return B * self._without_lenses(places)[1], W

        features = [(float(centre), width) for centre, width in self._magnified[1]]
        # The panels start with edges at the kinks, and at a few multiples of its width around each feature.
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
        """Where the pieces meet, and B and W on each, in the position of the chart."""
        return np.array(list(map(float, self._joints))), [FloatPiece(self.chart, piece) for piece in self._pieces]

    @cached_property
    def _usual_W(self) -> float:
        """A size that W has where it is not 0."""
        with working(_BITS):
            middles = [self.chart.position(to_arb(inside(piece.low, piece.high))) for piece in self._pieces]
            return max(self._rounded_once(middle)[1] for middle in middles)

    def _on_piece(self, index: int, u: Floats) -> list[Floats]:
        """B and W of the chart on one piece. Steps are measured by W, so it is lifted off 0 by less than shows."""
        piece = self._pieces[index]
        in_floats = self._in_floats[1][index]
        B, W = in_floats(u)
        if not piece.pauses:  # W is nowhere 0 on it.
            return [B, W]
        if piece.W == 0:
            return [B, W + _IDLE_SHARE * self._usual_W]
        nearby = sum(np.nan_to_num(np.abs(in_floats(u + shift)[1]), posinf=0) for shift in (-_NEARBY, _NEARBY))
        return [B, W + _NEARBY_SHARE * nearby]

    def _in_chart(self, u: Floats) -> list[Floats]:
        """B and W of the chart, at positions u."""
        joints, pieces = self._in_floats
        if len(pieces) == 1:
            return self._on_piece(0, u)
        piece_index = np.searchsorted(joints, u)
        B, W = np.empty(u.shape), np.empty(u.shape)
        for index in range(len(pieces)):
            here = piece_index == index
            if here.any():
                B[here], W[here] = self._on_piece(index, u[here])
        return [B, W]

    def coefficients(self, x: Floats) -> tuple[Floats, Floats]:
        """B and W, as arrays of the shape of `x`, which here holds positions v and not states."""
        v = np.atleast_1d(x)
        if not self._lenses:
            B, W = self._in_chart(v)
        else:
            u, slope, bend = self._without_lenses(v)
            B, W = self._in_chart(u)
            B = B * slope
            for zone in self._zones:
                here = zone.holds(v)
                if here.any():
                    B[here], W[here] = zone(v[here])
            B, W = B - bend, W * slope**2
        return B.reshape(x.shape), W.reshape(x.shape)
