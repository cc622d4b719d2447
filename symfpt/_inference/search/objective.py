"""`Objective`: what a fit needs to know of its data. That is a log-likelihood, and a way to draw the data again.

The search never sees the user's units. It moves a *point*, whose *coordinates* are 0 at the starting values, and in
which a step of 1 is a change that matters. The *terms* at a point are the log-likelihoods of the single observations.
The user's *bounds* are in the parameters' own units, and the *limits* are the same in coordinates.
A *typed* parameter is one of a `Diffusion`, whose text does not say what signs it may have. A model's `range(name)` is
the values that it allows, and `written(X)` its drift and noise at the state X, with a symbol for each parameter.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, Generic, NamedTuple, Self, TypeVar

import numpy as np

from ..._base.caching import cached_property
from ..._base.errors import AccuracyError, ParameterError
from ..._base.inputs import Floats
from ..._expressions.variables import X
from ..._objects.specification.dynamics import Dynamics

#: What values of the parameters make, and a quantity is a function of: a passage, or a model.
Subject = TypeVar("Subject")
#: The label of a group that has parameters of its own. Where no group has any, None stands for all the data.
Label = str | None

#: The user's limits for some free names: each name with its least and its greatest value, which may be infinite.
Bounds = tuple[tuple[str, float, float], ...]

LIMIT = 20.0  # a positive parameter at exp(±20) times its start stands for 0 or infinity
_WEAKEST = 3e5  # the `weakness` where a passage time has a coefficient of variation of about 0.002
_WEAKER = 4  # a search has left its start behind once the weakness is so many times what it was there


class FreeParameter(NamedTuple):
    """The value from which a search starts, and the domain.

    A positive parameter has no `unit`. For a real one it is a change that matters, like a factor of e in the other.
    """

    start: float
    unit: float | None = None


class Objective(ABC, Generic[Subject]):
    """A log-likelihood as a function of a point. It must pickle, since the bootstrap sends it to other processes.

    A point has a coordinate for each name in `free`, or for a name in `by_group` one for each group. The coordinate is
    log(value/start) for a positive parameter, and (value − start)/unit for a real one. So the search starts at 0, and
    the user's units do not matter.
    """

    free: tuple[str, ...]
    by_group: tuple[str, ...] = ()
    bounds: Bounds = ()
    #: What it means, for these data, that a search ends where it is `noiseless`.
    without_noise = "the noise is heading for 0, as it does when the times are all but equal"

    # Each kind of data must have these.

    @abstractmethod
    def parameter(self, name: str) -> FreeParameter:
        """The starting value and the domain of a free name."""

    @abstractmethod
    def subject(self, point: Floats, label: Label = None) -> Subject:
        """The passage or the model of a group, with the values at this point. A ParameterError if there is none."""

    @abstractmethod
    def terms(self, point: Floats, rough: bool = False) -> Floats:
        """The log-likelihood of each observation, given those before it, times its weight.

        The gradients of the terms steer the search and show what is determined, so they must be kept apart. `rough`
        terms need only be smooth enough for finite differences.
        """

    @property
    @abstractmethod
    def weights(self) -> Floats:
        """For each term, the number of observations that it stands for."""

    @abstractmethod
    def resampled(self, point: Floats, rng: "np.random.Generator") -> Self | None:
        """The objective of data that are drawn at this point and observed as ours were; None if it has no maximum."""

    @abstractmethod
    def measure(self, quantity: str | Callable[[Subject], Any]) -> Callable[[Subject], dict[str, Any]]:
        """A user's quantity as a function that gives its values by name. One that does not apply is refused."""

    @abstractmethod
    def check_nested(self, larger: "Objective[Any]", point: Floats) -> None:
        """Refuse an objective that is of other data, or of which this one, fitted at `point`, is no special case."""

    # These suit data without groups or weights, whose likelihood costs the same everywhere.

    @property
    def labels(self) -> list[Label]:
        """The groups, in the order of their coordinates."""
        return [None]

    def pooled(self) -> Self:
        """The objective in which all groups share all parameters."""
        return self

    def silent_groups(self) -> dict[Label, str]:
        """The groups whose own parameters can have no finite estimate, each with what it has, such as "no events"."""
        return {}

    def by_unit(self) -> Self:
        """The same objective, in the form from which `resampled` draws."""
        return self

    def weakness(self, point: Floats) -> float:
        """How weak the noise is against the drift. The work of one evaluation grows with it, so searches avoid it."""
        return 0.0

    @property
    def guide(self) -> "Objective[Subject] | None":
        """An approximation in the same coordinates that costs far less, if there is one."""
        return None

    @property
    def written(self) -> Dynamics | None:
        """The model, whose text shows which parameters could be negative."""
        return None

    # The rest follows.

    def is_let_below_0(self, name: str) -> bool:
        """Whether the user's bounds let a parameter be negative, and the model does too."""
        is_any_number = self.written is None or self.written.range(name) == "real"
        return is_any_number and any(own == name and low < 0 for own, low, _ in self.bounds)

    @cached_property
    def kept_positive(self) -> list[int]:
        """The coordinates of typed parameters that are positive only since they started so, and whose sign matters."""
        model = self.written
        if model is None:
            return []
        drift, noise = model.written(X)
        _, shape = noise.as_independent(X, as_Add=False)  # The sign of a constant factor of the noise does not matter.
        bounded = {name for name, _, _ in self.bounds}
        signed = {symbol.name for symbol in drift.free_symbols | shape.free_symbols} - bounded
        return [
            i
            for i, (name, _) in enumerate(self.owners)
            if self.logarithmic[i] and name in signed and model.range(name) == "real"
        ]

    @cached_property
    def _bounds(self) -> Floats:
        """Rows of the least and the greatest value of each coordinate's parameter."""
        given = {name: (low, high) for name, low, high in self.bounds}
        return np.array([given.get(name, (-np.inf, np.inf)) for name, _ in self.owners]).reshape(-1, 2).T

    @cached_property
    def limits(self) -> Floats:
        """Rows of the least and the greatest coordinates that the user's bounds allow."""
        starts, units = self._starts_and_units
        with np.errstate(all="ignore"):
            return np.where(self.logarithmic, np.log(self._bounds.clip(0) / starts), (self._bounds - starts) / units)

    def within_bounds(self, point: Floats) -> Floats:
        """As `values`, for a point that may be infinite or beyond the user's bounds, which then stand in its place."""
        least, greatest = self._bounds
        lower_limit, upper_limit = self.limits
        values = np.where(point <= lower_limit, least, self.values(point))
        values = np.where(point >= upper_limit, greatest, values)
        return np.where(self.logarithmic, values.clip(0), values)

    @cached_property
    def owners(self) -> list[tuple[str, Label]]:
        """For each coordinate: its parameter, and its group if it is not shared."""
        owners: list[tuple[str, Label]] = []
        for name in self.free:
            if name in self.by_group:
                owners += [(name, label) for label in self.labels]
            else:
                owners.append((name, None))
        return owners

    @cached_property
    def names(self) -> list[str]:
        """The names of the coordinates, such as "r[A]" and "sigma"."""
        return [name if label is None else f"{name}[{label}]" for name, label in self.owners]

    @cached_property
    def coordinates(self) -> dict[Label, np.ndarray]:
        """For each group, the indices of the coordinates that hold its values of the `free` names."""
        return {label: np.flatnonzero([own in (None, label) for _, own in self.owners]) for label in self.labels}

    @cached_property
    def _parameters(self) -> list[FreeParameter]:
        found = {name: self.parameter(name) for name in self.free}
        return [found[name] for name, _ in self.owners]

    @cached_property
    def logarithmic(self) -> np.ndarray:
        """Which coordinates belong to positive parameters."""
        return np.array([each.unit is None for each in self._parameters])

    @cached_property
    def _starts_and_units(self) -> Floats:
        return np.array([(each.start, each.unit or 1.0) for each in self._parameters]).T

    def values(self, point: Floats) -> Floats:
        """The parameters at a point, in the order of `names`."""
        starts, units = self._starts_and_units
        with np.errstate(over="ignore"):
            positive = starts * np.exp(np.where(self.logarithmic, point, 0))
        return np.where(self.logarithmic, positive, starts + units * point)

    def values_of(self, point: Floats, label: Label = None) -> dict[str, float]:
        """A group's parameters at a point, by their `free` names."""
        return dict(zip(self.free, self.values(point)[self.coordinates[label]].tolist(), strict=True))

    def mirrored(self, point: Floats) -> Floats:
        """The point at which each real parameter has the other sign."""
        starts, units = self._starts_and_units
        return np.where(self.logarithmic, point, -point - 2 * starts / units)

    def stretch(self, point: Floats) -> Floats:
        """The derivative of each value in its coordinate."""
        _, units = self._starts_and_units
        return np.where(self.logarithmic, self.values(point), units)

    def __call__(self, point: Floats) -> Floats:
        """The terms for a search; −inf where the parameters are not allowed, or are beyond floats."""
        try:
            terms = self.terms(np.asarray(point, float), rough=True)
        except (ParameterError, AccuracyError):
            return np.full(len(self.weights), -np.inf)
        return np.where(terms < np.inf, terms, -np.inf)

    def noiseless(self, point: Floats) -> bool:
        """Whether a search has left its start for noise so weak that each step takes seconds, as tied times make it."""
        weakness = self.weakness(point)
        return weakness > _WEAKEST and weakness > _WEAKER * self.weakness(0 * point)
