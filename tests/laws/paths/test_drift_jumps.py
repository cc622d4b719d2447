"""Paths across a jump of the drift take long steps, and have the law that the equations give.

SYMFPT_PATHS=100000 runs the comparisons at the size for which no bias is promised.
"""

import math
import os

import numpy as np
import pytest
from scipy import stats

import symfpt as sf
from symfpt._laws.paths.drift_jumps import share_above
from symfpt._laws.paths.stepper import Stepper

COUNT = int(os.environ.get("SYMFPT_PATHS", 10_000))
FRICTION = sf.Diffusion("Piecewise((1, x < 0), (-1, True)) - x/2", "1")
#: A model, a start, a threshold and a time.
CASES = {
    "dry friction": (FRICTION, 0, 1, 1),
    "repelling": (sf.Diffusion("2*Heaviside(x) - 1 - 2*x", "1"), 0, -0.8, 0.5),
    "a closed fishery": (sf.Diffusion("x*(1 - x/10) - 0.7*x*Heaviside(x - 5)", "0.3*x"), 6, 4.3, 1),
    "a narrow band": (sf.Diffusion("-x + 3*(Heaviside(x) - Heaviside(x - 0.3))", "1"), -0.5, 1, 0.7),
    "beside the threshold": (sf.Diffusion("1 - 2*Heaviside(x) - x", "1 + tanh(x)/2"), -0.5, 0.1, 0.7),
}


def is_drawn_from(sample, cdf):
    grid = np.quantile(sample, np.linspace(0.01, 0.99, 50))
    shares = np.searchsorted(np.sort(sample), grid) / len(sample)
    return np.abs(shares - cdf(grid)).max() < 1.8 / math.sqrt(len(sample))


@pytest.mark.parametrize(("first", "last"), [(0.3, 0.5), (-0.3, 1), (-1, -0.2), (2, -0.1), (0, 1), (-30, 10)])
def test_the_share_of_a_bridge_above_a_level(first, last):
    s = (np.arange(20_000) + 0.5) / 20_000
    chances = stats.norm.cdf((first * (1 - s) + last * s) / np.sqrt(s * (1 - s)))
    assert share_above(np.array(first), np.array(last)) == pytest.approx(chances.mean(), abs=1e-6)


@pytest.mark.parametrize("name", CASES)
def test_the_states_show_no_bias(name):
    model, x0, _, t = CASES[name]
    assert is_drawn_from(model.paths(x0, [t], COUNT, seed=1)[:, 0], model.transition(x0, t).cdf)


@pytest.mark.parametrize("name", CASES)
def test_the_passage_times_show_no_bias(name):
    model, x0, threshold, _ = CASES[name]
    T = model.first_passage(x0, threshold)
    times, law = T.simulate(COUNT, seed=1).times, T.distribution()
    assert abs(times.mean() - law.mean()) < 3.5 * law.std() / math.sqrt(COUNT)
    assert is_drawn_from(times, law.cdf)


def test_a_jump_whose_size_has_a_schedule():
    T = sf.Diffusion("0.5 - (1 + sin(3*t))*Heaviside(x)", "1").first_passage(0, 1, reflect=-1)
    sample = T.simulate(COUNT // 2, seed=1, horizon=1.5)
    grid = np.linspace(0.1, 1.4, 14)
    shares = (sample.times < grid[:, None]).mean(axis=1)
    assert shares == pytest.approx(T.distribution().cdf(grid), abs=1.8 / math.sqrt(len(sample)))


def test_a_jump_takes_no_more_steps_than_a_smooth_drift(monkeypatch):
    def steps(model):
        calls = []
        monkeypatch.setattr(Stepper, "step", lambda *arguments: calls.append(1) or step(*arguments))
        model.paths(0, [2], 500, seed=1)
        return len(calls)

    step = Stepper.step
    assert steps(FRICTION) < 1.5 * steps(sf.Diffusion("-tanh(x) - x/2", "1"))
