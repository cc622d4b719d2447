"""How far a simulation is from the theory."""

import math

import numpy as np

from ..._base.inputs import Floats


def simulation_gaps(times: Floats, cumulants: list[float]) -> list[tuple[float, float | None]]:
    """The sample's mean and variance, each with its distance from the theory in standard errors.

    The distance is None where the law is too skewed for a sample of this size to be nearly normal.
    """
    _, mean, variance, third, fourth = cumulants
    count, kurtosis = len(times), fourth / variance**2
    estimates = float(np.mean(times)), float(np.mean((times - mean) ** 2))
    return [
        (
            estimates[0],
            (estimates[0] - mean) / math.sqrt(variance / count) if third**2 / variance**3 < count / 10 else None,
        ),
        (
            estimates[1],
            (estimates[1] / variance - 1) / math.sqrt((kurtosis + 2) / count) if kurtosis < count / 100 else None,
        ),
    ]


def share_gaps(arrivals: Floats, count: int, times: Floats, chances: Floats) -> list[tuple[float, float | None]]:
    """The share of the paths that has arrived by each time, with its distance from the theory in standard errors.

    The distance is None where too few are expected on one side.
    """
    shares = np.searchsorted(np.sort(arrivals), times, side="right") / count
    return [
        (float(share), float((share - p) / math.sqrt(p * (1 - p) / count)) if count * p * (1 - p) > 5 else None)
        for share, p in zip(shares, chances, strict=True)
    ]
