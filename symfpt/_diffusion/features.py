"""The narrow features of a formula, which sampling it would miss.

A formula is built from exp(g), tanh(g), log(g) and powers of g. Each can change quickly and change back only where g or
g' vanishes, or where one term of g overtakes another. A scan in floats says which g are worth a search for such points.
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

_RAPID = 0.2  # a change of an exponent from one point of the scan to the next, below which the scan resolves it
_CORNER = 0.02  # the like for its second difference
_SATURATED = 800  # an exponent beyond which a function no longer changes, as far as floats can see
_HIGH_POWER = 8  # lower powers make no feature of their own
_MAX_TURNS = 100  # a formula with more is taken to oscillate for ever, and only its nearest turns are looked at
_NEAREST_TURNS = 8
_VISIBLE = 1e-3  # a width at which panels find such turns by themselves, as a share of their spacing or of 1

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


class _Exponent(NamedTuple):
    """g itself, or power·log|g|. A part of a formula changes by its own size when this changes by 1."""

    g: Expr
    power: float | None

    def in_floats(self, x: Floats) -> Floats:
        values = in_floats(self.g)(x)
        return values if self.power is None else self.power * np.log(np.abs(values))

    def in_balls(self, x: arb) -> arb:
        value = in_balls(self.g)(x)
        return value if self.power is None else self.power * abs(value).log()


def _exponents(piece: Piece) -> Iterator[_Exponent]:
    """Those of all parts of B and W, the inner parts first."""
    for node in sympy.postorder_traversal(sympy.Tuple(piece.B, piece.W)):
        if isinstance(node, (sympy.exp, sympy.tanh)):
            yield _Exponent(node.args[0], None)
        elif isinstance(node, sympy.log):
            yield _Exponent(node.args[0], 1.0)
        elif node.is_Pow and node.exp.has(X):
            yield _Exponent(node.exp * sympy.log(node.base, evaluate=False), None)
        elif node.is_Pow and node.base != X and not (node.exp.is_Integer and 0 < node.exp <= _HIGH_POWER):
            yield _Exponent(node.base, max(abs(float(to_arb(node.exp))), 1.0))


def _width(exponent: Callable[[arb], arb], centre: arb, sides: tuple[int, ...]) -> float | None:
    """A distance over which an exponent changes by less than 1 on these sides, if that is short."""
    if not abs(there := exponent(centre)) < _SATURATED:
        return None
    longest = width = (1 + abs(float(centre))) / 8
    while not all(abs(exponent(centre + side * width) - there) < 1 for side in sides):
        if (width := width / 2) < NARROWEST:
            break
    return width if width < longest else None


class _Search:
    """The features of one piece."""

    def __init__(self, piece: Piece, chart: Positions, state: Callable[[Floats], Floats], reach: Reach) -> None:
        self._piece, self._chart, self._state = piece, chart, state
        self._ends = [chart.position(to_arb(end)) for end in piece[:2]]
        self._low, self._high = (
            float(end) if end.is_finite() else way * np.inf for end, way in zip(self._ends, (-1, 1), strict=True)
        )
        self._grid = SCAN[(max(self._low, reach[0]) < SCAN) & (min(self._high, reach[1]) > SCAN)]

    def features(self) -> list[Feature]:
        found: list[Feature] = []
        if np.isfinite(self._high - self._low):
            length = self._ends[1] - self._ends[0]
            found.append(Feature((self._ends[0] + length / 2).mid(), float(length) / 3))
        for exponent in dict.fromkeys(_exponents(self._piece)):
            found += (new := list(self._of(exponent)) if exponent.g.has(X) else [])
            if new := [each for each in new if each.width < _RAPID]:  # An outer part may turn within these.
                near = np.ravel([float(centre) + width * np.arange(-8, 9) for centre, width in new])
                self._grid = np.union1d(self._grid, near[(self._low < near) & (near < self._high)])
        return found

    def _of(self, exponent: _Exponent) -> Iterator[Feature]:
        def at(u: arb) -> arb:
            return exponent.in_balls(self._chart.ball_state(u))

        for end, inward in zip(self._ends, (1, -1), strict=True):
            if end.is_finite() and (width := _width(at, end, (inward,))):
                yield Feature(end.mid(), width)
        values = exponent.in_floats(self._state(self._grid))
        steps = np.diff(values)
        rapid = np.convolve(np.abs(steps) > _RAPID, [1, 1]) > 0 if len(steps) > 1 else np.ones(len(values), bool)
        turns = np.flatnonzero((steps[1:] * steps[:-1] <= 0) & (steps[1:] != steps[:-1])) + 1
        crossings = np.flatnonzero((values[1:] * values[:-1] <= 0) & (exponent.power is None))
        ends = np.array([0, len(values) - 1])[np.isfinite([self._low, self._high]) & (len(values) > 0)]
        yield from self._broad(values, np.concatenate([turns, crossings, ends]), rapid)
        # Between an end and the scan, anything may happen.
        at_an_end = len(steps) < 2 or rapid[ends].any()
        if (suspects := turns[rapid[turns]]).size or at_an_end:
            yield from self._at_zeros(exponent.g.diff(X), self._grid[suspects], at)
        if exponent.power is not None:
            yield from self._corners(steps) if not len(turns) else ()
        elif (suspects := crossings[rapid[crossings]]).size or at_an_end:
            yield from self._at_zeros(exponent.g, self._grid[suspects], at)

    def _broad(self, values: Floats, indices: Indices, rapid: Mask) -> Iterator[Feature]:
        """The features at these points that the scan itself resolves. A far longer panel could still miss them."""
        indices = indices[~rapid[indices] & (np.abs(values[indices]) < _SATURATED)]
        for index in indices[np.argsort(np.abs(self._grid[indices]))[:_NEAREST_TURNS]]:
            if len(changed := self._grid[np.abs(values - values[index]) > 1]):
                yield Feature(arb(self._grid[index]), float(np.abs(changed - self._grid[index]).min()))

    def _corners(self, steps: Floats) -> Iterator[Feature]:
        """Where one term of a sum suddenly overtakes another, as in 1 + x¹⁰⁰."""
        cells = np.diff(self._grid)
        bends = np.abs(np.diff(steps / cells)) * np.minimum(cells[1:], cells[:-1])
        peaks = np.flatnonzero((bends[1:-1] > np.maximum(bends[2:], _CORNER)) & (bends[1:-1] >= bends[:-2])) + 2
        for index in peaks[np.argsort(np.abs(self._grid[peaks]))[:_NEAREST_TURNS]]:
            yield Feature(arb(self._grid[index]), float(cells[index]))

    def _at_zeros(self, formula: Expr, suspects: Floats, exponent: Callable[[arb], arb]) -> Iterator[Feature]:
        """`suspects` are the positions near which the scan has seen a zero of the formula."""
        if len(suspects) <= _MAX_TURNS:
            try:
                centres = [self._chart.position(to_arb(x)).mid() for x in zeros(formula, *self._piece[:2])]
            except AccuracyError:
                pass
            else:
                yield from (
                    Feature(centre, width) for centre in centres if (width := _width(exponent, centre, (-1, 1)))
                )
                return
        nearest = suspects[np.argsort(np.abs(suspects))[:_NEAREST_TURNS]]
        for suspect in nearest:
            centre = self._sharpened(formula, suspect)
            if (width := _width(exponent, centre, (-1, 1))) is None:
                continue
            if len(suspects) > _NEAREST_TURNS and width < _VISIBLE * max(np.ptp(nearest) / _NEAREST_TURNS, 1):
                raise AccuracyError("the drift or the noise has too many narrow features for floats; use certified()")
            yield Feature(centre, width)

    def _sharpened(self, formula: Expr, suspect: float) -> arb:
        """The zero of the formula next to a point of the scan, by bisection."""
        index, function = int(np.searchsorted(self._grid, suspect)), in_balls(formula)
        low, high = (arb(self._grid[i]) for i in (max(index - 1, 0), index + 1))
        rising = function(self._chart.ball_state(high)) > 0
        while high - low > NARROWEST * (1 + abs(suspect)):
            middle = ((low + high) / 2).mid()
            low, high = (low, middle) if (function(self._chart.ball_state(middle)) > 0) == rising else (middle, high)
        return low


def features_of(piece: Piece, chart: Positions, state: Callable[[Floats], Floats], reach: Reach) -> list[Feature]:
    """The piece itself if it is finite, and each narrow feature of its B and W. `state` is that of positions in floats.

    The working precision must resolve the width NARROWEST.
    """
    with np.errstate(all="ignore"):
        return _Search(piece, chart, state, reach).features()


def wells(drift: Callable[[Floats], Floats], reach: Reach) -> list[tuple[float, float]]:
    """The middle and a third of the length of each stretch between two zeros of a drift, unless it swings for ever."""
    grid = SCAN[(reach[0] < SCAN) & (reach[1] > SCAN)]
    with np.errstate(all="ignore"):
        size = np.abs(values := drift(grid))
        # Two zeros within one step of the scan show as a dip, and lie on both sides of the vertex of its parabola.
        lowest = size[1:-1] <= np.minimum(size[2:], size[:-2])
        dips = np.flatnonzero(lowest & (2 * size[1:-1] < np.maximum(size[2:], size[:-2]))) + 1
        if 0 < len(dips) <= _MAX_TURNS:
            before, here, after = (values[dips + step] for step in (-1, 0, 1))
            shares = np.nan_to_num((before - after) / (2 * (before - 2 * here + after))).clip(-1, 1)
            grid = np.union1d(grid, grid[dips] + shares * (grid[dips + 1] - grid[dips - 1]) / 2)
            values = drift(grid)
    grid, signs = grid[signed := np.abs(values) > 0], np.sign(values[signed])
    if len(changes := np.flatnonzero(signs[1:] != signs[:-1])) > _MAX_TURNS:
        return []
    firsts, lasts = changes[:-1] + 1, changes[1:]
    middles, lengths = (grid[firsts] + grid[lasts]) / 2, grid[lasts + 1] - grid[firsts - 1]
    return list(zip(middles.tolist(), (lengths / 3).tolist(), strict=True))
