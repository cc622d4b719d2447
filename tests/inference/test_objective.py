"""The search, the intervals, the bootstrap and the comparison need only an `Objective`: here, that of a normal law."""

import math
import re
from dataclasses import dataclass, replace

import numpy as np
import pytest
from scipy import stats

import symfpt as sf
from symfpt._inference.search.maxima import search
from symfpt._inference.search.objective import FreeParameter, Objective
from symfpt._inference.search.result import FitResult

DATA = np.random.default_rng(1).normal(3, 2, 50)


@dataclass(frozen=True)
class Normal(Objective):
    data: np.ndarray
    free: tuple

    def parameter(self, name):
        return FreeParameter(2.5, unit=2) if name == "mean" else FreeParameter(1)

    def subject(self, point, label=None):
        values = {"mean": 2.5, "a": 1, "b": 1} | self.values_of(point)
        return values["mean"], values["a"] * values["b"]

    def terms(self, point, rough=False):
        return stats.norm.logpdf(self.data, *self.subject(point))

    @property
    def weights(self):
        return np.ones(len(self.data))

    def resampled(self, point, rng):
        return replace(self, data=rng.normal(*self.subject(point), len(self.data)))

    def measure(self, quantity):
        return lambda subject: {"value": quantity(subject)}

    def check_nested(self, larger, point):
        assert set(self.free) < set(larger.free)


class NormalFit(FitResult):
    def _heading(self):
        return "A normal law"


def fitted(*free):
    return NormalFit(objective := Normal(DATA, free), search(objective, np.zeros(len(free))), None)


def test_other_data_get_all_that_passage_times_get():
    fit, mean, spread = fitted("mean", "a"), DATA.mean(), DATA.std()
    assert fit.estimates == pytest.approx({"mean": mean, "a": spread}, rel=1e-6)
    assert fit.standard_errors == pytest.approx({"mean": spread / 50**0.5, "a": spread / 10}, rel=1e-4)
    half = spread * math.sqrt(math.expm1(stats.chi2(1).ppf(0.95) / 50))
    ends = np.array([mean - half, mean + half])
    assert fit.confidence_intervals(method="profile")["mean"] == pytest.approx(ends, rel=1e-4)
    assert fit.interval(lambda law: law[0] ** 3) == pytest.approx(ends**3, rel=1e-3)
    assert fit.confidence_intervals(method="bootstrap", replicates=60, seed=1)["mean"] == pytest.approx(ends, rel=0.1)
    assert fit.compare(fitted("a")).statistic == pytest.approx(50 * math.log1p((mean - 2.5) ** 2 / spread**2))
    assert fit.summary().startswith("A normal law\n\nparameter")
    assert "determine only a*b" in fitted("a", "b").notes[0]


def test_a_determined_sum_is_in_the_parameters_own_units():
    # Times fix mu/threshold, so what is determined nearby is mu - (mu/threshold)*threshold.
    times = np.random.default_rng(0).wald(3, 9, 40)
    with pytest.warns(sf.AccuracyWarning, match="cannot separate"):
        fit = sf.fit(times, sf.BrownianMotion(mu=0.3, sigma=0.3).first_passage(0, 1), "mu sigma threshold")
    coefficient = float(re.search(r"only mu - ([\d.]+)\*threshold", fit.notes[0])[1])
    assert coefficient == pytest.approx(1 / times.mean(), rel=0.02)
