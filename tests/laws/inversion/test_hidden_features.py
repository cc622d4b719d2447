"""What a float law could overlook: a slow mode behind a fall of the density, and a narrow feature of the drift."""

import math

import numpy as np
import pytest
from scipy import integrate, stats

import symfpt as sf


def test_a_rare_escape_to_another_well_decides_the_moments():
    """The values are those of `certified()`, whose third and fourth cumulants are beyond floats."""
    law = sf.Diffusion("x*(x/2 - 1)*(1 - x/10)", "0.07*x").first_passage(1, 0.5).distribution()
    truth = 2.92878427719e108, 5.66612925846e248, 1.2191218454e16, 1.9816774319e32
    assert law.stats("mvsk") == pytest.approx(truth, rel=1e-10)
    assert law.expect(lambda t: t) == pytest.approx(truth[0], rel=1e-10)
    with pytest.warns(sf.AccuracyWarning, match="beyond the range of floats"):
        assert law.moment(3) == math.inf


def random_wells(seed):
    """A passage down from the lowest of two or three wells."""
    rng = np.random.default_rng(seed)
    zeros = np.cumsum(rng.uniform(0.6, 1.3, 3 + 2 * (seed % 2))).round(2)
    drift = "-" + "*".join(f"(x - {zero})" for zero in zeros) + f"/(1 + (x - {zeros.mean():.2f})**2)**{seed % 2}"
    return sf.Diffusion(drift, f"{rng.uniform(0.16, 0.3):.2f}").first_passage(zeros[0] + 0.1, zeros[0] - 0.05)


@pytest.mark.parametrize("seed", [2, 6, 13])
def test_random_wells_against_the_certified_moments(seed):
    T = random_wells(seed)
    truth = list(map(float, T.certified(12).cumulants(2)[1:]))
    assert T.distribution().stats("mv") == pytest.approx(truth, rel=1e-10)


def test_a_well_between_the_rungs_of_the_ladder():
    """The well is 58 behind the start, and the nearest rungs are at 53.8 and 64."""
    T = sf.Diffusion("-0.5 + 300*exp(-((x - 59)/0.1)**2)", "1").first_passage(1, 0)
    assert T.distribution().mean() == pytest.approx(float(T.certified(12).mean()), rel=1e-10)


def test_a_drift_that_fades_has_all_moments_but_no_decay_rate():
    """The mean is that of `certified()`."""
    law = sf.Diffusion("-x/(1 + x**2)**0.75", "1").first_passage(1, 0).distribution()
    assert (law.mean(), law.hazard(math.inf)) == pytest.approx((1.86680279676, 0), rel=1e-10, abs=0)


def test_an_expectation_crosses_a_gap_in_which_the_density_underflows():
    law = sf.BrownianMotion(60, 1).first_exit(0, -0.001, 60).distribution()
    assert law.expect(lambda t: t) == pytest.approx(law.mean(), rel=1e-10)


#: Drifts with one spike at 1, and their integrals. As it narrows, the scale density jumps by exp(−2·integral).
SPIKES = {
    "(Heaviside(x - 1) - Heaviside(x - 1 - e))/e": 1,
    "Max(0, 1 - Abs(x - 1)/e)/e": 1,
    "exp(-((x - 1)/e)**2)/e": math.sqrt(math.pi),
    "-exp(-Abs(x - 1)/e)/e": -2,
    "(tanh((x - 1)*1e9/e) - tanh((x - 1 - e)*1e9/e))/e": 2,
    "e/((x - 1)**2 + e**2)": math.pi,
}


@pytest.mark.parametrize(("drift", "integral"), SPIKES.items())
def test_a_spike_far_narrower_than_floats(drift, integral):
    law = sf.Diffusion(drift, "1", e=1e-20).first_passage(0.5, 2, reflect=0).distribution()
    assert law.mean() == pytest.approx(7 / 4 + 2 * math.exp(-2 * integral), rel=1e-10)


@pytest.mark.parametrize(
    ("drift", "noise", "start", "threshold"),
    [
        ("(Heaviside(x - 1) - Heaviside(x - 1 - 1e-8))/1e-8", "1", 1.5, 2),
        ("exp(-((x - 1)/1e-3)**2)/1e-3", "1", 1.5, 2),
        ("exp(-(x - 500)**2)", "1", 0.5, 2000),
        ("0", "1 - (1 - 1e-6)*(Heaviside(x - 1) - Heaviside(x - 1 - 1e-12))", 0.5, 2),
    ],
)
def test_a_narrow_feature_against_the_certified_moments(drift, noise, start, threshold):
    T = sf.Diffusion(drift, noise).first_passage(start, threshold, reflect=0)
    truth = list(map(float, T.certified(12).cumulants(2)[1:]))
    assert T.distribution().stats("mv") == pytest.approx(truth, rel=1e-10)


def test_the_stationary_law_jumps_across_a_spike():
    law = sf.Diffusion("exp(-((x - 1)/1e-18)**2)/1e-18", "1", domain=(0, 2)).stationary()
    below = 1 / (1 + math.exp(2 * math.sqrt(math.pi)))
    assert [law.pdf(0.5), law.cdf(1.5), law.mean()] == pytest.approx([below, (1 + below) / 2, 1.5 - below], rel=1e-10)
    assert law.ppf(below / 4) == pytest.approx(0.25, rel=1e-10)


@pytest.mark.parametrize("drift", ["1e6*exp(-1e12*sin(x)**2)", "1e6*exp(-1e12*sin(x)**2) - x/100"])
def test_spikes_without_number_are_declined(drift):
    with pytest.raises(sf.AccuracyError, match=r"certified\(\)"):
        sf.Diffusion(drift, "1").first_passage(1, 4, reflect=0.5).distribution().mean()


def test_an_expectation_with_an_integrable_pole_at_a_limit():
    law = sf.BrownianMotion(1, 1).first_passage(0, 2).distribution()
    density = stats.invgauss(0.5, scale=4).pdf
    above = integrate.quad(lambda root: 2 * density(2 + root**2), 0, 2)[0]
    below = integrate.quad(lambda root: 2 * density(2 - root**2), 0, 1)[0]

    def pole(t):
        return abs(t - 2) ** -0.5

    assert [law.expect(pole, lb=2, ub=6), law.expect(pole, lb=1, ub=2)] == pytest.approx([above, below], rel=1e-9)
