"""Every symbolic attempt ends, however the formula looks near one point."""

import itertools

import pytest
import sympy

import symfpt as sf
from symfpt._base.attempts import attempt


@pytest.mark.parametrize("width", [5, 0.5, 50])
def test_a_smooth_harvest_threshold(width):
    """Near x = 1 it cannot be told from the logistic model."""
    model = sf.Diffusion(f"x*(1 - x/1000) - 0.5*x/(1 + exp(-(x - 500)/{width}))", "0.3*x")
    T = model.first_passage(550, 350)
    assert T.distribution().mean() == pytest.approx(float(T.certified(10).mean()), rel=1e-9)
    assert T.distribution().mean() < sf.Logistic(1, 1000, 0.3).first_passage(550, 350).distribution().mean() / 2


def test_an_attempt_is_given_up():
    def endless():
        for n in itertools.count():
            sympy.exp(n)

    assert attempt(endless, 1000) is None
    assert attempt(lambda: 3, 1000) == 3
