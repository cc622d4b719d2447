"""Whether two fits to passage times are nested, so that their likelihoods may be compared."""

import itertools
import math

import numpy as np
import sympy

from ..._base.errors import ParameterError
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


def _probes(passage: Passage, states: list[sympy.Expr]) -> list[float]:
    """The drift, the variance, the accumulated rate and the levels, at these states and at some times."""
    parameters = passage.parameters
    drift, noise = dynamics_of(passage).written(X)
    formulas = sympy.Tuple(drift, noise**2, rate_of(passage, X), *levels_of(passage).values())
    named = {each: resolved(parameters[each.name], parameters) for each in formulas.free_symbols - {X, TIME}}
    times = _PROBED_TIMES if formulas.has(TIME) or any(x.has(TIME) for x in named.values()) else [0]
    found = (substituted(substituted(formulas, named), {X: x, TIME: sympy.S(t)}) for x in states for t in times)
    return [to_float(each) if each.is_finite else float(hash(each)) for row in found for each in row]


def is_special_case(small: Passage, large: Passage, free: set[str]) -> bool:
    """Whether the larger passage is the smaller one for some values of its `free` names.

    A name that both have takes the smaller's value. For any other we try 0, 1, infinity, and each constant of the
    smaller that is a schedule in the larger.
    """
    kinds = [(each.direction, each.conditioned, levels_of(each).keys()) for each in (small, large)]
    if kinds[0] != kinds[1]:
        return False
    shared = {name: small.parameters[name] for name in free & small.parameters.keys()}
    if all(large.parameters.get(name) == value for name, value in small.parameters.items() if name not in shared) and (
        dynamics_of(small).written(X) == dynamics_of(large).written(X)
        and free == shared.keys()
        and rate_of(small) == rate_of(large)
    ):
        return True
    finite = [x for x in levels_of(small).values() if x.is_finite and x.is_number] or [sympy.S.One]
    states, extra = [finite[0], sum(finite) / len(finite) * sympy.Rational(99, 100)], sorted(free - shared.keys())
    displaced = [
        value
        for name, value in small.parameters.items()
        if value.is_number and large.parameters.get(name, TIME).has(TIME)
    ]
    wanted = _probes(small, states)
    for values in itertools.islice(itertools.product([0, 1, *displaced, math.inf], repeat=len(extra)), _MAX_TRIALS):
        try:
            found = _probes(replaced(large, shared | dict(zip(extra, values, strict=True))), states)
        except ParameterError:
            continue
        # Without a schedule there is one time, which is set against each of the other's.
        one, other = (np.reshape(x, (len(states), -1, 3 + len(levels_of(small)))) for x in (found, wanted))
        if np.allclose(one, other, rtol=1e-9, atol=0):
            return True
    return False


def same_observations(one: Sample, other: Sample) -> bool:
    """Whether two samples differ in their groups at most."""
    columns = [(x.times, x.censored, x.lower, x.x0, weights_of(x), entries_of(x)) for x in (one, other)]
    return all(map(np.array_equal, *columns))


def groups_lie_within(fine: Sample, coarse: Sample) -> bool:
    """Whether each group of one sample is part of a single group of the other."""
    if fine.group is None or coarse.group is None:
        return coarse.group is None
    return len(set(zip(fine.group, coarse.group, strict=True))) == len(set(fine.group))
