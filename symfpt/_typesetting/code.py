"""Self-contained formulas as code for SymPy and for Mathematica."""

import keyword
import re

import sympy
from sympy import Expr
from sympy.printing.mathematica import MCodePrinter
from sympy.printing.str import StrPrinter


class _SympyPrinter(StrPrinter):
    """Code that is exact in plain Python, and that `sympify` reads as well."""

    def _print_Symbol(self, expr: Expr) -> str:
        plain = re.fullmatch(r"[a-z]\w?|[KUL]|sigma|theta|kappa", expr.name) and not keyword.iskeyword(expr.name)
        return expr.name if plain else f"Symbol({expr.name!r})"

    def _print_Dummy(self, expr: Expr) -> str:
        known = "integer=True, " * bool(expr.is_integer) + ("positive" if expr.is_positive else "real")
        return f"Symbol({expr.name!r}, {known}=True)"

    def _print_Rational(self, expr: Expr) -> str:
        return f"Rational({expr.p}, {expr.q})"


class _MathematicaPrinter(MCodePrinter):
    def _print_Symbol(self, expr: Expr) -> str:
        # Capitals such as E and K are Mathematica's own, and an underscore makes a pattern.
        name = re.sub(r"[^A-Za-z0-9]", "", expr.name)
        return name if name[:1].islower() else f"par{name}"

    _print_Dummy = _print_Symbol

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
        return super()._print_Function(expr)

    def _print_Piecewise(self, expr: Expr) -> str:
        return "Piecewise[{" + ", ".join(f"{{{self.stringify(piece, ', ')}}}" for piece in expr.args) + "}]"

    def _print_Integral(self, expr: Expr) -> str:
        return f"Integrate[{self.stringify(expr.args, ', ')}]"

    def _print_Limit(self, expr: Expr) -> str:
        return "Limit[{}, {} -> {}]".format(*map(self._print, expr.args[:3]))

    def _print_Sum(self, expr: Expr) -> str:
        return f"Sum[{self.stringify(expr.args, ', ')}]"

    def _print_NaN(self, expr: Expr) -> str:
        return "Indeterminate"


# To put terms in order, SymPy would evaluate each numeric integral.
def sympy_code(expr: Expr) -> str:
    return _SympyPrinter({"order": "none"}).doprint(expr)


def mathematica_code(expr: Expr) -> str:
    return _MathematicaPrinter({"order": "none"}).doprint(expr)
