"""The position that puts the singular ends of a domain at infinity, and B and W there in floats."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from flint import arb, fmpq
from sympy import Expr, S, exp

from .._base.inputs import Floats
from .._base.numbers import to_arb, to_float
from .._base.precision import working
from .._expressions.compiling import in_balls, in_floats
from .._expressions.tails import ONE, Tail, Tails, Undecided, ranked
from .._expressions.variables import X
from .._expressions.zeros import inside
from .pieces import Piece

_PROBES = 30, 80  # halvings of the distance to an end
_TERMS = 20  # of a series at an end


class Chart(NamedTuple):
    """The position is log(x − low) − log(high − x), without the term of an end that is None.

    If both are None the chart is linear, and the position is x/unit.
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
        lower = 0 if self.low is None else (x - to_arb(self.low)).log()
        return lower - (0 if self.high is None else (to_arb(self.high) - x).log())

    def ball_state(self, u: arb) -> arb:
        """The state at a position, in balls."""
        if self.low is None:
            return u * to_arb(self.unit) if self.high is None else to_arb(self.high) - (-u).exp()
        return to_arb(self.low) + (u.exp() if self.high is None else to_arb(self.high - self.low) / (1 + (-u).exp()))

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


class FloatChart:
    """A chart in floats. `stretch` is dx/du and `bend` its derivative, both as functions of the state."""

    def __init__(self, chart: Chart) -> None:
        self.stretch, self.bend = map(in_floats, chart.stretch())
        self.low, self.high = (None if end is None else to_float(end) for end in chart.ends)
        self.unit = to_float(chart.unit)

    def log_gap(self, u: Floats, upper: bool) -> Floats:
        """The logarithm of the distance to a finite end."""
        u = u if upper else -u
        return -u if self.low is None or self.high is None else math.log(self.high - self.low) - np.logaddexp(0, u)

    def state(self, u: Floats) -> Floats:
        if self.low is None:
            return self.unit * u if self.high is None else self.high - np.exp(-u)
        if self.high is None:
            return self.low + np.exp(u)
        gap = (self.high - self.low) / (1 + np.exp(np.abs(u)))
        return np.where(u < 0, self.low + gap, self.high - gap)

    def position(self, x: Floats) -> Floats:
        if self.low is None and self.high is None:
            return x / self.unit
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
        for upper, end in enumerate(chart.ends):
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
