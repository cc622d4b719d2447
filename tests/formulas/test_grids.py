"""Closed forms, lambdified for NumPy, on whole arrays."""

import numpy as np
import pytest
import sympy
from cases import fisheries

import symfpt as sf
from symfpt._formulas.functions import named_function
from symfpt._formulas.paper import vectorised

P, SIGMA = sympy.symbols("p sigma", positive=True)


@pytest.mark.parametrize(
    ("passage", "top"),
    [
        (fisheries(E=P, sigma=SIGMA).first_passage(2.01e7, 3.91e7), 1.7e5),
        (fisheries(E=P, sigma=SIGMA).first_passage(4e7, 3e7), 4e5),
        (fisheries(E=P + 2.2e5, sigma=SIGMA).first_passage(1e7, 2e7).conditional(), 1e5),
        (sf.Feller(1, P, SIGMA).first_passage(1, 0.6), 0.9),
        (sf.Feller(1, P, SIGMA).first_passage(0.2, 0.5), 2),
        (sf.OrnsteinUhlenbeck(1, P, SIGMA).first_passage(0, 0.6), 1),
        (sf.OrnsteinUhlenbeck(1, P, SIGMA).first_passage(2, 1.2), 1),
    ],
)
def test_each_named_function_has_13_digits_and_few_need_balls(passage, top, monkeypatch):
    rng, formulas = np.random.default_rng(0), [passage.mean(), passage.variance(), passage.cumulant(3)]
    functions = sympy.Tuple(*formulas, *(each.diff(x) for each in formulas[:2] for x in (P, SIGMA))).atoms(
        named_function.Special
    )
    functions = sorted(functions, key=str)
    evaluate, points = sympy.lambdify((P, SIGMA), functions, "numpy"), rng.uniform([top / 20, 0.1], [top, 0.5], (40, 2))
    truths, slow = np.transpose([evaluate(*point) for point in points[:3]]), []
    monkeypatch.setattr(
        named_function, "_float_value", lambda *args, own=named_function._float_value: slow.append(args) or own(*args)
    )
    found = np.array(evaluate(*points.T))
    assert found[:, :3] == pytest.approx(truths, rel=1e-13, abs=0, nan_ok=True)
    assert len(slow) < found.size / 20


def test_a_grid_through_every_regime():
    T, efforts = fisheries(E=P).first_passage(2.01e7, 3.91e7), np.linspace(0, 3e5, 20).reshape(4, 5)
    means = sympy.lambdify(P, T.mean(), "numpy")(efforts)
    truths = [float(T.replace(E=E).certified(15).mean()) for E in efforts.flat]
    assert means.ravel() == pytest.approx(truths, rel=1e-12)


@pytest.mark.parametrize(("levels", "order"), [((2.01e7, 3.91e7), 200), ((100, 1e5), 150)])
def test_an_approximant_of_high_order_stays_in_range(levels, order):
    approximant = fisheries().first_passage(*levels).laguerre(order, positive=False)
    times = approximant.mean() * np.array([0.7, 1.2])
    assert sympy.lambdify(P, approximant.expr(P), "numpy")(times) == pytest.approx(approximant.pdf(times), rel=1e-9)


def test_the_slope_of_a_downward_mean_near_rho_0_needs_no_slow_route(monkeypatch):
    mean = sf.Logistic(P, 100, SIGMA).first_passage(50, 5).mean()
    functions = sorted(mean.diff(P).atoms(named_function.Special), key=str)
    evaluate = sympy.lambdify((P, SIGMA), functions, "numpy")
    sigma = np.repeat([0.1, 0.4], 20)
    r = (1 + np.tile(np.append(np.geomspace(1e-3, 2, 10), -np.geomspace(1e-3, 0.9, 10)), 2)) * sigma**2 / 2
    truths = np.transpose([evaluate(*point) for point in zip(r[::5], sigma[::5], strict=True)])
    for module, slow in ((named_function, "_float_value"), (vectorised, "falling_sum")):
        monkeypatch.delattr(module, slow)
    assert np.array(evaluate(r, sigma))[:, ::5] == pytest.approx(truths, rel=1e-12, abs=0)
