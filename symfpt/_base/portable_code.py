"""A base for our SymPy functions that stand for an ordinary formula, so that SymPy can print them as code."""

from sympy import Expr
from sympy.printing.printer import Printer


class PrintsAsCode:
    """SymPy's printers for R, C, Julia and Octave write the formula that `as_ordinary` gives."""

    def as_ordinary(self) -> Expr:
        """An equal formula that does not hold this function."""
        raise NotImplementedError

    def _as_code(self, printer: Printer) -> str:
        return f"({printer._print(self.as_ordinary())})"

    _rcode = _ccode = _julia = _octave = _as_code
