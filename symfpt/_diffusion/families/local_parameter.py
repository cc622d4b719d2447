"""The power z^e in a solution z^e(μ)·F(μ, z) of a family, and the local parameter ε in which its series are taken.

Here z is the family's state, μ is Laplace's variable, and ρ is the family's parameter, its shape. An argument `up`
picks the increasing solution, and otherwise it is the decreasing one. The regime is the sign of ρ.

Where a solution has such a power, e = ±w − ρ/2 with the root w = √(ρ²/4 + μ), and ε = w − |ρ|/2. Otherwise ε = μ. So ε
vanishes with μ, and F is analytic in ε even where it is not in μ. See "One structure" in docs/mathematics.md.

A *family* is a standard diffusion, with a generator L, whose *solutions* of L·G = μ·G have a hypergeometric factor F.
Its `exponent_terms` are e(0) and the sign of w in e, which is 0 if there is no power. A *ball* is an interval that is
proven to hold a value.
"""

from collections.abc import Sequence
from math import factorial

import sympy
from flint import arb, arb_series
from sympy import Expr, S
from sympy.logic.boolalg import Boolean

from ..._base.numbers import to_arb
from ..._base.precision import terms
from ...series import compose
from .family import Family


def has_root(family: Family) -> bool:
    """Whether the solutions depend on μ through w."""
    _, slope = family.exponent_terms(up=True)
    return bool(slope)


def has_series(family: Family, up: bool) -> Boolean:
    """The condition under which a solution has a power series in μ.

    The time that a path takes to return from the solution's end of the domain, given that it does, must have all its
    moments. That end is the lower one for the increasing solution, and the upper one for the decreasing.
    """
    return ~family.ends[not up].heavy_tailed  # `heavy_tailed` says that one of those moments is infinite.


def root(family: Family, mu: Expr) -> Expr:
    """w = √(ρ²/4 + μ)."""
    return sympy.sqrt(family.shape**2 / 4 + mu)


def exponent(family: Family, up: bool, mu: Expr) -> Expr:
    """e(μ)."""
    _, sign_of_root = family.exponent_terms(up)
    return sign_of_root * root(family, mu) - family.shape / 2 if sign_of_root else S.Zero


def plain_exponent(family: Family, up: bool, mu: Expr) -> Expr:
    """e(μ) for a real μ ≥ 0, in a form whose sign SymPy sees."""
    at_zero, sign_of_root = family.exponent_terms(up)
    if mu == 0:
        return at_zero
    is_difference = sign_of_root != 0 and sign_of_root == family.regime
    if is_difference and (family.shape + mu).free_symbols:  # w − |ρ|/2 = μ/(w + |ρ|/2)
        return sign_of_root * mu / (root(family, mu) + sign_of_root * family.shape / 2)
    return exponent(family, up, mu)


def stride(family: Family) -> int:
    """The power of ε that μ starts with: 2 at ρ = 0, where μ = ε², and otherwise 1."""
    return 1 if family.regime else 2


def local_derivative(family: Family, k: int) -> Expr:
    """Derivative k ≥ 1 of ε in μ at 0."""
    if not has_root(family):
        return S.One if k == 1 else S.Zero
    return sympy.ff(S.Half, k) * (family.regime or 0) * 2 ** (2 * k - 1) / family.shape ** (2 * k - 1)


def derivative_in_mu(family: Family, derivatives: Sequence[Expr], k: int) -> Expr:
    """Derivative k of a function in μ at 0, from its derivatives in ε. At ρ = 0 the function must be even in ε."""
    if stride(family) == 2:
        return derivatives[2 * k] * sympy.Rational(factorial(k), factorial(2 * k))
    of_epsilon = [0, *(local_derivative(family, j) for j in range(1, k + 1))]
    # Faà di Bruno's formula, on lists of derivatives.
    return compose(derivatives[: k + 1], of_epsilon)[k]


def series_in_mu(family: Family, series: arb_series) -> arb_series:
    """A series of balls in ε as a series in μ. At ρ = 0 it must be even."""
    if not has_root(family):
        return series
    if stride(family) == 2:
        even = terms(series, series.prec)[::2]
        return arb_series(even, prec=len(even))
    size = abs(to_arb(family.shape))
    epsilon = [arb(0)]  # the binomial series of √(ρ²/4 + μ) − |ρ|/2
    coefficient = 1 / size
    for k in range(1, series.prec):
        epsilon.append(coefficient)
        coefficient *= (2 - 4 * k) / ((k + 1) * size * size)
    return series(arb_series(epsilon))
