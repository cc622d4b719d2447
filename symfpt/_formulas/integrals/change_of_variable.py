"""The scale and speed integrals of a family in the family's own variable, in which they print shortest.

A family is an equation G'' + B·G' = μ·W·G in a level z, with at most one parameter, its *shape*. It is the generator of
an SDE like any other, and has its scale density s and speed density m from `sde_densities`. The model's parameters then
appear only in the shape, in the limits of integration and in one factor for the unit of time.

The integral of m is an incomplete gamma function or an error function. Every other integral is left as it is, so that a
formula looks the same for all values of the shape.

Here B = 2·drift/noise², W = 2/noise² and μ is Laplace's variable, so that s = exp(−∫B) and m = W/s. The *level* z is
the family's own variable.
"""

from dataclasses import dataclass
from functools import cache

import sympy
from sympy import Expr, Integral, S

from ..._diffusion.families import Family, family_of
from ..._diffusion.problem import Problem
from ..._diffusion.sde import sde_of
from ..._expressions.variables import X
from .named_integrals import named_integral
from .scale_speed import Integrals
from .sde_densities import SdeDensities, densities_of
from .standard_integrals import lower_gamma, upper_gamma

#: Stands for the shape, so that the densities and their integrals are worked out for all its values at once.
_SHAPE = sympy.Dummy("shape", positive=True)


@cache
def _densities_for_any_shape(kind: type[Family]) -> SdeDensities:
    """The densities of a family, in the variable `integration_unit`·z."""
    unit = kind.integration_unit
    B, W = kind(_SHAPE).equation(X / unit)
    low = S.Zero if kind.state_is_positive else S.NegativeInfinity
    # The arguments are the drift, noise², the rate at which time is counted, and the two ends.
    return densities_of(sde_of(sympy.expand(unit * B / W), 2 * unit**2 / W, S.One, low, S.Infinity))


class _FamilyDensities:
    """The densities of a family with its shape put in."""

    def __init__(self, family: Family) -> None:
        self._shape = family.shape
        self._general = _densities_for_any_shape(type(family))
        self.name = family.integration_variable
        self.assumptions = self._general.assumptions
        self.domain = self._general.domain

    def scale(self, x: Expr) -> Expr:
        return self._general.scale(x).xreplace({_SHAPE: self._shape})

    def speed(self, x: Expr) -> Expr:
        return self._general.speed(x).xreplace({_SHAPE: self._shape})

    def speed_between(self, low: Expr, high: Expr) -> Expr:
        """∫m from `low` up to `high`, where that is finite. One limit is a variable, and the other is 0 or infinite."""
        z = self._general.z
        found = named_integral(self._general.speed(z), z, low, high, self.domain)
        assert found is not None
        with_shape = {sympy.lowergamma: lower_gamma, sympy.uppergamma: upper_gamma}
        nodes = found.value.atoms(*with_shape)
        return found.value.xreplace({node: with_shape[node.func](self._shape, node.args[1]) for node in nodes})

    def speed_antiderivative(self, x: Expr) -> Expr:
        """An antiderivative of m, for any shape. On the half-line m may have no integral from 0."""
        if self.domain[0].is_infinite:
            return self.speed_between(S.Zero, x)
        return -self.speed_between(x, S.Infinity)


@dataclass(frozen=True)
class _FamilyIntegrals(Integrals):
    """The integrals of a passage of a family.

    `far` is the end or the barrier on the side of the start away from the threshold, and `rate` is the family's time
    per unit of the user's. `over` integrates between two levels, and a `depth` counts the integrals around a formula.
    """

    densities: _FamilyDensities

    def integral(self, integrand: Expr, z: Expr, low: Expr, high: Expr) -> Expr:
        return Integral(integrand, (z, low, high))

    def speed_measure(self, z: Expr, depth: int) -> Expr:
        """∫m between the far end and z."""
        low, high = (self.far, z) if self.up else (z, self.far)
        return self.densities.speed_between(low, high)

    def exit_moment(self, k: int, z: Expr, depth: int) -> Expr:
        """Moment k of the time to leave a band from z.

        The mean is integrated by parts, which leaves single integrals where Green's function has double ones.
        """
        if k != 1:
            return super().exit_moment(k, z, depth)

        def slope(w: Expr) -> Expr:
            return self.densities.scale(w) * self.densities.speed_antiderivative(w)

        across = self.over(self.far, self.threshold, depth, slope)
        behind = self.over(self.far, z, depth, slope)
        return (self.probability(z, depth) * across - behind) / self.rate


def in_own_variable(problem: Problem) -> Integrals:
    """The integrals of a problem whose generator is a family, for a shape that decides whether arrival is certain."""
    family = family_of(problem)
    densities = _FamilyDensities(family)
    start, threshold, *barrier = (family.integration_unit * z for z in problem.levels)
    far = barrier[0] if barrier else densities.domain[not problem.up]
    return _FamilyIntegrals(densities, problem.up, problem.rate, problem.certain == S.true, start, threshold, far)
