"""Whether a diffusion is one of the families in disguise. docs/mathematics.md, "Recognising a family", has the proof.

Write the generator as h·f'' + a·f'. In Lamperti's variable v, with dv = dx/√h, it is f'' + β·f' with
β = (a − h'/2)/√h. The slope P = dβ/dv is the same however the equation is spelt, and tells the family:

    Brownian    P = 0
    Hermite     P = −κ
    Whittaker   P = −κ·z,                   where (dP/dv)²/P² = κ is constant
    Kummer      P = −κ/2 − κ·(b − ½)/(2z)

κ is the family's rate of time, and z its level. Series of balls at one point rule out most equations at once. What
is left is worked out in symbols, and accepted only if the family's equation in z is identically the diffusion's.
"""

import math
from collections.abc import Callable, Iterator

import sympy
from flint import arb_series
from sympy import Expr, S

from .._base.errors import AccuracyError
from .._base.numbers import sign, to_arb
from .._base.precision import working
from .._expressions.building import exponential, substituted
from .._expressions.compiling import in_balls
from .._expressions.conditions import OpenQuestion
from .._expressions.elementary import antiderivative
from .._expressions.identities import cancelled, derivative, is_zero, with_factored_arguments
from .._expressions.kinks import KINKED
from .._expressions.leading_term import XI, AtInfinity
from .._expressions.variables import X
from .._expressions.zeros import inside
from .families import Brownian, Family, Hermite, Kummer, Whittaker
from .normal_form import NormalForm, StateMap

#: A family with its level z, as a formula in the variable, and its rate of time.
Candidate = tuple[Family, Expr, Expr]

_POSITIVE = sympy.Dummy("p", positive=True)
_BITS = 2048  # A term as small as exp(−1000) at the trial point still shows, as that of a far threshold may be.
_TERMS = 7  # Kummer's test takes five derivatives of h, and one more to see a constant


class _Equation:
    """h·f'' + a·f' in a variable p that runs over (0, ∞) or the real line, so that SymPy knows its sign."""

    def __init__(self, h: Expr, a: Expr, low: Expr, high: Expr) -> None:
        self.domain = low, high
        on_the_line = low.is_infinite and high.is_infinite
        self.p = p = X if on_the_line else _POSITIVE
        #: p next to the lower and to the upper end, as ξ tends to ∞.
        self.ends = -XI if on_the_line else 1 / XI, XI
        #: A value of p at which most formulas are short.
        self.point = S(int(not on_the_line))
        if on_the_line:
            x, self.of_x = p, X
        elif high.is_infinite:
            x, self.of_x = low + p, X - low
        elif low.is_infinite:
            x, self.of_x = high - 1 / p, 1 / (high - X)
        else:
            x, self.of_x = (low + high * p) / (1 + p), (X - low) / (high - X)
        first = derivative(self.of_x, X)
        slope, bend = substituted(sympy.Tuple(first, derivative(first, X)), {X: x})
        h, a = (with_factored_arguments(substituted(each, {X: x}), p) for each in (h, a))
        self.h, self.a = cancelled(h * slope**2), cancelled(a * slope + h * bend)
        self.pull = self.a - self.d(self.h) / 2  # β·√h
        self.P = cancelled(self.d(self.pull) - self.pull * self.d(self.h) / (2 * self.h))

    def d(self, f: Expr) -> Expr:
        return derivative(f, self.p)

    def generator(self, f: Expr) -> Expr:
        return self.h * self.d(self.d(f)) + self.a * self.d(f)

    def constant(self, expr: Expr) -> Expr:
        """The value of a formula that is expected to be constant. The final identity checks that it is."""
        return cancelled(substituted(expr, {self.p: self.point}))

    def _lamperti(self) -> Expr | None:
        """∫dp/√h; if need be in the variable √p, in which the arcsine of a bounded state is an arctangent."""
        p, pace = self.p, 1 / sympy.sqrt(self.h)
        if (found := antiderivative(pace, p, self.point)) is not None or p != _POSITIVE:
            return found
        found = antiderivative(2 * p * substituted(pace, {p: p**2}), p, self.point)
        return None if found is None else substituted(found, {p: sympy.sqrt(p)})

    def brownian(self) -> Candidate | None:
        if not (curve := self.d(self.d(self.h))).has(self.p) and sign(curve) == 1 and self.d(self.h).has(self.p):
            lamperti = sympy.log(cancelled(self.d(self.h) / curve + sympy.sqrt(2 * self.h / curve)))
            lamperti = sympy.expand_log(lamperti).as_independent(self.p, as_Add=True)[1]
        elif (lamperti := self._lamperti()) is None:
            return None
        position = _without_its_factor(sympy.factor_terms(lamperti), self.p)[1]
        rate = self.constant(self.h * self.d(position) ** 2)
        return Brownian(self.constant(self.generator(position) / rate)), exponential(position), rate

    def hermite(self) -> Candidate:
        rate = self.constant(-self.P)
        return Hermite(), -self.pull / (sympy.sqrt(self.h) * sympy.sqrt(rate)), rate

    def whittaker(self) -> Candidate:
        rate = self.constant(self.h * (self.d(self.P) / self.P) ** 2)
        z = -self.P / rate
        return Whittaker(self.constant(self.generator(z) / (rate * z) + z - 1)), z, rate

    def kummer(self) -> Candidate:
        steepness = cancelled(self.h * self.d(self.P) ** 2)
        excess = 3 * steepness * self.d(self.P) / self.d(steepness)  # P + κ/2
        rate, shape = self.constant(2 * (excess - self.P)), self.constant(S.Half - 2 * excess**3 / steepness)
        return Kummer(shape), rate * (1 - 2 * shape) / (4 * self.P + 2 * rate), rate

    def is_solved_by(self, family: Family, z: Expr, rate: Expr) -> bool:
        """Whether z(X) is the family's process, with the signs that the family needs, for all values of the symbols."""
        if sympy.Tuple(family.shape, z, rate).has(S.NaN, S.ComplexInfinity, S.Infinity, sympy.I, sympy.Abs):
            return False
        positive = [rate, *[family.shape] * family.shape_is_positive, *[z] * family.state_is_positive, self.h]
        # An equation without symbols has been checked to be regular, so a sign at one point holds at all.
        is_checked = sympy.Tuple(self.h, self.a, self.of_x).free_symbols <= {self.p, X}
        if any(sign(self.constant(x) if is_checked else x) != 1 for x in positive):
            return False
        B, W = family.equation(z)
        return is_zero(self.h * self.d(z) ** 2 * W - rate) and is_zero(self.generator(z) * W - rate * B)


def _without_its_factor(expr: Expr, variable: Expr) -> tuple[Expr, Expr]:
    """A positive constant and the rest, whose product is the expression. A sum with one moving term is made monic."""
    factor, rest = expr.as_independent(variable, as_Add=False)
    shift, moving = rest.as_independent(variable, as_Add=True)
    if shift != 0 and sign(lead := moving.as_independent(variable, as_Add=False)[0]):
        factor, rest = factor * lead, moving / lead + sympy.expand_mul(shift / lead)
    return (side * factor, side * rest) if (side := sign(factor)) else (S.One, expr)


def _likely(h: Expr, a: Expr, low: Expr, high: Expr) -> Iterator[Callable[[_Equation], Candidate | None]]:
    """The families that series of balls do not rule out, at one point and for one set of values of the symbols."""
    formulas = sympy.Tuple(h, a, low, high)
    symbols = sorted(formulas.free_symbols - {X}, key=str)
    values = {x: sympy.Rational(113 + 29 * i, -149 if x.is_negative else 149) for i, x in enumerate(symbols)}
    h, a, low, high = substituted(formulas, values)
    with working(_BITS, _TERMS):
        middle = to_arb(inside(low, high))
        room = 1 if low.is_infinite or high.is_infinite else to_arb(high - low)
        x = arb_series([middle + room / (7 * math.pi), 1])
        noise, drift = (x * 0 + in_balls(each)(x) for each in (h, a))
        if not noise[0] > 0:
            return
        pull = drift - noise.derivative() / 2
        P = pull.derivative() - pull * noise.derivative() / (2 * noise)
        if 0 in P[1] and 0 in P[2]:
            found = [_Equation.brownian if 0 in P[0] else _Equation.hermite]
        else:
            steepness, slope = noise * P.derivative() ** 2, P.derivative()
            found = [_Equation.whittaker] * (0 not in P[0] and 0 in (steepness / (P * P))[1])
            if 0 not in steepness[1] and 0 in (3 * steepness * slope / steepness.derivative() - P)[1]:
                found.append(_Equation.kummer)
    yield from found


def _known_sign(value: Expr) -> int:
    """The sign of a value, which must be the same for all values of its symbols."""
    if (side := sign(value)) is None:
        raise OpenQuestion
    return side


def _normal_form(equation: _Equation, family: Family, z: Expr, rate: Expr) -> NormalForm | None:
    p = equation.p
    if not (way := sign(equation.constant(equation.d(z)))):
        return None
    scale, y = _without_its_factor(z, p)
    ends = [AtInfinity(_known_sign).limit(substituted(y, {p: end})) for end in equation.ends]
    own = {S.Infinity, S.Zero if family.state_is_positive else S.NegativeInfinity}
    lower, upper = (None if end in own else end for end in ends)
    if family.state_is_positive and any(end is not None and sign(end) != 1 for end in (lower, upper)):
        return None
    state = substituted(y, {p: equation.of_x})
    if equation.of_x.is_Mul:  # Back from (x − low)/(high − x), which leaves fractions in fractions.
        state = state.replace(lambda part: part.is_Add and part.has(X), cancelled)
    to_level = StateMap(state, tuple(zip(equation.domain, ends, strict=True)))
    return NormalForm(family, scale, rate, way == 1, type(family) is Brownian, to_level, (lower, upper))


def recognise(drift: Expr, spread: Expr, weight: Expr, low: Expr, high: Expr) -> NormalForm | None:
    """The normal form of a diffusion, if it has one that holds for all values of its symbols."""
    h, a = spread / (2 * weight), drift / weight
    if sympy.Tuple(h, a).has(*KINKED):
        return None
    try:
        for family_of in _likely(h, a, low, high):
            equation = _Equation(h, a, low, high)
            if (found := family_of(equation)) is not None:
                family, z, rate = found[0], cancelled(found[1]), found[2]
                if equation.is_solved_by(family, z, rate):
                    return _normal_form(equation, family, z, rate)
    except (AccuracyError, OpenQuestion, ValueError, ZeroDivisionError):
        pass  # too much work, a sign or a limit that cannot be told, or a singular trial point
    return None
