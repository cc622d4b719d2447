"""What was proven, as a sentence, as a proposition in LaTeX, and from the command line."""

import json
import math
import random
import shutil
import subprocess
from decimal import Decimal
from fractions import Fraction

import pytest
import sympy
from flint import arb

import symfpt as sf
from symfpt._frontends.cli import main
from symfpt._inference.theorems.statements import rounded

x = sympy.Symbol("x")
DRIFTING = sf.BrownianMotion(mu=1, sigma=1).first_passage(0, 1)
FLAGS = "--model BrownianMotion --sigma 1 --x0 0 --threshold 1"


def test_decimals_are_rounded_outwards():
    draw = random.Random(0)
    for _ in range(300):
        value = draw.choice([-1, 1]) * draw.choice([draw.random(), 0.5, 1, 0.1]) * 10.0 ** draw.randint(-30, 30)
        digits = draw.randint(1, 20)
        low, high = (rounded(arb(value), digits, way) for way in (-1, 1))
        assert Fraction(low) <= Fraction(value) <= Fraction(high)
        assert high - low <= abs(Decimal(value)) * Decimal(10) ** (2 - digits)


def test_a_proposition_has_no_value_for_what_varies():
    T = sf.Diffusion("mu", "sigma", mu=7, sigma=3).first_passage(0, "2*a").replace(a=5)
    tex = sf.to_latex(sf.bounds(T, "mean", mu=(1, 2), x0=(-1, 0)))
    assert r"\sigma = 3" in tex
    assert r"\mu = 7" not in tex
    assert "X(0) = x_{0}" in tex
    assert r"For all $\mu \in [1, 2]$ and $x_{0} \in [-1, 0]$, $4.999 \leq \mathrm{E}[T] \leq 11.01$." in tex
    tex = sf.to_latex(sf.solve(T, "mean", equals=1, a=(1, 9), digits=3))
    assert "X(t) = 2 a" in tex
    assert "a = 5" not in tex
    assert r"through $[3.499,\allowbreak 3.501]$, $\mathrm{E}[T]$ passes from below $1$ to above it." in tex


def test_a_proposition_defines_the_time_that_was_bounded():
    assert r"\text{ reflected at } reflect" in sf.to_latex(sf.bounds(DRIFTING, "mean", reflect=(-2, -1)))
    assert r"\text{ before } before" in sf.to_latex(sf.solve(DRIFTING, "probability", equals=0.9, before=(-3, -0.1)))
    from_end = sf.Diffusion("mu", "1", domain=(0, "inf"), mu=1).first_passage(0, 1)
    assert "an end that reflects" in sf.to_latex(sf.bounds(from_end, "mean", mu=(1, 2)))
    total = sf.to_latex(sf.bounds(DRIFTING.accumulated("exp(x)"), "probability", mu=(-2, -1)))
    assert r"does not arrive, put $T = \infty$" in total


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_each_kind_compiles(tmp_path):
    def variance(T, digits):
        return T.certified(digits).variance()

    theorems = [
        sf.solve(DRIFTING.replace(mu=-1).conditional(), "median", equals=0.5, mu=(-3, -1), digits=3),
        sf.solve(DRIFTING, "probability", equals=1e-9, mu=(-20, 0)),
        sf.solve(DRIFTING, variance, equals=2, mu=(0.1, 1)),
        sf.maximize(sympy.log(x) / x, x=(1, 5)),
        sf.bounds(DRIFTING, "mean", mu=(0, 1), rtol=1e-6),
        sf.bounds(DRIFTING, "decay_rate", mu=(1e-4, sympy.pi)),
        sf.bounds(DRIFTING, "sf:1/3", mu=(1, 2)),
    ]
    body = "\n\n".join(sf.to_latex(each, name="50% of {it") for each in theorems)
    assert body.isascii()
    assert body.count(r"\textbf{Proposition.}") == len(theorems)
    source = rf"\documentclass{{article}}\usepackage{{amsmath}}\begin{{document}}{body}\end{{document}}"
    (tmp_path / "a.tex").write_text(source)
    subprocess.run(["pdflatex", "-halt-on-error", "a.tex"], cwd=tmp_path, check=True, capture_output=True, input=b"")


def test_the_command_solve(capsys):
    command = f"solve {FLAGS} --quantity probability --equals 0.5 --range mu=-1:0"
    assert main(command.split()) == 0
    assert capsys.readouterr().out.startswith("mu = -0.346573590279973\nAs mu rises through")
    assert main([*command.split(), "--json", "--digits", "5", "--format", "latex"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert (found["name"], found["value"], found["digits"], found["unique"]) == ("mu", "-0.34657", 5, True)
    assert float(found["low"]) < -math.log(2) / 2 < float(found["high"])
    assert "Proposition" in found["latex"]


def test_the_command_bounds(capsys):
    command = "bounds --drift v --noise 1 --x0 0 --quantity mean --range v=0:2 threshold=1:3 --rtol 0.1 --json"
    assert main(command.split()) == 0
    found = json.loads(capsys.readouterr().out)
    assert (found["low"], found["high"], found["monotone"]) == (0.499, None, {"v": -1, "threshold": 1})
    assert found["ranges"] == {"v": ["0", "2"], "threshold": ["1", "3"]}
    assert found["statement"].startswith("For all v ∈ [0, 2] and threshold ∈ [1, 3], 0.499 ≤ E[T] ≤ inf.")


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("solve --quantity mean --equals 1 --range mu=2:3", "no crossing"),
        ("solve --quantity mean --equals 1 --range mu=2", "NAME=LOW:HIGH"),
        ("solve --quantity mean --equals 1 --range mu=1:2 sigma=1:2", "one range"),
        ("solve --quantity mean --equals 1 --mu 1 --range digits=1:2", "NAME=LOW:HIGH"),
        ("solve --quantity mode --equals 1 --range mu=2:3", "--quantity must be"),
        ("bounds --quantity variance --range mu=2:3", "does not order"),
        ("bounds --quantity mean --range mu=2:3 mu=3:4", "once for each name"),
        ("bounds --quantity mean --range mu=2:x", "an end of the range of mu"),
        ("bounds --quantity mean --mu 1 --range nu=2:3", "nu"),
    ],
)
def test_bad_input_on_the_command_line(command, cause, capsys):
    assert main(f"{command} {FLAGS}".split()) == 2
    assert cause in capsys.readouterr().err
