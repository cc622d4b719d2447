"""The standard integrals that have a name: gamma and beta functions, erf and Ei.

Each is a `Definite`: a value with a condition. Where the condition holds the value is right, and elsewhere the integral
is infinite. If that cannot be said for all values of the symbols, the integral gets no name, and the result is None.

Every integral runs from `low` up to `high`, within the range where its integrand is positive, ends included.
`sign` is None where symbols leave it open, and `has_sign` is the condition under which a value has a given sign.
`power` and `exponential` are SymPy's, but avoid its slow factoring; a `RealPower` stays unevaluated.
"""

from typing import NamedTuple

import sympy
from sympy import Expr, S
from sympy.logic.boolalg import Boolean

from ..._base.numbers import sign
from ..._expressions.building import exponential, power
from ..._expressions.conditions import all_of, has_sign
from ..._expressions.fractions import is_nonzero
from ..._expressions.identities import lowest_terms
from ..._expressions.special.power import RealPower


class Definite(NamedTuple):
    """The value of an integral, and the condition under which it is finite."""

    value: Expr
    converges: Boolean = S.true

    def times(self, factor: Expr) -> "Definite":
        """A multiple of the integral."""
        return Definite(factor * self.value, self.converges)


_INFINITE = Definite(S.Infinity, S.false)


def multiple(factor: Expr, found: Definite | None) -> Definite | None:
    """A multiple of an integral, if that has a name."""
    return None if found is None else found.times(factor)


def _raised(y: Expr, k: Expr) -> Expr:
    """yᵏ for a y from 0 to ∞, and a k whose sign is known."""
    if y not in (S.Zero, S.Infinity):
        return power(y, k)
    return S.Zero if (y == 0) == (sign(k) == 1) else S.Infinity


_MAX_WHOLE_POWER = 4  # the highest power of a fraction that is still short when multiplied out


def _inverse_power(c: Expr, shape: Expr) -> Expr:
    """c^(−shape). SymPy would multiply out the whole part of a power of a fraction, to dozens of digits."""
    is_long = c.is_Rational and c != 1 and shape.is_Rational and abs(shape) > _MAX_WHOLE_POWER
    return RealPower(c, -shape) if is_long else power(c, -shape)


_MAX_FACTORIAL = 10  # the largest a for which Γ(a) is still short when written out


def complete_gamma(a: Expr) -> Expr:
    """Γ(a). SymPy would write it out at a whole or half-whole a, however large."""
    return sympy.gamma(a, evaluate=not (a.is_Rational and a > _MAX_FACTORIAL))


_MAX_SHORT_SHAPE = 4  # of an incomplete gamma function that is still short when SymPy writes it out


def _is_long(a: Expr) -> bool:
    """Whether SymPy would write an incomplete gamma function of this shape as a long sum."""
    return bool((2 * a).is_Integer and abs(a) > _MAX_SHORT_SHAPE)


def lower_gamma(a: Expr, z: Expr) -> Expr:
    """γ(a, z). Where SymPy would write it as a long sum, which cancels, Kummer's M takes its place (DLMF 8.5.1)."""
    if _is_long(a):
        return z * (z ** (a - 1) * sympy.exp(-z)) * sympy.hyper([1], [a + 1], z) / a
    return sympy.lowergamma(a, z)


def upper_gamma(a: Expr, z: Expr) -> Expr:
    """Γ(a, z), which stays as it is where SymPy would write it as a long sum."""
    return sympy.uppergamma(a, z, evaluate=not (_is_long(a) and a > 0))


def scaled_limit(c: Expr, y: Expr) -> Expr:
    """c·y, for a positive c and a y that may be infinite."""
    return y if y.is_infinite else c * y


def power_integral(a: Expr, low: Expr, high: Expr) -> Definite | None:
    """∫ y^(a − 1) dy."""
    if low != 0 and not high.is_infinite:
        return Definite((power(high, a) - power(low, a)) / a) if is_nonzero(a) else None
    if a == 0 or (low == 0 and high.is_infinite):
        return _INFINITE
    if low == 0:
        return Definite(power(high, a) / a, has_sign(a, 1))
    return Definite(-power(low, a) / a, has_sign(a, -1))


def _by_parts(a: Expr, way: int, u: Expr) -> Expr:
    """The antiderivative of u^(a − 1)·exp(way·u), for a whole a ≤ 0. If way is −1, it vanishes at ∞."""
    if u.is_infinite:
        return S.Zero
    if a == 0:
        return sympy.Ei(way * u)
    return (u**a * exponential(way * u) - way * _by_parts(a + 1, way, u)) / a


def _from_zero(a: Expr, c: Expr, high: Expr) -> Definite:
    """∫ u^(a − 1)·exp(c·u) du from 0, for a c of either sign: DLMF 8.5.1."""
    converges = has_sign(a, 1)
    if converges == S.false:
        return _INFINITE
    return Definite(power(high, a) * sympy.hyper([a], [a + 1], c * high) / a, converges)


_MAX_PARTS = 3  # integrations by parts that lead down to Ei
_MAX_SHAPE = 200  # SymPy writes out an incomplete gamma function of a whole or half-whole shape, term by term


def _gamma_integral(a: Expr, way: int, low: Expr, high: Expr) -> Definite | None:
    """∫ u^(a − 1)·exp(way·u) du, where way is 1 or −1."""
    if way == 1 and high.is_infinite:
        return _INFINITE
    if low == 0 and has_sign(a, 1) == S.false:
        return _INFINITE
    if a.is_Integer and -_MAX_PARTS <= a <= 0:
        return Definite(_by_parts(a, way, high) - _by_parts(a, way, low))
    if way == 1:
        if a == S.Half:
            return Definite(sympy.sqrt(sympy.pi) * (sympy.erfi(power(high, a)) - sympy.erfi(power(low, a))))
        return _from_zero(a, S.One, high) if low == 0 else None
    is_written_out = (2 * a).is_Integer
    is_complete = (low, high) == (0, S.Infinity)
    if is_written_out and abs(a) > _MAX_SHAPE and not is_complete:
        return None
    if low == 0:
        return Definite(complete_gamma(a) if high.is_infinite else lower_gamma(a, high), has_sign(a, 1))
    if is_written_out and a <= 0:  # SymPy would write it in expint, which SciPy cannot take.
        return None
    return Definite(upper_gamma(a, low) - (0 if high.is_infinite else upper_gamma(a, high)))


def stretched_gamma_integral(a: Expr, c: Expr, k: Expr, low: Expr, high: Expr) -> Definite | None:
    """∫ y^(a − 1)·exp(c·yᵏ) dy, in the variable |c|·yᵏ."""
    sign_of_k = sign(k)
    if not sign_of_k:
        return None
    shape = sympy.expand_mul(a / k)
    low, high = _raised(low, k), _raised(high, k)
    if sign_of_k == -1:
        low, high = high, low
    sign_of_c = sign(c)
    decays = S.true
    if not sign_of_c:
        if low == 0 and not high.is_infinite:
            return _from_zero(shape, c, high).times(sign_of_k / k)
        if not (high.is_infinite and sign(shape) == 1):
            return None
        # Up to ∞ it is then finite only for c < 0.
        sign_of_c = -1
        decays = has_sign(c, -1)
    size = sign_of_c * c
    found = _gamma_integral(shape, sign_of_c, scaled_limit(size, low), scaled_limit(size, high))
    if found is None:
        return None
    return Definite(_inverse_power(size, shape) / (sign_of_k * k) * found.value, all_of(found.converges, decays))


def gaussian_integral(c: Expr, b: Expr, low: Expr, high: Expr) -> Definite | None:
    """∫ exp(c·z² + b·z) dz."""
    sign_of_c = sign(c)
    infinite_limits = sum(bool(limit.is_infinite) for limit in (low, high))
    if sign_of_c == 1 and infinite_limits:
        return _INFINITE
    if not sign_of_c and infinite_limits < 2:
        return None
    root = power((sign_of_c or -1) * c, S.Half)  # √|c|
    centre = lowest_terms(-b / (2 * c))
    first, last = (root * (z - centre) for z in (low, high))
    if infinite_limits == 2:
        area = S(2)
    elif infinite_limits == 1:
        edge = -last if low.is_infinite else first
        area = sympy.erfc(edge, evaluate=edge == 0)  # SymPy would turn erfc(−u) into 2 − erfc(u), which cancels.
    else:
        function = sympy.erfi if sign_of_c == 1 else sympy.erf
        area = function(last) - function(first)
    height = exponential(sympy.expand_mul(-c * centre**2, deep=False))
    converges = has_sign(c, -1) if infinite_limits else S.true
    return Definite(height * sympy.sqrt(sympy.pi) / (2 * root) * area, converges)


def beta_integral(a: Expr, b: Expr, low: Expr, high: Expr) -> Definite | None:
    """∫ t^(a − 1)·(1 − t)^(b − 1) dt."""
    at_zero = has_sign(a, 1) if low == 0 else S.true
    at_one = has_sign(b, 1) if high == 1 else S.true
    converges = all_of(at_zero, at_one)
    if converges == S.false:
        return _INFINITE
    if low != 0 and high != 1 and sign(a) != 1:  # mpmath subtracts two integrals from 0, which may have poles.
        return None
    if high != 1:
        return Definite(sympy.betainc(a, b, low, high), converges)
    if low == 0:
        return Definite(complete_gamma(a) * complete_gamma(b) / complete_gamma(sympy.expand_mul(a + b)), converges)
    length = min(1 - low, lowest_terms(1 - low), key=sympy.count_ops)
    return Definite(sympy.betainc(b, a, 0, length), converges)
