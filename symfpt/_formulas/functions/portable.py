"""Formulas that keep their value through `lambdify`.

SymPy's code printers have three faults that our formulas meet. For SciPy they write an incomplete gamma or beta
function as a product without brackets (SymPy's issue 30199), so one under a power or a fraction bar gets a wrong value.
They call functions by bare names, which a parameter named `gamma` or `e` hides. And for mpmath they know neither an
infinite sum nor the slopes of Airy's functions.

`portable` mends a formula of ours by shielding such functions: each becomes a subclass that prints as SymPy's does, but
whose code calls this module. `in_sympys_own` mends an unfolded formula, as far as it can, by identities instead.
A formula is *unfolded* once `unfold` has rewritten this package's special functions in those of SymPy.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import mpmath
import numpy as np
import sympy
from sympy import Expr, S
from sympy.printing.printer import Printer

from ..._base.numbers import sign
from .evaluate import sum_of_series

_UNBRACKETED = sympy.lowergamma, sympy.uppergamma, sympy.betainc
#: The names that the code for a function uses, beside the function's own.
_ALSO_CALLED = {
    sympy.lowergamma: {"gamma", "gammainc"},
    sympy.uppergamma: {"gamma", "gammainc", "gammaincc"},
    sympy.betainc: {"beta"},
    sympy.besseli: {"iv"},
    sympy.besselj: {"jv"},
    sympy.besselk: {"kv"},
    sympy.Ei: {"ei", "expi"},
    sympy.RisingFactorial: {"rf", "poch"},
}


@cache
def _compiled(name: str, count: int) -> tuple[Callable[..., Any], Callable[..., Any]]:
    """One of SymPy's functions of so many arguments, for SciPy and for mpmath."""
    arguments = [sympy.Dummy() for _ in range(count)]
    call = getattr(sympy, name)(*arguments)
    return sympy.lambdify(arguments, call, "scipy"), sympy.lambdify(arguments, call, "mpmath")


def _in_mpmath(name: str, *args: Any) -> Any:
    """What the code for mpmath calls. No parameter can hide it, since none starts with an underscore."""
    return _compiled(name, len(args))[1](*args)


def _in_scipy(name: str, *args: Any) -> Any:
    """The like for SciPy, whose incomplete functions take no negative parameters; those are left to mpmath."""
    values = np.array(_compiled(name, len(args))[0](*args))
    arrays = np.broadcast_arrays(*args)
    for index in map(tuple, np.argwhere(np.isnan(values) & np.isfinite(arrays).all(axis=0))):
        try:
            values[index] = _in_mpmath(name, *(float(each[index]) for each in arrays))
        except (TypeError, ValueError, ZeroDivisionError):  # It has no real value there either.
            continue
    return values[()]


def _summed(term: Callable[[Any], Any], first: int) -> Any:
    """What the code for mpmath calls for an infinite sum, whose terms may cancel."""
    with mpmath.extraprec(mpmath.mp.prec):
        total = sum_of_series(term, first)
    return +total


class _Shielded:
    """One of SymPy's functions in all but the code that `lambdify` writes for it, which is one call of ours."""

    args: tuple[Expr, ...]

    def _code(self, printer: Printer, helper: Callable[..., Any]) -> str:
        call = printer._module_format(f"{__name__}.{helper.__name__}")
        return f"{call}({type(self).__name__!r}, {', '.join(map(printer._print, self.args))})"

    def _pythoncode(self, printer: Printer) -> str:
        return self._code(printer, _in_scipy)

    _numpycode = _pythoncode

    def _mpmathcode(self, printer: Printer) -> str:
        return self._code(printer, _in_mpmath)

    def __reduce_ex__(self, protocol: Any) -> tuple[Any, ...]:
        return _shielded, (getattr(sympy, type(self).__name__), self.args)


@cache
def _shielded_class(function: type) -> type:
    """It has the name of SymPy's class, by which the other printers know it."""
    return type(function.__name__, (_Shielded, function), {})


def _shielded(function: type, args: tuple[Expr, ...]) -> Expr:
    return _shielded_class(function)(*args, evaluate=False)


class Sum(sympy.Sum):
    """SymPy's sum up to infinity, with code for mpmath."""

    def _mpmathcode(self, printer: Printer) -> str:
        ((index, first, _),) = self.limits
        call = printer._module_format(f"{__name__}._summed")
        return f"{call}(lambda {printer._print(index)}: {printer._print(self.function)}, {printer._print(first)})"


def _elementwise(function: Callable[..., Any], *args: Any) -> Any:
    """What the code for SciPy calls for a function of mpmath's that SciPy lacks. The result is real if it can be."""
    values = np.vectorize(function, otypes=[complex])(*args)
    return (values if values.imag.any() else values.real)[()]


def _meijerg(b: float, c: float, z: float) -> Any:
    return mpmath.meijerg([[], [b]], [[0, c], []], z)


def _hyper(count: int, *args: float) -> Any:
    """The hypergeometric function whose first `count` parameters are the upper ones. The last argument is z."""
    return mpmath.hyper(args[:count], args[count:-1], args[-1])


def _elementwise_code(printer: Printer, function: Callable[..., Any], *args: Expr | int) -> str:
    helper, inner = (printer._module_format(f"{__name__}.{each.__name__}") for each in (_elementwise, function))
    return f"{helper}({inner}, {', '.join(map(printer._print, args))})"


class hyper(sympy.hyper):
    """SymPy's hypergeometric function, with code for SciPy."""

    def _numpycode(self, printer: Printer) -> str:
        return _elementwise_code(printer, _hyper, len(self.ap), *self.ap, *self.bq, self.argument)


class meijerg(sympy.meijerg):
    """The case of SymPy's G function that is Tricomi's U, with code for SciPy."""

    def _numpycode(self, printer: Printer) -> str:
        return _elementwise_code(printer, _meijerg, *self.aother, sum(self.bm), self.argument)


def with_code_for_scipy(expr: Expr) -> Expr:
    """An unfolded formula whose ``hyper`` and ``meijerg`` SciPy's `lambdify` can evaluate, though SciPy has neither."""

    def is_tricomis(node: Expr) -> bool:
        if type(node) is not sympy.meijerg:
            return False
        return (len(node.an), len(node.aother), len(node.bm), len(node.bother)) == (0, 1, 2, 0) and 0 in node.bm

    expr = expr.replace(lambda node: type(node) is sympy.hyper, lambda node: hyper(*node.args))
    return expr.replace(is_tricomis, lambda node: meijerg(*node.args))


def _has_hidden_name(node: Expr, names: set[str]) -> bool:
    """Whether a node is a function of SymPy's whose code uses one of these names."""
    kind = type(node)
    is_sympys = node.is_Function and getattr(sympy, kind.__name__, None) is kind
    return bool(is_sympys and names & {kind.__name__, *_ALSO_CALLED.get(kind, ())})


def _with_names_kept_apart(expr: Expr) -> Expr:
    """The formula with nothing in it that a symbol's name would hide in code."""
    names = {symbol.name for symbol in expr.free_symbols}
    if "e" in names:  # Euler's number is `e` in code, and SymPy turns exp(1) into it.
        expr = expr.xreplace({S.Exp1: sympy.cosh(1) + sympy.sinh(1)})
    if not any(_has_hidden_name(node, names) for node in expr.atoms(sympy.Function)):
        return expr
    return expr.replace(lambda node: _has_hidden_name(node, names), lambda node: _shielded(type(node), node.args))


def _is_misprinted(node: Expr) -> bool:
    """Whether a node is a power or a reciprocal of a function that SciPy's printer gives no brackets."""
    return bool(node.is_Pow and type(node.base) in _UNBRACKETED)


def _outside_integrals(expr: Expr, function: type) -> set[Expr]:
    """The calls of a function in an expression, but for those in an integrand."""
    return expr.xreplace(dict.fromkeys(expr.atoms(sympy.Integral), sympy.Dummy())).atoms(function)


def portable(expr: Expr) -> Expr:
    """A formula for the user, which prints as before and which `lambdify` gets right.

    An upper gamma function whose parameter may not be positive is shielded too, since SciPy takes no negative one.
    """
    misprinted = {node.base for node in expr.atoms(sympy.Pow) if _is_misprinted(node)}
    beyond_scipy = {node for node in _outside_integrals(expr, sympy.uppergamma) if not node.args[0].is_positive}
    shielded = {node: _shielded(type(node), node.args) for node in misprinted | beyond_scipy if not _is_shielded(node)}
    return _with_names_kept_apart(expr.xreplace(shielded))


def _is_shielded(node: Expr) -> bool:
    return isinstance(node, _Shielded)


def _as_a_sum(node: Expr) -> Expr:
    """An incomplete gamma or beta function as a sum of two terms, which every printer puts in brackets.

    The terms are positive, or for the upper gamma function with a shape below 1 they cancel only by the factor z/a.
    """
    if isinstance(node, sympy.betainc):
        a, b, *limits = node.args
        return sympy.betainc(a + 1, b, *limits) + sympy.betainc(a, b + 1, *limits)
    a, z = node.args
    if isinstance(node, sympy.lowergamma):
        return (sympy.lowergamma(a + 1, z) + z**a * sympy.exp(-z)) / a
    if sign(a) == 1 and sign(a - 1) != 1:
        return (sympy.uppergamma(a + 1, z) - z**a * sympy.exp(-z)) / a
    return (a - 1) * sympy.uppergamma(a - 1, z) + z ** (a - 1) * sympy.exp(-z)


def _in_bessel_functions(slope: Expr) -> Expr:
    """Ai′ or Bi′ in Bessel's functions: DLMF 9.6.3, 9.6.5, 9.6.7 and 9.6.9."""
    (z,) = slope.args
    order = sympy.Rational(2, 3)
    root = sympy.sqrt(3)
    zeta_right = order * z ** (1 / order)
    zeta_left = order * (-z) ** (1 / order)
    if isinstance(slope, sympy.airyaiprime):
        right = -z / (sympy.pi * root) * sympy.besselk(order, zeta_right)
        left = z / 3 * (sympy.besselj(-order, zeta_left) - sympy.besselj(order, zeta_left))
    else:
        right = z / root * (sympy.besseli(-order, zeta_right) + sympy.besseli(order, zeta_right))
        left = -z / root * (sympy.besselj(-order, zeta_left) + sympy.besselj(order, zeta_left))
    return sympy.Piecewise((right, z > 0), (left, z < 0), (slope.func(0), True))


def _is_infinite_sum(node: Expr) -> bool:
    return type(node) is sympy.Sum and node.limits[0][-1] is S.Infinity


def in_sympys_own(expr: Expr) -> Expr:
    """An unfolded formula that `lambdify` gets right, by identities among SymPy's own functions where there are any."""
    expr = expr.replace(_is_shielded, lambda node: getattr(sympy, type(node).__name__)(*node.args))
    expr = expr.replace(_is_misprinted, lambda node: _as_a_sum(node.base) ** node.exp)
    expr = expr.replace(lambda node: isinstance(node, (sympy.airyaiprime, sympy.airybiprime)), _in_bessel_functions)
    return _with_names_kept_apart(expr.replace(_is_infinite_sum, lambda node: Sum(*node.args)))
