"""A passage and its SDE in LaTeX."""

import sympy

from ..._io.typesetting.printer import latex, settings, told_apart, value_latex
from ..._laws.schedules.random_start import RandomStart
from ..specification.access import dynamics_of
from ..specification.dynamics import Dynamics
from ..specification.spec import PassageSpec, constants_of, levels_of, rate_of


def _state(dynamics: Dynamics) -> sympy.Expr:
    """The letter of the state: X, unless the user named it."""
    plain = dynamics.state_name == "x" and "X" not in dynamics.parameters
    return sympy.Symbol("X" if plain else dynamics.state_name, real=True)


def sde_latex(dynamics: Dynamics) -> str:
    """dX = drift dt + noise dW, with a symbol for each parameter."""
    formulas = sympy.Tuple(*dynamics.written(_state(dynamics)))
    formulas = formulas.xreplace(told_apart(formulas.free_symbols))
    drift, noise = (rf"\left({latex(each)}\right)" if each.is_Add else latex(each) for each in formulas)
    return rf"\mathrm{{d}}{latex(_state(dynamics))} = {drift}\,\mathrm{{d}}t + {noise}\,\mathrm{{d}}W"


def model_latex(dynamics: Dynamics, values: dict[str, sympy.Expr] | None = None) -> str:
    """The SDE on one line with the values of its parameters, or with these other `values`."""
    return r",\quad ".join([sde_latex(dynamics), *settings(values or dynamics.parameters)])


def time_latex(passage: PassageSpec) -> list[str]:
    """The definition of T, and the start."""
    levels = {name: value_latex(value) for name, value in levels_of(passage).items()}
    x = latex(state := _state(dynamics_of(passage)))
    if passage.direction is None:
        event = rf"{x}(t) \notin ({levels['lower']},\, {levels['upper']})"
    else:
        event = f"{x}(t) = {levels['threshold']}"
        event += rf" \text{{ before }} {levels['before']}" if "before" in levels else ""
    time, given = rf"\inf\{{t \geq 0 : {event}\}}", r" \text{ given } T < \infty" * passage.conditioned
    relation = r"\sim" if isinstance(passage.x0, RandomStart) else "="
    start = f"{x}(0) {relation} {levels['x0']}" + (
        rf", \text{{ reflected at }} {levels['reflect']}" if "reflect" in levels else ""
    )
    if (rate := rate_of(passage, state)) == 1:
        return [f"T = {time}{given}", start]
    counted = rf"\left({latex(rate)}\right)" if rate.is_Add else latex(rate)
    return [rf"T = \int_0^{{\tau}} {counted}\,\mathrm{{d}}t{given}", rf"\tau = {time}", start]


def passage_latex(passage: PassageSpec) -> str:
    """The definition of T above its model, for a notebook."""
    time = r",\quad ".join(time_latex(passage))
    model = model_latex(dynamics_of(passage), constants_of(passage))
    return rf"\begin{{gathered}}{time} \\ {model}\end{{gathered}}"
