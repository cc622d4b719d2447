"""The period of a formula that is made of waves."""

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import reduce

import sympy
from sympy import Expr

from .._base.numbers import to_float
from .variables import X

_MAX_CYCLES = 400  # of one wave in a common period
_ROUNDING = 1e-15  # a few units in the last place


def common_period(cycles: Sequence[float]) -> float | None:
    """The least common multiple of some periods; None if there is none that is short."""
    if not cycles:
        return None
    longest = max(cycles)
    ratios = [Fraction(longest / cycle).limit_denominator(_MAX_CYCLES) for cycle in cycles]
    count = reduce(math.lcm, (ratio.denominator for ratio in ratios))
    exact = all(
        math.isclose(ratio * cycle, longest, rel_tol=2 * _ROUNDING) for ratio, cycle in zip(ratios, cycles, strict=True)
    )
    return longest * count if exact and count <= _MAX_CYCLES else None


def period_in_state(formula: Expr) -> float | None:
    """A period of a formula in which the state occurs only in sines and cosines of a·x + b; otherwise None."""
    rates = {wave: wave.args[0].diff(X) for wave in formula.atoms(sympy.sin, sympy.cos) if wave.has(X)}
    plain = {wave: rate for wave, rate in rates.items() if rate.is_number and to_float(rate)}
    if formula.xreplace({wave: sympy.Dummy() for wave in plain}).has(X):
        return None
    return common_period([2 * math.pi / abs(to_float(rate)) for rate in plain.values()])
