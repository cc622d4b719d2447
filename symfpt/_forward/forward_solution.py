"""The law that one march gives, with no check of its error: values, quantiles, moments and expectations."""

import math
from collections.abc import Callable

import numpy as np
from numpy.polynomial import legendre

from .._basics.caching import cached_property
from .._basics.errors import AccuracyError, ParameterError
from .._basics.inputs import Floats
from .events import LAST
from .forward_problem import ForwardProblem
from .future import frozen_lives, wanders
from .march import March

_DEPTHS = (1e-12, 1e-15, 1e-19, 1e-25, 1e-34, 1e-48, 1e-70, 1e-110, 1e-170, 1e-240)
_NODES, _WEIGHTS = legendre.leggauss(8)
_MAX_PIECES = 30_000
_STRAYS = "with this schedule or start, {} depends on paths that stray too rarely to follow, and then last very long"

#: Of the times, and the density at them.
Integrand = Callable[[Floats, Floats], Floats]


class ForwardSolution:
    def __init__(self, problem: ForwardProblem, grade: int) -> None:
        self.march, self._given = March(problem, grade), problem.conditioned

    @cached_property
    def wanders(self) -> bool:
        return wanders(self.march.problem)

    def _deplete(self, depth: float) -> None:
        """Until what is left is this share of what has arrived, or is known to fall like a power for ever."""

        def far_enough(march: March) -> bool:
            endless = march.t > LAST and not march.loses and self.power()[1] < 1e-6
            return endless or march.alive < depth * max(march.arrived, 1e-12)

        self.march.go(far_enough)

    @cached_property
    def _ends(self) -> tuple[float, float]:
        if self.wanders or (self.march.problem.meeting < math.inf and not self.march.loses):
            return 1.0, 0.0
        self._deplete(_DEPTHS[0])
        march = self.march
        if not march.loses:
            return 1.0, 0.0
        if self._given and not march.arrived > 1e-13:
            raise AccuracyError("the passage is too rare to condition on: its probability is below 1e-13")
        lost = max(march.lost, 1e-300)
        return (1 - lost, lost) if lost < 0.5 else (max(march.arrived, 0.0), 1 - max(march.arrived, 0.0))

    @property
    def mass(self) -> tuple[float, float]:
        """The probabilities of a finite and of an infinite time."""
        return (1.0, 0.0) if self._given else self._ends

    @cached_property
    def share(self) -> float:
        """The probability of what is given."""
        return self._ends[0] if self._given else 1.0

    def _scaled(self, rows: Floats) -> Floats:
        if self._given and self._ends[1]:
            rows[2] = self.share - rows[1] if self.share < 0.5 else rows[2] - self._ends[1]
        return rows / self.share

    def at(self, t: Floats) -> Floats:
        """Rows of the pdf, the cdf and the sf."""
        return self._scaled(self.march.at(t))

    def power(self) -> tuple[float, float]:
        """γ, if what is left falls like t^−γ; and how much that has changed of late."""
        times, left = np.log([each for each in self.march.trail if each[1] > 0]).T
        span = min(times[-1] - np.interp(-left[-1] - 3, -left, times), 10)
        before, lately = -np.diff(np.interp(times[-1] - span * np.array([2, 1, 0]), times, left))
        return (lately / span, abs(before / lately - 1)) if lately > 1e-7 and span > 0 else (0.0, math.inf)

    def _stragglers(self, power: float) -> tuple[Floats, Floats]:
        """Late times, each with roughly the mass that may last so long because the schedule turns kinder.

        After a ban, a share of 1e-19 may live for 1e29 years, and so make up the mean.
        """
        march = self.march
        times, lives = frozen_lives(march.problem, march.t, march.edges)
        lives = np.maximum(lives, now := march.t / max(power, 1e-9))
        worn = np.cumsum(np.diff(times, prepend=times[0]) / (2 * np.maximum(lives, np.roll(lives, 1))))
        counted = (lives > 3 * now) & (worn < 500)
        return (times + 3 * lives)[counted], march.alive * np.exp(-worn[counted])

    def moments(self, order: int, central: bool) -> tuple[float, Floats]:
        """A unit of time, and the moments in it; if `central`, the unit is the mean. They are infinite where the
        tail falls like too low a power."""
        march, orders = self.march, np.arange(order + 1)
        if self.mass[1] or self.wanders:
            return 1.0, np.where(orders, math.inf, 1)
        for depth in _DEPTHS:
            self._deplete(depth)
            unit = float(np.divide(*march.record.moments(1, 0, 1)[::-1]))
            found = march.record.moments(order, unit * central, unit)
            power, change = (math.inf, 0) if march.over else self.power()
            if march.t < max(np.concatenate([[0], *march.problem.events.single])):
                change = math.inf  # No power of the time lasts for ever yet.
            diverges = (orders > power * (1 - 1e-6)) & (change < 1e-6)
            with np.errstate(all="ignore"):
                rest = np.exp(np.log(march.alive) + orders * math.log(march.t / unit)) / np.maximum(
                    1 - orders / power, 0
                )
                size = np.maximum(np.abs(found), abs(found[min(2, order)]) ** (orders / 2) * central)
                size[1] = self.share
                doubt = rest * (change / np.maximum(1 - orders / power, 0) if change < 1e-6 and not march.loses else 1)
                if not (march.over or change < 1e-6):
                    late, shares = self._stragglers(power)
                    doubt = doubt + (shares * (late / unit) ** orders[:, None]).max(axis=1, initial=0)
            if march.over or (diverges | (doubt < 1e-10 * size)).all():
                if not (diverges | (march.strays.moments(orders, unit) < 1e-10 * size))[1:].all():
                    raise AccuracyError(_STRAYS.format(f"the moment of order {order}"))
                if change < 1e-6 and not (march.loses or march.over or diverges[1]) and central and rest[1] > 1e-10:
                    return self._recentred(order)
                return unit, np.where(diverges, math.inf, (found + np.nan_to_num(rest) * (change < 1e-6)) / self.share)
        raise AccuracyError(f"the tail is too heavy to sum the moment of order {order}")

    def _recentred(self, order: int) -> tuple[float, Floats]:
        """Where the tail adds to the mean, the law is so wide that its raw moments do not cancel."""
        unit, raw = self.moments(order, False)
        scaled = raw / raw[1] ** np.arange(order + 1)
        central = [
            sum(math.comb(k, j) * (-1) ** (k - j) * scaled[j] for j in range(k + 1)) if raw[k] < math.inf else math.inf
            for k in range(order + 1)
        ]
        return unit * raw[1], np.array(central)

    def inverse(self, q: Floats, upper: bool) -> Floats:
        """For probabilities strictly between 0 and 1; infinite for those that are never reached."""
        march, result = self.march, np.full(len(q), math.inf)
        below, above = (1 - q, q) if upper else (q, 1 - q)

        def misses(rows: Floats, which: np.ndarray | slice) -> Floats:
            return np.where(below[which] < 0.5, rows[1] - below[which], above[which] - rows[2])

        def now(march: March) -> Floats:
            return self._scaled(np.array([0, march.arrived, march.alive + march.lost]))

        def settled(march: March) -> bool:
            open_ = misses(now(march), slice(None))
            return not ((open_ < 0) & (open_ > -1.001 * march.alive / self.share)).any() or march.alive < 1e-240

        march.go(settled)
        live = np.flatnonzero(misses(now(march), slice(None)) >= 0)
        table = march.record.table
        grid = np.union1d((table.starts + table.lengths * np.array([[0.3], [0.6], [1]])).ravel(), [1e-300, march.t])
        grid = np.union1d(grid, np.geomspace(grid[1], march.t, 200)).clip(max=march.t)
        _, cdf, sf = self._scaled(march.record.at(grid))
        early = np.searchsorted(np.maximum.accumulate(cdf), below)
        index = np.where(below < 0.5, early, np.searchsorted(np.maximum.accumulate(-sf), -above)).clip(1, len(grid) - 1)
        low, high = grid[index - 1], grid[index]
        result[live] = ((low + high) / 2)[live]
        for _ in range(1_200):
            if not len(live):
                break
            t = result[live]
            miss = misses(rows := self._scaled(march.record.at(t)), live)
            low[live], high[live] = np.where(miss < 0, t, low[live]), np.where(miss < 0, high[live], t)
            newton, done = t - miss / rows[0], np.abs(miss) < 1e-13 * t * rows[0]
            inside = (low[live] < newton) & (newton < high[live]) & (_ < 30)
            result[live] = np.where(done, t, np.where(inside, newton, (low[live] + high[live]) / 2))
            live = live[~done & (high[live] > low[live] * (1 + 1e-14))]
        return result

    def _summed(self, integrand: Integrand, edges: Floats) -> tuple[float, float]:
        """The integral against the density, and that of the absolute value. Pieces are halved where it is rough."""

        def rule(starts: Floats, widths: Floats) -> Floats:
            t = (starts[:, None] + widths[:, None] * (_NODES + 1) / 2).ravel()
            pdf = self.march.record.at(t)[0] / self.share
            return (integrand(t, pdf) * pdf).reshape(len(starts), -1) @ _WEIGHTS * widths / 2

        starts, widths, total = edges[:-1], np.diff(edges), 0.0
        size = float(np.abs(whole := rule(starts, widths)).sum())
        for _ in range(100):
            starts, widths = np.append(starts, starts + widths / 2), np.tile(widths / 2, 2)
            halves = rule(starts, widths)
            if not np.isfinite(halves).all() or len(halves) > 4 * _MAX_PIECES:
                break
            rough = np.tile(np.abs(halves.reshape(2, -1).sum(axis=0) - whole) > 1e-12 * size, 2)
            total, size = total + halves[~rough].sum(), max(size, np.abs(halves).sum())
            if not rough.any():
                return float(total), float(size)
            starts, widths, whole = starts[rough], widths[rough], halves[rough]
        raise AccuracyError("the expectation did not converge: it may be infinite, or func may be too rough")

    def integral(self, integrand: Integrand, low: float, high: float) -> tuple[float, float]:
        """From low to high; with the integral of the absolute value."""
        march, total, size = self.march, 0.0, 0.0
        for depth in _DEPTHS:
            march.go(lambda march, depth=depth: march.t >= high or march.alive < depth * self.share, high)  # type: ignore[misc]
            # Earlier calls may have gone further than this one needs.
            end = min([high, march.t, *(t for t, left in march.trail if left < depth * self.share)])
            if end > low:
                if (breaks := march.record.breaks(end, _MAX_PIECES)) is None:
                    raise ParameterError("an expectation over so many periods is out of reach; give a nearer ub")
                part, added = self._summed(integrand, np.concatenate([[low], breaks[breaks > low], [end]]))
                total, size, low = total + part, size + added, end
                if depth < _DEPTHS[0] and added <= 1e-11 * size and size:
                    late, shares = (np.zeros(0),) * 2 if march.over else self._stragglers(self.power()[0])
                    late = np.minimum(late, high)
                    if (np.abs(integrand(late, shares / late)) * shares <= 1e-10 * size).all():
                        break
            if end == high or (march.over and end == march.t):
                break
        else:
            raise AccuracyError("the expectation did not converge: it may be infinite")
        if end < high:
            shares, late = np.exp(march.strays.log_shares), np.minimum(np.exp(march.strays.log_times), min(high, 1e300))
            shares, late = shares[shares > 0], late[shares > 0]
            if not (np.abs(integrand(late, shares / late)) * shares <= 1e-10 * size).all():
                raise AccuracyError(_STRAYS.format("the expectation"))
        return total, size
