"""`fit`: its arguments checked, and the search."""

import math
import warnings
from collections.abc import Collection
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any

import numpy as np

from .._basics.errors import AccuracyWarning, ParameterError
from .._basics.inputs import choice, refuse
from .._forward.random_start import RandomStart
from .._passage.access import domain_of, numeric_case
from .._passage.passage import Passage
from .._samples.sample import Sample, as_sample, groups_of, weights_of
from .likelihood import Likelihood
from .result import METHODS, Fit, labelled_notes
from .search import climb, search
from .terms import approximant

MAX_PARAMETERS = 60


def _names(what: str, given: Any, allowed: Collection[str]) -> tuple[str, ...]:
    listed = given.replace(",", " ").split() if isinstance(given, str) else given
    names = tuple(listed) if hasattr(listed, "__iter__") else (listed,)
    if any(not isinstance(name, str) for name in names) or len(set(names)) < len(names):
        raise refuse(what, given, "the names to estimate, each once")
    return tuple(choice(f"a name in {what}", name, allowed) for name in names)


def _free_names(free: Any, start: Passage, sample: Sample) -> tuple[str, ...]:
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


def fit(
    data: Any, start: Passage, free: Any, *, by_group: Any = (), method: str = "exact", executor: Executor | None = None
) -> Fit:
    """Estimate the `free` parameters or levels from passage times, by maximum likelihood.

    `data` is a `Sample`, an array of exact times, a pandas DataFrame or a `scipy.stats.CensoredData`. `start` gives
    the fixed and the starting values. The free names in `by_group` get a value for each group, such as "r[A]".
    `method="laguerre"` uses the paper's approximant for the density. The bootstrap runs on `executor`.
    """
    sample = as_sample(data)
    if not isinstance(start, Passage):
        raise refuse("start", start, "a passage, such as model.first_passage(x0, threshold)")
    numeric_case(start, "fit()")
    exact, names = choice("method", method, METHODS) == "exact", _free_names(free, start, sample)
    # The approximant starts as a plain Gamma law, whose likelihood has no false peaks.
    likelihood = Likelihood(sample, start, names, _names("by_group", by_group or (), names), None if exact else 2)
    _check(likelihood)
    found, tried = search(likelihood, np.zeros(len(likelihood.names))), {2}
    if not math.isfinite(found.optimum.value):
        raise ParameterError("the data have likelihood 0 at the starting values and near them; give a closer start")
    while not exact:
        order = min(approximant(each, None).order for each in likelihood.extremes(found.optimum.point))
        if order in tried:
            break
        likelihood, tried = replace(likelihood, order=order), tried | {order}
        found = climb(likelihood, likelihood, found.optimum.point)
    result = Fit(likelihood, found, executor)
    if said := [note for kind, note in labelled_notes(result) if kind == "Warning"]:
        warnings.warn("; ".join(said), AccuracyWarning, stacklevel=2)
    return result
