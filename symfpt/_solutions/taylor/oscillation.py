"""How many eigenvalues of a killed diffusion lie below a rate: Sturm's count of zeros, in balls.

See "The spectrum" in docs/mathematics.md.
"""

import math
from itertools import islice
from typing import NamedTuple

from flint import arb, ctx
from sympy import S

from ..._diffusion.ends.far_end import spectrum_edge
from ..._diffusion.problem import Problem
from .cuts import FEW_TERMS, AtCut, at_cut
from .one_sided import OneSided, carried
from .shooting import behind
from .spectral import AtRate
from .steps import StepMatrix, require_within_reach, walk

_GUARD = 32  # bits of precision beyond those that are sought
_SLOW_SERIES = 1 / 16  # C·rate, beyond which the series of φ gains too little from long tails
_SOON = 12  # steps within which short tails must be on course to serve, for long ones not to be tried


class Count(NamedTuple):
    """What is known at one rate."""

    #: The proven number of eigenvalues below the rate; None if the balls are too wide to tell.
    below: int | None
    #: An estimate of a smooth function of the rate whose zeros are the eigenvalues.
    wronskian: arb


class _AtStart(NamedTuple):
    """The solution G of one side at the start. Slopes are taken away from its condition."""

    #: How many zeros it has on that side; None if the balls are too wide to tell.
    zeros: int | None
    log_slope: arb
    #: Estimates of G and G', with a factor that is smooth in the rate.
    value: arb
    rise: arb


def continuous_edge(problem: Problem) -> tuple[arb, arb]:
    """A lower and an upper bound on the rate at which the continuous spectrum starts; infinite if there is none."""
    side = behind(problem)
    if side.level is not None or side.sde.boundary(side.upper).name != "natural":
        return arb.pos_inf(), arb.pos_inf()
    if side.finite_moments < math.inf:
        return arb(0), arb(0)
    return spectrum_edge(side.sde.pieces[-side.upper], side.upper, side.loses)


def precision_for(bits: int) -> int:
    """The precision at which so many bits are sought. It is rounded up, so that similar counts share their steps."""
    return (-(-max(bits, 1) // _GUARD) + 1) * _GUARD


def _slope_at_cut(algebra: AtRate, beyond: AtCut) -> arb:
    """φ. It is finite only if no spectrum lies beyond the cut up to the rate."""
    return algebra.summed(beyond.slopes, beyond).real + (0 if beyond.ratio is None else 1 / beyond.ratio)


class _Side:
    """The steps from the start to a level or a cut on one side, which serve every rate up to `top`."""

    def __init__(self, solution: OneSided, top: arb, depth: int) -> None:
        self.solution, self.top, self.bits = solution, top, precision_for(depth)
        self.stop = S.Infinity * (2 * solution.upper - 1) if solution.level is None else solution.level
        #: The number of steps up to the cut, and the bounds there; None if they run to a level.
        self.length: int | None = None
        self.beyond: AtCut | None = None
        if solution.level is None:
            self.length, self.beyond = self._cut(depth)

    def _cut(self, depth: int) -> tuple[int, AtCut]:
        """The first cut with no spectrum beyond it up to `top`; or a later one, that fixes φ there to `depth` bits."""
        own, algebra = self.solution, AtRate(self.top, self.top, self.bits)
        due, work, allowed, last = 2, 0.0, None, (0, math.inf)
        for index, steps in enumerate(carried(own.sde, own.point, self.stop, algebra)):
            if steps.cut is None or index < due:
                continue
            due = index + 2 + index // 5
            for count in own.tail_lengths(algebra, index)[::-1]:
                require_within_reach(work, 0)
                beyond, spent = at_cut(own.sde, own.upper, own.point, steps.cut, own.role, count // 2, count, ctx.prec)
                work += spent
                if not beyond or not (slope := _slope_at_cut(algebra, beyond)).is_finite():
                    break
                # The slope at the start moves by this much for each unit of φ.
                effect = (steps.wronskian / (steps.dD.real + slope * steps.D.real).mid() ** 2).mid()
                if allowed is None:
                    allowed = effect * beyond.slopes[1].abs_upper() * self.top * arb(2) ** -depth
                if not depth or not effect * slope.rad() > allowed:
                    return index, beyond
                if count == FEW_TERMS:
                    (before, lacked), last = last, (index, float((effect * slope.rad() / allowed).log()))
                    diverges = not beyond.lags or beyond.lags[1] * self.top > _SLOW_SERIES
                    if diverges or (lacked - last[1]) * _SOON > last[1] * (index - before):
                        break
        raise AssertionError("a walk to an end has no last step")

    def _steps(self, algebra: AtRate) -> list[StepMatrix]:
        own = self.solution
        return list(islice(walk(own.sde, own.point, self.stop, self.bits, 0, algebra.size, True), self.length))

    def crossing_time(self) -> arb:
        """About the time that paths take to cross the steps, if each is left at either end."""
        return sum((step.trace.sqrt() for step in self._steps(AtRate(self.top, self.top, self.bits))), arb(0)) ** 2

    def at(self, rate: arb) -> _AtStart:
        """Carries G'/G inwards. Each form has it once, so that its ball grows no more than its true error does."""
        algebra = AtRate(rate, self.top, self.bits)
        steps, signs = self._steps(algebra), []
        slope = arb(0) if self.beyond is None else _slope_at_cut(algebra, self.beyond)
        value, rise = arb(1), slope.mid()
        if self.beyond is None and self.solution.loses:
            rise, value = (each.real for each in algebra.matrix(steps.pop())[:2])
            slope, signs = rise / value, [_sign(value)]
        for step in reversed(steps):
            (N, D, dN, dD), wronskian = (each.real for each in algebra.matrix(step)), step.entries[3][0]
            signs.append(_sign(growth := dD + slope * D))
            if 2 * N * dD > wronskian and 0 not in slope:  # The other form cancels at a tiny rate.
                slope = (dN + wronskian / (dD / slope + D)) / dD
            elif slope.is_zero():
                slope = dN / dD
            else:
                slope = (N - wronskian / growth) / D
            value, rise = (dD * value + D * rise).mid(), (dN * value + N * rise).mid()
        return _AtStart(signs.count(-1) if all(signs) else None, slope, value, rise)


def _sign(value: arb) -> int:
    return (value > 0) - (value < 0)


class Oscillation:
    """Counts the eigenvalues of a problem below any rate up to `top`, which is below the continuous spectrum.

    The problem is in the states of its diffusion. All calls must be at one working precision. The cuts lie so far out
    that they move an eigenvalue by about 2^−depth of itself.
    """

    def __init__(self, problem: Problem, top: arb, depth: int) -> None:
        back, level = behind(problem), problem.threshold if problem.threshold.is_finite else None
        ahead = OneSided(back.sde, problem.start, problem.up, level, loses=True)
        self._sides = _Side(back, top, depth), _Side(ahead, top, depth)

    def usual_rate(self) -> arb:
        """A rate up to which a count takes hardly more steps than at 0."""
        return (1 / sum((side.crossing_time() for side in self._sides), arb(0))).mid()

    def at(self, rate: arb) -> Count:
        """The count is that of the zeros on both sides, and one more if the two slopes sum to less than 0."""
        one, other = (side.at(rate) for side in self._sides)
        sign = _sign(one.log_slope + other.log_slope)
        below = None if one.zeros is None or other.zeros is None or not sign else one.zeros + other.zeros + (sign < 0)
        return Count(below, (one.rise * other.value + other.rise * one.value).mid())
