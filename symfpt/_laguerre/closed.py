"""The Laguerre–Gamma approximant as a SymPy formula.

With the Gamma shape a = α + 1, the rate β and the rising factorial ⟨a⟩ₖ, the density is β·Σ wₖ·𝓛ₖ(βt). Here
𝓛ₖ(x) = x^α·exp(−x)·Lₖ^(α)(x)/Γ(a + k) is a `LaguerreTerm`, and its *weight* is wₖ = Bₖ·⟨a⟩ₖ, for the paper's
coefficient Bₖ. For a passage, wₖ is the complete Bell polynomial in numbers e₁, …, eₖ that are linear in the
cumulants cⱼ of its time T. That cancels far less than the paper's sum over moments.

The paper is Catanzaro and Di Nardo's, which writes the density as a Gamma density times Σ Bₖ·Lₖ^(α)(βt), in Laguerre's
polynomials.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from math import comb, factorial

import sympy
from sympy import Expr

from .._diffusion.law import Law
from .._formulas import forms
from .._formulas.functions.bell import bell
from .expansion import Expansion, Reference
from .term import LaguerreTerm, UnitTerm

#: If a weight is larger, the orthonormal terms are used, so that a user's floats do not overflow.
_LARGEST_WEIGHT = 1e100


def _bell_arguments(cumulants: Sequence[Expr], shape: Expr, rate: Expr, matched: int, order: int) -> list[Expr]:
    """e₁ to e of this order, where the Gamma law has `matched` the first so many cumulants.

    Σ wₖ·sᵏ/k! = (1 − s)^(−a)·E exp(−βT·s/(1 − s)). Its logarithm, Σ eₘ·sᵐ/m!, is a series in s/(1 − s) whose
    coefficients are the gaps between the cumulants of βT and of the Gamma law; Lah numbers expand it in s.
    """
    gaps = {j: (-1) ** j * (cumulants[j] * rate**j - shape * factorial(j - 1)) for j in range(matched + 1, order + 1)}

    def lah(m: int, j: int) -> int:
        return comb(m - 1, j - 1) * factorial(m) // factorial(j)

    return [sympy.Add(*(lah(m, j) * gap for j, gap in gaps.items() if j <= m)) for m in range(1, order + 1)]


def _weights(arguments: Sequence[Expr]) -> tuple[Expr, ...]:
    """w₀, w₁, … from e₁, e₂, …"""
    return tuple(bell(*arguments[:k]) for k in range(len(arguments) + 1))


def short(expr: Expr) -> Expr:
    """The expression with decimals short enough to print. The terms are orthogonal, so rounding does not cancel."""
    return expr.evalf(7)


@dataclass(frozen=True)
class ClosedApproximant:
    """An approximant in SymPy: the shape a, the rate β, and the weights wₖ."""

    shape: Expr
    rate: Expr
    weights: tuple[Expr, ...]

    @property
    def coefficients(self) -> list[Expr]:
        """The paper's Bₖ."""
        return [weight / sympy.Mul(*(self.shape + i for i in range(k))) for k, weight in enumerate(self.weights)]

    def density(self, t: Expr) -> Expr:
        """The density at the time t, with its negative parts."""
        return self._sum(LaguerreTerm, self.weights, t)

    def _sum(self, term: type[LaguerreTerm], factors: Sequence[Expr], t: Expr) -> Expr:
        x = self.rate * t
        return self.rate * sympy.Add(*(factor * term.of(k, self.shape, x) for k, factor in enumerate(factors)))


@dataclass(frozen=True)
class FromFloats(ClosedApproximant):
    """An approximant whose numbers are floats. It also has the coefficients of the orthonormal polynomials."""

    orthonormal: tuple[Expr, ...]

    @classmethod
    def of(cls, expansion: Expansion) -> "FromFloats":
        """Its weights are the orthonormal coefficients times √(k!·⟨a⟩ₖ), since the Bₖ may have underflowed."""
        orthonormal = tuple(sympy.Float(float(each)) for each in expansion.orthonormal)
        weights = []
        squared_norm = sympy.Float(1, 30)
        for k, coefficient in enumerate(orthonormal):
            weights.append(sympy.Float(float(coefficient) * sympy.sqrt(squared_norm), 15))
            squared_norm *= (sympy.Float(expansion.shape, 30) + k) * (k + 1)
        return cls(sympy.Float(expansion.shape), sympy.Float(expansion.rate), tuple(weights), orthonormal)

    def density(self, t: Expr) -> Expr:
        if max(map(abs, self.weights)) > _LARGEST_WEIGHT:
            return self._sum(UnitTerm, self.orthonormal, t)  # Its term k is 𝓛ₖ·√(k!·⟨a⟩ₖ).
        return super().density(t)

    def named(self, t: Expr) -> tuple[Expr, dict[Expr, Expr]]:
        """For print: the density in the symbols α and β with short decimals, and the values of those two."""
        alpha, beta = sympy.Dummy("alpha"), sympy.Dummy("beta")
        weights = (sympy.S.One, *map(short, self.weights[1:]))
        density = ClosedApproximant(alpha + 1, beta, weights).density(t)
        return density, {alpha: short(self.shape - 1), beta: short(self.rate)}


@dataclass(frozen=True)
class FromCumulants(ClosedApproximant):
    """The approximant of a passage, in the closed forms of its cumulants.

    `reference` has the Gamma shape and rate where the user fixed them; its `resolve` matches the rest to the mean and
    the variance.
    """

    cumulants: tuple[Expr, ...]
    reference: Reference

    @classmethod
    def of(cls, law: Law, reference: Reference, order: int) -> "FromCumulants":
        """The approximant of this order."""
        cumulants = tuple(forms.cumulant(law, j) for j in range(max(order, 2) + 1))
        shape, rate = reference.resolve(cumulants[1], cumulants[2])
        weights = _weights(_bell_arguments(cumulants, shape, rate, reference.matched, order))
        return cls(shape, rate, weights, cumulants, reference)

    def named(self, t: Expr) -> tuple[Expr, dict[Expr, Expr]]:
        """For print: the density in the symbols α, β and eₘ, and what those and the cⱼ stand for."""
        alpha, beta = sympy.Dummy("alpha"), sympy.Dummy("beta")
        c = [sympy.Dummy(f"c_{j}") for j in range(len(self.cumulants))]
        shape, rate = self.reference.resolve(c[1], c[2])
        arguments = _bell_arguments(c, alpha + 1, beta, self.reference.matched, len(self.weights) - 1)
        e = [sympy.Dummy(f"e_{m}") if value != 0 else value for m, value in enumerate(arguments, start=1)]

        meanings = {alpha: shape - 1, beta: rate}
        meanings |= dict(zip(e, arguments, strict=True))
        meanings |= dict(zip(c, self.cumulants, strict=True))
        density = ClosedApproximant(alpha + 1, beta, _weights(e)).density(t)
        return density, {name: value for name, value in meanings.items() if value != 0}
