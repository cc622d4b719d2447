"""The exact law of a passage time in floats, which `T.distribution()` returns.

A `LawTable` holds the law given arrival, in the time τ = rate·t, as three rows: log pdf, log(cdf/pdf) and log(sf/pdf).
This file turns those into the methods of `TimeDistribution`: it goes back to the user's time t, and puts back the
chance that the passage never happens. Moments come from proven balls where those are quick, and otherwise from
quadrature.

The *rate* converts the user's time to that of the generator which is solved. A *ball* is an interval that is proven to
hold a value; balls are *quick* if special functions give them. The `Law` has one *problem* for each threshold, and is
`certain` if the passage surely happens or is conditioned to. λ₁ is the rate at which the density decays. The `Spectrum`
finds it, and the table's `gap` is a lower bound that is 0 only if λ₁ is.
"""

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

_TINY, _HUGE = 5e-324, np.finfo(float).max  # The range of positive floats.
_DIGITS = 17  # The digits of balls that are to become floats.
_BITS = 80  # The precision of arithmetic on such balls.
_NEVER = -1_600  # Below this logarithm of the chance to arrive, even the density underflows at all times.


@methods_with_progress
class Distribution(TimeDistribution):
    """The exact law of a passage time, in floats, to a relative 1e-10.

    It is made by ``T.distribution()``, and not directly. ``TimeDistribution`` describes its methods.

    Examples
    --------
    >>> import symfpt as sf
    >>> law = sf.BrownianMotion(mu=0, sigma=1).first_passage(0, 1).distribution()
    >>> print(f"{law.cdf(1):.8f}")
    0.31731051
    """

    def __init__(
        self, law: Law, name: object = "a passage", table: type[LawTable] = LawTable, like: "Distribution | None" = None
    ) -> None:
        """`table` sets the accuracy. `like` is a law that differs only in its start, and lends its decay rate."""
        self._law = law
        self._name = name
        self._table = table(law, like._spectrum if like else None)
        self._spectrum: Spectrum = self._table.spectrum
        self._rate = self._table.rate
        self._log_arrival, self._log_never = 0.0, -math.inf
        if not law.certain:
            self._log_arrival, self._log_never = self._chances()

    @property
    def _mass(self) -> tuple[float, float]:
        """The chances to arrive and not to."""
        return math.exp(self._log_arrival), math.exp(self._log_never)

    def _chances(self) -> tuple[float, float]:
        """The logarithms of the chances to arrive and not to. Balls are needed where the second underflows."""
        arrival = float(self._table.log_arrival)
        if arrival < -1e-280 or not back_end(self._law.problems[0]).is_quick:
            return arrival, math.log(-math.expm1(arrival)) if arrival < 0 else -math.inf
        with working(64):
            (ball,) = refine(lambda: log_series(self._law.problems[0], 0), 56)  # log P(T < ∞), to 56 bits
            return float(ball), float((-ball.expm1()).log())

    def __repr__(self) -> str:
        return f"<exact law of {self._name}>"

    def _rows(self, t: Floats, *rows: int) -> Floats:
        """Rows of the table at the user's times."""
        return self._table.logs(np.clip(t * self._rate, _TINY, _HUGE), *rows)

    def _pdf_log(self, t: Floats) -> Floats:
        return self._rows(t, PDF)[0] + (self._log_arrival + math.log(self._rate))

    def _plainly(self, t: ArrayLike, logs: Callable[[Floats], Floats], first: float, last: float) -> Values:
        """The pdf, cdf or sf from its logarithm `logs`. `first` and `last` are its values at the times 0 and ∞.

        The far tails are the dearest to invert, so no time is inverted at which the density is known to underflow.
        """

        def inside(t: Floats) -> Floats:
            if self._log_arrival < _NEVER:
                return np.full(len(t), first)
            early = self._table.underflows_until(t.min() * self._rate)
            late = self._table.underflows_from(t.max() * self._rate)
            if not early and late == math.inf:
                return np.exp(logs(t))
            result = np.where(t > late / self._rate, last, first)
            between = (early / self._rate < t) & (t <= late / self._rate)
            if between.any():
                result[between] = np.exp(logs(t[between]))
            return result

        # `_at` takes the values at positive finite times, before 0, at 0 and at ∞.
        return self._at(t, inside, first, first, last)

    def pdf(self, t: ArrayLike) -> Values:
        return self._plainly(t, self._pdf_log, first=0.0, last=0.0)

    def cdf(self, t: ArrayLike) -> Values:
        return self._plainly(t, lambda t: self._tails(t)[0], first=0.0, last=self._mass[0])

    def sf(self, t: ArrayLike) -> Values:
        return self._plainly(t, lambda t: self._tails(t)[1], first=1.0, last=self._mass[1])

    def _solve(self, goal: Floats) -> Floats:
        """The times at which log(cdf/sf) takes the values `goal`."""
        highest_chance = 1 / (1 + math.exp(min(-goal.max(initial=-math.inf), 700)))
        # This refuses a quantile that only paths too slow for floats make up.
        self._table.require_in_reach(highest_chance)
        return super()._solve(goal)

    def _tails_log(self, t: Floats) -> tuple[Floats, Floats]:
        """log cdf and log sf, of which the second includes the chance never to arrive."""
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
            times = np.clip(t * self._rate, _TINY, _HUGE)
            # From the time `since`, at which log sf is `log_left`, only the slowest exponential is left.
            since, log_left, decay = self._table.exponential_tail
            onset = self._table.underflows_until(times.min())
            held = np.clip(times, onset, since) / self._rate
            logs = self._given_arrival(held) if tails else self._rows(held, PDF)
            logs[:2, times < onset] = -math.inf
            late = times > since
            if late.any():
                sf = log_left - decay * (times[late] - since)
                logs[:, late] = np.array([sf + math.log(decay), np.log(-np.expm1(sf)), sf])[: len(logs)]
            logs[0] += np.log(times)
            return logs

    def _integral(self, func: Callable[[float], float], low: float, high: float) -> float:
        """The integral of func(t)·pdf(t) from `low` to `high`."""
        if not self._mass[0]:
            return 0.0

        def weight(t: Floats) -> Floats:
            return np.exp(self._in_log_time(t, tails=False)[0])

        quartiles = self.ppf(self._mass[0] * QUARTILES)
        # Times between which the density has no hidden peak.
        stops = waypoints(self._in_log_time, quartiles, low, high)
        return self._mass[0] * expectation(func, weight, quartiles, np.zeros(0), stops, low, high)

    def _entropy(self) -> float:
        def surprise(t: float) -> float:
            log_of_t_pdf = self._in_log_time(np.array([t]), tails=False)[0, 0]
            return math.log(t) - log_of_t_pdf

        return self._integral(surprise, 0, math.inf)

    def _by_quadrature(self, order: int, cumulants: bool) -> list[arb]:
        """The cumulants from order 0, or else the one moment. Balls serve here only as floats that cannot overflow."""
        shift = math.log(self._rate)
        # A quadrature rule, with log weights. `log_wait` bounds the log of the mean wait that is left at a log time.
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
            # Only the order 0 is finite.
            if cumulants:
                return [Ball(arb(0), _DIGITS)] + [Ball(arb.pos_inf(), _DIGITS)] * order
            return [Ball(arb.pos_inf() if order else arb(1), _DIGITS)]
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
        """The first `count` of the mean, the variance, the skewness and the excess kurtosis.

        The last two are worked out in balls, since the cumulants of a slow passage may overflow where they do not.
        """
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
