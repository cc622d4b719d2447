"""Building formulas, and putting values into them, without SymPy's guesses at signs and its slow powers.

SymPy simplifies each node as it is built, and takes the signs of constants from a few digits that may be wrong. So
every node is built by `build_node`, and values are put in by `substituted`, in the place of `subs`. They decide Abs,
Min, Max, steps and comparisons of numbers by signs that are proven in interval arithmetic. A constant that SymPy would
misjudge is *guarded*: `with_proven_digits` wraps it in a function that prints as the constant and gives SymPy its true
digits.

On these rest `shifted`, which moves a formula's origin, and `smooth_branches`, which splits it at its kinks; `as_typed`
prepares one for display. X is the symbol of the diffusion's state. `KINKED` lists Abs, sign, Heaviside, Piecewise and
the `EXTREMES`, Min and Max. A *ball* is an interval proven to hold a value.
"""

import math
from collections.abc import Callable, Mapping
from functools import reduce

import sympy
from sympy import Basic, Expr, S
from sympy.core.relational import Relational

from .._base.errors import AccuracyError
from .._base.numbers import is_real, sign, to_arb, to_rational, with_proven_digits
from .._base.precision import refine
from .kinks import EXTREMES, KINKED, branches
from .special.power import real_power
from .variables import X


class Abs(sympy.Abs):
    """|f| for a real f that SymPy cannot see to be real, such as exp(√x). Its own would bring in re, im and atan2."""

    @classmethod
    def eval(cls, arg: Expr) -> Expr | None:
        return sympy.Abs(arg) if arg.is_extended_real or arg.is_number else None

    def _eval_derivative(self, x: Expr) -> Expr:
        return self.args[0].diff(x) * sympy.sign(self.args[0])

    def doit(self, **hints: bool) -> Expr:
        """SymPy's own function, for formulas that users get."""
        return sympy.Abs(self.args[0].doit(**hints), evaluate=False)


def power(base: Expr, exponent: Expr) -> Expr:
    """base^exponent. SymPy would take the number out of (x/10)^1.2345678, and never finish factoring its power."""
    # `real_power` holds such a power of a number in a function of ours, which SymPy leaves alone.
    number, rest = base.as_independent(*base.free_symbols, as_Add=False)
    if exponent.is_Rational and not exponent.is_Integer and number.is_finite:
        side = sign(number)
        if side:
            return real_power(side * number, exponent) * (side * rest) ** exponent
    return real_power(base, exponent) if base.is_Rational and base > 0 else base**exponent


def exponential(exponent: Expr) -> Expr:
    """exp(exponent), with each exp(c·log f) in it made by `power`."""
    factors, rest = [], []
    for term in sympy.Add.make_args(exponent):
        number, other = term.as_coeff_Mul()
        if isinstance(other, sympy.log):
            factors.append(power(other.args[0], number))
        else:
            rest.append(term)
    return sympy.Mul(*factors, sympy.exp(sympy.Add(*rest)))


def _floor(value: Expr) -> Expr:
    """The proven integer part of a real number."""
    if value.is_Rational:
        return sympy.floor(value)
    # `refine` raises the precision until the radius of the ball is below 1/4. Then only the nearest integer is in
    # doubt, and a proven sign settles that.
    (ball,) = refine(lambda: [to_arb(value)], 8, measure=lambda ball: 8 if ball.rad() < 0.25 else 0)
    nearest = sympy.Integer(math.floor(to_rational(ball) + S.Half))
    return nearest - 1 if sign(value - nearest) == -1 else nearest


def _decided_by_signs(function: type[Basic], args: tuple[Expr, ...]) -> Basic:
    """One of the functions `_BY_SIGNS`, at real numbers. Raises `AccuracyError` where a sign cannot be proven."""
    first = args[0]
    if issubclass(function, Relational):
        return function(sign(first - args[1]), 0)
    if function in EXTREMES:
        losing = -1 if function is sympy.Max else 1
        return reduce(lambda best, other: other if sign(best - other) == losing else best, args)
    if function is sympy.floor:
        return _floor(first)
    if function is sympy.ceiling:
        return -_floor(-first)
    if function in (sympy.frac, sympy.Mod):
        period = args[1] if function is sympy.Mod else S.One
        return first - period * _floor(first / period) if period != 0 else S.NaN
    if issubclass(function, sympy.Abs):
        return sign(first) * first
    return function(sign(first), *args[1:])  # sign or Heaviside


_STEPPED = sympy.floor, sympy.ceiling, sympy.frac, sympy.Mod
#: The functions whose values at numbers SymPy finds from the signs that it guesses.
_BY_SIGNS = Relational, sympy.Abs, sympy.sign, sympy.Heaviside, *EXTREMES, *_STEPPED
_OWN_BUILDERS: dict[type[Basic], Callable[..., Expr]] = {sympy.Pow: power, sympy.exp: exponential, sympy.Abs: Abs}


def _is_real_number(value: Expr) -> bool:
    if not value.is_number or value.has(S.Infinity, S.NegativeInfinity, sympy.AccumBounds):
        return False
    return bool(is_real(value))


def build_node(function: type[Basic], *args: Basic) -> Basic:
    """function(*args), with any sign that it needs proven. The arguments must be built here too, or be guarded."""
    if issubclass(function, _BY_SIGNS) and all(map(_is_real_number, args)):
        try:
            return _decided_by_signs(function, args)
        except AccuracyError:
            if not issubclass(function, (sympy.Abs, *EXTREMES)):
                raise
            return function(*args, evaluate=False)  # These are continuous, so their balls need no sign.
    if function in EXTREMES:  # SymPy would compare the arguments, and slowly.
        return function(*args, evaluate=False)
    node = _OWN_BUILDERS.get(function, function)(*args)
    return with_proven_digits(node) if node.is_number else node


def substituted(expr: Basic, values: Mapping[Expr, Expr]) -> Basic:
    """A formula, or a `sympy.Tuple` of them, with values in place of some of its symbols or parts."""
    if expr in values:
        value = values[expr]
        return with_proven_digits(value) if isinstance(value, Expr) and value.is_number else value
    args = tuple(substituted(arg, values) for arg in expr.args)
    return expr if args == expr.args else build_node(expr.func, *args)


def shifted(expr: Expr, origin: Expr, gap: Expr) -> Expr:
    """A formula in X at origin + gap, in which the terms that cancel at the origin have done so.

    So sin(πx) at 1 + u is −sin(πu), and 2 − x² at √2 + u has no constant term. Balls would only show it to be small.
    """

    def multiplied_out(node: Expr) -> Expr:
        if node.is_Add:
            return sympy.factor_terms(node.expand()) if node.is_polynomial(*gap.free_symbols) else node
        if not isinstance(node, sympy.log):
            return build_node(node.func, sympy.expand_mul(node.args[0]))
        constant, rest = sympy.expand_mul(node.args[0]).as_independent(*gap.free_symbols, as_Add=True)
        if constant.is_Rational or not (constant.is_number and sign(constant) == 1):
            return node
        # log(c + u) = log c + log(1 + u/c), so that an irrational log c can cancel.
        return build_node(sympy.log, constant) + build_node(sympy.log, 1 + rest / constant)

    kinds = sympy.Add, sympy.sin, sympy.cos, sympy.exp, sympy.log
    moved = substituted(expr, {X: origin + gap})
    if origin == 0:
        return moved
    return moved.replace(lambda node: isinstance(node, kinds) and not node.is_number, multiplied_out)


def smooth_branches(formula: Expr, variable: Expr = X) -> set[Expr]:
    """The smooth formulas that result from each choice of a branch in each Abs, Min, Piecewise, … of the variable.

    A choice is included whether or not any value of the variable leads to it.
    """
    for node in sympy.preorder_traversal(formula):
        if isinstance(node, KINKED) and node.has(variable):
            options = (substituted(formula, {node: value}) for value, _ in branches(node))
            return {branch for option in options for branch in smooth_branches(option, variable)}
    return {formula}


#: Functions that are read as formulas in exp, tanh, sin and cos, which every numerical evaluator of formulas has.
DERIVED: dict[type[Expr], Callable[[Expr], Expr]] = {
    sympy.tan: lambda u: build_node(sympy.sin, u) / build_node(sympy.cos, u),
    sympy.sinh: lambda u: (build_node(sympy.exp, u) - build_node(sympy.exp, -u)) / 2,
    sympy.cosh: lambda u: (build_node(sympy.exp, u) + build_node(sympy.exp, -u)) / 2,
    sympy.coth: lambda u: 1 / build_node(sympy.tanh, u),
}
_HALF_SUMS = {sympy.cosh: 1, sympy.sinh: -1}


def _with_derived_functions(node: Expr) -> Expr:
    """A sum with exp(u) ± exp(−u) as cosh or sinh, or a product with sin/cos as tan."""
    for part in sorted(node.atoms(sympy.exp, sympy.sin), key=sympy.default_sort_key):
        (u,) = part.args
        if node.is_Mul and isinstance(part, sympy.sin):
            options = [node.xreplace({part: sympy.tan(u) * sympy.cos(u)})]
        elif node.is_Add and isinstance(part, sympy.exp):
            factor = node.coeff(part)
            options = [node - factor * (part + side / part) + 2 * factor * f(u) for f, side in _HALF_SUMS.items()]
        else:
            continue
        node = min(node, *options, key=sympy.count_ops)
    return node


def as_typed(formula: Expr) -> Expr:
    """A formula for display, with tan, sinh and cosh in it again, if text with those is read as the same formula."""
    shown = formula.replace(lambda node: node.is_Add or node.is_Mul, _with_derived_functions)
    read = shown.replace(lambda node: node.func in DERIVED, lambda node: DERIVED[node.func](*node.args))
    return shown if read == formula else formula
