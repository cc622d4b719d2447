"""What a *family*, a generator with hypergeometric solutions, has to know about itself.

Its equation is G'' + B·G' = μ·W·G, where μ is Laplace's variable in the family's own unit of time. Its state is the
*level* z, and its *position* is x = log z, or z itself if that may be negative. It has at most one parameter, the
*shape*. Where the shape is a drift ρ near z = 0, the sign of ρ is the *regime*: it decides whether paths are lost
there.

ψ is the increasing and φ the decreasing positive solution; an argument `up` picks ψ. Each is z^e(μ)·F(μ, z). Series are
taken in a *local parameter* ε that vanishes with μ: it is √(ρ²/4 + μ) − |ρ|/2 if e depends on μ, and otherwise μ
itself. A `Linear` is a constant plus a multiple of ε, and a ball is a midpoint and a radius that are proven to hold a
value.

What follows from this is derived once: e and ε in `local_parameter.py`, and the Wronskian and the solution at a barrier
in `barrier.py`. See "One structure" in docs/mathematics.md.

B = 2·drift/noise² and W = 2/noise², and a ratio of two values of G is the Laplace transform of a passage time.
"""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import sympy
from flint import acb, arb, arb_series
from sympy import Expr, S
from sympy.logic.boolalg import Boolean

from ..._base.caching import cached_property
from ..._base.errors import AccuracyError
from ..._base.numbers import to_float
from ..._expressions.special.ends import EndExpansion
from ..._expressions.special.kummer import Linear
from ..._expressions.special.laurent import Laurents
from ..generator import Generator
from ..problem import Problem

# Bare names for Kummer's M, Tricomi's U and Weber's D. `_formulas/paper/solutions.py` puts in the functions themselves.
Phi = sympy.Function("Phi")
Psi = sympy.Function("Psi")
Cylinder = sympy.Function("D")

_LARGEST_SHAPE = 1e150  # its square is still a float


@dataclass(frozen=True)
class Family(Generator):
    """A generator whose solutions z^e(μ)·F(μ, z) are hypergeometric in the level z."""

    shape: Expr = S.Zero

    #: The name of the shape in printed formulas; empty if there is no shape.
    shape_symbol: ClassVar[str] = ""
    state_is_positive: ClassVar[bool] = True
    shape_is_positive: ClassVar[bool] = False
    #: The scale and speed integrals are written in the variable of this name, which is `integration_unit`·z.
    integration_variable: ClassVar[str] = "z"
    integration_unit: ClassVar[Expr] = S.One

    # The equation

    @abstractmethod
    def equation(self, z: Expr) -> tuple[Expr, Expr]:
        """B and W of G'' + B·G' = μ·W·G, with the level as the variable. Each is a sum of powers of z."""

    @property
    def constants(self) -> tuple[Expr, ...]:
        return (self.shape,)

    @cached_property
    def rounded_shape(self) -> float:
        """The shape as a float."""
        shape = to_float(self.shape)
        if not abs(shape) < _LARGEST_SHAPE:
            raise AccuracyError("these parameters are beyond the range of floats")
        return shape

    @property
    def feller_classes(self) -> tuple[str, str]:
        """Feller's class of the lower and of the upper end in the level z, for a numeric shape."""
        return "natural", "natural"

    def position(self, level: Any) -> Any:
        """The position x of a level, in floats or in balls."""
        return np.log(level) if self.state_is_positive else level

    def natural(self, z: Any) -> Any:
        """Lamperti's variable, in which W = 1, at a level in floats or in balls."""
        return self.position(z)

    def natural_level(self, x: arb) -> arb:
        """The level at a value of Lamperti's variable."""
        return x.exp() if self.state_is_positive else x

    # The regimes

    @property
    def regime(self) -> int | None:
        """The sign of the shape where that matters, or None if symbols leave it open; otherwise 1."""
        return 1

    def cases(self) -> list[tuple[Boolean, "Family"]]:
        """The regimes that a symbolic shape leaves open, each with its condition."""
        return [(S.true, self)]

    def assuming(self, side: int | None) -> "Family":
        """The family with this sign for a symbolic shape, if the sign matters."""
        return self

    # The solutions in formulas

    def exponent_terms(self, up: bool) -> tuple[Expr, int]:
        """The constant and the slope of the exponent, e = constant + slope·ε."""
        return S.Zero, 0

    def wronskian_terms(self) -> tuple[Linear, Linear]:
        """The Wronskian ψ'φ − φ'ψ is Γ(first)/Γ(second), up to a positive factor that is free of ε."""
        return Linear(S.One, 0), Linear(S.Zero, 1)

    @abstractmethod
    def solution(self, up: bool, mu: Expr, z: Expr) -> Expr:
        """F(μ, z), in `Phi`, `Psi` and `Cylinder`."""

    @abstractmethod
    def explicit(self, up: bool, k: int, z: Expr) -> Expr:
        """Derivative k of F in ε at 0, in convergent sums and integrals."""

    def near(self, up: bool, mu: Expr, end: Expr, make: Laurents, count: int) -> EndExpansion:
        """`count` terms of F(μ, z) in powers of |z|, as z tends to an `end`, which is 0 or infinite.

        Each coefficient is a Laurent series in ε around this μ, built by `make`.
        """
        return EndExpansion([(S.Zero, make.exp(S.Zero))], S(count if end == 0 else -count))

    # The solutions in balls

    @abstractmethod
    def series(self, up: bool, points: Sequence[Expr]) -> list[arb_series]:
        """F as a series in ε, at each level."""

    @abstractmethod
    def series_slope(self, up: bool, point: Expr) -> arb_series:
        """∂F/∂z as a series in ε, at one level."""

    def ratio(self, up: bool, start: Expr, end: Expr) -> arb_series | None:
        """The solution at `start` over that at `end`, as a series in μ, where there is a faster way than `series`."""
        return None

    @abstractmethod
    def value(self, up: bool, mu: acb, z: arb) -> acb:
        """z^e·F. For real μ right of the continuous spectrum it is positive near the end that defines it."""

    @abstractmethod
    def value_slope(self, up: bool, mu: acb, z: arb) -> acb:
        """The derivative of z^e·F in z."""

    @abstractmethod
    def last_zero(self, up: bool, mu: arb) -> arb:
        """A level such that ψ has at most one zero below it, or φ at most one above it."""


def family_of(problem: Problem) -> Family:
    """The generator of a problem that is known to have a family."""
    assert isinstance(problem.generator, Family)
    return problem.generator


def small_level(a: arb, b: arb | int) -> arb:
    """Up to this level each term of M(a, b, z) is at most 0.4/n times the one before, so |M − 1| < 1/2."""
    return 0.4 / (1 + abs(a) / abs(b))
