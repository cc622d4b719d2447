"""A model with its levels: checked, and reduced to a law."""

from dataclasses import dataclass, replace
from typing import Any, Self, TypeVar

import sympy
from sympy import Expr, S

from .._basics.caching import cached_property
from .._basics.errors import AccuracyError, ParameterError
from .._basics.inputs import Domain, choice, exact, refuse, shown
from .._basics.numbers import guarded, never, sign
from .._certified.evaluator import Certified
from .._closed.special import Differentiable
from .._floats.exact import Distribution
from .._problem.law import Law
from .._problem.problem import Problem
from .._sde.formulas import X, substituted
from .._sde.laws import Course, is_end, law_on
from .._sde.sde import sde_in
from .._sde.text import parse
from .dynamics import Dynamics

_LEVELS = ("x0", "threshold", "before", "reflect", "lower", "upper")


@dataclass(frozen=True, repr=False)
class Setting:
    """A passage without its views. Users see its members, so what other packages need is in functions below."""

    _dynamics: Dynamics
    x0: Expr
    threshold: Expr | None = None
    direction: str | None = None
    before: Expr | None = None
    lower: Expr | None = None
    upper: Expr | None = None
    conditioned: bool = False
    reflect: Expr | None = None
    #: The rate at which time is counted, in X and the names of parameters.
    _weight: Expr = S.One

    @property
    def model(self) -> Any:
        return self._dynamics.model

    @property
    def parameters(self) -> dict[str, Expr]:
        """The model's parameters and the levels, by the names that `replace` takes."""
        return self._dynamics.parameters | levels_of(self)

    @property
    def _symbols(self) -> set[Expr]:
        return set().union(*(value.free_symbols for value in self.parameters.values()))

    @cached_property
    def _law(self) -> Law:
        reduction, levels = self._dynamics.reduce(), levels_of(self)
        if (
            reduction is None
            or self.reflect is not None
            or self._weight != 1
            or {*self._dynamics.bounds} & {*levels.values()}
        ):
            return general_law(self)
        generator, scale, rate, increasing, _ = reduction

        def problem(up: bool, *levels: Expr | None) -> Problem:
            states = (self._dynamics.state(x) for x in (self.x0, *levels) if x is not None)
            return Problem(generator, up == increasing, scale, rate, *states)

        if self.threshold is not None:
            return Law((problem(self.direction == "up", self.threshold, self.before),), self.conditioned)
        if self.x0 in (self.lower, self.upper):
            return Law((problem(True, self.x0),))
        return Law((problem(True, self.upper, self.lower), problem(False, self.lower, self.upper)))

    def replace(self, **values: Any) -> Self:
        """The passage with other parameters or levels. Its direction follows the new numbers."""
        for name in (
            values.keys() - self.parameters.keys() - ({"before", "reflect", "direction"} if self.direction else set())
        ):
            raise refuse("a name to replace", name, "one of " + ", ".join(self.parameters))
        changed = {name: values.pop(name) for name in self._dynamics.parameters if name in values}
        dynamics, levels = self._dynamics.replaced(changed) if changed else self._dynamics, levels_of(self) | values
        if self.direction is None:
            other = out_of_band(type(self), dynamics, **levels)
        else:
            start, end = (exact(name, levels[name], "real or infinite") for name in _LEVELS[:2])
            levels.setdefault("direction", None if start != end and sign(end - start) else self.direction)
            other = to_threshold(type(self), dynamics, **levels)
        other = _checked(replace(other, _weight=self._weight)) if self._weight != 1 else other
        return other.conditional() if self.conditioned and other._law.impossible else _given(other, self.conditioned)

    def conditional(self) -> Self:
        """The passage, given that it happens."""
        require_possible(self, "conditional()")
        return self if self._law.certain == S.true else replace(self, conditioned=True)

    def accumulated(self, rate: Any) -> Self:
        """The passage whose time is ∫ rate(X) dt up to T. The total catch is `accumulated("q*E*x")`.

        The rate is text or a SymPy expression in the state and the model's parameters, and is positive in the domain.
        """
        weight, names = parse("rate", rate, self._dynamics.state_name)
        if self._weight != 1:
            raise ParameterError("this passage is accumulated already; call accumulated() on the plain one")
        for name in sorted(names.keys() - self._dynamics.parameters.keys()):
            allowed = ", ".join([self._dynamics.state_name, *self._dynamics.parameters])
            raise refuse("a name in the rate", name, f"one of {allowed}")
        return _checked(replace(self, _weight=weight))

    def __repr__(self) -> str:
        levels = ", ".join(f"{name}={shown(value)}" for name, value in levels_of(self).items())
        levels += f", direction={self.direction!r}" if self.direction and self._symbols else ""
        call = "first_passage" if self.direction else "first_exit"
        counted = f".accumulated({str(rate_of(self))!r})" * (self._weight != 1)
        return f"{self.model!r}.{call}({levels}){counted}" + ".conditional()" * self.conditioned


Kind = TypeVar("Kind", bound=Setting)


def _given(passage: Kind, conditioned: bool) -> Kind:
    return replace(passage, conditioned=True) if conditioned else passage


def _checked(passage: Kind) -> Kind:
    """Where there is no family, what is wrong with the ends is said at once."""
    if passage._dynamics.reduce() is None or passage.reflect is not None or passage._weight != 1:
        problem = passage._law.problems[0]
        sde = sde_in(problem)
        for upper in () if problem.immediate or sde.symbols else (False, True):
            if is_end(sde, passage.x0, upper) and not (sde.ordinary[upper] and problem.reflects):
                raise refuse("x0", passage.x0, "inside the domain, and not on an end where the equation is singular")
    return passage


def to_threshold(
    kind: type[Kind],
    dynamics: Dynamics,
    x0: Any,
    threshold: Any,
    direction: Any,
    before: Any = None,
    reflect: Any = None,
) -> Kind:
    x0, threshold = dynamics.level("x0", x0), dynamics.level("threshold", threshold)
    before = None if before is None else dynamics.level("before", before)
    reflect = None if reflect is None else dynamics.level("reflect", reflect)
    if before is not None and reflect is not None:
        raise ParameterError("give before or reflect, not both: a path meets only the nearer of the two")
    if (side := sign(threshold - x0)) == 0:
        threshold, side = x0, (third := reflect if before is None else before) is not None and sign(x0 - third)
    found = {1: "up", -1: "down"}.get(side or 0)
    if direction is not None:
        direction = choice("direction", direction, ("up", "down"))
        if found not in (None, direction):
            raise refuse("direction", direction, f"{found!r} from {shown(x0)} to {shown(threshold)}")
    elif not found and threshold != x0:
        raise ParameterError(f"give direction='up' or 'down': it is open whether {x0} is below {threshold}")
    direction = direction or found or "up"
    way, where = (1, "below") if direction == "up" else (-1, "above")
    if before is not None and never(x0 - before, way):
        raise refuse("before", before, f"{where} x0 = {shown(x0)}, on the other side from the threshold")
    if reflect is not None and never(x0 - reflect, way, 0):
        raise refuse("reflect", reflect, f"at or {where} x0 = {shown(x0)}, on the other side from the threshold")
    reflect = x0 if reflect is not None and sign(x0 - reflect) == 0 else reflect
    return _checked(kind(dynamics, x0, threshold, direction, before, reflect=reflect))


def out_of_band(kind: type[Kind], dynamics: Dynamics, x0: Any, lower: Any, upper: Any) -> Kind:
    x0, lower, upper = dynamics.level("x0", x0), dynamics.level("lower", lower), dynamics.level("upper", upper)
    if upper == lower or never(upper - lower, 1):
        raise refuse("upper", upper, f"above lower = {shown(lower)}")
    if -1 in (sides := (sign(x0 - lower), sign(upper - x0))):
        raise refuse("x0", x0, f"between lower = {shown(lower)} and upper = {shown(upper)}")
    return _checked(kind(dynamics, (lower, upper)[sides.index(0)] if 0 in sides else x0, lower=lower, upper=upper))


def dynamics_of(passage: Setting) -> Dynamics:
    return passage._dynamics


def levels_of(passage: Setting) -> dict[str, Expr]:
    return {name: getattr(passage, name) for name in _LEVELS if getattr(passage, name) is not None}


def rate_of(passage: Setting, state: Expr | None = None) -> Expr:
    """What is accumulated, with a symbol for each parameter."""
    return substituted(passage._weight, {X: state or sympy.Symbol(passage._dynamics.state_name, real=True)})


def domain_of(passage: Setting, name: str) -> Domain:
    return passage._dynamics.domain(name)


def general_law(passage: Setting) -> Law:
    """From the drift and the noise as they are, whether or not the model has a family."""
    sde, levels = passage._dynamics.sde(passage._weight), {name: guarded(x) for name, x in levels_of(passage).items()}
    if passage.direction is None:
        return law_on(sde, Course(True, "exit", passage.conditioned), levels["x0"], levels["upper"], levels["lower"])
    behind = next((name for name in ("before", "reflect") if name in levels), "")
    course = Course(passage.direction == "up", behind or passage._dynamics.regular_end, passage.conditioned)
    return law_on(sde, course, levels["x0"], levels["threshold"], levels.get(behind))


def law_of(passage: Setting) -> Law:
    return passage._law


def unconditioned(passage: Kind) -> Kind:
    return replace(passage, conditioned=False)


def numeric_law(passage: Setting, call: str) -> Law:
    if symbols := passage._symbols:
        names = ", ".join(sorted(map(str, symbols)))
        raise ParameterError(f"{call} needs numbers, but the passage has the symbols {names}; use replace(...)")
    return passage._law


def _float_quantile(law: Law, tail: float, upper: bool) -> float:
    floats = Distribution(law)
    return float((floats.isf if upper else floats.ppf)(tail))


def certified(passage: Setting, digits: int) -> Certified:
    if any(node.is_estimate for value in passage.parameters.values() for node in value.atoms(Differentiable)):
        raise AccuracyError("an input holds a derivative of a closed form in a parameter, which has no proven bound")
    return Certified(numeric_law(passage, "certified()"), digits, _float_quantile)


def require_possible(passage: Setting, call: str) -> None:
    if passage._law.impossible:
        raise ParameterError(f"{call} needs a passage that can happen, but no path reaches that end of the domain")


def require_density(passage: Setting, call: str) -> None:
    require_possible(passage, call)
    if passage._law.immediate:
        raise ParameterError(f"{call} needs a density, but the start is on the threshold, so T = 0")


def require_moments(passage: Setting, call: str) -> None:
    require_density(passage, call)
    if passage._law.certain == S.false:
        raise ParameterError(
            f"{call} needs finite moments, but this passage may never happen: "
            "use conditional() first, or the exact law, distribution()"
        )
    if passage._law.has_moments == S.false:
        which = "some are" if passage._law.problems[0].behind.finite else "the mean is"
        raise ParameterError(
            f"{call} needs finite moments, but {which} infinite, as at ρ = 0: use the exact law, distribution()"
        )
