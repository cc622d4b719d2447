"""The result of a fit to a census."""

import math
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from statistics import NormalDist
from typing import TYPE_CHECKING, Any

import numpy as np
from sympy import S

from ..._basics.errors import AccuracyError
from ..._basics.inputs import fraction, number, refuse
from ..._basics.progress import counting, methods_with_progress
from ..._models.base import Process, dynamics_of_model
from ..._plots.counts_figure import plot_counts, plot_predictions
from ..result import FitResult
from ..search import Found
from .boundary_search import bound_from_limit
from .census_likelihood import ERROR, CensusLikelihood
from .counts import census_in_words
from .forecasts import forecasts
from .risk_interval import AllowedRegion, critical_root

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FAN = 0.4  # the share of the census's length for which the future is drawn, unless the user says


@methods_with_progress
class CensusFit(FitResult[Process]):
    """A maximum-likelihood fit to a census, as `fit` returns it. Print it for a summary.

    - `estimates`, `standard_errors`: dicts by name, with "error" if that was free. `covariance` is in their order.
    - `log_likelihood`, `aic`: at the estimates.
    - `converged`, `identifiable`: unless both are true, the standard errors are infinite, and `notes` says why.
    - `model`: the model with the estimates in place. An input has the value that the starting model gave it.
    - `census`: the data.

    An estimate may be a limit, 0 or inf, with at most one bound. The model then holds inf if it can, and otherwise a
    value so far out that the likelihood no longer changes.
    """

    _left_out = "the intervals of the parameters leave it out"

    def __init__(self, likelihood: CensusLikelihood, found: Found, executor: Executor | None) -> None:
        super().__init__(likelihood, found, executor)
        self._likelihood, self.census = likelihood, likelihood.census
        self.model = likelihood.subject(found.optimum.point)

    def _heading(self) -> str:
        return f"{type(self.model).__name__}, fitted by its exact likelihood to {fitted_to(self)}"

    def _bounded(self) -> Iterator[str]:
        for name, way in zip(self._objective.free, self._found.edges, strict=True):
            if way > 0:
                yield f"{name} runs off to infinity: the counts put no upper bound on it"
            elif way and name == ERROR:
                yield "the maximum is at error 0, where the noise explains all; the error has only an upper bound"
            elif way:
                yield f"the maximum is at {name} = 0: the counts do not show that it is more"

    def _bound(self, index: int, level: float) -> float:
        """Where the profile likelihood falls as far as it does at the ends of the other parameters' intervals."""
        if (index, level) not in self._bounds:
            with counting("evaluation", self._objective) as terms:
                z = NormalDist().inv_cdf((1 + level) / 2)
                self._bounds[index, level] = bound_from_limit(terms, self._found, index, z)
        return self._bounds[index, level]

    def interval(self, quantity: str | Callable[[Process], Any], level: float = 0.95) -> Any:
        """The profile-likelihood interval of a `quantity` at the confidence `level`, as a pair.

        The quantity is a function of the model. One that gives a dict of numbers gets a dict of pairs. The interval
        is widened for the length of the census, takes in any second maximum, and needs no identifiable parameters.

        >>> import symfpt as sf
        >>> census = sf.Census(range(12), [31, 27, 35, 40, 29, 22, 26, 33, 30, 24, 19, 25])
        >>> fit = sf.fit(census, sf.Gompertz(r=0.5, K=30, sigma=0.2), "K sigma")
        >>> print("{:.3f} to {:.3f}".format(*fit.interval(lambda m: m.first_passage(25, 15).distribution().cdf(20))))
        0.003 to 0.996
        """
        level, likelihood = fraction("level", level), self._likelihood
        measure = likelihood.measure(quantity)
        if not self.converged:
            raise AccuracyError(f"there is no interval, since {self.notes[0]}")
        z = critical_root(level, len(likelihood.weights), len(likelihood.free))
        with counting("evaluation", likelihood) as terms:
            region = AllowedRegion(terms, self._found, z, lambda point: measure(likelihood.subject(point)))
            for value in (values := region.at(self._found.optimum.point)).values():
                if np.ndim(value) or isinstance(value, str) or math.isnan(value):
                    raise refuse("what the quantity gives", value, "a number, or a dict of numbers")
            for name in values:
                region.range_of(name)
            pairs = {name: region.seen(name) for name in values}
        return pairs["value"] if list(pairs) == ["value"] else pairs

    def plot(self, ax: "Axes | None" = None, *, horizon: float | None = None) -> "Axes":
        """Draw the counts, the prediction of each from those before it, and a fan into the future; return the axes.

        `ax` is Matplotlib axes to draw on, and `horizon` the length of the fan. The bands are quantiles of 2,000
        paths of the fitted model, so they leave out the uncertainty of the estimates.
        """
        census, point = self.census, self._found.optimum.point
        length = _FAN * np.ptp(census.times) if horizon is None else float(number("horizon", horizon, "positive"))
        trial = self._likelihood.trial(point)
        one_step, future = forecasts(trial, dynamics_of_model(self.model).sde(S.One), length)
        ax = plot_counts(census.times, census.sizes, self._likelihood.errors(point), trial.stages.logarithmic, ax)
        plot_predictions(ax, one_step, future)
        return ax


def fitted_to(fit: CensusFit) -> str:
    """The census in words, without an error that was only the start of the search."""
    return census_in_words(fit.census, with_error=ERROR not in fit.estimates)
