"""The paper's named functions, for each family and direction: lₖ(y), c̃ₖ(y) and the transform."""

from collections.abc import Sequence
from typing import Any, ClassVar, NamedTuple

import sympy
from flint import acb, arb
from sympy import Expr, S

from .._basics.numbers import is_real, never, sign, to_acb, to_arb
from .._basics.precision import divide, working
from .._certified.transform import in_lambda, log_series, logarithm, normalised_vanishing, series_length, transform_at
from .._families import FAMILIES, Family, family_of
from .._problem.problem import Problem
from .._special.power import real_power
from ..series import logarithmic
from .special import Differentiable, Undefined


class Kind(NamedTuple):
    """Which solution a function is of. Its place in KINDS is an argument, which `lambdify` and `pickle` can carry."""

    family: type[Family]
    up: bool
    banded: bool


KINDS = [Kind(family, up, banded) for family in FAMILIES for up in (True, False) for banded in (False, True)]


def code_of(problem: Problem) -> int:
    return KINDS.index(Kind(type(family_of(problem)), problem.up, problem.barrier is not None))


class OfFamily(Differentiable):
    """The last index is the kind. The variables end with the states, the shape, the scale and the rate."""

    @property
    def kind(self) -> Kind:
        return KINDS[int(self.indices[-1])]

    @classmethod
    def _checked(
        cls, kind: Kind, states: Sequence[Expr], shape: Expr, scale: Expr, rate: Expr
    ) -> tuple[Family, list[Expr]]:
        levels = [scale * y for y in states]
        positive = [rate, *(levels if kind.family.state_is_positive else [])]
        positive += [shape] * kind.family.shape_is_positive
        if not all(map(is_real, (*levels, shape, rate))) or any(sign(value) != 1 for value in positive):
            raise Undefined("this closed form needs real parameters, and positive rates, capacities and levels")
        return kind.family(shape), levels

    @classmethod
    def _in_domain(
        cls, kind: Kind, states: Sequence[Expr], shape: Expr, scale: Expr, rate: Expr, origin: bool = False
    ) -> bool:
        """Whether the arguments are known to be allowed; with `origin`, a level may be 0."""
        levels = [scale * y for y in states]
        bounded = levels if kind.family.state_is_positive else []
        return (
            all(map(is_real, (*levels, shape, rate)))
            and all(sign(value) == 1 for value in (rate, *[shape] * kind.family.shape_is_positive))
            and all(sign(z) in (1, 0)[: 1 + origin] for z in bounded)
        )

    @classmethod
    def _at_an_end(cls, kind: Kind, states: Sequence[Expr], scale: Expr) -> Expr | None:
        """There the value may be infinite, and SymPy would take its product with 0 to be 0."""
        ends = [S.NaN, S.Infinity, S.NegativeInfinity, S.ComplexInfinity, *[S.Zero] * kind.family.state_is_positive]
        return S.NaN if any(scale * y in ends for y in states) else None

    def _names(self, states: list[str], latex: bool) -> list[str]:
        shape = self.kind.family.shape_symbol or "0"
        return [*states, sympy.latex(sympy.Symbol(shape)) if latex else shape, "v", "c"]


class Coefficient(OfFamily):
    """lₖ(y), or l̄ₖ(y) downward: derivative k in λ at 0 of F(λ, y)/F(0, y).

    With a barrier it is hₖ(y), the same for the solution that vanishes there.
    """

    fixed = 2
    letters: ClassVar[dict[str, tuple[str, str]]] = {
        "up": ("l", "l"),
        "down": ("lbar", r"\bar{l}"),
        "banded": ("h", "h"),
    }

    @classmethod
    def at(cls, k: int, y: Expr, problem: Problem) -> Expr:
        return cls.of(
            k, code_of(problem), y, *problem.points[2:], family_of(problem).shape, problem.scale, problem.rate
        )

    @classmethod
    def eval(cls, k: Expr, code: Expr, *args: Expr) -> Expr | None:
        kind = KINDS[int(code)]
        *states, _, scale, _ = args[: len(args) // 2]
        at_origin = kind.up and not kind.banded and kind.family.state_is_positive and 0 in (scale, states[0])
        if at_origin:
            return None if any(args[len(args) // 2 :]) else S.Zero
        return cls._at_an_end(kind, states, scale)

    @classmethod
    def _is_regular(cls, *args: Expr) -> bool:
        kind, (*states, shape, scale, rate) = KINDS[int(args[1])], cls._split(args)[1]
        if not cls._in_domain(kind, states, shape, scale, rate, origin=kind.up and not kind.banded):
            return False
        if scale == 0 and not kind.family.state_is_positive:  # SymPy would not see that all states give one value
            return False
        if kind.banded:
            return never(states[0] - states[1], 0)
        return kind.family(S.Zero).has_series(kind.up) == S.true or bool(sign(shape))

    def _eval_is_extended_real(self) -> bool | None:
        return self._in_domain(self.kind, self.variables[:-3], *self.variables[-3:]) or None

    @classmethod
    def _finish(cls, series: Any) -> Any:
        return divide(series, type(series)([series[0]]))

    @classmethod
    def _plain(cls, *args: Expr) -> arb:
        k, code, *states, shape, scale, rate = args
        kind = KINDS[int(code)]
        equation, levels = cls._checked(kind, states, shape, scale, rate)
        if not (kind.banded or equation.has_series(kind.up)):
            raise Undefined("the moments of this passage are infinite at ρ = 0")
        with working(length=series_length(equation, int(k))):
            series = normalised_vanishing(equation, levels) if kind.banded else equation.series(kind.up, levels)[0]
            return in_lambda(equation.in_mu(cls._finish(series)), rate, int(k))[-1] * arb.fac_ui(int(k))

    def fdiff(self, argindex: int = 1) -> Expr:
        if argindex == 2 + len(self.variables):  # λ enters only as λ/rate
            return -self.args[0] / self.variables[-1] * self
        return super().fdiff(argindex)

    def letter(self, latex: bool) -> str:
        return self.letters["banded" if self.kind.banded else "up" if self.kind.up else "down"][latex]

    def _sympystr(self, printer: Any) -> str:
        states = ", ".join(map(printer._print, self.variables[:-3]))
        names = self._names(["y", "B"][: 1 + self.kind.banded], False)
        return self._decorated(f"{self.letter(False)}_{self.args[0]}({states})", names, False)

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        states = "; ".join(map(printer._print, self.variables[:-3]))
        text = rf"{self.letter(True)}_{{{printer._print(self.args[0])}}}\!\left({states}\right)"
        return self._decorated(text, self._names(["y", "B"][: 1 + self.kind.banded], True), True, exp)


class LogCoefficient(Coefficient):
    """c̃ₖ(y) = Lₖ[l₁(y), …, lₖ(y)], or c̄ₖ(y) downward, as in the paper's Theorems 3 and 4."""

    letters: ClassVar[dict[str, tuple[str, str]]] = {
        "up": ("ctilde", r"\tilde{c}"),
        "down": ("cbar", r"\bar{c}"),
        "banded": ("chat", r"\hat{c}"),
    }

    @classmethod
    def _finish(cls, series: Any) -> Any:
        return logarithm(super()._finish(series))

    def expanded(self) -> Expr:
        k, code = map(int, self.indices)
        variables = [
            sympy.Dummy(real=True) if order else x for x, order in zip(self.variables, self.orders, strict=True)
        ]
        result = logarithmic(k, [1, *(Coefficient.of(j, code, *variables) for j in range(1, k + 1))])
        if any(self.orders):
            result = result.diff(*((x, n) for x, n in zip(variables, self.orders, strict=True) if n))
        return result.xreplace({x: y for x, y in zip(variables, self.variables, strict=True) if x != y})


class Transform(OfFamily):
    """E exp(−sT), as a function of s and of the problem's points; at s = 0, the probability of arrival."""

    @classmethod
    def at(cls, s: Expr, problem: Problem) -> Expr:
        return cls.of(code_of(problem), s, *problem.points, family_of(problem).shape, problem.scale, problem.rate)

    @classmethod
    def problem(cls, code: Expr, variables: Sequence[Expr]) -> Problem:
        kind, (_, *points, shape, scale, rate) = KINDS[int(code)], variables
        return Problem(kind.family(shape), kind.up, scale, rate, *points)

    @classmethod
    def eval(cls, *args: Expr) -> Expr | None:
        (code,), variables, orders = cls._split(args)
        kind, problem = KINDS[int(code)], cls.problem(code, variables)
        if not any(orders) and (problem.immediate or (variables[0] == 0 and problem.certain == S.true)):
            return S.One
        return cls._at_an_end(kind, problem.points, problem.scale)

    @classmethod
    def _is_regular(cls, *args: Expr) -> bool:
        kind, (s, *points, shape, scale, rate) = KINDS[int(args[0])], cls._split(args)[1]
        if not (cls._in_domain(kind, points, shape, scale, rate) and is_real(s)):
            return False
        if kind.banded:
            return sign(s) in (0, 1) and never(points[1] - points[2], 0)
        return sign(s) == 1 or (
            sign(s) == 0 and (kind.family(S.One).ends[not kind.up].edge is None or bool(sign(shape)))
        )

    def fdiff(self, argindex: int = 1) -> Expr:
        if argindex == 1 + len(self.variables):  # s enters only as s/rate
            return -(self.orders[0] * self + self.args[1] * super().fdiff(2)) / self.variables[-1]
        return super().fdiff(argindex)

    def _eval_is_extended_real(self) -> bool | None:
        return (
            self.args[1].is_nonnegative and self._in_domain(self.kind, self.variables[1:-3], *self.variables[-3:])
        ) or None

    @classmethod
    def _plain(cls, *args: Expr) -> arb | acb:
        kind, s, problem = KINDS[int(args[0])], args[1], cls.problem(args[0], args[1:])
        cls._checked(kind, problem.points, *args[-3:])
        if (real := is_real(s)) and not sign(s):
            return log_series(problem, 0)[0].exp()
        mu = to_acb(s) / to_arb(problem.rate)
        value = transform_at(problem, mu)
        on_cut = real and problem.edge is not None and sign(s / problem.rate - problem.edge) == -1
        return value.real if real and not on_cut else value

    def _sympystr(self, printer: Any) -> str:
        names = self._names(["s", "x0", "S", "B"][: 3 + self.kind.banded], False)
        return self._decorated(f"laplace({', '.join(map(printer._print, self.variables[:-3]))})", names, False)

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        s, *points = map(printer._print, self.variables[:-3])
        if any(self.orders) or self.kind.banded or getattr(printer, "names_transform", False):
            names = self._names([r"\lambda", "y", "S", "B"][: 3 + self.kind.banded], True)
            return self._decorated(rf"\tilde{{g}}\!\left({s}; {', '.join(points)}\right)", names, True, exp)
        text = printer._print(written_transform(self.args[1], self.problem(self.args[0], self.variables)))
        return rf"\left({text}\right)^{{{exp}}}" if exp else text


def written_vanishing(equation: Family, mu: Expr, y: Expr, barrier: Expr, scale: Expr) -> Expr:
    """The solution that vanishes at the barrier, in the paper's Φ and Ψ."""

    def solution(up: bool, at: Expr) -> Expr:
        return real_power(scale * at, equation.exponent(up, mu)) * equation.solution(up, mu, scale * at)

    return solution(True, y) * solution(False, barrier) - solution(False, y) * solution(True, barrier)


def written_transform(s: Expr, problem: Problem) -> Expr:
    """The transform, in the paper's Φ and Ψ."""
    equation, mu = family_of(problem), s / problem.rate
    if problem.barrier is None:
        start, end = (equation.solution(problem.up, mu, z) for z in problem.levels)
        return real_power(problem.start / problem.threshold, equation.exponent(problem.up, mu)) * start / end
    start, end = (written_vanishing(equation, mu, y, problem.barrier, problem.scale) for y in problem.points[:2])
    return start / end


def relations_on(expr: Expr, shape: Expr) -> list[tuple[Any, int]]:
    """The conditions in an expression that compare ±shape with 0, each with its sign."""
    relations = expr.atoms(sympy.core.relational.Relational) if shape.free_symbols else ()
    ratios = {each: sympy.cancel((each.lhs - each.rhs) / shape) for each in relations}
    return [(each, 1 if ratio > 0 else -1) for each, ratio in ratios.items() if ratio.is_Rational]
