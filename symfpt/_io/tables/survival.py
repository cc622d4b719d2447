"""The Kaplan–Meier estimate of a survival function, with weights and late entry."""

import numpy as np

from ..._base.inputs import Floats


def kaplan_meier(times: Floats, ended: np.ndarray, weights: Floats, entry: Floats) -> tuple[Floats, Floats]:
    """The distinct times at which a passage was observed, and the survival estimate after each.

    Each row has a time, whether it `ended` then or was censored, its number of units, and its time of entry.
    A unit is at risk after its entry, up to and at its own time.
    """
    ended = ended & (weights > 0)
    steps, step_of_row = np.unique(times[ended], return_inverse=True)

    def units_from_each_step_on(values: Floats) -> Floats:
        """For each step, the weight of the rows whose value is that step or more."""
        order = np.argsort(values)
        tail_sums = np.append(np.cumsum(weights[order][::-1])[::-1], 0)
        return tail_sums[np.searchsorted(values[order], steps)]

    entry = np.where(entry < times, entry, np.nextafter(times, -1))  # A unit is at risk at its own time, at least.
    at_risk = units_from_each_step_on(times) - units_from_each_step_on(entry)
    hazards = np.bincount(step_of_row, weights[ended], len(steps)).astype(float) / at_risk
    return steps, np.cumprod(np.maximum(1 - hazards, 0))
