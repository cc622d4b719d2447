"""Newton's method for many increasing functions at once, each kept inside a bracket of its root."""

from collections.abc import Callable

import numpy as np

from ..errors import AccuracyError
from ..inputs import Floats
from .arrays import Indices, Mask

_NEWTON_ROUNDS = 40  # after so many it is cycling, and bisection alone goes on
_MAX_ROUNDS = 2_200  # enough to bisect the whole range of floats
_CLOSED = 1e-15  # the relative width of a bracket that is taken for its root


def _middle(low: Floats, high: Floats) -> Floats:
    """The geometric mean of a positive bracket that spans more than two octaves; otherwise the arithmetic mean."""
    spans_octaves = (low > 0) & (high / 4 > low)
    return np.where(spans_octaves, np.sqrt(np.abs(low)) * np.sqrt(np.abs(high)), low / 2 + high / 2)


def bracketed_newton(
    newton: Callable[[Floats, Indices], tuple[Floats, Floats, Mask]],
    low: Floats,
    high: Floats,
    guess: Floats | None = None,
) -> Floats:
    """The root of each function between its `low` and `high`, from a guess or from the middle.

    `newton(x, which)` is given points for the functions with the indices `which`. It returns their values there, the
    next iterates, and whether each iterate is close enough to be the answer. An iterate outside its bracket, or NaN,
    is replaced by the middle of the bracket.
    """
    low, high = np.array(low, float), np.array(high, float)
    roots = low / 2 + high / 2 if guess is None else np.array(guess, float)
    live = np.arange(len(low))  # the functions whose roots are still sought
    for rounds in range(_MAX_ROUNDS):
        if not len(live):
            return roots
        x = roots[live]
        with np.errstate(all="ignore"):
            values, iterates, settled = newton(x, live)
        below_root = values < 0
        left = np.where(below_root, x, low[live])
        right = np.where(below_root, high[live], x)
        low[live], high[live] = left, right
        inside = (left < iterates) & (iterates < right)
        trusted = settled | (inside & (rounds < _NEWTON_ROUNDS))
        roots[live] = np.where(trusted, iterates, _middle(left, right))
        still_open = right - left > _CLOSED * np.abs(left) + np.finfo(float).tiny
        live = live[~settled & still_open]
    raise AccuracyError("a quantile did not converge")
