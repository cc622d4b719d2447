"""Twenty ordinary models from several fields, each with a passage, in any units; and every view of them."""

import json
import math
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np
import sympy

import symfpt as sf

LITERATURE = {
    case["name"]: case for case in json.loads(Path(__file__).with_suffix(".json").read_text(encoding="utf-8"))
}


class Scaled(NamedTuple):
    """A model whose states are 10**state times those of the literature, and whose times are 10**time times."""

    case: dict
    state: int = 0
    time: int = 0

    def x(self, value):
        return sympy.Rational(str(value)) * sympy.Integer(10) ** self.state

    def t(self, value):
        return sympy.Rational(str(value)) * sympy.Integer(10) ** self.time

    def model(self, **values):
        """With the values of the literature, unless others are given. A value of None leaves a symbol."""
        drift, noise = (self.case[name] for name in ("drift", "noise"))
        if self.state or self.time:
            drift, noise = (re.sub(r"\bx\b", f"(x/1e{self.state})", text) for text in (drift, noise))
            drift, noise = f"1e{self.state - self.time}*({drift})", f"1e{self.state}*({noise})/sqrt(1e{self.time})"
        domain = self.case.get("domain") and [self.x(end) for end in self.case["domain"]]
        known = {name: x for name, x in (self.case["parameters"] | values).items() if x is not None}
        return sf.Diffusion(drift, noise, domain=domain, **known)

    @property
    def x0(self):
        return self.x(self.case["x0"])

    @property
    def threshold(self):
        return self.x(self.case["threshold"])

    @property
    def between(self):
        """A state a tenth of the way from the start to the threshold."""
        return self.x0 + (self.threshold - self.x0) / 10

    def passage(self, **values):
        """It is given that it happens. An upper end that could absorb or reflect, as an epidemic's can, reflects."""
        wall = {"reflect": self.x(1)} if self.case["name"] == "SIS epidemic" else {}
        return self.model(**values).first_passage(self.x0, self.threshold, **wall).conditional()

    @property
    def soon(self):
        """A time in which the noise alone could take the start about half of the way."""
        plain = Scaled(self.case)
        noise = float(plain.model().noise(plain.x0))
        return self.t(f"{min(float(plain.threshold - plain.x0) ** 2 / (4 * noise**2), 3):.1g}")

    @property
    def late(self):
        """A time near the mean of the passage."""
        return self.t(f"{Scaled(self.case).passage().distribution().mean():.1g}")

    def transition(self):
        return self.model().transition(self.x0, self.soon)

    def log_likelihood(self, error=None):
        """Of three counts, as a density in the states of the literature."""
        times, sizes = np.arange(3) * float(self.soon), np.array([self.x0, self.between, self.x0], float)
        model = self.model()
        if error and model.domain[0].is_infinite:
            error *= abs(float(self.threshold - self.x0))
        return sf.Census(times, sizes, error=error).log_likelihood(model) + 2 * self.state * math.log(10)


#: Each view gives a number, with the powers of the state and of the time in its unit, and its relative accuracy.
VIEWS = {
    "formula": (lambda m: m.passage().mean().evalf(), 0, 1, 1e-12),
    "transform": (lambda m: m.passage().laplace(1 / m.late).evalf(), 0, 0, 1e-12),
    "proven mean": (lambda m: m.passage().certified(10).mean(), 0, 1, 1e-9),
    "proven cdf": (lambda m: m.passage().certified(6).cdf(m.late), 0, 0, 1e-5),
    "proven decay rate": (lambda m: m.passage().certified(6).decay_rate(), 0, -1, 1e-5),
    "cdf": (lambda m: m.passage().distribution().cdf(float(m.late)), 0, 0, 1e-9),
    "variance": (lambda m: m.passage().distribution().var(), 0, 2, 1e-9),
    "quantile": (lambda m: m.passage().distribution().ppf(0.05), 0, 1, 1e-9),
    "approximant": (lambda m: m.passage().laguerre(order=4).pdf(float(m.late)), 0, -1, 1e-8),
    "quasi-stationary law": (lambda m: m.passage().quasi_stationary().std(), 1, 0, 1e-8),
    "stationary law": (lambda m: m.model().stationary().cdf(float(m.between)), 0, 0, 1e-9),
    "transition density": (lambda m: m.transition().pdf(float(m.between)), -1, 0, 1e-9),
    "transition cdf": (lambda m: m.transition().cdf(float(m.between)), 0, 0, 1e-9),
    "proven transition": (lambda m: m.transition().certified(5).pdf(m.between), -1, 0, 1e-4),
    "simulation": (lambda m: m.passage().simulate(400, seed=1, horizon=m.soon).times.mean(), 0, 1, 0.2),
    "paths": (
        lambda m: np.subtract(*np.quantile(m.model().paths(m.x0, [float(m.soon)], 2000, seed=1), [0.7, 0.3])),
        1,
        0,
        0.25,
    ),
    "likelihood": (lambda m: math.exp(m.log_likelihood()), 0, 0, 1e-7),
    "likelihood with error": (lambda m: math.exp(m.log_likelihood(0.05)), 0, 0, 1e-7),
}


def viewed(scaled, view):
    """The number that a view gives, in the units of the literature."""
    call, state, time, _ = VIEWS[view]
    return float(call(scaled)) / 10.0 ** (state * scaled.state + time * scaled.time)
