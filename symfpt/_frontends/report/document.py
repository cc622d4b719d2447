"""report.tex: the model, the formulas for the mean and the variance, a table of moments, and the figure.

`data` is report.json, whose format docs/files.md describes. The report's passage has numbers for all its values. The
formulas are those of the *general* passage, which has symbols in their place. A *level* is a start, a threshold or
another boundary. A *family* is a kind of generator whose solutions are named special functions; its formulas differ
with the sign of its *shape*, a number such as ρ.

Symbols follow *the paper*, Catanzaro and Di Nardo's. A *schedule* is a parameter or a level that changes in time.
`law_of(passage)` is its exact statement, and no distribution: it has a *problem* for each threshold, with any `barrier`
behind the start. `dynamics_of(passage)` is its model, whose `bounds` are the ends of the domain. The `regime` in `data`
has the shape, the coefficient of variation and the decay rate of the tail.
"""

import itertools
from collections.abc import Collection
from typing import Any

import sympy

from ..._diffusion.families import family_of
from ..._formulas import forms
from ..._formulas.paper.regimes import with_sign
from ..._io.typesetting.equations import Defined, display
from ..._io.typesetting.printer import decimal, quantity_latex
from ..._io.typesetting.tables import cell, table, value_table
from ..._io.typesetting.text import escape
from ..._objects.passage.passage import Passage
from ..._objects.passage.sde_latex import time_latex
from ..._objects.specification.access import chance_of_arrival, domain_of, dynamics_of, law_of
from ..._objects.specification.spec import constants_of, levels_of
from .content import Report
from .latex import formula_latex, model_rows
from .plain_text import moment_rows

PREAMBLE = r"""\documentclass{article}
\usepackage[margin=2.5cm]{geometry}
\usepackage{amsmath,booktabs,graphicx}
\setlength{\parindent}{0pt}
\begin{document}"""
# What fits on a page. report.json has all.
_MAX_DIGITS = 120
_MAX_ORDER = 6
_PROBABILITY = f"${quantity_latex('probability', conditioned=False)}$"
_LEVEL_NAMES = {"before": "B", "reflect": "R", "lower": "L", "upper": "U"}


def unused_symbol(name: str, taken: Collection[str]) -> sympy.Expr:
    """A positive symbol of this name, with an index if the name is taken."""
    options = (f"{name}_{i}" if i else name for i in itertools.count())
    free = (option for option in options if option not in taken and option.replace("_", "") not in taken)
    return sympy.Symbol(next(free), positive=True)


def level_symbol(name: str, direction: str | None, taken: Collection[str]) -> sympy.Expr:
    """The paper's letter for a level."""
    if name == "threshold":
        return unused_symbol("L" if direction == "down" else "U", taken)
    return unused_symbol(_LEVEL_NAMES.get(name, name), taken)


def _symbols(passage: Passage) -> dict[str, sympy.Expr]:
    """The symbol for each parameter and each level."""
    own = dynamics_of(passage).parameters
    return {
        name: sympy.Symbol(name, positive=True) if name in own else level_symbol(name, passage.direction, own)
        for name in passage.parameters
    }


def _in_symbols(passage: Passage) -> Passage:
    """The general passage: it has a symbol for each finite value that is not an end of the domain."""
    dynamics = dynamics_of(passage)
    kept = {name for name, value in levels_of(passage).items() if value in dynamics.bounds}
    # Without a family it is known for numbers only which formula holds, so there the parameters keep their values.
    if not forms.has_named_functions(law_of(passage)):
        kept |= dynamics.parameters.keys()
    symbols = {}
    for name, symbol in _symbols(passage).items():
        if passage.parameters[name].is_finite and name not in kept:
            # Here the domain is that of the value: a symbol is positive unless it may have any sign.
            symbols[name] = sympy.Symbol(symbol.name, real=True) if domain_of(passage, name) == "real" else symbol
    return passage.replace(**symbols)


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


def _mean_and_variance(passage: Passage, general: Passage, form: str | None) -> dict[str, sympy.Expr]:
    """Those of the general passage by their left sides, for the sign of the shape that the passage's numbers give."""
    law = law_of(passage)
    values = [general.mean(form=form), general.variance(form=form)] if law.finite_moments else [sympy.oo, sympy.oo]
    if forms.has_named_functions(law):
        shape = family_of(law_of(general).problems[0]).shape
        # A family's `regime` is the sign of its shape. `with_sign` keeps the branches that hold for that sign.
        sign = family_of(law.problems[0]).regime or 0
        values = [with_sign(value, shape, sign) for value in values]
    lefts = [quantity_latex(name, passage.conditioned) for name in ("mean", "variance")]
    return dict(zip(lefts, values, strict=True))


def _formulas(passage: Passage, general: Passage) -> list[str]:
    """The mean and the variance in LaTeX; and for a family's plain passage, the same as integrals if those differ."""
    law = law_of(passage)
    defined = Defined()  # It notes the definitions that were given, so that none is repeated.
    usual = _mean_and_variance(passage, general, None)
    parts = [formula_latex(usual, defined)]
    is_plain = law.problems[0].barrier is None and not passage.conditioned
    if is_plain and forms.has_named_functions(law):
        integrals = _mean_and_variance(passage, general, "integral")
        if integrals != usual:
            parts.append("As integrals,\n" + formula_latex(integrals, defined))
    return parts


def _certified_parts(passage: Passage, data: dict[str, Any]) -> list[str]:
    """The definition of T and the model, its formulas, and its certified moments, whose digits are proven."""
    general = _in_symbols(passage)
    named = {symbol.name: passage.parameters[name] for name, symbol in _symbols(passage).items()}
    evaluator = passage.certified(min(data["digits"], _MAX_DIGITS))
    order = min(len(data["moments"]) - 1, _MAX_ORDER)
    rows = {}
    if passage.conditioned:
        rows[_PROBABILITY] = chance_of_arrival(passage, evaluator.digits)
    for k, moment in enumerate(evaluator.moments(order)[1:], start=1):
        rows[f"${quantity_latex('moment', passage.conditioned, k)}$"] = moment
    for k, cumulant in enumerate(evaluator.cumulants(order)[2:], start=2):  # The first is the mean.
        rows[f"${quantity_latex('cumulant', passage.conditioned, k)}$"] = cumulant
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
    rows = []
    if passage.conditioned:
        rows.append([_PROBABILITY, data["probability"]])
    if data["float_moments"]:
        for k, moment, cumulant in moment_rows(data)[:_MAX_ORDER]:
            rows.append([f"${quantity_latex('moment', passage.conditioned, k)}$", f"${decimal(moment)}$"])
            if k > 1 and cumulant:  # The first is the mean, and those above the fourth are not known.
                rows.append([f"${quantity_latex('cumulant', passage.conditioned, k)}$", f"${decimal(cumulant)}$"])
    return [
        display([*time_latex(passage), *model_rows(dynamics_of(passage), constants_of(passage))]),
        r"\subsection*{Moments and cumulants $c_k$, from the float law to about 8 digits}",
        table(["Quantity", "Value"], rows),
    ]


def document(report: Report, title: str | None) -> str:
    """The text of report.tex, which needs density.pdf beside it."""
    data = report.data
    model_parts = _certified_parts if data["digits"] else _float_parts
    parts = [
        PREAMBLE,
        rf"\section*{{\raggedright {escape(title or 'First-passage time: ' + data['model'])}}}",
        r"\subsection*{Model}",
        *model_parts(report.passage, data),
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
        laws = {"exact": data["quantiles"]}
        if fitted:
            laws["Laguerre--Gamma"] = fitted["quantiles"]
        lines = ([name, *map(cell, quantiles.values())] for name, quantiles in laws.items())
        parts += [r"\subsection*{Quantiles}", table(["Probability", *data["quantiles"]], lines)]
    return "\n\n".join([*parts, r"\end{document}"]) + "\n"
