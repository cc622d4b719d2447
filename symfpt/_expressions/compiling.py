"""The formula compiler: a SymPy tree as nested Python functions, in floats or in balls. No text is ever run.

`in_floats` and `in_balls` are the entry points. A *ball* is an interval that is proven to hold the value: FLINT's
`arb`, or `acb` if complex. One walk of the tree serves every kind of number, which an `Arithmetic` describes. The third
kind, `Wide`, is a float with an exponent of its own, and takes over where a part of a formula overflows.

A compiled formula takes one argument, which is normally the diffusion's state, the symbol X. For a *schedule*, a
formula that holds the symbol TIME, a `Reader` says how each variable is read from that argument. It may read it
differently in two places: in the condition that picks the branch of a *kinked* function, such as Abs or Piecewise; and
in a *wave*, a sine, cosine or fractional part of ωt + φ.
"""

import math
import operator
from collections.abc import Callable, Mapping
from functools import cache, lru_cache, reduce
from typing import Any, NamedTuple

import numpy as np
import sympy
from flint import acb, arb, arb_series
from sympy import Basic, Expr, S
from sympy.core.relational import Relational
from sympy.logic.boolalg import Boolean

from .._base.errors import ParameterError
from .._base.numbers import sharp, to_arb, to_float
from .._base.precision import working
from .kinks import KINKED, branches
from .variables import TIME, X
from .wide_floats import Wide

WAVES = sympy.sin, sympy.cos, sympy.frac

#: A number of some arithmetic: a float or an array, real or complex; a `Wide`; a ball, or a series of balls.
Value = Any
#: It takes the state, or whatever its `Reader` reads the variables from.
Compiled = Callable[[Any], Value]
#: Given X or TIME, whether it serves to pick a branch, and whether it is in a wave: the function that reads its value.
Reader = Callable[[Expr, bool, bool], Compiled]

#: Up to this power, repeated products are quicker than NumPy's `**`, and do not overflow at any state of use.
_LOW_POWER = 4
_RELATIONS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}


class Arithmetic(NamedTuple):
    """What the compiler needs of a kind of numbers, beside their operators +, − and *."""

    #: exp, log and the like, by the names of SymPy's classes.
    functions: Mapping[str, Callable[..., Value]]
    #: Compiles a formula without variables.
    constant: Callable[[Expr], Compiled]
    #: A value to an integer power.
    whole_power: Callable[[Value, int], Value]
    #: The second argument where the first holds, and the third elsewhere.
    where: Callable[[Value, Value, Value], Value]
    #: A relation such as `operator.lt`, for these numbers.
    relation: Callable[[Callable[..., Value]], Callable[..., Value]] = lambda compare: compare


def rate_of_wave(node: Expr) -> Expr | None:
    """ω, if the argument of this wave is ωt plus terms without t, for a number ω; otherwise None."""
    rates = [term / TIME for term in sympy.Add.make_args(sympy.expand_mul(node.args[0])) if term.has(TIME)]
    if not rates or any(rate.free_symbols for rate in rates):
        return None
    return sympy.Add(*rates)


def _always(value: Value) -> Compiled:
    return lambda _: value


def _applied(function: Callable[..., Value], first: Compiled, second: Compiled | None = None) -> Compiled:
    """A function of one or two compiled formulas."""
    if second is None:
        return lambda point: function(first(point))
    return lambda point: function(first(point), second(point))


def _folded(operation: Callable[..., Value], parts: list[Compiled]) -> Compiled:
    """An operation on any number of arguments, from left to right."""
    if len(parts) <= 2:
        return _applied(operation, *parts)
    return lambda point: reduce(operation, [part(point) for part in parts])


class _Compiler(NamedTuple):
    """The walk of the tree. The two flags say where in the formula it is, and are passed on to `read`."""

    arithmetic: Arithmetic
    read: Reader
    picks_branch: bool = False
    in_wave: bool = False

    def formula(self, expr: Expr) -> Compiled:
        arithmetic = self.arithmetic
        if expr in (X, TIME):
            return self.read(expr, self.picks_branch, self.in_wave)
        if not expr.has(X, TIME):
            return arithmetic.constant(expr)
        if not self.in_wave and isinstance(expr, WAVES) and expr.has(TIME) and rate_of_wave(expr) is not None:
            return self._replace(in_wave=True).formula(expr)
        if isinstance(expr, KINKED):
            return self.kinked(expr)
        if expr.is_Pow and expr.exp.is_Integer:
            base = self.formula(expr.base)
            count = int(expr.exp)
            whole_power = arithmetic.whole_power
            return lambda point: whole_power(base(point), count)
        if expr.is_Add or expr.is_Mul:
            return _folded(operator.add if expr.is_Add else operator.mul, [self.formula(arg) for arg in expr.args])
        if isinstance(expr, sympy.frac):
            whole = _applied(arithmetic.functions["floor"], self._replace(picks_branch=True).formula(expr.args[0]))
            return _applied(operator.sub, self.formula(expr.args[0]), whole)
        name = type(expr).__name__
        if name not in arithmetic.functions:
            what = "a schedule" if expr.has(TIME) else "a formula"
            raise ParameterError(f"{what} cannot be followed through the function {name}")
        return _applied(arithmetic.functions[name], *map(self.formula, expr.args))

    def kinked(self, node: Expr) -> Compiled:
        """A kinked function. Every branch is evaluated, and the first whose condition holds is taken."""
        where = self.arithmetic.where
        picker = self._replace(picks_branch=True)
        # Pairs of a value and its condition, as in a Piecewise.
        options = branches(node)
        default = S.NaN
        if options[-1][1] == S.true:
            default, _ = options.pop()
        otherwise = self.formula(default)
        cases = [(self.formula(value), picker.condition(condition)) for value, condition in reversed(options)]

        def chosen(point: Value) -> Value:
            found = otherwise(point)
            for value, holds in cases:
                found = where(holds(point), value(point), found)
            return found

        return chosen

    def condition(self, node: Boolean) -> Compiled:
        if node in (S.true, S.false):
            return _always(node == S.true)
        if isinstance(node, (sympy.Eq, sympy.Ne)):  # A single point changes nothing.
            return _always(isinstance(node, sympy.Ne))
        if isinstance(node, Relational):
            compare = self.arithmetic.relation(_RELATIONS[node.rel_op])
            return _applied(compare, self.formula(node.lhs), self.formula(node.rhs))
        if not isinstance(node, (sympy.And, sympy.Or)):
            return self.condition(sympy.to_nnf(node))
        join = operator.and_ if isinstance(node, sympy.And) else operator.or_
        return _folded(join, [self.condition(arg) for arg in node.args])


def _is_finite(constant: Expr) -> bool:
    return not constant.has(S.NaN, S.ComplexInfinity, S.Infinity, S.NegativeInfinity) and constant.is_real is not False


def _rounded(constant: Expr) -> np.float64:
    return np.float64(to_float(constant) if _is_finite(constant) else math.nan)


def _float_power(x: Value, count: int) -> Value:
    if count < 0:
        return 1 / _float_power(x, -count)
    if count > _LOW_POWER:
        return x**count
    return x if count == 1 else x * _float_power(x, count - 1)


_FLOATS = Arithmetic(
    functions={name: getattr(np, name) for name in ("exp", "log", "sin", "cos", "tanh", "floor")} | {"Pow": np.power},
    constant=lambda constant: _always(_rounded(constant)),
    whole_power=_float_power,
    where=np.where,
)


def _is_beyond_floats(constant: Expr) -> bool:
    """Whether a number overflows or underflows, as exp(800) does. One that cannot be told from 0 does not."""
    size = abs(_rounded(constant))
    if not (size == 0 or size == math.inf):
        return False
    with working(64):  # bits of precision
        return 0 not in to_arb(constant)


def _wide_constant(constant: Expr) -> Compiled:
    if not _is_beyond_floats(constant):
        return _always(Wide.of(_rounded(constant)))
    with working(64):
        ball = sharp(constant)  # with all 64 bits correct, however it cancels
        return _always(Wide(np.array(float(ball.sgn())), np.array(float(abs(ball).log()))))


def _through_floats(function: np.ufunc) -> Callable[[Wide], Wide]:
    return lambda x: Wide.of(function(x.narrow()))


_WIDE_FLOATS = Arithmetic(
    functions={name: _through_floats(getattr(np, name)) for name in ("sin", "cos", "tanh", "floor")}
    | {"exp": Wide.exp, "log": Wide.log, "Pow": lambda base, exponent: (base.log() * exponent).exp()},
    constant=_wide_constant,
    whole_power=Wide.whole_power,
    where=lambda condition, one, other: one.where(condition, other),
    relation=lambda compare: lambda left, right: compare((left - right).mantissa, 0),
)


def _ball_constant(constant: Expr) -> Compiled:
    """A constant is turned into a ball at each call, so that it has the precision of that call."""
    if not _is_finite(constant):
        return _always(arb.nan())
    return lambda _: to_arb(constant)


def _ball_log(x: Value) -> Value:
    """The logarithm; on a complex ball, only where it is analytic."""
    return acb(arb.nan(), arb.nan()) if isinstance(x, acb) and not x.real > 0 else x.log()


def _ball_power(x: Value, count: int) -> Value:
    if count < 0:
        return 1 / _ball_power(x, -count)
    if count == 1:
        return x
    is_wide_and_one_signed = count > _LOW_POWER and isinstance(x, arb) and 0 not in x and x.rad() * count > abs(x)
    if is_wide_and_one_signed:
        return (x.lower() ** count).union(x.upper() ** count)  # It is monotone here, and products would be far wider.
    even_part = _ball_power(x * x, count // 2)
    return even_part * x if count % 2 else even_part


def tanh(x: Value) -> Value:
    """tanh of a ball, or of a series, for which FLINT has none. Its first term, which could cancel, is taken apart."""
    if not isinstance(x, arb_series):
        return x.tanh()
    # tanh x = ±(2/(exp(∓2x) + 1) − 1). The small exponential is taken: a vast one has no digits to divide by.
    twice = 2 if x[0] > 0 else -2
    shifted_tanh = twice / ((-twice * x).exp() + 1)
    return arb_series([x[0].tanh(), *shifted_tanh.coeffs()[1:]], prec=x.prec)


_BALLS = Arithmetic(
    functions={name: operator.methodcaller(name) for name in ("exp", "sin", "cos", "floor")}
    | {"log": _ball_log, "tanh": tanh, "Pow": lambda base, exponent: (_ball_log(base) * exponent).exp()},
    constant=_ball_constant,
    whole_power=_ball_power,
    where=lambda condition, one, other: one if condition else other,
)


def _read_state(variable: Expr, picks_branch: bool, in_wave: bool) -> Compiled:
    """The `Reader` for a formula in the state alone, whose argument is the state itself."""
    return lambda x: x


def _may_overflow(node: Basic) -> bool:
    """Whether a node is an exponential, or a power that is not low."""
    if node.is_Pow:
        return not (node.exp.is_Rational and abs(node.exp) <= _LOW_POWER)
    return isinstance(node, sympy.exp)


def _is_fragile(node: Basic) -> bool:
    """Whether an overflow in its arguments may spoil a value of ordinary size, as ∞/∞, 0·∞, ∞ − ∞ and log ∞ do.

    In 1/(1 + exp(u)) it does no harm.
    """
    exposed = [arg for arg in node.args if any(map(_may_overflow, sympy.preorder_traversal(arg)))]
    if not exposed or isinstance(node, (sympy.exp, sympy.tanh)):
        return False
    if node.is_Mul:
        return len(exposed) > 1 or node.has(*KINKED)
    if node.is_Add:
        return sum(any(map(_may_overflow, sympy.Mul.make_args(term))) for term in exposed) > 1
    return not (node.is_Pow and node.exp.is_Integer)


@lru_cache(maxsize=512)
def in_floats(expr: Expr, read: Reader = _read_state) -> Compiled:
    """A formula as a function of arrays of states, real or complex; a constant one gives a scalar.

    Where a part of it leaves the range of floats, it is worked out again in `Wide` numbers.
    """
    plain = _Compiler(_FLOATS, read).formula(expr)
    nodes = list(sympy.preorder_traversal(expr))
    if not expr.has(X, TIME) or not any(map(_may_overflow, nodes)):
        return plain

    @cache
    def wide() -> Compiled:
        return _Compiler(_WIDE_FLOATS, lambda *place: _applied(Wide.of, read(*place))).formula(expr)

    def in_wide_floats(point: Value) -> Value:
        with np.errstate(all="ignore"):
            found = wide()(point).narrow()
            lost = np.isnan(found)  # as at an infinite state, where plain floats may have the limit
            return np.where(lost, plain(point), found)[()] if lost.any() else found

    def wide_after_overflow(point: Value) -> Value:
        try:  # The result alone would not tell: a finite number over one that has overflowed is 0.
            with np.errstate(over="raise", divide="raise"):
                return plain(point)
        except ArithmeticError:
            return in_wide_floats(point)

    def wide_after_nan(point: Value) -> Value:
        found = plain(point)  # Complex numbers have no infinity that one may divide by.
        return in_wide_floats(point) if np.iscomplexobj(found) and np.isnan(found).any() else found

    if any(node.is_number and _may_overflow(node) and _is_beyond_floats(node) for node in nodes):
        return in_wide_floats
    return wide_after_overflow if any(map(_is_fragile, nodes)) else wide_after_nan


@lru_cache(maxsize=512)
def in_balls(expr: Expr, read: Reader = _read_state) -> Compiled:
    """A formula as a function of real balls, series, or complex balls.

    A smooth formula gives a proven enclosure, and if that is finite on a complex ball, it is analytic there.
    A kinked one proves nothing on a ball that meets a kink.
    """
    return _Compiler(_BALLS, read).formula(expr)
