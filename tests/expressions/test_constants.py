"""SymPy's guess at the sign of a constant never picks a branch."""

import pickle
import random
import re

import mpmath
import pytest
import sympy

import symfpt as sf
from symfpt._base.numbers import to_float
from symfpt._expressions.building import build_node, substituted
from symfpt._expressions.in_time import at_start, values, with_fractional_parts
from symfpt._expressions.parser import parse, symbol
from symfpt._expressions.variables import TIME, X

#: Each tends to a number that is not 0 as e does.
CONSTANTS = [
    "log(1 + e)/e - 1/2",
    "1/2 + log(1 - e)/e",
    "(sqrt(1 + e) - 1)/e - 1/4",
    "(exp(e) - 1 - e)/e**2 - 1/4",
    "tanh((1 - cos(e))/e**2 - 1)",
    "1/((sqrt(1 + e) - 1)/e - 1)",
    "log(cos(e))/e**2 + 1/4",
    "sin((tanh(e) - e)/e/e/e)",
]
SHAPES = [
    "Abs(c)",
    "Abs(c*x)",
    "Abs(x**2 + c)",
    "Abs(c - x**2)",
    "sqrt(c**2*x**2)",
    "sqrt(c**2)",
    "(c**2)**1.5",
    "Heaviside(c)",
    "Heaviside(c*(1 + x**2))",
    "Heaviside(x**2 + c)",
    "Min(c, 0) + Max(c, 0, -x)",
    "Piecewise((1, c > 0), (2, True))",
    "Piecewise((1, x**2 + c > 0), (2, True))",
    "Piecewise((1, c < x*c < 0), (2, True))",
    "log(Abs(c)) + log(c**2)",
    "Abs(tanh(c))*Abs(sin(c))",
]
IN_MPMATH = {name: getattr(mpmath, name) for name in ("exp", "log", "sqrt", "sin", "cos", "tanh")} | {
    "Abs": abs,
    "Min": min,
    "Max": max,
    "Heaviside": lambda x: int(x > 0),
    "Piecewise": lambda *cases: next(value for value, holds in cases if holds),
}


@pytest.mark.parametrize("seed", range(64))
def test_every_way_to_build_a_formula_gives_its_value(seed):
    draw = random.Random(seed)
    text = re.sub(r"\bc\b", f"({draw.choice(CONSTANTS)})", SHAPES[seed % len(SHAPES)])
    e = f"1e-{draw.choice([9, 15, 30, 70, 95])}"
    with mpmath.workdps(1000):
        truth = float(eval(text, IN_MPMATH | {"e": mpmath.mpf(e), "x": mpmath.mpf(1) / 8}))
    by_name = substituted(parse("drift", text, "x")[0], {symbol("e"): sympy.Rational(e)})
    in_text = parse("drift", re.sub(r"\be\b", e, text), "x")[0]
    for each in (by_name, in_text, pickle.loads(pickle.dumps(by_name))):
        assert to_float(substituted(each, {X: sympy.Rational(1, 8)})) == pytest.approx(truth, rel=1e-13)


def test_a_model_with_such_a_constant():
    text, e = "Abs(log(1 + e)/e - 1/2)", sympy.Rational(1, 10**15)
    given = sf.Diffusion(text, "1", e=e).first_passage(1, 2, reflect=0)
    passages = [
        given,
        pickle.loads(pickle.dumps(given)),
        sf.Diffusion(text.replace("e", "1e-15"), "1").first_passage(1, 2, reflect=0),
        sf.Diffusion(text, "1", e=1).first_passage(1, 2, reflect=0).replace(e=e),
        sf.Diffusion("Abs(c)", "1", c=sympy.log(1 + e) / e - sympy.S.Half).first_passage(1, 2, reflect=0),
        sf.Diffusion(sympy.Abs(sympy.log(1 + symbol("e")) / symbol("e") - 0.5), 1, e=e).first_passage(1, 2, reflect=0),
    ]
    assert {str(each.certified(12).mean()) for each in passages} == {"1.53491168413"}


def test_a_schedule_with_such_a_constant():
    schedule = parse("E", "Abs((1 + t**2)*(log(1 + 1e-15)*1e15 - 1/2)) + floor(t + log(1 + 1e-15)*2.5e15)", "x")[0]
    schedule = substituted(schedule, {symbol("t"): TIME})
    assert values(with_fractional_parts(schedule), 1.0) == pytest.approx(4)
    assert to_float(at_start(schedule)) == pytest.approx(2.5)


def test_whole_parts_of_a_number_next_to_a_whole_one():
    below_one = parse("c", "log(1 + 1e-200)*1e200", "x")[0]
    assert [build_node(each, below_one) for each in (sympy.floor, sympy.ceiling, sympy.frac)] == [0, 1, below_one]
    assert build_node(sympy.Mod, 3 * below_one, sympy.S.One) == 3 * below_one - 2


def test_a_sign_that_cannot_be_proven_is_refused_only_where_it_matters():
    hidden_zero = "sin(1)**2 + cos(1)**2 - 1"
    model = sf.Diffusion(f"1 + Abs({hidden_zero})", "1")
    assert str(model.first_passage(0, 2).certified(10).mean()) == "2.000000000"
    with pytest.raises(sf.AccuracyError, match="cannot be told from 0"):
        sf.Diffusion(f"Heaviside({hidden_zero})", "1")
