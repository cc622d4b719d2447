"""The back end for the families, in proven balls: Kummer's, Tricomi's and Weber's functions.

A family is a generator whose equation G'' + B·G' = μ·W·G is solved by those functions. ψ and φ are its increasing and
its decreasing solution, and G is the one that a passage needs. Outside code imports only from here.

For a passage, through `back_ends`:

    transform_at           its Laplace transform G(start)/G(threshold), at a complex μ
    log_slope_at           G'/G at its start
    log_series             the Taylor coefficients of the transform's logarithm, which give the cumulants
    extra_bits             a first guess at the bits that `log_series` loses

For the formulas, whose functions are coefficients of series in ε, the family's local parameter at μ = 0:

    solution_series        ψ or φ at some levels
    normalised_vanishing   the solution that vanishes at a barrier, over the Wronskian
    series_length          how many terms in ε give an order in μ
    in_lambda              the coefficients in λ = rate·μ of a series in μ

For the proof of the decay rate:

    characteristic         G at the threshold, whose zeros in μ are the eigenvalues
    is_right_of_spectrum   a proof that a real μ is right of them all

B = 2·drift/noise², W = 2/noise², and μ is Laplace's variable, in the family's own variable (the *level*) and time. That
time runs `rate` times as fast as the user's, whose variable is λ. ε is √(ρ²/4 + μ) − |ρ|/2 for a family with a drift ρ
at 0, and otherwise μ. A *barrier* is a boundary on the side of the start away from the threshold. A *ball* is an
interval that is proven to hold a value.
"""

from .combinations import (
    extra_bits,
    in_lambda,
    log_series,
    log_slope_at,
    normalised_vanishing,
    series_length,
    solution_series,
    transform_at,
)
from .sturm import characteristic, is_right_of_spectrum

__all__ = [
    "characteristic",
    "extra_bits",
    "in_lambda",
    "is_right_of_spectrum",
    "log_series",
    "log_slope_at",
    "normalised_vanishing",
    "series_length",
    "solution_series",
    "transform_at",
]
