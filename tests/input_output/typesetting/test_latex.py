import re
import shutil
import subprocess

import pytest
import sympy
from cases import FLAGS, fisheries, gap
from sympy.parsing.mathematica import parse_mathematica

import symfpt as sf
from symfpt._formulas.functions.evaluate import evaluate
from symfpt._frontends.cli import main
from symfpt._frontends.report.abbreviations import abbreviated

needs_tex = pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
x0, S, B, s = sympy.symbols("x0 S B s", positive=True)
HOSTILE = r"50% of K_1 & {x}^2 #3 $ ~ \input{nothing} σ Müller 鱼"


def compile_latex(folder, name):
    command = ["pdflatex", "-no-shell-escape", "-halt-on-error", "-interaction=nonstopmode", name]
    log = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace", check=False)
    assert log.returncode == 0, log.stdout[-2000:]
    assert not re.findall(r"Overfull.*\n.*", log.stdout)
    return log.stdout


def compile_pieces(folder, pieces):
    body = "\n\n".join(pieces)
    text = f"\\documentclass{{article}}\\usepackage{{amsmath,booktabs}}\\begin{{document}}\n{body}\n\\end{{document}}"
    (folder / "pieces.tex").write_text(text, encoding="utf-8")
    return compile_latex(folder, "pieces.tex")


@needs_tex
@pytest.mark.parametrize("way", ["up", "down"])
@pytest.mark.parametrize(
    "kind", [sf.Logistic, sf.ThetaLogistic, sf.Gompertz, sf.OrnsteinUhlenbeck, sf.Feller, sf.InhomogeneousGBM]
)
def test_formulas_fit_the_page(tmp_path, kind, way):
    T = kind.symbolic().first_passage(x0, S, direction=way)
    banded = T.replace(before=B)
    forms = [form(k) for k in range(1, 7) for form in (T.moment, T.cumulant)]
    forms += [T.laplace(s), T.laguerre(6), T.variance().diff(T.model.sigma), T.moment(9), sf.unfold(T.variance())]
    forms += [banded.probability(), banded.conditional().variance(), T.model.first_exit(x0, B, S).variance()]
    compile_pieces(tmp_path, [sf.to_latex(form, "value") for form in forms])


@needs_tex
def test_numbers_tables_and_users_text(tmp_path):
    T = fisheries().first_passage(4e7, 2e6)
    odd = sympy.Symbol(HOSTILE[:22], positive=True)
    pieces = [sf.to_latex(form(k)) for k in (1, 2, 6) for form in (T.moment, T.replace(threshold=6e7).cumulant)]
    pieces += [sf.to_latex(T.certified(100).moments(4), "moment", title=HOSTILE), sf.to_latex(T.laguerre(4).expr(s))]
    pieces += [sf.to_latex({HOSTILE[:12]: T.certified().mean()}), sf.to_latex(T.replace(x0=odd).mean(), HOSTILE[20:])]
    pieces += [sf.to_latex(sf.unfold(sf.Logistic.symbolic().first_passage(x0, S, direction="up").cumulant(4)))]
    compile_pieces(tmp_path, pieces)


@needs_tex
@pytest.mark.parametrize(
    "levels", [["--threshold", "3.91e7"], ["--threshold", "4.5e7", "--before", "1e7"], ["--band", "1e7", "3e7"]]
)
def test_the_report_compiles(tmp_path, levels):
    options = ["--x0", "2.01e7", *levels, "--n", "500", "--digits", "60", "--title", HOSTILE, "--out", str(tmp_path)]
    assert main(["report", *FLAGS, *options]) == 0
    compile_latex(tmp_path, "report.tex")


def test_text_is_escaped():
    text = sf.to_latex(sympy.Symbol(r"\input{x}") + sympy.Function("a%b")(x0), name="$", title=HOSTILE)
    assert r"\input" not in text
    assert not re.search(r"(?<!\\)[$#%]", text)


def test_everything_used_is_defined():
    text = sf.to_latex(sf.Logistic.symbolic().first_passage(x0, S, direction="down").moment(4))
    for definition in (
        r"B_{4}\left[\xi",
        r"\bar{c}_{4}\!\left(y\right) =",
        r"\bar{l}_{k}",
        r"\rho =",
        "v =",
        "w =",
        "Tricomi",
    ):
        assert definition in text


def test_a_users_symbol_is_not_reused():
    text = sf.to_latex(fisheries().first_passage(sympy.Symbol("v", positive=True), 5e7, direction="up").mean())
    assert "v_{1} =" in text


@pytest.mark.parametrize("threshold", ["6e7", "3e7"])
def test_code_formats_give_the_same_number(capsys, threshold):
    truth = fisheries().first_passage(4e7, threshold).certified().variance()
    command = ["formula", *FLAGS, "--x0", "4e7", "--threshold", threshold, "--quantity", "variance", "--format"]
    assert main([*command, "sympy"]) == 0
    assert gap(evaluate(sympy.sympify(capsys.readouterr().out), 20), truth) < 1e-20

    assert main([*command, "mathematica"]) == 0
    expr = parse_mathematica(capsys.readouterr().out).subs({"Infinity": sympy.oo, "EulerGamma": sympy.EulerGamma})
    for name, meaning in {
        "HarmonicNumber": sympy.harmonic,
        "HypergeometricPFQ": sympy.hyper,
        "Integrate": sympy.Integral,
        "PolyGamma": sympy.polygamma,
        "Sum": sympy.Sum,
    }.items():
        expr = expr.replace(sympy.Function(name), meaning)
    assert gap(evaluate(expr, 20), truth) < 1e-20


def test_symbolic_code_avoids_built_in_names(capsys):
    assert main(["formula", "--format", "sympy"]) == 0
    names = {symbol.name for symbol in sympy.sympify(capsys.readouterr().out).free_symbols}
    assert names == {"r", "K", "sigma", "q", "E", "x0", "U"}
    assert main(["formula", "--format", "mathematica"]) == 0
    assert not re.search(r"\b[EK]\b|_", capsys.readouterr().out)


def test_a_variable_of_integration_is_not_the_users():
    T = fisheries().first_passage(sympy.Symbol("t", positive=True), 3e7, direction="down")
    assert r"\, dt_{1}" in sf.to_latex(sf.unfold(T.mean()))


@needs_tex
@pytest.mark.parametrize("way", ["up", "down"])
@pytest.mark.parametrize(
    "kind", [sf.Logistic, sf.ThetaLogistic, sf.Gompertz, sf.OrnsteinUhlenbeck, sf.Feller, sf.InhomogeneousGBM]
)
def test_an_integral_is_one_line_and_its_abbreviations_are_right(tmp_path, kind, way):
    T = kind.symbolic().first_passage(x0, S, direction=way)
    forms = [T.mean(form="integral"), T.variance(form="integral"), T.replace(before=B).probability(form="integral")]
    pieces = [sf.to_latex(form, sympy.Symbol("m")) for form in forms]
    assert all(piece.splitlines()[1].count(r"\int") == count for piece, count in zip(pieces, (1, 2, 2), strict=True))
    compile_pieces(tmp_path, pieces)
    numbers = dict(
        zip(T.model.parameters.values(), map(sympy.Rational, ["9/4", "3", "4/5", "1/2", "1/3", "1/7"]), strict=False)
    )
    numbers |= {x0: 2, S: 3 if way == "up" else 1}
    short, known = abbreviated(forms[0])
    assert known
    assert gap(*(evaluate(each.subs(numbers), 5) for each in (short.xreplace(known), forms[0]))) < 1e-9


def test_sums_and_integrals_keep_their_brackets_and_their_place():
    model, u = sf.Logistic.reduced(), sympy.Symbol("u")
    variance = model.first_passage(x0, S, direction="up").variance(form="paper")
    for text in (sf.to_latex(variance), sympy.latex(variance)):
        assert len(re.findall(r"\\left\(\\sum.*?\\right\)\^\{2\}", text)) == 2
    integral = sympy.Integral(sympy.exp(u**2), (u, 0, s))
    assert r"\frac{1}{\int" in sf.to_latex(1 / integral)
    assert r"\left(\int" in sf.to_latex(2 * integral**2)


def test_a_name_is_mathematics_or_text():
    assert r"&m{\left(x_{0} \right)} = " in sf.to_latex(s, sympy.Function("m")(x0))
    assert r"&\text{m(x\_0)} = " in sf.to_latex(s, "m(x_0)")


@needs_tex
def test_whatever_a_user_holds(tmp_path):
    T = sf.Logistic(2, 4, 1).first_passage(1, 2)
    grid = sf.sweep(T, "mean", K=[3, 4], sigma=[0.5, 1])
    table, approximant = sf.to_latex(grid), sf.to_latex(T.laguerre(4))
    assert len(re.findall(r"^\S+ & \S+ & \S+ \\\\$", table, re.MULTILINE)) == 5
    assert f"{grid['mean'][3]:.6g}" in table
    assert not re.search(r"\d{12}", approximant)
    fit = sf.fit(T.distribution().rvs(100, random_state=1), T, ["r"])
    assert f"{fit.estimates['r']:.6g}" in sf.to_latex(fit)
    general = sf.Logistic.symbolic().first_passage(x0, S, direction="up")
    others = [T.model, T, fit, T.verify(15), general.weak_noise(terms=2), general.weak_noise(against=True)]
    others += [T.mean(), T.certified(5).mean(), T.certified(5).moments(2), sympy.zeta(s)]
    pieces = [table, approximant, *map(sf.to_latex, others)]
    log = compile_pieces(tmp_path, [rf"{piece} \typeout{{still on this line}}" for piece in pieces])
    assert log.count("still on this line") == len(pieces)


@needs_tex
@pytest.mark.parametrize("after", [" and so", "\nand so", "and so", "\n\nAnd so"])
def test_text_after_a_formula_is_set_as_after_a_bare_display(tmp_path, after):
    """The height of the whole shows an empty line, and the width of the last line shows a stray space."""
    measure = r"\setbox0\vbox{Thus %s\parfillskip=0pt\par\global\setbox1\lastbox}\setbox2\hbox{\unhbox1}"
    measure += r"\typeout{size \the\ht0 \space\the\wd2}"
    ours, bare = sf.to_latex(s), "\\begin{align*}\n&s\n\\end{align*}"
    pieces = [r"\hbadness=10000 " + measure % (each + after) for each in (ours, bare, f"{{{bare}}}")]
    found, wanted, with_a_space = re.findall(r"size .*", compile_pieces(tmp_path, pieces))
    assert found == wanted
    assert (found != with_a_space) == (after in (" and so", "\nand so"))


def test_every_function_in_a_formula_is_defined_beside_it():
    T, rate = sf.Logistic(2, 4, 1).first_passage(1, 2), sympy.Symbol("s")
    assert r"\sum_{k \geq 0} l_{k}" in sf.to_latex(T.mean())
    assert r"\Lambda" in sf.to_latex(T.mean(form="paper")).partition("where")[2]
    assert "f''(y)" in sf.to_latex(sf.Diffusion("x - x**3", "1").first_passage(0, 1).laplace(rate))


def test_a_summary_in_greek_letters_keeps_them_apart_from_its_own():
    page = sf.to_latex(sf.Diffusion("μ*S", "σ*S^β", state="S").summary())
    assert r"\mu_{1}(y) = " in page and r"\text{else if } \beta < 1" in page and r"\text{if } \beta < 1" in page
