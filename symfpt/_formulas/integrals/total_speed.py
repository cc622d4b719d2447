"""The speed measure of a whole domain, where it has no closed form: it prints as an integral, and has digits of ours.

SymPy's and SciPy's quadratures miss the peak of such an integrand, with no warning.
"""

import itertools
from collections.abc import Collection
from functools import cache
from typing import Any, ClassVar

import numpy as np
import sympy
from flint import arb, ctx
from sympy import Expr
from sympy.printing.printer import Printer

from ..._base.errors import ParameterError
from ..._base.inputs import to_exact
from ..._diffusion.features import SCAN
from ..._diffusion.passages import Course, law_in_states
from ..._diffusion.sde import Sde
from ..._expressions.building import substituted
from ..._solutions.taylor import slope_of_mean
from ..functions.named_function import Differentiable, Undefined
from .sde_densities import densities_of

_COUNT = itertools.count(1)


def _around_the_mode(sde: Sde) -> list[Expr]:
    """Three rising states near the peak of the speed measure, from which passages are short."""
    positions = SCAN[(sde.coordinates.limits[0] < SCAN) & (sde.coordinates.limits[1] > SCAN)]
    with np.errstate(all="ignore"):
        B, W = sde.coefficients(positions)
        # Summed from the middle outward, since B may be vast far out.
        rises, middle = np.nan_to_num(np.diff(positions) * (B[1:] + B[:-1]) / 2), np.abs(positions).argmin()
        logs = np.concatenate([-np.cumsum(rises[:middle][::-1])[::-1], [0], np.cumsum(rises[middle:])]) + np.log(W)
    top = int(np.nan_to_num(logs, nan=-np.inf).argmax().clip(1, len(positions) - 2))
    return [to_exact(x) for x in sde.coordinates.state_in_floats(positions[top - 1 : top + 2]).tolist()]


class TotalSpeed(Differentiable):
    """The `integral` that, times a `constant`, is the speed measure of an `sde`; as a function of its symbols."""

    fixed = 0
    sde: ClassVar[Sde]
    integral: ClassVar[Expr]
    constant: ClassVar[Expr]

    @property
    def has_no_bound(self) -> bool:
        return True

    def _eval_is_extended_positive(self) -> bool | None:
        return not any(self.orders) or None

    def _ball(self) -> arb:
        """The slope in x of the mean time from x upward is −s(x)·M(low, x), and downward it is s(x)·M(x, high)."""
        values = dict(zip(self.sde.symbols, self.variables[1:], strict=True))
        densities, slopes = densities_of(self.sde), arb(0)
        try:
            below, x, above = _around_the_mode(sde := self.sde.at(values))
            for up, level in ((True, above), (False, below)):
                if (law := law_in_states(sde, Course(up, "reflect"), x, level)).finite_moments < 1:
                    raise Undefined("the speed measure is infinite for these values")
                slopes += slope_of_mean(law.problems[0])
        except ParameterError as error:
            raise Undefined(*error.args) from None
        scale = substituted(self.constant * densities.scale(densities.z), values | {densities.z: x})
        return slopes / arb(str(scale.evalf(ctx.dps + 5)))

    def explicit(self, variables: list[Expr], moving: Collection[int]) -> Expr:
        return substituted(self.integral, dict(zip(self.sde.symbols, variables[1:], strict=True)))

    def _shown(self) -> Expr:
        orders = zip(self.sde.symbols, self.orders[1:], strict=True)
        derivative = self.integral.diff(*orders) if any(self.orders) else self.integral
        return derivative.xreplace(dict(zip(self.sde.symbols, self.variables[1:], strict=True)))

    def _sympystr(self, printer: Printer) -> str:
        text = sympy.sstr(shown := self._shown(), order="none")
        return text if isinstance(shown, sympy.Integral) else f"({text})"

    def _latex(self, printer: Printer, exp: str | None = None) -> str:
        text = printer._print(shown := self._shown())
        if isinstance(shown, sympy.Integral) and not exp:
            return text
        return rf"\left({text}\right)" + (f"^{{{exp}}}" if exp else "")

    def __reduce_ex__(self, protocol: Any) -> tuple[Any, ...]:
        return _restored, (self.sde, self.integral, self.constant, self.args)


@cache
def _class_of(sde: Sde, integral: Expr, constant: Expr) -> Any:
    """`lambdify` knows a function by its name, and passes it only numbers; so each diffusion has a class."""
    return type(f"total_speed_{next(_COUNT)}", (TotalSpeed,), {"sde": sde, "integral": integral, "constant": constant})


def _restored(sde: Sde, integral: Expr, constant: Expr, args: tuple[Expr, ...]) -> Expr:
    return _class_of(sde, integral, constant)(*args)


def total_speed(sde: Sde, integral: Expr, constant: Expr) -> Expr:
    """The function that is equal to this integral. Its first variable is idle, since SymPy wants one at least."""
    return _class_of(sde, integral, constant).of(1, *sde.symbols)
