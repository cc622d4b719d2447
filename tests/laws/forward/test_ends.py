"""A schedule that does not move, and a start that is nearly a point, give the constant passage at every kind of end."""

import math

import numpy as np
import pytest
from scipy import integrate, stats

import symfpt as sf

HALF, LINE = (0, "inf"), ("-inf", "inf")
#: A drift, a noise and a domain, with a coefficient c that is drawn from 0.8 to 1.2; and the end behind the start.
ENDS = {
    "ordinary": ("-c*x", "1", HALF, 0),
    "natural": ("c*x", "x", HALF, 0),
    "natural, attracting": ("-c*x/4", "x", HALF, 0),
    "entrance": ("c/x", "1", HALF, 0),
    "entrance, linear variance": ("c - x", "sqrt(x)", HALF, 0),
    "regular, Bessel": ("c/(4*x)", "1", HALF, 0),
    "regular, vanishing noise": ("0", "c*x**0.25", HALF, 0),
    "regular, linear variance": ("c/4 - x", "sqrt(x)", HALF, 0),
    "regular, above": ("c*x/5", "(3 - x)**0.25", (0, 3), 3),
    "exit, CEV": ("0", "c*x**0.75", HALF, 0),
    "exit, by the drift": ("-c/x**2", "1", HALF, 0),
    "exit, linear variance": ("-c*x", "sqrt(x)", HALF, 0),
    "natural, infinite": ("c/2", "1", LINE, "inf"),
    "entrance, infinite": ("-c*x**3/4", "1", LINE, "inf"),
    "exit, infinite": ("c*x**2/2", "1", LINE, "inf"),
    "regular, infinite": ("c*x**3", "x**2", HALF, "inf"),
}
ROLES = ("nothing", "before", "reflect", "threshold", "wall", "barrier")
#: What is out of reach of a march.
DECLINED = {("regular, infinite", "reflect"), ("regular, infinite", "threshold"), ("exit, infinite", "threshold")}


def outcome(model, start, levels):
    try:
        return model.first_passage(start, **levels).distribution().cdf([0.3, 1])
    except sf.ParameterError as error:
        return str(error)


def cases(seed):
    """Each kind of end once, in a role that is drawn; every pair turns up over six seeds in a row."""
    return [(kind, ROLES[(index + seed) % len(ROLES)], seed) for index, kind in enumerate(ENDS)]


@pytest.mark.parametrize(("kind", "role", "seed"), cases(2))
def test_a_still_schedule_and_a_narrow_start_give_the_constant_law(kind, role, seed):
    rng, (drift, noise, domain, end) = np.random.default_rng([seed, *kind.encode()]), ENDS[kind]
    c, goal, behind = round(rng.uniform(0.8, 1.2), 2), *((1.5, 0.5) if end == 0 else (0.5, 1.5))
    levels = {
        "nothing": {"threshold": goal},
        "threshold": {"threshold": end, "before": goal},
        "wall": {"threshold": goal, "reflect": behind},
        "barrier": {"threshold": goal, "before": behind},
    }.get(role, {"threshold": goal, role: end})
    model = sf.Diffusion(drift, noise, domain=domain, c=c)
    still = sf.Diffusion(drift, noise, domain=domain, c=f"{c}*(1 + 1e-30*tanh(t))")
    arguments = (still, 1, levels) if rng.random() < 0.5 else (model, stats.norm(1, 1e-5), levels)
    if (kind, role) in DECLINED:
        with pytest.raises(sf.AccuracyError, match="take a"):
            outcome(*arguments)
    elif isinstance(truth := outcome(model, 1, levels), str):
        assert ("only if paths reach it" if "no path reaches" in truth else truth) in outcome(*arguments)
    else:
        assert outcome(*arguments) == pytest.approx(truth, abs=1e-8)


@pytest.mark.parametrize(("role", "truth"), [("before", 0.6616029003), ("reflect", 0.7825710275)])
def test_a_regular_end_does_what_it_is_told(role, truth):
    bessel = sf.Diffusion("0.25/x", "1", domain=HALF)
    passage = bessel.first_passage(1, "2 + 1e-12*t", **{role: 0})
    assert passage.distribution().cdf(3) == pytest.approx(truth, abs=1e-9)
    with pytest.raises(sf.ParameterError, match="is regular"):
        bessel.first_passage(1, "2 + t")


@pytest.mark.parametrize(("drift", "noise", "role"), [("0.25/x", "1", "before"), ("0", "x**0.25", "reflect")])
def test_paths_meet_a_singular_end_as_the_constant_law_says(drift, noise, role):
    model, count = sf.Diffusion(drift, noise, domain=HALF), 4_000
    chance = model.first_passage(0.3, 1, **{role: 0}).distribution().cdf(0.5)
    sample = model.first_passage(0.3, "1 + 1e-12*t", **{role: 0}).simulate(count, seed=1, horizon=0.5)
    assert abs(1 - sample.censored.mean() - chance) < 3.5 * math.sqrt(chance * (1 - chance) / count)


def across(drift):
    return sf.Diffusion(drift, "1").first_passage(0.5, "2 + 1e-30*t", reflect=0)


def test_a_narrow_bump_is_followed():
    def rise(x):
        return math.exp(math.erf((x - 1) / 1e-4))

    def integral(function, low, high):
        points = [each for each in (0.999, 1, 1.001) if low < each < high]
        return integrate.quad(function, low, high, points=points or None, epsabs=1e-10)[0]

    truth = 2 * integral(lambda y: integral(rise, 0, y) / rise(y), 0.5, 2)
    passage = across("exp(-((x - 1)/1e-4)**2)/1e-4/sqrt(pi)")
    assert passage.distribution().mean() == pytest.approx(truth, rel=1e-8)
    with pytest.raises(sf.AccuracyError, match="too narrow"):
        passage.simulate(10, seed=1)


def test_a_narrow_bump_that_moves_is_one_that_stays_in_a_moving_frame():
    moving = sf.Diffusion("exp(-((x - 1 - t/9)/1e-3)**2)/1e-3", "1").first_passage(0.5, 2)
    still = sf.Diffusion("exp(-((x - 1)/1e-3)**2)/1e-3 - 1/9", "1").first_passage(0.5, "2 - t/9")
    assert moving.distribution().cdf(1) == pytest.approx(still.distribution().cdf(1), abs=1e-8)


@pytest.mark.parametrize(
    "drift",
    [
        "(Heaviside(x - 1) - Heaviside(x - 1 - 1e-20))/1e-20",
        "(Heaviside(x - 1) - Heaviside(x - 1 - 1e-7))/1e-7",
        "(Heaviside(x - 1 - t/9) - Heaviside(x - 1 - t/9 - 1e-7))/1e-7",
        "exp(-((x - 1)/1e-9)**2)/1e-9",
        "exp(-((x - 1)*(1 + t)/1e-4)**2)/1e-4",
    ],
)
def test_a_feature_that_no_mesh_holds_is_declined(drift):
    with pytest.raises(sf.AccuracyError, match="narrow"):
        across(drift).distribution().cdf(1)


@pytest.mark.parametrize("threshold", [0, 1e-3])
def test_a_valley_of_the_drift_is_no_narrow_feature_on_a_long_way(threshold):
    passage = sf.Diffusion("x*(1 - x/10) - 2", "0.3*x").first_passage(7, threshold)
    assert passage.simulate(200, seed=1, horizon=10).censored.mean() == pytest.approx(
        passage.distribution().sf(10), abs=0.1
    )


def test_paths_of_a_constant_model_do_not_step_over_a_narrow_piece():
    model = sf.Diffusion("(Heaviside(x - 1) - Heaviside(x - 1.0001))/1e-4", "1")
    with pytest.raises(sf.AccuracyError, match="too narrow"):
        model.first_passage(0.5, 2, reflect=0).simulate(10, seed=1)


def test_a_start_with_a_heavy_tail_gives_the_mixture_of_inverse_gaussians():
    law = sf.BrownianMotion(-1, 1).first_passage(stats.pareto(1.5), 0.5).distribution()
    exact = integrate.quad(lambda x: 1.5 * x**-2.5 * stats.invgauss.cdf(2, 1 / (x - 0.5), scale=(x - 0.5) ** 2), 1, 30)
    assert law.cdf(2) == pytest.approx(exact[0], abs=1e-8)
