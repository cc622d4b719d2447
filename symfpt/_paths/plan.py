"""What a way of simulating provides."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple

from sympy import Expr


class Options(NamedTuple):
    dt: Expr
    horizon: Expr | None
    paper: bool
    digits: int | None


class Plan(ABC):
    #: The share of the paths that is kept: given arrival, those that fail are drawn again.
    share: float
    #: Of the time until a path stops, at either level.
    mean: float
    variance: float

    def default_step(self) -> float:
        return (self.mean + self.variance / self.mean) / 8 if self.mean < math.inf else math.inf

    def usual_step(self, options: Options, dt: float) -> float:
        """For an estimate of the cost. It refuses options that it cannot follow."""
        return dt

    @abstractmethod
    def run(self, options: Options, count: int, seed: Any, report: Callable[[float], None] | None = None) -> Any:
        """The arrival times of some paths; infinite for those that do not arrive by the horizon."""
