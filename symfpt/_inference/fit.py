"""`fit`: its arguments checked, and the search."""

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
from .search.maxima import climb, search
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


def _free_names(free: Names, start: Passage, sample: Sample) -> tuple[str, ...]:
    """The free names, each of which must have a number from which a search can start."""
    if not (names := _names("free", free, start.parameters)):
        raise refuse("free", free, "the names to estimate, each once")
    for name in names:
        if (value := start.parameters[name]).free_symbols or isinstance(value, RandomStart):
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
    """Refuse, before any search, what can have no maximum."""
    sample, counted = likelihood.sample, weights_of(likelihood.sample) > 0
    if likelihood.by_group and sample.group is None:
        raise ParameterError("by_group needs a sample with groups: give group= to Sample or Sample.read, or --group")
    if len(likelihood.names) > MAX_PARAMETERS:
        raise ParameterError(
            f"a fit may have {MAX_PARAMETERS} parameters at most, and {len(groups_of(sample))} groups make "
            f"{len(likelihood.names)}"
        )
    if sample.censored[counted].all():
        raise ParameterError("every time is censored: with no passage observed, the likelihood has no maximum")
    if (instant := (sample.times == 0) & ~sample.censored & counted).any():
        raise ParameterError(
            f"item {instant.argmax()} is a passage at time 0, which has likelihood 0; give it as an interval"
        )
    for passage in likelihood.extremes(np.zeros(len(likelihood.names))):
        if likelihood.order is not None:
            approximant(passage, likelihood.order)


def _with_warnings(result: Result) -> Result:
    if said := [note for kind, note in labelled_notes(result) if kind == "Warning"]:
        warn("; ".join(said))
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
        low, high = (
            way * math.inf if end is None else float(number(what, end, "real or infinite"))
            for way, end in zip((-1, 1), pair, strict=True)
        )
        if not low < high:
            raise refuse(what, pair, "a pair with the lower one first; to fix a parameter, leave it out of free")
        found.append((name, low, high))
    return tuple(found)


def _check_starts(objective: Objective[Any]) -> None:
    for name, low, high in objective.bounds:
        if not low <= (start := objective.parameter(name).start) <= high:
            raise refuse(f"the starting value of {name}", start, f"within its bounds, from {low:g} to {high:g}")


def _fit_census(
    census: Census, model: object, free: Names, bounds: Limits | None, executor: Executor | None
) -> CensusFit:
    if not isinstance(model, Model):
        raise refuse("start", model, "a model for a census, such as Logistic(r=0.3, K=26, sigma=0.3)")
    if not (names := _names("free", free, dict.fromkeys([*model.parameters, ERROR]))):
        raise refuse("free", free, "the names to estimate, each once")
    likelihood = likelihood_of(census, dynamics_for(census, model, names).model, names, _bounds(bounds, names))
    _check_starts(likelihood)
    return CensusFit(likelihood, guided_search(likelihood), executor)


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
    """Estimate the `free` parameters or levels from passage times or from a census, by maximum likelihood.

    - `data`: a `Sample`, an array of exact times, a pandas DataFrame or a `scipy.stats.CensoredData`; or a `Census`.
    - `start`: the passage, with the fixed values and the starting values of the free ones. For a census, the model.
    - `free`: the names to estimate, as a list or as "r sigma". For a census, "error" may be among them.
    - `by_group`: those of them that get a value for each group of the sample, such as "r[A]".
    - `method`: "exact" for the exact law, or "laguerre" for the paper's approximant.
    - `bounds`: for some free names, the least and the greatest value, with None for no limit. A parameter of a typed
      model that starts positive stays so, unless it has bounds such as `{"r": (None, None)}`.
    - `executor`: where the result's bootstrap runs.

    The result has `estimates`, `standard_errors`, the fitted `passage` (for a census, `model`),
    `confidence_intervals()`, `interval()`, `compare()` and `plot()`. It comes with a warning if the search failed, or
    the data cannot separate the parameters.

    >>> import symfpt as sf
    >>> found = fit([0.5, 1, 1.5, 1], sf.BrownianMotion(mu=2, sigma=1).first_passage(0, 1), "mu")
    >>> print(f"{found.estimates['mu']:.3f} ± {found.standard_errors['mu']:.3f}")
    1.000 ± 0.500
    """
    if isinstance(data, Census):
        if by_group or method != "exact":
            raise ParameterError("a census is one population, and is fitted exactly: it takes no by_group or method")
        return _with_warnings(_fit_census(data, start, free, bounds, executor))
    if isinstance(start, Model):
        raise ParameterError(
            "start must be a passage for passage times, such as model.first_passage(x0, threshold); "
            "to fit a model to counts over time, give them as a Census"
        )
    sample = as_sample(data)
    if not isinstance(start, Passage):
        raise refuse("start", start, "a passage, such as model.first_passage(x0, threshold)")
    numeric_case(start, "fit()")
    exact, names = choice("method", method, METHODS) == "exact", _free_names(free, start, sample)
    likelihood = Likelihood(
        sample,
        start,
        names,
        _names("by_group", by_group or (), names),
        None if exact else _GAMMA_ORDER,
        _bounds(bounds, names),
    )
    _check_starts(likelihood)
    _check(likelihood)
    found, tried = search(likelihood, np.zeros(len(likelihood.names))), {_GAMMA_ORDER}
    if not math.isfinite(found.optimum.value):
        raise ParameterError("the data have likelihood 0 at the starting values and near them; give a closer start")
    while not exact:  # The stopping rules choose an order at the estimate, until they choose one again.
        order = min(approximant(each, None).order for each in likelihood.extremes(found.optimum.point))
        if order in tried:
            break
        likelihood, tried = replace(likelihood, order=order), tried | {order}
        found = climb(likelihood, likelihood, found.optimum.point)
    return _with_warnings(Fit(likelihood, found, executor))
