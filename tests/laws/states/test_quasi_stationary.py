"""The quasi-stationary law: closed forms, the flux through the threshold, and the exponential time from it."""

import math
import pickle

import numpy as np
import pytest
from scipy import stats

import symfpt as sf

LOGISTIC = sf.Logistic(1, 10, 0.9)


@pytest.mark.parametrize(
    "passage, known",
    [
        (sf.BrownianMotion(0, 1).first_exit(0.3, 0, math.pi), stats.anglit(math.pi / 2, 2)),
        (sf.OrnsteinUhlenbeck(1, 0, 1).first_passage(1, 0), stats.rayleigh(0, 0.5**0.5)),
        (sf.BrownianMotion(-2, 1).first_passage(1, 0), stats.gamma(2, scale=0.5)),  # Yaglom's limit
        (sf.BrownianMotion(2, 1).first_passage(1, 0).conditional(), stats.gamma(2, scale=0.5)),
        (sf.Diffusion("-x", "sqrt(x)").first_passage(1, 0), stats.expon(0, 0.5)),
        (sf.Diffusion("0", "sqrt(x*(1 - x))", domain=(0, 1)).first_exit(0.3, 0, 1), stats.uniform()),
    ],
)
def test_closed_forms(passage, known):
    law, y = passage.quasi_stationary(), np.array([*known.ppf([1e-4, 0.3]), *known.isf([0.2, 1e-4])])
    for name in ("pdf", "cdf", "sf"):
        assert getattr(law, name)(y) == pytest.approx(getattr(known, name)(y), rel=1e-11, abs=0), name
    assert law.stats() == pytest.approx(known.stats(), rel=1e-12)
    assert law.support() == pytest.approx(known.support())


def test_a_wall_and_a_barrier():
    y = np.array([0, 0.4, 0.999])
    walled = sf.BrownianMotion(0, 1).first_passage(0, 1, reflect=0).quasi_stationary()
    assert walled.pdf(y) == pytest.approx(math.pi / 2 * np.cos(math.pi * y / 2), rel=1e-11)
    arriving = sf.BrownianMotion(0, 1).first_passage(0.5, 1, before=0).conditional().quasi_stationary()
    assert arriving.pdf(y) == pytest.approx(math.pi * y * np.sin(math.pi * y), rel=1e-11)


@pytest.mark.parametrize(
    "passage",
    [
        sf.Logistic(1, 100, 0.05).first_passage(2, 50),
        sf.Logistic(1, 100, 0.1).first_passage(90, 30),
        sf.Logistic(0.6, 10, 1).first_passage(1, 8),
        sf.Feller(1, 0.2, 1).first_passage(1, 2),
        sf.Diffusion("x - x**3", "0.3").first_passage(1, 1.8),
        sf.Diffusion("x - x**3 + 0.1", "0.3").first_passage(-1, 2),
    ],
)
def test_the_flux_through_the_threshold_is_the_decay_rate(passage):
    law, level = passage.quasi_stationary(), float(passage.threshold)
    steps = np.array([1, 2, 3]) * level * 2.0**-22 * (-1 if passage.direction == "up" else 1)
    slope = law.pdf(level + steps) / np.abs(steps) @ [3, -3, 1]
    flux = float(passage.model.noise(passage.threshold)) ** 2 / 2 * slope
    assert flux == pytest.approx(passage.distribution().hazard(math.inf), rel=1e-8)


def test_a_decay_rate_that_underflows_leaves_the_stationary_law():
    model, y = sf.Logistic(1, 100, 0.01), np.array([90, 100, 103])
    assert model.first_passage(90, 50).quasi_stationary().pdf(y) == pytest.approx(
        model.stationary().pdf(y), rel=1e-9, abs=0
    )


def test_from_it_the_time_is_exponential():
    passage, t = LOGISTIC.first_passage(8, 1), np.array([0.01, 1, 5])
    start = pickle.loads(pickle.dumps(passage.quasi_stationary()))
    rate = float(passage.certified(12).decay_rate())
    assert LOGISTIC.first_passage(start, 1).distribution().sf(t) == pytest.approx(np.exp(-rate * t), abs=1e-9)


def test_it_is_the_limit_of_the_survivors():
    model, y = sf.Diffusion("x*(1 - x/5)", "sqrt(2*x)"), np.array([1e-6, 1, 5, 30])
    late, law = model.transition(3, 300), model.first_passage(3, 0).quasi_stationary()
    assert late.pdf(y) / late.sf(0) == pytest.approx(law.pdf(y), rel=1e-10, abs=0)
    assert law.plot().get_xlabel() == "state"


@pytest.mark.parametrize(
    "passage, words",
    [
        (sf.BrownianMotion(0, 1).first_passage(0, 1), "not exponential"),
        (sf.Diffusion("-x/(1 + x**2)**0.75", "1").first_passage(2, 1), "not exponential"),
        (sf.BrownianMotion(-1, 1).first_passage(0, 1), "lost for ever"),
        (LOGISTIC.first_passage(2, 5, before=1), "first_exit"),
        (LOGISTIC.first_passage(2, "5 + t"), "constant parameters"),
        (LOGISTIC.first_passage(2, 2), "on the threshold"),
        (sf.Logistic.symbolic().first_passage(2, 1), "needs numbers"),
    ],
)
def test_refusals_name_their_cause(passage, words):
    with pytest.raises(sf.ParameterError, match=words):
        passage.quasi_stationary()


@pytest.mark.parametrize("unit", [1e4, 1e-7])
def test_the_unit_of_the_state_does_not_matter(unit):
    plain, scaled = (sf.OrnsteinUhlenbeck(1, 2 * x, x).first_passage(2 * x, 0).quasi_stationary() for x in (1, unit))
    assert scaled.mean() == pytest.approx(unit * plain.mean(), rel=1e-9)
