"""The cumulants of a passage time T, and its probability of arrival, as scale and speed integrals.

`scale_speed` nests the integrals. This file picks the formula for a law: whether its threshold can be reached, whether
paths may be lost at the *far* end, which is the end or the barrier behind the start, and whether the integrals are
finite. Where symbols leave one of these open, the result is a `Piecewise`.

Throughout, an order k ≥ 1 asks for cumulant k, and k = 0 asks for P(T < ∞).

A *law* states a passage as one *problem* for each threshold. *Behind* is the side of the start away from the threshold.
A *family* is a standard diffusion with hypergeometric solutions, whose *regime* is the sign of its shape parameter.
A *band* has a threshold on each side of the start. `up` says that a problem's threshold is above the start.

A law is `immediate` if it starts on a threshold, `impossible` if no path reaches one, and `conditioned` if T is taken
given arrival. `happens` is the condition under which arrival is sure before any conditioning. A *stretch* lies
between two *kinks*, where the coefficients are not smooth. An integral *has a name* if it is a special function.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import lru_cache, partial

import sympy
from sympy import Expr, Integral, S
from sympy.logic.boolalg import Boolean

from ..._base.errors import ParameterError
from ..._diffusion.ends.symbolic_ends import has_moment
from ..._diffusion.families import Family
from ..._diffusion.law import Law
from ..._diffusion.passages import reaches
from ..._diffusion.problem import Problem
from ..._diffusion.sde import sde_in
from ..._expressions.conditions import all_of
from ..._expressions.identities import lowest_terms
from ..._expressions.kinks import KINKED
from ...series import logarithmic
from .change_of_variable import in_own_variable
from .scale_speed import Integrals
from .sde_densities import SdeDensities, definite, densities_of


class NotElementary(Exception):
    """An elementary formula was asked for, and there is an integral that cannot be done."""


@dataclass(frozen=True)
class _SdeIntegrals(Integrals):
    """The integrals of a passage in the user's states, each done if it is elementary or has a name.

    Its first fields are the densities, `up`, the unit of time, `certain` (no path is lost), the start, the threshold
    and `far`. A `depth` counts the integrals around a formula, and `over` integrates between two levels.
    """

    densities: SdeDensities
    #: Whether an integral that is not elementary raises `NotElementary`.
    elementary: bool = False
    #: Whether the formulas are used only where the far end attracts, so that the scale density has an integral there.
    attracts: bool = False
    #: Collects the conditions under which the integrals from the far end, where they got a name, are finite.
    finite_mass: list[Boolean] = field(default_factory=list)

    @property
    def _splits(self) -> bool:
        """Whether integrals are split at the kinks: for those of an accumulated rate, or if they may then be done."""
        densities = self.densities
        if len(densities.stretches) == 1:
            return False
        may_be_done = densities.are_rational if self.elementary else densities.have_primitives
        # The weight is the rate at which time is counted.
        return may_be_done or bool(densities.sde.weight.has(*KINKED))

    def over(
        self,
        behind: Expr,
        ahead: Expr,
        depth: int,
        integrand: Callable[[Expr], Expr],
        integrate: Callable[..., Expr] | None = None,
    ) -> Expr:
        """Across kinks it is a sum over the stretches between them, where `_splits` says so.

        If symbols leave it open in which stretch one limit lies, the result has a case for each stretch.
        """
        densities = self.densities
        whole = partial(super().over, depth=depth, integrate=integrate)
        low, high = (behind, ahead) if self.up else (ahead, behind)
        found = {low: densities.stretch_of(low, from_below=False), high: densities.stretch_of(high, from_below=True)}
        numbers = {limit: number for limit, number in found.items() if number is not None}
        unplaced = [limit for limit in found if limit not in numbers]
        if not self._splits or len(unplaced) > 1:
            return whole(behind, ahead, integrand=integrand)
        z = self.variable(depth, low, high)
        formula = integrand(z)

        def part(number: int, first: int, last: int) -> Expr:
            smooth = densities.on_stretch(formula, z, number)
            stretch = densities.stretches[number]
            limits = [low if number == first else stretch.low, high if number == last else stretch.high]
            if smooth == 0:
                return S.Zero
            return whole(*(limits if self.up else limits[::-1]), integrand=lambda w: smooth.xreplace({z: w}))

        def total(placed: dict[Expr, int]) -> Expr:
            first, last = ((numbers | placed)[limit] for limit in (low, high))
            return sympy.Add(*(part(number, first, last) for number in range(first, last + 1)))

        if not unplaced:
            return total({})
        (limit,) = unplaced
        return densities.by_stretch([total({limit: number}) for number in range(len(densities.stretches))], limit)

    def integral(self, integrand: Expr, z: Expr, low: Expr, high: Expr) -> Expr:
        from_far_end = self.certain and self.far in (low, high)
        return self._integral(integrand, z, low, high, self.finite_mass if from_far_end else None)

    def _integral(self, integrand: Expr, z: Expr, low: Expr, high: Expr, conditions: list[Boolean] | None) -> Expr:
        """The integral. A value that holds under a condition is taken only if there is a list to append that to."""
        # The integral in closed form, with the condition under which it converges; or None.
        found = definite(integrand, z, low, high, self.densities.domain, named=not self.elementary)
        if found is not None:
            if conditions is not None and found.converges != S.false:
                conditions.append(found.converges)
                return found.value
            if found.converges == S.true:
                return found.value
        if self.elementary:
            raise NotElementary
        return Integral(integrand, (z, low, high))

    def harmonic(self, z: Expr, depth: int) -> Expr:
        """The integral of the scale density between the far end and z; or 1 if arrival is certain."""
        if self.certain or not self.attracts or z in self.densities.domain:
            return super().harmonic(z, depth)
        # The condition under which this integral is finite is that the end attracts, so it is dropped.
        return self.over(self.far, z, depth, self.densities.scale, partial(self._integral, conditions=[]))

    def finite_if(self, k: int) -> Boolean:
        """The condition under which cumulant k is finite. It is known only once the cumulant has been written.

        The named integrals must converge. Those left unevaluated may diverge too, so the far end adds a condition.
        """
        sde = self.densities.sde
        upper = not self.up
        if self.finite_mass and sde.symbols and self.far == sde.end(upper):
            # The condition under which a return from that end has moment k; None if it is not known.
            by_the_end = has_moment(sde.formulas, upper, k)
            return all_of(*self.finite_mass, S.true if by_the_end is None else by_the_end)
        return all_of(*self.finite_mass)


def states_of(problem: Problem) -> list[Expr]:
    """The start, the threshold and the barrier, if any, of a problem, as states.

    A problem holds a singular end, one at which the equation is not analytic, as ±∞. Here it is the end itself.
    """
    sde = sde_in(problem)
    return [sde.end(bool(x > 0)) if x.is_infinite else x for x in problem.points]


def can_arrive(law: Law) -> Boolean | None:
    """The condition under which the thresholds of a law can be reached; None where that gives no formula."""
    known = [reaches(sde_in(problem), problem.threshold, problem.up) for problem in law.problems]
    if len(known) == 1:
        return known[0]
    return S.true if all(each == S.true for each in known) else None


@lru_cache(maxsize=128)
def in_integrals(law: Law, k: int, elementary: bool = False) -> Expr:
    """Cumulant k, or for k = 0 the probability. If it has to be `elementary` and is not, `NotElementary` is raised.

    The law of a family must be in one regime, with finite moments if a cumulant is asked for.
    """
    if law.immediate:
        return S.Zero if k else S.One
    if_never = S.Infinity if k else S.Zero
    if law.impossible:
        return if_never
    if isinstance(law.problems[0].generator, Family):
        return _given_arrival(law, _in_family_variable(law), k)
    reachable = can_arrive(law)
    if reachable == S.true:
        return _if_reachable(law, k, elementary=elementary)
    if elementary:
        raise NotElementary
    if reachable is None and not k:
        raise ParameterError("with these symbols it is open whether that end can be reached; give them values")
    found = _if_reachable(law, k, elementary=False)
    if reachable is None:  # Where the end cannot be reached, the integral of a cumulant diverges.
        return found
    return sympy.Piecewise((found, reachable), (if_never, True))


def _in_family_variable(law: Law) -> Integrals:
    """The integrals of a family's law. A band is taken upward in the family's level."""
    return in_own_variable(max(law.problems, key=lambda problem: problem.up))


def _exit_moments(integrals: Integrals, k: int) -> list[Expr]:
    return [integrals.exit_moment(j, integrals.start, 0) for j in range(k + 1)]


def exit_moments(law: Law, k: int) -> list[Expr]:
    """The moments, from order 0 to k, of the time that a family takes to leave a band."""
    return _exit_moments(_in_family_variable(law), k)


def _given_arrival(law: Law, integrals: Integrals, k: int) -> Expr:
    """Cumulant k given arrival, or for k = 0 the probability of arrival."""
    if not k:
        return integrals.probability(integrals.start, 0)
    if len(law.problems) > 1:
        # The logarithmic polynomial gives a cumulant from the moments.
        return S(logarithmic(k, _exit_moments(integrals, k)))
    return integrals.cumulant(k)


def _if_reachable(law: Law, k: int, *, elementary: bool) -> Expr:
    """The formula of a law in the user's states, for the values of the symbols at which its threshold is reachable."""
    problem = law.problems[0]
    sde = sde_in(problem)
    start, threshold, *barrier = states_of(problem)
    far = barrier[0] if barrier else sde.end(not problem.up)
    loses = ~law.happens
    is_decided = loses in (S.true, S.false)
    reflects_at_open_end = sde.symbols and problem.reflects and far in (sde.low, sde.high)
    if elementary and (reflects_at_open_end or not is_decided):
        raise NotElementary

    sure = _SdeIntegrals(densities_of(sde), problem.up, S.One, True, start, threshold, far, elementary=elementary)
    losing = replace(sure, certain=False, attracts=not barrier)
    if k and len(law.problems) > 1:
        found = _given_arrival(law, losing, k)
    elif loses == S.false:
        found = _cumulant_or_infinity(sure, k) if k else S.One
    elif k and not law.conditioned:
        found = S.Infinity
    else:
        found = _given_arrival(law, losing, k)
    if is_decided:
        return _shortest(found, is_cumulant=bool(k)) if elementary else found

    if loses.is_Symbol:  # The symbols do not show whether the far end attracts.
        loses = _has_finite_scale(losing)
    if_sure = sure.cumulant(k) if k else S.One
    finite = sure.finite_if(k)
    if loses.has(sympy.Limit):
        return sympy.Piecewise((found, loses), (if_sure, finite), (S.Infinity, True))
    sure_case = if_sure, all_of(~loses, finite)
    if law.conditioned and finite != S.true:
        return sympy.Piecewise(sure_case, (found, loses), (S.Infinity, True))
    return sympy.Piecewise(sure_case, (found, True))


def _cumulant_or_infinity(integrals: _SdeIntegrals, k: int) -> Expr:
    """Cumulant k of a passage that is certain. It is infinite where one of its integrals is."""
    found = integrals.cumulant(k)
    return sympy.Piecewise((found, integrals.finite_if(k)), (S.Infinity, True))


def _has_finite_scale(losing: _SdeIntegrals) -> Boolean:
    """That the scale density has an integral up to the far end, as an unevaluated limit."""
    c = sympy.Dummy("c", dummy_index=98, real=True)
    from_c = replace(losing, far=c, attracts=False).harmonic(losing.start, 0)
    limit = sympy.Limit(from_c, c, losing.far, "+" if losing.up else "-")
    return sympy.Lt(limit, S.Infinity, evaluate=False)


def _shortest(formula: Expr, *, is_cumulant: bool) -> Expr:
    """An elementary result in the shortest of a few forms. A probability stays a ratio."""
    if formula.has(sympy.Piecewise):  # There is a case for each stretch in which a level may lie.
        cases = sympy.piecewise_fold(formula)
        if cases.is_Piecewise:
            return sympy.Piecewise(*((_shortest(value, is_cumulant=is_cumulant), when) for value, when in cases.args))
    forms = [sympy.factor_terms(formula), sympy.expand_mul(formula) if is_cumulant else formula]
    if is_cumulant and formula.is_rational_function():
        forms.insert(0, lowest_terms(formula))
    return min(forms, key=sympy.count_ops)
