"""What all the methods of a model stand on: its equation dX = drift dt + noise dW, and what a call may require of it.

This is where a model is asked whether it has a *schedule* (a parameter that depends on the time) or symbols. An
argument `call` is the user's call, such as "scale()", for a refusal to name.

In formulas X is the state and TIME the time. An `Sde` is the equation as the solvers take it; `sde(S.One)` counts time
at the rate 1, and not at a rate that a passage accumulates.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable

import sympy
from sympy import Expr, S

from ..._base.errors import ParameterError
from ..._diffusion.sde import Coefficients, Sde
from ..._expressions.building import substituted
from ..._expressions.in_time import with_fractional_parts
from ..._expressions.variables import TIME, X
from ..._laws.schedules.schedule_text import resolved
from ..specification.dynamics import Dynamics


def coefficients_of(dynamics: Dynamics, weight: Expr) -> Coefficients:
    """The drift, the spread (noise²) and the `weight` at which time is counted, with the values of the parameters.

    The values are put in last, which avoids SymPy's slow powers of numbers. A `Dummy` in the weight is left in it.
    """
    drift, noise = dynamics.written(X)  # with a symbol for each parameter
    formulas = sympy.Tuple(drift, noise**2, weight)
    parameters = dynamics.parameters
    names = formulas.free_symbols - {X, TIME} - weight.atoms(sympy.Dummy)
    # `resolved` fills in the names that a schedule has. Mod, floor and ceiling are then written in fractional parts.
    values = {each: resolved(parameters[each.name], parameters) for each in names}
    drift, spread, weight = map(with_fractional_parts, substituted(formulas, values))
    return drift, spread, weight


def _refuse_symbols(call: str, symbols: Iterable[Expr]) -> None:
    if names := sorted(set(map(str, symbols))):
        raise ParameterError(f"{call} needs numbers, but the model has the symbols {', '.join(names)}")


class Equation(ABC):
    """An SDE with named parameters."""

    @property
    @abstractmethod
    def _dynamics(self) -> Dynamics:
        """The equation as passages see it."""

    def _require_constants(self, call: str, advice: str = "") -> None:
        """Refuses a schedule. `advice` ends the message."""
        if self._dynamics.scheduled:
            raise ParameterError(f"{call} needs constant parameters; ask it of the model without its schedule{advice}")

    def _require_numbers(self, call: str) -> None:
        """Refuses a schedule, and symbols."""
        self._require_constants(call)
        _refuse_symbols(call, sympy.Tuple(*self._dynamics.parameters.values()).free_symbols)

    def _constant_sde(self, call: str) -> Sde:
        """The diffusion, which may have symbols but no schedule."""
        self._require_constants(call, ", or use generator(), or the distribution() of a passage")
        return self._dynamics.sde(S.One)

    def _numeric_sde(self, call: str) -> Sde:
        """The diffusion, which may have neither symbols nor a schedule."""
        self._require_numbers(call)
        return self._dynamics.sde(S.One)

    def _sde_without_symbols(self, call: str) -> Sde:
        """The diffusion, which may have a schedule but no symbols."""
        dynamics = self._dynamics
        sde = dynamics.sde(S.One)
        constants = [value for value in dynamics.parameters.values() if not value.has(TIME)]
        symbols = set().union(*(value.free_symbols for value in constants))
        if dynamics.scheduled:  # A schedule may use names that are not the model's, and so have no value.
            symbols |= set(sde.symbols) - {TIME}
        _refuse_symbols(call, symbols)
        return sde
