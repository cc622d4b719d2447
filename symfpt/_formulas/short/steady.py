"""Products of exp, sinh and cosh that print as they are, and whose code does not overflow before their value does.

In floats, exp(μ(b − x))·sinh(νx)/sinh(νb) is ∞·∞/∞ under a strong drift, although it is a probability. So each factor
is split into the exponential of its *growth* and a *rest* of moderate size, and the growths are added up first.
"""

from typing import Any

import sympy
from sympy import Expr, S
from sympy.printing.printer import Printer

from .exponentials import HYPERBOLIC, is_open_power


def _magnitude(u: Expr) -> Expr:
    """|u|, with its roots left outside: they may be complex, but their real parts are not negative."""
    roots, others = sympy.sift(sympy.Mul.make_args(u), lambda f: f.is_Pow and not f.exp.is_Integer, binary=True)
    rest = sympy.Mul(*others)
    return sympy.Abs(rest, evaluate=rest.is_Rational) * sympy.Mul(*roots)


def _split(formula: Expr) -> tuple[Expr, Expr]:
    """The growth g and the rest r of a formula, which is exp(g)·r. That holds for any g, so none has to be exact."""
    if isinstance(formula, sympy.exp):
        return formula.exp, S.One
    # That is x^θ for a positive x, with symbols in both.
    if is_open_power(formula):
        return formula.exp * sympy.log(formula.base), S.One
    if isinstance(formula, HYPERBOLIC):
        (u,) = formula.args
        growth = _magnitude(u)
        side = 1 if isinstance(formula, sympy.cosh) else -1
        return growth, (_exp_of_difference(u, growth) + side * _exp_of_difference(-u, growth)) / 2
    if formula.is_Pow and formula.exp.is_Integer:
        growth, rest = _split(formula.base)
        return formula.exp * growth, rest**formula.exp
    if not (formula.is_Mul or formula.is_Add):
        return S.Zero, formula
    growths, rests = zip(*map(_split, formula.args), strict=True)
    if formula.is_Mul:
        return sympy.Add(*growths), sympy.Mul(*rests)
    greatest = growths[0] if len(set(growths)) == 1 else sympy.Max(*growths, evaluate=False)
    return greatest, sympy.Add(*(_exp_of_difference(g, greatest) * r for g, r in zip(growths, rests, strict=True)))


def _exp_of_difference(one: Expr, other: Expr) -> Expr:
    return sympy.exp(one - other, evaluate=one == other)


def rescaled(formula: Expr) -> Expr:
    """An equal formula, in which each term has one exponential that may be large or small."""
    terms = map(_split, sympy.Add.make_args(formula))
    return sympy.Add(*(_exp_of_difference(growth, S.Zero) * rest for growth, rest in terms))


class Mul(sympy.Mul):
    """SymPy's product, with code that is `rescaled`. It keeps SymPy's name, by which the printers know it."""

    def _pythoncode(self, printer: Printer) -> str:
        return f"({printer._print(rescaled(without_steady_products(self)))})"

    _numpycode = _pythoncode

    def _eval_derivative_n_times(self, x: Expr, n: Expr) -> Expr:
        return with_steady_products(without_steady_products(self).diff(x, n))

    def _eval_evalf(self, prec: int) -> Expr:
        return self.evalf(prec // 3 + 3) if self.is_number else without_steady_products(self)._eval_evalf(prec)

    def evalf(self, *args: Any, **options: Any) -> Expr:
        """SymPy raises the precision only in a product of its own class, and for a large argument only in exp."""
        plain = without_steady_products(self)
        gives_a_number = self.is_number or options.get("subs")
        return (plain.rewrite(list(HYPERBOLIC), sympy.exp) if gives_a_number else plain).evalf(*args, **options)

    n = evalf

    def doit(self, **hints: Any) -> Expr:
        """SymPy's own product, which `limit` and `simplify` then work on."""
        return without_steady_products(self).doit(**hints)


def with_steady_products(formula: Expr) -> Expr:
    """The formula with the class above for each term that is a product."""
    terms = sympy.Add.make_args(formula)
    return sympy.Add(*(Mul(*term.args) if term.is_Mul else term for term in terms))


def without_steady_products(formula: Expr) -> Expr:
    """The formula with SymPy's own products."""
    return formula.replace(lambda node: isinstance(node, Mul), lambda node: sympy.Mul(*node.args))
