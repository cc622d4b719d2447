"""The length over which the equation of a diffusion changes, so that floats meet the same problem in any units.

A logarithmic chart needs none. A linear one has two lengths: that at which the drift starts to bend the paths against
the noise, and that at which the formulas stop being plain powers of the state. The larger is the unit.
"""

import math

import numpy as np
import sympy
from sympy import Expr, S

from .._base.inputs import Floats
from .._base.numbers import to_float
from .._expressions.compiling import in_floats
from .._expressions.periods import period_in_state
from .pieces import Piece

_DISTANCES = 2.0 ** np.arange(-200, 200)
_BEND = 0.1  # of the logarithm of a formula, from one doubling of the distance to the next
_TOLERATED = 64  # Within this factor of 1, the user's own unit serves as well.


def _sampled(pieces: list[Piece], states: Floats) -> Floats:
    """B and W at these states, in two rows; NaN outside the domain."""
    values = np.full((2, len(states)), math.nan)
    for piece in pieces:
        low, high = (float(end) if end.is_infinite else to_float(end) for end in (piece.low, piece.high))
        inside = (low < states) & (states < high)
        for row, formula in zip(values, (piece.B, piece.W), strict=True):
            row[inside] = in_floats(formula)(states[inside])
    return values


def _first(holds: np.ndarray) -> float:
    """The least of the distances at which a condition holds on either side; infinite if there is none."""
    found = np.flatnonzero(holds.any(axis=0))
    return float(_DISTANCES[found[0]]) if len(found) else math.inf


def _length(pieces: list[Piece]) -> float:
    """The larger of the two lengths; infinite if the equation has neither."""
    low, high = (float(end) if end.is_infinite else to_float(end) for end in (pieces[0].low, pieces[-1].high))
    origin = min(max(0.0, low), high)
    states = origin + np.outer([-1, 1], _DISTANCES)
    B, W = _sampled(pieces, states.ravel()).reshape(2, *states.shape)
    bends = np.abs(np.diff(np.log(np.abs([B, W])), 2)).reshape(4, -1)
    shape = _first(np.isfinite(bends) & (bends > _BEND))
    pull = _first(np.abs(B) * _DISTANCES > 1)
    periods = [period_in_state(sympy.Tuple(piece.B, piece.W)) or math.inf for piece in pieces]
    return min(max((each for each in (shape, pull) if each < math.inf), default=math.inf), high - low, *periods)


def natural_unit(pieces: list[Piece]) -> Expr:
    """A power of 2 near the length over which these pieces change; 1 if that is not far off, or if they never do."""
    with np.errstate(all="ignore"):
        length = _length(pieces)
    if length == math.inf or 1 / _TOLERATED <= length <= _TOLERATED:
        return S.One
    return S(2) ** round(math.log2(length))
