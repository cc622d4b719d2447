"""Self-contained formulas as code for SymPy and for Mathematica. Different symbols always get different names.

The formulas are *unfolded*: they hold only SymPy's own functions, sums and integrals. The exception is `IsolatedZero`,
a root of an equation that has no formula, which is written as a call that finds it from 50 digits.
"""

import itertools
import keyword
import re
from collections.abc import Callable

import sympy
from sympy import Expr
from sympy.printing.mathematica import MCodePrinter
from sympy.printing.str import StrPrinter

from ..._expressions.isolated_zero import IsolatedZero

_ROOT_DIGITS = 50  # of an `IsolatedZero`, whose first argument is the function that vanishes there


def distinct_names(expr: Expr, spelling: Callable[[str], str]) -> dict[Expr, str]:
    """A name of its own for each symbol, as a language spells it. The user's symbols choose first."""
    free = sorted(expr.free_symbols, key=lambda symbol: (spelling(symbol.name) != symbol.name, symbol.name))
    bound = sorted(expr.atoms(sympy.Symbol) - expr.free_symbols, key=sympy.default_sort_key)
    names: dict[Expr, str] = {}
    for symbol in (*free, *bound):
        options = (spelling(symbol.name) + str(count or "") for count in itertools.count())
        names[symbol] = next(option for option in options if option not in names.values())
    return names


class _SympyPrinter(StrPrinter):
    """Code that is exact in plain Python, and that `sympify` reads as well."""

    printmethod = "_own_code"  # Our nodes print for people by `_sympystr`, which this must not use.

    def __init__(self, expr: Expr) -> None:
        super().__init__({"order": "none"})  # To put terms in order, SymPy would evaluate each numeric integral.
        self._names = distinct_names(expr, str)
        self._free = expr.free_symbols

    def _print_Symbol(self, expr: Expr) -> str:
        name = self._names[expr]
        if expr not in self._free:
            assumptions = "positive=True" if expr.is_positive else "real=True"
            if expr.is_integer:
                assumptions = f"integer=True, {assumptions}"
            return f"Symbol({name!r}, {assumptions})"
        is_short = re.fullmatch(r"[a-z][A-Za-z0-9_]?|[KUL]|sigma|theta|kappa", name)
        is_taken = keyword.iskeyword(name) or hasattr(sympy, name)
        return name if is_short and not is_taken else f"Symbol({name!r})"

    _print_Dummy = _print_Symbol

    def _print_Rational(self, expr: Expr) -> str:
        return f"Rational({expr.p}, {expr.q})"

    def _print_IsolatedZero(self, expr: IsolatedZero) -> str:
        formula = self._print(expr.args[0])
        start = expr.evalf(_ROOT_DIGITS)
        return f"nsolve({formula}, Float('{start}'), prec={_ROOT_DIGITS})"


def _in_mathematica(name: str) -> str:
    """Capitals such as E and K are Mathematica's own, and so is π. An underscore would make a pattern."""
    name = "".join(char if char.isalnum() else "$" for char in name)
    return name if name[:1].islower() and name != "π" else f"par{name}"


class _MathematicaPrinter(MCodePrinter):
    def __init__(self, expr: Expr) -> None:
        super().__init__({"order": "none"})
        self._names = distinct_names(expr, _in_mathematica)

    def _print_Symbol(self, expr: Expr) -> str:
        return self._names[expr]

    _print_Dummy = _print_Symbol

    def _print_IsolatedZero(self, expr: IsolatedZero) -> str:
        (variable,) = expr.args[0].free_symbols
        function = f"Function[{self._print(variable)}, {self._print(expr.args[0])}]"
        return f"Root[{{{function}, {self._print(expr.evalf(_ROOT_DIGITS))}}}]"

    def _print_Function(self, expr: Expr) -> str:
        if isinstance(expr, sympy.harmonic):
            return f"HarmonicNumber[{self.stringify(expr.args, ', ')}]"
        if isinstance(expr, sympy.lowergamma):
            return f"Gamma[{self._print(expr.args[0])}, 0, {self._print(expr.args[1])}]"
        if isinstance(expr, sympy.betainc):
            return f"Beta[{self.stringify((*expr.args[2:], *expr.args[:2]), ', ')}]"
        if isinstance(expr, sympy.Heaviside):
            return f"HeavisideTheta[{self._print(expr.args[0])}]"
        if isinstance(expr, sympy.sign):
            return f"Sign[{self._print(expr.args[0])}]"
        if isinstance(expr, sympy.re):
            return f"Re[{self._print(expr.args[0])}]"
        return super()._print_Function(expr)

    def _print_Piecewise(self, expr: Expr) -> str:
        return "Piecewise[{" + ", ".join(f"{{{self.stringify(piece, ', ')}}}" for piece in expr.args) + "}]"

    def _print_Integral(self, expr: Expr) -> str:
        # SymPy lists the innermost variable first, and Mathematica the outermost.
        return f"Integrate[{self.stringify((expr.function, *reversed(expr.limits)), ', ')}]"

    def _print_Limit(self, expr: Expr) -> str:
        return "Limit[{}, {} -> {}]".format(*map(self._print, expr.args[:3]))

    def _print_Sum(self, expr: Expr) -> str:
        return f"Sum[{self.stringify(expr.args, ', ')}]"

    def _print_NaN(self, expr: Expr) -> str:
        return "Indeterminate"


def sympy_code(expr: Expr) -> str:
    """An unfolded formula as text that `sympify` reads."""
    return _SympyPrinter(expr).doprint(expr)


def mathematica_code(expr: Expr) -> str:
    """An unfolded formula in the Wolfram Language."""
    return _MathematicaPrinter(expr).doprint(expr)
