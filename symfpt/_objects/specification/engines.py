"""The engine of a passage: the one object that answers or refuses each question about its time T.

`engine_for` chooses it once, so that no method of a passage has to ask what kind of passage it belongs to.

- With constant parameters and levels and a start at one state, the passage is a `Law`, whose Laplace transform is a
  quotient of solutions of the generator. Formulas, proven values and the float law all come from that transform.
- With a *schedule* (a parameter or a level that depends on the time) or a random start, it is a `ForwardProblem`:
  Kolmogorov's forward equation, which is marched through time in floats. It has no formulas and no proven values.

A new kind of passage is a new subclass of `Engine`. An argument `call` is the user's call, for a refusal to name.

A *level* is the start or a boundary of the passage. The *float law* is the distribution of T in floats, without a
proof. *Behind* the start is its side away from the threshold; a *barrier* there is the level `before`, which absorbs,
or `reflect`. `dynamics` is the model. In formulas X is the state and TIME the time, and the *spread* is noise².
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import sympy
from sympy import Expr, S

from ..._base.caching import cached_property
from ..._base.errors import ParameterError
from ..._base.inputs import Floats, refuse
from ..._base.numbers import with_proven_digits
from ..._base.threads import one_thread
from ..._diffusion.ends.end_rule import EndRule
from ..._diffusion.law import Law
from ..._diffusion.passages import Course, law_on
from ..._diffusion.sde import Sde
from ..._expressions import in_time
from ..._expressions.building import substituted
from ..._expressions.variables import TIME, X
from ..._laguerre import choices
from ..._laws.continuous import TimeDistribution
from ..._laws.forward.marched import Marched
from ..._laws.forward.onset import is_singular
from ..._laws.inversion.exact import Distribution
from ..._laws.schedules.forward_problem import ForwardProblem, Side
from ..._laws.schedules.random_start import RandomStart
from ..._laws.schedules.schedule_text import LEVELS, check_level, check_range, resolved
from ..._laws.states.distribution import StateDistribution
from ..._laws.states.surviving import SurvivingDensity
from ..._laws.states.tabulated import Tables
from .dynamics import Dynamics
from .levels import Values, barrier_name

#: Functions of an array of times, by name.
Curves = dict[str, Callable[[Floats], Floats]]


def counted_sde(dynamics: Dynamics, weight: Expr, parameters: Values) -> Sde:
    """The diffusion with time counted at the rate `weight`, whose names beyond the model's are in `parameters`."""
    # Dummies keep those names apart from any symbols in the values of the model's.
    marks = {each: sympy.Dummy(real=True) for each in weight.free_symbols - {X} if each.name not in dynamics.parameters}
    # `resolved` puts in the values of the names that a schedule has.
    values = {mark: resolved(parameters[each.name], parameters) for each, mark in marks.items()}
    return dynamics.sde(substituted(weight, marks) if marks else weight).at(values)


@dataclass(frozen=True, eq=False)
class Engine(ABC):
    """What every kind of passage must answer or refuse.

    An argument `passage` is the user's object, which a result names when it is printed.
    """

    dynamics: Dynamics
    #: The model's parameters, the other names in schedules and levels, and the levels themselves.
    parameters: Values
    #: "up" or "down" to a threshold, and None for an exit from a band.
    direction: str | None
    #: The rate at which time is counted, as a formula in the state; 1 unless the passage is `accumulated`.
    weight: Expr
    #: Whether the law is conditioned on T < ∞.
    conditioned: bool

    @cached_property
    def sde(self) -> Sde:
        """The diffusion, with time counted as the passage counts it."""
        return counted_sde(self.dynamics, self.weight, self.parameters)

    @cached_property
    def symbols(self) -> set[Expr]:
        """The symbols that still need values. The names in a schedule are parameters of their own."""
        constants = [value for value in self.parameters.values() if not value.has(TIME)]
        return set().union(*(value.free_symbols for value in constants))

    @property
    def levels(self) -> dict[str, Expr]:
        """The start and the other levels, by name."""
        return {name: self.parameters[name] for name in LEVELS if name in self.parameters}

    @property
    @abstractmethod
    def law(self) -> Law:
        """What formulas and proven values are computed from."""

    @property
    @abstractmethod
    def problem(self) -> Law | ForwardProblem:
        """What the float law and the simulator are given."""

    @property
    @abstractmethod
    def is_immediate(self) -> bool:
        """Whether T is known to be 0, since the start is on a threshold."""

    @property
    @abstractmethod
    def is_impossible(self) -> bool:
        """Whether T is known to be infinite, since no path reaches the threshold."""

    @property
    @abstractmethod
    def is_certain(self) -> bool:
        """Whether T is known to be finite."""

    @abstractmethod
    def check(self) -> None:
        """Refuses a passage that can be seen to be wrong, so that the user hears of it where it is made."""

    @abstractmethod
    def warn_of_cut(self) -> None:
        """Warns if the levels cut off a part of the law of the start."""

    @abstractmethod
    def curves(self) -> Curves:
        """All that depends on the time, for a figure."""

    @abstractmethod
    def _float_law(self, passage: object) -> TimeDistribution:
        """The law of T in floats, once it is known to have a density."""

    @abstractmethod
    def approximant(self, passage: object, request: choices.Request) -> choices.Choice:
        """The order, the Gamma law and the coefficients of the Laguerre–Gamma approximant."""

    @abstractmethod
    def quasi_stationary(self, passage: object) -> StateDistribution:
        """The limit of the law of X(t) given T > t; if conditioned, given t < T < ∞."""

    def distribution(self, passage: object) -> TimeDistribution:
        """The law of T in floats."""
        self.require_numbers("distribution()")
        self.require_density("distribution()")
        return self._float_law(passage)

    def require_numbers(self, call: str) -> None:
        """Refuses a call on a passage with symbols."""
        if self.symbols:
            names = ", ".join(sorted(map(str, self.symbols)))
            raise ParameterError(f"{call} needs numbers, but the passage has the symbols {names}; use replace(...)")

    def require_possible(self, call: str) -> None:
        """Refuses a call on a passage whose threshold no path reaches."""
        if self.is_impossible:
            raise ParameterError(f"{call} needs a passage that can happen, but no path reaches that end of the domain")

    def require_density(self, call: str) -> None:
        """Refuses a call on a passage whose time is surely 0 or surely infinite."""
        self.require_possible(call)
        if self.is_immediate:
            raise ParameterError(f"{call} needs a density, but the start is on the threshold, so T = 0")

    def require_moments(self, call: str) -> None:
        """Refuses a call on a passage that has an infinite moment, and says what to use instead."""
        self.require_density(call)
        if self.law.certain == S.false:
            raise ParameterError(
                f"{call} needs finite moments, but this passage may never happen: "
                "use conditional() first, or the exact law, distribution()"
            )
        # `behind.finite` counts the finite moments of a return from behind. ρ is the logistic model's 2(r − qE)/σ² − 1.
        if self.law.has_moments == S.false:
            which = "some are" if self.law.problems[0].behind.finite else "the mean is"
            raise ParameterError(
                f"{call} needs finite moments, but {which} infinite, as at ρ = 0: use the exact law, distribution()"
            )


class ConstantEngine(Engine):
    """A passage with constant parameters and levels, from one state."""

    @property
    def law(self) -> Law:
        return self._law

    @property
    def problem(self) -> Law:
        return self._law

    @cached_property
    def _law(self) -> Law:
        return self._stated(conditioned=self.conditioned)

    @cached_property
    def _outline(self) -> Law:
        """A law that tells whether the passage happens. A start on an absorbing end has a law only given arrival."""
        return self._stated(conditioned=True) if self.levels["x0"] in self.dynamics.bounds else self._law

    def _stated(self, *, conditioned: bool) -> Law:
        # `law_on` takes the kind of passage (a `Course`), the start, the threshold, and the level behind.
        # `with_proven_digits` keeps a value, and guards it from SymPy's guesses at its sign.
        sde = self.sde
        levels = {name: with_proven_digits(level) for name, level in self.levels.items()}
        if self.direction is None:
            course = Course(up=True, behind=EndRule.THRESHOLD, conditioned=conditioned)
            return law_on(sde, course, levels["x0"], levels["upper"], levels["lower"])

        barrier = barrier_name(levels)
        at_regular_end = EndRule.REFLECTS if self.dynamics.reflects_by_default else EndRule.UNSPECIFIED
        behind = EndRule(barrier) if barrier else at_regular_end
        course = Course(up=self.direction == "up", behind=behind, conditioned=conditioned)
        return law_on(sde, course, levels["x0"], levels["threshold"], levels[barrier] if barrier else None)

    @property
    def is_immediate(self) -> bool:
        return self.law.immediate

    @property
    def is_impossible(self) -> bool:
        return self._outline.impossible

    @property
    def is_certain(self) -> bool:
        return self.conditioned or bool(self._outline.happens == S.true)

    def check(self) -> None:
        _ = self._outline  # Stating the law refuses whatever is wrong with the ends.

    def warn_of_cut(self) -> None:
        """A start at one state loses nothing."""

    def curves(self) -> Curves:
        return {}

    def _float_law(self, passage: object) -> TimeDistribution:
        return Distribution(self.law, passage)

    def approximant(self, passage: object, request: choices.Request) -> choices.Choice:
        self.require_moments("laguerre()")
        if request.tol is not None:
            self.require_numbers("laguerre(tol=...)")
            return choices.for_tolerance(self.law, request)
        if self.symbols or request.has_symbols:
            return choices.for_symbols(self.law, request)
        return choices.for_passage(self.law, request)

    def quasi_stationary(self, passage: object) -> StateDistribution:
        self.require_numbers("quasi_stationary()")
        self.require_density("quasi_stationary()")
        # In the user's own drift and noise, and not in the variable of a standard diffusion.
        law = self.law.in_states()
        if law.pauses:  # The weight is 0 at some states that paths visit.
            raise ParameterError("quasi_stationary() needs a rate that is positive wherever a path can go")
        if not law.certain:
            raise ParameterError(
                "this passage has no quasi-stationary law: it may never happen, and in the end only the paths that are "
                "lost for ever are left; use conditional(), or first_exit() if a barrier is to end the passage too"
            )
        with one_thread(), np.errstate(all="ignore"):
            tables = Tables(SurvivingDensity(law))
            return StateDistribution(tables, f"{passage!r}.quasi_stationary()", "quasi-stationary")


class VaryingEngine(Engine):
    """A passage with a schedule or a random start."""

    @property
    def law(self) -> Law:
        raise ParameterError(
            "with a schedule or a random start there are no closed forms and no certified values; "
            "use distribution(), whose mean(), var() and cdf() are good to 1e-8"
        )

    @property
    def problem(self) -> ForwardProblem:
        return self._problem

    @cached_property
    def _problem(self) -> ForwardProblem:
        """The forward equation with the values of all names. Dividing by the weight changes to the counted time."""
        sde = self.sde
        values = {each: resolved(self.parameters[each.name], self.parameters) for each in sde.symbols if each != TIME}
        drift, spread, weight, low, high = substituted(sde.formulas, values)
        levels = {name: resolved(level, self.parameters) for name, level in self.levels.items()}
        sides = self._sides(levels)
        return ForwardProblem(drift / weight, spread / weight, (low, high), levels["x0"], sides, self.conditioned)

    def _sides(self, levels: Values) -> tuple[Side, Side]:
        """What bounds the paths below and above. A side without a level is the end of the domain."""
        if self.direction is None:
            return Side(levels["lower"], EndRule.THRESHOLD), Side(levels["upper"], EndRule.THRESHOLD)
        if "before" in levels:
            behind = Side(levels["before"], EndRule.ABSORBS)
        elif "reflect" in levels or self.dynamics.reflects_by_default:
            behind = Side(levels.get("reflect"), EndRule.REFLECTS)
        else:
            behind = Side(None, EndRule.UNSPECIFIED)
        ahead = Side(levels["threshold"], EndRule.THRESHOLD)
        return (behind, ahead) if self.direction == "up" else (ahead, behind)

    def _schedules(self) -> dict[str, Expr]:
        """The parameters and levels that depend on the time, with values for the names in them."""
        parameters = self.parameters
        return {name: resolved(value, parameters, (name,)) for name, value in parameters.items() if value.has(TIME)}

    @property
    def is_immediate(self) -> bool:
        return not self.symbols and self.problem.immediate

    @property
    def is_impossible(self) -> bool:
        return False  # Only a march tells.

    @property
    def is_certain(self) -> bool:
        return False  # Only a march tells.

    def check(self) -> None:
        if self.weight != 1 and _has_schedule(self.dynamics, self.parameters):
            raise ParameterError("accumulated() cannot follow a schedule, which runs on the time that it replaces")
        if self.parameters["x0"].is_infinite:
            raise refuse("x0", self.parameters["x0"], "finite under a schedule")
        schedules = self._schedules()
        for name, schedule in schedules.items():
            if name not in LEVELS:
                check_range(name, schedule, self.dynamics.range(name))
        if self.symbols:  # The rest waits for their values.
            return

        for name, schedule in schedules.items():
            if name in LEVELS:
                check_level(name, schedule, self.dynamics.bounds, self.problem.meeting)  # until two boundaries meet
        if self.weight != 1:
            self._require_running_clock()
        self.problem.validate()
        if not self.problem.immediate:
            is_singular(self.problem)  # It refuses a coefficient that is not integrable at t = 0.

    def _require_running_clock(self) -> None:
        """Refuses a weight with a zero where paths go, since the march runs on the counted time."""
        sides = self._sides({name: with_proven_digits(level) for name, level in self.levels.items() if name != "x0"})
        ends = self.dynamics.bounds
        low, high = (end if side.level is None else side.level for side, end in zip(sides, ends, strict=True))
        if self.sde.between(low, high).pauses:
            raise ParameterError("a rate that is 0 in places needs a number as x0, and not a random start")

    def warn_of_cut(self) -> None:
        start = self.parameters["x0"]
        if isinstance(start, RandomStart) and not self.symbols:
            start.warn_of_cut(*self.problem.room)  # the states between which paths may start

    def curves(self) -> Curves:
        formulas = self._schedules()
        at_start = {X: sympy.Rational(repr(self.problem.centre))}  # the start, or the median of a random one
        drift, noise = self.dynamics.written(X)
        if drift.has(TIME):
            formulas["drift at the start"] = substituted(self.problem.drift, at_start)
        if noise.has(TIME):
            formulas["noise at the start"] = substituted(sympy.sqrt(self.problem.spread), at_start)
        return {name: partial(in_time.values, formula) for name, formula in formulas.items()}

    def _float_law(self, passage: object) -> Marched:
        return Marched(self.problem, passage)

    def approximant(self, passage: object, request: choices.Request) -> choices.Choice:
        self.require_numbers("laguerre() with a schedule or a random start")
        self.require_density("distribution()")
        return choices.for_floats(self._float_law(passage), request)

    def quasi_stationary(self, passage: object) -> StateDistribution:
        raise ParameterError(
            "quasi_stationary() needs constant parameters and levels, and a number as x0; it is the same for any number"
        )


def _has_schedule(dynamics: Dynamics, parameters: Values) -> bool:
    """Whether the model, a level or any other name depends on the time."""
    return dynamics.scheduled or any(value.has(TIME) for value in parameters.values())


def engine_for(
    dynamics: Dynamics, parameters: Values, direction: str | None, weight: Expr, *, conditioned: bool
) -> Engine:
    """The engine that can answer this passage. The arguments are the fields of `Engine`."""
    varies = _has_schedule(dynamics, parameters) or isinstance(parameters["x0"], RandomStart)
    kind = VaryingEngine if varies else ConstantEngine
    return kind(dynamics, parameters, direction, weight, conditioned)
