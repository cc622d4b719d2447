"""Every view of a user's own SDE.

diffusions.json has values from Chebyshev quadrature of the iterated integrals at 400 bits, in code that shares nothing
with this package.
"""

import json
import math
import pickle
import random
from pathlib import Path

import numpy as np
import pytest
import sympy
from cases import MODELS, by_taylor_steps, gap
from scipy import stats
from sympy import Rational

import symfpt as sf
from symfpt._formulas.functions.evaluate import evaluate

D = sf.Diffusion
CASES = json.loads((Path(__file__).parent / "diffusions.json").read_text(encoding="utf-8"))
QUOTA = D("r*x*(1 - x/K) - H", "sigma*x", r=1, K=10, H=2, sigma=0.3)
x, U = sympy.symbols("x U", positive=True)


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_reference_values(case):
    model = D(case["drift"], case["noise"], domain=case.get("domain"), **case["parameters"])
    T = model.first_passage(case["x0"], case["threshold"], before=case.get("before"), reflect=case.get("reflect"))
    balls = [T.certified(25).probability(), *T.conditional().certified(25).cumulants(4)[1:]]
    assert max(map(gap, balls, [case["probability"], *case["cumulants"]])) < 1e-25
    law = T.distribution()
    for point in case["law"]:
        t, pdf, cdf = (float(point[key]) for key in ("t", "pdf", "cdf"))
        assert (law.pdf(t), law.cdf(t)) == pytest.approx((pdf, cdf), rel=1e-10)
    assert T.conditional().distribution().stats() == pytest.approx(list(map(float, case["cumulants"][:2])), rel=1e-10)


def test_published_values():
    """OEIS A249417, A249445, A249418 and A249451."""
    model = D("-x", "sqrt(2)")
    _, mean, variance = model.first_passage(0, 1).certified(29).cumulants(2)
    assert gap(mean, "2.09340664967832180692016181125") < 1e-28
    assert gap(variance, "5.84202780241904137353303523254") < 1e-28
    assert gap(model.first_passage(1, 0).certified(29).mean(), "0.901908012652806500639431208444") < 1e-28
    assert model.first_passage(0, 1).distribution().hazard(math.inf) == pytest.approx(0.3882382947067855, rel=1e-10)


@pytest.mark.parametrize("name", MODELS)
def test_taylor_steps_through_the_text_of_a_named_model_give_its_balls(name):
    (named, levels), rng = MODELS[name], random.Random(name)
    state = sympy.Symbol("x", real=True)
    general = type(named).symbolic()
    values = named.parameters
    drift = general.drift(state).subs({general.parameters[key]: sympy.oo for key in values if values[key].is_infinite})
    used = {symbol.name for symbol in drift.free_symbols} | {"sigma"}
    typed = D(str(drift), str(general.noise(state)), **{key: values[key] for key in values.keys() & used})
    low, middle, high = (level + rng.randint(-40, 40) / 1000 for level in levels)
    wall = {"reflect": 0} if typed.boundaries()[0] == "regular" else {}
    pairs = [
        (named.first_passage(middle, high), typed.first_passage(middle, high, **wall)),
        (named.first_passage(middle, low), typed.first_passage(middle, low)),
        (named.first_exit(middle, low, high), typed.first_exit(middle, low, high)),
    ]
    for ours, theirs in pairs:
        one, other = (
            [proven(T, 12).probability(), proven(T, 12).laplace(0.7), *proven(T.conditional(), 12).cumulants(2)]
            for T, proven in ((ours, type(ours).certified), (theirs, by_taylor_steps))
        )
        assert all(a.arb.overlaps(b.arb) for a, b in zip(one, other, strict=True))


def test_the_law_in_a_band_is_proven():
    T = sf.Logistic(1, 4, 0.5).first_passage(2, 3, before=1)
    one, other = T.certified(10), by_taylor_steps(T, 10)
    for value in (
        lambda c: c.decay_rate(),
        lambda c: c.pdf(1),
        lambda c: c.laplace(-0.1),
        lambda c: c.laplace(-1 + 2j),
    ):
        assert value(one).arb.overlaps(value(other).arb)


AWKWARD = {
    "a washboard": D("1 + 2*sin(x)", "1").first_passage(0, 5),
    "cancellation at 0": D("2*(1 - exp(-x)) - x**1.5", "x/2").first_passage(1, 2),
    "kinks and a jump": D("Heaviside(x - 0.5)/2 - Abs(x)*x", "1 + Min(x**2, 0.5)").first_passage(0, 1),
    "a kink with no formula": D("Max(exp(-x), x) - 2", "1").first_passage(1, 0, reflect=2),
    "many decimals in a power": D("x*(1 - (x/10)^1.2345678)", "0.4*x").first_passage(8, 10),
    "tiny units": D("(3e-9 - x)/2", "1e-9").first_passage(2e-9, 4e-9),
    "far from 0": D("1000 - x", "1").first_passage(1000, 999),
    "a pole at pi": D("cos(x)/sin(x)", "1", domain=(0, "pi")).first_passage(2, 1),
    "a wave that vanishes at 1": D("1/2 - x", "sqrt(sin(pi*x)/4)", domain=(0, 1)).first_passage(0.5, 0.2),
    "no noise at an irrational end": D("-2*x", "sqrt(2 - x**2)", domain=("-sqrt(2)", "sqrt(2)")).first_passage(0, 1),
    "a level on an irrational kink": D("Abs(x**2 - 2)", "1").first_passage(0, "sqrt(2)", reflect=-1),
    "a domain with parameters": D("K/2 - x", "sqrt(x*(K - x))/2", domain=(0, "K"), K=10).first_passage(5, 7),
}


@pytest.mark.parametrize("T", AWKWARD.values(), ids=list(AWKWARD))
def test_balls_and_floats_agree(T):
    assert T.distribution().stats() == pytest.approx(list(map(float, T.certified(13).cumulants(2)[1:])), rel=1e-10)


def test_stratonovich():
    T = D("x*(1 - x/4)", "x", stratonovich=True).first_passage(1, 2)
    assert gap(T.certified(15).mean(), sf.Logistic(1.5, 6, 1).first_passage(1, 2).certified(15).mean()) < 1e-14


def test_the_catch_is_a_passage_of_fellers_process():
    T = sf.Logistic(2, 4, 1, q=1, E=0.5).first_passage(3, 1)
    _, mean, variance = T.accumulated("x").certified(20).cumulants(2)
    assert max(gap(mean, "6.6416690217806638272"), gap(variance, "45.808766057009353494")) < 1e-19
    catch, feller = T.accumulated("q*E*x"), sf.Feller(0.5, 3, 1).first_passage(3, 1)
    assert catch.distribution().cdf(2) == pytest.approx(feller.distribution().cdf(4), rel=1e-10)
    assert catch.replace(E=0.25) == T.replace(E=0.25).accumulated("q*E*x")
    lost = T.replace(E=1.75, threshold=4)
    assert gap(lost.accumulated("x").certified(15).probability(), lost.certified(15).probability()) < 1e-14


def test_closed_forms():
    H = sympy.Symbol("H", positive=True)
    mean = QUOTA.first_passage(7, 1).replace(H=H).mean()
    truth = CASES[2]["cumulants"][0]
    assert "Integral" in str(mean)
    assert sf.to_latex(mean).count(r"\int") == 2
    assert gap(pickle.loads(pickle.dumps(mean)).subs(H, 2).evalf(20), truth) < 1e-19
    assert gap(evaluate(sf.unfold(mean).subs(H, 2), 1), truth) < 1e-5
    values = sympy.lambdify(H, mean)(np.array([2 - 1e-5, 2 + 1e-5]))
    assert float(mean.diff(H).subs(H, 2).evalf(9)) == pytest.approx(np.diff(values)[0] / 2e-5, rel=1e-7)


def test_a_formula_holds_in_each_regime():
    T = D("r*x*(1 - x/4)", "x").first_passage(1, 2)
    assert T.mean().subs(T.model.r, Rational(1, 4)).evalf() == sympy.oo
    assert T.mean(form="integral").subs(T.model.r, Rational(1, 4)) == sympy.oo
    for r in (Rational(1, 4), 2):
        named = sf.Logistic(r, 4, 1).first_passage(1, 2)
        assert gap(T.probability().subs(T.model.r, r).evalf(15), named.probability()) < 1e-14
        assert gap(evaluate(T.probability(form="integral").subs(T.model.r, r), 2), named.probability()) < 1e-6


def test_the_generator_takes_the_mean_to_minus_one():
    model = D("x - x**3", "sigma")
    mean = model.first_passage(x, U, direction="up").mean()
    assert sympy.simplify(model.noise(x) ** 2 / 2 * mean.diff(x, 2) + model.drift(x) * mean.diff(x)) == -1


@pytest.mark.parametrize(
    ("model", "cause"),
    [
        (D("-x", "s", s=0.1), "named sigma, and this model has s;"),
        (D("sigma - x", "sigma", sigma=0.1), "leaves the drift alone$"),
        (sf.Logistic.reduced(3, 1, 0.1), r"use Logistic\(r, K, sigma\)"),
    ],
)
def test_weak_noise_names_what_it_lacks(model, cause):
    with pytest.raises(sf.ParameterError, match=cause):
        model.first_passage(1, 0.5).weak_noise()


def test_weak_noise():
    kramers = D("x - x**3", "sigma", sigma=0.1).first_passage(-1, 1).weak_noise()
    assert kramers.value == pytest.approx(math.sqrt(2) * math.pi * math.exp(50), rel=1e-12)
    assert abs(kramers.error / kramers.value) < 0.01


@pytest.mark.parametrize("mu", [2, 0, -1])
def test_brownian_motion(mu):
    T, geometric = sf.BrownianMotion(mu, 2).first_passage(-1, 2), sf.GeometricBrownianMotion(mu + 2, 2)
    times = np.array([0.1, 1, 30])
    density = 3 / np.sqrt(8 * math.pi * times**3) * np.exp(-((3 - mu * times) ** 2) / (8 * times))
    assert T.distribution().pdf(times) == pytest.approx(density, rel=1e-10)
    assert geometric.first_passage(1, sympy.exp(3)).distribution().pdf(times) == pytest.approx(density, rel=1e-10)
    assert T.probability() == sympy.exp(Rational(3, 2) * min(mu, 0))
    assert T.conditional().variance() == (Rational(12, abs(mu) ** 3) if mu else sympy.oo)
    band = sf.BrownianMotion(mu, 2).first_exit(0, -1, 2)
    assert all(isinstance(node, sympy.exp) for node in band.mean().atoms(sympy.Function))
    assert gap(band.mean(), by_taylor_steps(D(mu, 2).first_exit(0, -1, 2), 20).mean()) < 1e-19


SIMULATED = {
    "from a wall": sf.Logistic(1, 10, 0.5).first_passage(7, 5, reflect=7),
    "pushed into a wall": D("-3", "1").first_passage(0.1, 0.4, reflect=0),
    "fixation": D("0", "sqrt(x*(1 - x))", domain=(0, 1)).first_exit(0.1, 0, 1),
    "extinction under a quota": D("x - 3", "x").first_passage(0.5, 0, reflect=1),
    "large units": sf.BrownianMotion(-3, 500).first_passage(1e4, 9e3, before=2e4).conditional(),
}


@pytest.mark.parametrize("T", SIMULATED.values(), ids=list(SIMULATED))
def test_paths(T):
    times, law = T.simulate(5_000, seed=1).times, T.distribution()
    assert abs(times.mean() - law.mean()) < 3.5 * law.std() / math.sqrt(len(times))
    assert stats.kstest(times, law.cdf).pvalue > 1e-3


@pytest.mark.parametrize(
    "T",
    [
        D("1 - x - Min(x, 0.7)", "1").first_passage(0.3, 1, reflect=0),
        D("2*x*(1 - x)", "sqrt(x*(1 - x))", domain=(0, 1)).first_passage(0.8, 1),
    ],
    ids=["a kink and a wall", "fixation"],
)
def test_verify(T):
    rows = T.verify(15).rows
    assert all(row.agrees for row in rows)
    assert {row.route for row in rows} >= {"float law", "scale and speed integrals", "simulation"}


@pytest.mark.parametrize(
    ("model", "peer"),
    [
        (D("x*(1 - x/10)", "x/2"), stats.gamma(7, scale=1.25)),
        (D("0.05 - x", "sqrt(x)"), stats.gamma(0.1, scale=0.5)),
        (D("0.1*(1 - x) - x", "sqrt(x*(1 - x))", domain=(0, 1)), stats.beta(0.2, 2)),
        (D("-x", "sqrt(1 + x**2)"), stats.t(3, scale=3**-0.5)),
        (D("0", "1", domain=(1, 3)), stats.uniform(1, 2)),
    ],
    ids=lambda each: str(each) if isinstance(each, D) else "",
)
def test_the_stationary_law(model, peer):
    law, shares = model.stationary(), np.array([1e-6, 0.3, 0.999])
    places = peer.ppf(shares)
    for name in ("pdf", "cdf", "sf"):
        assert getattr(law, name)(places) == pytest.approx(getattr(peer, name)(places), rel=1e-9, abs=0)
    assert law.ppf(shares) == pytest.approx(places, rel=1e-9, abs=0)
    assert law.stats() == pytest.approx(peer.stats(), rel=1e-9, abs=1e-12)
    assert math.isfinite(law.moment(4)) == math.isfinite(peer.moment(4))


def test_a_stationary_moment_that_barely_exists_is_right_or_refused():
    assert D("1 - 1.1*x", "sqrt(2)*x").stationary().var() == pytest.approx(stats.invgamma(2.1).var(), rel=1e-10)
    with pytest.raises(sf.AccuracyError, match="too heavy for moment 2"):
        D("1 - 1.01*x", "sqrt(2)*x").stationary().var()


def test_a_stationary_law_has_its_farthest_quantiles_and_pickles():
    law = pickle.loads(pickle.dumps(D("0.01 - x", "sqrt(2*x)").stationary()))
    assert law.ppf(1e-3) == pytest.approx(stats.gamma(0.01).ppf(1e-3), rel=1e-8, abs=0)


def test_a_narrow_stationary_law_far_from_0():
    assert D("1e6 - x", "1e-3").stationary().stats() == pytest.approx((1e6, 5e-7), rel=1e-8, abs=0)


def test_sweeps_fits_and_the_approximant():
    T = QUOTA.first_passage(7, 1)
    assert sf.sweep(T, "mean", H=[2, 2.5])["mean"][0] == pytest.approx(float(CASES[2]["cumulants"][0]), rel=1e-10)
    fit = sf.fit(T.distribution().rvs(400, random_state=1), T.replace(H=2.2), ["H"])
    low, high = fit.confidence_intervals(0.999)["H"]
    assert 1.9 < low < 2 < high < 2.1
    approximant = T.replace(reflect=12).laguerre(6)
    assert approximant.error() < 0.2
    assert pickle.loads(pickle.dumps(T)) == T


@pytest.mark.parametrize("threshold", ["1.0999", "1.1", "1.1001", "2.09995", "2.1", "0.0999", "-2.9002"])
def test_a_threshold_next_to_the_end_of_a_step(threshold):
    """Steps end at rounded places, and must not pass a level."""
    T, y = D("0", "1").first_passage(3.1, threshold, reflect=4), Rational(threshold)
    assert gap(T.certified(20).mean(), (4 - y) ** 2 - Rational(9, 10) ** 2) < 1e-20
