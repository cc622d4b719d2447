"""Closed forms for any SDE: functions that print as scale and speed integrals, and have balls behind them."""

import itertools
from collections.abc import Collection
from dataclasses import replace
from functools import cache, lru_cache
from math import comb
from typing import Any, ClassVar, NamedTuple

import sympy
from flint import acb, arb
from sympy import Expr, Integral, S

from .._basics.errors import ParameterError
from .._basics.numbers import is_real, sign, to_acb
from .._certified.values import arrival, series, transform
from .._diffusion.passages import Course, law_in_states
from .._diffusion.sde import Sde, sde_in
from .._expressions.building import X, substituted
from .._problem.law import Law
from .._solutions.taylor.shooting import require_proven_ends
from .._typesetting.printer import latex
from . import bell
from .named_function import Differentiable, Undefined
from .sde_integrals import NotElementary, can_arrive, in_integrals

_ELEMENTARY_ORDER = 4
_COUNT = itertools.count(1)


class Plan(NamedTuple):
    """All that the functions of one passage share. A level at an end is fixed here; the others are None."""

    sde: Sde
    course: Course
    levels: tuple[Expr | None, ...]


class OfSde(Differentiable):
    """Cumulant k; or for k = 0, the transform. The variables are s, the levels, and the symbols of the SDE."""

    plan: ClassVar[Plan]

    def _parts(self, variables: Any) -> tuple[Expr, list[Expr], Sde]:
        s, *rest = variables
        levels = [rest.pop(0) if level is None else level for level in self.plan.levels]
        values = dict(zip(self.plan.sde.symbols, rest, strict=True))
        return (
            s,
            [
                substituted(level, values) if fixed is not None else level
                for level, fixed in zip(levels, self.plan.levels, strict=True)
            ],
            self.plan.sde.at(values),
        )

    def _law(self, variables: Any) -> Law:
        _, levels, sde = self._parts(variables)
        return law_in_states(sde, self.plan.course, *levels)

    def _ball(self) -> arb | acb:
        k, (s, (start, threshold, *third), sde) = int(self.args[0]), self._parts(self.variables)
        way = 1 if self.plan.course.up else -1
        order = [sde.end(way < 0), *third, start, threshold, sde.end(way > 0)]
        if not all(map(is_real, self.variables[1:])) or any(
            a != b and sign(b - a) == -way for a, b in itertools.pairwise(order)
        ):
            raise Undefined("this closed form needs real values, and levels that are in order and in the domain")
        try:
            sde.check()
            law = self._law(self.variables)
        except ParameterError as error:
            raise Undefined(*error.args) from None
        for problem in law.problems:
            require_proven_ends(problem)
        if k:
            return series(law, k, log=True)[k] if k <= law.finite_moments else arb.pos_inf()
        if s == 0:
            return arrival(law)
        return transform(law, to_acb(s)).real if is_real(s) else transform(law, to_acb(s))

    @classmethod
    def _is_regular(cls, *args: Expr) -> bool:
        return False

    def _eval_is_extended_real(self) -> bool | None:
        return self.variables[0].is_nonnegative or None

    def fdiff(self, argindex: int = 1) -> Expr:
        """The second derivative in the start reduces by the equation."""
        if argindex != 3 or self.orders != (0, 1, *[0] * (len(self.orders) - 2)):
            return super().fdiff(argindex)
        k, (s, (start, *_), sde) = int(self.args[0]), self._parts(self.variables)
        B, W = (substituted(2 * each / sde.spread, {X: start}) for each in (sde.drift, sde.weight))
        if not k:
            return s * W * self.of(0, *self.variables) - B * self
        if self.plan.course.conditioned:
            chance = _kind(self.plan._replace(course=self.plan.course._replace(conditioned=False)))
            B += 2 * chance(0, *self.args[1:]) / chance.of(0, *self.variables)
        pairs = (comb(k, j) * self.func(j, *self.args[1:]) * self.func(k - j, *self.args[1:]) for j in range(1, k))
        return -B * self - sympy.Add(*pairs) - W * int(k == 1)

    def explicit(self, variables: list[Expr], moving: Collection[int]) -> Expr:
        if self.args[0] == 0 and (variables[0] != 0 or 0 in moving):
            raise ParameterError("the transform of this model has no form in integrals; evaluate it with evalf")
        return in_integrals(self._law(variables), int(self.args[0]))

    @property
    def has_integrals(self) -> bool:
        is_chance = self.variables[0] == 0 and not self.orders[0]
        return bool(self.args[0] or (is_chance and can_arrive(self._law(self.variables)) is not None))

    def written(self) -> Expr:
        marks = [
            sympy.Dummy(**x.assumptions0 if x.is_Symbol else {"real": True}) if n else x
            for x, n in zip(self.variables, self.orders, strict=True)
        ]
        result = self.explicit(marks, ())
        for mark, x, order in zip(marks, self.variables, self.orders, strict=True):
            result = result.diff(mark, order).xreplace({mark: x}) if order else result
        return result

    def _named(self, printer: Any, is_latex: bool, exp: str | None = None) -> str:
        count = self.plan.levels.count(None)
        names = ["s", *[name for name, x in zip(("x_0", "S", "B"), self.plan.levels, strict=False) if x is None]]
        shown = [printer._print(x) for x in self.variables[: 1 + count]]
        pairs = zip(self.plan.sde.symbols, self.variables[1 + count :], strict=True)
        shown += [printer._print(x) if x == own else f"{printer._print(own)}={printer._print(x)}" for own, x in pairs]
        text = (
            rf"\tilde{{g}}\!\left({', '.join(shown)}\right)"
            if is_latex
            else f"{type(self).__name__}({', '.join(shown)})"
        )
        return self._decorated(text, [*names, *map(printer._print, self.plan.sde.symbols)], is_latex, exp)

    def _sympystr(self, printer: Any) -> str:
        if not self.has_integrals:
            return self._named(printer, False)
        text = sympy.sstr(
            formula := self.written(), order="none" if any(x.is_number for x in formula.atoms(Integral)) else None
        )
        return text if printer._print_level == 1 or isinstance(formula, Integral) else f"({text})"

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        if not self.has_integrals:
            return self._named(printer, True, exp)
        text = latex(self.written())
        return (
            text if printer._print_level == 1 and not exp else rf"\left({text}\right)" + (f"^{{{exp}}}" if exp else "")
        )

    def __reduce_ex__(self, protocol: Any) -> tuple[Any, ...]:
        return _restored, (self.plan, self.args)


@cache
def _kind(plan: Plan) -> Any:
    """`lambdify` knows a function by its name, and passes it only numbers; so each plan has a class."""
    return type(f"passage_{next(_COUNT)}", (OfSde,), {"plan": plan})


def _restored(plan: Plan, args: tuple[Expr, ...]) -> Expr:
    return _kind(plan)(*args)


def _function(law: Law, k: int, s: Expr = S.Zero) -> Expr:
    problem = law.problems[0]
    sde = sde_in(problem)
    levels = [sde.end(bool(x > 0)) if x.is_infinite else x for x in problem.points]
    behind = (
        "exit"
        if law.problems[1:]
        else "ask"
        if problem.barrier is None
        else "reflect"
        if problem.reflects
        else "before"
    )
    fixed = tuple(x if i and x in (sde.low, sde.high) else None for i, x in enumerate(levels))
    free = [x for x, end in zip(levels, fixed, strict=True) if end is None]
    return _kind(Plan(sde, Course(problem.up, behind, law.conditioned), fixed)).of(k, s, *free, *sde.symbols)


def _proven(law: Law, value: Expr) -> Expr:
    """An exact value that rests on the classes of the ends, if those are more than estimates."""
    for problem in law.problems:
        if not sde_in(problem).symbols:
            require_proven_ends(problem)
    return value


@lru_cache(maxsize=256)
def _done_or_named(law: Law, k: int) -> Expr:
    """Cumulant k, or for k = 0 the probability: written out if all its integrals are elementary."""
    try:
        if k <= _ELEMENTARY_ORDER:
            return _proven(law, in_integrals(law, k, elementary=True))
    except NotElementary:
        pass
    return _function(law, k)


def cumulant(law: Law, k: int) -> Expr:
    if not k or law.immediate:
        return S.Zero
    if law.certain == S.false or (law.has_moments == S.false and k > law.finite_moments):
        return _proven(law, S.Infinity)
    return _done_or_named(law, k)


def moment(law: Law, k: int) -> Expr:
    cumulants = [cumulant(law, j) for j in range(1, k + 1)]
    return S.Infinity if S.Infinity in cumulants else bell.bell(*cumulants)


def moment_in_integrals(law: Law, k: int) -> Expr:
    found = moment(law, k)
    return written(found.expanded() if isinstance(found, bell.CompleteBell) else found)


def laplace(law: Law, s: Expr) -> Expr:
    if law.immediate or law.impossible:
        return S(int(law.immediate))
    plain = replace(law, conditioned=False)
    if s != 0:
        value = _function(plain, 0, s)
    else:
        value = _proven(plain, S.One) if plain.certain == can_arrive(plain) == S.true else _done_or_named(plain, 0)
    return value / laplace(plain, S.Zero) if law.conditioned else value


def probability(law: Law) -> Expr:
    return laplace(law, S.Zero)


def written(expr: Expr) -> Expr:
    """With the integrals in place of these functions."""
    return expr.replace(lambda x: isinstance(x, OfSde) and x.has_integrals, OfSde.written) if expr.has(OfSde) else expr
