"""The log-likelihood of a sample, row by row, in coordinates without units."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields
from typing import Any, NamedTuple

import numpy as np
import sympy

from .._basics.caching import cached_property
from .._basics.errors import AccuracyError, ParameterError
from .._basics.inputs import Floats
from .._basics.numbers import to_float
from .._expressions.building import TIME, X, substituted
from .._floats.continuous import Continuous
from .._floats.table import Rough, Table, Untabulated
from .._passage.access import domain_of, dynamics_of, law_of, varies
from .._passage.levels import first_value
from .._passage.passage import Passage
from .._passage.spec import levels_of, replaced
from .._samples.sample import Sample, groups_of, weights_of
from .._solutions.transfer.route import route_of
from .terms import Rows

_WEAKEST = 3e5  # a coefficient of variation of about 0.002
_REMEMBERED = 4_000_000  # terms


class Block(NamedTuple):
    """Rows that share a passage: one group, or all. `coordinates` are those of the free names, in their order."""

    rows: Rows
    coordinates: np.ndarray


@dataclass(frozen=True)
class Likelihood:
    """A point is the free parameters relative to the start: in logarithms, or for a real one in a unit that suits it.

    A name in `by_group` has a coordinate for each group. `order` is that of the paper's approximant; None is the
    exact law. Rows of weight 0 have no term.
    """

    sample: Sample
    start: Passage
    free: tuple[str, ...]
    by_group: tuple[str, ...] = ()
    order: int | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return Likelihood, tuple(getattr(self, each.name) for each in fields(self))

    @cached_property
    def owners(self) -> list[tuple[str, str | None]]:
        """For each coordinate: its parameter, and its group if it is not shared."""
        labels = list(groups_of(self.sample))
        return [(name, label) for name in self.free for label in (labels if name in self.by_group else [None])]

    @cached_property
    def names(self) -> list[str]:
        return [name if label is None else f"{name}[{label}]" for name, label in self.owners]

    @cached_property
    def blocks(self) -> dict[str | None, Block]:
        members = groups_of(self.sample) if self.by_group else {None: np.flatnonzero(weights_of(self.sample))}
        return {
            label: Block(Rows(self.sample, items), np.flatnonzero([own in (None, label) for _, own in self.owners]))
            for label, items in members.items()
        }

    @cached_property
    def weights(self) -> Floats:
        """Of each term."""
        return np.concatenate([weights_of(self.sample)[block.rows.items] for block in self.blocks.values()])

    @cached_property
    def logarithmic(self) -> Any:
        return np.array([domain_of(self.start, name) != "real" for name, _ in self.owners])

    def _unit(self, name: str, first: Floats) -> float:
        """Of a real parameter. For a state it is the span of the levels; for a rate, what moves a path so far in a
        typical time of the sample."""
        span, parameters = float(np.ptp(first)) or 1.0, self.start.parameters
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

    @cached_property
    def _origin(self) -> tuple[Floats, Floats]:
        """The starting values, and the units of the real ones."""
        parameters, names = self.start.parameters, [name for name, _ in self.owners]
        levels = (first_value(level, parameters) for level in levels_of(self.start).values())
        first = np.array([to_float(level) for level in levels if level.is_finite])
        units = [1.0 if log else self._unit(name, first) for name, log in zip(names, self.logarithmic, strict=True)]
        return np.array([to_float(parameters[name]) for name in names]), np.array(units)

    def values(self, point: Floats) -> Floats:
        origin, span = self._origin
        with np.errstate(over="ignore"):
            logs = origin * np.exp(np.where(self.logarithmic, point, 0))
        return np.where(self.logarithmic, logs, origin + span * point)

    def mirrored(self, point: Floats) -> Floats:
        """With the other sign for each real value."""
        return np.where(self.logarithmic, point, -point - 2 * self._origin[0] / self._origin[1])

    def stretch(self, point: Floats) -> Floats:
        """The derivative of each value in its coordinate."""
        return np.where(self.logarithmic, self.values(point), self._origin[1])

    def passage(self, point: Floats, label: str | None = None) -> Passage:
        rows, coordinates = self.blocks[label if self.by_group else None]
        values: dict[str, Any] = dict(zip(self.free, self.values(point)[coordinates].tolist(), strict=True))
        values |= {"direction": self.start.direction} if self.start.direction else {}
        try:
            return replaced(self.start, values)
        except ParameterError:  # A level may have passed the passage's own start, which the sample does not use.
            if self.sample.x0 is None:
                raise
            return replaced(self.start, values | {"x0": float(self.sample.x0[rows.items[0]])})

    def laws(self, point: Floats) -> Iterator[tuple[Continuous, np.ndarray]]:
        """The exact law of each group and start, with its rows in the sample."""
        for label, (rows, _) in self.blocks.items():
            yield from ((law, rows.items[at]) for law, at in rows.laws(self.passage(point, label)))

    def extremes(self, point: Floats) -> list[Passage]:
        """The passages from the outermost starts of each group."""
        return [
            each for label, block in self.blocks.items() for each in block.rows.extremes(self.passage(point, label))
        ]

    @cached_property
    def _remembered(self) -> dict[Any, Floats]:
        """A step in one group's parameter leaves the terms of the others as they were."""
        return {}

    def _terms_of(self, label: str | None, point: Floats, few: type[Table]) -> Floats:
        (rows, coordinates), known = self.blocks[label], self._remembered
        if (found := known.get(key := (label, few, point[coordinates].tobytes()))) is None:
            if len(known) * len(rows.items) > _REMEMBERED or len(known) > 2_000:
                known.clear()
            known[key] = found = rows.terms(self.passage(point, label), few, self.order)
        return found

    def terms(self, point: Floats, few: type[Table] = Untabulated) -> Floats:
        """The log-likelihood of each row, times its weight."""
        return np.concatenate([self._terms_of(label, point, few) for label in self.blocks]) * self.weights

    def __call__(self, point: Sequence[float] | Floats) -> Floats:
        """The terms for a search; −inf where the parameters are not allowed, or are beyond floats."""
        try:
            terms = self.terms(np.asarray(point, float), Rough)
        except (ParameterError, AccuracyError):
            return np.full(len(self.weights), -np.inf)
        return np.where(terms < np.inf, terms, -np.inf)

    def weakness(self, point: Floats) -> float:
        """Of the noise against the drift. The work of one evaluation grows with it."""
        if varies(self.start):
            return 0.0
        try:
            return max(route_of(law_of(each).problems[0]).weakness for each in self.extremes(point))
        except (ParameterError, AccuracyError):
            return np.inf

    def noiseless(self, point: Floats) -> bool:
        """Whether a search has left its start for noise so weak that each step takes seconds, as tied times make it."""
        return (now := self.weakness(point)) > _WEAKEST and now > 4 * self.weakness(0 * point)
