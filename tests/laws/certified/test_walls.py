"""A family's special functions at a reflecting wall, against Taylor steps through the same equation typed as text."""

from dataclasses import replace

import pytest
from flint import acb
from sympy import Rational

import symfpt as sf
from symfpt._base.numbers import to_arb
from symfpt._base.precision import refine
from symfpt._diffusion import families
from symfpt._laws.certified.decay import decay
from symfpt._objects.specification.access import law_of
from symfpt._solutions import back_ends
from symfpt._solutions.hypergeometric import combinations

BITS = 60

# Each model has the level z = x and the rate 1, and stands beside its drift and noise.
MODELS = {
    **{f"Brownian {rho}": ("Brownian", rho, f"({rho} + 1)*x", "sqrt(2)*x") for rho in ("-3/2", "0", "2")},
    **{
        f"Whittaker {rho}": ("Whittaker", rho, f"x*({rho} + 1 - x)", "sqrt(2)*x")
        for rho in ("-2", "-1/3", "0", "1/50", "1", "5/2")
    },
    **{f"Kummer {b}": ("Kummer", b, f"{b} - x", "sqrt(2*x)") for b in ("1/3", "1", "3")},
    "Hermite": ("Hermite", "0", "-x", "sqrt(2)"),
}
# The start, the threshold and the wall.
LEVELS = [("1", "2", "1/2"), ("3", "3/2", "3")]
CASES = [(name, levels) for name in MODELS for levels in LEVELS]
CASES += [("Hermite", ("0", "1", "0")), ("Hermite", ("-1", "-2", "0")), ("Kummer 1/3", ("1", "2", "0"))]


def problems(name, levels):
    family, shape, drift, noise = MODELS[name]
    start, threshold, wall = map(Rational, levels)
    (typed,) = law_of(sf.Diffusion(drift, noise).first_passage(start, threshold, reflect=wall)).in_states().problems
    return replace(typed, generator=getattr(families, family)(Rational(shape)), barrier=wall), typed


def tight(compute, *arguments):
    return refine(lambda: compute(*arguments), BITS)


@pytest.mark.parametrize(("name", "levels"), CASES, ids=str)
def test_the_transform_and_its_series_agree_with_taylor_steps(name, levels):
    def balls(problem):
        return [*back_ends.log_series(problem, 3)[1:], back_ends.transform_at(problem, acb(-0.75, 2))]

    named, typed = problems(name, levels)
    assert all(one.overlaps(other) for one, other in zip(tight(balls, named), tight(balls, typed), strict=True))


@pytest.mark.parametrize("name", ["Brownian 0", "Brownian 2", "Whittaker -2", "Whittaker 1", "Kummer 1", "Hermite"])
@pytest.mark.parametrize("levels", LEVELS, ids=str)
def test_the_decay_rate_agrees_with_taylor_steps(name, levels):
    named, typed = (decay(problem, 40) for problem in problems(name, levels))
    assert named.overlaps(typed)
    assert named.rel_accuracy_bits() >= 38


@pytest.mark.parametrize("name", ["Brownian -3/2", "Whittaker 1", "Kummer 3", "Hermite"])
@pytest.mark.parametrize("levels", [("1", "2", "1/2"), ("2", "3/2", "3")], ids=str)
@pytest.mark.parametrize("behind", [{}, {"reflects": False}, {"reflects": False, "barrier": None}], ids=str)
def test_the_logarithmic_slope_is_that_of_the_transform(name, levels, behind):
    problem, mu, step = replace(problems(name, levels)[0], **behind), acb(0.5, 1), Rational(1, 2**40)

    def both():
        shifts = (step, -step) if problem.up else (-step, step)
        ahead, back = (combinations.transform_at(replace(problem, start=problem.start + h), mu) for h in shifts)
        return [combinations.log_slope_at(problem, mu), (ahead / back).log() / to_arb(2 * step)]

    slope, difference = tight(both)
    assert abs(slope - difference) < 1e-16


@pytest.mark.parametrize("name", MODELS)
def test_fellers_classes_are_those_of_the_typed_equation(name):
    assert problems(name, LEVELS[0])[0].generator.feller_classes == sf.Diffusion(*MODELS[name][2:]).boundaries()
