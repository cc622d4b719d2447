"""What specifies a passage: a model and its levels. This file makes one from the user's input, and changes one.

A *level* is a state that defines the passage: the start `x0`, and either a `threshold` with perhaps a barrier behind
the start (`before` absorbs, `reflect` reflects), or the sides `lower` and `upper` of a band. A *schedule* is a
parameter or a level that depends on the time. Schedules, an accumulated rate, and levels given as text such as "-a",
may use *extra names* that are not the model's; those are parameters of the passage. The *engine* answers the questions
about the passage. `Dynamics` is the model as a passage sees it. In formulas, X is the state and TIME the time.
"""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self, TypeVar

import sympy
from sympy import Expr, S

from ..._base.caching import cached_property
from ..._base.errors import ParameterError
from ..._base.inputs import refuse
from ..._base.numbers import sign, with_proven_digits
from ..._base.progress import methods_with_progress
from ..._diffusion.law import Law
from ..._expressions.building import substituted
from ..._expressions.parser import parse
from ..._expressions.variables import TIME, X
from ..._laws.schedules.random_start import RandomStart
from ..._laws.schedules.schedule_text import LEVELS, TAKEN, given, names_in, typed
from .dynamics import Dynamics
from .engines import Engine, engine_for
from .levels import Values, first_value, level_formula, out_of_band, to_threshold


@methods_with_progress
@dataclass(frozen=True, repr=False)
class PassageSpec:
    """A passage without the methods that compute. `Passage` adds those, and documents the attributes.

    Users see its members, so other packages use the functions here and in `access`.
    """

    _dynamics: Dynamics
    x0: Expr
    threshold: Expr | None = None
    direction: str | None = None
    before: Expr | None = None
    lower: Expr | None = None
    upper: Expr | None = None
    conditioned: bool = False
    reflect: Expr | None = None
    #: The rate at which time is counted, in the state and the names of parameters.
    _weight: Expr = S.One
    #: The extra names, with their values.
    _extra_names: tuple[tuple[str, Expr], ...] = ()
    #: The levels that were given as text in names, with that text, so that they follow those names in `replace`.
    _level_texts: tuple[tuple[str, str], ...] = ()

    @property
    def model(self) -> Any:
        """The model that the passage belongs to."""
        return self._dynamics.model

    @property
    def parameters(self) -> dict[str, Expr]:
        """The model's parameters, the passage's own other names, and the levels, by the names that `replace` takes."""
        return constants_of(self) | levels_of(self)

    @cached_property
    def _engine(self) -> Engine:
        return engine_for(self._dynamics, self.parameters, self.direction, self._weight, conditioned=self.conditioned)

    @property
    def _law(self) -> Law:
        # The passage as formulas and proofs take it. A schedule or a random start has none, and is refused.
        return self._engine.law

    def replace(self, **values: Any) -> Self:
        """The same passage with other values.

        Its direction follows the new numbers, and a level that was given as text in names follows those names.

        Parameters
        ----------
        **values : number, SymPy expression or str
            New values for any of the names in `parameters`, or a new ``direction``. ``before=None`` or
            ``reflect=None`` takes that level away.

        Returns
        -------
        Passage
            A new passage, which is conditional or accumulated if this one is.

        Raises
        ------
        ParameterError
            If a name is unknown, or the new values make no valid passage.

        Examples
        --------
        >>> import symfpt as sf
        >>> sf.BrownianMotion(1, 1).first_exit(0, "-a", "a").replace(a=2, mu=0).mean()
        4
        """
        return with_warnings(replaced(self, values))

    def conditional(self) -> Self:
        """The same passage, given that it happens.

        Its moments are then finite where only the paths that never arrive made them infinite.

        Returns
        -------
        Passage
            The passage given T < ∞; this one itself if it is known to be certain.

        Raises
        ------
        ParameterError
            If no path reaches the threshold.

        Examples
        --------
        >>> import symfpt as sf
        >>> away = sf.BrownianMotion(-1, 1).first_passage(0, 3)
        >>> away.mean(), away.conditional().mean()
        (oo, 3)
        """
        self._engine.require_possible("conditional()")
        return self if self._engine.is_certain else replace(self, conditioned=True)

    def accumulated(self, rate: str | Expr) -> Self:
        """The passage whose time is ∫ rate(X) dt up to T.

        The total catch, for one, is ``accumulated("q*E*x")``, and the time spent above c is
        ``accumulated("Heaviside(x - c)")``.

        A path that tends to a threshold at an end, and accumulates a finite total on its endless way, has arrived with
        that total. So a perpetuity is a passage to infinity. A path that never arrives, since it meets the ``before``
        level or is lost behind the start, counts as infinite whatever it has accumulated. `conditional` leaves those
        paths out, and ``first_exit`` counts the totals on both sides.

        Parameters
        ----------
        rate : str or SymPy expression
            A formula in the state, which is positive or 0 wherever a path can go before T. A name that the passage
            does not have yet is a positive symbol, until `replace` gives it a value.

        Returns
        -------
        Passage
            A passage with every method of a plain one. If the rate is 0 in places, those in floats may decline.

        Raises
        ------
        ParameterError
            If the rate has the time or the name of a level in it, or is negative; or if the passage has a schedule,
            or is accumulated already.

        Examples
        --------
        >>> import symfpt as sf
        >>> sf.BrownianMotion(-1, 1).first_passage(2, 0).accumulated("x").certified(5).mean()  # the area under the path
        3.0000
        >>> sf.BrownianMotion(0, 1).first_exit(0, -1, 1).accumulated("Heaviside(x)").mean()  # the time spent above 0
        1/2
        """
        weight, names = parse("rate", rate, self._dynamics.state_name)
        if self._weight != 1:
            raise ParameterError("this passage is accumulated already; call accumulated() on the plain one")
        if weight.has(TIME):
            raise refuse("rate", rate, "a formula in the state, without the time")
        if taken := names.keys() & TAKEN:  # the names of the levels and of the options
            raise ParameterError(f"the rate cannot refer to {min(taken)}; write its value, or a name of your own")
        return _with_weight(self, weight, names)

    def __repr__(self) -> str:
        """The calls that make this passage."""
        texts = {name: typed(level) for name, level in levels_of(self).items()}
        texts |= {name: repr(text) for name, text in self._level_texts}
        levels_may_hide_direction = self._engine.symbols or self._extra_names or self.x0.has(RandomStart)
        if self.direction and levels_may_hide_direction:
            texts["direction"] = repr(self.direction)
        arguments = ", ".join(f"{name}={text}" for name, text in texts.items())

        method = "first_passage" if self.direction else "first_exit"
        calls = [repr(self.model), f"{method}({arguments})"]
        if self._weight != 1:
            calls.append(f"accumulated({str(rate_of(self))!r})")
        settings = [f"{name}={typed(value)}" for name, value in self._extra_names if str(value) != name]
        if settings:
            calls.append(f"replace({', '.join(settings)})")
        if self.conditioned:
            calls.append("conditional()")
        return ".".join(calls)


Spec = TypeVar("Spec", bound=PassageSpec)


def levels_of(passage: PassageSpec) -> dict[str, Expr]:
    """The start and the levels that the passage has, by name."""
    return {name: getattr(passage, name) for name in LEVELS if getattr(passage, name) is not None}


def constants_of(passage: PassageSpec) -> dict[str, Expr]:
    """The parameters of a passage without its levels."""
    return passage._dynamics.parameters | dict(passage._extra_names)


def rate_of(passage: PassageSpec, state: Expr | None = None) -> Expr:
    """The rate that is accumulated at this `state`, by default the model's letter, with a symbol for each parameter."""
    state = state or sympy.Symbol(passage._dynamics.state_name, real=True)
    return substituted(passage._weight, {X: state})


def _checked(passage: Spec) -> Spec:
    """The passage, unless its engine can see that it is wrong."""
    passage._engine.check()
    return passage


def _with_weight(passage: Spec, weight: Expr, values: Values) -> Spec:
    """A plain passage with its time counted at this rate. The names that it does not have yet get these `values`."""
    new_names = sorted({each.name for each in weight.free_symbols - {X}} - constants_of(passage).keys())
    extra_names = *passage._extra_names, *((name, values[name]) for name in new_names)
    return _checked(replace(passage, _weight=weight, _extra_names=extra_names))


def with_warnings(passage: Spec) -> Spec:
    """The passage, after a warning if its levels cut off a part of its random start."""
    passage._engine.warn_of_cut()
    return passage


class _Reading(NamedTuple):
    """The user's levels as exact values, with the extra names and the text of the levels that are given in names."""

    levels: dict[str, Expr]
    extra_names: dict[str, Expr]
    texts: dict[str, str]


def _names_in_schedules(dynamics: Dynamics, levels: Values, known: Values) -> list[str]:
    """The names that schedules use. The `known` value of one may be a schedule too, with further names."""
    names = names_in([*dynamics.parameters.values(), *levels.values()])
    for name in names:  # The list grows as it is read.
        if name in known:
            names += [further for further in names_in([known[name]]) if further not in names]
    return names


def _read_levels(dynamics: Dynamics, typed_in: Mapping[str, object], known: Values) -> _Reading:
    """Reads the levels as the user gave them. An extra name has its `known` value, or is a positive symbol."""
    reading = _Reading({}, {}, {})

    def value_of(name: str) -> Expr:
        if name in dynamics.parameters:
            return dynamics.parameters[name]
        return reading.extra_names.setdefault(name, known.get(name, sympy.Symbol(name, positive=True)))

    for name, value in typed_in.items():
        formula = level_formula(name, value, dynamics.state_name)
        if formula is not None:
            symbols = sorted(formula.free_symbols, key=str)
            if symbols:
                reading.texts[name] = str(value).strip()
            # `with_proven_digits` keeps a value, and guards it from SymPy's guesses at its sign.
            value = substituted(formula, {symbol: with_proven_digits(value_of(symbol.name)) for symbol in symbols})
        reading.levels[name] = dynamics.level(name, value)
    for name in _names_in_schedules(dynamics, reading.levels, known):
        value_of(name)  # It notes the extra ones.
    return reading


_DIRECTIONS: ContextVar[set[str] | None] = ContextVar("directions", default=None)


@contextmanager
def noting_directions() -> Iterator[set[str]]:
    """Collects the directions of the passages that are made meanwhile, as by a function of the user's."""
    directions = set[str]()
    token = _DIRECTIONS.set(directions)
    try:
        yield directions
    finally:
        _DIRECTIONS.reset(token)


def passage_of(
    kind: type[Spec],
    dynamics: Dynamics,
    typed_in: Mapping[str, object],
    direction: object = None,
    known: Values | None = None,
    *,
    may_turn: bool = False,
) -> Spec:
    """A checked passage of the class `kind`, from its levels and direction as the user gave them.

    `known` has values for extra names. If the passage `may_turn`, the direction given holds only where the levels
    leave it open.
    """
    levels, extra_names, texts = _read_levels(dynamics, typed_in, known or {})
    parameters = dynamics.parameters | extra_names
    fields: dict[str, Any]
    if "threshold" in levels:
        if may_turn:
            start, end = (first_value(levels[name], parameters) for name in ("x0", "threshold"))
            if start != end and sign(end - start):
                direction = None
        fields = to_threshold(levels, parameters, direction, dynamics.bounds)
        noted = _DIRECTIONS.get()
        if noted is not None:
            noted.add(fields["direction"])
    else:
        fields = out_of_band(levels, parameters)
    passage = kind(dynamics, **fields, _extra_names=tuple(extra_names.items()), _level_texts=tuple(texts.items()))
    return _checked(passage)


def replaced(passage: Spec, values: Mapping[str, object]) -> Spec:
    """As `PassageSpec.replace`, without the warning of a random start that is cut."""
    dynamics = passage._dynamics
    if changed := {name: values[name] for name in dynamics.parameters if name in values}:
        dynamics = dynamics.replaced(changed)

    # A passage to a threshold may gain or lose these.
    optional = {"before", "reflect", "direction"} if passage.direction else set()
    allowed = passage.parameters.keys() | optional
    removed = {name for name in optional if name in values and values[name] is None}
    new_levels = {name: values[name] for name in LEVELS if name in values}
    all_levels = levels_of(passage) | dict(passage._level_texts) | new_levels
    typed_in = {name: value for name, value in all_levels.items() if name in allowed and name not in removed}

    known = dict(passage._extra_names)
    extra = values.keys() - {*LEVELS, *optional, *dynamics.parameters}
    if extra - known.keys():  # A new schedule or level may bring names of its own.
        allowed |= _read_levels(dynamics, typed_in, known).extra_names.keys()
    if unknown := values.keys() - allowed:
        raise refuse("a name to replace", min(unknown), "one of " + ", ".join(passage.parameters))
    for name in sorted(extra):
        known[name] = given(name, values[name], "real")  # as an exact constant or a schedule

    # The levels cannot tell the direction from a random start, which may have mass on both sides.
    keeps_random_start = "x0" not in values and isinstance(passage.x0, RandomStart)
    may_turn = "direction" not in values and not keeps_random_start
    direction = values.get("direction", passage.direction)
    other = passage_of(type(passage), dynamics, typed_in, direction, known, may_turn=may_turn)
    if passage._weight != 1:
        other = _with_weight(other, passage._weight, known)
    if passage.conditioned:
        other._engine.require_possible("conditional()")
        other = replace(other, conditioned=True)
    return other
