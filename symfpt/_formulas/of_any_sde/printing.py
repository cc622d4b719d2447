"""How a cumulant or the transform of any SDE is written out and printed.

A cumulant, and the probability of arrival, are scale and speed integrals. The transform at s ≠ 0 is a quotient of
solutions. What is neither, such as a derivative of the transform at s = 0, is printed by name, as g̃(s, levels).

The transform is E exp(−sT), for the passage time T. The *levels* are the start, the threshold and any *barrier*, which
is a boundary on the other side of the start. `orders` says how often a function is differentiated in each of its
variables. Its `plan` holds the rest: the SDE, the `course` (the direction, and what the barrier does), and each level
that is an end of the domain, with None for one that is a variable.
"""

from collections.abc import Collection
from typing import Any, ClassVar

import sympy
from sympy import Expr, Integral

from ..._base.errors import ParameterError
from ..._base.numbers import is_real, sign
from ..._io.typesetting.printer import latex
from ..functions.named_function import Differentiable
from ..integrals.sde_integrals import can_arrive, in_integrals
from ..short import shortened
from ..solvable.defined import shown_values
from .plan import Arguments, Plan
from .quotient import as_quotient

_LEVEL_NAMES = "x_0", "S", "B"  # the start, the threshold and the barrier


def _symbol_like(value: Expr) -> Expr:
    """A new symbol to differentiate in, which has the sign of a value."""
    if value.is_Symbol:
        return sympy.Dummy(**value.assumptions0)
    side = sign(value) if is_real(value) else None
    if side == 1:
        return sympy.Dummy(positive=True)
    if side == -1:
        return sympy.Dummy(negative=True)
    return sympy.Dummy(real=True)


class Printed(Differentiable):
    """The written side of `OfSde`. Its index is k; its variables are s, the levels, and the symbols of the SDE."""

    plan: ClassVar[Plan]

    @property
    def is_transform(self) -> bool:
        """Whether k = 0. Otherwise it is cumulant k."""
        return bool(self.args[0] == 0)

    @property
    def arguments(self) -> Arguments:
        """The passage that the variables stand for."""
        return self.plan.unpacked(self.variables)

    @property
    def has_integrals(self) -> bool:
        """Whether it is a cumulant, or a probability of arrival that has a formula."""
        if not self.is_transform:
            return True
        is_probability = self.variables[0] == 0 and not self.orders[0]
        # `can_arrive` is None where the symbols give no condition for reaching the threshold.
        return bool(is_probability and can_arrive(self.arguments.law()) is not None)

    @property
    def has_quotient(self) -> bool:
        """Whether it is a transform away from s = 0. At 0 the quotient of solutions may be 0/0."""
        return self.is_transform and self.variables[0] != 0 and not self.plan.is_out_of_order(self.variables)

    def explicit(self, variables: list[Expr], moving: Collection[int]) -> Expr:
        """The function of these variables in integrals. `moving` has the positions of those to be differentiated in."""
        if self.is_transform and (variables[0] != 0 or 0 in moving):
            raise ParameterError("the transform of this model has no form in integrals; evaluate it with evalf")
        return in_integrals(self.plan.unpacked(variables).law(), int(self.args[0]))

    @property
    def rising_levels(self) -> tuple[Expr, ...]:
        """The levels and the ends of the domain, from the lowest to the highest."""
        _, (start, threshold, *third), sde, course = self.arguments
        along_the_way = sde.end(not course.up), *third, start, threshold, sde.end(course.up)
        return along_the_way if course.up else along_the_way[::-1]

    def written(self) -> Expr:
        """The function as it is printed: `written_in_full`, and then shortened if it is elementary."""
        return shortened(self.written_in_full(), self.rising_levels)

    def written_in_full(self) -> Expr:
        """The function as integrals, or as a quotient of solutions, with its derivatives taken exactly."""
        marks = [_symbol_like(x) if order else x for x, order in zip(self.variables, self.orders, strict=True)]
        formula = as_quotient(self.plan, marks) if self.has_quotient else self.explicit(marks, ())
        for mark, order in zip(marks, self.orders, strict=True):
            if order:
                formula = formula.diff(mark, order)
        return formula.xreplace({mark: x for mark, x in zip(marks, self.variables, strict=True) if mark != x})

    def _eval_expand_func(self, **hints: object) -> Expr:
        return self.written() if self.has_quotient else self

    def _by_name(self, printer: Any, *, is_latex: bool, exp: str | None = None) -> str:
        """The transform as a name with its arguments, and with marks for its derivatives."""
        symbols = self.plan.sde.symbols
        first_symbol = 1 + self.plan.free_levels
        shown = [printer._print(x) for x in self.variables[:first_symbol]]
        shown += shown_values(printer, symbols, self.variables[first_symbol:])
        inside = ", ".join(shown)
        text = rf"\tilde{{g}}\!\left({inside}\right)" if is_latex else f"{type(self).__name__}({inside})"
        levels = [name for name, fixed in zip(_LEVEL_NAMES, self.plan.levels, strict=False) if fixed is None]
        return self._decorated(text, ["s", *levels, *map(printer._print, symbols)], is_latex, exp)

    def _sympystr(self, printer: Any) -> str:
        if not (self.has_quotient or self.has_integrals):
            return self._by_name(printer, is_latex=False)
        formula = self.written()
        # To sort the terms of a sum, SymPy would evaluate each integral that is a number.
        has_numeric_integral = any(each.is_number for each in formula.atoms(Integral))
        text = sympy.sstr(formula, order="none" if has_numeric_integral else None)
        stands_alone = printer._print_level == 1
        return text if stands_alone or isinstance(formula, Integral) else f"({text})"

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        if not (self.has_quotient or self.has_integrals):
            return self._by_name(printer, is_latex=True, exp=exp)
        text = latex(self.written())
        if exp:
            return rf"\left({text}\right)^{{{exp}}}"
        stands_alone = printer._print_level == 1
        return text if stands_alone else rf"\left({text}\right)"
