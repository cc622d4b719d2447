"""The cumulants, the moments and the transform of a passage time T, for any diffusion, in its own states.

A cumulant or a probability is written out if all its scale and speed integrals are elementary. Anything else is an
`OfSde`: a SymPy function that prints as a formula, has proven digits, and knows its derivatives and limits. The two
belong together, since the transform's derivatives at s = 0 are the moments again.

An order k ≥ 1 stands for cumulant k, and k = 0 for the transform.

A *law* states a passage, and its *levels* are its start, its threshold and any further boundary. The *spread* is
noise², the *weight* is the rate at which time is counted, and a *ball* is an interval that is proven to hold a value.

A law is `immediate` if it starts on a threshold, `impossible` if no path reaches one, and `conditioned` if T is taken
given arrival. `certain` and `has_moments` are the conditions under which T, and all its moments, are finite. A *plan*
is all of a passage that is no variable: its SDE, its `course` (the direction, the rule on the far side and the
conditioning), and any level that is an end of the domain. The other levels are *free*.
"""

import itertools
from dataclasses import replace
from functools import cache, lru_cache
from math import comb
from typing import Any

import sympy
from flint import acb, arb
from sympy import Expr, S

from ..._base.errors import AccuracyError, ParameterError
from ..._base.inputs import MAX_CLOSED_ORDER, holds_an_estimate
from ..._base.numbers import is_real, never
from ..._base.portable_code import PrintsAsCode
from ..._diffusion.law import Law
from ..._diffusion.passages import law_on
from ..._diffusion.sde import sde_in
from ..._expressions.building import substituted
from ..._expressions.variables import X
from ..._solutions.taylor import require_proven_ends
from ..functions import bell
from ..functions.classical import Classical
from ..functions.expansions import Approach, Local, taylor
from ..integrals.sde_integrals import NotElementary, can_arrive, in_integrals
from ..paper import wall_limits
from ..solvable.defined import DefinedSolution
from .balls import ball_of
from .plan import Plan, plan_of
from .printing import Printed
from .quotient import is_analytic

_MAX_ELEMENTARY_ORDER = 4  # of a cumulant that is written out if its integrals are elementary
_CLASS_NUMBERS = itertools.count(1)
_S, _START = 0, 1  # the positions of s and of the start among the variables


class OfSde(PrintsAsCode, Printed):
    """Cumulant k; or for k = 0, the transform. The variables are s, the levels, and the symbols of the SDE.

    `orders` says how often it is differentiated in each, and `arguments` is the passage that they stand for. `written`
    is its formula: a quotient of solutions if it `has_quotient`, or else integrals if it `has_integrals`.
    """

    @property
    def has_no_bound(self) -> bool:
        """Whether its digits are only an estimate, as those of a derivative by central differences are."""
        return self.is_estimate or holds_an_estimate(self.plan.sde.formulas)

    def as_ordinary(self) -> Expr:
        """The formula that SymPy's printers for R, C, Julia and Octave write."""
        if not (self.has_quotient or self.has_integrals):
            raise ParameterError("this derivative of the transform has no form that can be printed as code")
        return self.written()

    @classmethod
    def eval(cls, *args: Expr) -> Expr | None:
        """At s = 0 the transform of a passage that is sure to happen is 1, and its derivatives are the moments."""
        node = Expr.__new__(cls, *args)
        order, *other_orders = node.orders
        is_moment = node.is_transform and node.variables[_S] == 0 and not any(other_orders)
        if not is_moment or order > MAX_CLOSED_ORDER or cls.plan.is_out_of_order(node.variables):
            return None
        try:
            law = node.arguments.law()
            if law.has_moments == S.true and can_arrive(law) == S.true:
                return _proven(law, (-1) ** order * moment(law, order) if order else S.One)
        except (ParameterError, AccuracyError):  # Asking for its value gives the reason.
            pass
        return None

    def _is_exact(self, position: int) -> bool:
        """The transform has balls for its derivatives in s at 0, and elsewhere for its slope in the start."""
        if not self.is_transform:
            return False
        if self.variables[_S] == 0:
            return position == _S
        if not self.plan.has_free_start:
            return False
        start, *other_levels = self.arguments.levels
        orders_in_other_levels = self.orders[_START + 1 : 1 + self.plan.free_levels]
        is_slope = position == _START and self.orders[_START] == 1 and not any(orders_in_other_levels)
        return is_slope and start not in other_levels

    @property
    def _order_in_start(self) -> int:
        return int(self.orders[_START]) if self.plan.has_free_start else 0

    def _ball(self) -> arb | acb:
        k = int(self.args[0])
        return ball_of(self.plan, k, self.variables, order_in_s=self.orders[_S], order_in_start=self._order_in_start)

    @classmethod
    def _is_regular(cls, *args: Expr) -> bool:
        node = Expr.__new__(cls, *args)
        return node.is_transform and is_analytic(cls.plan, node.variables)

    def _by_moments(self, approach: Approach, count: int) -> Local | None:
        """So many terms of the transform as s alone falls to 0, if so many moments are known to be finite.

        The `approach` says which symbol x tends where, and a `Local` is some terms with their errors.
        """
        s, *others = self.variables
        in_s_alone = not any(self.orders[1:]) and not sympy.Tuple(*others).has(approach.x)
        if not (self.is_transform and in_s_alone and approach.limit(s) == 0):
            return None
        arguments = self.arguments
        given_arrival = replace(arguments.law(), conditioned=True)
        if given_arrival.has_moments != S.true and (arguments.sde.symbols or given_arrival.finite_moments < count):
            return None
        return taylor(self, approach, [self.args[0], S.Zero, *self.args[2:]], count)

    def _singular(self, approach: Approach, count: int) -> Local | Expr:
        """The behaviour where it may be singular: from the moments, or from a quotient of classical functions."""
        series = self._by_moments(approach, count)
        if series is not None:
            return series
        if not self.has_quotient or any(self.orders):
            return super()._singular(approach, count)
        formula = self.written()
        # A `DefinedSolution` has no formula: only its differential equation defines it.
        if formula.has(DefinedSolution, sympy.Piecewise):
            return super()._singular(approach, count)
        s, levels, sde, course = self.arguments
        # A normal form is a change of variable to a diffusion with hypergeometric solutions, and only a law that is
        # stated in one has `build_in_states`.
        if formula.has(Classical) and sde.normal_form and not sde.formulas.has(approach.x):
            law = law_on(sde, course, *levels)
            if law.build_in_states and law.problems[0].reflects:
                return wall_limits.near(law, s, approach, count)
        if not (is_real(s) and never(s, -1, 0)):  # The quotient may have a branch or a pole there.
            return super()._singular(approach, count)
        return formula

    def _eval_is_extended_real(self) -> bool | None:
        return self.variables[_S].is_nonnegative or None

    def fdiff(self, argindex: int = 1) -> Expr:
        """The second derivative in the start reduces by the backward equation.

        With B = 2·drift/spread and W = 2·weight/spread, the transform has g'' = s·W·g − B·g', and cumulant k has
        cₖ'' = −B·cₖ' − Σ C(k, j)·cⱼ'·cₖ₋ⱼ', less W for k = 1. Given arrival, B gains 2h'/h, where h = P(T < ∞).
        """
        is_slope = self._order_in_start == 1 and sum(self.orders) == 1
        if not is_slope or argindex != _START + 2:  # SymPy counts from 1, and k comes first.
            return super().fdiff(argindex)
        k = int(self.args[0])
        s, (start, *_), sde, course = self.arguments
        B, W = (substituted(2 * each / sde.spread, {X: start}) for each in (sde.drift, sde.weight))
        if not k:
            return s * W * self.of(0, *self.variables) - B * self
        slope_arguments = self.args[1:]
        if course.conditioned:
            h = _class_of(self.plan._replace(course=course._replace(conditioned=False)))
            B += 2 * h(0, *slope_arguments) / h.of(0, *self.variables)
        if k == 1:
            return -B * self - W
        slopes = {j: self.func(j, *slope_arguments) for j in range(1, k)}
        return -B * self - sympy.Add(*(comb(k, j) * slopes[j] * slopes[k - j] for j in range(1, k)))

    def __reduce_ex__(self, protocol: Any) -> tuple[Any, ...]:
        return _restored, (self.plan, self.args)


@cache
def _class_of(plan: Plan) -> Any:
    """`lambdify` knows a function by its name, and passes it only numbers; so each plan has a class."""
    return type(f"passage_{next(_CLASS_NUMBERS)}", (OfSde,), {"plan": plan})


def _restored(plan: Plan, args: tuple[Expr, ...]) -> Expr:
    return _class_of(plan)(*args)


def _function(law: Law, k: int, s: Expr = S.Zero) -> Expr:
    """Cumulant k as an `OfSde`; or for k = 0, the transform at s."""
    plan, variables = plan_of(law)
    return _class_of(plan).of(k, s, *variables)


def _proven(law: Law, value: Expr) -> Expr:
    """An exact value that rests on the classes of the ends. It is refused if those are only estimates."""
    for problem in law.problems:
        if not sde_in(problem).symbols:
            require_proven_ends(problem)
    return value


@lru_cache(maxsize=256)
def _elementary_or_function(law: Law, k: int) -> Expr:
    """Cumulant k, or for k = 0 the probability: written out if all its integrals are elementary."""
    try:
        if k <= _MAX_ELEMENTARY_ORDER:
            return _proven(law, in_integrals(law, k, elementary=True))
    except NotElementary:
        plan, _ = plan_of(law)
        if k and plan.sde.symbols and not plan.has_free_start:  # It is known that paths leave the end.
            formula = in_integrals(law, k)
            if not formula.has(sympy.Integral, sympy.Piecewise) and formula.is_rational_function():
                return sympy.factor(formula)
    return _function(law, k)


def cumulant(law: Law, k: int) -> Expr:
    """Cumulant k of T, which may be infinite."""
    if not k or law.immediate:
        return S.Zero
    is_infinite = law.certain == S.false or (law.has_moments == S.false and k > law.finite_moments)
    if is_infinite:
        return _proven(law, S.Infinity)
    return _elementary_or_function(law, k)


def moment(law: Law, k: int) -> Expr:
    """E Tᵏ, as a Bell polynomial of the cumulants."""
    cumulants = [cumulant(law, j) for j in range(1, k + 1)]
    return S.Infinity if S.Infinity in cumulants else bell.bell(*cumulants)


def laplace(law: Law, s: Expr) -> Expr:
    """E exp(−sT)."""
    if law.immediate:
        return S.One
    if law.impossible:
        return S.Zero
    # `from_end` marks a start on an end. If that absorbs, this is 0/0, and the function itself holds the limit.
    if law.conditioned and not law.problems[0].from_end:
        unconditioned = replace(law, conditioned=False)
        return laplace(unconditioned, s) / probability(unconditioned)
    if s != 0:
        return _function(law, 0, s)
    if law.certain == S.true and can_arrive(law) == S.true:
        return _proven(law, S.One)
    return _elementary_or_function(law, 0)


def probability(law: Law) -> Expr:
    """P(T < ∞)."""
    return laplace(law, S.Zero)


def written(expr: Expr) -> Expr:
    """The expression with the integrals, or the quotient of solutions, in place of each `OfSde` that has them."""
    return expr.xreplace({x: x.written() for x in expr.atoms(OfSde) if x.has_quotient or x.has_integrals})


def cumulant_in_integrals(law: Law, k: int) -> Expr:
    """Cumulant k of T, in SymPy's own functions."""
    return written(cumulant(law, k))


def moment_in_integrals(law: Law, k: int) -> Expr:
    """E Tᵏ, in SymPy's own functions."""
    found = moment(law, k)
    return written(found.expanded() if isinstance(found, bell.CompleteBell) else found)


def probability_in_integrals(law: Law) -> Expr:
    """P(T < ∞), in SymPy's own functions."""
    return written(probability(law))
