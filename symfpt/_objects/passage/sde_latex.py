"""The definition of a model and of a passage time T in LaTeX, for notebooks and reports. None has its own dollars.

The *levels* are the start and the boundaries: `before` absorbs, and `reflect` reflects. An *accumulated* T is the
integral of a `rate` along the path. `dynamics.written` gives the drift and the noise with a symbol for each parameter.
"""

import itertools

import sympy

from ..._expressions.building import as_typed
from ..._io.typesetting.layout import WIDTH, Equation, Layout, rows_of, width
from ..._io.typesetting.printer import VariableSymbol, latex, settings, told_apart, value_latex
from ..._laws.schedules.random_start import RandomStart
from ..specification.access import dynamics_of
from ..specification.dynamics import Dynamics
from ..specification.spec import PassageSpec, constants_of, levels_of, rate_of


def _state_symbol(dynamics: Dynamics) -> sympy.Expr:
    """The letter of the state: X, unless the user named the state, or a parameter has that name."""
    is_default = dynamics.state_name == "x" and "X" not in dynamics.parameters
    return sympy.Symbol("X" if is_default else dynamics.state_name, real=True)


def _as_factor(formula: sympy.Expr) -> str:
    """A formula that stands before dt or dW: in brackets if it is a sum."""
    return rf"\left({latex(formula)}\right)" if formula.is_Add else latex(formula)


def _coefficients(dynamics: Dynamics) -> tuple[sympy.Expr, sympy.Expr, sympy.Expr]:
    """The state, the drift and the noise for print, with a symbol for each parameter."""
    state = _state_symbol(dynamics)
    variable = VariableSymbol(state.name, **state.assumptions0)
    formulas = sympy.Tuple(*map(as_typed, dynamics.written(state))).xreplace({state: variable})
    drift, noise = formulas.xreplace(told_apart(formulas.free_symbols))
    return variable, drift, noise


def _sde(state: sympy.Expr, drift: sympy.Expr, noise: sympy.Expr) -> str:
    return rf"\mathrm{{d}}{latex(state)} = {_as_factor(drift)}\,\mathrm{{d}}t + {_as_factor(noise)}\,\mathrm{{d}}W"


def sde_latex(dynamics: Dynamics) -> str:
    """dX = drift dt + noise dW, on one line."""
    return _sde(*_coefficients(dynamics))


def sde_rows(dynamics: Dynamics) -> list[str]:
    """The SDE in lines that fit a page. If it is too long for one, its drift and its noise get names."""
    state, drift, noise = _coefficients(dynamics)
    if width(line := _sde(state, drift, noise)) <= WIDTH:
        return [line]
    taken = {latex(symbol) for symbol in sympy.Tuple(state, drift, noise).free_symbols}
    options = (sympy.Symbol(f"C_{i}") for i in itertools.count(1))
    letters = (letter for letter in options if latex(letter) not in taken)
    names = [sympy.Function(next(letters).name)(state) for _ in (drift, noise)]
    definitions = [Equation(f"{latex(name)} =", part) for name, part in zip(names, (drift, noise), strict=True)]
    layout = Layout(definitions, lambda part: next(letters), [state], [])
    return [_sde(state, *names), *(row for equation in layout.equations for row in rows_of(equation))]


def model_latex(dynamics: Dynamics, values: dict[str, sympy.Expr] | None = None) -> str:
    """The SDE on one line with the values of its parameters, or with these other `values`."""
    return r",\quad ".join([sde_latex(dynamics), *settings(values or dynamics.parameters)])


def time_latex(passage: PassageSpec) -> list[str]:
    """The equations that define T, and last the start. An accumulated T is an integral up to the hitting time τ."""
    levels = {name: value_latex(value) for name, value in levels_of(passage).items()}
    state = _state_symbol(dynamics_of(passage))
    x = latex(state)

    if passage.direction is None:
        event = rf"{x}(t) \notin ({levels['lower']},\, {levels['upper']})"
    else:
        event = f"{x}(t) = {levels['threshold']}"
    if "before" in levels:
        event += rf" \text{{ before }} {levels['before']}"
    hitting_time = rf"\inf\{{t \geq 0 : {event}\}}"
    condition = r" \text{ given } T < \infty" if passage.conditioned else ""

    relation = r"\sim" if isinstance(passage.x0, RandomStart) else "="
    start = f"{x}(0) {relation} {levels['x0']}"
    if "reflect" in levels:
        start += rf", \text{{ reflected at }} {levels['reflect']}"
    elif passage.direction and "before" not in levels and passage.x0 in dynamics_of(passage).bounds:
        start += r", \text{ an end that reflects if it is regular}"

    rate = rate_of(passage, state)
    if rate == 1:
        return [f"T = {hitting_time}{condition}", start]
    return [rf"T = \int_0^{{\tau}} {_as_factor(rate)}\,\mathrm{{d}}t{condition}", rf"\tau = {hitting_time}", start]


def passage_latex(passage: PassageSpec) -> str:
    """The definition of T above its model, for a notebook."""
    time = r",\quad ".join(time_latex(passage))
    model = model_latex(dynamics_of(passage), constants_of(passage))
    return rf"\begin{{gathered}}{time} \\ {model}\end{{gathered}}"
