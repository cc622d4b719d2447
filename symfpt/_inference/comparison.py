"""The likelihood-ratio test of nested fits."""

import itertools
import math
from typing import Any, NamedTuple

import numpy as np
import sympy

from .._basics.errors import ParameterError
from .._basics.numbers import to_float
from .._expressions.building import TIME, X, substituted
from .._forward.schedule_text import resolved
from .._passage.access import dynamics_of
from .._passage.passage import Passage
from .._passage.spec import levels_of, rate_of, replaced
from .._samples.sample import COLUMNS, entries_of, weights_of
from .likelihood import Likelihood


class Comparison(NamedTuple):
    """Twice the gain in log-likelihood, the number of parameters that it took, and the χ² tail beyond it."""

    statistic: float
    df: int
    p_value: float

    def __repr__(self) -> str:
        return f"likelihood ratio {self.statistic:.4f} on {self.df} df, p = {self.p_value:.3g}"


def _probes(passage: Passage, states: list[Any]) -> list[float]:
    """The levels, and the coefficients at some states, at some times."""
    parameters = passage.parameters
    drift, noise = dynamics_of(passage).written(X)
    formulas = sympy.Tuple(drift, noise**2, rate_of(passage, X), *levels_of(passage).values())
    named = {each: resolved(parameters[each.name], parameters) for each in formulas.free_symbols - {X, TIME}}
    times = (
        [sympy.Rational(37, 100) * 3**k for k in range(-3, 9)]
        if formulas.has(TIME) or any(x.has(TIME) for x in named.values())
        else [0]
    )
    found = (substituted(substituted(formulas, named), {X: x, TIME: sympy.S(t)}) for x in states for t in times)
    return [to_float(each) if each.is_finite else float(hash(each)) for row in found for each in row]


def _is_special_case(small: Passage, large: Passage, free: set[str]) -> bool:
    """Whether the larger passage is the smaller one for some values of its free names: those of the same name, or
    1, 0 or infinity, or for one of them the value of a constant that a schedule has taken the place of."""
    if (small.direction, small.conditioned, levels_of(small).keys()) != (
        large.direction,
        large.conditioned,
        levels_of(large).keys(),
    ):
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
    for values in itertools.islice(itertools.product([0, 1, *displaced, math.inf], repeat=len(extra)), 300):
        try:
            found = _probes(replaced(large, shared | dict(zip(extra, values, strict=True))), states)
        except ParameterError:
            continue
        one, other = (np.reshape(x, (2, -1, 3 + len(levels_of(small)))) for x in (found, wanted))
        if np.allclose(one, other, rtol=1e-9, atol=0):
            return True
    return False


def check_nested(small: Likelihood, large: Likelihood, point: Any) -> None:
    """`point` is the estimate of the smaller."""
    one, other = small.sample, large.sample
    same = [np.array_equal(getattr(one, name), getattr(other, name)) for name in COLUMNS[:4]]
    if not all([*same, *(np.array_equal(column(one), column(other)) for column in (weights_of, entries_of))]):
        raise ParameterError("compare() needs two fits to the same data")
    if (small.order is None) != (large.order is None):
        raise ParameterError("compare() needs two fits by the same method")
    if len(small.names) == len(large.names):
        raise ParameterError("compare() needs nested fits, but these have equally many parameters; compare their aic")
    nested = True
    if small.by_group:  # Each finer group lies within one of the coarser.
        assert one.group is not None
        pairs = set(zip(one.group, one.group if other.group is None else other.group, strict=True))
        nested = set(small.by_group) <= set(large.by_group) and len(pairs) == len({fine for _, fine in pairs})
    inner = small.passage(point, next(iter(small.blocks)))
    outer = large.start if one.x0 is None else replaced(large.start, {"x0": inner.x0})
    if not (nested and _is_special_case(inner, outer, set(large.free))):
        raise ParameterError(
            "compare() needs nested fits: the one with fewer parameters must be the other with some of them fixed or "
            "made equal; otherwise compare their aic"
        )


def compared(gain: float, df: int) -> Comparison:
    from scipy.special import chdtrc

    return Comparison(max(2 * gain, 0.0), df, float(chdtrc(df, max(2 * gain, 0.0))))
