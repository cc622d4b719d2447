"""What each way of simulating paths provides."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from sympy import Expr

from ..._base.inputs import Floats

#: Paths that are moved together, and that share one stream of random numbers.
BLOCK = 25_000
#: A run that is estimated to take longer is refused.
MAX_SECONDS = 1_800

#: What a run tells the share of its work that is done.
Report = Callable[[float], None] | None
#: Arrival times: floats, or with `digits` the raw tuples of mpmath, which can pass between processes.
Times = Floats | list[tuple[int, ...]]


class Options(NamedTuple):
    """The longest step and the horizon; whether to use the Lie–Trotter scheme; and the digits, if not floats."""

    dt: Expr
    horizon: Expr | None
    paper: bool
    digits: int | None


class PathPlan(ABC):
    """A way to simulate one passage, with the figures from which its step and its cost are worked out."""

    #: The share of the paths that is kept: given arrival, those that fail are drawn again.
    share: float
    #: Of the time until a path stops, at either level.
    mean: float
    variance: float

    def default_step(self) -> float:
        """The longest step if the user gives none: an eighth of the time that a path may well last."""
        return (self.mean + self.variance / self.mean) / 8 if self.mean < math.inf else math.inf

    def usual_step(self, options: Options, dt: float) -> float:
        """The length of a typical step, for an estimate of the cost. It refuses options that it cannot follow."""
        return dt

    @abstractmethod
    def run(self, options: Options, count: int, seed: "np.random.SeedSequence", report: Report = None) -> Times:
        """The arrival times of some paths; infinite for those that do not arrive by the horizon."""
