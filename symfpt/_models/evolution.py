"""The state of the process as time goes on."""

from .equation import Equation


class Evolution(Equation):
    """The methods of a model that give the law and the paths of X(t)."""
