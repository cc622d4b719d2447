"""The summary of a model, as a record, as text, as LaTeX and from the command line; and integrals that have names."""

import json
import pickle
import re

import pytest
import sympy
from cases import gap
from input_output.typesetting.test_latex import compile_pieces, needs_tex
from sympy import Integral, Rational, oo

import symfpt as sf
from symfpt._expressions.special.power import RealPower
from symfpt._formulas.functions.evaluate import evaluate
from symfpt._frontends.cli import main

D = sf.Diffusion
MODELS = {
    "logistic": D("x*(a - b*x)", "sigma*x"),
    "in numbers": sf.Feller(0.8, 10, 0.3),
    "Wright and Fisher": D("a*(1 - x) - b*x", "sqrt(x*(1 - x))", domain=(0, 1)),
    "extinction": D("N*(1 - N)", "sqrt(d*N)", state="N"),
    "two drifts": D("Piecewise((a, x < 0), (-1, True))", "1"),
}


@pytest.mark.parametrize("name", MODELS)
def test_the_wronskian_is_that_of_psi_and_phi_over_the_scale(name):
    page = MODELS[name].summary()
    values = dict.fromkeys(page.drift.free_symbols | page.noise.free_symbols, Rational(3, 4))
    values |= {page.x: Rational(3, 10), page.s: Rational(2, 5)}
    found = (page.psi.diff(page.x) * page.phi - page.psi * page.phi.diff(page.x)) / page.scale
    assert not page.wronskian.has(page.x)
    assert gap(*(each.subs(values).evalf(12) for each in (found, page.wronskian))) < 1e-11


def test_the_record_and_its_text():
    page = MODELS["logistic"].summary()
    assert page.boundaries == ({"natural": True}, {"entrance": True})
    assert str(page.stationary_if) == "2*a > sigma**2"
    assert page.stationary_density == MODELS["logistic"].stationary_density(page.x)
    assert repr(pickle.loads(pickle.dumps(page))) == repr(page)
    assert re.search(r"stationary density +none", repr(MODELS["extinction"].summary()))
    assert "allowdisplaybreaks" not in page._repr_latex_()
    assert D("-lambda*x", "1").summary().s.name == "alpha"
    with pytest.raises(sf.ParameterError, match="without its schedule"):
        sf.Logistic("1 + t", 1, 1).summary()


@needs_tex
def test_the_pages_compile(tmp_path):
    compile_pieces(tmp_path, [sf.to_latex(model.summary(), title=name) for name, model in MODELS.items()])


def test_the_command(capsys):
    assert main(["describe", "--drift", "a - b*x", "--noise", "sigma*sqrt(x)", "--set", "b=1", "--json"]) == 0
    data = json.loads(capsys.readouterr().out)
    assert data["boundaries"][0] == {"regular": "2*a < sigma**2", "entrance": "2*a >= sigma**2"}
    assert main(["describe", "--model", "feller", "--format", "latex", "--title", "50%"]) == 0
    assert capsys.readouterr().out.strip() == sf.to_latex(sf.Feller.symbolic().summary(), title="50%")
    for flags in (["--r", "1 + t"], ["--model", "feller", "--set", "a=1"], ["--title", "T"], ["--x0", "1"]):
        assert main(["describe", *flags]) == 2


@pytest.mark.parametrize(
    ("model", "name", "up"),
    [
        (D("a*(1 - x) - x/3", "sqrt(x*(1 - x))", domain=(0, 1)), sympy.betainc, True),
        (D("-a*x", "sqrt(1 + x**2)"), sympy.betainc, False),
        (D("(a - 1)/x - x**2", "1", domain=(0, oo)), sympy.uppergamma, False),
        (D("-a*x", "sqrt(x)"), sympy.Ei, False),
    ],
    ids=str,
)
def test_the_inner_integral_of_a_mean_has_its_name(model, name, up):
    T = model.first_passage(0.5, 0.75 if up else 0.25)
    formula = T.mean(form="integral")
    assert formula.has(name) and len(formula.atoms(Integral)) == 1
    assert gap(evaluate(formula.subs(model.a, Rational(3, 4)), 10), T.replace(a=0.75).certified(15).mean()) < 1e-12


def test_a_named_integral_is_infinite_where_it_diverges():
    model = D("-a*x/(1 + x**2)", "1")
    mean = model.first_passage(0, 1).mean(form="integral")
    assert mean.has(sympy.betainc)
    assert [mean.subs(model.a, a) for a in (Rational(1, 4), Rational(1, 2))] == [oo, oo]
    assert gap(evaluate(mean.subs(model.a, 2), 10), model.first_passage(0, 1).replace(a=2).certified(15).mean()) < 1e-12


def test_a_negative_power_of_a_number_goes_below_the_line():
    x = sympy.Symbol("x")
    text = sf.to_latex(RealPower(2, Rational(-7, 9)) * RealPower(3, Rational(2, 9)) / sympy.gamma(x))
    assert r"\frac{3^{2/9}}{2^{7/9} \Gamma" in text


def test_no_fraction_is_set_inside_another_or_in_an_exponent():
    n, k = sympy.symbols("n k", positive=True)
    extinction = sf.to_latex(D("r*x*(1 - x/K)", "sqrt(d*x)").first_passage(n, 0).mean())
    assert r"e^{\alpha (y - K)^{2}}" in extinction
    assert "e^{n/k}" in sf.to_latex(sympy.exp(n / k))
    foley = sf.to_latex(D("0", "sqrt(v)").first_passage(n, 0, reflect=k, direction="down").mean())
    assert r"&\frac{n \left(2 k - n\right)}{v}" in foley.replace("& ", "&")
