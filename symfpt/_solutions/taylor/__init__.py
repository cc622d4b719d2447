"""The back end for any drift and noise, in proven balls: Taylor steps, and bounds on what lies beyond the last one.

It solves G'' + B·G' = λ·W·G, with B = 2·drift/noise² and W = 2·weight/noise², for the G that meets the condition behind
the start of a passage. Outside code imports only from here.

For a passage, mostly through `back_ends`:

    transform_at          its Laplace transform G(start)/G(threshold), at a complex λ
    log_slope_at          G'/G at its start
    log_series            the Taylor coefficients of the transform's logarithm, which give the cumulants
    extra_bits            a first guess at the bits that `log_series` loses
    slope_of_mean         the derivative of its mean in the start
    require_proven_ends   refuses it if paths come near an end of which nothing is proven
    sharing_steps         a context in which many values of λ, as on a contour, use one run of steps

For the spectrum:

    Oscillation           counts the eigenvalues below a rate
    continuous_edge       bounds on where the continuous spectrum starts
    precision_for         the working precision at which to count

The *weight* is the rate at which time is counted, usually 1. A *ball* is an interval that is proven to hold a value,
and *behind* is the side of the start away from the threshold.
"""

from .oscillation import Oscillation, continuous_edge, precision_for
from .shooting import extra_bits, log_series, log_slope_at, require_proven_ends, slope_of_mean, transform_at
from .spectral import sharing_steps

__all__ = [
    "Oscillation",
    "continuous_edge",
    "extra_bits",
    "log_series",
    "log_slope_at",
    "precision_for",
    "require_proven_ends",
    "sharing_steps",
    "slope_of_mean",
    "transform_at",
]
