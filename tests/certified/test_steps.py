import numpy as np
import pytest
from flint import arb

from symfpt._basics.precision import working
from symfpt._certified.steps import _RADIUS, _Discs
from symfpt._sde.formulas import in_balls, in_floats
from symfpt._sde.text import parse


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
