"""Derivatives of Kummer's M, Tricomi's U and Weber's D in their parameters, in SymPy's own functions and integrals.

Moments of a passage time are such derivatives, and SymPy has no function for most of them. Here the parameters are
`Linear` in a small variable ε, as constant + slope·ε, and every derivative is taken at ε = 0.

`bell_complete(k, [0, y₁, …, yₖ])` is the complete Bell polynomial: derivative k of exp(f), over exp(f), if f has the
derivatives yⱼ.
"""

import sympy
from sympy import Dummy, Expr, Integral, Rational, S, exp, factorial, log, oo

from ...series import bell_complete
from .kummer import Linear

#: The index of every sum that is written for the user.
n = Dummy("n", integer=True, positive=True)
#: The variable of every integral.
t = Dummy("t", positive=True)

_MAX_DEGREE = 200  # of a polynomial that is written out in place of an integral


def log_moment(k: int, x: Expr) -> Expr:
    """Derivative k at ε = 0 of exp(εx)/Γ(1 + ε)."""
    zetas = [(-1) ** (j - 1) * factorial(j - 1) * sympy.zeta(j) for j in range(2, k + 1)]
    return sympy.S(bell_complete(k, [0, x + S.EulerGamma, *zetas]))


def _log_gamma(x: Linear, j: int) -> Expr:
    """Derivative j ≥ 1 at ε = 0 of log Γ(x)."""
    return Rational(x.slope) ** j * sympy.polygamma(j - 1, x.constant)


def kummer_integral(k: int, a: Linear, b: Linear, z: Expr) -> Expr:
    """Derivative k ≥ 1 at ε = 0 of M(a, b, z), by Euler's integral (DLMF 13.4.1) less its value at z = 0:

        M = 1 + a·Γ(b)/(Γ(1 + a)·Γ(b − a)) · ∫₀¹ (exp(zt) − 1)/t · tᵃ·(1 − t)^(b − a − 1) dt

    A fixed b may be below 1, where quadratures lose digits at t = 1. It is then raised by 1, since
    M(a, b, z) = M(a, b + 1, z) + az/(b·(b + 1))·M(a + 1, b + 2, z).
    """
    growth = (exp(z * t) - 1) / t  # the factor of the integrand that holds z
    if not b.slope and not (b.constant - 1).is_nonnegative:
        growth = growth + z * exp(z * t) / b.constant
        b = Linear(b.constant + 1, 0)
    above = Linear(1 + a.constant, a.slope)
    gap = Linear(b.constant - a.constant, b.slope - a.slope)
    # Apart from the factor a, the integrand is an exponential in ε. These are the derivatives of its logarithm.
    logs = [_log_gamma(b, j) - _log_gamma(above, j) - _log_gamma(gap, j) for j in range(1, k + 1)]
    logs[0] += Rational(a.slope) * log(t) + Rational(gap.slope) * log(1 - t)
    derivative = k * Rational(a.slope) * bell_complete(k - 1, [0, *logs[: k - 1]])
    if a.constant != 0:
        derivative += a.constant * bell_complete(k, [0, *logs])
    size = sympy.gammasimp(sympy.gamma(b.constant) / (sympy.gamma(above.constant) * sympy.gamma(gap.constant)))
    return size * Integral(growth * t**a.constant * (1 - t) ** (gap.constant - 1) * derivative, (t, 0, 1))


def kummer_derivative(k: int, a: Linear, b: Linear, z: Expr) -> Expr:
    """Derivative k at ε = 0 of M(a, b, z): a hypergeometric function where it is one, and otherwise an integral."""
    if k == 0:
        return S.One if a.constant == 0 else sympy.hyper([a.constant], [b.constant], z)
    if k == 1 and a.constant == 0:
        return Rational(a.slope) * z / b.constant * sympy.hyper([1, 1], [2, b.constant + 1], z)
    return kummer_integral(k, a, b, z)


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


def cylinder_integral(a: Expr, z: Expr) -> Expr:
    """exp(z²/4)·D_(−a)(z) for Re a > −1 (DLMF 12.5.1, integrated by parts)."""
    return Integral(t**a * (t + z) * exp(-(t**2) / 2 - z * t), (t, 0, oo)) / sympy.gamma(1 + a)


def cylinder_derivative(k: int, z: Expr) -> Expr:
    """Derivative k at ε = 0 of exp(z²/4)·D_(−ε)(z)."""
    return Integral(log_moment(k, log(t)) * (t + z) * exp(-(t**2) / 2 - z * t), (t, 0, oo)) if k else S.One
