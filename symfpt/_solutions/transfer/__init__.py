"""The transform and the decay rate of any generator, in floats."""

from .far_boundary import FarBoundary
from .interval import Interval, IntervalEnd, spectrum_of
from .multi_start import MultiStart, TooFarApart
from .resolvent import Resolvent
from .route import Route, Survey, route_of
from .solver import Solver
from .spectrum import TOO_SLOW, Spectrum, decay_rate

__all__ = [
    "TOO_SLOW",
    "FarBoundary",
    "Interval",
    "IntervalEnd",
    "MultiStart",
    "Resolvent",
    "Route",
    "Solver",
    "Spectrum",
    "Survey",
    "TooFarApart",
    "decay_rate",
    "route_of",
    "spectrum_of",
]
