"""Fits to a census: against pymle-diffusion, with counting error, as the rows grow, and the bias of r."""

import contextlib
import io
import sys
import tracemalloc
import warnings
from functools import partial
from pathlib import Path

import numpy as np
from timing import timed

import symfpt as sf

sys.path.append(str(Path(__file__).parents[1]))
from inference.census_study import TRUTH, euler_rate, simulated

START, FREE = sf.Logistic(r=0.5, K=20, sigma=0.3), "r K sigma"


def by_pymle(census):
    """Its Pearl–Verhulst model is the logistic one, with the parameters r/K, K and σ."""
    from pymle.core.TransitionDensity import AitSahaliaDensity
    from pymle.fit.AnalyticalMLE import AnalyticalMLE
    from pymle.models.PeralVerhulst import PeralVerhulst

    estimator = AnalyticalMLE(census.sizes, [(1e-4, 1), (1, 200), (0.01, 3)], 1.0, AitSahaliaDensity(PeralVerhulst()))
    with contextlib.redirect_stdout(io.StringIO()):
        return estimator.estimate_params(np.array([0.025, 20, 0.3]))


def _seconds(job, censuses):
    return np.mean([timed(partial(job, census), 2)[0] for census in censuses])


def _memory(job):
    tracemalloc.start()
    job()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def ratios():
    """For each job: its name, the measured ratio, and the most that it may be."""
    exact, rng = partial(sf.fit, start=START, free=FREE), np.random.default_rng(0)
    short, long = [simulated(seed, 50) for seed in range(3)], simulated(0, 500)
    blurred = [sf.Census(each.times, each.sizes * rng.lognormal(0, 0.15, 50), error=0.15) for each in short]
    ours, theirs = _seconds(exact, short), _seconds(by_pymle, short)
    yield f"a logistic fit to 50 counts, {ours:.2f} s / pymle-diffusion, {theirs:.2f} s", ours / theirs, 3
    yield "with a known counting error / without", _seconds(exact, blurred) / ours, 5
    yield "with a fitted counting error / without", _seconds(partial(exact, free=FREE + " error"), blurred) / ours, 5
    yield "500 rows / 50 rows: time", _seconds(exact, [long]) / ours, 10
    yield "500 rows / 50 rows: memory", _memory(partial(exact, long)) / _memory(partial(exact, short[0])), 10


def bias(count=200):
    """The mean and the median of r over its true value, for 40 years: by the exact likelihood, and by Euler's."""
    censuses = list(map(simulated, range(count)))
    rates = np.array([(sf.fit(each, TRUTH, FREE).estimates["r"], euler_rate(each)) for each in censuses])
    return np.mean(rates / float(TRUTH.r), axis=0), np.median(rates / float(TRUTH.r), axis=0)


def main(with_bias=True):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for name, ratio, most in ratios():
            print(f"{name}: {ratio:.1f} (at most {most})", flush=True)
        for name, (exact, euler) in zip(("mean", "median"), bias(), strict=True) if with_bias else ():
            print(f"{name} of r over the truth: exact {exact:.2f}, Euler {euler:.2f}")


if __name__ == "__main__":
    main()
