"""The solution of G'' + B·G' = λ·W·G that meets a condition on one side of a point, in balls.

It is ψ if the condition is below the point, and φ if it is above. Steps run from the point out to the condition, or to
a cut beyond which tails bound the rest. See "Together" in docs/mathematics.md.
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

_FIRST_CUT, _FEW_STEPS = 3, 8  # steps before a cut is tried, and before it is tried with more than a few terms
_MOST_TERMS, _SERIES_TERMS = 80, 300  # in one tail, and in those of all orders of a series together
_SOON = 8  # steps within which Weyl's disc must be on course to serve, for tails not to be tried
_LEADING = 12  # coefficients of a series by which the rounding of the steps is judged; later ones may be only bounded
_SLACK = 12  # bits of the working precision that a cut never needs to reach
_MARGIN = 6  # bits that a cut reaches beyond those asked for, and one more for each order


class Carried(NamedTuple):
    """The solutions N and D that start from (G, G') = (1, 0) and (0, 1), at the end of some steps.

    Slopes are in the state, in the direction of the steps. `cut` is that of the last step.
    """

    N: OfLambda
    D: OfLambda
    dN: OfLambda
    dD: OfLambda
    wronskian: arb
    cut: fmpq | None = None


def carried(sde: Sde, start: Expr, stop: Expr, algebra: Algebra, slope: OfLambda | None = None) -> Iterator[Carried]:
    """N and D at the start, and after each step towards `stop`. With a `slope`, N starts from (1, slope)."""
    N, D, dN, dD, wronskian = algebra.one, algebra.zero, algebra.zero if slope is None else slope, algebra.one, arb(1)
    yield Carried(N, D, dN, dD, wronskian)
    for step in walk(sde, start, stop, algebra.bits, algebra.order, algebra.size, algebra.short):
        n, d, dn, dd = algebra.matrix(step)
        N, D, dN, dD = n * N + d * dN, n * D + d * dD, dn * N + dd * dN, dn * D + dd * dD
        wronskian *= step.entries[3][0]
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
        return "loses" if self.loses else "keeps"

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
        if not (self.loses or algebra.order or algebra.size):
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

        return self._to_the_end(not self.upper, "threshold", algebra, at_the_end, slope)

    def tail_lengths(self, algebra: Algebra, index: int) -> tuple[int, ...]:
        """The numbers of terms of the tails that are worth trying after so many steps, the most first."""
        most = algebra.bits // 3 if algebra.size else min(algebra.bits // 3, _SERIES_TERMS // (algebra.order + 1))
        many = min(index // 2, most, _MOST_TERMS)
        return (FEW_TERMS,) if index < _FEW_STEPS or many <= FEW_TERMS else (many, FEW_TERMS)

    def _to_the_end(
        self,
        upper: bool,
        role: Role,
        algebra: Algebra,
        value: Callable[[Carried, AtCut], OfLambda],
        slope: OfLambda | None = None,
    ) -> OfLambda:
        """Moves the cut out until the value has the bits asked for, or the bounds there add little to the rounding.

        A cut is tried now and then, and as soon as the scale density has changed by the bits that the last one lacked.
        At a point λ, Weyl's disc is tried first, after each step. With a `slope`, N starts with that one, so that
        its error counts as rounding.
        """
        assert not self.sde.ordinary[upper], "an ordinary end is a level"
        goal = ctx.prec - max(_SLACK, spare_bits() - _MARGIN - algebra.order)
        finite = math.inf if role == "threshold" else self.finite_moments
        due, tried, lacked, best, work = _FIRST_CUT, arb(1), math.inf, -math.inf, 0.0
        mu, reached = algebra.mu if isinstance(algebra, AtPoint) and role != "threshold" else None, -1
        for index, steps in enumerate(carried(self.sde, self.point, S.Infinity * (2 * upper - 1), algebra, slope), -1):
            if mu is not None and index >= 0:
                before, reached = reached, accuracy(disc := weyl_disc(mu, *steps[:5]))
                if reached > goal:
                    return disc
                if before > 0 and reached + _SOON * (reached - before) > goal:
                    continue
            if steps.cut is None or (index < due and not abs((steps.wronskian / tried).log()) > lacked * math.log(2)):
                continue
            due = index + 4 + index // 4
            tried, lacked = steps.wronskian, math.inf
            for count in self.tail_lengths(algebra, index):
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
            pairs = zip(algebra.parts(result), algebra.parts(value(steps, beyond.midpoints())), strict=True)
            if all(
                accuracy(x) > goal or (not algebra.size and y.is_finite() and x.rad() <= 4 * y.rad()) for x, y in pairs
            ) or _is_rounded_off(algebra, steps, result, best):
                log.debug(
                    "the end %s was cut at %s in its chart, after %d Taylor steps at %d bits, with tails of %d terms",
                    *(self.sde.end(upper), arb(steps.cut).str(6, radius=False), index + 1, algebra.bits, count),
                )
                return result
            best = min(map(accuracy, algebra.parts(result)))
            lacked = math.inf if role == "threshold" else max(goal - best, 2)
        raise AssertionError("a walk to an end has no last step")


def weyl_disc(mu: acb, N: acb, D: acb, dN: acb, dD: acb, wronskian: arb) -> acb:
    """A ball around the slope at the start, whatever lies beyond the steps. It is infinite for a real λ < 0."""
    if not (mu.real > 0 or 0 not in mu.imag):
        return acb(arb.nan())
    root = mu.sqrt()
    if not (least := (dD / (D * root)).real * abs(root)) > 0:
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
    return found if not disc.is_finite() or (found.is_finite() and found.rad() < disc.rad()) else disc


def _is_rounded_off(algebra: Algebra, steps: Carried, result: OfLambda, before: float) -> bool:
    """Whether the steps alone have lost about as many bits as the result lacks, which had `before` at the last cut."""
    reached = min(accuracy(part) for entry in steps[:4] for part in algebra.parts(entry)[:_LEADING])
    if reached < _SLACK or not algebra.size:
        return reached < _SLACK
    return accuracy(result) > reached - (2 if accuracy(result) > before + 1 else _SLACK)
