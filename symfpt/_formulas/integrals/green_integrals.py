"""Green's function without discount, in the scale density s and the speed density m.

For a start x and a state y, it is m(y)·u·v/w. Here u is ∫s from the lower side to the lower of the two, v is ∫s from
the higher of them to the upper side, and w is ∫s between the sides. If a side sends paths back, its factor and w
cancel; if both do, the time spent anywhere is infinite.

A `Problem` is one way from a start to a threshold. Its *sides* are the threshold, and the barrier or the end of the
domain on the other side of the start. A side *takes* paths if it absorbs them, or is an end that attracts.
"""

import sympy
from sympy import Expr, Integral, S

from ..._base.errors import ParameterError
from ..._diffusion.bounds import Bound, bounds_of_paths
from ..._diffusion.problem import Problem
from ..._diffusion.sde import sde_in
from ..._expressions.building import substituted
from ..._expressions.variables import X
from .scale_speed import merged
from .sde_densities import SdeDensities, definite, densities_of


def _scale_between(densities: SdeDensities, low: Expr, high: Expr) -> Expr:
    """∫s between two states. It is asked for up to an end only where that attracts, so it is finite."""
    z = sympy.Dummy("w", dummy_index=1, **densities.assumptions)
    # `merged` joins the powers of each base. `definite` is the integral in closed form, or None.
    constant, density = merged(densities.scale(z)).as_independent(z, as_Add=False)
    found = definite(density, z, low, high, densities.domain)
    return constant * (
        Integral(density, (z, low, high)) if found is None or found.converges == S.false else found.value
    )


def _sides(problem: Problem) -> tuple[Bound, Bound]:
    """The lower and the upper side, if it is known under which condition each takes paths for good."""
    sides = bounds_of_paths(problem)
    for end, takes in sides:
        # A bare symbol stands for a condition that is not known.
        if takes.is_Symbol:
            raise ParameterError(f"with these symbols it is open whether the end {end} attracts; give them values")
    return sides


def green_in_integrals(problem: Problem, x: Expr, y: Expr, *, above: bool) -> Expr:
    """The density at y of the time that paths from x spend between the sides of a problem, for a y `above` x or not."""
    densities = densities_of(sde_in(problem))
    (low, low_takes), (high, high_takes) = _sides(problem)
    lower, higher = (x, y) if above else (y, x)
    u = S.One if low_takes == S.false else _scale_between(densities, low, lower)
    v = S.One if high_takes == S.false else _scale_between(densities, higher, high)
    both_take = low_takes & high_takes
    w = S.One if both_take == S.false else _scale_between(densities, low, high)
    speed = densities.speed(y)
    cases = (u * v / w, both_take), (u, low_takes), (v, high_takes)
    # The weight is the rate at which time is counted, and X stands for the state.
    is_idle = sympy.Eq(substituted(densities.sde.weight, {X: y}), 0)
    finite = [(merged(speed * factor), when) for factor, when in cases]
    return sympy.Piecewise(*finite, (S.Zero, is_idle), (S.Infinity, True))


def arrival_ratio(problem: Problem, x: Expr, y: Expr) -> Expr:
    """The probability of arrival from y over that from x."""
    densities = densities_of(sde_in(problem))
    far, loses = _sides(problem)[not problem.up]
    if loses == S.false:
        return S.One
    from_y, from_x = (_scale_between(densities, *((far, each) if problem.up else (each, far))) for each in (y, x))
    return sympy.Piecewise((from_y / from_x, loses), (S.One, True))
