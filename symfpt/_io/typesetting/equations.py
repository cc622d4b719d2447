"""Equations in LaTeX, followed by the definitions of all that they use."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import ClassVar

import sympy
from sympy import Expr, Symbol

from .layout import Layout
from .printer import latex, told_apart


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
        self._formulas, self._known = formulas, known
        self._apart = told_apart(whole.free_symbols)
        self._taken = {latex(symbol) for symbol in whole.atoms(Symbol)}
        self.layout = Layout(lambda letter: self.fresh(letter, first=1))
        self.names: dict[tuple[str, Expr], Expr] = {}
        self.used: set[type] = set()
        #: The row at which each equation of the current display starts.
        self._firsts: list[int] = []
        #: The variables that definitions take.
        self.variables: tuple[Expr, ...] = ()

    def fresh(self, name: str, first: int = 0) -> Expr:
        """A symbol that prints like no other."""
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
        self.used |= {kind for node in right.atoms(sympy.Function, sympy.NumberSymbol) for kind in type(node).__mro__}
        self._firsts.append(len(self.layout.rows))
        self.layout.equation(left, right.xreplace(self._apart), frozenset(self.variables))

    def abbreviate(self, expr: Expr) -> Expr:
        return expr

    def define(self, expr: Expr) -> None:
        """Add the equations that define the functions in an abbreviated expression."""

    def write(self, defined: Defined | None = None) -> str:
        """The formulas, and the definitions but for those that the document has `defined`."""
        formulas, known, defined = self._formulas, self._known, defined or Defined()
        whole = self.abbreviate(sympy.Tuple(*formulas.values(), *known.values()))
        # A variable of summation or integration must not print like one of the user's, or an abbreviation.
        free = {latex(symbol) for symbol in whole.free_symbols} | defined.letters
        self._taken |= defined.letters
        bound = sorted((x for x in whole.atoms(sympy.Dummy) - whole.free_symbols if latex(x) in free), key=str)
        whole = whole.xreplace({x: sympy.Dummy(self.fresh(x.name).name, **x.assumptions0) for x in bound})
        values = whole[len(formulas) :]
        for left, short in zip(formulas, whole, strict=False):
            self.equation(left, short)
        main, self.layout.rows, self._firsts = self.layout.rows, [], []
        for symbol, value in zip(known, values, strict=True):
            self.equation(latex(symbol), value)
        self.define(whole)
        for (_, value), symbol in sorted(self.names.items(), key=lambda item: "wrbv".find(item[0][0][0])):
            self.equation(latex(symbol), value)
        defined.letters |= {latex(symbol) for symbol in (*known, *self.names.values())}
        blocks = (self.layout.rows[first:end] for first, end in itertools.pairwise([0, *self._firsts, None]))
        rows = [row for block in blocks if defined.is_new(*block) for row in block]
        words = [text for function, text in self.glossary.items() if function in self.used and defined.is_new(text)]
        parts = [display(main), *(["where", display(rows)] if rows else [])]
        return "\n".join([*parts, *([f"Here {'; '.join(words)}."] if words else [])])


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
