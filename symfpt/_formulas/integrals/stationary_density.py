"""The stationary density of any SDE as a formula: the speed density, divided by its integral.

There is one if that integral, the speed measure, is finite next to both ends of the domain. A *stretch* is a part of
the domain between two kinks of the drift or the noise, and has a formula of its own.
"""

from functools import lru_cache
from typing import NamedTuple

import sympy
from sympy import Expr, Integral, S
from sympy.logic.boolalg import Boolean

from ..._diffusion.ends.symbolic_ends import has_finite_speed
from ..._diffusion.sde import Sde
from ..._expressions.conditions import all_of
from .scale_speed import merged
from .sde_densities import PieceDensities, definite, densities_of
from .total_speed import total_speed


class StationaryLaw(NamedTuple):
    """The density on each stretch, and the condition under which there is one. A regular end reflects."""

    densities: list[Expr]
    exists: Boolean
    #: An end next to which the speed measure is infinite for all values of the symbols, if there is one.
    leak: Expr | None = None
    #: What the densities must still be divided by. It is kept apart, since each of its values takes work.
    divisor: Expr = S.One


def _is_finite_at_end(sde: Sde, upper: bool) -> Boolean | None:
    """The condition under which the speed measure is finite next to an end; None if symbols hide it."""
    if sde.symbols:
        return has_finite_speed(sde.formulas, upper)
    # `name` is Feller's class, and `moments` is how many moments of a return from the end are finite.
    end = sde.boundary(upper)
    return S(end.name == "regular" or (not end.attracts and end.moments >= 1))


def _speed_measure(stretch: PieceDensities, z: Expr) -> tuple[Expr, Boolean | None]:
    """The speed measure of a stretch, and the condition under which it is finite; None if it is left as an integral."""
    factor, rest = stretch.speed.as_independent(z, as_Add=False)
    # The integral in closed form, with the condition under which it converges; or None.
    found = definite(rest, z, stretch.low, stretch.high, (stretch.low, stretch.high))
    if found is None:
        y = sympy.Dummy("w", dummy_index=95, **z.assumptions0)
        return factor * Integral(rest.xreplace({z: y}), (y, stretch.low, stretch.high)), None
    return factor * found.value, found.converges


@lru_cache(maxsize=64)
def stationary_formulas(sde: Sde) -> StationaryLaw:
    """The stationary law. Where the ends leave it open, its condition is that an integral is finite."""
    densities = densities_of(sde)
    finite_by_end = [_is_finite_at_end(sde, upper) for upper in (False, True)]
    for end, finite in zip((sde.low, sde.high), finite_by_end, strict=True):
        if finite == S.false:
            return StationaryLaw([], S.false, leak=end)
    measures, finite_by_name = zip(*(_speed_measure(each, densities.z) for each in densities.stretches), strict=True)
    total = sympy.Add(*measures)
    # Where the symbols hide the class of an end, the integral next to it may still have a name, with its condition.
    conditions = [finite_by_name[i] if finite_by_end[i] is None else finite_by_end[i] for i in (0, -1)]
    exists = all_of(*(each for each in conditions if each is not None))
    if None in conditions:
        exists &= sympy.Lt(total, S.Infinity, evaluate=False)
    if exists == S.false:
        return StationaryLaw([], S.false)
    constant, integral = total.as_independent(Integral, as_Add=False)
    if integral == 1:
        return StationaryLaw([merged(each.speed / total) for each in densities.stretches], exists)
    # `merged` joins the powers of each base. `total_speed` prints as the integral, and has reliable digits.
    unnormalised = [merged(each.speed / constant) for each in densities.stretches]
    return StationaryLaw(unnormalised, exists, divisor=total_speed(sde, integral, constant))
