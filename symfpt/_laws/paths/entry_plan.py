"""Passage times from an end of the domain, at which no step can begin.

Paths set out from a state so near the end that the time to get there, the *entry time*, hardly varies beside the rest
of the passage. It is drawn from the Gamma law with its mean and its variance, and added to the time of each path.

Next to an end that absorbs, few paths arrive. So the way is cut into *legs*, whose times given arrival are independent,
and a path that is lost is drawn again from the start of its leg only.

A *plan* is a way to simulate one passage, and a `GeneralPlan` takes Heun's steps. It `redraws` the lost paths if
arrival is given, and then keeps the `share` that arrives. Its `mean` and `variance` are those of the time until a path
stops. Its `usual_step` is the time that a path covers for a unit of cost.
"""

import math
from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np

from ..._base.errors import ParameterError
from ..._base.inputs import Floats
from ..._diffusion.law import Law
from ..entry import entries_until_brief
from .heun_plan import GeneralPlan
from .plan import BLOCK, Options, PathPlan, Report, Scheme, Times
from .precise import PreciseRoute

_BRIEF = 0.05  # the most that the deviation of the entry time may be, as a share of that of the passage


def _leg_times(plan: PathPlan, options: Options, count: int, seed: "np.random.SeedSequence") -> Floats:
    """The times of so many paths over one leg. If arrival is given, those that are lost are drawn again."""
    found = np.zeros(0)
    while len(found) < count:
        tries = min(math.ceil((count - len(found)) / plan.share), BLOCK)
        times = np.asarray(plan.run(options, tries, seed.spawn(1)[0]))
        found = np.append(found, times[times < math.inf] if plan.redraws else times)
    return found[:count]


class EntryPlan(PathPlan):
    """Heun's steps from a state near the end, after the entry time."""

    def __init__(self, law: Law, scheme: Scheme) -> None:
        (problem,) = law.problems
        # States from the nearest to the end inwards, each with the mean and the variance of its entry time.
        inwards = entries_until_brief(problem, _BRIEF)[::-1]
        self._entry = inwards[0]
        stops = [self._entry.state] if problem.reflects else [each.state for each in inwards[:-1:2]]
        legs = [replace(problem, start=start, threshold=stop) for start, stop in pairwise([*stops, problem.threshold])]
        # A `PreciseRoute` gives the coefficients of a leg to more digits than floats have.
        self._legs = [GeneralPlan(Law((leg,), law.conditioned), partial(PreciseRoute, leg), scheme) for leg in legs]
        last = self._legs[-1]
        self.redraws = last.redraws
        self.share = 1.0
        self.mean = last.mean
        self.variance = last.variance

    def usual_step(self, options: Options, dt: float) -> float:
        if options.digits is not None:
            raise ParameterError("paths from this end of the domain are simulated in floats only; leave out digits")
        if not all(leg.share for leg in self._legs):
            raise ParameterError("paths arrive too rarely to be simulated; draw from distribution().rvs")
        steps = sum(leg.mean / leg.usual_step(options, dt) / leg.share for leg in self._legs)
        return self.mean / steps

    def run(self, options: Options, count: int, seed: "np.random.SeedSequence", report: Report = None) -> Times:
        _, mean, variance = self._entry
        times = np.random.default_rng(seed).gamma(mean / variance * mean, variance / mean, count)
        for done, leg in enumerate(self._legs, 1):
            times += _leg_times(leg, options, count, seed)
            if report:
                report(done / len(self._legs))
        return times
