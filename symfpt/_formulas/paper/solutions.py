"""The paper's G(s, y), of which the transform of a passage is a ratio; and the base of all named functions of s.

G solves the generator's equation G'' + B·G' = s·W·G. It is the increasing solution ψ for a passage `up`, and
otherwise the decreasing one, φ. For a family (a generator with hypergeometric solutions), a state y enters as the
level z = scale·y and s as μ = s/rate, and G = z^e(μ)·F(μ, z), where F is made of Kummer's M, Tricomi's U or
Weber's D.

A function that is `banded` has an absorbing barrier. Its solution is the one that vanishes there, ψ and φ `crossed` at
the two levels: ψ(z)·φ(barrier) − φ(z)·ψ(barrier). The end behind is the one away from the threshold. It `loses` paths
if it attracts them for ever, and its `edge` is the μ at which its continuous spectrum begins, if it has one.

The paper is Catanzaro and Di Nardo's. B = 2·drift/noise², W = 2/noise², and s is Laplace's variable. A family's *shape*
is its one parameter, and its `regime` the sign of that. A *named function* is a SymPy function of this package. Its
`variables` here are s, the `states`, and the `parameters`: the shape, the scale and the rate. `orders` says how often
it is differentiated in each, and `variant` holds its family, its direction and its barrier.

Values are *balls*, intervals that are proven to hold them. Near a singular point a function gives a `Local`,
factor·(body + O(errors)), on an `Approach` of a symbol x to a point.
"""

from collections.abc import Sequence

import sympy
from flint import acb, arb, arb_series
from sympy import Expr, PoleError, S

from ..._base.numbers import is_real, never, sign, to_acb, to_arb
from ..._base.precision import divide, working
from ..._diffusion.families import Brownian, Family
from ..._diffusion.families.barrier import crossed
from ..._diffusion.families.family import Cylinder, Phi, Psi
from ..._diffusion.families.local_parameter import exponent, plain_exponent
from ..._expressions.special.power import real_power
from ..._solutions.hypergeometric import normalised_vanishing, solution_series
from ..functions.expansions import Approach, Local
from ..functions.kummer_weber import KummerM, TricomiU, WeberD
from .family_function import Kind, OfFamily
from .singular_points import at_a_barrier, at_an_end

#: An order of derivative for each level.
Orders = Sequence[int]


def written_factor(family: Family, up: bool, mu: Expr, z: Expr) -> Expr:
    """F(μ, z) in the functions M, U and D. A family only names them, since it lies below their definitions."""
    formula = family.solution(up, mu, z)
    for name, function in ((Phi, KummerM), (Psi, TricomiU), (Cylinder, WeberD)):
        formula = formula.replace(name, function.of)
    return formula


def written_solution(family: Family, up: bool, mu: Expr, levels: Sequence[Expr]) -> Expr:
    """ψ or φ at a level, in M, U and D. With a second level, the solution that vanishes there."""

    def one(up: bool, z: Expr) -> Expr:
        return real_power(z, exponent(family, up, mu)) * written_factor(family, up, mu, z)

    return one(up, *levels) if len(levels) == 1 else crossed(one, *levels)


def log_derivative(values: dict[tuple[int, ...], arb_series | acb], orders: Orders) -> arb_series | acb:
    """A derivative of log V in one or both of its levels. `values` has the derivatives of V, by their orders."""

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
        """μ = s/rate."""
        return self.variables[0] / self.variables[-1]

    @property
    def is_certain(self) -> bool:
        """Whether G is constant at s = 0."""
        return not self.variant.banded and self.family.ends[not self.variant.up].loses == S.false

    @property
    def _edge(self) -> Expr | None:
        """The μ at which the continuous spectrum begins; None if there is none."""
        return None if self.variant.banded else self.family.ends[not self.variant.up].edge

    def _is_smooth(self) -> bool:
        """Whether it is known to be analytic here, inside the domain."""
        if self.variant.banded and not never(self.states[-2] - self.states[-1], 0):
            return False
        s = self.variables[0]
        side = sign(s) if is_real(s) else None
        if side == 0:  # The spectrum reaches 0 only if the shape is 0.
            return self._edge is None or bool(self.family.regime)
        return side == 1

    def _eval_is_extended_real(self) -> bool | None:
        return (self.variables[0].is_nonnegative and self._in_domain(self.variables)) or None

    def _solution(self, levels: Sequence[Expr], orders: Orders) -> arb_series | acb:
        """G at a level, or the solution that vanishes at a second one; or a derivative in the levels."""
        family = self.family
        up = self.variant.up
        if is_real(self.mu) and not sign(self.mu):  # At s = 0 it is the first term of a series.
            with working(length=2):
                if len(levels) > 1:
                    return acb(normalised_vanishing(family, levels, orders)[0])
                return acb(solution_series(family, up, levels, orders)[0][0])

        def one(up: bool, which: int) -> acb:
            evaluate = family.value_slope if orders[which] else family.value
            return evaluate(up, to_acb(self.mu), to_arb(levels[which]))

        return one(up, 0) if len(levels) == 1 else crossed(one, 0, 1)

    def _real_if_it_is(self, value: acb) -> arb | acb:
        """The real part of a value that is real, as for a real s right of the continuous spectrum."""
        edge = self._edge
        return value.real if is_real(self.mu) and (edge is None or sign(self.mu - edge) != -1) else value

    def _one_level(self, up: bool, y: Expr, order: int = 0) -> Expr:
        """ψ or φ at one state, or its derivative, with this function's s and parameters."""
        kind = Kind(self.variant.family, up, assumed=self.variant.assumed)
        orders = 0, order, 0, 0, 0  # in s, y, the shape, the scale and the rate
        return FundamentalSolution(kind.code, self.variables[0], y, *self.parameters, *orders)

    def _from_barrier(self, y: Expr, approach: Approach, count: int, order: int = 0) -> Local:
        """The solution that has a slope of 1 in y at the barrier, near it; or its derivative."""
        scale = self.variables[-2]
        gap = y - self.states[-1]
        t = sympy.Dummy()
        # An estimate is a derivative in s or in a parameter, which only a central difference gives.
        if self.is_estimate or any(x.has(approach.x) for x in (self.variables[0], *self.parameters)):
            raise PoleError(f"cannot expand {self} at the barrier while a parameter moves")
        coefficients = at_a_barrier(self.family, self.mu, scale * self.states[-1], count)
        series = sympy.Add(*(value * (scale * t) ** n / scale for n, value in enumerate(coefficients)))
        return Local(S.One, series.diff(t, order).xreplace({t: gap}), (gap ** (count + 1 - order),))


class FundamentalSolution(OfTransform):
    """G(s, y), the increasing or the decreasing solution. It appears where a level has gone to an end."""

    def letter(self, latex: bool) -> str:
        if self.variant.up:
            return "G_U" if latex else "G_up"
        return "G_L" if latex else "G_down"

    def _evaluated(self) -> Expr | None:
        """An elementary value, where the function has one."""
        s, y, _, scale, _ = self.variables
        if self.is_estimate:
            return None
        if s == 0 and self.is_certain:
            return S(1 - self.state_orders[0])
        is_a_power = self.variant.family is Brownian and (s == 0 or s.is_positive)
        if is_a_power and self.family.regime is not None:
            power = plain_exponent(self.family, self.variant.up, self.mu)
            return real_power(scale * y, power) * (power / y) ** self.state_orders[0]
        return None

    def _by_state(self, which: int) -> Expr | None:
        """The next derivative in the state, if the equation reduces it; `_commuted` takes any others afterwards."""

        def reduced(node: "FundamentalSolution") -> Expr:
            """G'' = s·W·G − B·G', for a node that is G'."""
            B, W = node._in_state(node.states[0])
            return node.variables[0] * W * node.but(orders=[0] * 5) - B * node

        return self._commuted((0, 1, 0, 0, 0), reduced) if self.state_orders[0] else None

    def _ball(self) -> arb | acb:
        self._check()
        (order,) = self.state_orders
        scale = self.parameters[1]
        return self._real_if_it_is(self._solution([scale * self.states[0]], [order]) * to_arb(scale) ** order)

    def _singular(self, approach: Approach, count: int) -> Local | Expr:
        # The limit of the level.
        (end,) = self._limits(approach)
        (order,) = self.state_orders
        scale = self.parameters[1]
        if not self._is_end(end, approach) or self.mu.has(approach.x) or sign(self.mu) not in (0, 1):
            raise PoleError(f"cannot expand {self} here")
        z = scale * self.states[0]
        in_level = at_an_end(
            self.family, self.variant.up, self.mu, z, end, approach, count, order=order, with_power=True
        )
        return in_level.times(scale**order)


def behaviour(expr: Expr, approach: Approach, count: int) -> Local:
    """How a `FundamentalSolution`, or the elementary value that it took, behaves near a point."""
    if not expr.has(approach.x):
        return Local(S.One, expr)
    if not isinstance(expr, FundamentalSolution):
        return Local(expr, S.One)
    found = expr.near(approach, count)
    assert isinstance(found, Local)
    return found
