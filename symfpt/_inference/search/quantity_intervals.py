"""The profile-likelihood interval of a user's quantity: its range over the parameters that the data allow.

A quantity is a function of the *subject* of a fit, which is the passage or the model with some values of the free
parameters. It may give several values by name. A *point* has a coordinate for each free parameter, and a `Region` is
the set of points whose log-likelihood is near enough to the maximum. `Extremes` finds where a function is least and
greatest in it.

A *group* of the data, named by a label, may have parameters of its own. If it has no events, their coordinates *run
off* to infinity; with one such, `one_sided_range` goes from the quantity's limit there to its one bound.
"""

import math
from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import partial
from typing import Any

import numpy as np

from ..._base.errors import warn
from ..._base.inputs import Floats, refuse
from ..._objects.specification.spec import noting_directions
from .edges import running_off
from .extremes import Extremes
from .intervals import Interval
from .maxima import Found
from .objective import Label, Objective
from .one_sided import one_sided_range
from .region import Region

#: A user's quantity, as a function from a subject to its values by name.
Measure = Callable[[Any], dict[str, Any]]


class _GroupQuantity:
    """A quantity of one group as a function of the point. It works out each value once.

    It also notes the directions, up or down, of the passages that the quantity makes at each point.
    """

    def __init__(self, objective: Objective, top: Floats, measure: Measure, label: Label) -> None:
        self._objective = objective
        self._top = top
        self._measure = measure
        self._label = label
        self._known: dict[tuple[float, ...], dict[str, Any]] = {}
        self._points_by_directions: dict[frozenset[str], list[Floats]] = {}

    def values(self, point: Floats) -> dict[str, Any]:
        """All values at a point. The coordinates of other groups do not matter, and are taken at the maximum."""
        own = self._objective.coordinates[self._label]
        key = tuple(point[own])
        if key not in self._known:
            place = self._top.copy()
            place[own] = key
            subject = self._objective.subject(place, self._label)
            with noting_directions() as directions:
                self._known[key] = self._measure(subject)
            self._points_by_directions.setdefault(frozenset(directions), []).append(place)
        return self._known[key]

    def value(self, name: str, point: Floats) -> float:
        return float(self.values(point)[name])

    def changes_direction_in(self, region: Region) -> bool:
        """Whether its passages had different directions at the points of the region that were visited."""
        met = [
            directions
            for directions, points in self._points_by_directions.items()
            if directions and any(map(region.holds, points))
        ]
        return len(met) > 1


def quantity_intervals(
    objective: Objective,
    found: Found,
    measure: Measure,
    label: Label,
    level: float,
    allowed: AbstractContextManager[Extremes],
) -> dict[str, Interval]:
    """The interval of each value that `measure` gives for the group `label`, at the confidence `level`.

    `allowed` opens the search over the region for that level, and checks it once the ends are found.
    """
    top = found.optimum.point
    quantity = _GroupQuantity(objective, top, measure, label)
    running = running_off(objective, found, label)
    finite = [i for i in objective.coordinates[label].tolist() if i not in running]

    with allowed as extremes:
        estimates = quantity.values(top)
        for value in estimates.values():
            if np.ndim(value) or isinstance(value, str) or math.isnan(value):
                raise refuse("what the quantity gives", value, "a number, or a dict of numbers")
        if len(running) > 1:  # Two coordinates that run off make up for each other, so neither has a bound.
            return dict.fromkeys(estimates, (-math.inf, math.inf))
        ends = []
        if finite:
            ends = [extremes.extreme(partial(quantity.value, name), sign) for name in estimates for sign in (-1, 1)]
        if quantity.changes_direction_in(extremes.region):
            warn(
                "the passage changes its direction among the parameters that the data allow, since a level "
                "crosses the start, so the interval mixes a fall with a rise; for a census, use risk()"
            )

    # Every end is in the region, so each value is tried at those of the others too.
    candidates = {name: [quantity.value(name, point) for point in (top, *ends)] for name in estimates}
    if not running:
        return {name: (min(values), max(values)) for name, values in candidates.items()}
    return {
        name: one_sided_range(objective, found, partial(quantity.value, name), running[0], finite, level, values)
        for name, values in candidates.items()
    }
