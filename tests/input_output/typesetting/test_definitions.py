"""Definitions as an author would make them. What is printed is read back, and has to be the formula."""

import json
import re

import pytest
import sympy
from cases import ROOT
from sympy import Rational
from sympy.core.function import AppliedUndef

import symfpt as sf
from symfpt._formulas.functions.bell import bell
from symfpt._formulas.functions.evaluate import evaluate
from symfpt._io.typesetting import equations
from symfpt._io.typesetting.printer import latex

from .test_latex import compile_pieces, needs_tex

D = sf.Diffusion
N, S, B, a, b, c, h, p, s, x, y, alpha = sympy.symbols("N S B a b c h p s x y alpha", positive=True)
LITERATURE = json.loads((ROOT / "tests" / "literature.json").read_text(encoding="utf-8"))


def fixation(drift):
    return D(drift, "sqrt(x*(1 - x)/(2*N))", domain=(0, 1)).first_passage(p, 1, direction="up")


def rows(text):
    return [line.removesuffix(r" \\").removeprefix("&") for line in text.splitlines() if line.startswith("&")]


@pytest.fixture
def read_back(monkeypatch):
    """A function that sets a formula, and puts the definitions that were printed into the formula that was."""
    printed = []
    rows_of = equations.rows_of
    monkeypatch.setattr(equations, "rows_of", lambda equation: printed.append(equation) or rows_of(equation))

    def read(formula, **options):
        printed.clear()
        sf.to_latex(formula, **options)
        meanings = {left.removesuffix(" ="): right for left, right in printed[1:]}
        symbols = {latex(each): each for _, right in printed for each in right.free_symbols}

        def spelt_out(part):
            if isinstance(part, AppliedUndef):
                (left,) = (each for each in meanings if each.startswith(latex(sympy.Symbol(part.name))))
                names = re.search(r"\\left\((.*) \\right", left)[1].split(",")
                body = spelt_out(meanings[left])
                own = symbols | {latex(each): each for each in body.free_symbols}
                return body.as_dummy().xreplace(dict(zip(map(own.get, names), map(spelt_out, part.args), strict=True)))
            if part.is_Symbol and latex(part) in meanings:
                return spelt_out(meanings[latex(part)])
            return part.func(*map(spelt_out, part.args)) if part.args else part

        return spelt_out(printed[0].right)

    return read


def value(formula):
    """At values by which the start is between the barrier and the threshold."""
    levels = {"B": Rational(1, 5), "x": Rational(1, 2), "p": Rational(9, 10), "S": Rational(7, 4)}
    numbers = {
        each: levels.get(each.name, Rational(sum(each.name.encode()) % 11 + 5, 9)) for each in formula.free_symbols
    }
    return complex(evaluate(formula.xreplace(numbers), 3))


def bump(at, variable):
    return sympy.Integral(sympy.exp(a * variable**3 / c - b * variable**2 / c + h * variable), (variable, 0, at))


FORMULAS = {
    "a band": lambda: D("mu", "sigma").first_exit(x, B, S).mean(),
    "Kimura": lambda: fixation("s*x*(1 - x)").conditional().mean(),
    "a cylinder": lambda: sf.OrnsteinUhlenbeck.symbolic().first_passage(x, S, direction="up").laplace(s),
    "a decline": lambda: sf.Logistic.symbolic().first_passage(S, x, direction="down").laplace(s),
    "two levels": lambda: sf.ThetaLogistic.symbolic().first_passage(x, S, direction="up", before=B).laplace(s),
    "Jacobi": lambda: (
        D("b - a*x", "sigma*sqrt(x*(1 - x))", domain=(0, 1)).first_passage(x, p, direction="up").laplace(s)
    ),
    "a chance": lambda: sf.Gompertz.symbolic().first_passage(x, B, direction="down", before=S).probability(),
    "given arrival": lambda: (
        sf.Feller.symbolic().first_passage(x, S, direction="up", before=B).conditional().laplace(s)
    ),
    "nearly alike": lambda: (bump(x, y) - bump(B, y)) * bump(S, p) / (bump(S, y) - bump(B, y).subs(h, -h)),
}


@pytest.mark.parametrize("name", FORMULAS)
def test_the_definitions_give_the_formula_back(read_back, name):
    formula = FORMULAS[name]()
    assert value(read_back(formula)) == pytest.approx(value(formula), rel=1e-7)


@pytest.mark.parametrize("group", [4 * N * s, s / N, N * s - 1, 2 * s * (N + 1), sympy.sqrt(N + s)])
def test_an_authors_letter_keeps_the_value(read_back, group):
    formula = sympy.exp(-3 * x * group) * (N + group**2) / (s - sympy.cosh(N**2 * s / x) * group)
    assert value(read_back(formula, where={alpha: group})) == pytest.approx(value(formula), rel=1e-7)


def test_a_group_has_one_letter_and_a_constant_cancels():
    formula, definition = rows(sf.to_latex(fixation("s*x*(1 - x)").conditional().mean()))
    assert definition == r"\alpha = 4 N s"
    assert r"\alpha^" not in formula and r"/\alpha" not in formula


def test_the_author_chooses_the_letter():
    chance = fixation("s*x*(1 - x)").probability()
    assert rows(sf.to_latex(chance, where={"gamma": 2 * sympy.Symbol("N") * s}))[1:] == [r"\gamma = 2 N s"]
    model = sf.Logistic.symbolic()
    mean = model.first_passage(x, S, direction="up").mean()
    text = sf.to_latex(mean, where={alpha: 2 * model.r / (model.K * model.sigma**2)})
    assert r"\alpha y" in text and "v =" not in text


@pytest.mark.parametrize("where", [{p: N * s}, {alpha: a * b}, {alpha: "4*N*s"}, {alpha: 3}, {1: N * s}, [alpha]])
def test_a_letter_that_cannot_serve_is_refused(where):
    with pytest.raises(sf.ParameterError, match="where"):
        sf.to_latex(fixation("s*x*(1 - x)").probability(), where=where)


def test_a_function_is_defined_once():
    text = sf.to_latex(fixation("s*x*(1 - x)*(h + (1 - 2*h)*x)").conditional().mean())
    assert sum(" h " in row for row in rows(text)) == 1
    assert text.count(r"\int") <= 3


def test_a_root_has_one_name():
    page = sf.to_latex(D("b - a*x", "sigma*sqrt(x*(1 - x))", domain=(0, 1)).summary())
    assert page.count(r"\sqrt") == 2  # that of the noise, and ν
    assert "b - a X" in page


def test_constants_come_first_and_no_minus_does():
    assert r"\sigma \sqrt{V}" in sf.to_latex(D("b - a*V", "sigma*sqrt(V)", state="V"))
    assert rows(sf.to_latex(sympy.sqrt(2 * s) * x)) == [r"\sqrt{2 s}\, x"]
    assert rows(sf.to_latex(-c * (a - b) / h)) == [r"\frac{c \left(b - a\right)}{h}"]
    assert rows(sf.to_latex(-c * sympy.log(a / b))) == [r"c \log{\left(\frac{b}{a} \right)}"]
    assert rows(sf.to_latex(-c * (a - b) ** 2)) == [r"- c \left(a - b\right)^{2}"]


@pytest.mark.parametrize("kind", [sf.Logistic, sf.Gompertz, sf.OrnsteinUhlenbeck, sf.Feller, sf.InhomogeneousGBM])
def test_a_transform_is_its_formula(kind):
    text = sf.to_latex(kind.symbolic().first_passage(x, S, direction="up").laplace(s))
    assert "{g}" not in text
    assert re.search(r"M\\!|U\\!|D_", rows(text)[0])


def test_zeros_are_named():
    expansion = D("x - x**3 + 1/10", "sigma").first_passage(-1, 1).weak_noise()
    text = sf.to_latex(expansion)
    assert r"x_{1} \approx -0.94564927" in text and text.count("10 x^{3}") == 1
    assert not re.search(r"\d{12}", text + sympy.pretty(expansion.expr))


def test_approximants_make_the_papers_table():
    T = sf.Logistic(2, 4, 1).first_passage(1, 2)
    approximant = T.laguerre(4)
    lines = sf.to_latex([T.laguerre(2), approximant]).splitlines()
    assert lines[2] == r"Order & $\alpha$ & $\beta$ & $L^1$ error \\"
    assert lines[5] == rf"$4$ & ${approximant.alpha:.6g}$ & ${approximant.beta:.6g}$ & ${approximant.error():.2g}$ \\"
    assert "error" not in sf.to_latex({"Gamma": sf.LaguerreGamma.from_moments([1, 2, 6, 24])})


@needs_tex
def test_no_line_passes_the_margin(tmp_path):
    huge = Rational(3**300, 7**100)
    pieces = [sf.to_latex(make(), "value") for make in FORMULAS.values()]
    pieces += [
        sf.to_latex(sympy.exp(-huge * x)),
        sf.to_latex(D("x - x**3 + 1/10", "sigma").first_passage(-1, 1).weak_noise()),
    ]
    long_drift = D(" + ".join(f"a{k}*x**{k}" for k in range(12)), "sigma")
    compile_pieces(tmp_path, [*pieces, sf.to_latex(long_drift), sf.to_latex(bell(*sympy.symbols("a:30")))])
    assert str(huge.p) in re.sub(r" \\\\\n&\\qquad \\ldots ", "", pieces[-2])


@needs_tex
@pytest.mark.parametrize("case", LITERATURE, ids=lambda case: case["name"])
@pytest.mark.sampled(3)
def test_no_line_of_an_ordinary_model_passes_the_margin(tmp_path, case):
    model = D(case["drift"], case["noise"], domain=case.get("domain"))
    wall = 1 if case["name"] == "SIS epidemic" else None  # Its upper end could absorb or reflect.
    T = model.replace(**case["parameters"]).first_passage(case["x0"], case["threshold"], reflect=wall)
    formulas = [T.mean(), T.variance(), model.summary()]
    compile_pieces(tmp_path, [sf.to_latex(formula, "value") for formula in formulas])
