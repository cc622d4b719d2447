"""One time step of the families, whose transitions are known exactly or split into exact parts.

`xp` does the arithmetic, in NumPy or in mpmath. `paper` asks for Lie–Trotter splitting.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._families import Brownian, Hermite, Kummer, Whittaker


class Transition(ABC):
    def encode(self, z: Any) -> Any:
        """The variable that a path carries."""
        return z

    def locate(self, state: Any, xp: Any) -> Any:
        """Its position, in the variable that makes W = 1."""
        return state

    @abstractmethod
    def advance(self, shape: Any, state: Any, dt: Any, paper: bool, rng: "np.random.Generator", xp: Any) -> Any: ...

    @abstractmethod
    def stiffness(self, shape: float, up: bool, start: float, levels: Sequence[float]) -> float:
        """The fastest rate that a time step has to resolve."""


class _Geometric(Transition):
    def encode(self, z: Any) -> Any:
        return z.log()

    def advance(self, shape: Any, state: Any, dt: Any, paper: bool, rng: "np.random.Generator", xp: Any) -> Any:
        return state + xp.array(rng.standard_normal(len(state))) * xp.sqrt(2 * dt) + shape * dt

    def stiffness(self, shape: float, up: bool, start: float, levels: Sequence[float]) -> float:
        return 0.0


class _Logistic(Transition):
    def encode(self, z: Any) -> Any:
        return 1 / z

    def locate(self, state: Any, xp: Any) -> Any:
        return -xp.log(state)

    def advance(self, shape: Any, state: Any, dt: Any, paper: bool, rng: "np.random.Generator", xp: Any) -> Any:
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
    def advance(self, shape: Any, state: Any, dt: Any, paper: bool, rng: "np.random.Generator", xp: Any) -> Any:
        spread = xp.sqrt(2 * dt if paper else -xp.expm1(-2 * dt))
        return state * xp.exp(-dt) + xp.array(rng.standard_normal(len(state))) * spread

    def stiffness(self, shape: float, up: bool, start: float, levels: Sequence[float]) -> float:
        return 1.0


class _ChiSquared(Transition):
    def locate(self, state: Any, xp: Any) -> Any:
        return xp.sqrt(state) * 2

    def advance(self, shape: Any, state: Any, dt: Any, paper: bool, rng: "np.random.Generator", xp: Any) -> Any:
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
