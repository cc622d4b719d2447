"""SymPy's numbers as balls, and their signs.

A *number* is a SymPy expression without free symbols, such as log(2) − 1. A *ball* (`arb`, or `acb` if complex) is a
midpoint and a radius that are proven to hold its value. A *sign* is 1, 0 or −1. `working(bits)` sets the precision of
balls, and `refine(compute, bits)` raises it until the balls that are computed have so many correct bits, as `accuracy`
counts them.

SymPy decides the sign of a number from its first two digits, and gets those wrong for some, such as
10¹⁵·log(1 + 10⁻¹⁵) − 1/2. So every sign and order of numbers is decided here, and `with_proven_digits` wraps the
numbers that SymPy would misjudge before they go into a formula.
"""

import math
from collections.abc import Callable
from functools import lru_cache, reduce
from typing import Any

import sympy
from flint import acb, arb, ctx, fmpq
from mpmath import libmp
from sympy import Expr
from sympy.printing.printer import Printer

from .errors import AccuracyError, NoValue
from .portable_code import PrintsAsCode
from .precision import accuracy, refine, working

_SAME_NAME = "log exp sin cos tan cot asin acos atan sinh cosh tanh asinh acosh atanh gamma erf erfc zeta"
#: For each of SymPy's functions that has balls, the name of FLINT's method.
_FUNCTIONS = {"Abs": "__abs__", "loggamma": "lgamma", "LambertW": "lambertw"} | {x: x for x in _SAME_NAME.split()}
_CONSTANTS: dict[Expr, Callable[[], arb]] = {
    sympy.pi: arb.pi,
    sympy.E: arb.const_e,
    sympy.EulerGamma: arb.const_euler,
    sympy.Catalan: arb.const_catalan,
    sympy.GoldenRatio: lambda: (1 + arb(5).sqrt()) / 2,
    sympy.oo: arb.pos_inf,
    -sympy.oo: arb.neg_inf,
}
#: The precisions at which a sign is sought, before it is given up.
_SIGN_BITS = 64, 256, 1024, 4096, 16_384
#: The bits of a float, and a few for rounding.
_FLOAT_BITS = 60
#: The digits from which SymPy takes a sign, and those that it gives by default.
_SYMPY_DIGITS = 2, 15


class Unbounded(NoValue):
    """A number is written with a function that has no balls."""


def _combined(value: Expr, parts: list[Any]) -> Any:
    """The outermost operation of a number, applied to the balls of its arguments: all real, or all complex."""
    name = type(value).__name__
    if value.is_Add:
        return sum(parts[1:], parts[0])
    if value.is_Mul:
        return math.prod(parts[1:], start=parts[0])
    if value.is_Pow:
        return parts[0] ** parts[1]
    if name in _FUNCTIONS and len(parts) == 1:
        return getattr(parts[0], _FUNCTIONS[name])()
    if name in ("Min", "Max"):
        return reduce(getattr(arb, name.lower()), (part.real for part in parts))
    raise Unbounded(f"no proven bound is available for the input {value}; give it as a decimal")


def to_arb(value: Expr) -> arb:
    """A ball around a real SymPy number, at the working precision."""
    if value.is_Rational:
        return arb(value.p) if value.q == 1 else arb(fmpq(value.p, value.q))
    if value.is_Float:
        sign, mantissa, exponent, _ = value._mpf_
        return arb((-int(mantissa) if sign else int(mantissa), int(exponent)))
    if value in _CONSTANTS:
        return _CONSTANTS[value]()
    # Our own SymPy functions, such as `Guarded`, give their balls themselves.
    if hasattr(value, "to_ball"):
        return value.to_ball()
    return _combined(value, [to_arb(arg) for arg in value.args if isinstance(arg, Expr)])


def to_acb(value: Expr) -> acb:
    """A ball around a complex SymPy number, at the working precision."""
    if value is sympy.I:
        return acb(0, 1)
    if not value.args or hasattr(value, "to_ball"):
        return acb(to_arb(value))
    return acb(_combined(value, [to_acb(arg) for arg in value.args if isinstance(arg, Expr)]))


def sharp(value: Expr) -> arb:
    """A ball around a number that is not 0, with all the digits of the working precision however it cancels."""
    return to_arb(value) if value.is_Rational else refine(lambda: [to_arb(value)], ctx.prec)[0]


def to_float(value: Expr) -> float:
    """The nearest float, without SymPy's use of mpmath's global precision."""
    if value.is_Rational and abs(value.p.bit_length() - value.q.bit_length()) < 1000:
        return value.p / value.q

    def correct_bits(ball: arb) -> int:
        """A value that is zero in disguise never gains relative accuracy, so it is enough that it underflows."""
        return _FLOAT_BITS if float(abs(ball).upper()) == 0 else accuracy(ball)

    (ball,) = refine(lambda: [to_arb(value)], _FLOAT_BITS, measure=correct_bits)
    return float(ball)


def to_rational(value: arb) -> Expr:
    """The midpoint of a ball, exactly."""
    mantissa, exponent = map(int, value.mid().man_exp())
    return sympy.Integer(mantissa) * sympy.Integer(2) ** exponent


def to_mpf(value: arb) -> tuple[int, int, int, int]:
    """The midpoint in mpmath's raw form, exactly."""
    if not value.is_finite():
        return libmp.fninf if value < 0 else libmp.finf
    return libmp.from_man_exp(*map(int, value.mid().man_exp()))


@lru_cache(maxsize=1024)
def _proven_sign(value: Expr, *, imaginary: bool) -> int | None:
    """The sign of the real or the imaginary part of a number; None if no precision tells it."""
    for bits in _SIGN_BITS:
        try:
            with working(bits):
                ball = to_acb(value)
        except Unbounded:  # No ball can come of this number, so no proof rests on SymPy's word.
            real, imag = value.evalf(50, maxn=2000).as_real_imag()
            part = imag if imaginary else real
            return int(sympy.sign(part)) if part.is_comparable else None
        part = ball.imag if imaginary else ball.real
        if part > 0 or part < 0 or part.is_zero():
            return (part > 0) - (part < 0)
        if bits == _SIGN_BITS[1]:  # It may be 0 in disguise. These expansions use no signs.
            value = sympy.expand(value, log=False, power_base=False, power_exp=False)
    return None


def is_real(value: Expr) -> bool | None:
    """Whether a value is real: for a number as far as balls prove it, for symbols by their assumptions; else None."""
    if value.is_Rational or value.free_symbols:
        return value.is_real
    side = _proven_sign(value, imaginary=True)
    return None if side is None else side == 0


def sign(value: Expr) -> int | None:
    """The sign of a real value; None where symbols leave it open. That of a number is proven, or refused."""
    if value.is_Rational:
        return (value.p > 0) - (value.p < 0)
    if value.free_symbols:
        value = with_proven_digits(value)
        if value.is_positive:
            return 1
        if value.is_negative:
            return -1
        return 0 if value.is_zero else None
    side = _proven_sign(value, imaginary=False)
    if side is None:
        raise AccuracyError(f"{value} cannot be told from 0 at {_SIGN_BITS[-1]:,} bits; simplify it")
    return side


def never(value: Expr, *signs: int) -> bool:
    """Whether a real value is known to have none of these signs."""
    if not value.free_symbols:
        return sign(value) not in signs
    value = with_proven_digits(value)
    has_sign = {0: value.is_zero, 1: value.is_positive, -1: value.is_negative}  # None where it is not known
    return all(has_sign[each] is False for each in signs)


class Guarded(PrintsAsCode, sympy.Function):
    """A real number that SymPy misjudges. It prints as itself, and SymPy gets its digits from balls."""

    nargs = 1
    is_real = True

    @staticmethod
    def _imp_(value: Any) -> Any:
        """What `lambdify` makes of it."""
        return value

    def as_ordinary(self) -> Expr:
        """What the printers for R, C, Julia and Octave write in its place."""
        return self.evalf(17)  # Doubles would misjudge it too.

    def to_ball(self) -> arb:
        return to_arb(self.args[0])

    def _eval_evalf(self, prec: int) -> Expr:
        return sympy.Float._new(to_mpf(refine(lambda: [self.to_ball()], prec + 4)[0]), prec)

    def _sympystr(self, printer: Printer) -> str:
        text = printer._print(self.args[0])
        return text if self.args[0].is_Function else f"({text})"

    def _latex(self, printer: Printer, exp: str | None = None) -> str:
        if self.args[0].is_Function:
            return printer._print(self.args[0], **({"exp": exp} if exp else {}))
        return rf"\left({printer._print(self.args[0])}\right)" + (f"^{{{exp}}}" if exp else "")


def _misjudged(node: Expr) -> bool:
    """Whether SymPy's digits of a real number differ from the proven ones. It gets products and plain roots right."""
    is_risky = node.is_Add or (node.is_Pow and not (node.base.is_Rational and node.exp.is_Rational))
    if not (is_risky or type(node).__name__ in _FUNCTIONS) or node.free_symbols:
        return False
    try:
        with working(_SIGN_BITS[0]):
            to_acb(node)  # A number without balls leaves here, before SymPy is asked for its sign.
        if not (is_real(node) and sign(node)):
            return False
        (ball,) = refine(lambda: [to_arb(node)], _FLOAT_BITS)
    except AccuracyError:
        return False
    if not ball.is_finite():
        return False
    with working(2 * _FLOAT_BITS):
        found = {digits: node.evalf(digits) for digits in _SYMPY_DIGITS}
        for digits, guess in found.items():
            is_right = guess.is_Float and abs(to_arb(guess) / ball - 1) < 10.0 ** (1 - digits)
            if not is_right:
                return True
    return False


@lru_cache(maxsize=1024)
def with_proven_digits(value: Expr) -> Expr:
    """The same value, safe from SymPy's guesses when formulas are built from it, or it is unpickled."""
    if not value.args or isinstance(value, Guarded):
        return value
    parts = tuple(with_proven_digits(arg) if isinstance(arg, Expr) else arg for arg in value.args)
    if value.is_Add and value.free_symbols:  # SymPy judges the sum of the numbers among the terms as one number.
        numbers = [part for part in parts if part.is_number]
        total = with_proven_digits(sympy.Add(*numbers)) if len(numbers) > 1 else None
        if isinstance(total, Guarded):
            parts = (total, *(part for part in parts if not part.is_number))
    if parts != value.args:
        value = value.func(*parts)
    return Guarded(value) if _misjudged(value) else value


def log_ratio(top: Expr, bottom: Expr) -> Expr:
    """log(top/bottom), for positive values. SymPy takes the logarithm of a number next to 1 to be 0."""
    return with_proven_digits(sympy.log(top / bottom))
