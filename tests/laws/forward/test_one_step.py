"""The march under one step in a parameter, against values that owe nothing to a march."""

import os

import numpy as np
import pytest
from scipy import integrate, stats

import symfpt as sf


def random_step(seed):
    """The time of a step, a passage under it, and the constant passage that is the same until then."""
    rng = np.random.default_rng(seed)
    when, size, noise = rng.uniform([0.2, 0.2, 0.25], [4, 1, 0.8]).round(2)

    def plus_step(value):
        return f"{value} + {size}*Heaviside(t - {when})"

    passage = (
        lambda moved: sf.Logistic(1, 10, noise, 0.5, moved(0)).first_passage(5, 3),
        lambda moved: sf.OrnsteinUhlenbeck(1, 0, moved(noise)).first_passage(0, 0.5),
        lambda moved: sf.Diffusion(f"x*(1 - x/10) - ({moved(1)})", f"{noise}*x").first_passage(7, 2),
        lambda moved: sf.Diffusion(f"{moved(0)} - Abs(x)/2", noise).first_passage(0, 1, reflect=-0.5),
        lambda moved: sf.Feller(1, moved(1), noise).first_passage(1, 1.5),
    )[seed % 5]
    return when, passage(plus_step), passage(float)


@pytest.mark.parametrize("seed", range(int(os.environ.get("SYMFPT_SWEEP", 5))))
def test_until_the_step_the_law_is_that_of_the_constant_passage(seed):
    when, stepped, constant = random_step(seed)
    law, truth = stepped.distribution(), constant.distribution()
    times = when * np.array([0.7, 1])
    for name in ("pdf", "cdf", "sf"):
        assert getattr(law, name)(times) == pytest.approx(getattr(truth, name)(times), abs=1e-8)


def test_after_the_step_the_survivors_start_another_constant_passage():
    """Brownian motion from 0 to 1, whose drift and noise go from (0.3, 1) to (1.5, 0.8) at the time 1."""
    law = sf.Diffusion("0.3 + 1.2*Heaviside(t - 1)", "1 - 0.2*Heaviside(t - 1)").first_passage(0, 1).distribution()

    def survivors(x):
        """Their density at the step, by the method of images."""
        return stats.norm.pdf(x - 0.3) - np.exp(0.6) * stats.norm.pdf(x - 2.3)

    def mixture(name, wait):
        def integrand(gap):
            shape = (gap / 0.8) ** 2
            return survivors(1 - gap) * getattr(stats.invgauss, name)(wait, gap / 1.5 / shape, scale=shape)

        return integrate.quad(integrand, 0, 10, points=[0.05, 0.3, 2], epsabs=1e-12)[0]

    for time in (1.001, 1.1, 2, 4):
        pdf, sf_ = mixture("pdf", time - 1), mixture("sf", time - 1)
        assert [law.pdf(time), law.cdf(time), law.sf(time)] == pytest.approx([pdf, 1 - sf_, sf_], abs=1e-8)
