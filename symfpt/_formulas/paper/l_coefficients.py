"""The paper's lₖ(y) and c̃ₖ(y), for each family and direction, and the cumulants in terms of them (Theorems 1 to 4).

The transform of a passage is G(λ, start)/G(λ, threshold), where G'' + B·G' = λ·W·G. For a family (a generator
with hypergeometric solutions), G = z^e·F at the level z = scale·y, and λ, also written s, enters as μ = λ/rate.
Then

    F(λ, y)/F(0, y) = Σ lₖ(y)·λᵏ/k!        log of that = Σ c̃ₖ(y)·λᵏ/k!

These are `Coefficient` and `LogCoefficient`. Their derivatives in y are written with the `Slope` φ = G'/G, which is
here too; this φ is not the decreasing solution. A function that is `banded` has an absorbing barrier as its second
state, and G is then the solution that vanishes there. The regime is the sign of the family's shape ρ. An end `loses`
paths if it attracts them for ever, and `family.ends[not up]` is the end on the side away from the threshold.

A function's `variables` are s if it has one, its `states`, and its `parameters`: the shape, the scale and the rate.
`orders` says how often it is differentiated in each. Its `variant` holds the family, the direction and the barrier.
Each class gives its elementary values (`_evaluated`), its ball (`_ball`), its derivative in a state (`_by_state`) and
its expansion near a singular point (`_singular`). That is a `Local`, factor·(body + O(errors)), on an `Approach` of a
symbol x to a point.

The paper is Catanzaro and Di Nardo's. In the equation, B = 2·drift/noise² and W = 2/noise²; as an argument, B is the
barrier. The *shape* is the family's one parameter, and a *ball* is an interval that is proven to hold a value.

A family expands F in a *local parameter* ε, which is √(ρ²/4 + μ) − |ρ|/2 for the logistic equation and Brownian motion,
and otherwise μ. `exponent_terms` are the constant and the slope of e in ε, and `local_derivative` is a derivative of ε
in μ at 0. F `has_series` in μ if the time to return from its end has all its moments.
"""

from collections.abc import Callable, Sequence
from math import comb
from typing import Any, ClassVar

import numpy as np
import sympy
from flint import acb, arb, arb_series
from sympy import Expr, PoleError, S

from ..._base.inputs import Floats
from ..._base.numbers import log_ratio, never, to_arb
from ..._base.precision import divide, logarithm, working
from ..._diffusion.families import Brownian, Kummer, family_of
from ..._diffusion.families.barrier import crossed, vanishing_derivatives
from ..._diffusion.families.local_parameter import exponent, has_series, local_derivative, series_in_mu
from ..._diffusion.problem import Problem
from ..._expressions.special.rounded import Moving
from ..._solutions.hypergeometric import in_lambda, normalised_vanishing, series_length
from ...series import cumulants_to_moments, logarithmic, product, ratio
from ..functions.bell import bell
from ..functions.expansions import Approach, Local, dominant_ratio
from ..functions.named_function import Undefined
from .confluence import coefficient_at_rate_0
from .family_function import KINDS, Barrier, Kind, OfFamily, kind_of
from .regimes import decidable
from .singular_points import at_a_barrier, at_an_end
from .solutions import FundamentalSolution, OfTransform, behaviour, log_derivative, lower_orders
from .vectorised import coefficients


class Coefficient(OfFamily):
    """lₖ(y), or l̄ₖ(y) downward: derivative k in λ at 0 of F(λ, y)/F(0, y).

    With a barrier it is hₖ(y, B), the same for the solution that vanishes there; that is symmetric in y and B.
    """

    fixed = 2
    leading = 0
    #: The letter in text and in LaTeX: upward, downward, and with a barrier.
    letters: ClassVar[tuple[tuple[str, str], ...]] = ("l", "l"), ("lbar", r"\bar{l}"), ("h", "h")

    @classmethod
    def at(cls, k: int, y: Expr, problem: Problem) -> Expr:
        """The function of index k at the state y, for a problem's family, direction and barrier."""
        kind = kind_of(problem)
        kind = kind._replace(up=kind.up or bool(kind.banded))
        return cls.of(k, kind.code, y, *problem.points[2:], family_of(problem).shape, problem.scale, problem.rate)

    def letter(self, latex: bool) -> str:
        upward, downward, banded = self.letters
        unbanded = upward if self.variant.up else downward
        text, in_latex = banded if self.variant.banded else unbanded
        return f"{in_latex}_{{{self.args[0]}}}" if latex else f"{text}_{self.args[0]}"

    def _evaluated(self) -> Expr | None:
        kind = self.variant
        scale = self.variables[-2]
        if kind.banded:
            return S.Zero if self.states[0] == self.states[1] and sum(self.state_orders) < 2 else None
        level_is_0 = scale == 0 or (self.states[0] == 0 and self.state_orders[0] == 0)
        at_origin = kind.up and kind.family.state_is_positive and level_is_0
        return S.Zero if at_origin or kind.family is Brownian else None

    def _at_rate_0(self, at: Callable[[Expr], Expr]) -> Expr | None:
        """The limit where the rate vanishes, known for Feller's process upward; `at` puts in that value."""
        if self.variant.family is not Kummer or self.variant.banded or not self.variant.up:
            return None
        k = int(self.args[0])
        (shape, scale, rate) = self.parameters
        limits = [coefficient_at_rate_0(j, shape, scale, rate, self.states[0], at) for j in range(k + 1)]
        return limits[k] if type(self) is Coefficient else S(logarithmic(k, limits))

    def _is_smooth(self) -> bool:
        if self.variant.banded:
            return never(self.states[0] - self.states[1], 0)
        return has_series(self.variant.family(S.Zero), self.variant.up) == S.true or bool(self.family.regime)

    def _eval_is_extended_real(self) -> bool | None:
        return self._in_domain(self.variables) or None

    # Balls

    def _from_logarithm(self, log: arb_series, slopes: dict[tuple[int, ...], arb_series]) -> arb_series:
        """The series of this function, from that of log F(λ)/F(0) and of its derivatives in the levels."""
        orders = self.state_orders
        factor = slopes.get(orders, 1)
        if orders == (1, 1):
            factor = factor + slopes[1, 0] * slopes[0, 1]
        return log.exp() * factor

    def _ball(self) -> arb:
        self._check()
        k = int(self.args[0])
        family = self.family
        up = self.variant.up
        (_, scale, rate) = self.parameters
        if not (self.variant.banded or has_series(family, up)):
            raise Undefined("the moments of this passage are infinite at ρ = 0")
        levels = [scale * y for y in self.states]

        def solution(orders: Sequence[int]) -> arb_series:
            if self.variant.banded:
                # Each is a series in ε. This one is scaled so that its slope at the barrier is free of μ.
                return normalised_vanishing(family, levels, orders)
            return family.series_slope(up, levels[0]) if orders[0] else family.series(up, levels)[0]

        # `lower_orders` lists all orders of derivative in the states up to these.
        with working(length=series_length(family, k)):
            values = {each: solution(each) for each in lower_orders(self.state_orders)}
            plain = values[(0,) * len(levels)]
            unit = divide(plain, arb_series([plain[0]]))
            if len(values) > 1 or type(self) is not Coefficient:
                slopes = {each: log_derivative(values, each) for each in values if any(each)}
                unit = self._from_logarithm(logarithm(unit), {each: x - x[0] for each, x in slopes.items()})
            value = in_lambda(series_in_mu(family, unit), rate, k)[-1] * arb.fac_ui(k)
        return value * to_arb(scale) ** sum(self.state_orders)

    @classmethod
    def _in_floats(cls, args: tuple[Any, ...], arrays: list[Floats]) -> tuple[Floats, np.ndarray] | None:
        """Values for arrays of the arguments, and which of them are accurate; None if floats cannot serve."""
        if len(args) != 10:  # It has a barrier.
            return None
        k, code = args[:2]
        in_state, in_shape, in_scale, in_rate = args[6:]
        if any(np.ndim(each) for each in (k, code, *args[6:])) or in_scale or in_rate:
            return None
        moving = Moving(shape=int(in_shape), level=int(in_state))
        return coefficients(int(k), KINDS[int(code)], arrays[2:6], moving, logarithm=cls is not Coefficient)

    # Derivatives

    def _homogeneity(self) -> Expr:
        """−rate·∂/∂rate of the function, which goes as rate⁻ᵏ."""
        return self.args[0] * self

    def _of_index(self, j: int, which: int, order: int) -> Expr:
        """The function of index j; for an `order` of 1, its derivative in state number `which`."""
        if j == 0:
            return S.Zero if order else S.One
        orders = [order if i == which else 0 for i in range(len(self.orders))]
        return Coefficient(j, self.indices[-1], *self.variables, *orders)

    def _equation(self, which: int) -> tuple[list[Expr], list[Expr]]:
        """P and Q as derivatives in λ, where l = F(λ)/F(0) solves l'' + P·l' + Q·l = 0 in state number `which`."""
        k = int(self.args[0])
        y = self.states[which]
        family = self.family
        # These are the coefficients with y as the variable, in place of the level.
        B, W = self._in_state(y)
        is_certain = not self.variant.banded and family.ends[not self.variant.up].loses == S.false
        if not is_certain:  # Dividing by G(0) conditions on arrival, which adds to the drift.
            B += 2 * Slope.like(self, S.Zero, self.states[::-1] if which else self.states)
        # G(λ)/G(0) is y^d·l. These are the derivatives of d in λ.
        d = [S.Zero] * (k + 1)
        slope = 0 if self.variant.banded else family.exponent_terms(self.variant.up)[1]
        if slope:
            d[1:] = [slope * local_derivative(family, j) / self.parameters[2] ** j for j in range(1, k + 1)]
        squares = product(d, d)
        P = [B, *(2 * each / y for each in d[1:])]
        Q = [sympy.expand_mul((squares[j] - d[j]) / y**2 + B * d[j] / y - (W if j == 1 else 0)) for j in range(k + 1)]
        return P, Q

    def _second_derivative(self, which: int) -> Expr:
        """The second derivative in one state, in lower derivatives, by the differential equation."""
        k = int(self.args[0])
        (P, Q) = self._equation(which)
        return -sympy.Add(
            *(
                comb(k, j) * (P[j] * self._of_index(k - j, which, 1) + Q[j] * self._of_index(k - j, which, 0))
                for j in range(k + 1)
            )
        )

    def _by_state(self, which: int) -> Expr | None:
        def second(node: "Coefficient") -> Expr:
            if node.variant.banded or node.family.regime is not None or not node.variant.up:
                return node._second_derivative(which)
            # The equation differs between the regimes, and symbols leave the regime open.
            positive, negative = (
                node.but(node.variant._replace(assumed=side))._second_derivative(which) for side in (1, -1)
            )
            opened = {each: each.but(node.variant) for each in (positive + negative).atoms(Coefficient)}
            shape = node.parameters[0]
            cases = (positive.xreplace(opened), shape > 0), (negative.xreplace(opened), True)
            return decidable(sympy.Piecewise(*cases), shape)

        done = [int(i == which) for i in range(len(self.orders))]
        # `_commuted` applies `second` to the first derivative in this state, and then takes the other derivatives.
        return self._commuted(done, second) if self.state_orders[which] else None

    # Limits

    def _singular(self, approach: Approach, count: int) -> Local | Expr:
        k = int(self.args[0])
        shape, scale, rate = self.parameters
        ends = self._limits(approach)  # of the levels
        if not any(self._is_end(end, approach) for end in ends):
            if rate.has(approach.x):
                return self.but(variables=[*self.states, shape, scale, S.One]) / rate**k
            if not self.variant.banded or ends[0] != ends[1]:
                raise PoleError(f"cannot expand {self} here")
            return self._at_the_barrier(count)
        if self.variant.banded and approach.point.is_infinite and not any(self.state_orders):
            values = vanishing(self, self.states, k + 1)
            # The quotient, without its exponentially small terms.
            return dominant_ratio(values[k], values[0], approach, OfFamily)
        if self.variant.banded:
            dummies = [sympy.Dummy(positive=self.variant.family.state_is_positive or None) for _ in self.states]
            values = vanishing(self, dummies, k + 1)
            value = (values[k] / values[0]).diff(*zip(dummies, self.state_orders, strict=True))
            return value.xreplace(dict(zip(dummies, self.states, strict=True)))
        family = self.family
        up = self.variant.up
        (order,) = self.state_orders
        if has_series(family, up) != S.true:
            raise PoleError(f"{self} may be infinite")

        def near(k: int, order: int) -> Local:
            return at_an_end(family, up, S.Zero, scale * self.states[0], ends[0], approach, count, k=k, order=order)

        if family.ends[not up].loses == S.false:  # Then F(0, y) = 1.
            return near(k, order).times(scale**order / rate**k)
        if order:
            raise PoleError(f"cannot expand {self} here")
        return near(k, 0).over(near(0, 0)).times(rate**-k)

    def _at_the_barrier(self, count: int) -> Local:
        """hₖ(y, B) as a Taylor series in y − B."""
        k = int(self.args[0])
        (_, scale, rate) = self.parameters
        (y, barrier) = sympy.symbols("y B", cls=sympy.Dummy)
        mu = sympy.Dummy()
        length = count + 2 * k
        # The Taylor coefficients of the solution that leaves the barrier from 0 with a slope of 1.
        terms = at_a_barrier(self.family, mu, scale * barrier, length)[1:]
        # `ratio` takes derivatives, so each coefficient has its factorial.
        top, bottom = ([x.diff(mu, j).subs(mu, 0) * sympy.factorial(n) for n, x in enumerate(terms)] for j in (k, 0))
        series = sympy.Add(
            *(x * (scale * (y - barrier)) ** n / sympy.factorial(n) for n, x in enumerate(ratio(top, bottom)))
        )
        derivative = series.diff(*zip((y, barrier), self.state_orders, strict=True))
        body = derivative.xreplace({y: self.states[0], barrier: self.states[1]})
        error = (self.states[0] - self.states[1]) ** (length - sum(self.state_orders))
        return Local(S.One, body / rate**k, (error,))


class LogCoefficient(Coefficient):
    """c̃ₖ(y) = Lₖ[l₁(y), …, lₖ(y)], or c̄ₖ(y) downward, as in the paper's Theorems 3 and 4."""

    letters = ("ctilde", r"\tilde{c}"), ("cbar", r"\bar{c}"), ("chat", r"\hat{c}")

    @classmethod
    def eval(cls, k: Expr, *args: Expr) -> Expr | None:
        return Expr.__new__(cls, k, *args).expanded() if k.is_Integer and k < 3 else super().eval(k, *args)

    def _from_logarithm(self, log: arb_series, slopes: dict[tuple[int, ...], arb_series]) -> arb_series:
        return slopes.get(self.state_orders, log)

    def _second_derivative(self, which: int) -> Expr:
        """The second derivative in one state: c = log l solves c'' + c'² + P·c' + Q = 0."""
        k = int(self.args[0])
        (P, Q) = self._equation(which)
        slopes = [S.Zero, *(self.func(j, *self.args[1:]) for j in range(1, k + 1))]
        return -Q[k] - sympy.Add(*(comb(k, j) * (P[j] + slopes[j]) * slopes[k - j] for j in range(k)))

    def expanded(self) -> Expr:
        k, code = map(int, self.indices)
        dummies = [sympy.Dummy(**x.assumptions0) if n else x for x, n in zip(self.variables, self.orders, strict=True)]
        result = S(logarithmic(k, [1, *(Coefficient.of(j, code, *dummies) for j in range(1, k + 1))]))
        if any(self.orders):
            result = result.diff(*((x, n) for x, n in zip(dummies, self.orders, strict=True) if n))
        return result.xreplace({x: y for x, y in zip(dummies, self.variables, strict=True) if x != y})


def vanishing(node: OfFamily, states: Sequence[Expr], count: int) -> list[Expr]:
    """The first `count` derivatives in λ at 0 of the solution at one state that vanishes at the other.

    They are written in functions of one level, with the family and the parameters of `node`.
    """
    family = node.family
    (_, scale, rate) = node.parameters
    if not family.regime:
        raise PoleError(f"near an end, {node} depends on the sign of {family.shape}, which must not be 0")
    # The derivatives in λ of the local parameter ε, in which the exponent e is linear.
    local = [S.Zero, *(local_derivative(family, j) / rate**j for j in range(1, count + 1))]

    def solution(up: bool, y: Expr, length: int) -> list[Expr]:
        code = Kind(node.variant.family, up, assumed=node.variant.assumed).code
        slope = family.exponent_terms(up)[1]
        power = cumulants_to_moments([slope and slope * each * sympy.log(scale * y) for each in local[:length]])
        plain = [S.One, *(Coefficient.of(j, code, y, *node.parameters) for j in range(1, length))]
        return [FundamentalSolution.of(code, 0, y, *node.parameters) * each for each in product(power, plain)]

    # This combines the increasing and the decreasing solution, and divides by their Wronskian.
    return vanishing_derivatives(family, solution, states[0], states[1], local)


class Slope(OfTransform):
    """φ(s, y) = ∂ log G(s, y)/∂y; with a barrier B, the same for the solution that vanishes there."""

    @classmethod
    def like(cls, node: OfFamily, s: Expr, states: Sequence[Expr]) -> Expr:
        """φ at s and these states, for the family, the direction and the parameters of another function."""
        if len(states) > 1:
            kind = Kind(node.variant.family, up=True, banded=Barrier.ABSORBING)
        else:
            kind = Kind(node.variant.family, node.variant.up)
        return cls.of(kind.code, s, *states, *node.parameters)

    def letter(self, latex: bool) -> str:
        if self.variant.banded:
            return r"\varphi" if latex else "phi"
        if self.variant.up:
            return r"\varphi_U" if latex else "phi_up"
        return r"\varphi_L" if latex else "phi_down"

    def _eval_refine(self, assumptions: object) -> None:
        return None

    def _evaluated(self) -> Expr | None:
        s, y = self.variables[:2]
        # Where arrival is certain, G is constant at s = 0.
        if s == 0 and self.is_certain and not self.orders[0]:
            return S.Zero
        if self.variant.family is Brownian and not (self.variant.banded or any(self.orders)):
            return exponent(self.family, self.variant.up, self.mu) / y
        return S.ComplexInfinity if self.variant.banded and y == self.states[1] else None

    def _state_degree(self) -> int:
        return 1 + sum(self.state_orders)

    def _by_state(self, which: int) -> Expr | None:
        def in_state(node: "Slope") -> Expr:
            """Riccati's equation, φ' = s·W − B·φ − φ²."""
            return riccati(node, node.states)

        def twice_in_barrier(node: "Slope") -> Expr:
            """Riccati's equation in the barrier, differentiated in y: log G is symmetric in its levels."""
            y, barrier = node.states
            dummy = sympy.Dummy(**y.assumptions0)
            return riccati(node, [barrier, dummy]).diff(dummy).xreplace({dummy: y})

        def riccati(node: "Slope", states: Sequence[Expr]) -> Expr:
            s = node.variables[0]
            B, W = node._in_state(states[0])
            slope = Slope.like(node, s, states)
            return s * W - B * slope - slope**2

        if which == 0:
            return self._commuted([0] * len(self.orders), in_state)
        if not self.state_orders[1]:
            return None
        return self._commuted((0, 0, 1, 0, 0, 0), twice_in_barrier)

    def _ball(self) -> arb | acb:
        self._check()
        scale = self.variables[-2]
        orders = (1, *self.state_orders[1:])
        levels = [scale * y for y in self.states]
        values = {each: self._solution(levels, each) for each in lower_orders(orders)}
        return self._real_if_it_is(log_derivative(values, orders) * to_arb(scale) ** sum(orders))

    def _singular(self, approach: Approach, count: int) -> Local | Expr:
        s, y = self.variables[:2]
        ends = self._limits(approach)
        if not self.variant.banded:
            # `_one_level` is G or G' as a named function, and `behaviour` is its `Local`.
            top, bottom = (behaviour(self._one_level(self.variant.up, y, order), approach, count) for order in (1, 0))
            return top.over(bottom)
        if not any(self._is_end(end, approach) for end in ends):
            if ends[0] != ends[1] or any(self.orders):
                raise PoleError(f"cannot expand {self} here")
            return self._from_barrier(y, approach, count, 1).over(self._from_barrier(y, approach, count))
        dummies = [sympy.Dummy(positive=self.variant.family.state_is_positive or None) for _ in self.states]
        # `crossed` is G₊(y)·G₋(B) − G₋(y)·G₊(B), for the increasing G₊ and the decreasing G₋.
        value = vanishing(self, dummies, 1)[0] if s == 0 else crossed(self._one_level, *dummies)
        slope = (value.diff(dummies[0]) / value).diff(dummies[1], self.state_orders[1])
        return slope.xreplace(dict(zip(dummies, self.states, strict=True)))


def cumulant_given_arrival(problem: Problem, k: int) -> Expr:
    """Cumulant k of the passage time, given that it is finite, by the paper's Theorems 3 and 4."""
    family = family_of(problem)
    # The `points` of a problem are its start, its threshold and any barrier.
    start, end = (LogCoefficient.at(k, y, problem) for y in problem.points[:2])
    result = (-1) ** k * (start - end)
    slope = family.exponent_terms(problem.up)[1]
    if slope and problem.barrier is None:
        # This part comes from the power z^e, whose exponent moves with λ.
        top, bottom = (problem.threshold, problem.start) if slope > 0 else (problem.start, problem.threshold)
        distance = log_ratio(top, bottom)
        result += (-1) ** (k + 1) * local_derivative(family, k) * distance / problem.rate**k
    return result


def moment_given_arrival(problem: Problem, k: int) -> Expr:
    """Moment k of the passage time, given that it is finite, as a Bell polynomial in the cumulants."""
    return bell(*(cumulant_given_arrival(problem, j) for j in range(1, k + 1)))
