import numpy as np
import pytest
from flint import arb
from scipy.integrate import solve_ivp

import symfpt as sf
from symfpt._basics.precision import working
from symfpt._expressions.building import in_balls, in_floats
from symfpt._expressions.parser import parse
from symfpt._solutions.taylor.steps import _RADIUS, _Discs


@pytest.mark.parametrize("h", [0.01, -0.1, 0.19, 0.24])
@pytest.mark.parametrize(
    "drift",
    ["7", "(exp(x)*(1 - exp(x)/10) - 2)*exp(-x)", "x - x**3", "1/(3 - x)", "sin(40*x)", "(x - 2)**45", "log(x - 1)"],
)
def test_the_bound_on_the_drift_holds_along_every_radius(drift, h):
    """The longest step comes close to a singularity at 1 or 3. (x − 2)⁴⁵ has none of the terms that are worked out."""
    formula, count = parse("drift", drift, "x")[0], 400
    with working(80):
        pull, _ = _Discs([in_balls(formula)] * 2, arb(2))(arb(h))
    points = 2 + _RADIUS * h * np.outer((np.arange(count) + 0.5) / count, np.exp(2j * np.pi * np.arange(720) / 720))
    largest = np.abs(in_floats(formula)(points) + 0 * points).max(axis=1)
    assert pull.is_finite()
    assert not pull < abs(h) * largest.mean() * (1 - 1e-12)
    assert "sin" in drift or "45" in drift or h > 0.19 or pull < 2 * abs(h) * largest.mean()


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
