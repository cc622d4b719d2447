import math
import tracemalloc

import mpmath
import numpy as np
import pytest
from cases import FIGURES, PASSAGES, fisheries, over
from scipy import stats

import symfpt as sf

T4 = fisheries().first_passage(*FIGURES["4"])


@pytest.mark.parametrize(
    "T",
    [fisheries().first_passage(*FIGURES[name]) for name in ("1", "3", "4", "6")]
    + [fisheries().first_passage(4e7, 3e7), fisheries(sigma=0.01).first_passage(2e6, 3e7)],
)
def test_the_default_step_shows_no_bias_in_100_000_paths(T):
    times, law = T.simulate(100_000, seed=1).times, T.distribution()
    assert abs(times.mean() - law.mean()) < 3.5 * law.std() / math.sqrt(len(times))
    assert stats.kstest(times, law.cdf).pvalue > 1e-3


@over(PASSAGES)
def test_every_model_agrees_with_its_exact_law(T):
    law, horizon = T.distribution(), T.conditional().distribution().ppf(0.7)
    sample = T.simulate(20_000, seed=2, horizon=horizon)
    arrived = sample.times[~sample.censored]
    assert (sample.times[sample.censored] == horizon).all()
    assert stats.binomtest(len(arrived), len(sample), law.cdf(horizon)).pvalue > 1e-3
    assert stats.kstest(law.cdf(arrived) / law.cdf(horizon), "uniform").pvalue > 1e-3


@pytest.mark.parametrize(("name", "printed"), [("3", 0.41), ("1", 1.32), ("4", 6.40)])
def test_the_papers_scheme_gives_the_papers_biased_means(name, printed):
    times = fisheries().first_passage(*FIGURES[name]).simulate(50_000, dt=0.1, seed=1, scheme="lie-trotter").times
    assert times.mean() == pytest.approx(printed, rel=0.015)
    assert np.allclose(times * 10, np.round(times * 10))


@pytest.mark.parametrize("scheme", ["bridge", "lie-trotter"])
@pytest.mark.parametrize(
    "name", ["logistic: up", "logistic: exit", "Gompertz: down", "Feller: before", "Feller, shape below 1/2: up"]
)
def test_mpmath_runs_the_same_paths(name, scheme):
    options = {"seed": 3, "scheme": scheme, "horizon": 3.05}
    floats, rough, fine = (PASSAGES[name].simulate(30, digits=digits, **options) for digits in (None, 30, 60))
    assert rough.times == pytest.approx(floats.times, rel=1e-10)
    assert (rough.censored == floats.censored).all()
    with mpmath.workdps(70):
        assert max(abs(x / y - 1) for x, y in zip(rough.precise, fine.precise, strict=True)) < 1e-30


@pytest.mark.parametrize("behind", [{}, {"before": 0.5}, {"reflect": 0.5}])
def test_mpmath_runs_the_same_paths_of_any_diffusion(behind):
    T = sf.Diffusion("x*(2 - x**2)/(1 + x)", "0.6*x").first_passage(1, 1.3, **behind)
    floats, rough, fine = (T.simulate(5, seed=3, horizon=1, digits=digits) for digits in (None, 30, 60))
    assert rough.times == pytest.approx(floats.times, rel=1e-10)
    assert not floats.censored.all()
    with mpmath.workdps(70):
        assert max(abs(x / y - 1) for x, y in zip(rough.precise, fine.precise, strict=True)) < 1e-30


def test_a_seed_fixes_the_sample():
    assert T4.simulate(100, seed=5) == T4.simulate(100, seed=5) != T4.simulate(100, seed=6)


def test_paths_that_meet_the_barrier_never_arrive():
    sample = PASSAGES["logistic: before"].simulate(1000, seed=0)
    assert len(sample) == 1000
    assert (np.isinf(sample.times) == sample.censored).all()
    assert sample.censored.any()


@pytest.mark.parametrize(
    "T", [fisheries().first_passage(4e7, 2e6), PASSAGES["logistic, rho < 0: up"], PASSAGES["logistic, rho = 0: up"]]
)
def test_an_endless_run_is_refused_up_front(T):
    with pytest.raises(sf.ParameterError, match="horizon"):
        T.simulate(1000)
    assert len(T.simulate(1000, horizon=2)) == 1000


def test_memory_does_not_grow_with_the_steps():
    def peak(dt):
        tracemalloc.start()
        T4.simulate(20_000, dt=dt, seed=0, horizon=2)
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    peak(0.1)
    assert peak(0.001) < 1.5 * peak(0.1)
