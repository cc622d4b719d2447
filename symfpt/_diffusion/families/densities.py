"""The scale and speed densities of the families, with the integrals of the speed that have a name."""

from dataclasses import dataclass
from typing import ClassVar

import sympy
from sympy import Expr, S, exp

_SHORT = 4  # SymPy writes an incomplete gamma function out at whole and half-whole shapes


def _is_written_out(shape: Expr) -> bool:
    return bool((2 * shape).is_Integer and abs(shape) > _SHORT)


@dataclass(frozen=True)
class GammaDensities:
    """The speed density is z^(shape − 1)·exp(−z), and the scale density z^(−power)·exp(z)."""

    shape: Expr
    power: Expr

    #: The variable of integration, which is `unit` times the level.
    name: ClassVar[str] = "z"
    assumptions: ClassVar[dict[str, bool]] = {"positive": True}
    unit: ClassVar[Expr] = S.One
    ends: ClassVar[tuple[Expr, Expr]] = S.Zero, S.Infinity

    def scale(self, z: Expr) -> Expr:
        return z**-self.power * exp(z)

    def speed(self, z: Expr) -> Expr:
        return z ** (self.shape - 1) * exp(-z)

    def mass(self, z: Expr, below: bool) -> Expr:
        """The speed measure below or above z, an incomplete gamma function.

        Where SymPy would write the lower one out, it is long and cancels, so Kummer's M takes its place.
        """
        if not below:
            return sympy.uppergamma(self.shape, z, evaluate=not (_is_written_out(self.shape) and self.shape > 0))
        if _is_written_out(self.shape):
            return z * self.speed(z) * sympy.hyper([1], [self.shape + 1], z) / self.shape
        return sympy.lowergamma(self.shape, z)

    def primitive(self, z: Expr) -> Expr:
        """An antiderivative of the speed density, for any shape."""
        return -self.mass(z, below=False)


class GaussianDensities:
    """The densities of the Ornstein–Uhlenbeck process in u = z/√2, as Siegert wrote them."""

    name: ClassVar[str] = "u"
    assumptions: ClassVar[dict[str, bool]] = {"real": True}
    unit: ClassVar[Expr] = 1 / sympy.sqrt(2)
    ends: ClassVar[tuple[Expr, Expr]] = S.NegativeInfinity, S.Infinity

    def scale(self, u: Expr) -> Expr:
        return exp(u**2)

    def speed(self, u: Expr) -> Expr:
        return 2 * exp(-(u**2))

    def mass(self, u: Expr, below: bool) -> Expr:
        """The speed measure below or above u."""
        # SymPy would turn erfc(−u) into 2 − erfc(u), which cancels.
        return sympy.sqrt(sympy.pi) * sympy.erfc(-u if below else u, evaluate=False)

    def primitive(self, u: Expr) -> Expr:
        """An antiderivative of the speed density."""
        return sympy.sqrt(sympy.pi) * sympy.erf(u)


Densities = GammaDensities | GaussianDensities
