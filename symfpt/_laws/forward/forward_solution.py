"""The law of a passage time that one march gives, with no check of its error: values, quantiles and expectations.

A *march* solves the forward equation through time, as far as it is asked to, and its *grade* is its accuracy. At its
present time `t` the paths have `arrived`, are `lost` for ever, or are `alive`. It is `over` once nothing more arrives.
Its `record` has the law up to `t`, and its `trail` has some past times, each with the share that was alive then. The
*depth* of a march is the share of the paths that are still alive. It `loses` paths if some are known never to arrive:
they are absorbed elsewhere, or drift away for good.

Two kinds of rare paths may make up a moment, and are only estimated. *Strays* have left the range of states that the
march follows; its `slow_modes` give their shares and how long they last. *Stragglers* are still alive, and will meet a
schedule under which they last very long.

A *schedule* is the course in time of the parameters and the boundaries. It is examined up to the time `LAST`. Its
`events.single` are the times of its jumps and other sharp changes that do not recur. The problem's `meeting` is the
time at which its two boundaries meet, or ∞.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._base.caching import cached_property
from ..._base.errors import AccuracyError, ParameterError
from ..._base.inputs import Floats
from ..._base.numerics.arrays import Indices, Mask
from ..._base.numerics.newton import bracketed_newton
from ..panel_rule import integrate
from ..schedules.events import LAST
from ..schedules.forward_problem import ForwardProblem
from ..schedules.future import frozen_lives, wanders
from .march import March

#: The rows in which the values of a law are given.
PDF, CDF, SF = range(3)
#: A function of some times, and of the density at them.
Integrand = Callable[[Floats, Floats], Floats]

STEADY = 1e-6  # A power of the time that changes by less, relatively, is the tail's own.
#: The depths to which a march is taken, one after another, until the rest does not count.
_DEPTHS = (1e-12, 1e-15, 1e-19, 1e-25, 1e-34, 1e-48, 1e-70, 1e-110, 1e-170, 1e-240)
_RAREST = 1e-13  # No march has a digit of a smaller probability.
_TINY = 1e-300  # It stands for a positive number that floats may not hold.
_REST = 1e-10  # of a moment or an expectation: what the paths that were not followed may add
_WORN_OUT = 500  # No moment feels a share that has fallen by exp(−500).
_QUANTILE_TOLERANCE = 1e-13  # relative, within one march
_PANEL_TOLERANCE = 1e-12  # of an expectation, on one panel
_MAX_PIECES = 30_000  # of an expectation, on each of which the density is smooth

_DIVERGES = "the expectation did not converge: it may be infinite, or func may be too rough"
_STRAYS = "with this schedule or start, {} depends on paths that stray too rarely to follow, and then last very long"


class _Rest(NamedTuple):
    """What the paths that are still alive add to each moment."""

    #: An estimate, which holds if their share goes on falling like the same power of the time.
    added: Floats
    #: By how much the moment may be wrong because of them.
    doubt: Floats
    #: Which moments they make infinite.
    diverges: Mask
    #: Whether that power has settled, so that `added` may be counted.
    is_steady: bool


class ForwardSolution:
    """The law of a passage from a march of one grade, which goes as far as each question needs."""

    def __init__(self, problem: ForwardProblem, grade: int) -> None:
        self.march = March(problem, grade)
        self._is_conditioned = problem.conditioned

    @cached_property
    def wanders(self) -> bool:
        """Whether all paths arrive, with a tail like 1/√t."""
        return wanders(self.march.problem)

    def _deplete(self, depth: float) -> None:
        """March until what is alive is this share of what has arrived, or falls like a power for ever."""

        def is_far_enough(march: March) -> bool:
            is_endless = march.t > LAST and not march.loses and self.power()[1] < STEADY
            return is_endless or march.alive < depth * max(march.arrived, _DEPTHS[0])

        self.march.go(is_far_enough)

    @cached_property
    def _fates(self) -> tuple[float, float]:
        """The probabilities that a path arrives and that it does not, before any conditioning."""
        march = self.march
        if self.wanders or (march.problem.meeting < math.inf and not march.loses):
            return 1.0, 0.0
        self._deplete(_DEPTHS[0])
        if not march.loses:
            return 1.0, 0.0
        if self._is_conditioned and not march.arrived > _RAREST:
            raise AccuracyError(f"the passage is too rare to condition on: its probability is below {_RAREST:g}")
        lost = max(march.lost, _TINY)
        if lost < 0.5:
            return 1 - lost, lost
        arrived = max(march.arrived, 0.0)
        return arrived, 1 - arrived

    @property
    def mass(self) -> tuple[float, float]:
        """The probabilities of a finite and of an infinite time."""
        return (1.0, 0.0) if self._is_conditioned else self._fates

    @cached_property
    def share(self) -> float:
        """The probability of the event on which the law is conditioned: of arrival, or else 1."""
        return self._fates[0] if self._is_conditioned else 1.0

    def _conditioned(self, rows: Floats) -> Floats:
        """Rows of the pdf, the cdf and the sf, conditioned on arrival if the passage is."""
        if self._is_conditioned and self._fates[1]:
            rows[SF] = self.share - rows[CDF] if self.share < 0.5 else rows[SF] - self._fates[1]
        return rows / self.share

    def at(self, t: Floats) -> Floats:
        """Rows of the pdf, the cdf and the sf."""
        return self._conditioned(self.march.at(t))

    def power(self) -> tuple[float, float]:
        """γ, if what is alive falls like t^−γ; and by how much that has changed of late, relatively."""
        log_times, log_alive = np.log([(time, alive) for time, alive in self.march.trail if alive > 0]).T
        # The falls over the last two spans of log t are compared. The last span has a fall of 3 at most.
        span = min(log_times[-1] - np.interp(-log_alive[-1] - 3, -log_alive, log_times), 10)
        before, lately = -np.diff(np.interp(log_times[-1] - span * np.array([2, 1, 0]), log_times, log_alive))
        if lately > 1e-7 and span > 0:
            return lately / span, abs(before / lately - 1)
        return 0.0, math.inf

    def _stragglers(self, power: float) -> tuple[Floats, Floats]:
        """Late times, each with roughly the mass that may last so long because the schedule later slows the passage.

        If a harvest is banned, say, a share of 1e-19 of the populations may live for 1e29 years, and so make up the
        mean. `frozen_lives` estimates how long paths would last, were the schedule held at its values of each time.
        """
        march = self.march
        present_life = march.t / max(power, 1e-9)
        times, lives = frozen_lives(march.problem, march.t, march.edges)
        lives = np.maximum(lives, present_life)
        log_fall = np.cumsum(np.diff(times, prepend=times[0]) / (2 * np.maximum(lives, np.roll(lives, 1))))
        counts = (lives > 3 * present_life) & (log_fall < _WORN_OUT)
        return (times + 3 * lives)[counts], march.alive * np.exp(-log_fall[counts])

    @np.errstate(all="ignore")
    def _rest_of_moments(self, orders: Indices, unit: float) -> _Rest:
        """What the paths that are alive add to the moments of these orders, in a unit of time."""
        march = self.march
        power, change = (math.inf, 0.0) if march.over else self.power()
        last_event = max(np.concatenate([[0], *march.problem.events.single]))
        is_steady = bool(change < STEADY and march.t >= last_event)  # Before it, no power of the time lasts for ever.
        margins = np.maximum(1 - orders / power, 0)
        added = np.exp(np.log(march.alive) + orders * math.log(march.t / unit)) / margins
        doubt = added * (change / margins) if is_steady and not march.loses else added
        if not (march.over or is_steady):
            late, shares = self._stragglers(power)
            doubt = doubt + (shares * (late / unit) ** orders[:, None]).max(axis=1, initial=0)
        diverges = (orders > power * (1 - STEADY)) & is_steady
        return _Rest(added, doubt, diverges, is_steady)

    def moments(self, order: int, central: bool) -> tuple[float, Floats]:
        """A unit of time, and the moments up to this order in it. If they are `central`, the unit is the mean.

        They are infinite where the tail falls like too low a power.
        """
        march = self.march
        orders = np.arange(order + 1)
        if self.mass[1] or self.wanders:
            return 1.0, np.where(orders, math.inf, 1)
        for depth in _DEPTHS:
            self._deplete(depth)
            arrived, first_moment = march.record.moments(1, 0, 1)
            unit = float(first_moment / arrived)
            found = march.record.moments(order, unit if central else 0.0, unit)
            rest = self._rest_of_moments(orders, unit)
            sizes = np.abs(found)
            if central:  # An odd one may be 0, so it is measured against the variance.
                with np.errstate(over="ignore"):
                    sizes = np.maximum(sizes, sizes[min(2, order)] ** (orders / 2))
            sizes[1] = self.share
            if march.over or (rest.diverges | (rest.doubt < _REST * sizes)).all():
                break
        else:
            raise AccuracyError(f"the tail is too heavy to sum the moment of order {order}")
        if not (rest.diverges | (march.slow_modes.moments(orders, unit) < _REST * sizes))[1:].all():
            raise AccuracyError(_STRAYS.format(f"the moment of order {order}"))
        if rest.is_steady:
            rest_moves_the_mean = not (march.loses or march.over or rest.diverges[1]) and rest.added[1] > _REST
            if central and rest_moves_the_mean:
                return self._recentred(order)
            found = found + np.nan_to_num(rest.added)
        return unit, np.where(rest.diverges, math.inf, found / self.share)

    def _recentred(self, order: int) -> tuple[float, Floats]:
        """Central moments from raw ones. Where the tail adds to the mean, the law is so wide that little cancels."""
        unit, raw = self.moments(order, central=False)
        scaled = raw / raw[1] ** np.arange(order + 1)
        central = np.full(order + 1, math.inf)
        for k in np.flatnonzero(raw < math.inf).tolist():
            central[k] = sum(math.comb(k, j) * (-1) ** (k - j) * scaled[j] for j in range(k + 1))
        return unit * raw[1], central

    def _brackets(self, below: Floats, above: Floats) -> tuple[Floats, Floats]:
        """Recorded times before and after those with these probabilities below and above them."""
        march = self.march
        steps = march.record.table
        grid = np.union1d((steps.starts + steps.lengths * np.array([[0.3], [0.6], [1]])).ravel(), [_TINY, march.t])
        grid = np.union1d(grid, np.geomspace(grid[1], march.t, 200)).clip(max=march.t)
        _, cdf, sf = self._conditioned(march.record.at(grid))
        by_cdf = np.searchsorted(np.maximum.accumulate(cdf), below)
        by_sf = np.searchsorted(np.maximum.accumulate(-sf), -above)
        index = np.where(below < 0.5, by_cdf, by_sf).clip(1, len(grid) - 1)
        return grid[index - 1], grid[index]

    def inverse(self, q: Floats, upper: bool) -> Floats:
        """Quantiles of the lower or the `upper` tail, for 0 < q < 1; infinite if they are never reached."""
        below, above = (1 - q, q) if upper else (q, 1 - q)

        def overshoots(rows: Floats, which: Indices | slice) -> Floats:
            """By how much the cdf is past the goals, from the smaller tail."""
            return np.where(below[which] < 0.5, rows[CDF] - below[which], above[which] - rows[SF])

        def present_overshoots(march: March) -> Floats:
            rows = np.array([0, march.arrived, march.alive + march.lost])
            return overshoots(self._conditioned(rows), slice(None))

        def is_far_enough(march: March) -> bool:
            lacking = -present_overshoots(march)
            may_yet_be_reached = (lacking > 0) & (lacking < 1.001 * march.alive / self.share)
            return not may_yet_be_reached.any() or march.alive < _DEPTHS[-1]

        self.march.go(is_far_enough)
        reached = np.flatnonzero(present_overshoots(self.march) >= 0)

        def newton(t: Floats, which: Indices) -> tuple[Floats, Floats, Mask]:
            rows = self._conditioned(self.march.record.at(t))
            miss = overshoots(rows, reached[which])
            return miss, t - miss / rows[PDF], np.abs(miss) < _QUANTILE_TOLERANCE * t * rows[PDF]

        result = np.full(len(q), math.inf)
        result[reached] = bracketed_newton(newton, *self._brackets(below[reached], above[reached]))
        return result

    def _recorded_integral(self, integrand: Integrand, low: float, high: float) -> tuple[float, float]:
        """As `integral`, between two times that the march has passed."""
        breaks = self.march.record.breaks(high, _MAX_PIECES)
        if breaks is None:
            raise ParameterError("an expectation over so many periods is out of reach; give a nearer ub")

        def with_density(t: Floats) -> Floats:
            pdf = self.march.record.at(t)[PDF] / self.share
            return integrand(t, pdf) * pdf

        edges = np.concatenate([[low], breaks[breaks > low], [high]])
        found = integrate(
            with_density, edges, tolerance=_PANEL_TOLERANCE, max_panels=4 * _MAX_PIECES, failure=_DIVERGES
        )
        return found.value, float(found.sizes.sum())

    def _time_of_depth(self, depth: float, latest: float) -> float:
        """March until this share is alive, or to the `latest` time; and give the time at which that was."""
        march = self.march
        least_alive = depth * self.share
        march.go(lambda march: march.t >= latest or march.alive < least_alive, latest)
        # Earlier calls may have gone further than this one needs.
        return min([latest, march.t, *(time for time, alive in march.trail if alive < least_alive)])

    def integral(self, integrand: Integrand, low: float, high: float) -> tuple[float, float]:
        """The integral against the density from low to high, and that of the absolute value."""
        march = self.march
        total = size = 0.0

        def add_nothing(times: Floats, shares: Floats) -> bool:
            """Whether these shares of the paths, if they last until these times, are negligible."""
            times = np.minimum(times, high)
            return bool((np.abs(integrand(times, shares / times)) * shares <= _REST * size).all())

        for depth in _DEPTHS:
            end = self._time_of_depth(depth, high)
            if end > low:
                part, part_size = self._recorded_integral(integrand, low, end)
                total += part
                size += part_size
                low = end
                has_settled = depth < _DEPTHS[0] and size > 0 and part_size <= _REST / 10 * size
                if has_settled and (march.over or add_nothing(*self._stragglers(self.power()[0]))):
                    break
            if end == high or (march.over and end == march.t):
                break
        else:
            raise AccuracyError("the expectation did not converge: it may be infinite")
        if end < high:
            shares = np.exp(march.slow_modes.log_shares)
            times = np.minimum(np.exp(march.slow_modes.log_times), 1e300)
            if not add_nothing(times[shares > 0], shares[shares > 0]):
                raise AccuracyError(_STRAYS.format("the expectation"))
        return total, size
