"""The back end in floats, for any generator: transfer matrices, and the methods that take over where they are slow.

It solves G'' + B·G' = μ·W·G for whole arrays of μ, and sees of a diffusion only B = 2·drift/noise², and W is 2/noise²
times the rate at which time is counted. The Laplace transform of a passage is G(start)/G(threshold). Nothing here is
proven. Outside code imports only from here.

For one passage:

    Route, route_of         its start, its distances and its B and W, as floats; the route of a `Problem`
    Survey                  samples of B and W along a route
    SURVEY_REACH            the distance up to which those are evenly spaced
    Solver                  the logarithm of its transform, and G'/G at both ends
    FarBoundary             how B and W behave far behind the start, where a solver begins
    MultiStart              the transform from many starts in one pass
    TooFarApart             the error that says that those starts are better solved apart
    Spectrum, decay_rate    the rate λ₁ at which its density decays: bracketed on demand; as one number
    TOO_SLOW                the message for a λ₁ that underflows

For laws over the state, with no threshold:

    Interval, IntervalEnd   a diffusion between two sides; one such side
    Lead                    the way into it from an end, for a process that starts there
    Resolvent               its increasing and its decreasing solution at many positions
    spectrum_of             the bottom of its spectrum

μ is Laplace's variable. *Behind* is the side of the start away from the threshold, and a *position* is a value of the
variable in which the equation is solved.
"""

from .far_boundary import FarBoundary
from .interval import Interval, IntervalEnd, Lead, spectrum_of
from .multi_start import MultiStart, TooFarApart
from .resolvent import Resolvent
from .route import SURVEY_REACH, Route, Survey, route_of
from .solver import Solver
from .spectrum import TOO_SLOW, Spectrum, decay_rate

__all__ = [
    "SURVEY_REACH",
    "TOO_SLOW",
    "FarBoundary",
    "Interval",
    "IntervalEnd",
    "Lead",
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
