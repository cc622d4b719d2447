"""The definition of a model and of a passage time T in LaTeX, for notebooks and reports. None has its own dollars."""

import sympy

from ..._io.typesetting.printer import latex, settings, told_apart, value_latex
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


def sde_latex(dynamics: Dynamics) -> str:
    """dX = drift dt + noise dW, with a symbol for each parameter."""
    state = _state_symbol(dynamics)
    formulas = sympy.Tuple(*dynamics.written(state))
    drift, noise = map(_as_factor, formulas.xreplace(told_apart(formulas.free_symbols)))
    return rf"\mathrm{{d}}{latex(state)} = {drift}\,\mathrm{{d}}t + {noise}\,\mathrm{{d}}W"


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

    rate = rate_of(passage, state)
    if rate == 1:
        return [f"T = {hitting_time}{condition}", start]
    return [rf"T = \int_0^{{\tau}} {_as_factor(rate)}\,\mathrm{{d}}t{condition}", rf"\tau = {hitting_time}", start]


def passage_latex(passage: PassageSpec) -> str:
    """The definition of T above its model, for a notebook."""
    time = r",\quad ".join(time_latex(passage))
    model = model_latex(dynamics_of(passage), constants_of(passage))
    return rf"\begin{{gathered}}{time} \\ {model}\end{{gathered}}"
