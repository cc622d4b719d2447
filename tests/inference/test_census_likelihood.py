"""The likelihood of a census, against closed forms and by two routes."""

import math

import numpy as np
import pytest
from scipy import integrate, special, stats

import symfpt as sf
from symfpt._inference.census.counts import dynamics_for, stages_for
from symfpt._inference.census.trial import Formulation, Trial

from .censuses import drawn, kalman

YEARS = np.arange(15.0)


def by_route(census, model, splits):
    dynamics = dynamics_for(census, model)
    return Trial(Formulation(dynamics), stages_for(census, dynamics), {}).terms(splits=splits).sum()


def agrees(census, *values):
    """Both the library's own Kalman filter and the filters that serve every other smooth model."""
    model, truth = sf.Gompertz(*values, q=1), kalman(census, *values)
    return abs(census.log_likelihood(model) - truth) < 1e-8 and abs(by_route(census, model, True) - truth) < 1e-8


@pytest.mark.parametrize(
    ("sigma", "error"), [(0.3, None), (0.001, None), (2, None), (0.3, 1e-7), (0.3, 0.01), (2, 1), (0.01, 0.01)]
)
def test_it_is_the_kalman_filter_at_any_noise_and_error(sigma, error):
    assert agrees(drawn(1, YEARS, 10, 0.4, 50, sigma, error), 0.4, 50, sigma)


@pytest.mark.parametrize("sigma", [0.01, 1e-3, 1e-6])
def test_an_error_far_above_the_noise(sigma):
    assert agrees(drawn(1, YEARS[:6], 40, 0.4, 50, sigma, 0.1), 0.4, 50, sigma)


@pytest.mark.parametrize("error", [None, 0.1])
@pytest.mark.parametrize("values", [(0.4, 50, 0.03), (5, 50, 0.2), (0.4, 5000, 0.2), (1e-4, 50, 3), (100, 50, 3)])
def test_far_from_the_maximum(values, error):
    assert agrees(drawn(2, YEARS[:10], 40, 0.4, 50, 0.2, error), *values)


@pytest.mark.parametrize("error", [None, 0.1, [0, 0.001, 0.3, 0.05] * 3])
def test_uneven_gaps_missing_sizes_and_inputs(error):
    rng = np.random.default_rng(0)
    times, effort = np.cumsum(rng.exponential(size=12)), rng.random(12) / 3
    sizes = drawn(3, times, 40, 0.4, 50, 0.2, error and np.array(error), effort).sizes.copy()
    sizes[[0, 5, 6, 11]] = np.nan
    assert agrees(sf.Census(times, sizes, error=error, inputs={"E": effort}), 0.4, 50, 0.2)


@pytest.mark.parametrize("error", [0.1, np.array([0.2, 0, 0.1] * 4)])
def test_several_counts_at_one_time(error):
    assert agrees(drawn(1, np.repeat(YEARS[:4], 3), 10, 0.4, 50, 0.2, error), 0.4, 50, 0.2)


def test_on_the_real_line_the_error_adds():
    sizes = np.array([0.3, -1.2, 0, 2.5, 1.1])
    covariance = 0.49 * np.eye(4) + 0.16 * (2 * np.eye(4) - np.eye(4, k=1) - np.eye(4, k=-1))
    expected = stats.multivariate_normal(np.full(4, 0.2), covariance).logpdf(np.diff(sizes))
    found = sf.Census(range(5), sizes, error=0.4).log_likelihood(sf.BrownianMotion(0.2, 0.7))
    assert abs(found - expected) < 1e-9


@pytest.mark.parametrize(
    "model",
    [
        sf.Logistic(0.9, 45, 0.4),
        sf.ThetaLogistic(r=0.3, K=60, sigma=0.1, theta=2.5),
        sf.Feller(0.5, 40, 1.2),
        sf.Diffusion("r*x*(x/A - 1)*(1 - x/K)", "sigma*x", r=0.1, A=10, K=50, sigma=0.25),
        sf.Diffusion("x*(1 - x/60)/2 - 3", "sqrt(0.03*x**2 + x/2)"),
    ],
    ids=repr,
)
def test_the_splitting_and_the_transition_law_agree(model):
    census = drawn(4, [0, 1, 2, 2.5, 5, 6], 30, 0.4, 50, 0.25)
    assert abs(by_route(census, model, True) - by_route(census, model, False)) < 1e-8


def feller_density(y, x, t, kappa, theta, sigma):
    scale = sigma**2 * -math.expm1(-kappa * t) / (4 * kappa)
    return stats.ncx2.pdf(y, 4 * kappa * theta / sigma**2, x * math.exp(-kappa * t) / scale, scale=scale)


def test_counting_error_near_a_reflecting_end():
    values = 0.7, 1, 1.5

    def integrand(u):
        x = math.exp(u)
        return feller_density(x, 2, 1, *values) * feller_density(1.5, x, 2, *values) * x * stats.norm.pdf(u, -1, 0.3)

    expected = math.log(integrate.quad(integrand, -4, 2, epsrel=1e-12)[0]) + 1
    census = sf.Census([0, 1, 3], [2, math.exp(-1), 1.5], error=[0, 0.3, 0])
    assert abs(census.log_likelihood(sf.Feller(*values)) - expected) < 1e-8


def test_counting_error_across_a_kink():
    def density(y, x):
        """Of dX = −sign(X) dt + dW at time 1, from x ≥ 0 (Karatzas and Shreve)."""
        direct = stats.norm.pdf(x - y - 1) if y > 0 else math.exp(2 * x) * stats.norm.pdf(x - y + 1)
        return direct + math.exp(-2 * abs(y)) * special.ndtr(1 - x - abs(y))

    def integrand(y):
        return density(y, 0.5) * stats.norm.pdf(y, 0.1, 0.2)

    expected = math.log(integrate.quad(integrand, -2, 2, points=[0], epsrel=1e-12)[0])
    found = sf.Census([0, 1], [0.5, 0.1], error=[0, 0.2]).log_likelihood(sf.Diffusion("1 - 2*Heaviside(x)", "1"))
    assert abs(found - expected) < 1e-8


def test_a_narrow_bump_in_the_drift_is_seen():
    census, bumpy = sf.Census([0, 1, 2], [-0.5, 0.7, 0.2]), sf.Diffusion("-x + 500*exp(-(1000*(x - 0.31))**2)", "1")
    assert abs(census.log_likelihood(bumpy) - by_route(census, bumpy, False)) < 1e-8
    assert abs(census.log_likelihood(bumpy) - census.log_likelihood(sf.Diffusion("-x", "1"))) > 0.1


BRANCHING = sf.Diffusion("r*x", "sigma*sqrt(x)", r=0.1, sigma=1.2)


def extinction(x, t):
    return math.exp(-0.2 * x / (1.44 * -math.expm1(-0.1 * t)))


def test_a_count_of_0_is_extinction():
    alive = sf.Census([0, 1], [4, 2]).log_likelihood(BRANCHING)
    found = sf.Census(range(6), [4, 2, None, 0, None, 0]).log_likelihood(BRANCHING)
    assert abs(found - alive - math.log(extinction(2, 2))) < 1e-8


def test_extinction_after_an_uncertain_count():
    mean = integrate.quad(lambda u: extinction(3 * math.exp(u), 1) * stats.norm.pdf(u, 0, 0.2), -2, 2, epsrel=1e-12)
    assert abs(sf.Census([0, 1], [3, 0], error=0.2).log_likelihood(BRANCHING) - math.log(mean[0])) < 1e-8


LOGISTIC = sf.Logistic(0.3, 26, 0.3)


@pytest.mark.parametrize(
    ("sizes", "options", "model", "said"),
    [
        ([4, 2, 0], {}, LOGISTIC, "count of 0 at the time 2 .* never gets there"),
        ([4, 2, 0], {}, sf.Feller(1, 0.2, 1), "reflects there"),
        ([4, 0, 2], {}, BRANCHING, "is not extinction, since 2 were counted at 2"),
        ([4, -1, 2], {}, LOGISTIC, "at the time 1 is -1"),
        ([0.4, 1.5, 0.2], {}, sf.Diffusion("1/2 - x", "sqrt(x*(1 - x))", domain=(0, 1)), "1.5 at the time 1 is not in"),
        ([4, 3, 2], {}, sf.Logistic("1 + t", 26, 0.3), "without a schedule.*inputs="),
        ([4, 3, 2], {}, sf.Logistic.symbolic(), "needs numbers"),
        ([4, 3, 2], {}, LOGISTIC.first_passage(3, 1), "a model, such as"),
        ([4, 3, 2], {"inputs": {"H": [1, 2, 3]}}, LOGISTIC, "H is no parameter"),
        ([4, 3, 2], {"inputs": {"E": [1, 2, 3]}}, LOGISTIC, "E has no effect, since the model has 0 for q"),
        ([4, 3, 2], {"inputs": {"K": [1, -2, 3]}}, LOGISTIC, "K must be"),
    ],
)
def test_what_has_no_likelihood_says_why(sizes, options, model, said):
    with pytest.raises(sf.ParameterError, match=said):
        sf.Census(range(3), sizes, **options).log_likelihood(model)


def test_an_input_needs_no_value_in_the_model():
    census = drawn(5, YEARS[:5], 40, 0.4, 50, 0.2, effort=[0, 0.1, 0.3, 0.3, 0])
    typed = sf.Diffusion("r*x*log(K/x) - E*x", "sigma*x", r=0.4, K=50, sigma=0.2)
    assert abs(census.log_likelihood(typed) - kalman(census, 0.4, 50, 0.2)) < 1e-8


def test_a_narrow_feature_that_only_later_inputs_bring():
    model = sf.Diffusion("-x + A*exp(-((x - 0.5)/w)**2)/w", "1", A=1, w=0.001)
    census = sf.Census([0, 1, 2], [0, 0.2, 1], inputs={"A": [0, 1, 1]})
    legs = sf.Diffusion("-x", "1").transition(0, 1).logpdf(0.2), model.transition(0.2, 1).logpdf(1)
    assert census.log_likelihood(model) == pytest.approx(sum(legs), abs=1e-8)
    assert sum(legs) == pytest.approx(-1.02820, abs=1e-5)


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_a_counting_error_in_any_units(unit):
    found = sf.Census([0, 1], [unit, 2 * unit], error=0.3 * unit).log_likelihood(sf.BrownianMotion(0, unit))
    assert found == pytest.approx(stats.norm(0, unit * math.sqrt(1.18)).logpdf(unit), abs=1e-9)


def test_on_a_bounded_domain_the_likelihood_is_given_the_first_count():
    model, (roots, weights) = sf.Diffusion("0", "0.3*x", domain=(1, 3)), np.polynomial.legendre.leggauss(24)
    counts = 2.5 * np.exp(1.6 * roots)
    logs = [sf.Census([0, 1], [2.9, count], error=0.2).log_likelihood(model) for count in counts]
    assert 1.6 * weights @ (counts * np.exp(logs)) == pytest.approx(1, abs=1e-5)


def test_an_allele_may_be_fixed_as_it_may_be_lost():
    rising, falling = (sf.Diffusion(f"{s}*x*(1 - x)", "sqrt(x*(1 - x))", domain=(0, 1)) for s in (0.5, -0.5))
    times, shares = [0, 0.2, 0.5, 1], np.array([0.7, 0.8, 1, 1])
    fixed, lost = sf.Census(times, shares).log_likelihood(rising), sf.Census(times, 1 - shares).log_likelihood(falling)
    assert fixed == pytest.approx(lost, abs=1e-8)
    assert sf.Census(times, shares, error=1e-3).log_likelihood(rising) == pytest.approx(fixed, abs=1e-3)
    with pytest.raises(sf.ParameterError, match="not inside"):
        sf.Census(times, [0.7, 1, 0.8, 1]).log_likelihood(rising)
