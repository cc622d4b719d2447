"""The result of a fit to a census."""

import itertools
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._base.errors import AccuracyError
from ..._base.inputs import ArrayLike, Floats, Number, fraction, number
from ..._base.progress import methods_with_progress
from ..._io.plots.counts_figure import plot_counts, plot_predictions
from ..._objects.models.base import Model
from ..search.extremes import Extremes
from ..search.maxima import Found
from ..search.region import Region, critical_root
from ..search.result import FitResult, normal_root
from .census_likelihood import ERROR, CensusLikelihood
from .counts import census_in_words
from .forecasts import future, predictions
from .present_state import point_law
from .risk import NEGLIGIBLE, Risk, outlook, scale_of_risk

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FAN = 0.4  # the share of the census's length for which the future is drawn, unless the user says


@methods_with_progress
class CensusFit(FitResult[Model]):
    """A maximum-likelihood fit to a census, as `fit` returns it. Print it for a summary.

    - `estimates`, `standard_errors`: dicts by name, with "error" if that was free. `covariance` is in their order.
    - `log_likelihood`, `aic`: at the estimates.
    - `converged`, `identifiable`: unless both are true, the standard errors are infinite, and `notes` says why.
    - `model`: the model with the estimates in place. An input has the value that the starting model gave it.
    - `census`: the data.

    An estimate may be a limit, 0 or inf, with at most one bound. The model then holds K = inf, or a noise of 0 if it is
    typed, and otherwise a value so far out that the likelihood no longer changes.
    """

    def __init__(self, likelihood: CensusLikelihood, found: Found, executor: Executor | None) -> None:
        super().__init__(likelihood, found, executor)
        self._likelihood, self.census = likelihood, likelihood.census
        self.model = likelihood.subject(found.optimum.point)

    def _heading(self) -> str:
        return f"{type(self.model).__name__}, fitted by its exact likelihood to {fitted_to(self)}"

    def _bounded(self) -> Iterator[str]:
        for index, (name, way) in enumerate(zip(self._objective.free, self._found.edges, strict=True)):
            if not way or self._is_on_a_bound(index):
                continue
            if way > 0:
                yield f"{name} runs off to infinity: the counts put no upper bound on it"
            elif name == ERROR:
                yield "the maximum is at error 0, where the noise explains all; the error has only an upper bound"
            else:
                yield f"the maximum is at {name} = 0: the counts do not show that it is more"

    def _allowed(self, z: float) -> Extremes:
        """A region of its own for each question, so that no answer depends on those that were asked before."""
        if not self.converged:
            raise AccuracyError(f"there is no interval, since {self.notes[0]}")
        return Extremes(Region(self._objective, self._objective, self._found, z))

    def _bound(self, index: int, level: float) -> float:
        """Where the profile likelihood falls as far as it does at the ends of the other parameters' intervals."""
        if (index, level) not in self._bounds:
            self._bounds[index, level] = self._allowed(normal_root(level)).end_of(index, -int(self._found.edges[index]))
        return self._bounds[index, level]

    def _profiles(self, level: float) -> Floats | None:
        return self._allowed(normal_root(level)).corners() if self.converged else None

    @contextmanager
    def _region(self, level: float) -> Iterator[Extremes]:
        z = critical_root(level, len(self._objective.weights), len(self._objective.free))
        region = self._allowed(z)
        region.add_corners()
        yield region
        self._warn_of_cuts(z)

    def state(self) -> Any:
        """The law of the true size at the last count, given all the counts, as a frozen distribution of SciPy's.

        It is for the estimates, and leaves out their uncertainty. Without counting error it is a point.

        >>> import symfpt as sf
        >>> census = sf.Census(range(12), [31, 27, 35, 40, 29, 22, 26, 33, 30, 24, 19, 15], error=0.15)
        >>> state = sf.fit(census, sf.Gompertz(r=0.5, K=30, sigma=0.2), "K sigma").state()
        >>> print("{:.1f}, from {:.1f} to {:.1f}".format(state.median(), *state.interval(0.95)))
        17.3, from 13.7 to 21.9
        """
        likelihood, point = self._likelihood, self._found.optimum.point
        stages = likelihood.trial(point).stages
        if stages.absorbed:
            return point_law(stages.absorbed.end)
        if not stages.errors[-1]:
            is_exact = (self.census.times == stages.times[-1]) & ~np.isnan(self.census.sizes)
            return point_law(self.census.sizes[is_exact][likelihood.errors(point)[is_exact].argmin()])
        return likelihood.present_state(point).of_the_size(stages.logarithmic)

    def risk(self, below: Number, horizon: ArrayLike, *, level: float = 0.95, **values: Number) -> Risk:
        """The chance of being at or `below` a size at some time up to the `horizon` after the last count.

        It starts from `state()`, and what is already below that size has arrived. The result has the `estimate`, and
        the ends `low` and `high` of its profile-likelihood interval at the confidence `level`.

        `below` is a number, or text in the parameters such as "K/5". `horizon` is a time, or a list of them.
        `values` set parameters for the future, as `C=16.5` or `E="r/2"`.

        >>> import symfpt as sf
        >>> census = sf.Census(range(12), [31, 27, 35, 40, 29, 22, 26, 33, 30, 24, 19, 25])
        >>> fit = sf.fit(census, sf.Gompertz(r=0.5, K=30, sigma=0.2), "K sigma")
        >>> print("{:.3f}, from {:.3f} to {:.3f}".format(*fit.risk(15, 20)))
        0.374, from 0.003 to 0.996
        """
        level, top = fraction("level", level), self._found.optimum.point
        asked = outlook(self._likelihood, top, below, horizon, values)
        risks = [asked.exactly(top)]
        with self._region(level) as region:
            ends, horizons = [top], () if self._likelihood.stages.absorbed else np.unique(asked.horizons)[::-1]
            for sign, (i, each) in itertools.product((-1, 1), enumerate(horizons)):
                ends.append(
                    region.extreme(
                        partial(asked.roughly, horizon=each), sign, scale_of_risk(sign), is_like_the_last=i > 0
                    )
                )
        risks += [asked.exactly(point, rough=True) for point in np.unique(ends, axis=0) if (point != top).any()]
        lows = np.min(risks, axis=0)
        found = risks[0], lows * (lows > NEGLIGIBLE), np.max(risks, axis=0)
        return Risk(*(each if np.ndim(horizon) else float(each[0]) for each in found))

    def plot(self, ax: "Axes | None" = None, *, horizon: float | None = None) -> "Axes":
        """Draw the counts, the prediction of each from those before it, and a fan into the future; return the axes.

        With counting error it draws the filtered true size too. The axis is logarithmic if the counts span a factor of
        ten. `ax` is Matplotlib axes to draw on, and `horizon` the length of the fan. The fan has quantiles of 2,000
        paths, and the other bands are those of Kalman's filter. All leave out the uncertainty of the estimates.
        """
        census, point = self.census, self._found.optimum.point
        length = _FAN * np.ptp(census.times) if horizon is None else float(number("horizon", horizon, "positive"))
        trial = self._likelihood.trial(point)
        one_step, filtered = predictions(trial)
        ax = plot_counts(census.times, census.sizes, self._likelihood.errors(point), trial.stages.logarithmic, ax)
        plot_predictions(ax, one_step, None if trial.stages.is_exact else filtered, future(trial, self.state(), length))
        return ax


def risk_at_the_estimates(fit: CensusFit, below: Number, horizons: Floats) -> Floats:
    """The estimates of `risk`, which a fit has even if it has no intervals."""
    point = fit._found.optimum.point
    return outlook(fit._likelihood, point, below, horizons, {}).exactly(point)


def fitted_to(fit: CensusFit) -> str:
    """The census in words, without an error that was only the start of the search."""
    return census_in_words(fit.census, with_error=ERROR not in fit.estimates)
