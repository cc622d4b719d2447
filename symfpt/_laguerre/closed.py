"""The Laguerre–Gamma approximant in closed form."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from math import comb, factorial

import sympy
from sympy import Expr

from .._diffusion.law import Law
from .._formulas import forms
from .._formulas.functions.bell import bell
from .term import LaguerreTerm, UnitTerm

_HUGE = 1e100


def _logs(c: Sequence[Expr], shape: Expr, rate: Expr, matched: int, order: int) -> list[Expr]:
    """The eₘ with Bₖ·⟨α + 1⟩ₖ = Bell(e₁, …, eₖ), which cancels far less than the paper's sum over moments.

    Σ Bₖ·⟨α + 1⟩ₖ·sᵏ/k! = (1 − s)^(−α−1)·E exp(−βT·s/(1 − s)). Its logarithm is a series in s/(1 − s) whose
    coefficients are the gaps between the cumulants of βT and of the Gamma law; Lah numbers expand it in s.
    """
    gaps = {j: (-1) ** j * (c[j] * rate**j - shape * factorial(j - 1)) for j in range(matched + 1, order + 1)}
    return [
        sympy.Add(*(comb(m - 1, j - 1) * factorial(m) // factorial(j) * gap for j, gap in gaps.items() if j <= m))
        for m in range(1, order + 1)
    ]


def short(expr: Expr) -> Expr:
    """The expression with decimals short enough to print. The terms are orthogonal, so rounding does not cancel."""
    return expr.evalf(7)


def _weights(logs: Sequence[Expr]) -> tuple[Expr, ...]:
    """Bₖ·⟨α + 1⟩ₖ for each k, from the eₘ of `_logs`."""
    return tuple(bell(*logs[:k]) for k in range(len(logs) + 1))


@dataclass(frozen=True)
class ClosedApproximant:
    """An approximant in SymPy, with `weights[k]` = Bₖ·⟨α + 1⟩ₖ.

    That of a passage also holds its cumulants, and `resolve`, which gives the shape and the rate from the first two.
    """

    shape: Expr
    rate: Expr
    weights: tuple[Expr, ...]
    cumulants: tuple[Expr, ...] = ()
    resolve: Callable[[Expr, Expr], tuple[Expr, Expr]] | None = None
    matched: int = 0
    #: For one in floats: the weights of terms that are scaled, in case the plain ones would leave the range of floats.
    orthonormal: tuple[Expr, ...] = ()

    @classmethod
    def of_passage(
        cls, law: Law, resolve: Callable[[Expr, Expr], tuple[Expr, Expr]], matched: int, order: int
    ) -> "ClosedApproximant":
        c = tuple(forms.cumulant(law, j) for j in range(max(order, 2) + 1))
        shape, rate = resolve(c[1], c[2])
        return cls(shape, rate, _weights(_logs(c, shape, rate, matched, order)), c, resolve, matched)

    @classmethod
    def of_floats(cls, shape: float, rate: float, orthonormal: Iterable[float]) -> "ClosedApproximant":
        """The approximant with these coefficients of the orthonormal polynomials; the Bₖ may underflow."""
        a, weights, square = sympy.Float(shape), [], sympy.Float(1, 30)
        orthonormal = tuple(sympy.Float(float(each)) for each in orthonormal)
        for k, coefficient in enumerate(orthonormal):
            weights.append(sympy.Float(float(coefficient) * sympy.sqrt(square), 15))
            square *= (sympy.Float(shape, 30) + k) * (k + 1)
        return cls(a, sympy.Float(rate), tuple(weights), orthonormal=orthonormal)

    @property
    def coefficients(self) -> list[Expr]:
        return [weight / sympy.Mul(*(self.shape + i for i in range(k))) for k, weight in enumerate(self.weights)]

    def density(self, t: Expr) -> Expr:
        x = self.rate * t
        if self.orthonormal and max(map(abs, self.weights)) > _HUGE:
            return self.rate * sympy.Add(*(c * UnitTerm.of(k, self.shape, x) for k, c in enumerate(self.orthonormal)))
        return self.rate * sympy.Add(*(w * LaguerreTerm.of(k, self.shape, x) for k, w in enumerate(self.weights)))

    def named(self, t: Expr) -> tuple[Expr, dict[Expr, Expr]]:
        """The density in the symbols α, β, eₘ and cⱼ, and what each stands for."""
        (alpha, beta), order = (sympy.Dummy(name) for name in ("alpha", "beta")), len(self.weights) - 1
        if self.resolve is None:
            weights = tuple(sympy.S.One if k == 0 else short(weight) for k, weight in enumerate(self.weights))
            return ClosedApproximant(alpha + 1, beta, weights).density(t), {
                alpha: short(self.shape - 1),
                beta: short(self.rate),
            }
        c = [sympy.Dummy(f"c_{j}") for j in range(len(self.cumulants))]
        shape, rate = self.resolve(c[1], c[2])
        logs = _logs(c, alpha + 1, beta, self.matched, order)
        e = [sympy.Dummy(f"e_{m}") if log != 0 else log for m, log in enumerate(logs, start=1)]
        known = (
            {alpha: shape - 1, beta: rate} | dict(zip(e, logs, strict=True)) | dict(zip(c, self.cumulants, strict=True))
        )
        density = ClosedApproximant(alpha + 1, beta, _weights(e)).density(t)
        return density, {name: value for name, value in known.items() if value != 0}
