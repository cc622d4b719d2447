"""What is doubtful about a fit, found out and put into words. These sentences are its `notes`.

A point has a coordinate for each free parameter, and `found` is the result of the search. The *deviance* of a point is
twice what its log-likelihood lies below the maximum. The root of the deviance is a distance in standard errors.

A coordinate is at an *edge*, where `found.edges` is ±1, if it runs off to infinity or rests on a user's bound. For a
positive parameter it is a logarithm, and −`LIMIT` stands for 0. The *objective* is the log-likelihood. Its `weakness`
says how weak the noise is against the drift, and `noiseless` that it is too weak to go on. Its `stretch` is the
derivative of each parameter in its coordinate, and its `guide` a cheap approximation, if it has one.
"""

import math
from collections.abc import Collection, Iterator

import numpy as np

from ..._base.errors import AccuracyError, ParameterError, warn
from ..._base.inputs import Floats
from .edges import rests_on_a_bound, running_off, running_off_beside
from .identifiability import describe
from .maxima import WEAK, Found
from .objective import LIMIT, Objective
from .optimise import Optimum, maximise_over

CONFIRMED = 1e-3  # the search's log-likelihood must be this near to the one in full accuracy


def confirm_maximum(objective: Objective, optimum: Optimum) -> tuple[float, str]:
    """The log-likelihood at the estimate, in full accuracy; and why that is not a maximum, or "" if it is."""
    if not optimum.converged and objective.noiseless(optimum.point):
        return optimum.value, objective.without_noise
    try:
        value = float(objective.terms(optimum.point).sum())
    except (AccuracyError, ParameterError) as error:
        return optimum.value, f"its log-likelihood could not be confirmed, since {error}"
    if optimum.converged and abs(value - optimum.value) < CONFIRMED + 1e-9 * abs(value):
        return value, ""
    if not optimum.converged and objective.weakness(optimum.point) > WEAK:
        return value, "the likelihood was still rising at very weak noise, and may have no maximum; fix a parameter"
    return value, "try another start, or fewer free parameters"


def identifiability_notes(objective: Objective, found: Found, directions: Floats) -> Iterator[str]:
    """The notes of a fit that determines only some `directions` among the coordinates that are not at an edge."""
    inner = found.edges == 0
    names = [name for name, is_inner in zip(objective.names, inner, strict=True) if is_inner]
    stretch = objective.stretch(found.optimum.point)
    yield describe(directions, names, objective.logarithmic[inner], stretch[inner])
    units = objective.weights.sum()
    if units < len(objective.weights) / 2:  # The user may have given shares.
        yield f"weights count units, and these add up to only {units:.3g}"


def other_maxima_notes(objective: Objective, found: Found) -> Iterator[tuple[float, str]]:
    """For each other maximum: how much lower it is in log-likelihood, and a note on it."""
    for other in found.others:
        values = zip(objective.names, objective.values(other.point), strict=True)
        where = ", ".join(f"{name} = {value:.6g}" for name, value in values)
        gap = found.optimum.value - other.value
        note = (
            f"the starts ended at different maxima: another, at {where}, is lower by {max(gap, 0):.3g} in "
            "log-likelihood, and Wald's intervals leave it out"
        )
        yield gap, note


def bound_notes(objective: Objective, found: Found, estimates: dict[str, float]) -> Iterator[str]:
    """A note on each estimate that rests on one of the user's bounds."""
    for index, (name, value) in enumerate(estimates.items()):
        if rests_on_a_bound(objective, found, index):
            yield f"{name} rests on its bound {value:g}, and the likelihood still rises there"


def silent_group_notes(objective: Objective, found: Found) -> Iterator[str]:
    """A note on each group whose parameters run off to infinity, as they do if it has no events."""
    for label, what in objective.silent_groups().items():
        running = running_off(objective, found, label)
        names = [objective.names[i] for i in running]
        if len(names) == 1:
            side = "a lower" if found.edges[running[0]] > 0 else "an upper"
            yield f"group {label} has {what}, so {names[0]} has only {side} bound, which is from the likelihood"
        elif names:
            yield f"group {label} has {what}, so {' and '.join(names)} have no bounds; one alone would"


_FAR_FROM_0 = 0.25  # with a smaller relative standard error, no interval reaches 0


def _root_at_0(objective: Objective, found: Found, index: int) -> float:
    """The root of the deviance with one positive parameter at 0, and the others fitted again."""
    top = found.optimum.point
    is_other = np.arange(len(top)) != index
    start = np.where(is_other, top, -LIMIT)
    moving = is_other & (found.edges == 0)
    at_0 = maximise_over(objective, start, moving, objective.noiseless, objective.limits, roughly=True)
    return math.sqrt(max(2 * (objective(top).sum() - at_0.value), 0))


class CutsAtZero:
    """The parameters of a `Diffusion` that are kept positive only since they started so, and may want to be negative.

    Such a parameter is *cut* at z standard errors if the root of the deviance with it at 0 is less than z.
    """

    def __init__(self, objective: Objective, found: Found, covariance: Floats) -> None:
        self._objective = objective
        self._roots: dict[int, float] = {}
        if not math.isfinite(found.optimum.value):
            return
        cheapest = objective.guide or objective
        relative_errors = np.sqrt(np.diag(covariance)) / cheapest.stretch(found.optimum.point)
        for index in cheapest.kept_positive:
            is_far_from_0 = found.edges[index] > 0 or relative_errors[index] < _FAR_FROM_0
            if not is_far_from_0 and not running_off_beside(objective, found, index):
                self._roots[index] = _root_at_0(cheapest, found, index)

    def _within(self, z: float) -> list[int]:
        return [index for index, root in self._roots.items() if root < z]

    def _note(self, index: int, what: str) -> str:
        name, _ = self._objective.owners[index]
        return (
            f"{self._objective.names[index]} is kept positive because it started so, and that limit cuts its {what}; "
            f"to let it be negative, give bounds={{{name!r}: (None, None)}}"
        )

    def notes(self, z: float, what: str) -> list[str]:
        """A note on each parameter that is cut at z. `what` names the thing that is cut, such as "estimate"."""
        return [self._note(index, what) for index in self._within(z)]

    def warn(self, z: float, others: Collection[int] = ()) -> None:
        """Warn of the intervals that are cut at z, and of those of the `others`, which are known to reach 0."""
        if cut := sorted({*self._within(z), *others}):
            warn("; ".join(self._note(index, "interval") for index in cut))
