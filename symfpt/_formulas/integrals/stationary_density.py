"""The stationary density of any SDE as a formula: the speed density, divided by its integral."""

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


def _keeps_mass(sde: Sde, upper: bool) -> Boolean | None:
    """The condition under which the speed measure is finite next to an end; None if symbols hide it."""
    if sde.symbols:
        return has_finite_speed(sde.formulas, upper)
    end = sde.boundary(upper)
    return S(end.name == "regular" or (not end.attracts and end.moments >= 1))


def _mass(stretch: PieceDensities, z: Expr) -> tuple[Expr, Boolean | None]:
    """The speed measure of a stretch, and the condition under which it is finite if it has a name."""
    factor, rest = stretch.speed.as_independent(z, as_Add=False)
    found = definite(rest, z, stretch.low, stretch.high, (stretch.low, stretch.high))
    if found is None:
        y = sympy.Dummy("w", dummy_index=95, **z.assumptions0)
        return factor * Integral(rest.xreplace({z: y}), (y, stretch.low, stretch.high)), None
    return factor * found.value, found.converges


@lru_cache(maxsize=64)
def stationary_formulas(sde: Sde) -> StationaryLaw:
    """The stationary law. Where the ends leave it open, its condition is that an integral is finite."""
    densities, keeps = densities_of(sde), [_keeps_mass(sde, upper) for upper in (False, True)]
    if S.false in keeps:
        return StationaryLaw([], S.false, sde.end(keeps[0] != S.false))
    masses, named = zip(*(_mass(each, densities.z) for each in densities.stretches), strict=True)
    total = sympy.Add(*masses)
    known = [
        by_name if by_end is None else by_end for by_end, by_name in zip(keeps, (named[0], named[-1]), strict=True)
    ]
    exists = all_of(*(each for each in known if each is not None))
    if None in known:
        exists &= sympy.Lt(total, S.Infinity, evaluate=False)
    if exists == S.false:
        return StationaryLaw([], S.false)
    constant, integral = total.as_independent(Integral, as_Add=False)
    if integral == 1:
        return StationaryLaw([merged(each.speed / total) for each in densities.stretches], exists)
    shapes = [merged(each.speed / constant) for each in densities.stretches]
    return StationaryLaw(shapes, exists, divisor=total_speed(sde, integral, constant))
