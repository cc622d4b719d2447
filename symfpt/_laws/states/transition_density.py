"""The transition density p(t; x, y) of a diffusion, for many pairs of states at once, as a census needs it.

A regular end reflects, and an exit end absorbs. The density is worked out in a position, which is a variable that puts
each singular end at infinity, and is then multiplied by the derivative of the position in the state. If a change of
variable (the normal form) turns the diffusion into a family, a generator with hypergeometric solutions, the position
and the time are the family's. The family's own variable is its *level*; where that is positive, the position is its
logarithm.

A *census* is a series of counts of a population. `Moves` are starts and ends in positions, with the times between them.
A `Kernel` inverts the Laplace transform of their densities on an `Interval`, the diffusion between two sides. It gives
each as exp(base + log), with the error exp(base + error).
"""

import math

import numpy as np
from sympy import exp

from ..._base.errors import AccuracyError
from ..._base.inputs import Floats
from ..._base.numbers import to_float
from ..._base.threads import one_thread
from ..._diffusion.families import Family
from ..._diffusion.normal_form import NormalForm
from ..._diffusion.sde import Sde
from ..._expressions.compiling import in_floats
from ..._expressions.variables import X
from ..._solutions.transfer import Interval, IntervalEnd
from .closed_forms import classical_log_densities
from .excursions import Kernel, is_doubtful
from .kernel import Moves

#: On the estimated relative error of a density, which is seldom less than ten times the true one.
TOLERANCE = 5e-11


def interval_of(sde: Sde) -> Interval:
    """The whole domain of a diffusion, in its own position."""

    def side(upper: bool) -> IntervalEnd:
        end = sde.boundary(upper)
        # `end` is Feller's class, and its `moments` counts the finite moments of the time to return from there.
        keeps_paths = end.attracts and end.name != "regular"
        has_slow_returns = end.moments < math.inf
        return IntervalEnd(sde.coordinates.limits[upper], keeps_paths, has_slow_returns)

    return Interval(sde, side(upper=False), side(upper=True))


def _interval_of_family(family: Family) -> Interval:
    """The whole line of a family's position."""
    lower, upper = (
        # An end loses paths if it attracts them for ever, and is heavy-tailed if a return has an infinite moment.
        IntervalEnd(limit, bool(end.loses), bool(end.heavy_tailed))
        for limit, end in zip((-math.inf, math.inf), family.ends, strict=True)
    )
    return Interval(family, lower, upper)


_LEAST_LEVEL = 1e-300  # Below it, a float has lost digits.


def in_family(sde: Sde, states: Floats) -> tuple[NormalForm, Floats, Floats] | None:
    """The normal form, the positions of states in its family, and the logarithms of their derivatives.

    None unless the diffusion is the whole of a family, and floats hold these levels.
    """
    form = sde.normal_form
    # An inner end is an end of the user's domain that lies inside the family's.
    if form is None or form.inner_ends != (None, None):
        return None
    # The level is scale·state(x), and the family's time is rate·t.
    level = form.state(X)
    scale = to_float(form.scale)
    if not form.family.state_is_positive:
        positions = scale * in_floats(level)(states)
        slopes = scale * in_floats(level.diff(X))(states)
    elif isinstance(level, exp):  # The level itself may overflow.
        positions = in_floats(level.exp)(states) + math.log(scale)
        slopes = in_floats(level.exp.diff(X))(states)
    else:
        levels = in_floats(level)(states)
        positions = np.where(levels > _LEAST_LEVEL, np.log(levels) + math.log(scale), math.nan)
        slopes = in_floats(level.diff(X) / level)(states)
    log_slopes = np.log(np.abs(slopes)) + np.zeros_like(states)
    return (form, positions, log_slopes) if np.isfinite(positions + log_slopes).all() else None


_TRUSTED = 1e-2  # the relative error up to which a search takes a density as it is


def _rough_logs(kernel: Kernel, moves: Moves) -> Floats:
    """Log-densities of the position from one inversion; upper bounds where that cancels."""
    found = kernel.at_once(moves)
    upper_bounds = np.minimum(found.error, 700) - math.log(_TRUSTED)
    return found.base + np.where(found.relative_error < _TRUSTED, found.log, upper_bounds)


@one_thread()
@np.errstate(all="ignore")
def log_transition_densities(sde: Sde, starts: Floats, ends: Floats, times: Floats, rough: bool = False) -> Floats:
    """log p(t; x, y), as a density in the state y, for flat arrays of x and y inside the domain and positive t.

    Each is good to 1e-10, or AccuracyError is raised. `rough` is for the trial points of a search: it makes one
    inversion only, and where that cancels, far behind the drift, it gives an upper bound.
    """
    states = np.concatenate([starts, ends])
    family = None
    if reduced := in_family(sde, states):
        form, positions, log_slopes = reduced
        family = form.family
        times = times * to_float(form.rate)
    else:
        positions, stretches = sde.coordinates.position_in_floats(states)
        log_slopes = -np.log(stretches) + np.zeros_like(states)
    if not (np.isfinite(positions).all() and np.isfinite(times).all() and times.min() > 0):
        raise AccuracyError("these states or times are beyond the range of floats")
    count = len(times)
    moves = Moves(positions[:count], positions[count:], times)
    log_end_slopes = log_slopes[count:]

    if family is None:
        interval = interval_of(sde)
    elif (logs := classical_log_densities(family, moves)) is not None:
        return logs + log_end_slopes
    else:
        interval = _interval_of_family(family)
    kernel = Kernel(interval, float(np.median(positions)))
    if rough:
        return _rough_logs(kernel, moves) + log_end_slopes
    found = kernel.closely(moves, TOLERANCE)
    doubtful = ends[is_doubtful(found, TOLERANCE)]
    if len(doubtful):
        raise AccuracyError(
            f"the transition density at {doubtful[0]:.6g} is too far in a tail for floats; use certified()"
        )
    return found.base + found.log + log_end_slopes
