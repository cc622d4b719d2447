"""The Laguerre–Gamma approximant in closed form."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from math import comb, factorial

import sympy
from sympy import Expr

from .._certified.law import Law
from . import formulas
from .polynomials import LaguerreTerm, bell


@dataclass(frozen=True)
class ClosedApproximant:
    """`weights[k]` is Bₖ·⟨α + 1⟩ₖ."""

    shape: Expr
    rate: Expr
    weights: tuple[Expr, ...]

    @classmethod
    def of_passage(
        cls, law: Law, resolve: Callable[[Expr, Expr], tuple[Expr, Expr]], matched: int, order: int
    ) -> "ClosedApproximant":
        """The Bₖ from cumulants, which cancels far less than the paper's sum over moments.

        Σ Bₖ·⟨α + 1⟩ₖ·sᵏ/k! = (1 − s)^(−α−1)·E exp(−βT·s/(1 − s)). Its logarithm is a series in s/(1 − s) whose
        coefficients are the gaps between the cumulants of βT and of the Gamma law; Lah numbers expand it in s.
        """
        c = [formulas.cumulant(law, j) for j in range(max(order, 2) + 1)]
        shape, rate = resolve(c[1], c[2])
        gaps = {
            j: (-1) ** j * (c[j] * rate**j - shape * factorial(j - 1)) for j in range(matched + 1, order + 1)
        }
        logs = [
            sympy.Add(
                *(
                    comb(m - 1, j - 1) * factorial(m) // factorial(j) * gap
                    for j, gap in gaps.items()
                    if j <= m
                )
            )
            for m in range(1, order + 1)
        ]
        return cls(shape, rate, tuple(bell(*logs[:k]) for k in range(order + 1)))

    @classmethod
    def of_floats(cls, shape: float, rate: float, coefficients: Iterable[float]) -> "ClosedApproximant":
        a = sympy.Float(shape)
        return cls(a, sympy.Float(rate), tuple(float(b) * sympy.rf(a, k) for k, b in enumerate(coefficients)))

    @property
    def coefficients(self) -> list[Expr]:
        return [
            weight / sympy.Mul(*(self.shape + i for i in range(k))) for k, weight in enumerate(self.weights)
        ]

    def density(self, t: Expr) -> Expr:
        x = self.rate * t
        return self.rate * sympy.Add(
            *(w * LaguerreTerm.of(k, self.shape, x) for k, w in enumerate(self.weights))
        )
