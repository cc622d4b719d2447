"""A user's program over every public name, keyword and flag of 07dc2f8.

Each part returns plain values by name. Formulas are pinned by value, since their layout may improve.
With that release installed, `python -m release.first_program FOLDER` stores what it gives and what it writes.
"""

import contextlib
import io
import json
import math
import pickle
import runpy
import sys
import tempfile
import warnings
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction
from pathlib import Path
from unittest import mock

import matplotlib
import mpmath
import numpy as np
import openpyxl
import sympy

import symfpt as sf

STOCK = sf.Logistic(r=0.71, K=80.5e6, sigma=0.2, q=3.3e-6, E=104540)
RISE, FALL = STOCK.first_passage(x0=2.01e7, threshold=3.91e7), STOCK.first_passage(4e7, 3e7)
FLAGS = "--r 0.8 --K 10 --sigma 0.3 --q 0.1 --E 1 --x0 3"
REPORT = f"report {FLAGS} --threshold 8 --before 2 --digits 25 --moments 3 --order 6 --n 400 --seed 3 --dt 0.02"
SAMPLE = {"times": [1.25, 2.5, 1e-3, 7, math.inf], "censored": [0, 0, 0, 1, 1], "lower": [1, None, 0, None, None]}
SAMPLE["x0"] = [3, 3.5, 7.999, 2, 1]
MODELS = [
    (sf.Logistic(r=0.8, K=10, sigma=0.5, q=0.1, E=2), (3, 5, 8)),
    (sf.Logistic(0.5, math.inf, 0.6), (1, 2, 4)),
    (sf.ThetaLogistic(r=0.8, K=10, sigma=0.4, theta=1.5, q=0.1, E=1), (6, 8, 10)),
    (sf.Gompertz(r=0.5, K=100, sigma=0.4, q=0.1, E=1), (50, 70, 100)),
    (sf.OrnsteinUhlenbeck(kappa=2, theta=-1, sigma=1), (-1.5, -1, -0.3)),
    (sf.Feller(kappa=0.7, theta=1.3, sigma=0.9), (0.6, 1.2, 2)),
    (sf.InhomogeneousGBM(kappa=0.5, theta=15, sigma=0.4), (10, 14, 20)),
]


def plain(value):
    """A value as JSON holds it. Balls and SymPy's numbers become 25 digits of text."""
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, (list, tuple, np.ndarray)):
        return [plain(item) for item in value]
    if isinstance(value, sympy.Expr):
        return str(sympy.expand(value) if value.free_symbols else value.evalf(25))
    if isinstance(value, np.generic):
        return value.item()
    return value if isinstance(value, (str, int, float, type(None))) else str(value)


def command(line, *more):
    """The exit status and the output of `python -m symfpt`."""
    output = io.StringIO()
    with contextlib.redirect_stdout(output), mock.patch("sys.argv", ["symfpt", *line.split(), *map(str, more)]):
        try:
            runpy.run_module("symfpt", run_name="__main__")
        except SystemExit as stop:
            return stop.code, output.getvalue()


def as_json(line, *more):
    data = json.loads(command(line, *more, "--json")[1])
    data.pop("symfpt_version", None)
    return data


def names(folder):
    errors = {sf.ParameterError: ValueError, sf.AccuracyError: ArithmeticError, sf.AccuracyWarning: UserWarning}
    return {
        "exported": [dict.fromkeys(module.__all__, True) for module in (sf, sf.series, sf.coefficients)],
        "errors": [issubclass(*pair) for pair in errors.items()],
        "version": command("--version") == (0, f"symfpt {sf.__version__}\n"),
    }


def models(folder):
    found, x = {}, sympy.Symbol("x", positive=True)
    for model, (low, middle, high) in MODELS:
        values = [model.parameters, model.sigma, model.drift(x).subs(x, 2), model.noise(x).subs(x, 2)]
        values += [list(type(model).symbolic().parameters), pickle.loads(pickle.dumps(model)) == model]
        with contextlib.suppress(sf.ParameterError):
            values.append(model.stationary().mean())
        for T in (
            model.first_passage(x0=middle, threshold=high, direction="up"),
            model.first_passage(middle, low),
            model.first_passage(middle, high, before=low),
            model.first_exit(x0=middle, lower=low, upper=high),
        ):
            given = T.conditional()
            values += [repr(given), T.x0, T.threshold, T.direction, T.before, T.lower, T.upper, given.conditioned]
            values += [T.model == model, T.parameters, T.probability(), given.mean(), given.variance()]
            values += [given.moment(k=4), given.cumulant(k=3), T.laplace(s=0.5), given.certified(digits=20).moments(2)]
            values += [T.distribution().cdf([0.3, 2]), T.simulate(3, seed=1, horizon=4).times]
        found[repr(model)] = values
    return found


def formulas(folder):
    model, (x0, level, s, t) = sf.Logistic.symbolic(), sympy.symbols("x0 S s t", positive=True)
    found = {}
    for numeric in (RISE, FALL):
        T = model.first_passage(x0, level, direction=numeric.direction)
        at = {symbol: numeric.parameters[name] for name, symbol in T.parameters.items()} | {s: 1, t: 3}
        forms = [T.mean(), T.cumulant(3).doit(), T.moment(5), T.laplace(s), T.variance().diff(model.E)]
        forms += [T.mean().diff(x0), T.laplace(s).diff(s), T.laguerre(4).expr(t), T.laguerre(4).alpha]
        numbers = [float(value) for value in at.values()]
        found[numeric.direction] = [
            [form.subs(at) for form in forms],
            [float(sympy.lambdify(list(at), T.variance(), module)(*numbers)) for module in ("numpy", "mpmath")],
            pickle.loads(pickle.dumps(T.variance())) == T.variance(),
            "align*" in sf.to_latex(T.mean(), name="mean", title="A title"),
            "align*" in sf.to_latex(T.laguerre(3)),
        ]
    best, cut = FALL.asymptotic(), FALL.asymptotic(k=2, terms=5)
    return found | {
        "unfold": [sf.unfold(expr=RISE.mean()), sf.unfold(sf.Logistic(1, 1, 1).first_passage(1, 0.25).mean())],
        "asymptotic": [best.terms, best.value, best.error, cut.expr, cut.order],
        "tables": [sf.to_latex(value=RISE.certified(8).moments(2)), sf.to_latex({"a%": RISE.certified(8).mean()}, "b")],
        "replace": RISE.replace(E=0, x0=5e7).mean(),
    }


def algebra(folder):
    c, series, u, a = sf.coefficients, sf.series, sympy.Symbol("u"), [1, 2, Fraction(1, 3), 5]
    return {
        "arrays": [f(n=3, k=2, u=u).subs(u, -2) for f in (c.Lambda, c.Lambda_tilde, c.Lambda_bar, c.M, c.M_bar)],
        "sums": [f(k=2, y=3e7, model=STOCK) for f in (c.ell, c.ell_bar, c.q, c.t)],
        "polynomials": [series.bell_partial(n=3, k=2, a=a), series.bell_complete(n=3, a=a), series.logarithmic(3, a)],
        "series": [series.product(a=a, b=a), series.ratio(a=a, b=a[::-1]), series.reciprocal(a=a)],
        "others": [series.compose(a=a, b=[0, *a]), series.moments_to_cumulants(m=a)],
        "moments": series.cumulants_to_moments(c=[0, u, 2]),
    }


def balls(folder):
    C = FALL.certified(digits=20)
    mean = C.mean()
    with mpmath.workdps(20):
        converted = [float(mean), str(complex(C.laplace(1j))), str(mpmath.mpf(mean)), str(sympy.sympify(mean))]
    table = FALL.verify(digits=15, seed=1)
    return {
        "values": [mean, C.variance(), C.moment(k=3), C.cumulant(k=3), C.probability(), C.decay_rate(), C.digits],
        "lists": [C.moments(n=3), C.cumulants(n=3), FALL.certified().mean()],
        "functions": [C.laplace(s=2), C.laplace(-0.01), C.laplace(1 + 2j), C.pdf(t=5), C.cdf(t=5), C.sf(t=5)],
        "ball": [isinstance(mean, sf.Ball), mean.digits, float(mean.arb), *converted, f"{mean:.9f}", round(mean, 3)],
        "arithmetic": [mean + 1, 2 - mean, mean * mean, 1 / mean, mean**0.5, -mean, abs(mean), int(mean), bool(mean)],
        "order": [mean < 100, mean >= 3, mean == C.mean(), mean != 3, C.probability() == 1, mean in {C.mean()}],
        "verify": [bool(table), [(row.quantity, row.route, row.agrees) for row in table.rows], table.rows[0].digits],
        "claims": [bool(FALL.verify(15, claim=FALL.variance(), **{kind: 2})) for kind in ("moment", "cumulant")],
    }


def laws(folder):
    matplotlib.use("Agg")
    found, times = {}, RISE.distribution().rvs(size=200, random_state=0)
    for name, law in {
        "exact": RISE.distribution(),
        "uncertain": RISE.replace(E=230000, threshold=2.2e7).distribution(),
        "rules": RISE.laguerre(),
        "chosen": RISE.laguerre(order=6, alpha=1, beta=0.3, positive=False),
        "tolerance": RISE.laguerre(tol=0.02),
        "moments": sf.LaguerreGamma.from_moments(moments=[1, 2, 7, 36, 250], order=4, alpha=None, beta=None),
        "sample": sf.LaguerreGamma.from_sample(times=times, order=3, alpha=1, beta=0.3, positive=True),
    }.items():
        values = [getattr(law, f)(t=[0.7, 9]) for f in ("pdf", "logpdf", "cdf", "logcdf", "sf", "logsf", "hazard")]
        values += [law.ppf(q=0.1), law.isf(q=0.9), law.rvs(size=2, random_state=1), law.mean(), law.var(), law.std()]
        values += [law.median(), law.moment(order=3), law.stats(moments="mvsk"), law.interval(confidence=0.5)]
        values += [law.support(), len(law.plot(ax=None, color="k").lines)]
        if isinstance(law, sf.LaguerreGamma):
            values += [law.alpha, law.beta, law.order, law.coefficients, law.positive, law.correction, law.notes]
            values.append(float(law.expr(t=2)))
        found[name] = values
    matplotlib.pyplot.close("all")
    return found | {"error": round(RISE.laguerre(8).error(), 5)}


def samples(folder):
    def columns(sample):
        return [sample.times, sample.censored, sample.lower, sample.x0, len(sample)]

    text, book = folder / "times.csv", openpyxl.Workbook()
    text.write_text("a;b;c;d;e\n1,5;2;0;1;4\n2,5;1;1;2;5\n")
    book.active.append([1])
    book.create_sheet("more").append([2.5])
    book.save(folder / "times.xlsx")
    options = {"time": "a", "lower": 4, "start": "e", "decimal": ","}
    with ThreadPoolExecutor(2) as pool:
        drawn = FALL.simulate(n=4, dt=0.05, seed=2, scheme="lie-trotter", horizon=9, digits=20, executor=pool)
        swept = sf.sweep(passage=FALL, quantity=lambda T, seed: seed % 7, grid={"E": [1, 2]}, seed=1, executor=pool)
    return {
        "made": [*columns(sf.Sample(**SAMPLE)), np.asarray(sf.Sample([1, 2])), sf.Sample([1]) == sf.Sample([1])],
        "events": columns(sf.Sample.read(path=text, event="b", event_value=2, **options)),
        "censored": columns(sf.Sample.read(text, censored="c", **options)),
        "sheet": columns(sf.Sample.read(folder / "times.xlsx", sheet="more")),
        "simulated": [*columns(drawn), [float(time) for time in drawn.precise]],
        "swept": [
            swept,
            *(sf.sweep(FALL, name, r=[0.7]) for name in ("mean", "variance", "probability", "decay_rate")),
        ],
    }


def fits(folder):
    found, data = {}, RISE.simulate(80, seed=4, horizon=10)
    for method in ("exact", "laguerre"):
        fit = sf.fit(data=data, start=RISE.replace(r=0.8), free=["r", "sigma"], method=method, executor=None)
        values = [fit.estimates, fit.standard_errors, fit.covariance, fit.log_likelihood, fit.aic, fit.identifiable]
        values += [fit.converged, fit.notes, fit.method, float(fit.passage.model.r), fit.sample == data]
        found[method] = [*values, fit.confidence_intervals(), "sigma" in fit.summary()]
    fit = sf.fit(data, RISE, "r")
    found["profile"] = fit.confidence_intervals(level=0.9, method="profile")
    found["bootstrap"] = fit.confidence_intervals(0.5, "bootstrap", replicates=3, seed=1, executor=None)
    matplotlib.use("Agg")
    found["plot"] = len(fit.plot(axes=None).axes)
    data.write(path=folder / "data.csv")
    line = "fit --r 0.8 --K 80.5e6 --sigma 0.2 --q 3.3e-6 --E 104540 --x0 2.01e7 --threshold 3.91e7 --free r"
    line += " --method exact --intervals bootstrap --level 0.5 --replicates 2 --seed 1 --time time --censored 2"
    line += " --event none --lower none --start none --decimal . --event-value 0 --sheet any --plot"
    return found | {"command": as_json(line, folder / "fit.png", folder / "data.csv")}


def commands(folder):
    def value(line):
        return sympy.sympify(as_json(f"formula {FLAGS} --threshold 8 --format sympy {line}")["formula"])

    feller = "--model feller --kappa 0.7 --theta 1.3 --sigma 0.9 --x0 1"
    shown = (
        "mean",
        "variance",
        "laplace",
        "probability",
        "moment --order 2",
        "cumulant --order 3",
        "density --order 3",
    )
    return {
        "moments": [as_json(f"moments {feller} --band 0.6 2 --order 2 --digits 12"), command(f"moments {feller}")[0]],
        "text": command(f"moments {FLAGS} --threshold 8 --before 2 --conditional --digits 10"),
        "report": as_json(f"report {FLAGS} --threshold 4 --tol 0.1 --paths 50 --scheme lie-trotter --horizon 1"),
        "simulate": as_json(f"simulate {FLAGS} --threshold 8 -n 3 --seed 1 --out", folder / "times.csv"),
        "formula": [value(""), value("--quantity probability")],
        "latex": [command(f"formula --direction down --title T --quantity {each}")[0] for each in shown],
        "others": [command(f"formula {each}")[0] for each in ("--unfold --format latex", "--format mathematica")],
    }


PARTS = (names, models, formulas, algebra, balls, laws, samples, fits, commands)


def run(part, folder):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sf.AccuracyWarning)
        return plain(part(folder))


def store(parts, out):
    with tempfile.TemporaryDirectory() as scratch:
        lines = [f"{json.dumps(part.__name__)}: {json.dumps(run(part, Path(scratch)))}" for part in parts]
    (out / "values.json").write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")


if __name__ == "__main__":
    out = Path(sys.argv[1])
    store(PARTS, out)
    with tempfile.TemporaryDirectory() as scratch:
        command(REPORT, "--out", scratch)
        (out / "report.json").write_bytes((Path(scratch) / "report.json").read_bytes())
    sf.Sample(**SAMPLE).write(out / "sample.csv")
