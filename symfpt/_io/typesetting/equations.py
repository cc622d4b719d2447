"""Equations in LaTeX, followed by the definitions of all that they use.

A formula is set as three parts: a *display*, which is an align* of rows; "where", and a display that defines its
abbreviations and functions; and a sentence from the *glossary*, which says in words what its special functions are.

A *group* is a combination of parameters, such as 4Ns. The *author* is the user, who may give letters for groups in
`where`. An `Equation` is a left side in LaTeX and a right side in SymPy. An `IsolatedZero` is a root that has no
formula, such as that of x − exp(−x).
"""

import itertools
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import ClassVar

import sympy
from flint import fmpz
from sympy import Basic, Expr, Symbol

from ..._base.errors import ParameterError
from ..._expressions.isolated_zero import IsolatedZero
from . import groups
from .layout import Equation, Layout, fill, rows_of
from .polish import with_constants_cancelled
from .printer import VariableSymbol, latex, told_apart

#: The abbreviations whose names start with these letters (w, rho, b, v) are defined after the others, in this order.
_LAST_DEFINED = "wrbv"
#: The letters for a recurring root and for a recurring product of parameters, in the order in which they are taken.
_ROOT_LETTERS = "w", "nu", "omega"
_GROUP_LETTERS = "alpha", "beta", "eta", "delta"
_ZERO_DIGITS = 8  # with which a zero that has no formula is shown
_LONG_INTEGER = 40  # digits, which are as many as go on a line


@dataclass
class Defined:
    """What the displays of a document have defined so far, so that a later one need not do so again."""

    #: The rows of each definition, and each phrase of the glossary.
    texts: set[tuple[str, ...]] = field(default_factory=set)
    #: The letters that they gave a meaning, in LaTeX.
    letters: set[str] = field(default_factory=set)
    #: The letter of each group or part that they named.
    named: dict[Expr, Expr] = field(default_factory=dict)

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

    #: The functions that are printed without some of their arguments. A formula with one gets no letters of ours for
    #: its groups.
    hiding: ClassVar[tuple[type, ...]] = ()

    def __init__(
        self,
        formulas: Mapping[str, Expr],
        known: Mapping[Expr, Expr],
        where: Mapping[Expr, Expr],
        defined: Defined,
    ) -> None:
        """`formulas` have their left sides in LaTeX. `known` says what some of their symbols stand for, `where` has
        the author's letters for groups in them, and `defined` what the document has said before.
        """
        whole = sympy.Tuple(*formulas.values(), *known, *known.values())
        self._formulas = formulas
        self._known = known
        self._defined = defined
        #: Stand-ins for the symbols that would print like another.
        self._apart = told_apart(whole.free_symbols)
        #: The LaTeX of each symbol that is in use.
        self._taken = {latex(symbol) for symbol in whole.atoms(Symbol)}
        self._where = _in_own_symbols(where, whole)
        self._taken |= {latex(letter) for letter in where}
        #: The symbol of each abbreviation, by the name that was asked for and the value.
        self.names: dict[tuple[str, Expr], Expr] = {}
        #: The classes of the functions and constants that were set, whose entries in the glossary are to be given.
        self.used: set[type] = set()
        #: The formulas and then the definitions: each is an equation, or rows that are in LaTeX already.
        self._entries: list[Equation | list[str]] = []
        #: What each letter that is no function stands for.
        self._meanings: dict[Expr, Expr] = {}
        #: The author's letters that an abbreviation has turned out to be.
        self._chosen: set[Expr] = set()
        #: The variables that left sides take.
        self.variables: tuple[Expr, ...] = ()

    def fresh(self, name: str, first: int = 0) -> Expr:
        """A symbol that prints like no other: the name, with the lowest free index from `first`. 0 is no index."""
        options = (Symbol(f"{name}_{i}" if i else name, real=True) for i in itertools.count(first))
        symbol = next(option for option in options if latex(option) not in self._taken)
        self._taken.add(latex(symbol))
        return symbol

    def _letter_for(self, part: Expr, options: Sequence[str]) -> Expr:
        """The letter that the document has for a part; or else the first free option, or the first with an index."""
        if part not in self._defined.named:
            is_free = {option: latex(Symbol(option)) not in self._taken for option in options}
            letter = next(filter(is_free.get, options), options[0])
            self._defined.named[part] = self.fresh(letter, first=0 if len(options) > 1 else 1)
        return self._defined.named[part]

    def name(self, name: str, value: Expr) -> Expr:
        """A symbol for the value, unless it is that symbol. The author's letter for it comes first."""
        if value.is_Symbol and value.name == name:
            return value
        for letter, group in self._where.items():
            if sympy.expand(group - value) == 0:
                self._chosen.add(letter)
                return letter
        if (name, value) not in self.names:
            self.names[name, value] = self.fresh(name)
        return self.names[name, value]

    def equation(self, left: str, right: Expr) -> None:
        """Add left = right. The left side is in LaTeX, and may be empty."""
        self.used |= {kind for node in right.atoms(sympy.Function, sympy.NumberSymbol) for kind in type(node).__mro__}
        self._entries.append(Equation(f"{left} =" if left else "", right))

    def _constant(self, letter: Expr, value: Expr) -> None:
        """Add the definition of a letter."""
        self._meanings[letter] = value
        self.equation(latex(letter), value)

    def rows(self, *rows: str) -> None:
        """Add a definition that is in LaTeX already."""
        self._entries.append(list(rows))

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

    def _right_sides(self) -> Basic:
        return sympy.Tuple(*(entry.right for entry in self._entries if isinstance(entry, Equation)))

    def _replace_right_sides(self, rights: Basic) -> None:
        new = iter(rights)
        self._entries = [
            entry._replace(right=next(new)) if isinstance(entry, Equation) else entry for entry in self._entries
        ]

    def _with_zeros_named(self, whole: Basic) -> tuple[Basic, list[Equation | list[str]]]:
        """The formulas with x₁, x₂, … for the zeros that have no formula, in rising order; and what defines those."""
        zeros = sorted(whole.atoms(IsolatedZero), key=lambda zero: zero.evalf(_ZERO_DIGITS))
        letters = {zero: self._letter_for(zero, ["x"]) for zero in zeros}
        self._meanings |= {letter: zero for zero, letter in letters.items()}
        definitions: list[Equation | list[str]] = []
        for formula in dict.fromkeys(zero.formula(Symbol("x")) for zero in zeros):
            own = [zero for zero in zeros if zero.formula(Symbol("x")) == formula]
            values = [rf"{latex(letters[zero])} \approx {latex(zero.evalf(_ZERO_DIGITS))}" for zero in own]
            words = r"\text{ are zeros of }" if len(own) > 1 else r"\text{ is a zero of }"
            *above, last = fill([*(rf"{value},\ " for value in values[:-1]), values[-1], words])  # in lines that fit
            definitions += [above, Equation(last, formula)]
        return whole.xreplace(letters), definitions

    def _name_long_integers(self) -> None:
        """Give each integer that is too long for a line a letter, and its digits some rows."""
        limit = 10**_LONG_INTEGER
        numbers = [
            number for number in self._right_sides().atoms(sympy.Rational) if max(abs(number.p), number.q) > limit
        ]
        numbers = [number for number in numbers if len(latex(number)) > _LONG_INTEGER]  # 1e-50 is short
        integers = sorted({each for number in numbers for each in (abs(number.p), number.q) if each > limit})
        letters = {integer: self._letter_for(sympy.Integer(integer), ["N"]) for integer in integers}

        def short(integer: int) -> Expr:
            return sympy.sign(integer) * sympy.S(letters.get(abs(integer), abs(integer)))

        self._replace_right_sides(self._right_sides().xreplace({x: short(x.p) / short(x.q) for x in numbers}))
        for integer, letter in letters.items():
            first, *others = textwrap.wrap(str(fmpz(integer)), _LONG_INTEGER)
            self.rows(f"{latex(letter)} = {first}", *(rf"\qquad \ldots {digits}" for digits in others))

    def _name_groups(self) -> None:
        """Write the equations in the author's letters, and in ours for what still recurs; and define the letters."""
        rights = self._right_sides()
        meanings = {}
        for letter, group in self._where.items():
            rights = groups.with_letter(rights, letter, group)
            if not (rights.has(letter) or letter in self._chosen):
                raise ParameterError(f"where gives {letter} = {group}, but that is not found in the formula")
            meanings[letter] = group
        searches = {groups.recurring_root: _ROOT_LETTERS, groups.recurring_monomial: _GROUP_LETTERS}
        for search, letters in searches.items():
            for _ in letters:
                abbreviations = {*meanings, *self._meanings}
                group = None if rights.has(*self.hiding) else search(rights, {*self.variables, *abbreviations})
                if group is None:
                    break
                letter = self._letter_for(group, letters)
                rights = groups.with_letter(rights, letter, group)
                meanings[letter] = group
        self._replace_right_sides(rights)
        for letter, group in meanings.items():
            self._constant(letter, group)

    def _laid_out(self, place: int) -> list[list[str]]:
        """The rows of each entry; and at this place among them, those of each part that had to be named."""
        # A `VariableSymbol` is set after the constants of a product, whatever its name.
        stand_ins = {x: VariableSymbol(x.name, **x.assumptions0) for x in self.variables} | self._apart
        self._replace_right_sides(self._right_sides().xreplace(stand_ins))
        equations = [entry for entry in self._entries if isinstance(entry, Equation)]
        variables = [stand_ins[x] for x in self.variables]
        constants = sympy.Tuple(*self._meanings, *self._meanings.values()).xreplace(stand_ins).free_symbols
        # It puts A₁, A₂, … for the parts that are too wide for a line, and appends their equations.
        layout = Layout(equations, lambda part: self._letter_for(part, ["A"]), variables, constants)
        narrow = iter(layout.equations)
        rows = [rows_of(next(narrow)) if isinstance(entry, Equation) else entry for entry in self._entries]
        return [*rows[:place], *map(rows_of, narrow), *rows[place:]]

    def write(self) -> str:
        """The formulas, and the definitions but for those that the document has given."""
        defined = self._defined
        whole = sympy.Tuple(*map(with_constants_cancelled, self._formulas.values()), *self._known.values())
        whole, of_zeros = self._with_zeros_named(whole)
        whole = self.abbreviate(whole)
        self._taken |= defined.letters
        whole = self._with_distinct_dummies(whole, defined.letters | {latex(letter) for letter in self._where})
        count = len(self._formulas)
        for left, right in zip(self._formulas, whole[:count], strict=True):
            self.equation(left, right)
        for symbol, value in zip(self._known, whole[count:], strict=True):
            self._constant(symbol, value)
        self.define(whole)
        first_constant = len(self._entries) if len(self._entries) > len(whole) else count
        for name, value in sorted(self.names, key=lambda key: _LAST_DEFINED.find(key[0][0])):
            self._constant(self.names[name, value], value)
        self._name_groups()
        self._entries += of_zeros
        self._name_long_integers()

        blocks = self._laid_out(first_constant)
        defined.letters |= {latex(symbol) for symbol in (*self._known, *self.names.values(), *defined.named.values())}
        parts = [display([row for rows in blocks[:count] for row in rows])]
        definitions = [row for rows in blocks[count:] if defined.is_new(*rows) for row in rows]
        if definitions:
            parts += ["where", display(definitions)]
        words = [text for function, text in self.glossary.items() if function in self.used and defined.is_new(text)]
        if words:
            parts.append(f"Here {'; '.join(words)}.")
        return "\n".join(parts)


def _in_own_symbols(where: Mapping[Expr, Expr], formulas: Basic) -> dict[Expr, Expr]:
    """The author's groups in the symbols of the formulas that have the same names. A letter must be a new one."""
    in_use = {latex(symbol) for symbol in formulas.free_symbols}
    own = {symbol.name: symbol for symbol in (*where, *formulas.free_symbols)}
    for letter in where:
        if latex(letter) in in_use:
            raise ParameterError(f"where gives the letter {letter}, which is in use; choose another")
        in_use.add(latex(letter))
    return {
        letter: group.xreplace({x: x if x in formulas.free_symbols else own.get(x.name, x) for x in group.free_symbols})
        for letter, group in where.items()
    }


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
