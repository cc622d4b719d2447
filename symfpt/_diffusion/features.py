"""The narrow features of a diffusion's coefficients: bumps and fronts that sampling them would miss.

A formula is built from exp(g), tanh(g), log(g) and powers of g. Each can change quickly and change back only where g or
g' vanishes, or where one term of g overtakes another. A scan in floats says which g are worth a search for such points,
which are then placed in balls.

The coefficients are B = 2·drift/noise² and W = 2·weight/noise², of the equation G'' + BG' = λWG for a Laplace
transform. The *weight* is the rate at which time is counted, usually 1. A *piece* is a stretch between two kinks, on
which B and W are analytic. They are scanned over the *position* u, a function of the state x that puts each singular
end at infinity. A *chart* maps one to the other.

An end is *singular* unless B and W are analytic there. A *ball* is an interval that is proven to hold a value.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple, Protocol

import numpy as np
import sympy
from flint import arb
from sympy import Expr

from .._base.errors import AccuracyError
from .._base.inputs import Floats
from .._base.numbers import to_arb
from .._base.numerics.arrays import Indices, Mask
from .._expressions.compiling import in_balls, in_floats
from .._expressions.variables import X
from .._expressions.zeros import zeros
from .pieces import Piece

#: Positions 1/32 apart near 0, then 0.8 % apart, and beyond 1,000 13 % apart.
_HALF_SCAN = 4 * np.sinh(np.concatenate([np.arange(1, 800) / 128, np.arange(50, 330) / 8]))
SCAN = np.concatenate([-_HALF_SCAN[::-1], [0], _HALF_SCAN])
#: No narrower feature is followed, since W is then scaled by about the square of this.
NARROWEST = 1e-100

_SATURATED = 800  # an exponent beyond which a function no longer changes, as far as floats can see
_MAX_TURNS = 100  # a formula with more is taken to oscillate for ever
_NEAREST_TURNS = 8  # then only so many of them are looked at

#: The least and the greatest position that are scanned.
Reach = tuple[float, float]


class Feature(NamedTuple):
    """B or W changes over the distance `width` around the position `centre`."""

    centre: arb
    width: float


class Positions(Protocol):
    """The two directions of a chart, in balls."""

    def position(self, x: arb) -> arb: ...

    def ball_state(self, u: arb) -> arb: ...


class Exponent(NamedTuple):
    """g itself if `power` is None, or else power·log|g|. A part of a formula changes by its size as this does by 1."""

    g: Expr
    power: float | None

    def in_floats(self, x: Floats) -> Floats:
        values = in_floats(self.g)(x)
        return values if self.power is None else self.power * np.log(np.abs(values))

    def in_balls(self, x: arb) -> arb:
        value = in_balls(self.g)(x)
        return value if self.power is None else self.power * abs(value).log()


def exponent_of(node: sympy.Basic) -> Exponent | None:
    """The exponent of exp(g), tanh(g), log(g) or a power; None for any other part of a formula."""
    if isinstance(node, (sympy.exp, sympy.tanh)):
        return Exponent(node.args[0], None)
    if isinstance(node, sympy.log):
        return Exponent(node.args[0], 1.0)
    if not node.is_Pow:
        return None
    if node.exp.free_symbols:
        return Exponent(node.exp * sympy.log(node.base, evaluate=False), None)
    return Exponent(node.base, max(abs(float(to_arb(node.exp))), 1.0))


_HIGH_POWER = 8  # lower whole powers make no feature of their own


def _is_tame_power(node: sympy.Basic) -> bool:
    """Whether this is a constant power of the state itself, or a low whole power of anything."""
    if not node.is_Pow or node.exp.has(X):
        return False
    return bool(node.base == X or (node.exp.is_Integer and 0 < node.exp <= _HIGH_POWER))


def _exponents(piece: Piece) -> list[Exponent]:
    """The distinct exponents of all parts of B and W that depend on the state, the inner parts first."""
    nodes = sympy.postorder_traversal(sympy.Tuple(piece.B, piece.W))
    found = (exponent_of(node) for node in nodes if not _is_tame_power(node))
    return list(dict.fromkeys(each for each in found if each and each.g.has(X)))


def _width(exponent: Callable[[arb], arb], centre: arb, sides: tuple[int, ...]) -> float | None:
    """A distance over which an exponent changes by less than 1 on these sides (±1) of a position, if that is short."""
    at_centre = exponent(centre)
    if not abs(at_centre) < _SATURATED:
        return None
    longest = width = (1 + abs(float(centre))) / 8
    while not all(abs(exponent(centre + side * width) - at_centre) < 1 for side in sides):
        width /= 2
        if width < NARROWEST:
            break
    return width if width < longest else None


_RAPID = 0.2  # a change of an exponent from one point of the scan to the next, below which the scan resolves it
_CORNER = 0.02  # the like for its second difference
_VISIBLE = 1e-3  # a width at which quadrature finds recurring turns by itself, as a share of their spacing or of 1


class _Search:
    """The search for the features of one piece, on the part of the scan that lies in it."""

    def __init__(self, piece: Piece, chart: Positions, state: Callable[[Floats], Floats], reach: Reach) -> None:
        self._piece = piece
        self._chart = chart
        self._state = state
        # The first two fields of a piece are the states at its ends.
        self._ends = [chart.position(to_arb(end)) for end in piece[:2]]
        self._low = float(self._ends[0]) if self._ends[0].is_finite() else -np.inf
        self._high = float(self._ends[1]) if self._ends[1].is_finite() else np.inf
        self._grid = SCAN[(max(self._low, reach[0]) < SCAN) & (min(self._high, reach[1]) > SCAN)]

    def features(self) -> list[Feature]:
        """The piece itself if it is finite, and the features of each of its exponents."""
        found: list[Feature] = []
        if np.isfinite(self._high - self._low):
            length = self._ends[1] - self._ends[0]
            found.append(Feature((self._ends[0] + length / 2).mid(), float(length) / 3))
        for exponent in _exponents(self._piece):
            new = list(self._features_of(exponent))
            found += new
            # An outer part may turn within a narrow feature of an inner one, so the grid is made finer there.
            near = np.ravel([float(centre) + width * np.arange(-8, 9) for centre, width in new if width < _RAPID])
            self._grid = np.union1d(self._grid, near[(self._low < near) & (near < self._high)])
        return found

    def _features_of(self, exponent: Exponent) -> Iterator[Feature]:
        """The features at the ends of the piece, where an exponent turns, and where it crosses 0."""

        def at(u: arb) -> arb:
            return exponent.in_balls(self._chart.ball_state(u))

        for end, inward in zip(self._ends, (1, -1), strict=True):
            if end.is_finite() and (width := _width(at, end, (inward,))):
                yield Feature(end.mid(), width)
        values = exponent.in_floats(self._state(self._grid))
        steps = np.diff(values)
        # A point is rapid if the step on either side of it is.
        rapid = np.convolve(np.abs(steps) > _RAPID, [1, 1]) > 0 if len(steps) > 1 else np.ones(len(values), bool)
        turns = np.flatnonzero((steps[1:] * steps[:-1] <= 0) & (steps[1:] != steps[:-1])) + 1
        crossings = np.flatnonzero((values[1:] * values[:-1] <= 0) & (exponent.power is None))
        finite_ends = np.array([0, len(values) - 1])[np.isfinite([self._low, self._high]) & (len(values) > 0)]
        yield from self._broad(values, np.concatenate([turns, crossings, finite_ends]), rapid)

        # Between an end and the scan, anything may happen.
        is_rapid_at_an_end = len(steps) < 2 or rapid[finite_ends].any()
        rapid_turns = turns[rapid[turns]]
        if rapid_turns.size or is_rapid_at_an_end:
            yield from self._at_zeros(exponent.g.diff(X), self._grid[rapid_turns], at)
        if exponent.power is None:
            rapid_crossings = crossings[rapid[crossings]]
            if rapid_crossings.size or is_rapid_at_an_end:
                yield from self._at_zeros(exponent.g, self._grid[rapid_crossings], at)
        elif not len(turns):
            yield from self._corners(steps)

    def _nearest(self, indices: Indices) -> Indices:
        """The few of these points of the grid that are nearest to the position 0."""
        return indices[np.argsort(np.abs(self._grid[indices]))[:_NEAREST_TURNS]]

    def _broad(self, values: Floats, indices: Indices, rapid: Mask) -> Iterator[Feature]:
        """The features at these points that the scan itself resolves. A far longer step could still miss them."""
        resolved = indices[~rapid[indices] & (np.abs(values[indices]) < _SATURATED)]
        for index in self._nearest(resolved):
            changed = self._grid[np.abs(values - values[index]) > 1]
            if len(changed):
                yield Feature(arb(self._grid[index]), float(np.abs(changed - self._grid[index]).min()))

    def _corners(self, steps: Floats) -> Iterator[Feature]:
        """Where one term of a sum suddenly overtakes another, as in 1 + x¹⁰⁰. `steps` are those of the exponent."""
        cells = np.diff(self._grid)
        bends = np.abs(np.diff(steps / cells)) * np.minimum(cells[1:], cells[:-1])
        peaks = np.flatnonzero((bends[1:-1] > np.maximum(bends[2:], _CORNER)) & (bends[1:-1] >= bends[:-2])) + 2
        for index in self._nearest(peaks):
            yield Feature(arb(self._grid[index]), float(cells[index]))

    def _at_zeros(self, formula: Expr, suspects: Floats, exponent: Callable[[arb], arb]) -> Iterator[Feature]:
        """The features of an exponent at the zeros of a formula, which the scan has seen near the `suspects`."""
        if len(suspects) <= _MAX_TURNS:
            try:
                centres = [self._chart.position(to_arb(x)).mid() for x in zeros(formula, *self._piece[:2])]
            except AccuracyError:
                pass  # Not all zeros can be had, so the nearest ones must do.
            else:
                for centre in centres:
                    if width := _width(exponent, centre, (-1, 1)):
                        yield Feature(centre, width)
                return
        nearest = suspects[np.argsort(np.abs(suspects))[:_NEAREST_TURNS]]
        for suspect in nearest:
            centre = self._bisected(formula, suspect)
            width = _width(exponent, centre, (-1, 1))
            if width is None:
                continue
            spacing = np.ptp(nearest) / _NEAREST_TURNS
            if len(suspects) > _NEAREST_TURNS and width < _VISIBLE * max(spacing, 1):
                raise AccuracyError("the drift or the noise has too many narrow features for floats; use certified()")
            yield Feature(centre, width)

    def _bisected(self, formula: Expr, suspect: float) -> arb:
        """The zero of the formula next to a point of the scan."""
        function = in_balls(formula)
        index = int(np.searchsorted(self._grid, suspect))
        low, high = arb(self._grid[max(index - 1, 0)]), arb(self._grid[index + 1])
        is_rising = function(self._chart.ball_state(high)) > 0
        while high - low > NARROWEST * (1 + abs(suspect)):
            middle = ((low + high) / 2).mid()
            if (function(self._chart.ball_state(middle)) > 0) == is_rising:
                high = middle
            else:
                low = middle
        return low


def features_of(piece: Piece, chart: Positions, state: Callable[[Floats], Floats], reach: Reach) -> list[Feature]:
    """The piece itself if it is finite, and each narrow feature of its B and W.

    `state` gives the states at positions, in floats. The working precision must resolve the width NARROWEST.
    """
    with np.errstate(all="ignore"):
        return _Search(piece, chart, state, reach).features()


def wells(drift: Callable[[Floats], Floats], reach: Reach) -> list[tuple[float, float]]:
    """The middle and a third of the length of each stretch between two zeros of a drift, unless it swings for ever."""
    grid = SCAN[(reach[0] < SCAN) & (reach[1] > SCAN)]
    with np.errstate(all="ignore"):
        values = drift(grid)
        size = np.abs(values)
        # Two zeros within one step of the scan show as a dip, and lie on both sides of the vertex of its parabola.
        is_lowest = size[1:-1] <= np.minimum(size[2:], size[:-2])
        dips = np.flatnonzero(is_lowest & (2 * size[1:-1] < np.maximum(size[2:], size[:-2]))) + 1
        if 0 < len(dips) <= _MAX_TURNS:
            before, here, after = (values[dips + step] for step in (-1, 0, 1))
            shares = np.nan_to_num((before - after) / (2 * (before - 2 * here + after))).clip(-1, 1)
            grid = np.union1d(grid, grid[dips] + shares * (grid[dips + 1] - grid[dips - 1]) / 2)
            values = drift(grid)
    has_sign = np.abs(values) > 0
    grid = grid[has_sign]
    signs = np.sign(values[has_sign])
    changes = np.flatnonzero(signs[1:] != signs[:-1])
    if len(changes) > _MAX_TURNS:
        return []
    firsts, lasts = changes[:-1] + 1, changes[1:]
    middles = (grid[firsts] + grid[lasts]) / 2
    lengths = grid[lasts + 1] - grid[firsts - 1]
    return list(zip(middles.tolist(), (lengths / 3).tolist(), strict=True))
