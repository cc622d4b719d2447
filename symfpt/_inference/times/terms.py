"""The log-likelihood of each row of a sample, under one passage."""

import math
from collections.abc import Iterator

import numpy as np

from ..._base.errors import ParameterError
from ..._base.inputs import Floats
from ..._base.threads import one_thread
from ..._io.tables.sample import Sample, entries_of
from ..._laguerre import choices
from ..._laguerre.series_law import Softened
from ..._laws.continuous import TimeDistribution, log_tails
from ..._laws.forward.marched import CDF, PDF, SF, Marched, Unchecked
from ..._laws.inversion.exact import Distribution
from ..._laws.inversion.starts import logs_at
from ..._laws.inversion.table import LawTable, Rough
from ..._laws.schedules.forward_problem import ForwardProblem
from ..._laws.states.one_step import logs_under_a_step
from ..._objects.passage.passage import Passage
from ..._objects.specification.access import law_of, numeric_case, places_of, require_density, require_moments, varies
from ..._objects.specification.spec import replaced, varying_of

_TABULATE_FROM = 3_000  # times of one start, beyond which a table is cheaper than inverting each
_NEEDED = np.array([[1, 0, 0], [0, 1, 0], [0, 1, 1]], bool)  # which of pdf, cdf and sf (rows) each kind of time needs
_EARLIEST, _ENDLESS = 1e-300, 1e300  # times are kept between these
# Sharing a contour costs a digit, which some times cannot spare: they get more overlap, and a search makes do.
_OVERLAPS, _ROUGH_TOLERANCE = (0.5, 0.85), 1e-5


def approximant(passage: Passage, order: int | None) -> choices.Choice:
    """The paper's approximant of this order, or of the order that its stopping rules choose."""
    if not isinstance(case := numeric_case(passage, "a fit"), ForwardProblem):
        require_moments(passage, "method='laguerre'")
    return choices.for_likelihood(Unchecked(case) if isinstance(case, ForwardProblem) else case, order)


def _logs(law: TimeDistribution, times: Floats, kinds: np.ndarray) -> Floats:
    """Rows of log pdf, log cdf and log sf. Each time has the one of its kind; one of the kind cdf has the sf too."""
    result = np.zeros((3, len(times)))
    if (here := kinds == PDF).any():
        result[PDF, here] = law.logpdf(times[here])
    if (here := kinds == SF).any() and isinstance(law, Marched):  # It may have no digits of a cdf that is not needed.
        result[SF, here], kinds = law.logsf(times[here]), np.where(here, PDF, kinds)
    if (here := kinds != PDF).any():
        result[1:, here] = log_tails(law, times[here])
    return result


class Rows:
    """Some rows of a sample, as the times at which the law is needed. `items` are their places in the sample."""

    def __init__(self, sample: Sample, items: np.ndarray) -> None:
        self.items, times, self._censored = items, sample.times[items], sample.censored[items]
        lower, entry = times if sample.lower is None else sample.lower[items], entries_of(sample)[items]
        self._wide, self._late = lower < times, entry > 0
        kinds = np.where(self._censored, SF, np.where(self._wide, CDF, PDF))
        points = np.concatenate([times, lower[self._wide], entry[self._late]])
        self._kinds = np.concatenate([kinds, np.full(self._wide.sum(), CDF), np.full(self._late.sum(), SF)])
        self._known, self._times = points == 0, np.clip(points, _EARLIEST, _ENDLESS)
        self._starts = None if sample.x0 is None else sample.x0[items]
        self._owners = np.concatenate([np.arange(len(items)), np.flatnonzero(self._wide), np.flatnonzero(self._late)])

    def _from(self, passage: Passage, x0: float) -> Passage:
        """The passage from another start, which must be on the same side of the threshold."""
        try:
            other = replaced(passage, {"x0": x0} | ({"direction": passage.direction} if passage.direction else {}))
            require_density(other, "a fit")
        except ParameterError as error:
            item = self.items[np.argmax(self._starts == x0)]
            raise ParameterError(f"the start of item {item} does not suit the passage: {error}") from None
        return other

    def passages(self, passage: Passage, rows: np.ndarray | None = None) -> Iterator[tuple[Passage, np.ndarray]]:
        """The passage from each distinct start, with the positions that have this start: in `rows`, or among all."""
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
            return [next(self.passages(passage))[0]]
        return [self._from(passage, float(x0)) for x0 in dict.fromkeys((self._starts.min(), self._starts.max()))]

    def laws(
        self, passage: Passage, few: type[LawTable] = LawTable, rows: np.ndarray | None = None
    ) -> Iterator[tuple[TimeDistribution, np.ndarray]]:
        """The exact law of each start. `few` is the kind of table for a start with few times."""
        law = None
        for each, members in self.passages(passage, rows):
            if isinstance(case := numeric_case(each, "a fit"), ForwardProblem):
                yield (Unchecked if few is Rough else Marched)(case, each), members
            else:
                law = Distribution(case, each, few if len(members) < _TABULATE_FROM else LawTable, like=law)
                yield law, members

    def _together(self, passage: Passage, which: np.ndarray, few: type[LawTable]) -> Floats:
        """`_logs` for the times marked in `which`, from all starts in one pass; NaN where that is in doubt."""
        assert self._starts is not None
        ends = self.extremes(passage)
        starts, index = np.unique(self._starts[self._owners[which]], return_inverse=True)
        last, *others = places_of(ends[0], np.append(self._starts.max(), starts))
        laws, places = [law_of(each) for each in ends[:: 1 if last > 0 else -1]], np.array(others)[index]
        result, left = np.full((3, len(index)), math.nan), np.arange(len(index))
        tolerances = few.tolerance, _ROUGH_TOLERANCE if few is Rough else few.tolerance
        for overlap, tolerance in zip(_OVERLAPS, tolerances, strict=True):
            if len(left):
                logs, errors = logs_at(laws, sorted((0, last)), places[left], self._times[which][left], overlap)
                good = ((errors <= tolerance) | ~_NEEDED[:, self._kinds[which][left]]).all(axis=0)
                result[:, left[good]], left = np.where(np.isnan(logs), -math.inf, logs)[:, good], left[~good]
        return result

    def terms(self, passage: Passage, few: type[LawTable], order: int | None) -> Floats:
        """The log-likelihood of one unit of each row. `order` is that of the approximant; None is the exact law."""
        logs = np.where(self._known, np.array([[-math.inf], [-math.inf], [0]]), math.nan)
        with np.errstate(all="ignore"), one_thread():
            # Nothing can be told of an endless time by a contour.
            several, which = self._starts is not None and np.ptp(self._starts), ~self._known & (self._times < _ENDLESS)
            if several and order is None and not varies(passage) and which.any():
                logs[:, which] = self._together(passage, which, few)
            elif self._starts is None and order is None and few is Rough and varies(passage) and which.any():
                require_density(passage, "a fit")
                logs[:, which] = logs_under_a_step(varying_of(passage), self._times[which])
            if len(left := np.flatnonzero(np.isnan(logs[SF]))):
                rows = self._owners[left]
                series = (
                    (Softened(approximant(each, order).expansion), at) for each, at in self.passages(passage, rows)
                )
                for law, at in self.laws(passage, few, rows) if order is None else series:
                    logs[:, left[at]] = _logs(law, self._times[left[at]], self._kinds[left[at]])
            (pdf, cdf, sf), lower, entry = np.split(logs, np.cumsum([len(self.items), self._wide.sum()]), axis=1)
            result = np.array(pdf)
            result[self._censored] = sf[self._censored]
            cdf, sf = cdf[self._wide], sf[self._wide]
            early, late = cdf + np.log(-np.expm1(lower[CDF] - cdf)), lower[SF] + np.log(-np.expm1(sf - lower[SF]))
            result[self._wide] = np.where(cdf < lower[SF], early, late)
            result[self._late] -= entry[SF]
        return result
