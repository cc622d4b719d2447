"""LaTeX for single expressions. Users' text is escaped, never interpreted."""

import re
import unicodedata
from typing import Any

import sympy
from sympy import Expr
from sympy.printing.latex import LatexPrinter

from .._basics.inputs import shown

_TEXT = {char: "\\" + char for char in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "]": "{]}",
    "`": r"\textasciigrave{}",
    "ß": r"\ss{}",
    "ø": r"\o{}",
    "Ø": r"\O{}",
    "æ": r"\ae{}",
    "Æ": r"\AE{}",
    "ł": r"\l{}",
    "Ł": r"\L{}",
    "–": "--",
    "—": "---",
    "’": "'",
    "‘": "`",
    "“": "``",
    "”": "''",
    "°": r"\ensuremath{^\circ}",
}
_MATH = {"→": r"\to", "−": "-", "×": r"\times", "≤": r"\leq", "≥": r"\geq", "±": r"\pm", "∞": r"\infty"}
_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0304\u0307\u0308\u030a\u030b\u030c\u0327", "`'^~=.\"rHvc", strict=True))
_PLAIN_NAME = re.compile(r"[A-Za-z][A-Za-z0-9]*(_[A-Za-z0-9]+)*")


def _character(char: str) -> str:
    if char in _TEXT or char.isascii():
        return _TEXT.get(char, char if char.isprintable() else " ")
    if char in _MATH:
        return rf"\ensuremath{{{_MATH[char]}}}"
    base, *marks = list(unicodedata.normalize("NFKD", char))
    if base.isascii() and all(mark in _ACCENTS for mark in marks):
        text = _character(base)
        for mark in marks:
            text = rf"\{_ACCENTS[mark]}{{{text}}}"
        return text
    if greek := re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", unicodedata.name(char, "")):
        name = greek[2].replace("LAMDA", "LAMBDA").lower()
        return rf"\ensuremath{{{sympy.latex(sympy.Symbol(name if greek[1] == 'SMALL' else name.title()))}}}"
    return f"(U+{ord(char):04X})"  # pdflatex has no glyph for it


def escape(text: str) -> str:
    """Text as LaTeX that prints it.

    >>> print(escape("50% of K_1"))
    50\\% of K\\_1
    """
    return "".join(map(_character, unicodedata.normalize("NFC", text)))


def decimal(text: str) -> str:
    """A printed number, with its exponent as a power of ten."""
    if text.removeprefix("-") in ("inf", "oo"):
        return "-" * text.startswith("-") + r"\infty"
    return re.sub(r"e\+?(-?)0*(\d+)", r" \\times 10^{\1\2}", text)


class Printer(LatexPrinter):
    """SymPy's printer, with safe names, typed decimals, and ⟨x⟩ₙ for the rising factorial."""

    #: The transform is printed by name, since a definition follows.
    names_transform = True

    def _name(self, name: str) -> str | None:
        return None if _PLAIN_NAME.fullmatch(name) else rf"\textit{{{escape(name)}}}"

    def _as_ordered_terms(self, expr: Expr, order: str | None = None) -> list[Expr]:
        """A sum starts with a positive term if it has one: r − qE, not −qE + r."""
        terms = super()._as_ordered_terms(expr, order)
        first = next((i for i, term in enumerate(terms) if not term.could_extract_minus_sign()), 0)
        return [terms[first], *terms[:first], *terms[first + 1 :]]

    def _print_Symbol(self, expr: Expr, style: str = "plain") -> str:
        return self._name(expr.name) or super()._print_Symbol(expr, style)

    _print_Dummy = _print_Symbol

    def _print_Rational(self, expr: Expr) -> str:
        text = shown(expr)
        return decimal(text) if "." in text and expr.q > 16 else super()._print_Rational(expr)

    def _print_RisingFactorial(self, expr: Expr, exp: str | None = None) -> str:
        text = rf"\left\langle {self._print(expr.args[0])} \right\rangle_{{{self._print(expr.args[1])}}}"
        return f"{text}^{{{exp}}}" if exp else text

    def _print_harmonic(self, expr: Expr, exp: str | None = None) -> str:
        order = f"^{{({expr.args[1]})}}" if len(expr.args) > 1 and expr.args[1] != 1 else ""
        text = f"H_{{{self._print(expr.args[0])}}}{order}"
        return rf"\left({text}\right)^{{{exp}}}" if exp else text

    def _print_Function(self, expr: Expr, exp: str | None = None) -> str:
        if isinstance(expr, sympy.core.function.AppliedUndef) and (name := self._name(expr.func.__name__)):
            text = rf"{name}\left({', '.join(map(self._print, expr.args))}\right)"
            return f"{text}^{{{exp}}}" if exp else text
        return super()._print_Function(expr, exp)

    def _print_Piecewise(self, expr: Expr) -> str:
        return super()._print_Piecewise(expr).replace(r"\text{for}\:", r"\text{if }")


def printer_for(expr: Any) -> Printer:
    """To put terms in order, SymPy would evaluate each numeric sum and integral."""
    costly = isinstance(expr, sympy.Basic) and any(node.is_number for node in expr.atoms(sympy.Sum, sympy.Integral))
    return Printer({"order": "none"} if costly else {})


def latex(expr: Any) -> str:
    return printer_for(expr).doprint(expr)


def value_latex(value: Expr) -> str:
    """A parameter as it was typed."""
    text = shown(value)
    return decimal(text) if value.is_Rational and "/" not in text else latex(value)


def settings(values: dict[str, Expr]) -> list[str]:
    """name = value, for each value that is not just its name."""
    pairs = ((latex(sympy.Symbol(name)), value_latex(value)) for name, value in values.items())
    return [f"{name} = {value}" for name, value in pairs if name != value]


def quantity_latex(quantity: str, conditioned: bool, order: int | None = None) -> str:
    """The left side for one of a passage's closed forms."""
    given = r" \mid T < \infty" * conditioned
    return {
        "mean": rf"\mathrm{{E}}[T{given}]",
        "variance": rf"\mathrm{{Var}}[T{given}]",
        "moment": rf"\mathrm{{E}}[T^{{{order}}}{given}]",
        "cumulant": rf"c_{{{order}}}(T{given})",
        "laplace": rf"\mathrm{{E}}[e^{{-sT}}{given}]",
        "probability": r"\mathrm{P}(T < \infty)",
        "density": rf"\hat{{g}}_{{{order}}}(t)",
    }[quantity]
