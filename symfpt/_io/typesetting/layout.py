"""Equations broken into lines that fit a page.

A sum is broken between its terms. A term that is still too wide has an inner integral named, or else its
widest part, and the name is defined on a line of its own.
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
_INDENT, _TERM_WIDTH = 3, WIDTH - 7  # a line that goes on is indented, and a term shares its line with a sign
_SCRIPT_SIZE = 0.72  # of a subscript against the text
_LONG_SUM, _SHORT_PART = 14, 4  # a wider sum is named before other parts, and a narrower part is never named
_NAME_WIDTH = 6  # of such a name as A₁(y)

_TOKEN = re.compile(r"\\[A-Za-z]+|\\.|\S")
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
}
_WIDE |= {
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


def _group(tokens: Iterator[str], single: bool = False) -> float:
    """The width of the tokens up to the closing brace, or with `single` of the next token or group."""
    total, script = 0.0, 0.0
    for token in tokens:
        if token == "}":
            break
        if token in ("^", "_"):  # a subscript and a superscript share their room
            size = _SCRIPT_SIZE * _group(tokens, single=True)
            total, script = total + max(0, size - script), size
            continue
        script = 0.0
        if token == "{":
            total += _group(tokens)
        elif token == r"\frac":
            total += max(_group(tokens, single=True), _group(tokens, single=True)) + 1.5  # brackets grow around it
        elif token not in _SILENT:
            total += _WIDE.get(token, 1.4 if token[-1:].isupper() or token in "mw" else 1.0)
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
    lines, used = [""], 0.0
    for piece in pieces:
        if lines[-1] and used + width(piece) > WIDTH:
            lines.append("")
            used = _INDENT
        lines[-1] += " " * bool(lines[-1]) + piece
        used += width(piece)
    return lines


def setting_rows(values: dict[str, Expr]) -> list[str]:
    """name = value for each parameter that has a value, in lines that fit."""
    lines = fill([rf"{setting},\quad" for setting in settings(values)])
    return list(filter(None, [*lines[:-1], lines[-1].removesuffix(r",\quad")]))


class Layout:
    """Collects the rows of one display, and names the parts that are too wide."""

    def __init__(self, fresh: Callable[[str], Expr]) -> None:
        self.fresh = fresh
        self.rows: list[str] = []
        self._named: dict[Expr, Expr] = {}
        self._waiting: list[tuple[Expr, Expr]] = []

    def _name(self, part: Expr, bound: set[Expr]) -> Expr:
        if part not in self._named:
            name, depends = self.fresh("A"), sorted(part.free_symbols & bound, key=str)
            self._named[part] = sympy.Function(name.name)(*depends) if depends else name
            self._waiting.append((self._named[part], part))
        return self._named[part]

    def _narrow(self, term: Expr, room: float, bound: set[Expr]) -> Expr:
        """The term with its widest parts named, until it fits the room. `bound` variables become their arguments."""
        bound = bound | {x for node in term.atoms(sympy.Sum, sympy.Integral) for x in node.variables}
        while (size := _width_of(term)) > room or any(map(_is_tall, term.args)):
            parts = [part for part in list(sympy.preorder_traversal(term))[1:] if _nameable(part)]
            parts = [part for part in parts if part not in self._named.values() and part != -term]
            sums = [part for part in parts if _is_tall(part)] or [
                part for part in parts if part.is_Add and _width_of(part) > min(size / 3, _LONG_SUM)
            ]
            if not parts:
                break
            enough = [x for x in parts if isinstance(x, sympy.Integral) and size - _width_of(x) + _NAME_WIDTH <= room]
            chosen = min(enough, key=_width_of) if enough and not sums else max(sums or parts, key=_width_of)
            term = term.xreplace({chosen: self._name(chosen, bound)})
        return term

    def _sum(self, left: str, expr: Expr, bound: set[Expr], suffix: str = "") -> None:
        pieces = []
        for term in printer_for(expr)._as_ordered_terms(expr) if expr.is_Add else [expr]:
            negative = term.could_extract_minus_sign()
            size = self._narrow(-term if negative else term, _TERM_WIDTH, bound)
            text = rf"\left({latex(size)}\right)" if size.is_Add else latex(size)
            pieces.append((negative, text))
        signed = [("- " if negative else "+ " if i else "") + text for i, (negative, text) in enumerate(pieces)]
        lines = fill([f"{left} =" if left else "", *signed, *([suffix] if suffix else [])])
        self.rows += [lines[0], *(rf"\qquad {{}}{line}" for line in lines[1:])]

    def equation(self, left: str, expr: Expr, bound: frozenset[Expr] = frozenset()) -> None:
        """Add left = expr, a row for each case. `bound` are the variables that the left side takes."""
        self._waiting.append((left, expr))
        while self._waiting:
            name, value = self._waiting.pop(0)
            free = set(bound) | set(getattr(name, "args", ()))
            name = name if isinstance(name, str) else latex(name)
            cases = value.args if value.is_Piecewise else [(value, None)]
            for index, (branch, condition) in enumerate(cases):
                word = "else if" if any(_may_overlap(condition, earlier) for _, earlier in cases[:index]) else "if"
                when = r"\text{otherwise}" if condition == sympy.true else rf"\text{{{word} }} {latex(condition)}"
                self._sum(name, branch, free, "" if condition is None else rf"\quad {when}")


def _may_overlap(one: Boolean, other: Boolean) -> bool:
    """Whether two conditions can hold together, for all that a reader can see at a glance."""
    if not (one.is_Relational and other.is_Relational and one.args == other.args):
        return True
    return any(one.func(side, 0) and other.func(side, 0) for side in (-1, 0, 1))


def _is_tall(part: Expr) -> bool:
    return bool(part.is_Piecewise)


def _nameable(part: sympy.Basic) -> bool:
    return isinstance(part, Expr) and not part.is_Symbol and _width_of(part) > _SHORT_PART
