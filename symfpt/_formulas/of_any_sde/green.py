"""Green's function of a passage as a formula: the density in y of the time spent there before T, discounted at a rate.

Like the transform, it is one SymPy function, with balls behind it, that prints as a quotient of solutions; at s = 0 it
prints in the scale and the speed density. Given arrival it is multiplied by h(y)/h(start), where h is the probability
of arrival. Each law here is stated in the user's states.

T is the passage time, and ψ and φ are the increasing and the decreasing solution. A *ball* is an interval that is
proven to hold a value, and a *plan* is the passage without its numbers. `plan.unpacked` puts them back, and gives s,
the *levels* (the start, the threshold and any third), the SDE and the `course`. That has the direction, and what
happens *behind* the start, on its side away from the threshold. X and `LAMBDA` stand for the state and for s.
"""

import itertools
from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import Any

import numpy as np
import sympy
from flint import acb, arb
from sympy import Expr, Integral, S
from sympy.logic.boolalg import Boolean

from ..._base.errors import AccuracyError, ParameterError
from ..._base.inputs import Floats, to_exact
from ..._base.numbers import is_real, never, sign
from ..._base.numerics.arrays import Mask
from ..._diffusion.bounds import bounds_of_paths
from ..._diffusion.ends.end_rule import EndRule
from ..._diffusion.law import Law
from ..._diffusion.passages import law_in_states
from ..._diffusion.sde import sde_in
from ..._expressions.building import substituted
from ..._expressions.variables import X
from ..._laws.certified.green import green_ball
from ..._laws.states.green import green_in_floats
from ..._solutions.taylor import require_proven_ends
from ..functions.expansions import Approach, Local
from ..functions.named_function import Differentiable, Special, Undefined
from ..integrals.green_integrals import arrival_ratio, green_in_integrals
from ..solvable.defined import DefinedSolution
from ..solvable.green_quotient import Factors, Side, classical_factors, defined_factors
from ..solvable.quotients import inner_level, rule_behind
from ..solvable.rational_functions import LAMBDA
from .function import OfSde, laplace, written
from .plan import Arguments, Plan, plan_of

_CLASS_NUMBERS = itertools.count(1)


def _sides(arguments: Arguments) -> tuple[Side, Side]:
    """The lower and the upper side of a passage."""
    _, (_, threshold, *third), sde, course = arguments
    # A `Side` is a level, or None for an end of the domain, and what that does to paths.
    behind = Side(inner_level(sde, course.up, third[0] if third else None), rule_behind(sde, course))
    ahead = Side(inner_level(sde, not course.up, threshold), EndRule.ABSORBS)
    return (behind, ahead) if course.up else (ahead, behind)


def _as_quotient(plan: Plan, variables: Sequence[Expr], x: Expr, y: Expr, *, above: bool) -> Expr:
    """The function from x, not conditioned, at a y that is `above` x or not."""
    arguments = plan.unpacked(variables)
    sides = _sides(arguments)

    def product(factors: Factors) -> Expr:
        """ψ at the lower state times φ at the higher; a `_density` includes the speed and the Wronskian."""
        of_x, of_y = (factors.psi, factors.phi_density) if above else (factors.phi, factors.psi_density)
        return substituted(of_x, {X: x}) * substituted(of_y, {X: y})

    # Formulas by cases in the symbols. Unless one always holds, ψ and φ that only the equation defines do the rest.
    classical = classical_factors(arguments.sde, *sides)
    otherwise = None
    if not classical.complete:
        # ψ and φ keep the symbols of the plan, so that one definition serves for all values of them.
        marks = [side._replace(level=None if side.level is None else sympy.Dummy(real=True)) for side in sides]
        values = {mark.level: side.level for mark, side in zip(marks, sides, strict=True) if side.level is not None}
        general = defined_factors(plan.sde, *marks, is_stand_in=bool(classical.results))
        otherwise = product(Factors(*substituted(sympy.Tuple(*general), values | plan.symbol_values(variables))))
    return substituted(classical.joined(product, otherwise), {LAMBDA: arguments.s})


def _is_below(one: Expr, other: Expr, *, or_on: bool = False) -> Boolean:
    """That one state is below another, or with `or_on` not above it. The order of numbers is proven."""
    if one.is_infinite or other.is_infinite:
        return S(one is S.NegativeInfinity or other is S.Infinity)
    side = sign(other - one)
    if side is not None:
        return S(side == 1 or (or_on and side == 0))
    return one <= other if or_on else one < other


def _by_cases(cases: Sequence[tuple[Callable[[], Expr], Boolean]]) -> Expr:
    """A `Piecewise` of which only those branches are worked out that may be taken."""
    kept = []
    for value, condition in cases:
        if condition != S.false:
            kept.append((value(), condition))
        if condition == S.true:
            break
    return sympy.Piecewise(*kept)


def _formula(plan: Plan, variables: Sequence[Expr], y: Expr) -> Expr:
    """Green's function written out, with a case for each side of the start. It is 0 where no path goes."""
    arguments = plan.unpacked(variables)
    s, (x, _, *third), sde, course = arguments
    law = arguments.law()
    problem = law.problems[0]
    if law.immediate:
        return S.Zero
    plain = partial(green_in_integrals, problem) if s == 0 else partial(_as_quotient, plan, variables)
    low, high = (bound.state for bound in bounds_of_paths(problem))
    far = low if problem.up else high
    # The start is on an end of the domain. Below, `arrival_ratio` is h(y)/h(x).
    is_from_end = problem.from_end or (x == far and x in (sde.low, sde.high))

    def value(above: bool) -> Expr:
        if is_from_end:  # The solutions have only limits there, which the transform of the time to y has taken.
            discount = S.One if s == 0 else written(laplace(law_in_states(sde, course, x, y, *third), s))
            return discount * plain(y, y, above=above)
        return plain(x, y, above=above) * (arrival_ratio(problem, x, y) if law.conditioned else 1)

    # An end is ordinary if the equation is analytic there. A wall is a level that reflects.
    is_ordinary = far not in (sde.low, sde.high) or (not sde.symbols and sde_in(problem).ordinary[not problem.up])
    has_wall = problem.reflects and is_ordinary
    is_below_start = S(not problem.up) if is_from_end else _is_below(y, x)
    return _by_cases(
        [
            (lambda: S.Zero, _is_below(y, low, or_on=not (has_wall and problem.up))),
            (lambda: S.Zero, _is_below(high, y, or_on=not (has_wall and not problem.up))),
            (partial(value, above=False), is_below_start),
            (partial(value, above=True), S.true),
        ]
    )


class Green(OfSde):
    """Green's function. The variables are those of the transform, and then the state y."""

    # Floats are tried first even for one point.
    _many = 1

    @classmethod
    def eval(cls, *args: Expr) -> None:
        return None

    @property
    def arguments(self) -> Arguments:
        return self.plan.unpacked(self.variables[:-1])

    @property
    def has_integrals(self) -> bool:
        return False

    @property
    def has_quotient(self) -> bool:
        return True

    def _is_exact(self, position: int) -> bool:
        """No derivative has balls of its own: each is a central difference."""
        return False

    @classmethod
    def _is_regular(cls, *args: Expr) -> bool:
        """It is never known to be analytic, so its series and limits come from `_singular`."""
        return False

    def _ball(self) -> arb | acb:
        if not all(map(is_real, self.variables[1:])) or self.plan.is_out_of_order(self.variables[:-1]):
            raise Undefined("this closed form needs real values, and levels that are in order and in the domain")
        try:
            return green_ball(self.arguments.law(), self.variables[0], self.variables[-1])
        except ParameterError as error:
            raise Undefined(*error.args) from None

    @classmethod
    def _in_floats(cls, args: tuple[Any, ...], arrays: list[Floats]) -> tuple[Floats, Mask] | None:
        """One sweep serves all states y, if nothing else varies."""
        count = (len(arrays) - cls.fixed) // 2
        s, *others, y = arrays[cls.fixed : cls.fixed + count]
        is_derivative = any(order.any() for order in arrays[cls.fixed + count :])
        are_fixed = all(np.isfinite(each[0]) and (each == each[0]).all() for each in (s, *others))
        if is_derivative or not are_fixed or s[0] < 0:
            return None
        variables = [to_exact(float(each[0])) for each in (s, *others)]
        if cls.plan.is_out_of_order(variables):
            return None
        try:
            return green_in_floats(cls.plan.unpacked(variables).law(), y, float(s[0]))
        except (ParameterError, AccuracyError):  # Balls answer, or give the reason.
            return None

    def _singular(self, approach: Approach, count: int) -> Local | Expr:
        """As the formula does, if that is one quotient of classical functions without a pole or a branch."""
        s = self.variables[0]
        if is_real(s) and never(s, -1):
            formula = self.written()
            if not formula.has(DefinedSolution, sympy.Piecewise, Integral, sympy.Limit):
                return formula
        return Special._singular(self, approach, count)

    def fdiff(self, argindex: int = 1) -> Expr:
        return Differentiable.fdiff(self, argindex)

    def doit(self, **hints: object) -> Expr:
        """An elementary function is written out, so that SymPy can integrate and simplify it."""
        formula = self.written()
        return self if formula.has(Special, Integral, sympy.Limit) else formula

    def written_in_full(self) -> Expr:
        """The formula with its derivatives taken exactly. One in s is a limit at s = 0, where the quotient is 0/0."""
        s, *others = self.variables
        marks = [sympy.Dummy(real=True) if order else x for x, order in zip(self.variables, self.orders, strict=True)]
        is_limit = bool(self.orders[0]) and s == 0
        if is_limit:
            marks[0] = s = sympy.Dummy("s", positive=True)
        formula = _formula(self.plan, marks[:-1], marks[-1])
        for mark, order in zip(marks, self.orders, strict=True):
            if order:
                formula = formula.diff(mark, order)
        formula = formula.xreplace(dict(zip(marks, (s, *others), strict=True)))
        return sympy.Limit(formula, s, 0, "+") if is_limit else formula

    def __reduce_ex__(self, protocol: Any) -> tuple[Any, ...]:
        return _restored, (self.plan, self.args)


@cache
def _class_of(plan: Plan) -> Any:
    """`lambdify` knows a function by its name, and passes it only numbers; so each plan has a class."""
    return type(f"green_{next(_CLASS_NUMBERS)}", (Green,), {"plan": plan})


def _restored(plan: Plan, args: tuple[Expr, ...]) -> Expr:
    return _class_of(plan)(*args)


def green(law: Law, y: Expr, s: Expr) -> Expr:
    """Green's function at y, for the rate of discount s. Without discount it is written out if it is elementary."""
    if law.immediate:
        return S.Zero
    for problem in law.problems:
        if not sde_in(problem).symbols:
            require_proven_ends(problem)
    plan, variables = plan_of(law)
    node = _class_of(plan).of(0, s, *variables, y)
    return node.doit() if s == 0 else node
