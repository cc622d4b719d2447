"""A user's program over all that bd33032 added, in the manner of `first_program`.

Simulated paths are checked against their law, since the steps that draw them may improve.
With that release installed, `python -m release.third_program FOLDER` stores what it gives and what it writes.
"""

import pickle
import sys
import tempfile
from pathlib import Path

import matplotlib
import pandas
import sympy
from scipy import stats

import symfpt as sf

from .first_program import as_json, command, store

QUOTA = sf.Diffusion("r*x*(1 - x/K) - H", "sigma*x", r=1, K=10, H=2, sigma=0.3)
STOCK = sf.Logistic(r=1, K=10, sigma=0.4)
BESSEL = sf.Diffusion("a/x", "1", domain=(0, "inf"))
X, S = sympy.symbols("x s", positive=True)
COUNTS = {
    "year": list(range(2001, 2021)),
    "hares": [31, 27, 35, 40, None, 29, 22, 26, 33, 30, 24, 19, 25, 21, 17, 20, 26, 32, 38, 30],
    "effort": [0.1] * 10 + [0.2] * 10,
}
CENSUS = "--time year --size hares --threshold 15 --horizon 20 --interval median --level 0.9"


def handbook(folder):
    def at(formula):
        return formula.subs({each: {"x": 2, "a": 3}.get(each.name, 1) for each in formula.free_symbols})

    psi, phi = BESSEL.solutions(S, X)
    summary = sf.Feller(kappa=1, theta=2, sigma=1).summary()
    band = sf.BrownianMotion(0, 1).first_exit(0, "-a", "a")
    return {
        "densities": [at(BESSEL.scale(X) * BESSEL.speed(X)), at(STOCK.stationary_density(X))],
        "solutions": [at(each / each.subs(X, 1)) for each in (psi, phi)],
        "generator": at(STOCK.generator(X**2, X)),
        "summary": [[*map(sorted, summary.boundaries)], at(summary.stationary_density), bool(summary.stationary_if)],
        "page": "align" in sf.to_latex(summary),
        "density": [band.replace(a=1).density(1), sf.BrownianMotion(1, 1).first_passage(0, 2).density(1.5)],
        "levels in names": band.replace(a=2).mean(),
    }


def proofs(folder):
    T = QUOTA.first_passage(7, 1)
    return {
        "risk": [T.certified(6).cdf(20), T.certified(6).pdf(20), T.certified(6).decay_rate()],
        "rates": sf.OrnsteinUhlenbeck(1, 0, 1).first_passage(1, 0).certified(8).rates(2),
    }


def states(folder):
    law = STOCK.transition(3, 1)
    surviving = sf.BrownianMotion(0, 1).first_exit(1, 0, 4).quasi_stationary()
    paths = STOCK.paths(x0=3, times=[0, 1], n=2000, seed=1)
    proven = law.certified(digits=8)
    return {
        "transition": [law.pdf(6), law.logpdf(6), law.cdf(6), law.sf(6), law.ppf(0.3), law.mean(), law.var()],
        "expect": law.expect(lambda y: y**2),
        "proven": [proven.pdf(6), proven.cdf(6), proven.sf(6)],
        "pickled": pickle.loads(pickle.dumps(law)).median(),
        "quasi-stationary": [surviving.mean(), surviving.pdf(1), surviving.support()],
        "paths": [paths.shape, bool(stats.kstest(paths[:, 1], law.cdf).pvalue > 1e-3)],
    }


def likelihoods(folder):
    frame = pandas.DataFrame(COUNTS)
    frame.to_csv(folder / "hares.csv", index=False)
    census = sf.Census(times=COUNTS["year"], sizes=COUNTS["hares"], error=0.1, inputs={"E": COUNTS["effort"]})
    read = sf.Census.read(folder / "hares.csv", time="year", size="hares", error=0.1, inputs={"E": "effort"})
    exact = sf.Census.read(frame, time=1, size="hares")
    return {
        "census": [len(census), census == read, census.error, census.times[:2], census.inputs["E"][-1]],
        "values": [census.log_likelihood(sf.Logistic(0.7, 35, 0.2, q=1)), exact.log_likelihood(STOCK)],
    }


def census_fits(folder):
    matplotlib.use("Agg")
    census = sf.Census(COUNTS["year"], COUNTS["hares"])
    fit = sf.fit(census, sf.Gompertz(r=0.5, K=30, sigma=0.2), "r K sigma")
    smaller = sf.fit(census, sf.Gompertz(r=0.5, K=30, sigma=0.2), free=["K", "sigma"])
    return {
        "fit": [fit.estimates, fit.standard_errors, fit.log_likelihood, fit.aic, fit.converged, fit.identifiable],
        "held": [fit.census == census, type(fit.model).__name__],
        "intervals": [fit.confidence_intervals(), smaller.interval(lambda model: model.stationary().median(), 0.9)],
        "compare": fit.compare(smaller).df,
        "plots": [bool(census.plot().lines), bool(fit.plot(horizon=5).lines)],
        "latex": "tabular" in sf.to_latex(fit),
    }


def commands(folder):
    described = as_json("describe --drift a-x --noise sqrt(x) --set a=2")
    return {"describe": [sorted(described), command("describe --model feller")[0]]}


def write_census_report(folder, *flags):
    """Runs `symfpt fit --census`, which writes fit.json and risk.csv into the folder."""
    pandas.DataFrame(COUNTS).to_csv(folder / "hares.csv", index=False)
    return command(f"fit {CENSUS} --census", folder / "hares.csv", "--out", folder, *flags)[0]


PARTS = (handbook, proofs, states, likelihoods, census_fits, commands)

if __name__ == "__main__":
    out = Path(sys.argv[1])
    store(PARTS, out)
    with tempfile.TemporaryDirectory() as scratch:
        write_census_report(Path(scratch))
        for name in ("fit.json", "risk.csv"):
            (out / name).write_bytes((Path(scratch) / name).read_bytes())
