"""The coordinates of a maximum that are not inside their range.

A point has a coordinate for each free parameter. One is at an *edge* if the likelihood keeps rising along it. Either it
*rests on a bound* that the user gave, or it *runs off* to ±inf, which for a positive parameter means 0 or infinity.
`Found.edges` has the direction, ±1, for such a coordinate, and 0 for any other.

The objective is the log-likelihood, and its `limits` are the user's bounds in coordinates. A *group* of the data, named
by a label, may have parameters of its own; `owners` gives each coordinate's parameter and group. A group is *silent* if
it has no observed passage, or none after its first visit.
"""

import math

import numpy as np

from ..._base.inputs import Floats
from .maxima import Found
from .objective import Label, Objective


def limit_point(found: Found) -> Floats:
    """The estimate, with ±inf for each coordinate at an edge."""
    return np.where(found.edges == 0, found.optimum.point, np.copysign(math.inf, found.edges))


def rests_on_a_bound(objective: Objective, found: Found, index: int) -> bool:
    """Whether a coordinate was stopped by one of the user's bounds."""
    edge = found.edges[index]
    return bool(edge and np.isfinite(objective.limits[int(edge > 0), index]))


def running_off(objective: Objective, found: Found, label: Label) -> list[int]:
    """The coordinates of a group that run off because it has no events, or none after its first visit."""
    if label not in objective.silent_groups():
        return []
    own = objective.coordinates[label].tolist()
    return [i for i in own if found.edges[i] and not rests_on_a_bound(objective, found, i)]


def running_off_beside(objective: Objective, found: Found, index: int) -> list[int]:
    """As `running_off`, for the group that a coordinate belongs to."""
    _, label = objective.owners[index]
    return running_off(objective, found, label)
