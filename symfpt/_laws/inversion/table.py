"""The law of a passage, given that it happens, as Chebyshev series on intervals of time.

Intervals are octaves, halved around a narrow peak and until their series converge, and are built when first asked for.
"""

import math
import threading

import numpy as np
from flint import arb
from numpy.polynomial import chebyshev

from ..._base.caching import cached_property
from ..._base.errors import AccuracyError
from ..._base.inputs import Floats
from ..._base.logs import log
from ..._base.numerics.arrays import Indices, Mask
from ..._base.precision import refine, working
from ..._base.threads import one_thread
from ..._diffusion.law import Law
from ..._solutions.back_ends import back_end, is_elementary
from ..._solutions.transfer import TOO_SLOW, Solver, Spectrum, route_of
from ..certified.inversion import invert
from .estimates import ROUNDING, Estimate, allowance
from .parts import Part, invert_in_parts, outrun_until

PDF, CDF_RATIO, SF_RATIO = range(3)
Interval = tuple[float, float]

_POINTS = chebyshev.chebpts1(20)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_POINTS, len(_POINTS) - 1)).T
_TOLERANCE = 3e-11
_MAX_HALVINGS = 24
_CHUNK = 16_384
# The tolerance over the error that rounding alone makes. With less, further cuts gain nothing, and balls take minutes
# unless the transform is elementary.
_LEAST_HEADROOM = 10
_PEAK = 4  # the length of an interval at a narrow peak, in its deviations
# Where one term of an asymptotic series has an error below the tolerance.
_EARLY, _LATE = 1e10, 1e9
# A tail that is one exponential is looked for at times this far apart, and below this share of its own time scale.
_PROBE_STEP, _FAR_SHORT = 16, 1e-3
_TRAP_RATE = 1e-200  # a μ at which the transform is the chance to arrive before being trapped

_LOCK = threading.RLock()


class LawTable:
    """log pdf, log(cdf/pdf) and log(sf/pdf), at any positive time τ = rate·t."""

    #: The estimated relative error beyond which a value is in doubt.
    tolerance = _TOLERANCE
    #: How often the law may be cut into parts before balls take over.
    cuts = 40
    #: Whether it takes a passage whose paths may be trapped for longer than floats can count, as far as its early part.
    follows_traps = True

    @one_thread()
    def __init__(self, law: Law, spectrum: Spectrum | None = None) -> None:
        """`spectrum` is that of a problem which differs only in its start, if one is at hand."""
        self.problems, routes = law.problems, list(map(route_of, law.problems))
        self.exponent = min(route.length for route in routes) ** 2 / 4  # the density starts as exp(−exponent/τ)
        if not 1e-250 < self.exponent < 1e250:
            raise AccuracyError("the start is too close to the threshold for floats; use certified()")
        self._solvers = solvers = list(map(Solver, routes))
        # With two ways out of a trap, floats cannot tell which is taken.
        may_underflow = self.follows_traps and not routes[0].loses
        self.rate, self.spectrum = routes[0].rate, spectrum or Spectrum(solvers[0], may_underflow)
        pairs = zip(solvers, routes[::-1], strict=True)
        roots = [Part(each, self.spectrum, asleep=outrun_until(each.route, other)) for each, other in pairs]
        self._roots = sorted(roots, key=lambda root: -root.inverter.log_arrival)
        self._bulk = routes[roots.index(self._roots[0])].bulk
        self.log_arrival = np.logaddexp.reduce([root.inverter.log_arrival for root in self._roots])
        # Users see the density times exp(_weight). If they see it given arrival, the rounding of log_arrival counts.
        self._weight = 0.0 if law.certain else float(self.log_arrival)
        self._headroom = self.tolerance / (ROUNDING * max(self._weight - self.log_arrival, 1))
        self.earliest = self.exponent / _EARLY
        if decay := self.spectrum.below(math.inf):
            self.latest = _LATE / max(decay, 1e-280)
        else:  # the tail is a power law, and is reached after a time like exp(2·∫|B|)
            behind, ahead = solvers[0].far_boundary, routes[0].ahead
            pull = np.abs(behind.B[1:]) @ behind.spans + ahead.integrals(np.abs(ahead.B)).sum()
            self.latest = math.exp(min(100 + 2 * pull, 300)) * max(1, self.exponent)
        # For each interval so far: its series, and whether they converge for the density alone and for all rows.
        self._series: dict[Interval, tuple[Floats, bool, bool]] = {}
        # For those two uses: sorted starts and ends of the intervals that serve, and their series. The first is empty.
        self._built: list[tuple[Floats, ...]] = [(np.zeros(1), np.zeros(1), np.zeros((3, len(_POINTS), 1)))] * 2

    @property
    def typical_time(self) -> float:
        """A time in the bulk of the law."""
        return self._roots[0].inverter.typical_time

    @property
    def spread(self) -> float:
        """The deviation over the mean, if the law may be narrow; otherwise infinite."""
        mean, deviation = self._bulk
        return deviation / mean if mean else math.inf

    @property
    def gap(self) -> float:
        """A rough lower bound on λ₁, which is 0 only if λ₁ is."""
        if self.spectrum.underflows:
            raise AccuracyError(TOO_SLOW)
        return 0.0 if self._solvers[0].far_boundary.fades else self.spectrum.below(math.inf)

    @cached_property
    def exponential_tail(self) -> tuple[float, float, float]:
        """A time far short of 1/λ₁ from which only the slowest mode is left, with log sf there, and λ₁.

        The time is infinite if there is none. The hazard tells: it is λ₁ to the tolerance at two times an octave apart.
        """
        time, slowest = self.typical_time, self.gap
        while 0 < time * slowest < _FAR_SHORT:
            pdf, ratio = self.logs(np.array([time, 2 * time]), PDF, SF_RATIO)
            if np.ptp(ratio) < _TOLERANCE and abs(ratio[1] + math.log(decay := self.spectrum.below(0))) < _TOLERANCE:
                return 2 * time, float(pdf[1] + ratio[1]), decay
            time *= _PROBE_STEP
        return math.inf, -math.inf, slowest

    def log_wait(self, log_time: float) -> float:
        """The logarithm of the longest mean wait that a path can have left at a time: 1/λ₁.

        Where the spectrum reaches 0, it is like the time itself, times Arrhenius' factor for all the hills.
        """
        if self.gap:
            return -math.log(self.gap)
        route = self._solvers[0].route
        climbs = np.diff(route.survey(-1, route.room).rise)
        hills = min(climbs.clip(min=0).sum(), -climbs.clip(max=0).sum())
        return log_time + float(hills + route.ahead.integrals(np.abs(route.ahead.B)).sum())

    def require_in_reach(self, chance: float) -> None:
        """Refuse a quantile, of this chance, that only trapped paths make up."""
        if self.spectrum.underflows:
            (solver,) = self._solvers  # A trap is followed only where there is one way out.
            if chance > math.exp(solver.solve(np.array([_TRAP_RATE])).log_transform[0]):
                raise AccuracyError(TOO_SLOW)

    def silence(self, earliest: float) -> float:
        """A time up to which the density underflows, or 0."""
        return min(root.inverter.silence(earliest) for root in self._roots)

    def last_sound(self, latest: float) -> float:
        """A time from which the density and the sf underflow, or infinity."""
        has_gap = not self.spectrum.underflows and self.gap
        return max(root.inverter.last_sound(latest) for root in self._roots) if has_gap else math.inf

    def _rows(self, found: Estimate) -> Floats:
        """The three rows of the table, from estimates of the pdf, cdf and sf."""
        ratios = (found.base - found.base[PDF]) + (found.log - found.log[PDF])
        ratios[PDF] = found.base[PDF] + (found.log[PDF] - self.log_arrival)
        return ratios

    def _error(self, found: Estimate) -> Floats:
        """For each time, the estimated error that is to be compared with the tolerance."""
        pdf = found.base[PDF] + (found.log[PDF] - self.log_arrival)
        return found.relative_error.max(axis=0) / allowance(np.where(np.isfinite(pdf), pdf, 0) + self._weight)

    def _doubtful(self, found: Estimate) -> Mask:
        return ~(self._error(found) <= self.tolerance)

    def _last_resort(self, times: Floats, found: Estimate) -> Floats:
        """The rows from the certified inversion, at times at which floats are in doubt."""

        def ratios() -> list[arb]:
            values, exact_times = [], [arb(float(t)) for t in times]
            for sides in zip(*(invert(problem, exact_times) for problem in self.problems), strict=True):
                density, before, after = map(sum, zip(*sides, strict=True))
                values += [density / (before + after), before / density, after / density]
            return values

        if self._headroom < _LEAST_HEADROOM and not is_elementary(self.problems[0]):
            raise AccuracyError(
                f"the passage has a probability of about 1e{self.log_arrival / math.log(10):.0f}, "
                "which is too small for its conditional law in floats; certified() has its moments"
            )
        if self.spectrum.underflows or not back_end(self.problems[0]).is_quick:
            raise AccuracyError(f"the density near t = {times[0] / self.rate:.6g} is beyond the accuracy of floats")
        log.debug("floats: the law at %d times from balls", len(times))
        with working(64):
            return np.array([float(x.log()) for x in refine(ratios, 42, extra=40)]).reshape(-1, 3).T

    @one_thread()
    def _values(self, times: Floats) -> Floats:
        """The rows at increasing times, each by inversion."""
        logs, left = np.empty((3, len(times))), np.arange(len(times))
        most = min(self.cuts, int(self._headroom)) if self._headroom < _LEAST_HEADROOM else self.cuts
        # Sharing a contour costs a digit, which some times cannot spare.
        for overlap, cuts in ((0.5, 0), (0.8, most)):
            with np.errstate(all="ignore"):
                found = invert_in_parts(self._roots, times[left], self._doubtful, overlap, cuts)
                logs[:, left], doubtful = self._rows(found), self._doubtful(found)
            if not len(left := left[doubtful]):
                return logs
        logs[:, left] = self._last_resort(times[left], found.at(doubtful))
        return logs

    def _interval(self, time: float, use: int) -> Interval:
        """The interval that is to hold a time. `use` is 0 if only the density is wanted, and 1 for all rows."""
        start = math.ldexp(0.5, math.frexp(time)[1])
        # A series of exponent/τ over a whole octave does not reach the tolerance.
        end, steep = 2 * start, 250 < self.exponent / start < 1500
        mean, deviation = self._bulk
        while (
            steep
            # Around a narrow peak it is far too long, and its far ends are the dearest times to invert.
            or end - start > max(_PEAK * deviation, start - mean, mean - end, 1e-6 * start)
            or ((start, end) in self._series and not self._series[start, end][1 + use])
        ):
            middle, steep = (start + end) / 2, False
            start, end = (start, middle) if time < middle else (middle, end)
        if end - start < start * 2.0**-_MAX_HALVINGS:
            raise AccuracyError(f"the density near t = {time / self.rate:.6g} could not be resolved in floats")
        return start, end

    def _tabulate(self, intervals: list[Interval]) -> None:
        """Work out the series of these increasing intervals, and whether each converges."""
        starts, ends = np.array(intervals).T
        nodes = starts[:, None] + (ends - starts)[:, None] * (_POINTS + 1) / 2
        values = self._values(nodes.ravel()).reshape(3, *nodes.shape)
        series = values @ _TO_SERIES
        allowed = np.tile(allowance(values[PDF] + self._weight).min(axis=1), (3, 1))
        # The hazard needs its row to an absolute accuracy however small the density is.
        allowed[SF_RATIO] = np.minimum(allowed[SF_RATIO], 2 * allowance(values[SF_RATIO]).min(axis=1))
        rough = np.abs(series[:, :, -2:]).max(axis=2) + 1e-15 * np.abs(values).max(axis=2)
        good = rough <= _TOLERANCE / 4 * allowed
        self._series.update(
            zip(intervals, zip(series.transpose(1, 0, 2), good[PDF], good.all(axis=0), strict=True), strict=True)
        )

    def _build(self, times: Floats, use: int) -> None:
        """Add the intervals that hold these increasing times, or find that they have to be halved."""
        intervals, index = [], 0
        while index < len(times):
            intervals.append(self._interval(float(times[index]), use))
            index = int(times.searchsorted(intervals[-1][1]))
        if new := [each for each in intervals if each not in self._series]:
            self._tabulate(new)
        if good := [each for each in intervals if self._series[each][1 + use]]:
            added = *np.array(good).T, np.stack([self._series[each][0] for each in good], axis=-1)
            joined = [np.concatenate(pair, axis=-1) for pair in zip(self._built[use], added, strict=True)]
            self._built[use] = tuple(each.take(joined[0].argsort(), axis=-1) for each in joined)

    def _inside(self, times: Floats, rows: tuple[int, ...]) -> Floats:
        """The rows asked for, at times from `earliest` to `latest`."""
        use = int(rows != (PDF,))
        while True:
            starts, ends, series = self._built[use]
            index = np.searchsorted(starts, times, side="right") - 1
            end = ends.take(index)
            if not (missing := times >= end).any():
                break
            with _LOCK:
                if self._built[use][0] is starts:
                    self._build(np.sort(times[missing]), use)
        start = starts.take(index)
        x = (times - start) / (end - start) * 4 - 2
        return np.array([_clenshaw(series[row], index, x) for row in rows])

    def _outside(self, times: Floats, edge: Floats, logs: Floats, rows: tuple[int, ...]) -> None:
        """Carry the values at the edge of the table on to earlier and later times."""
        stretch, late = np.log(times) - np.log(edge), times > edge
        decay = self.spectrum.decay if late.any() else 0.0
        at_edge = decay == self.spectrum.edge
        behind = self._solvers[0].far_boundary
        if late.any() and not decay and behind.B[-1] and not behind.floquet:
            raise AccuracyError("the power law of this tail cannot be followed so far in floats")
        if not late.all() and any(solver.route.distance == math.inf for solver in self._solvers):
            raise AccuracyError("the law on the way to an end cannot be followed to such early times in floats")
        with np.errstate(over="ignore", invalid="ignore"):
            # Both the start of the law and a tail at the edge of the spectrum are those of Brownian motion.
            brownian = self.exponent / edge - self.exponent / times - 1.5 * stretch
            change = np.where(late, at_edge * brownian - decay * (times - edge), brownian)
            for values, row in zip(logs, rows, strict=True):
                if row == SF_RATIO:
                    share, bend = np.where(late, edge / times, 1), at_edge * self.exponent / edge**2
                    hazard = decay + (np.exp(-values) - decay + bend * (1 - share)) * share
                    values[:] = np.where(late, -np.log(np.where(late, hazard, 1)), values - change)
                else:
                    values += change if row == PDF else np.where(late, -change, 2 * stretch)

    def logs(self, times: Floats, *rows: int) -> Floats:
        """The rows asked for, at a flat array of positive finite times."""
        result = np.empty((len(rows), len(times)))
        for first in range(0, len(times), _CHUNK):
            chunk = times[first : first + _CHUNK]
            inside = np.clip(chunk, self.earliest, self.latest)
            logs = self._inside(inside, rows)
            if (beyond := inside != chunk).any():
                part = logs[:, beyond]
                self._outside(chunk[beyond], inside[beyond], part, rows)
                logs[:, beyond] = part
            result[:, first : first + _CHUNK] = logs
        return result


class Untabulated(LawTable):
    """For a likelihood, which asks once: each time is inverted itself, and to fewer digits."""

    tolerance = 1e-8

    def _inside(self, times: Floats, rows: tuple[int, ...]) -> Floats:
        distinct, index = np.unique(times, return_inverse=True)
        return self._values(distinct)[list(rows)][:, index]


class Rough(Untabulated):
    """For the trial points of a search, which may be far off: floats have to do."""

    cuts, follows_traps = 6, False

    def _last_resort(self, times: Floats, found: Estimate) -> Floats:
        if not (self._error(found) < 1e-4).all():
            raise AccuracyError("the density at these parameters is beyond floats")
        return self._rows(found)


def _clenshaw(series: Floats, index: Indices, twice_x: Floats) -> Floats:
    """The Chebyshev series of these indices at x, in place and without bounds checks: it is the whole cost."""
    newer, older, work = series[-1].take(index), np.zeros(len(index)), np.empty(len(index))
    for coefficients in series[-2:0:-1]:
        np.subtract(coefficients.take(index, out=work, mode="wrap"), older, out=older)
        older += np.multiply(twice_x, newer, out=work)
        newer, older = older, newer
    return series[0].take(index) + twice_x / 2 * newer - older
