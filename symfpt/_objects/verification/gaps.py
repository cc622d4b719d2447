"""How far a simulation is from the theory."""

import math

import numpy as np

from ..._base.inputs import Floats


def simulation_gaps(times: Floats, cumulants: list[float]) -> list[tuple[float, float | None]]:
    """The sample's mean and variance, each with its distance from the theory in standard errors.

    `cumulants` are the theory's, from order 0 to 4. The distance is None where the law is too skewed for a sample of
    this size to be nearly normal.
    """
    _, mean, variance, third, fourth = cumulants
    count = len(times)
    skewness_squared = third**2 / variance**3
    kurtosis = fourth / variance**2
    sample_mean = float(np.mean(times))
    sample_variance = float(np.mean((times - mean) ** 2))
    mean_gap = variance_gap = None
    if skewness_squared < count / 10:
        mean_gap = (sample_mean - mean) / math.sqrt(variance / count)
    if kurtosis < count / 100:
        variance_gap = (sample_variance / variance - 1) / math.sqrt((kurtosis + 2) / count)
    return [(sample_mean, mean_gap), (sample_variance, variance_gap)]


def share_gaps(arrivals: Floats, count: int, times: Floats, chances: Floats) -> list[tuple[float, float | None]]:
    """The share of the paths that has arrived by each time, with its distance from the theory in standard errors.

    `arrivals` are the times of those of `count` paths that did arrive, and `chances` the theory's cdf at the `times`.
    The distance is None where too few are expected on one side.
    """
    shares = np.searchsorted(np.sort(arrivals), times, side="right") / count
    return [
        (float(share), float((share - p) / math.sqrt(p * (1 - p) / count)) if count * p * (1 - p) > 5 else None)
        for share, p in zip(shares, chances, strict=True)
    ]
