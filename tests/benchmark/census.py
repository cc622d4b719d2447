"""Fits to a census: against pymle-diffusion, with counting error, as the rows grow, and the bias of r."""

import contextlib
import io
import sys
import tempfile
import tracemalloc
import warnings
from functools import partial
from pathlib import Path

import numpy as np
from scipy import integrate, optimize, stats
from timing import timed

import symfpt as sf
from symfpt._frontends.cli import main as command

sys.path.append(str(Path(__file__).parents[1]))
from inference.census_study import TRUTH, euler_rate, simulated
from inference.censuses import drawn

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


def _fished_stock():
    """An index of 23 years with an error of 11 %, for a stock without noise that a rising catch brings down."""
    catches = np.linspace(16, 26, 23)
    sizes = [60.0]
    for catch in catches[:-1]:
        year = integrate.solve_ivp(lambda _, x: 0.35 * x * (1 - x / 58) - 0.25 * catch, (0, 1), sizes[-1:], rtol=1e-9)
        sizes.append(year.y[0, -1])
    return sf.Census(range(23), sizes * np.random.default_rng(0).lognormal(0, 0.11, 23), inputs={"C": catches})


def _default_command():
    """On 39 counts that show no ceiling."""
    sizes = 40 * np.exp(np.cumsum(np.random.default_rng(1).normal(0.03, 0.11, 39)))
    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(io.StringIO()):
        np.savetxt(
            path := Path(folder) / "counts.csv", np.c_[1959:1998, sizes], "%g", ",", header="year,size", comments=""
        )
        command(["fit", "--census", str(path), "--threshold", "20", "--horizon", "50"])


def _feller_ratio():
    """A fit to 7,900 daily values, over the same with SciPy's non-central χ² law."""

    def step(kappa, theta, sigma, sizes):
        scale = sigma**2 * -np.expm1(-kappa / 252) / (4 * kappa)
        return {"df": 4 * kappa * theta / sigma**2, "nc": sizes * np.exp(-kappa / 252) / scale, "scale": scale}

    rng, sizes = np.random.default_rng(0), np.full(7900, 5.0)
    for day in range(1, len(sizes)):
        sizes[day] = stats.ncx2.rvs(**step(0.5, 5, 0.6, sizes[day - 1]), random_state=rng)

    def loss(logs):
        return -stats.ncx2.logpdf(sizes[1:], **step(*np.exp(logs), sizes[:-1])).sum()

    ours = timed(lambda: sf.fit(sf.Census(np.arange(7900) / 252, sizes), sf.Feller(1, 4, 0.5), "kappa theta sigma"), 2)
    return ours[0] / timed(lambda: optimize.minimize(loss, np.log([1, 4, 0.5]), method="L-BFGS-B"), 2)[0]


def by_statsmodels(census):
    """Gompertz's model with counting error is an AR(1) process in the logarithm, with a measurement error."""
    from statsmodels.tsa.statespace.sarimax import SARIMAX

    return SARIMAX(np.log(census.sizes), order=(1, 0, 0), trend="c", measurement_error=True).fit(disp=False)


def waits():
    """As `ratios`, for the jobs that a modeller waits for. The unit is a logistic fit to 53 exact counts."""
    unit = timed(partial(sf.fit, simulated(0, 53), START, FREE), 5)[0]
    blurred = drawn(0, np.arange(30.0), 18, 0.17, 5, 0.15, error=0.55)
    birds, everything = sf.Census(blurred.times, blurred.sizes), FREE + " error"
    gompertz = partial(sf.fit, birds, sf.Gompertz(0.3, 7, 0.4), everything)
    schaefer = sf.Diffusion("r*x*(1 - x/k) - q*C", "sigma*x", r=0.3, k=60, q=0.25, sigma=0.1)
    jobs = {
        "a catch and an index, five free": partial(sf.fit, _fished_stock(), schaefer, "r k q sigma error"),
        "a Gompertz risk with a fitted error": partial(gompertz().risk, 2, 20),
        "a logistic risk with a fitted error": partial(sf.fit(birds, sf.Logistic(0.3, 7, 0.4), everything).risk, 2, 20),
        "a theta-logistic fit": partial(sf.fit, simulated(0, 24), sf.ThetaLogistic(0.5, 20, 0.3, 1), FREE + " theta"),
        "the default command": _default_command,
    }
    for name, job in jobs.items():
        yield f"{name} / a plain fit, {unit:.2f} s", timed(job, 2)[0] / unit, 30
    yield "a Feller fit to 7,900 values / SciPy's ncx2", _feller_ratio(), 10
    ours, theirs = timed(gompertz, 3)[0], timed(partial(by_statsmodels, birds), 3)[0]
    yield f"a Gompertz fit with error, {ours:.2f} s / one climb of statsmodels", ours / theirs, np.inf


def bias(count=200):
    """The mean and the median of r over its true value, for 40 years: by the exact likelihood, and by Euler's."""
    censuses = list(map(simulated, range(count)))
    rates = np.array([(sf.fit(each, TRUTH, FREE).estimates["r"], euler_rate(each)) for each in censuses])
    return np.mean(rates / float(TRUTH.r), axis=0), np.median(rates / float(TRUTH.r), axis=0)


def main(with_bias=True):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for name, ratio, most in (*ratios(), *waits()):
            print(f"{name}: {ratio:.1f} (at most {most})", flush=True)
        for name, (exact, euler) in zip(("mean", "median"), bias(), strict=True) if with_bias else ():
            print(f"{name} of r over the truth: exact {exact:.2f}, Euler {euler:.2f}")


if __name__ == "__main__":
    main()
