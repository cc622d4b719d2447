"""Passages with a schedule, and the same jobs in PyDDM and kramers, in the variable that makes the noise constant."""

import logging
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pyddm
from kramers.solvers import fokker_planck

import symfpt as sf


class Case(NamedTuple):
    passage: Callable
    horizon: float
    drift: Callable
    noise: float
    start: float
    #: The threshold, and a level that is next to never met; or the upper bound in time, with the lower opposite.
    bounds: tuple | Callable
    #: PyDDM's cells between the start and the threshold, and its steps, with which its cdf reaches 1e-4.
    grid: tuple[int, int]
    #: A time, and the density there to ten decimals, from a global Chebyshev collocation.
    known: tuple[float, float]

    def times(self, factor=1):
        return np.linspace(0, factor * self.horizon, 1001)[1:]

    def ours(self, factor=1):
        law, times = self.passage().distribution(), self.times(factor)
        return law.pdf(times), law.cdf(times)

    def by_kramers(self):
        sides = {"left": "absorbing", "right": "reflecting"}
        found = fokker_planck.solve(
            self.drift, self.noise**2 / 2, self.bounds, t_end=self.horizon, x0=self.start, time_dependent=True, **sides
        )
        return found.t, found.flux_left

    def by_pyddm(self):
        logging.getLogger("pyddm").setLevel(logging.ERROR)
        cells, steps = self.grid
        common = {"noise": self.noise, "mixture_coef": 0, "dt": self.horizon / steps, "T_dur": self.horizon}
        if callable(self.bounds):
            model = pyddm.gddm(self.drift, bound=self.bounds, starting_position=self.start, dx=0.9 / cells, **common)
            return model.t_domain(), model.solve().pdf("correct")
        dx = (self.start - self.bounds[0]) / cells
        bound = dx * math.ceil(np.ptp(self.bounds) / dx / 2)
        centre = self.bounds[0] + bound
        model = pyddm.gddm(
            lambda x, t: self.drift(x + centre, t),
            bound=bound,
            starting_position=(self.start - centre) / bound,
            dx=dx,
            **common,
        )
        return model.t_domain(), model.solve_numerical_cn().pdf("error")


def _stock(effort, x0):
    return lambda: sf.Logistic(1, 10, 0.3, 1, effort).first_passage(x0, 3)


CASES = {
    "seasonal effort": Case(
        _stock("(1 + sin(2*pi*t))/2", 6),
        10,
        lambda x, t: 0.955 - np.exp(x) / 10 - (1 + np.sin(2 * np.pi * t)) / 2,
        0.3,
        math.log(6),
        (math.log(3), math.log(32)),
        (300, 24_000),
        (5.3, 0.1459229666),
    ),
    "a ban": Case(
        _stock("0.8*Heaviside(t - 3)", 5),
        10,
        lambda x, t: 0.955 - np.exp(x) / 10 - 0.8 * (t > 3),
        0.3,
        math.log(5),
        (math.log(3), math.log(32)),
        (250, 80_000),
        (6, 0.2594331915),
    ),
    "closing bounds": Case(
        lambda: sf.BrownianMotion(0.8, 1).first_passage(0.1, "exp(-t/2)", before="-exp(-t/2)"),
        2,
        0.8,
        1,
        0.1,
        lambda t: np.exp(-t / 2),
        (1800, 32_000),
        (0.2, 1.4132712323),
    ),
}


def errors(law, times, pdf):
    """Of a density on an even grid: as a share of the peak, and in the cdf."""
    truth, summed = law.pdf(times), np.append(0, np.cumsum((pdf[1:] + pdf[:-1]) / 2 * np.diff(times)))
    return np.abs(pdf - truth).max() / truth.max(), np.abs(summed + law.cdf(times[0]) - law.cdf(times)).max()
