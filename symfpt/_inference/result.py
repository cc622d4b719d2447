"""The result of a fit."""

import math
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from functools import cache, partial
from statistics import NormalDist
from typing import Any

import numpy as np

from .._basics.errors import AccuracyError, AccuracyWarning, ParameterError
from .._basics.inputs import Floats, choice, fraction, refuse, whole
from .._basics.parallel import counting
from .._passage.passage import Passage
from .._plots.figures import plot_fit
from .._samples.labels import label as as_label
from .._samples.sample import described, entries_of, groups_of, rows_of, weights_of
from .._typesetting.terminal import render
from .bootstrap import bootstrap
from .comparison import Comparison, check_nested, compared
from .identifiability import describe, determined
from .intervals import bound_of, covariance_of, profile_end
from .likelihood import Likelihood
from .optimise import Optimum
from .quantities import one_sided_range, quantity_range
from .search import Found
from .sweep import check_quantity, evaluate

METHODS = ("exact", "laguerre")
INTERVALS = ("wald", "profile", "bootstrap")
_RIVAL = 10.0  # a second maximum this close in log-likelihood gets a warning, and not just a note


class ByLabel(dict[str, Any]):
    """Labels are text, but the group 1 may be asked for as a number."""

    def __missing__(self, key: Any) -> Any:
        if isinstance(key, str):
            raise KeyError(key)
        return self[as_label(key)]


def _confirmed(likelihood: Likelihood, optimum: Optimum) -> tuple[float, str]:
    """The log-likelihood at the estimate, in full accuracy; and why that is not a maximum, if it is not."""
    if not optimum.converged and likelihood.noiseless(optimum.point):
        return optimum.value, "the noise is heading for 0, as it does when the times are all but equal"
    try:
        value = float(likelihood.terms(optimum.point).sum())
    except (AccuracyError, ParameterError) as error:
        return optimum.value, f"its log-likelihood could not be confirmed, since {error}"
    if optimum.converged and abs(value - optimum.value) < 1e-3 + 1e-9 * abs(value):
        return value, ""
    return value, "try another start, or fewer free parameters"


class Fit:
    """A maximum-likelihood fit. `covariance` is in the order of `estimates`; `passages` has one for each group.

    Unless the fit is `identifiable` and `converged`, standard errors are infinite and `notes` says why. A parameter
    of a group without events may have no estimate but its limit, 0 or ±inf; its interval is a one-sided bound.
    """

    def __init__(self, likelihood: Likelihood, found: Found, executor: Executor | None) -> None:
        self._likelihood, self._found, self._executor = likelihood, found, executor
        names, point, inner = likelihood.names, found.optimum.point, found.edges == 0
        self.sample, self.method = likelihood.sample, METHODS[likelihood.order is not None]
        self.passages = ByLabel({name: likelihood.passage(point, name) for name in groups_of(self.sample) if name})
        self.estimates = dict(zip(names, likelihood.values(self._limit).tolist(), strict=True))
        self.log_likelihood, doubts = _confirmed(likelihood, found.optimum)
        self.aic = 2 * len(names) - 2 * self.log_likelihood
        directions, stretch = determined(found.optimum), likelihood.stretch(point)
        self.converged, self.identifiable = not doubts, len(directions) == int(inner.sum())
        faults = [f"the fit did not converge: {doubts}"] if doubts else []
        if not self.identifiable:
            kept = [name for name, stays in zip(names, inner, strict=True) if stays]
            faults.append(describe(directions, kept, likelihood.logarithmic[inner], stretch[inner]))
            if (units := likelihood.weights.sum()) < len(likelihood.weights) / 2:
                faults.append(f"weights count units, and these add up to only {units:.3g}")
        self.covariance = np.full((len(names), len(names)), math.inf)
        if not faults:
            self.covariance = covariance_of(found) * np.outer(stretch, stretch) + np.diag(np.where(inner, 0, math.inf))
        self.standard_errors = dict(zip(names, np.sqrt(np.diag(self.covariance)).tolist(), strict=True))
        self._bounds: dict[tuple[int, float], float] = {}
        self._sound, rivals = not faults, self._rivals()
        self._warnings = (*faults, *(note for gap, note in rivals if gap < _RIVAL))
        self.notes = (*faults, *(note for _, note in rivals), *self._bounded())

    @property
    def _limit(self) -> Floats:
        edges = self._found.edges
        return np.where(edges == 0, self._found.optimum.point, np.copysign(math.inf, edges))

    def _rivals(self) -> list[tuple[float, str]]:
        notes = []
        for other in self._found.others:
            pairs = zip(self.estimates, self._likelihood.values(other.point), strict=True)
            gap, where = self._found.optimum.value - other.value, ", ".join(f"{name} = {x:.6g}" for name, x in pairs)
            said = f"the starts ended at different maxima: another, at {where}, is lower by {max(gap, 0):.3g} in "
            notes.append((gap, said + "log-likelihood, and the intervals leave it out"))
        return notes

    def _running(self, label: str | None) -> list[int]:
        """The coordinates of this group that run off."""
        return [i for i in self._likelihood.blocks[label].coordinates.tolist() if self._found.edges[i]]

    def _bounded(self) -> Iterator[str]:
        for label in self._likelihood.blocks:
            names = [self._likelihood.names[i] for i in self._running(label)]
            rows = self._likelihood.blocks[label].rows.items
            what = "no events" if self.sample.censored[rows].all() else "all its events before a first visit"
            if len(names) == 1:
                side = "a lower" if self._found.edges[self._running(label)[0]] > 0 else "an upper"
                yield f"group {label} has {what}, so {names[0]} has only {side} bound, which is from the likelihood"
            elif names:
                yield f"group {label} has {what}, so {' and '.join(names)} have no bounds; one alone would"

    def _bound(self, index: int, level: float) -> float:
        """The one-sided bound of a coordinate that runs off. Two of one group make up for each other."""
        if len(self._running(self._likelihood.owners[index][1])) > 1:
            return -self._limit[index]
        if (index, level) not in self._bounds:
            with counting("evaluation", self._likelihood) as terms:
                self._bounds[index, level] = bound_of(terms, self._found, index, level)
        return self._bounds[index, level]

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_executor": None}

    @property
    def passage(self) -> Passage:
        """With the estimates in place."""
        if self._likelihood.by_group:
            raise ParameterError(
                f"each group has a passage of its own; take one, as passages[{next(iter(self.passages))!r}]"
            )
        return self._likelihood.passage(self._found.optimum.point)

    def _bootstrapped(self, level: float, replicates: int, seed: Any, executor: Executor | None) -> Floats:
        points = bootstrap(self._likelihood, self._found.optimum.point, replicates, seed, executor or self._executor)
        if len(points) < max(2, replicates / 2):
            raise AccuracyError(f"only {len(points)} of {replicates} bootstrap fits converged")
        if len(points) < replicates:
            message = f"{replicates - len(points)} of {replicates} bootstrap fits did not converge"
            warnings.warn(message, AccuracyWarning, 3)
        return np.quantile(points, [(1 - level) / 2, (1 + level) / 2], axis=0)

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
        likelihood, found, z = self._likelihood, self._found, NormalDist().inv_cdf((1 + level) / 2)
        if self._sound and method == "bootstrap":
            ends = self._bootstrapped(level, replicates, seed, executor)
        else:
            errors = np.sqrt(np.diag(covariance_of(found))) if self._sound else np.full(len(found.edges), math.inf)
            ends = found.optimum.point + np.outer([-z, z], errors)
        with counting("evaluation", likelihood) as terms:
            for i, way in enumerate(found.edges if self._sound else ()):
                if way:
                    ends[:, i] = sorted([way * math.inf, self._bound(i, level)])
                elif method == "profile":
                    ends[:, i] = [profile_end(terms, found, i, side) for side in (-z, z)]
        pairs = zip(*(likelihood.values(end).tolist() for end in ends), strict=True)
        return dict(zip(likelihood.names, pairs, strict=True))

    def _interval(self, quantity: Any, level: float, label: str | None) -> Any:
        likelihood, found, z = self._likelihood, self._found, NormalDist().inv_cdf((1 + level) / 2)
        own, top = likelihood.blocks[label].coordinates, found.optimum.point

        @cache
        def at(*values: float) -> dict[str, Any]:
            point = top.copy()
            point[own] = values
            return evaluate(likelihood.passage(point, label), quantity, None)

        def one(name: str, point: Floats) -> float:
            return float(at(*point[own])[name])

        for value in at(*top[own]).values():
            if np.ndim(value) or isinstance(value, str) or math.isnan(value):
                raise refuse("what the quantity gives", value, "a number, or a dict of numbers")
        pairs, running = {}, self._running(label)
        shared = [i for i in own.tolist() if i not in running]
        with counting("evaluation", likelihood) as terms:
            for name in at(*top[own]):
                if len(running) == 1:
                    pairs[name] = one_sided_range(terms, found, partial(one, name), running[0], shared, level, z)
                else:
                    pairs[name] = (
                        (-math.inf, math.inf) if running else quantity_range(terms, found, partial(one, name), z)
                    )
        return next(iter(pairs.values())) if isinstance(quantity, str) or list(pairs) == ["value"] else pairs

    def interval(self, quantity: str | Callable[[Passage], Any], level: float = 0.95) -> Any:
        """The profile-likelihood interval of a quantity, given as for `sweep`: a name, or a function of the passage.

        It is a pair. For a fit with `by_group` it is a dict with a pair for each group.
        """
        level = fraction("level", level)
        check_quantity(quantity)
        if not self._sound:
            raise AccuracyError(f"there is no interval, since {self.notes[0]}")
        found = {label: self._interval(quantity, level, label) for label in self._likelihood.blocks}
        return ByLabel(found) if self._likelihood.by_group else found[None]  # type: ignore[arg-type]

    def compare(self, other: "Fit") -> Comparison:
        """The likelihood-ratio test against a fit to the same data, of which one is a special case of the other."""
        if not isinstance(other, Fit):
            raise refuse("other", other, "another fit")
        small, large = sorted((self, other), key=lambda each: len(each.estimates))
        check_nested(small._likelihood, large._likelihood, small._found.optimum.point)
        gain = large.log_likelihood - small.log_likelihood
        if not (small.converged and large.converged) or gain < (-1e-3 if large.identifiable else -0.1):
            raise AccuracyError(
                "compare() needs two fits at their maxima; start the larger from the smaller's estimates"
            )
        if not (small.identifiable and large.identifiable):
            message = "a fit is not identifiable, so the statistic need not follow χ² with this df"
            warnings.warn(message, AccuracyWarning, 2)
        return compared(gain, len(large.estimates) - len(small.estimates))

    def summary(self, intervals: dict[str, tuple[float, float]] | None = None, label: str = "95 % Wald") -> str:
        """The fit as text, with Wald intervals or with those given."""
        intervals = intervals or self.confidence_intervals()
        rows = [
            (name, value, self.standard_errors[name], "{:.6g} to {:.6g}".format(*intervals[name]))
            for name, value in self.estimates.items()
        ]
        law = "exact law" if self.method == "exact" else f"Laguerre–Gamma approximant of order {self._likelihood.order}"
        groups = [[name, *counts.values()] for name, counts in group_counts(self).items()]
        return "\n".join(
            [
                f"{type(self._likelihood.start.model).__name__}, fitted by its {law} to {described(self.sample)}",
                *["", render(["group", "units", "events"], groups)] * bool(groups),
                "",
                render(["parameter", "estimate", "standard error", f"{label} interval"], rows),
                "",
                f"log-likelihood {self.log_likelihood:.5f}, AIC {self.aic:.3f}",
                *(f"{kind}: {note}." for kind, note in labelled_notes(self)),
            ]
        )

    def __repr__(self) -> str:
        return self.summary()

    def plot(self, axes: Any = None) -> Any:
        """The fitted survival curve of each group over Kaplan–Meier's, and a Q–Q panel. Returns the figure."""
        laws, weights = list(self._likelihood.laws(self._found.optimum.point)), weights_of(self.sample)

        def mixture(rows: np.ndarray) -> Callable[[Floats], Any]:
            """Of the starts, given that a unit lasts until the first entry."""
            shares = [(law, weights[np.intersect1d(own, rows)].sum()) for law, own in laws]
            first = entries_of(self.sample)[rows].min()
            total = sum(law.sf(first) * share for law, share in shares if share)
            return lambda t: sum(law.sf(np.clip(t, first, law.support()[1])) * x for law, x in shares if x) / total

        groups = groups_of(self.sample)
        return plot_fit({name: (rows_of(self.sample, rows), mixture(rows)) for name, rows in groups.items()}, axes)


def group_counts(fit: Fit) -> dict[str, dict[str, Any]]:
    """The units and the events of each group."""
    weights, ended = weights_of(fit.sample), ~fit.sample.censored
    counts = {name: (weights[rows].sum(), weights[rows] @ ended[rows]) for name, rows in groups_of(fit.sample).items()}
    plain = {name: [int(x) if x.is_integer() else float(x) for x in pair] for name, pair in counts.items() if name}
    return {name: {"units": units, "events": events} for name, (units, events) in plain.items()}


def labelled_notes(fit: Fit) -> list[tuple[str, str]]:
    return [("Warning" if note in fit._warnings else "Note", note) for note in fit.notes]
