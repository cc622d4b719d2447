"""A diffusion as one of the families, after a change of variable and of the unit of time."""

import math
from collections.abc import Callable
from typing import NamedTuple

from sympy import Expr

from .._families import Family
from .._problem.problem import Problem
from .far_end import Boundary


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
    state: Callable[[Expr], Expr] = lambda x: x

    def problem(self, up: bool, *states: Expr | None, reflects: bool = False) -> Problem:
        """The passage from the first state to the second, with any barrier at the third, in the family's terms."""
        start, threshold, *behind = (self.state(x) for x in states if x is not None)
        barrier = behind[0] if behind else None
        up = up == self.increasing
        return Problem(self.family, up, self.scale, self.rate, start, threshold, barrier, reflects and bool(behind))

    def boundary(self, upper: bool) -> Boundary:
        """Feller's class of the diffusion's lower or upper end, which the family knows. It needs numbers."""
        side = upper == self.increasing
        end, name = self.family.ends[side], self.family.feller_classes[side]
        return Boundary(name, name == "regular" or bool(end.loses), end.finite if end.lingers else math.inf)
