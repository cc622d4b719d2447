"""One time step of the families, whose transitions are known exactly or split into exact parts.

`xp` does the arithmetic, in NumPy or in mpmath. `paper` asks for Lie–Trotter splitting.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from types import SimpleNamespace

import numpy as np
from flint import arb

from ..._base.inputs import Floats
from ..._diffusion.families import Brownian, Hermite, Kummer, Whittaker
from .bridge import Reals

_SPLIT = 0.04  # of the time of the logistic drift, in one step of its splitting


class Transition(ABC):
    """How the paths of one family move, in its normal form with the parameter `shape`."""

    def encode(self, z: arb) -> arb:
        """The variable that a path at the level z carries."""
        return z

    def locate(self, state: np.ndarray, xp: SimpleNamespace) -> np.ndarray:
        """The position of each path, in the variable that makes W = 1."""
        return state

    def from_level(self, level: Floats) -> Floats:
        """The variable that a path carries, from z; or from log z, in a family whose levels are positive."""
        return level

    def to_level(self, state: Floats) -> Floats:
        """The inverse of `from_level`."""
        return state

    def longest(self, shape: float, level: float) -> float:
        """The longest step for the law of the state, from about this level."""
        return math.inf

    @abstractmethod
    def advance(
        self, shape: Reals, state: np.ndarray, dt: Reals, paper: bool, rng: "np.random.Generator", xp: SimpleNamespace
    ) -> np.ndarray: ...

    @abstractmethod
    def stiffness(self, shape: float, up: bool, start: float, levels: Sequence[float]) -> float:
        """The fastest rate that a time step has to resolve."""


class _Geometric(Transition):
    def encode(self, z: arb) -> arb:
        return z.log()

    def advance(
        self, shape: Reals, state: np.ndarray, dt: Reals, paper: bool, rng: "np.random.Generator", xp: SimpleNamespace
    ) -> np.ndarray:
        return state + xp.array(rng.standard_normal(len(state))) * xp.sqrt(2 * dt) + shape * dt

    def stiffness(self, shape: float, up: bool, start: float, levels: Sequence[float]) -> float:
        return 0.0


class _Logistic(Transition):
    def encode(self, z: arb) -> arb:
        return 1 / z

    def locate(self, state: np.ndarray, xp: SimpleNamespace) -> np.ndarray:
        return -xp.log(state)

    def from_level(self, level: Floats) -> Floats:
        return np.exp(-level)

    def to_level(self, state: Floats) -> Floats:
        return -np.log(state)

    def longest(self, shape: float, level: float) -> float:
        return _SPLIT / max(level, max(shape, 0) + 2)

    def advance(
        self, shape: Reals, state: np.ndarray, dt: Reals, paper: bool, rng: "np.random.Generator", xp: SimpleNamespace
    ) -> np.ndarray:
        """The drift moves 1/z along an affine flow, and the noise multiplies it."""
        growth, span = (shape + 1, dt) if paper else (shape, dt / 2)
        keep = xp.exp(-growth * span)
        gain = -xp.expm1(-growth * span) / growth if growth else span
        noise = xp.array(rng.standard_normal(len(state))) * -xp.sqrt(2 * dt)
        state = state * keep + gain
        return state * xp.exp(noise + dt) if paper else state * xp.exp(noise) * keep + gain

    def stiffness(self, shape: float, up: bool, start: float, levels: Sequence[float]) -> float:
        return max(start, *levels, 0.0 if up or len(levels) > 1 else max(shape, 0) + 2)


class _Gaussian(Transition):
    def advance(
        self, shape: Reals, state: np.ndarray, dt: Reals, paper: bool, rng: "np.random.Generator", xp: SimpleNamespace
    ) -> np.ndarray:
        spread = xp.sqrt(2 * dt if paper else -xp.expm1(-2 * dt))
        return state * xp.exp(-dt) + xp.array(rng.standard_normal(len(state))) * spread

    def stiffness(self, shape: float, up: bool, start: float, levels: Sequence[float]) -> float:
        return 1.0


class _ChiSquared(Transition):
    def locate(self, state: np.ndarray, xp: SimpleNamespace) -> np.ndarray:
        return xp.sqrt(state) * 2

    def from_level(self, level: Floats) -> Floats:
        return np.exp(level)

    def to_level(self, state: Floats) -> Floats:
        return np.log(state)

    def advance(
        self, shape: Reals, state: np.ndarray, dt: Reals, paper: bool, rng: "np.random.Generator", xp: SimpleNamespace
    ) -> np.ndarray:
        """The exact transition, a scaled non-central χ², in both schemes: splitting fails near 0."""
        scale, count = -xp.expm1(-dt), len(state)
        centre = state * (xp.exp(-dt) / scale)
        if float(shape) < 0.5:
            return xp.array(rng.standard_gamma(float(shape) + rng.poisson(centre.astype(float)))) * scale
        root = xp.sqrt(centre * 2) + xp.array(rng.standard_normal(count))
        return (root * root / 2 + xp.array(rng.standard_gamma(float(shape) - 0.5, count))) * scale

    def stiffness(self, shape: float, up: bool, start: float, levels: Sequence[float]) -> float:
        return 0.5 + (abs(shape - 0.5) + 0.5) / (2 * min(levels))


TRANSITIONS: dict[type, Transition] = {
    Brownian: _Geometric(),
    Whittaker: _Logistic(),
    Hermite: _Gaussian(),
    Kummer: _ChiSquared(),
}
