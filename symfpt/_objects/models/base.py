"""What every named model shares, such as `Logistic` or `Feller`.

A named model is a frozen dataclass whose fields are its parameters. It declares its drift and noise, its stationary
law, and its *normal form*: the change of variable and of the unit of time that turns it into a *family*, one of the
generators whose solutions are hypergeometric functions. A *schedule* is a parameter that depends on the time; a model
with one has no normal form.

SymPy guesses the sign of a number from two digits, so formulas are built from *guarded* numbers, which it cannot
guess at.

A *level* is the start or a boundary of a passage, and *behind* the start is its side away from the threshold. `given`
reads a user's value as an exact constant or a schedule in TIME, and `resolved` fills in the names that a schedule has.
"""

import copy
from abc import abstractmethod
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import MISSING, dataclass, field, fields, replace
from functools import partial
from typing import Any, ClassVar, Self, TypeAlias

import sympy
from sympy import Expr, S

from ..._base.caching import cached_property
from ..._base.errors import ParameterError, warn
from ..._base.inputs import Domain, to_exact
from ..._base.numbers import to_float, with_proven_digits
from ..._diffusion.normal_form import NormalForm
from ..._diffusion.sde import Sde, sde_of
from ..._expressions.variables import TIME
from ..._laws.schedules.schedule_text import check_range, given, resolved, typed
from ..specification.dynamics import Dynamics
from .equation import coefficients_of
from .model import Model

#: The field of a model, which is given as a `Number` or a schedule and held as an exact `Expr`. No one type says both.
Parameter: TypeAlias = Any

#: The named models that the command line offers, by the names of their classes.
MODELS: dict[str, type["NamedModel"]] = {}


class _Unset(int):
    """A default, which is told apart from the same number typed by the user."""


def parameter(domain: Domain, default: int | None = None, *, times: str | None = None) -> Any:
    """Declares a parameter and the values that it may take. `times` names one that it acts through, as a product."""
    return field(default=MISSING if default is None else _Unset(default), metadata={"domain": domain, "times": times})


def dynamics_of_model(model: Model) -> Dynamics:
    """A model as its passages see it, for the packages above."""
    return model._dynamics


@dataclass(frozen=True, repr=False)
class NamedModel(Model):
    """An SDE dX = drift(X) dt + noise(X) dW, with exact or symbolic parameters, or schedules."""

    #: The values that the state may take.
    _states: ClassVar[Domain] = "positive"

    #: Whether a regular end behind the start reflects unless the user says otherwise. If so, it may be a level too.
    _reflects_by_default: ClassVar[bool] = False

    #: How a user makes it, if not by the name of its class. Such a model is not among MODELS.
    _title: ClassVar[str] = ""

    def __init_subclass__(cls) -> None:
        if not cls._title:
            MODELS[cls.__name__] = cls

    def __post_init__(self) -> None:
        """Checks each parameter, and holds it as an exact value."""
        unset = {name for name, value in self.parameters.items() if isinstance(value, _Unset)}
        for item in fields(self):
            name = item.name
            value = given(name, getattr(self, name), item.metadata["domain"])
            object.__setattr__(self, name, value)
            factor = item.metadata["times"]
            if factor in unset and value != 0:
                warn(
                    f"{name} has no effect, since it acts as {factor}·{name} and {factor} is 0 by default; "
                    f"give {factor}, as 1 if {name} is a rate"
                )
        for name, value in self.parameters.items():
            if value.has(TIME):
                check_range(name, resolved(value, self.parameters, (name,)), self._domains()[name])

    @classmethod
    def _domains(cls) -> dict[str, Domain]:
        """The values that each parameter may take."""
        return {item.name: item.metadata["domain"] for item in fields(cls)}

    @classmethod
    def symbolic(cls) -> Self:
        """The model with a positive symbol for each parameter.

        Returns
        -------
        Model
            A model of this class. Each symbol has the name of its parameter.

        Examples
        --------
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
        """The coefficient of dt.

        Parameters
        ----------
        x : number or SymPy expression
            The state.

        Returns
        -------
        sympy.Expr
            The drift at x.

        Examples
        --------
        >>> import symfpt as sf, sympy
        >>> sf.Feller(kappa=1, theta=2, sigma=3).drift(sympy.Symbol("x"))
        2 - x
        """

    @abstractmethod
    def noise(self, x: Expr) -> Expr:
        """The coefficient of dW.

        Parameters
        ----------
        x : number or SymPy expression
            The state.

        Returns
        -------
        sympy.Expr
            The noise at x.

        Examples
        --------
        >>> import symfpt as sf, sympy
        >>> sf.Feller(kappa=1, theta=2, sigma=3).noise(sympy.Symbol("x"))
        3*sqrt(x)
        """

    @abstractmethod
    def _reduce(self) -> NormalForm:
        """The family that the model belongs to, with the scales of the family's variable and of its time."""

    def _state(self, x: Expr) -> Expr:
        """The change of variable y(x): the family's variable is y times the scale that `_reduce` gives."""
        return x

    @abstractmethod
    def _stationary(self) -> tuple[str, dict[str, Expr]]:
        """The name and the arguments of the stationary law in `scipy.stats`."""

    @property
    def _dynamics(self) -> "ModelDynamics":
        return ModelDynamics(self)

    def _guarded(self) -> Self:
        """A copy with guarded parameters, to build formulas from."""
        safe = copy.copy(self)
        vars(safe).update({name: with_proven_digits(value) for name, value in self.parameters.items()})
        return safe

    def stationary(self) -> Any:
        """The stationary law of the state. A regular end reflects.

        Returns
        -------
        frozen scipy.stats distribution
            The law. `stationary_density` gives its formula.

        Raises
        ------
        ParameterError
            If the model has symbols or a schedule, or has no stationary law.

        Examples
        --------
        >>> import symfpt as sf
        >>> sf.Feller(kappa=1, theta=2, sigma=1).stationary().var().item()
        1.0
        """
        import scipy.stats

        self._require_numbers("stationary()")
        safe = self._guarded()
        # An end `loses` paths if it attracts them for ever, and is `heavy_tailed` if a return from it has an infinite
        # moment. ρ is the logistic model's 2(r − qE)/σ² − 1.
        if any(end.loses or end.heavy_tailed for end in safe._reduce().family.ends):
            raise ParameterError(
                f"{self!r} has no stationary law: paths drift away, as they do unless ρ > 0 and K is finite"
            )
        name, arguments = safe._stationary()
        return getattr(scipy.stats, name)(**{key: to_float(value) for key, value in arguments.items()})

    def __repr__(self) -> str:
        arguments = ", ".join(f"{name}={typed(value)}" for name, value in self.parameters.items())
        return f"{self._title or type(self).__name__}({arguments})"


@dataclass(frozen=True)
class ModelDynamics:
    """A named model as its passages see it. The protocol `Dynamics` says what each public member is."""

    model: NamedModel

    state_name = "x"

    @cached_property
    def _guarded_model(self) -> NamedModel:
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

    @property
    def bounds(self) -> tuple[Expr, Expr]:
        low = S.Zero if self.model._states == "positive" else S.NegativeInfinity
        return low, S.Infinity

    @property
    def reflects_by_default(self) -> bool:
        return self.model._reflects_by_default

    def level(self, name: str, value: object) -> Expr:
        if name != "x0":
            return given(name, value, "non-negative" if self.reflects_by_default else self.domain(name))
        with suppress(TypeError, ValueError, ArithmeticError):  # Whether paths can leave an end is seen later.
            if (start := to_exact(value)) in self.bounds:
                return start
        return given(name, value, self.domain(name))

    @cached_property
    def _sde(self) -> Sde:
        """The diffusion with time counted at the rate 1. Its coefficients are built only if a call needs them."""
        form = None if self.scheduled else self.normal_form
        return Sde(partial(coefficients_of, self, S.One), *self.bounds, form)

    def sde(self, weight: Expr) -> Sde:
        return self._sde if weight == 1 else sde_of(*coefficients_of(self, weight), *self.bounds)

    def replaced(self, values: Mapping[str, object]) -> "ModelDynamics":
        return ModelDynamics(replace(self.model, **values))

    def coefficients(self, x: Expr) -> tuple[Expr, Expr]:
        return self._guarded_model.drift(x), self._guarded_model.noise(x)

    def written(self, x: Expr) -> tuple[Expr, Expr]:
        return ModelDynamics(self.model.symbolic()).coefficients(x)

    @cached_property
    def normal_form(self) -> NormalForm:
        """The family of a model without a schedule, and its change of variable."""
        return self._guarded_model._reduce()._replace(state=self._state)

    def _state(self, x: Expr) -> Expr:
        return with_proven_digits(self._guarded_model._state(with_proven_digits(x)))
