"""What a family knows beyond its generator."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from math import factorial
from typing import Any, ClassVar

import numpy as np
import sympy
from flint import acb, arb, arb_series
from sympy import Expr, S

from .._basics.caching import cached_property
from .._basics.errors import AccuracyError
from .._basics.numbers import to_float
from .._problem.generator import Generator
from .._problem.problem import Problem
from .._special.ends import Expansion
from .._special.kummer import Linear
from .._special.laurent import Laurents
from ..series import compose
from .densities import Densities

# Kummer's M, Tricomi's U and the parabolic cylinder function, in the paper's letters.
Phi, Psi, Cylinder = sympy.Function("Phi"), sympy.Function("Psi"), sympy.Function("D")


@dataclass(frozen=True)
class Family(Generator):
    """A generator whose solutions are hypergeometric in the level z.

    A solution is z^e(μ)·F(μ, z); `up` picks the increasing one. Series are taken in a local parameter ε that
    vanishes with μ.
    """

    shape: Expr = S.Zero

    shape_symbol: ClassVar[str] = ""
    state_is_positive: ClassVar[bool] = True
    shape_is_positive: ClassVar[bool] = False

    def position(self, level: Any) -> Any:
        return np.log(level) if self.state_is_positive else level

    @cached_property
    def rounded_shape(self) -> float:
        if not abs(shape := to_float(self.shape)) < 1e150:
            raise AccuracyError("these parameters are beyond the range of floats")
        return shape

    @property
    def feller_classes(self) -> tuple[str, str]:
        """Feller's class of the lower and of the upper end in the level z, for a numeric shape."""
        return "natural", "natural"

    def has_series(self, up: bool) -> Any:
        """The condition under which the solution has a power series in μ."""
        return ~self.ends[not up].lingers

    # The local parameter

    def cases(self) -> list[tuple[Any, "Family"]]:
        """The regimes that a symbolic shape leaves open, each with its condition."""
        return [(S.true, self)]

    def assuming(self, side: int | None) -> "Family":
        """With this sign for a symbolic shape, if the sign matters."""
        return self

    @property
    def regime(self) -> int | None:
        """The sign of the shape where that matters, or None if it is open; otherwise 1."""
        return 1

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

    def plain_exponent(self, up: bool, mu: Expr) -> Expr:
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

    @abstractmethod
    def equation(self, z: Expr) -> tuple[Expr, Expr]:
        """B and W with the level as the variable."""

    def densities(self) -> Densities:
        """Where the passage times are not elementary."""
        raise NotImplementedError

    def near(self, up: bool, mu: Expr, end: Expr, make: Laurents, count: int) -> Expansion:
        """F(μ, z) around μ as a series in ε, as z tends to an end: in powers of |z|, and exp(`growth`)."""
        return Expansion([(S.Zero, make.exp(S.Zero))], S(count if end == 0 else -count))

    def growth(self, z: Expr) -> Expr:
        return z

    def in_mu_formula(self, derivatives: Sequence[Expr], k: int) -> Expr:
        """Derivative k in μ, from those in ε."""
        if self.stride == 2:
            return derivatives[2 * k] * sympy.Rational(factorial(k), factorial(2 * k))
        return compose(derivatives[: k + 1], [0, *map(self.local_derivative, range(1, k + 1))])[k]

    def log_wronskian(self, j: int) -> Expr:
        """Derivative j in ε of the logarithm of the Wronskian; of the Wronskian over ε, where it vanishes."""
        top, bottom = self.wronskian_terms()
        start = bottom.constant + int(self.recurrent)
        if top.slope == bottom.slope and top.constant - start == 1:  # Γ(w + 1)/Γ(w) = w
            return -factorial(j - 1) / (-start) ** j
        return int(top.slope) ** j * sympy.polygamma(j - 1, top.constant) - sympy.polygamma(j - 1, start)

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

    @abstractmethod
    def series_slope(self, up: bool, point: Expr) -> arb_series:
        """The derivative of that in the level."""

    def ratio(self, up: bool, start: Expr, end: Expr) -> arb_series | None:
        """The solution at `start` over that at `end`, as a series in μ, where there is a faster way than `series`."""
        return None

    def in_mu(self, series: arb_series) -> arb_series:
        """A series in ε as a series in μ."""
        return series

    @abstractmethod
    def value(self, up: bool, mu: acb, z: arb) -> acb:
        """z^e·F. For real μ right of the continuous spectrum it is positive near the boundary that it starts from."""

    @abstractmethod
    def value_slope(self, up: bool, mu: acb, z: arb) -> acb:
        """The derivative of that in z."""

    @abstractmethod
    def wronskian(self, mu: acb) -> acb:
        """The Wronskian of the two solutions, up to a positive factor."""

    @abstractmethod
    def last_zero(self, up: bool, mu: arb) -> arb:
        """A level beyond which, towards its boundary, the solution has at most one zero."""

    def natural(self, z: Any) -> Any:
        """The position of a level in the variable that makes W = 1."""
        return self.position(z)

    def natural_level(self, x: arb) -> arb:
        return x.exp() if self.state_is_positive else x

    @abstractmethod
    def natural_drift(self, z: arb) -> tuple[arb, arb]:
        """B and its derivative, in that variable."""


def family_of(problem: Problem) -> Family:
    assert isinstance(problem.generator, Family)
    return problem.generator


def small_level(a: Any, b: Any) -> Any:
    """Up to here each term of M(a, b, z) is at most 0.4/n times the one before, so |M − 1| < 1/2."""
    return 0.4 / (1 + abs(a) / abs(b))
