"""A passage time as the layers of mathematics see it, and its values at the working precision."""

from dataclasses import dataclass
from typing import Any

import sympy
from flint import acb, arb, arb_series

from .._basics.numbers import to_arb
from .._basics.precision import terms, working
from .._families import Problem
from .inversion import invert
from .transform import log_series, logarithm, transform_at


@dataclass(frozen=True)
class Law:
    """The time that ends one of several exclusive problems, perhaps given that one does end."""

    problems: tuple[Problem, ...]
    conditioned: bool = False

    @property
    def immediate(self) -> bool:
        return any(problem.immediate for problem in self.problems)

    @property
    def happens(self) -> Any:
        """The condition under which one of the problems ends."""
        return sympy.true if len(self.problems) > 1 else self.problems[0].certain

    @property
    def certain(self) -> Any:
        """The condition under which the time is finite."""
        return sympy.true if self.conditioned else self.happens

    @property
    def has_moments(self) -> Any:
        return self.certain & self.problems[0].has_moments

    def arrival(self) -> arb:
        """The probability that one of the problems ends."""
        return arb(1) if self.happens else log_series(self.problems[0], 0)[0].exp()

    def _normalised(self, value: Any) -> Any:
        return value / self.arrival() if self.conditioned else value

    def series(self, order: int, log: bool) -> list[arb]:
        """Moments or cumulants from 0 to `order`, where they are finite."""
        with working(length=order + 1):
            parts = [arb_series(log_series(problem, order)) for problem in self.problems]
            if len(parts) > 1:
                parts = [logarithm(sum(part.exp() for part in parts))]
            cumulants = arb_series([0, *terms(parts[0], order + 1)[1:]])
            values = terms(cumulants if log else cumulants.exp(), order + 1)
        return [value * (-1) ** k * arb.fac_ui(k) for k, value in enumerate(values)]

    def transform(self, s: acb) -> acb:
        return self._normalised(sum(transform_at(problem, s / to_arb(problem.rate)) for problem in self.problems))

    def at_time(self, t: arb) -> tuple[arb, arb, arb]:
        """The density, the distribution function and the survival function."""
        rate = to_arb(self.problems[0].rate)
        parts = zip(*(invert(problem, [t * rate])[0] for problem in self.problems), strict=True)
        density, before, after = (self._normalised(sum(part)) for part in parts)
        return density * rate, before, after if self.certain else after + 1 - self.arrival()
