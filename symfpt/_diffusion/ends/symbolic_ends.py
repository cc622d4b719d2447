"""Feller's class of the ends of an SDE with symbols, as conditions on them.

An end is moved to ξ = ∞: the state is ±ξ if the end is infinite, and otherwise it is 1/ξ away from it. In ξ the
generator's equation is G'' + (g/ξ)·G' = λ·w·G, for the Laplace variable λ, so the scale density is s = exp(−∫g/ξ) and
the speed density is m = w/s. The end *attracts* if s has a finite integral there.

- If g grows without bound, its sign says which of s and m has an integral, and the other outgrows any power.
- If g tends to c as fast as a power, then s goes as ξ^(−c) and m as w·ξᶜ.

Either way, the time to get to an attracting end, or from a repelling one, is finite if w·ξ/(1 + |g|) has an integral.

An `Order` (e, n, k) is that of exp(e·ξ)·ξⁿ·(log ξ)ᵏ. The `formulas` of an SDE are its drift, the square of its noise,
the rate at which time is counted, and its two ends; `upper` picks one of those. A `Term` is a coefficient with an
order. `AtInfinity` finds leading terms, and its `compare` is 1, 0 or −1 as an order is above, equal to or below
another, by default that of a constant.

`conditions` runs a question once for each case of the signs that it asks of `sign_of`, and collects the answers. A
question raises `OpenQuestion` in a case that it cannot decide.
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
from ..._expressions.kinks import KINKED
from ..._expressions.leading_term import CONSTANT, XI, AtInfinity, Order, Term
from ..._expressions.variables import X
from ..generator import End

_HARMONIC: Order = S.Zero, S.NegativeOne, S.NegativeOne  # 1/(ξ·log ξ), the smallest order that has no integral


class _NearEnd:
    """The equation next to an end, in one case of the signs of its constants. A method may raise `OpenQuestion`."""

    def __init__(self, g: Expr, w: Expr, sign_of: SignOf) -> None:
        self.sign_of = sign_of
        self.far = AtInfinity(sign_of)
        self._w = w
        #: Whether no time at all is counted next to the end.
        self._is_idle = w.has(*KINKED) and self.far.smooth(w) == 0
        g = self.far.smooth(g)  # Each Abs, Max or other KINKED function takes its branch for large ξ.
        #: The leading term of g if that grows, and otherwise its limit c.
        self.g = self.far.limit_or_growth(g)
        self.grows = self.far.compare(self.g.order) == 1
        if not self.grows and g.has(sympy.log):  # g − c may fall too slowly for (g − c)/ξ to have an integral.
            rest = self.far.leading(g - self.g.coefficient)
            if rest.coefficient != 0 and self.far.compare(rest.order[:2], CONSTANT[:2]) != -1:
                raise OpenQuestion

    def _leading(self, expr: Expr) -> Term:
        """The leading term of a formula that may have kinks."""
        return self.far.leading(self.far.smooth(expr))

    def _is_exponential(self, order: Order) -> bool:
        rate, _, _ = order
        return bool(self.sign_of(rate))

    def _has_integral(self, factor: Order) -> bool:
        """Whether w times a monomial of this order has a finite integral."""
        if self._is_idle:
            return True
        w = self._leading(self._w)
        # An exponential w may outdo s, which matters for the way back from an end, but not for the way to it.
        if w.coefficient == 0 or (self.grows and self._is_exponential(w.order) and not self.attracts()):
            raise OpenQuestion
        return self.far.compare(w.times(Term(S.One, factor)).order, _HARMONIC) == -1

    def attracts(self) -> bool:
        """Whether the scale measure is finite: if g grows to +∞, or tends to a c > 1."""
        return self.sign_of(self.g.coefficient if self.grows else self.g.coefficient - 1) == 1

    def has_finite_speed(self) -> bool:
        """Whether the speed measure is finite."""
        if self._is_idle or not self.grows:
            return self._has_integral((S.Zero, self.g.coefficient, S.Zero))
        if self._is_exponential(self._leading(self._w).order):
            raise OpenQuestion
        return not self.attracts()

    def has_moment(self, k: int) -> bool:
        """Whether a return from an end that does not attract has moment k.

        Where g stays bounded, each moment weights the speed density once more with the time w·ξ² of a return.
        """
        if self._is_idle or self.grows or not self.has_finite_speed():
            return self.has_finite_speed()
        time = self._leading(self._w * XI**2).order
        if self.far.compare(time) != 1:
            return True
        if self._is_exponential(time):
            raise OpenQuestion
        _, power, log_power = time
        return self._has_integral((S.Zero, self.g.coefficient + (k - 1) * power, (k - 1) * log_power))

    def _is_near(self) -> bool:
        """Whether the way between the end and the inside takes a finite time, in the direction that paths take it."""
        rate, power, log_power = self.g.order if self.grows else CONSTANT
        if not self.grows and self._w.has(sympy.log) and not self.sign_of(self.g.coefficient - 1):
            log_power = S.NegativeOne  # At c = 1 the scale function is log ξ, and not ξ·s.
        return self._has_integral((-rate, 1 - power, -log_power))

    def is_reached(self) -> bool:
        """Whether paths get to the end in a finite time."""
        return self.attracts() and self._is_near()

    def feller_class(self) -> str:
        if not self._is_near():
            return "natural"
        if not self.attracts():
            return "entrance"
        return "regular" if self.has_finite_speed() else "exit"


@lru_cache(maxsize=256)
def _answers(formulas: sympy.Tuple, upper: bool, question: Callable[[_NearEnd], Hashable]) -> dict[Hashable, Boolean]:
    """The answers to a question about an end, each with its condition. The answer None stands for what is open."""
    drift, spread, weight, *ends = formulas
    end = ends[upper]
    way = 1 if upper else -1
    x = way * XI if end.is_infinite else end - way / XI
    B, W = (substituted(2 * each / spread, {X: x}) for each in (drift, weight))
    g = XI * B * x.diff(XI) + (0 if end.is_infinite else 2)  # The last term is −ξ·x''/x'.
    w = W * x.diff(XI) ** 2
    try:
        return conditions(lambda sign_of: question(_NearEnd(g, w, sign_of)))
    except AccuracyError:  # a constant that cannot be told from 0
        return {None: S.true}


def _condition(formulas: sympy.Tuple, upper: bool, question: Callable[[_NearEnd], bool]) -> Boolean | None:
    """The condition under which the answer to a question is yes; None if it is open in some case."""
    answers = _answers(formulas, upper, question)
    return None if None in answers else answers.get(True, S.false)


def open_end(formulas: sympy.Tuple, upper: bool) -> End:
    """What an end does, as conditions on the symbols. A condition that is not known is a symbol of its own."""
    where = "above" if upper else "below"
    loses = sympy.Symbol(f"loses {where}")  # It attracts paths for ever.
    heavy_tailed = sympy.Symbol(f"lingers {where}")  # A return from it has an infinite moment.
    attracts = _condition(formulas, upper, _NearEnd.attracts)
    return End(loses if attracts is None else attracts, heavy_tailed)


def reaches(formulas: sympy.Tuple, upper: bool) -> Boolean | None:
    """The condition under which paths get to an end in a finite time; None if it is not known."""
    return _condition(formulas, upper, _NearEnd.is_reached)


def has_finite_speed(formulas: sympy.Tuple, upper: bool) -> Boolean | None:
    """The condition under which the speed measure is finite next to an end; None if it is not known."""
    return _condition(formulas, upper, _NearEnd.has_finite_speed)


def has_moment(formulas: sympy.Tuple, upper: bool, k: int) -> Boolean | None:
    """The condition under which a return from an end that does not attract has moment k; None if it is not known."""
    return _condition(formulas, upper, methodcaller("has_moment", k))


def feller_classes(formulas: sympy.Tuple, upper: bool) -> dict[str, Boolean]:
    """The classes that an end may have, each with its condition. Where the class is not known it is "open"."""
    answers = _answers(formulas, upper, _NearEnd.feller_class)
    names = "regular", "exit", "entrance", "natural", None
    return {name or "open": answers[name] for name in names if name in answers}
