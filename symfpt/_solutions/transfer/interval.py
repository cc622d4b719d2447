"""A diffusion between two sides, each an end of its generator or a barrier, and the bottom of its spectrum.

ψ and φ are the solutions of G'' + B·G' = μ·W·G that meet the condition at the lower and at the upper side. A position
is a value of the variable that puts each singular end at infinity. A `Route` and its `Solver` describe one passage,
with a condition behind its start; so ψ is had from a passage upward, and φ from one downward.

B = 2·drift/noise² and W = 2·weight/noise², for the position, and μ is Laplace's variable. The *weight* is the rate at
which time is counted, usually 1. A *generator* gives B and W. A *barrier* is a boundary that absorbs or reflects, and
*behind* is the side of a start away from the threshold. A route starts at its `origin`, and has `distance` to go and
`room` behind it.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._base.caching import cached_property
from ..._base.inputs import Floats
from ..._base.numerics.arrays import Indices
from ..._diffusion.generator import Generator
from .route import Route
from .solver import UNKNOWN, Solver
from .spectrum import Spectrum

_LAST_STRETCH = 1e-3  # A solver needs some way to go, and gives G'/G where that ends.


class IntervalEnd(NamedTuple):
    """The position at which an interval stops, which may be infinite, and what becomes of paths that go there."""

    limit: float
    #: They may never come back: the side absorbs or attracts.
    loses: bool
    #: Their return has an infinite moment, so the spectrum reaches 0.
    heavy_tailed: bool = False


class Lead(NamedTuple):
    """The way from an end of the domain to the position from which paths are followed. Its time adds to theirs."""

    solver: Solver
    #: A lower bound on the rate at which the density of that time decays.
    decay: float


@dataclass(frozen=True)
class Interval:
    """The paths of a generator between two sides. ψ meets the condition at the lower, and φ that at the upper."""

    generator: Generator
    lower: IntervalEnd
    upper: IntervalEnd
    #: What comes before the start of each path, for a process that starts on an end.
    lead: Lead | None = None

    def route(self, origin: float, distance: float, up: bool) -> Route:
        """The way from a position, upward with the lower side behind it, or downward with the upper."""
        side = self.lower if up else self.upper
        return Route(
            self.generator,
            rate=1.0,
            origin=origin,
            direction=1 if up else -1,
            distance=distance,
            room=abs(origin - side.limit),
            loses=side.loses,
            heavy_tailed=side.heavy_tailed,
        )

    def solver(self, position: float, up: bool, expected: float = 0) -> Solver:
        """The solver whose `slope` is ψ'/ψ at a position inside if `up`, and otherwise −φ'/φ.

        `expected` is the size of μ that will be asked for, if that is known.
        """
        side = self.lower if up else self.upper
        way = min(_LAST_STRETCH, abs(position - side.limit) / 2)
        origin = position - way if up else position + way
        return Solver(self.route(origin, abs(position - origin) or way, up), expected)

    def holds(self, positions: Floats) -> np.ndarray:
        """Which positions a path can be at: those inside, and those on a side that reflects."""
        above = positions > self.lower.limit if self.lower.loses else positions >= self.lower.limit
        below = positions < self.upper.limit if self.upper.loses else positions <= self.upper.limit
        return above & below


class _Matched:
    """ψ and φ, which meet at a position. An eigenvalue is a −μ at which their slopes match.

    It has what a `Spectrum` needs to search for the first one. `usual` is a size of μ that is easy to solve for, `edge`
    the −μ at which a continuous spectrum starts, and `restless` says that the drift swings for ever.
    """

    def __init__(self, interval: Interval, position: float) -> None:
        self._solvers = [interval.solver(position, up) for up in (True, False)]
        self.usual = min(solver.usual for solver in self._solvers)

    @cached_property
    def edge(self) -> float:
        return min(solver.edge for solver in self._solvers)

    @cached_property
    def restless(self) -> bool:
        return any(solver.restless for solver in self._solvers)

    def oscillation(self, mu: Floats, rough: bool) -> tuple[Floats, Indices]:
        """A function that has a pole at an eigenvalue, and how many lie below −μ: 0, 1, 2 for more, or UNKNOWN.

        With `rough`, six digits will do.
        """
        rising, falling = (solver.solve(mu, rough) for solver in self._solvers)
        mismatch = rising.slope + falling.slope
        zeros = rising.zeros + falling.zeros
        # Past a zero of ψ or φ, the mismatch has had a pole, and is of no use for interpolation.
        counts = np.where(zeros != 0, 2, mismatch <= 0)
        is_unknown = (rising.zeros == UNKNOWN) | (falling.zeros == UNKNOWN)
        with np.errstate(divide="ignore"):
            return -1 / mismatch, np.where(is_unknown, UNKNOWN, counts)


def spectrum_of(interval: Interval, position: float) -> Spectrum | None:
    """The bottom of the spectrum, found by matching at a position inside; None if it is 0, since no path is lost."""
    lower, upper = interval.lower, interval.upper
    if not (lower.loses or upper.loses):
        return None
    if not lower.limit < position < upper.limit:
        inwards = 1 if position <= lower.limit else -1
        position += min(1.0, (upper.limit - lower.limit) / 2) * inwards
    for up, side in ((True, upper), (False, lower)):
        if side.loses and math.isfinite(side.limit):  # One solution then serves, which vanishes at that side.
            return Spectrum(Solver(interval.route(position, abs(side.limit - position), up)))
    return Spectrum(_Matched(interval, position))
