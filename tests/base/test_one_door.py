"""A ball or an estimate is treated alike wherever it is given."""

import pytest
import sympy
from flint import arb

import symfpt as sf

BROWNIAN = sf.BrownianMotion(0, 1)
T = BROWNIAN.first_passage(0, 1)
#: Each takes a positive number below 10.
DOORS = {
    "parameter": lambda x: sf.BrownianMotion(x, 1).first_passage(0, 1).certified(8).mean(),
    "typed parameter": lambda x: sf.Diffusion("a", "1", a=x).first_passage(0, 1).certified(8).mean(),
    "level": lambda x: BROWNIAN.first_passage(0, x).certified(8).cdf(1),
    "time": lambda x: T.certified(8).cdf(x),
    "argument of the transform": lambda x: T.certified(8).laplace(x),
    "domain": lambda x: (
        sf.Diffusion("0", "1", domain=(0, x)).first_passage("1/100", "1/200", reflect="1/50").certified(8).mean()
    ),
    "start of a transition": lambda x: BROWNIAN.transition(x, 1).certified(8).pdf(0),
    "time of a transition": lambda x: BROWNIAN.transition(0, x).certified(8).pdf(0),
    "state of a transition": lambda x: BROWNIAN.transition(0, 1).certified(8).cdf(x),
}


def test_a_ball_is_taken_at_its_midpoint():
    median = T.certified(5).ppf("0.5")
    with pytest.warns(sf.AccuracyWarning, match="midpoint"):
        assert abs(T.certified(20).cdf(median).arb - arb("0.5")) < 1e-10


@pytest.mark.parametrize("door", DOORS)
def test_a_ball_comes_with_a_warning(door):
    with pytest.warns(sf.AccuracyWarning, match="midpoint"):
        DOORS[door](T.certified(5).ppf("0.5"))


@pytest.mark.parametrize("door", DOORS)
def test_an_estimate_is_no_input_to_a_proof(door):
    sigma = sympy.Symbol("sigma", positive=True)
    slope = sf.Logistic(1, 10, sigma).first_passage(2, 1).laplace(1).diff(sigma).subs(sigma, sympy.S.Half)
    with pytest.raises(sf.AccuracyError, match="no proven bound"):
        DOORS[door](slope)


@pytest.mark.parametrize("noise", ["2 + x/Abs(x)", "2 + sqrt(x**2)/x", "2 + Max(x, 0)/x", "2 + Heaviside(x)"])
def test_a_stratonovich_noise_that_jumps_is_refused(noise):
    with pytest.raises(sf.ParameterError, match=r"jump|continuous"):
        sf.Diffusion("0", noise, domain=("-inf", "inf"), stratonovich=True).first_passage("1/10", 1, before=-1)


@pytest.mark.parametrize("noise", ["1 + Abs(x)", "Piecewise((1 - x, x < 0), (1 + x, True))"])
def test_a_stratonovich_noise_may_have_a_kink(noise):
    """Without a drift, ∫dx/noise is a Brownian motion."""
    model = sf.Diffusion("0", noise, domain=("-inf", "inf"), stratonovich=True)
    chance = model.first_passage("1/10", 1, before=-1).certified(15).probability()
    assert float(chance) == pytest.approx(float(sympy.log(2.2) / sympy.log(4)), rel=1e-14)
