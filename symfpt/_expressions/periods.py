"""The period of a formula that is made of *waves*: sines and cosines whose arguments are straight lines."""

import math
from collections.abc import Sequence
from fractions import Fraction

import sympy
from sympy import Expr

from .._base.numbers import to_float
from .variables import X

_MAX_CYCLES = 400  # the most cycles of the longest wave that a common period may have
_ROUNDING = 1e-15  # a few units in the last place


def common_period(cycles: Sequence[float]) -> float | None:
    """The least common multiple of some periods; None if there is none that is short."""
    if not cycles:
        return None
    longest = max(cycles)
    ratios = [Fraction(longest / cycle).limit_denominator(_MAX_CYCLES) for cycle in cycles]
    are_commensurable = all(
        math.isclose(ratio * cycle, longest, rel_tol=2 * _ROUNDING) for ratio, cycle in zip(ratios, cycles, strict=True)
    )
    count = math.lcm(*(ratio.denominator for ratio in ratios))
    return longest * count if are_commensurable and count <= _MAX_CYCLES else None


def period_in_state(formula: Expr) -> float | None:
    """A period of a formula in which the state X occurs only in sines and cosines of a·X + b; otherwise None."""
    slopes = {wave: wave.args[0].diff(X) for wave in formula.atoms(sympy.sin, sympy.cos) if wave.has(X)}
    frequencies = {wave: rate for wave, rate in slopes.items() if rate.is_number and to_float(rate)}
    if formula.xreplace({wave: sympy.Dummy() for wave in frequencies}).has(X):
        return None
    return common_period([2 * math.pi / abs(to_float(rate)) for rate in frequencies.values()])
