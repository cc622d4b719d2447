"""Whether two fits are nested, so that their likelihoods may be compared.

They are if the data are the same, and the *smaller* passage, which has fewer free names, is the *larger* one at some
values of its free names. Two models may be one under different names, so they are compared by their numbers: the drift,
the variance and the levels at a few states and times. A census uses this too, with a passage that stands for its model.

The *levels* are the start and the boundaries of a passage, and a *schedule* is a value that changes in time.
`written(X)` gives the drift and the noise at the state X, with a symbol for each parameter. The *accumulated rate* is
that at which a passage counts time, usually 1. A *census* is one population, counted over time.
"""

import itertools
import math

import numpy as np
import sympy

from ..._base.errors import ParameterError
from ..._base.inputs import Floats
from ..._base.numbers import to_float
from ..._expressions.building import substituted
from ..._expressions.variables import TIME, X
from ..._io.tables.sample import Sample, entries_of, weights_of
from ..._laws.schedules.schedule_text import resolved
from ..._objects.passage.passage import Passage
from ..._objects.specification.access import dynamics_of
from ..._objects.specification.spec import levels_of, rate_of, replaced

_PROBED_TIMES = [sympy.Rational(37, 100) * 3**k for k in range(-3, 9)]  # from 0.01 to 2,400, and none of them round
_MAX_TRIALS = 300  # combinations of values for the larger passage's other parameters


def _probes(passage: Passage, states: list[sympy.Expr]) -> Floats:
    """The drift, the variance, the accumulated rate and the levels, as an array by state, time and formula.

    Without a schedule there is one time, which broadcasts against the times of a passage that has one.
    """
    parameters = passage.parameters
    drift, noise = dynamics_of(passage).written(X)
    formulas = sympy.Tuple(drift, noise**2, rate_of(passage, X), *levels_of(passage).values())
    named = {each: resolved(parameters[each.name], parameters) for each in formulas.free_symbols - {X, TIME}}
    has_schedule = formulas.has(TIME) or any(value.has(TIME) for value in named.values())
    times = _PROBED_TIMES if has_schedule else [sympy.S.Zero]
    formulas = substituted(formulas, named)
    rows = [substituted(formulas, {X: x, TIME: t}) for x in states for t in times]
    # What is no finite number, such as a random start, is compared by its hash.
    numbers = [to_float(value) if value.is_finite else float(hash(value)) for row in rows for value in row]
    return np.reshape(numbers, (len(states), len(times), len(formulas)))


def _kind(passage: Passage) -> tuple[object, ...]:
    """What no value of a parameter changes."""
    return passage.direction, passage.conditioned, levels_of(passage).keys()


def _differ_only_in(small: Passage, large: Passage, free: set[str]) -> bool:
    """Whether two passages have the same formulas and the same values, but for the values of the `free` names."""
    fixed = small.parameters.keys() - free
    return (
        free <= small.parameters.keys()
        and all(large.parameters.get(name) == small.parameters[name] for name in fixed)
        and dynamics_of(small).written(X) == dynamics_of(large).written(X)
        and rate_of(small) == rate_of(large)
    )


def is_special_case(small: Passage, large: Passage, free: set[str]) -> bool:
    """Whether the larger passage is the smaller one for some values of its `free` names.

    A name that both have takes the smaller's value. For any other we try 0, 1, infinity, and each constant of the
    smaller that is a schedule in the larger, or is not in it.
    """
    if _kind(small) != _kind(large):
        return False
    if _differ_only_in(small, large, free):
        return True
    shared = {name: small.parameters[name] for name in free & small.parameters.keys()}
    extra = sorted(free - shared.keys())
    constants = [
        value
        for name, value in small.parameters.items()
        if value.is_number and large.parameters.get(name, TIME).has(TIME)
    ]
    trials = itertools.product([0, 1, *constants, math.inf], repeat=len(extra))

    levels = [x for x in levels_of(small).values() if x.is_finite and x.is_number] or [sympy.S.One]
    states = [levels[0], sum(levels) / len(levels) * sympy.Rational(99, 100)]
    wanted = _probes(small, states)
    for values in itertools.islice(trials, _MAX_TRIALS):
        try:
            found = _probes(replaced(large, shared | dict(zip(extra, values, strict=True))), states)
        except ParameterError:
            continue
        if np.allclose(found, wanted, rtol=1e-9, atol=0):
            return True
    return False


def same_observations(one: Sample, other: Sample) -> bool:
    """Whether two samples differ in their groups at most. `lower` begins an interval, and an entry a unit's watch."""
    columns = [(x.times, x.censored, x.lower, x.x0, weights_of(x), entries_of(x)) for x in (one, other)]
    return all(map(np.array_equal, *columns))


def groups_lie_within(fine: Sample, coarse: Sample) -> bool:
    """Whether each group of one sample is part of a single group of the other."""
    if fine.group is None or coarse.group is None:
        return coarse.group is None
    return len(set(zip(fine.group, coarse.group, strict=True))) == len(set(fine.group))
