"""How many eigenvalues of a killed diffusion lie below a rate: Sturm's count of zeros, in balls.

At λ = −rate, the equation G'' + B·G' = λ·W·G has one solution for the condition on each side of the start. The count is
that of their zeros, each on its own side, and one more if their slopes G'/G at the start sum to less than 0.

Each side is crossed in Taylor steps that are too short to hold two zeros. N and D are the solutions that start a step
from (G, G') = (1, 0) and (0, 1). Towards a singular end the steps stop at a cut, beyond which G has no zero, and short
asymptotic sums, the tails, bound its slope φ. See "The spectrum" in docs/mathematics.md.

B = 2·drift/noise², and W is 2/noise² times the rate at which time is counted. An end is *singular* unless B and W are
analytic there. A *level* is a boundary at a given state, and a *ball* is an interval that is proven to hold a value.

A `OneSided` is the solution for one side: its condition is at a `level`, or else at the `upper` or the lower end, and G
vanishes there if it `loses` paths. `behind` gives that for the side away from the threshold. `AtRate` is the arithmetic
at one rate. An `AtCut` has the bounds at a cut: the `slopes` cₖ of φ = Σ(−1)^(k+1)·cₖ·λᵏ; the `ratio` whose reciprocal
adds to φ if paths are lost; and the `lags`, two bounds on c₂/c₁.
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
from .step_matrix import StepMatrix
from .steps import require_within_reach, walk

_GUARD = 32  # The precision has so many bits beyond those that are sought.
_SLOW_SERIES = 1 / 16  # Beyond this lag·rate, the series of φ converges too slowly to gain from long tails.
_SOON = 12  # Long tails are not tried if short ones are on course to serve within so many steps.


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
    return spectrum_edge(side.sde.pieces[-1 if side.upper else 0], side.upper, side.loses)


def precision_for(bits: int) -> int:
    """The precision at which so many bits are sought. It is rounded up, so that similar counts share their steps."""
    return (-(-max(bits, 1) // _GUARD) + 1) * _GUARD


def _slope_at_cut(algebra: AtRate, beyond: AtCut) -> arb:
    """φ. It is finite only if no spectrum lies beyond the cut up to the rate."""
    return algebra.summed(beyond.slopes, beyond).real + (0 if beyond.ratio is None else 1 / beyond.ratio)


class _Side:
    """The steps from the start to a level or a cut on one side, which serve every rate up to `top`."""

    def __init__(self, solution: OneSided, top: arb, depth: int) -> None:
        self.solution = solution
        self.top = top
        self.bits = precision_for(depth)
        end = S.Infinity if solution.upper else S.NegativeInfinity
        self.stop = end if solution.level is None else solution.level
        #: The number of steps up to the cut, and the bounds there; None if they run to a level.
        self.length: int | None = None
        self.beyond: AtCut | None = None
        if solution.level is None:
            self.length, self.beyond = self._cut(depth)

    def _cut(self, depth: int) -> tuple[int, AtCut]:
        """The number of steps up to a cut, and the bounds there.

        It is the first cut with no spectrum beyond it up to `top`; or a later one, that fixes φ to `depth` bits.
        """
        own = self.solution
        algebra = AtRate(self.top, self.top, self.bits)
        due = 2  # The step at which the next cut is tried.
        work = 0.0
        allowed = None  # The error that φ may cause in the slope at the start.
        last_index = 0  # The last cut with short tails,
        last_lacked = math.inf  # and the nats by which it missed that error.
        # `steps` has N and D, with their slopes dN and dD, across all steps so far. Its `cut` is None until they are
        # past the last kink.
        for index, steps in enumerate(carried(own.sde, own.point, self.stop, algebra)):
            if steps.cut is None or index < due:
                continue
            due = index + 2 + index // 5
            for count in own.tail_lengths(algebra, index)[::-1]:
                require_within_reach(work, 0)  # the limit on work
                beyond, spent = at_cut(own.sde, own.upper, own.point, steps.cut, own.role, count // 2, count, ctx.prec)
                work += spent
                if not beyond:
                    break
                slope = _slope_at_cut(algebra, beyond)
                if not slope.is_finite():
                    break
                # The slope at the start moves by this much for each unit of φ.
                effect = (steps.wronskian / (steps.dD.real + slope * steps.D.real).mid() ** 2).mid()
                if allowed is None:
                    allowed = effect * beyond.slopes[1].abs_upper() * self.top * arb(2) ** -depth
                if not depth or not effect * slope.rad() > allowed:
                    return index, beyond
                if count == FEW_TERMS:
                    lacked = float((effect * slope.rad() / allowed).log())
                    serves_soon = (last_lacked - lacked) * _SOON > lacked * (index - last_index)
                    last_index, last_lacked = index, lacked
                    diverges = not beyond.lags or beyond.lags[1] * self.top > _SLOW_SERIES
                    if diverges or serves_soon:
                        break
        raise AssertionError("a walk to an end has no last step")

    def _steps(self, algebra: AtRate) -> list[StepMatrix]:
        own = self.solution
        return list(islice(walk(own.sde, own.point, self.stop, algebra.plan), self.length))

    def crossing_time(self) -> arb:
        """About the time that paths take to cross the steps, if each is left at either end."""
        steps = self._steps(AtRate(self.top, self.top, self.bits))
        # The trace of a step is Σ1/λₙ over its own eigenvalues.
        return sum((step.trace.sqrt() for step in steps), arb(0)) ** 2

    def at(self, rate: arb) -> _AtStart:
        """Carries G'/G inwards to the start, and counts the zeros of G on the way.

        A step turns the slope m into (N' + m·N)/(D' + m·D). Each form of that below has m only once, so that its ball
        grows no more than its true error does.
        """
        algebra = AtRate(rate, self.top, self.bits)
        steps = self._steps(algebra)
        signs = []  # For each step: −1 if G changes its sign, 1 if not, and 0 if the balls do not tell.
        slope = arb(0) if self.beyond is None else _slope_at_cut(algebra, self.beyond)
        value, rise = arb(1), slope.mid()
        if self.beyond is None and self.solution.loses:  # G vanishes at the outer end of the last step.
            rise, value = (each.real for each in algebra.matrix(steps.pop())[:2])
            slope = rise / value
            signs.append(_sign(value))
        for step in reversed(steps):
            N, D, dN, dD = (each.real for each in algebra.matrix(step))
            wronskian = step.wronskian
            growth = dD + slope * D  # G is multiplied by this.
            signs.append(_sign(growth))
            if 2 * N * dD > wronskian and 0 not in slope:  # The other form cancels at a tiny rate.
                slope = (dN + wronskian / (dD / slope + D)) / dD
            elif slope.is_zero():
                slope = dN / dD
            else:
                slope = (N - wronskian / growth) / D
            value, rise = (dD * value + D * rise).mid(), (dN * value + N * rise).mid()
        return _AtStart(signs.count(-1) if all(signs) else None, slope, value, rise)


def _sign(value: arb) -> int:
    """1 or −1 if that is the proven sign of a ball, and otherwise 0."""
    return (value > 0) - (value < 0)


class Oscillation:
    """Counts the eigenvalues of a problem below any rate up to `top`, which is below the continuous spectrum.

    The problem is in the states of its diffusion. All calls must be at one working precision. The cuts lie so far out
    that they move an eigenvalue by about 2^−depth of itself.
    """

    def __init__(self, problem: Problem, top: arb, depth: int) -> None:
        back = behind(problem)
        level = problem.threshold if problem.threshold.is_finite else None
        ahead = OneSided(back.sde, back.point, problem.up, level, loses=True)
        self._sides = _Side(back, top, depth), _Side(ahead, top, depth)

    def usual_rate(self) -> arb:
        """A rate up to which a count takes hardly more steps than at 0."""
        return (1 / sum((side.crossing_time() for side in self._sides), arb(0))).mid()

    def at(self, rate: arb) -> Count:
        """The count is that of the zeros on both sides, and one more if the two slopes sum to less than 0."""
        one, other = (side.at(rate) for side in self._sides)
        sign = _sign(one.log_slope + other.log_slope)
        wronskian = (one.rise * other.value + other.rise * one.value).mid()
        if one.zeros is None or other.zeros is None or not sign:
            return Count(None, wronskian)
        return Count(one.zeros + other.zeros + int(sign < 0), wronskian)
