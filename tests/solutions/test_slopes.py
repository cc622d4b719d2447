"""G'/G at the start and at the threshold, by each method of the float solver."""

import mpmath
import numpy as np
import pytest

import symfpt as sf
from symfpt._objects.specification.access import law_of
from symfpt._solutions.transfer.route import route_of
from symfpt._solutions.transfer.solver import Solver


@pytest.mark.parametrize("steps", [1_200, 0], ids=["matrices and series", "march and series"])
def test_slopes_are_those_of_the_parabolic_cylinder_function(steps, monkeypatch):
    """For dX = −X dt + √2 dW, G = exp(x²/4)·D(−μ, −x) and G'/G = μ·D(−μ − 1, −x)/D(−μ, −x)."""
    monkeypatch.setattr("symfpt._solutions.transfer.solver._MAX_STEPS", steps)
    problem = law_of(sf.Diffusion("-x", "sqrt(2)").first_passage(-0.5, 1)).problems[0]
    mu = np.geomspace(1e-6, 3e4, 9) * np.exp(1j * np.linspace(2, 0.3, 9))
    found = Solver(route_of(problem)).solve(mu)
    for slopes, x in ((found.first_slope, -0.5), (found.slope, 1)):
        with mpmath.workdps(30):
            truth = [complex(z * mpmath.pcfd(-z - 1, -x) / mpmath.pcfd(-z, -x)) for z in map(mpmath.mpc, mu)]
        assert slopes == pytest.approx(truth, rel=1e-11, abs=0)
