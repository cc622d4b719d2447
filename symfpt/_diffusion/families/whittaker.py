"""The family of the logistic diffusion: G'' + (ρ − z)G' = μG in x = log z.

With w = √(ρ²/4 + μ) and p = w − ρ/2, its increasing solution ψ, picked by `up`, is z^p·M(p, 1 + 2w, z), and its
decreasing solution φ is z^p·U(p, 1 + 2w, z). M and U are Kummer's and Tricomi's functions.

Near z = 0 it is geometric Brownian motion, so paths are lost there if ρ < 0, and series are in ε = w − |ρ|/2. A
`Linear` is a constant plus a multiple of ε.

A *family* is a standard diffusion with hypergeometric solutions, and ρ is its parameter, the `shape`, with the sign
`sign`. A passage time has the Laplace transform G(start)/G(threshold) at μ.

A solution is z^e·F. For ψ, e = p and F = M; for φ, e = 0 and F = z^p·U. `exponent_terms` are the constant and the slope
of e in ε. `solution` is F as a formula, in which `Phi` is M and `Psi` is U; `near` is its expansion at an end,
`explicit` its k-th derivative in ε, and `series` its series. `value` is the whole solution, and a `_slope` is a
derivative in z. `coefficients` and `equation` give B and W of G'' + B·G' = μ·W·G, in x and in z.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from flint import acb, arb, arb_series
from sympy import Expr, S

from ..._base.caching import cached_property
from ..._base.inputs import Floats
from ..._base.numbers import to_arb
from ..._expressions.special.ends import LOG, EndExpansion, kummer_near, tricomi_near
from ..._expressions.special.explicit import kummer_derivative, tricomi_derivative
from ..._expressions.special.fraction import falling_ratio
from ..._expressions.special.kummer import Linear, kummer, kummer_slope
from ..._expressions.special.laurent import Laurents
from ..._expressions.special.point import kummer_at, slope_at, tricomi_at
from ..._expressions.special.power import real_power
from ..._expressions.special.tricomi import cost, tricomi, tricomi_slope
from ..generator import End
from .brownian import Brownian
from .family import Phi, Psi, small_level
from .local_parameter import exponent, plain_exponent, root


@dataclass(frozen=True)
class Whittaker(Brownian):
    """The logistic diffusion. Its φ is even in w, so it is expanded on the branch where p vanishes with μ."""

    def coefficients(self, x: Floats) -> tuple[Floats, Floats]:
        return self.rounded_shape - np.exp(x), np.ones_like(x)

    @cached_property
    def ends(self) -> tuple[End, End]:
        return Brownian(self.shape, self.assumed).ends[0], End()  # All paths return from ∞, with all moments.

    @property
    def feller_classes(self) -> tuple[str, str]:
        return "natural", "entrance"

    def wronskian_terms(self) -> tuple[Linear, Linear]:
        a, b = self._kummer_parameters()
        return b, a  # The Wronskian is a multiple of Γ(b)/Γ(a).

    def equation(self, z: Expr) -> tuple[Expr, Expr]:
        return (1 + self.shape) / z - 1, z**-2

    def near(self, up: bool, mu: Expr, end: Expr, make: Laurents, count: int) -> EndExpansion:
        if mu != 0:
            # `plain_exponent` is p, and `root` is w.
            a = Linear(plain_exponent(self, True, mu), 1)
            b = Linear(1 + 2 * root(self, mu), 2)
        elif up:
            a, b = self._kummer_parameters()
        else:
            a = Linear(S.Zero, self._branch)
            b = self._tricomi_parameter()
        if up:
            return kummer_near(make, a, b, end == 0, count)
        # Pairs of a power of z and a series in ε, and the power of what is left out, if known. LOG stands for log z.
        terms, rest, _ = tricomi_near(make, a, b, end == 0, count)
        leading_power = None
        if rest is None and mu != 0:  # Near 0 it goes as the decreasing solution of Brownian motion.
            leading_power = plain_exponent(Brownian(self.shape, self.assumed), False, mu)
        # U is multiplied by z^a, of which the constant part shifts each power.
        terms = [(leading_power or power + a.constant, each * make.exp(int(a.slope) * LOG)) for power, each in terms]
        return EndExpansion(terms, None if rest is None else rest + a.constant)

    def exponent_terms(self, up: bool) -> tuple[Expr, int]:
        return super().exponent_terms(up) if up else (S.Zero, 0)

    def solution(self, up: bool, mu: Expr, z: Expr) -> Expr:
        p = exponent(self, True, mu)
        b = 1 + 2 * root(self, mu)
        return Phi(p, b, z) if up else real_power(z, p) * Psi(p, b, z)

    def _kummer_parameters(self) -> tuple[Linear, Linear]:
        """p and 1 + 2w, in ε."""
        return Linear(*self.exponent_terms(True)), Linear(1 + self.sign * self.shape, 2)

    @property
    def _branch(self) -> int:
        """The slope of p in ε on the branch on which φ is expanded."""
        return self.sign or 1

    def _tricomi_parameter(self) -> Linear:
        """1 + 2w on that branch, in ε."""
        return Linear(1 + self.shape, 2 * self._branch)

    def explicit(self, up: bool, k: int, z: Expr) -> Expr:
        if up:
            return kummer_derivative(k, *self._kummer_parameters(), z)
        return self._branch**k * tricomi_derivative(k, Linear(1 + self.shape, 2), z)

    def series(self, up: bool, points: Sequence[Expr]) -> list[arb_series]:
        if up:
            return kummer(*self._kummer_parameters(), points)
        return tricomi(self._branch, self._tricomi_parameter(), points)

    def series_slope(self, up: bool, point: Expr) -> arb_series:
        if up:
            return kummer_slope(*self._kummer_parameters(), point)
        by_power = arb_series([0, self._branch / to_arb(point)]) * self.series(up, [point])[0]
        return by_power + tricomi_slope(self._branch, self._tricomi_parameter(), point)

    def ratio(self, up: bool, start: Expr, end: Expr) -> arb_series | None:
        """A ratio of φ comes from a continued fraction, if that is cheaper than the series of U."""
        if up:
            return None
        cost_of_series = cost(Linear(1 + self.shape, 2), end)
        return falling_ratio(self.shape, start, end, cost_of_series)

    def value(self, up: bool, mu: acb, z: arb) -> acb:
        w, rho = self._root_and_shape(mu)
        p = w - rho / 2
        return (p * z.log()).exp() * (kummer_at if up else tricomi_at)(p, 1 + 2 * w, z)

    def value_slope(self, up: bool, mu: acb, z: arb) -> acb:
        w, rho = self._root_and_shape(mu)
        p = w - rho / 2
        return p / z * self.value(up, mu, z) + (p * z.log()).exp() * slope_at(up, p, 1 + 2 * w, z)

    def last_zero(self, up: bool, mu: arb) -> arb:
        """A z such that ψ has at most one zero below it, or φ at most one above it."""
        w, rho = self._root_and_shape(acb(mu))
        if up:
            return small_level((w - rho / 2).abs_upper(), 1).lower()  # as |1 + 2w| ≥ 1
        # In x, Liouville's normal form is g'' = Q·g.
        # Q = (z − ρ − 1)²/4 − (2ρ + 1)/4 + μ is not negative from here on.
        square = (2 * rho + 1 - 4 * mu).upper().max(arb(0))
        return (rho + 1 + square.sqrt()).upper().max(arb(0))
