"""Formulas for a co-author: in SymPy's printers for other languages, in R, and in Mathematica."""

import shlex
import shutil
import subprocess

import mpmath
import pytest
import sympy
from ways_out import read_mathematica

import symfpt as sf
from symfpt._frontends.cli import main
from symfpt._io.typesetting.r_code import r_function

needs_r = pytest.mark.skipif(not shutil.which("Rscript"), reason="R is not installed")
pytestmark = pytest.mark.filterwarnings("ignore:β = .* was lowered")
PRINTERS = sympy.rcode, sympy.ccode, sympy.julia_code, sympy.octave_code
D = sf.Diffusion
a, b, s, t, x = sympy.symbols("a b s t x", positive=True)


def formula(capsys, flags, language):
    assert main(["formula", *shlex.split(flags), "--format", language]) == 0
    return capsys.readouterr().out


def run_r(folder, programs):
    """The value of the last line of each program."""
    script = "".join(f'cat(sprintf("%.17g", {{\n{program}\n}}), "\\n")\n' for program in programs)
    (folder / "run.R").write_text(script, encoding="utf-8")
    done = subprocess.run(["Rscript", "--vanilla", "run.R"], cwd=folder, capture_output=True, text=True, check=False)
    assert (done.returncode, done.stderr) == (0, "")
    return [list(map(float, line.split())) for line in done.stdout.splitlines()]


@pytest.mark.parametrize(("sigma", "order"), [(1, 4), (0.05, 12), (0.3, 25)])
def test_the_approximant_passes_and_keeps_its_digits_in_doubles(sigma, order):
    approximant = sf.Logistic(2, 4, sigma).first_passage(1, 2).laguerre(order, positive=False)
    short = approximant.expr(t).evalf()
    unfolded = sf.unfold(short)
    assert all(printer(each) for printer in PRINTERS for each in (short, unfolded))
    times = [approximant.mean() + k * approximant.std() for k in (-0.5, 0, 4)]
    assert list(map(sympy.lambdify(t, unfolded, "math"), times)) == pytest.approx(approximant.pdf(times), rel=1e-10)


@pytest.mark.parametrize("level", [3, 30, 10 * sympy.pi])
def test_an_exact_approximant_passes(level):
    approximant = sf.BrownianMotion(1, 1).first_passage(0, level).laguerre(7, positive=False)
    unfolded = sf.unfold(approximant.expr(t))
    for each in (unfolded, unfolded.evalf()):
        assert all(printer(each) for printer in PRINTERS)
        assert sympy.lambdify(t, each, "math")(float(level)) == pytest.approx(approximant.pdf(float(level)), rel=1e-10)


ELEMENTARY = {
    "a mean by cases": lambda: sf.GeometricBrownianMotion.symbolic().first_passage(x, b, direction="up").mean(),
    "a chance": lambda: sf.BrownianMotion.symbolic().first_passage(x, b, direction="up", before=0).probability(),
    "a density": lambda: sf.BrownianMotion.symbolic().first_passage(x, b, direction="up").density(t),
    "a band": lambda: sf.BrownianMotion.symbolic().first_exit(x, 0, b).mean(),
    "a wall": lambda: D("0", "1").first_passage(x, b, direction="up", reflect=0).laplace(s),
    "Bessel": lambda: (
        D("(d - 1)/(2*x)", "1", domain=(0, sympy.oo)).first_passage(x, b, direction="up", reflect=0).mean()
    ),
    "a decimal power": lambda: sf.GeometricBrownianMotion(-0.1234567, 1).first_passage(2, 3).probability(),
    "a kink": lambda: D("-Abs(x - 1)", "1").scale(x),
    "zeros": lambda: D("x - x**3 + 1/10", "sigma").first_passage(-1, 1).weak_noise().expr,
}


@pytest.mark.parametrize("name", ELEMENTARY)
def test_an_elementary_formula_passes_as_it_is(name):
    found = ELEMENTARY[name]()
    for each in (found, found.evalf(), sf.unfold(found), sf.unfold(found).evalf()):
        assert all(printer(each) for printer in PRINTERS)


@needs_r
def test_r_gives_the_proven_values(capsys, tmp_path):
    logistic = sf.Logistic(2, 4, 1)
    weak = sf.Logistic(2, 4, 0.02).first_passage(1, 2).laguerre(5, positive=False)
    flags = "--r 2 --K 4 --sigma"
    cases = [
        (
            f"{flags} 0.02 --x0 1 --threshold 2 --quantity density --order 5",
            "density(c(0.54, 0.56))",
            weak.pdf([0.54, 0.56]),
        ),
        (
            f"{flags} 1 --x0 1 --threshold 2 --quantity variance",
            "variance()",
            [logistic.first_passage(1, 2).variance()],
        ),
        (
            "--form integral",
            "mean(E = 0, K = 4, q = 1, r = 2, sigma = 1, U = 2, x0 = 1)",
            [logistic.first_passage(1, 2).mean()],
        ),
        ("--form integral", "mean(E = 2, K = 4, q = 1, r = 2, sigma = 1, U = 2, x0 = 1)", [sympy.oo]),
        (
            "--form integral",
            "mean(E = 0, K = 4, q = 1, r = 2, sigma = 0.03, U = 2, x0 = 1)",
            [sf.Logistic(2, 4, 0.03).first_passage(1, 2).mean()],
        ),
        (
            "--form integral --direction down",
            "mean(E = 2, K = 4, q = 1, r = 2, sigma = 1, L = 1, x0 = 2)",
            [sf.Logistic(2, 4, 1, q=1, E=2).first_passage(2, 1).mean()],
        ),
        (
            "--drift 'μ' --noise 'gamma' --x0 1 --band 0 3 --quantity laplace",
            "laplace(2, mu = 0.5, gamma = 2)",
            [sf.BrownianMotion(0.5, 2).first_exit(1, 0, 3).laplace(2)],
        ),
        (
            "--drift 'a*x - x**3' --noise 1 --x0 0 --threshold 1",
            "mean(2)",
            [D("2*x - x**3", "1").first_passage(0, 1).certified(12).mean()],
        ),
    ]
    values = run_r(tmp_path, [f"{formula(capsys, flags, 'r')}passage_{call}" for flags, call, _ in cases])
    for found, (_, call, truth) in zip(values, cases, strict=True):
        assert found == pytest.approx(list(map(float, truth)), rel=1e-9), call


@needs_r
def test_each_function_in_r(tmp_path):
    unary = [
        sympy.erf,
        sympy.erfc,
        sympy.erfi,
        sympy.coth,
        sympy.sech,
        sympy.csch,
        sympy.cot,
        sympy.Heaviside,
        sympy.Abs,
    ]
    binary = [sympy.lowergamma, sympy.uppergamma, sympy.besseli, sympy.besselj, sympy.besselk, sympy.beta, sympy.Max]
    formulas = [a / function(x - 1) ** 2 + function(a - x) for function in unary if function is not sympy.Heaviside]
    formulas += [1 / function(a, x) for function in binary]
    formulas += [
        sympy.uppergamma(-a, x),
        sympy.betainc(a, 2, 0, x),
        sympy.betainc(a, -a, 0, x),
        a * sympy.polygamma(1, x),
    ]
    formulas += [
        sympy.Heaviside(a - x),
        -(x**-a) / (a * x) ** sympy.Rational(2, 3),
        (x**a) ** -x + 2 ** (x**a) / sympy.pi,
    ]
    values = run_r(tmp_path, [f"{r_function(each, 'f')}\nf(1.5, 0.25)" for each in formulas])
    truths = [[float(each.subs({a: 1.5, x: 0.25}))] for each in formulas]
    assert values == [pytest.approx(truth, rel=1e-9) for truth in truths]


def test_what_r_lacks_is_declined(capsys):
    assert main(["formula", "--quantity", "laplace", "--format", "r"]) == 2
    printed = capsys.readouterr()
    assert "base R has no hypergeometric function" in printed.err and not printed.out


@pytest.mark.parametrize(
    ("flags", "name", "passage"),
    [
        ("--r 2 --K 4 --sigma 1", "HypergeometricU", sf.Logistic(2, 4, 1).first_passage(2, 1)),
        ("--drift '1 - x' --noise 1", "ParabolicCylinderD", D("1 - x", "1").first_passage(2, 1)),
        ("--drift '1 - x' --noise 1 --reflect 3", "ParabolicCylinderD", D("1 - x", "1").first_passage(2, 1, reflect=3)),
        ("--r 2 --K 4 --sigma 1 --reflect 3", "HypergeometricU", sf.Logistic(2, 4, 1).first_passage(2, 1, reflect=3)),
    ],
)
def test_mathematica_gets_its_own_functions(capsys, flags, name, passage):
    text = formula(capsys, f"{flags} --x0 2 --threshold 1 --quantity laplace", "mathematica")
    assert name in text and "Integrate" not in text and "MeijerG" not in text
    read = read_mathematica(text)
    own = {"HypergeometricU": mpmath.hyperu, "ParabolicCylinderD": mpmath.pcfd}
    found = sympy.lambdify(list(read.free_symbols), read, [own, "mpmath"])(mpmath.mpf(0.75))
    assert found == pytest.approx(float(passage.laplace(0.75)), rel=1e-12)
