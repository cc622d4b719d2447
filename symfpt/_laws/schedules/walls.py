"""What bounds the paths under a schedule: as the user asked for it, and as a solver meets it.

A *level* is a boundary of the passage, and a *schedule* is a parameter or a level that changes in time. The *role* of a
boundary is what it does to a path: it is a threshold, absorbs, or reflects. A `Curve` is a state as a function of the
time.
"""

from typing import NamedTuple

from sympy import Expr

from ..._diffusion.ends.end_rule import EndRule
from ..._expressions.in_time import Curve


class Side(NamedTuple):
    """What the user asked for below or above the start: a level, or None for the end of the domain, and its role."""

    level: Expr | None
    role: EndRule


class Wall(NamedTuple):
    """A curve in the time on which a mesh or a step must end: a level, or an end that paths can reach.

    A kink of a coefficient is such a curve too. It does nothing to paths, so it has no `role`.
    """

    curve: Curve
    role: EndRule | None = None
    #: Whether it is an end of the domain at which the noise vanishes, or a coefficient is unbounded.
    singular: bool = False
    #: How far the wall keeps from its curve, in the variable in which the equation is solved.
    offset: float = 0.0
    #: Whether it only stands for an end that this variable puts at infinity. Then no mesh may touch it.
    remote: bool = False

    @property
    def is_threshold(self) -> bool:
        """Whether a path that meets it has arrived."""
        return self.role is EndRule.THRESHOLD

    @property
    def reflects(self) -> bool:
        """Whether it sends paths back."""
        return self.role is EndRule.REFLECTS

    @property
    def has_zero_density(self) -> bool:
        """Whether the density of the paths is 0 on it: it takes them, and is not singular."""
        return not self.reflects and not self.singular
