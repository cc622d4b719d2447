import math
import random

import numpy as np
import pytest
import sympy
from flint import acb, arb
from scipy.integrate import solve_ivp

import symfpt as sf
from symfpt._base.precision import accuracy, working
from symfpt._diffusion.pieces import Piece
from symfpt._diffusion.sde import sde_of
from symfpt._expressions.compiling import in_balls, in_floats
from symfpt._expressions.parser import parse
from symfpt._expressions.variables import X
from symfpt._solutions.taylor import steps
from symfpt._solutions.taylor.discs import RADIUS, AnalyticDisc, RationalDisc, rational_equation
from symfpt._solutions.taylor.one_sided import across
from symfpt._solutions.taylor.spectral import AsSeries, AtPoint


def mean_along_the_worst_radius(formula, h, count=400):
    points = 2 + RADIUS * h * np.outer((np.arange(count) + 0.5) / count, np.exp(2j * np.pi * np.arange(360) / 360))
    sizes = np.abs(in_floats(formula)(points) + 0 * points).max(axis=1)
    return abs(h) * sizes.mean(), h * h * sizes[-1]


@pytest.mark.parametrize("h", [0.01, -0.1, 0.19, 0.24])
@pytest.mark.parametrize(
    ("drift", "looseness"),
    [
        ("7", 1.001),
        ("(exp(x)*(1 - exp(x)/10) - 2)*exp(-x)", 2),
        ("x - x**3", 1.01),
        ("1/(3 - x)", 2),
        ("log(x - 1)", 2),
        # The first 40 terms say little of these, so the largest value on a box stands for the mean along a radius.
        ("sin(40*x)", 2 * 40 * RADIUS * 0.24),
        ("(x - 2)**45", 46 * 2**45),
    ],
)
def test_the_bound_on_the_drift_holds_along_every_radius(drift, looseness, h):
    """The longest step comes close to a singularity at 1 or 3."""
    formula = parse("drift", drift, "x")[0]
    with working(80):
        pull, _ = AnalyticDisc(in_balls(formula), in_balls(formula), arb(2)).bounds(arb(h))
    mean, _ = mean_along_the_worst_radius(formula, h)
    next_to_it = h > 0.2 and drift in ("1/(3 - x)", "log(x - 1)")  # The wider box holds the singularity.
    assert mean * (1 - 1e-12) <= pull < (1000 if next_to_it else looseness) * mean


@pytest.mark.parametrize("h", [0.01, -0.1, 0.19])
@pytest.mark.parametrize("drift", ["7", "x - x**3", "1/(3 - x)", "(x - 2)**9/x", "(5 - x)/(1 + x**2)**2"])
def test_the_bounds_on_a_rational_equation(drift, h):
    formula = parse("drift", drift, "x")[0]
    with working(80):
        equation = rational_equation(Piece(-sympy.oo, sympy.oo, formula, formula), None, 1, 80)
        pull, weight = RationalDisc(equation, arb(2)).bounds(arb(h))
    mean, largest = mean_along_the_worst_radius(formula, h)
    assert mean * (1 - 1e-12) <= pull < 2 * mean
    assert largest * (1 - 1e-12) <= weight < 1.5 * largest


def entries(sde, start, stop, bits, mu):
    with working(bits, 4):
        algebra = AsSeries(3) if mu is None else AtPoint(acb(mu))
        return [x for each in across(sde, start, stop, algebra)[:4] for x in algebra.parts(each)]


@pytest.mark.parametrize("seed", range(12))
def test_the_recurrence_and_the_integrals_give_one_tight_matrix(seed, monkeypatch):
    """At 30 bits a missing term of a bound would show."""
    draw = random.Random(seed)
    a, b, c, d = (sympy.Rational(draw.randint(1, 30), 10) for _ in range(4))
    drift = draw.choice([a * X * (1 - X / b) - c, a - b * X**3, a * X - b * X**2 / (c + X**2), a / X - b])
    sde = sde_of(drift, draw.choice([d * X**2, d * X, d + X**2]), sympy.S.One, sympy.S.Zero, sympy.oo)
    start, stop = (sympy.Rational(k, 10) for k in draw.sample(range(4, 25), 2))
    mu = draw.choice([None, complex(draw.uniform(-9, 9), draw.uniform(-30, 30))])
    rough, fine = (entries(sde, start, stop, bits, mu) for bits in (30, 128))
    monkeypatch.setattr(steps, "rational_equation", lambda *_: None)
    steps.walk.cache_clear()
    other_rough, other = (entries(sde, start, stop, bits, mu) for bits in (30, 128))
    steps.walk.cache_clear()
    for balls in (rough, fine, other_rough):
        assert all(x.overlaps(y) for x, y in zip(balls, other, strict=True))
    assert min(map(accuracy, fine + other)) > 105


@pytest.mark.parametrize("digits", [20, 100, 250])
def test_a_piece_narrower_than_the_precision(digits):
    """The drift is a pulse of area 1, across which the scale density falls by e². What is left of it is 10^−digits."""
    e = sympy.Rational(1, 10**digits)
    pulse = sympy.Piecewise((0, X < 1), (1 / e, 1 + e > X), (0, True))
    sde = sde_of(pulse, sympy.S.One, sympy.S.One, -sympy.oo, sympy.oo)
    for start, stop, way in ((sympy.S.Zero, sympy.Integer(2), -1), (sympy.Integer(2), sympy.S.Zero, 1)):
        with working(64, 1):
            found = across(sde, start, stop, AsSeries(0)).D[0]
        assert float(found) == pytest.approx(1 + math.exp(2 * way), rel=1e-15)
        assert accuracy(found) > 50


@pytest.mark.parametrize(
    "T",
    [
        sf.Diffusion("exp(-1/(1 + x**2))", "1").first_exit(3.2, 2.7, 4.2),
        sf.Diffusion("1/(1 + x**2)**4", "1").first_exit(1.9, 1.4, 2.9),
    ],
    ids=["an essential singularity", "a pole"],
)
def test_a_step_that_comes_close_to_a_singularity(T):
    assert float(T.certified(15).mean()) == pytest.approx(T.distribution().mean(), rel=1e-9, abs=0)


def test_a_root_of_a_tiny_tanh():
    """So close to the lower level, the mean is the distance to it times the slope there, ∫s·∫m / ∫s."""

    def slopes(x, state):
        pull = -2 * np.sqrt(np.tanh(x))
        return [state[1], pull * state[1], state[3], pull * state[3] + 2]

    scale, _, forced, _ = solve_ivp(slopes, (0, 1), [0, 1, 0, 0], "DOP853", rtol=1e-13, atol=1e-15).y[:, -1]
    T = sf.Diffusion("sqrt(tanh(x))", "1", domain=(0, np.inf)).first_exit(1e-30, 1e-31, 1)
    assert float(T.certified(15).mean()) == pytest.approx(9e-31 * forced / scale, rel=1e-10, abs=0)


@pytest.mark.parametrize("start", [1e-30, 1e-60])
def test_tanh_of_a_tiny_argument(start):
    """The mean to go from x to 1 is coth 1 − x·coth x."""
    T = sf.Diffusion("1/tanh(x)", "1", domain=(0, np.inf)).first_passage(start, 1)
    assert float(T.certified(15).mean()) == pytest.approx(1 / np.tanh(1) - 1, rel=1e-14)


@pytest.mark.parametrize(("drift", "start"), [("-tanh(x**20)", 30), ("-tanh(exp(x))", 70), ("tanh(x**21)", -30)])
def test_tanh_of_a_vast_argument(drift, start):
    """The drift is −1 there, so the mean time to move by 1 is tanh 1."""
    T = sf.Diffusion(drift, "1").first_exit(start, start - 1, start + 1)
    assert float(T.certified(15).mean()) == pytest.approx(np.tanh(1), rel=1e-14)
