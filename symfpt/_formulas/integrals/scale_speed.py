"""Moments and the probability of arrival as scale and speed integrals, in SymPy's own functions.

With the scale density s and the speed density m, cumulant k is the integral of ψₖ from the start to the threshold:
ψ₁ = s·∫m and ψₖ = s·∫Σ C(k, j)·ψⱼ·ψₖ₋ⱼ/s, from the far end. Where paths may be lost, s is divided and m multiplied by
h², with h = ∫s from there.
"""

from collections.abc import Callable
from dataclasses import dataclass
from math import comb
from typing import Any

import sympy
from sympy import Expr, Integral, S

from ..._expressions.building import exponential
from ..._expressions.fractions import hidden
from ..._expressions.special.power import RealPower

_MAX_SIZE = 100  # operations in an exponent that is multiplied out
_NAMES = ("w", "xi", "eta", "zeta")


def merged(expr: Expr) -> Expr:
    """A product with its powers of one base as one power, and its exponentials as one."""
    counts: dict[Expr, list[Expr]] = {}
    for each in sympy.Mul.make_args(expr):
        if each.is_Pow and each.exp == -1 and isinstance(each.base, RealPower):
            each = RealPower(each.base.args[0], -each.base.args[1])
        is_power = isinstance(each, sympy.exp) or (each.is_Pow and not each.is_number)
        base, count = each.args if is_power and each.is_Pow else (S.Exp1, each.exp) if is_power else (each, S.One)
        counts.setdefault(base, []).append(count)
    return sympy.Mul(*(_raised(base, each) for base, each in counts.items()))


def _raised(base: Expr, counts: list[Expr]) -> Expr:
    """The base to the sum of the counts, which is multiplied out if that makes it shorter."""
    count = sympy.Add(*counts)
    if count.is_Add and not count.has(Integral) and sympy.count_ops(count) < _MAX_SIZE:
        names: dict[Expr, Expr] = {}
        plain = sympy.expand(hidden(sympy.expand_log(count), sympy.Dummy(), names))  # Roots are left as they are.
        count = min(count, plain.xreplace({name: part for part, name in names.items()}), key=sympy.count_ops)
    return exponential(count) if base is S.Exp1 else base**count


@dataclass(frozen=True)
class Integrals:
    """The nested scale and speed integrals of one passage, from `start` to `threshold`.

    `far` is the end or the barrier behind the start. A depth counts the integrals around a variable, and so names it.
    """

    #: Has `scale` and `speed`, as the families' densities do, and names the variable.
    densities: Any
    up: bool
    rate: Expr
    certain: bool
    start: Expr
    threshold: Expr
    far: Expr

    def integral(self, integrand: Expr, z: Expr, low: Expr, high: Expr) -> Expr:
        return Integral(integrand, (z, low, high))

    def mass(self, z: Expr, depth: int) -> Expr:
        """The speed measure behind z."""
        return self.densities.mass(z, self.up)

    def variable(self, depth: int) -> Expr:
        name = self.densities.name if not depth else _NAMES[depth - 1] if depth <= len(_NAMES) else f"w_{depth}"
        return sympy.Dummy(name, dummy_index=depth, **self.densities.assumptions)

    def over(
        self,
        behind: Expr,
        ahead: Expr,
        depth: int,
        integrand: Callable[[Expr], Expr],
        how: Callable[..., Expr] | None = None,
    ) -> Expr:
        """The integral between two places, from the lower to the higher, with its constant factor outside.

        `how` takes the place of the method `integral`.
        """
        z = self.variable(depth)
        constant, rest = merged(integrand(z)).as_independent(z, as_Add=False)
        return constant * (how or self.integral)(rest, z, *(behind, ahead)[:: 1 if self.up else -1])

    def harmonic(self, z: Expr, depth: int) -> Expr:
        """h(z): the scale measure between the far end and z, or 1 if arrival is certain."""
        return S.One if self.certain else self.over(self.far, z, depth, self.densities.scale)

    def _inner(self, k: int, z: Expr, depth: int) -> Expr:
        """ψₖ·h²/s."""
        if k == 1 and self.certain:
            return self.mass(z, depth)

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
        """Cumulant k of the passage time, given arrival."""

        def psi(z: Expr) -> Expr:
            return self.densities.scale(z) * self._inner(k, z, 1) / self.harmonic(z, 1) ** 2

        return self.over(self.start, self.threshold, 0, psi) / self.rate**k

    def chance(self, z: Expr, depth: int) -> Expr:
        """The probability of arrival from z."""
        return self.harmonic(z, depth) / self.harmonic(self.threshold, depth)

    def exit_moment(self, k: int, z: Expr, depth: int) -> Expr:
        """Moment k of the time to leave a band from z, by Kac's recursion."""

        def slope(w: Expr) -> Expr:
            if k == 1:
                return self.densities.scale(w) * self.densities.primitive(w)
            mass = self.over(
                self.far, w, depth + 1, lambda x: self.densities.speed(x) * self.exit_moment(k - 1, x, depth + 2)
            )
            return self.densities.scale(w) * mass

        whole, part = (self.over(self.far, end, depth, slope) for end in (self.threshold, z))
        return k * (self.chance(z, depth) * whole - part) / self.rate
