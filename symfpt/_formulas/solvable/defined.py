"""ψ and φ of any diffusion, as named functions that their differential equation defines.

ψ is the increasing and φ the decreasing positive solution of drift·f' + spread·f''/2 = s·weight·f, where the spread is
the square of the noise, and the weight is the rate at which time is counted. They stand in a formula where no classical
function solves that equation. Their values are balls, which are proven to hold the true value.

A *named function* is a SymPy function of this package. Its arguments are an index, its `variables`, and its `orders` of
derivative in each. X stands for the state, and a *regular* end is one in Feller's sense.
"""

import itertools
from collections.abc import Collection, Sequence
from functools import cache
from typing import Any, ClassVar

import sympy
from flint import acb, arb
from sympy import Expr, S
from sympy.printing.printer import Printer

from ..._base.errors import ParameterError
from ..._base.inputs import holds_an_estimate
from ..._base.numbers import is_real, sign, to_acb
from ..._diffusion.sde import Sde
from ..._expressions.building import substituted
from ..._expressions.variables import X
from ..._solutions.fundamental import Condition, ConditionKind, Solutions
from ..functions.named_function import Differentiable, Undefined
from ..integrals.sde_densities import point_between

_CLASS_NUMBERS = itertools.count(1)
_STATE = 1  # the position of the state among the variables


def shown_values(printer: Printer, symbols: Sequence[Expr], values: Sequence[Expr]) -> list[str]:
    """name=value for each symbol of an SDE that has been given a value."""
    pairs = zip(symbols, values, strict=True)
    return [f"{printer._print(own)}={printer._print(value)}" for own, value in pairs if value != own]


def _is_outside(x: Expr, sde: Sde) -> bool:
    """Whether a real number is beyond an end of the domain."""
    is_below = not sde.low.is_infinite and sign(x - sde.low) == -1
    is_above = not sde.high.is_infinite and sign(x - sde.high) == 1
    return is_below or is_above


class DefinedSolution(Differentiable):
    """ψ or φ, scaled to be 1 at the `anchor`. The variables are s, the state, and the symbols of the SDE.

    The index is 1 for ψ and 0 for φ; it is 2 more if a regular end absorbs, and does not reflect.
    """

    sde: ClassVar[Sde]
    #: Whether formulas are known for most values of the symbols, so that it only stands for the rest.
    is_stand_in: ClassVar[bool]

    @property
    def up(self) -> bool:
        """Whether it is ψ."""
        return bool(self.args[0] % 2)

    @property
    def absorbed(self) -> bool:
        """Whether a regular end absorbs."""
        return bool(self.args[0] > 1)

    def letter(self, latex: bool) -> str:
        """Its name, in LaTeX or in plain text."""
        if latex:
            name = r"\psi" if self.up else r"\varphi"
            return name + r"_{\circ}" if self.absorbed else name
        name = "psi" if self.up else "phi"
        return name + "_absorbed" if self.absorbed else name

    @property
    def diffusion(self) -> Sde:
        """The SDE with the values that its symbols have here."""
        return self.sde.at({own: x for own, x in zip(self.sde.symbols, self.variables[2:], strict=True) if own != x})

    @property
    def has_no_bound(self) -> bool:
        """Whether its digits are only an estimate, so that a proof must refuse it as an input."""
        return self.is_estimate or holds_an_estimate(self.sde.formulas)

    @property
    def anchor(self) -> Expr:
        """The state at which the function is 1."""
        return point_between(self.diffusion.low, self.diffusion.high)

    def _is_exact(self, position: int) -> bool:
        """Whether the derivative in this variable has balls; any other `is_estimate`, by a central difference."""
        return position == _STATE

    @classmethod
    def _is_regular(cls, *args: Expr) -> bool:
        """It is never known to be analytic, so SymPy gets no series of it."""
        return False

    def _eval_is_extended_real(self) -> bool | None:
        return self.variables[0].is_positive or None

    def _ball(self) -> arb | acb:
        s, x, *_ = self.variables
        sde = self.diffusion
        if s == 0 or not all(map(is_real, self.variables[1:])) or _is_outside(x, sde):
            raise Undefined("ψ and φ need real parameters, a state in the domain, and an s that is not 0")
        # NATURAL asks for no condition of its own, and a regular end then reflects.
        condition = Condition(ConditionKind.ABSORBING if self.absorbed else ConditionKind.NATURAL)
        solutions = Solutions(sde, condition, condition)
        lam = to_acb(s)
        anchor = self.anchor
        try:
            # A ratio is the transform of a passage, which takes ψ if it goes upward and φ if it goes downward.
            if sign(anchor - x) == (1 if self.up else -1):
                value = solutions.ratio(x, anchor, lam)
            else:
                value = 1 / solutions.ratio(anchor, x, lam)
            if self.orders[_STATE]:
                # That is ψ'/ψ, or −φ'/φ.
                value *= solutions.log_slope_in_state(x, self.up, lam) * (1 if self.up else -1)
        except ParameterError as error:
            raise Undefined(*error.args) from None
        assert isinstance(value, acb)
        return value.real if is_real(s) and sign(s) == 1 else value

    def fdiff(self, argindex: int = 1) -> Expr:
        """The second derivative in the state reduces by the equation."""
        if argindex != _STATE + 2 or not self.orders[_STATE]:  # SymPy counts from 1, and the index comes first.
            return super().fdiff(argindex)
        other_orders = list(self.orders)
        other_orders[_STATE] = 0
        marks = [sympy.Dummy(real=True) if order else x for x, order in zip(self.variables, other_orders, strict=True)]
        s, x, *values = marks
        at_marks = dict(zip((X, *self.sde.symbols), (x, *values), strict=True))
        drift, spread, weight = substituted(sympy.Tuple(*self.sde.formulas[:3]), at_marks)
        index = self.args[0]
        slope = self.func(index, *marks, 0, 1, *[0] * len(values))
        result = 2 * (s * weight * self.of(index, *marks) - drift * slope) / spread
        for mark, order in zip(marks, other_orders, strict=True):
            if order:
                result = result.diff(mark, order)
        return result.xreplace(dict(zip(marks, self.variables, strict=True)))

    def explicit(self, variables: list[Expr], moving: Collection[int]) -> Expr:
        raise ParameterError(
            "ψ and φ of this model have no form in integrals or in SymPy's functions; evaluate them with evalf"
        )

    def _inside(self, printer: Printer) -> str:
        """The arguments as they are printed."""
        shown = shown_values(printer, self.sde.symbols, self.variables[2:])
        return ", ".join([*map(printer._print, self.variables[:2]), *shown])

    def _marked(self, text: str, printer: Printer, *, latex: bool, exp: str | None = None) -> str:
        """The text with marks for the derivatives, but for that in the state, which has a prime."""
        orders = [S(order) for order in self.orders]
        orders[_STATE] = S.Zero
        unprimed = Expr.__new__(self.func, self.args[0], *self.variables, *orders)
        return unprimed._decorated(text, ["s", "x", *map(printer._print, self.sde.symbols)], latex, exp)

    def _sympystr(self, printer: Printer) -> str:
        name = self.letter(latex=False) + "'" * self.orders[_STATE]
        return self._marked(f"{name}({self._inside(printer)})", printer, latex=False)

    def _latex(self, printer: Printer, exp: str | None = None) -> str:
        name = self.letter(latex=True) + "'" * self.orders[_STATE]
        return self._marked(rf"{name}\!\left({self._inside(printer)}\right)", printer, latex=True, exp=exp)

    def __reduce_ex__(self, protocol: Any) -> tuple[Any, ...]:
        return _restored, (self.sde, self.is_stand_in, self.args)


@cache
def _class_of(sde: Sde, is_stand_in: bool) -> Any:
    """`lambdify` knows a function by its name, and passes it only numbers; so each diffusion has a class."""
    return type(f"solution_{next(_CLASS_NUMBERS)}", (DefinedSolution,), {"sde": sde, "is_stand_in": is_stand_in})


def _restored(sde: Sde, is_stand_in: bool, args: tuple[Expr, ...]) -> Expr:
    return _class_of(sde, is_stand_in)(*args)


def without_stand_in(cases: sympy.Piecewise) -> Expr:
    """A formula by cases without the last, if that is only for the values of the symbols that have no formula."""
    *known, (last, _) = cases.args
    return cases.func(*known) if known and any(node.is_stand_in for node in last.atoms(DefinedSolution)) else cases


def defined_solution(
    sde: Sde, up: bool, s: Expr, x: Expr, *, is_stand_in: bool = False, absorbed: bool = False
) -> Expr:
    """ψ(s, x) if `up`, and otherwise φ(s, x)."""
    index = (1 if up else 0) + (2 if absorbed else 0)
    return _class_of(sde, is_stand_in).of(index, s, x, *sde.symbols)
