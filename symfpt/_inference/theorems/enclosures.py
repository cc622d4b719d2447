"""`certify`, and balls for a formula at a point or over an interval.

A *ball* is a midpoint and a radius that are proven to hold a value: an `arb`, or an `acb` if it is complex. The
*enclosure* of a formula is a ball that holds its values for all points of the balls that its symbols are given. Where
nothing can be said, it is NaN. A *named function* is one of our own, which gives balls only at exact arguments.
"""

import math
import operator
from collections.abc import Callable, Mapping
from functools import reduce
from typing import Any

import sympy
from flint import acb, arb
from mpmath import libmp
from sympy import Expr, S
from sympy.core.relational import Relational
from sympy.logic.boolalg import Boolean

from ..._base.ball import Ball
from ..._base.errors import AccuracyError, ParameterError
from ..._base.inputs import MAX_DIGITS, Number, holds_an_estimate, refuse, to_exact, whole
from ..._base.numbers import to_acb
from ..._base.precision import accuracy, bits_for, working
from ..._base.progress import with_progress
from ..._expressions.building import substituted
from ..._expressions.compiling import in_balls
from ..._expressions.variables import X

#: For each symbol an exact number, or a ball of values.
Values = Mapping[Expr, Expr | arb]


def _harmonic(n: acb, order: acb | int = 1) -> acb:
    if order == 1:
        return (n + 1).digamma() + arb.const_euler()
    return acb(order).zeta() - acb(order).zeta(n + 1) if n.real > -1 else acb(arb.nan())


_SAME_NAME = "exp log sin cos tan cot sec csc sinh cosh tanh coth sech csch gamma erf erfc erfi zeta"
#: The functions of one argument whose branches in FLINT are SymPy's, with the names of FLINT's methods.
_OF_COMPLEX = {name: name for name in _SAME_NAME.split()} | {"airyai": "airy_ai", "airybi": "airy_bi", "Abs": "__abs__"}
#: Those that are taken only where they and their argument are real.
_OF_REAL = {
    name: name.lower()
    for name in ["asin", "acos", "atan", "asinh", "acosh", "atanh", "Ei", "Si", "Ci", "Shi", "Chi", "li", "LambertW"]
}
_OF_REAL |= {"loggamma": "lgamma", "erfinv": "erfinv"}
#: Functions of complex balls, in SymPy's order of arguments. They are not used to show continuity.
_AT_POINTS: dict[str, Callable[..., acb]] = {
    "besseli": lambda order, z: z.bessel_i(order),
    "besselj": lambda order, z: z.bessel_j(order),
    "besselk": lambda order, z: z.bessel_k(order),
    "bessely": lambda order, z: z.bessel_y(order),
    "airyaiprime": lambda z: z.airy_ai(derivative=1),
    "airybiprime": lambda z: z.airy_bi(derivative=1),
    "expint": lambda order, z: z.expint(order),
    "uppergamma": lambda a, z: z.gamma_upper(a),
    "lowergamma": lambda a, z: z.gamma_lower(a),
    "polygamma": lambda order, z: z.polygamma(order) if order.is_exact() and order.real >= 0 else acb(arb.nan()),
    "polylog": lambda order, z: z.polylog(order),
    "zeta": lambda s, a: s.zeta(a) if a.real > 0 else acb(arb.nan()),
    "LambertW": lambda z, branch: z.lambertw(int(branch.unique_fmpz())),
    "factorial": lambda n: (n + 1).gamma(),
    "RisingFactorial": lambda a, n: a.rising(n),
    "beta": lambda a, b: a.gamma() * b.gamma() * (a + b).rgamma(),
    "harmonic": _harmonic,
    "betainc": lambda a, b, low, high: high.beta_lower(a, b) - low.beta_lower(a, b),
    "re": lambda z: acb(z.real),
    "im": lambda z: acb(z.imag),
}
#: The functions that are constant between their jumps.
_STEPS = {"sign": arb.sgn, "floor": arb.floor, "ceiling": arb.ceil}
#: For each relation, the test that proves it and the one that proves its opposite.
_RELATIONS = {
    "<": (operator.lt, operator.ge),
    "<=": (operator.le, operator.gt),
    ">": (operator.gt, operator.le),
    ">=": (operator.ge, operator.lt),
    "==": (operator.eq, operator.ne),
    "!=": (operator.ne, operator.eq),
}


def _real_if_so(value: arb | acb) -> arb | acb:
    return value.real if isinstance(value, acb) and value.imag.is_zero() else value


def _holds(condition: Boolean, values: Values) -> bool | None:
    """Whether a condition holds for all the values, or for none; None if neither is proven."""
    if condition in (S.true, S.false):
        return bool(condition)
    if isinstance(condition, Relational):
        gap = enclosure(condition.lhs - condition.rhs, values)
        if isinstance(gap, acb) or gap.is_nan():
            return None
        proves, disproves = _RELATIONS[condition.rel_op]
        if proves(gap, 0) or disproves(gap, 0):
            return bool(proves(gap, 0))
        return None
    if not isinstance(condition, (sympy.And, sympy.Or)):
        return None
    answers = {_holds(part, values) for part in condition.args}
    deciding = isinstance(condition, sympy.Or)
    if deciding in answers:
        return deciding
    return None if None in answers else not deciding


def _chosen_branch(formula: sympy.Piecewise, values: Values) -> arb | acb:
    for branch, condition in formula.args:
        holds = _holds(condition, values)
        if holds is None:
            break
        if holds:
            return enclosure(branch, values)
    return arb.nan()


def _power(base: arb | acb, exponent: arb | acb, *, at_point: bool) -> arb | acb:
    value = base**exponent
    return acb(base) ** exponent if at_point and not value.is_finite() else value


def _step(name: str, argument: arb, at_zero: arb | None = None) -> arb:
    """A step function, on a ball where it is constant. Only Heaviside's has a value `at_zero` of its own."""
    if name == "Heaviside":
        side = _step("sign", argument)
        return at_zero if side.is_zero() else (side + 1) / 2
    at_lower, at_upper = (_STEPS[name](end) for end in (argument.lower(), argument.upper()))
    return at_lower if at_lower == at_upper else arb.nan()


def _applied(formula: Expr, parts: list[Any], *, at_point: bool) -> arb | acb:
    """The outermost operation of a formula, on the balls of its arguments."""
    name = type(formula).__name__
    are_real = all(isinstance(part, arb) for part in parts)
    if formula.is_Add:
        return sum(parts[1:], parts[0])
    if formula.is_Mul:
        return math.prod(parts[1:], start=parts[0])
    if formula.is_Pow and formula.exp.is_Integer:  # FLINT's own power of a ball around 0 is NaN.
        return in_balls(X**formula.exp)(parts[0])
    if formula.is_Pow:
        return _power(*parts, at_point=at_point)
    if name in _OF_COMPLEX and len(parts) == 1:
        method = operator.methodcaller(_OF_COMPLEX[name])
        value = method(parts[0])
        return method(acb(parts[0])) if at_point and not value.is_finite() else value
    if name in _OF_REAL and len(parts) == 1:
        return getattr(parts[0], _OF_REAL[name])() if are_real else arb.nan()
    if name in ("Min", "Max"):
        return reduce(getattr(arb, name.lower()), parts) if are_real else arb.nan()
    if name in (*_STEPS, "Heaviside"):
        return _step(name, *parts) if are_real else arb.nan()
    if name in _AT_POINTS:
        return _AT_POINTS[name](*map(acb, parts)) if at_point else arb.nan()
    count = len(formula.ap)  # Only the hypergeometric function is left.
    *parameters, z = map(acb, parts)
    return z.hypgeom(parameters[:count], parameters[count:]) if at_point else arb.nan()


def _arguments(formula: Expr) -> tuple[Expr, ...]:
    """The arguments of an operation that has balls. Any other is refused."""
    if isinstance(formula, sympy.hyper):
        return (*formula.ap, *formula.bq, formula.argument)
    name = type(formula).__name__
    is_known = name in (*_OF_COMPLEX, *_OF_REAL, *_AT_POINTS, *_STEPS, "Heaviside", "Min", "Max", "Add", "Mul", "Pow")
    if is_known and not isinstance(formula, sympy.core.function.AppliedUndef):
        return formula.args
    raise AccuracyError(
        f"the formula holds {name}, whose digits are only an estimate; the default form of a passage's formulas, "
        "before unfold(), has proven ones"
    )


def enclosure(formula: Expr, values: Values) -> arb | acb:
    """A ball that holds the formula for all these values of its symbols, at the working precision.

    If a symbol is given a ball and the result is finite, the formula is real and continuous on that ball: each
    operation on the way was finite, and each step function was constant.
    """
    if formula in values:
        value = values[formula]
        return value if isinstance(value, arb) else enclosure(value, {})
    at_point = not any(isinstance(values[symbol], arb) for symbol in formula.free_symbols)
    if hasattr(formula, "to_ball") and formula.free_symbols:
        return enclosure(checked(substituted(formula, values)), {}) if at_point else arb.nan()
    if formula in (S.NaN, S.ComplexInfinity):
        return arb.nan()
    if hasattr(formula, "to_ball") or not formula.args:
        return _real_if_so(to_acb(formula))
    if isinstance(formula, sympy.Piecewise):
        return _chosen_branch(formula, values)
    parts = [enclosure(argument, values) for argument in _arguments(formula)]
    is_usable = all(part.is_finite() and (at_point or isinstance(part, arb)) for part in parts)
    return _real_if_so(_applied(formula, parts, at_point=at_point)) if is_usable else arb.nan()


#: A float is taken as typed if its decimal is shorter than its precision by so many digits.
_UNUSED_DIGITS = 3


def checked(formula: Expr) -> Expr:
    """The formula with exact numbers. It is refused if a part of it is only an estimate, as a rounded float is."""
    if holds_an_estimate(formula):
        raise AccuracyError(
            "the formula has a part whose digits are only an estimate, such as a derivative of a closed form in a "
            "parameter; for an optimum, give the formula itself to maximize() or minimize()"
        )
    for each in formula.atoms(sympy.Float):
        digits = max(1, libmp.prec_to_dps(each._prec) - _UNUSED_DIGITS)
        if to_exact(each) != sympy.Rational(libmp.to_str(each._mpf_, digits)):
            raise AccuracyError(
                f"the formula holds the rounded float {each}, whose digits are only an estimate; "
                "put in exact numbers, such as sympy.Rational('0.3')"
            )
    return to_exact(formula)


def formula_of(what: str, given: object, allowed: str) -> Expr:
    """A user's argument as a `checked` formula. A plain number is one too."""
    if isinstance(given, Expr):
        return checked(given)
    if isinstance(given, (str, Ball, arb, acb)):
        raise refuse(what, given, allowed)
    try:
        return to_exact(given)
    except (TypeError, ValueError, ArithmeticError):
        raise refuse(what, given, allowed) from None


#: The bits that may be lost to cancellation: in a formula with named functions, which are slow, and in any other.
_LOST_WITH_NAMED = 2_000
_LOST_OTHERWISE = 50_000


def narrowest(formula: Expr, values: Values, digits: int) -> arb | acb:
    """The formula at exact values, with these digits if they can be had. A value of 0 in disguise never has them."""
    bits = bits_for(digits)
    has_named = any(hasattr(node, "to_ball") for node in sympy.preorder_traversal(formula))
    ceiling = 2 * bits + (_LOST_WITH_NAMED if has_named else _LOST_OTHERWISE)
    precision = bits + 24
    while True:
        with working(precision):
            value = enclosure(formula, values)
        precision *= 2
        if accuracy(value) >= bits or precision > ceiling:
            return value


@with_progress
def certify(formula: Number, digits: int = 30) -> Ball:
    """The value of a formula, with digits that are proven.

    Parameters
    ----------
    formula : sympy.Expr
        A formula without free symbols. It may hold the functions of this package, the elementary ones, and the usual
        special functions of SymPy.
    digits : int, default 30
        The significant digits, from 1 to 10,000.

    Returns
    -------
    Ball
        A ball that holds the value, which may be complex.

    Raises
    ------
    ParameterError
        If the formula has symbols.
    AccuracyError
        If its digits are only an estimate: it holds an integral, a sum, a rounded float, or a derivative of a closed
        form in a parameter. Also if it has no value, or cannot be told from 0.

    Examples
    --------
    >>> import symfpt as sf
    >>> T = sf.OrnsteinUhlenbeck(kappa=1, theta=0, sigma=1).first_passage(1, 0)
    >>> sf.certify(T.variance() / T.mean() ** 2, digits=12)
    0.737727595146
    """
    formula = formula_of("formula", formula, "a SymPy expression or a number")
    digits = whole("digits", digits, 1, MAX_DIGITS)
    if formula.free_symbols:
        names = ", ".join(sorted(map(str, formula.free_symbols)))
        raise ParameterError(f"certify() needs numbers, but the formula has the symbols {names}; use subs(...)")
    value = narrowest(formula, {}, digits)
    if accuracy(value) >= bits_for(digits):
        return Ball(value, digits)
    if value.is_finite() and value.contains(0):
        raise AccuracyError("the formula cannot be told from 0, so it has no proven digit; simplify it")
    raise AccuracyError("the formula has no value that can be proven: it may be at a pole, a jump or a branch cut")
