"""What each group of a model's methods stands on: its equation, and the checks on that."""

from abc import ABC, abstractmethod

from sympy import S

from ..._base.errors import ParameterError
from ..._diffusion.sde import Sde
from ..specification.dynamics import Dynamics


class Equation(ABC):
    """An SDE with named parameters."""

    @property
    @abstractmethod
    def _dynamics(self) -> Dynamics: ...

    def _require_numbers(self, call: str) -> None:
        if self._dynamics.scheduled:
            raise ParameterError(f"{call} needs constant parameters; ask it of the model without its schedule")
        if symbols := sorted({str(x) for value in self._dynamics.parameters.values() for x in value.free_symbols}):
            raise ParameterError(f"{call} needs numbers, but the model has the symbols {', '.join(symbols)}")

    def _numeric_sde(self, call: str) -> Sde:
        self._require_numbers(call)
        return self._dynamics.sde(S.One)
