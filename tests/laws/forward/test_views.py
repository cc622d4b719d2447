"""Paths, checks, approximants, sweeps, fits and commands, with a schedule or a random start."""

import json

import numpy as np
import pytest
from scipy import stats

import symfpt as sf
from symfpt._frontends.cli import main

BM = sf.BrownianMotion
LINE = BM(1, 1).first_passage(0, "2 + b*t").replace(b=-1)


@pytest.mark.parametrize(
    ("passage", "horizon"),
    [
        (sf.Logistic(1, 10, 0.3, 1, "(1 + sin(2*pi*t))/2").first_passage(5, 3), 2),
        (sf.Logistic(1, 10, 0.3, 1, "3*Heaviside(t - 1)").first_passage(5, 3), None),
        (BM(0.8, 1).first_passage(0.1, "exp(-t/2)", before="-exp(-t/2)").conditional(), None),
        (BM(0, 1).first_passage(0, "1 + t/2"), None),
        (sf.OrnsteinUhlenbeck(1, 0, 1).first_passage(0, 1, reflect="(sin(3*t) - 1)/2"), 2),
        (sf.Feller(1, "0.2 + 0.1*sin(t)", 1.5).first_passage(0.5, 0), None),
        (sf.Feller(1, "0.2 + 0.1*sin(t)", 1.5).first_passage(0.1, 0.5), 2),
        (BM(0, 1).first_exit(stats.uniform(-1, 2), -1, 1), None),
    ],
)
def test_paths_follow_the_law(passage, horizon):
    count, law = 30_000, passage.distribution()
    sample = passage.simulate(count, seed=1, horizon=horizon)
    times = law.ppf(law.cdf(horizon or np.inf) * np.array([0.02, 0.2, 0.5, 0.8, 0.999]))
    chances, shares = law.cdf(times), np.searchsorted(np.sort(sample.times[~sample.censored]), times) / count
    assert (np.abs(shares - chances) < 3.5 * np.sqrt(chances * (1 - chances) / count)).all()


def test_verify_sets_paths_against_the_float_law():
    table = LINE.verify()
    assert [(row.route, row.agrees) for row in table.rows] == [("float law", True), ("simulation", True)] * 3


def test_the_approximant_is_that_of_the_same_constant_law():
    ours, truth = LINE.laguerre(8), BM(2, 1).first_passage(0, 2).laguerre(8)
    assert ours.coefficients == pytest.approx(truth.coefficients, abs=1e-7)
    assert ours.error() == pytest.approx(truth.error(), rel=1e-3)
    assert LINE.laguerre(tol=0.02).error() < 0.02
    with pytest.raises(sf.ParameterError, match="conditional"):
        LINE.replace(b=2).laguerre(4)


def test_sweeps_take_names_schedules_and_starts():
    assert sf.sweep(LINE, "mean", b=[-1, -3])["mean"] == pytest.approx([1, 0.5], rel=1e-8)
    table = sf.sweep(LINE, "mean", threshold=["1 - t"], x0=[-1, stats.uniform(-1, 1)])
    assert table["mean"] == pytest.approx([1, 0.75], rel=1e-8)
    assert table["x0"].tolist() == ["-1", "uniform(-1, 1)"]


def test_a_fit_of_a_slope_is_that_of_a_drift():
    times = stats.invgauss(0.25, scale=4).rvs(200, random_state=1)
    ours, truth = sf.fit(times, LINE, "b"), sf.fit(times, BM(2, 1).first_passage(0, 2), "mu")
    assert 1 - ours.estimates["b"] == pytest.approx(truth.estimates["mu"], rel=1e-5)
    assert ours.standard_errors["b"] == pytest.approx(truth.standard_errors["mu"], rel=1e-3)
    assert ours.log_likelihood == pytest.approx(truth.log_likelihood, abs=1e-6)
    with pytest.raises(sf.ParameterError, match="free that name"):
        sf.fit(times, LINE, "threshold")


def test_the_report(tmp_path, capsys):
    flags = "--model BrownianMotion --mu 1 --sigma 1 --x0 0 --threshold -exp(-b*t)+2 --set b=1 -n 2000"
    assert main(["report", *flags.split(), "--out", str(tmp_path)]) == 0
    data, law = (
        json.loads((tmp_path / "report.json").read_text()),
        BM(1, 1).first_passage(0, "2 - exp(-t)").distribution(),
    )
    assert data["moments"] is data["digits"] is None
    assert data["float_moments"]["moments"][1] == pytest.approx(2 - law.expect(lambda t: np.exp(-t)), rel=1e-8)
    assert "Certified" not in capsys.readouterr().out
    assert "e^{- b t}" in (tmp_path / "report.tex").read_text()
    assert main(["moments", *flags.split()[:-2]]) == 2
    assert "distribution()" in capsys.readouterr().err
