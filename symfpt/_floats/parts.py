"""A law as a sum of positive parts, each of which floats can invert.

An inversion cancels where a rare kind of path, one that goes far back and lingers, sets the decay rate but not yet the
density. So paths are sorted by how far behind the start they get. Those that reach a, but not b, go from the start to a
before the threshold, and then to the threshold before b. Their transform is the product of those two, and their decay
rate is that between b and the threshold.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np
from sympy import Expr, Rational, S

from .._basics.caching import cached_property
from .._basics.errors import AccuracyError
from .._basics.inputs import Floats
from .._engine.march import Marcher
from .._engine.spectrum import Spectrum
from .._families import Problem
from .contour import Inverter
from .estimates import Estimate, total


def _outrun_until(side: Marcher) -> float:
    """A time up to which this side of a band adds nothing that floats can see to what a nearer one does.

    Each density starts as exp(−distance²/4τ), and the drift changes their ratio by exp(2·drift·width) at most.
    """
    drift = max(abs(side.drift_at(place)) for place in (-side.room, 0.0, side.distance))
    return max(side.distance**2 - side.room**2, 0) / 4 / (8 * float(drift) * (side.distance + side.room) + 400)


class Part:
    """The paths of a problem whose furthest point is from `near` to `far` behind the start; None is all the way."""

    def __init__(
        self,
        whole: Marcher,
        spectrum: Spectrum | None,
        near: float = 0,
        far: float | None = None,
        *,
        in_band: bool = False,
    ) -> None:
        self._whole, self._near, self._far = whole, near, far
        legs = [whole] if (near, far) == (0, None) else list(map(Marcher, self._legs()))
        self.inverter = Inverter(legs, spectrum or Spectrum(legs[-1]))
        self._asleep = _outrun_until(whole) if in_band else 0.0

    def _level(self, depth: float) -> Expr:
        level = float(self._whole.level_at(-depth))
        if not (math.isfinite(level) and (level > 1e-300 or not self._whole.equation.state_is_positive)):
            raise AccuracyError("a level is beyond the range of floats")
        return Rational(level)

    def _legs(self) -> list[Problem]:
        equation, up, rate = self._whole.equation, self._whole.problem.up, self._whole.problem.rate
        start, threshold, *wall = self._whole.problem.levels
        wall = wall if self._far is None else [self._level(self._far)]
        if not self._near:
            return [Problem(equation, up, S.One, rate, start, threshold, *wall)]
        turn = self._level(self._near)
        return [
            Problem(equation, not up, S.One, rate, start, turn, threshold),
            Problem(equation, up, S.One, rate, turn, threshold, *wall),
        ]

    @cached_property
    def halves(self) -> tuple["Part", "Part"]:
        """Cut in the middle; but no further back than doubles the depth, or than the drift lets a path go at ease."""
        whole = self._whole
        far = whole.room if self._far is None else self._far
        cut = min((self._near + far) / 2, self._near + max(self._near, min(1, 8 / (abs(whole.drift_at(0.0)) + 1))))
        if not cut - self._near > 1e-9 * (abs(whole.origin) + cut):
            raise AccuracyError("a part is too thin for floats")
        return Part(whole, None, self._near, cut), Part(whole, self.inverter.spectrum, cut, self._far)

    def invert(self, times: Floats, wanted: np.ndarray, overlap: float) -> Estimate:
        """Its share of the pdf, cdf and sf at the wanted times, and nothing at the others."""
        result = Estimate(np.zeros((3, len(times))), *np.full((2, 3, len(times)), -math.inf))
        result.log[2, wanted] = 0  # while it is asleep, all of it is still to come
        if (awake := wanted & (times > self._asleep)).any():
            for target, values in zip(result, self.inverter.invert(times[awake], overlap), strict=True):
                target[:, awake] = values
        result.log[:, wanted] += self.inverter.log_arrival
        result.error[:, wanted] += self.inverter.log_arrival
        return result


def invert_in_parts(
    roots: Sequence[Part], times: Floats, doubtful: Callable[[Estimate], np.ndarray], overlap: float, cuts: int
) -> Estimate:
    """The sum of the roots. Where it is doubtful, the part with the largest error is cut, up to so many times."""
    shares = {part: part.invert(times, np.ones(len(times), bool), overlap) for part in roots}
    for _ in range(cuts):
        summed = total(list(shares.values()))
        if not (bad := doubtful(summed)).any():
            return summed
        row, columns = summed.relative_error.argmax(axis=0), np.arange(len(times))
        blamed = np.array([(share.base + share.error)[row, columns] for share in shares.values()]).argmax(axis=0)
        worst = int(np.bincount(blamed[bad]).argmax())
        part = list(shares)[worst]
        wanted = bad & (shares[part].error > -math.inf).any(axis=0)
        try:
            halves = {half: half.invert(times, wanted, overlap) for half in part.halves}
        except AccuracyError:
            break
        shares[part].log[:, wanted] = shares[part].error[:, wanted] = -math.inf
        for half, share in halves.items():
            shares[half] = total([shares[half], share]) if half in shares else share
    return total(list(shares.values()))
