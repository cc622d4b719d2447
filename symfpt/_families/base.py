"""What an equation provides."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import sympy
from flint import acb, arb, arb_series
from sympy import Expr, S

from .._special.kummer import Linear

# Kummer's M, Tricomi's U and the parabolic cylinder function, in the paper's letters.
Phi, Psi, Cylinder = sympy.Function("Phi"), sympy.Function("Psi"), sympy.Function("D")


@dataclass(frozen=True)
class Equation(ABC):
    """G'' + B·G' = μG: the generator of dx = B dτ + √2 dW, applied to E exp(−μT).

    The position x is a function of the level z, in which the solutions are hypergeometric. A solution
    is z^e(μ)·F(μ, z); `up` picks the increasing one. Series are taken in a local parameter ε that
    vanishes with μ. Methods that take `shape` as a number work on NumPy arrays and on balls alike.
    """

    shape: Expr = S.Zero

    shape_symbol: ClassVar[str] = ""
    state_is_positive: ClassVar[bool] = True
    shape_is_positive: ClassVar[bool] = False

    # Regimes

    def certain(self, up: bool) -> Any:
        """The condition under which every level in this direction is reached."""
        return S.true

    def has_moments(self, up: bool) -> Any:
        """The condition under which a passage that happens has finite moments."""
        return S.true

    def cases(self) -> list[tuple[Any, "Equation"]]:
        """The regimes that a symbolic shape leaves open, each with its condition."""
        return [(S.true, self)]

    def specimen(self) -> "Equation":
        """An equation with a numeric shape, in the same regime."""
        return self

    def wronskian_terms(self) -> tuple[Linear, Linear]:
        """The Wronskian is Γ(first)/Γ(second), up to a factor that is free of ε."""
        return Linear(S.One, 0), Linear(S.Zero, 1)

    @property
    def recurrent(self) -> bool:
        """Whether the two solutions coincide at μ = 0."""
        return bool(self.wronskian_terms()[1].constant == 0)

    @property
    def stride(self) -> int:
        """The power of ε that μ starts with."""
        return 1

    # Closed forms

    def exponent(self, up: bool, mu: Expr) -> Expr:
        """e(μ)."""
        return S.Zero

    def exponent_terms(self, up: bool) -> tuple[Expr, int]:
        """e as constant + slope·ε."""
        return S.Zero, 0

    def local_derivative(self, k: int) -> Expr:
        """Derivative k ≥ 1 of ε in μ at 0."""
        return S(int(k == 1))

    @abstractmethod
    def solution(self, up: bool, mu: Expr, z: Expr) -> Expr:
        """F(μ, z), in `Phi`, `Psi` and `Cylinder`."""

    def written_wronskian(self, mu: Expr) -> Expr:
        """The Wronskian of the two solutions, up to a factor that is free of μ."""
        return 1 / sympy.gamma(mu)

    @abstractmethod
    def explicit(self, up: bool, k: int, z: Expr) -> Expr:
        """Derivative k of F in ε at 0, in convergent sums and integrals."""

    # Balls

    @abstractmethod
    def series(self, up: bool, points: Sequence[Expr]) -> list[arb_series]:
        """F as a series in ε, at each level."""

    def ratio(self, up: bool, start: Expr, end: Expr) -> arb_series | None:
        """The solution at `start` over that at `end`, as a series in μ, where there is a faster way than `series`."""
        return None

    def in_mu(self, series: arb_series) -> arb_series:
        """A series in ε as a series in μ."""
        return series

    @abstractmethod
    def value(self, up: bool, mu: acb, z: arb) -> acb:
        """z^e·F. For real μ right of `edge` it is positive near the boundary that it starts from."""

    @abstractmethod
    def wronskian(self, mu: acb) -> acb:
        """The Wronskian of the two solutions, up to a positive factor."""

    def edge(self, up: bool) -> Expr | None:
        """The μ at which a continuous spectrum starts, if there is one."""
        return None

    @abstractmethod
    def last_zero(self, up: bool, mu: arb) -> arb:
        """A level beyond which, towards its boundary, the solution has at most one zero."""

    # Floats

    @staticmethod
    def position(z: Any) -> Any:
        return np.log(z)

    @staticmethod
    def level(x: Any) -> Any:
        return np.exp(x)

    @staticmethod
    @abstractmethod
    def drift(shape: Any, z: Any) -> Any:
        """B."""

    @staticmethod
    @abstractmethod
    def drift_slope(shape: Any, z: Any) -> Any:
        """The derivative of B in x."""

    @staticmethod
    def entrance(shape: float, up: bool, mu: Any, z: float) -> tuple[Any, Any] | None:
        """A level between the boundary and z where a series gives G'/G, and that value, for each μ."""
        return None

    # Simulation

    @staticmethod
    def encode(z: Any) -> Any:
        """The variable that a simulation carries."""
        return z

    @staticmethod
    @abstractmethod
    def locate(state: Any, xp: Any) -> Any:
        """The position of a simulated state."""

    @staticmethod
    @abstractmethod
    def advance(shape: Any, state: Any, dt: Any, paper: bool, rng: np.random.Generator, xp: Any) -> Any:
        """One time step of every path; `paper` asks for Lie–Trotter splitting. `xp` does the arithmetic."""

    @staticmethod
    @abstractmethod
    def stiffness(shape: float, up: bool, start: float, levels: Sequence[float]) -> float:
        """The fastest rate that a time step has to resolve."""


def small_level(a: Any, b: Any) -> Any:
    """Up to here each term of M(a, b, z) is at most 0.4/n times the one before, so |M − 1| < 1/2."""
    return 0.4 / (1 + abs(a) / abs(b))


def kummer_entrance(a: Any, b: Any, z: float) -> tuple[Any, Any]:
    """A small level no higher than z, and z·M'/M there."""
    level = np.minimum(small_level(a, b), z)
    n = np.arange(15.0)[:, None]
    series = np.cumprod((a + n) / ((b + n) * (n + 1)) * level, axis=0)
    return level, ((n + 1) * series).sum(axis=0) / (1 + series.sum(axis=0))
