"""The back end for the families, in balls: Kummer's, Tricomi's and Weber's functions."""

from .combinations import in_lambda, normalised_vanishing, series_length, solution_series
from .sturm import characteristic, is_right_of_spectrum

__all__ = [
    "characteristic",
    "in_lambda",
    "is_right_of_spectrum",
    "normalised_vanishing",
    "series_length",
    "solution_series",
]
