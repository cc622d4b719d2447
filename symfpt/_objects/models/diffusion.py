"""`Diffusion`: a user's own SDE, dX = drift dt + noise dW.

This file reads the user's text, which is parsed and never run, and finds the names in it. `TextDynamics` holds the
result, as formulas in the state X and a symbol for each name, and does the mathematics.

A name's value may be a *schedule*, which is a formula in the time.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any

import sympy
from sympy import Expr

from ..._base.errors import ParameterError, warn
from ..._base.inputs import Number, exact, refuse, shown
from ..._base.progress import methods_with_progress
from ..._expressions.building import as_typed, substituted
from ..._expressions.parser import is_name, parse, require_no_infinity, symbol
from ..._expressions.variables import X
from ..._laws.schedules.schedule_text import TAKEN, given, names_in, timed, typed
from .model import Model
from .text_dynamics import TextDynamics

#: The names in the user's formulas, in the order in which they occur, each with the symbol that stands for it.
Names = dict[str, Expr]


def _read_formula(what: str, value: Number, state: str, names: Names) -> Expr:
    """The user's text or expression as a formula. Its new names are added to `names`."""
    formula, found = parse(what, value, state)
    for name, stand_in in found.items():
        names.setdefault(name, stand_in)
    return formula


def _read_end(value: Number, state: str, names: Names) -> Expr:
    """An end of the domain: a number, or a formula whose new names are added to `names`."""
    try:
        end = exact("domain", value, "real or infinite")
    except ParameterError:
        if not isinstance(value, str):
            raise
    else:
        if not end.free_symbols:
            return end
    end = _read_formula("domain", value, state, names)
    if end.has(X):
        raise refuse("an end of the domain", value, f"free of {state}")
    return end


def _read_domain(domain: Sequence[Number], state: str, names: Names) -> tuple[Expr, Expr]:
    is_sequence = hasattr(domain, "__len__") and not isinstance(domain, (str, bytes))
    if not is_sequence or len(domain) != 2:
        raise refuse("domain", domain, "a pair (low, high)")
    low, high = (_read_end(end, state, names) for end in domain)
    return low, high


def _check_names(names: Names, values: Mapping[str, Expr]) -> None:
    """Refuses a value for a name that does not occur, and a name that cannot be a parameter."""
    require_no_infinity(names.keys() - values.keys())
    if unused := values.keys() - names.keys():
        known = f"its names are {', '.join(names)}" if names else "it has none"
        raise ParameterError(f"a value is given for {min(unused)}, but the model has no such parameter; {known}")
    if taken := names.keys() & TAKEN:  # x0, threshold, domain and their like
        raise ParameterError(f"{min(taken)} names a level or an option, so it cannot name a parameter too")


def _warn_of_slips(drift: Expr, noise: Expr, state: str, without_value: Collection[str]) -> None:
    """Warns of a name without a value that was probably meant as the state, or as Euler's number."""
    both = sympy.Tuple(drift, noise)
    if not both.has(X):
        in_both = {each.name for each in drift.free_symbols} & {each.name for each in noise.free_symbols}
        for name in sorted(without_value):
            is_shared_letter = len(name) == 1 and name.isascii() and name in in_both
            if is_shared_letter or name == state.swapcase():
                warn(
                    f"the state {state} does not occur, and {name} is a constant; "
                    f"if it is the state, give state={name!r}"
                )
    if "e" in without_value:
        powers_of_e = [power for power in both.atoms(sympy.Pow) if str(power.base) == "e"]
        if any(not power.exp.is_number for power in powers_of_e):
            warn("e is taken as a parameter; for Euler's number, write exp(...)")


def _typed_end(end: Expr) -> str:
    """An end of the domain as a user would type it."""
    if end.is_Rational:
        return shown(end)
    return repr(str(end).replace("oo", "inf") if end.is_infinite else str(end))


@methods_with_progress
class Diffusion(Model):
    """Any equation dX = drift dt + noise dW.

    An equation that is a named model's in disguise gets that model's formulas and speed.

    Parameters
    ----------
    drift, noise : str, number or SymPy expression
        Formulas in the state and in named parameters. Text is parsed, never run. ``t`` is the time, unless it is given
        a value. A noise of 0 serves only to fit a `Census`, a series of counts, with counting error.
    domain : pair, optional
        The lower and the upper end of the states. By default it is (0, ∞) if the noise vanishes at 0, and otherwise
        the real line. An end may be ``"inf"``, or a formula in the parameters.
    state : str, default "x"
        The name of the state in the formulas.
    stratonovich : bool, default False
        Whether the equation is read in Stratonovich's sense. The method `drift` gives Itô's in either case.
    **parameters : number, SymPy expression or str
        The values or schedules of the names. A name without a value stays a positive symbol.

    Attributes
    ----------
    domain : tuple of sympy.Expr
        The lower and the upper end of the states.
    parameters : dict
        The parameters by name, as exact SymPy values. Each is an attribute too.

    Raises
    ------
    ParameterError
        If the text cannot be read, a value is given for a name that does not occur, or the noise vanishes or the
        drift has a pole inside the domain.

    Warns
    -----
    AccuracyWarning
        If a name without a value was probably meant as the state, or as Euler's number.

    Examples
    --------
    >>> import symfpt as sf
    >>> allee = sf.Diffusion("r*x*(x/A - 1)*(1 - x/K)", "sigma*x", r=0.5, A=2, K=10, sigma=0.5)
    >>> allee.first_passage(8, 1).certified(10).mean()
    49.66588131
    """

    _text: TextDynamics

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
        if isinstance(state, sympy.Symbol):
            state = state.name
        if not is_name(state):
            raise refuse("state", state, "a name, other than pi and those of functions")
        if stratonovich not in (True, False):
            raise refuse("stratonovich", stratonovich, "True or False")

        names: Names = {}
        drift = _read_formula("drift", drift, state, names)
        noise = _read_formula("noise", noise, state, names)
        ends = None if domain is None else _read_domain(domain, state, names)
        if "t" in names and "t" not in parameters:  # Then it is the time, and no parameter.
            del names["t"]
            drift, noise = timed(drift), timed(noise)
            if ends:
                ends = timed(ends[0]), timed(ends[1])

        # `given` reads a value as an exact constant or a schedule.
        values = {name: given(name, value, "real", state) for name, value in parameters.items()}
        for name in names_in(values.values()):  # the names in schedules
            names.setdefault(name, sympy.Symbol(name, positive=True))
        _check_names(names, values)
        _warn_of_slips(drift, noise, state, names.keys() - values.keys())
        text = TextDynamics(drift, noise, ends, state, bool(stratonovich), tuple((names | values).items()), _holding)
        vars(self)["_text"] = text.checked()

    @property
    def _dynamics(self) -> TextDynamics:
        return self._text

    @property
    def domain(self) -> tuple[Expr, Expr]:
        """The lower and the upper end of the states."""
        return self._text.bounds

    def drift(self, x: Number) -> Expr:
        """The coefficient of dt, in Itô's sense.

        Parameters
        ----------
        x : number or SymPy expression
            The state.

        Returns
        -------
        sympy.Expr
            The drift at x, with the values of the parameters.

        Examples
        --------
        >>> import symfpt as sf
        >>> sf.Diffusion("0", "x", stratonovich=True).drift(3)
        3/2
        """
        drift, _ = self._text.coefficients(exact("x", x))
        return drift.doit()

    def noise(self, x: Number) -> Expr:
        """The coefficient of dW.

        Parameters
        ----------
        x : number or SymPy expression
            The state.

        Returns
        -------
        sympy.Expr
            The noise at x, with the values of the parameters.

        Examples
        --------
        >>> import symfpt as sf
        >>> sf.Diffusion("-x", "sigma*x", sigma=0.5).noise(3)
        3/2
        """
        _, noise = self._text.coefficients(exact("x", x))
        return noise.doit()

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
        >>> print(f'{sf.Diffusion("2 - x", "1").stationary().mean():.6f}')
        2.000000
        """
        from .stationary import stationary_law

        return stationary_law(self._numeric_sde("stationary()"))

    def __getattr__(self, name: str) -> Expr:
        if name.startswith("_") or name not in self.parameters:
            raise AttributeError(f"this Diffusion has no parameter or attribute {name!r}")
        return self.parameters[name]

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("a model cannot be changed; use replace(...)")

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Diffusion) and self._text == other._text

    def __hash__(self) -> int:
        return hash(self._text)

    def __reduce__(self) -> tuple[Any, ...]:
        """A pickle has the equation without what it has cached."""
        return _holding, (replace(self._text),)

    def __repr__(self) -> str:
        text = self._text
        with_users_state = {X: symbol(text.state_name)}
        arguments = [
            repr(str(as_typed(substituted(formula, with_users_state)))) for formula in (text.drift, text.noise)
        ]
        if text.ends:
            arguments.append(f"domain=({', '.join(map(_typed_end, text.ends))})")
        if text.state_name != "x":
            arguments.append(f"state={text.state_name!r}")
        if text.stratonovich:
            arguments.append("stratonovich=True")
        arguments += [f"{name}={typed(value)}" for name, value in text.values]
        return f"Diffusion({', '.join(arguments)})"


def _holding(text: TextDynamics) -> Diffusion:
    """The model of an equation that has been checked already."""
    model = object.__new__(Diffusion)
    vars(model)["_text"] = text
    return model
