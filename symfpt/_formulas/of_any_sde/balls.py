"""The cumulants and the transform E exp(−sT) of a plan, as balls at the working precision.

A ball is a midpoint and a radius that are proven to hold the value. `variables` are s, the levels and the values of the
SDE's symbols, all exact numbers.

A *plan* is a passage without its numbers: the SDE, the direction, and what happens on the far side of the start. The
*levels* are the start, the threshold and any boundary on that side. A *normal form* is a change of variable to a
diffusion that special functions solve.

A `Law` is the passage with its numbers, as one problem for each threshold. It is `immediate` if it starts on one,
`impossible` if no path reaches one, and `conditioned` if T is taken given arrival. A *back end* computes the balls, by
special functions or by Taylor steps. An end is *singular* unless the equation is analytic there.
"""

from collections.abc import Sequence
from dataclasses import replace

from flint import acb, arb
from sympy import Expr, Integral

from ..._base.errors import AccuracyError, ParameterError
from ..._base.numbers import is_real, sign, to_acb, to_arb
from ..._diffusion.law import Law
from ..._diffusion.passages import law_in_states, law_on
from ..._diffusion.problem import Problem
from ..._expressions.building import substituted
from ..._laws.certified.values import arrival, series, transform
from ..._solutions.back_ends import back_end, log_slope_in_state, transform_at
from ..functions.named_function import Undefined
from ..solvable.quotients import in_classical_functions
from ..solvable.rational_functions import LAMBDA
from .plan import Arguments, Plan
from .quotient import in_general


def ball_of(plan: Plan, k: int, variables: Sequence[Expr], *, order_in_s: int, order_in_start: int) -> arb | acb:
    """Cumulant k; or for k = 0, the transform.

    The transform may be differentiated in s at s = 0, and once in the start at any other s.
    """
    arguments = plan.unpacked(variables)
    if not all(map(is_real, variables[1:])) or plan.is_out_of_order(variables):
        raise Undefined("this closed form needs real values, and levels that are in order and in the domain")
    law = _checked_law(plan, arguments)
    if k:
        # `series` lists the moments given arrival, or with `log` the cumulants.
        return series(law, k, log=True)[k] if k <= law.finite_moments else arb.pos_inf()
    if arguments.s == 0:
        return _derivative_at_0(law, order_in_s)
    if order_in_start:
        value = _slope_in_start(law, arguments)
    else:
        known = _from_classical_functions(plan, law, arguments)
        value = transform(law, to_acb(arguments.s)) if known is None else known
    return value.real if is_real(arguments.s) else value


def _checked_law(plan: Plan, arguments: Arguments) -> Law:
    """The law, in a normal form if the plan has one for all values of its symbols. Its ends must be proven."""
    make_law = law_on if plan.sde.normal_form else law_in_states
    try:
        law = make_law(arguments.sde, plan.course, *arguments.levels)
    except ParameterError as error:
        raise Undefined(*error.args) from None
    for problem in law.problems:
        # This refuses an end whose Feller class is only an estimate.
        back_end(problem).require_ends(problem)
    return law


def _derivative_at_0(law: Law, order: int) -> arb:
    """A derivative of the transform at s = 0, from the right: ±E(Tᵏ; T < ∞), where k is the order."""
    if not order:
        # This is P(T < ∞).
        return arrival(law)
    if law.impossible or law.immediate:
        return arb(0)
    given_arrival = replace(law, conditioned=True)
    if order > given_arrival.finite_moments:
        return (-1) ** order * arb.pos_inf()
    return (-1) ** order * (arrival(law) * series(given_arrival, order)[order])


def _slope_towards_threshold(problem: Problem, arguments: Arguments) -> acb:
    """The slope of the transform in the start, towards the threshold."""
    if problem.impossible:
        return acb(0)
    s = to_acb(arguments.s)
    # The transform is G(start)/G(threshold), and this is G'/G. `rate` converts s to the problem's unit of time.
    log_slope = log_slope_in_state(problem, arguments.sde, arguments.levels[0], s)
    return transform_at(problem, s / to_arb(problem.rate)) * log_slope


def _slope_in_start(law: Law, arguments: Arguments) -> acb:
    """The derivative of the transform in the start, in the user's states."""
    start, threshold, *_ = arguments.levels
    to_threshold = 1 if sign(threshold - start) == 1 else -1
    directions = [1, -1] if len(law.problems) > 1 else [to_threshold]  # A band has its upper side first.
    pairs = zip(directions, law.problems, strict=True)
    return sum(way * _slope_towards_threshold(problem, arguments) for way, problem in pairs)


def _from_classical_functions(plan: Plan, law: Law, arguments: Arguments) -> acb | None:
    """The transform from its formula, if any, where it involves a singular end: Taylor steps may take a minute."""
    s, levels, sde, course = arguments
    # The points are the start, the threshold and any barrier. Only a law in a normal form has `build_in_states`.
    is_bounded = all(len(each.points) == 3 and all(x.is_finite for x in each.points) for each in law.problems)
    is_quick_anyway = is_bounded or law.build_in_states or law.impossible or law.immediate
    if is_quick_anyway or not (is_real(s) and sign(s) == 1):
        return None
    # `results` are formulas in `LAMBDA`, which is s, by cases in the symbols; they are `complete` if one always holds.
    if not in_general(plan).results:
        return None
    found = in_classical_functions(sde, course, *levels)
    if not found.complete:
        return None
    formula, _ = found.results[0]
    if formula.has(Integral):  # of the scale density, where no time is counted
        return None
    try:
        value = to_acb(substituted(formula, {LAMBDA: s}))
    except AccuracyError:
        return None
    return value if value.is_finite() else None
