"""Equations broken into lines that fit a page.

A sum is broken between its terms. A term that is still too wide has an inner integral *named*, or else its widest part:
a letter such as A₁ takes its place, and is defined on a line of its own. Widths are estimated from the LaTeX, in
average characters. A *bound* variable is one of a sum, an integral or the left side; a name takes those as arguments.
"""

import re
from collections.abc import Callable, Iterator
from functools import lru_cache

import sympy
from sympy import Expr
from sympy.logic.boolalg import Boolean

from .printer import latex, printer_for, settings

#: The room on a line, in average characters: about 330 pt at 10 pt, for the narrowest standard page.
WIDTH = 58
_INDENT = 3  # of a line that goes on from the one above
_TERM_WIDTH = WIDTH - 7  # a term shares its line with the indent and a sign
_SCRIPT_SIZE = 0.72  # of a subscript against the text
_LONG_SUM = 14  # a wider sum is named before other parts
_SHORT_PART = 4  # a narrower part is never named
_NAME_WIDTH = 6  # of such a name as A₁(y)

_TOKEN = re.compile(r"\\[A-Za-z]+|\\.|\S")
#: The commands that take no room.
_SILENT = {r"\left", r"\right", r"\!", r"\tilde", r"\bar", r"\hat", r"\mathrm", r"\mathcal", r"\limits", r"\text"}
_SILENT |= {r"\textit", r"\operatorname", r"\begin", r"\end", r"\middle", r"\displaystyle"}
#: The widths of tokens that differ from an average character.
_WIDE = {
    "+": 2.2,
    "-": 2.2,
    "=": 2.5,
    ",": 0.9,
    ";": 0.9,
    r"\,": 0.3,
    r"\times": 2.2,
    r"\cdot": 1.4,
    "(": 1.1,
    ")": 1.1,
    r"\log": 2.8,
    r"\exp": 3,
    r"\sum": 3,
    r"\int": 2.5,
    r"\sqrt": 1.9,
    r"\quad": 2,
    r"\infty": 1.8,
    r"\cosh": 3.8,
    r"\sinh": 3.8,
}


def _group(tokens: Iterator[str], *, single: bool = False) -> float:
    """The width of the tokens up to the closing brace, or with `single` of the next token or group."""
    total = 0.0
    last_script = 0.0  # the width of a script just before this token
    for token in tokens:
        if token == "}":
            break
        if token in ("^", "_"):  # a subscript and a superscript share their room
            script = _SCRIPT_SIZE * _group(tokens, single=True)
            total += max(0, script - last_script)
            last_script = script
            continue
        last_script = 0.0
        if token == "{":
            total += _group(tokens)
        elif token == r"\frac":
            total += max(_group(tokens, single=True), _group(tokens, single=True)) + 1.5  # brackets grow around it
        elif token not in _SILENT:
            is_wide_letter = token[-1:].isupper() or token in "mw"
            total += _WIDE.get(token, 1.4 if is_wide_letter else 1.0)
        if single:
            break
    return total


def width(text: str) -> float:
    """An estimate of the printed width."""
    return _group(iter(_TOKEN.findall(text)))


@lru_cache(maxsize=4096)
def _width_of(part: Expr) -> float:
    """The width of an expression. Narrowing a term asks for that of each part again and again."""
    return width(latex(part))


def fill(pieces: list[str]) -> list[str]:
    """Join pieces into as few lines as fit."""
    lines = [""]
    used = 0.0
    for piece in pieces:
        if lines[-1] and used + width(piece) > WIDTH:
            lines.append("")
            used = _INDENT
        lines[-1] += f" {piece}" if lines[-1] else piece
        used += width(piece)
    return lines


def setting_rows(values: dict[str, Expr]) -> list[str]:
    """name = value for each parameter that has a value, in lines that fit."""
    lines = fill([rf"{setting},\quad" for setting in settings(values)])
    return list(filter(None, [*lines[:-1], lines[-1].removesuffix(r",\quad")]))


class Layout:
    """Collects the `rows` of one display, and names the parts that are too wide.

    `fresh(letter)` must give a symbol with that letter that the document does not use yet.
    """

    def __init__(self, fresh: Callable[[str], Expr]) -> None:
        self.fresh = fresh
        self.rows: list[str] = []
        self._named: dict[Expr, Expr] = {}
        #: The left and the right side of each equation that is still to be set.
        self._waiting: list[tuple[Expr, Expr]] = []

    def _name(self, part: Expr, bound: set[Expr]) -> Expr:
        if part not in self._named:
            name = self.fresh("A")
            arguments = sorted(part.free_symbols & bound, key=str)
            self._named[part] = sympy.Function(name.name)(*arguments) if arguments else name
            self._waiting.append((self._named[part], part))
        return self._named[part]

    def _part_to_name(self, term: Expr, room: float) -> Expr | None:
        """The part of a term to name next; None if it has none that is worth a name.

        That is the widest distinction of cases; or else the widest long sum; or else the narrowest integral without
        which the term fits the room; or else the widest part of any kind.
        """
        size = _width_of(term)
        parts = [part for part in list(sympy.preorder_traversal(term))[1:] if _nameable(part)]
        parts = [part for part in parts if part not in self._named.values() and part != -term]
        if cases := [part for part in parts if part.is_Piecewise]:
            return max(cases, key=_width_of)
        if long_sums := [part for part in parts if part.is_Add and _width_of(part) > min(size / 3, _LONG_SUM)]:
            return max(long_sums, key=_width_of)
        integrals = [part for part in parts if isinstance(part, sympy.Integral)]
        if enough := [part for part in integrals if size - _width_of(part) + _NAME_WIDTH <= room]:
            return min(enough, key=_width_of)
        return max(parts, key=_width_of, default=None)

    def _narrow(self, term: Expr, room: float, bound: set[Expr]) -> Expr:
        """The term with parts named, until it fits the room and has no distinction of cases as a factor."""
        bound = bound | {x for node in term.atoms(sympy.Sum, sympy.Integral) for x in node.variables}
        while _width_of(term) > room or any(part.is_Piecewise for part in term.args):
            chosen = self._part_to_name(term, room)
            if chosen is None:
                break
            term = term.xreplace({chosen: self._name(chosen, bound)})
        return term

    def _sum(self, left: str, expr: Expr, bound: set[Expr], suffix: str = "") -> None:
        """Add the rows of left = expr, broken between its terms, and followed by the `suffix`."""
        terms = printer_for(expr)._as_ordered_terms(expr) if expr.is_Add else [expr]
        pieces = [f"{left} =" if left else ""]
        for index, term in enumerate(terms):
            is_negative = term.could_extract_minus_sign()
            unsigned = self._narrow(-term if is_negative else term, _TERM_WIDTH, bound)
            text = rf"\left({latex(unsigned)}\right)" if unsigned.is_Add else latex(unsigned)
            if is_negative:
                text = f"- {text}"
            elif index > 0:
                text = f"+ {text}"
            pieces.append(text)
        if suffix:
            pieces.append(suffix)
        first, *others = fill(pieces)
        self.rows += [first, *(rf"\qquad {{}}{line}" for line in others)]

    def equation(self, left: str, expr: Expr, bound: frozenset[Expr] = frozenset()) -> None:
        """Add left = expr, a row for each case. `bound` are the variables that the left side takes."""
        self._waiting.append((left, expr))
        while self._waiting:
            name, value = self._waiting.pop(0)
            variables = set(bound) | set(getattr(name, "args", ()))
            name = name if isinstance(name, str) else latex(name)
            if not value.is_Piecewise:
                self._sum(name, value, variables)
                continue
            for index, (branch, condition) in enumerate(value.args):
                overlaps = any(_may_overlap(condition, earlier) for _, earlier in value.args[:index])
                word = "else if" if overlaps else "if"
                when = r"\text{otherwise}" if condition == sympy.true else rf"\text{{{word} }} {latex(condition)}"
                self._sum(name, branch, variables, rf"\quad {when}")


def _may_overlap(one: Boolean, other: Boolean) -> bool:
    """Whether two conditions can hold together, for all that a reader can see at a glance."""
    if not (one.is_Relational and other.is_Relational and one.args == other.args):
        return True
    return any(one.func(side, 0) and other.func(side, 0) for side in (-1, 0, 1))


def _nameable(part: sympy.Basic) -> bool:
    return isinstance(part, Expr) and not part.is_Symbol and _width_of(part) > _SHORT_PART
