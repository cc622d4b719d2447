"""The paper's transform g̃ = E exp(−sT) = G(s, start)/G(s, threshold), as a named function.

G is the solution of the generator's equation that grows towards the threshold. If the function is `banded`, a
barrier behind the start absorbs, and G is the solution that vanishes there. It is for a family, that is, a
generator with hypergeometric solutions: a state y enters as the level scale·y and s as μ = s/rate, and the
family's own parameter is its shape, whose sign is the regime.

The class gives the transform's elementary values, its derivatives (in terms of the `Slope` G'/G), its value in balls,
and its expansion near each point where it is singular. That is a `Local`, factor·(body + O(errors)), on an `Approach`
of a symbol x to a point.

The paper is Catanzaro and Di Nardo's. *Behind* is the side of the start away from the threshold, and a *ball* is an
interval that is proven to hold a value. A *named function* is a SymPy function of this package. Its `variables` here
are s, the `states`, and the `parameters`: the shape, the scale and the rate. `orders` says how often it is
differentiated in each, `variant` holds its family, its direction and its barrier, and `but` copies it with changes.
"""

from collections.abc import Callable

import sympy
from flint import acb, arb
from sympy import Expr, PoleError, S
from sympy.printing.printer import Printer

from ..._base.inputs import MAX_CLOSED_ORDER
from ..._base.numbers import is_real, sign, to_acb, to_arb
from ..._diffusion.families import Brownian, family_of
from ..._diffusion.families.barrier import crossed
from ..._diffusion.families.local_parameter import exponent
from ..._diffusion.problem import Problem
from ..._expressions.special.power import real_power
from ..._solutions.back_ends import log_series, transform_at
from ..functions.expansions import Approach, Local, dominant_ratio
from .confluence import solutions_at_rate_0
from .family_function import Barrier, OfFamily, kind_of
from .l_coefficients import Slope, moment_given_arrival, vanishing
from .singular_points import at_large_mu
from .solutions import OfTransform, behaviour, written_factor, written_solution


def written_transform(s: Expr, problem: Problem) -> Expr:
    """E exp(−sT) as a ratio of solutions, in Kummer's M, Tricomi's U or Weber's D."""
    family = family_of(problem)
    mu = s / problem.rate
    start, end, *barrier = problem.levels
    if barrier:
        top, bottom = (written_solution(family, True, mu, [z, *barrier]) for z in (start, end))
        return top / bottom
    # G = z^e·F at the level z, with the `exponent` e and the `written_factor` F.
    power = real_power(problem.start / problem.threshold, exponent(family, problem.up, mu))
    top, bottom = (written_factor(family, problem.up, mu, z) for z in (start, end))
    return power * top / bottom


class Transform(OfTransform):
    """E exp(−sT), a function of s, the start, the threshold and any barrier; at s = 0, the probability of arrival.

    Its derivative in the start is a function of its own only at the barrier, where G'/G is infinite.
    """

    state_names = ("x0", "S", "B")

    @classmethod
    def at(cls, s: Expr, problem: Problem, other_side: bool = False) -> Expr:
        """The transform of a problem. `other_side` marks the second way out of a band."""
        kind = kind_of(problem)._replace(banded=Barrier.OTHER_SIDE) if other_side else kind_of(problem)
        return cls.of(kind.code, s, *problem.points, family_of(problem).shape, problem.scale, problem.rate)

    @property
    def problem(self) -> Problem:
        return Problem(self.family, self.variant.up, *self.parameters[1:], *self.states)

    def letter(self, latex: bool) -> str:
        if self.variant.banded or self.variant.up:
            return r"\tilde{g}" if latex else "laplace"
        return r"\bar{g}" if latex else "laplace_down"

    def _evaluated(self) -> Expr | None:
        """A simpler value, where there is one. `is_certain` says that the threshold is surely reached."""
        s, start, end, *barrier = self.variables[:-3]
        is_derivative = any(self.orders)
        if not any(self.state_orders):
            if start == end:
                return S.Zero if is_derivative else S.One
            if [start] == barrier:
                return S.Zero
        if self.variant.family is Brownian and not is_derivative and not barrier:
            return S.One if s == 0 and self.is_certain else written_transform(s, self.problem)
        if s != 0 or any(self.orders[1:]):
            return None
        if not is_derivative:
            return S.One if self.is_certain else None
        k = self.orders[0]
        if self._is_smooth() and k <= MAX_CLOSED_ORDER:  # A derivative in s at 0 is a moment.
            chance = self.but(orders=[0] * len(self.orders))
            return (-1) ** k * chance * moment_given_arrival(self.problem, k)
        return None

    def _at_rate_0(self, at: Callable[[Expr], Expr]) -> Expr | None:
        """The limit where the rate vanishes; `at` puts in the value that makes it do so."""
        s, start, end, *barrier = self.variables[:-3]
        _, scale, rate = self.parameters
        solution = solutions_at_rate_0(self.family, at(s), scale, rate, start, at)
        if solution is None or at(s) == 0:
            return None
        if barrier:
            # `crossed` is ψ(y)·φ(barrier) − φ(y)·ψ(barrier), for the increasing ψ and the decreasing φ.
            return crossed(solution, start, *barrier) / crossed(solution, end, *barrier)
        return solution(self.variant.up, start) / solution(self.variant.up, end)

    def expanded(self) -> Expr:
        """For the chance of the second way out of a band, 1 less that of the first; otherwise the function itself."""
        s, start, end, *barrier = self.variables[:-3]
        if self.variant.banded != Barrier.OTHER_SIDE or s != 0 or any(self.orders):
            return self
        first = self.variant._replace(up=not self.variant.up, banded=Barrier.ABSORBING)
        return 1 - self.but(first, [s, start, *barrier, end, *self.parameters])

    def near(self, approach: Approach, count: int) -> Local | Expr:
        found = self._behaviour(approach, count)
        if self.variant.banded == Barrier.OTHER_SIDE and self.variables[0].has(approach.x) and isinstance(found, Local):
            # The two chances have to add up to 1 in plain sight.
            chance = self.but(variables=[S.Zero, *self.variables[1:]])
            if chance in sympy.Add.make_args(found.body):
                return found._replace(body=found.body - chance + chance.expanded())
        return found

    def _survives_without_capacity(self) -> bool:
        """Whether it tends to that of geometric Brownian motion as the logistic equation's K → ∞."""
        return not any(self.orders) or bool(self.variant.banded)

    def _by_state(self, which: int) -> Expr:
        """The derivative in state number `which`; `_commuted` takes the function's other derivatives afterwards."""

        def first(node: "Transform") -> Expr:
            s, start, end, *barrier = node.variables[:-3]
            if which == 2:  # the barrier
                return node * (Slope.like(node, s, [*barrier, start]) - Slope.like(node, s, [*barrier, end]))
            side = 1 if which == 0 else -1  # The start is in the numerator, and the threshold in the denominator.
            return side * node * Slope.like(node, s, [node.states[which], *barrier])

        if any(self.state_orders):
            raise NotImplementedError("the slope at the barrier cannot be differentiated in a level")
        return self._commuted([0] * len(self.orders), first)

    def _ball(self) -> arb | acb:
        self._check()
        problem = self.problem
        if any(self.orders):  # It is the slope in the start, at the barrier.
            start, end, barrier = problem.levels
            top, bottom = self._solution([start, barrier], (1, 0)), self._solution([end, barrier], (0, 0))
            return self._real_if_it_is(top / bottom * to_arb(problem.scale))
        if is_real(self.mu) and not sign(self.mu):
            return log_series(problem, 0)[0].exp()
        return self._real_if_it_is(transform_at(problem, to_acb(self.mu)))

    def _in_s(self, approach: Approach, count: int) -> Local:
        """How the transform behaves as s alone tends to ∞, or to the edge of a continuous spectrum at 0."""
        family = self.family
        up = self.variant.up
        end = approach.limit(self.variables[0])
        if end == S.Infinity:  # What a barrier takes away is smaller than any term.
            return at_large_mu(family, up, self.mu, self.problem.levels[0], self.problem.levels[1], approach, count)
        if end != 0 or self.variant.banded or not self._in_domain(self.variables):
            raise PoleError(f"cannot expand {self} here")
        value = self.but(variables=[S.Zero, *self.variables[1:]])
        root = sympy.sqrt(self.mu)
        if family.regime is None:
            return Local(S.One, value, (root,))
        # At the shape 0, log G moves as √μ.
        # `explicit` is here the derivative of F in √μ at 0.
        start, threshold = (family.explicit(up, 1, z) + sympy.log(z) for z in self.problem.levels)
        return Local(S.One, 1 - root * (threshold - start), (self.mu,))

    def _singular(self, approach: Approach, count: int) -> Local | Expr:
        s, start, end, *barrier = self.variables[:-3]
        if any(self.orders):
            raise PoleError(f"cannot expand {self} here")
        if not any(x.has(approach.x) for x in self.variables[1:]):
            return self._in_s(approach, count)
        # These are the limits of the levels. Below, `_one_level` is ψ or φ as a named function, and `behaviour` is its
        # `Local`; `vanishing` is what stands for `crossed` at s = 0, and `dominant_ratio` drops exponentially small
        # terms.
        limits = self._limits(approach)
        if not barrier:
            top, bottom = (behaviour(self._one_level(self.variant.up, y), approach, count) for y in (start, end))
            return top.over(bottom)
        if any(self._is_end(each, approach) for each in limits):
            top, bottom = (
                vanishing(self, [y, *barrier], 1)[0] if s == 0 else crossed(self._one_level, y, *barrier)
                for y in (start, end)
            )
            return dominant_ratio(top, bottom, approach, OfFamily) if approach.point.is_infinite else top / bottom
        if limits[0] != limits[2]:
            raise PoleError(f"cannot expand {self} here")
        return self._start_at_barrier(approach, count, threshold_too=limits[1] == limits[2])

    def _start_at_barrier(self, approach: Approach, count: int, *, threshold_too: bool) -> Local:
        """How the transform behaves as the start and the barrier meet, and perhaps the threshold with them."""
        s, start, end, barrier = self.variables[:-3]

        def slope_at(place: Expr) -> Expr:
            """The derivative in the start, where both it and the barrier are at this place."""
            return self.but(variables=[s, place, end, place, *self.parameters], orders=[0, 1, *self.orders[2:]])

        # The Taylor series of the solution that leaves the barrier from 0 with a slope of 1.
        near = self._from_barrier(start, approach, count)
        if threshold_too:
            return near.over(self._from_barrier(end, approach, count))
        if end.has(approach.x):
            raise PoleError(f"cannot expand {self} here")
        if not barrier.has(approach.x):
            return near.times(slope_at(barrier))
        if start.has(approach.x):
            raise PoleError(f"cannot expand {self} here")
        return Local(S.One, slope_at(start) * (start - barrier), ((start - barrier) ** 2,))

    @classmethod
    def _is_regular(cls, *args: Expr) -> bool:
        node = Expr.__new__(cls, *args)
        return super()._is_regular(*args) and not (node.variant.banded and node.states[0] == node.states[2])

    def _latex(self, printer: Printer, exp: str | None = None) -> str:
        if any(self.orders) or self.variant.banded or getattr(printer, "names_transform", False):
            return super()._latex(printer, exp)
        text = printer._print(written_transform(self.variables[0], self.problem))
        return rf"\left({text}\right)^{{{exp}}}" if exp else text
