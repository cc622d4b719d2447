"""Whether a change of variable turns a diffusion into a *family*, a standard one with hypergeometric solutions.

Write the generator as h·f'' + a·f', where a is the drift and h half the squared noise. In Lamperti's variable v, with
dv = dx/√h, it is f'' + β·f' with β = (a − h'/2)/√h. The slope P = dβ/dv is the same however the equation is spelt, and
tells the family:

    Brownian    P = 0
    Hermite     P = −κ
    Whittaker   P = −κ·z,                   where (dP/dv)²/P² = κ is constant
    Kummer      P = −κ/2 − κ·(b − ½)/(2z)

These are the families of Brownian motion with drift and of the Ornstein–Uhlenbeck, logistic and square-root processes.
Here z is the family's variable, called its *level*; b is its parameter, called its *shape*; and its time runs κ times
as fast as the user's, which is its *rate*. Series of balls at one point rule out most equations at once. What is left
is worked out in symbols, and accepted only if the family's equation in z is identically the diffusion's.
docs/mathematics.md, "Recognising a family", has the proof.

The change of variable and of time is the diffusion's *normal form*. A *ball* is an interval that is proven to hold a
value. In formulas, X is the state and XI is a variable ξ that tends to ∞. `cancelled` writes a formula as one factored
fraction, and `sign` is a proven sign, or None if symbols leave it open.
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
    """h·f'' + a·f' in a variable p that runs over (0, ∞) or the real line, so that SymPy knows its sign.

    Each method that is named after a family gives the only candidate of that family, and `is_solved_by` checks it.
    """

    def __init__(self, h: Expr, a: Expr, low: Expr, high: Expr) -> None:
        self.domain = low, high
        on_the_line = low.is_infinite and high.is_infinite
        p = X if on_the_line else _POSITIVE
        self.p = p
        #: p next to the lower and to the upper end, as ξ tends to ∞.
        self.ends = (-XI, XI) if on_the_line else (1 / XI, XI)
        #: A value of p at which most formulas are short.
        self.point = S.Zero if on_the_line else S.One
        # The state as a formula in p, and p as a formula in the state.
        if on_the_line:
            x, self.p_of_x = p, X
        elif high.is_infinite:
            x, self.p_of_x = low + p, X - low
        elif low.is_infinite:
            x, self.p_of_x = high - 1 / p, 1 / (high - X)
        else:
            x, self.p_of_x = (low + high * p) / (1 + p), (X - low) / (high - X)
        first = derivative(self.p_of_x, X)
        slope, bend = substituted(sympy.Tuple(first, derivative(first, X)), {X: x})
        h, a = (with_factored_arguments(substituted(each, {X: x}), p) for each in (h, a))
        self.h = cancelled(h * slope**2)
        self.a = cancelled(a * slope + h * bend)
        self.reduced_drift = self.a - self.d(self.h) / 2  # β·√h
        self.P = cancelled(self.d(self.reduced_drift) - self.reduced_drift * self.d(self.h) / (2 * self.h))

    @property
    def may_pause(self) -> bool:
        """Whether h divides by an even power that may vanish, as it does where the weight touches 0.

        The weight is the rate at which time is counted, and h and a have been divided by it.
        """
        powers = (factor.as_base_exp() for factor in sympy.Mul.make_args(self.h) if factor.has(self.p))
        return any(count.is_even and count.is_negative and not sign(base) for base, count in powers)

    def d(self, f: Expr) -> Expr:
        """The derivative in p."""
        return derivative(f, self.p)

    def generator(self, f: Expr) -> Expr:
        return self.h * self.d(self.d(f)) + self.a * self.d(f)

    def constant(self, expr: Expr) -> Expr:
        """The value of a formula that is expected to be constant. The final identity checks that it is."""
        return cancelled(substituted(expr, {self.p: self.point}))

    def _lamperti(self) -> Expr | None:
        """∫dp/√h; if need be in the variable √p, in which the arcsine of a bounded state is an arctangent."""
        p = self.p
        integrand = 1 / sympy.sqrt(self.h)
        found = antiderivative(integrand, p, self.point)
        if found is not None or p != _POSITIVE:
            return found
        in_root = antiderivative(2 * p * substituted(integrand, {p: p**2}), p, self.point)
        return None if in_root is None else substituted(in_root, {p: sympy.sqrt(p)})

    def brownian(self) -> Candidate | None:
        """The level is the exponential of Lamperti's variable; None if that has no elementary formula."""
        curvature = self.d(self.d(self.h))
        is_convex_quadratic = not curvature.has(self.p) and sign(curvature) == 1 and self.d(self.h).has(self.p)
        if is_convex_quadratic:  # Then ∫dp/√h is a multiple of this logarithm.
            lamperti = sympy.log(cancelled(self.d(self.h) / curvature + sympy.sqrt(2 * self.h / curvature)))
            lamperti = sympy.expand_log(lamperti).as_independent(self.p, as_Add=True)[1]
        else:
            lamperti = self._lamperti()
            if lamperti is None:
                return None
        _, position = _without_its_factor(sympy.factor_terms(lamperti), self.p)
        rate = self.constant(self.h * self.d(position) ** 2)
        return Brownian(self.constant(self.generator(position) / rate)), exponential(position), rate

    def hermite(self) -> Candidate:
        rate = self.constant(-self.P)
        return Hermite(), -self.reduced_drift / (sympy.sqrt(self.h) * sympy.sqrt(rate)), rate

    def whittaker(self) -> Candidate:
        rate = self.constant(self.h * (self.d(self.P) / self.P) ** 2)
        z = -self.P / rate
        return Whittaker(self.constant(self.generator(z) / (rate * z) + z - 1)), z, rate

    def kummer(self) -> Candidate:
        steepness = cancelled(self.h * self.d(self.P) ** 2)  # (dP/dv)²
        excess = 3 * steepness * self.d(self.P) / self.d(steepness)  # P + κ/2
        rate = self.constant(2 * (excess - self.P))
        shape = self.constant(S.Half - 2 * excess**3 / steepness)
        return Kummer(shape), rate * (1 - 2 * shape) / (4 * self.P + 2 * rate), rate

    def is_solved_by(self, family: Family, z: Expr, rate: Expr) -> bool:
        """Whether z(X) is the family's process, with the signs that the family needs, for all values of the symbols."""
        if sympy.Tuple(family.shape, z, rate).has(S.NaN, S.ComplexInfinity, S.Infinity, sympy.I, sympy.Abs):
            return False
        positive = [rate]
        if family.shape_is_positive:
            positive.append(family.shape)
        if family.state_is_positive:
            positive.append(z)
        positive.append(self.h)
        # An equation without symbols has been checked to be regular, so a sign at one point holds at all.
        is_checked = sympy.Tuple(self.h, self.a, self.p_of_x).free_symbols <= {self.p, X}
        if any(sign(self.constant(x) if is_checked else x) != 1 for x in positive):
            return False
        B, W = family.equation(z)  # The family's generator is (f'' + B·f')/W.
        return is_zero(self.h * self.d(z) ** 2 * W - rate) and is_zero(self.generator(z) * W - rate * B)


def _without_its_factor(expr: Expr, variable: Expr) -> tuple[Expr, Expr]:
    """A positive constant and the rest, whose product is the expression. So 2x + 6 gives 2 and x + 3."""
    factor, rest = expr.as_independent(variable, as_Add=False)
    shift, moving = rest.as_independent(variable, as_Add=True)
    if shift != 0:
        lead, _ = moving.as_independent(variable, as_Add=False)
        if sign(lead):
            factor = factor * lead
            rest = moving / lead + sympy.expand_mul(shift / lead)
    side = sign(factor)
    return (side * factor, side * rest) if side else (S.One, expr)


def _possible_families(h: Expr, a: Expr, low: Expr, high: Expr) -> Iterator[Callable[[_Equation], Candidate | None]]:
    """The methods of `_Equation` for the families that series of balls do not rule out.

    The series are taken at one point and for one set of values of the symbols, none of which is a round number.
    """
    formulas = sympy.Tuple(h, a, low, high)
    symbols = sorted(formulas.free_symbols - {X}, key=str)
    values = {x: sympy.Rational(113 + 29 * i, -149 if x.is_negative else 149) for i, x in enumerate(symbols)}
    h, a, low, high = substituted(formulas, values)
    with working(_BITS, _TERMS):
        middle = to_arb(inside(low, high))
        room = 1 if low.is_infinite or high.is_infinite else to_arb(high - low)
        x = arb_series([middle + room / (7 * math.pi), 1])
        h_series, a_series = (x * 0 + in_balls(each)(x) for each in (h, a))  # a series even if the formula is constant
        if not h_series[0] > 0:
            return
        reduced_drift = a_series - h_series.derivative() / 2
        P = reduced_drift.derivative() - reduced_drift * h_series.derivative() / (2 * h_series)
        # A function may be constant if the ball of its coefficient [1] holds 0.
        found: list[Callable[[_Equation], Candidate | None]] = []
        if 0 in P[1] and 0 in P[2]:
            found.append(_Equation.brownian if 0 in P[0] else _Equation.hermite)
        else:
            slope = P.derivative()
            steepness = h_series * slope**2  # (dP/dv)²
            if 0 not in P[0] and 0 in (steepness / (P * P))[1]:
                found.append(_Equation.whittaker)
            if 0 not in steepness[1] and 0 in (3 * steepness * slope / steepness.derivative() - P)[1]:
                found.append(_Equation.kummer)
    yield from found


def _known_sign(value: Expr) -> int:
    """The sign of a value, which must be the same for all values of its symbols."""
    side = sign(value)
    if side is None:
        raise OpenQuestion
    return side


def _normal_form(equation: _Equation, family: Family, z: Expr, rate: Expr) -> NormalForm | None:
    """The normal form for a candidate that has been checked; None unless it maps the domain into the family's."""
    p = equation.p
    direction = sign(equation.constant(equation.d(z)))
    if not direction:
        return None
    scale, y = _without_its_factor(z, p)
    ends = [AtInfinity(_known_sign).limit(substituted(y, {p: end})) for end in equation.ends]
    family_ends = {S.Infinity, S.Zero if family.state_is_positive else S.NegativeInfinity}
    # The `inner_ends`: y at each end of the domain that lies inside the family's domain, and otherwise None.
    lower, upper = (None if end in family_ends else end for end in ends)
    if family.state_is_positive and any(end is not None and sign(end) != 1 for end in (lower, upper)):
        return None
    state = substituted(y, {p: equation.p_of_x})
    if equation.p_of_x.is_Mul:  # Back from (x − low)/(high − x), which leaves fractions in fractions.
        state = state.replace(lambda part: part.is_Add and part.has(X), cancelled)
    to_level = StateMap(state, tuple(zip(equation.domain, ends, strict=True)))
    return NormalForm(
        family,
        scale,
        rate,
        increasing=direction == 1,
        elementary=type(family) is Brownian,
        state=to_level,
        inner_ends=(lower, upper),
    )


def recognise(drift: Expr, spread: Expr, weight: Expr, low: Expr, high: Expr) -> NormalForm | None:
    """The normal form of a diffusion, if it has one that holds for all values of its symbols.

    `spread` is the square of the noise, and `weight` the rate at which time is counted.
    """
    h, a = spread / (2 * weight), drift / weight
    if weight == 0 or sympy.Tuple(h, a).has(*KINKED):
        return None
    try:
        for candidate_of in _possible_families(h, a, low, high):
            equation = _Equation(h, a, low, high)
            if weight.has(X) and equation.may_pause:
                return None
            candidate = candidate_of(equation)
            if candidate is None:
                continue
            family, z, rate = candidate
            z = cancelled(z)
            if equation.is_solved_by(family, z, rate):
                return _normal_form(equation, family, z, rate)
    except (AccuracyError, OpenQuestion, ValueError, ZeroDivisionError):
        pass  # too much work, a sign or a limit that cannot be told, or a singular trial point
    return None
