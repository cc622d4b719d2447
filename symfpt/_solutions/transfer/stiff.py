"""The equation where it is stiff: at weak noise, and at early times that no series reaches.

On each step G = exp(kx)·u, where k is G'/G at the step's start, and u' is found by Radau collocation. The other
solution is damped rather than resolved, so that a strong drift and a large μ need no short steps. Every quantity is
proportional to μ when μ is small, which keeps relative accuracy for means of 1e15 and more.
"""

import numpy as np
from numpy.polynomial import legendre

from ..._base.errors import AccuracyError
from ..._base.inputs import Floats
from ..._base.numerics.arrays import Numbers
from ..._base.numerics.radau import radau
from .route import Route
from .solution import FloatSolution, log_one_plus

_STAGES = 16
_TOLERANCE = 3e-10  # on the last Legendre coefficients; the error of a step is about its square
_ROUGH = 3e3  # a factor on that, where six digits will do
_MAX_STEPS = 5_000
# The next step is _SAFETY·error^−_CONTROL times the last, within _CHANGE. The error goes like its twelfth power or so.
_SAFETY, _CONTROL, _CHANGE = 0.85, 0.085, (0.2, 3)


_NODES, _, _, _DERIVATIVE = radau(_STAGES)
# From the values of a polynomial that is 0 at the start of a step: its Legendre series, and its running integral.
_TO_SERIES = np.linalg.inv(legendre.legvander(np.append(-1, 2 * _NODES - 1), _STAGES))[:, 1:]
_INTEGRAL = legendre.legval(2 * _NODES - 1, legendre.legint(_TO_SERIES, lbnd=-1)).T / 2
_TAIL = _TO_SERIES[-2:]
_DIAGONAL = np.arange(_STAGES)


def _step(mu: Numbers, B: Floats, W: Floats, k: Numbers, h: Floats) -> tuple[Numbers, Numbers, Floats]:
    """Solve u'' + (2k + B)u' + (k² + Bk − μW)u = 0 from u = 1, u' = 0. Gives u − 1, u' and the error."""
    h, k, mu = h[:, None], k[:, None], mu[:, None]
    residual = ((k * k - mu * W) + B * k) * h
    matrix = (residual * h)[:, :, None] * _INTEGRAL
    matrix += _DERIVATIVE
    matrix[:, _DIAGONAL, _DIAGONAL] += (2 * k + B) * h
    slope = np.linalg.solve(matrix, -residual[:, :, None])[:, :, 0]
    growth = h * (slope @ _INTEGRAL.T)
    size, reach = np.abs(1 + growth).max(axis=1), np.abs(k * h)[:, 0]
    tail = np.abs(slope @ _TAIL.T).sum(axis=1)
    relative = tail / (np.abs(k[:, 0]) * size + np.abs(slope).max(axis=1) + 1e-300)
    error = np.maximum(relative, tail * h[:, 0] / (size * (1 + 1e-5 * reach)))
    return growth, slope[:, -1], np.fmin(error / _TOLERANCE, 1e300)


def march(route: Route, mu: Numbers, place: Floats, k: Numbers, rough: bool) -> FloatSolution:
    """Carry G'/G = k from a place behind the start, one for each μ, to the threshold. `rough` asks for six digits."""
    goals = np.union1d(route.marked(np.array([min(place.min(), 0), 0])), route.ahead.edges)
    # The last node of a step is at its end, and must not see the far side of a jump.
    limits = goals - np.isin(goals, route.kinks) * 1e-15 * (np.abs(goals) + abs(route.origin) + 1e-285)
    h = np.where(place < 0, (11 if rough else 7) / (np.abs(2 * k + route.coefficients(place)[0]) + 1), 4.0)
    log, zeros, live = np.zeros_like(mu), np.zeros(len(mu), int), np.arange(len(mu))
    forgotten, at_start = np.zeros(len(mu)), k.copy()
    for _ in range(_MAX_STEPS):
        here, root, nodes = place[live], k[live], mu[live]
        ahead = np.searchsorted(goals, here, side="right")
        goal, (B, W) = goals[ahead], route.coefficients(here)
        bend = np.abs((root * root - nodes * W) + B * root)
        step = np.minimum(h[live], 2 / np.sqrt(np.maximum(bend - 1e-15 * np.abs(nodes * W), 0)))
        arrives = 1.1 * step >= goal - here
        step = np.where(arrives, goal - here, step)
        B, W = route.coefficients(np.minimum(here[:, None] + step[:, None] * _NODES, limits[ahead, None]))
        growth, slope, error = _step(nodes, B, W, root, step)
        error /= _ROUGH if rough else 1
        h[live] = np.maximum(step, h[live] * (arrives & (error < 1))) * np.clip(_SAFETY * error**-_CONTROL, *_CHANGE)
        good = error < 1
        done, end, behind = live[good], growth[good, -1], here[good] < 0
        gain = (root * step)[good] + log_one_plus(end)
        log[done] -= np.where(behind, 0, gain)
        forgotten[done] += np.where(behind, 2 * gain.real + step[good] * (B[good] @ _INTEGRAL[-1]), 0)
        if not np.iscomplexobj(mu):
            zeros[done] += (end < -1) | 2 * ((end >= -1) & (growth[good].min(axis=1) < -1))
        k[done] += slope[good] / (1 + end)
        at_start[done[behind]] = k[done[behind]]
        place[done] = np.where(arrives, goal, here + step)[good]
        live = live[(place[live] < route.finish) & (zeros[live] < 2)]
        if not len(live):
            return FloatSolution(log, k, zeros, np.exp(-forgotten) / np.abs(at_start), at_start)
    raise AccuracyError("the noise is too weak to follow the equation in floats")
