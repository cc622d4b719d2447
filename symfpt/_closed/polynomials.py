"""Bell, logarithmic and Laguerre polynomials, held unexpanded where that is shorter and cancels less."""

from math import comb
from typing import Any

import sympy
from flint import arb
from mpmath.libmp import prec_to_dps
from sympy import Expr

from .._basics.numbers import is_real, sign, to_arb
from ..series import bell_complete, logarithmic
from .special import Differentiable, Special, Undefined

_WRITTEN_OUT = 3


class _Held(Special):
    letter = ""

    def _eval_is_real(self) -> bool | None:
        return all(arg.is_real for arg in self.args) or None

    @classmethod
    def eval(cls, *args: Expr) -> Expr | None:
        return sympy.nan if sympy.nan in args else None

    def _latex(self, printer: Any, exp: str | None = None) -> str:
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
    return CompleteBell(*args) if len(args) > _WRITTEN_OUT else sympy.S(bell_complete(len(args), [0, *args]))


def log(*args: Expr) -> Expr:
    return Logarithmic(*args) if len(args) >= _WRITTEN_OUT else logarithmic(len(args), [1, *args])


class LaguerreTerm(Differentiable):
    """x^α·exp(−x)·Lₖ^(α)(x)/Γ(α + 1 + k), as a function of k, α + 1 and x."""

    @classmethod
    def _is_regular(cls, *args: Expr) -> bool:
        return all(is_real(x) and sign(x) == 1 for x in cls._split(args)[1])

    def _eval_is_extended_real(self) -> bool | None:
        return all(x.is_extended_real for x in self.variables) or None

    @classmethod
    def _plain(cls, *args: Expr) -> arb:
        if not all(map(is_real, args)):
            raise Undefined("the approximant needs real arguments")
        k, a, x = map(to_arb, args)
        if (args[2].is_zero and a > 1) or x < 0:
            return arb(0)
        if a <= 0 or args[2].is_zero:
            raise Undefined("the approximant needs α > −1 and t > 0")
        return ((a - 1) * x.log() - x - (a + k).lgamma()).exp() * x.laguerre_l(k, a - 1)

    def _eval_evalf(self, prec: int) -> Expr | None:
        if self.is_number:
            return super()._eval_evalf(prec)
        return self.func(*self.indices, *(x.evalf(prec_to_dps(prec)) for x in self.variables), *self.orders)

    @staticmethod
    def as_sum(k: Expr, a: Expr, x: Expr) -> Expr:
        """The definition. Its terms cancel heavily, so it is for exact numbers only."""
        j = sympy.Dummy("j", integer=True)
        term = (-x) ** j / (sympy.factorial(j) * sympy.factorial(k - j) * sympy.gamma(a + j))
        total = sympy.Sum(term, (j, 0, k)) if k.is_Symbol else sympy.Add(*(term.subs(j, i) for i in range(k + 1)))
        return x ** (a - 1) * sympy.exp(-x) * total

    @staticmethod
    def as_hyper(k: Expr, a: Expr, x: Expr) -> Expr:
        """With the polynomial as one function, which keeps its digits when floats are substituted."""
        polynomial = sympy.hyper([-k], [a], x) if k > 1 else 1 - k * x / a
        return x ** (a - 1) * sympy.exp(-x) * polynomial / (sympy.factorial(k) * sympy.gamma(a))

    def _sympystr(self, printer: Any) -> str:
        alpha, x = printer._print(self.variables[0] - 1), printer._print(self.variables[1])
        return self._decorated(f"laguerre_{self.args[0]}({alpha}, {x})", ["alpha", "x"], False)

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        alpha, x = printer._print(self.variables[0] - 1), printer._print(self.variables[1])
        text = rf"\mathcal{{L}}_{{{self.args[0]}}}^{{({alpha})}}\!\left({x}\right)"
        return self._decorated(rf"\left({text}\right)" if exp else text, [r"\alpha", "x"], True, exp)
