"""Equations in LaTeX, followed by the definitions of all that they use.

A formula is set as three parts: a *display*, which is an align* of rows; "where", and a display that defines its
abbreviations and functions; and a sentence from the *glossary*, which says in words what its special functions are.
"""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import ClassVar

import sympy
from sympy import Expr, Symbol

from .layout import Layout
from .printer import latex, told_apart

#: The abbreviations whose names start with these letters (w, rho, b, v) are defined after the others, in this order.
_LAST_DEFINED = "wrbv"


@dataclass
class Defined:
    """What the displays of a document have defined so far, so that a later one need not do so again."""

    #: The rows of each definition, and each phrase of the glossary.
    texts: set[tuple[str, ...]] = field(default_factory=set)
    #: The letters that they gave a meaning, in LaTeX.
    letters: set[str] = field(default_factory=set)

    def is_new(self, *text: str) -> bool:
        """Whether this is said for the first time. From now on it counts as said."""
        is_new = text not in self.texts
        self.texts.add(text)
        return is_new


class Writer:
    """Lays out formulas. A subclass gives short names to their parts, and defines their functions."""

    glossary: ClassVar[dict[type, str]] = {
        sympy.Derivative: r"each $\partial$ holds the other named parameters fixed",
        type(sympy.EulerGamma): r"$\gamma$ is Euler's constant",
        sympy.lowergamma: r"$\gamma(a, z)$ is the lower incomplete gamma function",
        sympy.uppergamma: r"$\Gamma(a, z)$ is the upper incomplete gamma function",
        sympy.betainc: r"$\mathrm{B}_z(a, b)$ is the incomplete beta function",
        sympy.Ei: r"$\operatorname{Ei}$ is the exponential integral",
        sympy.erfi: r"$\operatorname{erfi}(z) = -i \operatorname{erf}(iz)$",
        sympy.besselk: r"$K_\nu$ is the modified Bessel function of the second kind",
        sympy.polygamma: r"$\psi^{(n)}$ is the polygamma function",
        sympy.zeta: r"$\zeta$ is Riemann's function",
        sympy.RisingFactorial: r"$\langle x \rangle_n$ is the rising factorial",
        sympy.harmonic: r"$H_x^{(j)} = \sum_{i \geq 1} [i^{-j} - (i + x)^{-j}]$, with $j = 1$ unless shown",
    }

    def __init__(self, formulas: Mapping[str, Expr], known: Mapping[Expr, Expr]) -> None:
        """`formulas` have their left sides in LaTeX; `known` says what some of their symbols stand for."""
        whole = sympy.Tuple(*formulas.values(), *known, *known.values())
        self._formulas = formulas
        self._known = known
        #: Stand-ins for the symbols that would print like another.
        self._apart = told_apart(whole.free_symbols)
        #: The LaTeX of each symbol that is in use.
        self._taken = {latex(symbol) for symbol in whole.atoms(Symbol)}
        self.layout = Layout(lambda letter: self.fresh(letter, first=1))
        #: The symbol of each abbreviation, by the name that was asked for and the value.
        self.names: dict[tuple[str, Expr], Expr] = {}
        #: The classes of the functions and constants that were set, whose entries in the glossary are to be given.
        self.used: set[type] = set()
        #: The row at which each equation of the current display starts.
        self._firsts: list[int] = []
        #: The variables that definitions take.
        self.variables: tuple[Expr, ...] = ()

    def fresh(self, name: str, first: int = 0) -> Expr:
        """A symbol that prints like no other: the name, with the lowest free index from `first`. 0 is no index."""
        options = (Symbol(f"{name}_{i}" if i else name, real=True) for i in itertools.count(first))
        symbol = next(option for option in options if latex(option) not in self._taken)
        self._taken.add(latex(symbol))
        return symbol

    def name(self, name: str, value: Expr) -> Expr:
        """A symbol for the value, unless it is that symbol."""
        if value.is_Symbol and value.name == name:
            return value
        if (name, value) not in self.names:
            self.names[name, value] = self.fresh(name)
        return self.names[name, value]

    def equation(self, left: str, right: Expr) -> None:
        """Add left = right to the current display. The left side is in LaTeX."""
        self.used |= {kind for node in right.atoms(sympy.Function, sympy.NumberSymbol) for kind in type(node).__mro__}
        self._firsts.append(len(self.layout.rows))
        self.layout.equation(left, right.xreplace(self._apart), frozenset(self.variables))

    def abbreviate(self, expr: Expr) -> Expr:
        """The expression with short names for its parts. Here none gets one."""
        return expr

    def define(self, expr: Expr) -> None:
        """Add the equations that define the functions in an abbreviated expression."""

    def _with_distinct_dummies(self, whole: Expr, letters: set[str]) -> Expr:
        """Rename each variable of a sum or an integral that prints like a free symbol, or one of the `letters`."""
        free = {latex(symbol) for symbol in whole.free_symbols} | letters
        bound = whole.atoms(sympy.Dummy) - whole.free_symbols
        clashing = sorted((dummy for dummy in bound if latex(dummy) in free), key=str)
        return whole.xreplace({x: sympy.Dummy(self.fresh(x.name).name, **x.assumptions0) for x in clashing})

    def _take_equations(self) -> list[list[str]]:
        """The rows of each equation of the current display. A new display begins."""
        equations = [self.layout.rows[first:end] for first, end in itertools.pairwise([0, *self._firsts, None])]
        self.layout.rows = []
        self._firsts = []
        return equations

    def write(self, defined: Defined | None = None) -> str:
        """The formulas, and the definitions but for those that the document has `defined`."""
        defined = defined or Defined()
        whole = self.abbreviate(sympy.Tuple(*self._formulas.values(), *self._known.values()))
        self._taken |= defined.letters
        whole = self._with_distinct_dummies(whole, defined.letters)
        count = len(self._formulas)
        for left, right in zip(self._formulas, whole[:count], strict=True):
            self.equation(left, right)
        parts = [display([row for rows in self._take_equations() for row in rows])]

        for symbol, value in zip(self._known, whole[count:], strict=True):
            self.equation(latex(symbol), value)
        self.define(whole)
        for name, value in sorted(self.names, key=lambda key: _LAST_DEFINED.find(key[0][0])):
            self.equation(latex(self.names[name, value]), value)
        defined.letters |= {latex(symbol) for symbol in (*self._known, *self.names.values())}
        definitions = [row for rows in self._take_equations() if defined.is_new(*rows) for row in rows]
        if definitions:
            parts += ["where", display(definitions)]

        words = [text for function, text in self.glossary.items() if function in self.used and defined.is_new(text)]
        if words:
            parts.append(f"Here {'; '.join(words)}.")
        return "\n".join(parts)


def for_notebooks(text: str) -> str:
    """LaTeX with displays in it, without the commands around them that MathJax does not know."""
    return text.replace("{\\allowdisplaybreaks", "").replace("\\aftergroup\\ignorespaces}", "")


def display(rows: Sequence[str]) -> str:
    """Rows as one display, which may break across pages.

    The braces keep that permission from the user's other displays. They would also let the next space start a line of
    its own, so it is skipped after them, as it is after a bare display.
    """
    body = " \\\\\n".join(f"&{row}" for row in rows)
    return "{\\allowdisplaybreaks\\begin{align*}\n" + body + "\n\\end{align*}\\aftergroup\\ignorespaces}"
