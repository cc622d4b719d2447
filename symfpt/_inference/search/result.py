"""What every fit offers, whatever its data: estimates, intervals, a comparison and a summary."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from functools import cache, partial
from statistics import NormalDist
from typing import Any, Generic

import numpy as np

from ..._base.caching import cached_property
from ..._base.errors import AccuracyError, ParameterError, warn
from ..._base.inputs import Floats, Seed, choice, fraction, refuse, whole
from ..._base.progress import counting, methods_with_progress
from ..._io.tables.labels import label as as_label
from ..._io.typesetting.terminal import render
from ..._objects.specification.spec import noting_directions
from .bootstrap import bootstrap
from .comparison import Comparison, compared
from .extremes import Extremes
from .identifiability import describe, determined
from .intervals import bound_of, covariance_of, one_sided, profile_end
from .maxima import WEAK, Found
from .objective import LIMIT, Label, Objective, Subject
from .one_sided import one_sided_range
from .optimise import Optimum, maximise_over
from .region import Region

INTERVALS = ("wald", "profile", "bootstrap")
_RIVAL = 10.0  # a second maximum this close in log-likelihood gets a warning, and not just a note
_CONFIRMED = 1e-3  # the search's log-likelihood must be this near to the one in full accuracy
_ALONG_A_RIDGE = 0.1  # a search on a ridge may stop this far below the top

_AT_THE_LIMIT = 0.15  # an estimate is as good as 0 if the root of the deviance there is less
_FAR_FROM_0 = 0.25  # with a smaller relative standard error, no interval reaches 0

Interval = tuple[float, float]


class ByLabel(dict[str, Any]):
    """A value for each group. Labels are text, but the group 1 may be asked for as a number."""

    def __missing__(self, key: object) -> Any:
        if isinstance(key, str):
            raise KeyError(key)
        return self[as_label(key)]


def normal_root(level: float) -> float:
    return NormalDist().inv_cdf((1 + level) / 2)


def _confirmed(objective: Objective, optimum: Optimum) -> tuple[float, str]:
    """The log-likelihood at the estimate, in full accuracy; and why that is not a maximum, if it is not."""
    if not optimum.converged and objective.noiseless(optimum.point):
        return optimum.value, objective.without_noise
    try:
        value = float(objective.terms(optimum.point).sum())
    except (AccuracyError, ParameterError) as error:
        return optimum.value, f"its log-likelihood could not be confirmed, since {error}"
    if optimum.converged and abs(value - optimum.value) < _CONFIRMED + 1e-9 * abs(value):
        return value, ""
    if not optimum.converged and objective.weakness(optimum.point) > WEAK:
        return value, "the likelihood was still rising at very weak noise, and may have no maximum; fix a parameter"
    return value, "try another start, or fewer free parameters"


@methods_with_progress
class FitResult(ABC, Generic[Subject]):
    """The maximum of an objective, with its uncertainty. A subclass adds what belongs to its kind of data."""

    def __init__(self, objective: Objective[Subject], found: Found, executor: Executor | None) -> None:
        self._objective, self._found, self._executor = objective, found, executor
        names, point, inner = objective.names, found.optimum.point, found.edges == 0
        self.estimates = dict(zip(names, objective.within_bounds(self._limit).tolist(), strict=True))
        self.log_likelihood, doubts = _confirmed(objective, found.optimum)
        self.aic = 2 * len(names) - 2 * self.log_likelihood
        directions, stretch = determined(found.optimum), objective.stretch(point)
        self.converged, self.identifiable = not doubts, len(directions) == int(inner.sum())
        faults = [f"the fit did not converge: {doubts}"] if doubts else []
        if not self.identifiable:
            kept = [name for name, stays in zip(names, inner, strict=True) if stays]
            faults.append(describe(directions, kept, objective.logarithmic[inner], stretch[inner]))
            if (units := objective.weights.sum()) < len(objective.weights) / 2:
                faults.append(f"weights count units, and these add up to only {units:.3g}")
        self.covariance = np.full((len(names), len(names)), math.inf)
        if not faults:
            self.covariance = covariance_of(found) * np.outer(stretch, stretch) + np.diag(np.where(inner, 0, math.inf))
        self.standard_errors = dict(zip(names, np.sqrt(np.diag(self.covariance)).tolist(), strict=True))
        self._bounds: dict[tuple[int, float], float] = {}
        self._sound, rivals = not faults, self._rivals()
        cut = [self._cut_note(i, "estimate") for i in self._cut_by_0(_AT_THE_LIMIT)]
        is_cut_grave = bool(cut or faults)  # A sign that is in doubt may be the very cause of a fault.
        cut = cut or [self._cut_note(i, "95 % interval") for i in self._cut_by_0(normal_root(0.95))]
        self._warnings = (*faults, *(cut if is_cut_grave else ()), *(note for gap, note in rivals if gap < _RIVAL))
        self.notes = (*faults, *cut, *(note for _, note in rivals), *self._on_bounds(), *self._bounded())

    @abstractmethod
    def _heading(self) -> str:
        """The start of the summary: what was fitted to what."""

    @property
    def _limit(self) -> Floats:
        """The estimate, with ±inf for each coordinate that runs off."""
        edges = self._found.edges
        return np.where(edges == 0, self._found.optimum.point, np.copysign(math.inf, edges))

    def _rivals(self) -> list[tuple[float, str]]:
        """For each other maximum: how much lower it is, and a note on it."""
        notes = []
        for other in self._found.others:
            pairs = zip(self.estimates, self._objective.values(other.point), strict=True)
            gap, where = self._found.optimum.value - other.value, ", ".join(f"{name} = {x:.6g}" for name, x in pairs)
            said = f"the starts ended at different maxima: another, at {where}, is lower by {max(gap, 0):.3g} in "
            notes.append((gap, f"{said}log-likelihood, and Wald's intervals leave it out"))
        return notes

    @cached_property
    def _roots_at_0(self) -> dict[int, float]:
        """For each parameter that is only kept positive, and may be near 0: the root of the profile deviance there."""
        objective, found, roots = self._objective.guide or self._objective, self._found, {}
        errors, top = np.sqrt(np.diag(self.covariance)) / objective.stretch(found.optimum.point), found.optimum.point
        for index in objective.kept_positive if math.isfinite(found.optimum.value) else ():
            if (
                found.edges[index] <= 0
                and not errors[index] < _FAR_FROM_0
                and not self._running(objective.owners[index][1])
            ):
                is_other = np.arange(len(top)) != index
                moving = is_other & (found.edges == 0)
                at_0 = maximise_over(
                    objective,
                    np.where(is_other, top, -LIMIT),
                    moving,
                    objective.noiseless,
                    objective.limits,
                    roughly=True,
                )
                roots[index] = math.sqrt(max(2 * (objective(top).sum() - at_0.value), 0))
        return roots

    def _cut_by_0(self, z: float) -> list[int]:
        return [index for index, root in self._roots_at_0.items() if root < z]

    def _cut_note(self, index: int, what: str) -> str:
        name = self._objective.owners[index][0]
        return (
            f"{self._objective.names[index]} is kept positive because it started so, and that limit cuts its {what}; "
            f"to let it be negative, give bounds={{{name!r}: (None, None)}}"
        )

    def _warn_of_cuts(self, z: float, others: Collection[int] = ()) -> None:
        if cut := sorted({*self._cut_by_0(z), *others}):
            warn("; ".join(self._cut_note(index, "interval") for index in cut))

    def _is_on_a_bound(self, index: int) -> bool:
        edge = self._found.edges[index]
        return bool(edge and np.isfinite(self._objective.limits[int(edge > 0), index]))

    def _on_bounds(self) -> Iterator[str]:
        for index, (name, value) in enumerate(self.estimates.items()):
            if self._is_on_a_bound(index):
                yield f"{name} rests on its bound {value:g}, and the likelihood still rises there"

    def _running(self, label: Label) -> list[int]:
        """The coordinates of a group without events that run off."""
        own = self._objective.coordinates[label].tolist() if label in self._objective.silent_groups() else []
        return [i for i in own if self._found.edges[i] and not self._is_on_a_bound(i)]

    def _bounded(self) -> Iterator[str]:
        """A note on each group whose parameters run off."""
        for label, what in self._objective.silent_groups().items():
            names = [self._objective.names[i] for i in self._running(label)]
            if len(names) == 1:
                side = "a lower" if self._found.edges[self._running(label)[0]] > 0 else "an upper"
                yield f"group {label} has {what}, so {names[0]} has only {side} bound, which is from the likelihood"
            elif names:
                yield f"group {label} has {what}, so {' and '.join(names)} have no bounds; one alone would"

    def _bound(self, index: int, level: float) -> float:
        """The one bound of a coordinate at an edge. Two of a group without events make up for each other."""
        if len(self._running(self._objective.owners[index][1])) > 1:
            return -self._limit[index]
        if (index, level) not in self._bounds:
            with counting("evaluation", self._objective) as terms:
                goal = normal_root(level) if self._is_on_a_bound(index) else one_sided(level)
                self._bounds[index, level] = bound_of(terms, self._found, self._objective.limits, index, goal)
        return self._bounds[index, level]

    def _profiles(self, level: float) -> Floats | None:
        """Two points, of the lower and the upper ends of the profile intervals; None if there are none."""
        if not self._sound:
            return None
        found, limits, z = self._found, self._objective.limits, normal_root(level)
        ends = np.zeros((2, len(found.edges)))
        with counting("evaluation", self._objective) as terms:
            for i in np.flatnonzero(found.edges == 0).tolist():
                ends[:, i] = [profile_end(terms, found, limits, i, side) for side in (-z, z)]
        return self._with_edges(ends, level)

    def _with_edges(self, ends: Floats, level: float) -> Floats:
        """The ends of intervals, with that of each coordinate at an edge from there to its one bound."""
        for i in np.flatnonzero(self._found.edges).tolist():
            ends[:, i] = sorted([self._found.edges[i] * math.inf, self._bound(i, level)])
        return ends

    def _wald(self, level: float) -> Floats | None:
        if not self._sound:
            return None
        z, errors = normal_root(level), np.sqrt(np.diag(covariance_of(self._found)))
        return self._with_edges(self._found.optimum.point + np.outer([-z, z], errors), level)

    def _by_name(self, ends: Floats | None) -> dict[str, Interval]:
        objective = self._objective
        ends = np.outer([-math.inf, math.inf], np.ones(len(objective.names))) if ends is None else ends
        pairs = zip(*(objective.within_bounds(end).tolist() for end in ends), strict=True)
        return dict(zip(objective.names, pairs, strict=True))

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_executor": None}

    def _bootstrapped(self, level: float, replicates: int, seed: Seed, executor: Executor | None) -> Floats:
        """Two points, of the lower and the upper percentile of each coordinate."""
        points = bootstrap(self._objective, self._found.optimum.point, replicates, seed, executor or self._executor)
        if len(points) < max(2, replicates / 2):
            raise AccuracyError(f"only {len(points)} of {replicates} bootstrap fits converged")
        if len(points) < replicates:
            message = f"{replicates - len(points)} of {replicates} bootstrap fits did not converge"
            warn(message)
        return np.quantile(points, [(1 - level) / 2, (1 + level) / 2], axis=0)

    def confidence_intervals(
        self,
        level: float = 0.95,
        method: str = "wald",
        *,
        replicates: int = 200,
        seed: Seed = None,
        executor: Executor | None = None,
    ) -> dict[str, Interval]:
        """The lower and the upper end for each free parameter, by name, at the confidence `level`.

        `method` is "wald" (formed in the logarithm of a positive parameter), "profile" (from the likelihood itself) or
        "bootstrap". The bootstrap is parametric: it fits `replicates` samples that `seed` draws, on `executor`.

        >>> import symfpt as sf
        >>> fit = sf.fit([0.5, 1, 1.5, 1], sf.BrownianMotion(2, 1).first_passage(0, 1), "mu")
        >>> print("{:.2f} to {:.2f}".format(*fit.confidence_intervals(0.9)["mu"]))
        0.18 to 1.82
        """
        level, method = fraction("level", level), choice("method", method, INTERVALS)
        replicates = whole("replicates", replicates, 2, 100_000)
        if self._sound and method == "bootstrap":
            ends: Floats | None = self._with_edges(self._bootstrapped(level, replicates, seed, executor), level)
        else:
            ends = self._profiles(level) if method == "profile" else self._wald(level)
        at_0 = [i for i in self._objective.kept_positive if ends is not None and ends[0, i] == -math.inf]
        self._warn_of_cuts(normal_root(level), [i for i in at_0 if not self._running(self._objective.owners[i][1])])
        return self._by_name(ends)

    @contextmanager
    def _region(self, level: float) -> Iterator[Extremes]:
        """The parameters that the data allow at a confidence level."""
        if not self._sound:
            raise AccuracyError(f"there is no interval, since {self.notes[0]}")
        running = [i for label in self._objective.labels for i in self._running(label)]
        with counting("evaluation", self._objective) as terms:
            yield (region := Extremes(Region(self._objective, terms, self._found, normal_root(level), running)))
        if any(map(region.region.is_open_at, region.known)):
            raise AccuracyError("the data put no bound on a parameter that this quantity depends on; fix it")
        self._warn_of_cuts(normal_root(level))

    def _ranges(self, measure: Callable[[Subject], dict[str, Any]], level: float, label: Label) -> dict[str, Interval]:
        """The interval of each value that `measure` gives for one group."""
        objective, top, running = self._objective, self._found.optimum.point, self._running(label)
        own, directions = objective.coordinates[label], dict[frozenset[str], list[Floats]]()

        @cache
        def at(*values: float) -> dict[str, Any]:
            point = top.copy()
            point[own] = values
            subject = objective.subject(point, label)
            with noting_directions() as made:
                found = measure(subject)
            directions.setdefault(frozenset(made), []).append(point)
            return found

        def one(name: str, point: Floats) -> float:
            return float(at(*point[own])[name])

        with self._region(level) as region:
            for value in (estimates := at(*top[own])).values():
                if np.ndim(value) or isinstance(value, str) or math.isnan(value):
                    raise refuse("what the quantity gives", value, "a number, or a dict of numbers")
            if len(running) > 1:
                return dict.fromkeys(estimates, (-math.inf, math.inf))
            shared = [i for i in own.tolist() if i not in running]
            ends = [region.extreme(partial(one, name), sign) for name in estimates for sign in (-1, 1) if shared]
            if sum(any(map(region.region.holds, points)) for made, points in directions.items() if made) > 1:
                warn(
                    "the passage changes its direction among the parameters that the data allow, since a level "
                    "crosses the start, so the interval mixes a fall with a rise; for a census, use risk()"
                )
        values = {name: [one(name, point) for point in (top, *ends)] for name in estimates}
        if not running:
            return {name: (min(each), max(each)) for name, each in values.items()}
        return {
            name: one_sided_range(objective, self._found, partial(one, name), running[0], shared, level, each)
            for name, each in values.items()
        }

    def interval(self, quantity: str | Callable[[Subject], Any], level: float = 0.95) -> Any:
        """The profile-likelihood interval of a quantity at the confidence `level`, as a pair.

        `quantity` is as for `sweep`: a name such as "median", or a function of the passage. One that gives a dict of
        numbers gets a dict of pairs. For a fit with `by_group`, the result is a dict with that for each group.

        For a census it is a function of the model. That interval is widened for the length of the census, and needs
        no identifiable parameters.

        >>> import symfpt as sf
        >>> fit = sf.fit([0.5, 1, 1.5, 1], sf.BrownianMotion(2, 1).first_passage(0, 1), "mu")
        >>> print("{:.2f} to {:.2f}".format(*fit.interval("mean", 0.9)))
        0.55 to 5.63
        """
        level, measure = fraction("level", level), self._objective.measure(quantity)
        found: dict[Any, Any] = {}
        for label in self._objective.labels:
            pairs = self._ranges(measure, level, label)
            found[label] = (
                next(iter(pairs.values())) if isinstance(quantity, str) or list(pairs) == ["value"] else pairs
            )
        return ByLabel(found) if self._objective.by_group else found[None]

    def compare(self, other: "FitResult[Any]") -> Comparison:
        """The likelihood-ratio test against an `other` fit to the same data, with its `statistic`, `df` and `p_value`.

        One of the two, either, must be the other with some parameters fixed or made equal.

        >>> import symfpt as sf
        >>> times, start = [0.5, 1, 1.5, 1], sf.BrownianMotion(1, 0.5).first_passage(0, 1)
        >>> sf.fit(times, start, "mu sigma").compare(sf.fit(times, start, "mu"))
        likelihood ratio 0.2885 on 1 df, p = 0.591
        """
        if not isinstance(other, FitResult):
            raise refuse("other", other, "another fit")
        small, large = sorted((self, other), key=lambda each: len(each.estimates))
        small._objective.check_nested(large._objective, small._found.optimum.point)
        gain = large.log_likelihood - small.log_likelihood
        if not (small.converged and large.converged) or gain < -(_CONFIRMED if large.identifiable else _ALONG_A_RIDGE):
            raise AccuracyError(
                "compare() needs two fits at their maxima; start the larger from the smaller's estimates"
            )
        if not (small.identifiable and large.identifiable):
            message = "a fit is not identifiable, so the statistic need not follow χ² with this df"
            warn(message)
        return compared(gain, len(large.estimates) - len(small.estimates))

    def summary(self, intervals: dict[str, Interval] | None = None, label: str = "95 % Wald") -> str:
        """The fit as text. It has Wald's intervals, or `intervals` from `confidence_intervals`, headed by `label`."""
        intervals = intervals or wald_intervals(self)
        rows = [
            (name, value, self.standard_errors[name], "{:.6g} to {:.6g}".format(*intervals[name]))
            for name, value in self.estimates.items()
        ]
        return "\n".join(
            [
                self._heading(),
                "",
                render(["parameter", "estimate", "standard error", f"{label} interval"], rows),
                "",
                f"log-likelihood {self.log_likelihood:.5f}, AIC {self.aic:.3f}",
                *(f"{kind}: {note}." for kind, note in labelled_notes(self)),
            ]
        )

    def __repr__(self) -> str:
        return self.summary()


def wald_intervals(fit: FitResult[Any]) -> dict[str, Interval]:
    """The 95 % intervals of a summary, whose notes say what a warning would."""
    return fit._by_name(fit._wald(0.95))


def labelled_notes(fit: FitResult[Any]) -> list[tuple[str, str]]:
    """Each note after the word "Warning" or "Note"."""
    return [("Warning" if note in fit._warnings else "Note", note) for note in fit.notes]
