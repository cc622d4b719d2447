"""Green's function of a passage in floats, at many states at once: what `lambdify` uses before it turns to balls.

The density at y of the time spent before T, discounted at the rate s, is the resolvent L(x→y)·W(y)/(ψ'/ψ − φ'/φ)(y) of
the diffusion between the two bounds of its paths. It is worked out in the *position*, the variable that puts each
singular end at infinity. Given arrival it is multiplied by h(y)/h(x), where h is ψ or φ at s = 0.

L(x→y) is the Laplace transform of the time from the start x to y, W is 2/noise² times the rate at which time is
counted, which is 1 unless T is an accumulated quantity, and ψ and φ are the increasing and the decreasing solution.
*Balls* are interval arithmetic, at any precision. A `Law` has one problem for each threshold. The *barrier* of a
problem is a boundary on the other side of its start, and a *wall* is one that reflects. A bound `takes` paths if it
absorbs or attracts them.
"""

import math

import numpy as np

from ..._base.inputs import Floats
from ..._base.numerics.arrays import Mask
from ..._diffusion.bounds import bounds_of_paths
from ..._diffusion.law import Law
from ..._diffusion.sde import sde_in
from ..._solutions.transfer import Interval, IntervalEnd, Resolvent, route_of
from .density import bounds_of

_NEAR = 1e-3  # Within this share of its position from a bound, the rounding of a state shows.


def green_in_floats(law: Law, y: Floats, s: float) -> tuple[Floats, Mask] | None:
    """The values at these states, and which of them are good; None if floats cannot serve the law.

    The law is stated in the user's states, and s is not negative.
    """
    problem = law.problems[0]
    # T is 0; or the rate of counting is 0 in places; or the start is an end that is singular or absorbs.
    if law.immediate or law.pauses or problem.from_end:
        return None
    sde = sde_in(problem)
    # The position of the start.
    start = route_of(problem).origin
    lower, upper = bounds_of_paths(problem)
    low, high = bounds_of(lower.state, upper.state)
    limits, _ = sde.coordinates.position_in_floats(np.array([low, high]))
    limits = np.where(np.isnan(limits), [-math.inf, math.inf], limits)
    interval = Interval(sde, IntervalEnd(limits[0], bool(lower.takes)), IntervalEnd(limits[1], bool(upper.takes)))

    def is_clear(u: Floats) -> Mask:
        return np.minimum(u - limits[0], limits[1] - u) > _NEAR * np.abs(u)

    values = np.zeros(len(y))
    is_outside = (y < low) | (y > high)
    u, stretch = sde.coordinates.position_in_floats(y)
    solved = is_clear(u) & ~np.isin(u, sde.kinks)
    start_is_on_wall = problem.reflects and problem.start == problem.barrier
    if not (solved.any() and (start_is_on_wall or is_clear(np.array(start)))):
        return values, is_outside

    start = float(np.clip(start, *limits))
    positions = np.union1d(u[solved], start)
    ends = np.searchsorted(positions, u[solved])
    starts = np.full_like(ends, np.searchsorted(positions, start))
    # Its `weights` are W. Its sweeps have log ψ and log φ, each in two parts to be added, and the `wronskians`
    # ψ'/ψ − φ'/φ.
    resolvent = Resolvent(interval, positions)
    sweeps = resolvent.sweeps(np.array([s]))
    logs = sweeps.log_passage(starts, ends, np.zeros_like(ends)).real
    if law.conditioned:
        log_h = resolvent.sweeps(np.zeros(1)).logs[int(not problem.up), :, :, 0].real
        logs += (log_h[:, ends] - log_h[:, starts]).sum(axis=0)
    logs += np.log(resolvent.weights[ends]) - np.log(sweeps.wronskians[ends, 0].real)
    logs -= np.log(np.broadcast_to(stretch, y.shape)[solved])  # from a density in the position to one in the state
    values[solved] = np.exp(logs)
    return values, is_outside | (solved & np.isfinite(values))
