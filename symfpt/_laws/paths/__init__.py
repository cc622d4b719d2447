"""The simulator."""

from .gaps import share_gaps, simulation_gaps
from .run import SCHEMES, TooLong, simulate

__all__ = ["SCHEMES", "TooLong", "share_gaps", "simulate", "simulation_gaps"]
