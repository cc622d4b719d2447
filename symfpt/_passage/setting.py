"""A model with its levels: checked, and reduced to a law."""

import warnings
from dataclasses import dataclass, replace
from typing import Any, Self, TypeVar

import sympy
from sympy import Expr, S

from .._basics.caching import cached_property
from .._basics.errors import AccuracyError, AccuracyWarning, ParameterError
from .._basics.inputs import Domain, choice, constant, exact, refuse, shown
from .._basics.numbers import guarded, never, sign
from .._certified.evaluator import Certified
from .._closed.special import Differentiable
from .._closed.weak_noise import Climb
from .._floats.exact import Distribution
from .._problem.law import Law
from .._problem.problem import Problem
from .dynamics import Dynamics

_LEVELS = ("x0", "threshold", "before", "lower", "upper")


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
        generator, scale, rate, increasing = self._dynamics.reduce()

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
        for name in values.keys() - self.parameters.keys() - ({"before", "direction"} if self.direction else set()):
            raise refuse("a name to replace", name, "one of " + ", ".join(self.parameters))
        changed = {name: values.pop(name) for name in self._dynamics.parameters if name in values}
        dynamics, levels = self._dynamics.replaced(changed) if changed else self._dynamics, levels_of(self) | values
        if self.direction is None:
            return replace(out_of_band(type(self), dynamics, **levels), conditioned=self.conditioned)
        start, end = (exact(name, levels[name], dynamics.domain(name)) for name in _LEVELS[:2])
        levels.setdefault("direction", None if sign(end - start) else self.direction)
        return replace(to_threshold(type(self), dynamics, **levels), conditioned=self.conditioned)

    def conditional(self) -> Self:
        """The passage, given that it happens."""
        return self if self._law.certain == S.true else replace(self, conditioned=True)

    def __repr__(self) -> str:
        levels = ", ".join(f"{name}={shown(value)}" for name, value in levels_of(self).items())
        levels += f", direction={self.direction!r}" if self.direction and self._symbols else ""
        call = "first_passage" if self.direction else "first_exit"
        return f"{self.model!r}.{call}({levels})" + ".conditional()" * self.conditioned


Kind = TypeVar("Kind", bound=Setting)


def _level(dynamics: Dynamics, name: str, value: Any) -> Expr:
    return constant(name, value, dynamics.domain(name), 4)


def to_threshold(
    kind: type[Kind], dynamics: Dynamics, x0: Any, threshold: Any, direction: Any, before: Any = None
) -> Kind:
    x0, threshold = _level(dynamics, "x0", x0), _level(dynamics, "threshold", threshold)
    before = None if before is None else _level(dynamics, "before", before)
    if (side := sign(threshold - x0)) == 0:
        threshold, side = x0, before is not None and sign(x0 - before)
    found = {1: "up", -1: "down"}.get(side or 0)
    if direction is not None:
        direction = choice("direction", direction, ("up", "down"))
        if found not in (None, direction):
            raise refuse("direction", direction, f"{found!r} from {shown(x0)} to {shown(threshold)}")
    elif not found and threshold != x0:
        raise ParameterError(f"give direction='up' or 'down': it is open whether {x0} is below {threshold}")
    direction = direction or found or "up"
    if before is not None and never(x0 - before, 1 if direction == "up" else -1):
        where = "below" if direction == "up" else "above"
        raise refuse("before", before, f"{where} x0 = {shown(x0)}, on the other side from the threshold")
    return kind(dynamics, x0, threshold, direction, before)


def out_of_band(kind: type[Kind], dynamics: Dynamics, x0: Any, lower: Any, upper: Any) -> Kind:
    x0, lower, upper = _level(dynamics, "x0", x0), _level(dynamics, "lower", lower), _level(dynamics, "upper", upper)
    if never(upper - lower, 1):
        raise refuse("upper", upper, f"above lower = {shown(lower)}")
    if -1 in (sides := (sign(x0 - lower), sign(upper - x0))):
        raise refuse("x0", x0, f"between lower = {shown(lower)} and upper = {shown(upper)}")
    return kind(dynamics, (lower, upper)[sides.index(0)] if 0 in sides else x0, lower=lower, upper=upper)


def dynamics_of(passage: Setting) -> Dynamics:
    return passage._dynamics


def levels_of(passage: Setting) -> dict[str, Expr]:
    return {name: getattr(passage, name) for name in _LEVELS if getattr(passage, name) is not None}


def domain_of(passage: Setting, name: str) -> Domain:
    return passage._dynamics.domain(name)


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


def climb_of(passage: Setting) -> Climb:
    """The SDE with its noise over σ, and the levels."""
    dynamics, sigma, positive = passage._dynamics, sympy.Dummy(positive=True), domain_of(passage, "x0") == "positive"
    x, coefficients = sympy.Dummy("x", real=True, positive=positive or None), None
    if "sigma" in dynamics.parameters:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", AccuracyWarning)  # the model has given them already
            drift, noise = dynamics.replaced({"sigma": sigma}).coefficients(x)
        coefficients = drift, sympy.factor_terms(noise**2 / sigma**2)
    if coefficients is None or sympy.Tuple(*coefficients).has(sigma):
        raise ParameterError(
            "weak_noise() needs a sigma that scales the noise and leaves the drift alone; in place of "
            "Logistic.reduced(), use Logistic(r, K, sigma)"
        )
    start, *levels = map(guarded, levels_of(passage).values())
    way = -1 if passage.direction == "down" else 1
    end = S.Zero if positive and way > 0 else -way * S.Infinity
    if passage.direction is None:
        return Climb(x, *coefficients, start, (levels[1], levels[0]), levels[0], way, True, False)
    if passage.before is not None:
        require_moments(passage, "weak_noise()")
    return Climb(x, *coefficients, start, (levels[0],), (*levels, end)[1], way, True, passage.conditioned)


def require_density(passage: Setting, call: str) -> None:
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
        raise ParameterError(
            f"{call} needs finite moments, but at ρ = 0 the mean is infinite: use the exact law, distribution()"
        )
