"""The exact law of a passage time in floats, which `T.distribution()` returns."""

import math
from collections.abc import Callable
from contextlib import suppress

import numpy as np
from flint import arb

from ..._base.ball import Ball, as_float
from ..._base.errors import AccuracyError
from ..._base.inputs import ArrayLike, Floats
from ..._base.logs import log
from ..._base.precision import refine, working
from ..._base.progress import methods_with_progress
from ..._diffusion.law import Law
from ..._solutions.back_ends import back_end, log_series
from ..._solutions.transfer import Spectrum
from ...series import moments_to_cumulants
from ..certified.evaluator import CertifiedPassage
from ..continuous import QUARTILES, TimeDistribution
from ..frozen import Values
from ..quadrature import expectation, moment_nodes, waypoints
from .table import CDF_RATIO, PDF, SF_RATIO, LawTable

_TINY, _HUGE = 5e-324, np.finfo(float).max
_DIGITS, _BITS = 17, 80  # of balls that are to become floats
_NEVER = -1_600  # below this logarithm of the chance to arrive, even the density underflows at all times


@methods_with_progress
class Distribution(TimeDistribution):
    """The exact law of a passage time, in floats, to a relative 1e-10."""

    def __init__(
        self, law: Law, name: object = "a passage", table: type[LawTable] = LawTable, like: "Distribution | None" = None
    ) -> None:
        """`table` sets the accuracy. `like` is a law that differs only in its start, and lends its decay rate."""
        self._law, self._name, self._table = law, name, table(law, like._spectrum if like else None)
        self._spectrum: Spectrum = self._table.spectrum
        self._rate = self._table.rate
        self._log_arrival, self._log_never = 0.0, -math.inf
        if not law.certain:
            self._log_arrival, self._log_never = self._chances()

    @property
    def _mass(self) -> tuple[float, float]:
        return math.exp(self._log_arrival), math.exp(self._log_never)

    def _chances(self) -> tuple[float, float]:
        """The logarithms of the chances to arrive and not to. Balls are needed where the second underflows."""
        if (arrival := float(self._table.log_arrival)) < -1e-280 or not back_end(self._law.problems[0]).is_quick:
            return arrival, math.log(-math.expm1(arrival)) if arrival < 0 else -math.inf
        with working(64):
            (ball,) = refine(lambda: log_series(self._law.problems[0], 0), 56)
            return float(ball), float((-ball.expm1()).log())

    def __repr__(self) -> str:
        return f"<exact law of {self._name}>"

    def _rows(self, t: Floats, *rows: int) -> Floats:
        return self._table.logs(np.clip(t * self._rate, _TINY, _HUGE), *rows)

    def _pdf_log(self, t: Floats) -> Floats:
        return self._rows(t, PDF)[0] + (self._log_arrival + math.log(self._rate))

    def _plainly(self, t: ArrayLike, logs: Callable[[Floats], Floats], first: float, last: float) -> Values:
        """The pdf, cdf or sf from its logarithm, with its values at the times 0 and ∞.

        The far tails are the dearest to invert, so no time is inverted at which the density is known to underflow.
        """

        def inside(t: Floats) -> Floats:
            if self._log_arrival < _NEVER:
                return np.full(len(t), first)
            early, late = self._table.silence(t.min() * self._rate), self._table.last_sound(t.max() * self._rate)
            if not early and late == math.inf:
                return np.exp(logs(t))
            result = np.where(t > late / self._rate, last, first)
            if (between := (early / self._rate < t) & (t <= late / self._rate)).any():
                result[between] = np.exp(logs(t[between]))
            return result

        return self._at(t, inside, first, first, last)

    def pdf(self, t: ArrayLike) -> Values:
        return self._plainly(t, self._pdf_log, 0.0, 0.0)

    def cdf(self, t: ArrayLike) -> Values:
        return self._plainly(t, lambda t: self._tails(t)[0], 0.0, self._mass[0])

    def sf(self, t: ArrayLike) -> Values:
        return self._plainly(t, lambda t: self._tails(t)[1], 1.0, self._mass[1])

    def _solve(self, goal: Floats) -> Floats:
        self._table.require_in_reach(1 / (1 + math.exp(min(-goal.max(initial=-math.inf), 700))))
        return super()._solve(goal)

    def _tails_log(self, t: Floats) -> tuple[Floats, Floats]:
        _, cdf, sf = self._given_arrival(t) + self._log_arrival
        return cdf, np.logaddexp(sf, self._log_never)

    def _given_arrival(self, t: Floats) -> Floats:
        """Rows of log pdf, in the time τ, and of log cdf and log sf, given that the passage happens."""
        pdf, before, after = self._rows(t, PDF, CDF_RATIO, SF_RATIO)
        # The larger tail comes from the smaller, since its ratio to the density may be vast.
        small = np.minimum(pdf + np.minimum(before, after), 0)
        pair = np.array([small, np.log1p(-np.exp(small))])
        return np.array([pdf, *np.where(before < after, pair, pair[::-1])])

    def _hazard(self, t: Floats) -> Floats:
        sf = self._tails(t)[1]
        far = sf < -30 if self._law.certain else np.zeros(len(t), bool)
        result = np.exp(self._pdf_log(t) - np.where(far, 0, sf))
        if far.any():  # Both logarithms are large there; their difference has a row of its own.
            result[far] = self._rate * np.exp(-self._rows(t[far], SF_RATIO)[0])
        return result

    def _final_hazard(self) -> float:
        return self._spectrum.decay * self._rate if self._law.certain and self._table.gap else 0.0

    def _typical_time(self) -> float:
        return self._table.typical_time / self._rate

    def _spread(self) -> float:
        return self._table.spread

    def _in_log_time(self, t: Floats, tails: bool = True) -> Floats:
        """Rows of log(t·pdf) and, with `tails`, of log cdf and log sf, given arrival.

        No time is inverted at which the law is known to underflow, or to be a single exponential.
        """
        with np.errstate(all="ignore"):
            times, (since, log_left, decay) = np.clip(t * self._rate, _TINY, _HUGE), self._table.exponential_tail
            held = np.clip(times, quiet := self._table.silence(times.min()), since) / self._rate
            logs = self._given_arrival(held) if tails else self._rows(held, PDF)
            logs[:2, times < quiet] = -math.inf
            if (late := times > since).any():
                sf = log_left - decay * (times[late] - since)
                logs[:, late] = np.array([sf + math.log(decay), np.log(-np.expm1(sf)), sf])[: len(logs)]
            logs[0] += np.log(times)
            return logs

    def _integral(self, func: Callable[[float], float], low: float, high: float) -> float:
        if not self._mass[0]:
            return 0.0

        def weight(t: Floats) -> Floats:
            return np.exp(self._in_log_time(t, tails=False)[0])

        quartiles = self.ppf(self._mass[0] * QUARTILES)
        stops = waypoints(self._in_log_time, quartiles, low, high)
        return self._mass[0] * expectation(func, weight, quartiles, np.zeros(0), stops, low, high)

    def _entropy(self) -> float:
        return self._integral(lambda t: math.log(t) - self._in_log_time(np.array([t]), tails=False)[0, 0], 0, math.inf)

    def _by_quadrature(self, order: int, cumulants: bool) -> list[arb]:
        """The cumulants from order 0, or else the one moment. Balls serve here only as floats that cannot overflow."""
        shift = math.log(self._rate)
        times, logs = moment_nodes(
            self._in_log_time, self.ppf(QUARTILES), order, lambda u: self._table.log_wait(u + shift) - shift
        )
        with working(_BITS):
            if not cumulants:
                return [_sum_of_powers(logs, times, order)]
            mean = _sum_of_powers(logs, times, 1)
            central = [_sum_of_powers(logs, times - float(mean), k) for k in range(2, order + 1)]
            return [arb(0), mean, *moments_to_cumulants([arb(1), arb(0), *central])[2:]]

    def _moments(self, order: int, cumulants: bool) -> list[Ball]:
        """The cumulants from order 0, or else the one moment.

        They are certified where that is quick, where the tail is a power, and where floats cannot follow the tail.
        """

        def in_balls() -> list[Ball]:
            certified = CertifiedPassage(self._law, _DIGITS)
            return certified.cumulants(order) if cumulants else [certified.moment(order)]

        if back_end(self._law.problems[0]).is_quick or 0 < self._law.finite_moments < math.inf:
            return in_balls()
        if not (order and self._law.has_moments):
            values = [arb(0), *[arb.pos_inf()] * order] if cumulants else [arb.pos_inf() if order else arb(1)]
            return [Ball(value, _DIGITS) for value in values]
        try:
            return [Ball(value, _DIGITS) for value in self._by_quadrature(order, cumulants)]
        except AccuracyError as error:
            log.debug("floats: moments from balls, since %s", error)
            with suppress(AccuracyError):
                return in_balls()
            raise

    def _moment(self, k: int) -> float:
        return as_float(self._moments(k, cumulants=False)[0])

    def _cumulants(self, n: int) -> list[float]:
        return [as_float(each) for each in self._moments(n, cumulants=True)]

    def _statistics(self, count: int) -> list[float]:
        """The shape is worked out in balls, since the cumulants of a slow passage may overflow where it does not."""
        found = self._moments(count, cumulants=True)[1:]
        with working(_BITS):
            shape = [
                each.arb / found[1].arb.sqrt() ** k if each.arb.is_finite() else arb.pos_inf()
                for k, each in enumerate(found[2:], 3)
            ]
        return [as_float(each) for each in (*found[:2], *(Ball(value, _DIGITS) for value in shape))]


def _sum_of_powers(log_weights: Floats, values: Floats, power: int) -> arb:
    """Σ weight·value^power, however large."""
    with np.errstate(divide="ignore"):
        logs = log_weights + power * np.log(np.abs(values))
    return arb(float(np.sign(values) ** power @ np.exp(logs - logs.max()))) * arb(float(logs.max())).exp()
