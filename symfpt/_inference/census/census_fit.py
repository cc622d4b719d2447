"""`CensusFit`: the result of a fit to a census, which is one population counted over time.

`FitResult` has what all fits share. This file adds the fitted model, the present state, the risk and the plot. It also
replaces how intervals are found, since a short census often has its maximum at a limit or on a ridge: all but Wald's
and the bootstrap's come from a `Region`, the set of parameters within z standard errors by the likelihood.

A *point* has a coordinate for each free parameter. `found.edges` has ±1 for one that runs off to infinity or rests on a
user's bound. The *stages* are the distinct times of the counts, and a *trial* is the model at a point with the census.
`Extremes` finds where a function is least and greatest in a region; its *corners* are the extremes of the coordinates.
An `Outlook` is the question of a risk, which it answers at any point: `exactly`, or `roughly` to steer that search.
"""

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
from ..search.edges import rests_on_a_bound
from ..search.extremes import Extremes
from ..search.intervals import normal_root
from ..search.maxima import Found
from ..search.region import Region, critical_root
from ..search.result import FitResult
from .census_likelihood import ERROR, CensusLikelihood
from .counts import census_in_words
from .forecasts import future, predictions
from .present_state import point_law
from .risk import NEGLIGIBLE, Outlook, Risk, outlook, scale_of_risk

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FAN = 0.4  # the share of the census's length for which the future is drawn, unless the user says


@methods_with_progress
class CensusFit(FitResult[Model]):
    """A maximum-likelihood fit to a census, as ``fit`` returns it. Print it for a summary.

    It has all that a fit to passage times has, with ``model`` and ``census`` in place of ``passage`` and ``sample``,
    and its ``interval`` takes a function of the model. ``state`` and ``risk`` look ahead from the last count.

    An estimate may be a limit, 0 or inf, with at most one bound. The model then holds K = inf, or a noise of 0 if it is
    a `Diffusion`, and otherwise a value so far out that the likelihood no longer changes.

    Attributes
    ----------
    estimates : dict of str to float
        The estimate of each free parameter by name, with "error" if that was free.
    standard_errors : dict of str to float
        Their standard errors. They are infinite unless ``converged`` and ``identifiable`` are both true, and so is that
        of an estimate at a limit or on a bound.
    covariance : ndarray
        The covariance matrix of the estimates, in their order.
    log_likelihood : float
        The log density of the counts given the first, at the estimates.
    aic : float
        Akaike's information criterion.
    converged : bool
        Whether the search ended at a maximum.
    identifiable : bool
        Whether the counts determine all the free parameters that are not at a limit or on a bound.
    notes : tuple of str
        What is doubtful about the fit, and why: a limit, a second maximum, a ridge, or a sign that is in doubt.
    model : Model
        The model with the estimates in place. An input has the value that the starting model gave it, or the last row's
        if that was a symbol.
    census : Census
        The data.

    Examples
    --------
    >>> import symfpt as sf
    >>> census = sf.Census(range(12), [31, 27, 35, 40, 29, 22, 26, 33, 30, 24, 19, 25])
    >>> fit = sf.fit(census, sf.Gompertz(r=0.5, K=30, sigma=0.2), "K sigma")
    >>> list(fit.estimates), fit.converged
    (['K', 'sigma'], True)
    """

    def __init__(self, likelihood: CensusLikelihood, found: Found, executor: Executor | None) -> None:
        super().__init__(likelihood, found, executor)
        self._likelihood = likelihood
        self.census = likelihood.census
        self.model = likelihood.subject(found.optimum.point)

    def _heading(self) -> str:
        return f"{type(self.model).__name__}, fitted by its exact likelihood to {fitted_to(self)}"

    def _running_off_notes(self) -> Iterator[str]:
        for index, (name, way) in enumerate(zip(self._objective.free, self._found.edges, strict=True)):
            if not way or rests_on_a_bound(self._objective, self._found, index):
                continue
            if way > 0:
                yield f"{name} runs off to infinity: the counts put no upper bound on it"
            elif name == ERROR:
                yield "the maximum is at error 0, where the noise explains all; the error has only an upper bound"
            else:
                yield f"the maximum is at {name} = 0: the counts do not show that it is more"

    def _allowed(self, z: float) -> Extremes:
        """The parameters within z standard errors. It is new each time, so that no answer depends on earlier ones."""
        if not self.converged:
            raise AccuracyError(f"there is no interval, since {self.notes[0]}")
        return Extremes(Region(self._objective, self._objective, self._found, z))

    def _edge_bound(self, index: int, level: float) -> float:
        """Where the profile likelihood falls as far as it does at the ends of the other parameters' intervals."""
        inward = -int(self._found.edges[index])
        return self._allowed(normal_root(level)).end_of(index, inward)

    def _profile_ends(self, level: float) -> Floats | None:
        return self._allowed(normal_root(level)).corners() if self.converged else None

    @contextmanager
    def _extremes(self, level: float) -> Iterator[Extremes]:
        """The parameters that the counts allow, widened by Student's quantile for the length of the census."""
        z = critical_root(level, len(self._objective.weights), len(self._objective.free))
        extremes = self._allowed(z)
        extremes.add_corners()
        yield extremes
        self._cuts.warn(z)  # if keeping a parameter positive cuts the interval

    def state(self) -> Any:
        """Give the present state: the law of the true size at the last count, given all the counts.

        It is for the estimates, and leaves out their uncertainty.

        Returns
        -------
        frozen distribution of scipy.stats
            The law of the size. Without counting error it is a point.

        Examples
        --------
        >>> import symfpt as sf
        >>> census = sf.Census(range(12), [31, 27, 35, 40, 29, 22, 26, 33, 30, 24, 19, 15], error=0.15)
        >>> state = sf.fit(census, sf.Gompertz(r=0.5, K=30, sigma=0.2), "K sigma").state()
        >>> print("{:.1f}, from {:.1f} to {:.1f}".format(state.median(), *state.interval(0.95)))
        17.3, from 13.7 to 21.9
        """
        likelihood = self._likelihood
        point = self._found.optimum.point
        stages = likelihood.trial(point).stages
        if stages.absorbed:  # The last counts are at an end that holds the population, such as 0.
            return point_law(stages.absorbed.end)
        if not stages.errors[-1]:  # Of the counts at the last time, one is exact.
            is_last = (self.census.times == stages.times[-1]) & ~np.isnan(self.census.sizes)
            exact = likelihood.errors(point)[is_last].argmin()
            return point_law(self.census.sizes[is_last][exact])
        return likelihood.present_state(point).of_the_size(stages.logarithmic)

    def risk(self, below: Number, horizon: ArrayLike, *, level: float = 0.95, **values: Number) -> Risk:
        """Give the chance of being at or below a size at some time up to a horizon, with its interval.

        The risk is averaged over the present state, ``state()``. What is already below the size has arrived, so a risk
        is never that of a recovery. The estimate is good to an estimated 1e-5.

        Parameters
        ----------
        below : number or str
            The size: a number, or text in the parameters such as "K/5".
        horizon : float or list of float
            The time after the last count, or a list of at most 1,000 times.
        level : float, default 0.95
            The confidence level of the interval.
        **values : number or str
            Parameters that have another value from now on, as in ``C=16.5`` or ``E="r/2"``.

        Returns
        -------
        Risk
            The ``estimate``, and the ends ``low`` and ``high`` of its profile-likelihood interval. For a list of
            horizons each is an array. A lower end under 1e-15 is given as 0.

        Raises
        ------
        ParameterError
            If a horizon is not positive, ``below`` is under the model's domain, or a name is no parameter.
        AccuracyError
            If the fit did not converge, or the risk cannot be had to its accuracy.

        Warns
        -----
        AccuracyWarning
            If keeping a parameter of a `Diffusion` positive cuts the interval.

        Examples
        --------
        >>> import symfpt as sf
        >>> census = sf.Census(range(12), [31, 27, 35, 40, 29, 22, 26, 33, 30, 24, 19, 25])
        >>> fit = sf.fit(census, sf.Gompertz(r=0.5, K=30, sigma=0.2), "K sigma")
        >>> print("{:.3f}, from {:.3f} to {:.3f}".format(*fit.risk(15, 20)))
        0.374, from 0.003 to 0.996
        """
        level = fraction("level", level)
        top = self._found.optimum.point
        asked = outlook(self._likelihood, top, below, horizon, values)
        estimates = asked.exactly(top)
        with self._extremes(level) as extremes:
            ends = self._extreme_points(asked, extremes)
        others = [point for point in np.unique([top, *ends], axis=0) if (point != top).any()]
        risks = [estimates, *(asked.exactly(point, rough=True) for point in others)]
        lows = np.min(risks, axis=0)
        lows[lows <= NEGLIGIBLE] = 0
        highs = np.max(risks, axis=0)
        if np.ndim(horizon):
            return Risk(estimates, lows, highs)
        return Risk(float(estimates[0]), float(lows[0]), float(highs[0]))

    def _extreme_points(self, asked: Outlook, extremes: Extremes) -> list[Floats]:
        """The points of the region at which the rough risk by each horizon is least, and those where it is greatest."""
        if self._likelihood.stages.absorbed:  # The population is at an end for good, whatever the parameters.
            return []
        points = []
        longest_first = np.unique(asked.horizons)[::-1]
        for sign in (-1, 1):
            for i, horizon in enumerate(longest_first):
                rough_risk = partial(asked.roughly, horizon=horizon)
                points.append(extremes.extreme(rough_risk, sign, scale_of_risk(sign), is_like_the_last=i > 0))
        return points

    def plot(self, ax: "Axes | None" = None, *, horizon: float | None = None) -> "Axes":
        """Draw the counts, the prediction of each from those before it, and a fan into the future.

        With counting error it draws the filtered true size too. The axis is logarithmic if the counts span a factor of
        ten. The fan has quantiles of 2,000 paths, and the other bands are those of Kalman's filter. All leave out the
        uncertainty of the estimates.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default a new figure is made.
        horizon : float, optional
            The length of the fan. By default it is 0.4 times that of the census.

        Returns
        -------
        matplotlib.axes.Axes
            The axes.

        Examples
        --------
        >>> import symfpt as sf
        >>> census = sf.Census(range(12), [31, 27, 35, 40, 29, 22, 26, 33, 30, 24, 19, 25])
        >>> ax = sf.fit(census, sf.Gompertz(r=0.5, K=30, sigma=0.2), "K sigma").plot(horizon=10)  # doctest: +SKIP
        """
        census = self.census
        point = self._found.optimum.point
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
