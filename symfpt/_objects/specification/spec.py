"""What specifies a passage: a model and its levels, checked, and turned into a law."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from typing import Any, Self, TypeVar

import sympy
from sympy import Expr, S

from ..._base.caching import cached_property
from ..._base.errors import ParameterError
from ..._base.inputs import refuse
from ..._base.numbers import guarded, sign
from ..._base.progress import methods_with_progress
from ..._diffusion.law import Law
from ..._diffusion.passages import Course, law_on
from ..._expressions.building import substituted
from ..._expressions.parser import parse
from ..._expressions.variables import TIME, X
from ..._laws.schedules.forward_problem import ForwardProblem
from ..._laws.schedules.random_start import RandomStart
from ..._laws.schedules.schedule_text import LEVELS, given, typed
from .dynamics import Dynamics
from .levels import Values, first_value, level_formula, out_of_band, to_threshold
from .schedules import check_schedules, named_in, varying

Texts = tuple[tuple[str, str], ...]


@methods_with_progress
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
    #: The names in schedules and levels that are not the model's, with their values.
    _named: tuple[tuple[str, Expr], ...] = ()
    #: The levels that were given as text in names, such as "-a", with that text. They follow those names.
    _in_names: Texts = ()

    @property
    def model(self) -> Any:
        """The model that the passage belongs to."""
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
        sde, levels = self._dynamics.sde(self._weight), {name: guarded(x) for name, x in levels_of(self).items()}
        if self.direction is None:
            return law_on(sde, Course(True, "exit", self.conditioned), levels["x0"], levels["upper"], levels["lower"])
        behind = next((name for name in ("before", "reflect") if name in levels), "")
        course = Course(self.direction == "up", behind or self._dynamics.regular_end, self.conditioned)
        return law_on(sde, course, levels["x0"], levels["threshold"], levels.get(behind))

    def replace(self, **values: Any) -> Self:
        """The same passage with other values, for any of the names in `parameters`.

        Its direction follows the new numbers. `before=None` or `reflect=None` takes that level away.

        >>> import symfpt as sf
        >>> sf.BrownianMotion(1, 1).first_exit(0, "-a", "a").replace(a=2, mu=0).mean()
        4
        """
        return announced(replaced(self, values))

    def conditional(self) -> Self:
        """The same passage, given that it happens. Its moments are then finite where only losses made them infinite.

        >>> import symfpt as sf
        >>> away = sf.BrownianMotion(-1, 1).first_passage(0, 3)
        >>> away.mean(), away.conditional().mean()
        (oo, 3)
        """
        require_possible(self, "conditional()")
        return self if not self._varies and self._law.certain == S.true else replace(self, conditioned=True)

    def accumulated(self, rate: str | Expr) -> Self:
        """The passage whose time is ∫ rate(X) dt up to T. The total catch is `accumulated("q*E*x")`.

        `rate` is text or a SymPy expression in the state and the model's parameters. It must be positive wherever
        a path can go before T.

        >>> import symfpt as sf
        >>> sf.BrownianMotion(-1, 1).first_passage(2, 0).accumulated("x").certified(5).mean()  # the area under the path
        3.0000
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
        texts = {name: typed(x) for name, x in levels_of(self).items()} | {k: repr(x) for k, x in self._in_names}
        levels = ", ".join(f"{name}={text}" for name, text in texts.items())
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


def varying_of(passage: PassageSpec) -> ForwardProblem:
    """The problem of a passage that has a schedule or a random start."""
    assert isinstance(passage._case, ForwardProblem)
    return passage._case


def _checked(passage: Kind) -> Kind:
    """The passage, once all that can be seen to be wrong with it has been said."""
    if passage._varies:
        if passage._weight != 1 and passage._moves:
            raise ParameterError("accumulated() cannot follow a schedule, which runs on the time that it replaces")
        problem_of = None if passage._symbols else lambda: varying_of(passage)
        check_schedules(passage._dynamics, passage.parameters, problem_of)
    else:
        _ = passage._law
    return passage


def _read_levels(dynamics: Dynamics, typed_in: Mapping[str, object], known: Values) -> tuple[Values, Values, Texts]:
    """The levels; the names in them and in schedules that are not the model's; and the text of those in names."""
    levels, named, texts = {}, dict[str, Expr](), []
    for name, value in typed_in.items():
        if (formula := level_formula(name, value, dynamics.state_name)) is not None:
            names = {each: each.name for each in sorted(formula.free_symbols, key=str)}
            others = [each for each in names.values() if each not in dynamics.parameters]
            named |= {each: known.get(each, sympy.Symbol(each, positive=True)) for each in others}
            texts += [(name, str(value).strip())] * bool(names)
            value = substituted(formula, {each: guarded((dynamics.parameters | named)[x]) for each, x in names.items()})
        levels[name] = dynamics.level(name, value)
    return levels, named | named_in(dynamics, levels, known), tuple(texts)


def passage_of(
    kind: type[Kind],
    dynamics: Dynamics,
    levels: Mapping[str, object],
    direction: object,
    known: Values | None = None,
    follows: bool = False,
) -> Kind:
    """A passage from its levels as the user gave them. `known` has values for names that are not the model's.

    If the direction `follows` the levels, the one given holds only where they leave it open.
    """
    levels, named, texts = _read_levels(dynamics, levels, known or {})
    parameters = {**dynamics.parameters, **named}
    if "threshold" in levels:
        if follows:
            start, end = (first_value(levels[name], parameters) for name in ("x0", "threshold"))
            direction = None if start != end and sign(end - start) else direction
        fields: Mapping[str, Any] = to_threshold(levels, parameters, direction, dynamics.bounds)
    else:
        fields = out_of_band(levels, parameters)
    if (directions := _DIRECTIONS.get()) is not None and fields.get("direction"):
        directions.add(fields["direction"])
    return _checked(kind(dynamics, **fields, _named=tuple(named.items()), _in_names=texts))


_DIRECTIONS: ContextVar[set[str] | None] = ContextVar("directions", default=None)


@contextmanager
def noting_directions() -> Iterator[set[str]]:
    """Collects the directions of the passages that are made meanwhile, as by a function of the user's."""
    token = _DIRECTIONS.set(directions := set[str]())
    try:
        yield directions
    finally:
        _DIRECTIONS.reset(token)


def replaced(passage: Kind, values: Mapping[str, object]) -> Kind:
    """As `replace`, without the warning of a start that is cut."""
    dynamics, optional = passage._dynamics, {"before", "reflect", "direction"} if passage.direction else set()
    if changed := {name: values[name] for name in dynamics.parameters if name in values}:
        dynamics = dynamics.replaced(changed)
    allowed = passage.parameters.keys() | optional
    typed_in = levels_of(passage) | dict(passage._in_names) | {x: values[x] for x in LEVELS if x in values}
    typed_in = {x: value for x, value in typed_in.items() if x in allowed and (value is not None or x not in optional)}
    others = sorted(values.keys() - {*LEVELS, *optional, *dynamics.parameters})
    known = dict(passage._named)
    if others and not known.keys() >= {*others}:  # A new schedule or level may bring names of its own.
        allowed |= _read_levels(dynamics, typed_in, known)[1].keys()
    for name in sorted(values.keys() - allowed):
        raise refuse("a name to replace", name, "one of " + ", ".join(passage.parameters))
    for name in others:
        known[name] = given(name, values[name], "real")
    follows = "direction" not in values and ("x0" in values or not isinstance(passage.x0, RandomStart))
    other = passage_of(type(passage), dynamics, typed_in, values.get("direction", passage.direction), known, follows)
    other = _checked(replace(other, _weight=passage._weight)) if passage._weight != 1 else other
    if passage.conditioned:
        require_possible(other, "conditional()")
    return replace(other, conditioned=True) if passage.conditioned else other


def announced(passage: Kind) -> Kind:
    """The passage, after a warning if its levels cut off a part of its random start."""
    if isinstance(passage.x0, RandomStart) and not passage._symbols:
        passage.x0.warn_of_cut(*varying_of(passage).room)
    return passage


def levels_of(passage: PassageSpec) -> dict[str, Expr]:
    """The start and the levels that the passage has, by name."""
    return {name: getattr(passage, name) for name in LEVELS if getattr(passage, name) is not None}


def constants_of(passage: PassageSpec) -> dict[str, Expr]:
    """The parameters of a passage without its levels."""
    return passage._dynamics.parameters | dict(passage._named)


def rate_of(passage: PassageSpec, state: Expr | None = None) -> Expr:
    """What is accumulated, with a symbol for each parameter."""
    return substituted(passage._weight, {X: state or sympy.Symbol(passage._dynamics.state_name, real=True)})


def require_possible(passage: PassageSpec, call: str) -> None:
    """Refuses a call on a passage whose threshold no path reaches."""
    if not passage._varies and passage._law.impossible:
        raise ParameterError(f"{call} needs a passage that can happen, but no path reaches that end of the domain")
