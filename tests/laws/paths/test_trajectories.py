"""The state at given times, by paths and by the forward equation, against closed forms.

SYMFPT_PATHS=100000 runs the comparison at the size for which no bias is promised.
"""

import math
import os

import numpy as np
import pytest
import sympy
from scipy import stats
from scipy.special import ndtr

import symfpt as sf
from symfpt._diffusion.sde import Sde
from symfpt._laws.forward.state_law import state_density
from symfpt._laws.paths.trajectories import paths
from symfpt._laws.schedules.random_start import RandomStart

COUNT = int(os.environ.get("SYMFPT_PATHS", 3_000))
D, POSITIVE = sf.Diffusion, {"domain": (0, "inf")}


def sde_of(model, recognised=True):
    sde = model._dynamics.sde(sympy.S.One)
    if not recognised:
        formulas = sde.formulas
        sde = Sde(lambda: formulas[:3], *formulas[3:])
        sde.normal_form = None
    return sde


def start(x0):
    return RandomStart(x0) if hasattr(x0, "ppf") else sympy.Rational(str(x0))


def feller(shape):
    scale = -math.expm1(-2) / 4
    return sf.Feller(1, shape / 2, 1), 1, 2, stats.ncx2(2 * shape, math.exp(-2) / scale, scale=scale).cdf


#: A model, a start, a time, and the cdf of the state then.
FAMILIES = {
    "Brownian, far out": (sf.BrownianMotion(500, 2), 1000, 3, stats.norm(2500, 2 * 3**0.5).cdf),
    "OU": (sf.OrnsteinUhlenbeck(1, 3, 1), 0, 1, stats.norm(3 - 3 / math.e, (-math.expm1(-2) / 2) ** 0.5).cdf),
    "OU, random start": (
        sf.OrnsteinUhlenbeck(1, 0, 1),
        stats.norm(2, 0.5**0.5),
        1,
        stats.norm(2 / math.e, 0.5**0.5).cdf,
    ),
    "lognormal": (sf.GeometricBrownianMotion(0.5, 1), 2, 2, stats.lognorm(2**0.5, scale=2).cdf),
    "Feller, regular": feller(0.3),
    "Feller, entrance": feller(2.5),
    "logistic, stationary": (sf.Logistic(1, 10, 0.5), stats.gamma(7, scale=1.25), 3, stats.gamma(7, scale=1.25).cdf),
    "sinh": (D("x/2", "sqrt(1 + x**2)"), 0, 2, lambda y: ndtr(np.arcsinh(y) / 2**0.5)),
}
OTHERS = {
    "schedule": (D("2*cos(2*t)", "1 + t"), 0, 1.5, stats.norm(math.sin(3), ((2.5**3 - 1) / 3) ** 0.5).cdf),
    "exit": (D("0", "sqrt(x)", **POSITIVE), 1, 2, lambda y: stats.ncx2(2, 2 * np.maximum(y, 1e-300)).sf(2)),
    "Bessel": (D("-0.2/x", "1", **POSITIVE), 1, 2, lambda y: stats.ncx2(0.6, 0.5, scale=2).cdf(y * y)),
    "wall": (
        D("(1 + x)/2", "1 + x", **POSITIVE),
        0.5,
        1,
        lambda y: ndtr(np.log((1 + y) / 1.5)) - ndtr(-np.log((1 + y) * 1.5)),
    ),
    "singular at 0": (D("0.5/sqrt(t)", "1"), 0, 1, stats.norm(1, 1).cdf),
}
CASES = FAMILIES | OTHERS


def is_unbiased(states, cdf):
    grid = np.quantile(states, np.linspace(0.005, 0.995, 199), method="lower")
    grid = grid[np.isfinite(grid)]
    shares = np.searchsorted(np.sort(states), grid, side="right") / len(states)
    return np.abs(shares - cdf(grid)).max() < 1.8 / math.sqrt(len(states))


@pytest.mark.parametrize("name", FAMILIES)
def test_the_paths_of_a_family_show_no_bias(name):
    model, x0, t, cdf = FAMILIES[name]
    assert is_unbiased(paths(sde_of(model), start(x0), [t / 3, t], max(COUNT, 30_000), 1)[:, 1], cdf)


@pytest.mark.parametrize("name", CASES)
def test_heuns_paths_show_no_bias(name):
    model, x0, t, cdf = CASES[name]
    assert is_unbiased(paths(sde_of(model, False), start(x0), np.linspace(0, t, 8), COUNT, 2)[:, -1], cdf)


@pytest.mark.parametrize("name", ["OU, random start", "lognormal", "Feller, regular", "schedule", "exit", "Bessel"])
def test_the_forward_equation_gives_the_closed_form(name):
    model, x0, t, cdf = CASES[name]
    law = state_density(sde_of(model), start(x0), t)
    y = (law.edges[:-1, None] + np.diff(law.edges)[:, None] * np.array([1e-6, 0.3, 0.8])).ravel()
    assert law.cdf(y) == pytest.approx(cdf(y), abs=1e-8)
    assert law.pdf(0.7) == pytest.approx((cdf(0.70001) - cdf(0.69999)) / 2e-5, abs=1e-8)
    assert law.atoms == pytest.approx((math.exp(-1) * (name == "exit"), 0), abs=1e-10)


def test_many_periods_are_leapt_over():
    law = state_density(sde_of(D("-x + cos(2*pi*t)", "1")), start(0), 1000)
    assert law.cdf(0.4) == pytest.approx(stats.norm(1 / (1 + 4 * math.pi**2), 0.5**0.5).cdf(0.4), abs=1e-8)


def test_an_exploded_path_stays_at_infinity():
    model = D("exp(x)", "1")
    states = paths(sde_of(model), start(0), [1, 1.2], COUNT // 10, 3)
    chance = model.first_passage(0, 12).distribution().cdf(1)
    assert stats.binomtest(int(np.isinf(states[:, 0]).sum()), len(states), chance).pvalue > 1e-3
    assert (states[np.isinf(states[:, 0]), 1] == math.inf).all()


def test_each_end_keeps_its_own_paths():
    sde = sde_of(D("0", "sqrt(x*(1 - x))", domain=(0, 1)))
    law, states = state_density(sde, start(0.3), 1), paths(sde, start(0.3), 1, COUNT, 4)[:, 0]
    # Kimura's series for the chance of fixation.
    terms = [(-1) ** i * (2 * i + 1) * float(sympy.hyper([1 - i, i + 2], [2], 0.3)) for i in range(1, 12)]
    fixed = 0.3 + 0.21 * sum(term * math.exp(-i * (i + 1) / 2) for i, term in enumerate(terms, 1))
    assert law.atoms[1] == pytest.approx(fixed, abs=1e-8)
    assert is_unbiased(states, law.cdf)


def test_times_may_come_in_any_order_and_twice():
    sde = sde_of(sf.Logistic(1, 10, 0.3))
    ordered, mixed = paths(sde, start(2), [0, 1, 2], 5, 0), paths(sde, start(2), [2, 0, 1, 2], 5, 0)
    assert (mixed == ordered[:, [2, 0, 1, 2]]).all()
    assert (ordered[:, 0] == 2).all()


@pytest.mark.parametrize(
    ("x0", "times", "n", "message"),
    [
        (2, [-1], 5, "times"),
        (2, [math.inf], 5, "times"),
        (2, [[1, 2]], 5, "times"),
        (2, [1], 0, "n must"),
        (2, range(1000), 10**6, "at most"),
        (2, [1e12], 5, "hours"),
        (-1, [1], 5, "x0"),
        (0, [1], 5, "x0"),
    ],
)
def test_bad_arguments_are_refused(x0, times, n, message):
    with pytest.raises(sf.ParameterError, match=message):
        paths(sde_of(sf.Logistic(1, 10, 0.3)), start(x0), times, n, 0)


def test_paths_come_as_near_to_a_reflecting_end_as_the_law_does():
    model = sf.Diffusion("0.1 + x*(1 - x/10)", "sqrt(2*x)")
    sizes = model.paths(0.5, [1], 4000, seed=1)[:, 0]
    assert (sizes < 2e-7).mean() == pytest.approx(model.transition(0.5, 1).cdf(2e-7), abs=0.015)
