"""Limits are counted in work, so a refusal depends neither on the machine nor on earlier calls."""

import math
import time

import pytest

import symfpt as sf
from symfpt._base.precision import paced, work_limit, working


def test_a_proof_that_takes_too_much_work_is_refused(monkeypatch):
    monkeypatch.setattr("symfpt._base.precision.MAX_WORK", 100)
    with pytest.raises(sf.AccuracyError, match="would take more than"):
        sf.Logistic(1, 10, 0.31).first_passage(6, 4).certified().pdf(1)


def test_a_long_sum_is_refused_before_it_starts():
    with working(100, 2), work_limit("a sum") as budget:
        assert paced(range(1000)) == range(1000)
        assert budget.spent > 1000
        with pytest.raises(sf.AccuracyError, match="10,000,000 terms"):
            paced(range(10**7))


def test_steps_that_are_already_made_count_too(monkeypatch):
    def mean():
        return float(sf.Diffusion("-x**3", "0.3").first_exit(1, 0.5, 2).certified(12).mean())

    assert mean() > 0
    monkeypatch.setattr("symfpt._solutions.taylor.steps._USUAL_WORK", 1e4)
    with pytest.raises(sf.AccuracyError, match="too strong"):
        sf.Diffusion("-x**3", "0.3").first_passage(1, 2, before=0.5).conditional().certified(12).mean()


def test_a_slow_machine_gets_the_same_answer(monkeypatch):
    clock = iter(range(0, 10**12, 1000))
    for name in ("thread_time", "process_time"):
        monkeypatch.setattr(time, name, lambda: next(clock))
    T = sf.Diffusion("-x**3/7", "1").first_passage(0.25, 1, reflect=-1)
    assert float(T.certified(10).decay_rate()) == pytest.approx(T.distribution().hazard(math.inf), rel=1e-9)
