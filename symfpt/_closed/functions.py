"""The paper's named functions, for each equation and direction: lₖ(y), c̃ₖ(y) and the transform.

There is one SymPy class for each kind, equation and side, since `lambdify` and `pickle` find a
function by its name.
"""

from collections.abc import Sequence
from typing import Any, ClassVar

import sympy
from flint import acb, arb
from sympy import Expr, FunctionClass, S

from .._basics.numbers import is_real, never, sign, to_acb, to_arb
from .._basics.precision import divide, working
from .._certified.transform import in_lambda, log_series, logarithm, normalised_vanishing, series_length, transform_at
from .._families import EQUATIONS, Equation, Problem
from .._special.power import real_power
from ..series import logarithmic
from .special import Differentiable, Undefined

_SIDES = {"up": (True, False), "down": (False, False), "up_before": (True, True), "down_before": (False, True)}


class OfEquation(Differentiable):
    """The last three variables are the equation's shape, scale and rate; before them come states y."""

    family: ClassVar[type[Equation]]
    up: ClassVar[bool]
    banded: ClassVar[bool]

    @classmethod
    def like(cls, problem: Problem) -> type["OfEquation"]:
        side = {value: key for key, value in _SIDES.items()}[problem.up, problem.barrier is not None]
        return globals()[f"{cls.__name__}_{type(problem.equation).__name__}_{side}"]

    @classmethod
    def _checked(cls, states: Sequence[Expr], shape: Expr, scale: Expr, rate: Expr) -> tuple[Equation, list[Expr]]:
        levels = [scale * y for y in states]
        positive = [rate, *(levels if cls.family.state_is_positive else [])]
        positive += [shape] * cls.family.shape_is_positive
        if not all(map(is_real, (*levels, shape, rate))) or any(sign(value) != 1 for value in positive):
            raise Undefined("this closed form needs real parameters, and positive rates, capacities and levels")
        return cls.family(shape), levels

    @classmethod
    def _in_domain(cls, states: Sequence[Expr], shape: Expr, scale: Expr, rate: Expr, origin: bool = False) -> bool:
        """Whether the arguments are known to be allowed; with `origin`, a level may be 0."""
        levels = [scale * y for y in states]
        bounded = levels if cls.family.state_is_positive else []
        return (
            all(map(is_real, (*levels, shape, rate)))
            and all(sign(value) == 1 for value in (rate, *[shape] * cls.family.shape_is_positive))
            and all(sign(z) in (1, 0)[: 1 + origin] for z in bounded)
        )

    @classmethod
    def _at_an_end(cls, states: Sequence[Expr], scale: Expr) -> Expr | None:
        """There the value may be infinite, and SymPy would take its product with 0 to be 0."""
        ends = [S.NaN, S.Infinity, S.NegativeInfinity, S.ComplexInfinity, *[S.Zero] * cls.family.state_is_positive]
        return S.NaN if any(scale * y in ends for y in states) else None

    def _names(self, states: list[str], latex: bool) -> list[str]:
        shape = self.family.shape_symbol or "0"
        return [*states, sympy.latex(sympy.Symbol(shape)) if latex else shape, "v", "c"]


class Coefficient(OfEquation):
    """lₖ(y), or l̄ₖ(y) downward: derivative k in λ at 0 of F(λ, y)/F(0, y).

    With a barrier it is hₖ(y), the same for the solution that vanishes there.
    """

    letters: ClassVar[dict[str, tuple[str, str]]] = {
        "up": ("l", "l"),
        "down": ("lbar", r"\bar{l}"),
        "banded": ("h", "h"),
    }

    @classmethod
    def at(cls, k: int, y: Expr, problem: Problem) -> Expr:
        return cls.like(problem).of(k, y, *problem.points[2:], problem.equation.shape, problem.scale, problem.rate)

    @classmethod
    def eval(cls, k: Expr, *args: Expr) -> Expr | None:
        *states, _, scale, _ = args[: len(args) // 2]
        at_origin = cls.up and not cls.banded and cls.family.state_is_positive and 0 in (scale, states[0])
        if at_origin:
            return None if any(args[len(args) // 2 :]) else S.Zero
        return cls._at_an_end(states, scale)

    @classmethod
    def _is_regular(cls, *args: Expr) -> bool:
        *states, shape, scale, rate = cls._split(args)[1]
        if not cls._in_domain(states, shape, scale, rate, origin=cls.up and not cls.banded):
            return False
        if scale == 0 and not cls.family.state_is_positive:  # SymPy would not see that all states give one value
            return False
        if cls.banded:
            return never(states[0] - states[1], 0)
        return cls.family(sympy.Dummy(real=True)).has_moments(cls.up) == S.true or bool(sign(shape))

    def _eval_is_extended_real(self) -> bool | None:
        return self._in_domain(self.variables[:-3], *self.variables[-3:]) or None

    @classmethod
    def _finish(cls, series: Any) -> Any:
        return divide(series, type(series)([series[0]]))

    @classmethod
    def _plain(cls, *args: Expr) -> arb:
        k, *states, shape, scale, rate = args
        equation, levels = cls._checked(states, shape, scale, rate)
        if not (cls.banded or equation.has_moments(cls.up)):
            raise Undefined("the moments of this passage are infinite at ρ = 0")
        with working(length=series_length(equation, int(k))):
            series = normalised_vanishing(equation, levels) if cls.banded else equation.series(cls.up, levels)[0]
            return in_lambda(equation.in_mu(cls._finish(series)), rate, int(k))[-1] * arb.fac_ui(int(k))

    def fdiff(self, argindex: int = 1) -> Expr:
        if argindex == 1 + len(self.variables):  # λ enters only as λ/rate
            return -self.args[0] / self.variables[-1] * self
        return super().fdiff(argindex)

    @classmethod
    def plain(cls) -> type["Coefficient"]:
        """The lₖ of the same solution."""
        return globals()[cls.__name__.removeprefix("Log")]

    @classmethod
    def letter(cls, latex: bool) -> str:
        return cls.letters["banded" if cls.banded else "up" if cls.up else "down"][latex]

    def _sympystr(self, printer: Any) -> str:
        states = ", ".join(map(printer._print, self.variables[:-3]))
        names = self._names(["y", "B"][: 1 + self.banded], False)
        return self._decorated(f"{self.letter(False)}_{self.args[0]}({states})", names, False)

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        states = "; ".join(map(printer._print, self.variables[:-3]))
        text = rf"{self.letter(True)}_{{{printer._print(self.args[0])}}}\!\left({states}\right)"
        return self._decorated(text, self._names(["y", "B"][: 1 + self.banded], True), True, exp)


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
        plain, k = self.plain(), int(self.args[0])
        variables = [
            sympy.Dummy(real=True) if order else x for x, order in zip(self.variables, self.orders, strict=True)
        ]
        result = logarithmic(k, [1, *(plain.of(j, *variables) for j in range(1, k + 1))])
        if any(self.orders):
            result = result.diff(*((x, n) for x, n in zip(variables, self.orders, strict=True) if n))
        return result.xreplace({x: y for x, y in zip(variables, self.variables, strict=True) if x != y})


class Transform(OfEquation):
    """E exp(−sT), as a function of s and of the problem's points; at s = 0, the probability of arrival."""

    fixed = 0

    @classmethod
    def at(cls, s: Expr, problem: Problem) -> Expr:
        return cls.like(problem).of(s, *problem.points, problem.equation.shape, problem.scale, problem.rate)

    @classmethod
    def problem(cls, variables: Sequence[Expr]) -> Problem:
        _, *points, shape, scale, rate = variables
        return Problem(cls.family(shape), cls.up, scale, rate, *points)

    @classmethod
    def eval(cls, *args: Expr) -> Expr | None:
        _, variables, orders = cls._split(args)
        problem = cls.problem(variables)
        if not any(orders) and (problem.immediate or (variables[0] == 0 and problem.certain == S.true)):
            return S.One
        return cls._at_an_end(problem.points, problem.scale)

    @classmethod
    def _is_regular(cls, *args: Expr) -> bool:
        s, *points, shape, scale, rate = cls._split(args)[1]
        if not (cls._in_domain(points, shape, scale, rate) and is_real(s)):
            return False
        if cls.banded:
            return sign(s) in (0, 1) and never(points[1] - points[2], 0)
        return sign(s) == 1 or (sign(s) == 0 and (cls.family(S.One).edge(cls.up) is None or bool(sign(shape))))

    def fdiff(self, argindex: int = 1) -> Expr:
        if argindex == len(self.variables):  # s enters only as s/rate
            return -(self.orders[0] * self + self.args[0] * super().fdiff(1)) / self.variables[-1]
        return super().fdiff(argindex)

    def _eval_is_extended_real(self) -> bool | None:
        return (self.args[0].is_nonnegative and self._in_domain(self.variables[1:-3], *self.variables[-3:])) or None

    @classmethod
    def _plain(cls, *args: Expr) -> arb | acb:
        s, problem = args[0], cls.problem(args)
        cls._checked(problem.points, *args[-3:])
        if (real := is_real(s)) and not sign(s):
            return log_series(problem, 0)[0].exp()
        mu = to_acb(s) / to_arb(problem.rate)
        value = transform_at(problem, mu)
        on_cut = real and problem.edge is not None and sign(s / problem.rate - problem.edge) == -1
        return value.real if real and not on_cut else value

    def _sympystr(self, printer: Any) -> str:
        names = self._names(["s", "x0", "S", "B"][: 3 + self.banded], False)
        return self._decorated(f"laplace({', '.join(map(printer._print, self.variables[:-3]))})", names, False)

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        s, *points = map(printer._print, self.variables[:-3])
        if any(self.orders) or self.banded or getattr(printer, "names_transform", False):
            names = self._names([r"\lambda", "y", "S", "B"][: 3 + self.banded], True)
            return self._decorated(rf"\tilde{{g}}\!\left({s}; {', '.join(points)}\right)", names, True, exp)
        text = printer._print(written_transform(self.args[0], self.problem(self.variables)))
        return rf"\left({text}\right)^{{{exp}}}" if exp else text


def written_vanishing(equation: Equation, mu: Expr, y: Expr, barrier: Expr, scale: Expr) -> Expr:
    """The solution that vanishes at the barrier, in the paper's Φ and Ψ."""

    def solution(up: bool, at: Expr) -> Expr:
        return real_power(scale * at, equation.exponent(up, mu)) * equation.solution(up, mu, scale * at)

    return solution(True, y) * solution(False, barrier) - solution(False, y) * solution(True, barrier)


def written_transform(s: Expr, problem: Problem) -> Expr:
    """The transform, in the paper's Φ and Ψ."""
    equation, mu = problem.equation, s / problem.rate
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


for _kind in (Coefficient, LogCoefficient, Transform):
    for _family in EQUATIONS:
        for _side, (_up, _banded) in _SIDES.items():
            _name = f"{_kind.__name__}_{_family.__name__}_{_side}"
            _members = {"family": _family, "up": _up, "banded": _banded, "__module__": __name__}
            globals()[_name] = FunctionClass(_name, (_kind,), _members)
