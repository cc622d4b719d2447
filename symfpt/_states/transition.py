"""The law that `model.transition(x0, t)` returns."""

from sympy import Expr

from .._basics.inputs import shown
from .density import StateDensity
from .distribution import StateDistribution


class Transition(StateDistribution):
    """The law of X(t), in floats. Get one from a model's `transition`."""

    def __init__(self, density: StateDensity, name: str, time: Expr) -> None:
        super().__init__(density, name, f"$t$ = {shown(time)}")
