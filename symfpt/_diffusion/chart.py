"""The chart: a change of variable from the user's *state* x to a *position* u, in which the back ends take steps.

The Laplace transform of a passage time solves G'' + B·G' = λ·W·G, with B = 2·drift/noise² and W = 2·weight/noise², on
each *piece* of the domain between two kinks. The *weight* is the rate at which time is counted, usually 1. A chart puts
each finite end at which B or W is singular at infinity, by a logarithm. If there is no such end, it divides the state
by its `natural_unit`, so that floats meet the same problem in any units. With the *stretch* s = dx/du and the *bend*
ds/dx, the equation in u has B·s − ds/dx for B and W·s² for W.

`Chart` works in formulas and balls, and `FloatChart` in floats. `FloatPiece` gives B and W of the position in floats.

A *ball* is an interval that is proven to hold a value. The *back ends* are the numerical solvers of the equation.

In formulas the state is the symbol X, and `in_balls` and `in_floats` compile a formula into a function of it.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from flint import arb, fmpq
from sympy import Expr, S, Tuple, exp

from .._base.inputs import Floats
from .._base.numbers import to_arb, to_float
from .._base.precision import working
from .._expressions.compiling import in_balls, in_floats
from .._expressions.monomials import ONE, Tail, Undecided, ranked
from .._expressions.periods import period_in_state
from .._expressions.tails import Tails
from .._expressions.variables import X
from .._expressions.zeros import inside
from .pieces import Piece


class Chart(NamedTuple):
    """The position is log(x − low) − log(high − x), without the term of an end that is None.

    `low` and `high` are the finite singular ends. If both are None the chart is linear, and the position is x/unit.
    """

    low: Expr | None
    high: Expr | None
    unit: Expr = S.One

    @property
    def ends(self) -> tuple[Expr | None, Expr | None]:
        return self.low, self.high

    @property
    def is_linear(self) -> bool:
        return self.ends == (None, None)

    def position(self, x: arb) -> arb:
        """The position of a state, in balls."""
        if not x.is_finite():
            return x
        if self.is_linear:
            return x / to_arb(self.unit)
        lower_term = 0 if self.low is None else (x - to_arb(self.low)).log()
        upper_term = 0 if self.high is None else (to_arb(self.high) - x).log()
        return lower_term - upper_term

    def ball_state(self, u: arb) -> arb:
        """The state at a position, in balls."""
        if self.low is None:
            return u * to_arb(self.unit) if self.high is None else to_arb(self.high) - (-u).exp()
        if self.high is None:
            return to_arb(self.low) + u.exp()
        return to_arb(self.low) + to_arb(self.high - self.low) / (1 + (-u).exp())

    def state(self, u: Expr) -> Expr:
        """The state at a position, as a formula."""
        if self.low is None:
            return self.unit * u if self.high is None else self.high - exp(-u)
        if self.high is None:
            return self.low + exp(u)
        return self.low + (self.high - self.low) / (1 + exp(-u))

    def stretch(self) -> tuple[Expr, Expr]:
        """dx/du, and its derivative in x."""
        if self.low is None:
            return (self.unit, S.Zero) if self.high is None else (self.high - X, -S.One)
        if self.high is None:
            return X - self.low, S.One
        width = self.high - self.low
        return (X - self.low) * (self.high - X) / width, (self.high + self.low - 2 * X) / width

    def equation(self, piece: Piece) -> tuple[Expr, Expr]:
        """B and W of the position, as formulas in the state."""
        stretch, bend = self.stretch()
        return piece.B * stretch - bend, piece.W * stretch**2


#: The distances from the origin, or from the end nearest to it, at which the equation is sampled.
_DISTANCES = 2.0 ** np.arange(-200, 200)
#: A formula is no longer a plain power where the second difference of its logarithm over those distances exceeds this.
_BEND = 0.1
#: Within this factor of 1, the user's own unit serves as well.
_TOLERATED = 64


def _sampled(pieces: list[Piece], states: Floats) -> Floats:
    """B and W at these states, in two rows; NaN outside the domain."""
    values = np.full((2, len(states)), math.nan)
    for piece in pieces:
        low, high = (float(end) if end.is_infinite else to_float(end) for end in (piece.low, piece.high))
        on_piece = (low < states) & (states < high)
        for row, formula in zip(values, (piece.B, piece.W), strict=True):
            row[on_piece] = in_floats(formula)(states[on_piece])
    return values


def _least_distance(holds: np.ndarray) -> float:
    """The least of `_DISTANCES` at which a condition holds in any row; infinite if there is none."""
    found = np.flatnonzero(holds.any(axis=0))
    return float(_DISTANCES[found[0]]) if len(found) else math.inf


def _natural_length(pieces: list[Piece]) -> float:
    """The length over which the equation changes; infinite if it has none.

    It is the larger of two: the distance at which B or W stops being a plain power of the state, and that at which the
    drift starts to outweigh the noise. It is at most the length of the domain, and at most any period.
    """
    low, high = (float(end) if end.is_infinite else to_float(end) for end in (pieces[0].low, pieces[-1].high))
    origin = min(max(0.0, low), high)
    states = origin + np.outer([-1, 1], _DISTANCES)
    B, W = _sampled(pieces, states.ravel()).reshape(2, *states.shape)
    bends = np.abs(np.diff(np.log(np.abs([B, W])), 2)).reshape(4, -1)
    shape_length = _least_distance(np.isfinite(bends) & (bends > _BEND))
    drift_length = _least_distance(np.abs(B) * _DISTANCES > 1)
    finite_lengths = [each for each in (shape_length, drift_length) if each < math.inf]
    periods = [period_in_state(Tuple(piece.B, piece.W)) or math.inf for piece in pieces]
    return min(max(finite_lengths, default=math.inf), high - low, *periods)


def natural_unit(pieces: list[Piece]) -> Expr:
    """A power of 2 near the length over which these pieces change; 1 if that is not far off, or if they never do."""
    with np.errstate(all="ignore"):
        length = _natural_length(pieces)
    if length == math.inf or 1 / _TOLERATED <= length <= _TOLERATED:
        return S.One
    return S(2) ** round(math.log2(length))


class FloatChart:
    """A chart in floats. `stretch` is dx/du and `bend` its derivative in x, both as functions of the state."""

    def __init__(self, chart: Chart) -> None:
        self.stretch, self.bend = map(in_floats, chart.stretch())
        self.low, self.high = (None if end is None else to_float(end) for end in chart.ends)
        self.unit = to_float(chart.unit)

    def log_gap(self, u: Floats, upper: bool) -> Floats:
        """The logarithm of the distance in states from these positions to the lower or the upper singular end."""
        towards_end = u if upper else -u
        if self.low is None or self.high is None:
            return -towards_end
        return math.log(self.high - self.low) - np.logaddexp(0, towards_end)

    def state(self, u: Floats) -> Floats:
        """The states at these positions, each measured from the nearer end so that it keeps its digits."""
        if self.low is None:
            return self.unit * u if self.high is None else self.high - np.exp(-u)
        if self.high is None:
            return self.low + np.exp(u)
        gap = (self.high - self.low) / (1 + np.exp(np.abs(u)))
        return np.where(u < 0, self.low + gap, self.high - gap)

    def position(self, x: Floats) -> Floats:
        """The positions of these states."""
        if self.low is None and self.high is None:
            return x / self.unit
        lower_term = 0 if self.low is None else np.log(x - self.low)
        upper_term = 0 if self.high is None else np.log(self.high - x)
        return np.subtract(lower_term, upper_term)


# Next to an end, B and W are expanded as *tails*: sums of monomials in ξ, a multiple of 1/(the distance to the end),
# with coefficients in balls that hold for all ξ ≥ _LEAST_XI.
_LEAST_XI = 4
#: The terms of each tail.
_TERMS = 20
#: Floats are compared with balls where the distance from the middle of a piece to its end was halved so many times.
_PROBE_HALVINGS = 30, 80
#: The relative error there above which a formula counts as cancelling.
_CANCELLATION = 1e-13
#: The relative error that a tail may have.
_ROUNDING = 2e-16
#: The errors of B and of W are relative to their size plus these floors, since B may vanish and W does not.
_ERROR_FLOORS = 1, 0
#: The reach of the tails is first tried after so many halvings, which is near enough to be kept if it serves.
_FIRST_HALVINGS = 3
#: It is halved fewer times than this.
_MAX_HALVINGS = 128
#: On a piece without a second finite end, the longest reach is first doubled so many times.
_HALF_LINE_DOUBLINGS = 40


def _summed(tail: Tail) -> Callable[[Floats], Any]:
    """The sum of a tail in floats, as a function of log ξ. The smallest terms are added first.

    A tail maps each monomial exp(Σ c·ξᵃ)·ξ^power·(log ξ)^logs to its coefficient; `growth` has the pairs (a, c).
    """
    terms = [(float(value), float(each.power), float(each.logs), each.growth) for each, value in tail.items()]

    def total(log_xi: Floats) -> Any:
        found: Any = 0
        for value, power, logs, growth in reversed(terms):
            exponent = power * log_xi + sum(float(c) * np.exp(float(a) * log_xi) for a, c in growth)
            found = found + value * np.exp(exponent) * (log_xi**logs if logs else 1)
        return found

    return total


def _is_good_to_rounding(ring: Tails, tail: Tail, floor: int) -> bool:
    """Whether the midpoints of a tail give its value to rounding, and a leading term that varies has a known sign."""
    # `ring` is the arithmetic on tails, and `at_start` is a value at the least ξ.
    error = ring.at_start({monomial: arb(value).rad() for monomial, value in tail.items()})
    if not error < _ROUNDING * (floor + abs(ring.at_start(tail))):
        return False
    if not tail:
        return True
    lead = ranked(tail)[0]  # the largest monomial as ξ → ∞; ONE is the constant one
    return lead == ONE or 0 not in arb(tail[lead])


class _EndSeries(NamedTuple):
    """B and W next to the lower or the upper end."""

    upper: bool
    #: The logarithm of the distance from the end within which the series hold.
    log_reach: float
    #: B and W as functions of log ξ.
    sums: list[Callable[[Floats], Any]]


class FloatPiece:
    """B and W of one piece, as functions of the position in floats.

    Next to a finite end a formula may cancel, as 1 − exp(−x) does at 0 and 1 − x at 1. A series is used there.
    """

    def __init__(self, chart: Chart, piece: Piece) -> None:
        self._chart = FloatChart(chart)
        self._formulas = chart.equation(piece)
        self._functions = [in_floats(formula) for formula in self._formulas]
        self._series: list[_EndSeries] = []
        for upper, end in ((False, chart.low), (True, chart.high)):
            own_end, other_end = (piece.high, piece.low) if upper else (piece.low, piece.high)
            if end is None or end != own_end:
                continue
            with working(256), np.errstate(all="ignore"):
                # The signed distance from the end to a point well inside the piece, as a fraction.
                reach = to_arb(inside(piece.low, piece.high) - end).mid().fmpq()
                if self._cancels(end, reach):
                    if other_end.is_infinite:
                        reach *= 2**_HALF_LINE_DOUBLINGS
                    self._expand(upper, end, reach)

    def _cancels(self, end: Expr, reach: fmpq) -> bool:
        """Whether B or W loses digits in floats next to an end. `reach` leads from the end into the piece."""
        for halvings in _PROBE_HALVINGS:
            x = to_arb(end) + reach / 2**halvings
            for floor, formula, function in zip(_ERROR_FLOORS, self._formulas, self._functions, strict=True):
                truth = float(in_balls(formula)(x))
                if not math.isfinite(truth):
                    continue
                error = abs(function(np.float64(float(x))) - truth)
                if not error <= _CANCELLATION * (abs(truth) + floor):  # NaN counts too
                    return True
        return False

    def _good_tails(self, ring: Tails, end: Expr, reach: fmpq) -> list[Tail] | None:
        """The tails of B and W between end and end + reach; None unless both are good to rounding there."""
        try:
            tails = [ring.of_state(formula, end, _LEAST_XI * reach, finite=True) for formula in self._formulas]
            pairs = zip(tails, _ERROR_FLOORS, strict=True)
            return tails if all(_is_good_to_rounding(ring, tail, floor) for tail, floor in pairs) else None
        except Undecided:
            return None

    def _expand(self, upper: bool, end: Expr, reach: fmpq) -> None:
        """Keep series at an end, on the longest part of `reach` on which they are good. Its halvings are bisected."""
        ring = Tails(arb(_LEAST_XI).log(), _TERMS)
        too_few, enough = -1, _MAX_HALVINGS
        best = None
        halvings = _FIRST_HALVINGS
        while enough - too_few > 1:
            tails = self._good_tails(ring, end, reach / 2**halvings)
            if tails is None:
                too_few = halvings
            else:
                enough = halvings
                best = tails
                if halvings == _FIRST_HALVINGS:
                    break
            halvings = (enough + too_few) // 2
        if best is not None:
            log_reach = float(abs(arb(reach / 2**enough)).log())
            self._series.append(_EndSeries(upper, log_reach, [_summed(tail) for tail in best]))

    def __call__(self, u: Floats) -> list[Floats]:
        """B and W at these positions."""
        x = self._chart.state(u)
        values = [np.array(np.broadcast_to(function(x), u.shape)) for function in self._functions]
        for upper, log_reach, sums in self._series:
            depth = log_reach - self._chart.log_gap(u, upper)
            near = depth > 0
            if near.any():
                for value, total in zip(values, sums, strict=True):
                    value[near] = total(depth[near] + math.log(_LEAST_XI))
        return values
