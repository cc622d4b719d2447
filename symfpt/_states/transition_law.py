"""The law of X(t) for a constant model: its density from the resolvent, and its atoms from passages to the ends."""

import math

import numpy as np
from sympy import Expr

from .._basics.caching import cached_property
from .._basics.errors import AccuracyError
from .._basics.inputs import Floats
from .._basics.numbers import to_float
from .._diffusion.sde import Sde
from .._floats.exact import Distribution
from .._numerics.arrays import Mask
from .._problem.law import Law
from .._solutions.fundamental import Solutions
from .._solutions.transfer.route import Survey
from .._solutions.transfer.solver import Solver
from .classical import classical_log_densities
from .density import StateDensity, bounds_of
from .excursions import Kernel, is_doubtful
from .kernel import Moves
from .landscape import edges_around, outlook, rests
from .transition_density import TOLERANCE, in_family, interval_of

_RATES = 2.0 ** np.arange(-2, 200)  # values of μt among which Chernoff's bound is the least
_FURTHER = 1.3  # the factor on a distance that turns out to be too short
_HELD = 600.0  # the largest logarithm of a state that a closed form is given


def _in_balance(survey: Survey, time: float) -> Floats:
    """Roughly the logarithm of the chance to get to each place within a time, by Chernoff's bound and WKB."""
    mu = _RATES[:80:2, None] / time
    large = (np.sqrt(survey.B**2 + 4 * mu * survey.W) + np.abs(survey.B)) / 2
    slopes = np.where(survey.B > 0, mu * survey.W / large, large)
    gains = np.cumsum((slopes[:, 1:] + slopes[:, :-1]) / 2 * np.diff(survey.places), axis=1)
    return np.append(0, (mu * time - gains).min(axis=0))


class TransitionDensity(StateDensity):
    """The law of the position at a time, from a start inside the domain or on an end that reflects."""

    def __init__(self, sde: Sde, start: Expr, time: Expr) -> None:
        super().__init__(sde)
        self.start, self.time, self.bounds = start, time, bounds_of(sde.low, sde.high)
        self._time, self._interval = to_float(time), interval_of(sde)
        with np.errstate(all="ignore"):
            self._origin = float(sde.coordinates.position_in_floats(np.array([to_float(start)]))[0][0])
        if not math.isfinite(self._origin):
            raise AccuracyError("the start is too close to an end for floats")
        exits = {
            up: Solutions(sde).passage(start, sde.end(up), up)
            for up in (False, True)
            if sde.boundary(up).name == "exit"
        }
        if exits:
            lower, upper = (
                float(Distribution(Law((exits[up],))).logcdf(self._time)) if up in exits else -math.inf
                for up in (False, True)
            )
            self.log_atoms, self.log_mass = (
                (lower, upper),
                float(Distribution(Law(tuple(exits.values()))).logsf(self._time)),
            )

    def __reduce__(self) -> tuple[type, tuple[Sde, Expr, Expr]]:
        return type(self), (self.sde, self.start, self.time)

    @cached_property
    def _kernel(self) -> Kernel:
        return Kernel(self._interval, self._origin)

    def _closed_form(self, u: Floats) -> Floats | None:
        """The log-density from a classical law, if there is one and the states have all the digits of the positions."""
        coordinates, chart = self.sde.coordinates, self.sde.chart
        if any(end not in (0, None) for end in chart) or (chart != (None, None) and np.abs(u).max() > _HELD):
            return None
        if not (reduced := in_family(self.sde, np.append(to_float(self.start), coordinates.state_in_floats(u)))):
            return None
        form, positions, log_slopes = reduced
        moves = Moves(positions[:1], positions[1:], np.full(len(u), self._time * to_float(form.rate)))
        logs = classical_log_densities(form.family, moves)
        return None if logs is None else logs + log_slopes[1:] + coordinates.log_stretch(u)

    def _is_beyond(self, u: Floats, floors: Floats) -> Mask:
        """Where the density is below its floor, because no path gets so far."""
        beyond = np.zeros(len(u), bool)
        if np.isfinite(floors).all():
            for upper, way in enumerate((-1, 1)):
                if (way * (u - self._origin) > 0).any():
                    distance, reached = self._reach(bool(upper), floors.min() - 60)
                    beyond |= (way * (u - self._origin) > distance) & (not reached)
        return beyond

    def logs(self, u: Floats, floors: Floats) -> tuple[Floats, Mask]:
        if (logs := self._closed_form(u)) is not None:
            return logs, np.ones(len(u), bool)
        logs, accurate = np.full(len(u), -math.inf), np.zeros(len(u), bool)
        near = np.ones(len(u), bool)
        if floors.max() < -700:  # A user's states may be anywhere, and a table's are not.
            near = ~self._is_beyond(u, floors)
        if near.any():
            moves = Moves(np.full(near.sum(), self._origin), u[near], np.full(near.sum(), self._time))
            found = self._kernel.closely(moves, TOLERANCE, floors[near])
            accurate[near] = ~is_doubtful(found, TOLERANCE)
            logs[near] = found.base + np.where(accurate[near], found.log, np.logaddexp(found.log, found.error))
        return logs, accurate

    @cached_property
    def _surveys(self) -> list[Survey | None]:
        limits = self._interval.lower.limit, self._interval.upper.limit
        return [
            None if limit == self._origin else outlook(self._interval, self._origin, bool(upper), self._time)
            for upper, limit in enumerate(limits)
        ]

    def _log_chance(self, distance: float, upper: bool) -> float:
        """Chernoff's bound on the logarithm of the chance to go so far within the time."""
        route = self._interval.route(self._origin, distance, upper)
        if not route.room:  # The start is on a wall, and a solver needs some room.
            route = route.between(-1e-9 * distance, None)
        mu = _RATES[2 + route.length**2 / (2 * self._time) > _RATES][-12:] / self._time
        return float((mu * self._time + Solver(route).solve(mu, rough=True).log_transform).min())

    def _reach(self, upper: bool, floor: float) -> tuple[float, bool]:
        """How far paths get on one side, but for a chance of exp(floor); and whether that is as far as the survey."""
        if (survey := self._surveys[upper]) is None:
            return 0.0, True
        chances, last = _in_balance(survey, self._time), float(survey.places[-1])
        distance = float(np.interp(10 - floor, np.maximum.accumulate(-chances), survey.places))
        while distance < last and self._log_chance(distance, upper) > floor:
            distance *= _FURTHER
        return min(distance, last), distance >= last

    def _bulk(self) -> tuple[float, float]:
        """Where the drift alone takes the start, and roughly the deviation there."""
        B, W = self._interval.route(self._origin, math.inf, up=True).coefficients(np.zeros(1))
        if not B[0] or (survey := self._surveys[bool(B[0] > 0)]) is None:
            return self._origin, math.sqrt(2 * self._time / W[0])
        from scipy.integrate import solve_ivp

        route, last = self._interval.route(self._origin, math.inf, bool(B[0] > 0)), float(survey.places[-1])

        def rates(_: float, state: Floats) -> list[float]:
            B, W = route.coefficients(np.clip(state[:1], 0, last))
            return [float(np.clip(B[0] / W[0] * self._time, 0, 1e6 * (1 + state[0]))) * (state[0] < last)]

        scale = math.sqrt(2 * self._time / W[0])
        place = min(solve_ivp(rates, (0, 1), [0.0], "LSODA", rtol=1e-6, atol=1e-3 * min(scale, 1)).y[0, -1], last)
        return self._origin + route.direction * place, math.sqrt(
            2 * self._time / route.coefficients(np.array([place]))[1][0]
        )

    def edges(self, floor: float) -> tuple[Floats, tuple[bool, bool]]:
        interval, origin = self._interval, self._origin
        low = max(origin - self._reach(False, floor)[0], interval.lower.limit)
        high = min(origin + self._reach(True, floor)[0], interval.upper.limit)
        low, high = (
            side.limit if abs(side.limit - end) < 1e-9 * (high - low) else end
            for side, end in ((interval.lower, low), (interval.upper, high))
        )
        grid = np.unique(
            [
                origin + way * place
                for way, each in zip((-1, 1), self._surveys, strict=True)
                if each
                for place in each.places
            ]
        )
        centres, widths = rests(interval, grid[(low <= grid) & (grid <= high)])
        centre, width = self._bulk()
        edges = edges_around(
            interval, low, high, np.append(centres, centre), np.append(widths, min(width, 1 + abs(centre)))
        )
        return edges, (low > interval.lower.limit, high < interval.upper.limit)
