"""The integral of the speed density m over a whole domain, where it has no closed form.

It prints as an integral, but has digits of ours: SymPy's and SciPy's quadratures miss the peak of such an integrand,
with no warning. The digits come from two mean passage times. With the scale density s, the slope in x of the mean time
from x is −s(x)·∫m below x for a passage upward, and s(x)·∫m above x for one downward. So the sizes of the two slopes
add up to s(x) times the whole integral.

In the comments, B = 2·drift/noise² and W = 2/noise², so that s = exp(−∫B) and m = W/s. A *ball* is a midpoint with a
radius for its error.
"""

import itertools
from collections.abc import Collection, Sequence
from functools import cache
from typing import Any, ClassVar

import numpy as np
import sympy
from flint import arb, ctx
from sympy import Expr
from sympy.printing.printer import Printer

from ..._base.errors import ParameterError
from ..._base.inputs import to_exact
from ..._diffusion.ends.end_rule import EndRule
from ..._diffusion.features import SCAN
from ..._diffusion.passages import Course, law_in_states
from ..._diffusion.sde import Sde
from ..._expressions.building import substituted
from ..._solutions.taylor import slope_of_mean
from ..functions.named_function import Differentiable, Undefined
from .sde_densities import densities_of

_CLASS_NUMBERS = itertools.count(1)


def _around_the_mode(sde: Sde) -> list[Expr]:
    """Three rising states near the peak of the speed measure, from which passages are short."""
    # A *position* is the state in the variable that puts each singular end at infinity. `SCAN` is a grid of them.
    low, high = sde.coordinates.limits
    positions = SCAN[(low < SCAN) & (high > SCAN)]
    with np.errstate(all="ignore"):
        # The equation is G'' + B·G' = λ·W·G, so log m = ∫B + log W. B may be vast far out, so the trapezoids are summed
        # from the middle outward.
        B, W = sde.coefficients(positions)
        trapezoids = np.nan_to_num(np.diff(positions) * (B[1:] + B[:-1]) / 2)
        middle = np.abs(positions).argmin()
        below = -np.cumsum(trapezoids[:middle][::-1])[::-1]
        above = np.cumsum(trapezoids[middle:])
        log_speed = np.concatenate([below, [0], above]) + np.log(W)
    peak = int(np.nan_to_num(log_speed, nan=-np.inf).argmax().clip(1, len(positions) - 2))
    states = sde.coordinates.state_in_floats(positions[peak - 1 : peak + 2])
    return [to_exact(x) for x in states.tolist()]


class TotalSpeed(Differentiable):
    """The `integral` that, times a `constant`, is the speed measure of an `sde`; as a function of its symbols.

    Its arguments are its `variables`, with no `fixed` index before them, and then its `orders` of derivative in each.
    """

    fixed = 0
    sde: ClassVar[Sde]
    integral: ClassVar[Expr]
    constant: ClassVar[Expr]

    @property
    def has_no_bound(self) -> bool:
        """Its digits are an estimate, so a proof must refuse it as an input."""
        return True

    def _eval_is_extended_positive(self) -> bool | None:
        return not any(self.orders) or None

    def _values(self, variables: Sequence[Expr]) -> dict[Expr, Expr]:
        """The value of each symbol of the SDE. The first variable is unused."""
        return dict(zip(self.sde.symbols, variables[1:], strict=True))

    def _ball(self) -> arb:
        """The sum of the two slopes at a state near the mode, over the scale density there."""
        values = self._values(self.variables)
        slopes = arb(0)
        try:
            sde = self.sde.at(values)
            below, x, above = _around_the_mode(sde)
            for up, level in ((True, above), (False, below)):
                # The passage from x to the level, with the end on the other side reflecting if it is regular.
                law = law_in_states(sde, Course(up, EndRule.REFLECTS), x, level)
                if law.finite_moments < 1:
                    raise Undefined("the speed measure is infinite for these values")
                slopes += slope_of_mean(law.problems[0])
        except ParameterError as error:
            raise Undefined(*error.args) from None
        densities = densities_of(self.sde)
        scale = substituted(self.constant * densities.scale(densities.z), values | {densities.z: x})
        return slopes / arb(str(scale.evalf(ctx.dps + 5)))

    def explicit(self, variables: list[Expr], moving: Collection[int]) -> Expr:
        return substituted(self.integral, self._values(variables))

    def _shown(self) -> Expr:
        """The integral as it is printed, differentiated under the integral sign."""
        orders = zip(self.sde.symbols, self.orders[1:], strict=True)
        derivative = self.integral.diff(*orders) if any(self.orders) else self.integral
        return derivative.xreplace(self._values(self.variables))

    def _sympystr(self, printer: Printer) -> str:
        shown = self._shown()
        text = sympy.sstr(shown, order="none")
        return text if isinstance(shown, sympy.Integral) else f"({text})"

    def _latex(self, printer: Printer, exp: str | None = None) -> str:
        shown = self._shown()
        text = printer._print(shown)
        if exp:
            return rf"\left({text}\right)^{{{exp}}}"
        return text if isinstance(shown, sympy.Integral) else rf"\left({text}\right)"

    def __reduce_ex__(self, protocol: Any) -> tuple[Any, ...]:
        return _restored, (self.sde, self.integral, self.constant, self.args)


@cache
def _class_of(sde: Sde, integral: Expr, constant: Expr) -> Any:
    """`lambdify` knows a function by its name, and passes it only numbers; so each diffusion has a class."""
    return type(
        f"total_speed_{next(_CLASS_NUMBERS)}", (TotalSpeed,), {"sde": sde, "integral": integral, "constant": constant}
    )


def _restored(sde: Sde, integral: Expr, constant: Expr, args: tuple[Expr, ...]) -> Expr:
    return _class_of(sde, integral, constant)(*args)


def total_speed(sde: Sde, integral: Expr, constant: Expr) -> Expr:
    """The function that is equal to this integral. Its first variable is unused, since SymPy wants one at least."""
    return _class_of(sde, integral, constant).of(1, *sde.symbols)
