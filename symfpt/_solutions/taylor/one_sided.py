"""The solution of G'' + B·G' = λ·W·G that meets a condition on one side of a point, in balls.

B is 2·drift/noise², and W is 2/noise² times the rate at which time is counted. Taylor steps carry N and D, the
solutions that start from (G, G') = (1, 0) and (0, 1), from the point out to the condition. If that is at a singular
end, they stop at a cut: a state beyond which short asymptotic sums, the tails, bound the slope φ = |G'/G|. The slope at
the point is then (N' + φ·N)/(D' + φ·D). Every cut gives a valid ball, and the cut moves out until the ball is narrow.

An algebra is the form in which λ is held: a power series up to an `order`, or a point `mu` of at most a `size`; the
other of the two numbers is 0. Its `over` divides, its `parts` are the balls of a value, and its `summed` is
Σ(−1)^(k+1)·cₖ·λᵏ. See "Together" in docs/mathematics.md.

A *ball* is an interval that is proven to hold a value. An end is *singular* unless B and W are analytic there, and it
*loses* paths if it attracts them for ever. A *level* is a boundary at a given state, and `ordinary` means not singular.

An `AtCut` has the bounds at a cut. Its `slopes` are the cₖ of φ, and its `times` their integrals up to the end. If the
end loses paths, φ has the further term 1/`ratio`, where that is ∫s/s for the scale density s. Its `lags` bound c₂/c₁
from the cut on. The end's `Role` is to keep or lose paths, or to be the threshold or the start of the passage; in the
last two it `is_timed`, since the way beyond the cut counts.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

from flint import acb, arb, ctx, fmpq
from sympy import Expr, S

from ..._base.logs import log
from ..._base.precision import accuracy, spare_bits
from ..._diffusion.sde import Sde
from .cuts import FEW_TERMS, AtCut, Role, at_cut
from .spectral import Algebra, AtPoint, OfLambda
from .steps import require_within_reach, walk

_FIRST_CUT = 3  # So many steps come before a cut is tried.
_FEW_STEPS = 8  # So many come before it is tried with more than a few terms.
_MOST_TERMS = 80  # The most terms in one tail.
_SERIES_TERMS = 300  # The most terms in the tails of all orders of a series together.
_SOON = 8  # Tails are not tried if Weyl's disc is on course to serve within so many steps.
_SLOW_RATIO = 1 / 8  # Long ones give way to the disc if |λ| is over this share of the radius of their series.
_LEADING = 12  # The rounding of a series is judged by so many coefficients; later ones may be only bounded.
_SLACK = 12  # A cut never needs to reach the last so many bits of the working precision.
_MARGIN = 6  # A cut reaches so many bits beyond those asked for, and one more for each order.


class Carried(NamedTuple):
    """The solutions N and D that start from (G, G') = (1, 0) and (0, 1), at the end of some steps.

    The slopes dN and dD are in the state, in the direction of the steps. The Wronskian N·dD − dN·D is the scale
    density, relative to the start. `cut` is where the last step ended, if a cut may be made there.
    """

    N: OfLambda
    D: OfLambda
    dN: OfLambda
    dD: OfLambda
    wronskian: arb
    cut: fmpq | None = None


def carried(sde: Sde, start: Expr, stop: Expr, algebra: Algebra, slope: OfLambda | None = None) -> Iterator[Carried]:
    """N and D at the start, and after each step towards `stop`. With a `slope`, N starts from (1, slope)."""
    N, D = algebra.one, algebra.zero
    dN = algebra.zero if slope is None else slope
    dD = algebra.one
    wronskian = arb(1)
    yield Carried(N, D, dN, dD, wronskian)
    for step in walk(sde, start, stop, algebra.plan):
        n, d, dn, dd = algebra.matrix(step)
        N, dN = n * N + d * dN, dn * N + dd * dN
        D, dD = n * D + d * dD, dn * D + dd * dD
        wronskian *= step.wronskian
        yield Carried(N, D, dN, dD, wronskian, step.cut)


def across(sde: Sde, start: Expr, stop: Expr, algebra: Algebra) -> Carried:
    """N and D at an ordinary level."""
    *_, last = carried(sde, start, stop, algebra)
    return last


@dataclass(frozen=True)
class OneSided:
    """The solution that meets a condition above `point` if `upper`, and below it otherwise.

    The condition is at the ordinary `level`, or without one at the end of the domain, whose class must be proven. If it
    `loses` paths, G vanishes there; otherwise G' does, relative to the scale density. All slopes are in the state, and
    are taken away from the condition.
    """

    sde: Sde
    point: Expr
    upper: bool
    level: Expr | None
    loses: bool
    #: How many moments of a return from the end are finite.
    finite_moments: float = math.inf

    @property
    def role(self) -> Role:
        return Role.LOSES if self.loses else Role.KEEPS

    def initial_values(self, algebra: Algebra) -> tuple[OfLambda, OfLambda]:
        """G and G' at the point, for a condition at a level. Both are entire in λ, and G is positive at λ = 0."""
        assert self.level is not None
        found = across(self.sde, self.point, self.level, algebra)
        return (found.D, found.N) if self.loses else (found.dD, found.dN)

    def log_slope(self, algebra: Algebra) -> OfLambda:
        """G'/G at the point."""
        if self.level is not None:
            value, slope = self.initial_values(algebra)
            return algebra.over(slope, value)
        is_at_zero = not (algebra.order or algebra.size)
        if is_at_zero and not self.loses:  # G is constant.
            return algebra.zero
        return self._to_the_end(self.upper, self.role, algebra, partial(_log_slope, algebra))

    def growth(self, goal: Expr, algebra: Algebra) -> OfLambda:
        """G(goal)/G(point), for a goal on the other side. An infinite one is a singular end that paths reach."""
        slope = self.log_slope(algebra)
        if goal.is_finite:
            found = across(self.sde, self.point, goal, algebra)
            return found.N + slope * found.D

        def at_the_end(steps: Carried, beyond: AtCut) -> OfLambda:
            """From the Wronskian of G with the solution that vanishes at the end. G is in the place of N."""
            rest = steps.N * (1 + beyond.ratio * algebra.summed(beyond.slopes, beyond)) + steps.dN * beyond.ratio
            return rest * algebra.summed(beyond.times, beyond).exp()

        return self._to_the_end(not self.upper, Role.THRESHOLD, algebra, at_the_end, slope)

    def from_end(self, algebra: Algebra) -> OfLambda:
        """G(point)/G(end), for the end of the condition. If G vanishes there, it has the slope 1 in the scale function.

        The scale density is 1 at the point. See "A start at an end" in docs/mathematics.md.
        """
        if self.level is not None:
            assert self.loses, "G has a value on an ordinary end that reflects"
            return across(self.sde, self.point, self.level, algebra).D

        def at_the_point(steps: Carried, beyond: AtCut) -> OfLambda:
            """G(point)/G(cut) from the slope at the cut, times G(cut) from the integral of the slope beyond it."""
            slope = algebra.summed(beyond.slopes, beyond)
            if beyond.ratio is None:
                inner = algebra.over(steps.dD + slope * steps.D, steps.wronskian)
            else:
                inner = steps.D * (1 + beyond.ratio * slope) + steps.dD * beyond.ratio
            return inner * algebra.summed(beyond.times, beyond).exp()

        return self._to_the_end(self.upper, Role.THRESHOLD if self.loses else Role.ENTRANCE, algebra, at_the_point)

    def tail_lengths(self, algebra: Algebra, index: int) -> tuple[int, ...]:
        """The numbers of terms of the tails that are worth trying after so many steps, the most first."""
        most = algebra.bits // 3 if algebra.size else min(algebra.bits // 3, _SERIES_TERMS // (algebra.order + 1))
        many = min(index // 2, most, _MOST_TERMS)
        if index < _FEW_STEPS or many <= FEW_TERMS:
            return (FEW_TERMS,)
        return many, FEW_TERMS

    def _to_the_end(
        self,
        upper: bool,
        role: Role,
        algebra: Algebra,
        value: Callable[[Carried, AtCut], OfLambda],
        slope: OfLambda | None = None,
    ) -> OfLambda:
        """Moves the cut out until the value has the bits asked for, or the bounds there add little to the rounding.

        The steps go towards the `upper` or the lower end, which has this `role`. `value` makes the result from the
        steps up to a cut and the bounds there. With a `slope`, N starts with that one, so that its error counts as
        rounding.

        A cut is tried now and then, and as soon as the scale density has changed by the bits that the last one lacked.
        At a point λ, Weyl's disc is tried first, after each step.
        """
        assert not self.sde.ordinary[upper], "an ordinary end is a level"
        # `spare_bits` are those of the working precision that were added as a precaution. `accuracy` counts a ball's
        # correct bits.
        goal = ctx.prec - max(_SLACK, spare_bits() - _MARGIN - algebra.order)
        finite = math.inf if role.is_timed else self.finite_moments
        due = _FIRST_CUT  # The step at which the next cut is tried in any case.
        tried = arb(1)  # The scale density at the last cut.
        lacked = math.inf  # The bits that the last cut lacked,
        best = -math.inf  # and those that it had.
        work = 0.0
        # Weyl's disc bounds only a slope, and only at a point.
        mu = algebra.mu if isinstance(algebra, AtPoint) and not role.is_timed else None
        disc_bits = -1
        beyond = None
        end = S.Infinity if upper else S.NegativeInfinity
        for index, steps in enumerate(carried(self.sde, self.point, end, algebra, slope), -1):
            if mu is not None and index >= 0:
                disc = weyl_disc(mu, *steps[:5])
                before, disc_bits = disc_bits, accuracy(disc)
                if disc_bits > goal:
                    return disc
                if before > 0 and disc_bits + _SOON * (disc_bits - before) > goal:
                    continue
            if steps.cut is None:
                continue
            if index < due and not abs((steps.wronskian / tried).log()) > lacked * math.log(2):
                continue
            due = index + 4 + index // 4
            tried = steps.wronskian
            lacked = math.inf
            leaves_it_to_disc = mu is not None and disc_bits > 0 and _converges_slowly(mu, beyond)
            lengths = (FEW_TERMS,) if leaves_it_to_disc else self.tail_lengths(algebra, index)
            for count in lengths:
                order = algebra.orders_at_cut(count, finite)
                require_within_reach(work, algebra.order)
                beyond, spent = at_cut(self.sde, upper, self.point, steps.cut, role, order, count, algebra.bits)
                work += spent
                if beyond:
                    break
            else:
                if mu is not None and _is_rounded_off(algebra, steps, disc, best):
                    return disc
                continue
            result = value(steps, beyond)
            is_narrow = _is_narrow(algebra, result, value(steps, beyond.midpoints()), goal)
            if is_narrow or _is_rounded_off(algebra, steps, result, best):
                log.debug(
                    "the end %s was cut at %s in its chart, after %d Taylor steps at %d bits, with tails of %d terms",
                    self.sde.end(upper),
                    arb(steps.cut).str(6, radius=False),
                    index + 1,
                    algebra.bits,
                    count,
                )
                return result
            best = min(map(accuracy, algebra.parts(result)))
            lacked = math.inf if role.is_timed else max(goal - best, 2)
        raise AssertionError("a walk to an end has no last step")


def _converges_slowly(mu: acb, beyond: AtCut | None) -> bool:
    """Whether the series of φ at the last cut gains so little from each term that long tails are not worth their cost.

    Its radius is at most 1/(4c), for the least lag c.
    """
    return bool(beyond and beyond.lags and 4 * beyond.lags[0] * abs(mu) > _SLOW_RATIO)


def weyl_disc(mu: acb, N: acb, D: acb, dN: acb, dD: acb, wronskian: arb) -> acb:
    """A ball around the slope at the start, whatever lies beyond the steps. It is infinite for a real λ < 0.

    The slope is N/D − wronskian/(D²·(D'/D + φ)). Any φ has Re(φ/√λ) ≥ 0, which bounds |D'/D + φ| from below.
    """
    if not (mu.real > 0 or 0 not in mu.imag):
        return acb(arb.nan())
    root = mu.sqrt()
    least = (dD / (D * root)).real * abs(root)
    if not least > 0:
        return acb(arb.nan())
    error = arb(0, (wronskian / (abs(D) ** 2 * least)).abs_upper())
    return N / D + acb(error, error)


def _slope_through(algebra: Algebra, steps: Carried, beyond: AtCut) -> OfLambda:
    """(N' + φ·N)/(D' + φ·D) for the slope φ at the cut, written so that φ occurs once."""
    N, D, dN, dD, wronskian, _ = steps
    slope = algebra.summed(beyond.slopes, beyond)
    if beyond.ratio is None:
        return algebra.over(dN, dD) + algebra.over(slope * wronskian, dD * (dD + slope * D))
    return algebra.over(N, D) - algebra.over(wronskian, D * (dD + (slope + 1 / beyond.ratio) * D))


def _log_slope(algebra: Algebra, steps: Carried, beyond: AtCut) -> OfLambda:
    """The slope at the start from the bounds at a cut; or Weyl's disc, if that is narrower."""
    found = _slope_through(algebra, steps, beyond)
    if not isinstance(algebra, AtPoint):
        return found
    disc = weyl_disc(algebra.mu, *steps[:5])
    if not disc.is_finite():
        return found
    return found if found.is_finite() and found.rad() < disc.rad() else disc


def _is_narrow(algebra: Algebra, result: OfLambda, from_midpoints: OfLambda, goal: int) -> bool:
    """Whether each ball of the result has `goal` bits; or, in a series, is hardly wider than with exact bounds."""
    for ball, ideal in zip(algebra.parts(result), algebra.parts(from_midpoints), strict=True):
        is_mostly_rounding = not algebra.size and ideal.is_finite() and ball.rad() <= 4 * ideal.rad()
        if not (accuracy(ball) > goal or is_mostly_rounding):
            return False
    return True


def _is_rounded_off(algebra: Algebra, steps: Carried, result: OfLambda, before: float) -> bool:
    """Whether rounding in the steps is what limits the result, so that a farther cut would not help.

    `before` is the number of correct bits that the result had at the last cut.
    """
    reached = min(accuracy(part) for entry in steps[:4] for part in algebra.parts(entry)[:_LEADING])
    if reached < _SLACK:
        return True
    if not algebra.size:
        return False
    is_improving = accuracy(result) > before + 1
    return accuracy(result) > reached - (2 if is_improving else _SLACK)
