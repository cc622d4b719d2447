"""A user's program over all that 14a595f added, in the manner of `first_program`.

Paths of a general model are checked against its law, since the steps that draw them may improve.
With that release installed, `python -m release.second_program FOLDER` stores what it gives and what it writes.
"""

import math
import pickle
import sys
import tempfile
from pathlib import Path

import matplotlib
import numpy as np
import pandas
import sympy
from scipy import stats

import symfpt as sf

from .first_program import as_json, command, store

QUOTA = sf.Diffusion("r*x*(1 - x/K) - H", "sigma*x", r=1, K=10, H=2, sigma=0.3)
STOCK = sf.Logistic(r=2, K=4, sigma=1, q=1, E=0.5)
DRIFTING = sf.BrownianMotion(mu=0.3, sigma=0.3).first_passage(0, 1)
SEEDS = {"times": [2, 4, 8, 8] * 2, "censored": [0, 0, 0, 1] * 2, "lower": [0, 2, 4, 8] * 2}
SEEDS |= {"weights": [4, 21, 18, 7, 11, 26, 11, 2], "group": ["dry"] * 4 + ["wet"] * 4}
#: By the name of the file that holds each.
SAMPLES = {
    "life-table.csv": SEEDS,
    "sample.csv": {
        "times": [1.25, 2.5, 1e-3, 7, math.inf, 3],
        "censored": [0, 0, 0, 1, 1, 0],
        "lower": [1, None, 0, None, None, None],
        "x0": [3, 3.5, 7.999, 2, 1, -1],
        "weights": [1, 2.5, 0, 1200, 3, 1],
        "entry": [0.5, 0, 0, 7, 1, 0.1],
        "group": ["=1+1", 'say "x", y', "NA", "été", 1, "a;b"],
    },
}
REPORTS = {
    "report.json": "report --drift a*x-x^3 --noise s --set a=1 s=0.9 --x0 0.2 --threshold 1 --reflect -0.5 --digits 12 "
    "--moments 3 --order 4 --n 200 --seed 3",
    "report-schedule.json": "report --model BrownianMotion --mu 1 --sigma 1 --x0 0 --band -1 1+b*t --set b=0.25 "
    "--moments 2 --order 3 --n 200 --seed 3",
}


def chance_by(T, time):
    """The cdf, and whether simulated paths agree with it."""
    chance, arrived = T.distribution().cdf(time), ~T.simulate(400, seed=1, horizon=time).censored
    return chance, abs(arrived.mean() - chance) < 4 * math.sqrt(chance * (1 - chance) / 400)


def diffusions(folder):
    x, N = sympy.symbols("x N", positive=True)
    fall, genes = QUOTA.first_passage(7, 5), sf.Diffusion("0", "sqrt(x*(1 - x)/(2*N))", domain=(0, 1))
    spelt = sf.Diffusion("n*(1 - n)", "n/2", state="n", stratonovich=True)
    kinked = sf.Diffusion("Piecewise((1, x < 0), (-1, True))", sympy.Integer(1)).first_exit(0.25, -1, 1)
    feller = sf.Diffusion("0.25", "sqrt(x)", domain=(0, "inf"))
    found = {
        "model": [QUOTA.parameters, QUOTA.H, QUOTA.domain, QUOTA.boundaries(), QUOTA.drift(x).subs(x, 2), repr(fall)],
        "pickled": pickle.loads(pickle.dumps(fall)) == fall,
        "fall": [fall.certified(12).moments(2), fall.certified(12).laplace(1), fall.distribution().cdf([1, 20])],
        "paths": chance_by(fall, 3),
        "symbols": [genes.first_exit(0.5, 0, 1).mean().subs(N, 10), "int" in sf.to_latex(fall.mean())],
        "spelt": [spelt.drift(x).subs(x, 2), spelt.noise(x).subs(x, 2), spelt.stationary().mean()],
        "kinked": [kinked.certified(12).mean(), kinked.distribution().cdf(1)],
        "regular end": [
            feller.boundaries(),
            feller.first_passage(1, 2, before=0).distribution().cdf(3),
            feller.first_passage(1, 2, reflect=0).distribution().cdf(3),
        ],
    }
    for model in (sf.BrownianMotion(mu=0.5, sigma=2), sf.GeometricBrownianMotion(mu=-0.1, sigma=0.4)):
        T = model.first_passage(1, 2)
        found[repr(model)] = [model.mu, model.boundaries(), T.probability(), T.conditional().variance(), T.laplace(1)]
    return found


def walls(folder):
    walled, catch = STOCK.first_passage(3, 1, reflect=5), STOCK.first_passage(3, 1).accumulated(rate="q*E*x")
    return {
        "wall": [walled.reflect, repr(walled), walled.certified(12).cumulants(2), walled.distribution().sf(2)],
        "catch": [repr(catch), catch.certified(10).mean(), catch.distribution().ppf(0.5)],
        "paths": [chance_by(walled, 1), chance_by(catch, 2)],
    }


def derivations(folder):
    model, (x, level, sigma) = sf.Logistic.reduced(), sympy.symbols("x U sigma", positive=True)
    rise, at = model.first_passage(x, level, direction="up"), {model.rho: 3, model.v: 1, model.sigma: 1, x: 1, level: 2}
    along = sf.Logistic(1, 4, sigma).first_passage(1, 2).weak_noise(k=1, terms=2, against=False)
    against, T = sf.Logistic(1, 4, 0.05).first_passage(4, 6).weak_noise(), sf.Logistic(2, 4, 1).first_passage(1, 2)
    return {
        "reduced": [STOCK.rho, STOCK.v, STOCK.u, sf.Logistic.reduced(rho=3, v=1, sigma=1).parameters],
        "forms": [float(rise.mean(form=form).subs(at)) for form in (None, "integral", "paper")],
        "weak noise": [along.expr.subs(sigma, sympy.S.Half), along.terms, against.value, against.order],
        "law": [T.certified(10).ppf(p=0.5), T.distribution().expect(np.sqrt), T.distribution().entropy()],
        "latex": ["align*" in sf.to_latex(each) for each in (model, T, along)],
        "swept": [median := sf.sweep(T, "median", K=[4, 5]), "tabular" in sf.to_latex(median)],
    }


def schedules(folder):
    banned = sf.Logistic(r=1, K=10, sigma=0.3, q=1, E="0.8*Heaviside(t - 3)").first_passage(5, 3)
    line = sf.BrownianMotion(0, 1).first_passage(0, 1 + sf.time / 2, before=-1)
    closing = sf.BrownianMotion(0.8, 1).first_exit(0, "b*t - 1", "1 - b*t").replace(b=0.5)
    seasons = sf.Diffusion("Piecewise((0, Mod(t, 1) < 1/4), (1, True))", "1").first_exit(0, -1, 1)
    uncertain = sf.BrownianMotion(0, 1).first_exit(stats.uniform(-0.2, 0.5), -1, 1)
    return {
        "banned": [repr(banned), banned.distribution().cdf(6)],
        "line": [repr(line), chance_by(line, 2)],
        "closing": [list(closing.parameters), closing.distribution().mean()],
        "seasons": seasons.distribution().cdf(0.4),
        "random start": chance_by(uncertain, 1),
    }


def experiments(folder):
    matplotlib.use("Agg")
    seeds = sf.Sample(**SEEDS)
    pooled, apart = sf.fit(seeds, DRIFTING, "mu"), sf.fit(seeds, DRIFTING, "mu", by_group=["mu"])
    test, frame = apart.compare(other=pooled), pandas.DataFrame(SEEDS).rename(columns={"times": "time"})
    late = sf.Sample([2, 3, 4.5, 6], [0, 0, 0, 1], entry=[1, 0, 2, 2])
    censored = stats.CensoredData(uncensored=[2, 3, 4.5], right=[6], interval=[[1, 2]])
    found = {
        "sample": [repr(seeds), seeds.weights, seeds.group, late.entry, repr(late)],
        "read": sf.Sample.read(frame, weights="weights", entry="none", group="group") == seeds,
        "groups": [apart.estimates, apart.confidence_intervals(), float(apart.passages["wet"].model.mu), apart.notes],
        "compare": [test.statistic, test.df, test.p_value, "tabular" in sf.to_latex(test) + sf.to_latex(apart)],
        "interval": [pooled.interval(quantity="mean", level=0.9), apart.interval(lambda T: 1 / T.model.mu)],
        "data": [sf.fit(data, DRIFTING, "mu").estimates for data in (frame, censored)],
        "plot": len(apart.plot().axes),
    }
    matplotlib.pyplot.close("all")
    return found


def commands(folder):
    pandas.DataFrame(SEEDS | {"in": 0}).to_csv(folder / "seeds.csv", index=False)
    fit = "fit --model BrownianMotion --mu 0.3 --sigma 0.3 --x0 0 --threshold 1 --free mu --weights weights --entry in"
    own = "--drift=-k*x --noise sqrt(x*(1-x)) --set k=1 --domain 0 1 --x0 0.5 --band 0.25 0.75"
    return {
        "moments": as_json(f"moments {own} --order 2 --digits 10"),
        "formula": [command(f"formula --r 2 --K 4 --sigma 1 --form {form}")[0] for form in ("integral", "paper")],
        "fit": as_json(f"{fit} --group group --by-group mu --interval cdf:4 --level 0.9", folder / "seeds.csv"),
    }


PARTS = (diffusions, walls, derivations, schedules, experiments, commands)

if __name__ == "__main__":
    out = Path(sys.argv[1])
    store(PARTS, out)
    for name, line in REPORTS.items():
        with tempfile.TemporaryDirectory() as scratch:
            command(line, "--out", scratch)
            (out / name).write_bytes((Path(scratch) / "report.json").read_bytes())
    for name, arguments in SAMPLES.items():
        sf.Sample(**arguments).write(out / name)
