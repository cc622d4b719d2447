"""Simulated censuses of a logistic population, and how often the intervals of its risks cover the truth."""

import math
import warnings

import numpy as np
from scipy import integrate, linalg, special

import symfpt as sf
from symfpt._inference.census.risk import outlook

TRUTH, YEARS = sf.Logistic(r=0.3, K=26, sigma=0.27), 40
START, THRESHOLD, HORIZON = 16, 5, 50
_A_YEAR = 200  # steps of the integral in a simulated path
_CELLS, _STEP = 40, 0.08  # of the chain below, in log x; its 15th cell is the start, to the nearest


def simulated(seed, years=YEARS):
    """Yearly counts from the solution of the logistic SDE, X = G/(1/x0 + (r/K)·∫G dt) with G geometric Brownian."""
    r, K, sigma = (float(TRUTH.parameters[name]) for name in ("r", "K", "sigma"))
    steps = np.random.default_rng(seed).normal((r - sigma**2 / 2) / _A_YEAR, sigma / _A_YEAR**0.5, _A_YEAR * years)
    growth = np.exp(np.cumsum([0, *steps]))
    sizes = growth / (1 / 20 + r / K * integrate.cumulative_trapezoid(growth, dx=1 / _A_YEAR, initial=0))
    return sf.Census(range(years), sizes[:-1:_A_YEAR])


def risk_and_median(model):
    """The risk by the horizon and the median time to the threshold, for a birth-and-death chain close to the model.

    Coverage asks only that the same function is applied to the truth, and this one costs a twentieth of the exact law.
    """
    r, K, sigma = (float(model.parameters[name]) for name in ("r", "K", "sigma"))
    between = THRESHOLD * np.exp(_STEP * (np.arange(_CELLS) + 0.5))
    slope = np.clip((2 * r * (1 - between / K) / sigma**2 - 1) * _STEP, -30, 30)
    up, down = (sigma**2 / (2 * _STEP**2) / special.exprel(way * slope) for way in (-1, 1))
    rates = np.diag(up[1:], 1) + np.diag(down[1:], -1) - np.diag(np.append(up[1:], 0) + down)
    powers = [linalg.expm(rates * HORIZON / 64)]
    while len(powers) < 7 or (powers[-1][14].sum() > 0.5 and len(powers) < 22):
        powers.append(powers[-1] @ powers[-1])
    alive, steps = np.eye(_CELLS)[14], 0
    for doubling, power in reversed(list(enumerate(powers))):
        if (later := alive @ power).sum() > 0.5:
            alive, steps = later, steps + 2**doubling
    rest = min((alive.sum() - 0.5) / max(alive.sum() - (alive @ powers[0]).sum(), 1e-300), 1)
    return {"risk": max(1 - powers[6][14].sum(), 1e-12), "median": (steps + rest) * HORIZON / 64}


def _delta_interval(fit, quantity):
    """Wald's interval, with the gradient by differences."""
    values, middle = np.array(list(fit.estimates.values())), quantity(fit.model)
    gradient = np.array([quantity(sf.Logistic(*values * (1 + 1e-5 * axis))) - middle for axis in np.eye(3)])
    gradient /= 1e-5 * values
    half = 1.96 * math.sqrt(gradient @ fit.covariance @ gradient) if np.isfinite(fit.covariance).all() else math.inf
    return middle - half, middle + half


def covered(seed):
    """For one census: whether each interval holds the truth; and r by the exact likelihood and by Euler's."""
    census, truth = simulated(seed), risk_and_median(TRUTH)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sf.AccuracyWarning)
        fit = sf.fit(census, TRUTH, "r K sigma")
    ends = fit.interval(risk_and_median)
    found = {name: ends[name][0] <= truth[name] <= ends[name][1] for name in truth}
    for name, scale in {"risk, by Wald": float, "risk, by Wald in the logit": special.logit}.items():
        finite = math.isfinite(fit.estimates["K"])
        low, high = _delta_interval(fit, lambda m, f=scale: f(risk_and_median(m)["risk"])) if finite else (-99, 99)
        found[name] = low <= scale(truth["risk"]) <= high
    return found | {"r": fit.estimates["r"], "Euler's r": euler_rate(census)}


def euler_rate(census):
    """The r that maximises Euler's likelihood: the intercept of the relative changes on the sizes."""
    return np.polyfit(census.sizes[:-1], np.diff(census.sizes) / census.sizes[:-1], 1)[1]


def risk_is_covered(seed, free="r K sigma error", error=0.2):
    """Whether the interval of `risk` holds the risk that the true parameters give, for a census with counting error."""
    exact = simulated(seed)
    counts = exact.sizes * np.random.default_rng([seed, 1]).lognormal(0, error, YEARS)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sf.AccuracyWarning)
        fit = sf.fit(sf.Census(exact.times, counts, error=error), TRUTH, free)
        found = fit.risk(THRESHOLD, HORIZON)
    start = np.zeros(len(fit.estimates))  # The search starts from the truth.
    (truth,) = outlook(fit._likelihood, start, THRESHOLD, HORIZON, {}).exactly(start)
    return found.low <= truth <= found.high
