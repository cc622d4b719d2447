"""Moments and the probability of arrival as nested integrals of the scale density s and the speed density m.

The *far* end is the end of the domain, or the barrier, on the side of the start away from the threshold. Cumulant k of
the passage time is the integral of a function ψₖ from the start to the threshold, where

    ψ₁ = s·∫m    and    ψₖ = s·∫Σ C(k, j)·ψⱼ·ψₖ₋ⱼ/s,

and these inner integrals run from the far end. If paths may be lost there, let h = ∫s from the far end. The probability
of arrival is h(start)/h(threshold), and given arrival the same formulas hold with s/h² and m·h² (Doob's h-transform).

A `depth` is the number of integrals around a formula. It gives the next variable of integration a name of its own.

A *barrier* is a level that absorbs or reflects. An end is *singular* unless the generator's equation is analytic there.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from math import comb
from typing import Protocol

import sympy
from sympy import Expr, Integral, S

from ..._expressions.building import exponential
from ..._expressions.fractions import hidden
from ..._expressions.special.power import RealPower

_MAX_EXPONENT_SIZE = 100  # operations in an exponent that is multiplied out
_INNER_NAMES = ("w", "xi", "eta", "zeta")  # of the variables at the depths 1 to 4


def merged(expr: Expr) -> Expr:
    """A product with its powers of one base as one power, and its exponentials as one."""
    exponents: dict[Expr, list[Expr]] = {}
    for factor in sympy.Mul.make_args(expr):
        base, exponent = _base_and_exponent(factor)
        exponents.setdefault(base, []).append(exponent)
    return sympy.Mul(*(_raised(base, each) for base, each in exponents.items()))


def _base_and_exponent(factor: Expr) -> tuple[Expr, Expr]:
    """A factor as a power. A power that is a number, such as √2, counts as a base."""
    # A `RealPower` is a power of a positive base that SymPy is kept from simplifying.
    if factor.is_Pow and factor.exp == -1 and isinstance(factor.base, RealPower):
        base, exponent = factor.base.args
        factor = RealPower(base, -exponent)
    if isinstance(factor, sympy.exp):
        return S.Exp1, factor.exp
    if factor.is_Pow and not factor.is_number:
        return factor.base, factor.exp
    return factor, S.One


def _raised(base: Expr, exponents: list[Expr]) -> Expr:
    """The base to the sum of the exponents, which is multiplied out if that makes it shorter."""
    total = sympy.Add(*exponents)
    if total.is_Add and not total.has(Integral) and sympy.count_ops(total) < _MAX_EXPONENT_SIZE:
        # `hidden` puts a symbol for each constant such as 2^(p/q) or log 2, and records it here.
        names: dict[Expr, Expr] = {}
        expanded = sympy.expand(hidden(sympy.expand_log(total), sympy.Dummy(), names))  # Roots are left as they are.
        expanded = expanded.xreplace({name: part for part, name in names.items()})
        total = min(total, expanded, key=sympy.count_ops)
    return exponential(total) if base is S.Exp1 else base**total


class Densities(Protocol):
    """s and m, and the name and SymPy's assumptions for the outermost variable of integration."""

    @property
    def name(self) -> str: ...

    @property
    def assumptions(self) -> dict[str, bool]: ...

    def scale(self, x: Expr) -> Expr: ...

    def speed(self, x: Expr) -> Expr: ...


@dataclass(frozen=True)
class Integrals(ABC):
    """The nested integrals of one passage. A subclass says which of them are done, and which are left as they are."""

    densities: Densities
    #: Whether the threshold is above the start.
    up: bool
    #: The units of the densities' time in one unit of the user's.
    rate: Expr
    #: Whether no path is lost at the far end.
    certain: bool
    start: Expr
    threshold: Expr
    far: Expr

    @abstractmethod
    def integral(self, integrand: Expr, z: Expr, low: Expr, high: Expr) -> Expr:
        """The integral over z from `low` up to `high`."""

    def variable(self, depth: int, low: Expr, high: Expr) -> Expr:
        """The variable of integration inside so many other integrals. It has a sign if its limits show one."""
        assumptions = self.densities.assumptions
        if low.is_nonnegative:
            assumptions = {"positive": True}
        elif high.is_nonpositive and "positive" not in assumptions:
            assumptions = {"negative": True}
        names = (self.densities.name, *_INNER_NAMES)
        name = names[depth] if depth < len(names) else f"w_{depth}"
        return sympy.Dummy(name, dummy_index=depth, **assumptions)

    def over(
        self,
        behind: Expr,
        ahead: Expr,
        depth: int,
        integrand: Callable[[Expr], Expr],
        integrate: Callable[..., Expr] | None = None,
    ) -> Expr:
        """The integral between two levels, of which `ahead` is further in the direction of the passage.

        It runs upward, and has its constant factor outside. `integrate` takes the place of the method `integral`.
        """
        low, high = (behind, ahead) if self.up else (ahead, behind)
        z = self.variable(depth, low, high)
        constant, rest = merged(integrand(z)).as_independent(z, as_Add=False)
        return constant * (integrate or self.integral)(rest, z, low, high)

    def speed_measure(self, z: Expr, depth: int) -> Expr:
        """∫m between the far end and z."""
        return self.over(self.far, z, depth, self.densities.speed)

    def harmonic(self, z: Expr, depth: int) -> Expr:
        """h(z), which is ∫s between the far end and z; or 1 if arrival is certain."""
        return S.One if self.certain else self.over(self.far, z, depth, self.densities.scale)

    def _inner(self, k: int, z: Expr, depth: int) -> Expr:
        """The inner integral of ψₖ at z, which is ψₖ·h²/s."""
        if k == 1 and self.certain:
            return self.speed_measure(z, depth)

        def integrand(w: Expr) -> Expr:
            h_squared = self.harmonic(w, depth + 1) ** 2
            if k == 1:
                return self.densities.speed(w) * h_squared
            inner = {j: self._inner(j, w, depth + 1) for j in range(1, k)}
            products = sympy.Add(*(comb(k, j) * inner[j] * inner[k - j] for j in range(1, k)))
            return self.densities.scale(w) / h_squared * products

        return self.over(self.far, z, depth, integrand)

    def cumulant(self, k: int) -> Expr:
        """Cumulant k of the passage time, given arrival."""

        def psi(z: Expr) -> Expr:
            return self.densities.scale(z) * self._inner(k, z, 1) / self.harmonic(z, 1) ** 2

        return self.over(self.start, self.threshold, 0, psi) / self.rate**k

    def probability(self, z: Expr, depth: int) -> Expr:
        """The probability of arrival from z."""
        return self.harmonic(z, depth) / self.harmonic(self.threshold, depth)

    def exit_moment(self, k: int, z: Expr, depth: int) -> Expr:
        """Moment k of the time to leave the band between the far end and the threshold, from z.

        It is k times the integral of moment k − 1 against Green's function, which holds next to a singular end too.
        """
        if not k:
            return S.One

        def scale_ahead(w: Expr, depth: int) -> Expr:
            """∫s between w and the threshold."""
            return self.over(w, self.threshold, depth, self.densities.scale)

        def source(w: Expr) -> Expr:
            return self.densities.speed(w) * self.exit_moment(k - 1, w, depth + 1)

        behind = self.over(self.far, z, depth, lambda w: self.harmonic(w, depth + 1) * source(w))
        ahead = self.over(z, self.threshold, depth, lambda w: scale_ahead(w, depth + 1) * source(w))
        total = scale_ahead(z, depth) * behind + self.harmonic(z, depth) * ahead
        return k * total / scale_ahead(self.far, depth) / self.rate
