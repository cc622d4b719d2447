"""`FitResult`: what every fit offers, whatever its data. That is estimates, intervals, a comparison and a summary.

This file is the face that users see. The work is in `notes`, `intervals`, `bootstrap` and `quantity_intervals`.

The *objective* is the log-likelihood as a function of a *point*, which has a coordinate for each free parameter, and
`found` is its maximum. A coordinate is at an *edge* if it runs off to infinity or rests on a user's bound; its interval
then has one finite end at most. The *ends* of all intervals are held as two points, the lower and the upper one.

`found.edges` is ±1 at an edge, and otherwise 0. A *group* of the data, named by a label, may have parameters of its
own; it is *silent* if it has no events, or none after its first visit. A *typed* parameter is one of a `Diffusion`. If
it starts positive it is kept so, which *cuts* an interval that would reach 0. A *census* is one population, counted
over time. The *subject* is the passage or the model at a point, and a `Region` the points that the data allow.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from typing import Any, Generic

import numpy as np

from ..._base.errors import AccuracyError, warn
from ..._base.inputs import Floats, Seed, choice, fraction, refuse, whole
from ..._base.progress import counting, methods_with_progress
from ..._io.tables.labels import label as as_label
from ..._io.typesetting.terminal import render
from .bootstrap import bootstrap_ends
from .comparison import Comparison, compared
from .edges import limit_point, running_off, running_off_beside
from .extremes import Extremes
from .identifiability import determined
from .intervals import Interval, by_name, covariance_of, edge_bound, normal_root, profile_ends, wald_ends
from .maxima import Found
from .notes import (
    CONFIRMED,
    CutsAtZero,
    bound_notes,
    confirm_maximum,
    identifiability_notes,
    other_maxima_notes,
    silent_group_notes,
)
from .objective import Objective, Subject
from .quantity_intervals import quantity_intervals
from .region import Region

#: The methods of `confidence_intervals`.
INTERVALS = ("wald", "profile", "bootstrap")
_RIVAL = 10.0  # a second maximum this close in log-likelihood gets a warning, and not just a note
_AT_THE_LIMIT = 0.15  # an estimate that is within so many standard errors of 0 is as good as 0
_ALONG_A_RIDGE = 0.1  # a search on a ridge may stop this far below the top, in log-likelihood


class ByLabel(dict[str, Any]):
    """A value for each group. Labels are text, but the group 1 may be asked for as a number."""

    def __missing__(self, key: object) -> Any:
        if isinstance(key, str):
            raise KeyError(key)
        return self[as_label(key)]


@methods_with_progress
class FitResult(ABC, Generic[Subject]):
    """The maximum of an objective, with its uncertainty. A subclass adds what belongs to its kind of data."""

    def __init__(self, objective: Objective[Subject], found: Found, executor: Executor | None) -> None:
        self._objective = objective
        self._found = found
        self._executor = executor
        self._edge_bounds: dict[tuple[int, float], float] = {}
        names = objective.names
        inner = found.edges == 0

        self.estimates = dict(zip(names, objective.within_bounds(limit_point(found)).tolist(), strict=True))
        self.log_likelihood, doubts = confirm_maximum(objective, found.optimum)
        self.aic = 2 * len(names) - 2 * self.log_likelihood
        directions = determined(found.optimum)  # those in which the log-likelihood bends enough
        self.converged = not doubts
        self.identifiable = len(directions) == int(inner.sum())

        self.covariance = np.full((len(names), len(names)), math.inf)
        if self._has_errors:
            stretch = objective.stretch(found.optimum.point)  # the derivative of each parameter in its coordinate
            self.covariance = covariance_of(found) * np.outer(stretch, stretch) + np.diag(np.where(inner, 0, math.inf))
        self.standard_errors = dict(zip(names, np.sqrt(np.diag(self.covariance)).tolist(), strict=True))

        faults = [f"the fit did not converge: {doubts}"] if doubts else []
        if not self.identifiable:
            faults += identifiability_notes(objective, found, directions)
        self._cuts = CutsAtZero(objective, found, self.covariance)
        self.notes, self._warnings = self._notes_and_warnings(faults)

    @property
    def _has_errors(self) -> bool:
        """Whether the fit has standard errors."""
        return self.converged and self.identifiable

    def _notes_and_warnings(self, faults: list[str]) -> tuple[tuple[str, ...], tuple[str, ...]]:
        """All notes, and those of them that deserve a warning. `faults` say why there are no standard errors."""
        cut_estimates = self._cuts.notes(_AT_THE_LIMIT, "estimate")
        cuts = cut_estimates or self._cuts.notes(normal_root(0.95), "95 % interval")
        other_maxima = list(other_maxima_notes(self._objective, self._found))
        notes = (
            *faults,
            *cuts,
            *(note for _, note in other_maxima),
            *bound_notes(self._objective, self._found, self.estimates),
            *self._running_off_notes(),
        )
        grave = list(faults)
        if cut_estimates or faults:  # A sign that is in doubt may be the very cause of a fault.
            grave += cuts
        grave += [note for gap, note in other_maxima if gap < _RIVAL]
        return notes, tuple(grave)

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_executor": None}

    # A kind of data must give the heading, and may replace the next four methods.

    @abstractmethod
    def _heading(self) -> str:
        """The start of the summary: what was fitted to what."""

    def _running_off_notes(self) -> Iterator[str]:
        """The notes on coordinates that run off to infinity."""
        return silent_group_notes(self._objective, self._found)

    def _edge_bound(self, index: int, level: float) -> float:
        """The other end of the interval of a coordinate at an edge."""
        return edge_bound(self._objective, self._found, index, level)

    def _profile_ends(self, level: float) -> Floats | None:
        """The ends of the profile intervals, or None if there are none."""
        if not self._has_errors:
            return None
        return self._with_edges(profile_ends(self._objective, self._found, level), level)

    @contextmanager
    def _extremes(self, level: float) -> Iterator[Extremes]:
        """The search among the parameters that the data allow at a level. On leaving, it checks the ends it found."""
        if not self._has_errors:
            raise AccuracyError(f"there is no interval, since {self.notes[0]}")
        objective = self._objective
        running = [i for label in objective.labels for i in running_off(objective, self._found, label)]
        with counting("evaluation", objective) as terms:
            region = Region(objective, terms, self._found, normal_root(level), running)
            extremes = Extremes(region)
            yield extremes
        if any(map(region.is_open_at, extremes.known)):
            raise AccuracyError("the data put no bound on a parameter that this quantity depends on; fix it")
        self._cuts.warn(normal_root(level))

    # The rest is the same for all kinds.

    def _with_edges(self, ends: Floats, level: float) -> Floats:
        """The ends of intervals, where that of each coordinate at an edge now runs from there to its one bound."""
        for index in np.flatnonzero(self._found.edges).tolist():
            if (index, level) not in self._edge_bounds:
                self._edge_bounds[index, level] = self._edge_bound(index, level)
            ends[:, index] = sorted([self._found.edges[index] * math.inf, self._edge_bounds[index, level]])
        return ends

    def _wald_ends(self, level: float) -> Floats | None:
        """The ends of Wald's intervals, or None if there are none."""
        return self._with_edges(wald_ends(self._found, level), level) if self._has_errors else None

    def _reaching_0(self, ends: Floats | None) -> list[int]:
        """The coordinates that are only kept positive, and whose intervals reach 0; but none of a silent group."""
        if ends is None:
            return []
        at_0 = [i for i in self._objective.kept_positive if ends[0, i] == -math.inf]
        return [i for i in at_0 if not running_off_beside(self._objective, self._found, i)]

    def confidence_intervals(
        self,
        level: float = 0.95,
        method: str = "wald",
        *,
        replicates: int = 200,
        seed: Seed = None,
        executor: Executor | None = None,
    ) -> dict[str, Interval]:
        """Give a confidence interval for each free parameter.

        Parameters
        ----------
        level : float, default 0.95
            The confidence level.
        method : {"wald", "profile", "bootstrap"}, default "wald"
            Wald's intervals are formed in the logarithm of a positive parameter. Profile intervals come from the
            likelihood itself. The bootstrap is parametric: it fits data that are drawn from the fitted model, and gives
            percentiles of those estimates.
        replicates : int, default 200
            The number of the bootstrap's fits, from 2 to 100,000.
        seed : int, optional
            The seed of the bootstrap.
        executor : concurrent.futures.Executor, optional
            Where the bootstrap runs. By default it is the one that ``fit`` was given.

        Returns
        -------
        dict of str to (float, float)
            The lower and the upper end, by name. An estimate at a limit or on a bound has that for one end. Without
            standard errors an interval is the parameter's whole range; but profile intervals of a census need only a
            fit that converged.

        Raises
        ------
        AccuracyError
            If fewer than half of the bootstrap's fits converge.

        Warns
        -----
        AccuracyWarning
            If some of the bootstrap's fits do not converge, or if keeping a typed parameter positive cuts its interval.

        Examples
        --------
        >>> import symfpt as sf
        >>> fit = sf.fit([0.5, 1, 1.5, 1], sf.BrownianMotion(2, 1).first_passage(0, 1), "mu")
        >>> print("{:.2f} to {:.2f}".format(*fit.confidence_intervals(0.9)["mu"]))
        0.18 to 1.82
        """
        level = fraction("level", level)
        method = choice("method", method, INTERVALS)
        replicates = whole("replicates", replicates, 2, 100_000)
        if method == "profile":
            ends = self._profile_ends(level)
        elif method == "bootstrap" and self._has_errors:
            top = self._found.optimum.point
            percentiles = bootstrap_ends(self._objective, top, level, replicates, seed, executor or self._executor)
            ends = self._with_edges(percentiles, level)
        else:
            ends = self._wald_ends(level)
        self._cuts.warn(normal_root(level), self._reaching_0(ends))
        return by_name(self._objective, ends)

    def interval(self, quantity: str | Callable[[Subject], Any], level: float = 0.95) -> Any:
        """Give the profile-likelihood interval of a quantity: its range over the parameters that the data allow.

        For a census the interval is widened for the length of the census, and needs no identifiable parameters.

        Parameters
        ----------
        quantity : str or callable
            As for ``sweep``: a name such as "median", or a function of the passage that returns a number or a dict of
            numbers. For a census it must be a function, and it gets the model.
        level : float, default 0.95
            The confidence level.

        Returns
        -------
        (float, float) or dict
            The lower and the upper end. A function that returns a dict gets a dict of such pairs. For a fit with
            ``by_group``, the result is a dict with that for each group.

        Raises
        ------
        ParameterError
            If the quantity gives something other than numbers.
        AccuracyError
            If the fit did not converge. For passage times, also if it is not identifiable, or if the data put no bound
            on a parameter that the quantity depends on.

        Warns
        -----
        AccuracyWarning
            If a passage in the quantity changes its direction among the allowed parameters, or if keeping a typed
            parameter positive cuts the interval.

        Examples
        --------
        >>> import symfpt as sf
        >>> fit = sf.fit([0.5, 1, 1.5, 1], sf.BrownianMotion(2, 1).first_passage(0, 1), "mu")
        >>> print("{:.2f} to {:.2f}".format(*fit.interval("mean", 0.9)))
        0.55 to 5.63
        """
        level = fraction("level", level)
        measure = self._objective.measure(quantity)
        by_label: dict[Any, Any] = {}
        for label in self._objective.labels:
            pairs = quantity_intervals(self._objective, self._found, measure, label, level, self._extremes(level))
            is_one_number = isinstance(quantity, str) or list(pairs) == ["value"]
            by_label[label] = next(iter(pairs.values())) if is_one_number else pairs
        return ByLabel(by_label) if self._objective.by_group else by_label[None]

    def compare(self, other: "FitResult[Any]") -> Comparison:
        """Test this fit against another, by the ratio of their likelihoods.

        The χ² law of the test is conservative where the smaller fit lies at a limit, such as K = ∞.

        Parameters
        ----------
        other : Fit or CensusFit
            A fit to the same data. One of the two, either, must be the other with some parameters fixed or made equal.

        Returns
        -------
        Comparison
            The ``statistic``, its degrees of freedom ``df``, and the ``p_value``.

        Raises
        ------
        ParameterError
            If the fits are to different data, or are not nested.
        AccuracyError
            If either did not converge, or the larger one has the lower likelihood.

        Warns
        -----
        AccuracyWarning
            If either is not identifiable.

        Examples
        --------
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
        tolerated_loss = CONFIRMED if large.identifiable else _ALONG_A_RIDGE  # the accuracy of each kind of maximum
        if not (small.converged and large.converged) or gain < -tolerated_loss:
            raise AccuracyError(
                "compare() needs two fits at their maxima; start the larger from the smaller's estimates"
            )
        if not (small.identifiable and large.identifiable):
            warn("a fit is not identifiable, so the statistic need not follow χ² with this df")
        return compared(gain, len(large.estimates) - len(small.estimates))

    def summary(self, intervals: dict[str, Interval] | None = None, label: str = "95 % Wald") -> str:
        """Give the fit as text, as it prints: a table of the estimates, the log-likelihood, and the notes.

        Parameters
        ----------
        intervals : dict of str to (float, float), optional
            Intervals from ``confidence_intervals``. By default they are Wald's, at 95 %.
        label : str, default "95 % Wald"
            The heading of the intervals.

        Returns
        -------
        str
            The summary.

        Examples
        --------
        >>> import symfpt as sf
        >>> fit = sf.fit([0.5, 1, 1.5, 1], sf.BrownianMotion(2, 1).first_passage(0, 1), "mu")
        >>> "90 % Wald interval" in fit.summary(fit.confidence_intervals(0.9), "90 % Wald")
        True
        """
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
    return by_name(fit._objective, fit._wald_ends(0.95))


def labelled_notes(fit: FitResult[Any]) -> list[tuple[str, str]]:
    """Each note after the word "Warning" or "Note"."""
    return [("Warning" if note in fit._warnings else "Note", note) for note in fit.notes]
