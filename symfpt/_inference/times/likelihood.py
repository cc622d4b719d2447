"""The log-likelihood of a sample of passage times, as the objective of a fit.

A *point* is the vector of coordinates in which the search moves, one for each free parameter, or one for each group if
the parameter is in `by_group`. A *label* names a group, and is None if all rows share one passage. The *subject* is the
passage with a point's values in place. A *term* is the log-likelihood of one row, and a *rough* one has the lower
accuracy that is enough for a search.

The paper's approximant is the Laguerre–Gamma series of Catanzaro and Di Nardo for the density. The *levels* of a
passage are its start and its boundaries. `Objective` documents the methods that it needs. `Rows` computes the terms of
the rows that share a passage, and its `items` are their places in the sample.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np
import sympy

from ..._base.caching import cached_property
from ..._base.errors import AccuracyError, ParameterError
from ..._base.inputs import Floats
from ..._base.numbers import to_float
from ..._diffusion.end_start import legs_of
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

_REMEMBERED_TERMS = 4_000_000  # some 30 MB
_REMEMBERED_POINTS = 2_000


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
        is_real = domain_of(self.start, name) == "real" or self.is_let_below_0(name)
        return FreeParameter(to_float(self.start.parameters[name]), self._unit(name) if is_real else None)

    def _unit(self, name: str) -> float:
        """The unit of a real parameter.

        For a state it is the span of the levels. For a rate it is what moves a path so far in the sample's median time.
        """
        parameters = self.start.parameters
        first_levels = (first_value(level, parameters) for level in levels_of(self.start).values())
        levels = np.array([to_float(level) for level in first_levels if level.is_finite])
        span = float(np.ptp(levels)) or 1.0
        if name in levels_of(self.start):
            return span
        drift = dynamics_of(self.start).written(X)[0]  # at the state X, with a symbol for each parameter
        symbols = [each for each in drift.free_symbols - {X, TIME} if each.name == name]
        sensitivity = sympy.S.Zero  # of the drift to the parameter, between the levels
        if symbols:
            derivative = drift.diff(symbols[0])
            only_shifts_the_state = derivative == -drift.diff(X)
            if only_shifts_the_state:
                return span
            others = derivative.free_symbols - {X, TIME}
            values = {each: first_value(parameters[each.name], parameters) for each in others}
            middle = sympy.Rational(repr(float(levels.mean())))
            sensitivity = substituted(derivative, values | {X: middle, TIME: sympy.S.One})
        times = self.sample.times[(self.sample.times > 0) & (self.sample.times < np.inf)]
        size = abs(to_float(parameters[name]))
        if sensitivity.is_finite and len(times):
            distance_per_unit = abs(to_float(sensitivity)) * float(np.median(times))
            if distance_per_unit:
                size = max(size, span / distance_per_unit)
        return size or span

    def subject(self, point: Floats, label: Label = None) -> Passage:
        values: dict[str, Any] = self.values_of(point, label)
        if self.start.direction:
            values["direction"] = self.start.direction
        try:
            return replaced(self.start, values)
        except ParameterError:  # A level may have passed the passage's own start, which the sample does not use.
            if self.sample.x0 is None:
                raise
            first_item = self._rows[label].items[0]
            return replaced(self.start, values | {"x0": float(self.sample.x0[first_item])})

    def laws(self, point: Floats) -> Iterator[tuple[TimeDistribution, np.ndarray]]:
        """The exact law of each group and start, with its rows in the sample."""
        for label, rows in self._rows.items():
            for law, members in rows.laws(self.subject(point, label)):
                yield law, rows.items[members]

    def extremes(self, point: Floats) -> list[Passage]:
        """The passages from the outermost starts of each group."""
        return [each for label, rows in self._rows.items() for each in rows.extremes(self.subject(point, label))]

    @cached_property
    def _remembered(self) -> dict[tuple[Label, bool, bytes], Floats]:
        """Each group's terms at recent points, since a step in one group's parameter leaves the others as they were."""
        return {}

    def _terms_of(self, label: Label, point: Floats, rough: bool) -> Floats:
        rows = self._rows[label]
        remembered = self._remembered
        key = label, rough, point[self.coordinates[label]].tobytes()
        terms = remembered.get(key)
        if terms is None:
            if len(remembered) * len(rows.items) > _REMEMBERED_TERMS or len(remembered) > _REMEMBERED_POINTS:
                remembered.clear()
            # Both classes invert the Laplace transform at each time; `Rough` gives up where floats do not suffice.
            terms = rows.terms(self.subject(point, label), Rough if rough else Untabulated, self.order)
            remembered[key] = terms
        return terms

    def terms(self, point: Floats, rough: bool = False) -> Floats:
        return np.concatenate([self._terms_of(label, point, rough) for label in self._rows]) * self.weights

    def weakness(self, point: Floats) -> float:
        # How weak the noise is against the drift, which sets the work of an evaluation.
        if varies(self.start):  # It has a schedule or a random start.
            return 0.0
        try:
            # A passage from an end is cut into legs that start inside. A route is the way as the solver sees it.
            legs = [leg for each in self.extremes(point) for leg in legs_of(law_of(each).problems[0])]
            return max(route_of(leg).weakness for leg in legs)
        except (ParameterError, AccuracyError):
            return np.inf

    def pooled(self) -> Self:
        return replace(self, by_group=())

    def silent_groups(self) -> dict[Label, str]:
        """The groups whose parameters have no finite estimate, each with what it has instead of events in time."""
        if not self.by_group:
            return {}
        sample = self.sample
        cases = {"no events": sample.censored}
        if sample.lower is not None:
            # An interval runs from `lower` to the time, and a unit is watched from its entry.
            is_interval = ~sample.censored & (sample.lower < sample.times)
            cases["all its events before a first visit"] = is_interval & (sample.lower == entries_of(sample))
        return {
            label: case
            for label, rows in self._rows.items()
            for case, holds in cases.items()
            if holds[rows.items].all()
        }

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
        groups_are_nested = not self.by_group or (
            set(self.by_group) <= set(larger.by_group) and groups_lie_within(larger.sample, self.sample)
        )
        inner = self.subject(point, self.labels[0])
        outer = larger.start if self.sample.x0 is None else replaced(larger.start, {"x0": inner.x0})
        if not (groups_are_nested and is_special_case(inner, outer, set(larger.free))):
            raise ParameterError(
                "compare() needs nested fits: the one with fewer parameters must be the other with some of them fixed "
                "or made equal; otherwise compare their aic"
            )
