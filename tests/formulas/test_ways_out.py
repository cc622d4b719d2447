"""A formula keeps its value when it leaves the package: in code, in text, and at the edge of its parameters."""

import math

import mpmath
import pytest
import sympy
from ways_out import FOLDED, WAYS_OUT, by_mpmath, by_scipy, read_mathematica

import symfpt as sf
from symfpt._frontends.cli import main

D = sf.Diffusion
x, s, t, b = sympy.symbols("x s t b", positive=True)
KINKED = D("Piecewise((-x, x < 0), (-2*x, True))", "1").first_passage(-1, 1)


@pytest.mark.parametrize("way", WAYS_OUT)
@pytest.mark.parametrize(
    ("model", "at"),
    [
        (D("3.3 - x", "sqrt(2*x)", domain=(0, 2)), "0.7"),
        (D("3.3 - x", "sqrt(2*x)", domain=(2, "inf")), "2.7"),
        (D("-0.4 - x", "sqrt(2*x)", domain=(2, "inf")), "2.7"),
        (D("0.7 - 2*x", "sqrt(x*(1 - x))", domain=(0, "1/3")), "0.2"),
    ],
    ids=["lower gamma", "upper gamma", "negative shape", "beta"],
)
def test_an_incomplete_function_under_a_fraction_bar(model, at, way):
    if way == "unfolded, scipy" and model.drift(0) < 0:
        pytest.skip("SciPy's incomplete gamma function takes no negative shape")
    found = WAYS_OUT[way](model.stationary_density(x), {x: sympy.Rational(at)})
    assert float(found) == pytest.approx(model.stationary().pdf(float(at)), rel=1e-9)


@pytest.mark.parametrize("way", FOLDED)
def test_a_stationary_density_whose_total_has_no_name(way):
    """SymPy's own quadrature misses the second peak of this one, and gives 0.228."""
    budworm = D("r*x*(1 - x/10) - x**2/(1 + x**2)", "0.2*x")
    (r,) = (density := budworm.stationary_density(x)).free_symbols - {x}
    found = FOLDED[way](density, {r: sympy.S.Half, x: sympy.Rational("1.13")})
    assert float(found) == pytest.approx(0.2078381951367953, rel=1e-9)
    assert "Integral" in str(density) and sf.unfold(density).has(sympy.Integral)


def test_a_density_whose_factors_are_beyond_floats():
    T = D("x", "sqrt(x)").first_passage(500, 0).conditional()
    assert by_scipy(T.density(t), {t: 7}) == pytest.approx(0.366728, abs=1e-6)


def test_unfolded_sums_in_mpmath():
    density = sf.unfold(sf.BrownianMotion(0, 1).first_exit(1, 0, 3).density(t))
    assert density.has(sympy.Sum)
    truth = sf.BrownianMotion(0, 1).first_exit(1, 0, 3).distribution().pdf(0.7)
    assert float(by_mpmath(density, {t: 0.7})) == pytest.approx(truth, rel=1e-9)


def test_airys_slopes_in_mpmath():
    formula = sf.BrownianMotion(0, 1).first_passage(1, 2, reflect="1/2").accumulated("x").laplace(s)
    assert sf.to_latex(formula).count("Ai")
    for each in (formula, sf.unfold(formula)):
        assert float(by_mpmath(each, {s: 1})) == pytest.approx(float(formula.subs(s, 1).evalf()), rel=1e-9)


@pytest.mark.parametrize("name", ["gamma", "beta", "e"])
@pytest.mark.parametrize("way", ["scipy", "mpmath", "unfolded, scipy", "unfolded, mpmath"])
def test_a_parameter_with_the_name_of_a_function(name, way):
    density = D(f"{name} - x", "sqrt(2*x)", domain=(0, 1)).stationary_density(x)
    (symbol,) = density.free_symbols - {x}
    truth = D("2.5 - x", "sqrt(2*x)", domain=(0, 1)).stationary().pdf(0.5)
    assert float(WAYS_OUT[way](density, {symbol: 2.5, x: 0.5})) == pytest.approx(truth, rel=1e-9)


def code(capsys, drift, noise, form, *more):
    assert main(["formula", f"--drift={drift}", "--noise", noise, "--format", form, *more]) == 0
    return capsys.readouterr().out


@pytest.mark.parametrize(("one", "other"), [("α", "σ"), ("a_1", "a1"), ("w", "y"), ("k", "n"), ("K", "parK")])
def test_code_keeps_symbols_apart(capsys, one, other):
    levels = ["--x0", "1", "--threshold", "2", "--quantity", "variance"]
    in_sympy, in_mathematica = (
        code(capsys, f"{one} - x**3", other, form, *levels) for form in ("sympy", "mathematica")
    )
    assert {symbol.name for symbol in sympy.sympify(in_sympy).free_symbols} == {one, other}
    in_ascii = in_mathematica.replace("α", "alpha").replace("σ", "sigma")
    assert len(read_mathematica(in_ascii).free_symbols) == 2


def test_latex_keeps_symbols_apart():
    text = sf.to_latex(D("a_1 - a1*x + β_1*x**2", "1").scale(x))
    assert text.isascii() and r"\beta_{1}" in text
    assert " a_{1}" in text and r"\mathrm{a1}" in text


def test_an_exported_kink_is_defined(capsys):
    drift, levels = "-Abs(x - exp(-x))", ["--x0", "1", "--threshold", "0", "--before", "2", "--quantity", "probability"]
    truth = D(drift, "1").first_passage(1, 0, before=2).certified(10).probability()
    assert "Root[" in code(capsys, drift, "1", "mathematica", *levels)
    with mpmath.workdps(10):
        found = sympy.lambdify([], sympy.sympify(code(capsys, drift, "1", "sympy", *levels)), "mpmath")()
    assert float(found) == pytest.approx(float(truth), rel=1e-4)


def test_the_transform_across_a_kink_at_0():
    assert sympy.limit(KINKED.laplace(s), s, 0) == 1
    series = sympy.series(KINKED.laplace(s), s, 0, 2).removeO()
    assert float(series.coeff(s, 1)) == pytest.approx(-float(KINKED.certified(12).mean()), rel=1e-10)


def test_the_density_of_an_exit_at_two_ends():
    density = D("(1 - 2*x)/4", "sqrt(x*(1 - x))", domain=(0, 1)).first_exit(0.25, 0, 1).density(t)
    assert float(density.subs(t, 1).evalf()) == pytest.approx(0.3343876, abs=1e-7)


@pytest.mark.parametrize(("a", "finite"), [("1/4", 0), ("1", 1), ("3/2", 1), ("2", 2), ("3", 3)])
def test_each_cumulant_has_its_own_condition(a, finite):
    T = D("-a/x", "1", domain=(0, "inf")).first_passage(2, 1)
    for k in (1, 2, 3):
        (symbol,) = (formula := sf.unfold(T.cumulant(k))).free_symbols
        assert (formula.subs(symbol, sympy.Rational(a)) != sympy.oo) == (k <= finite)


@pytest.mark.parametrize(("drift", "noise"), [("1 - b*x", "sqrt(x)"), ("1 - b*x", "1")])
def test_a_transform_where_the_pull_vanishes(drift, noise):
    formula = D(drift, noise).first_passage(1, 2).laplace(1)
    truth = D("1", noise).first_passage(1, 2).certified(12).laplace(1)
    assert float(formula.subs(b, 0).evalf()) == pytest.approx(float(truth), rel=1e-10)
    assert noise == "1" or math.isclose(truth, 0.49077, abs_tol=1e-5)
