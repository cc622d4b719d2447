"""What each engine of the simulator provides: a plan, with the figures for its cost, and a run of a block of paths.

An *engine* is one way to step paths, such as exact transitions or Heun's steps. A *level* is a boundary at which they
stop. The paper, whose scheme is offered too, is Catanzaro and Di Nardo's.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from enum import Enum
from typing import NamedTuple

import numpy as np
from sympy import Expr

from ..._base.inputs import Floats
from ..._base.numbers import to_float

#: Paths that are moved together, and that share one stream of random numbers.
BLOCK = 25_000
#: A run that is estimated to take longer is refused.
MAX_SECONDS = 1_800

#: What a run tells the share of its work that is done.
Report = Callable[[float], None] | None
#: Arrival times: floats, or with `digits` the raw tuples of mpmath, which can pass between processes.
Times = Floats | list[tuple[int, ...]]


class Scheme(Enum):
    """How a passage is simulated. The values are the names that users give."""

    #: Steps of high order, with the crossings within each drawn from the Brownian bridge.
    BRIDGE = "bridge"
    #: The paper's: Lie–Trotter splitting in steps of one length, with a look at the level at the end of each only.
    LIE_TROTTER = "lie-trotter"


class Options(NamedTuple):
    """The longest step, the time at which paths are given up, the scheme, and the digits unless floats will do."""

    dt: Expr
    horizon: Expr | None
    scheme: Scheme
    digits: int | None

    @property
    def end(self) -> float:
        """The horizon as a float; infinite if there is none."""
        return math.inf if self.horizon is None else to_float(self.horizon)


class PathPlan(ABC):
    """A way to simulate one passage, with the figures from which its step and its cost are worked out."""

    #: Whether the passage is given to happen though it may not, so that the paths that fail are drawn again.
    redraws: bool
    #: The share of the paths that is kept.
    share: float
    #: Of the time until a path stops, at either level.
    mean: float
    variance: float

    def default_step(self) -> float:
        """The longest step if the user gives none: an eighth of the time that a path may well last."""
        return (self.mean + self.variance / self.mean) / 8 if self.mean < math.inf else math.inf

    def usual_step(self, options: Options, dt: float) -> float:
        """For the estimate of the cost: the time that a path covers for the price of one exact transition.

        `dt` is the longest step, as a float. This is also where a plan refuses options that it cannot follow.
        """
        return dt

    @abstractmethod
    def run(self, options: Options, count: int, seed: "np.random.SeedSequence", report: Report = None) -> Times:
        """The arrival times of some paths; infinite for those that do not arrive by the horizon."""
