"""The back end for any drift and noise, in balls: Taylor steps, and proven bounds beyond a cut."""

from .oscillation import Oscillation, continuous_edge, precision_for
from .shooting import require_proven_ends, slope_of_mean
from .spectral import sharing_steps

__all__ = ["Oscillation", "continuous_edge", "precision_for", "require_proven_ends", "sharing_steps", "slope_of_mean"]
