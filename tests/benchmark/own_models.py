"""Models typed as text, and the same jobs in kramers.

kramers gets each in the variable that makes the noise constant, with its potential, on a domain cut to fit.
"""

from collections.abc import Callable
from typing import NamedTuple

import kramers
import numpy as np
from kramers.solvers import fokker_planck
from scipy import optimize

import symfpt as sf


class Case(NamedTuple):
    drift_text: str
    noise_text: str
    parameters: dict
    levels: tuple
    #: Of log X, or of X where the noise is constant.
    drift: Callable
    potential: Callable

    def passage(self):
        return sf.Diffusion(self.drift_text, self.noise_text, **self.parameters).first_passage(*self.levels)

    def _setting(self, depth):
        start, end = np.log(self.levels) if "x" in self.noise_text else self.levels
        back, spread = np.sign(start - end), self.parameters["sigma"] ** 2 / 2
        far = optimize.brentq(
            lambda u: self.potential(u) - self.potential(start) - depth * spread, start, start + 5 * back
        )
        sides = dict(zip(("left", "right"), ("reflecting", "absorbing")[:: -int(back)], strict=True))
        return start, spread, tuple(sorted((far, end))), sides

    def kramers_density(self, times):
        start, spread, domain, sides = self._setting(21)
        solution = fokker_planck.solve(self.drift, spread, domain, t_end=times[-1], x0=start, **sides)
        return solution.flux_left + solution.flux_right, solution.t

    def kramers_moments(self, order):
        start, spread, domain, sides = self._setting(45)
        problem = kramers.FirstPassage1D(lambda u: self.potential(u) / spread, D=spread, domain=domain, **sides)
        return problem.moments(start, order).value


CASES = {
    "Allee collapse": Case(
        "r*x*(x/A - 1)*(1 - x/K)",
        "sigma*x",
        {"r": 0.5, "A": 2, "K": 10, "sigma": 0.5},
        (8, 1),
        lambda u: -0.625 + 0.3 * np.exp(u) - 0.025 * np.exp(2 * u),
        lambda u: 0.625 * u - 0.3 * np.exp(u) + 0.0125 * np.exp(2 * u),
    ),
    "quota": Case(
        "r*x*(1 - x/K) - H",
        "sigma*x",
        {"r": 1, "K": 10, "H": 2, "sigma": 0.3},
        (7, 1),
        lambda u: 0.955 - 0.1 * np.exp(u) - 2 * np.exp(-u),
        lambda u: -0.955 * u + 0.1 * np.exp(u) - 2 * np.exp(-u),
    ),
    "double well": Case(
        "x - x**3", "sigma", {"sigma": 0.4}, (-1, 1), lambda x: x - x**3, lambda x: x**4 / 4 - x**2 / 2
    ),
    "control rule": Case(
        "r*x*(1 - x/K) - F*x*Min(1, x/B)",
        "sigma*x",
        {"r": 0.7, "K": 10, "F": 0.4, "B": 4, "sigma": 0.3},
        (6, 2),
        lambda u: 0.655 - 0.07 * np.exp(u) - 0.4 * np.minimum(1, np.exp(u) / 4),
        lambda u: -0.655 * u + 0.07 * np.exp(u) + 0.4 * np.where(u < np.log(4), np.exp(u) / 4, 1 + u - np.log(4)),
    ),
}


def cumulants(name, digits):
    return CASES[name].passage().certified(digits).cumulants(4)
