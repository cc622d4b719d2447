"""What every model shares."""

import copy
from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import MISSING, dataclass, field, fields, replace
from functools import partial
from typing import Any, ClassVar, Self, TypeAlias

import sympy
from sympy import Expr, S

from ..._base.caching import cached_property
from ..._base.errors import ParameterError, warn
from ..._base.inputs import Domain, Number, choice
from ..._base.numbers import guarded, to_float
from ..._base.progress import methods_with_progress
from ..._diffusion.normal_form import NormalForm
from ..._diffusion.sde import Coefficients, Sde, sde_of
from ..._expressions.building import substituted
from ..._expressions.in_time import in_saws
from ..._expressions.variables import TIME, X
from ..._laws.schedules.schedule_text import check_range, given, resolved, typed
from ..passage.passage import Passage
from ..passage.sde_latex import model_latex
from ..specification.dynamics import Dynamics
from ..specification.spec import announced, passage_of
from .evolution import Evolution
from .handbook import Handbook

#: A level as a user may give it. A start may also be a distribution of SciPy's, whose classes share no base.
Level: TypeAlias = Number | object
#: The field of a model, which is given as a `Number` or a schedule and held as an exact `Expr`. No one type says both.
Parameter: TypeAlias = Any

MODELS: dict[str, type["NamedModel"]] = {}


class _Unset(int):
    """A default, which is told apart from the same number typed by the user."""


def parameter(domain: Domain, default: int | None = None, *, times: str | None = None) -> Any:
    """Declare a parameter and the values that it may take. `times` names one that it acts through, as a product."""
    return field(default=MISSING if default is None else _Unset(default), metadata={"domain": domain, "times": times})


@methods_with_progress
class Model(Handbook, Evolution):
    """What a user can ask of any SDE."""

    @property
    def parameters(self) -> dict[str, Expr]:
        """The parameters by name, as exact SymPy values."""
        return self._dynamics.parameters

    def replace(self, /, **values: Level) -> Self:
        """The same model with other `values` for some of its parameters.

        >>> import symfpt as sf
        >>> sf.Feller(kappa=1, theta=2, sigma=1).replace(theta=3)
        Feller(kappa=1, theta=3, sigma=1)
        """
        for name in values:
            choice("a name in replace()", name, self.parameters)
        return self._dynamics.replaced(values).model

    def first_passage(
        self,
        x0: Level,
        threshold: Level,
        *,
        direction: str | None = None,
        before: Level | None = None,
        reflect: Level | None = None,
    ) -> Passage:
        """The time T to reach `threshold` from `x0`; infinite if the level `before` is met first.

        `reflect` is a wall behind the start. `direction` is "up" or "down", and is needed only where symbols leave
        it open. A level may be a number, a symbol, text in names such as "K/2", or a schedule such as "1 + t/2";
        `x0` may be a continuous distribution of SciPy's.

        >>> import symfpt as sf
        >>> sf.BrownianMotion(mu=0, sigma=1).first_passage(1, 4, before=0).probability()
        1/4
        """
        levels = {"x0": x0, "threshold": threshold}
        levels |= {name: value for name, value in (("before", before), ("reflect", reflect)) if value is not None}
        return announced(passage_of(Passage, self._dynamics, levels, direction))

    def first_exit(self, x0: Level, lower: Level, upper: Level) -> Passage:
        """The time to leave the band between `lower` and `upper` from `x0`, on either side.

        The levels are as for `first_passage`.

        >>> import symfpt as sf
        >>> sf.BrownianMotion(mu=0, sigma=1).first_exit(1, 0, 4).mean()
        3
        """
        return announced(passage_of(Passage, self._dynamics, {"x0": x0, "lower": lower, "upper": upper}, None))

    def boundaries(self) -> tuple[str, str]:
        """Feller's class of the lower and the upper end: "natural", "entrance", "exit" or "regular".

        >>> import symfpt as sf
        >>> sf.Feller(kappa=1, theta=0.2, sigma=1).boundaries()
        ('regular', 'natural')
        """
        sde = self._numeric_sde("boundaries()")
        lower, upper = sde.boundary(False), sde.boundary(True)
        if doubt := lower.doubt or upper.doubt:
            warn(f"the class of an end is an estimate, since {doubt}")
        return lower.name, upper.name

    def _repr_latex_(self) -> str:
        return f"${model_latex(self._dynamics)}$"


def dynamics_of_model(model: Model) -> Dynamics:
    """A model as its passages see it, for the packages above."""
    return model._dynamics


def coefficients_of(dynamics: Dynamics, weight: Expr) -> Coefficients:
    """The drift, the spread and the weight, with the values of the parameters put in without SymPy's slow powers."""
    drift, noise = dynamics.written(X)
    formulas, known = sympy.Tuple(drift, noise**2, weight), dynamics.parameters
    values = {each: resolved(known[each.name], known) for each in formulas.free_symbols - {X, TIME}}
    drift, spread, weight = map(in_saws, substituted(formulas, values))
    return drift, spread, weight


@dataclass(frozen=True, repr=False)
class NamedModel(Model):
    """An SDE dX = drift(X) dt + noise(X) dW, with exact or symbolic parameters, or schedules."""

    #: The values that the state may take.
    _states: ClassVar[Domain] = "positive"

    #: What a regular end behind the start does if the user does not say. If it reflects, it may be a level too.
    _regular_end: ClassVar[str] = "ask"

    #: How a user makes it, if not by its name. Such a model is not among MODELS, which the command line offers.
    _title: ClassVar[str] = ""

    def __init_subclass__(cls) -> None:
        if not cls._title:
            MODELS[cls.__name__] = cls

    def __post_init__(self) -> None:
        unset = {name for name, value in self.parameters.items() if isinstance(value, _Unset)}
        for item in fields(self):
            value = given(item.name, getattr(self, item.name), item.metadata["domain"])
            partner = item.metadata["times"]
            object.__setattr__(self, item.name, value)
            if partner in unset and value != 0:
                message = (
                    f"{item.name} has no effect, since it acts as {partner}·{item.name} and {partner} is 0 by default"
                )
                warn(f"{message}; give {partner}, as 1 if {item.name} is a rate")
        for name, value in self.parameters.items():
            if value.has(TIME):
                check_range(name, resolved(value, self.parameters, (name,)), self._domains()[name])

    @classmethod
    def _domains(cls) -> dict[str, Domain]:
        return {item.name: item.metadata["domain"] for item in fields(cls)}

    @classmethod
    def symbolic(cls) -> Self:
        """The model with a positive symbol for each parameter.

        >>> import symfpt as sf
        >>> sf.Feller.symbolic()
        Feller(kappa=kappa, theta=theta, sigma=sigma)
        """
        return cls(**{name: sympy.Symbol(name, positive=True) for name in cls._domains()})

    @property
    def parameters(self) -> dict[str, Expr]:
        """The parameters by name, as exact SymPy values."""
        return {name: getattr(self, name) for name in self._domains()}

    @abstractmethod
    def drift(self, x: Expr) -> Expr:
        """The coefficient of dt."""

    @abstractmethod
    def noise(self, x: Expr) -> Expr:
        """The coefficient of dW."""

    @abstractmethod
    def _reduce(self) -> NormalForm:
        """The family that the model belongs to, with the scales of the level and of time."""

    @property
    def _dynamics(self) -> "ModelDynamics":
        return ModelDynamics(self)

    def _guarded(self) -> Self:
        """The model with its parameters made safe from SymPy's guesses of their signs, to build formulas from."""
        safe = copy.copy(self)
        vars(safe).update({name: guarded(value) for name, value in self.parameters.items()})
        return safe

    def _state(self, x: Expr) -> Expr:
        """The change of variable y(x) that makes the family's level scale·y."""
        return x

    @abstractmethod
    def _stationary(self) -> tuple[str, dict[str, Expr]]:
        """The name and the arguments of the stationary law in `scipy.stats`."""

    def stationary(self) -> Any:
        """The stationary law, as a frozen `scipy.stats` distribution."""
        import scipy.stats

        self._require_numbers("stationary()")
        safe = self._guarded()
        if any(end.loses or end.lingers for end in safe._reduce().family.ends):
            raise ParameterError(
                f"{self!r} has no stationary law: paths drift away, as they do unless ρ > 0 and K is finite"
            )
        name, arguments = safe._stationary()
        return getattr(scipy.stats, name)(**{key: to_float(value) for key, value in arguments.items()})

    def __repr__(self) -> str:
        return (
            f"{self._title or type(self).__name__}({', '.join(f'{k}={typed(v)}' for k, v in self.parameters.items())})"
        )


@dataclass(frozen=True)
class ModelDynamics:
    """A model as its passages see it."""

    model: NamedModel

    @cached_property
    def _safe(self) -> NamedModel:
        return self.model._guarded()

    @property
    def parameters(self) -> dict[str, Expr]:
        return self.model.parameters

    def domain(self, name: str) -> Domain:
        return self.model._domains().get(name, self.model._states)

    def range(self, name: str) -> Domain:
        return self.model._domains().get(name, "real")

    @cached_property
    def scheduled(self) -> bool:
        return any(value.has(TIME) for value in self.parameters.values())

    state_name = "x"

    @property
    def bounds(self) -> tuple[Expr, Expr]:
        return S.Zero if self.model._states == "positive" else S.NegativeInfinity, S.Infinity

    @property
    def regular_end(self) -> str:
        return self.model._regular_end

    def level(self, name: str, value: object) -> Expr:
        at_zero = self.regular_end == "reflect" and name != "x0"
        return given(name, value, "non-negative" if at_zero else self.domain(name))

    @cached_property
    def _sde(self) -> Sde:
        form = None if self.scheduled else self.normal_form
        return Sde(partial(coefficients_of, self, S.One), *self.bounds, form)

    def sde(self, weight: Expr) -> Sde:
        return self._sde if weight == 1 else sde_of(*coefficients_of(self, weight), *self.bounds)

    def replaced(self, values: Mapping[str, object]) -> "ModelDynamics":
        return ModelDynamics(replace(self.model, **values))

    def coefficients(self, x: Expr) -> tuple[Expr, Expr]:
        return self._safe.drift(x), self._safe.noise(x)

    def written(self, x: Expr) -> tuple[Expr, Expr]:
        return ModelDynamics(self.model.symbolic()).coefficients(x)

    @cached_property
    def normal_form(self) -> NormalForm:
        """The family of a model without a schedule, and its change of variable."""
        return self._safe._reduce()._replace(state=self._state)

    def _state(self, x: Expr) -> Expr:
        return guarded(self._safe._state(guarded(x)))
