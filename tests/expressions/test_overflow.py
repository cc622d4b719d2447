"""A formula whose parts overflow has its value in floats all the same."""

import numpy as np
import pytest
import sympy
from flint import arb

import symfpt as sf
from symfpt._base.precision import working
from symfpt._expressions import in_time
from symfpt._expressions.building import substituted
from symfpt._expressions.compiling import in_balls, in_floats
from symfpt._expressions.parser import parse, symbol
from symfpt._expressions.variables import TIME, X

POINTS = np.array([-1e5, -720.5, -3.5, 0.25, 39.9, 75.6, 400.5, 711.5, 801.0, 2e3, 1e5])


@pytest.mark.parametrize(
    "text",
    [
        "0.5/(1 + exp(20*(x - 40)))",
        "exp(x)/(1 + exp(x))",
        "exp(x - 5)/(1 + exp(x))",
        "exp(x)/(1 + exp(x))**2",
        "log(1 + exp(x))",
        "log(exp(-x) + exp(-2*x))",
        "(exp(x) - exp(-x))/(exp(x) + exp(-x))",
        "Heaviside(x - 400)*exp(-(x - 400)/0.5)",
        "1 + Heaviside(x - 400)*exp(-(x - 400)/0.5)*sin(x)",
        "Min(exp(x), 3)*Piecewise((1, exp(2*x) > 5*exp(x)), (2, True))",
        "2**(x - 800)/(1 + 2**(x - 800))",
        "x**99/(1 + x**100)",
        "(1 - exp(x))**7/(1 + exp(7*x))",
        "1/(1 + exp(-a)*exp(x))",
        "sqrt(1 + exp(2*x))/(1 + exp(x))",
    ],
)
@pytest.mark.filterwarnings("ignore::RuntimeWarning")  # of an overflow that does no harm
def test_floats_agree_with_balls(text):
    formula = substituted(parse("drift", text, "x")[0], {symbol("a"): sympy.Integer(800)})
    with working(1500):
        step, function = arb(2) ** -200, in_balls(formula)
        truth = [float(function(arb(x))) for x in POINTS]
        slopes = [float((function(x + step) - function(x - step)) / (2 * step)) for x in POINTS]
    assert in_floats(formula)(POINTS) == pytest.approx(truth, rel=1e-10, abs=1e-300)
    assert [in_floats(formula)(float(x)) for x in POINTS] == pytest.approx(truth, rel=1e-10, abs=1e-300)
    late = POINTS > 0
    in_t = in_time.in_floats(formula.xreplace({X: TIME}))(in_time.at(POINTS[late] + 1e-30j, guide=POINTS[late]))
    assert in_t.real == pytest.approx(np.array(truth)[late], rel=1e-10, abs=1e-300)
    assert in_t.imag * 1e30 == pytest.approx(np.array(slopes)[late], rel=1e-9, abs=1e-13)


def test_a_logistic_switch():
    stock = sf.Logistic(1, 10, 0.3, 1, "0.5/(1 + exp(20*(t - 40)))")
    assert stock.first_passage(6, 3).distribution().cdf(50) == pytest.approx(0.99458466, abs=2e-8)


def test_a_late_pulse():
    """Until it comes, the motion has no drift."""
    law = sf.BrownianMotion("Heaviside(t - 400)*exp(-(t - 400)/0.5)", 1).first_passage(0, 20).distribution()
    free = sf.BrownianMotion(0, 1).first_passage(0, 20).distribution()
    assert law.cdf(399) == pytest.approx(free.cdf(399), rel=1e-7)
    assert law.cdf(450) > free.cdf(450) + 1e-3


def test_an_unknown_function_is_named():
    with pytest.raises(sf.ParameterError, match="function gamma"):
        in_floats(sympy.gamma(X))
