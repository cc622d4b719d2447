"""G'' + B·G' = λ·W·G in some variable, and the changes of that variable which may make B and W rational."""

import math
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import sympy
from sympy import Expr, S

from ..._base.numbers import sign
from ..._expressions.building import exponential, power, substituted
from ..._expressions.identities import derivative, with_factored_arguments
from ..._expressions.variables import X
from .cases import Case, Unsolved, tidy

#: The variable of an equation, and Laplace's variable.
Z, LAMBDA = sympy.Dummy("z", real=True), sympy.Dummy("lambda", positive=True)
_POSITIVE = sympy.Dummy("p", positive=True)

_MAX_DEGREE = 24  # a higher power of a sum is not multiplied out


def at(expr: Expr, z: Expr) -> Expr:
    """A rational function of Z where it has no pole, in lowest terms."""
    return tidy(tidy(expr).xreplace({Z: z}))


def short(expr: Expr) -> Expr:
    """A sum of fractions, in which those without λ are joined if that makes it shorter."""
    plain, rest = sympy.expand_mul(expr, deep=False).as_independent(LAMBDA, as_Add=True)
    return min((sympy.expand(plain), tidy(plain)), key=sympy.count_ops) + rest


def tidy_in_states(formula: Expr) -> Expr:
    """A formula in X as one fraction, unless that would multiply out the root of a sum."""
    has_root = any(each.base.is_Add and each.has(X) and not each.exp.is_Integer for each in formula.atoms(sympy.Pow))
    return min((tidy(formula), formula), key=sympy.count_ops) if has_root else tidy(formula)


def factors(expr: Expr) -> dict[Expr, int]:
    """The irreducible factors of a rational function that hold Z, with their powers."""
    pairs = (each.as_base_exp() for each in sympy.Mul.make_args(tidy(expr)) if each.has(Z))
    return {base: int(count) for base, count in pairs}


def degree(expr: Expr) -> int:
    """The power of Z that a rational function goes as at infinity."""
    return sum(int(sympy.degree(base, Z)) * count for base, count in factors(expr).items())


def coefficients(polynomial: Expr, count: int) -> list[Expr]:
    """The coefficients of 1, Z, Z² and so on, of a polynomial that has no more than so many."""
    if any(each < 0 for each in factors(polynomial).values()) or degree(polynomial) >= count:
        raise Unsolved
    found = []
    for k in range(count):
        found.append(at(polynomial, S.Zero) / math.factorial(k))
        polynomial = derivative(polynomial, Z)
    return found


def is_rational(expr: Expr) -> bool:
    return not any(_irrational_parts(expr))


def _irrational_parts(expr: Expr) -> Iterator[Expr]:
    """The functions and powers of Z in a formula that are not rational, innermost first."""
    for node in sympy.postorder_traversal(expr):
        if node.args and node.has(Z) and not (node.is_Add or node.is_Mul or (node.is_Pow and node.exp.is_Integer)):
            yield node


def _unit(multiples: set[Expr]) -> Expr:
    """The greatest value, up to its sign, of which all these are whole multiples."""
    first = min(multiples, key=sympy.default_sort_key)
    ratios = [tidy(each / first) for each in multiples]
    if not all(each.is_Rational for each in ratios):
        raise Unsolved
    unit = sympy.Rational(math.gcd(*(each.p for each in ratios)), math.lcm(*(each.q for each in ratios)))
    if max(abs(each / unit) for each in ratios) > _MAX_DEGREE:
        raise Unsolved
    return tidy(first * unit)


def _terms(expr: Expr) -> list[list[tuple[Expr, Expr]]]:
    """The numerator and the denominator as sums of c·pᵏ, with k counted from the first term of the denominator."""

    def split(term: Expr) -> tuple[Expr, Expr]:
        size, rest = term.as_independent(_POSITIVE, as_Add=False)
        pairs = [each.as_base_exp() for each in sympy.Mul.make_args(rest) if each != 1]
        if any(base != _POSITIVE or count.has(_POSITIVE) for base, count in pairs):
            raise Unsolved
        return size, sympy.Add(*(count for _, count in pairs))

    if expr == 0:
        return [[], [(S.One, S.Zero)]]
    sides = [list(map(split, sympy.Add.make_args(sympy.expand(each)))) for each in sympy.fraction(tidy(expr))]
    return [[(size, tidy(count - sides[1][0][1])) for size, count in side] for side in sides]


_with_factored_arguments = partial(with_factored_arguments, variable=_POSITIVE)


class RationalEquation(NamedTuple):
    """G'' + B·G' = λ·W·G for Z between `low` and `high`."""

    B: Expr
    W: Expr
    low: Expr
    high: Expr
    #: Z as a formula in the state X, whether it rises with the state, and one state inside the domain.
    level: Expr
    rises: bool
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
            count = count * exponent if inner is S.Exp1 else short(count * exponent)
            found *= exponential(count) if inner is S.Exp1 else power(side * inner, count)
        return power(size, exponent), found

    def _changed(self, B: Expr, W: Expr, ends: list[Expr], level: Expr, rises: bool = True) -> "RationalEquation":
        """The equation in a new variable, which takes the values `ends` where Z is `low` and `high`."""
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

    def moved(self, zero: Expr | None, pole: Expr | None, case: Case, one: Expr | None = None) -> "RationalEquation":
        """In the positive variable ±(Z − zero)/(Z − pole), scaled to be 1 at `one`. None stands for infinity."""
        (a, b), (c, d) = (
            (S.Zero, S.One) if point is None else (S(side := self.side_of(point, case)), -side * point)
            for point in (zero, pole)
        )
        rises = case.sign(a * d - b * c) == 1
        if one is not None:
            size = tidy((c * one + d) / (a * one + b))
            a, b = a * size, b * size

        def image(end: Expr) -> Expr:
            top, bottom = (a, c) if end.is_infinite else (a * end + b, tidy(c * end + d))
            return S.Infinity if bottom == 0 else tidy(top / bottom)

        B, W = self._through((d * _POSITIVE - b) / (a - c * _POSITIVE), _POSITIVE)
        level = tidy_in_states((a * self.level + b) / (c * self.level + d))
        return self._changed(B, W, [image(self.low), image(self.high)], level, rises)

    def mirrored(self) -> "RationalEquation":
        """In the variable −Z."""
        return self._changed(*self._through(-Z, Z), [-self.low, -self.high], -self.level, False)

    def raised(self, case: Case) -> "RationalEquation":
        """In the highest power of a positive Z of which Z·B and Z²·W are rational functions."""
        fractions = [
            _terms(_with_factored_arguments(substituted(each, {Z: _POSITIVE}))) for each in (self.B * Z, self.W * Z**2)
        ]
        counts = {count for fraction in fractions for side in fraction for _, count in side} - {S.Zero}
        k = _unit(counts) if counts else S.One
        k *= case.sign(k)
        (b_top, b_bottom), (w_top, w_bottom) = (
            [sympy.Add(*(size * Z ** tidy(count / k) for size, count in side)) for side in fraction]
            for fraction in fractions
        )
        ends = [end if end in (0, S.Infinity) else power(end, k) for end in (self.low, self.high)]
        B, W = (b_top / b_bottom + k - 1) / (k * Z), w_top / (w_bottom * (k * Z) ** 2)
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

        B, W = (each.replace(_is_exponential, as_power) for each in (self.B, self.W))
        B, W = substituted(sympy.Tuple((B + 1) / _POSITIVE, W / _POSITIVE**2), {Z: sympy.log(_POSITIVE)})
        return self._changed(B, W, [sympy.exp(self.low), sympy.exp(self.high)], exponential(self.level))

    def waved(self, wave: type[Expr]) -> "RationalEquation":
        """In the sine or the cosine of the angle whose multiples B and W hold, on a half turn where it is monotone."""
        waves = [node for node in sympy.Tuple(self.B, self.W).atoms(sympy.sin, sympy.cos) if node.has(Z)]
        if not all(is_rational(node.args[0]) for node in waves):
            raise Unsolved
        lines = {node: coefficients(node.args[0], 2) for node in waves}
        k = _unit({slope for _, slope in lines.values()})
        shift, slope = lines[min(waves, key=sympy.default_sort_key)]
        angle, own = k * (Z + shift / slope), sympy.Dummy()
        first, last = (
            tidy(angle.xreplace({Z: end}) / sympy.pi + S.Half * int(wave is sympy.sin)) for end in (self.low, self.high)
        )
        if not (first.is_number and last.is_number and first.is_finite and last.is_finite):
            raise Unsolved
        turn = sympy.floor((first + last) / 2)
        if any(sign(each - turn) == -1 or sign(each - turn - 1) == 1 for each in (first, last)):
            raise Unsolved
        way = (-1) ** turn  # of the other wave
        other = way * sympy.sqrt(1 - _POSITIVE**2)
        slope_in_z = k * other * (1 if wave is sympy.sin else -1)
        expanded = {
            node: sympy.expand_trig(node.func(sympy.expand(node.args[0].xreplace({Z: own / k - shift / slope}))))
            for node in waves
        }
        values = {sympy.sin(own): other, sympy.cos(own): other} | {wave(own): _POSITIVE}
        B, W = (each.xreplace(expanded).xreplace(values) for each in (self.B, self.W))
        if sympy.Tuple(B, W).has(Z, own):
            raise Unsolved
        ends = [wave(tidy(angle.xreplace({Z: end}))) for end in (self.low, self.high)]
        rises = bool(way * sign(last - first) * (1 if wave is sympy.sin else -1) > 0)
        B, W = (B * slope_in_z - k**2 * _POSITIVE) / slope_in_z**2, W / slope_in_z**2
        return self._changed(tidy(B), tidy(W), ends, wave(angle.xreplace({Z: self.level})), rises)

    def _centred(self, quadratic: Expr, case: Case) -> tuple[Expr, Expr]:
        """c and r of a quadratic that is a multiple of (Z − c)² + r²."""
        constant, linear, leading = coefficients(quadratic, 3)
        centre = tidy(-linear / (2 * leading))
        if case.sign(square := constant / leading - centre**2) != 1:
            raise Unsolved
        return centre, root(square, case)

    def centred(self, quadratic: Expr, case: Case) -> "RationalEquation":
        """In the y for which a quadratic is a multiple of 1 + y²."""
        centre, width = self._centred(quadratic, case)
        ends = [end if end.is_infinite else (end - centre) / width for end in (self.low, self.high)]
        return self._changed(*self._through(centre + width * Z, Z), ends, (self.level - centre) / width)

    def bounded(self, quadratic: Expr, case: Case) -> "RationalEquation":
        """In y/√(1 + y²), for an equation that is symmetric about the centre of the quadratic 1 + y²."""
        centre, width = self._centred(quadratic, case)
        B, W = self._through(centre + width * Z, Z)
        if tidy(B + B.xreplace({Z: -Z})) != 0 or tidy(W - W.xreplace({Z: -Z})) != 0:
            raise Unsolved

        def in_new(even: Expr) -> Expr:
            top, bottom = (sympy.expand(each) for each in sympy.fraction(tidy(even)))
            return (top / bottom).xreplace({Z: sympy.sqrt(_POSITIVE**2 / (1 - _POSITIVE**2))})

        def image(z: Expr) -> Expr:
            return sympy.sign(z) if z.is_infinite else (z - centre) / sympy.sqrt((z - centre) ** 2 + width**2)

        B, W = (in_new(Z * B) / Z - 3 * Z) / (1 - Z**2), in_new(W) / (1 - Z**2) ** 3
        return self._changed(B, W, [image(self.low), image(self.high)], image(self.level))

    def hyperbolic(self, quadratic: Expr, case: Case) -> "RationalEquation":
        """In y + √(1 + y²), in which the root of the quadratic 1 + y² is rational."""
        centre, width = self._centred(quadratic, case)

        def image(z: Expr) -> Expr:
            if z.is_infinite:
                return sympy.exp(z)
            return (z - centre + sympy.sqrt(sympy.expand((z - centre) ** 2 + width**2))) / width

        B, W = self._through(centre + width * (_POSITIVE - 1 / _POSITIVE) / 2, _POSITIVE)
        return self._changed(B, W, [image(self.low), image(self.high)], image(self.level))


def root(square: Expr, case: Case) -> Expr:
    """The positive root of a positive formula, with its square factors taken out."""
    outside, inside = S.One, S.One
    for factor in sympy.Mul.make_args(tidy(square)):
        base, count = factor.as_base_exp()
        if count.is_Integer and count % 2 == 0:
            outside *= (case.sign(base) * base) ** (count // 2)
        else:
            inside *= factor
    return outside * sympy.sqrt(inside)


def real_zeros(factor: Expr, case: Case) -> list[Expr] | None:
    """The zeros of an irreducible polynomial, if it is a line or a quadratic with real ones."""
    if (count := degree(factor)) > 2:
        return None
    constant, linear, leading = coefficients(factor, 3)
    case.sign((linear, leading)[count - 1])
    if count == 1:
        return [tidy(-constant / linear)]
    if case.sign(gap := linear**2 - 4 * leading * constant) != 1:
        return None
    return [(way * root(gap, case) - linear) / (2 * leading) for way in (-1, 1)]


def _is_exponential(node: Expr) -> bool:
    return bool(
        node.exp.has(Z) and not node.base.has(Z)
        if node.is_Pow
        else isinstance(node, (sympy.exp, sympy.tanh)) and node.has(Z)
    )


def simpler(equation: RationalEquation, case: Case) -> Iterator[RationalEquation]:
    """The equation in variables that remove its innermost functions and roots, and may leave it rational."""
    parts = set(_irrational_parts(sympy.Tuple(equation.B, equation.W))) - {sympy.Tuple(equation.B, equation.W)}
    parts = {node for node in parts if all(map(is_rational, node.args))}
    if any(isinstance(node, (sympy.sin, sympy.cos)) for node in parts):
        for wave in (sympy.cos, sympy.sin):
            try:
                yield equation.waved(wave)
            except Unsolved:
                continue
        return
    if parts and all(_is_exponential(node) for node in parts):
        yield equation.exponentiated()
        return
    if not all(node.is_Pow or isinstance(node, sympy.log) for node in parts):
        return
    bases = sorted({base for node in parts for base in factors(node.args[0])}, key=sympy.default_sort_key)
    zeros = [real_zeros(base, case) for base in bases]
    points = list(dict.fromkeys(point for each in zeros for point in each or ()))
    if None in zeros and len(bases) == 1 and degree(bases[0]) == 2:
        yield equation.hyperbolic(bases[0], case)
    elif 0 < len(points) <= 2:
        moved = equation.moved(points[0], points[1] if points[1:] else None, case)
        has_logarithm = any(isinstance(node, sympy.log) for node in parts)
        yield moved.logarithmic() if has_logarithm else moved.raised(case)
