"""`fit`, and its result."""

import math
import warnings
from concurrent.futures import Executor
from dataclasses import replace
from statistics import NormalDist
from typing import Any

import numpy as np

from .._basics.errors import AccuracyError, AccuracyWarning, ParameterError
from .._basics.inputs import Floats, choice, fraction, refuse, whole
from .._basics.parallel import counting
from .._passage.passage import Passage
from .._passage.setting import domain_of, numeric_case
from .._plots.figures import plot_fit
from .._samples.sample import Sample, described
from .._schedules.start import RandomStart
from .._typesetting.terminal import render
from .identifiability import describe, determined
from .intervals import bootstrap, profile_end
from .likelihood import Likelihood, approximant
from .optimise import Optimum, maximise

METHODS = ("exact", "laguerre")
INTERVALS = ("wald", "profile", "bootstrap")
_FAR = 3.0  # a factor of 20


def _confirmed(likelihood: Likelihood, optimum: Optimum) -> tuple[float, str]:
    """The log-likelihood at the estimate, in full accuracy; and why that is not a maximum, if it is not."""
    if not optimum.converged and likelihood.noiseless(optimum.point):
        return optimum.value, "the noise is heading for 0, as it does when the times are all but equal"
    try:
        value = float(likelihood.terms(optimum.point).sum())
    except (AccuracyError, ParameterError) as error:
        return optimum.value, f"its log-likelihood could not be confirmed, since {error}"
    if optimum.converged and abs(value - optimum.value) < 1e-3:
        return value, ""
    return value, "try another start, or fewer free parameters"


class Fit:
    """A maximum-likelihood fit. `covariance` is in the order of `estimates`.

    Unless the fit is `identifiable` and `converged`, standard errors are infinite and `notes` says why.
    """

    def __init__(self, likelihood: Likelihood, optimum: Optimum, executor: Executor | None) -> None:
        self._likelihood, self._optimum, self._executor = likelihood, optimum, executor
        free, point, stretch = likelihood.free, optimum.point, likelihood.stretch(optimum.point)
        self.sample, self.passage = likelihood.sample, likelihood.passage(point)
        self.method = METHODS[likelihood.order is not None]
        self.estimates = dict(zip(free, likelihood.values(point).tolist(), strict=True))
        self.log_likelihood, doubts = _confirmed(likelihood, optimum)
        self.aic = 2 * len(free) - 2 * self.log_likelihood
        directions = determined(optimum)
        self.converged, self.identifiable = not doubts, len(directions) == len(free)
        notes = [f"the fit did not converge: {doubts}"] if doubts else []
        notes += [] if self.identifiable else [describe(directions, free, likelihood.logarithmic, stretch)]
        self.notes = tuple(notes)
        self.covariance = np.full((len(free), len(free)), math.inf)
        if not notes:
            self.covariance = np.linalg.inv(optimum.information) * np.outer(stretch, stretch)
        self.standard_errors = dict(zip(free, np.sqrt(np.diag(self.covariance)).tolist(), strict=True))

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_executor": None}

    def confidence_intervals(
        self,
        level: float = 0.95,
        method: str = "wald",
        *,
        replicates: int = 200,
        seed: Any = None,
        executor: Executor | None = None,
    ) -> dict[str, tuple[float, float]]:
        """By name: Wald's (in the logarithm of a positive parameter), "profile", or the parametric "bootstrap"."""
        level, method = fraction("level", level), choice("method", method, INTERVALS)
        replicates = whole("replicates", replicates, 2, 100_000)
        likelihood, optimum, z = self._likelihood, self._optimum, NormalDist().inv_cdf((1 + level) / 2)
        if self.notes or method == "wald":
            errors = np.sqrt(np.diag(self.covariance)) / likelihood.stretch(optimum.point)
            ends = [optimum.point + side * errors for side in (-z, z)]
        elif method == "profile":
            ends = [
                np.array([profile_end(likelihood, optimum, i, side) for i in range(len(likelihood.free))])
                for side in (-z, z)
            ]
        else:
            points = bootstrap(likelihood, optimum.point, replicates, seed, executor or self._executor)
            if len(points) < max(2, replicates / 2):
                raise AccuracyError(f"only {len(points)} of {replicates} bootstrap fits converged")
            if len(points) < replicates:
                warnings.warn(
                    f"{replicates - len(points)} of {replicates} bootstrap fits did not converge", AccuracyWarning, 2
                )
            ends = list(np.quantile(points, [(1 - level) / 2, (1 + level) / 2], axis=0))
        pairs = zip(*(likelihood.values(end).tolist() for end in ends), strict=True)
        return dict(zip(likelihood.free, pairs, strict=True))

    def summary(self, intervals: dict[str, tuple[float, float]] | None = None, label: str = "95 % Wald") -> str:
        """The fit as text, with Wald intervals or with those given."""
        intervals = intervals or self.confidence_intervals()
        rows = [
            (name, value, self.standard_errors[name], "{:.6g} to {:.6g}".format(*intervals[name]))
            for name, value in self.estimates.items()
        ]
        law = "exact law" if self.method == "exact" else f"Laguerre–Gamma approximant of order {self._likelihood.order}"
        return "\n".join(
            [
                f"{type(self.passage.model).__name__}, fitted by its {law} to {described(self.sample)}",
                "",
                render(["parameter", "estimate", "standard error", f"{label} interval"], rows),
                "",
                f"log-likelihood {self.log_likelihood:.5f}, AIC {self.aic:.3f}",
                *(f"Warning: {note}." for note in self.notes),
            ]
        )

    def __repr__(self) -> str:
        return self.summary()

    def plot(self, axes: Any = None) -> Any:
        """The fitted survival curve over Kaplan–Meier's, and a Q–Q panel. Returns the figure."""
        laws = list(self._likelihood.laws(self._optimum.point))  # with several starts, the fitted law is their mixture
        return plot_fit(self.sample, lambda t: sum(law.sf(t) * len(at) for law, at in laws) / len(self.sample), axes)


def _free_names(free: Any, start: Passage, sample: Sample) -> tuple[str, ...]:
    listed = free.replace(",", " ").split() if isinstance(free, str) else free
    names = tuple(listed) if hasattr(listed, "__iter__") else ()
    if not names or any(not isinstance(name, str) for name in names) or len(set(names)) < len(names):
        raise refuse("free", free, "the names to estimate, each once")
    for name in names:
        value = start.parameters[choice("a free name", name, start.parameters)]
        if value.free_symbols or isinstance(value, RandomStart):
            raise ParameterError(
                f"{name} is not a number, so it cannot be free; write a name in its schedule, as in 'a + b*t', "
                "give it a value with replace(...), and free that name"
            )
        if not value.is_finite or (value == 0 and domain_of(start, name) != "real"):
            raise refuse(f"the starting value of the free {name}", value, "positive and finite")
    if "x0" in names and sample.x0 is not None:
        raise ParameterError("x0 cannot be free, since the sample gives each observation its own start")
    return names


def _check(likelihood: Likelihood) -> None:
    sample = likelihood.sample
    if sample.censored.all():
        raise ParameterError("every time is censored: with no passage observed, the likelihood has no maximum")
    if (instant := (sample.times == 0) & ~sample.censored).any():
        raise ParameterError(
            f"item {instant.argmax()} is a passage at time 0, which has likelihood 0; give it as an interval"
        )
    list(likelihood.passages(np.zeros(len(likelihood.free))))


def _climb(likelihood: Likelihood, start: Floats) -> Optimum:
    """A search that runs far along a ridge and ends on a plateau may have left a peak behind, so it looks back."""
    with counting("evaluation", likelihood) as terms:
        best = maximise(terms, start, likelihood.noiseless)
        way = best.point - start
        ran_off = (np.abs(way) > _FAR).sum() >= min(2, len(way)) and not likelihood.noiseless(best.point)
        for reach in (1.5, 3) if ran_off else ():
            if best.converged and len(determined(best)) == len(start):
                break
            other = maximise(terms, start - reach * way / np.abs(way).max(), likelihood.noiseless, iterations=20)
            best = other if other.value > best.value + 0.01 else best
    return best


def fit(data: Any, start: Passage, free: Any, *, method: str = "exact", executor: Executor | None = None) -> Fit:
    """Estimate the `free` parameters or levels from passage times, by maximum likelihood.

    `data` is a `Sample` or an array of exact times; `start` gives the fixed and the starting values.
    `method="laguerre"` uses the paper's approximant for the density. The bootstrap runs on `executor`.
    """
    sample = data if isinstance(data, Sample) else Sample(data)
    if not isinstance(start, Passage):
        raise refuse("start", start, "a passage, such as model.first_passage(x0, threshold)")
    numeric_case(start, "fit()")
    exact = choice("method", method, METHODS) == "exact"
    # The approximant starts as a plain Gamma law, whose likelihood has no false peaks.
    likelihood = Likelihood(sample, start, _free_names(free, start, sample), None if exact else 2)
    _check(likelihood)
    optimum, tried = _climb(likelihood, np.zeros(len(likelihood.free))), {2}
    if not math.isfinite(optimum.value):
        raise ParameterError("the data have likelihood 0 at the starting values and near them; give a closer start")
    while not exact:
        order = min(approximant(each, None).order for each, _ in likelihood.passages(optimum.point))
        if order in tried:
            break
        likelihood, tried = replace(likelihood, order=order), tried | {order}
        optimum = _climb(likelihood, optimum.point)
    result = Fit(likelihood, optimum, executor)
    if result.notes:
        warnings.warn("; ".join(result.notes), AccuracyWarning, stacklevel=2)
    return result
