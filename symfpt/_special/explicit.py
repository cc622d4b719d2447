"""Kummer's M, Tricomi's U and Weber's D, and their derivatives in ε, in SymPy's own sums and integrals."""

import sympy
from sympy import Dummy, Expr, Integral, Rational, S, Sum, exp, factorial, harmonic, log, oo, rf

from ..series import bell_complete
from .kummer import Linear

n = Dummy("n", integer=True, positive=True)
t = Dummy("t", positive=True)

_MAX_DEGREE = 200  # of a polynomial that is written out in place of an integral


def log_moment(k: int, x: Expr) -> Expr:
    """Derivative k at ε = 0 of exp(εx)/Γ(1 + ε)."""
    zetas = [(-1) ** (j - 1) * factorial(j - 1) * sympy.zeta(j) for j in range(2, k + 1)]
    return sympy.S(bell_complete(k, [0, x + S.EulerGamma, *zetas]))


def _log_rising(x: Linear, j: int, count: Expr) -> Expr:
    """Derivative j at ε = 0 of log⟨x⟩_count."""
    powers = harmonic(x.constant + count - 1, j) - harmonic(x.constant - 1, j)
    return (-1) ** (j - 1) * factorial(j - 1) * Rational(x.slope) ** j * powers


def kummer_derivative(k: int, a: Linear, b: Linear, z: Expr) -> Expr:
    """Derivative k at ε = 0 of M(a, b, z), as one sum over n of a Bell polynomial in harmonic numbers."""
    if a.constant != 0:
        if k == 0:
            return sympy.hyper([a.constant], [b.constant], z)
        logs = [_log_rising(a, j, n) - _log_rising(b, j, n) for j in range(1, k + 1)]
        term = rf(a.constant, n) / rf(b.constant, n) * z**n / factorial(n)
        return Sum(term * bell_complete(k, [0, *logs]), (n, 1, oo))
    if k == 0:
        return S.One
    if k == 1:
        return Rational(a.slope) * z / b.constant * sympy.hyper([1, 1], [2, b.constant + 1], z)
    # ⟨a⟩ₙ = a·⟨1 + a⟩ₙ₋₁
    logs = [_log_rising(Linear(S.One, a.slope), j, n - 1) - _log_rising(b, j, n) for j in range(1, k)]
    return k * Rational(a.slope) * Sum(z**n / (n * rf(b.constant, n)) * bell_complete(k - 1, [0, *logs]), (n, 1, oo))


def tricomi_derivative(k: int, b: Linear, z: Expr) -> Expr:
    """Derivative k at ε = 0 of z^ε·U(ε, b, z), as one integral; a polynomial in 1/z where there is one."""
    c = b.constant - 1
    if k == 0:
        return S.One
    if k == 1 and c.is_Integer and 0 <= c <= _MAX_DEGREE:
        return sympy.Add(*(sympy.ff(c, j) / (j * z**j) for j in range(1, c + 1)))
    if k == 1:
        return Integral(exp(-t) / t * ((1 + t / z) ** c - 1), (t, 0, oo))
    # The derivative of `tricomi_integral`, whose integrand has no difference that cancels at t = 0.
    slope = Rational(b.slope) - 1
    inner = log(t) + slope * log(1 + t / z)
    weights = log_moment(k, inner) * (1 - c / (z + t)) - k * slope * log_moment(k - 1, inner) / (z + t)
    return Integral(exp(-t) * (1 + t / z) ** c * weights, (t, 0, oo))


def even_tricomi_slope(z: Expr) -> Expr:
    """The coefficient of ε² in z^ε·U(ε, 1 + 2ε, z)."""
    return Integral(exp(-t) / t * log(1 + t / z), (t, 0, oo))


def tricomi_integral(a: Expr, c: Expr, z: Expr) -> Expr:
    """z^a·U(a, a + c + 1, z) for Re a > −1, integrated by parts so that it holds at a = 0."""
    integrand = t**a * exp(-t) * (1 + t / z) ** c * (1 - c / (z + t))
    return Integral(integrand, (t, 0, oo)) / sympy.gamma(1 + a)


def cylinder_derivative(k: int, z: Expr) -> Expr:
    """Derivative k at ε = 0 of exp(z²/4)·D_(−ε)(z)."""
    return Integral(log_moment(k, log(t)) * (t + z) * exp(-(t**2) / 2 - z * t), (t, 0, oo)) if k else S.One


def cylinder_integral(a: Expr, z: Expr) -> Expr:
    """exp(z²/4)·D_(−a)(z) for Re a > −1 (DLMF 12.5.1, integrated by parts)."""
    return Integral(t**a * (t + z) * exp(-(t**2) / 2 - z * t), (t, 0, oo)) / sympy.gamma(1 + a)
