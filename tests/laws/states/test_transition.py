"""The law of X(t): against published values, closed forms, balls, and the identities that it must obey."""

import math
import os
import pickle

import numpy as np
import pytest
from scipy import integrate, stats
from sympy import S

import symfpt as sf
from symfpt._diffusion.families import Brownian, Hermite, Kummer
from symfpt._laws.states.closed_forms import classical_log_densities
from symfpt._laws.states.excursions import Kernel
from symfpt._laws.states.kernel import Moves
from symfpt._laws.states.transition_density import TOLERANCE, log_transition_densities
from symfpt._objects.models.base import dynamics_of_model
from symfpt._solutions.transfer.interval import Interval, IntervalEnd

SWEEP = int(os.environ.get("SYMFPT_SWEEP", "0"))

LOGISTIC = sf.Logistic(1, 10, 0.4)
ALLEE = sf.Diffusion("r*x*(x/A - 1)*(1 - x/K)", "sigma*x", r=0.5, A=2, K=10, sigma=0.5)
DEMOGRAPHIC = sf.Diffusion("r*x*(1 - x/K)", "sqrt(d*x)", r=1, K=5, d=2)
WRIGHT_FISHER = sf.Diffusion("0", "sqrt(x*(1 - x))", domain=(0, 1))


def log_densities(model, starts, ends, times, **options):
    arrays = (np.atleast_1d(each).astype(float) for each in np.broadcast_arrays(starts, ends, times))
    return log_transition_densities(dynamics_of_model(model).sde(S.One), *arrays, **options)


@pytest.mark.parametrize(
    "model, x0, y, t, pdf",
    [
        (LOGISTIC, 3, 6, 1, 0.17982647245330),
        (LOGISTIC, 8, 0.9, 1, 3.8145462325219e-11),
        (ALLEE, 3, 7, 2, 0.062548323340652),
        (DEMOGRAPHIC, 3, 1, 1.5, 0.10453185989803),
    ],
)
def test_reference_densities_alone_in_a_table_and_as_pairs(model, x0, y, t, pdf):
    law = model.transition(x0, t)
    found = law.pdf(y), law.pdf(np.full(100, y))[0], math.exp(log_densities(model, x0, y, t)[0])
    assert found == pytest.approx((pdf,) * 3, rel=1e-11, abs=0)


def kernel_error(family, start, ends, time):
    sides = (
        IntervalEnd(way * math.inf, bool(end.loses), bool(end.heavy_tailed))
        for way, end in zip((-1, 1), family.ends, strict=True)
    )
    moves = Moves(np.full_like(ends, start), ends, np.full_like(ends, time))
    with np.errstate(all="ignore"):
        found = Kernel(Interval(family, *sides), start).closely(moves, TOLERANCE)
        return np.abs(found.base + found.log - classical_log_densities(family, moves)).max()


@pytest.mark.parametrize(
    "family, start, ends, time",
    [
        (Hermite(), -10, (-25, 15), 0.5),
        (Hermite(), -500, (-309, -295), 0.5),
        (Hermite(), 1, (-15, 17), 50),
        (Hermite(), 1, (0.985, 1.015), 1e-6),
        (Brownian(S(5)), 0, (-20, 120), 10),
        (Kummer(S(3) / 10), 3, (-30, 5), 0.3),
        (Kummer(S(50)), 1, (-3, 5), 0.3),
    ],
)
def test_the_resolvent_gives_the_classical_laws_far_into_both_tails(family, start, ends, time):
    assert kernel_error(family, start, np.linspace(*ends, 5), time) < 2e-11


@pytest.mark.parametrize("seed", range(2 + SWEEP))
def test_the_resolvent_gives_random_classical_laws(seed):
    random = np.random.default_rng(seed)
    time, scores = 10 ** random.uniform(-3, 1), np.sort(random.uniform(-20, 20, 4))
    if seed % 2:
        start = random.normal() * 10 ** random.uniform(0, 2)
        ends = start * math.exp(-time) + scores * math.sqrt(-math.expm1(-2 * time))
        assert kernel_error(Hermite(), start, ends, time) < 5e-11
    else:
        shape, start = 10 ** random.uniform(-1, 2), random.uniform(-2, 5)
        mean = shape + (math.exp(start) - shape) * math.exp(-time)
        roots = math.sqrt(mean) + scores * math.sqrt(-math.expm1(-time) / 2)
        ends = np.where(roots > 0, 2 * np.log(np.abs(roots)), math.log(mean) + scores / 4)
        assert kernel_error(Kummer(S(round(100 * shape)) / 100), start, ends, time) < 5e-11


def test_pairs_in_one_sweep_agree_with_each_alone():
    random = np.random.default_rng(1)
    counts, gaps = 5 * np.exp(0.5 * random.normal(size=13)), random.choice([1.0, 2.0, 5.0], 12)
    counts[5] = counts[4]
    together = log_densities(ALLEE, counts[:-1], counts[1:], gaps)
    alone = [ALLEE.transition(x, t).logpdf(y) for x, y, t in zip(counts[:-1], counts[1:], gaps, strict=True)]
    assert together == pytest.approx(alone, abs=1e-11)
    assert log_densities(ALLEE, counts[:-1], counts[1:], gaps, rough=True) == pytest.approx(alone, abs=1e-8)


def test_a_rough_density_is_an_upper_bound_where_it_cancels():
    model = sf.Logistic(2, 500, 0.15)
    assert log_densities(model, 2, 2, 1)[0] < -80 < log_densities(model, 2, 2, 1, rough=True)[0] < -15


@pytest.mark.parametrize(
    "model, x0, t, known",
    [
        (sf.BrownianMotion(1, 2), 0, 4, stats.norm(4, 4)),
        (sf.GeometricBrownianMotion(0.1, 0.5), 2, 4, stats.lognorm(1, scale=2 * math.exp(-0.1))),
        (sf.Feller(1, 0.25, 1), 2, math.log(2), stats.ncx2(1, 8, scale=1 / 8)),
    ],
)
def test_every_method_against_scipy(model, x0, t, known):
    law, q = model.transition(x0, t), np.array([1e-40, 1e-9, 0.2, 0.5])
    y = np.concatenate([known.ppf(q), known.isf(q[1:])])
    for name in ("pdf", "logpdf", "cdf", "sf", "logcdf", "logsf"):
        assert getattr(law, name)(y) == pytest.approx(getattr(known, name)(y), rel=1e-10, abs=1e-39), name
    assert np.concatenate([law.ppf(q), law.isf(q[1:])]) == pytest.approx(y, rel=1e-10, abs=0)
    assert law.stats("mvsk") == pytest.approx(known.stats("mvsk"), rel=1e-10, abs=1e-10)
    assert (law.moment(3), law.std(), law.median()) == pytest.approx((known.moment(3), known.std(), known.median()))
    assert law.interval(0.9) == pytest.approx(known.interval(0.9), rel=1e-10)
    assert law.entropy() == pytest.approx(known.entropy(), rel=1e-7)
    assert law.expect(math.cos, 1, 3, True) == pytest.approx(known.expect(math.cos, lb=1, ub=3, conditional=True))
    assert law.support() == known.support()
    assert stats.kstest(law.rvs(2_000, random_state=1), known.cdf).pvalue > 0.01


def test_states_outside_and_far_out():
    law, y = LOGISTIC.transition(3, 1), np.array([[-math.inf, -1, 0, 1e-300], [1e5, 1e100, 1e308, math.inf]])
    assert not law.pdf(y).any()
    assert law.cdf(y).tolist() == [[0] * 4, [1] * 4] and law.sf(y).tolist() == [[1] * 4, [0] * 4]
    assert law.ppf([0, 1]).tolist() == [0, math.inf] and law.pdf([]).shape == (0,)


def test_it_tends_to_the_stationary_law():
    for model in (LOGISTIC, sf.Diffusion("x - x**3", "0.7")):
        law, limit = model.transition(2, 2_000), model.stationary()
        y = limit.ppf([1e-20, 0.1, 0.7, 1 - 1e-9])
        for name in ("pdf", "cdf", "sf"):
            assert getattr(law, name)(y) == pytest.approx(getattr(limit, name)(y), rel=1e-10, abs=0)


@pytest.mark.parametrize(
    "model, x0, y, low, high",
    [
        (ALLEE, 3, 7, 0.05, 40),
        (sf.Diffusion("1 - 2*Heaviside(x)", "1"), 1, -0.5, -7, 7),
        (sf.Diffusion("r*x*(x/2 - 1)*(1 - x/10)", "0.06*x", r=0.5), 5, 5, 3.4, 6.8),
    ],
)
def test_chapman_kolmogorov(model, x0, y, low, high):
    roots, weights = np.polynomial.legendre.leggauss(16)
    edges = np.geomspace(low, high, 11) if low > 0 else np.linspace(low, high, 11)
    halves = np.diff(edges)[:, None] / 2
    z = (edges[:-1, None] + halves * (1 + roots)).ravel()
    logs = log_densities(model, x0, z, 0.4) + log_densities(model, z, y, 0.6)
    whole = log_densities(model, x0, y, 1)[0]
    assert np.exp(logs - whole) @ (halves * weights).ravel() == pytest.approx(1, abs=1e-10)


def test_an_atom_is_the_cdf_of_the_passage():
    law, atom = DEMOGRAPHIC.transition(3, 1.5), DEMOGRAPHIC.first_passage(3, 0).distribution().cdf(1.5)
    assert law.cdf([-1e-9, 0]).tolist() == [0, pytest.approx(atom, rel=1e-12)]
    assert law.cdf(1) - integrate.quad(law.pdf, 0, 1)[0] == pytest.approx(atom, rel=1e-10)
    assert law.ppf(0.99 * atom) == 0 < law.ppf(1.01 * atom)
    assert np.mean(law.rvs(5_000, 1) == 0) == pytest.approx(atom, abs=0.01)
    assert law.expect(lambda y: y == 0) == pytest.approx(atom, rel=1e-10)
    assert "0.0484 at 0" in law.plot().get_legend().get_texts()[0].get_text()
    with pytest.raises(sf.ParameterError, match="atoms"):
        law.entropy()


def test_two_atoms_and_the_moments_of_genetic_drift():
    law = WRIGHT_FISHER.transition(0.3, 1)
    assert law.stats() == pytest.approx((0.3, 0.21 * -math.expm1(-1)), rel=1e-11)
    assert law.cdf(1) == 1 and law.isf(law.sf(1 - 1e-12) * 0.99) == 1


def test_a_strict_local_martingale_loses_mean():
    assert sf.Diffusion("0", "x**2").transition(1, 1).mean() == pytest.approx(math.erf(0.5**0.5), rel=1e-11)


def test_a_regular_end_reflects():
    law, y = sf.Diffusion("0", "1", domain=(0, "inf")).transition(0, 4), np.array([0, 1e-9, 1, 20])
    assert law.pdf(y) == pytest.approx(stats.halfnorm(0, 2).pdf(y), rel=1e-11, abs=0)
    assert law.cdf(y) == pytest.approx(stats.halfnorm(0, 2).cdf(y), rel=1e-10, abs=0)


def test_next_to_an_exit_end_the_density_times_the_drift_is_the_flux():
    quota = sf.Diffusion("x*(1 - x/10) - 1", "0.3*x")
    flux = quota.first_passage(5, 0).distribution().pdf(10)
    assert quota.transition(5, 10).pdf(1e-13) == pytest.approx(flux, rel=1e-10)


@pytest.mark.parametrize(
    "model, x0, t, y",
    [
        (sf.Logistic(1, 10, 0.5), 2, 1, 0.5),
        (sf.Diffusion("1", "1", domain=(0, 1)), 0, 0.1, 0.9),
    ],
)
def test_balls_hold_the_floats(model, x0, t, y):
    law = model.transition(x0, t)
    for name in ("pdf", "sf" if y > x0 else "cdf"):
        assert float(getattr(law.certified(11), name)(y)) == pytest.approx(getattr(law, name)(y), rel=1e-10, abs=0)


def test_balls_where_the_noise_jumps():
    """Oscillating Brownian motion from the jump spends 2/3 of its time on the calm side."""
    proven = sf.Diffusion("0", "1 + Heaviside(x)").transition(0, 1).certified(5)
    assert float(proven.pdf(0)) == pytest.approx(4 / 3 / math.sqrt(2 * math.pi), rel=1e-5)


def test_balls_against_a_closed_form():
    import mpmath

    proven = sf.OrnsteinUhlenbeck(1, 0, 1).transition(2, 1).certified(20)
    with mpmath.workdps(50):
        mean, deviation = 2 / mpmath.e, mpmath.sqrt(-mpmath.expm1(-2) / 2)
        for ball, truth in (
            (proven.pdf(2), mpmath.npdf(2, mean, deviation)),
            (proven.cdf(3), mpmath.ncdf(3, mean, deviation)),
        ):
            assert abs(mpmath.mpf(str(ball)) / truth - 1) < 1e-19
    assert [float(proven.cdf(y)) for y in ("-inf", "inf")] == [0, 1]


def test_a_schedule():
    law = sf.OrnsteinUhlenbeck(1, "t", 1).transition(2, 1)
    known = stats.norm(3 / math.e, math.sqrt(-math.expm1(-2) / 2))
    y = known.ppf([1e-4, 0.3, 0.9])
    assert [*law.pdf(y), *law.cdf(y), *law.sf(y)] == pytest.approx(
        [*known.pdf(y), *known.cdf(y), *known.sf(y)], abs=1e-8
    )
    assert [*law.stats("mvsk"), law.entropy()] == pytest.approx([*known.stats("mvsk"), known.entropy()], abs=1e-7)
    assert law.ppf([0.3, 0.9]) == pytest.approx(y[1:], abs=1e-7)
    assert stats.kstest(law.rvs(2_000, 1), known.cdf).pvalue > 0.01
    for call in (lambda: law.logsf(20), lambda: law.logpdf(20), lambda: law.ppf(1e-20)):
        with pytest.raises(sf.AccuracyError, match="absolute"):
            call()
    with pytest.raises(sf.ParameterError, match="no certified"):
        law.certified()


def test_from_the_quasi_stationary_law_only_the_atom_grows():
    model, y = sf.Diffusion("-x", "sqrt(x)"), np.array([0, 0.1, 1])
    law = model.transition(model.first_passage(1, 0).quasi_stationary(), 1)
    assert law.sf(y) == pytest.approx(np.exp(-1 - 2 * y), abs=1e-8)
    assert law.mean() == pytest.approx(0.5 / math.e, abs=1e-8) and law.ppf(0.5) == 0


def test_paths_follow_the_law():
    states = ALLEE.paths(3, [0, 2], 300, seed=1)
    assert (states[:, 0] == 3).all() and stats.kstest(states[:, 1], ALLEE.transition(3, 2).cdf).pvalue > 0.01


def test_a_random_start_that_is_cut_says_so():
    with pytest.warns(sf.AccuracyWarning, match=r"0.5 \(50 %\) of the start"):
        assert LOGISTIC.paths(stats.norm(), [0], 50, seed=1).min() > 0


def test_an_expectation_with_a_pole_is_declined():
    with pytest.raises(sf.AccuracyError, match="infinite"):
        LOGISTIC.transition(3, 1).expect(lambda y: 1 / (y - 5))


def test_it_passes_between_processes():
    law = ALLEE.transition(3, 2)
    median = law.median()
    assert pickle.loads(pickle.dumps(law)).median() == median and "transition(3, 2)" in repr(law)


@pytest.mark.parametrize(
    "call, words",
    [
        (lambda: LOGISTIC.transition(3, 0), "t must be"),
        (lambda: LOGISTIC.transition(3, math.inf), "t must be"),
        (lambda: LOGISTIC.transition(3, [1, 2]), "t must be"),
        (lambda: LOGISTIC.transition(-3, 1), "x0 must be"),
        (lambda: DEMOGRAPHIC.transition(0, 1), "x0 must be"),
        (lambda: sf.Logistic.symbolic().transition(3, 1), "needs numbers"),
        (lambda: LOGISTIC.transition(3, 1).pdf(math.nan), "y must be"),
        (lambda: LOGISTIC.transition(3, 1).ppf(2), "q must be"),
        (lambda: LOGISTIC.transition(3, 1).certified(0), "digits must be"),
        (lambda: LOGISTIC.transition(3, 1).expect(lb=2, ub=1), "ub must be"),
        (lambda: LOGISTIC.transition(3, 1).expect(lb=[1, 2]), "lb must be"),
        (lambda: LOGISTIC.transition(3, 1).expect(lambda y: "many"), "value of func"),
    ],
)
def test_bad_input(call, words):
    with pytest.raises(sf.ParameterError, match=words):
        call()


@pytest.mark.parametrize(("low", "high"), [(105, 106), (60, 60.01), (140, 140.5)])
def test_the_expectation_of_a_narrow_indicator(low, high):
    law = sf.GeometricBrownianMotion(0, 0.2).transition(100, 1)
    assert law.expect(lambda y: low < y < high) == pytest.approx(law.cdf(high) - law.cdf(low), rel=1e-7)


def test_a_function_that_is_0_wherever_it_is_tried_gets_a_warning():
    with pytest.warns(sf.AccuracyWarning, match="lb and ub"):
        assert sf.GeometricBrownianMotion(0, 0.2).transition(100, 1).expect(lambda y: 105 < y < 105 + 1e-9) == 0


def test_a_population_of_a_thousand():
    model = sf.Diffusion("x*(1 - x/1000)", "sqrt(x)")
    law, sizes = model.transition(700, 1), model.paths(700, [1], 4000, seed=1)[:, 0]
    assert stats.kstest(sizes, law.cdf).pvalue > 1e-3
    surviving = model.first_passage(700, 0).quasi_stationary()
    assert surviving.mean() == pytest.approx(model.transition(700, 30).mean(), rel=1e-8)


def test_a_state_that_is_driven_away():
    assert sf.Diffusion("x", "1").transition(1, 10).median() == pytest.approx(math.exp(10), rel=1e-9)
