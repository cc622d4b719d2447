"""What every model shares."""

import copy
import warnings
from abc import ABC, abstractmethod
from dataclasses import MISSING, dataclass, field, fields
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self

import sympy
from sympy import Expr

from .._basics.errors import AccuracyWarning, ParameterError
from .._basics.inputs import Domain, constant, exact
from .._basics.numbers import guarded, to_float
from .._families import Equation

if TYPE_CHECKING:
    from .._passage.passage import Passage

MODELS: dict[str, type["Model"]] = {}


class Reduction(NamedTuple):
    """The model as an equation: a state y is at the level scale·y, and time runs `rate` times faster."""

    equation: Equation
    scale: Expr
    rate: Expr
    increasing: bool = True


class _Unset(int):
    """A default, which is told apart from the same number typed by the user."""


def parameter(domain: Domain, default: int | None = None, *, times: str | None = None) -> Any:
    """Declare a parameter and the values that it may take. `times` names one that it acts through, as a product."""
    return field(default=MISSING if default is None else _Unset(default), metadata={"domain": domain, "times": times})


def shown(value: Expr) -> str:
    """A value as a user would type it."""
    if value.is_Rational and not value.is_Integer and exact("value", text := repr(to_float(value))) == value:
        return text
    return str(value)


@dataclass(frozen=True, repr=False)
class Model(ABC):
    """An SDE dX = drift(X) dt + noise(X) dW, with exact or symbolic parameters."""

    #: The values that the state may take.
    _states: ClassVar[Domain] = "positive"

    def __init_subclass__(cls) -> None:
        MODELS[cls.__name__] = cls

    def __post_init__(self) -> None:
        unset = {name for name, value in self.parameters.items() if isinstance(value, _Unset)}
        for item in fields(self):
            value = constant(item.name, getattr(self, item.name), item.metadata["domain"], 3)
            partner = item.metadata["times"]
            object.__setattr__(self, item.name, value)
            if partner in unset and value != 0:
                message = (
                    f"{item.name} has no effect, since it acts as {partner}·{item.name} and {partner} is 0 by default"
                )
                warnings.warn(f"{message}; give {partner}, as 1 if {item.name} is a rate", AccuracyWarning, 3)

    @classmethod
    def _domains(cls) -> dict[str, Domain]:
        return {item.name: item.metadata["domain"] for item in fields(cls)}

    @classmethod
    def symbolic(cls) -> Self:
        """The model with a positive symbol for each parameter."""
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
    def _reduce(self) -> Reduction: ...

    def _guarded(self) -> Self:
        """The model from which formulas are built."""
        safe = copy.copy(self)
        vars(safe).update({name: guarded(value) for name, value in self.parameters.items()})
        return safe

    def _state(self, x: Expr) -> Expr:
        """The change of variable y(x)."""
        return x

    @abstractmethod
    def _stationary(self) -> tuple[str, dict[str, Expr]]:
        """The name and the arguments of the stationary law in `scipy.stats`."""

    def stationary(self) -> Any:
        """The stationary law, as a frozen `scipy.stats` distribution."""
        import scipy.stats

        if symbols := set().union(*(value.free_symbols for value in self.parameters.values())):
            raise ParameterError(f"stationary() needs numbers, but the model has the symbols {symbols}")
        equation = (safe := self._guarded())._reduce().equation
        if not all(equation.certain(up) and equation.has_moments(up) for up in (True, False)):
            raise ParameterError(f"{self!r} has no stationary law, which needs ρ > 0 and a finite K")
        name, arguments = safe._stationary()
        return getattr(scipy.stats, name)(**{key: to_float(value) for key, value in arguments.items()})

    def first_passage(self, x0: Any, threshold: Any, *, direction: str | None = None, before: Any = None) -> "Passage":
        """The time to reach `threshold` from `x0`; infinite if the level `before` is met first.

        `direction` is "up" or "down", and is needed only where symbols leave it open.
        """
        from .._passage.passage import Passage

        return Passage._to_threshold(self, x0, threshold, direction, before)

    def first_exit(self, x0: Any, lower: Any, upper: Any) -> "Passage":
        """The time to leave the band between `lower` and `upper`, on either side."""
        from .._passage.passage import Passage

        return Passage._out_of_band(self, x0, lower, upper)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(f'{k}={shown(v)}' for k, v in self.parameters.items())})"

    def _repr_latex_(self) -> str:
        from .._typesetting.printer import model_latex

        return f"${model_latex(self)}$"
