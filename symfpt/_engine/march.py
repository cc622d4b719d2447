"""log E exp(−μT) in floats, for many μ at once, by marching along the equation.

The solution that a passage needs grows in the direction of travel, so marching it is stable. On each
step G = exp(kx)·u, where k is G'/G at the step's start, and u' is found by Radau collocation. The other
solution is damped rather than resolved, so that weak noise and large μ need no short steps. Every
quantity is proportional to μ when μ is small, which keeps relative accuracy for means of 1e15 and more.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import legendre

from .._basics.errors import AccuracyError
from .._basics.numbers import to_arb, to_float
from .._basics.precision import refine
from .._problem.problem import Problem

_STAGES = 16
_TOLERANCE = 3e-10  # on the last Legendre coefficients; the error of a step is about its square
_MAX_STEPS = 5_000
_FORGET = 31.0  # the lead-in damps the error of a first guess by exp(−_FORGET)
_ROUGH = 3e3, 0.5  # factors on those two, where six digits will do
_LADDER = np.concatenate([[0.0], 1.5 ** np.arange(52)])[:, None]


def _collocation() -> tuple[Any, Any, Any, Any]:
    """Radau nodes in (0, 1]; for a polynomial that is 0 at 0, its derivative, integral and last coefficients."""
    polynomial = legendre.Legendre([0] * (_STAGES - 1) + [1, -1])
    roots = polynomial.roots().real
    roots -= polynomial(roots) / polynomial.deriv()(roots)
    roots[-1] = 1
    to_basis = np.linalg.inv(legendre.legvander(np.concatenate([[-1], roots]), _STAGES))[:, 1:]
    derivative = 2 * legendre.legval(roots, legendre.legder(to_basis)).T
    integral = legendre.legval(roots, legendre.legint(to_basis, lbnd=-1)).T / 2
    return (roots + 1) / 2, derivative, integral, to_basis[-2:]


_NODES, _DERIVATIVE, _INTEGRAL, _TAIL = _collocation()
_DIAGONAL = np.arange(_STAGES)


class March(NamedTuple):
    """What a march found for each μ."""

    log_transform: Any
    slope: Any  # G'/G at the threshold, in the direction of travel
    zeros: Any  # sign changes of G on the way, counted up to 2, for real μ


class Marcher:
    """One problem in floats. A place is a distance from the start, in the direction of travel."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.equation = problem, problem.equation
        self.direction = 1 if problem.up else -1
        self.shape, self.rate = to_float(self.equation.shape), to_float(problem.rate)
        self.level = to_float(problem.levels[0])
        if not (0 < self.rate < math.inf and abs(self.shape) < 1e150 and abs(self.level) < 1e150):
            raise AccuracyError("these parameters are beyond the range of floats")
        self.origin = float(self.equation.position(self.level))

        def places() -> list[Any]:
            start, *others = (self.equation.position(to_arb(z)) for z in problem.levels)
            return [self.direction * (x - start) for x in others]

        self.distance, *behind = map(float, refine(places, 56))
        self.barrier = behind[0] if behind else None

    def level_at(self, place: Any) -> Any:
        return self.equation.level(self.origin + self.direction * place)

    def drift_at(self, place: Any) -> Any:
        return self.direction * self.equation.drift(self.shape, self.level_at(place))

    @property
    def room(self) -> float:
        """How far behind the start a path can get."""
        if self.barrier is not None:
            return -self.barrier
        with np.errstate(divide="ignore"):
            bounded = self.problem.up and self.equation.state_is_positive
            return self.origin - float(self.equation.position(0.0)) if bounded else math.inf

    @property
    def weakness(self) -> float:
        """The drift against the noise; mostly its change on the way, since the steps of a march grow with that."""
        first, last = self.drift_at(0.0), self.drift_at(self.distance)
        return float((abs(last - first) + abs(first) / 10) * self.distance)

    def _local_root(self, mu: Any, place: Any) -> Any:
        """G'/G where the drift changes slowly: the growing root of k² + Bk = μ, with one correction."""
        drift, slope = self.drift_at(place), self.equation.drift_slope(self.shape, self.level_at(place))
        gap = np.sqrt(drift * drift + 4 * mu + 0j)
        root = np.where(drift > 0, 2 * mu / (gap + np.abs(drift)), (gap - drift) / 2)
        root *= 1 + slope / (gap * gap + np.abs(slope))
        return root if np.iscomplexobj(mu) else root.real

    def _lead_in(self, mu: Any, limit: Any, forget: Any) -> Any:
        """A place far enough behind the start that a first guess made there is forgotten; or the limit."""
        slope = abs(self.equation.drift_slope(self.shape, self.level))
        unit = 2 / (np.sqrt(np.abs(self.drift_at(0.0) ** 2 + 4 * mu)) + math.sqrt(slope) + 1)
        places = np.maximum(-_LADDER * unit, limit)
        drift = self.drift_at(places)
        # Against the drift, the solution may hug the root that does not grow; that stretch counts for less.
        damping = np.maximum(np.sqrt(drift * drift + 4 * mu + 0j).real + np.minimum(drift, 0), 0)
        total = np.cumsum(np.minimum(damping[1:], damping[:-1]) * -np.diff(places, axis=0), axis=0)
        enough = ~(total < forget)
        enough[-1] = True
        return places[1 + enough.argmax(axis=0), np.arange(len(mu))]

    def _seed_at_barrier(self, mu: Any, barrier: float, forget: float) -> tuple[Any, Any]:
        """G vanishes at the barrier: start next to it, or where it is already forgotten."""
        drift, slope = self.drift_at(barrier), self.equation.drift_slope(self.shape, self.level_at(barrier))
        limit = barrier + np.minimum(1e-4 / (abs(drift) + np.sqrt(np.abs(mu) + abs(slope)) + 1), -barrier)
        step = limit - barrier
        taylor = 1 / step - drift / 2 + step * (drift * drift / 12 + (mu - slope) / 3)
        # Elsewhere G'/G and the error of its guess both vanish with μ. What leaks through a barrier does not.
        place = self._lead_in(mu, limit, forget + np.log1p((drift * drift + 1) / np.abs(mu)))
        return place, np.where(place == limit, taylor, self._local_root(mu, place))

    def _seed(self, mu: Any, forget: float) -> tuple[Any, Any]:
        """A place to start from, and G'/G there."""
        if self.barrier is not None:
            return self._seed_at_barrier(mu, self.barrier, forget)
        entrance = self.equation.entrance(self.shape, self.problem.up, mu, self.level)
        if entrance is None:
            place = self._lead_in(mu, -np.inf, forget)
            return place, self._local_root(mu, place)
        level, slope = entrance
        limit = np.where(level == self.level, 0.0, self.direction * (self.equation.position(level) - self.origin))
        if not limit.any():
            return limit, self.direction * slope
        place = self._lead_in(mu, limit, forget)
        return place, np.where(place == limit, self.direction * slope, self._local_root(mu, place))

    def _step(self, mu: Any, place: Any, k: Any, h: Any) -> tuple[Any, Any, Any]:
        """Solve u'' + (2k + B)u' + (k² + Bk − μ)u = 0 from u = 1, u' = 0. Gives u − 1, u' and the error."""
        h, k, mu = h[:, None], k[:, None], mu[:, None]
        drift = self.drift_at(place[:, None] + h * _NODES)
        residual = ((k * k - mu) + drift * k) * h
        matrix = (residual * h)[:, :, None] * _INTEGRAL
        matrix += _DERIVATIVE
        matrix[:, _DIAGONAL, _DIAGONAL] += (2 * k + drift) * h
        slope = np.linalg.solve(matrix, -residual[:, :, None])[:, :, 0]
        growth = h * (slope @ _INTEGRAL.T)
        size, reach = np.abs(1 + growth).max(axis=1), np.abs(k * h)[:, 0]
        tail = np.abs(slope @ _TAIL.T).sum(axis=1)
        relative = tail / (np.abs(k[:, 0]) * size + np.abs(slope).max(axis=1) + 1e-300)
        error = np.maximum(relative, tail * h[:, 0] / (size * (1 + 1e-5 * reach)))
        return growth, slope[:, -1], np.fmin(error / _TOLERANCE, 1e300)

    def march(self, mu: Any, rough: bool = False) -> March:
        """March from behind the start to the threshold."""
        with np.errstate(all="ignore"):
            slack, shorter = _ROUGH if rough else (1, 1)
            place, k = self._seed(mu, _FORGET * shorter)
            drift = self.drift_at(place)
            h = np.where(place < 0, (11 if rough else 7) / (np.abs(2 * k + drift) + 1), 4.0)
            log, zeros, live = np.zeros_like(mu), np.zeros(len(mu), int), np.arange(len(mu))
            for _ in range(_MAX_STEPS):
                here, root, nodes = place[live], k[live], mu[live]
                goal = np.where(here < 0, 0.0, self.distance)
                bend = np.abs((root * root - nodes) + self.drift_at(here) * root)
                step = np.minimum(h[live], 2 / np.sqrt(np.maximum(bend - 1e-15 * np.abs(nodes), 0)))
                arrives = 1.1 * step >= goal - here
                step = np.where(arrives, goal - here, step)
                growth, slope, error = self._step(nodes, here, root, step)
                error /= slack
                h[live] = np.maximum(step, h[live] * (arrives & (error < 1))) * np.clip(0.85 * error**-0.085, 0.2, 3)
                good = error < 1
                done, end = live[good], growth[good, -1]
                log[done] -= np.where(here[good] < 0, 0, (root * step)[good] + _log1p(end))
                if not np.iscomplexobj(mu):
                    zeros[done] += (end < -1) | 2 * ((end >= -1) & (growth[good].min(axis=1) < -1))
                k[done] += slope[good] / (1 + end)
                place[done] = np.where(arrives, goal, here + step)[good]
                live = live[(place[live] < self.distance) & (zeros[live] < 2)]
                if not len(live):
                    return March(log, k, zeros)
        raise AccuracyError("the noise is too weak to follow the equation in floats")


def _log1p(x: Any) -> Any:
    """log|1 + x| for real x; for complex x, a logarithm that keeps the relative accuracy NumPy's loses."""
    square = np.where(np.abs(x) < 0.5, np.log1p(x.real * (2 + x.real) + x.imag**2), 2 * np.log(np.abs(1 + x)))
    return square / 2 + 1j * np.arctan2(x.imag, 1 + x.real) if np.iscomplexobj(x) else square / 2
