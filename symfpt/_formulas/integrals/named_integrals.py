"""The integrals of a positive density that have a name: gamma and beta functions, erf, Ei and Bessel's K.

Each is a value with a condition. Where the condition holds the value is right, and elsewhere the integral is infinite.
An integral for which that cannot be said, for all values of the symbols, gets no name.
"""

from typing import NamedTuple

import sympy
from sympy import Expr, S
from sympy.logic.boolalg import Boolean

from ..._base.numbers import never, sign
from ..._diffusion.families.densities import GammaDensities
from ..._expressions.building import exponential, power, substituted
from ..._expressions.conditions import all_of, has_sign
from ..._expressions.fractions import is_nonzero, summands
from ..._expressions.identities import is_zero, lowest_terms
from ..._expressions.kinks import KINKED
from ..._expressions.special.power import RealPower
from .scale_speed import merged

_MAX_SHAPE = 200  # SymPy writes out an incomplete gamma function of a whole or half-whole shape, term by term
_MAX_PARTS = 3  # integrations by parts that lead down to Ei
_MAX_WHOLE_POWER = 4  # of a fraction, that is still short when multiplied out
_MAX_FACTORIAL = 10  # that is still short when written out
_MAX_SIZE = 150  # operations in an integrand


class Definite(NamedTuple):
    """The value of an integral, and the condition under which it is finite."""

    value: Expr
    converges: Boolean = S.true

    def times(self, factor: Expr) -> "Definite":
        return Definite(factor * self.value, self.converges)


_INFINITE = Definite(S.Infinity, S.false)


def _times(factor: Expr, found: Definite | None) -> Definite | None:
    return found and found.times(factor)


def _raised(y: Expr, k: Expr) -> Expr:
    """yᵏ for a y from 0 to ∞, and a k whose sign is known."""
    if y not in (S.Zero, S.Infinity):
        return power(y, k)
    return S.Zero if (y == 0) == (sign(k) == 1) else S.Infinity


def _unit(c: Expr, shape: Expr) -> Expr:
    """c^(−shape). SymPy would multiply out the whole part of a power of a fraction, to dozens of digits."""
    is_long = c.is_Rational and c != 1 and shape.is_Rational and abs(shape) > _MAX_WHOLE_POWER
    return RealPower(c, -shape) if is_long else power(c, -shape)


def _complete(a: Expr) -> Expr:
    """Γ(a). SymPy would write it out at a whole or half-whole a, however large."""
    return sympy.gamma(a, evaluate=not (a.is_Rational and a > _MAX_FACTORIAL))


def _scaled(c: Expr, y: Expr) -> Expr:
    """c·y, for a positive c and a y that may be infinite."""
    return y if y.is_infinite else c * y


def _of_power(a: Expr, low: Expr, high: Expr) -> Definite | None:
    """∫ y^(a − 1) dy."""
    if low == 0 and high.is_infinite:
        return _INFINITE
    if low == 0 or high.is_infinite:
        way, edge = (1, high) if low == 0 else (-1, low)
        return Definite(way * power(edge, a) / a, has_sign(a, way)) if a != 0 else _INFINITE
    return Definite((power(high, a) - power(low, a)) / a) if is_nonzero(a) else None


def _by_parts(a: Expr, way: int, u: Expr) -> Expr:
    """The antiderivative of u^(a − 1)·exp(way·u), for a whole a ≤ 0. If way is −1, it vanishes at ∞."""
    if u.is_infinite:
        return S.Zero
    return sympy.Ei(way * u) if a == 0 else (u**a * exponential(way * u) - way * _by_parts(a + 1, way, u)) / a


def _from_zero(a: Expr, c: Expr, high: Expr) -> Definite:
    """∫ u^(a − 1)·exp(c·u) du from 0, for a c of either sign: DLMF 8.5.1."""
    if (converges := has_sign(a, 1)) == S.false:
        return _INFINITE
    return Definite(power(high, a) * sympy.hyper([a], [a + 1], c * high) / a, converges)


def _of_gamma(a: Expr, way: int, low: Expr, high: Expr) -> Definite | None:
    """∫ u^(a − 1)·exp(way·u) du."""
    if (way == 1 and high.is_infinite) or (low == 0 and has_sign(a, 1) == S.false):
        return _INFINITE
    if a.is_Integer and -_MAX_PARTS <= a <= 0:
        return Definite(_by_parts(a, way, high) - _by_parts(a, way, low))
    if way == 1:
        if a == S.Half:
            return Definite(sympy.sqrt(sympy.pi) * (sympy.erfi(power(high, a)) - sympy.erfi(power(low, a))))
        return _from_zero(a, S.One, high) if low == 0 else None
    if (2 * a).is_Integer and abs(a) > _MAX_SHAPE and (low, high) != (0, S.Infinity):
        return None
    mass = GammaDensities(a, a).mass
    if low == 0:
        return Definite(_complete(a) if high.is_infinite else mass(high, True), has_sign(a, 1))
    if (2 * a).is_Integer and a <= 0:  # SymPy would write it in expint, which SciPy cannot take.
        return None
    return Definite(mass(low, False) - (0 if high.is_infinite else mass(high, False)))


def _of_stretched_gamma(a: Expr, c: Expr, k: Expr, low: Expr, high: Expr) -> Definite | None:
    """∫ y^(a − 1)·exp(c·yᵏ) dy."""
    if not (rises := sign(k)):
        return None
    shape, (low, high) = sympy.expand_mul(a / k), (_raised(low, k), _raised(high, k))[::rises]
    needs = S.true
    if not (way := sign(c)):
        if low == 0 and not high.is_infinite:
            return _from_zero(shape, c, high).times(rises / k)
        if not (high.is_infinite and sign(shape) == 1):
            return None
        way, needs = -1, has_sign(c, -1)
    found = _of_gamma(shape, way, _scaled(way * c, low), _scaled(way * c, high))
    return found and Definite(_unit(way * c, shape) / (rises * k) * found.value, all_of(found.converges, needs))


def _of_gaussian(c: Expr, b: Expr, low: Expr, high: Expr) -> Definite | None:
    """∫ exp(c·z² + b·z) dz."""
    way, endless = sign(c), low.is_infinite + high.is_infinite
    if way == 1 and endless:
        return _INFINITE
    if not (way or endless == 2):
        return None
    root, centre = power((way or -1) * c, S.Half), lowest_terms(-b / (2 * c))
    first, last = (root * (z - centre) for z in (low, high))
    if endless == 1:  # SymPy would turn erfc(−u) into 2 − erfc(u), which cancels.
        edge = -last if low.is_infinite else first
        area = sympy.erfc(edge, evaluate=edge == 0)
    else:
        function = sympy.erfi if way == 1 else sympy.erf
        area = S(2) if endless else function(last) - function(first)
    height = exponential(sympy.expand_mul(-c * centre**2, deep=False))
    return Definite(height * sympy.sqrt(sympy.pi) / (2 * root) * area, has_sign(c, -1) if endless else S.true)


def _of_beta(a: Expr, b: Expr, low: Expr, high: Expr) -> Definite | None:
    """∫ t^(a − 1)·(1 − t)^(b − 1) dt."""
    converges = all_of(has_sign(a, 1) if low == 0 else S.true, has_sign(b, 1) if high == 1 else S.true)
    if converges == S.false:
        return _INFINITE
    if low != 0 and high != 1 and sign(a) != 1:  # mpmath takes it as a difference of two that may have poles.
        return None
    if high != 1:
        return Definite(sympy.betainc(a, b, low, high), converges)
    if low == 0:
        return Definite(_complete(a) * _complete(b) / _complete(sympy.expand_mul(a + b)), converges)
    return Definite(sympy.betainc(b, a, 0, min(1 - low, lowest_terms(1 - low), key=sympy.count_ops)), converges)


class _Kernel(NamedTuple):
    """The product of each base to its power, and of exp(exponent), between two limits of z."""

    powers: dict[Expr, Expr]
    exponent: Expr
    z: Expr
    low: Expr
    high: Expr
    #: The ends of the states, between which the limits lie.
    domain: tuple[Expr, Expr]

    def _limits(self, line: Expr) -> tuple[Expr, Expr] | None:
        """The least and the greatest value of a straight line between the limits, if it is known to be positive."""
        slope = line.diff(self.z)
        if slope.has(self.z) or not (way := sign(slope)):
            return None

        def value(at: Expr) -> Expr:
            if at.is_infinite:
                return way * at
            return S.Zero if is_zero(found := substituted(line, {self.z: at})) else found

        least, greatest = (value(at) for at in (self.low, self.high)[::way])
        is_positive = any(not each.is_infinite and never(each, -1) for each in (least, value(self.domain[way < 0])))
        return (least, greatest) if is_positive else None

    def _terms(self, exponent: Expr, y: Expr) -> dict[Expr, Expr] | None:
        """The coefficient of each power of y in a sum of such powers; None for anything else."""
        found: dict[Expr, Expr] = {}
        for term in sympy.Add.make_args(sympy.expand(exponent, power_exp=False, log=False)):
            factor, rest = sympy.powsimp(term, combine="exp").as_independent(y, as_Add=False)
            base, count = rest.as_base_exp() if rest.has(y) else (y, S.Zero)
            if base != y or count.has(y):
                return None
            found[count] = found.get(count, S.Zero) + factor
        return {count: sympy.factor_terms(factor) for count, factor in found.items() if factor != 0}

    def _gaussian(self, exponent: Expr, u: Expr, low: Expr, high: Expr) -> Definite | None:
        terms = self._terms(exponent, u)
        if not terms or 2 not in terms or not terms.keys() <= {0, 1, 2}:
            return None
        return _times(exponential(terms.get(0, S.Zero)), _of_gaussian(terms[2], terms.get(1, S.Zero), low, high))

    def _gamma(self, a: Expr, exponent: Expr, y: Expr, low: Expr, high: Expr) -> Definite | None:
        """∫ y^(a − 1)·exp(exponent) dy, where the exponent may hold log y."""
        for node in sorted(exponent.atoms(sympy.log, sympy.Pow), key=sympy.default_sort_key):
            size, rest = node.args[0].as_independent(y, as_Add=False)
            if rest in (y, 1 / y) and size != 1 and sign(size) == 1:  # y/K is the better variable
                unit = size if rest != y else 1 / size
                ends = (_scaled(1 / unit, at) for at in (low, high))
                return _times(power(unit, a), self._gamma_of_plain(a, substituted(exponent, {y: unit * y}), y, *ends))
        return self._gamma_of_plain(a, exponent, y, low, high)

    def _gamma_of_plain(self, a: Expr, exponent: Expr, y: Expr, low: Expr, high: Expr) -> Definite | None:
        exponent, log = sympy.expand_log(exponent), sympy.Dummy(real=True)
        if (exponent := exponent.xreplace({sympy.log(y): log})).has(log) and not exponent.has(y):
            ends = (S.NegativeInfinity if at == 0 else sympy.log(at) for at in (low, high))
            if exponent.diff(log, 2) != 0:
                return self._gaussian(exponent + a * log, log, *ends)
        a, exponent = sympy.expand_mul(a + exponent.diff(log)), exponent.xreplace({log: 0})
        if a.has(log, y) or (terms := self._terms(exponent, y)) is None:
            return None
        factor = exponential(terms.pop(S.Zero, S.Zero))
        if not terms:
            return _times(factor, _of_power(a, low, high))
        (k, c), *others = terms.items()
        if not others:
            return _times(factor, _of_stretched_gamma(a, c, k, low, high))
        (opposite, d), way = others[0], sign(k)
        if len(others) > 1 or (k + opposite, low, high) != (0, 0, S.Infinity) or not way or {sign(c), sign(d)} != {-1}:
            return None
        bessel = sympy.besselk(a / k, 2 * power(c * d, S.Half))  # DLMF 10.32.10
        return Definite(factor * 2 / (way * k) * power(d / c, a / (2 * k)) * bessel)

    def _in_exponentials(self) -> Definite | None:
        """Without any power: a Gaussian, or a gamma function of y = exp(z)."""
        if found := self._gaussian(self.exponent, self.z, self.low, self.high):
            return found
        y = sympy.Dummy(positive=True)
        exponent = sympy.expand_power_exp(self.exponent).replace(
            lambda node: isinstance(node, sympy.exp) and not (node.exp / self.z).has(self.z),
            lambda node: y ** (node.exp / self.z),
        )
        exponent = exponent.xreplace({self.z: sympy.log(y)})
        return self._gamma(S.Zero, exponent, y, exponential(self.low), exponential(self.high))

    def _in_a_line(self, line: Expr, count: Expr) -> Definite | None:
        if not (limits := self._limits(line)):
            return None
        y, slope = sympy.Dummy(positive=True), line.diff(self.z)
        exponent = substituted(self.exponent, {line: y, self.z: (y - line.xreplace({self.z: 0})) / slope})
        return _times(sign(slope) / slope, self._gamma(count + 1, exponent, y, *limits))

    def _beta(self) -> Definite | None:
        """∫pᵐ·qⁿ for two linear factors p and q, as an incomplete beta function of a new variable t.

        If p and q slope opposite ways, t is p over its value at the root of q. Otherwise t = (p/p′)/(q/q′).
        """
        for (p, m), (q, n) in (list(self.powers.items())[::way] for way in (1, -1)):
            if not (self._limits(p) and self._limits(q)):
                return None
            rise, other = p.diff(self.z), q.diff(self.z)
            way, gap = sign(rise) or 1, lowest_terms(q / other - p / rise)
            if sign(other) != way:
                top = lowest_terms(-gap * rise)
                t, b, factor = p / top, n + 1, power(top, m + 1) * power(lowest_terms(gap * other), n) * way / rise
            elif sign(gap) == way:
                t, b = p * other / (q * rise), sympy.expand_mul(-m - n - 1)
                factor = power(way * rise, m) * power(way * other, n) * power(way * gap, -b)
            else:
                continue
            ends = (
                S.One if at.is_infinite else lowest_terms(substituted(t, {self.z: at})) for at in (self.low, self.high)
            )
            return _times(factor, _of_beta(sympy.expand_mul(m + 1), sympy.expand_mul(b), *list(ends)[::way]))
        return None

    def _student(self, base: Expr, count: Expr) -> Definite | None:
        """A power of a quadratic without a real root, 1 + u², which is a beta function of t = (1 + u/√(1 + u²))/2."""
        terms = self._terms(base, self.z)
        if not terms or 2 not in terms or not terms.keys() <= {0, 1, 2} or sign(terms[2]) != 1:
            return None
        centre = -terms.get(1, S.Zero) / (2 * terms[2])
        if sign(least := lowest_terms(substituted(base, {self.z: centre}))) != 1:
            return None
        width, shape = power(least / terms[2], S.Half), sympy.expand_mul(-count - S.Half)
        factor, steps = power(least, count) * width, [(at - centre) / width for at in (self.low, self.high)]
        if self.low.is_infinite and self.high.is_infinite and (converges := has_sign(shape, 1)) != S.false:
            return Definite(factor * sympy.sqrt(sympy.pi) * _complete(shape) / _complete(-count), converges)
        low, high = (
            S(end) if at.is_infinite else (1 + u / sympy.sqrt(1 + u**2)) / 2
            for end, at, u in zip((0, 1), (self.low, self.high), steps, strict=True)
        )
        return _times(factor * power(S(2), 2 * shape - 1), _of_beta(shape, shape, low, high))

    def _hyperbolic(self, base: Expr, count: Expr) -> Definite | None:
        """A power of cosh u, which is a beta function of t = 1/(1 + exp(−2u))."""
        u = base.args[0]
        if (slope := u.diff(self.z)).has(self.z) or not (way := sign(slope)):
            return None
        ends = (
            S(int(bool(way * at > 0))) if at.is_infinite else 1 / (1 + exponential(-2 * substituted(u, {self.z: at})))
            for at in (self.low, self.high)
        )
        return _times(way * power(S(2), -count - 1) / slope, _of_beta(-count / 2, -count / 2, *list(ends)[::way]))

    def integral(self) -> Definite | None:
        if len(self.powers) == 2:
            return self._beta() if self.exponent == 0 else None
        if len(self.powers) == 1:
            ((base, count),) = self.powers.items()
            if self.exponent == 0 and base.diff(self.z).has(self.z):
                return self._hyperbolic(base, count) if isinstance(base, sympy.cosh) else self._student(base, count)
            return self._in_a_line(base, count)
        if self.powers:
            return None
        if self.z.is_positive:
            return self._in_a_line(self.z, S.Zero) or self._in_exponentials()
        found = self._in_exponentials() or self._in_a_line(self.z, S.Zero) or self._in_a_line(-self.z, S.Zero)
        is_even = self.exponent == self.exponent.xreplace({self.z: -self.z})
        if not found and is_even and self.low.is_infinite and self.high.is_infinite:
            return _times(S(2), self._replace(low=S.Zero)._in_a_line(self.z, S.Zero))
        return found


def named_integral(density: Expr, z: Expr, low: Expr, high: Expr, domain: tuple[Expr, Expr]) -> Definite | None:
    """The integral of a positive product from `low` up to `high`, both in the `domain`, if it has a name.

    >>> y, a = sympy.symbols("y a", positive=True)
    >>> named_integral(y ** (a - 2) * sympy.exp(-y), y, S.Zero, S.One, (S.Zero, S.Infinity))
    Definite(value=lowergamma(a - 1, 1), converges=a > 1)
    """
    if density.has(sympy.Integral) or sympy.count_ops(density) > _MAX_SIZE or density.atoms(*KINKED):
        return None
    factors, exponent, powers = [], S.Zero, dict[Expr, Expr]()
    for factor in sympy.Mul.make_args(density):
        base, count = factor.as_base_exp()
        if not factor.has(z):
            factors.append(factor)
        elif isinstance(factor, sympy.exp):
            exponent += sympy.Add(*summands(factor.exp, z))
        elif count.has(z):
            return None
        else:
            size, rest = base.as_independent(z, as_Add=False)
            size, base = (size, rest) if sign(size) == 1 else (S.One, base)
            factors.append(power(size, count))
            powers[base] = powers.get(base, S.Zero) + count
    powers = {base: count for base, count in powers.items() if sympy.expand_mul(count) != 0}
    found = _times(sympy.Mul(*factors), _Kernel(powers, exponent, z, low, high, domain).integral())
    return found and found._replace(value=merged(found.value))
