"""A diffusion as one of the families, after a change of variable and of the unit of time."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

from sympy import Expr, Tuple

from .._base.numbers import guarded, never
from .._expressions.building import substituted
from .._expressions.variables import X
from .ends.far_end import Boundary
from .families import Family, Kummer
from .problem import Problem


@dataclass(frozen=True)
class StateMap:
    """A change of variable that is given as a formula in X."""

    formula: Expr
    #: Ends of the domain, each with the limit of the formula there, where it may have no value.
    limits: tuple[tuple[Expr, Expr], ...] = ()

    def __call__(self, x: Expr) -> Expr:
        if x in (limits := dict(self.limits)):
            return limits[x]
        return guarded(substituted(self.formula, {X: guarded(x)}))


class NormalForm(NamedTuple):
    """The diffusion at x is the family's process at the level z = scale·state(x), and its time t is τ = rate·t there.

    The logistic model, for one, is Whittaker's family with z = 2r·x/(Kσ²) and τ = σ²t/2.
    """

    family: Family
    scale: Expr
    rate: Expr
    #: Whether the level rises with the state.
    increasing: bool = True
    #: Closed forms are written out, since the level is an exponential of the state and they are elementary.
    elementary: bool = False
    state: Callable[[Expr], Expr] = StateMap(X)
    #: For an end of the domain that is no end of the family, but a level of it: the value of `state` there.
    inner_ends: tuple[Expr | None, Expr | None] = (None, None)

    def at(self, values: Mapping[Expr, Expr]) -> "NormalForm":
        """A recognised form with values for its symbols, which have the signs that it was recognised for."""
        assert isinstance(self.state, StateMap)
        formulas = Tuple(self.family.shape, self.scale, self.rate, self.state.formula)
        shape, scale, rate, state = substituted(formulas, values)
        lower, upper = (end if end is None else substituted(end, values) for end in self.inner_ends)
        family = replace(self.family, shape=shape)
        limits = tuple((substituted(end, values), substituted(image, values)) for end, image in self.state.limits)
        return NormalForm(
            family, scale, rate, self.increasing, self.elementary, StateMap(state, limits), (lower, upper)
        )

    def problem(self, up: bool, start: Expr, threshold: Expr, barrier: Expr | None, reflects: bool = False) -> Problem:
        """A passage in the family's terms, from values of `state`. `up` is its direction in the diffusion's states."""
        return Problem(self.family, up == self.increasing, self.scale, self.rate, start, threshold, barrier, reflects)

    def may_reach(self, upper: bool) -> bool:
        """Whether paths may reach the diffusion's lower or upper end, for some values of the symbols."""
        return self.inner_ends[upper] is not None or (
            isinstance(self.family, Kummer) and upper != self.increasing and not never(self.family.shape - 1, -1)
        )

    def boundary(self, upper: bool) -> Boundary:
        """Feller's class of the diffusion's lower or upper end, which the family knows. It needs numbers."""
        if self.inner_ends[upper] is not None:
            return Boundary("regular", True, math.inf)
        side = upper == self.increasing
        end, name = self.family.ends[side], self.family.feller_classes[side]
        return Boundary(name, name == "regular" or bool(end.loses), end.finite if end.lingers else math.inf)
