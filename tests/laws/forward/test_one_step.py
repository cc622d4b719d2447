"""Three inversions and a march are two routes to the law under one step in a parameter."""

import os

import numpy as np
import pytest

import symfpt as sf
from symfpt._laws.states.one_step import logs_under_a_step
from symfpt._objects.specification.spec import varying_of


def random_step(seed):
    rng = np.random.default_rng(seed)
    when, size, noise = rng.uniform([0.2, 0.2, 0.25], [4, 1, 0.8]).round(2)
    step = f"{size}*Heaviside(t - {when})"
    return when, (
        sf.Logistic(1, 10, noise, 1, f"{step}/2").first_passage(5, 3),
        sf.OrnsteinUhlenbeck(1, 0, f"{noise} + {step}").first_passage(0, 0.5),
        sf.Diffusion(f"x*(1 - x/10) - Piecewise((1, t < {when}), (2, True))", f"{noise}*x").first_passage(7, 2),
        sf.Diffusion(f"{step} - Abs(x)/2", noise).first_passage(0, 1, reflect=-0.5),
        sf.Feller(1, f"1 + {step}", noise).first_passage(1, 1.5),
    )[seed % 5]


@pytest.mark.parametrize("seed", range(int(os.environ.get("SYMFPT_SWEEP", 5))))
def test_the_two_routes_agree(seed):
    when, T = random_step(seed)
    law, times = T.distribution(), when * np.array([0.7, 1, 1.001, 1.1, 2, 4])
    with np.errstate(all="ignore"):
        found = np.exp(logs_under_a_step(varying_of(T), times))
    assert found == pytest.approx(np.array([law.pdf(times), law.cdf(times), law.sf(times)]), abs=1e-8)


@pytest.mark.parametrize(
    "T",
    [
        sf.Logistic(1, 10, 0.3, 1, "Heaviside(t - 1)*Heaviside(2 - t)").first_passage(5, 3),
        sf.Logistic(1, 10, 0.3, 1, "t*Heaviside(t - 1)").first_passage(5, 3),
        sf.Logistic(1, 10, 0.3, 1, "Heaviside(t - 1)/2").first_passage(5, "3 + t/10"),
        sf.Logistic(1, 10, 0.3, 1, "Heaviside(t - 1)/2").first_passage(5, 3, before=9),
        sf.Logistic(1, 10, 0.3, 1, "Heaviside(t - 1)/2").first_exit(5, 3, 9),
        sf.Logistic(1, 10, 0.3, 1, "2*Heaviside(t - 1)").first_passage(5, 9),
    ],
)
def test_any_other_schedule_is_left_to_the_march(T):
    assert np.isnan(logs_under_a_step(varying_of(T), np.array([0.5, 3]))).all()
