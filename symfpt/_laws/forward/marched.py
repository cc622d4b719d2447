"""`T.distribution()` with a schedule or a random start.

Each answer is worked out by two marches, the second about 100 times closer than the first. Their difference is the
estimate of the error; while it is too large, the next pair is taken.
"""

import math
import threading
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from ..._base.caching import cached_property
from ..._base.errors import AccuracyError
from ..._base.inputs import ArrayLike, Floats, floats
from ..._base.progress import methods_with_progress
from ...series import moments_to_cumulants
from ..continuous import Limit, TimeDistribution
from ..schedules.forward_problem import ForwardProblem, Points
from .forward_solution import STEADY, ForwardSolution, Integrand
from .march import BEST_GAIN, FIRST_GRADE, GRADES, TOLERANCE

Answer = TypeVar("Answer")

_LOGS = 1e-6  # of a logarithm, and so relative
_FAR_TAIL = 1e-6  # above this, the little that a march drops cannot matter
_SLOWER = 100  # paths whose share falls so many times more slowly than the rest make a mode of their own
PDF, CDF, SF = range(3)
_MAX_BREAKS = 300_000

_EARLY, _PEAK_AHEAD = 0.01, 1e3  # until so much has arrived, the peak is looked for so many times further on
_PEAK_PERIODS = 30  # but for no more periods than this
_LEAST_CDF, _TINY = 1e-14, 1e-300  # below the first, the mass that a march drops may be all of the cdf
_LEAST_SF = 1e-35, 1e-9  # the same for the sf; and for the sf given arrival, which is a difference
_FAR_OUT = np.array([1e-20, 1e-30])  # values of the sf at which the hazard must have settled
_OF_THE_TAIL = 1e-4  # the relative error of the smaller tail at a quantile


def _excess(coarse: Points, fine: Points, allowed: Points) -> float:
    """The largest difference over what is allowed."""
    with np.errstate(all="ignore"):
        ratios = np.where(coarse == fine, 0, np.abs(np.subtract(coarse, fine)) / allowed)
    return float(np.nan_to_num(ratios, nan=math.inf).max(initial=0))


def _outweighs_strays(outcome: ForwardSolution, t: Floats, sf: Floats) -> bool:
    """Whether the paths that a march has dropped, and that may last long, are nothing beside this upper tail."""
    far = sf < _FAR_TAIL
    return not far.any() or bool((outcome.march.strays.after(t[far]) < _LOGS * sf[far] * outcome.share).all())


@methods_with_progress
class Marched(TimeDistribution):
    """The law of a passage time, in floats: the cdf to an absolute 1e-8, and the pdf to 1e-8 of its peak."""

    _negligible = 1e-11

    def __init__(self, problem: ForwardProblem, name: object = "a passage") -> None:
        self._problem, self._name = problem, name
        self._outcomes: dict[int, ForwardSolution] = {}
        self._lock = threading.RLock()

    def __reduce__(self) -> tuple[type, tuple[ForwardProblem, object]]:
        return type(self), (self._problem, self._name)

    def __repr__(self) -> str:
        return f"<exact law of {self._name}>"

    def _outcome(self, grade: int) -> ForwardSolution:
        if grade not in self._outcomes:
            self._outcomes[grade] = ForwardSolution(self._problem, grade)
        return self._outcomes[grade]

    def _agreed(
        self,
        ask: Callable[[ForwardSolution], Answer],
        excess: Callable[[Answer, Answer, ForwardSolution], float],
        what: str,
    ) -> Answer:
        """The answer of the first march that the one before it confirms."""
        with self._lock, np.errstate(all="ignore"):
            try:
                coarse = ask(self._outcome(FIRST_GRADE))
                for grade in range(FIRST_GRADE + 1, len(GRADES)):
                    fine = ask(outcome := self._outcome(grade))
                    if (
                        found := excess(coarse, fine, outcome)
                    ) <= 1 and outcome.march.unseen < TOLERANCE / 10 * outcome.share:
                        return fine
                    if not found < BEST_GAIN ** (len(GRADES) - grade):
                        break
                    coarse = fine
            except KeyboardInterrupt:  # It may have come in the middle of a step.
                self._outcomes.clear()
                raise
        raise AccuracyError(f"with this schedule or start, {what}")

    def _ask(self, t: Floats) -> Callable[[ForwardSolution], Floats]:
        return lambda outcome: outcome.at(t)

    def _at(self, t: ArrayLike, inside: Callable[[Floats], Floats], before: float, at_zero: Limit, end: Limit) -> Any:
        """Once the two levels have met the passage is over, so each function has its value at infinity."""
        times = floats("t", t)
        return super()._at(np.where(times >= self._problem.meeting, math.inf, times), inside, before, at_zero, end)

    def _absolute(self, t: Floats, row: int) -> Floats:
        """The pdf, the cdf or the sf, to an absolute error."""

        def excess(coarse: Floats, fine: Floats, outcome: ForwardSolution) -> float:
            if row != PDF:
                return _excess(coarse[row], fine[row], TOLERANCE)
            march, needed = outcome.march, _excess(coarse[row], fine[row], TOLERANCE) * outcome.share
            # The peak may be still to come.
            horizon = _PEAK_AHEAD * max(march.t, t.max()) if march.arrived < _EARLY else march.t
            horizon = min(horizon, march.t + _PEAK_PERIODS * (march.problem.events.period or math.inf))
            march.go(lambda march: march.peak >= needed or march.t >= horizon or march.arrived > 0.5, horizon)
            return _excess(coarse[row], fine[row], TOLERANCE * np.maximum(march.peak / outcome.share, fine[row]))

        what = "the density" if row == PDF else "the distribution function"
        found = self._agreed(self._ask(t), excess, f"{what} could not be had to {TOLERANCE:g}")
        return np.clip(found[row], 0, math.inf if row == PDF else 1)

    def pdf(self, t: ArrayLike) -> Any:
        return self._at(t, lambda x: self._absolute(x, PDF), 0, 0, 0)

    def cdf(self, t: ArrayLike) -> Any:
        return self._at(t, lambda x: self._absolute(x, CDF), 0, 0, lambda: self._mass[0])

    def sf(self, t: ArrayLike) -> Any:
        return self._at(t, lambda x: self._absolute(x, SF), 1, 1, lambda: self._mass[1])

    def _logs(self, t: Floats, row: int) -> Floats:
        """The logarithm of the pdf, the cdf or the sf.

        Mass that is next to nothing beside what is left is dropped, so far in a tail two marches may agree and yet miss
        it.
        """

        def excess(coarse: Floats, fine: Floats, outcome: ForwardSolution) -> float:
            floors = _LEAST_CDF * np.abs(fine[SF]) / t + _TINY, _LEAST_CDF, _LEAST_SF[outcome.share < 1]
            if row != CDF and not _outweighs_strays(outcome, t, fine[SF]):
                return math.inf
            return _excess(coarse[row], fine[row], _LOGS * fine[row]) if (fine[row] > floors[row]).all() else math.inf

        what = (
            f"a logarithm so far in a tail cannot be had (t from {t.min():.6g} to {t.max():.6g}); "
            f"the pdf and the cdf themselves are good to an absolute {TOLERANCE:g}"
        )
        return np.log(self._agreed(self._ask(t), excess, what)[row].clip(max=math.inf if row == PDF else 1))

    def _pdf_log(self, t: Floats) -> Floats:
        return self._logs(t, PDF)

    def _tails_log(self, t: Floats) -> tuple[Floats, Floats]:
        return self._logs(t, CDF), self._logs(t, SF)

    def logcdf(self, t: ArrayLike) -> Any:
        return self._at(t, lambda x: self._logs(x, CDF), -math.inf, -math.inf, lambda: self._log_mass(0))

    def logsf(self, t: ArrayLike) -> Any:
        return self._at(t, lambda x: self._logs(x, SF), 0, 0, lambda: self._log_mass(1))

    def _log_mass(self, index: int) -> float:
        def excess(coarse: float, fine: float, _: ForwardSolution) -> float:
            return math.inf if fine < _LEAST_CDF and self._mass != (1, 0) else _excess(coarse, fine, _LOGS * fine)

        what = "the logarithm of so small a probability cannot be had"
        return float(np.log(self._agreed(lambda outcome: outcome.mass[index], excess, what)))

    def _hazard(self, t: Floats) -> Floats:
        early = self._absolute(t, SF) > 0.5
        result = np.empty(len(t))
        if early.any():
            result[early] = self._absolute(t[early], PDF) / self._absolute(t[early], SF)
        if not early.all():
            late = t[~early]
            self._logs(late, SF)

            def excess(coarse: Floats, fine: Floats, _: ForwardSolution) -> float:
                return _excess(coarse[PDF], fine[PDF], _LOGS * (np.abs(fine[PDF]) + fine[SF] / late))

            rows = self._agreed(self._ask(late), excess, "the hazard so far in the tail cannot be had")
            result[~early] = np.maximum(rows[PDF], 0) / rows[SF]
        return result

    def _kinks(self) -> Floats:
        end = self._loosely(self._negligible, upper=True)
        breaks = self._outcome(FIRST_GRADE).march.record.breaks(end, _MAX_BREAKS)
        if breaks is None:
            raise AccuracyError("the density has too many periods to be compared with an approximant")
        return breaks

    def _final_hazard(self) -> float:
        if self._mass[1]:
            return 0.0
        if self._problem.meeting < math.inf:
            return math.inf
        if not self._problem.events.wavy:
            with self._lock:
                if (outcome := self._outcome(FIRST_GRADE)).wanders or outcome.power()[1] < STEADY:
                    return 0.0
            rates = self._hazard(self._loosely(_FAR_OUT, upper=True))
            with self._lock:
                strays = outcome.march.strays
                slower = (strays.log_shares + np.exp(strays.log_times) * rates[1] / _SLOWER > 0).any()
            if not (slower or self._problem.moves_after(self.isf(_FAR_OUT[0]))) and math.isclose(
                *rates, rel_tol=TOLERANCE
            ):
                return float(rates[1])
        raise AccuracyError("the hazard of this passage has no limit that can be had; ask for it at finite times")

    @cached_property
    def _mass(self) -> tuple[float, float]:
        def excess(coarse: tuple[float, float], fine: tuple[float, float], _: ForwardSolution) -> float:
            return _excess(coarse[0], fine[0], TOLERANCE) if bool(coarse[1]) == bool(fine[1]) else 2

        return self._agreed(lambda outcome: outcome.mass, excess, "the probability of the passage could not be had")

    def support(self) -> tuple[float, float]:
        return 0.0, self._problem.meeting

    def _roots(self, q: Floats, upper: bool, tolerance: Floats) -> Floats:
        """The times at which the tail is q, to within the tolerance."""
        result = np.where(q == upper, 0.0, math.inf)
        if (q == (not upper)).any() and self._problem.meeting < math.inf and not self._mass[1]:
            result[q == (not upper)] = self._problem.meeting
        if not (proper := (q > 0) & (q < 1)).any():
            return result
        q, tolerance = q[proper], tolerance[proper]

        def excess(coarse: ForwardSolution, fine: ForwardSolution, _: ForwardSolution) -> float:
            """The coarse march is checked at the roots of the fine one, which are kept."""
            result[proper] = t = fine.inverse(q, upper)
            if not (finite := t < math.inf).all():
                coarse.inverse(q[~finite], upper)
            rows = [outcome.at(t[finite]) if finite.any() else np.zeros((3, 0)) for outcome in (coarse, fine)]
            one, other = (np.where(rows[1][CDF] < 0.5, each[CDF], each[SF]) for each in rows)
            strict = (tolerance < TOLERANCE)[finite]
            if not _outweighs_strays(fine, t[finite][strict], rows[1][SF][strict]):
                return math.inf
            return _excess(one, other, tolerance[finite])

        what = f"a quantile so far in a tail cannot be had, since the cdf is good to an absolute {TOLERANCE:g}"
        self._agreed(lambda outcome: outcome, excess, what)
        return result

    def _inverse(self, q: Floats, upper: bool) -> Floats:
        if ((q > 0) & (q < (_LEAST_SF[0] if upper else 10 * _LEAST_CDF))).any():
            raise AccuracyError(f"with a schedule or a random start, the quantile of {q[q > 0].min():g} cannot be had")
        return self._roots(q, upper, np.minimum(TOLERANCE, _OF_THE_TAIL * np.minimum(q, 1 - q)))

    def _loosely(self, q: ArrayLike, upper: bool) -> Any:
        flat = np.ravel(q)
        with np.errstate(all="ignore"):
            return self._roots(flat, upper, np.full(len(flat), TOLERANCE)).reshape(np.shape(q))[()]

    def _moments(self, order: int, central: bool) -> tuple[float, Floats]:
        """A unit of time, and the moments in it."""

        def excess(coarse: tuple[float, Floats], fine: tuple[float, Floats], _: ForwardSolution) -> float:
            orders, finite = np.arange(order + 1), np.isfinite(fine[1])
            size = np.maximum(
                np.abs(fine[1]), np.nan_to_num(abs(fine[1][min(2, order)]) ** (orders / 2) * central, posinf=0)
            )
            same = coarse[1] * np.where(finite, coarse[0] / fine[0], 1) ** orders
            shift = _excess(coarse[0], fine[0], TOLERANCE * fine[0]) if central and finite[1] else 0
            first = 2 if central and finite[1] else 1
            return max(shift, _excess(same[first:], fine[1][first:], (TOLERANCE * orders * size)[first:]))

        what = f"the moments up to order {order} could not be had to {TOLERANCE:g}"
        return self._agreed(lambda outcome: outcome.moments(order, central), excess, what)

    def _moment(self, k: int) -> float:
        if not k:
            return 1.0
        unit, found = self._moments(k, False)
        with np.errstate(over="ignore"):
            return float(np.exp(np.log(found[k]) + k * math.log(unit)))

    def _cumulants(self, n: int) -> list[float]:
        unit, found = self._moments(n, True)
        if not (count := int(np.isfinite(found[1:]).sum())):
            return [0.0] + [math.inf] * n
        central = moments_to_cumulants([1, 0, *found[2 : count + 1].tolist()])
        return [0.0, unit, *(central[k] * unit**k for k in range(2, count + 1)), *[math.inf] * (n - count)]

    def _summed(self, integrand: Integrand, low: float, high: float) -> float:
        def excess(coarse: tuple[float, float], fine: tuple[float, float], _: ForwardSolution) -> float:
            return _excess(coarse[0], fine[0], TOLERANCE * fine[1])

        what = f"the expectation could not be had to {TOLERANCE:g}"
        try:
            return self._agreed(lambda outcome: outcome.integral(integrand, low, high), excess, what)[0]
        except OverflowError:
            raise AccuracyError("func overflows where the density does not vanish; give lb and ub") from None

    def _integral(self, func: Callable[[float], Any], low: float, high: float) -> float:
        return self._summed(lambda t, _: np.array([float(func(each)) for each in t.tolist()]), low, high)

    def _entropy(self) -> float:
        return self._summed(lambda _, pdf: -np.log(np.maximum(pdf, _TINY)) * (pdf > 0), 0, math.inf)


class Unchecked(Marched):
    """The law from one march, for a search. Its logarithms level off where it has no more digits."""

    def _agreed(self, ask: Callable[[ForwardSolution], Answer], excess: object, what: str) -> Answer:
        return ask(self._outcome(FIRST_GRADE + 1))

    def _logs(self, t: Floats, row: int) -> Floats:
        rows = self._ask(t)(self._outcome(FIRST_GRADE + 1)).clip(0)
        return np.log(rows[row] + (1e-11 * rows[SF] / t, 1e-11, 0)[row] + 1e-60)


def central_moments(law: Marched, order: int) -> tuple[float, Floats]:
    """The mean, and the central moments in units of it."""
    return law._moments(order, True)
