"""A certified value."""

from dataclasses import dataclass
from decimal import Decimal
from numbers import Integral
from typing import Any

import mpmath
import sympy
from flint import acb, arb
from mpmath import libmp

from ._precision import bits_for, working

_Binary = tuple[int, int]


def _binary(point: arb) -> _Binary:
    mantissa, exponent = point.man_exp()
    return int(mantissa), int(exponent)


def to_mpf(value: arb) -> tuple[int, int, int, int]:
    """The midpoint in mpmath's raw form, exactly."""
    return libmp.from_man_exp(*_binary(value.mid())) if value.is_finite() else libmp.finf


def _pack(value: arb) -> tuple[_Binary, _Binary] | None:
    return (_binary(value.mid()), _binary(value.rad())) if value.is_finite() else None


def _unpack(parts: list[tuple[_Binary, _Binary] | None], digits: int) -> "Ball":
    with working(bits_for(digits)):
        balls = [arb(*part) if part else arb.pos_inf() for part in parts]
        return Ball(balls[0] if len(balls) == 1 else acb(*balls), digits)


@dataclass(frozen=True, eq=False, repr=False)
class Ball:
    """An interval that provably holds a value, with relative radius at most 10^-digits.

    `arb` is the `flint.arb` itself (a `flint.acb` for a complex value). `float`, `complex`,
    `mpmath.mpf` and `sympy.sympify` take its midpoint.
    """

    arb: Any
    digits: int

    @property
    def _parts(self) -> list[Any]:
        return [self.arb.real, self.arb.imag] if isinstance(self.arb, acb) else [self.arb]

    def _text(self, part: Any) -> str:
        if not part.is_finite():
            return "inf"
        with working(bits_for(self.digits)):
            # Each part of a complex ball shows only the digits that are proven for it.
            return "0" if 0 in part else part.str(self.digits, radius=False)

    def __repr__(self) -> str:
        real, *imaginary = map(self._text, self._parts)
        return f"({real} + {imaginary[0]}j)".replace("+ -", "- ") if imaginary else real

    def __format__(self, spec: str) -> str:
        if not spec:
            return repr(self)
        return format(complex(self) if isinstance(self.arb, acb) else Decimal(repr(self)), spec)

    def __float__(self) -> float:
        return libmp.to_float(self._mpf_, rnd="n")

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
        if isinstance(other, Ball):
            return self.digits == other.digits and repr(self) == repr(other)
        return isinstance(other, (Integral, float)) and self.arb == (other if isinstance(other, float) else int(other))

    def __hash__(self) -> int:
        return hash(complex(self)) if self.arb.is_exact() else hash(repr(self))

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpack, ([_pack(part) for part in self._parts], self.digits)
