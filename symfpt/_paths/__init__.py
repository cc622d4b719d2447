"""The simulator."""

from .gaps import simulation_gaps
from .run import SCHEMES, TooLong, simulate

__all__ = ["SCHEMES", "TooLong", "simulate", "simulation_gaps"]
