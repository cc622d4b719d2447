"""Real powers that SymPy leaves alone.

A parameter typed as a decimal is an exact fraction. SymPy would try to simplify a number to such a power by
taking roots of huge integers, so `real_power` holds it in a function of our own, which prints and evaluates as a
power.
"""

from typing import Any

import sympy
from flint import arb
from sympy import Expr
from sympy.printing.printer import Printer

from ..._base.numbers import to_arb
from ..._base.portable_code import PrintsAsCode

_MAX_DENOMINATOR = 20  # of a rational exponent for which SymPy's own power is quick
_MAX_EXPONENT = 1000  # the size of such an exponent


class RealPower(PrintsAsCode, sympy.Function):
    """x^θ for x > 0. SymPy's own power would try to factor x^θ for a θ of many decimals, and never finish."""

    nargs = 2
    is_positive = True

    @staticmethod
    def _imp_(base: Any, exponent: Any) -> Any:
        """What `lambdify` makes of it."""
        return base**exponent

    def fdiff(self, argindex: int = 1) -> Expr:
        base, exponent = self.args
        return self * (exponent / base if argindex == 1 else sympy.log(base))

    def as_ordinary(self) -> Expr:
        """What the printers for R, C, Julia and Octave write in its place."""
        return sympy.Pow(*self.args, evaluate=False)

    def to_ball(self) -> arb:
        """An interval that is proven to hold the value."""
        return to_arb(self.args[0]) ** to_arb(self.args[1])

    def _eval_evalf(self, prec: int) -> Expr | None:
        return sympy.Pow(*self.args, evaluate=False).evalf(prec // 3 + 3) if self.is_number else None

    def _sympystr(self, printer: Printer) -> str:
        return f"({printer._print(sympy.Pow(*self.args, evaluate=False))})"

    def _latex(self, printer: Printer, exp: str | None = None) -> str:
        text = printer._print(sympy.Pow(*self.args, evaluate=False))
        return rf"\left({text}\right)^{{{exp}}}" if exp else text


def real_power(base: Expr, exponent: Expr) -> Expr:
    """base^exponent, for a positive base."""
    is_slow = exponent.is_Rational and (exponent.q > _MAX_DENOMINATOR or abs(exponent) > _MAX_EXPONENT)
    if base in (0, 1) or not base.is_number or not is_slow:
        return base**exponent
    return RealPower(base, exponent)
