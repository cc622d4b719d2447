"""Closed forms for any SDE: functions that print as scale and speed integrals, and have balls behind them."""

import itertools
from collections.abc import Callable, Collection
from dataclasses import replace
from functools import cache, lru_cache
from math import comb
from typing import Any, ClassVar, NamedTuple

import sympy
from flint import acb, arb
from sympy import Expr, Integral, S

from .._base.errors import AccuracyError, ParameterError
from .._base.inputs import MAX_CLOSED_ORDER, holds_an_estimate
from .._base.numbers import is_real, never, sign, to_acb, to_arb
from .._diffusion.law import Law
from .._diffusion.passages import Course, law_in_states, law_on
from .._diffusion.problem import Problem
from .._diffusion.sde import Sde, sde_in
from .._expressions.building import substituted
from .._expressions.kinks import KINKED
from .._expressions.variables import X
from .._io.typesetting.printer import latex
from .._laws.certified.values import arrival, series, transform
from .._solutions.back_ends import back_end, transform_at
from .._solutions.taylor import require_proven_ends
from .functions import bell
from .functions.classical import Classical
from .functions.expansions import Approach, Local, taylor
from .functions.named_function import Differentiable, Undefined
from .integrals.sde_integrals import NotElementary, can_arrive, in_integrals
from .paper import wall_limits
from .solvable.cases import Cases
from .solvable.defined import DefinedSolution, shown_values
from .solvable.quotients import in_classical_functions, in_defined_functions
from .solvable.rational_equation import LAMBDA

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

    @property
    def has_no_bound(self) -> bool:
        return self.is_estimate or holds_an_estimate(self.plan.sde.formulas)

    def _law(self, variables: Any) -> Law:
        _, levels, sde = self._parts(variables)
        return law_in_states(sde, self.plan.course, *levels)

    @classmethod
    def eval(cls, *args: Expr) -> Expr | None:
        """At s = 0 the transform of a passage that is sure to happen is 1, and its derivatives are the moments."""
        node = Expr.__new__(cls, *args)
        count, *others = node.orders
        if args[0] != 0 or args[1] != 0 or any(others) or count > MAX_CLOSED_ORDER or node._is_out_of_order():
            return None
        try:
            law = node._law(node.variables)
            if law.has_moments == S.true and can_arrive(law) == S.true:
                return _proven(law, (-1) ** count * moment(law, count) if count else S.One)
        except (ParameterError, AccuracyError):  # Asking for its value gives the reason.
            pass
        return None

    def _is_out_of_order(self) -> bool:
        """Whether the levels or the parameters are known to have values that no passage has."""
        _, (start, threshold, *third), sde = self._parts(self.variables)
        way = 1 if self.plan.course.up else -1
        order = [sde.end(way < 0), *third, start, threshold, sde.end(way > 0)]
        return any(is_real(x) is False for x in self.variables[1:]) or any(
            a != b and sign(b - a) == -way for a, b in itertools.pairwise(order)
        )

    def _is_exact(self, position: int) -> bool:
        """The transform has balls for its derivatives in s at 0, and elsewhere for its slope in the start."""
        if self.args[0] != 0:
            return False
        if self.variables[0] == 0:
            return position == 0
        start, *others = self._parts(self.variables)[1]
        return (
            position == 1
            and self.orders[1] == 1
            and start not in others
            and not any(self.orders[2 : 1 + self.plan.levels.count(None)])
        )

    def _ball(self) -> arb | acb:
        k, (s, levels, sde) = int(self.args[0]), self._parts(self.variables)
        if not all(map(is_real, self.variables[1:])) or self._is_out_of_order():
            raise Undefined("this closed form needs real values, and levels that are in order and in the domain")
        try:
            law = (law_on if self.plan.sde.normal_form else law_in_states)(sde, self.plan.course, *levels)
        except ParameterError as error:
            raise Undefined(*error.args) from None
        for problem in law.problems:
            back_end(problem).require_ends(problem)
        if k:
            return series(law, k, log=True)[k] if k <= law.finite_moments else arb.pos_inf()
        if s == 0:
            return _derivative_at_0(law, self.orders[0])
        if not self.orders[1]:
            value = transform(law, to_acb(s)) if (known := self._from_formula(law)) is None else known
        else:
            unit = to_arb(substituted(2 * sde.weight / sde.spread, {X: levels[0]})).sqrt()
            ways = (1, -1) if law.problems[1:] else (1 if sign(levels[1] - levels[0]) == 1 else -1,)
            value = unit * sum(
                way * _slope(problem, to_acb(s)) for way, problem in zip(ways, law.problems, strict=True)
            )
        return value.real if is_real(s) else value

    def _from_formula(self, law: Law) -> acb | None:
        """The transform from classical functions, if it involves a singular end: Taylor steps may take a minute."""
        s, levels, sde = self._parts(self.variables)
        is_bounded = all(len(each.points) == 3 and all(x.is_finite for x in each.points) for each in law.problems)
        if is_bounded or law.restated or law.impossible or law.immediate or not (is_real(s) and sign(s) == 1):
            return None
        if (
            not self._in_general().results
            or not (found := in_classical_functions(sde, self.plan.course, *levels)).complete
        ):
            return None
        try:
            value = to_acb(substituted(found.results[0][0], {LAMBDA: s}))
        except AccuracyError:
            return None
        return value if value.is_finite() else None

    @classmethod
    def _is_regular(cls, *args: Expr) -> bool:
        """A transform that has a formula is analytic for s > 0, and between two levels for s = 0 too."""
        node = Expr.__new__(cls, *args)
        s, levels, sde = node._parts(node.variables)
        signs = zip(
            cls.plan.sde.symbols, node.variables[len(node.variables) - len(cls.plan.sde.symbols) :], strict=True
        )
        if (
            args[0] != 0
            or not is_real(s)
            or any(not is_real(x) or sign(own) not in (None, sign(x)) for own, x in signs)
        ):
            return False
        inside = [
            all(end.is_infinite or never(x - end, 0, -way) for way, end in ((1, sde.low), (-1, sde.high)))
            for x in levels
        ]
        if not all(inside) or not all(x.is_finite for x in levels) or sde.formulas.has(*KINKED):
            return False
        is_bounded = len(levels) == 3 and (cls.plan.course.behind == "reflect" or never(levels[1] - levels[2], 0))
        if not (never(s, -1) if is_bounded else sign(s) == 1 and len(levels) == 2):
            return False
        if not in_classical_functions(sde, cls.plan.course, *levels).complete:
            return False
        # With one formula for all values of the symbols, no end changes its class nearby.
        return is_bounded or (cls._in_general().complete and len(cls._in_general().results) == 1)

    @classmethod
    @cache
    def _in_general(cls) -> Cases[Expr]:
        """The transform in classical functions, for any levels and any values of the symbols."""
        levels = [sympy.Dummy(real=True) if level is None else level for level in cls.plan.levels]
        return in_classical_functions(cls.plan.sde, cls.plan.course, *levels)

    def _by_moments(self, approach: Approach, count: int) -> Local | None:
        """The transform as s alone falls to 0, if so many moments are known to be finite. A quotient is 0/0 there."""
        s, *others = self.variables
        if self.args[0] != 0 or any(self.orders[1:]) or sympy.Tuple(*others).has(approach.x) or approach.limit(s) != 0:
            return None
        given = replace(self._law(self.variables), conditioned=True)
        if given.has_moments != S.true and (self._parts(self.variables)[2].symbols or given.finite_moments < count):
            return None
        return taylor(self, approach, [self.args[0], S.Zero, *self.args[2:]], count)

    def _singular(self, approach: Approach, count: int) -> Local | Expr:
        if (series := self._by_moments(approach, count)) is not None:
            return series
        s, levels, sde = self._parts(self.variables)
        if (
            not self.has_quotient
            or any(self.orders)
            or (formula := self.written()).has(DefinedSolution, sympy.Piecewise)
        ):
            return super()._singular(approach, count)
        if formula.has(Classical) and sde.normal_form and not sde.formulas.has(approach.x):
            law = law_on(sde, self.plan.course, *levels)
            if law.restated and law.problems[0].reflects:
                return wall_limits.near(law, s, approach, count)
        if not (is_real(s) and never(s, -1, 0)):  # The quotient may have a branch or a pole there.
            return super()._singular(approach, count)
        return formula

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

    @property
    def has_quotient(self) -> bool:
        """Whether it is a transform away from s = 0, where the quotient of solutions may be 0/0."""
        return bool(self.args[0] == 0 and self.variables[0] != 0) and not self._is_out_of_order()

    def _quotient(self, variables: list[Expr]) -> Expr:
        """The transform in classical functions, and otherwise in the ψ and φ that the equation defines."""
        s, levels, sde = self._parts(variables)
        found = in_classical_functions(sde, self.plan.course, *levels)
        if found.complete:
            return substituted(found.joined(lambda formula: formula), {LAMBDA: s})
        # These keep the symbols of the plan, so that one definition serves for all values of them.
        marks = [sympy.Dummy(real=True) if level is None else level for level in self.plan.levels]
        named = in_defined_functions(self.plan.sde, self.plan.course, *marks, is_stand_in=bool(found.results))
        free = [mark for mark, level in zip(marks, self.plan.levels, strict=True) if level is None]
        named = named.xreplace(dict(zip((*free, *self.plan.sde.symbols), variables[1:], strict=True)))
        return substituted(found.joined(lambda formula: formula, named), {LAMBDA: s})

    def _differentiated(self, formula: Callable[[list[Expr]], Expr]) -> Expr:
        """A formula of the variables, with this function's derivatives taken exactly."""
        marks = [_stand_in(x) if order else x for x, order in zip(self.variables, self.orders, strict=True)]
        result = formula(marks)
        for mark, order in zip(marks, self.orders, strict=True):
            result = result.diff(mark, order) if order else result
        return result.xreplace({mark: x for mark, x in zip(marks, self.variables, strict=True) if mark != x})

    def written(self) -> Expr:
        """The function as integrals, or as a quotient of solutions."""
        return self._differentiated(self._quotient if self.has_quotient else lambda marks: self.explicit(marks, ()))

    def _eval_expand_func(self, **hints: object) -> Expr:
        return self.written() if self.has_quotient else self

    def _named(self, printer: Any, is_latex: bool, exp: str | None = None) -> str:
        count = self.plan.levels.count(None)
        names = ["s", *[name for name, x in zip(("x_0", "S", "B"), self.plan.levels, strict=False) if x is None]]
        shown = [printer._print(x) for x in self.variables[: 1 + count]]
        shown += shown_values(printer, self.plan.sde.symbols, self.variables[1 + count :])
        text = (
            rf"\tilde{{g}}\!\left({', '.join(shown)}\right)"
            if is_latex
            else f"{type(self).__name__}({', '.join(shown)})"
        )
        return self._decorated(text, [*names, *map(printer._print, self.plan.sde.symbols)], is_latex, exp)

    def _sympystr(self, printer: Any) -> str:
        if not (self.has_quotient or self.has_integrals):
            return self._named(printer, False)
        text = sympy.sstr(
            formula := self.written(), order="none" if any(x.is_number for x in formula.atoms(Integral)) else None
        )
        return text if printer._print_level == 1 or isinstance(formula, Integral) else f"({text})"

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        if not (self.has_quotient or self.has_integrals):
            return self._named(printer, True, exp)
        text = latex(self.written())
        return (
            text if printer._print_level == 1 and not exp else rf"\left({text}\right)" + (f"^{{{exp}}}" if exp else "")
        )

    def __reduce_ex__(self, protocol: Any) -> tuple[Any, ...]:
        return _restored, (self.plan, self.args)


def _stand_in(value: Expr) -> Expr:
    """A variable to differentiate in, which has the sign of a value."""
    if value.is_Symbol:
        return sympy.Dummy(**value.assumptions0)
    return sympy.Dummy(
        **{1: {"positive": True}, -1: {"negative": True}}.get((is_real(value) and sign(value)) or 0, {"real": True})
    )


def _derivative_at_0(law: Law, order: int) -> arb:
    """A derivative of the transform at s = 0, from the right: ±E(Tᵏ; T < ∞)."""
    if not order or law.impossible or law.immediate:
        return arb(0) if order else arrival(law)
    given = replace(law, conditioned=True)
    return (-1) ** order * (
        arrival(law) * series(given, order)[order] if order <= given.finite_moments else arb.pos_inf()
    )


def _slope(problem: Problem, s: acb) -> acb:
    """The slope of the transform in the start, towards the threshold and in Lamperti's variable."""
    if problem.impossible:
        return acb(0)
    rate = to_arb(problem.rate)
    return transform_at(problem, s / rate) * back_end(problem).log_slope_at(problem, s / rate) * rate.sqrt()


@cache
def _kind(plan: Plan) -> Any:
    """`lambdify` knows a function by its name, and passes it only numbers; so each plan has a class."""
    return type(f"passage_{next(_COUNT)}", (OfSde,), {"plan": plan})


def _restored(plan: Plan, args: tuple[Expr, ...]) -> Expr:
    return _kind(plan)(*args)


def _function(law: Law, k: int, s: Expr = S.Zero) -> Expr:
    """Cumulant k as an `OfSde`; or for k = 0, the transform at s."""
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
    """With the integrals, and the quotients of solutions, in place of these functions."""
    return expr.xreplace({x: x.written() for x in expr.atoms(OfSde) if x.has_quotient or x.has_integrals})
