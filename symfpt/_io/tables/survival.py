"""The Kaplan–Meier estimate."""

import numpy as np

from ..._base.inputs import Floats


def kaplan_meier(times: Floats, ended: np.ndarray, weights: Floats, entry: Floats) -> tuple[Floats, Floats]:
    """The distinct times at which something ended, and the survival estimate after each.

    A unit is at risk after its entry, up to and at its own time.
    """

    def beyond(values: Floats, steps: Floats) -> Floats:
        order = np.argsort(values)
        return np.append(np.cumsum(weights[order][::-1])[::-1], 0)[np.searchsorted(values[order], steps)]

    ended = ended & (weights > 0)
    steps, index = np.unique(times[ended], return_inverse=True)
    at_risk = beyond(times, steps) - beyond(np.where(entry < times, entry, np.nextafter(times, -1)), steps)
    hazards = np.bincount(index, weights[ended], len(steps)).astype(float) / at_risk
    return steps, np.cumprod(np.maximum(1 - hazards, 0))
