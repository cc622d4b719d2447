"""Formulas in the state and the time, with kinks and jumps, in floats. One in the time is called a *schedule*.

Such a formula is evaluated at an `At`, which has more than a time and a state:

- The *guides* are a time and a state nearby, at which the branch of each Abs, Heaviside or Piecewise is picked. So the
  end of a time step, if it lies on a jump, still gets the value from within that step.
- The *phase* is the time as a *wave* reads it: a sine, cosine or fractional part of ωt + φ. It is normally the time
  itself. Varying one and not the other tells a trend from a cycle.

X and TIME are the symbols of the state and the time. `compiling` turns a formula into a function, given `_read` to
fetch those two. A *ball* is an interval that is proven to hold a value, and serves here only where floats would lose
digits. A *level* is a boundary of a passage, such as its threshold, which may move with the time.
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

#: The precision of a value in balls.
_BALL_BITS = 320
#: A value at 0 and one at FIRST agree if they are this near, as 0 and √FIRST are.
_SAME_AT_START = 1e-50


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
    if guide is None:
        guide = t
    if guide_x is None:
        guide_x = x
    if phase is None:
        return At(x, t, phase=t, guide_x=guide_x, guide_t=guide, guide_phase=guide)
    return At(x, t, phase=phase, guide_x=guide_x, guide_t=guide, guide_phase=phase)


def with_fractional_parts(expr: Expr) -> Expr:
    """The formula with Mod, floor and ceiling written in the fractional part, a sawtooth, which is periodic."""
    if not expr.has(sympy.Mod, sympy.floor, sympy.ceiling):
        return expr
    saw = sympy.frac
    expr = expr.replace(sympy.Mod, lambda a, b: b * saw(a / b)).replace(sympy.floor, lambda a: a - saw(a))
    return expr.replace(sympy.ceiling, lambda a: a + saw(-a))


def _read(variable: Expr, picks_branch: bool, in_wave: bool) -> Compiled:
    """The function that takes the value of X or TIME from an `At`."""
    if variable == X:
        name = "x"
    elif in_wave:
        name = "phase"
    else:
        name = "t"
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
    """The limit of a schedule as the time falls to 0: exact where SymPy can put 0 in, and otherwise rounded.

    With other symbols in it, a limit that cannot be told is a new real symbol.
    """
    if not expr.has(TIME):
        return expr
    try:
        at_zero = substituted(expr, {TIME: S.Zero})
    except (TypeError, ValueError, ZeroDivisionError):
        at_zero = S.NaN
    if expr.free_symbols - {TIME}:
        # A kinked function, such as a Piecewise, may jump at 0.
        may_differ = at_zero.has(S.NaN, S.ComplexInfinity, sympy.Heaviside) or expr.has(*KINKED)
        return sympy.Dummy(real=True) if may_differ else at_zero
    limit = float(values(with_fractional_parts(expr), FIRST))
    if not math.isfinite(limit):
        raise ParameterError(f"{expr} has no finite value at t = 0")
    has_value = at_zero.is_finite and at_zero.is_real and not at_zero.has(sympy.AccumBounds)
    if has_value and math.isclose(to_float(at_zero), limit, abs_tol=_SAME_AT_START):
        return at_zero
    return sympy.Rational(repr(limit))


#: A level is checked for cancellation beyond this time.
_LATE = 64
#: Balls are slow, so they are taken only for fewer than so many times at once.
_FEW_TIMES = 200
#: The times in an octave at which floats are checked, as shares of its end. They are not round.
_PROBES = 0.61, 0.87
#: The relative error there that calls for balls.
_ROUGH = 1e-13
#: In balls, a slope is a central difference with a relative step of 2^−_STEP_BITS, at the precision _SLOPE_BITS.
_STEP_BITS = 100
_SLOPE_BITS = 512
#: In floats it is Im f(t + ih)/h, for this h, whose square is far below rounding.
_COMPLEX_STEP = 1e-30


class Curve:
    """A level as a function of time. Late on, a formula may cancel, as t·log(1 + 1/t) does; there it takes balls."""

    def __init__(self, expr: Expr) -> None:
        self.expr = expr
        self.moves = expr.has(TIME)
        self._checked = self.moves and not expr.has(*WAVES)
        #: For each octave of time that has been checked, whether floats lose digits in it.
        self._cancels: dict[int, bool] = {}

    def _in_balls(self, t: Floats, guide: Floats | float) -> tuple[Floats, Floats]:
        """The values and the slopes, where floats would cancel."""
        function = in_balls(self.expr)
        with working(_SLOPE_BITS):
            step = arb(2) ** -_STEP_BITS
            found = []
            for time, own_guide in zip(t.flat, np.broadcast_to(guide, t.shape).flat, strict=True):
                before, after = (
                    arb(function(at(arb(time) * (1 + way * step), guide=arb(own_guide)))) for way in (-1, 1)
                )
                found.append([float(before), float((after - before) / (2 * step))])  # the value, and t times the slope
            rows = np.array(found)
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
        """The values and the slopes at these times, on the branches that hold at the times `guide`."""
        if not self.moves:
            return values(self.expr, t), np.zeros(t.shape)
        if self._checked and t.size < _FEW_TIMES:
            latest = t.max()
            _, octave = math.frexp(latest)
            if latest > _LATE and self._is_rough(octave):
                return self._in_balls(t, guide)
        with np.errstate(all="ignore"):
            step = _COMPLEX_STEP * np.minimum(t, 1)
            slope = np.imag(in_floats(self.expr)(at(t + 1j * step, guide=guide))) / step
            return in_floats(self.expr)(at(t, guide=guide)) + np.zeros(t.shape), slope
