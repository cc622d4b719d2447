"""`T.distribution()` with a schedule or a random start.

A *march* solves the forward equation through time, its *grade* is its accuracy, and a `ForwardSolution` reads the law
off one. Each answer is worked out by two marches, the second about 100 times closer than the first. Their difference
is the estimate of the error; while it is too large, the next pair is taken. The *excess* of a pair is their difference
divided by what is allowed, so that they agree if it is at most 1.

A march drops mass that is next to nothing, so far in a tail two marches may agree and yet both be wrong. That is why
logarithms and quantiles have floors. *Strays* are dropped paths that may last very long. A solution's `share` is the
probability of arrival if the law is conditioned on it, and otherwise 1.

A *schedule* is a parameter or a boundary that changes in time. Its `meeting` is the time at which two boundaries meet,
or ∞, and it is `wavy` if it has a periodic term. Of a march, `arrived` is the share that has met a threshold by its
time `t`, `peak` is its greatest density so far, and `unseen` estimates the share that has arrived from beyond its mesh.
Its `slow_modes` are the strays, in groups with their shares and how long they last. `_mass` is the pair P(T < ∞), P(T =
∞).
"""

import math
import threading
from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

import numpy as np

from ..._base.caching import cached_property
from ..._base.errors import AccuracyError
from ..._base.inputs import ArrayLike, Floats, floats
from ..._base.numerics.arrays import Mask
from ..._base.progress import methods_with_progress
from ...series import moments_to_cumulants
from ..continuous import Limit, TimeDistribution
from ..frozen import FUNC_OVERFLOWS
from ..schedules.forward_problem import ForwardProblem, Points
from .forward_solution import CDF, PDF, SF, STEADY, ForwardSolution, Integrand
from .march import BEST_GAIN, FIRST_GRADE, GRADES, TOLERANCE

Answer = TypeVar("Answer")

_LOG_TOLERANCE = 1e-6  # of a logarithm, and so relative
_LEAST_CDF = 1e-14  # Below it, the mass that a march drops may be all of the cdf.
_LEAST_SF = 1e-35  # the same for the sf
_LEAST_CONDITIONAL_SF = 1e-9  # the same for the sf given arrival, which is a difference
_TINY = 1e-300  # It stands for a positive number that floats may not hold.
_OF_THE_TAIL = 1e-4  # the relative error of the smaller tail at a quantile
_FAR_OUT = np.array([1e-20, 1e-30])  # values of the sf at which the hazard must have settled
_SLOWER = 100  # Paths whose share falls so many times more slowly than the rest make a mode of their own.
_MAX_BREAKS = 300_000  # kinks of a density that is compared with an approximant


def _excess(coarse: Points, fine: Points, allowed: Points) -> float:
    """The largest difference, divided by what is allowed."""
    with np.errstate(all="ignore"):
        ratios = np.where(coarse == fine, 0, np.abs(np.subtract(coarse, fine)) / allowed)
    return float(np.nan_to_num(ratios, nan=math.inf).max(initial=0))


_FAR_TAIL = 1e-6  # Above this, the little that a march drops cannot matter.


def _outweighs_strays(solution: ForwardSolution, t: Floats, sf: Floats) -> bool:
    """Whether the paths that a march has dropped, and that may last long, are nothing beside this upper tail."""
    is_far = sf < _FAR_TAIL
    if not is_far.any():
        return True
    return bool((solution.march.slow_modes.after(t[is_far]) < _LOG_TOLERANCE * sf[is_far] * solution.share).all())


_EARLY = 0.01  # Until so much has arrived, the peak of the density may be far ahead.
_PEAK_AHEAD = 1e3  # It is then looked for so many times further on,
_PEAK_PERIODS = 30  # but for no more periods of the schedule than this.


def _density_excess(t: Floats, coarse: Floats, fine: Floats, solution: ForwardSolution) -> float:
    """The excess of the pdf at some times. Its error is relative to its peak, which may be still to come."""
    march = solution.march
    needed_peak = _excess(coarse[PDF], fine[PDF], TOLERANCE) * solution.share
    horizon = _PEAK_AHEAD * max(march.t, t.max()) if march.arrived < _EARLY else march.t
    horizon = min(horizon, march.t + _PEAK_PERIODS * (march.problem.events.period or math.inf))
    march.go(lambda march: march.peak >= needed_peak or march.t >= horizon or march.arrived > 0.5, horizon)
    return _excess(coarse[PDF], fine[PDF], TOLERANCE * np.maximum(march.peak / solution.share, fine[PDF]))


def _log_excess(t: Floats, row: int, coarse: Floats, fine: Floats, solution: ForwardSolution) -> float:
    """The excess of the logarithm of the pdf, the cdf or the sf. It is infinite where dropped mass may matter."""
    floors = {
        PDF: _LEAST_CDF * np.abs(fine[SF]) / t + _TINY,
        CDF: _LEAST_CDF,
        SF: _LEAST_CONDITIONAL_SF if solution.share < 1 else _LEAST_SF,
    }
    is_trusted = (row == CDF or _outweighs_strays(solution, t, fine[SF])) and (fine[row] > floors[row]).all()
    return _excess(coarse[row], fine[row], _LOG_TOLERANCE * fine[row]) if is_trusted else math.inf


def _moments_excess(coarse: tuple[float, Floats], fine: tuple[float, Floats], central: bool) -> float:
    """The excess of moments, each set of which comes with its unit of time. That of `central` ones is the mean."""
    coarse_unit, coarse_moments = coarse
    unit, moments = fine
    orders = np.arange(len(moments))
    is_finite = np.isfinite(moments)
    sizes = np.abs(moments)
    if central:  # An odd one may be 0, so it is measured against the variance.
        sizes = np.maximum(sizes, np.nan_to_num(sizes[min(2, orders[-1])] ** (orders / 2), posinf=0))
    allowed = TOLERANCE * orders * sizes
    rescaled = coarse_moments * np.where(is_finite, coarse_unit / unit, 1) ** orders
    if central and is_finite[1]:
        return max(_excess(coarse_unit, unit, TOLERANCE * unit), _excess(rescaled[2:], moments[2:], allowed[2:]))
    return _excess(rescaled[1:], moments[1:], allowed[1:])


@methods_with_progress
class Marched(TimeDistribution):
    """The law of a passage time, in floats: the cdf to an absolute 1e-8, and the pdf to 1e-8 of its peak."""

    _negligible = 1e-11

    def __init__(self, problem: ForwardProblem, name: object = "a passage") -> None:
        self._problem = problem
        self._name = name
        self._solutions: dict[int, ForwardSolution] = {}
        self._lock = threading.RLock()

    def __reduce__(self) -> tuple[type, tuple[ForwardProblem, object]]:
        return type(self), (self._problem, self._name)

    def __repr__(self) -> str:
        return f"<exact law of {self._name}>"

    def _solution(self, grade: int) -> ForwardSolution:
        if grade not in self._solutions:
            self._solutions[grade] = ForwardSolution(self._problem, grade)
        return self._solutions[grade]

    def _agreed(
        self,
        ask: Callable[[ForwardSolution], Answer],
        excess: Callable[[Answer, Answer, ForwardSolution], float],
        failure: str,
    ) -> Answer:
        """The answer of the first march that the one before it confirms.

        `excess` is given the coarse answer, the fine one, and the solution that gave the fine one.
        """
        with self._lock, np.errstate(all="ignore"):
            try:
                coarse = ask(self._solution(FIRST_GRADE))
                for grade in range(FIRST_GRADE + 1, len(GRADES)):
                    solution = self._solution(grade)
                    fine = ask(solution)
                    found = excess(coarse, fine, solution)
                    has_seen_all_arrivals = solution.march.unseen < TOLERANCE / 10 * solution.share
                    if found <= 1 and has_seen_all_arrivals:
                        return fine
                    # BEST_GAIN is the most by which one grade is closer than the one before.
                    if not found < BEST_GAIN ** (len(GRADES) - grade):  # No grade that is left can make up for it.
                        break
                    coarse = fine
            except KeyboardInterrupt:  # It may have come in the middle of a step.
                self._solutions.clear()
                raise
        raise AccuracyError(f"with this schedule or start, {failure}")

    def _at(self, t: ArrayLike, inside: Callable[[Floats], Floats], before: float, at_zero: Limit, end: Limit) -> Any:
        """Once the two levels have met the passage is over, so each function has its value at infinity."""
        times = floats("t", t)
        return super()._at(np.where(times >= self._problem.meeting, math.inf, times), inside, before, at_zero, end)

    def _density(self, t: Floats) -> Floats:
        """The pdf, to an absolute error."""
        failure = f"the density could not be had to {TOLERANCE:g}"
        return self._agreed(lambda solution: solution.at(t), partial(_density_excess, t), failure)[PDF].clip(min=0)

    def _tail(self, t: Floats, row: int) -> Floats:
        """The cdf or the sf, to an absolute error."""
        failure = f"the distribution function could not be had to {TOLERANCE:g}"
        tail = self._agreed(
            lambda solution: solution.at(t)[row], lambda coarse, fine, _: _excess(coarse, fine, TOLERANCE), failure
        )
        return tail.clip(0, 1)

    def pdf(self, t: ArrayLike) -> Any:
        return self._at(t, self._density, before=0, at_zero=0, end=0)

    def cdf(self, t: ArrayLike) -> Any:
        return self._at(t, partial(self._tail, row=CDF), before=0, at_zero=0, end=lambda: self._mass[0])

    def sf(self, t: ArrayLike) -> Any:
        return self._at(t, partial(self._tail, row=SF), before=1, at_zero=1, end=lambda: self._mass[1])

    def _logs(self, t: Floats, row: int) -> Floats:
        """The logarithm of the pdf, the cdf or the sf."""
        failure = (
            f"a logarithm so far in a tail cannot be had (t from {t.min():.6g} to {t.max():.6g}); "
            f"the pdf and the cdf themselves are good to an absolute {TOLERANCE:g}"
        )
        values = self._agreed(lambda solution: solution.at(t), partial(_log_excess, t, row), failure)[row]
        return np.log(values if row == PDF else values.clip(max=1))

    def _pdf_log(self, t: Floats) -> Floats:
        return self._logs(t, PDF)

    def _tails_log(self, t: Floats) -> tuple[Floats, Floats]:
        return self._logs(t, CDF), self._logs(t, SF)

    def _needed_tails(self, t: Floats, needs_cdf: Mask) -> tuple[Floats, Floats]:
        """A march may have no digits of an early cdf, so it is not asked for one that is not needed."""
        log_cdf, log_sf = np.zeros((2, len(t)))
        if not needs_cdf.all():
            log_sf[~needs_cdf] = self.logsf(t[~needs_cdf])
        if needs_cdf.any():
            log_cdf[needs_cdf], log_sf[needs_cdf] = self._tails(t[needs_cdf])
        return log_cdf, log_sf

    def logcdf(self, t: ArrayLike) -> Any:
        inside = partial(self._logs, row=CDF)
        return self._at(t, inside, before=-math.inf, at_zero=-math.inf, end=lambda: self._log_mass(0))

    def logsf(self, t: ArrayLike) -> Any:
        return self._at(t, partial(self._logs, row=SF), before=0, at_zero=0, end=lambda: self._log_mass(1))

    @cached_property
    def _mass(self) -> tuple[float, float]:
        def excess(coarse: tuple[float, float], fine: tuple[float, float], _: ForwardSolution) -> float:
            agree_on_certainty = bool(coarse[1]) == bool(fine[1])
            return _excess(coarse[0], fine[0], TOLERANCE) if agree_on_certainty else 2

        return self._agreed(lambda solution: solution.mass, excess, "the probability of the passage could not be had")

    def _log_mass(self, index: int) -> float:
        """The logarithm of the probability of a finite time (`index` 0), or of an infinite one (1)."""

        def excess(coarse: float, fine: float, _: ForwardSolution) -> float:
            if fine < _LEAST_CDF and self._mass != (1, 0):
                return math.inf
            return _excess(coarse, fine, _LOG_TOLERANCE * fine)

        failure = "the logarithm of so small a probability cannot be had"
        return float(np.log(self._agreed(lambda solution: solution.mass[index], excess, failure)))

    def _late_hazard(self, t: Floats) -> Floats:
        """The hazard where the sf is small, so that both it and the pdf need a relative accuracy."""
        self._logs(t, SF)  # This refuses a tail that has too few digits.

        def excess(coarse: Floats, fine: Floats, _: ForwardSolution) -> float:
            return _excess(coarse[PDF], fine[PDF], _LOG_TOLERANCE * (np.abs(fine[PDF]) + fine[SF] / t))

        rows = self._agreed(lambda solution: solution.at(t), excess, "the hazard so far in the tail cannot be had")
        return np.maximum(rows[PDF], 0) / rows[SF]

    def _hazard(self, t: Floats) -> Floats:
        is_early = self._tail(t, SF) > 0.5
        result = np.empty(len(t))
        if is_early.any():
            result[is_early] = self._density(t[is_early]) / self._tail(t[is_early], SF)
        if not is_early.all():
            result[~is_early] = self._late_hazard(t[~is_early])
        return result

    def _final_hazard(self) -> float:
        if self._mass[1]:
            return 0.0
        if self._problem.meeting < math.inf:
            return math.inf
        no_limit = AccuracyError("the hazard of this passage has no limit that can be had; ask for it at finite times")
        if self._problem.events.wavy:
            raise no_limit
        with self._lock:
            solution = self._solution(FIRST_GRADE)
            # Paths wander if the tail is like 1/√t. `power()[1]` is the late relative change of γ in sf ~ t^−γ.
            has_power_tail = solution.wanders or solution.power()[1] < STEADY
        if has_power_tail:
            return 0.0
        earlier, later = self._hazard(self._rough_quantile(_FAR_OUT, upper=True))
        with self._lock:
            strays = solution.march.slow_modes
            has_slower_mode = (strays.log_shares + np.exp(strays.log_times) * later / _SLOWER > 0).any()
        # `moves_after` tells whether the schedule has still to settle at that time.
        may_yet_change = has_slower_mode or self._problem.moves_after(self.isf(_FAR_OUT[0]))
        if may_yet_change or not math.isclose(earlier, later, rel_tol=TOLERANCE):
            raise no_limit
        return float(later)

    def _kinks(self) -> Floats:
        end = self._rough_quantile(self._negligible, upper=True)
        breaks = self._solution(FIRST_GRADE).march.record.breaks(end, _MAX_BREAKS)
        if breaks is None:
            raise AccuracyError("the density has too many periods to be compared with an approximant")
        return breaks

    def support(self) -> tuple[float, float]:
        return 0.0, self._problem.meeting

    def _roots(self, q: Floats, upper: bool, tolerances: Floats) -> Floats:
        """The times at which the lower or the `upper` tail is q, each to within its tolerance on that probability."""
        at_first, at_last = (1, 0) if upper else (0, 1)
        result = np.where(q == at_first, 0.0, math.inf)
        if (q == at_last).any() and self._problem.meeting < math.inf and not self._mass[1]:
            result[q == at_last] = self._problem.meeting
        is_proper = (q > 0) & (q < 1)
        if not is_proper.any():
            return result
        goals = q[is_proper]

        def excess(coarse: ForwardSolution, fine: ForwardSolution, _: ForwardSolution) -> float:
            """The coarse march is checked at the roots of the fine one, which are kept."""
            result[is_proper] = roots = fine.inverse(goals, upper)
            is_finite = roots < math.inf
            if not is_finite.all():
                coarse.inverse(goals[~is_finite], upper)
            if not is_finite.any():
                return 0.0
            t = roots[is_finite]
            allowed = tolerances[is_proper][is_finite]
            coarse_rows, rows = coarse.at(t), fine.at(t)
            is_strict = allowed < TOLERANCE
            if not _outweighs_strays(fine, t[is_strict], rows[SF][is_strict]):
                return math.inf
            smaller_tails = np.where(rows[CDF] < 0.5, CDF, SF), np.arange(len(t))
            return _excess(coarse_rows[smaller_tails], rows[smaller_tails], allowed)

        failure = f"a quantile so far in a tail cannot be had, since the cdf is good to an absolute {TOLERANCE:g}"
        self._agreed(lambda solution: solution, excess, failure)
        return result

    def _inverse(self, q: Floats, upper: bool) -> Floats:
        least = _LEAST_SF if upper else 10 * _LEAST_CDF
        if ((q > 0) & (q < least)).any():
            raise AccuracyError(f"with a schedule or a random start, the quantile of {q[q > 0].min():g} cannot be had")
        return self._roots(q, upper, np.minimum(TOLERANCE, _OF_THE_TAIL * np.minimum(q, 1 - q)))

    def _rough_quantile(self, q: ArrayLike, upper: bool) -> Any:
        flat = np.ravel(q)
        with np.errstate(all="ignore"):
            return self._roots(flat, upper, np.full(len(flat), TOLERANCE)).reshape(np.shape(q))[()]

    def _moments(self, order: int, central: bool) -> tuple[float, Floats]:
        """A unit of time, and the moments up to an order in it. If they are `central`, the unit is the mean."""
        return self._agreed(
            lambda solution: solution.moments(order, central),
            lambda coarse, fine, _: _moments_excess(coarse, fine, central),
            f"the moments up to order {order} could not be had to {TOLERANCE:g}",
        )

    def _moment(self, k: int) -> float:
        if k == 0:
            return 1.0
        unit, moments = self._moments(k, central=False)
        with np.errstate(over="ignore"):
            return float(np.exp(np.log(moments[k]) + k * math.log(unit)))

    def _cumulants(self, n: int) -> list[float]:
        mean, moments = self._moments(n, central=True)
        last_finite = int(np.isfinite(moments[1:]).sum())
        infinite = [math.inf] * (n - last_finite)
        if last_finite == 0:
            return [0.0, *infinite]
        scaled = moments_to_cumulants([1, 0, *moments[2 : last_finite + 1].tolist()])
        return [0.0, mean, *(scaled[k] * mean**k for k in range(2, last_finite + 1)), *infinite]

    def _expected(self, integrand: Integrand, low: float, high: float) -> float:
        """The integral against the density, to a tolerance that is relative to that of its absolute value."""

        def excess(coarse: tuple[float, float], fine: tuple[float, float], _: ForwardSolution) -> float:
            value, size = fine
            return _excess(coarse[0], value, TOLERANCE * size)

        failure = f"the expectation could not be had to {TOLERANCE:g}"
        try:
            return self._agreed(lambda solution: solution.integral(integrand, low, high), excess, failure)[0]
        except OverflowError:
            raise AccuracyError(FUNC_OVERFLOWS) from None

    def _integral(self, func: Callable[[float], Any], low: float, high: float) -> float:
        return self._expected(lambda t, _: np.array([float(func(time)) for time in t.tolist()]), low, high)

    def _entropy(self) -> float:
        return self._expected(lambda _, pdf: np.where(pdf > 0, -np.log(np.maximum(pdf, _TINY)), 0), 0, math.inf)


_NOISE = 1e-11  # of the cdf from one march


class Unchecked(Marched):
    """The law from one march, for the search of a fit. Its logarithms level off where it has no more digits."""

    def _agreed(self, ask: Callable[[ForwardSolution], Answer], excess: object, failure: str) -> Answer:
        return ask(self._solution(FIRST_GRADE + 1))

    def _logs(self, t: Floats, row: int) -> Floats:
        rows = self._solution(FIRST_GRADE + 1).at(t).clip(0)
        floors = {PDF: _NOISE * rows[SF] / t, CDF: _NOISE, SF: 0}
        return np.log(rows[row] + floors[row] + 1e-60)


def central_moments(law: Marched, order: int) -> tuple[float, Floats]:
    """The mean, and the central moments in units of it."""
    return law._moments(order, central=True)
