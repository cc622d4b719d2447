"""Green's function of a passage: its formula, its balls and its floats, against the mean and the transform."""

import pickle

import numpy as np
import pytest
import sympy
from cases import gap
from sympy import Rational, oo

import symfpt as sf

s, mu = sympy.symbols("s mu", positive=True)
y = sympy.Symbol("y", real=True)
BROWNIAN = sf.BrownianMotion(0, 1)
BAND = BROWNIAN.first_exit(0, -1, 1)
STOCK = sf.Logistic(2, 4, 1)
WRIGHT_FISHER = sf.Diffusion("0", "sqrt(x*(1 - x))", domain=(0, 1))

#: Passages, with the edges of panels that cover the states visited.
PASSAGES = {
    "a threshold": (sf.OrnsteinUhlenbeck(1, 0, 1).first_passage(0, 1), [-6, -3, 0, 1]),
    "downward": (STOCK.first_passage(3, 1), [1, 3, 10, 40]),
    "a wall": (STOCK.first_passage(1, 3, reflect=0.5), [0.5, 1, 3]),
    "from a wall": (BROWNIAN.first_passage(0, 1, reflect=0), [0, 1]),
    "given arrival": (sf.BrownianMotion(1, 1).first_passage(0, -1, before=1).conditional(), [-1, 0, 1]),
    "accumulated": (STOCK.first_passage(3, 1).accumulated("x"), [1, 3, 10, 40]),
    "above a level": (BROWNIAN.first_exit(0.5, -1, 1).accumulated("Heaviside(x)"), [-1, 0, 0.5, 1]),
    "between two exits": (WRIGHT_FISHER.first_exit(0.3, 0, 1), [0, 0.3, 1]),
    "no classical function": (sf.Diffusion("x**3", "1", domain=(0, 1)).first_passage(0.5, 0, reflect=1), [0, 0.5, 1]),
}


def integral(function, edges, *arguments):
    nodes, weights = np.polynomial.legendre.leggauss(14)
    halves = np.diff(edges)[:, None] / 2
    states = np.array(edges[:-1])[:, None] + halves * (1 + nodes)
    return float((function(states, *arguments) * halves * weights).sum())


@pytest.mark.parametrize("T, edges", PASSAGES.values(), ids=list(PASSAGES))
def test_the_routes_agree_and_add_up_to_the_mean_and_the_transform(T, edges):
    green = T.green(y, s)
    in_floats = sympy.lambdify((y, s), green)
    proven = T.certified(12)
    assert integral(in_floats, edges, 0) == pytest.approx(float(proven.mean()), rel=1e-8)
    assert 2 * integral(in_floats, edges, 2) == pytest.approx(1 - float(proven.laplace(2)), rel=1e-8)
    for rate in (0, 2):
        written = sympy.expand_func(green.subs(s, rate))
        for state in (Rational(str(edges[0])) + Rational(1, 8), Rational(str(edges[-1])) - Rational(1, 8)):
            ball = float(green.subs({y: state, s: rate}))
            assert complex(written.subs(y, state)) == pytest.approx(ball, rel=1e-12, abs=0)
            assert in_floats(float(state), rate) == pytest.approx(ball, rel=1e-11, abs=0)


def test_the_formulas_of_the_textbooks():
    assert sympy.integrate(BAND.green(y), (y, -1, 1)) == 1
    assert [BAND.green(state) for state in (-2, -1, 0, 0.5, 1)] == [0, 0, 1, Rational(1, 2), 0]
    assert gap(BAND.green(0.5, 2).evalf(25), sympy.sinh(1) / (2 * sympy.cosh(2))) < 1e-24
    root = sympy.sqrt(2 + 2 * sympy.I)
    at_complex_rate = sympy.sinh(root / 2) / (root * sympy.cosh(root))
    assert complex(BAND.green(0.5, 1 + 1j)) == pytest.approx(complex(at_complex_rate), rel=1e-14)
    drifting = sf.BrownianMotion(mu, 1).first_passage(0, 1).green(Rational(1, 2))
    assert sympy.simplify(drifting - (1 - sympy.exp(-mu)) / mu) == 0
    # A new mutant that fixes spends equal time at all frequencies.
    assert WRIGHT_FISHER.first_passage(0, 1).conditional().green(0.3) == 2


def test_its_slope_in_the_discount_at_0():
    slope = BAND.green(0.5, s).diff(s).subs(s, 0)
    assert gap(slope.evalf(15), Rational(-11, 24)) < 1e-14 and str(slope).startswith("Limit(")


def test_paths_that_never_arrive_count_until_they_stop():
    assert BROWNIAN.first_passage(0, 1, before=-1).green(-0.5) == BAND.green(-0.5)
    assert gap(sf.BrownianMotion(-1, 1).first_passage(0, 1).green(-5), 1 - sympy.exp(-2)) < 1e-30
    endless = sf.Diffusion("0", "1").first_passage(0, oo)
    assert endless.green(1) == oo and gap(endless.green(1, 2).evalf(20), sympy.exp(-2) / 2) < 1e-19


def test_a_wall_on_an_end_has_its_value():
    T, _ = PASSAGES["no classical function"]
    assert gap(T.green(1, 2).evalf(15), T.green("0.999999999999", 2).evalf(15)) < 1e-10


def test_it_goes_where_the_transform_goes():
    green = sf.OrnsteinUhlenbeck(1, 0, 1).first_passage(0, 1).green(y, s)
    point = {y: Rational(1, 2), s: 2}
    value = green.subs(point).evalf(20)
    assert pickle.loads(pickle.dumps(green)) == green
    assert gap(sf.unfold(green).subs(point).evalf(20), value) < 1e-18
    assert gap(sympy.lambdify((y, s), green, "mpmath")(0.5, 2), value) < 1e-14
    assert gap(green.diff(y).subs(point).evalf(15), sympy.expand_func(green.diff(y)).subs(point).evalf(15)) < 1e-13
    assert r"\text{if } y \geq 1" in sf.to_latex(green)
    with pytest.raises(sf.ParameterError, match="schedule"):
        BROWNIAN.first_passage(0, "1 + t").green(y)
