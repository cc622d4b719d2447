"""A user's own SDE."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import Any

import sympy
from sympy import Expr, S

from ..._base.caching import cached_property
from ..._base.errors import ParameterError, warn
from ..._base.inputs import Domain, Number, exact, refuse, shown
from ..._base.numbers import never, sign
from ..._base.progress import methods_with_progress
from ..._diffusion.normal_form import NormalForm
from ..._diffusion.recognition import recognise
from ..._diffusion.sde import Sde, sde_of
from ..._diffusion.stratonovich import ito_drift, require_continuous
from ..._expressions.building import substituted
from ..._expressions.parser import is_name, parse, require_modest_powers, require_no_infinity, symbol
from ..._expressions.variables import TIME, X
from ..._laws.schedules.random_start import RandomStart
from ..._laws.schedules.schedule_text import TAKEN, given, names_in, resolved, timed, typed
from .base import Model, coefficients_of


@dataclass(frozen=True)
class _Written:
    """A `Diffusion` as its passages see it. Formulas are in X and the names of the parameters."""

    drift: Expr
    noise: Expr
    ends: tuple[Expr, Expr] | None
    state_name: str
    stratonovich: bool
    values: tuple[tuple[str, Expr], ...]

    regular_end = "ask"

    @cached_property
    def model(self) -> "Diffusion":
        return _holding(self)

    @property
    def parameters(self) -> dict[str, Expr]:
        return dict(self.values)

    @cached_property
    def _values(self) -> dict[Expr, Expr]:
        return {symbol(name): resolved(value, self.parameters, (name,)) for name, value in self.values}

    def valued(self, formula: Expr, x: Expr = X) -> Expr:
        """A formula at x, with the values of the parameters."""
        return substituted(formula, self._values | {X: x})

    @cached_property
    def is_noiseless(self) -> bool:
        return bool(self.valued(self.noise) == 0)

    @cached_property
    def _ends(self) -> tuple[Expr, Expr]:
        if self.ends:
            return self.ends
        at_zero = substituted(self.noise, {X: S.Zero}) if self.is_noiseless else self.valued(self.noise, S.Zero)
        return S.Zero if at_zero.doit() in (0, S.NaN) else S.NegativeInfinity, S.Infinity

    @cached_property
    def bounds(self) -> tuple[Expr, Expr]:
        return self.valued(self._ends[0]), self.valued(self._ends[1])

    def domain(self, name: str) -> Domain:
        """A fit keeps a positive parameter positive."""
        value = self.parameters.get(name)
        return "positive" if (sign(self.bounds[0]) in (0, 1) if value is None else sign(value) == 1) else "real"

    def range(self, name: str) -> Domain:
        return "real"

    @cached_property
    def scheduled(self) -> bool:
        return sympy.Tuple(self.drift, self.noise, *self.parameters.values()).has(TIME)

    def level(self, name: str, value: object) -> Expr:
        level = given(name, value, "real" if name == "x0" else "real or infinite", self.state_name)
        if level.has(TIME, RandomStart):
            return level
        for way, end in zip((1, -1), self.bounds, strict=True):
            side = 0 if level == end else way if end.is_infinite and level.is_finite else sign(level - end)
            if side == -way:
                raise refuse(name, value, "in the domain from {} to {}".format(*map(shown, self.bounds)))
            level = end if side == 0 else level
        return level

    def checked(self) -> "_Written":
        """Itself, if the equation is regular inside its domain, as far as symbols let that be seen."""
        for what, formula in (("drift", self.drift), ("noise", self.noise)):
            require_modest_powers(what, formula, self._values)
        low, high = self.bounds
        if low.has(TIME) or high.has(TIME):
            raise ParameterError("the domain cannot depend on the time; let before= or reflect= move instead")
        if low == high or (never(high - low, 1) if low.is_finite and high.is_finite else S.Infinity in (low, -high)):
            raise refuse("domain", (low, high), "a pair with the lower end first")
        if self.is_noiseless:
            return self
        if not (sde := self.sde(S.One)).symbols:
            sde.check()
        if self.stratonovich:
            require_continuous(self.valued(self.noise), sde)
        return self

    def replaced(self, values: Mapping[str, object]) -> "_Written":
        changed = self.parameters | {
            name: given(name, value, "real", self.state_name) for name, value in values.items()
        }
        return replace(self, values=tuple(changed.items())).checked()

    @cached_property
    def _ito(self) -> Expr:
        return ito_drift(self.drift, self.noise) if self.stratonovich else self.drift

    def coefficients(self, x: Expr) -> tuple[Expr, Expr]:
        return self.valued(self._ito, x), self.valued(self.noise, x)

    def written(self, x: Expr) -> tuple[Expr, Expr]:
        return substituted(self._ito, {X: x}), substituted(self.noise, {X: x})

    @cached_property
    def _sde(self) -> Sde:
        """Where its text is a family for all values of these signs, that is recognised once, and not for each value."""
        values = {} if self.scheduled else self._values
        signs = tuple(sign(value) if value.is_number else None for value in values.values())
        if signs and None not in signs:
            symbols, form = _recognised(
                replace(self, values=(), ends=self._ends), tuple(zip(values, signs, strict=True))
            )
            if form:
                known = form.at(dict(zip(symbols, values.values(), strict=True)))
                return Sde(partial(coefficients_of, self, S.One), *self.bounds, known)
        return sde_of(*coefficients_of(self, S.One), *self.bounds)

    def sde(self, weight: Expr) -> Sde:
        if self.is_noiseless:
            raise ParameterError(
                "the noise is 0, so nothing is random but the counting error of a census. Such a model has a "
                "Census.log_likelihood, and its fit has a risk(); for all else the noise must not be 0"
            )
        return self._sde if weight == 1 else sde_of(*coefficients_of(self, weight), *self.bounds)


@lru_cache(maxsize=64)
def _recognised(text: _Written, signs: tuple[tuple[Expr, int], ...]) -> tuple[list[Expr], NormalForm | None]:
    """A symbol for each parameter, of its sign, and the normal form of the equation in those symbols."""
    symbols = [sympy.Dummy(positive=side > 0 or None, negative=side < 0 or None) for _, side in signs]
    values = {name: each if side else S.Zero for (name, side), each in zip(signs, symbols, strict=True)}
    drift, noise, *ends = substituted(sympy.Tuple(*text.written(X), *text.ends or ()), values)
    return symbols, recognise(drift, noise**2, S.One, *ends)


def _end(value: Number, state: str, names: dict[str, Expr]) -> Expr:
    """An end of the domain as the user gave it. The names in it are added to `names`."""
    try:
        if not (end := exact("domain", value, "real or infinite")).free_symbols:
            return end
    except ParameterError:
        if not isinstance(value, str):
            raise
    end, found = parse("domain", value, state)
    if end.has(X):
        raise refuse("an end of the domain", value, f"free of {state}")
    names.update(found | names)
    return end


def _warn_of_slips(drift: Expr, noise: Expr, state: str, unknown: Collection[str]) -> None:
    """Warn of a name without a value that was probably meant as the state, or as Euler's number."""
    both = sympy.Tuple(drift, noise)
    in_drift, in_noise = ({each.name for each in formula.free_symbols} for formula in both)
    for name in sorted(unknown) if not both.has(X) else ():
        if name == state.swapcase() or (len(name) == 1 and name.isascii() and name in in_drift & in_noise):
            warn(f"the state {state} does not occur, and {name} is a constant; if it is the state, give state={name!r}")
    if "e" in unknown and any(str(each.base) == "e" and not each.exp.is_number for each in both.atoms(sympy.Pow)):
        warn("e is taken as a parameter; for Euler's number, write exp(...)")


@methods_with_progress
class Diffusion(Model):
    """dX = drift dt + noise dW. Each is text or a SymPy expression, in the state and in named parameters.

    t is the time, unless it is given a value. Any other name without a value stays a positive symbol.
    `domain` is a pair: by default (0, ∞) if the noise vanishes at 0, otherwise the real line.
    A noise of 0 serves only for a census with counting error.
    With `stratonovich`, the equation is read in that sense, and `drift` gives Itô's.

    >>> allee = Diffusion("r*x*(x/A - 1)*(1 - x/K)", "sigma*x", r=0.5, A=2, K=10, sigma=0.5)
    >>> allee.first_passage(8, 1).certified(10).mean()
    49.66588131
    """

    _written: _Written

    def __init__(
        self,
        drift: Number,
        noise: Number,
        /,
        *,
        domain: Sequence[Number] | None = None,
        state: str = "x",
        stratonovich: bool = False,
        **parameters: Number,
    ) -> None:
        state = state.name if isinstance(state, sympy.Symbol) else state
        if not is_name(state):
            raise refuse("state", state, "a name, other than pi and those of functions")
        if stratonovich not in (True, False):
            raise refuse("stratonovich", stratonovich, "True or False")
        (drift, names), (noise, more) = parse("drift", drift, state), parse("noise", noise, state)
        names |= {name: value for name, value in more.items() if name not in names}
        if domain is not None:
            if isinstance(domain, (str, bytes)) or not hasattr(domain, "__len__") or len(domain) != 2:
                raise refuse("domain", domain, "a pair (low, high)")
            domain = tuple(_end(end, state, names) for end in domain)
        if "t" not in parameters and names.pop("t", None) is not None:
            drift, noise, domain = timed(drift), timed(noise), domain and tuple(map(timed, domain))
        parameters = {name: given(name, value, "real", state) for name, value in parameters.items()}
        names |= {
            name: sympy.Symbol(name, positive=True) for name in names_in(parameters.values()) if name not in names
        }
        require_no_infinity(names.keys() - parameters.keys())
        for name in sorted(parameters.keys() - names.keys()):
            known = f"its names are {', '.join(names)}" if names else "it has none"
            raise ParameterError(f"a value is given for {name}, but the model has no such parameter; {known}")
        for name in sorted(names.keys() & TAKEN):
            raise ParameterError(f"{name} names a level or an option, so it cannot name a parameter too")
        _warn_of_slips(drift, noise, state, names.keys() - parameters.keys())
        written = _Written(drift, noise, domain, state, bool(stratonovich), tuple((names | parameters).items()))
        vars(self)["_written"] = written.checked()

    @property
    def _dynamics(self) -> _Written:
        return self._written

    @property
    def domain(self) -> tuple[Expr, Expr]:
        """The lower and the upper end of the states."""
        return self._written.bounds

    def drift(self, x: Number) -> Expr:
        """The coefficient of dt, in Itô's sense."""
        return self._written.coefficients(exact("x", x))[0].doit()

    def noise(self, x: Number) -> Expr:
        """The coefficient of dW."""
        return self._written.coefficients(exact("x", x))[1].doit()

    def stationary(self) -> Any:
        """The stationary law, as a frozen `scipy.stats` distribution. A regular end is taken to reflect."""
        from .stationary import stationary_law

        return stationary_law(self._numeric_sde("stationary()"))

    def __getattr__(self, name: str) -> Expr:
        if name.startswith("_") or name not in self.parameters:
            raise AttributeError(f"this Diffusion has no parameter or attribute {name!r}")
        return self.parameters[name]

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("a model cannot be changed; use replace(...)")

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Diffusion) and self._written == other._written

    def __hash__(self) -> int:
        return hash(self._written)

    def __reduce__(self) -> tuple[Any, ...]:
        return _holding, (replace(self._written),)

    def __repr__(self) -> str:
        written = self._written
        parts = [
            repr(str(substituted(each, {X: symbol(written.state_name)}))) for each in (written.drift, written.noise)
        ]
        if written.ends:
            ends = (
                shown(end) if end.is_Rational else repr(str(end).replace("oo", "inf") if end.is_infinite else str(end))
                for end in written.ends
            )
            parts.append(f"domain=({', '.join(ends)})")
        parts += [f"state={written.state_name!r}"] * (written.state_name != "x") + [
            "stratonovich=True"
        ] * written.stratonovich
        return f"Diffusion({', '.join([*parts, *(f'{name}={typed(value)}' for name, value in written.values)])})"


def _holding(written: _Written) -> Diffusion:
    """The model of an equation that has been checked already."""
    model = object.__new__(Diffusion)
    vars(model)["_written"] = written
    return model
