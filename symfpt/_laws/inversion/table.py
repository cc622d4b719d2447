"""The law of a passage time, given that it happens, as Chebyshev series on intervals of time, in floats.

Inverting the Laplace transform is dear, so it is done only at the nodes of the intervals, which are built when first
asked for. They are octaves, halved around a narrow peak and until their series converge. Before the `earliest` and
after the `latest` time, one term of an asymptotic series takes over.

The table has three rows: log pdf, log(cdf/pdf) and log(sf/pdf). Times are τ = rate·t. λ₁ is the rate at which the
density decays, and B is 2·drift/noise². The paths to each threshold are one root `Part`, which may be cut into further
parts where an inversion cancels. Paths are trapped if they wait so long that λ₁ underflows.

The *rate* converts the user's time t to that of the generator which is solved, and μ is Laplace's variable for τ. Where
floats fail, *balls* take over: the same inversion in interval arithmetic, at a higher precision.

A `Law` has one *problem* for each threshold, and a *route* is a problem in floats. A route has a `length` in Lamperti's
variable, and its `bulk` is the mean and the deviation of the time if paths follow the drift, or else (0, ∞). It `loses`
paths if some never arrive. A passage from an end of the domain is cut into *legs*, whose times add up. A `Solver` gives
a route's transform, and its `far_boundary` has samples of B behind the start. `spectrum.below(width)` is a lower bound
on λ₁ that is at most `width` too low. An `Estimate` is exp(base + log) ± exp(base + error), and `allowance` loosens a
tolerance for values that underflow.
"""

import math
import threading
from enum import Enum, auto
from typing import NamedTuple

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
from ..._diffusion.end_start import legs_of
from ..._diffusion.law import Law
from ..._solutions.back_ends import back_end, is_elementary
from ..._solutions.transfer import TOO_SLOW, Solver, Spectrum, route_of
from ..certified.inversion import invert
from .estimates import ROUNDING, Estimate, allowance
from .parts import Part, invert_in_parts, outrun_until

#: The indices of the rows.
PDF, CDF_RATIO, SF_RATIO = range(3)
Interval = tuple[float, float]

_POINTS = chebyshev.chebpts1(20)  # The nodes of an interval, on [−1, 1].
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_POINTS, len(_POINTS) - 1)).T
_TOLERANCE = 3e-11  # On the relative error of the law.
_MAX_HALVINGS = 24  # An octave is halved at most so often.
_PEAK = 4  # An interval at a narrow peak is so many of its standard deviations long.
_CHUNK = 16_384  # So many times are read off at once, which keeps them in the cache.
# The headroom is the tolerance over the error that rounding alone makes. With less than this, further cuts gain
# nothing, and balls take minutes unless the transform is elementary.
_LEAST_HEADROOM = 10

# Where one term of an asymptotic series has an error below the tolerance.
_EARLY = 1e10  # The exponent/τ at the earliest time.
_LATE = 1e9  # The λ₁·τ at the latest.

_PROBE_STEP = 16  # A tail that is one exponential is looked for at times this factor apart,
_FAR_SHORT = 1e-3  # and below this share of 1/λ₁.
_TRAP_RATE = 1e-200  # At this μ, the transform is the chance to arrive before being trapped.

_LOCK = threading.RLock()


class _Use(Enum):
    """Which rows are wanted. The density alone may converge on a longer interval than all three."""

    DENSITY = auto()
    ALL_ROWS = auto()


class _Series(NamedTuple):
    """The Chebyshev coefficients of each row on one interval, and the uses for which they have converged."""

    coefficients: Floats
    serves: dict[_Use, bool]


class _Lookup(NamedTuple):
    """The intervals that serve one use, in order. The first is empty, so that every time has one before it."""

    starts: Floats
    ends: Floats
    #: The axes are the row, the degree and the interval.
    coefficients: Floats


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
        self.problems = law.problems
        first, *others = law.problems
        #: The legs before the last, of which a passage from an end may have one.
        *self._earlier, last = map(route_of, legs_of(first))
        routes = [last, *map(route_of, others)]
        self.rate = routes[0].rate
        length = min(route.length for route in routes) + sum(leg.length for leg in self._earlier)
        #: The density starts as exp(−exponent/τ).
        self.exponent = length**2 / 4
        if not 1e-250 < self.exponent < 1e250:
            raise AccuracyError("the start is too close to the threshold for floats; use certified()")
        self._solvers = [Solver(route) for route in routes]
        # With two ways out of a trap, floats cannot tell which is taken.
        may_underflow = self.follows_traps and not routes[0].loses
        self.spectrum = spectrum or Spectrum(self._solvers[0], may_underflow=may_underflow)

        earlier_legs = [Solver(leg) for leg in self._earlier]
        # A side of a band is negligible for as long as the nearer side outruns it.
        roots = [
            Part(solver, self.spectrum, negligible_until=outrun_until(solver.route, other), earlier_legs=earlier_legs)
            for solver, other in zip(self._solvers, routes[::-1], strict=True)
        ]
        #: The likeliest first.
        self._roots = sorted(roots, key=lambda root: -root.inverter.log_arrival)
        likeliest = routes[roots.index(self._roots[0])]
        means, deviations = zip(*(leg.bulk for leg in (*self._earlier, likeliest)), strict=True)
        self._bulk = (sum(means), math.hypot(*deviations)) if all(means) else (0.0, math.inf)
        self.log_arrival = np.logaddexp.reduce([root.inverter.log_arrival for root in self._roots])
        # Users see the density times exp(_weight). If they see it given arrival, the rounding of log_arrival counts.
        self._weight = 0.0 if law.certain else float(self.log_arrival)
        self._headroom = self.tolerance / (ROUNDING * max(self._weight - self.log_arrival, 1))

        self.earliest = self.exponent / _EARLY
        self.latest = self._latest_time()
        self._series: dict[Interval, _Series] = {}
        empty = _Lookup(np.zeros(1), np.zeros(1), np.zeros((3, len(_POINTS), 1)))
        self._built = dict.fromkeys(_Use, empty)

    def _latest_time(self) -> float:
        """The time from which the tail has its asymptotic form."""
        if decay := self.spectrum.below(math.inf):
            return _LATE / max(decay, 1e-280)
        # The tail is a power law, and is reached after a time like exp(2·∫|B|).
        behind = self._solvers[0].far_boundary
        ahead = self._solvers[0].route.ahead
        pull = np.abs(behind.B[1:]) @ behind.spans + ahead.integrals(np.abs(ahead.B)).sum()
        return math.exp(min(100 + 2 * pull, 300)) * max(1, self.exponent)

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
        # If the drift `fades` far behind the start, the spectrum reaches 0.
        return 0.0 if self._solvers[0].far_boundary.fades else self.spectrum.below(math.inf)

    @cached_property
    def exponential_tail(self) -> tuple[float, float, float]:
        """A time far short of 1/λ₁ from which only the slowest mode is left, with log sf there, and λ₁.

        The time is infinite if there is none. The hazard tells: it is λ₁ to the tolerance at two times an octave apart.
        """
        time = self.typical_time
        slowest = self.gap
        while 0 < time * slowest < _FAR_SHORT:
            pdf, ratio = self.logs(np.array([time, 2 * time]), PDF, SF_RATIO)
            if np.ptp(ratio) < _TOLERANCE:  # The hazard is constant.
                decay = self.spectrum.below(0)
                if abs(ratio[1] + math.log(decay)) < _TOLERANCE:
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
        climbs = np.diff(route.survey(-1, route.room).rise)  # ∫B over each short stretch behind the start
        hills = min(climbs.clip(min=0).sum(), -climbs.clip(max=0).sum())
        return log_time + float(hills + route.ahead.integrals(np.abs(route.ahead.B)).sum())

    def require_in_reach(self, chance: float) -> None:
        """Refuse a quantile, of this chance, that only trapped paths make up."""
        if self.spectrum.underflows:
            (solver,) = self._solvers  # A trap is followed only where there is one way out.
            legs = [*map(Solver, self._earlier), solver]
            if chance > math.exp(sum(leg.solve(np.array([_TRAP_RATE])).log_transform[0] for leg in legs)):
                raise AccuracyError(TOO_SLOW)

    def underflows_until(self, earliest: float) -> float:
        """A time up to which the density underflows; 0 if there is no sign that `earliest` is so early."""
        return min(root.inverter.underflows_until(earliest) for root in self._roots)

    def underflows_from(self, latest: float) -> float:
        """A time from which the density and the sf underflow; infinite if there is no sign that `latest` is so late."""
        if self.spectrum.underflows or not self.gap:
            return math.inf
        return max(root.inverter.underflows_from(latest) for root in self._roots)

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
        """The times at which the estimated error is above the tolerance, or is NaN."""
        return ~(self._error(found) <= self.tolerance)

    def _last_resort(self, times: Floats, found: Estimate) -> Floats:
        """The rows from the certified inversion, at times at which floats are in doubt."""

        def ratios() -> list[arb]:
            exact_times = [arb(float(t)) for t in times]
            values = []
            for sides in zip(*(invert(problem, exact_times) for problem in self.problems), strict=True):
                density, before, after = map(sum, zip(*sides, strict=True))
                values += [density / (before + after), before / density, after / density]
            return values

        # A transform is elementary for Brownian motion, and quick wherever special functions give it.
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
        logs = np.empty((3, len(times)))
        left = np.arange(len(times))
        most = min(self.cuts, int(self._headroom)) if self._headroom < _LEAST_HEADROOM else self.cuts
        # Sharing a contour costs a digit, which some times cannot spare. Those share less in a second try, with cuts.
        for overlap, cuts in ((0.5, 0), (0.8, most)):
            with np.errstate(all="ignore"):
                found = invert_in_parts(self._roots, times[left], self._doubtful, overlap, cuts)
                logs[:, left] = self._rows(found)
                doubtful = self._doubtful(found)
            left = left[doubtful]
            if not len(left):
                return logs
        logs[:, left] = self._last_resort(times[left], found.at(doubtful))
        return logs

    def _is_too_long(self, start: float, end: float, use: _Use) -> bool:
        """Whether an interval is to be halved, since it is at a narrow peak or its series did not converge."""
        # An octave around a narrow peak is far too long, and its far ends are the dearest times to invert.
        mean, deviation = self._bulk
        if end - start > max(_PEAK * deviation, start - mean, mean - end, 1e-6 * start):
            return True
        series = self._series.get((start, end))
        return series is not None and not series.serves[use]

    def _interval(self, time: float, use: _Use) -> Interval:
        """The interval that is to hold a time: its octave, halved as often as is known to be needed."""
        start = math.ldexp(0.5, math.frexp(time)[1])
        end = 2 * start
        # In this range, a series of exponent/τ over a whole octave does not reach the tolerance.
        is_steep_octave = 250 < self.exponent / start < 1500
        while is_steep_octave or self._is_too_long(start, end, use):
            is_steep_octave = False
            middle = (start + end) / 2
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
        errors = np.abs(series[:, :, -2:]).max(axis=2) + 1e-15 * np.abs(values).max(axis=2)
        good = errors <= _TOLERANCE / 4 * allowed
        for i, interval in enumerate(intervals):
            serves = {_Use.DENSITY: bool(good[PDF, i]), _Use.ALL_ROWS: bool(good[:, i].all())}
            self._series[interval] = _Series(series[:, i], serves)

    def _build(self, times: Floats, use: _Use) -> None:
        """Add the intervals that hold these increasing times, or find that they have to be halved."""
        intervals = []
        index = 0
        while index < len(times):
            intervals.append(self._interval(float(times[index]), use))
            index = int(times.searchsorted(intervals[-1][1]))
        if new := [each for each in intervals if each not in self._series]:
            self._tabulate(new)
        if good := [each for each in intervals if self._series[each].serves[use]]:
            starts, ends = np.array(good).T
            added = _Lookup(starts, ends, np.stack([self._series[each].coefficients for each in good], axis=-1))
            joined = _Lookup(*(np.concatenate(pair, axis=-1) for pair in zip(self._built[use], added, strict=True)))
            order = joined.starts.argsort()
            self._built[use] = _Lookup(*(each.take(order, axis=-1) for each in joined))

    def _inside(self, times: Floats, rows: tuple[int, ...]) -> Floats:
        """The rows asked for, at times from `earliest` to `latest`."""
        use = _Use.DENSITY if rows == (PDF,) else _Use.ALL_ROWS
        while True:
            starts, ends, series = self._built[use]
            index = np.searchsorted(starts, times, side="right") - 1
            end = ends.take(index)
            missing = times >= end
            if not missing.any():
                break
            with _LOCK:
                if self._built[use].starts is starts:  # Otherwise another thread has added some meanwhile.
                    self._build(np.sort(times[missing]), use)
        start = starts.take(index)
        twice_x = (times - start) / (end - start) * 4 - 2
        return np.array([_clenshaw(series[row], index, twice_x) for row in rows])

    def _outside(self, times: Floats, edge: Floats, logs: Floats, rows: tuple[int, ...]) -> None:
        """Carry values on from the ends of the table to earlier and later times, in place.

        For each time, `edge` is the nearer end of the table, and `logs` has the `rows` at that end.
        """
        stretch = np.log(times) - np.log(edge)
        late = times > edge
        decay = self.spectrum.decay if late.any() else 0.0
        is_continuous = decay == self.spectrum.edge  # No eigenvalue lies below the continuous spectrum.
        behind = self._solvers[0].far_boundary
        has_power_tail = late.any() and not decay
        has_far_drift = behind.B[-1] and not behind.floquet  # one that is not periodic
        if has_power_tail and has_far_drift:
            raise AccuracyError("the power law of this tail cannot be followed so far in floats")
        legs = [*self._earlier, *(solver.route for solver in self._solvers)]
        if not late.all() and any(leg.distance == math.inf for leg in legs):
            raise AccuracyError("the law on the way to or from an end cannot be followed to such early times in floats")
        with np.errstate(over="ignore", invalid="ignore"):
            # Both the start of the law and a tail at the edge of the spectrum are those of Brownian motion.
            brownian = self.exponent / edge - self.exponent / times - 1.5 * stretch
            before_decay = brownian if is_continuous else 0
            change = np.where(late, before_decay - decay * (times - edge), brownian)  # of log pdf
            for values, row in zip(logs, rows, strict=True):
                if row == PDF:
                    values += change
                elif row == CDF_RATIO:  # Late the cdf is 1, and early cdf/pdf goes like τ².
                    values += np.where(late, -change, 2 * stretch)
                else:  # Early the sf is 1, and late the hazard nears λ₁ like 1/τ.
                    share = np.where(late, edge / times, 1)
                    bend = self.exponent / edge**2 if is_continuous else 0
                    hazard = decay + (np.exp(-values) - decay + bend * (1 - share)) * share
                    values[:] = np.where(late, -np.log(np.where(late, hazard, 1)), values - change)

    def logs(self, times: Floats, *rows: int) -> Floats:
        """The rows asked for, at a flat array of positive finite times."""
        result = np.empty((len(rows), len(times)))
        for first in range(0, len(times), _CHUNK):
            chunk = times[first : first + _CHUNK]
            inside = np.clip(chunk, self.earliest, self.latest)
            logs = self._inside(inside, rows)
            beyond = inside != chunk
            if beyond.any():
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

    cuts = 6
    follows_traps = False

    def _last_resort(self, times: Floats, found: Estimate) -> Floats:
        if not (self._error(found) < 1e-4).all():
            raise AccuracyError("the density at these parameters is beyond floats")
        return self._rows(found)


def _clenshaw(series: Floats, index: Indices, twice_x: Floats) -> Floats:
    """Clenshaw's sums of Chebyshev series: for each x, the column of `series` that `index` names.

    It works in place and without bounds checks, since it is the whole cost of reading the table.
    """
    newer = series[-1].take(index)
    older = np.zeros(len(index))
    work = np.empty(len(index))
    for coefficients in series[-2:0:-1]:
        np.subtract(coefficients.take(index, out=work, mode="wrap"), older, out=older)
        older += np.multiply(twice_x, newer, out=work)
        newer, older = older, newer
    return series[0].take(index) + twice_x / 2 * newer - older
