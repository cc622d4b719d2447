import json
import shlex

import pytest
from cases import FLAGS, REFERENCE, ROOT, fisheries, gap

import symfpt as sf
from symfpt._frontends.cli import main

LEVELS = ["--x0", "2.01e7", "--threshold", "3.91e7"]


def flags_of(case):
    named = case["parameters"] | {name: case[name] for name in ("model", "x0", "threshold", "before") if name in case}
    return [word for name, value in named.items() for word in (f"--{name}", value)]


def test_the_main_job(tmp_path, capsys):
    assert main(["report", *FLAGS, *LEVELS, "--out", str(tmp_path / "out")]) == 0
    printed = capsys.readouterr().out
    for piece in (
        "ρ = 17.2509",
        "c_v = 0.653",
        "5.8034108764317428224",
        "κ1/κ2 = 0.4037",
        "α = 1.34",
        "standard errors",
    ):
        assert piece in printed
    assert sorted(path.name for path in (tmp_path / "out").iterdir()) == [
        "density.pdf",
        "density.png",
        "report.json",
        "report.tex",
    ]
    tex = (tmp_path / "out" / "report.tex").read_text(encoding="utf-8")
    assert [tex.count(rf"&{letter} = \frac") for letter in (r"\rho", "v")] == [1, 1] and r"\, dw\," not in tex
    data = json.loads((tmp_path / "out" / "report.json").read_text(encoding="utf-8"))
    T = fisheries().first_passage(2.01e7, 3.91e7)
    assert data["format_version"] == 1
    assert data["quantiles"]["0.95"] == pytest.approx(T.distribution().ppf(0.95), rel=1e-10)
    assert data["laguerre"]["l1_error"] == pytest.approx(T.laguerre().error())
    assert abs(data["simulation"]["mean"]["standard_errors_from_theory"]) < 4


@pytest.mark.parametrize("case", REFERENCE[7:], ids=lambda case: case["name"])
def test_a_report_on_every_kind_of_passage(case, tmp_path, capsys):
    paths = [] if float(case["cumulants"][0]) > 1e3 else ["--n", "2000"]
    assert main(["report", *flags_of(case), *paths, "--json", "--out", str(tmp_path)]) == 0
    data = json.loads(capsys.readouterr().out)
    assert gap(data["cumulants"][2], case["cumulants"][1]) < 1e-19
    assert gap(data["probability"], case["probability"]) < 1e-19
    assert (data["simulation"] is None) == (not paths)


@pytest.mark.parametrize(
    "flags",
    [
        ["--r", "0.5", "--K", "10", "--sigma", "1", "--x0", "1", "--threshold", "5", "--horizon", "9"],
        ["--r", "0.5", "--K", "inf", "--sigma", "0.5", "--x0", "1", "--threshold", "5"],
        [*FLAGS, "--x0", "5", "--threshold", "5"],
        [
            "--model",
            "ornstein-uhlenbeck",
            "--kappa",
            "1",
            "--theta",
            "-1e-1",
            "--sigma",
            "1",
            "--x0",
            "0",
            "--band",
            "-1",
            "1",
        ],
    ],
)
def test_reports_at_the_edges(flags, tmp_path, capsys):
    assert main(["report", *flags, "--n", "500", "--out", str(tmp_path)]) == 0
    assert "nan" not in capsys.readouterr().out + (tmp_path / "report.json").read_text(encoding="utf-8")


def test_moments(capsys):
    assert main(["moments", *FLAGS, *LEVELS, "--order", "6", "--digits", "40", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["cumulants"][1:] == REFERENCE[4]["cumulants"]


def test_infinite_moments_point_to_the_conditional_ones(capsys):
    assert main(["moments", *FLAGS, *LEVELS, "--before", "1e3", "--digits", "5"]) == 0
    assert "--conditional" in capsys.readouterr().out


@pytest.mark.parametrize(
    "flags",
    [
        [],
        ["--order", "3"],
        ["--quantity", "density", "--order", "4"],
        ["--quantity", "laplace", "--direction", "down", "--unfold"],
    ],
)
def test_formula(flags, capsys):
    assert main(["formula", *flags]) == 0
    assert r"\begin{align*}" in capsys.readouterr().out


def test_simulate_then_fit(tmp_path, capsys):
    path = str(tmp_path / "times.csv")
    assert main(["simulate", *FLAGS, *LEVELS, "--n", "400", "--seed", "1", "--horizon", "9", "--out", path]) == 0
    assert sf.Sample.read(path) == fisheries().first_passage(2.01e7, 3.91e7).simulate(400, seed=1, horizon=9)
    capsys.readouterr()
    assert main(["fit", path, *FLAGS, *LEVELS, "--free", "r,sigma", "--json", "--plot", str(tmp_path / "fit.png")]) == 0
    low, high = json.loads(capsys.readouterr().out)["confidence_intervals"]["r"]
    assert low < 0.71 < high
    assert (tmp_path / "fit.png").read_bytes().startswith(b"\x89PNG")
    assert main(["fit", path, *FLAGS, *LEVELS, "--free", "q", "E"]) == 0
    assert capsys.readouterr().err.startswith("symfpt: warning: the data cannot separate")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ([], "COMMAND"),
        (["report", *FLAGS], "--x0"),
        (["report", *LEVELS], "--r"),
        (["report", *FLAGS, *LEVELS, "--sigma", "-1"], "sigma"),
        (["report", *FLAGS, *LEVELS, "--r", "2*3\nx"], "r must"),
        (["report", *FLAGS, *LEVELS, "--out", __file__], "cannot write"),
        (["moments", *FLAGS, *LEVELS, "--order", "2.5"], "whole number"),
        (["moments", *FLAGS, *LEVELS, "--kappa", "1"], "no --kappa"),
        (["moments", *FLAGS, *LEVELS, "--model", "Ricker"], "Feller"),
        (["formula", "--order", "21"], "to 20"),
        (["formula", "--order", "nan"], "whole number"),
        (["simulate", *FLAGS, "--x0", "4e7", "--threshold", "2e6"], "horizon"),
        (["fit", "missing.csv", *FLAGS, *LEVELS, "--free", "r"], "missing.csv"),
    ],
)
def test_bad_input_is_one_line_and_status_2(arguments, cause, capsys):
    assert main(arguments) == 2
    captured = capsys.readouterr()
    assert not captured.out
    assert captured.err.count("\n") == 1
    assert cause in captured.err


def test_the_examples_in_the_docs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    lines = (ROOT / "docs" / "command-line.md").read_text(encoding="utf-8").splitlines()
    examples = [shlex.split(line)[1:] for line in lines if line.startswith("symfpt ")]
    assert [main(words) for words in examples] == [0] * 12


def test_a_report_on_a_model_of_ones_own(tmp_path, capsys):
    """B names a parameter and, in the paper's letters, a level."""
    own = ["--drift", "-x*Min(1, x/B)", "--noise", "sigma", "--set", "B=2", "sigma=1", "--domain", "0", "inf"]
    levels = ["--x0", "1", "--threshold", "0.5", "--reflect", "1.5"]
    assert main(["report", *own, *levels, "--n", "300", "--order", "3", "--json", "--out", str(tmp_path)]) == 0
    data = json.loads(capsys.readouterr().out)
    assert (data["model"], data["drift"], data["domain"]) == ("Diffusion", "-x*Min(1, x/B)", ["0", "oo"])
    same = sf.Diffusion("-x**2/2", "1").first_passage(1, 0.5, reflect=1.5)
    assert float(data["moments"][1]) == pytest.approx(same.distribution().mean(), rel=1e-10)
    assert main(["formula", *own[:4], "--before", "-1", "--format", "sympy"]) == 0
    assert main(["moments", *own[:4], *levels]) == 2
    assert "--set B=VALUE sigma=VALUE" in capsys.readouterr().err
