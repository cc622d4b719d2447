"""FLINT's working precision, the one retry loop, the limits on the work of a proof, and helpers for series of balls.

A *ball* (`arb`, or `acb` if complex) is a midpoint and a radius that are proven to hold a value. FLINT rounds to
`ctx.prec` bits, and cuts each power series of balls after `ctx.cap` terms. Rounding only widens a ball, so `refine`
runs a computation again with more bits until its balls are narrow enough. The weaker a diffusion's noise, the more bits
and terms it needs, which is why the refusals here blame the noise.

Work is counted, never timed, so that a call succeeds or fails alike on every machine. Its unit is one operation on
short balls called from Python, which is about a microsecond.
"""

import itertools
import math
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from operator import mul
from typing import NamedTuple, TypeVar

from flint import acb, arb, arb_series, ctx

from .errors import AccuracyError
from .logs import log

# FLINT keeps one precision and one series length for the whole process.
_LOCK = threading.RLock()

#: The most work that a proven density, or the decay rate of its tail, may take. One solution of an ODE by Taylor
#: series may take half of it.
MAX_WORK = 2e8
_MAX_BITS = 2_000_000  # of the working precision

Item = TypeVar("Item")
Value = TypeVar("Value", bound=arb | acb)


class _Request(NamedTuple):
    """The bits that a running `refine` is to reach, and those that it added to them for its first attempt."""

    bits: int
    extra: int


class Budget:
    """The work done so far on one result, which `what` names."""

    def __init__(self, what: str) -> None:
        self.what = what
        self.spent = 0.0

    def require(self, share: float = 1) -> None:
        """Refuses to go on if more than this share of MAX_WORK is spent."""
        if self.spent > share * MAX_WORK:
            raise AccuracyError(
                f"a proven value of {self.what} would take more than the limit on work, some minutes, for these "
                "parameters; ask for fewer digits, or use distribution()"
            )


# Those that are running, the outermost first. The lock guards both.
_REQUESTS: list[_Request] = []
_BUDGETS: list[Budget] = []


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
def work_limit(what: str) -> Iterator[Budget]:
    """Count the work done inside, and give up once it exceeds MAX_WORK."""
    with _LOCK:
        _BUDGETS.append(Budget(what))
        try:
            yield _BUDGETS[-1]
        finally:
            _BUDGETS.pop()


def spend(work: float) -> None:
    """Count work that is about to be done against each running `work_limit`."""
    with _LOCK:
        for budget in _BUDGETS:
            budget.spent += work
            budget.require()


def term_work(length: int = 1) -> float:
    """The work of one step of a recurrence on series of this length, at the working precision. Fitted to timings."""
    return 4 + (length + 2) * (2 + 1.3 * (ctx.prec / 1000) ** 1.3)


_MAX_PRODUCT = 3e10  # terms² times bits of a product of series


def check_work() -> None:
    """Refuse series whose length and precision together mean many minutes."""
    if ctx.cap**2 * ctx.prec > _MAX_PRODUCT:
        raise AccuracyError(
            f"{ctx.cap:,} terms at {ctx.prec:,} bits would take many minutes; ask for a lower order or fewer digits"
        )


def asked_bits() -> int:
    """What the outermost `refine` is to reach."""
    return _REQUESTS[0].bits if _REQUESTS else ctx.prec


_MOST_SPARE = 64  # A caller of `refine` that adds more bits than this knows that it loses them.


def spare_bits() -> int:
    """The bits that the innermost `refine` added as a precaution, and that a result may lack."""
    return min(_REQUESTS[-1].extra, _MOST_SPARE) if _REQUESTS else 0


_SUM_WORK = 6e6  # the most that one sum may take, unless many digits or a high order are asked for
_USUAL_SIZE = 6_000  # bits times terms of a result, beyond which a sum is allowed more


def paced(steps: Sequence[Item], length: int | None = None) -> Sequence[Item]:
    """The steps of a sum, refused at once if they are too many for the digits and the order asked for.

    A step is one term, or a range of terms taken together. The terms are series of `length`, by default FLINT's own.
    """
    step_work = term_work(length or ctx.cap)
    if steps and isinstance(steps[0], range):
        step_work = 90 + 4 * step_work
    work = len(steps) * step_work
    allowed = _SUM_WORK * max(1, ctx.cap * asked_bits() / _USUAL_SIZE) ** 1.5
    if work > allowed:
        raise AccuracyError(
            f"the noise is too weak: a proof needs {len(steps):,} terms at {ctx.prec:,} bits, which takes too long"
        )
    spend(work)
    return steps


def accuracy(value: arb | acb) -> int:
    """Correct leading bits of a ball; negative if it has none."""
    if value.is_exact() and not value.real.is_nan():
        return 1 << 30
    # A midpoint of 0 says nothing of how many bits are missing.
    return value.rel_accuracy_bits() if value.is_finite() and value.mid() != 0 else -1


_SPARE_BITS = 50_000  # that `refine` may add to four times its first precision
_STEPS_PER_ATTEMPT = 20  # of a recurrence, that an attempt of `refine` counts as besides the sums in it


def refine(
    compute: Callable[[], Sequence[Value]], bits: int, extra: int = 24, measure: Callable[[Value], int] = accuracy
) -> list[Value]:
    """Run `compute` at rising precision until each of its balls has `bits` correct bits.

    The first attempt has `extra` bits more than that. `measure` tells how many bits of a ball count as correct.
    """
    precision = bits + extra
    ceiling = 4 * precision + _SPARE_BITS
    while precision <= ceiling:
        with working(precision):
            spend(_STEPS_PER_ATTEMPT * term_work())
            _REQUESTS.append(_Request(bits, extra))
            try:
                values = list(compute())
            finally:
                _REQUESTS.pop()
        reached = min(map(measure, values), default=bits)
        if reached >= bits:
            return values
        log.debug("%d of %d bits were reached at a working precision of %d", reached, bits, precision)
        if reached > 2:  # The loss is known, so add what was missing and a margin.
            precision += bits - reached + 16 + precision // 16
        else:  # No digit was left, and the loss may be any size, so at least double.
            precision += max(precision, min(-reached, 10_000))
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
    radii = itertools.accumulate([growth] * (series.prec - 1), mul, initial=radius)
    return series + arb_series(list(radii))
