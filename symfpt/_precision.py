"""FLINT's working precision, the one retry loop, and exact values as balls."""

import itertools
import math
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from operator import mul
from typing import Any

import sympy
from flint import acb, arb, arb_series, ctx, fmpq
from sympy import Expr

from ._errors import AccuracyError

# FLINT keeps one precision and one series length for the whole process.
_LOCK = threading.RLock()

_LIMITS: list[tuple[str, Callable[[], float]]] = []

MAX_SECONDS = 90
_SPARE_BITS = 50_000
_MAX_WORK = 3e10
_FUNCTIONS = {"Abs": "__abs__", "loggamma": "lgamma"} | {
    name: name for name in ("log", "exp", "sin", "cos", "tan", "atan", "sinh", "cosh", "tanh", "gamma", "erf")
}
_CONSTANTS = {
    sympy.pi: arb.pi,
    sympy.E: arb.const_e,
    sympy.EulerGamma: arb.const_euler,
    sympy.Catalan: arb.const_catalan,
    sympy.GoldenRatio: lambda: (1 + arb(5).sqrt()) / 2,
    sympy.oo: arb.pos_inf,
}


def bits_for(digits: int) -> int:
    """Relative accuracy, in bits, that gives the digits and leaves room to round them."""
    return math.ceil(digits * math.log2(10)) + 16


@contextmanager
def working(bits: int | None = None, length: int | None = None) -> Iterator[None]:
    """Hold FLINT at a precision and a series length, and put both back afterwards."""
    with _LOCK:
        saved = ctx.prec, ctx.cap
        try:
            ctx.prec, ctx.cap = bits or saved[0], length or saved[1]
            yield
        finally:
            ctx.prec, ctx.cap = saved


@contextmanager
def time_limit(what: str) -> Iterator[Callable[[], float]]:
    """Make `refine` give up once this has taken MAX_SECONDS of processor time. Gives the share used so far."""
    with _LOCK:
        started = time.thread_time()
        _LIMITS.append((what, lambda: (time.thread_time() - started) / MAX_SECONDS))
        try:
            yield _LIMITS[-1][1]
        finally:
            _LIMITS.pop()


def out_of_time(what: str) -> AccuracyError:
    return AccuracyError(f"a proven value of {what} would take more than {MAX_SECONDS} s for these parameters")


def check_work() -> None:
    """Refuse series whose length and precision together mean many minutes."""
    if ctx.cap**2 * ctx.prec > _MAX_WORK:
        raise AccuracyError(
            f"{ctx.cap:,} terms at {ctx.prec:,} bits would take many minutes; ask for a lower order or fewer digits"
        )


def accuracy(value: arb | acb) -> int:
    """Correct leading bits of a ball; negative if it has none."""
    if value.is_exact() and not value.real.is_nan():
        return 1 << 30
    # A midpoint of 0 says nothing of how many bits are missing.
    return value.rel_accuracy_bits() if value.is_finite() and value.mid() != 0 else -1


def refine(
    compute: Callable[[], Sequence[Any]], bits: int, extra: int = 24, measure: Callable[[Any], int] = accuracy
) -> list[Any]:
    """Run `compute` at rising precision until each of its balls has `bits` correct bits."""
    precision = bits + extra
    ceiling = 4 * precision + _SPARE_BITS
    while precision <= ceiling:
        with working(precision):
            if late := [what for what, used in _LIMITS if used() > 1]:
                raise out_of_time(late[0])
            values = list(compute())
        reached = min(map(measure, values), default=bits)
        if reached >= bits:
            return values
        precision += bits - reached + 16 + precision // 16 if reached > 2 else max(precision, min(-reached, 10_000))
    raise AccuracyError(f"the digits asked for were not reached at a working precision of {ceiling:,} bits")


def to_arb(value: Expr) -> arb:
    """A ball around a real SymPy number, at the working precision."""
    if value.is_Rational:
        return arb(value.p) if value.q == 1 else arb(fmpq(value.p, value.q))
    if value.is_Float:
        sign, mantissa, exponent, _ = value._mpf_
        return arb((-int(mantissa) if sign else int(mantissa), int(exponent)))
    if value in _CONSTANTS:
        return _CONSTANTS[value]()
    if hasattr(value, "to_ball"):
        return value.to_ball()
    parts = [to_arb(arg) for arg in value.args]
    name = type(value).__name__
    if value.is_Add:
        return sum(parts[1:], parts[0])
    if value.is_Mul:
        return math.prod(parts[1:], start=parts[0])
    if value.is_Pow:
        return parts[0] ** parts[1]
    if name in _FUNCTIONS and len(parts) == 1:
        return getattr(parts[0], _FUNCTIONS[name])()
    raise AccuracyError(f"no proven bound is available for the input {value}; give it as a decimal")


def to_acb(value: Expr) -> acb:
    """A ball around a complex SymPy number, at the working precision."""
    real, imaginary = value.as_real_imag() if value.has(sympy.I) else (value, sympy.S.Zero)
    return acb(to_arb(real), to_arb(imaginary))


def to_float(value: Expr) -> float:
    """The nearest float, without SymPy's use of mpmath's global precision."""
    if value.is_Rational and abs(value.p.bit_length() - value.q.bit_length()) < 1000:
        return value.p / value.q
    # A value that is zero in disguise never gains relative accuracy.
    (ball,) = refine(lambda: [to_arb(value)], 60, measure=lambda x: 60 if float(abs(x).upper()) == 0 else accuracy(x))
    return float(ball)


def to_rational(value: arb) -> Expr:
    """The midpoint of a ball, exactly."""
    mantissa, exponent = map(int, value.mid().man_exp())
    return sympy.Integer(mantissa) * sympy.Integer(2) ** exponent


def terms(series: arb_series, length: int) -> list[arb]:
    """The first coefficients of a series, zeros included."""
    if series.prec < length:
        raise AccuracyError("flint.ctx.cap was changed by another thread during a computation")
    known = series.coeffs()[:length]
    return known + [arb(0)] * (length - len(known))


def indeterminate() -> arb_series:
    """A series of which nothing is known, so that `refine` tries again."""
    return arb_series([arb.nan()] * ctx.cap)


def divide(numerator: arb_series, denominator: arb_series) -> arb_series:
    """A quotient of series, by one that may have too few digits to be known not to vanish."""
    return indeterminate() if 0 in denominator[0] else numerator / denominator


def lower_by_one(series: arb_series) -> arb_series:
    """Divide by the variable a series whose constant term is known to be zero."""
    return arb_series(series.coeffs()[1:], prec=series.prec - 1)


def widen(series: arb_series, error: arb, growth: int | arb = 1) -> arb_series:
    """Add error·growth^k to the radius of coefficient k."""
    radius = arb(0, error.abs_upper())
    if growth == 1:
        return series + arb_series([radius] * series.prec)
    return series + arb_series(list(itertools.accumulate([growth] * (series.prec - 1), mul, initial=radius)))
