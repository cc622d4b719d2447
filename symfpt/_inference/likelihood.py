"""The log-likelihood of a sample, observation by observation, in coordinates without units."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._basics.caching import cached_property
from .._basics.errors import AccuracyError, ParameterError
from .._basics.inputs import Floats
from .._basics.numbers import to_float
from .._engine.route import route_of
from .._floats.continuous import Continuous, log_tails
from .._floats.exact import Distribution
from .._floats.marched import Marched, Unchecked
from .._floats.table import Rough, Table, Untabulated
from .._laguerre import choices
from .._laguerre.series_law import Softened
from .._passage.levels import first_value
from .._passage.passage import Passage
from .._passage.setting import (
    domain_of,
    law_of,
    levels_of,
    numeric_case,
    replaced,
    require_density,
    require_moments,
    varies,
)
from .._samples.sample import Sample
from .._schedules.problem import Varying

_TABULATE_FROM = 3_000  # times of one start, beyond which a table is cheaper than inverting each
_WEAKEST = 3e5  # a coefficient of variation of about 0.002


def _terms(law: Continuous, times: Floats, lower: Floats, censored: Any) -> Floats:
    result, exact = np.empty(len(times)), ~censored & (lower == times)
    if exact.any():
        result[exact] = law.logpdf(times[exact])
    if not exact.all():
        # A censored time is the lower end of an interval that holds infinity.
        ends = np.concatenate([lower[~exact], times[~exact]])
        cdf, sf = (tail.reshape(2, -1) for tail in log_tails(law, np.clip(ends, 1e-300, 1e300)))
        early = cdf[1] + np.log(-np.expm1(cdf[0] - cdf[1]))
        late = sf[0] + np.log(-np.expm1(sf[1] - sf[0]))
        result[~exact] = np.where(censored[~exact], sf[0], np.where(cdf[1] < sf[0], early, late))
    return result


def approximant(passage: Passage, order: int | None) -> choices.Choice:
    case = numeric_case(passage, "a fit")
    return choices.for_likelihood(Unchecked(case) if isinstance(case, Varying) else case, order)


@dataclass(frozen=True)
class Likelihood:
    """A point is the free parameters relative to the start: in logarithms, or for a real one in spans of the levels.

    `order` is that of the paper's approximant; None is the exact law.
    """

    sample: Sample
    start: Passage
    free: tuple[str, ...]
    order: int | None = None

    @cached_property
    def logarithmic(self) -> Any:
        return np.array([domain_of(self.start, name) != "real" for name in self.free])

    @cached_property
    def _origin(self) -> tuple[Floats, float]:
        first = (first_value(level, self.start.parameters) for level in levels_of(self.start).values())
        levels = [to_float(level) for level in first if level.is_finite]
        return np.array([to_float(self.start.parameters[name]) for name in self.free]), float(np.ptp(levels)) or 1.0

    def values(self, point: Floats) -> Floats:
        origin, span = self._origin
        return np.where(self.logarithmic, origin * np.exp(np.where(self.logarithmic, point, 0)), origin + span * point)

    def stretch(self, point: Floats) -> Floats:
        """The derivative of each value in its coordinate."""
        return np.where(self.logarithmic, self.values(point), self._origin[1])

    def passage(self, point: Floats) -> Passage:
        return replaced(self.start, dict(zip(self.free, self.values(point).tolist(), strict=True)))

    @cached_property
    def groups(self) -> list[tuple[float | None, Any]]:
        """Each start, with the indices of its observations."""
        if self.sample.x0 is None:
            return [(None, np.arange(len(self.sample)))]
        order = np.argsort(self.sample.x0, kind="stable")
        starts, firsts = np.unique(self.sample.x0[order], return_index=True)
        return list(zip(starts.tolist(), np.split(order, firsts[1:]), strict=True))

    def passages(self, point: Floats) -> Iterator[tuple[Passage, Any]]:
        """The passage of each start. It is refused if the start is not on its side of the threshold."""
        values = dict(zip(self.free, self.values(point).tolist(), strict=True))
        values |= {"direction": self.start.direction} if self.start.direction else {}
        for x0, members in self.groups:
            try:
                passage = replaced(self.start, values | ({} if x0 is None else {"x0": x0}))
                require_density(passage, "a fit")
            except ParameterError as error:
                raise ParameterError(f"the start of item {members[0]} does not suit the passage: {error}") from None
            if self.order is not None and not varies(passage):
                require_moments(passage, "method='laguerre'")
            yield passage, members

    def laws(self, point: Floats, few: type[Table] = Table) -> Iterator[tuple[Continuous, Any]]:
        """The exact law of each start. `few` is the kind of table for a start with few times."""
        law = None
        for passage, members in self.passages(point):
            if isinstance(case := numeric_case(passage, "a fit"), Varying):
                yield (Unchecked if few is Rough else Marched)(case, passage), members
                continue
            law = Distribution(law_of(passage), passage, few if len(members) < _TABULATE_FROM else Table, like=law)
            yield law, members

    def terms(self, point: Floats, few: type[Table] = Untabulated) -> Floats:
        """The log-likelihood of each observation."""
        sample, result = self.sample, np.empty(len(self.sample))
        lower = sample.times if sample.lower is None else sample.lower
        approximants = ((Softened(approximant(T, self.order).expansion), at) for T, at in self.passages(point))
        with np.errstate(all="ignore"):
            for law, members in self.laws(point, few) if self.order is None else approximants:
                result[members] = _terms(law, sample.times[members], lower[members], sample.censored[members])
        return result

    def __call__(self, point: Sequence[float] | Floats) -> Floats:
        """The terms for a search; −inf where the parameters are not allowed, or are beyond floats."""
        try:
            return np.nan_to_num(self.terms(np.asarray(point), Rough), nan=-np.inf, neginf=-np.inf)
        except (ParameterError, AccuracyError):
            return np.full(len(self.sample), -np.inf)

    def noiseless(self, point: Floats) -> bool:
        """Whether a search has left its start for noise so weak that each step takes seconds, as tied times make it."""

        def weakness(at: Floats) -> float:
            return route_of(law_of(next(self.passages(at))[0]).problems[0]).weakness

        return not varies(self.start) and (now := weakness(point)) > _WEAKEST and now > 4 * weakness(0 * point)
