"""One time step of the four solvable families, whose transitions are known exactly or split into exact parts.

In its normal form a family has one parameter, the `shape`, and its variable is the *level* z. The families are Brownian
motion with a drift in log z; the logistic diffusion (Whittaker's equation); the Ornstein–Uhlenbeck process (Hermite's);
and Feller's square-root process (Kummer's). A path carries as its `state` whatever function of z is quickest to step.
`xp` does the arithmetic, in NumPy or in mpmath.

The *normal form* is the equation after a change of variable and of the unit of time. A *ball* is an interval of high
precision that is proven to hold a value. `Scheme.BRIDGE` is the accurate scheme, and `Scheme.LIE_TROTTER` the splitting
of first order. The `levels` of a passage are its threshold, and then any other boundary.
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
from .plan import Scheme

_SPLIT = 0.04  # of the time of the logistic drift, in one step of its splitting


class Transition(ABC):
    """How the paths of one family move, in its normal form with the parameter `shape`."""

    def encode(self, z: arb) -> arb:
        """The state of a path at the level z, in balls."""
        return z

    def locate(self, state: np.ndarray, xp: SimpleNamespace) -> np.ndarray:
        """The position of each path: the function of z that has the variance 2 per unit of time."""
        return state

    def from_level(self, level: Floats) -> Floats:
        """The states of paths in floats, from z; or from log z, in a family whose levels are positive."""
        return level

    def to_level(self, state: Floats) -> Floats:
        """The inverse of `from_level`."""
        return state

    def longest(self, shape: float, level: float) -> float:
        """The longest step for the law of the state, from about this level. An exact transition has no limit."""
        return math.inf

    @abstractmethod
    def advance(
        self,
        shape: Reals,
        state: np.ndarray,
        dt: Reals,
        scheme: Scheme,
        rng: "np.random.Generator",
        xp: SimpleNamespace,
    ) -> np.ndarray:
        """The states after the time dt."""

    @abstractmethod
    def stiffness(self, shape: float, up: bool, start: float, levels: Sequence[float]) -> float:
        """The fastest rate that a step has to resolve, for a passage `up` or down from `start`, with these levels."""


class _Geometric(Transition):
    """The state is log z, a Brownian motion with the drift `shape`."""

    def encode(self, z: arb) -> arb:
        return z.log()

    def advance(
        self,
        shape: Reals,
        state: np.ndarray,
        dt: Reals,
        scheme: Scheme,
        rng: "np.random.Generator",
        xp: SimpleNamespace,
    ) -> np.ndarray:
        return state + xp.array(rng.standard_normal(len(state))) * xp.sqrt(2 * dt) + shape * dt

    def stiffness(self, shape: float, up: bool, start: float, levels: Sequence[float]) -> float:
        return 0.0


class _Logistic(Transition):
    """The state is 1/z, where z has the drift z·(shape + 1 − z) and the variance 2z²."""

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
        self,
        shape: Reals,
        state: np.ndarray,
        dt: Reals,
        scheme: Scheme,
        rng: "np.random.Generator",
        xp: SimpleNamespace,
    ) -> np.ndarray:
        """The drift moves 1/z along an affine flow, and the noise multiplies it.

        The Lie–Trotter scheme takes one after the other. Otherwise the noise comes between two halves of the drift,
        as in Strang's splitting.
        """
        is_strang = scheme is Scheme.BRIDGE
        growth = shape if is_strang else shape + 1
        span = dt / 2 if is_strang else dt
        keep = xp.exp(-growth * span)
        gain = -xp.expm1(-growth * span) / growth if growth else span
        noise = xp.array(rng.standard_normal(len(state))) * -xp.sqrt(2 * dt)
        state = state * keep + gain
        return state * xp.exp(noise) * keep + gain if is_strang else state * xp.exp(noise + dt)

    def stiffness(self, shape: float, up: bool, start: float, levels: Sequence[float]) -> float:
        is_bounded_above = up or len(levels) > 1
        return max(start, *levels, 0.0 if is_bounded_above else max(shape, 0) + 2)


class _Gaussian(Transition):
    """The state is z, with the drift −z and the variance 2."""

    def advance(
        self,
        shape: Reals,
        state: np.ndarray,
        dt: Reals,
        scheme: Scheme,
        rng: "np.random.Generator",
        xp: SimpleNamespace,
    ) -> np.ndarray:
        spread = xp.sqrt(2 * dt if scheme is Scheme.LIE_TROTTER else -xp.expm1(-2 * dt))
        return state * xp.exp(-dt) + xp.array(rng.standard_normal(len(state))) * spread

    def stiffness(self, shape: float, up: bool, start: float, levels: Sequence[float]) -> float:
        return 1.0


class _ChiSquared(Transition):
    """The state is z, with the drift shape − z and the variance 2z."""

    def locate(self, state: np.ndarray, xp: SimpleNamespace) -> np.ndarray:
        return xp.sqrt(state) * 2

    def from_level(self, level: Floats) -> Floats:
        return np.exp(level)

    def to_level(self, state: Floats) -> Floats:
        return np.log(state)

    def advance(
        self,
        shape: Reals,
        state: np.ndarray,
        dt: Reals,
        scheme: Scheme,
        rng: "np.random.Generator",
        xp: SimpleNamespace,
    ) -> np.ndarray:
        """The exact transition, a scaled non-central χ², in both schemes: splitting fails near 0."""
        count = len(state)
        scale = -xp.expm1(-dt)
        centre = state * (xp.exp(-dt) / scale)
        if float(shape) < 0.5:
            return xp.array(rng.standard_gamma(float(shape) + rng.poisson(centre.astype(float)))) * scale
        root = xp.sqrt(centre * 2) + xp.array(rng.standard_normal(count))
        return (root * root / 2 + xp.array(rng.standard_gamma(float(shape) - 0.5, count))) * scale

    def stiffness(self, shape: float, up: bool, start: float, levels: Sequence[float]) -> float:
        return 0.5 + (abs(shape - 0.5) + 0.5) / (2 * min(levels))


#: The transition of each class of family.
TRANSITIONS: dict[type, Transition] = {
    Brownian: _Geometric(),
    Whittaker: _Logistic(),
    Hermite: _Gaussian(),
    Kummer: _ChiSquared(),
}
