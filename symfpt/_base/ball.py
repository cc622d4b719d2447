"""`Ball`, the certified value that users get: its printing, arithmetic and proven comparisons.

A ball is a midpoint and a radius that are proven to hold a value. FLINT's type for a real one is `arb`, and for a
complex one `acb`, whose real and imaginary *parts* are each an `arb`. A comparison of FLINT's is true only if it holds
for all points of both balls, so a relation and its opposite may both be false. `working(bits)` sets the precision of
that arithmetic, `bits_for` turns digits into bits, and an *mpf* is a binary float in mpmath's raw form.
"""

import math
import operator
import re
from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from functools import partialmethod
from numbers import Rational
from typing import Any

import mpmath
import numpy as np
import sympy
from flint import acb, arb
from mpmath import libmp

from .errors import AccuracyError, warn
from .inputs import to_exact
from .numbers import to_acb, to_arb, to_mpf
from .precision import accuracy, bits_for, working

_PLAIN = Rational, float, Decimal
#: A binary number, as its mantissa and its exponent.
_Binary = tuple[int, int]
#: A real ball in a pickle: its midpoint and its radius, or a float if it is not finite.
_Packed = tuple[_Binary, _Binary] | tuple[float]


def _binary(point: arb) -> _Binary:
    mantissa, exponent = point.man_exp()
    return int(mantissa), int(exponent)


def _pack(value: arb) -> _Packed:
    return (_binary(value.mid()), _binary(value.rad())) if value.is_finite() else (float(value),)


def _unpack(parts: list[_Packed], digits: int) -> "Ball":
    """The ball that was pickled. Stored pickles name this function."""
    with working(bits_for(digits)):
        balls = [arb(*part) for part in parts]
        return Ball(balls[0] if len(balls) == 1 else acb(*balls), digits)


def _too_wide(what: str) -> AccuracyError:
    return AccuracyError(f"the ball is too wide {what}; ask for more digits")


def _too_close(ball: "Ball", other: object) -> AccuracyError:
    return AccuracyError(f"{ball} and {other} are too close to compare; ask for more digits")


def _formatted(part: arb, spec: str) -> str:
    """The midpoint, rounded once. Three points a diameter apart differ only if the last place is not proven."""
    if not part.is_finite():
        return format(float(part), spec)
    asked_places = sum(map(int, re.findall(r"\.(\d+)", spec)))
    places = part.bits() + 60 + asked_places
    with working(4 * places):
        points = [(part.mid() + 2 * side * part.rad()).mid() for side in (-1, 0, 1)]
        texts = [format(Decimal(point.str(places, radius=False)), spec) for point in points]
    if len(set(texts)) == 3:
        raise _too_wide(f"for the format {spec!r}")
    return texts[1]


def _as_flint(value: object) -> arb | acb:
    """Any kind of number as a FLINT ball, at the working precision."""
    if isinstance(value, Ball):
        return value.arb
    if isinstance(value, (arb, acb)):
        return value
    number = to_exact(value)  # a SymPy value, in which a float has become the decimal that was typed
    if number is sympy.nan:
        return arb.nan()
    is_complex = isinstance(value, complex) or number.has(sympy.I)
    return to_acb(number) if is_complex else to_arb(number)


def _is_number(value: object) -> bool:
    if isinstance(value, sympy.Expr):
        return not value.free_symbols
    return isinstance(value, (Ball, *_PLAIN, complex, arb, acb, mpmath.mpf, mpmath.mpc, np.number))


def _binary_methods(operation: Callable[[Any, Any], Any]) -> tuple[Callable[["Ball", Any], "Ball"], ...]:
    """The method for an operator, and its reflection."""
    return (
        lambda ball, other: ball._apply(operation, other),
        lambda ball, other: ball._apply(lambda x, y: operation(y, x), other),
    )


@dataclass(frozen=True, eq=False, repr=False)
class Ball:
    """An interval that provably holds a value, with a relative radius of at most ``10**-digits``.

    Each certified result is a ball. It prints its proven digits.

    Parameters
    ----------
    arb : flint.arb or flint.acb
        The midpoint and the radius.
    digits : int
        The significant digits that this radius proves.

    Attributes
    ----------
    arb : flint.arb or flint.acb
        FLINT's own ball, which is an ``acb`` for a complex value.
    digits : int
        The number of proven significant digits.

    Raises
    ------
    AccuracyError
        From a comparison, a rounding or a format that the ball is too wide to decide, and from arithmetic whose result
        may be undefined.

    Notes
    -----
    ``float``, ``complex``, ``mpmath.mpf`` and ``sympy.sympify`` convert a ball to its midpoint, and SymPy's and
    mpmath's own numbers take it as that. So does a parameter or a level that is given as a ball, with a warning.

    Arithmetic with plain numbers and other balls gives a ball, with the digits that are still proven. A float in it
    stands for the decimal that was typed.

    ``<``, ``==``, ``bool``, ``round``, ``int`` and formats such as ``.20f`` are proven, or raise `AccuracyError`. So
    ``==`` is true only for exact values, and for copies of one ball.

    Examples
    --------
    >>> import symfpt as sf
    >>> mean = sf.BrownianMotion(3, 1).first_passage(0, 1).certified(20).mean()
    >>> mean
    0.33333333333333333333
    >>> mean < 0.34, float(mean), f"{2 * mean:.5f}"
    (True, 0.3333333333333333, '0.66667')
    """

    arb: Any
    digits: int

    @property
    def _parts(self) -> list[Any]:
        return [self.arb.real, self.arb.imag] if isinstance(self.arb, acb) else [self.arb]

    def _text(self, part: Any) -> str:
        """The digits of the real or the imaginary part. A ball without proven digits shows its radius."""
        if not part.is_finite():
            return str(float(part))
        with working(bits_for(self.digits)):
            if not self.digits:
                return part.str(3)
            # Each part of a complex ball shows only the digits that are proven for it.
            return "0" if 0 in part else part.str(self.digits, radius=False)

    def __repr__(self) -> str:
        real, *imaginary = map(self._text, self._parts)
        return f"({real} + {imaginary[0]}j)".replace("+ -", "- ") if imaginary else real

    def __format__(self, spec: str) -> str:
        if not spec:
            return repr(self)
        if not re.search(r"\.\d", spec):  # no precision: the digits that it has
            is_decimal = self.digits > 0 and len(self._parts) == 1
            return format(Decimal(repr(self)) if is_decimal else repr(self), spec)
        real, *imaginary = (_formatted(part, spec) for part in self._parts)
        return f"{real}+{imaginary[0].strip(' +')}j".replace("+-", "-") if imaginary else real

    def __bool__(self) -> bool:
        return self != 0

    def __float__(self) -> float:
        return libmp.to_float(to_mpf(self._real), rnd="n")

    @property
    def _real(self) -> Any:
        if isinstance(self.arb, acb):
            raise TypeError("a complex ball has no real value; use complex(ball)")
        return self.arb

    def __complex__(self) -> complex:
        return complex(self.arb)

    @property
    def _mpf_(self) -> tuple[int, int, int, int]:
        if isinstance(self.arb, acb):
            raise AttributeError("a complex ball has no real value; use complex(ball)")
        return to_mpf(self.arb)

    def _mpmath_(self, prec: int, rounding: str) -> Any:
        raw = tuple(map(to_mpf, self._parts))
        return mpmath.mp.make_mpf(raw[0]) if len(raw) == 1 else mpmath.mp.make_mpc(raw)

    def _sympy_(self) -> sympy.Expr:
        precision = libmp.dps_to_prec(self.digits)
        parts = [sympy.S.Zero if 0 in part else sympy.Float._new(to_mpf(part), precision) for part in self._parts]
        return parts[0] if len(parts) == 1 else parts[0] + sympy.I * parts[1]

    def __eq__(self, other: object) -> bool:
        """Equality is proven, or refused. A ball equals its own copies, such as the result of the same call."""
        if not _is_number(other):
            return NotImplemented
        if isinstance(other, Ball) and self._identity() == other._identity():
            return True
        with working(self._bits_beside(other)):
            theirs = _as_flint(int(other) if isinstance(other, bool) else other)
            if self.arb == theirs:
                return True
            if self.arb != theirs or theirs.real.is_nan():
                return False
        raise _too_close(self, other)

    def _identity(self) -> tuple[Any, ...]:
        """What the copies of one ball share: the digits, and the midpoint of each part."""
        return self.digits, *(_pack(part)[0] for part in self._parts)

    def _bits_beside(self, other: object) -> int:
        """The precision for a comparison with another number: enough to hold a whole one exactly."""
        return 2 * bits_for(self.digits) + (other.bit_length() if isinstance(other, int) else 0)

    def _midpoint(self) -> Fraction | complex:
        """The midpoint as the Python number whose hash an exact ball must share."""
        if not (self.arb.is_finite() and self.arb.imag.is_zero()):
            return complex(self)
        mantissa, exponent = _binary(self.arb.real.mid())
        if abs(exponent) > 10**7:
            raise OverflowError("the ball is too large or too small for a fraction")
        return mantissa * Fraction(2) ** exponent

    def _apply(self, operation: Callable[..., Any], *others: Any) -> Any:
        """An operation on this ball and other numbers, as a ball.

        A float stands for the decimal that was typed. SymPy's and mpmath's numbers do their own arithmetic.
        """
        if not all(isinstance(other, (Ball, *_PLAIN, complex)) and not isinstance(other, bool) for other in others):
            return NotImplemented
        digits = max(ball.digits for ball in (self, *others) if isinstance(ball, Ball))
        with working(2 * bits_for(digits)):
            value = operation(*map(_as_flint, (self, *others)))
        if not value.is_finite():
            is_signed_infinity = not isinstance(value, acb) and (value > 0 or value < 0)
            if not is_signed_infinity:
                raise AccuracyError("the result is undefined, or the balls are too wide to show that it is not")
            value = value.mid()
        return proven(value, digits)

    def _compare(self, holds: Callable[[Any, Any], bool], fails: Callable[[Any, Any], bool], other: Any) -> Any:
        """Whether the relation `holds` with another number. It, or its opposite `fails`, must be proven."""
        if isinstance(self.arb, acb) or not _is_number(other) or isinstance(other, bool):
            return NotImplemented
        with working(self._bits_beside(other)):
            theirs = _as_flint(other)
            if isinstance(theirs, acb):
                return NotImplemented
            if holds(self.arb, theirs) == fails(self.arb, theirs):
                raise _too_close(self, other)
            return holds(self.arb, theirs)

    __add__, __radd__ = _binary_methods(operator.add)
    __sub__, __rsub__ = _binary_methods(operator.sub)
    __mul__, __rmul__ = _binary_methods(operator.mul)
    __truediv__, __rtruediv__ = _binary_methods(operator.truediv)
    __pow__, __rpow__ = _binary_methods(operator.pow)
    __neg__ = partialmethod(_apply, operator.neg)
    __pos__ = partialmethod(_apply, operator.pos)
    __abs__ = partialmethod(_apply, abs)
    __lt__ = partialmethod(_compare, operator.lt, operator.ge)
    __le__ = partialmethod(_compare, operator.le, operator.gt)
    __gt__ = partialmethod(_compare, operator.gt, operator.le)
    __ge__ = partialmethod(_compare, operator.ge, operator.lt)

    def _whole(self, step: Callable[[Any], Any]) -> int:
        """The one integer that a rounding `step`, such as the floor, gives for all points of the ball."""
        with working(self._real.bits() + 2 * bits_for(self.digits)):
            value = step(self.arb).unique_fmpz()
        if value is None:
            raise _too_wide("to tell the integer")
        return int(value)

    __floor__ = partialmethod(_whole, arb.floor)
    __ceil__ = partialmethod(_whole, arb.ceil)
    __int__ = partialmethod(_whole, lambda x: x.ceil() if x.mid() < 0 else x.floor())

    def __round__(self, ndigits: int | None = None) -> Any:
        if ndigits is None:
            return self._whole(lambda x: (x + 0.5).floor())
        if ndigits < 0:
            return float(round(self / 10**-ndigits) * 10**-ndigits)
        return float(_formatted(self._real, f".{ndigits}f"))

    def __hash__(self) -> int:
        return hash(self._midpoint() if self.arb.is_exact() else self._identity())

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpack, ([_pack(part) for part in self._parts], self.digits)


def proven(value: arb | acb, digits: int) -> Ball:
    """A FLINT ball as a `Ball` with so many digits, or with those that its radius proves if they are fewer."""
    proven_digits = int((accuracy(value) - 1) * math.log10(2))  # `accuracy` counts the correct leading bits.
    return Ball(value, max(0, min(digits, proven_digits)))


def as_float(ball: Ball) -> float:
    """The nearest float; with a warning if that is inf for a finite value, which would be read as infinite."""
    value = float(ball)
    if math.isinf(value) and ball.arb.is_finite():
        warn(f"{ball.arb.str(3, radius=False)} is beyond the range of floats, and is given as inf")
    return value
