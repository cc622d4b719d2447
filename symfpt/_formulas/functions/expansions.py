"""Series, leading terms and limits of named functions, from what each knows of its behaviour near a point.

A named function is a SymPy function of our own. Its method `near` takes an `Approach`, which says where a symbol
x tends, and a number of terms. It returns a `Local`: those terms, with their errors. This file turns that into
the three things that SymPy asks of a function: `nseries`, `leading_term`, and a `tractable` form for Gruntz's
algorithm, by which `limit` works at x → ∞. `logx` and `cdir` are SymPy's: a symbol for log x, and the side from
which x comes.

SymPy's defaults take a function to be smooth and bounded everywhere. Here, whatever is not known is declined.
"""

import itertools
import math
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import sympy
from sympy import Expr, Order, PoleError, S

from ..._base.numbers import sign

MAX_TERMS = 40  # of a series
_LIMIT_TERMS = 3  # that Gruntz's algorithm is given
_MAX_TAYLOR_TERMS = 16  # summed over the arguments that move


class Approach(NamedTuple):
    """x tends to a point: to ∞, or from one side to 0."""

    x: Expr
    point: Expr
    side: str = "+"

    def positive(self, value: Expr) -> Expr:
        """The value, marked as positive for Gruntz's algorithm. The caller knows that it is."""
        is_plainly_positive = not value.has(sympy.Add) and value.is_positive
        return Positive(value) if self.point.is_infinite and not is_plainly_positive else value

    def limit(self, expr: Expr) -> Expr:
        """The limit of an expression, which may be infinite; a PoleError if SymPy does not find it."""
        found = _limit(expr, self) if expr.has(self.x) else expr
        has_infinity_inside = found.has(S.Infinity, -S.Infinity) and found.args  # as ∞·sign(a) has
        if has_infinity_inside or found.has(sympy.Limit, sympy.AccumBounds, sympy.zoo, sympy.nan):
            raise PoleError(f"the limit of {expr} is not known")
        return found


@lru_cache(maxsize=512)
def _limit(expr: Expr, approach: Approach) -> Expr:
    return sympy.limit(expr, *approach)


class Local(NamedTuple):
    """How a function behaves near a point: factor·(body + a bounded multiple of each of the errors).

    The factor holds whatever is no power or logarithm.
    """

    factor: Expr
    body: Expr
    errors: tuple[Expr, ...] = ()

    def over(self, other: "Local") -> "Local":
        """The quotient, by one whose errors are small against its body."""
        if other.body == 0:
            raise PoleError("no leading term was found")
        errors = [error / other.body for error in self.errors]
        errors += [error * (self.body + sum(self.errors)) / other.body**2 for error in other.errors]
        return Local(sympy.powsimp(self.factor / other.factor), self.body / other.body, tuple(errors))

    def times(self, value: Expr) -> "Local":
        return Local(self.factor, self.body * value, tuple(error * value for error in self.errors))


#: For a number of terms: the behaviour of a function, or an equal expression in other functions.
Near = Callable[[Approach, int], Local | Expr]


def taylor(node: Expr, approach: Approach, centre: list[Expr], count: int) -> Local:
    """So many terms of Taylor's series of a function that is analytic around `centre`, the limit of its arguments."""
    moves = {i: arg - at for i, (arg, at) in enumerate(zip(node.args, centre, strict=True)) if arg.has(approach.x)}
    if count * len(moves) > _MAX_TAYLOR_TERMS:
        raise NotImplementedError(f"so many terms of {node} would take too long")
    dummies = {i: sympy.Dummy(**node.args[i].assumptions0 if node.args[i].is_Symbol else {}) for i in moves}
    steps = {i: sympy.Dummy() for i in moves}
    term = node.func(*(dummies.get(i, at) for i, at in enumerate(centre)))
    total = S.Zero
    for order in range(count):
        if order:
            term = sympy.Add(*(term.diff(dummies[i]) * steps[i] for i in moves)).expand(deep=False) / order
        total += term.xreplace({dummies[i]: centre[i] for i in moves})
    if total.has(sympy.nan, sympy.zoo):
        raise PoleError(f"cannot expand {node} here")
    body = total.xreplace({steps[i]: move for i, move in moves.items()})
    return Local(S.One, body, tuple(move**count for move in moves.values()))


def _approach(x: Expr, cdir: int) -> Approach:
    return Approach(x, S.Zero, "-" if cdir == -1 else "+")


def _power(expr: Expr, x: Expr, cdir: int) -> tuple[Expr, bool]:
    """The power of x that an expression goes as, and whether a logarithm comes with it."""
    try:
        coefficient, power = expr.leadterm(x, cdir=cdir)
    except (TypeError, ValueError):
        raise PoleError(f"{expr} is no power of {x}") from None
    if power.free_symbols:
        raise PoleError(f"the power of {x} depends on {power}")
    return power, coefficient.has(x)


def _error_power(local: Local, x: Expr, cdir: int) -> Expr:
    """A power of x that bounds the errors. A logarithm costs a thousandth of a power."""
    powers = [_power(error, x, cdir) for error in local.errors if error != 0]
    return min((power - sympy.Rational(int(logarithm), 1000) for power, logarithm in powers), default=S.Infinity)


def nseries(near: Near, x: Expr, n: int, logx: Expr | None, cdir: int) -> Expr:
    """The series that SymPy's `nseries` asks for: terms are added until the errors are of order xⁿ."""
    count = 1
    power_before = None
    while count <= MAX_TERMS:
        local = near(_approach(x, cdir), count)
        if not isinstance(local, Local):
            return local.nseries(x, n=n, logx=logx, cdir=cdir)
        power = _error_power(local, x, cdir)
        if power >= n:
            series = local.body.nseries(x, n=n, logx=logx, cdir=cdir)
            return local.factor * (sympy.expand_mul(series) + Order(x**n, x))
        if power_before is None:
            count += 1
        elif power > power_before:  # Guess the terms still needed from what the last ones gained.
            count += math.ceil((n - power) / max(power - power_before, 1))
        else:
            break
        power_before = power
    raise PoleError("this series is not known, or not to so many terms")


def leading_term(near: Near, x: Expr, logx: Expr | None, cdir: int) -> Expr:
    """The term that SymPy's `as_leading_term` asks for, once it is seen to dominate the errors."""
    for count in (1, 2, 3, 5):
        local = near(_approach(x, cdir), count)
        if not isinstance(local, Local):
            return local.as_leading_term(x, logx=logx, cdir=cdir)
        if local.factor.has(x):
            break
        if sympy.expand_mul(local.body) == 0:
            continue
        if sign(_error_power(local, x, cdir) - _power(local.body, x, cdir)[0]) == 1:
            return local.factor * local.body.as_leading_term(x, logx=logx, cdir=cdir)
    raise PoleError("no leading power was found")


_LABELS = itertools.count()


@lru_cache(maxsize=4096)
def _label(*key: Expr) -> int:
    """A number that only equal expressions share. Hashes will not do: those of −1 and −2 are equal."""
    return next(_LABELS)


class Bounded(sympy.Function):
    """An unknown bounded factor of an error.

    Gruntz's algorithm takes it for a constant. A limit that depends on it is declined when the algorithm ends by
    rewriting its result.
    """

    is_finite = True

    def _eval_evalf(self, prec: int) -> None:
        return None

    def _eval_rewrite_as_intractable(self, *args: Expr, **hints: object) -> Expr:
        raise NotImplementedError("this limit needs more terms of an expansion than are known")


class Positive(sympy.Function):
    """Tells Gruntz's algorithm a sign that the symbols do not show, and is gone from its result."""

    is_positive = True

    def _eval_rewrite_as_intractable(self, value: Expr, **hints: object) -> Expr:
        return value


class Held(sympy.Symbol):
    """A constant that Gruntz's algorithm would spend minutes on rearranging. It is gone from the result."""

    value: Expr

    @staticmethod
    @lru_cache(maxsize=1024)
    def of(value: Expr) -> Expr:
        side = sign(value)
        assumptions = {"positive": True} if side else {"finite": True}
        held = Held(f"held {_label(value)}", **assumptions)
        held.value = value * (side or 1)
        return held * (side or 1)

    def _eval_rewrite_as_intractable(self, **hints: object) -> Expr:
        return self.value


def _held(expr: Expr, x: Expr) -> Expr:
    """The expression with a `Held` symbol for each gamma function, irrational power and long radical free of x."""

    def has_roots(each: Expr) -> bool:
        return any(power.exp == S.Half for power in each.atoms(sympy.Pow)) and all(
            isinstance(function, sympy.gamma) for function in each.atoms(sympy.Function)
        )

    if not expr.has(x):
        is_irrational_power = expr.is_Pow and not expr.exp.is_Rational and not expr.has(Positive)
        is_long_radical = has_roots(expr) and sympy.count_ops(expr) > 4
        if isinstance(expr, sympy.gamma) or is_irrational_power or is_long_radical:
            return Held.of(expr)
        return expr.func(*(_held(arg, x) for arg in expr.args)) if expr.is_Add or expr.is_Mul else expr
    if expr.is_Pow and not expr.exp.is_Rational and not expr.exp.has(x):
        constant, rest = expr.base.as_independent(x, as_Add=False)
        return _held(constant**expr.exp, x) * rest**expr.exp if constant.is_positive else expr
    if expr.is_Pow:
        return _held(expr.base, x) ** expr.exp
    if expr.is_Add or expr.is_Mul:
        constant, rest = expr.as_independent(x, Bounded, as_Add=expr.is_Add)
        return expr.func(_held(constant, x), *(_held(arg, x) for arg in expr.make_args(rest)))
    return expr


def _as_expression(node: Expr, local: Local) -> Expr:
    """A function's local behaviour as one expression, with a `Bounded` factor in each error."""
    return local.factor * (local.body + sympy.Add(*(Bounded(_label(node), i) * x for i, x in enumerate(local.errors))))


def dominant_ratio(top: Expr, bottom: Expr, approach: Approach, kind: type[Expr]) -> Expr:
    """top/bottom without its exponentially small terms, which would keep Gruntz's algorithm busy for minutes.

    Both must be linear in those functions of the class `kind` that grow exponentially; all else goes as a power.
    """
    moving = [node for node in sympy.Tuple(top, bottom).atoms(kind) if node.has(approach.x)]
    # The `states` of such a function are its arguments that are states of the diffusion.
    if len({node.states for node in moving}) > 1:
        return top / bottom
    behaviours = {node: node.near(approach, 1) for node in moving}
    growing = {node: local for node, local in behaviours.items() if local.factor.has(sympy.exp)}
    growths = {part for local in growing.values() for part in local.factor.atoms(sympy.exp)}
    in_bottom = bottom.atoms(kind) & growing.keys()
    if len(growths) != 1 or len(in_bottom) != 1:
        return top / bottom
    # Measure each growing function by the one in the denominator, and keep only the coefficients of that unit.
    (growth,) = growths
    (unit,) = in_bottom
    large = sympy.Dummy()
    in_units = {node: large * _as_expression(node / unit, local.over(growing[unit])) for node, local in growing.items()}
    above, below = (each.xreplace(in_units | {unit: large}).diff(large) for each in (top, bottom))
    error = Bounded(_label(top, bottom), 0) / sympy.sqrt(growth)
    if above == 0:
        inverse = _as_expression(1 / unit, Local(S.One, S.One).over(growing[unit]))
        return top / below * inverse * (1 + error)
    return sympy.expand_mul(above / below, deep=False) + error


def tractable(node: Expr, near: Near, x: Expr) -> Expr:
    """The function in a form that Gruntz's algorithm can take to x → ∞.

    It declines with NotImplementedError: after a PoleError, `limit` would put the limits of the arguments into it.
    """
    has_logarithm = any(each.has(x) for each in node.atoms(sympy.log))
    count = 1 if has_logarithm else _LIMIT_TERMS  # Gruntz's algorithm is slow on powers of log x + c.
    try:
        local = near(Approach(x, S.Infinity), count)
    except (PoleError, ValueError) as error:
        raise NotImplementedError(f"the behaviour of {node} in this limit is not known: {error}") from None
    whole = _as_expression(node, local) if isinstance(local, Local) else local
    return _held(whole, x).rewrite("tractable", deep=True, limitvar=x)
