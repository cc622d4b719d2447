"""Feller's class of the ends of an SDE with symbols, as conditions on them.

In the variable ξ of `far_end`, the scale density is s = exp(−∫g/ξ), with g = ξ·β, and the speed density is m = w/s.

- If g grows without bound, its sign says which of the two has an integral, and the other outgrows any power.
- If g tends to c as fast as a power, then s goes as ξ^(−c) and m as w·ξᶜ.

Either way, the time to get to an attracting end, or from a repelling one, is finite if w·ξ/(1 + |g|) has an integral.
"""

from collections.abc import Callable, Hashable
from functools import lru_cache
from operator import methodcaller

import sympy
from sympy import Expr, S
from sympy.logic.boolalg import Boolean

from ..._base.errors import AccuracyError
from ..._expressions.building import substituted
from ..._expressions.conditions import OpenQuestion, SignOf, conditions
from ..._expressions.leading_term import CONSTANT, XI, AtInfinity, Order, Term
from ..._expressions.variables import X
from ..generator import End

_HARMONIC: Order = S.Zero, S.NegativeOne, S.NegativeOne  # 1/(ξ·log ξ), the smallest order that has no integral


class _Approach:
    """The equation next to an end, in one case of the signs of its constants."""

    def __init__(self, g: Expr, w: Expr, sign_of: SignOf) -> None:
        self.far, self.sign_of, self._w = AtInfinity(sign_of), sign_of, w
        g = self.far.smooth(g)
        self.pull = self.far.limit_or_growth(g)
        self.grows = self.far.compare(self.pull.order) == 1
        if not self.grows and g.has(sympy.log):  # What is left may be too slow to have an integral.
            rest = self.far.leading(g - self.pull.coefficient)
            if rest.coefficient != 0 and self.far.compare(rest.order[:2], CONSTANT[:2]) != -1:
                raise OpenQuestion

    def _has_integral(self, factor: Order) -> bool:
        """Whether w times a monomial of this order has a finite integral."""
        w = self.far.leading(self.far.smooth(self._w))
        if w.coefficient == 0 or (self.grows and self.sign_of(w.order[0])):  # An exponential w may outdo s.
            raise OpenQuestion
        return self.far.compare(w.times(Term(S.One, factor)).order, _HARMONIC) == -1

    def attracts(self) -> bool:
        """Whether the scale measure is finite."""
        return self.sign_of(self.pull.coefficient - int(not self.grows)) == 1

    def keeps_mass(self) -> bool:
        """Whether the speed measure is finite."""
        if not self.grows:
            return self._has_integral((S.Zero, self.pull.coefficient, S.Zero))
        if self.sign_of(self.far.leading(self.far.smooth(self._w)).order[0]):
            raise OpenQuestion
        return not self.attracts()

    def has_moment(self, k: int) -> bool:
        """Whether a return from an end that does not attract has moment k.

        Where g stays bounded, each moment weights the speed density once more with the time w·ξ² of a return.
        """
        if self.grows or not self.keeps_mass():
            return self.keeps_mass()
        time = self.far.leading(self.far.smooth(self._w * XI**2)).order
        if self.far.compare(time) != 1:
            return True
        if self.sign_of(time[0]):
            raise OpenQuestion
        return self._has_integral((S.Zero, self.pull.coefficient + (k - 1) * time[1], (k - 1) * time[2]))

    def _is_near(self) -> bool:
        """Whether the way between the end and the inside takes a finite time, in the direction that paths take it."""
        e, n, k = self.pull.order if self.grows else CONSTANT
        if not self.grows and self._w.has(sympy.log) and not self.sign_of(self.pull.coefficient - 1):
            k = S.NegativeOne  # The scale function is log ξ, and not ξ·s.
        return self._has_integral((-e, 1 - n, -k))

    def is_reached(self) -> bool:
        return self.attracts() and self._is_near()

    def feller_class(self) -> str:
        if not self._is_near():
            return "natural"
        return "entrance" if not self.attracts() else "regular" if self.keeps_mass() else "exit"


@lru_cache(maxsize=256)
def _answers(formulas: sympy.Tuple, upper: bool, question: Callable[[_Approach], Hashable]) -> dict[Hashable, Boolean]:
    """The answers to a question about an end, each with its condition. The answer None stands for what is open."""
    drift, spread, weight, *ends = formulas
    end, way = ends[upper], 1 if upper else -1
    x = way * XI if end.is_infinite else end - way / XI
    B, W = (substituted(2 * each / spread, {X: x}) for each in (drift, weight))
    g, w = XI * B * x.diff(XI) + (0 if end.is_infinite else 2), W * x.diff(XI) ** 2
    try:
        return conditions(lambda sign_of: question(_Approach(g, w, sign_of)))
    except AccuracyError:  # a constant that cannot be told from 0
        return {None: S.true}


def _condition(formulas: sympy.Tuple, upper: bool, question: Callable[[_Approach], bool]) -> Boolean | None:
    answers = _answers(formulas, upper, question)
    return None if None in answers else answers.get(True, S.false)


def open_end(formulas: sympy.Tuple, upper: bool) -> End:
    """What an end does, as conditions on the symbols. A condition that is not known is a symbol of its own."""
    loses, lingers = (sympy.Symbol(f"{what} {'above' if upper else 'below'}") for what in ("loses", "lingers"))
    attracts = _condition(formulas, upper, _Approach.attracts)
    return End(loses if attracts is None else attracts, lingers)


def reaches(formulas: sympy.Tuple, upper: bool) -> Boolean | None:
    """The condition under which paths get to an end in a finite time; None if it is not known."""
    return _condition(formulas, upper, _Approach.is_reached)


def has_finite_speed(formulas: sympy.Tuple, upper: bool) -> Boolean | None:
    """The condition under which the speed measure is finite next to an end; None if it is not known."""
    return _condition(formulas, upper, _Approach.keeps_mass)


def has_moment(formulas: sympy.Tuple, upper: bool, k: int) -> Boolean | None:
    """The condition under which a return from an end that does not attract has moment k; None if it is not known."""
    return _condition(formulas, upper, methodcaller("has_moment", k))


def feller_classes(formulas: sympy.Tuple, upper: bool) -> dict[str, Boolean]:
    """The classes that an end may have, each with its condition. Where the class is not known it is "open"."""
    answers = _answers(formulas, upper, _Approach.feller_class)
    names = "regular", "exit", "entrance", "natural", None
    return {name or "open": answers[name] for name in names if name in answers}
