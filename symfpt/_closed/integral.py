"""Moments and the probability of arrival as scale and speed integrals, in SymPy's own functions.

With the scale density s and the speed density m, cumulant k is the integral of ψₖ from the start to the threshold:
ψ₁ = s·∫m and ψₖ = s·∫Σ C(k, j)·ψⱼ·ψₖ₋ⱼ/s, from the far end. Where paths may be lost, s is divided and m multiplied by
h², with h = ∫s from there.
"""

from collections.abc import Callable
from dataclasses import replace
from math import comb

import sympy
from sympy import Expr, Integral, S

from .._families import Brownian, family_of
from .._problem.law import Law
from .._problem.problem import Problem
from ..series import bell_complete, logarithmic
from . import formulas
from .unfold import unfold

MAX_ORDER = 6
_NAMES = ("w", "xi", "eta", "zeta")


def _merged(expr: Expr, z: Expr) -> Expr:
    """With the powers of z as one."""
    powers, others = sympy.sift(sympy.Mul.make_args(expr), lambda each: each.as_base_exp()[0] == z, binary=True)
    return sympy.Mul(z ** sympy.expand_mul(sympy.Add(*(each.as_base_exp()[1] for each in powers)), deep=False), *others)


class Integrals:
    """Those of one problem. A depth counts the integrals around a variable."""

    def __init__(self, problem: Problem) -> None:
        self.up, self.rate, self.certain = problem.up, problem.rate, problem.certain == S.true
        self.densities = family_of(problem).densities()
        self.start, self.threshold, *barrier = (self.densities.unit * z for z in problem.levels)
        self.far = barrier[0] if barrier else self.densities.ends[not problem.up]

    def variable(self, depth: int) -> Expr:
        name = self.densities.name if not depth else _NAMES[depth - 1] if depth <= len(_NAMES) else f"w_{depth}"
        return sympy.Dummy(name, dummy_index=depth, **self.densities.assumptions)

    def over(self, behind: Expr, ahead: Expr, depth: int, integrand: Callable[[Expr], Expr]) -> Expr:
        """With its constant outside, and from the lower limit to the higher."""
        z = self.variable(depth)
        constant, rest = _merged(integrand(z), z).as_independent(z, as_Add=False)
        return constant * Integral(rest, (z, *(behind, ahead)[:: 1 if self.up else -1]))

    def harmonic(self, z: Expr, depth: int) -> Expr:
        return S.One if self.certain else self.over(self.far, z, depth, self.densities.scale)

    def _inner(self, k: int, z: Expr, depth: int) -> Expr:
        """ψₖ·h²/s."""
        if k == 1 and self.certain:
            return self.densities.mass(z, self.up)

        def source(w: Expr) -> Expr:
            square = self.harmonic(w, depth + 1) ** 2
            if k == 1:
                return self.densities.speed(w) * square
            inner = [S.Zero, *(self._inner(j, w, depth + 1) for j in range(1, k))]
            return (
                self.densities.scale(w)
                / square
                * sympy.Add(*(comb(k, j) * inner[j] * inner[k - j] for j in range(1, k)))
            )

        return self.over(self.far, z, depth, source)

    def cumulant(self, k: int) -> Expr:
        def psi(z: Expr) -> Expr:
            return self.densities.scale(z) * self._inner(k, z, 1) / self.harmonic(z, 1) ** 2

        return self.over(self.start, self.threshold, 0, psi) / self.rate**k

    def chance(self, z: Expr, depth: int) -> Expr:
        return self.harmonic(z, depth) / self.harmonic(self.threshold, depth)

    def exit_moment(self, k: int, z: Expr, depth: int) -> Expr:
        """Kac's recursion, for the time to leave a band."""

        def slope(w: Expr) -> Expr:
            if k == 1:
                return self.densities.scale(w) * self.densities.primitive(w)
            mass = self.over(
                self.far, w, depth + 1, lambda x: self.densities.speed(x) * self.exit_moment(k - 1, x, depth + 2)
            )
            return self.densities.scale(w) * mass

        whole, part = (self.over(self.far, end, depth, slope) for end in (self.threshold, z))
        return k * (self.chance(z, depth) * whole - part) / self.rate


def _is_elementary(law: Law) -> bool:
    return law.immediate or type(law.problems[0].generator) is Brownian


def _exit_moments(law: Law, k: int) -> list[Expr]:
    integrals = Integrals(next(problem for problem in law.problems if problem.up))
    return [S.One, *(integrals.exit_moment(j, integrals.start, 0) for j in range(1, k + 1))]


def cumulant(law: Law, k: int) -> Expr:
    if not k or _is_elementary(law):
        return unfold(formulas.cumulant(law, k))
    if len(law.problems) > 1:
        return S(logarithmic(k, _exit_moments(law, k)))
    return formulas.by_regime(law, lambda case: Integrals(case.problems[0]).cumulant(k))


def moment(law: Law, k: int) -> Expr:
    if not k or _is_elementary(law):
        return unfold(formulas.moment(law, k))
    if len(law.problems) > 1:
        return _exit_moments(law, k)[k]
    return formulas.by_regime(
        law, lambda case: S(bell_complete(k, [0, *map(Integrals(case.problems[0]).cumulant, range(1, k + 1))]))
    )


def probability(law: Law) -> Expr:
    if law.certain == S.true or _is_elementary(law):
        return unfold(formulas.laplace(law, S.Zero))
    problem = law.problems[0]
    integrals = Integrals(
        replace(problem, generator=family_of(problem).assuming(-1)) if problem.certain != S.false else problem
    )
    return sympy.Piecewise((integrals.chance(integrals.start, 0), ~problem.certain), (S.One, True))
