"""The log-likelihood of a sample of passage times, as the objective of a fit."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np
import sympy

from ..._base.caching import cached_property
from ..._base.errors import AccuracyError, ParameterError
from ..._base.inputs import Floats
from ..._base.numbers import to_float
from ..._expressions.building import substituted
from ..._expressions.variables import TIME, X
from ..._io.tables.sample import Sample, entries_of, groups_of, weights_of
from ..._laws.continuous import TimeDistribution
from ..._laws.inversion.table import Rough, Untabulated
from ..._objects.passage.passage import Passage
from ..._objects.specification.access import domain_of, dynamics_of, law_of, varies
from ..._objects.specification.dynamics import Dynamics
from ..._objects.specification.levels import first_value
from ..._objects.specification.spec import levels_of, replaced
from ..._solutions.transfer import route_of
from ..search.nesting import groups_lie_within, is_special_case, same_observations
from ..search.objective import Bounds, FreeParameter, Label, Objective
from ..sweep import check_quantity, evaluate
from .resampling import redrawn, unit_by_unit
from .terms import Rows

_REMEMBERED_TERMS, _REMEMBERED_POINTS = 4_000_000, 2_000  # some 30 MB


@dataclass(frozen=True)
class Likelihood(Objective[Passage]):
    """The objective for a `sample`. The passage `start` has the fixed values, and the starting values of the free ones.

    `order` is that of the paper's approximant; None is the exact law. Rows of weight 0 have no term.
    """

    sample: Sample
    start: Passage
    free: tuple[str, ...]
    by_group: tuple[str, ...] = ()
    order: int | None = None
    bounds: Bounds = ()

    @property
    def written(self) -> Dynamics:
        return dynamics_of(self.start)

    def __reduce__(self) -> tuple[Any, ...]:
        return Likelihood, tuple(getattr(self, each.name) for each in fields(self))

    @cached_property
    def _rows(self) -> dict[Label, Rows]:
        """The rows that share a passage: those of each group, or all."""
        if not self.by_group:
            return {None: Rows(self.sample, np.flatnonzero(weights_of(self.sample)))}
        return {label: Rows(self.sample, items) for label, items in groups_of(self.sample).items()}

    @property
    def labels(self) -> list[Label]:
        return list(self._rows)

    @cached_property
    def weights(self) -> Floats:
        return np.concatenate([weights_of(self.sample)[rows.items] for rows in self._rows.values()])

    def parameter(self, name: str) -> FreeParameter:
        real = domain_of(self.start, name) == "real" or self.is_let_below_0(name)
        return FreeParameter(to_float(self.start.parameters[name]), self._unit(name) if real else None)

    def _unit(self, name: str) -> float:
        """The unit of a real parameter.

        For a state it is the span of the levels. For a rate it is what moves a path so far in the sample's median time.
        """
        parameters = self.start.parameters
        levels = (first_value(level, parameters) for level in levels_of(self.start).values())
        first = np.array([to_float(level) for level in levels if level.is_finite])
        span = float(np.ptp(first)) or 1.0
        if name in levels_of(self.start):
            return span
        drift, slope = dynamics_of(self.start).written(X)[0], sympy.S.Zero
        if own := [each for each in drift.free_symbols - {X, TIME} if each.name == name]:
            if (change := drift.diff(own[0])) == -drift.diff(X):
                return span
            at = {each: first_value(parameters[each.name], parameters) for each in change.free_symbols - {X, TIME}}
            slope = substituted(change, at | {X: sympy.Rational(repr(float(first.mean()))), TIME: sympy.S.One})
        times = self.sample.times[(self.sample.times > 0) & (self.sample.times < np.inf)]
        pace = abs(to_float(slope)) * float(np.median(times)) if slope.is_finite and len(times) else 0.0
        return max(abs(to_float(parameters[name])), span / pace if pace else 0.0) or span

    def subject(self, point: Floats, label: Label = None) -> Passage:
        values: dict[str, Any] = self.values_of(point, label)
        values |= {"direction": self.start.direction} if self.start.direction else {}
        try:
            return replaced(self.start, values)
        except ParameterError:  # A level may have passed the passage's own start, which the sample does not use.
            if self.sample.x0 is None:
                raise
            return replaced(self.start, values | {"x0": float(self.sample.x0[self._rows[label].items[0]])})

    def laws(self, point: Floats) -> Iterator[tuple[TimeDistribution, np.ndarray]]:
        """The exact law of each group and start, with its rows in the sample."""
        for label, rows in self._rows.items():
            yield from ((law, rows.items[at]) for law, at in rows.laws(self.subject(point, label)))

    def extremes(self, point: Floats) -> list[Passage]:
        """The passages from the outermost starts of each group."""
        return [each for label, rows in self._rows.items() for each in rows.extremes(self.subject(point, label))]

    @cached_property
    def _remembered(self) -> dict[tuple[Label, bool, bytes], Floats]:
        """Each group's terms at recent points, since a step in one group's parameter leaves the others as they were."""
        return {}

    def _terms_of(self, label: Label, point: Floats, rough: bool) -> Floats:
        rows, known = self._rows[label], self._remembered
        if (found := known.get(key := (label, rough, point[self.coordinates[label]].tobytes()))) is None:
            if len(known) * len(rows.items) > _REMEMBERED_TERMS or len(known) > _REMEMBERED_POINTS:
                known.clear()
            known[key] = found = rows.terms(self.subject(point, label), Rough if rough else Untabulated, self.order)
        return found

    def terms(self, point: Floats, rough: bool = False) -> Floats:
        return np.concatenate([self._terms_of(label, point, rough) for label in self._rows]) * self.weights

    def weakness(self, point: Floats) -> float:
        if varies(self.start):
            return 0.0
        try:
            return max(route_of(law_of(each).problems[0]).weakness for each in self.extremes(point))
        except (ParameterError, AccuracyError):
            return np.inf

    def pooled(self) -> Self:
        return replace(self, by_group=())

    def silent_groups(self) -> dict[Label, str]:
        sample, kinds = self.sample, {"no events": self.sample.censored}
        if sample.lower is not None:
            early = (sample.lower == entries_of(sample)) & ~sample.censored & (sample.lower < sample.times)
            kinds["all its events before a first visit"] = early
        groups = self._rows.items() if self.by_group else ()
        return {label: kind for label, rows in groups for kind, holds in kinds.items() if holds[rows.items].all()}

    def by_unit(self) -> Self:
        return replace(self, sample=unit_by_unit(self.sample))

    def resampled(self, point: Floats, rng: "np.random.Generator") -> Self | None:
        sample = redrawn(self.sample, self.laws(point), rng)
        return None if sample.censored.all() else replace(self, sample=sample)

    def measure(self, quantity: str | Callable[[Passage], Any]) -> Callable[[Passage], dict[str, Any]]:
        check_quantity(quantity)
        return lambda passage: evaluate(passage, quantity, None)

    def check_nested(self, larger: Objective[Any], point: Floats) -> None:
        if not (isinstance(larger, Likelihood) and same_observations(self.sample, larger.sample)):
            raise ParameterError("compare() needs two fits to the same data")
        if (self.order is None) != (larger.order is None):
            raise ParameterError("compare() needs two fits by the same method")
        if len(self.names) == len(larger.names):
            raise ParameterError(
                "compare() needs nested fits, but these have equally many parameters; compare their aic"
            )
        finer = set(self.by_group) <= set(larger.by_group) and (
            not self.by_group or groups_lie_within(larger.sample, self.sample)
        )
        inner = self.subject(point, self.labels[0])
        outer = larger.start if self.sample.x0 is None else replaced(larger.start, {"x0": inner.x0})
        if not (finer and is_special_case(inner, outer, set(larger.free))):
            raise ParameterError(
                "compare() needs nested fits: the one with fewer parameters must be the other with some of them fixed "
                "or made equal; otherwise compare their aic"
            )
