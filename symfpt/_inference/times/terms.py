"""The log-likelihood of each row of a sample of passage times, under one passage.

A row is an exact time, which has the term log pdf; a censored time, which has log sf; or an interval between two
visits, which has the logarithm of its probability. A unit that entered late is conditioned on lasting until then, so
log sf at its entry is subtracted. Each time at which the law is needed thus has a *kind*: PDF, CDF or SF.

Rows may have starts of their own. With constant parameters and levels, the law comes from inverting its Laplace
transform along contours, if possible from all starts in one pass. With a *schedule* (a parameter or a level that
depends on the time) or a random start, it comes from a *march*, which steps Kolmogorov's forward equation through time.
Given an `order`, the Laguerre–Gamma approximant, a Gamma density times a polynomial of that degree, replaces either.
A *level* is the start or a boundary. A `Law` or a `ForwardProblem` states a passage for the one method or the other.

The argument `table` is the class that evaluates an inverted law. `LawTable` interpolates it. Its subclasses invert at
each time: `Rough` for the trial points of a search, and `Untabulated` for the estimate.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._base.errors import ParameterError
from ..._base.inputs import Floats
from ..._base.numerics.arrays import Indices, Mask
from ..._base.threads import one_thread
from ..._diffusion.law import Law
from ..._io.tables.sample import Sample, entries_of
from ..._laguerre import choices
from ..._laguerre.series_law import Softened
from ..._laws.continuous import TimeDistribution, needed_log_tails
from ..._laws.forward.forward_solution import CDF, PDF, SF
from ..._laws.forward.marched import Marched, Unchecked
from ..._laws.inversion.exact import Distribution
from ..._laws.inversion.starts import logs_at
from ..._laws.inversion.table import LawTable, Rough
from ..._laws.schedules.forward_problem import ForwardProblem
from ..._objects.passage.passage import Passage
from ..._objects.specification.access import law_of, numeric_case, places_of, require_density, require_moments
from ..._objects.specification.spec import replaced

_EARLIEST = 1e-300  # No time is taken to be earlier.
_ENDLESS = 1e300  # It stands for any later time, of which a contour can tell nothing.
_AT_TIME_0 = np.array([[-math.inf], [-math.inf], [0]])  # log pdf, log cdf and log sf
_TABULATE_FROM = 3_000  # times of one start, beyond which a table is cheaper than inverting each
_NEEDED = np.array([[1, 0, 0], [0, 1, 0], [0, 1, 1]], bool)  # which of pdf, cdf and sf (rows) each kind of time needs
# Times share a contour if the strips in which their quadratures converge have such a share in common.
_SHARED_OVERLAP = 0.5  # With it, many times share a contour, which costs a digit.
_OWN_OVERLAP = 0.85  # for a second try at the times that cannot spare that digit
_ROUGH_TOLERANCE = 1e-5  # with which a search makes do in that second try


class _ByInversion(NamedTuple):
    """The laws of a constant passage, which come from its Laplace transform."""

    passage: Passage
    law: Law

    def exact(self, table: type[LawTable], count: int, like: TimeDistribution | None) -> TimeDistribution:
        """The law for so many times. It reuses what it can of `like`, which is the law of another start."""
        similar = like if isinstance(like, Distribution) else None
        return Distribution(self.law, self.passage, table if count < _TABULATE_FROM else LawTable, like=similar)

    def approximant(self, order: int | None) -> choices.Choice:
        require_moments(self.passage, "method='laguerre'")
        return choices.for_likelihood(self.law, order)


class _ByMarch(NamedTuple):
    """The laws of a passage with a schedule or a random start, which come from marches through time."""

    passage: Passage
    problem: ForwardProblem

    def exact(self, table: type[LawTable], count: int, like: TimeDistribution | None) -> TimeDistribution:
        """The law from one march for a search, and otherwise from marches that confirm each other."""
        kind = Unchecked if table is Rough else Marched
        return kind(self.problem, self.passage)

    def approximant(self, order: int | None) -> choices.Choice:
        return choices.for_likelihood(Unchecked(self.problem), order)


def _engine(passage: Passage) -> _ByInversion | _ByMarch:
    """What makes the laws of a passage."""
    case = numeric_case(passage, "a fit")
    return _ByMarch(passage, case) if isinstance(case, ForwardProblem) else _ByInversion(passage, case)


def approximant(passage: Passage, order: int | None) -> choices.Choice:
    """The Laguerre–Gamma approximant of this order, or of the order that its stopping rules choose."""
    return _engine(passage).approximant(order)


def _logs(law: TimeDistribution, times: Floats, kinds: Indices) -> Floats:
    """Rows of log pdf, log cdf and log sf. Each time has the one of its kind; one of the kind CDF has the sf too."""
    result = np.zeros((3, len(times)))
    needs_pdf = kinds == PDF
    if needs_pdf.any():
        result[PDF, needs_pdf] = law.logpdf(times[needs_pdf])
    if not needs_pdf.all():
        result[CDF:, ~needs_pdf] = needed_log_tails(law, times[~needs_pdf], needs_cdf=kinds[~needs_pdf] == CDF)
    return result


def _log_difference(larger: Floats, smaller: Floats) -> Floats:
    """log(exp(larger) − exp(smaller))."""
    return larger + np.log(-np.expm1(smaller - larger))


class Rows:
    """Some rows of a sample, as the times at which the law is needed. `items` are their places in the sample.

    Those times are: the time of each row, then the beginning of each interval, then each late entry.
    """

    def __init__(self, sample: Sample, items: np.ndarray) -> None:
        self.items = items
        times = sample.times[items]
        beginnings = times if sample.lower is None else sample.lower[items]
        entries = entries_of(sample)[items]
        self._starts = None if sample.x0 is None else sample.x0[items]
        self._is_censored = sample.censored[items]
        self._is_interval = beginnings < times
        self._is_late = entries > 0
        intervals = np.flatnonzero(self._is_interval)
        late = np.flatnonzero(self._is_late)

        needed = np.concatenate([times, beginnings[intervals], entries[late]])
        self._is_time_0 = needed == 0
        self._times = np.clip(needed, _EARLIEST, _ENDLESS)
        own_kinds = np.select([self._is_censored, self._is_interval], [SF, CDF], PDF)
        self._kinds = np.concatenate([own_kinds, np.full(len(intervals), CDF), np.full(len(late), SF)])
        #: The row that needs each time.
        self._owners = np.concatenate([np.arange(len(items)), intervals, late])

    def _from(self, passage: Passage, x0: float) -> Passage:
        """The passage from another start, which must be on the same side of the threshold."""
        same_side = {"direction": passage.direction} if passage.direction else {}
        try:
            other = replaced(passage, {"x0": x0} | same_side)
            require_density(other, "a fit")
        except ParameterError as error:
            item = self.items[np.argmax(self._starts == x0)]
            raise ParameterError(f"the start of item {item} does not suit the passage: {error}") from None
        return other

    def passages(self, passage: Passage, rows: np.ndarray | None = None) -> Iterator[tuple[Passage, np.ndarray]]:
        """The passage from each distinct start, with the indices that have this start: in `rows`, or among all."""
        rows = np.arange(len(self.items)) if rows is None else rows
        if self._starts is None:
            require_density(passage, "a fit")
            yield passage, np.arange(len(rows))
            return
        order = np.argsort(self._starts[rows], kind="stable")
        starts, firsts = np.unique(self._starts[rows][order], return_index=True)
        for x0, members in zip(starts.tolist(), np.split(order, firsts[1:]), strict=True):
            yield self._from(passage, x0), members

    def extremes(self, passage: Passage) -> list[Passage]:
        """The passages from the least and the greatest start. If those two are allowed, all are."""
        if self._starts is None:
            require_density(passage, "a fit")
            return [passage]
        return [self._from(passage, x0) for x0 in np.unique([self._starts.min(), self._starts.max()]).tolist()]

    def laws(
        self, passage: Passage, table: type[LawTable] = LawTable, rows: np.ndarray | None = None
    ) -> Iterator[tuple[TimeDistribution, np.ndarray]]:
        """The exact law of each start, with the indices that `passages` gives.

        A start with `_TABULATE_FROM` times or more gets a `LawTable`, whatever `table` is.
        """
        law = None
        for each, members in self.passages(passage, rows):
            law = _engine(each).exact(table, len(members), like=law)
            yield law, members

    def _approximants(
        self, passage: Passage, order: int, rows: np.ndarray
    ) -> Iterator[tuple[TimeDistribution, np.ndarray]]:
        """As `laws`, for the Laguerre–Gamma approximant, with its density kept positive."""
        for each, members in self.passages(passage, rows):
            yield Softened(approximant(each, order).expansion), members

    def _from_all_starts(self, passage: Passage, which: Mask, table: type[LawTable]) -> Floats:
        """`_logs` for the times marked in `which`, from all starts in one pass; NaN where that is in doubt."""
        assert self._starts is not None
        times, kinds = self._times[which], self._kinds[which]
        result = np.full((3, len(times)), math.nan)
        extremes = self.extremes(passage)
        if not isinstance(_engine(extremes[0]), _ByInversion):  # A march has one start only.
            return result
        starts, start_of = np.unique(self._starts[self._owners[which]], return_inverse=True)
        # Places are offsets from the least start in the solver's coordinate, which may fall as the state rises.
        last_place, *places_of_starts = places_of(extremes[0], np.append(self._starts.max(), starts))
        places = np.array(places_of_starts)[start_of]
        laws = [law_of(each) for each in (extremes if last_place > 0 else extremes[::-1])]
        origins = sorted((0, last_place))

        pending = np.arange(len(times))
        last_tolerance = _ROUGH_TOLERANCE if table is Rough else table.tolerance
        for overlap, tolerance in ((_SHARED_OVERLAP, table.tolerance), (_OWN_OVERLAP, last_tolerance)):
            if len(pending):
                logs, errors = logs_at(laws, origins, places[pending], times[pending], overlap)
                is_good = ((errors <= tolerance) | ~_NEEDED[:, kinds[pending]]).all(axis=0)
                result[:, pending[is_good]] = np.where(np.isnan(logs), -math.inf, logs)[:, is_good]
                pending = pending[~is_good]
        return result

    def cdfs_in_one_pass(self, passage: Passage) -> Floats:
        """The distribution function at each row's time, from its own start; NaN where one pass leaves it in doubt."""
        is_own_time = np.arange(len(self._times)) < len(self.items)
        with np.errstate(all="ignore"), one_thread():
            return np.exp(self._from_all_starts(passage, is_own_time, Rough)[CDF])

    def _logs_at_times(self, passage: Passage, table: type[LawTable], order: int | None) -> Floats:
        """`_logs` for all the times that the rows need."""
        logs = np.where(self._is_time_0, _AT_TIME_0, math.nan)
        has_several_starts = self._starts is not None and np.ptp(self._starts) > 0
        is_invertible = ~self._is_time_0 & (self._times < _ENDLESS)
        if has_several_starts and order is None and is_invertible.any():
            logs[:, is_invertible] = self._from_all_starts(passage, is_invertible, table)
        pending = np.flatnonzero(np.isnan(logs[SF]))
        if len(pending):
            rows = self._owners[pending]
            laws = self.laws(passage, table, rows) if order is None else self._approximants(passage, order, rows)
            for law, members in laws:
                own = pending[members]
                logs[:, own] = _logs(law, self._times[own], self._kinds[own])
        return logs

    def terms(self, passage: Passage, table: type[LawTable], order: int | None) -> Floats:
        """The log-likelihood of one unit of each row. `order` is that of the approximant; None is the exact law."""
        with np.errstate(all="ignore"), one_thread():
            logs = self._logs_at_times(passage, table, order)
            splits = np.cumsum([len(self.items), self._is_interval.sum()])
            at_time, at_beginning, at_entry = np.split(logs, splits, axis=1)
            result = np.where(self._is_censored, at_time[SF], at_time[PDF])
            # The probability of an interval is a difference of the smaller tail.
            at_end = at_time[:, self._is_interval]
            by_cdf = _log_difference(at_end[CDF], at_beginning[CDF])
            by_sf = _log_difference(at_beginning[SF], at_end[SF])
            result[self._is_interval] = np.where(at_end[CDF] < at_beginning[SF], by_cdf, by_sf)
            result[self._is_late] -= at_entry[SF]
        return result
