"""G(s, y), the solution that a passage is a ratio of, and what all functions of s share."""

from collections.abc import Sequence

import sympy
from flint import acb, arb, arb_series
from sympy import Expr, PoleError, S

from ..._base.numbers import is_real, never, sign, to_acb, to_arb
from ..._base.precision import divide, working
from ..._diffusion.families import Brownian, Family
from ..._diffusion.families.barrier import crossed
from ..._diffusion.families.local_parameter import exponent, plain_exponent
from ..._expressions.special.power import real_power
from ..._solutions.hypergeometric import normalised_vanishing, solution_series
from ..functions.expansions import Approach, Local
from .family_function import Kind, OfFamily
from .singular_points import at_a_barrier, at_an_end

Orders = Sequence[int]


def written_solution(family: Family, up: bool, mu: Expr, levels: Sequence[Expr]) -> Expr:
    """ψ or φ at a level, in the paper's Φ and Ψ. With a second level, the solution that vanishes there."""

    def one(up: bool, z: Expr) -> Expr:
        return real_power(z, exponent(family, up, mu)) * family.solution(up, mu, z)

    return one(up, *levels) if len(levels) == 1 else crossed(one, *levels)


def log_derivative(values: dict[tuple[int, ...], arb_series | acb], orders: Orders) -> arb_series | acb:
    """A derivative of log V in one or both of its levels, from those of V."""

    def relative(each: Orders) -> arb_series | acb:
        top, bottom = values[tuple(each)], values[(0,) * len(orders)]
        return divide(top, bottom) if isinstance(top, arb_series) else top / bottom

    return relative(orders) if sum(orders) == 1 else relative((1, 1)) - relative((1, 0)) * relative((0, 1))


def lower_orders(orders: Orders) -> list[tuple[int, ...]]:
    """Every tuple of orders of derivative that is nowhere above this one."""
    rest = lower_orders(orders[1:]) if orders[1:] else [()]
    return [(first, *others) for first in range(orders[0] + 1) for others in rest]


class OfTransform(OfFamily):
    """A named function of Laplace's variable s, and of states."""

    @property
    def mu(self) -> Expr:
        return self.variables[0] / self.variables[-1]

    @property
    def is_certain(self) -> bool:
        """Whether G is constant at s = 0."""
        return not self.variant.banded and self.family.ends[not self.variant.up].loses == S.false

    def _is_smooth(self) -> bool:
        if self.variant.banded and not never(self.states[-2] - self.states[-1], 0):
            return False
        edge = None if self.variant.banded else self.family.ends[not self.variant.up].edge
        side = sign(self.variables[0]) if is_real(self.variables[0]) else None
        return side == 1 or (side == 0 and (edge is None or bool(self.family.regime)))

    def _eval_is_extended_real(self) -> bool | None:
        return (self.variables[0].is_nonnegative and self._in_domain(self.variables)) or None

    def _solution(self, levels: Sequence[Expr], orders: Orders) -> arb_series | acb:
        """G at a level, or the solution that vanishes at a second one; or a derivative in the levels."""
        family, up = self.family, self.variant.up
        if is_real(self.mu) and not sign(self.mu):
            with working(length=2):
                if len(levels) > 1:
                    return acb(normalised_vanishing(family, levels, orders)[0])
                return acb(solution_series(family, up, levels, orders)[0][0])

        def one(up: bool, which: int) -> acb:
            return (family.value_slope if orders[which] else family.value)(up, to_acb(self.mu), to_arb(levels[which]))

        return one(up, 0) if len(levels) == 1 else crossed(one, 0, 1)

    def _real_if_it_is(self, value: acb) -> arb | acb:
        """The real part of a value that is real, as for a real s right of the continuous spectrum."""
        edge = None if self.variant.banded else self.family.ends[not self.variant.up].edge
        return value.real if is_real(self.mu) and (edge is None or sign(self.mu - edge) != -1) else value

    def _one_level(self, up: bool, y: Expr, order: int = 0) -> Expr:
        """ψ or φ at one state, or its derivative, with this function's s and parameters."""
        kind = Kind(self.variant.family, up, assumed=self.variant.assumed)
        return FundamentalSolution(kind.code, self.variables[0], y, *self.parameters, 0, order, 0, 0, 0)

    def _from_barrier(self, y: Expr, approach: Approach, count: int, order: int = 0) -> Local:
        """The solution that has a slope of 1 in y at the barrier, near it; or its derivative."""
        scale, gap, t = self.variables[-2], y - self.states[-1], sympy.Dummy()
        if self.is_estimate or any(x.has(approach.x) for x in (self.variables[0], *self.parameters)):
            raise PoleError(f"cannot expand {self} at the barrier while a parameter moves")
        coefficients = at_a_barrier(self.family, self.mu, scale * self.states[-1], count)
        series = sympy.Add(*(value * (scale * t) ** n / scale for n, value in enumerate(coefficients)))
        return Local(S.One, series.diff(t, order).xreplace({t: gap}), (gap ** (count + 1 - order),))


class FundamentalSolution(OfTransform):
    """G(s, y), the increasing or the decreasing solution. It appears where a level has gone to an end."""

    def letter(self, latex: bool) -> str:
        return {True: ("G_up", "G_U"), False: ("G_down", "G_L")}[self.variant.up][latex]

    def _evaluated(self) -> Expr | None:
        s, y, _, scale, _ = self.variables
        if self.is_estimate:
            return None
        if s == 0 and self.is_certain:
            return S(1 - self.state_orders[0])
        if self.variant.family is Brownian and (s == 0 or s.is_positive) and self.family.regime is not None:
            power = plain_exponent(self.family, self.variant.up, self.mu)
            return real_power(scale * y, power) * (power / y) ** self.state_orders[0]
        return None

    def _by_state(self, which: int) -> Expr | None:
        def reduced(node: "FundamentalSolution") -> Expr:
            B, W = node._in_state(node.states[0])
            return node.variables[0] * W * node.but(orders=[0] * 5) - B * node

        return self._commuted((0, 1, 0, 0, 0), reduced) if self.state_orders[0] else None

    def _ball(self) -> arb | acb:
        self._check()
        (order,), scale = self.state_orders, self.variables[-2]
        return self._real_if_it_is(self._solution([scale * self.states[0]], [order]) * to_arb(scale) ** order)

    def _singular(self, approach: Approach, count: int) -> Local | Expr:
        (end,), (order,), scale = self._limits(approach), self.state_orders, self.variables[-2]
        if not self._is_end(end, approach) or self.mu.has(approach.x) or sign(self.mu) not in (0, 1):
            raise PoleError(f"cannot expand {self} here")
        z = scale * self.states[0]
        return at_an_end(self.family, self.variant.up, self.mu, 0, z, end, approach, count, order, True).times(
            scale**order
        )


def behaviour(expr: Expr, approach: Approach, count: int) -> Local:
    """How a `FundamentalSolution`, or the elementary value that it took, behaves near a point."""
    if not (isinstance(expr, FundamentalSolution) and expr.has(approach.x)):
        return Local(S.One, expr) if not expr.has(approach.x) else Local(expr, S.One)
    found = expr.near(approach, count)
    assert isinstance(found, Local)
    return found
