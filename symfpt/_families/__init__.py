"""The equations that the models reduce to, each with its increasing and its decreasing solution."""

from .._problem.problem import Problem
from .base import Equation
from .brownian import Brownian
from .hermite import Hermite
from .kummer import Kummer
from .whittaker import Whittaker

EQUATIONS = (Brownian, Hermite, Kummer, Whittaker)

__all__ = ["EQUATIONS", "Brownian", "Equation", "Hermite", "Kummer", "Problem", "Whittaker"]
