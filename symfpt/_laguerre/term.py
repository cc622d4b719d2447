"""One term of the Laguerre–Gamma approximant, as a SymPy function with a name.

Written out, Laguerre's polynomial Lₖ^(α) is an alternating sum that loses its digits in floats. So a term stays one
function in the user's formula: it is evaluated in balls (`_ball`), printed by its name, and written in SymPy's own
functions only on request (`explicit`). Its arguments are the order k, the Gamma shape a = α + 1, and x = βt.

The approximant is Catanzaro and Di Nardo's (*the paper*): a Gamma density of rate β in the time t, times a polynomial.
The base class splits the arguments into the `indices` (k), the `variables` (a and x), and any further `orders` of
derivative in those two, which `_decorated` adds in print. ⟨a⟩ₖ is the rising factorial, and a *ball* is an interval
that is proven to hold a value.
"""

from collections.abc import Collection

import sympy
from flint import arb
from mpmath.libmp import prec_to_dps
from sympy import Expr
from sympy.printing.printer import Printer

from .._base.numbers import is_real, sign, to_arb
from .._base.portable_code import PrintsAsCode
from .._formulas.functions.named_function import Differentiable, Undefined
from .._formulas.unfold import unfold
from .elementary import gamma_density, polynomial


class LaguerreTerm(PrintsAsCode, Differentiable):
    """x^α·exp(−x)·Lₖ^(α)(x)/Γ(α + 1 + k), as a function of k, α + 1 and x."""

    # Its name in text and in LaTeX.
    _letters = "laguerre", r"\mathcal{L}"

    @classmethod
    def _is_regular(cls, *args: Expr) -> bool:
        """Whether the term is smooth at these arguments: a and x are known to be positive."""
        variables = cls._split(args)[1]
        return all(is_real(each) and sign(each) == 1 for each in variables)

    def _eval_is_extended_real(self) -> bool | None:
        return all(x.is_extended_real for x in self.variables) or None

    def _ball(self) -> arb:
        args = self.args[:3]
        if not all(map(is_real, args)):
            raise Undefined("the approximant needs real arguments")
        k, a, x = map(to_arb, args)
        is_at_zero = args[2].is_zero
        if x < 0 or (is_at_zero and a > 1):
            return arb(0)
        if a <= 0 or is_at_zero:
            raise Undefined("the approximant needs α > −1 and t > 0")
        log_weight = (a - 1) * x.log() - x - (a + k).lgamma()
        return log_weight.exp() * x.laguerre_l(k, a - 1)

    def _eval_evalf(self, prec: int) -> Expr | None:
        """A float; with symbols, the same term with floats in its arguments."""
        if self.is_number:
            return super()._eval_evalf(prec)
        return self.func(*self.indices, *(x.evalf(prec_to_dps(prec)) for x in self.variables), *self.orders)

    @staticmethod
    def as_sum(k: Expr, a: Expr, x: Expr) -> Expr:
        """The term with its polynomial written out. That cancels heavily, so it is for exact numbers only."""
        j = sympy.Dummy("j", integer=True)
        term = (-x) ** j / (sympy.factorial(j) * sympy.factorial(k - j) * sympy.gamma(a + j))
        total = sympy.Sum(term, (j, 0, k)) if k.is_Symbol else sympy.Add(*(term.subs(j, i) for i in range(k + 1)))
        return x ** (a - 1) * sympy.exp(-x) * total

    def explicit(self, variables: list[Expr], moving: Collection[int]) -> Expr:
        """The term in elementary functions and Γ, in a form that keeps its digits in floats.

        `variables` stand for a and x, and `moving` has the indices of those in which the result will be differentiated.
        """
        k = self.args[0]
        a, x = variables
        if 0 in moving:  # SymPy differentiates `hyper` in its argument only.
            return self.as_sum(k, a, x)
        # One ₁F₁ is shorter where k factors would be differentiated, or would each repeat the integrals in a.
        if k > 1 and (moving or a.has(sympy.Integral)):
            return gamma_density(a, x) * sympy.hyper([-k], [a], x) / sympy.factorial(k)
        return gamma_density(a, x) * polynomial(int(k), a, x) / sympy.factorial(k)

    def as_ordinary(self) -> Expr:
        return unfold(self)

    def definition(self) -> tuple[Expr, Expr]:
        """The two sides of the equation that defines the term in print."""
        k, alpha, x = sympy.symbols("k alpha x")
        return self.of(k, alpha + 1, x), self.as_sum(k, alpha + 1, x)

    def _printed_arguments(self, printer: Printer) -> tuple[str, str]:
        """α and x: the paper's α is printed, and not the shape."""
        shape, x = self.variables
        return printer._print(shape - 1), printer._print(x)

    def _sympystr(self, printer: Printer) -> str:
        alpha, x = self._printed_arguments(printer)
        return self._decorated(f"{self._letters[0]}_{self.args[0]}({alpha}, {x})", ["alpha", "x"], False)

    def _latex(self, printer: Printer, exp: str | None = None) -> str:
        alpha, x = self._printed_arguments(printer)
        text = rf"{self._letters[1]}_{{{self.args[0]}}}^{{({alpha})}}\!\left({x}\right)"
        return self._decorated(rf"\left({text}\right)" if exp else text, [r"\alpha", "x"], True, exp)


class UnitTerm(LaguerreTerm):
    """The term times √(k!·⟨α + 1⟩ₖ): the Gamma density times an orthonormal polynomial, which floats can hold."""

    _letters = "laguerre_unit", r"\hat{\mathcal{L}}"

    @staticmethod
    def _norm(k: Expr, a: Expr) -> Expr:
        return sympy.sqrt(sympy.factorial(k) * sympy.gamma(a + k) / sympy.gamma(a))

    def _ball(self) -> arb:
        value = super()._ball()
        k, a = map(to_arb, self.args[:2])
        log_norm = ((k + 1).lgamma() + (a + k).lgamma() - a.lgamma()) / 2
        return value * log_norm.exp()

    def explicit(self, variables: list[Expr], moving: Collection[int]) -> Expr:
        return self._norm(self.args[0], variables[0]) * super().explicit(variables, moving)

    def definition(self) -> tuple[Expr, Expr]:
        left, right = super().definition()
        return left, self._norm(*left.args[:2]) * right
