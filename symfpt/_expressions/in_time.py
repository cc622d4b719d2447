"""Formulas in the state and the time, with kinks and jumps, in floats.

Branches are picked at a guide, so that the end of a step or of an element still belongs to the piece beside it. A wave
sin(ωt + φ) reads the time from a phase of its own, so that a trend can be told from a cycle.
"""

import math
import operator
from collections.abc import Callable, Mapping
from functools import lru_cache, reduce
from typing import Any, NamedTuple

import numpy as np
import sympy
from flint import arb
from sympy import Expr, S
from sympy.core.relational import Relational

from .._basics.errors import ParameterError
from .._basics.inputs import Floats
from .._basics.numbers import to_arb, to_float
from .._basics.precision import working
from .building import IN_BALLS, IN_FLOATS, KINKED, TIME, X, applied, substituted

WAVES = sympy.sin, sympy.cos, sympy.frac
#: It stands for the time 0, at which a schedule is its limit from the right.
FIRST = 1e-200


class At(NamedTuple):
    x: Any
    t: Any
    phase: Any
    guide_x: Any
    guide_t: Any
    guide_phase: Any


def at(t: Any, x: Any = 0.0, guide: Any = None, guide_x: Any = None, phase: Any = None) -> At:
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


def rate_of_wave(node: Expr) -> Expr | None:
    """ω, if the argument of this wave is ωt and terms without t."""
    moving = [term / TIME for term in sympy.Add.make_args(sympy.expand_mul(node.args[0])) if term.has(TIME)]
    return sympy.Add(*moving) if moving and not any(term.free_symbols for term in moving) else None


def _float_constant(value: Expr) -> Any:
    rounded = np.float64(to_float(value)) if value.is_finite and value.is_real is not False else np.float64("nan")
    return lambda _: rounded


_FLOATS = IN_FLOATS | {"where": np.where, "floor": np.floor, "constant": _float_constant}
_BALLS = IN_BALLS | {
    "where": lambda condition, one, other: one if condition else other,
    "floor": arb.floor,
    "constant": lambda value: lambda _: to_arb(value) if value.is_finite else arb.nan(),
}
_RELATIONS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}


def _condition(node: Any, part: Callable[[Expr], Any]) -> Callable[[At], Any]:
    if node in (S.true, S.false) or isinstance(node, (sympy.Eq, sympy.Ne)):  # An instant changes nothing.
        holds = node == S.true or isinstance(node, sympy.Ne)
        return lambda _: holds
    if isinstance(node, Relational):
        left, right, compare = part(node.lhs), part(node.rhs), _RELATIONS[node.rel_op]
        return lambda point: compare(left(point), right(point))
    if not isinstance(node, (sympy.And, sympy.Or)):
        return _condition(sympy.to_nnf(node), part)
    parts, join = (
        [_condition(arg, part) for arg in node.args],
        operator.and_ if node.func is sympy.And else operator.or_,
    )
    return lambda point: reduce(join, (each(point) for each in parts))


def _branches(node: Expr) -> list[tuple[Expr, Any]]:
    """A kinked function as values, each with its condition."""
    first, holds = node.args[0], lambda left, right: sympy.Gt(left, right, evaluate=False)
    if isinstance(node, sympy.Piecewise):
        return list(node.args)
    if isinstance(node, (sympy.Min, sympy.Max)):
        rest = node.func(*node.args[1:], evaluate=False) if node.args[2:] else node.args[-1]
        return [(first, holds(first, rest) if node.func is sympy.Max else holds(rest, first)), (rest, S.true)]
    above, below = (first, -first) if isinstance(node, sympy.Abs) else (S.One, S(-isinstance(node, sympy.sign)))
    return [(above, holds(first, 0)), (below, S.true)]


def _compiled(expr: Expr, rules: Mapping[str, Any], guided: bool = False, wave: bool = False) -> Callable[[At], Any]:
    if expr in (X, TIME):
        return operator.itemgetter(3 * guided + (expr == TIME) * (1 + wave))
    if not expr.has(X, TIME):
        return rules["constant"](expr)
    wave = wave or (isinstance(expr, WAVES) and rate_of_wave(expr) is not None)
    if isinstance(expr, sympy.frac):
        whole, floor = _compiled(expr.args[0], rules, True, wave), rules["floor"]
        argument = _compiled(expr.args[0], rules, guided, wave)
        return lambda point: argument(point) - floor(whole(point))
    if not isinstance(expr, KINKED):
        if not (expr.is_Add or expr.is_Mul or type(expr).__name__ in rules):
            raise ParameterError(f"a schedule cannot be followed through the function {type(expr).__name__}")
        return applied(expr, [_compiled(arg, rules, guided, wave) for arg in expr.args], rules)
    where, missing = rules["where"], rules["constant"](S.NaN)
    branches = [
        (_compiled(value, rules, guided, wave), _condition(condition, lambda part: _compiled(part, rules, True, wave)))
        for value, condition in _branches(expr)[::-1]
    ]
    return lambda point: reduce(
        lambda rest, each: where(each[1](point), each[0](point), rest), branches, missing(point)
    )


@lru_cache(maxsize=512)
def in_floats(expr: Expr) -> Callable[[At], Any]:
    """A constant gives a scalar."""
    return _compiled(expr, _FLOATS)


@lru_cache(maxsize=256)
def in_balls(expr: Expr) -> Callable[[At], Any]:
    return _compiled(expr, _BALLS)


def values(expr: Expr, t: Any, phase: Any = None) -> Floats:
    """Of a formula in the time alone."""
    with np.errstate(all="ignore"):
        return in_floats(expr)(at(t, phase=phase)) + np.zeros(np.broadcast_shapes(np.shape(t), np.shape(phase)))


def ball(expr: Expr, t: float) -> arb:
    with working(320):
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
    return plain if known and math.isclose(to_float(plain), limit, abs_tol=1e-50) else sympy.Rational(repr(limit))


class Curve:
    """A level as a function of time. Late on, a formula may cancel, as t·log(1 + 1/t) does; there it takes balls."""

    def __init__(self, expr: Expr) -> None:
        self.expr, self.moves = expr, expr.has(TIME)
        self._checked = self.moves and not expr.has(*WAVES)
        self._cancels: dict[int, bool] = {}

    def _in_balls(self, t: Floats, guide: Floats) -> tuple[Floats, Floats]:
        function = in_balls(self.expr)
        with working(512):
            step = arb(2) ** -100
            pairs = [
                [arb(function(at(arb(one) * (1 + way * step), guide=arb(other)))) for way in (-1, 1)]
                for one, other in zip(t.flat, np.broadcast_to(guide, t.shape).flat, strict=True)
            ]
            rows = np.array([[float(low), float((high - low) / (2 * step))] for low, high in pairs])
        return rows[:, 0].reshape(t.shape), rows[:, 1].reshape(t.shape) / t

    def _is_rough(self, octave: int) -> bool:
        if octave not in self._cancels:
            t = np.array([0.61, 0.87]) * 2.0**octave
            truth = self._in_balls(t, t)[0]
            with np.errstate(all="ignore"):
                self._cancels[octave] = bool((np.abs(values(self.expr, t) - truth) > 1e-13 * np.abs(truth)).all())
        return self._cancels[octave]

    def path(self, t: Floats, guide: Any) -> tuple[Floats, Floats]:
        """The values, and the slopes by a complex step."""
        if not self.moves:
            return values(self.expr, t), np.zeros(t.shape)
        if self._checked and t.size < 200 and (last := t.max()) > 64 and self._is_rough(math.frexp(last)[1]):
            return self._in_balls(t, guide)
        with np.errstate(all="ignore"):
            step = 1e-30 * np.minimum(t, 1)
            slope = np.imag(in_floats(self.expr)(at(t + 1j * step, guide=guide))) / step
            return in_floats(self.expr)(at(t, guide=guide)) + np.zeros(t.shape), slope
