"""The scale and speed integrals of any SDE, done where that is quick."""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import sympy
from sympy import Expr, Integral, S

from .._basics.caching import cached_property
from .._basics.errors import ParameterError
from .._diffusion.passages import reaches
from .._diffusion.sde import Sde, sde_in
from .._expressions.building import X, substituted
from .._expressions.elementary import antiderivative, exp_of, value_at
from .._expressions.fractions import factored, summands
from .._problem.law import Law
from ..series import logarithmic
from .scale_speed import Integrals


class NotElementary(Exception):
    """An integral is left."""


@dataclass(frozen=True)
class _Densities:
    sde: Sde
    elementary: bool

    name = "y"

    @property
    def assumptions(self) -> dict[str, bool]:
        return {"positive": True} if self.sde.low.is_nonnegative else {"real": True}

    @property
    def inside(self) -> Expr:
        low, high = self.sde.low, self.sde.high
        return (
            (low + high) / 2
            if low.is_finite and high.is_finite
            else low + 1
            if low.is_finite
            else high - 1
            if high.is_finite
            else S.Zero
        )

    @cached_property
    def _rise(self) -> tuple[Expr, Expr, Expr]:
        """A variable, and exp(∓∫B) in it."""
        z, inner = sympy.Dummy(**self.assumptions), sympy.Dummy("v", dummy_index=99, **self.assumptions)
        B = substituted(2 * self.sde.drift / self.sde.spread, {X: z})
        if (rise := antiderivative(B, z, self.inside)) is not None:
            return z, exp_of(-rise, z), exp_of(rise, z)
        if self.elementary:
            raise NotElementary
        parts = [(term, antiderivative(term, z, self.inside)) for term in summands(B, z)]
        done = sympy.Add(*(part for _, part in parts if part is not None))
        rest = sympy.Add(*(factored(term, z, self.inside) for term, part in parts if part is None))
        factor, rest = sympy.factor_terms(rest).as_independent(z, as_Add=False)
        left = factor * Integral(substituted(rest, {z: inner}), (inner, self.inside, z))
        return z, exp_of(-done, z) * sympy.exp(-left), exp_of(done, z) * sympy.exp(left)

    @cached_property
    def _weight(self) -> Expr:
        """In factors, which then join the same ones in exp(∫B)."""
        return factored(2 * self.sde.weight / self.sde.spread, X, self.inside)

    def scale(self, z: Expr) -> Expr:
        return self._rise[1].xreplace({self._rise[0]: z})

    def speed(self, z: Expr) -> Expr:
        return self._rise[2].xreplace({self._rise[0]: z}) * substituted(self._weight, {X: z})


class _Integrals(Integrals):
    def integral(self, integrand: Expr, z: Expr, low: Expr, high: Expr) -> Expr:
        if (primitive := antiderivative(integrand, z, self.densities.inside)) is not None:
            first, last = value_at(primitive, z, low, "+"), value_at(primitive, z, high, "-")
            if first is not None and last is not None:
                return last - first
        if self.densities.elementary:
            raise NotElementary
        return Integral(integrand, (z, low, high))

    def mass(self, z: Expr, depth: int) -> Expr:
        return self.over(self.far, z, depth, self.densities.speed)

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


def can_arrive(law: Law) -> Any:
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


def _if_possible(law: Law, k: int, elementary: bool) -> Expr:
    problem = law.problems[0]
    sde = sde_in(problem)
    if law.immediate or law.impossible:
        return S(int(law.immediate and not k)) if law.immediate or not k else S.Infinity
    start, threshold, *barrier = (sde.end(bool(x > 0)) if x.is_infinite else x for x in problem.points)
    far = barrier[0] if barrier else sde.end(not problem.up)
    sure = _Integrals(_Densities(sde, elementary), problem.up, S.One, True, start, threshold, far)
    lost, loses = replace(sure, certain=False), ~law.happens
    if elementary and (
        loses not in (S.true, S.false) or (sde.symbols and problem.reflects and far in (sde.low, sde.high))
    ):
        raise NotElementary
    if k and law.problems[1:]:
        found = S(logarithmic(k, [1, *(lost.exit_moment(j, start, 0) for j in range(1, k + 1))]))
    elif loses == S.false:
        found = sure.cumulant(k) if k else S.One
    else:
        found = lost.chance(start, 0) if not k else lost.cumulant(k) if law.conditioned else S.Infinity
    if loses in (S.true, S.false):
        return (
            min(sympy.factor_terms(found), sympy.expand_mul(found) if k else found, key=sympy.count_ops)
            if elementary
            else found
        )
    if loses.is_Symbol:  # The symbols do not show whether the scale density can be integrated up to the end.
        cut = sympy.Dummy("c", dummy_index=98, real=True)
        reach = sympy.Limit(replace(lost, far=cut).harmonic(start, 0), cut, far, "+" if problem.up else "-")
        loses = sympy.Lt(reach, S.Infinity, evaluate=False)
    usual = sure.cumulant(k) if k else S.One
    if loses.has(sympy.Limit):
        return sympy.Piecewise((found, loses), (usual, True))
    return sympy.Piecewise((usual, ~loses), (found, True))
