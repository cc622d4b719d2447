"""All three back ends agree on random diffusions, conditions, points and λ, and the balls are tight.

SYMFPT_DIFFUSIONS=2000 runs so many, in place of the few dozen of CI.
"""

import logging
import os
import random

import numpy as np
import pytest
from flint import acb
from sympy import Rational

import symfpt as sf
from symfpt._base.precision import accuracy, refine
from symfpt._diffusion.passages import Course, law_in_states
from symfpt._objects.models.base import dynamics_of_model
from symfpt._objects.specification.access import law_of
from symfpt._solutions.back_ends import transform_at
from symfpt._solutions.fundamental import Condition, ConditionKind, Solutions
from symfpt._solutions.transfer import Solver, route_of

CASES, BITS = int(os.environ.get("SYMFPT_DIFFUSIONS", 24)), 60


class WithoutFamily(Solutions):
    def passage(self, x, y, up):
        kind, level = self.lower if up else self.upper
        return law_in_states(
            self.sde, Course(up, "before" if kind == "absorbing" else "reflect"), x, y, level
        ).problems[0]


def in_balls(solutions, x, y, lam):
    """The transform from x to y, and the normalised Wronskian (ψ'φ − ψφ')/(ψφ·√W) at y."""
    point = acb(lam)
    return [solutions.ratio(x, y, point), sum(solutions.log_slope(y, up, point) for up in (True, False))]


def in_floats(solutions, x, y, lam):
    """The same two numbers from the back end in floats."""

    def solve(problem):
        """The transform of a problem, and G'/(G·√W) at its start."""
        route = route_of(problem)
        found = Solver(route).solve(np.array([lam / route.rate]))
        _, W = route.coefficients(np.zeros(1))
        return np.exp(found.log_transform[0]), found.first_slope[0] * np.sqrt(route.rate / W[0])

    ratio, _ = solve(solutions.passage(x, y, up=bool(x < y)))
    return [ratio, sum(solve(solutions.slope_problem(y, up))[1] for up in (True, False))]


def random_model(rng):
    a, b, sigma = (round(rng.uniform(*span), 2) for span in ((0.2, 2), (1, 4), (0.4, 1.2)))
    return rng.choice(
        [
            lambda: sf.Logistic(a, b, sigma, 1, round(rng.uniform(0, 1), 1)),
            lambda: sf.ThetaLogistic(a, b, sigma, rng.choice([0.5, 1.37, 2])),
            lambda: sf.Gompertz(a, b, sigma),
            lambda: sf.OrnsteinUhlenbeck(a, b, sigma),
            lambda: sf.Feller(a, b / 4, sigma),
            lambda: sf.InhomogeneousGBM(a, b, sigma),
            lambda: sf.BrownianMotion(a - 1, sigma),
            lambda: sf.GeometricBrownianMotion(a - 1, sigma),
        ]
    )()


@pytest.mark.parametrize("seed", range(CASES))
def test_they_agree(seed):
    rng = random.Random(seed)
    sde = dynamics_of_model(random_model(rng)).sde(1)
    low, first, second, high = (Rational(n, 20) for n in sorted(rng.sample(range(8, 80), 4)))
    kinds = [ConditionKind(rng.choice(["natural", "natural", "absorbing", "reflecting"])) for _ in range(2)]
    conditions = [Condition(kind, None if kind == "natural" else x) for kind, x in zip(kinds, (low, high), strict=True)]
    (x, y), lam = rng.sample([first, second], 2), complex(rng.uniform(0.05, 3), rng.choice([0, rng.uniform(-5, 5)]))

    special, taylor = Solutions(sde, *conditions), WithoutFamily(sde.between(sde.low, sde.high), *conditions)
    balls = [refine(lambda each=each: in_balls(each, x, y, lam), BITS) for each in (special, taylor)]
    for one, other, rounded in zip(*balls, in_floats(special, x, y, lam), strict=True):
        assert one.overlaps(other) and min(accuracy(one), accuracy(other)) >= BITS
        assert rounded == pytest.approx(complex(one), rel=1e-10, abs=0)
    assert in_floats(taylor, x, y, lam)[1] == pytest.approx(complex(balls[0][1]), rel=1e-10, abs=0)


def random_typed_model(rng):
    """One that is of no family."""
    a, b, sigma = (round(rng.uniform(*span), 2) for span in ((0.2, 2), (1, 4), (0.4, 1.2)))
    drift = rng.choice(["a*x*(1 - x/b) - x/(1 + x)", "a*x*exp(-x/b) - x/3", "a - x**3/b", "a*Min(x, b) - x**2/2"])
    noise = rng.choice(["x", "sqrt(x + x**2)", "(1 + x)"])
    return sf.Diffusion(drift, f"{sigma}*{noise}", domain=(0, "inf"), a=a, b=b)


@pytest.mark.parametrize("seed", range(CASES // 2))
def test_they_agree_without_a_family(seed):
    rng = random.Random(seed)
    model, (low, start, high) = random_typed_model(rng), (n / 20 for n in sorted(rng.sample(range(8, 80), 3)))
    behind = rng.choice([{"before": low}, {"reflect": low}, {}])
    T = model.first_passage(start, high, **behind) if behind else model.first_passage(start, low)
    problem, lam = law_of(T).problems[0], complex(rng.uniform(0.05, 3), rng.choice([0, rng.uniform(-5, 5)]))
    (ball,) = refine(lambda: [transform_at(problem, acb(lam))], BITS)
    rounded = np.exp(Solver(route_of(problem)).solve(np.array([lam])).log_transform)
    assert accuracy(ball) >= BITS
    assert rounded[0] == pytest.approx(complex(ball), rel=1e-10, abs=0)


def test_the_logger_tells_the_back_end_the_cut_and_the_precision(caplog):
    T = sf.Diffusion("x - x**3", "0.71").first_passage(-1, 1)
    T.certified(8).mean()
    assert not caplog.records
    with caplog.at_level(logging.DEBUG, "symfpt"):
        T.certified(9).mean()
    assert all(word in caplog.text for word in ("TaylorSteps", "cut", "bits"))
