"""A passage and its SDE in LaTeX."""

import sympy

from .._typesetting.printer import latex, settings, value_latex
from .dynamics import Dynamics
from .setting import Setting, dynamics_of, levels_of


def sde_latex(dynamics: Dynamics) -> str:
    drift, noise = map(latex, dynamics.written(sympy.Symbol("X", positive=True)))
    return rf"\mathrm{{d}}X = {drift}\,\mathrm{{d}}t + {noise}\,\mathrm{{d}}W"


def model_latex(dynamics: Dynamics) -> str:
    return r",\quad ".join([sde_latex(dynamics), *settings(dynamics.parameters)])


def time_latex(passage: Setting) -> list[str]:
    """The definition of T, and the start."""
    levels = {name: value_latex(value) for name, value in levels_of(passage).items()}
    if passage.direction is None:
        event = rf"X(t) \notin ({levels['lower']},\, {levels['upper']})"
    else:
        event = f"X(t) = {levels['threshold']}"
        event += rf" \text{{ before }} {levels['before']}" if "before" in levels else ""
    given = r" \text{ given } T < \infty" * passage.conditioned
    return [rf"T = \inf\{{t \geq 0 : {event}\}}{given}", f"X(0) = {levels['x0']}"]


def passage_latex(passage: Setting) -> str:
    time = r",\quad ".join(time_latex(passage))
    return rf"\begin{{gathered}}{time} \\ {model_latex(dynamics_of(passage))}\end{{gathered}}"
