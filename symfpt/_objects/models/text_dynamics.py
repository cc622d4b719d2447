"""A user's own equation, a `Diffusion`, as its passages see it.

The drift and the noise are kept as they were typed: formulas in the state X and in a symbol for each parameter, with
the values beside them. So a fit can change the values without parsing again, and the *normal form* (the change of
variable that makes the equation a solvable family, if there is one) is looked for once for all values of the same
signs. A *schedule* is a parameter that depends on the time.

A *family* is a standard diffusion with hypergeometric solutions, and a *level* is the start or a boundary of a passage.
A *census* is a series of counts of one population. An `Sde` is the equation as the solvers take it, with a *weight*:
the rate at which time is counted, which is 1 on the diffusion's *own clock*.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache, partial
from typing import Any

import sympy
from sympy import Expr, S

from ..._base.caching import cached_property
from ..._base.errors import ParameterError
from ..._base.inputs import Domain, refuse, shown
from ..._base.numbers import never, sign
from ..._diffusion.normal_form import NormalForm
from ..._diffusion.recognition import recognise
from ..._diffusion.sde import Sde, sde_of
from ..._diffusion.stratonovich import ito_drift, require_continuous
from ..._expressions.building import substituted
from ..._expressions.parser import require_modest_powers, symbol
from ..._expressions.variables import TIME, X
from ..._laws.schedules.random_start import RandomStart
from ..._laws.schedules.schedule_text import given, resolved
from .equation import coefficients_of


def _is_empty(low: Expr, high: Expr) -> bool:
    """Whether the interval from low to high is empty for all values of the symbols."""
    if low.is_finite and high.is_finite:
        return low == high or never(high - low, 1)  # It cannot have the sign 1.
    return low == high or S.Infinity in (low, -high)


def _side_of_end(level: Expr, end: Expr, inward: int) -> int | None:
    """The sign of level − end; None if symbols leave it open. `inward` is 1 at the lower end, and −1 at the upper."""
    if level == end:
        return 0
    if end.is_infinite and level.is_finite:
        return inward
    return sign(level - end)


@dataclass(frozen=True)
class TextDynamics:
    """The equation of a `Diffusion`. The protocol `Dynamics` says what the members without a docstring are."""

    drift: Expr
    noise: Expr
    #: The domain as the user gave it, or None for the default.
    ends: tuple[Expr, Expr] | None
    state_name: str
    #: Whether `drift` is in Stratonovich's sense.
    stratonovich: bool
    #: The parameters by name.
    values: tuple[tuple[str, Expr], ...]
    #: Makes the `Diffusion` that holds such an equation.
    to_model: Callable[["TextDynamics"], Any] = field(compare=False, repr=False)

    reflects_by_default = False

    @cached_property
    def model(self) -> Any:
        return self.to_model(self)

    @property
    def parameters(self) -> dict[str, Expr]:
        return dict(self.values)

    @cached_property
    def _substitutions(self) -> dict[Expr, Expr]:
        """The value of each parameter's symbol. The names in a schedule have their values too."""
        return {symbol(name): resolved(value, self.parameters, (name,)) for name, value in self.values}

    def _with_values(self, formula: Expr, x: Expr = X) -> Expr:
        """A formula at the state x, with the values of the parameters."""
        return substituted(formula, self._substitutions | {X: x})

    @cached_property
    def is_noiseless(self) -> bool:
        """Whether the noise is 0 everywhere, which only a census with counting error can use."""
        return bool(self._with_values(self.noise) == 0)

    @cached_property
    def _written_ends(self) -> tuple[Expr, Expr]:
        """The domain in the names of parameters. By default it starts at 0 if the noise vanishes there."""
        if self.ends:
            return self.ends
        # A noise such as sigma*x keeps its domain when sigma is 0.
        at_zero = substituted(self.noise, {X: S.Zero}) if self.is_noiseless else self._with_values(self.noise, S.Zero)
        low = S.Zero if at_zero.doit() in (0, S.NaN) else S.NegativeInfinity
        return low, S.Infinity

    @cached_property
    def bounds(self) -> tuple[Expr, Expr]:
        low, high = self._written_ends
        return self._with_values(low), self._with_values(high)

    def domain(self, name: str) -> Domain:
        """A fit keeps a positive parameter positive, and a level too if the domain has no negative states."""
        value = self.parameters.get(name)
        is_positive = sign(self.bounds[0]) in (0, 1) if value is None else sign(value) == 1
        return "positive" if is_positive else "real"

    def range(self, name: str) -> Domain:
        return "real"

    @cached_property
    def scheduled(self) -> bool:
        return sympy.Tuple(self.drift, self.noise, *self.parameters.values()).has(TIME)

    def level(self, name: str, value: object) -> Expr:
        """The user's level as an exact value, a schedule or a random start. One at an end is that end's expression."""
        level = given(name, value, "real or infinite", self.state_name)
        if level.has(TIME, RandomStart):
            return level
        low, high = self.bounds
        for end, inward in ((low, 1), (high, -1)):
            side = _side_of_end(level, end, inward)
            if side == -inward:
                raise refuse(name, value, f"in the domain from {shown(low)} to {shown(high)}")
            if side == 0:
                level = end
        return level

    def checked(self) -> "TextDynamics":
        """Itself, if the equation is regular inside its domain, as far as symbols let that be seen."""
        require_modest_powers("drift", self.drift, self._substitutions)
        require_modest_powers("noise", self.noise, self._substitutions)
        low, high = self.bounds
        if low.has(TIME) or high.has(TIME):
            raise ParameterError("the domain cannot depend on the time; let before= or reflect= move instead")
        if _is_empty(low, high):
            raise refuse("domain", (low, high), "a pair with the lower end first")
        if self.is_noiseless:
            return self

        sde = self.sde(S.One)
        if not sde.symbols:
            sde.check()
        if self.stratonovich:
            require_continuous(self._with_values(self.noise), sde)
        return self

    def replaced(self, values: Mapping[str, object]) -> "TextDynamics":
        changed = {name: given(name, value, "real", self.state_name) for name, value in values.items()}
        return replace(self, values=tuple((self.parameters | changed).items())).checked()

    @cached_property
    def _ito_drift(self) -> Expr:
        return ito_drift(self.drift, self.noise) if self.stratonovich else self.drift

    def coefficients(self, x: Expr) -> tuple[Expr, Expr]:
        return self._with_values(self._ito_drift, x), self._with_values(self.noise, x)

    def written(self, x: Expr) -> tuple[Expr, Expr]:
        return substituted(self._ito_drift, {X: x}), substituted(self.noise, {X: x})

    def _normal_form_by_signs(self) -> NormalForm | None:
        """The normal form, if the parameters are numbers and the text has one for all values of their signs."""
        if self.scheduled or not self.values:
            return None
        values = self._substitutions
        signs = {name: sign(value) if value.is_number else None for name, value in values.items()}
        if None in signs.values():
            return None
        text = replace(self, values=(), ends=self._written_ends)
        symbols, form = _recognised(text, tuple(signs.items()))
        return form.at(dict(zip(symbols, values.values(), strict=True))) if form else None

    @cached_property
    def _sde(self) -> Sde:
        """The diffusion on its own clock. Without a normal form for these signs, one is sought for these values."""
        if form := self._normal_form_by_signs():
            return Sde(partial(coefficients_of, self, S.One), *self.bounds, form)
        return sde_of(*coefficients_of(self, S.One), *self.bounds)

    def sde(self, weight: Expr) -> Sde:
        if self.is_noiseless:
            raise ParameterError(
                "the noise vanishes everywhere, so nothing is random but the counting error of a census. Such a model "
                "has a Census.log_likelihood, and its fit has a risk(); for all else the noise must not be 0"
            )
        return self._sde if weight == 1 else sde_of(*coefficients_of(self, weight), *self.bounds)


@lru_cache(maxsize=64)
def _recognised(text: TextDynamics, signs: tuple[tuple[Expr, int], ...]) -> tuple[list[Expr], NormalForm | None]:
    """A new symbol for each parameter, of the sign given, and the normal form of the equation in those symbols."""
    symbols = []
    values = {}
    for name, side in signs:
        signed = sympy.Dummy(positive=side > 0 or None, negative=side < 0 or None)
        symbols.append(signed)
        values[name] = signed if side else S.Zero
    drift, noise, *ends = substituted(sympy.Tuple(*text.written(X), *(text.ends or ())), values)
    return symbols, recognise(drift, noise**2, S.One, *ends)
