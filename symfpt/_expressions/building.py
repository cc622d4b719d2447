"""Formulas in the state X: building them safely, and evaluating them in floats and in balls."""

import itertools
import math
from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any

import numpy as np
import sympy
from flint import acb, arb, arb_series
from sympy import Expr
from sympy.core.relational import Relational

from .._basics.numbers import sign, to_arb, to_float
from .._special.power import real_power


class Time(sympy.Symbol):
    """The time since the start, for schedules. It is not the same as a symbol that is merely named t."""


X, TIME = sympy.Dummy("x", real=True, dummy_index=1), Time("t", nonnegative=True)
KINKED = sympy.Abs, sympy.sign, sympy.Min, sympy.Max, sympy.Heaviside, sympy.Piecewise


def switches(node: Expr) -> list[Expr]:
    """The formulas whose signs pick its branch; none for a smooth function."""
    if isinstance(node, sympy.Piecewise):
        return [each.lhs - each.rhs for _, condition in node.args for each in condition.atoms(Relational)]
    if isinstance(node, (sympy.Min, sympy.Max)):
        return [one - other for one, other in itertools.combinations(node.args, 2)]
    if isinstance(node, sympy.frac):
        return [sympy.sin(sympy.pi * node.args[0], evaluate=False)]
    return [node.args[0]] if isinstance(node, KINKED) else []


def power(base: Expr, exponent: Expr) -> Expr:
    """SymPy would take the number out of (x/10)^1.2345678, and never finish factoring its power."""
    number, rest = base.as_independent(*base.free_symbols, as_Add=False)
    if exponent.is_Rational and not exponent.is_Integer and number.is_finite and sign(number):
        side = sign(number) or 1
        return real_power(side * number, exponent) * (side * rest) ** exponent
    return real_power(base, exponent) if base.is_Rational and base > 0 else base**exponent


def exponential(exponent: Expr) -> Expr:
    """SymPy would turn exp(c·log f) into such a power."""
    factors, rest = [], []
    for term in sympy.Add.make_args(exponent):
        number, other = term.as_coeff_Mul()
        if isinstance(other, sympy.log):
            factors.append(power(other.args[0], number))
        else:
            rest.append(term)
    return sympy.Mul(*factors, sympy.exp(sympy.Add(*rest)))


def substituted(expr: Any, values: Mapping[Expr, Expr]) -> Any:
    if expr in values:
        return values[expr]
    args = [substituted(arg, values) for arg in expr.args]
    if tuple(args) == expr.args:
        return expr
    if isinstance(expr, (sympy.Min, sympy.Max)):  # SymPy would compare them, slowly and by guesses
        return expr.func(*args, evaluate=False)
    return power(*args) if expr.is_Pow else exponential(*args) if isinstance(expr, sympy.exp) else expr.func(*args)


def _compiled(expr: Expr, constant: Callable[[Expr], Any], rules: Mapping[str, Any]) -> Callable[[Any], Any]:
    if expr == X:
        return lambda x: x
    if not expr.has(X):
        return constant(expr)
    return applied(expr, [_compiled(arg, constant, rules) for arg in expr.args], rules)


def applied(expr: Expr, arguments: list[Callable[[Any], Any]], rules: Mapping[str, Any]) -> Callable[[Any], Any]:
    """A smooth operation as a function, from the functions that give its arguments."""
    first, *others = arguments
    if expr.is_Add:
        return lambda x: sum((part(x) for part in others), first(x))
    if expr.is_Mul:
        return lambda x: math.prod((part(x) for part in others), start=first(x))
    if expr.is_Pow and expr.exp.is_Integer:
        whole, count = rules["whole"], int(expr.exp)
        return lambda x: whole(first(x), count)
    rule = rules[type(expr).__name__]
    return lambda x: rule(first(x), *(part(x) for part in others))


def _float_power(x: Any, count: int) -> Any:
    if count < 0:
        return 1 / _float_power(x, -count)
    return x if count == 1 else x * _float_power(x, count - 1) if count < 5 else x**count


def _float_constant(value: Expr) -> Any:
    rounded = np.float64(to_float(value))
    return lambda _: rounded


IN_FLOATS = {name: getattr(np, name) for name in ("exp", "log", "sin", "cos", "tanh")}
IN_FLOATS |= {"Pow": np.power, "whole": _float_power}


def in_floats(expr: Expr) -> Callable[[Any], Any]:
    """A smooth formula as a function of arrays; a constant one gives a scalar."""
    return _compiled(expr, _float_constant, IN_FLOATS)


def _log(x: Any) -> Any:
    """On a complex ball, only where it is analytic."""
    return acb(arb.nan(), arb.nan()) if isinstance(x, acb) and not x.real > 0 else x.log()


def _ball_power(x: Any, count: int) -> Any:
    if count < 0:
        return 1 / _ball_power(x, -count)
    return x if count == 1 else x * x if count == 2 else _ball_power(x * x, count // 2) * (x if count % 2 else 1)


def tanh(x: Any) -> Any:
    """FLINT has none for series. The first term is taken apart, since it would cancel at a tiny argument."""
    if not isinstance(x, arb_series):
        return x.tanh()
    twice = 2 if x[0] > 0 else -2  # A vast exponential has no digits, and could not be divided by.
    return arb_series([x[0].tanh(), *(twice / ((-twice * x).exp() + 1)).coeffs()[1:]], prec=x.prec)


IN_BALLS = {
    "exp": lambda x: x.exp(),
    "log": _log,
    "sin": lambda x: x.sin(),
    "cos": lambda x: x.cos(),
    "tanh": tanh,
    "Pow": lambda base, exponent: (_log(base) * exponent).exp(),
    "whole": _ball_power,
}


@lru_cache(maxsize=256)
def in_balls(expr: Expr) -> Callable[[Any], Any]:
    """A smooth formula as a function of real balls, series, or complex balls.

    If it is finite on a complex ball, it is analytic there.
    """
    return _compiled(expr, lambda value: lambda _: to_arb(value), IN_BALLS)
