"""Confidence intervals beyond Wald's, in the coordinates of the likelihood."""

import math
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any

import numpy as np

from .._basics.inputs import Floats, seeds
from .._basics.parallel import run_all
from .._samples.sample import Sample, kaplan_meier
from .likelihood import Likelihood
from .optimise import Optimum, maximise

_FAR = 12.0  # an end beyond exp(±12) times the estimate is taken to be unbounded


def profile_end(likelihood: Likelihood, optimum: Optimum, index: int, z: float) -> float:
    """Where the signed root of the deviance, profiled over the other parameters, equals z."""
    covariance = np.linalg.inv(optimum.information)
    error, others = math.sqrt(covariance[index, index]), np.arange(len(optimum.point)) != index
    trend = covariance[index] / covariance[index, index] * math.copysign(1, z)
    inside, outside = (0.0, 0.0, optimum.point), (math.inf, math.inf)
    distance = min(abs(z) * error, 1)
    for _ in range(40):
        guess = inside[2] + trend * (distance - inside[0])

        def filled(rest: Floats, guess: Floats = guess) -> Floats:
            return np.insert(rest, index, guess[index])

        found = maximise(lambda rest, filled=filled: likelihood(filled(rest)), guess[others])  # type: ignore[misc]
        root = math.sqrt(max(2 * (optimum.value - found.value), 0))
        if abs(root - abs(z)) < 1e-4 or outside[0] - inside[0] < 1e-5 * error:
            break
        if root > abs(z):
            outside = distance, root
        elif distance >= _FAR:
            return math.copysign(math.inf, z)
        else:
            inside = distance, root, filled(found.point)
        if outside[0] == math.inf:
            distance = min(distance * min(abs(z) / max(root, 1e-9), 2.5), _FAR)
        else:
            share = (abs(z) - inside[1]) / (outside[1] - inside[1])
            distance = inside[0] + (outside[0] - inside[0]) * (0.5 if share < 0.02 else share)
    return float(optimum.point[index] + math.copysign(distance, z))


def _observed_like(sample: Sample, times: Floats, rng: np.random.Generator) -> Sample:
    """New times, observed as the sample was.

    A censored observation keeps its end of observation; any other draws one, later than its time, from the
    Kaplan–Meier estimate for those ends. An interval is repeated, back and forth, to make a grid of visits.
    """
    steps, survival = kaplan_meier(sample.times, sample.censored)
    so_far = np.append(1, survival)[np.searchsorted(steps, sample.times)]
    drawn = np.append(steps, math.inf)[np.searchsorted(-survival, -so_far * rng.random(len(times)))]
    ends = np.where(sample.censored, sample.times, drawn)
    censored, lower = times >= ends, None
    if sample.lower is not None:
        widths = sample.times - sample.lower
        widths = np.where(sample.censored, rng.choice(widths[~sample.censored], len(widths)), widths)
        visited = (widths > 0) & ~censored
        visit = (
            sample.times + np.ceil((np.where(visited, times, 0) - sample.times) / np.where(visited, widths, 1)) * widths
        )
        lower, times = (np.where(visited, np.maximum(visit - widths, 0), times), np.where(visited, visit, times))
        lower = np.minimum(lower, ends)
    return Sample(np.minimum(times, ends), censored, lower=lower, x0=sample.x0)


def _replicate(likelihood: Likelihood, point: Floats, seed: np.random.SeedSequence) -> Floats | None:
    rng, times = np.random.default_rng(seed), np.empty(len(likelihood.sample))
    for law, members in likelihood.laws(point):
        times[members] = law.rvs(len(members), rng)
    sample = _observed_like(likelihood.sample, times, rng)
    found = None if sample.censored.all() else maximise(replace(likelihood, sample=sample), point, likelihood.noiseless)
    return found.point if found and found.converged else None


def bootstrap(likelihood: Likelihood, point: Floats, replicates: int, seed: Any, executor: Executor | None) -> Floats:
    """The estimates from samples of the fitted law; only those whose fit converged."""
    jobs = [(likelihood, point, stream) for stream in seeds(seed, replicates)]
    return np.array([found for found in run_all(_replicate, jobs, executor, "fit") if found is not None])
