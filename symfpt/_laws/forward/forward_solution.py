"""The law that one march gives, with no check of its error: values, quantiles, moments and expectations."""

import math
from collections.abc import Callable

import numpy as np
from numpy.polynomial import legendre

from ..._base.caching import cached_property
from ..._base.errors import AccuracyError, ParameterError
from ..._base.inputs import Floats
from ..._base.numerics.arrays import Indices, Mask
from ..._base.numerics.newton import bracketed_newton
from ..._base.numerics.panels import adaptive_panels
from ..schedules.events import LAST
from ..schedules.forward_problem import ForwardProblem
from ..schedules.future import frozen_lives, wanders
from .march import March

_DEPTHS = (1e-12, 1e-15, 1e-19, 1e-25, 1e-34, 1e-48, 1e-70, 1e-110, 1e-170, 1e-240)
_GAUSS, _WEIGHTS = legendre.leggauss(8)
#: Gauss's nodes on a panel and on its halves; and the weights of the rule on the whole, and of that on the halves.
_NODES = np.concatenate([(_GAUSS + 1) / 2, (_GAUSS + 1) / 4, (_GAUSS + 3) / 4])
_RULES = np.kron([[1 / 2, 0, 0], [0, 1 / 4, 1 / 4]], _WEIGHTS)
_ROOT = 1e-13  # the relative error of a quantile within one march
_DIVERGES = "the expectation did not converge: it may be infinite, or func may be too rough"
_MAX_PIECES = 30_000
_STRAYS = "with this schedule or start, {} depends on paths that stray too rarely to follow, and then last very long"

#: A function of some times, and of the density at them.
Integrand = Callable[[Floats, Floats], Floats]

STEADY = 1e-6  # a power of the time that changes by less, relatively, is the tail's own
_RAREST = 1e-13  # no march has a digit of a smaller probability
_TINY = 1e-300  # it stands for a positive number that floats may not hold
_REST = 1e-10  # of a moment or an expectation: what the paths that were not followed may add
_WORN_OUT = 500  # nats: no moment feels a share that has fallen so far
_PANEL_ERROR = 1e-12  # of an expectation, on one panel


class ForwardSolution:
    """The law of a passage from a march of one grade, which goes as far as each question needs."""

    def __init__(self, problem: ForwardProblem, grade: int) -> None:
        self.march, self._given = March(problem, grade), problem.conditioned

    @cached_property
    def wanders(self) -> bool:
        """Whether all paths arrive, with a tail like 1/√t."""
        return wanders(self.march.problem)

    def _deplete(self, depth: float) -> None:
        """Marches until what is left is this share of what has arrived, or falls like a power for ever."""

        def far_enough(march: March) -> bool:
            endless = march.t > LAST and not march.loses and self.power()[1] < STEADY
            return endless or march.alive < depth * max(march.arrived, _DEPTHS[0])

        self.march.go(far_enough)

    @cached_property
    def _ends(self) -> tuple[float, float]:
        """The probabilities that a path arrives and that it does not, before any conditioning."""
        if self.wanders or (self.march.problem.meeting < math.inf and not self.march.loses):
            return 1.0, 0.0
        self._deplete(_DEPTHS[0])
        march = self.march
        if not march.loses:
            return 1.0, 0.0
        if self._given and not march.arrived > _RAREST:
            raise AccuracyError(f"the passage is too rare to condition on: its probability is below {_RAREST:g}")
        lost = max(march.lost, _TINY)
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
        """Rows of the pdf, the cdf and the sf, conditioned on arrival if the passage is."""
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
        counted = (lives > 3 * now) & (worn < _WORN_OUT)
        return (times + 3 * lives)[counted], march.alive * np.exp(-worn[counted])

    def moments(self, order: int, central: bool) -> tuple[float, Floats]:
        """A unit of time, and the moments up to this order in it. If they are `central`, the unit is the mean.

        They are infinite where the tail falls like too low a power.
        """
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
            diverges = (orders > power * (1 - STEADY)) & (change < STEADY)
            with np.errstate(all="ignore"):
                rest = np.exp(np.log(march.alive) + orders * math.log(march.t / unit)) / np.maximum(
                    1 - orders / power, 0
                )
                size = np.maximum(np.abs(found), abs(found[min(2, order)]) ** (orders / 2) * central)
                size[1] = self.share
                doubt = rest * (
                    change / np.maximum(1 - orders / power, 0) if change < STEADY and not march.loses else 1
                )
                if not (march.over or change < STEADY):
                    late, shares = self._stragglers(power)
                    doubt = doubt + (shares * (late / unit) ** orders[:, None]).max(axis=1, initial=0)
            if march.over or (diverges | (doubt < _REST * size)).all():
                if not (diverges | (march.strays.moments(orders, unit) < _REST * size))[1:].all():
                    raise AccuracyError(_STRAYS.format(f"the moment of order {order}"))
                if change < STEADY and not (march.loses or march.over or diverges[1]) and central and rest[1] > _REST:
                    return self._recentred(order)
                return unit, np.where(
                    diverges, math.inf, (found + np.nan_to_num(rest) * (change < STEADY)) / self.share
                )
        raise AccuracyError(f"the tail is too heavy to sum the moment of order {order}")

    def _recentred(self, order: int) -> tuple[float, Floats]:
        """Central moments from raw ones. Where the tail adds to the mean, the law is so wide that little cancels."""
        unit, raw = self.moments(order, False)
        scaled = raw / raw[1] ** np.arange(order + 1)
        central = [
            sum(math.comb(k, j) * (-1) ** (k - j) * scaled[j] for j in range(k + 1)) if raw[k] < math.inf else math.inf
            for k in range(order + 1)
        ]
        return unit * raw[1], np.array(central)

    def inverse(self, q: Floats, upper: bool) -> Floats:
        """Quantiles of the lower or the `upper` tail, for 0 < q < 1; infinite if they are never reached."""
        march, result = self.march, np.full(len(q), math.inf)
        below, above = (1 - q, q) if upper else (q, 1 - q)

        def misses(rows: Floats, which: np.ndarray | slice) -> Floats:
            return np.where(below[which] < 0.5, rows[1] - below[which], above[which] - rows[2])

        def now(march: March) -> Floats:
            return self._scaled(np.array([0, march.arrived, march.alive + march.lost]))

        def settled(march: March) -> bool:
            open_ = misses(now(march), slice(None))
            return not ((open_ < 0) & (open_ > -1.001 * march.alive / self.share)).any() or march.alive < _DEPTHS[-1]

        march.go(settled)
        live = np.flatnonzero(misses(now(march), slice(None)) >= 0)
        table = march.record.table
        grid = np.union1d((table.starts + table.lengths * np.array([[0.3], [0.6], [1]])).ravel(), [_TINY, march.t])
        grid = np.union1d(grid, np.geomspace(grid[1], march.t, 200)).clip(max=march.t)
        _, cdf, sf = self._scaled(march.record.at(grid))
        early = np.searchsorted(np.maximum.accumulate(cdf), below)
        index = np.where(below < 0.5, early, np.searchsorted(np.maximum.accumulate(-sf), -above)).clip(1, len(grid) - 1)

        def newton(t: Floats, which: Indices) -> tuple[Floats, Floats, Mask]:
            miss = misses(rows := self._scaled(march.record.at(t)), live[which])
            return miss, t - miss / rows[0], np.abs(miss) < _ROOT * t * rows[0]

        result[live] = bracketed_newton(newton, grid[index - 1][live], grid[index][live])
        return result

    def _summed(self, integrand: Integrand, edges: Floats) -> tuple[float, float]:
        """The integral against the density, and that of the absolute value. Pieces are halved where it is rough."""

        def sample(t: Floats) -> Floats:
            pdf = self.march.record.at(t.ravel())[0] / self.share
            if not np.isfinite(found := integrand(t.ravel(), pdf) * pdf).all():
                raise AccuracyError(_DIVERGES)
            return found.reshape(t.shape)

        def sums(edges: Floats, samples: Floats) -> Floats:
            return _RULES @ samples.T * np.diff(edges)

        def is_rough(edges: Floats, samples: Floats) -> Mask:
            whole, halves = sums(edges, samples)
            return np.abs(whole - halves) > _PANEL_ERROR * np.abs(halves).sum()

        parts = sums(*adaptive_panels(edges, sample, is_rough, _DIVERGES, _NODES, 4 * _MAX_PIECES))[1]
        return float(parts.sum()), float(np.abs(parts).sum())

    def integral(self, integrand: Integrand, low: float, high: float) -> tuple[float, float]:
        """The integral against the density from low to high, and that of the absolute value."""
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
                if depth < _DEPTHS[0] and added <= _REST / 10 * size and size:
                    late, shares = (np.zeros(0),) * 2 if march.over else self._stragglers(self.power()[0])
                    late = np.minimum(late, high)
                    if (np.abs(integrand(late, shares / late)) * shares <= _REST * size).all():
                        break
            if end == high or (march.over and end == march.t):
                break
        else:
            raise AccuracyError("the expectation did not converge: it may be infinite")
        if end < high:
            shares, late = np.exp(march.strays.log_shares), np.minimum(np.exp(march.strays.log_times), min(high, 1e300))
            shares, late = shares[shares > 0], late[shares > 0]
            if not (np.abs(integrand(late, shares / late)) * shares <= _REST * size).all():
                raise AccuracyError(_STRAYS.format("the expectation"))
        return total, size
