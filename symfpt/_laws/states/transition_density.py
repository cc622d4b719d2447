"""The transition density of a diffusion in its own states. A regular end reflects, and an exit end absorbs."""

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
_LEAST_LEVEL = 1e-300  # below it, a float has lost digits
_TRUSTED = 1e-2  # the relative error up to which a search takes a density as it is


def interval_of(sde: Sde) -> Interval:
    """The whole domain of a diffusion, in its own position."""
    ends = sde.boundary(False), sde.boundary(True)
    lower, upper = (
        IntervalEnd(limit, end.attracts and end.name != "regular", end.moments < math.inf)
        for limit, end in zip(sde.coordinates.limits, ends, strict=True)
    )
    return Interval(sde, lower, upper)


def _interval_of_family(family: Family) -> Interval:
    lower, upper = (
        IntervalEnd(limit, bool(end.loses), bool(end.lingers))
        for limit, end in zip((-math.inf, math.inf), family.ends, strict=True)
    )
    return Interval(family, lower, upper)


def in_family(sde: Sde, states: Floats) -> tuple[NormalForm, Floats, Floats] | None:
    """The normal form, the positions of states in its family, and the logarithms of their derivatives.

    None unless the diffusion is the whole of a family, and floats hold these levels.
    """
    if (form := sde.normal_form) is None or form.inner_ends != (None, None):
        return None
    level, scale = form.state(X), to_float(form.scale)
    if not form.family.state_is_positive:
        positions, slopes = scale * in_floats(level)(states), scale * in_floats(level.diff(X))(states)
    elif isinstance(level, exp):
        positions, slopes = in_floats(level.exp)(states) + math.log(scale), in_floats(level.exp.diff(X))(states)
    else:
        levels = in_floats(level)(states)
        positions = np.where(levels > _LEAST_LEVEL, np.log(levels) + math.log(scale), math.nan)
        slopes = in_floats(level.diff(X) / level)(states)
    log_slopes = np.log(np.abs(slopes)) + np.zeros_like(states)
    return (form, positions, log_slopes) if np.isfinite(positions + log_slopes).all() else None


def require_accuracy(doubtful: np.ndarray, states: Floats) -> None:
    """Refuses densities that are in doubt."""
    if doubtful.any():
        raise AccuracyError(
            f"the transition density at {states[doubtful][0]:.6g} is too far in a tail for floats; use certified()"
        )


@one_thread()
def log_transition_densities(sde: Sde, starts: Floats, ends: Floats, times: Floats, rough: bool = False) -> Floats:
    """log p(t; x, y), as a density in the state y, for flat arrays of x and y inside the domain and positive t.

    Each is good to 1e-10, or AccuracyError is raised. `rough` is for the trial points of a search: it makes one
    inversion only, and where that cancels, far behind the drift, it gives an upper bound.
    """
    count, states = len(times), np.concatenate([starts, ends])
    with np.errstate(all="ignore"):
        if reduced := in_family(sde, states):
            form, positions, log_slopes = reduced
            interval, times = _interval_of_family(form.family), times * to_float(form.rate)
        else:
            interval, (positions, stretches) = interval_of(sde), sde.coordinates.position_in_floats(states)
            log_slopes = -np.log(stretches) + np.zeros_like(states)
        if not (np.isfinite(positions).all() and np.isfinite(times).all() and times.min() > 0):
            raise AccuracyError("these states or times are beyond the range of floats")
        moves = Moves(positions[:count], positions[count:], times)
        if reduced and (logs := classical_log_densities(form.family, moves)) is not None:
            return logs + log_slopes[count:]
        kernel = Kernel(interval, float(np.median(positions)))
        if rough:
            found = kernel.at_once(moves)
            logs = np.where(
                found.relative_error < _TRUSTED, found.log, np.minimum(found.error, 700) - math.log(_TRUSTED)
            )
            return found.base + logs + log_slopes[count:]
        found = kernel.closely(moves, TOLERANCE)
        require_accuracy(is_doubtful(found, TOLERANCE), ends)
        return found.base + found.log + log_slopes[count:]
