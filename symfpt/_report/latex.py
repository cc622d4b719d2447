"""`to_latex`: whatever a user holds, for a paper."""

from collections.abc import Mapping
from typing import Any

from sympy import Expr

from .._basics.ball import Ball
from .._basics.inputs import refuse
from .._closed.definitions import equation
from .._laguerre.approximant import LaguerreGamma, approximant_latex
from .._typesetting.printer import escape, latex
from .._typesetting.tables import cell, heading, value_table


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
    if isinstance(value, LaguerreGamma):
        return heading(title) + approximant_latex(value)
    if isinstance(value, Ball):
        return heading(title) + value_table(["Quantity", "Value"], {cell("" if name is None else name): value})
    if not isinstance(value, (Mapping, list, tuple)) or not value:
        raise refuse("value", value, "an expression such as T.mean(), a ball, or a list or dict of balls")
    labelled = value if isinstance(value, Mapping) else dict(enumerate(value))
    header = ["Quantity" if labelled is value else "Order", "Value" if name is None else cell(name)]
    return heading(title) + value_table(header, {cell(label): item for label, item in labelled.items()})
