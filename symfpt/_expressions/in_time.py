"""Formulas in the state and the time, with kinks and jumps, in floats.

Branches are picked at a guide, so that the end of a step or of an element still belongs to the piece beside it. A wave
sin(ωt + φ) reads the time from a phase of its own, so that a trend can be told from a cycle.
"""

import math
import operator
from typing import NamedTuple

import numpy as np
import sympy
from flint import arb
from sympy import Expr, S

from .._base.errors import ParameterError
from .._base.inputs import Floats
from .._base.numbers import to_float
from .._base.precision import working
from . import compiling
from .building import substituted
from .compiling import WAVES as WAVES
from .compiling import Compiled, Value
from .compiling import rate_of_wave as rate_of_wave
from .kinks import KINKED
from .variables import TIME, X

#: It stands for the time 0, at which a schedule is its limit from the right.
FIRST = 1e-200

#: Bits for a value in balls; and for a slope, by a central difference with a relative step of 2^−_STEP_BITS.
_BALL_BITS, _SLOPE_BITS, _STEP_BITS = 320, 512, 100
#: A value at 0 and one at FIRST agree if they are this near, as 0 and √FIRST are.
_SAME_AT_START = 1e-50
#: A level is checked for cancellation beyond this time; balls are slow, so only for fewer than so many times at once.
_LATE, _FEW_TIMES = 64, 200
#: Two times in an octave, as shares of its end, that are not round; and the relative error there that calls for balls.
_PROBES, _ROUGH = (0.61, 0.87), 1e-13
#: The imaginary step for a slope, whose square is far below rounding.
_COMPLEX_STEP = 1e-30


class At(NamedTuple):
    """Where a formula is evaluated, and the guides: the point nearby whose branches it takes."""

    x: Value
    t: Value
    phase: Value
    guide_x: Value
    guide_t: Value
    guide_phase: Value


def at(t: Value, x: Value = 0.0, guide: Value = None, guide_x: Value = None, phase: Value = None) -> At:
    """A time and a state. Each is its own guide unless one is given, and waves read the time unless a phase is."""
    guide = t if guide is None else guide
    phases = (t, guide) if phase is None else (phase, phase)
    return At(x, t, phases[0], x if guide_x is None else guide_x, guide, phases[1])


def in_saws(expr: Expr) -> Expr:
    """Steps and remainders in terms of the fractional part, which is periodic."""
    if not expr.has(sympy.Mod, sympy.floor, sympy.ceiling):
        return expr
    saw = sympy.frac
    expr = expr.replace(sympy.Mod, lambda a, b: b * saw(a / b)).replace(sympy.floor, lambda a: a - saw(a))
    return expr.replace(sympy.ceiling, lambda a: a + saw(-a))


def _read(variable: Expr, picks_branch: bool, in_wave: bool) -> Compiled:
    name = "x" if variable == X else "phase" if in_wave else "t"
    return operator.attrgetter(f"guide_{name}" if picks_branch else name)


def in_floats(expr: Expr) -> Compiled:
    """A formula as a function of an `At` of arrays; a constant one gives a scalar."""
    return compiling.in_floats(expr, _read)


def in_balls(expr: Expr) -> Compiled:
    """A formula as a function of an `At` of real balls."""
    return compiling.in_balls(expr, _read)


def values(expr: Expr, t: Floats | float, phase: Floats | float | None = None) -> Floats:
    """The values of a formula in the time alone, in the shape of the times and phases."""
    shape = np.shape(t) if phase is None else np.broadcast(t, phase).shape
    with np.errstate(all="ignore"):
        return in_floats(expr)(at(t, phase=phase)) + np.zeros(shape)


def ball(expr: Expr, t: float) -> arb:
    """The value of a formula in the time alone, with bits to spare for cancellation."""
    with working(_BALL_BITS):
        return arb(in_balls(expr)(at(arb(t))))


def at_start(expr: Expr) -> Expr:
    """The value at time 0, from the right: exact where SymPy can put 0 in."""
    if not expr.has(TIME):
        return expr
    try:
        plain = substituted(expr, {TIME: S.Zero})
    except (TypeError, ValueError, ZeroDivisionError):
        plain = S.NaN
    if expr.free_symbols - {TIME}:
        return (
            sympy.Dummy(real=True)
            if plain.has(S.NaN, S.ComplexInfinity, sympy.Heaviside) or expr.has(*KINKED)
            else plain
        )
    if not math.isfinite(limit := float(values(in_saws(expr), FIRST))):
        raise ParameterError(f"{expr} has no finite value at t = 0")
    known = plain.is_finite and plain.is_real and not plain.has(sympy.AccumBounds)
    return (
        plain if known and math.isclose(to_float(plain), limit, abs_tol=_SAME_AT_START) else sympy.Rational(repr(limit))
    )


class Curve:
    """A level as a function of time. Late on, a formula may cancel, as t·log(1 + 1/t) does; there it takes balls."""

    def __init__(self, expr: Expr) -> None:
        self.expr, self.moves = expr, expr.has(TIME)
        self._checked = self.moves and not expr.has(*WAVES)
        self._cancels: dict[int, bool] = {}

    def _in_balls(self, t: Floats, guide: Floats | float) -> tuple[Floats, Floats]:
        """The values and the slopes, where floats would cancel."""
        function = in_balls(self.expr)
        with working(_SLOPE_BITS):
            step = arb(2) ** -_STEP_BITS
            pairs = [
                [arb(function(at(arb(one) * (1 + way * step), guide=arb(other)))) for way in (-1, 1)]
                for one, other in zip(t.flat, np.broadcast_to(guide, t.shape).flat, strict=True)
            ]
            rows = np.array([[float(low), float((high - low) / (2 * step))] for low, high in pairs])
        return rows[:, 0].reshape(t.shape), rows[:, 1].reshape(t.shape) / t

    def _is_rough(self, octave: int) -> bool:
        """Whether floats lose digits at the times from 2^(octave − 1) to 2^octave."""
        if octave not in self._cancels:
            t = np.array(_PROBES) * 2.0**octave
            truth = self._in_balls(t, t)[0]
            with np.errstate(all="ignore"):
                self._cancels[octave] = bool((np.abs(values(self.expr, t) - truth) > _ROUGH * np.abs(truth)).all())
        return self._cancels[octave]

    def path(self, t: Floats, guide: Floats | float) -> tuple[Floats, Floats]:
        """The values, and the slopes by a complex step."""
        if not self.moves:
            return values(self.expr, t), np.zeros(t.shape)
        may_cancel = self._checked and t.size < _FEW_TIMES
        if may_cancel and (last := t.max()) > _LATE and self._is_rough(math.frexp(last)[1]):
            return self._in_balls(t, guide)
        with np.errstate(all="ignore"):
            step = _COMPLEX_STEP * np.minimum(t, 1)
            slope = np.imag(in_floats(self.expr)(at(t + 1j * step, guide=guide))) / step
            return in_floats(self.expr)(at(t, guide=guide)) + np.zeros(t.shape), slope
