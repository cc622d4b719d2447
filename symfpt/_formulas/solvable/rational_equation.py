"""A diffusion's equation G'' + B·G' = λ·W·G in a variable Z, and the changes of that variable.

The aim of each change is that B and W become rational functions, with their singular points at 0, 1 and ∞. An equation
remembers Z as a formula in the user's state X. If Z = f(p) for a new variable p, the new coefficients are
B·f' − f''/f' and W·f'².

`tidy` puts a formula in lowest terms and in factors, and `coefficients` are those of a polynomial in Z, from the
constant up. A `Case` gives the signs that the symbols leave open, and a change that does not apply raises `Unsolved`.

In the state itself, B = 2·drift/noise² and W is 2/noise² times the rate at which time is counted; λ is Laplace's
variable.
"""

import math
from functools import partial
from typing import NamedTuple

import sympy
from sympy import Expr, S

from ..._base.numbers import sign
from ..._expressions.building import exponential, power, substituted
from ..._expressions.identities import derivative, with_factored_arguments
from ..._expressions.variables import X
from .cases import Case, Unsolved, tidy
from .rational_functions import Z, coefficients, is_rational, root, short, tidy_in_states

#: The new variable while a change is worked out. It is positive, so that SymPy takes the roots of its powers.
_POSITIVE = sympy.Dummy("p", positive=True)

_MAX_DEGREE = 24  # a higher power of a sum is not multiplied out


def _common_unit(multiples: set[Expr]) -> Expr:
    """The greatest value, up to its sign, of which all these are whole multiples."""
    first = min(multiples, key=sympy.default_sort_key)
    ratios = [tidy(each / first) for each in multiples]
    if not all(each.is_Rational for each in ratios):
        raise Unsolved
    unit = sympy.Rational(math.gcd(*(each.p for each in ratios)), math.lcm(*(each.q for each in ratios)))
    if max(abs(each / unit) for each in ratios) > _MAX_DEGREE:
        raise Unsolved
    return tidy(first * unit)


def _as_monomial(term: Expr) -> tuple[Expr, Expr]:
    """c and k of a term c·pᵏ."""
    size, rest = term.as_independent(_POSITIVE, as_Add=False)
    pairs = [each.as_base_exp() for each in sympy.Mul.make_args(rest) if each != 1]
    if any(base != _POSITIVE or count.has(_POSITIVE) for base, count in pairs):
        raise Unsolved
    return size, sympy.Add(*(count for _, count in pairs))


def _terms(expr: Expr) -> list[list[tuple[Expr, Expr]]]:
    """The numerator and the denominator as sums of c·pᵏ, with k counted from the first term of the denominator."""
    if expr == 0:
        return [[], [(S.One, S.Zero)]]
    top, bottom = (list(map(_as_monomial, sympy.Add.make_args(sympy.expand(x)))) for x in sympy.fraction(tidy(expr)))
    _, first_count = bottom[0]
    return [[(size, tidy(count - first_count)) for size, count in side] for side in (top, bottom)]


_with_factored_arguments = partial(with_factored_arguments, variable=_POSITIVE)


class RationalEquation(NamedTuple):
    """G'' + B·G' = λ·W·G for Z between `low` and `high`."""

    B: Expr
    W: Expr
    low: Expr
    high: Expr
    #: Z as a formula in the state X.
    level: Expr
    #: Whether Z rises with the state.
    rises: bool
    #: One state inside the domain, at which the sign of a factor can be read.
    sample: Expr

    def in_states(self, base: Expr, exponent: Expr) -> tuple[Expr, Expr]:
        """A power of a positive formula in Z, as a constant and a product of powers of formulas in X."""
        whole = tidy_in_states(substituted(base, {Z: self.level}))
        size, rest = whole.as_independent(X, as_Add=False)
        found = S.One
        for factor in sympy.Mul.make_args(rest):
            inner, count = factor.as_base_exp()
            side = 1 if inner is S.Exp1 else sign(tidy(substituted(inner, {X: self.sample})))
            if not side or (side < 0 and not count.is_Integer):
                return S.One, power(whole, exponent)
            size *= side**count
            if inner is S.Exp1:
                found *= exponential(count * exponent)
            else:
                found *= power(side * inner, short(count * exponent))
        return power(size, exponent), found

    def _changed(self, B: Expr, W: Expr, ends: list[Expr], level: Expr, *, rises: bool = True) -> "RationalEquation":
        """The equation with these coefficients in a new variable, which is `level` as a formula in the state.

        That takes the values `ends` where Z is `low` and `high`, and `rises` says whether it rises with Z.
        """
        low, high = ends if rises else ends[::-1]
        B, W = (tidy(substituted(each, {_POSITIVE: Z})) for each in (B, W))
        return RationalEquation(B, W, low, high, level, self.rises == rises, self.sample)

    def _through(self, inverse: Expr, variable: Expr) -> tuple[Expr, Expr]:
        """B and W in a variable of which Z is the function `inverse`."""
        slope = derivative(inverse, variable)
        B, W = (_with_factored_arguments(substituted(each, {Z: inverse})) for each in (self.B, self.W))
        return B * slope - derivative(slope, variable) / slope, W * slope**2

    def side_of(self, point: Expr, case: Case) -> int:
        """1 if the domain lies above a point and −1 if below. It must not lie around it."""
        if case.compare(self.low, point) >= 0:
            return 1
        if case.compare(self.high, point) <= 0:
            return -1
        raise Unsolved

    def _distance_from(self, point: Expr | None, case: Case) -> tuple[Expr, Expr]:
        """The slope and the constant of the line |Z − point| on the domain. For None, which is infinity, it is 1."""
        if point is None:
            return S.Zero, S.One
        side = self.side_of(point, case)
        return S(side), -side * point

    def moved(self, zero: Expr | None, pole: Expr | None, case: Case, one: Expr | None = None) -> "RationalEquation":
        """In the positive variable ±(Z − zero)/(Z − pole), scaled to be 1 at `one`. None stands for infinity."""
        # The new variable is (a·Z + b)/(c·Z + d).
        a, b = self._distance_from(zero, case)
        c, d = self._distance_from(pole, case)
        rises = case.sign(a * d - b * c) == 1
        if one is not None:
            size = tidy((c * one + d) / (a * one + b))
            a, b = a * size, b * size

        def image(end: Expr) -> Expr:
            top, bottom = (a, c) if end.is_infinite else (a * end + b, tidy(c * end + d))
            return S.Infinity if bottom == 0 else tidy(top / bottom)

        B, W = self._through((d * _POSITIVE - b) / (a - c * _POSITIVE), _POSITIVE)
        level = tidy_in_states((a * self.level + b) / (c * self.level + d))
        return self._changed(B, W, [image(self.low), image(self.high)], level, rises=rises)

    def mirrored(self) -> "RationalEquation":
        """In the variable −Z."""
        return self._changed(*self._through(-Z, Z), [-self.low, -self.high], -self.level, rises=False)

    def raised(self, case: Case) -> "RationalEquation":
        """In the highest power of a positive Z of which Z·B and Z²·W are rational functions."""
        of_B, of_W = (
            _terms(_with_factored_arguments(substituted(each, {Z: _POSITIVE}))) for each in (self.B * Z, self.W * Z**2)
        )
        counts = {count for side in (*of_B, *of_W) for _, count in side} - {S.Zero}
        k = _common_unit(counts) if counts else S.One
        k *= case.sign(k)

        def in_new(terms: list[tuple[Expr, Expr]]) -> Expr:
            return sympy.Add(*(size * Z ** tidy(count / k) for size, count in terms))

        b_top, b_bottom = map(in_new, of_B)
        w_top, w_bottom = map(in_new, of_W)
        B = (b_top / b_bottom + k - 1) / (k * Z)
        W = w_top / (w_bottom * (k * Z) ** 2)
        ends = [end if end in (0, S.Infinity) else power(end, k) for end in (self.low, self.high)]
        return self._changed(B, W, ends, sympy.Mul(*self.in_states(Z, k)))

    def logarithmic(self) -> "RationalEquation":
        """In the logarithm of a positive Z."""
        B, W = (
            tidy(_with_factored_arguments(substituted(each, {Z: _POSITIVE}))).xreplace({sympy.log(_POSITIVE): Z})
            for each in (self.B * Z - 1, self.W * Z**2)
        )
        B, W = substituted(sympy.Tuple(B, W), {_POSITIVE: sympy.exp(Z)})
        ends = [S.NegativeInfinity if end == 0 else sympy.log(end) for end in (self.low, self.high)]
        return self._changed(B, W, ends, sympy.log(self.level))

    def exponentiated(self) -> "RationalEquation":
        """In exp Z, where Z occurs only in exponentials and hyperbolic functions of lines."""

        def as_power(node: Expr) -> Expr:
            line = node.exp * sympy.log(node.base) if node.is_Pow else node.args[0]
            if not is_rational(line):
                raise Unsolved
            shift, slope = coefficients(line, 2)
            if isinstance(node, sympy.tanh):
                return 1 - 2 / (1 + exponential(2 * shift) * _POSITIVE ** (2 * slope))
            return exponential(shift) * _POSITIVE**slope

        B, W = (each.replace(is_exponential, as_power) for each in (self.B, self.W))
        B, W = substituted(sympy.Tuple((B + 1) / _POSITIVE, W / _POSITIVE**2), {Z: sympy.log(_POSITIVE)})
        return self._changed(B, W, [sympy.exp(self.low), sympy.exp(self.high)], exponential(self.level))

    def trigonometric(self, function: type[Expr]) -> "RationalEquation":
        """In the sine or the cosine, as `function` says, of the angle whose multiples B and W hold.

        The domain must lie within a half turn on which that function is monotone.
        """
        is_sine = function is sympy.sin
        nodes = [node for node in sympy.Tuple(self.B, self.W).atoms(sympy.sin, sympy.cos) if node.has(Z)]
        if not all(is_rational(node.args[0]) for node in nodes):
            raise Unsolved
        lines = {node: coefficients(node.args[0], 2) for node in nodes}
        k = _common_unit({slope for _, slope in lines.values()})
        shift, slope = lines[min(nodes, key=sympy.default_sort_key)]
        angle = k * (Z + shift / slope)

        # The ends in half turns, counted so that the function is monotone between two whole numbers.
        offset = S.Half if is_sine else S.Zero
        first, last = (tidy(angle.xreplace({Z: end}) / sympy.pi + offset) for end in (self.low, self.high))
        if not all(each.is_number and each.is_finite for each in (first, last)):
            raise Unsolved
        turn = sympy.floor((first + last) / 2)
        if any(sign(each - turn) == -1 or sign(each - turn - 1) == 1 for each in (first, last)):
            raise Unsolved
        sign_of_cofunction = (-1) ** turn
        cofunction = sign_of_cofunction * sympy.sqrt(1 - _POSITIVE**2)
        sign_of_derivative = 1 if is_sine else -1  # sin' = cos, and cos' = −sin

        theta = sympy.Dummy()
        in_theta = {
            node: sympy.expand_trig(node.func(sympy.expand(node.args[0].xreplace({Z: theta / k - shift / slope}))))
            for node in nodes
        }
        values = {sympy.sin(theta): cofunction, sympy.cos(theta): cofunction} | {function(theta): _POSITIVE}
        B, W = (each.xreplace(in_theta).xreplace(values) for each in (self.B, self.W))
        if sympy.Tuple(B, W).has(Z, theta):
            raise Unsolved
        slope_in_z = k * cofunction * sign_of_derivative
        B = tidy((B * slope_in_z - k**2 * _POSITIVE) / slope_in_z**2)
        W = tidy(W / slope_in_z**2)
        ends = [function(tidy(angle.xreplace({Z: end}))) for end in (self.low, self.high)]
        rises = bool(sign_of_cofunction * sign(last - first) * sign_of_derivative > 0)
        return self._changed(B, W, ends, function(angle.xreplace({Z: self.level})), rises=rises)

    def _centre_and_width(self, quadratic: Expr, case: Case) -> tuple[Expr, Expr]:
        """c and r of a quadratic that is a multiple of (Z − c)² + r²."""
        constant, linear, leading = coefficients(quadratic, 3)
        centre = tidy(-linear / (2 * leading))
        square = constant / leading - centre**2
        if case.sign(square) != 1:
            raise Unsolved
        return centre, root(square, case)

    def centred(self, quadratic: Expr, case: Case) -> "RationalEquation":
        """In the y for which a quadratic is a multiple of 1 + y²."""
        centre, width = self._centre_and_width(quadratic, case)
        ends = [end if end.is_infinite else (end - centre) / width for end in (self.low, self.high)]
        return self._changed(*self._through(centre + width * Z, Z), ends, (self.level - centre) / width)

    def bounded(self, quadratic: Expr, case: Case) -> "RationalEquation":
        """In y/√(1 + y²), for an equation that is symmetric about the centre of the quadratic 1 + y²."""
        centre, width = self._centre_and_width(quadratic, case)
        B, W = self._through(centre + width * Z, Z)
        if tidy(B + B.xreplace({Z: -Z})) != 0 or tidy(W - W.xreplace({Z: -Z})) != 0:
            raise Unsolved

        def in_new(even: Expr) -> Expr:
            top, bottom = (sympy.expand(each) for each in sympy.fraction(tidy(even)))
            return (top / bottom).xreplace({Z: sympy.sqrt(_POSITIVE**2 / (1 - _POSITIVE**2))})

        def image(z: Expr) -> Expr:
            return sympy.sign(z) if z.is_infinite else (z - centre) / sympy.sqrt((z - centre) ** 2 + width**2)

        B = (in_new(Z * B) / Z - 3 * Z) / (1 - Z**2)
        W = in_new(W) / (1 - Z**2) ** 3
        return self._changed(B, W, [image(self.low), image(self.high)], image(self.level))

    def hyperbolic(self, quadratic: Expr, case: Case) -> "RationalEquation":
        """In y + √(1 + y²), in which the root of the quadratic 1 + y² is rational."""
        centre, width = self._centre_and_width(quadratic, case)

        def image(z: Expr) -> Expr:
            if z.is_infinite:
                return sympy.exp(z)
            return (z - centre + sympy.sqrt(sympy.expand((z - centre) ** 2 + width**2))) / width

        B, W = self._through(centre + width * (_POSITIVE - 1 / _POSITIVE) / 2, _POSITIVE)
        return self._changed(B, W, [image(self.low), image(self.high)], image(self.level))


def is_exponential(node: Expr) -> bool:
    """Whether a node is a constant to a power of Z, or exp or tanh of a formula in Z."""
    if node.is_Pow:
        return node.exp.has(Z) and not node.base.has(Z)
    return isinstance(node, (sympy.exp, sympy.tanh)) and node.has(Z)
