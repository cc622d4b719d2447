"""Formulas are as short as a book's, elementary where they can be, and lose nothing by it."""

import json
import pickle
from pathlib import Path

import mpmath
import numpy as np
import pytest
import sympy
from sympy import Rational, oo

import symfpt as sf
from symfpt._formulas.short import candidates, shortened, shortening

CASES = {case["name"]: case for case in json.loads((Path(__file__).parent / "textbook.json").read_text())}
NAMES = {symbol.name: symbol for symbol in sympy.symbols("x a b c d r s v mu sigma N", positive=True)}
x, a, b, s, mu = sympy.symbols("x a b s mu", positive=True)
VALUES = dict(zip(NAMES.values(), (Rational(n, 10) for n in (6, 2, 9, 3, 25, 4, 7, 13, 11, 8, 50)), strict=True))


def read(text):
    return sympy.sympify(text, locals=NAMES | {"inf": oo})


def ours(name):
    case = CASES[name]
    model = sf.Diffusion(case["drift"], case["noise"], domain=read(case.get("domain")))
    if "lower" in case:
        passage = model.first_exit(*(read(case[key]) for key in ("x0", "lower", "upper")))
    else:
        behind = {key: read(case[key]) for key in ("before", "reflect") if key in case}
        passage = model.first_passage(
            read(case["x0"]), read(case["threshold"]), direction=case.get("direction"), **behind
        )
    if case.get("conditional"):
        passage = passage.conditional()
    if "accumulated" in case:
        passage = passage.accumulated(case["accumulated"])
    return passage.laplace(s) if case["quantity"] == "laplace" else getattr(passage, case["quantity"])()


@pytest.mark.parametrize("name", CASES)
def test_a_classical_formula_is_the_books_and_no_longer(name):
    book, unfolded = read(CASES[name]["formula"]), sf.unfold(ours(name))
    assert all(type(node).__module__.startswith("sympy.") for node in sympy.preorder_traversal(unfolded))
    assert not unfolded.has(sympy.Integral)
    assert sympy.count_ops(unfolded) <= 1.5 * sympy.count_ops(book) + 1
    assert abs((unfolded / book).evalf(40, subs=VALUES) - 1) < 1e-30


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("one side first, with drift", {mu: 3000, x: 1, b: 2, s: 5}),
        ("a band, with drift", {mu: 3000, x: 1, b: 2, s: 5}),
        ("the transform given one side", {mu: 3000, x: 1, b: 2, s: 5}),
        ("reflected Brownian motion", {x: 1.999, b: 2, s: 1e6}),
        ("the time of a correct decision", {mu: 3000, x: 1, b: 2, NAMES["sigma"]: 1}),
        ("Kimura's chance of loss", {NAMES["N"]: 1e6, NAMES["c"]: 0.01, x: 1e-5}),
        ("a tanh drift leaves a band", {x: 1, b: 900}),
    ],
)
def test_floats_reach_where_cosh_overflows(name, values):
    truth = read(CASES[name]["formula"]).evalf(30, subs=values)
    function = sympy.lambdify(list(values), ours(name), "numpy")
    assert function(*map(float, values.values())) == pytest.approx(float(truth), rel=1e-9, abs=0)


def test_a_product_with_steady_code_is_an_ordinary_formula():
    name = "one side first, with drift"
    formula, book = ours(name), read(CASES[name]["formula"])
    assert str(formula) == str(book)
    assert sympy.simplify(formula - book) == 0
    assert pickle.loads(pickle.dumps(formula)) == formula
    assert sympy.limit(formula, x, b) == 1
    assert sympy.series(formula, x, 0, 2) == sympy.series(book, x, 0, 2)
    symbols = [mu, x, b, s]
    slope = sympy.lambdify(symbols, formula.diff(s), "numpy")(3000.0, 1.0, 2.0, 5.0)
    assert slope == pytest.approx(float(book.diff(s).evalf(30, subs={mu: 3000, x: 1, b: 2, s: 5})), rel=1e-8)
    strong = {mu: Rational(10**12, 7), x: 1, b: 2, s: 10**11}
    assert abs(formula.subs(strong).evalf(20) / book.evalf(60, subs=strong) - 1) < 1e-19
    at = 0.5, 1.0, 2.0, np.array([-3 + 2j, 4 - 1j])
    assert sympy.lambdify(symbols, formula)(*at) == pytest.approx(sympy.lambdify(symbols, book)(*at), rel=1e-13)


def test_limits_and_series_survive():
    mean = sf.Diffusion("mu", "1").first_exit(0, -b, b).mean()
    assert sympy.limit(mean, mu, 0) == b**2
    assert sympy.limit(mean / b, b, oo) == 1 / mu
    transform = sf.Diffusion("0", "1").first_exit(x, 0, b).laplace(s)
    assert sympy.expand(sympy.series(transform, s, 0, 2).removeO()) == sympy.expand(1 - s * x * (b - x))
    assert sympy.limit(sf.Diffusion("0", "1").first_exit(0, -b, b).laplace(s), s, oo) == 0


def test_a_square_leaves_a_root_only_if_its_sign_is_known():
    p = sympy.Symbol("p", real=True)
    assert shortened(sympy.sqrt(4 * mu + (mu - 1) ** 2)) == mu + 1
    assert shortened(sympy.sqrt(4 * p + (p - 1) ** 2)).subs(p, -3) == 2


def test_a_wrong_candidate_is_not_returned(monkeypatch):
    long = (sympy.exp(6 * a) - 1) / (sympy.exp(6 * a) + 1)
    monkeypatch.setattr(candidates, "_with_tanh", lambda product: sympy.tanh(3 * a) * (1 + Rational(1, 10**20)))
    assert shortened(long) == long
    shortening._shortened.cache_clear()


def test_the_work_is_limited(monkeypatch):
    long = (sympy.exp(10 * a) - 1) / (sympy.exp(10 * a) + 1)
    monkeypatch.setattr(candidates, "_MAX_WORK", 5)
    assert shortened(long) == long
    shortening._shortened.cache_clear()


def test_what_is_elementary_is_so_by_default():
    assert sf.Diffusion("1", "x").first_passage(x, b, direction="up").mean() == b - x
    two_media = sf.Diffusion("0", "Piecewise((1, x < 1), (2, True))")
    mean = two_media.first_exit(x, 0, 2).mean()
    assert not mean.has(sympy.Integral)
    for start in (Rational(1, 2), Rational(3, 2)):
        proven = two_media.first_exit(start, 0, 2).certified(20).mean()
        assert float(mean.subs(x, start)) == pytest.approx(float(proven), rel=1e-15)


@pytest.mark.parametrize(("start", "threshold"), [(1, 0), (-1, 1), (1, 2), (-1, -2)])
def test_the_inner_integral_of_a_quartic_well_is_an_incomplete_gamma_function(start, threshold):
    passage = sf.Diffusion("-x**3", "2").first_passage(start, threshold)
    unfolded = sf.unfold(passage.mean())
    assert len(unfolded.atoms(sympy.Integral)) == 1
    assert unfolded.has(sympy.uppergamma, sympy.lowergamma)
    assert sympy.lambdify([], unfolded, "scipy")() == pytest.approx(float(passage.certified(15).mean()), rel=1e-7)


def test_the_chance_of_one_side_of_a_linear_pull_is_in_erfi():
    chance = sf.OrnsteinUhlenbeck(2, 1, 3).first_passage(x, 4, before=-1, direction="up").probability()
    assert sf.unfold(chance).has(sympy.erfi)
    assert abs((sf.unfold(chance) / chance).evalf(25, subs={x: 2}) - 1) < 1e-20


def test_u_unfolds_at_very_weak_noise():
    transform = sf.Logistic(r=1, K=1, sigma=0.04).first_passage(x, 0.9, direction="down").laplace(Rational(1, 2))
    value = sympy.lambdify(x, sf.unfold(transform), "mpmath")(mpmath.mpf(1))
    assert float(value) == pytest.approx(float(transform.subs(x, 1)), rel=1e-10, abs=0)


@pytest.mark.sampled(5)
@pytest.mark.parametrize(
    ("drift", "noise", "domain", "ends"),
    [
        ("-sinh(x)", "1", None, ["entrance", "entrance"]),
        ("0", "cosh(x)", None, ["entrance", "entrance"]),
        ("coth(x)", "1", (0, oo), ["entrance", "natural"]),
        ("1/sinh(x)", "1", (0, oo), ["entrance", "natural"]),
        ("0", "sqrt(sinh(x))", (0, oo), ["exit", "entrance"]),
        ("-tan(x)", "1", (-sympy.pi / 2, sympy.pi / 2), ["entrance", "entrance"]),
    ],
)
def test_text_takes_tan_and_the_hyperbolic_functions(drift, noise, domain, ends):
    model = sf.Diffusion(drift, noise, domain=domain)
    assert model == sf.Diffusion(read(drift), read(noise), domain=domain)
    assert [list(each) for each in model.summary().boundaries] == [[name] for name in ends]
    f, g = (sympy.lambdify(x, read(text), "numpy") for text in (drift, noise))
    assert float(model.drift(0.5)) + float(model.noise(0.5)) == pytest.approx(f(0.5) + g(0.5), rel=1e-14)
    passage = model.first_passage(1, 0.5 if ends[0] == "exit" else 1.25)
    transform = passage.certified(12).laplace(1)
    assert passage.distribution().expect(lambda t: np.exp(-t)) == pytest.approx(float(transform), rel=1e-7)


def test_a_model_shows_the_functions_that_were_typed():
    assert repr(sf.Diffusion("-a*tan(x)", "cosh(2*x)", domain=(-1, 1))).startswith("Diffusion('-a*tan(x)', 'cosh(2*x)'")
    assert sf.Diffusion("tan - x", "1", tan=2).drift(0) == 2  # Without brackets it is a name, as it always was.
