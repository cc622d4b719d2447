"""G'' + B·G' = μ·W·G in floats where it is stiff: at weak noise, and at early times that no series reaches.

On each step G = exp(kx)·u, where k is G'/G at the step's start, and u' is found by Radau collocation. The other
solution is damped rather than resolved, so that a strong drift and a large μ need no short steps. Every quantity is
proportional to μ when μ is small, which keeps relative accuracy for means of 1e15 and more.

Each μ takes steps of its own, and all advance together. A place is a distance from the start towards the threshold, and
is negative behind the start.

B = 2·drift/noise², and W is 2/noise² times the rate at which time is counted. G(start)/G(threshold) is the Laplace
transform of the passage time at μ. The *march* is this run of steps. A `Route` gives B and W at places. Its *panels*,
`ahead`, are intervals on which they are polynomials to rounding, and its `finish` is the threshold, or a place from
which the rest of the way takes no time.
"""

import numpy as np
from numpy.polynomial import legendre

from ..._base.errors import AccuracyError
from ..._base.inputs import Floats
from ..._base.numerics.arrays import Numbers
from ..._base.numerics.radau import radau
from .route import Route
from .solution import FloatSolution, log_one_plus

_STAGES = 16  # The nodes of a step.
_TOLERANCE = 3e-10  # On the last Legendre coefficients. The error of a step is about its square.
_ROUGH = 3e3  # A factor on that, where six digits will do.
_MAX_STEPS = 5_000  # Beyond so many, the march gives up.
# The next step is _SAFETY·error^−_CONTROL times the last.
_SAFETY = 0.85
_CONTROL = 0.085  # The error goes like the twelfth power of the step, or so.
_CHANGE = 0.2, 3  # The least and the greatest such factor.


_NODES, _, _, _DERIVATIVE = radau(_STAGES)
# From the values of a polynomial that is 0 at the start of a step: its Legendre series, and its running integral.
_TO_SERIES = np.linalg.inv(legendre.legvander(np.append(-1, 2 * _NODES - 1), _STAGES))[:, 1:]
_INTEGRAL = legendre.legval(2 * _NODES - 1, legendre.legint(_TO_SERIES, lbnd=-1)).T / 2
_TAIL = _TO_SERIES[-2:]
_DIAGONAL = np.arange(_STAGES)


def _step(mu: Numbers, B: Floats, W: Floats, k: Numbers, h: Floats) -> tuple[Numbers, Numbers, Floats]:
    """Solve u'' + (2k + B)u' + (k² + Bk − μW)u = 0 from u = 1 and u' = 0, over a step of length h for each μ.

    B and W have a row of values at the nodes for each. Returns u − 1 at the nodes, u' at the end, and the estimated
    error over the tolerance.
    """
    h, k, mu = (each[:, None] for each in (h, k, mu))
    residual = ((k * k - mu * W) + B * k) * h
    matrix = (residual * h)[:, :, None] * _INTEGRAL
    matrix += _DERIVATIVE
    matrix[:, _DIAGONAL, _DIAGONAL] += (2 * k + B) * h
    slope = np.linalg.solve(matrix, -residual[:, :, None])[:, :, 0]
    growth = h * (slope @ _INTEGRAL.T)
    size = np.abs(1 + growth).max(axis=1)
    reach = np.abs(k * h)[:, 0]
    tail = np.abs(slope @ _TAIL.T).sum(axis=1)
    in_slope = tail / (np.abs(k[:, 0]) * size + np.abs(slope).max(axis=1) + 1e-300)
    in_value = tail * h[:, 0] / (size * (1 + 1e-5 * reach))
    error = np.maximum(in_slope, in_value)
    return growth, slope[:, -1], np.fmin(error / _TOLERANCE, 1e300)


def _new_zeros(growth: Floats) -> Floats:
    """The zeros of G in each step, from u − 1 at its nodes. u starts at 1, and has the sign of G over G there."""
    ends_negative = growth[:, -1] < -1
    dips_and_returns = (growth[:, -1] >= -1) & (growth.min(axis=1) < -1)
    # To end below 0, u crosses it once. To dip below 0 and come back, it crosses twice.
    return np.select([ends_negative, dips_and_returns], [1, 2], 0)


def march(route: Route, mu: Numbers, place: Floats, k: Numbers, rough: bool) -> FloatSolution:
    """Carry G'/G = k from a place behind the start to the threshold. `rough` asks for six digits.

    `place` and `k` have a value for each μ, and are overwritten. A real μ stops at the second zero of G.
    """
    # No step passes a kink, a narrow feature, the start, or the edge of a panel.
    goals = np.union1d(route.marked(np.array([min(place.min(), 0), 0])), route.ahead.edges)
    # The last node of a step is at its end, and must not see the far side of a jump.
    limits = goals - np.isin(goals, route.kinks) * 1e-15 * (np.abs(goals) + abs(route.origin) + 1e-285)
    h = np.where(place < 0, (11 if rough else 7) / (np.abs(2 * k + route.coefficients(place)[0]) + 1), 4.0)
    log = np.zeros_like(mu)
    zeros = np.zeros(len(mu), int)
    forgotten = np.zeros(len(mu))  # The nats by which an error in the first k has decayed.
    at_start = k.copy()
    live = np.arange(len(mu))  # The μ that are still on their way.
    for _ in range(_MAX_STEPS):
        here = place[live]
        root = k[live]
        nodes = mu[live]
        ahead = np.searchsorted(goals, here, side="right")
        goal = goals[ahead]
        B, W = route.coefficients(here)
        # This is |u''| at the start of the step, which limits its length.
        bend = np.abs((root * root - nodes * W) + B * root)
        step = np.minimum(h[live], 2 / np.sqrt(np.maximum(bend - 1e-15 * np.abs(nodes * W), 0)))
        arrives = 1.1 * step >= goal - here
        step = np.where(arrives, goal - here, step)

        B, W = route.coefficients(np.minimum(here[:, None] + step[:, None] * _NODES, limits[ahead, None]))
        growth, slope, error = _step(nodes, B, W, root, step)
        if rough:
            error /= _ROUGH
        good = error < 1
        # A step that was cut short by its goal does not shorten the next.
        basis = np.where(arrives & good, np.maximum(step, h[live]), step)
        h[live] = basis * np.clip(_SAFETY * error**-_CONTROL, *_CHANGE)

        done = live[good]
        end = growth[good, -1]
        behind = here[good] < 0
        gain = (root * step)[good] + log_one_plus(end)
        log[done] -= np.where(behind, 0, gain)
        forgotten[done] += np.where(behind, 2 * gain.real + step[good] * (B[good] @ _INTEGRAL[-1]), 0)
        if not np.iscomplexobj(mu):
            zeros[done] += _new_zeros(growth[good])
        k[done] += slope[good] / (1 + end)
        at_start[done[behind]] = k[done[behind]]
        place[done] = np.where(arrives, goal, here + step)[good]
        live = live[(place[live] < route.finish) & (zeros[live] < 2)]
        if not len(live):
            # The log transform; G'/G at the threshold; the zeros; the relative change in G'/G at the start for a unit
            # change in the first k; and G'/G at the start.
            return FloatSolution(log, k, zeros, np.exp(-forgotten) / np.abs(at_start), at_start)
    raise AccuracyError("the noise is too weak to follow the equation in floats")
