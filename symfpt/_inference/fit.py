"""`fit`: maximum likelihood, from passage times or from a census.

This file checks the user's arguments, builds the log-likelihood of the right kind of data, runs the search, and wraps
the maximum in a result. A *free* name is a parameter or a level that is estimated. The search works in coordinates
whose origin is the user's starting values, so a *point* of zeros is that start.

A *census* is one population, counted over time. A *level* of a passage is its start, its threshold or another boundary.
The *approximant* is a Gamma density times a polynomial whose degree is its *order*; a likelihood whose order is None
uses the exact law. A likelihood's `extremes` are the passages at a point from each group's lowest and highest start.
"""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any, TypeVar, overload

import numpy as np

from .._base.errors import ParameterError, warn
from .._base.inputs import Number, choice, number, refuse
from .._base.progress import with_progress
from .._io.tables.sample import Sample, as_sample, groups_of, weights_of
from .._laws.schedules.random_start import RandomStart
from .._objects.models.base import Model
from .._objects.passage.passage import Passage
from .._objects.specification.access import domain_of, numeric_case
from .census.census_fit import CensusFit
from .census.census_likelihood import ERROR, likelihood_of
from .census.counts import Census, dynamics_for
from .census.guided_search import guided_search
from .search.maxima import Found, climb, search
from .search.objective import Bounds, Objective
from .search.result import FitResult, labelled_notes
from .times.likelihood import Likelihood
from .times.sample_fit import METHODS, Fit
from .times.terms import approximant

MAX_PARAMETERS = 60
_GAMMA_ORDER = 2  # the approximant of this order is a plain Gamma law, whose likelihood has no false peaks

#: Names of parameters: a list, or one string with spaces or commas between them.
Names = str | Iterable[str]
#: For some names, the least and the greatest value. None is no limit.
Limits = Mapping[str, Sequence[Number | None]]
Result = TypeVar("Result", bound=FitResult[Any])


def _names(what: str, given: Names, allowed: Collection[str]) -> tuple[str, ...]:
    """The names in the argument `what`, which must be among those `allowed`."""
    listed = given.replace(",", " ").split() if isinstance(given, str) else given
    names = tuple(listed) if hasattr(listed, "__iter__") else (listed,)
    if any(not isinstance(name, str) for name in names) or len(set(names)) < len(names):
        raise refuse(what, given, "the names to estimate, each once")
    return tuple(choice(f"a name in {what}", name, allowed) for name in names)


def _some_free_names(free: Names, allowed: Collection[str]) -> tuple[str, ...]:
    """The names in the argument `free`, of which there must be one at least."""
    names = _names("free", free, allowed)
    if not names:
        raise refuse("free", free, "the names to estimate, each once")
    return names


def _free_names(free: Names, start: Passage, sample: Sample) -> tuple[str, ...]:
    """The free names, each of which must have a number from which a search can start."""
    names = _some_free_names(free, start.parameters)
    for name in names:
        value = start.parameters[name]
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


def _check_has_maximum(likelihood: Likelihood) -> None:
    """Refuse, before any search, what can have no maximum."""
    sample = likelihood.sample
    counted = weights_of(sample) > 0
    if likelihood.by_group and sample.group is None:
        raise ParameterError("by_group needs a sample with groups: give group= to Sample or Sample.read, or --group")
    if len(likelihood.names) > MAX_PARAMETERS:
        raise ParameterError(
            f"a fit may have {MAX_PARAMETERS} parameters at most, and {len(groups_of(sample))} groups make "
            f"{len(likelihood.names)}"
        )
    if sample.censored[counted].all():
        raise ParameterError("every time is censored: with no passage observed, the likelihood has no maximum")
    instant = (sample.times == 0) & ~sample.censored & counted
    if instant.any():
        raise ParameterError(
            f"item {instant.argmax()} is a passage at time 0, which has likelihood 0; give it as an interval"
        )
    for passage in likelihood.extremes(np.zeros(len(likelihood.names))):
        if likelihood.order is not None:
            approximant(passage, likelihood.order)  # It raises if the passage has no approximant.


def _with_warnings(result: Result) -> Result:
    """Issue one warning with all the grave notes of a fit, and return the fit."""
    grave = [note for kind, note in labelled_notes(result) if kind == "Warning"]
    if grave:
        warn("; ".join(grave))
    return result


def _bounds(given: Limits | None, free: tuple[str, ...]) -> Bounds:
    """The argument `bounds`, with an infinity for each None."""
    if not isinstance(given, Mapping | None):
        raise refuse("bounds", given, 'a dict of pairs, such as {"r": (None, None)}')
    found = []
    for name, pair in (given or {}).items():
        what = f"the bounds of {choice('a name in bounds', name, free)}"
        if isinstance(pair, str) or not hasattr(pair, "__len__") or len(pair) != 2:
            raise refuse(what, pair, "a pair (low, high), with None for no limit")
        lower, upper = pair
        low = -math.inf if lower is None else float(number(what, lower, "real or infinite"))
        high = math.inf if upper is None else float(number(what, upper, "real or infinite"))
        if not low < high:
            raise refuse(what, pair, "a pair with the lower one first; to fix a parameter, leave it out of free")
        found.append((name, low, high))
    return tuple(found)


def _check_starts(objective: Objective[Any]) -> None:
    """Refuse a starting value outside its bounds."""
    for name, low, high in objective.bounds:
        start = objective.parameter(name).start
        if not low <= start <= high:
            raise refuse(f"the starting value of {name}", start, f"within its bounds, from {low:g} to {high:g}")


def _fit_census(
    census: Census, model: object, free: Names, bounds: Limits | None, executor: Executor | None
) -> CensusFit:
    if not isinstance(model, Model):
        raise refuse("start", model, "a model for a census, such as Logistic(r=0.3, K=26, sigma=0.3)")
    names = _some_free_names(free, dict.fromkeys([*model.parameters, ERROR]))  # ERROR names the counting error.
    numeric_model = dynamics_for(census, model, names).model
    likelihood = likelihood_of(census, numeric_model, names, _bounds(bounds, names))
    _check_starts(likelihood)
    return CensusFit(likelihood, guided_search(likelihood), executor)


def _with_settled_order(likelihood: Likelihood, found: Found) -> tuple[Likelihood, Found]:
    """Refit with the order that the approximant's stopping rules choose at the estimate, until they repeat one."""
    tried = {likelihood.order}
    while True:
        order = min(approximant(passage, None).order for passage in likelihood.extremes(found.optimum.point))
        if order in tried:
            return likelihood, found
        tried.add(order)
        likelihood = replace(likelihood, order=order)
        found = climb(likelihood, likelihood, found.optimum.point)  # Called at a point, it gives its own terms.


def _fit_times(
    data: Any,
    start: object,
    free: Names,
    *,
    by_group: Names,
    method: str,
    bounds: Limits | None,
    executor: Executor | None,
) -> Fit:
    if isinstance(start, Model):
        raise ParameterError(
            "start must be a passage for passage times, such as model.first_passage(x0, threshold); "
            "to fit a model to counts over time, give them as a Census"
        )
    sample = as_sample(data)
    if not isinstance(start, Passage):
        raise refuse("start", start, "a passage, such as model.first_passage(x0, threshold)")
    numeric_case(start, "fit()")  # It refuses symbols.
    is_exact = choice("method", method, METHODS) == "exact"
    names = _free_names(free, start, sample)
    grouped_names = _names("by_group", by_group or (), names)
    order = None if is_exact else _GAMMA_ORDER
    likelihood = Likelihood(sample, start, names, grouped_names, order, _bounds(bounds, names))
    _check_starts(likelihood)
    _check_has_maximum(likelihood)

    found = search(likelihood, np.zeros(len(likelihood.names)))
    if not math.isfinite(found.optimum.value):
        raise ParameterError("the data have likelihood 0 at the starting values and near them; give a closer start")
    if not is_exact:
        likelihood, found = _with_settled_order(likelihood, found)
    return Fit(likelihood, found, executor)


@overload
def fit(
    data: Any,
    start: Passage,
    free: Names,
    *,
    by_group: Names = (),
    method: str = ...,
    bounds: Limits | None = None,
    executor: Executor | None = None,
) -> Fit: ...
@overload
def fit(
    data: Census, start: Model, free: Names, *, bounds: Limits | None = None, executor: Executor | None = None
) -> CensusFit: ...
@with_progress
def fit(
    data: Any,
    start: Passage | Model,
    free: Names,
    *,
    by_group: Names = (),
    method: str = "exact",
    bounds: Limits | None = None,
    executor: Executor | None = None,
) -> Fit | CensusFit:
    """Estimate parameters or levels from passage times or from a census, by maximum likelihood.

    Parameters
    ----------
    data : Sample, array_like, pandas.DataFrame, scipy.stats.CensoredData or Census
        Passage times, of which a plain array holds exact ones; or the counts of one population over time.
    start : Passage or Model
        The passage, with the fixed values and the starting values of the free ones. For a census, the model.
    free : str or list of str
        The names to estimate, as a list or as "r sigma". For a census, "error" may be among them.
    by_group : str or list of str, optional
        Those free names that get a value for each group of the sample, such as "r[A]". Not for a census.
    method : {"exact", "laguerre"}, default "exact"
        Whether to fit the exact law, or the Laguerre–Gamma approximant. A census is always fitted exactly.
    bounds : dict of str to pair, optional
        For some free names, the least and the greatest value, with None for no limit. A parameter of a `Diffusion` that
        starts positive stays so, unless it has bounds such as ``{"r": (None, None)}``.
    executor : concurrent.futures.Executor, optional
        Where the result's bootstrap runs.

    Returns
    -------
    Fit or CensusFit
        The ``estimates`` and their ``standard_errors``, with ``confidence_intervals()``, ``interval()``, ``compare()``
        and ``plot()``. A ``Fit`` has the fitted ``passage`` and the ``sample``. A ``CensusFit`` has the fitted
        ``model`` and the ``census`` in their place, and ``risk()``.

    Raises
    ------
    ParameterError
        If a name is unknown, a starting value is no number or is outside its bounds, or there are over 60 parameters.
        Also if the likelihood can have no maximum, as when every time is censored, or is 0 around the start.

    Warns
    -----
    AccuracyWarning
        If the search failed, the data cannot separate the parameters, a second maximum is nearly as high, or keeping a
        parameter positive cuts its estimate. The result's ``notes`` say the same.

    Examples
    --------
    >>> import symfpt as sf
    >>> found = sf.fit([0.5, 1, 1.5, 1], sf.BrownianMotion(mu=2, sigma=1).first_passage(0, 1), "mu")
    >>> print(f"{found.estimates['mu']:.3f} ± {found.standard_errors['mu']:.3f}")
    1.000 ± 0.500
    """
    if isinstance(data, Census):
        if by_group or method != "exact":
            raise ParameterError("a census is one population, and is fitted exactly: it takes no by_group or method")
        return _with_warnings(_fit_census(data, start, free, bounds, executor))
    result = _fit_times(data, start, free, by_group=by_group, method=method, bounds=bounds, executor=executor)
    return _with_warnings(result)
