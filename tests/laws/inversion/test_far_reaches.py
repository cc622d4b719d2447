"""Laws that the far end of the domain decides: an explosion like a power of x, and the tail of a periodic drift."""

import math
from functools import partial

import numpy as np
import pytest
from scipy import integrate, linalg

import symfpt as sf
from symfpt._objects.specification.access import law_of
from symfpt._solutions.transfer.route import route_of
from symfpt._solutions.transfer.step_matrices import polynomials_of, too_long

D = sf.Diffusion


@pytest.mark.parametrize(
    ("T", "cdf"),
    [
        (D("x**2", "1").first_passage(1, math.inf), 0.903641913633),
        (D("x**3", "1").first_passage(0, -math.inf), 0.449468636617),
        (D("x*(x - 1)", "sqrt(x)/2", domain=(0, "inf")).first_passage(1, math.inf), 0.425432685516),
    ],
)
def test_an_explosion_like_a_power(T, cdf):
    """The values at t = 3 are those of `certified()`."""
    assert T.distribution().cdf([1e-3, 3]).tolist() == [0, pytest.approx(cdf, rel=1e-11)]
    assert T.conditional().distribution().mean() == pytest.approx(
        float(T.conditional().certified(13).mean()), rel=1e-11
    )


def test_an_explosion_that_is_slower_than_any_power_is_refused():
    with pytest.raises(sf.AccuracyError, match="too slowly"):
        D("x*log(1 + x)**2", "x/2").first_passage(1, math.inf).distribution()


def band_edge(tilt, height, wave):
    """The least periodic eigenvalue of −y″/2 + (a² + a′)y/2, where a = tilt + height·sin(wave·x), by Fourier."""
    n = np.arange(-40, 41)
    drift = tilt * np.eye(len(n)) + height / 2j * (np.eye(len(n), k=-1) - np.eye(len(n), k=1))
    factor = np.diag(1j * wave * n) - drift
    return linalg.svdvals(factor[:, 2:-2]).min() ** 2 / 2


@pytest.mark.parametrize(("tilt", "height", "wave"), [(0.5, 1, 1), (-0.3, 1, 2), (2, 3, 0.7), (1e-3, 0.5, 3)])
def test_the_tail_of_a_tilted_washboard_decays_from_the_edge_of_its_band(tilt, height, wave):
    law = D(f"{tilt} + {height}*sin({wave}*x)", "1").first_passage(-1.2 / wave, -1 / wave).conditional().distribution()
    edge = band_edge(tilt, height, wave)
    assert law.hazard(math.inf) == pytest.approx(edge, rel=1e-10)
    assert law.sf(1e15) == law.pdf(1e15) == 0
    if edge > 0.01:  # A narrower band acts as one eigenvalue for far longer.
        assert law.hazard(1e4 / edge) == pytest.approx(edge * (1 + 1.5e-4), rel=1e-5)


def test_the_tail_of_a_level_washboard_is_that_of_brownian_motion():
    """Far back it is Brownian in the scale S, and sf tends to ΔS·√(2/πt), as scale and speed have equal means."""
    law = D("sin(x)", "1").first_passage(0, 2).distribution()
    way = integrate.quad(lambda x: math.exp(2 * math.cos(x)), 0, 2, epsabs=0, epsrel=1e-13)[0]
    times = np.array([1e16, 1e200])
    assert law.sf(times) == pytest.approx(way * np.sqrt(2 / (math.pi * times)), rel=1e-10, abs=0)
    assert law.sf(law.isf(1e-12)) == pytest.approx(1e-12, rel=1e-9)


@pytest.mark.parametrize("drift", ["-0.3 + cos(2*x)", "-1 + sin(x) + cos(x/3)", "-1 + sin(x) + cos(sqrt(2)*x)"])
def test_swings_that_carry_paths_away_are_as_a_far_barrier(drift):
    model, times = D(drift, "1"), [0.5, 5, 50, math.inf]
    far = model.first_passage(0, 2, before=-90).distribution().cdf(times)
    assert model.first_passage(0, 2).distribution().cdf(times) == pytest.approx(far, rel=1e-10)


@pytest.mark.parametrize("seed", range(6))
def test_random_periodic_models_against_a_wall_that_paths_cannot_feel(seed):
    tilt, height, wave, ripple, kink = (
        np.random.default_rng(seed).uniform([-1, 0, 0.5, 0, -5], [1, 1, 3, 0.6, 1]).round(2)
    )
    model = D(f"{tilt} + {height}*Heaviside({kink} - x)*cos({wave}*x)", f"1 + {ripple}*sin(2*{wave}*x)")
    way, times = (-1) ** seed, np.geomspace(0.05, 60, 7)
    near = model.first_passage(0, way, before=-150 * way).distribution().logpdf(times)
    assert model.first_passage(0, way).distribution().logpdf(times) == pytest.approx(near, abs=1e-10)


def test_a_founder_population_has_a_risk_although_its_mean_time_is_beyond_floats():
    """The values are those of `certified()`. A branching process of 20 founders dies out with the chance e⁻²⁰."""
    law = D("x*(1 - x/5000)/2", "sqrt(x)").first_passage(20, 0).distribution()
    assert law.cdf([1, 100]) == pytest.approx([8.61842817527e-23, 2.15388991377e-9], rel=1e-10, abs=0)
    assert law.cdf(law.ppf(1e-10)) == pytest.approx(1e-10, rel=1e-9)
    for refused in (law.median, lambda: law.hazard(math.inf), lambda: law.expect(math.sqrt)):
        with pytest.raises(sf.AccuracyError, match="beyond the range of floats"):
            refused()


def test_a_trap_with_two_ways_out_is_refused():
    with pytest.raises(sf.AccuracyError, match="beyond the range of floats"):
        sf.OrnsteinUhlenbeck(1, 0, 1).first_exit(39.918, -43, 40).distribution()


@pytest.mark.parametrize(("drift", "noise"), [("-0.3 + cos(2*x)", "1"), ("0.9 - 1.1*cos(x)", "0.5")])
def test_a_washboard_is_proven_whichever_way_it_tilts(drift, noise):
    T = D(drift, noise).first_passage(0, 2).conditional()
    assert list(map(float, T.certified(12).cumulants(2)[1:])) == pytest.approx(T.distribution().stats("mv"), rel=1e-10)


def test_a_step_holds_the_overtones_of_a_fast_wave():
    """Each step against the product of four shorter ones."""
    route = route_of(law_of(D("5*sin(30*x)", "0.7").first_passage(0, 1, before=-5)).problems[0])
    for start, length in np.random.default_rng(0).uniform([-2, 0.1], [1, 1], (100, 2)):
        steps = route.panels(np.array([start, start + length]), partial(too_long, 10.0))
        parts = route.panels(np.linspace(*steps.edges[:2], 5))
        whole, shorter = (polynomials_of(each, 10.0).sum(axis=-1) for each in (steps, parts))
        assert whole[0] == pytest.approx(np.linalg.multi_dot(shorter), rel=1e-12)


def test_a_cut_in_the_hills_of_a_washboard_is_not_taken_for_forgotten():
    model, times = D("1.3*sin(1.3*x + 0.51) + 0.59*cos(2.6*x) - 0.046", "0.39"), np.geomspace(0.03, 100, 9)
    near = model.first_passage(0, 0.33, before=-80).distribution().sf(times)
    assert model.first_passage(0, 0.33).distribution().sf(times) == pytest.approx(near, rel=1e-10)


@pytest.mark.parametrize(
    ("drift", "plainly"),
    [
        ("cos(x/(1 + sqrt(2)))*cos((sqrt(2) - 1)*x) - 1/4", "cos((sqrt(2) - 1)*x)**2 - 1/4"),
        ("cos(log(6)*x)*cos((log(2) + log(3))*x) - 1/4", "cos(log(6)*x)**2 - 1/4"),
    ],
)
def test_one_frequency_in_two_spellings_makes_a_constant_and_not_a_wave(drift, plainly):
    T, truth = D(drift, "sqrt(2)").first_passage(3, 2), D(plainly, "sqrt(2)").first_passage(3, 2).certified(12)
    assert T.distribution().cdf(math.inf) == pytest.approx(float(truth.probability()), rel=1e-10)
    with pytest.raises(sf.AccuracyError, match="nothing is proven"):
        T.certified(8).probability()


def test_a_barrier_is_kept_where_the_drift_is_0():
    T = sf.Diffusion("0", "10*(1 + x**2/100)**0.25").first_passage(0, -5, before=10)
    assert T.distribution().cdf(np.inf) == pytest.approx(2 / 3, rel=1e-10)
    exit_time = sf.BrownianMotion(0, 1e9).first_exit(0, -5e8, 1e9).distribution()
    assert exit_time.mean() == pytest.approx(0.5, rel=1e-10)
