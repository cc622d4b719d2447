"""The integral of a positive density, if a change of variable turns it into one that has a name.

The density is split into powers and one exponential. Their pattern picks the change of variable, which leads to one of
the integrals of `standard_integrals`, or to Bessel's K.

The result is a `Definite`: a value with a condition. Where the condition holds the value is right, and elsewhere the
integral is infinite. If that cannot be said for all values of the symbols, the result is None. `multiple` scales such a
result, and passes None on. `sign` is None where symbols leave it open, and `never` says that a value is known not to
have a sign.
"""

from typing import NamedTuple

import sympy
from sympy import Expr, S

from ..._base.numbers import never, sign
from ..._expressions.building import exponential, power, substituted
from ..._expressions.conditions import has_sign
from ..._expressions.fractions import summands
from ..._expressions.identities import is_zero, lowest_terms
from ..._expressions.kinks import KINKED
from .scale_speed import merged
from .standard_integrals import (
    Definite,
    beta_integral,
    complete_gamma,
    gaussian_integral,
    multiple,
    power_integral,
    scaled_limit,
    stretched_gamma_integral,
)

_MAX_SIZE = 150  # operations in an integrand


def _coefficients(expr: Expr, y: Expr) -> dict[Expr, Expr] | None:
    """The coefficient of each power of y in a sum of such powers; None for anything else."""
    found: dict[Expr, Expr] = {}
    for term in sympy.Add.make_args(sympy.expand(expr, power_exp=False, log=False)):
        factor, rest = sympy.powsimp(term, combine="exp").as_independent(y, as_Add=False)
        base, count = rest.as_base_exp() if rest.has(y) else (y, S.Zero)
        if base != y or count.has(y):
            return None
        found[count] = found.get(count, S.Zero) + factor
    return {count: sympy.factor_terms(factor) for count, factor in found.items() if factor != 0}


def _as_quadratic(expr: Expr, y: Expr) -> list[Expr] | None:
    """The coefficients of 1, y and y² in a polynomial of degree 2; None for anything else."""
    terms = _coefficients(expr, y)
    if not terms or 2 not in terms or not terms.keys() <= {0, 1, 2}:
        return None
    return [terms.get(count, S.Zero) for count in range(3)]


def _gaussian(exponent: Expr, u: Expr, low: Expr, high: Expr) -> Definite | None:
    """∫ exp(exponent) du, if the exponent is a quadratic."""
    quadratic = _as_quadratic(exponent, u)
    if quadratic is None:
        return None
    constant, linear, leading = quadratic
    return multiple(exponential(constant), gaussian_integral(leading, linear, low, high))


def _gamma(a: Expr, exponent: Expr, y: Expr, low: Expr, high: Expr) -> Definite | None:
    """∫ y^(a − 1)·exp(exponent) dy. If the exponent has a power or a logarithm of y/K, that is the better variable."""
    for node in sorted(exponent.atoms(sympy.log, sympy.Pow), key=sympy.default_sort_key):
        size, rest = node.args[0].as_independent(y, as_Add=False)
        if rest in (y, 1 / y) and size != 1 and sign(size) == 1:
            unit = 1 / size if rest == y else size
            # `scaled_limit` is a product that leaves an infinite limit as it is.
            low, high = (scaled_limit(1 / unit, limit) for limit in (low, high))
            return multiple(power(unit, a), _gamma_as_it_is(a, substituted(exponent, {y: unit * y}), y, low, high))
    return _gamma_as_it_is(a, exponent, y, low, high)


def _gamma_as_it_is(a: Expr, exponent: Expr, y: Expr, low: Expr, high: Expr) -> Definite | None:
    """∫ y^(a − 1)·exp(exponent) dy, where the exponent is a quadratic in log y, or has log y and two powers at most."""
    log = sympy.Dummy(real=True)
    exponent = sympy.expand_log(exponent).xreplace({sympy.log(y): log})
    if not exponent.has(y) and exponent.diff(log, 2) != 0:
        low, high = (S.NegativeInfinity if limit == 0 else sympy.log(limit) for limit in (low, high))
        return _gaussian(exponent + a * log, log, low, high)
    a = sympy.expand_mul(a + exponent.diff(log))
    if a.has(log, y):
        return None
    terms = _coefficients(exponent.xreplace({log: 0}), y)
    if terms is None:
        return None
    factor = exponential(terms.pop(S.Zero, S.Zero))
    if not terms:
        return multiple(factor, power_integral(a, low, high))
    if len(terms) == 1:
        ((k, c),) = terms.items()
        # That is ∫ y^(a − 1)·exp(c·yᵏ) dy.
        return multiple(factor, stretched_gamma_integral(a, c, k, low, high))
    if len(terms) == 2 and (low, high) == (0, S.Infinity):
        return _bessel(factor, a, terms)
    return None


def _bessel(factor: Expr, a: Expr, terms: dict[Expr, Expr]) -> Definite | None:
    """factor·∫ y^(a − 1)·exp(c·yᵏ + d·y⁻ᵏ) dy over all y > 0, if the `terms` are these with c, d < 0: DLMF 10.32.10."""
    (k, c), (opposite, d) = terms.items()
    sign_of_k = sign(k)
    if k + opposite != 0 or not sign_of_k or {sign(c), sign(d)} != {-1}:
        return None
    bessel = sympy.besselk(a / k, 2 * power(c * d, S.Half))
    return Definite(factor * 2 / (sign_of_k * k) * power(d / c, a / (2 * k)) * bessel)


class _Integrand(NamedTuple):
    """The product of each base to its power, and of exp(exponent), between two limits of z."""

    powers: dict[Expr, Expr]
    exponent: Expr
    z: Expr
    low: Expr
    high: Expr
    #: The ends of the states, between which the limits lie.
    domain: tuple[Expr, Expr]

    def _limits(self, way: int) -> tuple[Expr, Expr]:
        """The limits, in the order in which a variable rises whose slope in z has this sign."""
        return (self.low, self.high) if way == 1 else (self.high, self.low)

    def _range_of(self, line: Expr) -> tuple[Expr, Expr] | None:
        """The least and the greatest value of a straight line between the limits, if it is known to be positive."""
        slope = line.diff(self.z)
        way = None if slope.has(self.z) else sign(slope)
        if not way:
            return None

        def value(at: Expr) -> Expr:
            if at.is_infinite:
                return way * at
            found = substituted(line, {self.z: at})
            return S.Zero if is_zero(found) else found

        least, greatest = map(value, self._limits(way))
        least_on_domain = value(self.domain[0] if way == 1 else self.domain[1])
        is_positive = any(not each.is_infinite and never(each, -1) for each in (least, least_on_domain))
        return (least, greatest) if is_positive else None

    def _in_exponentials(self) -> Definite | None:
        """Without any power: a Gaussian, or a gamma function of y = exp(z)."""
        if found := _gaussian(self.exponent, self.z, self.low, self.high):
            return found
        y = sympy.Dummy(positive=True)
        exponent = sympy.expand_power_exp(self.exponent).replace(
            lambda node: isinstance(node, sympy.exp) and not (node.exp / self.z).has(self.z),
            lambda node: y ** (node.exp / self.z),
        )
        exponent = exponent.xreplace({self.z: sympy.log(y)})
        return _gamma(S.Zero, exponent, y, exponential(self.low), exponential(self.high))

    def _in_a_line(self, line: Expr, count: Expr) -> Definite | None:
        """∫ line^count·exp(exponent), as a gamma function in the variable y = line."""
        limits = self._range_of(line)
        if limits is None:
            return None
        y = sympy.Dummy(positive=True)
        slope = line.diff(self.z)
        z_in_y = (y - line.xreplace({self.z: 0})) / slope
        exponent = substituted(self.exponent, {line: y, self.z: z_in_y})
        return multiple(sign(slope) / slope, _gamma(count + 1, exponent, y, *limits))

    def _beta(self) -> Definite | None:
        """∫pᵐ·qⁿ for two linear factors p and q, as an incomplete beta function B(m + 1, b) of a new variable t.

        If p and q slope opposite ways, t is p over its value at the root of q. Otherwise t = (p/p′)/(q/q′), where p is
        the factor whose root is nearer.
        """
        first, second = self.powers.items()
        for (p, m), (q, n) in ((first, second), (second, first)):
            if not (self._range_of(p) and self._range_of(q)):
                return None
            p_slope, q_slope = p.diff(self.z), q.diff(self.z)
            way = sign(p_slope) or 1
            gap = lowest_terms(q / q_slope - p / p_slope)  # the root of p less that of q
            if sign(q_slope) != way:
                p_at_root = lowest_terms(-gap * p_slope)
                t = p / p_at_root
                b = n + 1
                factor = power(p_at_root, m + 1) * power(lowest_terms(gap * q_slope), n) * way / p_slope
            elif sign(gap) == way:
                t = p * q_slope / (q * p_slope)
                b = sympy.expand_mul(-m - n - 1)
                factor = power(way * p_slope, m) * power(way * q_slope, n) * power(way * gap, -b)
            else:
                continue
            low, high = (
                S.One if at.is_infinite else lowest_terms(substituted(t, {self.z: at})) for at in self._limits(way)
            )
            return multiple(factor, beta_integral(sympy.expand_mul(m + 1), sympy.expand_mul(b), low, high))
        return None

    def _student(self, base: Expr, count: Expr) -> Definite | None:
        """A power of a quadratic without a real root, 1 + u², which is a beta function of t = (1 + u/√(1 + u²))/2."""
        quadratic = _as_quadratic(base, self.z)
        if quadratic is None:
            return None
        _, linear, leading = quadratic
        if sign(leading) != 1:
            return None
        centre = -linear / (2 * leading)
        least = lowest_terms(substituted(base, {self.z: centre}))
        if sign(least) != 1:
            return None
        width = power(least / leading, S.Half)
        shape = sympy.expand_mul(-count - S.Half)
        factor = power(least, count) * width
        if self.low.is_infinite and self.high.is_infinite:
            converges = has_sign(shape, 1)
            if converges != S.false:
                return Definite(
                    factor * sympy.sqrt(sympy.pi) * complete_gamma(shape) / complete_gamma(-count), converges
                )

        def t(at: Expr) -> Expr:
            u = (at - centre) / width
            return (1 + u / sympy.sqrt(1 + u**2)) / 2

        low = S.Zero if self.low.is_infinite else t(self.low)
        high = S.One if self.high.is_infinite else t(self.high)
        return multiple(factor * power(S(2), 2 * shape - 1), beta_integral(shape, shape, low, high))

    def _hyperbolic(self, base: Expr, count: Expr) -> Definite | None:
        """A power of cosh u, which is a beta function of t = 1/(1 + exp(−2u))."""
        u = base.args[0]
        slope = u.diff(self.z)
        way = None if slope.has(self.z) else sign(slope)
        if not way:
            return None

        def t(at: Expr) -> Expr:
            if at.is_infinite:
                return S.One if way * at > 0 else S.Zero
            return 1 / (1 + exponential(-2 * substituted(u, {self.z: at})))

        low, high = map(t, self._limits(way))
        return multiple(way * power(S(2), -count - 1) / slope, beta_integral(-count / 2, -count / 2, low, high))

    def _of_exponential(self) -> Definite | None:
        """∫ exp(exponent): in the variable ±z or exp(z), or as twice the integral over z > 0."""
        if self.z.is_positive:
            return self._in_a_line(self.z, S.Zero) or self._in_exponentials()
        found = self._in_exponentials() or self._in_a_line(self.z, S.Zero) or self._in_a_line(-self.z, S.Zero)
        is_even = self.exponent == self.exponent.xreplace({self.z: -self.z})
        return self._across_zero() if is_even and not found else found

    def _across_zero(self) -> Definite | None:
        """∫ exp(exponent) for an even exponent, from its parts on each side of 0; by cases if the side is open."""

        def part(low: Expr, high: Expr) -> Definite | None:
            return self._replace(low=low, high=high)._in_a_line(self.z, S.Zero)

        if self.low.is_infinite and self.high.is_infinite:
            return multiple(S(2), part(S.Zero, S.Infinity))
        low, high = (-self.high, S.Infinity) if self.low.is_infinite else (self.low, self.high)
        is_open = high.is_infinite and sign(low) is None
        distance = sympy.Dummy(positive=True)
        left, right = part(S.Zero, distance if is_open else -low), part(S.Zero, high)
        is_across = is_open or (sign(low) == -1 and (high.is_infinite or sign(high) == 1))
        if not (is_across and left and right) or left.value.has(sympy.hyper):  # SciPy can integrate, but has no ₁F₁.
            return None
        both = left.value.xreplace({distance: -low}) + right.value
        if not is_open:
            return Definite(both, right.converges)
        tail = part(distance, high)
        return tail and tail._replace(
            value=sympy.Piecewise((tail.value.xreplace({distance: low}), low > 0), (both, True))
        )

    def integral(self) -> Definite | None:
        """The integral, by the change of variable that its number of powers calls for."""
        if not self.powers:
            return self._of_exponential()
        if len(self.powers) == 1:
            ((base, count),) = self.powers.items()
            is_curved = base.diff(self.z).has(self.z)
            if self.exponent == 0 and is_curved:
                return self._hyperbolic(base, count) if isinstance(base, sympy.cosh) else self._student(base, count)
            return self._in_a_line(base, count)
        if len(self.powers) == 2 and self.exponent == 0:
            return self._beta()
        return None


def named_integral(density: Expr, z: Expr, low: Expr, high: Expr, domain: tuple[Expr, Expr]) -> Definite | None:
    """The integral of a positive product from `low` up to `high`, both in the `domain`, if it has a name.

    >>> y, a = sympy.symbols("y a", positive=True)
    >>> named_integral(y ** (a - 2) * sympy.exp(-y), y, S.Zero, S.One, (S.Zero, S.Infinity))
    Definite(value=lowergamma(a - 1, 1), converges=a > 1)
    """
    # `KINKED` are Abs, Max, Piecewise and the like.
    if density.has(sympy.Integral) or sympy.count_ops(density) > _MAX_SIZE or density.atoms(*KINKED):
        return None
    constants = []
    exponent = S.Zero
    powers: dict[Expr, Expr] = {}
    for factor in sympy.Mul.make_args(density):
        base, count = factor.as_base_exp()
        if not factor.has(z):
            constants.append(factor)
        elif isinstance(factor, sympy.exp):
            exponent += sympy.Add(*summands(factor.exp, z))
        elif count.has(z):
            return None
        else:
            size, rest = base.as_independent(z, as_Add=False)
            if sign(size) == 1:
                constants.append(power(size, count))
                base = rest
            powers[base] = powers.get(base, S.Zero) + count
    powers = {base: count for base, count in powers.items() if sympy.expand_mul(count) != 0}
    found = multiple(sympy.Mul(*constants), _Integrand(powers, exponent, z, low, high, domain).integral())
    # `merged` joins the powers of each base.
    return None if found is None else found._replace(value=merged(found.value))
