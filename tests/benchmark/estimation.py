"""Bias, error and coverage of `fit` on exact samples, at the settings of the paper's Table 2."""

import math
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from scipy import integrate
from timing import passage

import symfpt as sf

SIZE, REPLICATIONS = 1000, 400
TRUTH = passage((100, 1e4))


def cramer_rao(names):
    """The least standard deviations, from the Fisher information by quadrature."""
    t = np.linspace(3, 60, 4001)

    def score(name):
        value = float(TRUTH.parameters[name])
        above, below = (TRUTH.replace(**{name: value * (1 + h)}).distribution().logpdf(t) for h in (1e-5, -1e-5))
        return (above - below) / (2e-5 * value)

    scores = np.array([score(name) for name in names])
    information = integrate.trapezoid(scores[:, None] * scores * TRUTH.distribution().pdf(t), t)
    return np.sqrt(np.diag(np.linalg.inv(SIZE * information)))


def replicate(names, seed):
    result = sf.fit(TRUTH.distribution().rvs(SIZE, seed), TRUTH, names)
    return [(result.estimates[name], *result.confidence_intervals()[name]) for name in names]


def rows():
    """For each pair and parameter: the bias in its standard errors, RMSE over the bound, coverage, mean error."""
    for offset, second in enumerate(("x0", "threshold", "r")):
        names, seeds = ["sigma", second], range(offset * REPLICATIONS, (offset + 1) * REPLICATIONS)
        with ProcessPoolExecutor() as pool:
            results = np.array(list(pool.map(replicate, [names] * REPLICATIONS, seeds)))
        for name, bound, (estimate, low, high) in zip(
            names, cramer_rao(names), results.transpose(1, 2, 0), strict=True
        ):
            truth = float(TRUTH.parameters[name])
            error = estimate - truth
            yield (
                f"σ, {second}",
                name,
                error.mean() / error.std() * math.sqrt(REPLICATIONS),
                math.sqrt(np.mean(error**2)) / bound,
                100 * np.mean((low < truth) & (truth < high)),
                100 * np.abs(error).mean() / truth,
            )


_ARMS = sf.BrownianMotion(1, 0.6).first_passage(0, 1)


def _risk(passage):
    return passage.distribution().cdf(0.5)


def _trial(seed):
    """Two equal arms of 40 units, watched until 1.5: whether they seem to differ, and whether a risk is covered."""
    times = np.random.default_rng(seed).wald(1, 1 / 0.36, 80)
    sample = sf.Sample(np.minimum(times, 1.5), times > 1.5, group=np.arange(80) % 2)
    pooled, apart = (sf.fit(sample, _ARMS, "mu sigma", by_group=own) for own in ((), "mu"))
    low, high = pooled.interval(_risk)
    return apart.compare(pooled).p_value < 0.05, low < _risk(_ARMS) < high


def size_and_coverage():
    """In per cent."""
    with ProcessPoolExecutor() as pool:
        return 100 * np.mean(list(pool.map(_trial, range(REPLICATIONS))), axis=0)
