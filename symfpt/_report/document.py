"""report.tex: the model, the formulas, a table and the figure."""

import sympy

from .._closed.definitions import equation
from .._passage.latex import sde_latex, time_latex
from .._passage.passage import Passage
from .._passage.setting import dynamics_of, unconditioned
from .._typesetting.equations import display
from .._typesetting.layout import fill
from .._typesetting.printer import escape, quantity_latex, settings
from .._typesetting.tables import value_table
from .content import Report

_PREAMBLE = r"""\documentclass{article}
\usepackage[margin=2.5cm]{geometry}
\usepackage{amsmath,booktabs,graphicx}
\setlength{\parindent}{0pt}
\begin{document}"""
_LEVEL_NAMES = {"before": "B", "lower": "L", "upper": "U"}


def level_symbol(name: str, direction: str | None) -> sympy.Expr:
    """The paper's letter for a level."""
    letter = {"up": "U", "down": "L"}[direction or "up"] if name == "threshold" else _LEVEL_NAMES.get(name, name)
    return sympy.Symbol(letter, positive=True)


def _in_symbols(passage: Passage) -> Passage:
    """The passage with a symbol for each finite value."""
    values = {
        name: level_symbol(name, passage.direction) for name, value in passage.parameters.items() if value.is_finite
    }
    return passage.replace(**values)


def document(report: Report, title: str | None) -> str:
    passage, data = report.passage, report.data
    general = _in_symbols(passage)
    named = {level_symbol(name, passage.direction).name: value for name, value in passage.parameters.items()}
    values = fill([f"{setting},\\quad" for setting in settings(named)], 0)
    evaluator, order = passage.certified(min(data["digits"], 120)), min(len(data["moments"]) - 1, 6)
    rows = {
        f"${quantity_latex(name, passage.conditioned, k)}$": balls[k]
        for name, balls, first in (("moment", evaluator.moments(order), 1), ("cumulant", evaluator.cumulants(order), 2))
        for k in range(first, order + 1)
    }
    formulas = {quantity_latex(name, passage.conditioned): getattr(general, name)() for name in ("mean", "variance")}
    if passage.conditioned:
        chance = unconditioned(passage).certified(evaluator.digits).probability()
        rows = {f"${quantity_latex('probability', False)}$": chance} | rows
    parts = [
        _PREAMBLE,
        rf"\section*{{\raggedright {escape(title or 'First-passage time: ' + data['model'])}}}",
        r"\subsection*{Model}",
        display(
            [sde_latex(dynamics_of(passage)), time_latex(general), *values[:-1], values[-1].removesuffix(r",\quad")]
        ),
        r"\subsection*{Formulas}",
        equation(formulas),
        rf"\subsection*{{Moments and cumulants, certified to {evaluator.digits} digits}}",
        value_table(["Quantity", "Value"], rows),
        r"\subsection*{Density}",
        r"\includegraphics[width=\linewidth]{density.png}",
    ]
    if fitted := data["laguerre"]:
        parts.append(
            rf"The Laguerre--Gamma approximant has $\alpha = {fitted['alpha']:.6g}$, order {fitted['order']}, "
            rf"and is at an $L^1$ distance of {fitted['l1_error']:.2g} from the exact density."
        )
    return "\n\n".join([*parts, r"\end{document}"]) + "\n"
