"""FLINT's working precision, the one retry loop, and the limits on how long a proof may take."""

import itertools
import math
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from operator import mul
from typing import Any, TypeVar

from flint import acb, arb, arb_series, ctx

from .errors import AccuracyError

# FLINT keeps one precision and one series length for the whole process.
_LOCK = threading.RLock()

_LIMITS: list[tuple[str, Callable[[], float]]] = []

MAX_SECONDS = 90
_SPARE_BITS = 50_000
_MAX_WORK = 3e10
_MAX_BITS = 2_000_000
_LOOP_SECONDS = 4
# The bits that each running `refine` was asked for, the outermost first.
_ASKED: list[int] = []

Step = TypeVar("Step")


def bits_for(digits: int) -> int:
    """Relative accuracy, in bits, that gives the digits and leaves room to round them."""
    return math.ceil(digits * math.log2(10)) + 16


@contextmanager
def working(bits: int | None = None, length: int | None = None) -> Iterator[None]:
    """Hold FLINT at a precision and a series length, and put both back afterwards."""
    if bits and bits > _MAX_BITS:
        raise AccuracyError(f"the noise is too weak: a proof would need a working precision of {bits:,} bits")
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


def asked_bits() -> int:
    """What the outermost `refine` is to reach."""
    return _ASKED[0] if _ASKED else ctx.prec


def paced(steps: Sequence[Step]) -> Iterator[Step]:
    """The steps of a sum, given up as soon as they are on course to take long for the digits and order asked for."""
    yield from steps[:16]
    started, size = time.thread_time(), ctx.cap * asked_bits()
    allowed = _LOOP_SECONDS * max(1, size / 6_000) ** 1.5
    for first in range(16, len(steps), 64):
        yield from steps[first : first + 64]
        if (used := time.thread_time() - started) > 0.2 and used * len(steps) > allowed * (first + 64):
            raise AccuracyError(
                f"the noise is too weak: a proof needs {len(steps):,} terms at {ctx.prec:,} bits, which takes too long"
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
            _ASKED.append(bits)
            try:
                values = list(compute())
            finally:
                _ASKED.pop()
        reached = min(map(measure, values), default=bits)
        if reached >= bits:
            return values
        precision += bits - reached + 16 + precision // 16 if reached > 2 else max(precision, min(-reached, 10_000))
    raise AccuracyError(f"the digits asked for were not reached at a working precision of {ceiling:,} bits")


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


def logarithm(series: arb_series) -> arb_series:
    """The logarithm of a series that is known to start with a positive number."""
    return series.log() if series[0] > 0 else indeterminate()


def lower_by_one(series: arb_series) -> arb_series:
    """Divide by the variable a series whose constant term is known to be zero."""
    return arb_series(series.coeffs()[1:], prec=series.prec - 1)


def widen(series: arb_series, error: arb, growth: int | arb = 1) -> arb_series:
    """Add error·growth^k to the radius of coefficient k."""
    radius = arb(0, error.abs_upper())
    if growth == 1:
        return series + arb_series([radius] * series.prec)
    return series + arb_series(list(itertools.accumulate([growth] * (series.prec - 1), mul, initial=radius)))
