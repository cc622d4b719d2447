"""A model with its levels: checked, and reduced to a law."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self, TypeVar

import sympy
from sympy import Expr, S

from .._basics.caching import cached_property
from .._basics.errors import AccuracyWarning, ParameterError
from .._basics.inputs import refuse
from .._basics.numbers import guarded, sign
from .._diffusion.passages import Course, is_end, law_on
from .._diffusion.sde import sde_in
from .._expressions.building import TIME, X, substituted
from .._expressions.parser import parse
from .._forward.forward_problem import ForwardProblem
from .._forward.random_start import RandomStart
from .._forward.schedule_text import LEVELS, given, typed
from .._problem.law import Law
from .._problem.problem import Problem
from .dynamics import Dynamics
from .levels import first_value, out_of_band, to_threshold
from .schedules import check_schedules, named_in, varying

_CUT = 1e-9  # the share of a random start that may be cut off unsaid


@dataclass(frozen=True, repr=False)
class PassageSpec:
    """A passage without its views. Users see its members, so other packages use the functions here and in `access`."""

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
    #: The names in schedules that are not the model's, with their values.
    _named: tuple[tuple[str, Expr], ...] = ()

    @property
    def model(self) -> Any:
        return self._dynamics.model

    @property
    def parameters(self) -> dict[str, Expr]:
        """The model's parameters, the other names in schedules, and the levels, by the names that `replace` takes."""
        return constants_of(self) | levels_of(self)

    @property
    def _symbols(self) -> set[Expr]:
        return set().union(*(value.free_symbols for value in self.parameters.values() if not value.has(TIME)))

    @property
    def _moves(self) -> bool:
        return self._dynamics.scheduled or any(level.has(TIME) for level in levels_of(self).values())

    @cached_property
    def _varies(self) -> bool:
        """Whether it has a schedule or a random start."""
        return self._moves or isinstance(self.x0, RandomStart)

    @cached_property
    def _case(self) -> Law | ForwardProblem:
        """What its float law and its paths are given."""
        if not self._varies:
            return self._law
        return varying(self._dynamics, self.parameters, self.direction, self._weight, self.conditioned)

    @cached_property
    def _law(self) -> Law:
        if self._varies:
            raise ParameterError(
                "with a schedule or a random start there are no closed forms and no certified values; "
                "use distribution(), whose mean(), var() and cdf() are good to 1e-8"
            )
        if _is_general(self) or (reduction := self._dynamics.reduce()) is None:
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
        return announced(replaced(self, values))

    def conditional(self) -> Self:
        """The passage, given that it happens."""
        require_possible(self, "conditional()")
        return self if not self._varies and self._law.certain == S.true else replace(self, conditioned=True)

    def accumulated(self, rate: Any) -> Self:
        """The passage whose time is ∫ rate(X) dt up to T. The total catch is `accumulated("q*E*x")`.

        The rate is text or a SymPy expression in the state and the model's parameters, and is positive in the domain.
        """
        weight, names = parse("rate", rate, self._dynamics.state_name)
        if self._weight != 1:
            raise ParameterError("this passage is accumulated already; call accumulated() on the plain one")
        if weight.has(TIME):
            raise refuse("rate", rate, "a formula in the state, without the time")
        for name in sorted(names.keys() - self._dynamics.parameters.keys()):
            allowed = ", ".join([self._dynamics.state_name, *self._dynamics.parameters])
            raise refuse("a name in the rate", name, f"one of {allowed}")
        return _checked(replace(self, _weight=weight))

    def __repr__(self) -> str:
        levels = ", ".join(f"{name}={typed(value)}" for name, value in levels_of(self).items())
        levels += (
            f", direction={self.direction!r}"
            if self.direction and (self._symbols or self._named or self.x0.has(RandomStart))
            else ""
        )
        call = "first_passage" if self.direction else "first_exit"
        counted = f".accumulated({str(rate_of(self))!r})" * (self._weight != 1)
        named = ", ".join(f"{name}={typed(value)}" for name, value in self._named if str(value) != name)
        return (
            f"{self.model!r}.{call}({levels}){f'.replace({named})' * bool(named)}{counted}"
            + ".conditional()" * self.conditioned
        )


Kind = TypeVar("Kind", bound=PassageSpec)


def _is_general(passage: PassageSpec) -> bool:
    """Whether a family, if the model has one, cannot solve it."""
    on_end = {*passage._dynamics.bounds} & {*levels_of(passage).values()}
    return passage.reflect is not None or passage._weight != 1 or bool(on_end)


def varying_of(passage: PassageSpec) -> ForwardProblem:
    assert isinstance(passage._case, ForwardProblem)
    return passage._case


def _checked(passage: Kind) -> Kind:
    """Where there is no family, what is wrong with the ends is said at once."""
    if passage._varies:
        if passage._weight != 1 and passage._moves:
            raise ParameterError("accumulated() cannot follow a schedule, which runs on the time that it replaces")
        problem_of = None if passage._symbols else lambda: varying_of(passage)
        check_schedules(passage._dynamics, passage.parameters, problem_of)
    elif passage._dynamics.reduce() is None or passage.reflect is not None or passage._weight != 1:
        problem = passage._law.problems[0]
        sde = sde_in(problem)
        for upper in () if problem.immediate or sde.symbols else (False, True):
            if is_end(sde, passage.x0, upper) and not (sde.ordinary[upper] and problem.reflects):
                raise refuse("x0", passage.x0, "inside the domain, and not on an end where the equation is singular")
    return passage


def passage_of(
    kind: type[Kind], dynamics: Dynamics, levels: dict[str, Expr], direction: Any, known: Any = None
) -> Kind:
    """From levels that the dynamics have checked. `known` has values for names in schedules."""
    named = named_in(dynamics, levels, known or {})
    parameters = dynamics.parameters | named
    fields = to_threshold(levels, parameters, direction) if "threshold" in levels else out_of_band(levels, parameters)
    return _checked(kind(dynamics, **fields, _named=tuple(named.items())))


def replaced(passage: Kind, values: Mapping[str, Any]) -> Kind:
    """As `replace`, without the warning of a start that is cut."""
    dynamics, optional = passage._dynamics, {"before", "reflect", "direction"} if passage.direction else set()
    if changed := {name: values[name] for name in dynamics.parameters if name in values}:
        dynamics = dynamics.replaced(changed)
    levels = levels_of(passage) | {name: values[name] for name in LEVELS if name in values}
    unknown = values.keys() - passage.parameters.keys() - optional
    for name, value in list(levels.items()):
        if name in unknown or (value is None and name in optional):
            del levels[name]
        else:
            levels[name] = dynamics.level(name, value)
    known = dict(passage._named)
    for name in values.keys() - {*LEVELS, *optional, *dynamics.parameters}:
        if name in known or name in named_in(dynamics, levels, known):
            known[name] = given(name, values[name], "real", 3)
    for name in unknown - known.keys():
        raise refuse("a name to replace", name, "one of " + ", ".join(passage.parameters))
    direction = values.get("direction", passage.direction)
    if direction and "direction" not in values and ("x0" in values or not isinstance(levels["x0"], RandomStart)):
        start, end = (first_value(levels[name], dynamics.parameters | known) for name in LEVELS[:2])
        direction = None if start != end and sign(end - start) else direction
    other = passage_of(type(passage), dynamics, levels, direction, known)
    other = _checked(replace(other, _weight=passage._weight)) if passage._weight != 1 else other
    if passage.conditioned:
        require_possible(other, "conditional()")
    return replace(other, conditioned=True) if passage.conditioned else other


def announced(passage: Kind) -> Kind:
    """For the calls that users make."""
    if isinstance(passage.x0, RandomStart) and not passage._symbols:
        low, high = varying_of(passage).room
        if (cut := float(passage.x0.ask("cdf", low) + passage.x0.ask("sf", high))) > _CUT:
            message = (
                f"a share of {cut:.3g} ({100 * cut:.3g} %) of the start is cut off: it is restricted to the states"
            )
            warnings.warn(f"{message} from {low:.6g} to {high:.6g}", AccuracyWarning, 3)
    return passage


def levels_of(passage: PassageSpec) -> dict[str, Expr]:
    return {name: getattr(passage, name) for name in LEVELS if getattr(passage, name) is not None}


def constants_of(passage: PassageSpec) -> dict[str, Expr]:
    """Its parameters without the levels."""
    return passage._dynamics.parameters | dict(passage._named)


def rate_of(passage: PassageSpec, state: Expr | None = None) -> Expr:
    """What is accumulated, with a symbol for each parameter."""
    return substituted(passage._weight, {X: state or sympy.Symbol(passage._dynamics.state_name, real=True)})


def general_law(passage: PassageSpec) -> Law:
    """From the drift and the noise as they are, whether or not the model has a family."""
    sde, levels = passage._dynamics.sde(passage._weight), {name: guarded(x) for name, x in levels_of(passage).items()}
    if passage.direction is None:
        return law_on(sde, Course(True, "exit", passage.conditioned), levels["x0"], levels["upper"], levels["lower"])
    behind = next((name for name in ("before", "reflect") if name in levels), "")
    course = Course(passage.direction == "up", behind or passage._dynamics.regular_end, passage.conditioned)
    return law_on(sde, course, levels["x0"], levels["threshold"], levels.get(behind))


def require_possible(passage: PassageSpec, call: str) -> None:
    if not passage._varies and passage._law.impossible:
        raise ParameterError(f"{call} needs a passage that can happen, but no path reaches that end of the domain")
