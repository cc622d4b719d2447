"""Equations broken into lines that fit a page.

A sum is broken between its terms. A term that is still too wide has a part *named*: a letter such as A₁ takes its
place, and gets an equation of its own. Parts that recur are named first, and a name serves all the equations, at any
argument and with either sign. Widths are estimated from the LaTeX, in average characters. A *variable* is that of a
sum, an integral or a left side; a name takes those as arguments. A `Template` is a part, as a function of one of its
symbols or of none; its `match` gives the sign and the argument with which it equals another part, or None.
"""

import re
from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache
from typing import NamedTuple

import sympy
from sympy import Basic, Expr
from sympy.logic.boolalg import Boolean

from .patterns import Template, commonest_template
from .polish import without_minus
from .printer import latex, printer_for, settings

#: The room on a line, in average characters: about 330 pt at 10 pt, for the narrowest standard page.
WIDTH = 58
_INDENT = 3  # of a line that goes on from the one above
_TERM_WIDTH = WIDTH - 7  # a term shares its line with the indent and a sign
_CONDITION_WIDTH = WIDTH - 14  # and a condition with the indent and "else if"
_SCRIPT_SIZE = 0.72  # of a subscript against the text
_LONG_SUM = 14  # a wider sum is named before other parts
_SHORT_PART = 4  # a narrower part is never named
_NAME_WIDTH = 6  # of such a name as A₁(y)
_WORTH_A_FUNCTION = 10  # the width from which a part that recurs is named before others
_MAX_COMPARED = 24  # of the widest parts of a term, for which it is asked whether they recur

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
    r"\tanh": 4,
    r"\coth": 3.8,
    r"\sin": 2.6,
    r"\cos": 2.8,
    r"\tan": 3,
    r"\min": 3.2,
    r"\max": 3.6,
    r"\approx": 2.5,
    r"\leq": 2.5,
    r"\geq": 2.5,
    r"\neq": 2.5,
    "<": 2.5,
    ">": 2.5,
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


class Equation(NamedTuple):
    """A left side in LaTeX, with its sign of equality, and the right side that follows it."""

    left: str
    right: Expr


def _cases(right: Expr) -> list[tuple[Expr, Boolean]]:
    """Each branch of a right side with its condition."""
    return [tuple(case) for case in right.args] if right.is_Piecewise else [(right, sympy.true)]


def _unsigned(term: Expr) -> Expr:
    return -term if term.could_extract_minus_sign() else term


def _has_cases(term: Expr) -> bool:
    return any(part.is_Piecewise for part in sympy.preorder_traversal(term))


class Layout:
    """Names the parts of some equations that are too wide. Their definitions are appended to `equations`.

    `letter_for(part)` must give a symbol that the document uses for nothing else. `variables` are those that the left
    sides take. `constants` are the letters that have a definition, and the symbols in those definitions.
    """

    def __init__(
        self,
        equations: Iterable[Equation],
        letter_for: Callable[[Expr], Expr],
        variables: Iterable[Expr],
        constants: Iterable[Expr],
    ) -> None:
        self.equations = list(equations)
        self._letter_for = letter_for
        limited = self._whole().atoms(sympy.Sum, sympy.Integral)
        self._variables = frozenset(variables).union(*(node.variables for node in limited))
        self._constants = set(constants)
        self._names: set[Expr] = set()
        #: The arguments of each name, by the index of its equation.
        self._arguments: dict[int, set[Expr]] = {}
        done = 0
        while done < len(self.equations):
            template = self._next_to_name(self.equations[done].right)
            if template is None:
                done += 1
            else:
                self._name(template)

    def _whole(self) -> Basic:
        return sympy.Tuple(*(equation.right for equation in self.equations))

    def _name(self, template: Template) -> None:
        """Put a name in the place of each part that fits the template, and append its definition."""
        part, argument = template
        variables = self._variables | {argument}
        for index, own in self._arguments.items():
            if any(map(template.match, sympy.preorder_traversal(self.equations[index].right))):
                variables |= own
        arguments = sorted(part.free_symbols & variables, key=str)
        name = self._letter_for(part)
        if arguments:
            name = sympy.Function(name.name)(*arguments)
        calls = {}
        for other in sympy.preorder_traversal(self._whole()):
            if found := template.match(other):
                sign, at = found
                call = name if at is None else name.xreplace({argument: at})
                calls[other] = sign * call
                self._names.add(call)
        self._arguments[len(self.equations)] = set(arguments)
        self._constants |= (part.free_symbols | name.free_symbols) - set(arguments)
        self.equations = [Equation(left, right.xreplace(calls)) for left, right in self.equations]
        self.equations.append(Equation(f"{latex(name)} =", part))

    def _next_to_name(self, right: Expr) -> Template | None:
        """A part of the first term that is too wide or holds cases, among those that have a part worth a name."""
        terms = (term for branch, _ in _cases(right) for term in sympy.Add.make_args(branch))
        unfit = (term for term in terms if _has_cases(term) or _width_of(_unsigned(term)) > _TERM_WIDTH)
        return next(filter(None, map(self._part_to_name, unfit)), None)

    def _part_to_name(self, term: Expr) -> Template | None:
        """The part of a term to name next; None if it has none that is worth a name.

        That is the widest distinction of cases; or else the sum or integral whose recurrences take most room; or else
        the widest long sum; or else the narrowest integral without which the term fits; or else the widest part.
        """
        size = _width_of(term)
        parts = [part for part in dict.fromkeys(sympy.preorder_traversal(term)) if _nameable(part)]
        cases = [part for part in parts if part.is_Piecewise]
        parts = [part for part in parts if part not in self._names and part not in (term, -term)]
        parts = [part for part in parts if not (part.is_Pow and part.exp == -1)]  # Its base is named instead.
        parts.sort(key=_width_of, reverse=True)
        if cases:
            return self._template(max(cases, key=_width_of))[0]
        long_sums = [part for part in parts if part.is_Add and _width_of(part) > min(size / 3, _LONG_SUM)]
        integrals = [part for part in parts if isinstance(part, sympy.Integral)]
        enough = [part for part in integrals if size - _width_of(part) + _NAME_WIDTH <= _TERM_WIDTH]
        options = long_sums or enough[::-1] or parts
        return self._recurring(parts) or (self._template(options[0])[0] if options else None)

    def _template(self, part: Expr) -> tuple[Template, int]:
        """The part as a function that may recur, and how often it occurs.

        Its argument is a variable; or any symbol if the part has a function in it, as ψ(x) in ψ(x)/ψ(S) does. It is
        never a constant, since a reader could not tell whether the letters that are defined by it vary with it.
        """
        has_function = part.has(sympy.Function, sympy.Integral)
        symbols = part.free_symbols if has_function else part.free_symbols & self._variables
        return commonest_template(part, self._whole(), symbols - self._constants)

    def _recurring(self, parts: list[Expr]) -> Template | None:
        """Of the long sums and integrals among these parts, the one whose repetitions take most room, if any recurs."""
        parts = [part for part in parts if part.is_Add or isinstance(part, sympy.Integral)]
        found = [self._template(part) for part in parts[:_MAX_COMPARED] if _width_of(part) > _WORTH_A_FUNCTION]
        repeats = {template: (count - 1) * _width_of(template.part) for template, count in found if count > 1}
        return max(repeats, key=repeats.__getitem__, default=None)


def _at_commas(text: str) -> list[str]:
    """A call with too many arguments for a line, in pieces. Its brackets cannot grow across lines."""
    pieces = [""]
    for piece in re.split(r"(?<!\\), ", re.sub(r"\\(left|right)(?=[()\[\]])", "", text)):
        last = pieces[-1]
        is_closed = last.count("{") == last.count("}") and last.count(r"\left") == last.count(r"\right")
        if last and is_closed:
            pieces.append("")
        pieces[-1] += f"{piece}, "
    return [*pieces[:-1], pieces[-1].removesuffix(", ")]


def _signed_terms(expr: Expr) -> list[str]:
    """The terms of a sum in LaTeX, each with its sign. The first has none if that can be had."""
    first, *others = printer_for(expr)._as_ordered_terms(expr) if expr.is_Add else [expr]
    pieces: list[str] = []
    # `without_minus` writes −c·(a − b) as c·(b − a).
    for term in (without_minus(first), *others):
        unsigned = _unsigned(term)
        text = rf"\left({latex(unsigned)}\right)" if unsigned.is_Add else latex(unsigned)
        if unsigned is not term:
            text = f"- {text}"
        elif pieces:
            text = f"+ {text}"
        pieces += _at_commas(text) if width(text) > WIDTH - _INDENT else [text]
    return pieces


def _clauses(condition: Boolean) -> list[str]:
    """A condition in LaTeX, in pieces between which a line may break."""
    if not isinstance(condition, (sympy.And, sympy.Or)):
        return [latex(condition)]
    pieces: list[str] = []
    for clause in sympy.ordered(condition.args):
        inner = _clauses(clause)
        if isinstance(clause, (sympy.And, sympy.Or)):
            inner[0] = f"[{inner[0]}"
            inner[-1] += "]"
        if pieces:
            inner[0] = rf"\text{{ {type(condition).__name__.lower()} }} {inner[0]}"
        pieces += inner
    whole = " ".join(pieces)
    return [whole] if width(whole) <= _CONDITION_WIDTH else pieces


def rows_of(equation: Equation) -> list[str]:
    """The rows of an equation: some for each case, broken between the terms."""
    cases = _cases(equation.right)
    rows = []
    for index, (branch, condition) in enumerate(cases):
        pieces = [equation.left, *_signed_terms(branch)]
        if condition != sympy.true:
            overlaps = any(_may_overlap(condition, earlier) for _, earlier in cases[:index])
            first, *others = _clauses(condition)
            pieces += [rf"\quad \text{{{'else if' if overlaps else 'if'} }} {first}", *others]
        elif index:
            pieces.append(r"\quad \text{otherwise}")
        first, *others = fill(pieces)
        rows += [first, *(rf"\qquad {{}}{line}" for line in others)]
    return rows


def _may_overlap(one: Boolean, other: Boolean) -> bool:
    """Whether two conditions can hold together, for all that a reader can see at a glance."""
    if not (one.is_Relational and other.is_Relational and one.args == other.args):
        return True
    return any(one.func(side, 0) and other.func(side, 0) for side in (-1, 0, 1))


def _nameable(part: sympy.Basic) -> bool:
    return isinstance(part, Expr) and not part.is_Symbol and _width_of(part) > _SHORT_PART
