"""Bell and logarithmic polynomials, held unexpanded where that is shorter and cancels less.

They are those of the paper's Appendix A, and are inverse to each other: 1 + Σ Bₙ·tⁿ/n! = exp Σ xₙ·tⁿ/n!, and Σ
Lₙ·tⁿ/n! = log(1 + Σ xₙ·tⁿ/n!). So Bₙ gives a moment from the cumulants, and Lₙ a cumulant from the moments.

The paper is that of Catanzaro and Di Nardo, on passages of the logistic model.
"""

from math import comb

import sympy
from flint import arb
from sympy import Expr
from sympy.printing.printer import Printer

from ..._base.numbers import to_arb
from ...series import bell_complete, logarithmic
from .named_function import Special

_WRITTEN_OUT = 3  # the last order at which Bₙ is written out, and the first at which Lₙ is not


class _Held(Special):
    """A polynomial that stays unexpanded until `doit`.

    `Special` gives it digits from `_compute`, in interval arithmetic.
    """

    letter = ""

    def _eval_is_real(self) -> bool | None:
        return all(arg.is_real for arg in self.args) or None

    @classmethod
    def eval(cls, *args: Expr) -> Expr | None:
        return sympy.nan if sympy.nan in args else None

    def _latex(self, printer: Printer, exp: str | None = None) -> str:
        inside = ", ".join(map(printer._print, self.args))
        return rf"{self.letter}_{{{len(self.args)}}}\left[{inside}\right]" + (f"^{{{exp}}}" if exp else "")


class CompleteBell(_Held):
    """Bₙ(x₁, …, xₙ): moments from cumulants."""

    letter = "B"

    @classmethod
    def _compute(cls, *args: Expr) -> arb:
        return bell_complete(len(args), [0, *map(to_arb, args)])

    def expanded(self) -> Expr:
        return bell_complete(len(self.args), [0, *self.args])

    def fdiff(self, argindex: int = 1) -> Expr:
        n = len(self.args)
        return comb(n, argindex) * bell(*self.args[: n - argindex])


class Logarithmic(_Held):
    """Lₙ(x₁, …, xₙ): cumulants from moments."""

    letter = "L"

    @classmethod
    def _compute(cls, *args: Expr) -> arb:
        return logarithmic(len(args), [1, *map(to_arb, args)])

    def expanded(self) -> Expr:
        return logarithmic(len(self.args), [1, *self.args])

    def fdiff(self, argindex: int = 1) -> Expr:
        n = len(self.args)
        return comb(n, argindex) * bell(*(-log(*self.args[:j]) for j in range(1, n - argindex + 1)))


def bell(*args: Expr) -> Expr:
    """The complete Bell polynomial of the arguments, written out if it is short."""
    return CompleteBell(*args) if len(args) > _WRITTEN_OUT else sympy.S(bell_complete(len(args), [0, *args]))


def log(*args: Expr) -> Expr:
    """The logarithmic polynomial of the arguments, written out if it is short."""
    return Logarithmic(*args) if len(args) >= _WRITTEN_OUT else logarithmic(len(args), [1, *args])
