"""The formulas of the process itself, as a handbook would give them."""

from .equation import Equation


class Handbook(Equation):
    """The methods of a model that give formulas without a threshold."""
