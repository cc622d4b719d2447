"""`to_latex`, and its tables of values."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from sympy import Expr

from .._basics.ball import Ball
from .._basics.inputs import refuse
from .._closed.definitions import equation
from .printer import decimal, escape, latex

_DIGITS_PER_LINE = 40


def heading(title: Any) -> str:
    return "" if title is None else f"{{\\raggedright\\textbf{{{escape(str(title))}}}\\par}}\\nopagebreak\n"


def _cell(value: Any) -> str:
    if not isinstance(value, (Ball, int, float)):
        return f"${latex(value)}$" if isinstance(value, Expr) else escape(str(value))
    text = f"{value:.6g}" if isinstance(value, float) else repr(value)
    if len(text) <= _DIGITS_PER_LINE + 8:
        return f"${decimal(text)}$"
    lines = re.findall(rf"[^e]{{1,{_DIGITS_PER_LINE}}}(?:e[+-]?\d+)?", text)
    return " \\\\\n & ".join(f"${decimal(line)}$" for line in lines)


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """A booktabs table of cells that are LaTeX already."""
    lines = [" & ".join(cells) + r" \\" for cells in (header, *rows)]
    parts = [rf"\begin{{tabular}}{{{'l' * len(header)}}}", r"\toprule", lines[0], r"\midrule", *lines[1:]]
    return "\n".join([*parts, r"\bottomrule", r"\end{tabular}"])


def value_table(header: Sequence[str], values: Mapping[str, Any]) -> str:
    """Two columns: labels that are LaTeX already, and values."""
    return _table(header, ([label, _cell(value)] for label, value in values.items()))


def to_latex(value: Any, name: Any = None, *, title: str | None = None) -> str:
    r"""LaTeX for a paper. It needs the packages amsmath and booktabs.

    An expression or an approximant becomes an equation, with the definitions of all that it uses, in lines that
    fit a page. `name` is its left side: a SymPy expression, or text. A ball, a list of balls indexed by order, or
    a dict of them by label becomes a table, with `name` over its values. Text is printed, never read as LaTeX.

    >>> from sympy import Symbol
    >>> print(to_latex(Symbol("x") ** 2, name="50%"))
    {\allowdisplaybreaks\begin{align*}
    &\text{50\%} = x^{2}
    \end{align*}}%
    """
    if isinstance(value, Expr):
        left = "" if name is None else latex(name) if isinstance(name, Expr) else rf"\text{{{escape(str(name))}}}"
        return heading(title) + equation({left: value})
    if hasattr(value, "_to_latex"):
        return heading(title) + value._to_latex()
    if isinstance(value, Ball):
        return heading(title) + value_table(["Quantity", "Value"], {_cell("" if name is None else name): value})
    if not isinstance(value, (Mapping, list, tuple)) or not value:
        raise refuse("value", value, "an expression such as T.mean(), a ball, or a list or dict of balls")
    labelled = value if isinstance(value, Mapping) else dict(enumerate(value))
    header = ["Quantity" if labelled is value else "Order", "Value" if name is None else _cell(name)]
    return heading(title) + value_table(header, {_cell(label): item for label, item in labelled.items()})
