"""What happens very early, very briefly or very late: singular coefficients, late pulses and slow modes."""

import math

import pytest
from scipy import stats

import symfpt as sf

BM = sf.BrownianMotion


def assert_paths(passage, horizon, chance, count=4_000):
    share = 1 - passage.simulate(count, seed=1, horizon=horizon).censored.mean()
    assert abs(share - chance) < 3.5 * math.sqrt(chance * (1 - chance) / count)


@pytest.mark.parametrize(
    ("drift", "integral"), [("0.5/sqrt(t)", "sqrt(t)"), ("0.05*t**(-0.8)", "t**0.2/4"), ("log(t)", "t*log(t) - t")]
)
def test_a_drift_that_is_infinite_at_first_is_a_moving_level(drift, integral):
    truth = BM(0, 1).first_passage(0, f"1 - ({integral})").distribution().cdf(1)
    assert BM(drift, 1).first_passage(0, 1).distribution().cdf(1) == pytest.approx(truth, abs=1e-9)


def test_paths_set_out_under_an_infinite_drift():
    assert_paths(BM("0.9*t**(-0.1)", 1).first_passage(0, 1), 1, 0.67690324)


def test_a_noise_that_is_infinite_at_first_is_a_change_of_clock():
    passage, truth = BM(0, "t**(-0.25)").first_passage(0, 1), 2 * stats.norm.sf(0.5**0.5)
    assert passage.distribution().cdf(1) == pytest.approx(truth, abs=1e-9)
    assert_paths(passage, 1, truth)


def test_an_effort_that_is_infinite_at_first():
    """Y = X·exp(∫E) has no harvest, but a capacity and a threshold that grow."""
    growth = "exp(t**0.9/1.8)"
    truth = sf.Logistic(1, f"10*{growth}", 0.3).first_passage(6, f"3*{growth}").distribution().cdf(5)
    law = sf.Logistic(1, 10, 0.3, 1, "0.5*t**(-0.1)").first_passage(6, 3).distribution()
    assert law.cdf(5) == pytest.approx(truth, abs=1e-9)


@pytest.mark.parametrize(("drift", "noise"), [("1/t", 1), ("t**(-2)", 1), (0, "1/sqrt(t)")])
def test_a_coefficient_must_be_integrable(drift, noise):
    with pytest.raises(sf.ParameterError, match="no finite integral"):
        BM(drift, noise).first_passage(0, 1)


def test_a_late_narrow_pulse_of_noise():
    passage = BM(0, "sqrt(1 + 1000*Max(0, 1 - Abs(t - 100)/0.01))").first_passage(0, 20)
    truth = 2 * stats.norm.sf(20 / math.sqrt(210))
    assert passage.distribution().cdf(200) == pytest.approx(truth, abs=1e-9)
    assert_paths(passage, 200, truth)


def test_a_late_logistic_switch():
    law = sf.Logistic(1, 10, 0.3, 1, "0.5/(1 + exp(20*(t - 40)))").first_passage(6, 3).distribution()
    assert law.cdf(50) == pytest.approx(0.99458466, abs=1e-8)


def test_a_late_decaying_pulse_is_a_moving_level():
    pulse = BM("Heaviside(t - 400)*exp(-(t - 400)/0.5)", 1).first_passage(0, 20).distribution()
    level = BM(0, 1).first_passage(0, "20 - (1 - exp(-2*Max(t - 400, 0)))/2").distribution()
    assert pulse.cdf(405) == pytest.approx(level.cdf(405), abs=1e-9)


def allee(noise):
    return sf.Diffusion("x*(x/2 - 1)*(1 - x/10)", f"{noise}*x")


@pytest.mark.parametrize(
    ("noise", "start", "threshold"), [(0.07, 1, "0.5 + 1e-300*tanh(t)"), (0.1, stats.norm(1, 0.01), 0.5)]
)
def test_a_slow_mode_that_the_march_drops_is_not_left_out(noise, start, threshold):
    law = allee(noise).first_passage(start, threshold).distribution()
    for ask in (law.mean, lambda: law.expect(math.sqrt), lambda: law.hazard(math.inf)):
        with pytest.raises(sf.AccuracyError):
            ask()


def test_a_slow_mode_that_the_march_holds_makes_up_the_mean():
    law = allee(0.3).first_passage(1, "0.5 + 1e-300*tanh(t)").distribution()
    assert law.mean() == pytest.approx(float(allee(0.3).first_passage(1, 0.5).certified(12).mean()), rel=1e-8)


def test_a_narrow_pulse_is_found_whatever_the_base_of_its_exponential():
    drifts = "10000*2**(-10**8*(t - 0.47)**2)", "10000*exp(-69314718.05599453*(t - 0.47)**2)"
    base_two, base_e = (sf.Diffusion(drift, "1").first_passage(0, 1).distribution().cdf(1) for drift in drifts)
    assert base_two == pytest.approx(base_e, abs=2e-8)
    assert base_two > 0.98  # Without the pulse it is 0.317.
