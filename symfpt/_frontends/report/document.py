"""report.tex: the model, the formulas, a table and the figure."""

import itertools
from collections.abc import Collection
from typing import Any

import sympy

from ..._diffusion.families import family_of
from ..._formulas import forms
from ..._formulas.paper.regimes import with_sign
from ..._io.typesetting.equations import Defined, display
from ..._io.typesetting.printer import decimal, escape, quantity_latex
from ..._io.typesetting.tables import cell, table, value_table
from ..._objects.passage.passage import Passage
from ..._objects.passage.sde_latex import time_latex
from ..._objects.specification.access import domain_of, dynamics_of, law_of, unconditioned
from ..._objects.specification.spec import constants_of, levels_of
from .content import Report
from .latex import formula_latex, model_rows
from .plain_text import moment_rows

PREAMBLE = r"""\documentclass{article}
\usepackage[margin=2.5cm]{geometry}
\usepackage{amsmath,booktabs,graphicx}
\setlength{\parindent}{0pt}
\begin{document}"""
_MAX_DIGITS, _MAX_ORDER = 120, 6  # what fits on a page; report.json has all
_LEVEL_NAMES = {"before": "B", "reflect": "R", "lower": "L", "upper": "U"}


def unused_symbol(name: str, taken: Collection[str]) -> sympy.Expr:
    """A positive symbol of this name, with an index if the name is taken."""
    options = (f"{name}_{i}" if i else name for i in itertools.count())
    return sympy.Symbol(next(each for each in options if not {each, each.replace("_", "")} & {*taken}), positive=True)


def level_symbol(name: str, direction: str | None, taken: Collection[str]) -> sympy.Expr:
    """The paper's letter for a level."""
    letter = {"up": "U", "down": "L"}[direction or "up"] if name == "threshold" else _LEVEL_NAMES.get(name, name)
    return unused_symbol(letter, taken)


def _symbols(passage: Passage) -> dict[str, sympy.Expr]:
    own = dynamics_of(passage).parameters
    return {
        name: sympy.Symbol(name, positive=True) if name in own else level_symbol(name, passage.direction, own)
        for name in passage.parameters
    }


def _in_symbols(passage: Passage) -> Passage:
    """The passage with a symbol for each finite value that is not an end of the domain."""
    values, dynamics = passage.parameters, dynamics_of(passage)
    # Without a family the regime is known for numbers only, so there the parameters keep their values.
    kept = () if forms.has_named_functions(law_of(passage)) else dynamics.parameters.keys()
    levels = {name for name, value in levels_of(passage).items() if value in dynamics.bounds}
    return passage.replace(
        **{
            name: sympy.Symbol(symbol.name, real=True) if domain_of(passage, name) == "real" else symbol
            for name, symbol in _symbols(passage).items()
            if values[name].is_finite and name not in {*kept, *levels}
        }
    )


def _short(value: float, digits: int = 6) -> str:
    return decimal(f"{value:.{digits}g}")


def _regime_latex(regime: dict[str, float | None]) -> str:
    letters = {"rho": r"\rho", "b": "b", "cv": "c_v", "decay_rate": r"\lambda_1"}
    return r",\quad ".join(f"{letters[key]} = {_short(value)}" for key, value in regime.items() if value is not None)


def _regime_words(regime: dict[str, float | None]) -> str:
    words = {
        "cv": "$c_v$ is the coefficient of variation of $T$",
        "decay_rate": r"$\lambda_1$ is the rate at which $P(t < T < \infty)$ decays",
    }
    known = [text for key, text in words.items() if regime.get(key) is not None]
    return f"Here {', and '.join(known)}." if known else ""


def _formulas(passage: Passage, general: Passage) -> list[str]:
    """The mean and the variance of the `general` passage in symbols, in the regime that holds for the numbers."""
    given, parts, problem = passage.conditioned, [], law_of(passage).problems[0]
    is_named, defined, seen = forms.has_named_functions(law_of(passage)), Defined(), []
    for form in (None, "integral") if is_named and problem.barrier is None and not given else (None,):
        values = [
            each(form=form) if law_of(passage).finite_moments else sympy.oo for each in (general.mean, general.variance)
        ]
        if is_named:
            shape, regime = family_of(law_of(general).problems[0]).shape, family_of(problem).regime
            values = [with_sign(value, shape, regime or 0) for value in values]
        if values not in seen:
            seen.append(values)
            lefts = (quantity_latex(name, given) for name in ("mean", "variance"))
            parts.append("As integrals,\n" * bool(form) + formula_latex(dict(zip(lefts, values, strict=True)), defined))
    return parts


def _certified_parts(passage: Passage, data: dict[str, Any]) -> list[str]:
    """The model, its formulas and its certified moments."""
    general = _in_symbols(passage)
    named = {symbol.name: passage.parameters[name] for name, symbol in _symbols(passage).items()}
    evaluator, order = passage.certified(min(data["digits"], _MAX_DIGITS)), min(len(data["moments"]) - 1, _MAX_ORDER)
    rows = {
        f"${quantity_latex(name, passage.conditioned, k)}$": balls[k]
        for name, balls, first in (("moment", evaluator.moments(order), 1), ("cumulant", evaluator.cumulants(order), 2))
        for k in range(first, order + 1)
    }
    if passage.conditioned:
        chance = unconditioned(passage).certified(evaluator.digits).probability()
        rows = {f"${quantity_latex('probability', False)}$": chance} | rows
    return [
        display([*time_latex(general), *model_rows(dynamics_of(passage), named), _regime_latex(data["regime"])]),
        _regime_words(data["regime"]),
        r"\subsection*{Formulas}",
        *_formulas(passage, general),
        rf"\subsection*{{Moments and cumulants $c_k$, certified to {evaluator.digits} digits}}",
        value_table(["Quantity", "Value"], rows),
    ]


def _float_parts(passage: Passage, data: dict[str, Any]) -> list[str]:
    """The model and its moments, for a schedule or a random start."""
    rows = [[f"${quantity_latex('probability', False)}$", data["probability"]]] * passage.conditioned
    for k, *pair in moment_rows(data)[:_MAX_ORDER] if data["float_moments"] else ():
        for name, value in zip(("moment", "cumulant")[: min(k, 2)], pair, strict=False):
            shown = value and (r"\infty" if value == "inf" else decimal(value))
            rows += [[f"${quantity_latex(name, passage.conditioned, k)}$", f"${shown}$"]] * bool(value)
    return [
        display([*time_latex(passage), *model_rows(dynamics_of(passage), constants_of(passage))]),
        r"\subsection*{Moments and cumulants $c_k$, from the float law to about 8 digits}",
        table(["Quantity", "Value"], rows),
    ]


def document(report: Report, title: str | None) -> str:
    """The text of report.tex, which needs density.pdf beside it."""
    data = report.data
    parts = [
        PREAMBLE,
        rf"\section*{{\raggedright {escape(title or 'First-passage time: ' + data['model'])}}}",
        r"\subsection*{Model}",
        *(_certified_parts if data["digits"] else _float_parts)(report.passage, data),
        r"\subsection*{Density}",
        r"\includegraphics[width=\linewidth]{density.pdf}",
    ]
    if fitted := data["laguerre"]:
        parts.append(
            rf"The Laguerre--Gamma approximant has $\alpha = {_short(fitted['alpha'])}$, "
            rf"$\beta = {_short(fitted['beta'])}$ and order {fitted['order']}, "
            rf"and is at an $L^1$ distance of ${_short(fitted['l1_error'], 2)}$ from the exact density."
        )
    if data["quantiles"]:
        laws = {"exact": data["quantiles"]} | ({"Laguerre--Gamma": fitted["quantiles"]} if fitted else {})
        lines = ([name, *map(cell, quantiles.values())] for name, quantiles in laws.items())
        parts += [r"\subsection*{Quantiles}", table(["Probability", *data["quantiles"]], lines)]
    return "\n\n".join([*parts, r"\end{document}"]) + "\n"
