"""U at weak noise, by the trapezoid rule through its saddle."""

import numpy as np
import pytest
from cases import fisheries
from flint import acb, arb

import symfpt as sf
from symfpt._base.precision import working
from symfpt._expressions.special.saddle import by_saddle
from symfpt._objects.specification.access import law_of
from symfpt._solutions.transfer.route import route_of
from symfpt._solutions.transfer.solver import Solver


def test_its_ball_holds_the_value_of_flint():
    rng, count = np.random.default_rng(0), 0
    for _ in range(40):
        rho, z = rng.choice([-1, 1]) * 10 ** rng.uniform(1.5, 2.7), arb(10 ** rng.uniform(0, 2.5))
        w = np.sqrt(rho**2 / 4 + 10 ** rng.uniform(2, 5.5) * np.exp(2.5j * rng.random()))
        a, c, bits = acb(w - rho / 2), acb(w + rho / 2), int(rng.choice([30, 100]))
        with working(bits):
            found = by_saddle(a, c, z)
        if found is not None:
            with working(4_000):
                assert found.contains(acb(z).hypgeom_u(a, a + c + 1))
            assert found.rel_accuracy_bits() > bits - 20
            count += 1
    assert count > 15


def test_the_density_of_a_real_stock_assessment():
    T = sf.Logistic(r=0.2556012, K=201.4753823, sigma=0.0128136, q=1, E=0.44645).first_passage(56.697, 20)
    assert repr(density := T.certified(15).pdf(4.4)) == "3.33066474187327"
    assert float(density) == pytest.approx(T.distribution().pdf(4.4), rel=1e-10)


def test_a_transform_of_1e_minus_a_million_is_that_of_the_float_engine():
    T = fisheries(sigma=1e-4).first_passage(6e7, 3e7)
    route = route_of(law_of(T).problems[0])
    truth = Solver(route).solve(np.array([1 / route.rate])).log_transform[0]
    assert float(T.certified().laplace(1).arb.log()) == pytest.approx(truth, abs=1e-5)
