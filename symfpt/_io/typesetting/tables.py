"""Tables and headings in LaTeX.

A cell may hold a *ball*, which is a value with a proven error bound, and prints its proven digits. `escape` sets
text literally, and `decimal` turns 1e-5 into a power of ten.
"""

import re
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import sympy

from ..._base.ball import Ball
from .printer import decimal, latex
from .text import escape

_DIGITS_PER_LINE = 40


def heading(title: str | None) -> str:
    """A title in bold, which stays on the page of what follows; nothing for None."""
    return "" if title is None else f"{{\\raggedright\\textbf{{{escape(str(title))}}}\\par}}\\nopagebreak\n"


def cell(value: object, digits: int = 6) -> str:
    """A number, a ball, an expression or text as a cell. A float gets so many `digits`.

    A long ball goes on in the second column of further rows.
    """
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, bool) or not isinstance(value, (Ball, int, float)):
        return f"${latex(value)}$" if isinstance(value, sympy.Basic) else escape(str(value))
    text = f"{value:.{digits}g}" if isinstance(value, float) else repr(value)
    if len(text) <= _DIGITS_PER_LINE + 8:  # with room for a sign, a point and an exponent
        return f"${decimal(text)}$"
    lines = re.findall(rf"[^e]{{1,{_DIGITS_PER_LINE}}}(?:e[+-]?\d+)?", text)
    return " \\\\\n & ".join(f"${decimal(line)}$" for line in lines)


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """A booktabs table of cells that are LaTeX already."""
    lines = [" & ".join(cells) + r" \\" for cells in (header, *rows)]
    parts = [rf"\begin{{tabular}}{{{'l' * len(header)}}}", r"\toprule", lines[0], r"\midrule", *lines[1:]]
    return "\n".join([*parts, r"\bottomrule", r"\end{tabular}"])


def value_table(header: Sequence[str], values: Mapping[str, object]) -> str:
    """Two columns: labels that are LaTeX already, and values."""
    return table(header, ([label, cell(value)] for label, value in values.items()))
