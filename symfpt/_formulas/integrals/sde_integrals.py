"""The scale and speed integrals of any SDE, done where they are elementary or have a name."""

from dataclasses import dataclass, field, replace
from functools import lru_cache, partial

import sympy
from sympy import Expr, Integral, S
from sympy.logic.boolalg import Boolean

from ..._base.errors import ParameterError
from ..._diffusion.ends.symbolic_ends import has_moment
from ..._diffusion.law import Law
from ..._diffusion.passages import reaches
from ..._diffusion.sde import sde_in
from ..._expressions.conditions import all_of
from ..._expressions.identities import lowest_terms
from ...series import logarithmic
from .scale_speed import Integrals
from .sde_densities import definite, densities_of


class NotElementary(Exception):
    """An integral is left."""


@dataclass(frozen=True)
class _Integrals(Integrals):
    """The integrals of a passage of any SDE. If they must be `elementary`, any other raises `NotElementary`."""

    elementary: bool = False
    #: The integrals are used only where the far end attracts, so that the scale density has an integral up to it.
    attracts: bool = False
    #: Collects the conditions under which the integrals from the far end, where they got a name, are finite.
    finite_mass: list[Boolean] = field(default_factory=list)

    def integral(self, integrand: Expr, z: Expr, low: Expr, high: Expr) -> Expr:
        from_afar = self.certain and self.far in (low, high)
        return self._integral(integrand, z, low, high, self.finite_mass if from_afar else None)

    def _integral(self, integrand: Expr, z: Expr, low: Expr, high: Expr, needs: list[Boolean] | None) -> Expr:
        """A name that holds under a condition is taken only if there is a list of `needs` to put that in."""
        found = definite(integrand, z, low, high, self.densities.domain, not self.elementary)
        if found and (found.converges == S.true or (needs is not None and found.converges != S.false)):
            (needs if needs is not None else []).append(found.converges)
            return found.value
        if self.elementary:
            raise NotElementary
        return Integral(integrand, (z, low, high))

    def mass(self, z: Expr, depth: int) -> Expr:
        return self.over(self.far, z, depth, self.densities.speed)

    def harmonic(self, z: Expr, depth: int) -> Expr:
        if self.certain or not self.attracts or z in self.densities.domain:
            return super().harmonic(z, depth)
        return self.over(self.far, z, depth, self.densities.scale, partial(self._integral, needs=[]))

    def finite_if(self, k: int) -> Boolean:
        """The condition under which cumulant k, once it has been written, is finite.

        That of the named integrals is necessary. Where others are left, the end may ask for more.
        """
        sde, upper = self.densities.sde, not self.up
        if self.finite_mass and sde.symbols and self.far == sde.end(upper):
            by_the_end = has_moment(sde.formulas, upper, k)
            return all_of(*self.finite_mass, S.true if by_the_end is None else by_the_end)
        return all_of(*self.finite_mass)

    def given_arrival(self, k: int) -> Expr:
        """Cumulant k, which is infinite where one of its integrals is."""
        found = self.cumulant(k)
        return sympy.Piecewise((found, self.finite_if(k)), (S.Infinity, True))

    def exit_moment(self, k: int, z: Expr, depth: int) -> Expr:
        """By Green's function, which holds next to a singular end too."""
        if not k:
            return S.One

        def rest(w: Expr, depth: int) -> Expr:
            return self.over(w, self.threshold, depth, self.densities.scale)

        def source(w: Expr) -> Expr:
            return self.densities.speed(w) * self.exit_moment(k - 1, w, depth + 1)

        below = self.over(self.far, z, depth, lambda w: self.harmonic(w, depth + 1) * source(w))
        above = self.over(z, self.threshold, depth, lambda w: rest(w, depth + 1) * source(w))
        return k * (rest(z, depth) * below + self.harmonic(z, depth) * above) / rest(self.far, depth)


def can_arrive(law: Law) -> Boolean | None:
    """The condition under which its thresholds can be reached; None where that gives no formula."""
    known = [reaches(sde_in(problem), problem.threshold, problem.up) for problem in law.problems]
    return known[0] if len(known) == 1 else S.true if known == [S.true] * 2 else None


@lru_cache(maxsize=128)
def in_integrals(law: Law, k: int, elementary: bool = False) -> Expr:
    """Cumulant k, or for k = 0 the probability."""
    if law.immediate or law.impossible or (possible := can_arrive(law)) == S.true:
        return _if_possible(law, k, elementary)
    if elementary:
        raise NotElementary
    if possible is None and not k:
        raise ParameterError("with these symbols it is open whether that end can be reached; give them values")
    found = _if_possible(law, k, False)  # Where the end cannot be reached, the integral of a cumulant diverges.
    return found if possible is None else sympy.Piecewise((found, possible), (S.Infinity if k else S.Zero, True))


def _shortest(formula: Expr, is_cumulant: bool) -> Expr:
    """An elementary result in the shortest of a few forms. A probability stays a ratio."""
    forms = [sympy.factor_terms(formula), sympy.expand_mul(formula) if is_cumulant else formula]
    if is_cumulant and formula.is_rational_function():
        forms.insert(0, lowest_terms(formula))
    return min(forms, key=sympy.count_ops)


def _if_possible(law: Law, k: int, elementary: bool) -> Expr:
    problem = law.problems[0]
    sde = sde_in(problem)
    if law.immediate or law.impossible:
        return S(int(law.immediate and not k)) if law.immediate or not k else S.Infinity
    start, threshold, *barrier = (sde.end(bool(x > 0)) if x.is_infinite else x for x in problem.points)
    far = barrier[0] if barrier else sde.end(not problem.up)
    sure = _Integrals(densities_of(sde), problem.up, S.One, True, start, threshold, far, elementary)
    lost, loses = replace(sure, certain=False, attracts=not barrier), ~law.happens
    if elementary and (
        loses not in (S.true, S.false) or (sde.symbols and problem.reflects and far in (sde.low, sde.high))
    ):
        raise NotElementary
    if k and law.problems[1:]:
        found = S(logarithmic(k, [1, *(lost.exit_moment(j, start, 0) for j in range(1, k + 1))]))
    elif loses == S.false:
        found = sure.given_arrival(k) if k else S.One
    else:
        found = lost.chance(start, 0) if not k else lost.cumulant(k) if law.conditioned else S.Infinity
    if loses in (S.true, S.false):
        return _shortest(found, bool(k)) if elementary else found
    if loses.is_Symbol:  # The symbols do not show whether the scale density can be integrated up to the end.
        cut = sympy.Dummy("c", dummy_index=98, real=True)
        reach = sympy.Limit(
            replace(lost, far=cut, attracts=False).harmonic(start, 0), cut, far, "+" if problem.up else "-"
        )
        loses = sympy.Lt(reach, S.Infinity, evaluate=False)
    usual = sure.cumulant(k) if k else S.One
    finite = sure.finite_if(k)
    if loses.has(sympy.Limit):
        return sympy.Piecewise((found, loses), (usual, finite), (S.Infinity, True))
    otherwise = [(found, loses), (S.Infinity, True)] if finite != S.true and law.conditioned else [(found, True)]
    return sympy.Piecewise((usual, all_of(~loses, finite)), *otherwise)
