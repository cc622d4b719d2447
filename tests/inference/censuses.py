"""Censuses of the Gompertz model, whose logarithm is Gaussian: exact draws, and the Kalman filter."""

import math

import numpy as np

import symfpt as sf


def _step(mean, gap, r, K, sigma, harvest):
    """The mean of log X a gap later, the factor on its deviation, and the variance that the noise adds."""
    level, kept = math.log(K) - (harvest + sigma**2 / 2) / r, math.exp(-r * gap)
    return level + kept * (mean - level), kept, -(sigma**2) * math.expm1(-2 * r * gap) / (2 * r)


def drawn(seed, times, x0, r, K, sigma, error=None, effort=None):
    rng, logs = np.random.default_rng(seed), [math.log(x0)]
    for i, gap in enumerate(np.diff(times)):
        mean, _, variance = _step(logs[-1], gap, r, K, sigma, 0 if effort is None else effort[i])
        logs.append(rng.normal(mean, math.sqrt(variance)))
    sizes = np.exp(logs + rng.normal(size=len(logs)) * (0 if error is None else error))
    return sf.Census(times, sizes, error=error, inputs=None if effort is None else {"E": effort})


def kalman(census, r, K, sigma, error=None):
    """The log-likelihood under Gompertz(r, K, sigma, q=1), with the census's own error unless one is given."""
    return filtered(census, r, K, sigma, error)[0]


def filtered(census, r, K, sigma, error=None):
    """That log-likelihood, and the mean and the variance of the last log X."""
    error = census.error if error is None else error
    errors = np.zeros(len(census)) + (0 if error is None else error)
    total, mean, variance, efforts = 0.0, None, None, census.inputs.get("E", 0 * errors)
    for i, position in enumerate(np.log(census.sizes)):
        if mean is not None:
            mean, kept, added = _step(mean, census.times[i] - census.times[i - 1], r, K, sigma, efforts[i - 1])
            variance = kept**2 * variance + added
        if math.isnan(position):
            continue
        if mean is None:
            mean, variance = position, errors[i] ** 2
            continue
        spread = variance + errors[i] ** 2
        total -= (position - mean) ** 2 / (2 * spread) + math.log(2 * math.pi * spread) / 2 + position
        mean, variance = mean + variance / spread * (position - mean), variance * errors[i] ** 2 / spread
    return total, mean, variance
