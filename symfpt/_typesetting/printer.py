"""LaTeX for single expressions. Users' text is escaped, never interpreted."""

import re
import unicodedata
from typing import Any

import sympy
from sympy import Expr
from sympy.printing.latex import LatexPrinter, greek_letters_set
from sympy.printing.precedence import PRECEDENCE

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
_TAKES_ONE = {"mathbb", "mathrm", "mathbf", "mathcal", "mathsf", "operatorname", "text", "hat", "bar", "tilde", "dot"}
_MARKUP = _TAKES_ONE | {
    *greek_letters_set,
    "varphi",
    "varepsilon",
    "mid",
    "infty",
    "langle",
    "rangle",
    "star",
    "ast",
    "ell",
    ",",
}
_MARKUP |= {"Gamma", "Delta", "Theta", "Lambda", "Xi", "Pi", "Sigma", "Phi", "Psi", "Omega", "max", "min", "partial"}
_MARKUP -= {"omicron"}
_ATOM = r"(?:@ ?[A-Za-z0-9]|[A-Za-z0-9()\[\],|<>=+*/. -])"
_SCRIPT = r"[A-Za-z0-9*+-]"
_ITEM = rf"{_ATOM}(?:'|_{_SCRIPT}(?:\^{_SCRIPT})?|\^{_SCRIPT}(?:_{_SCRIPT})?)?"
_CAPITALS = set("BELSUX")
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


def _is_mathematics(name: str) -> bool:
    """Whether a symbol's name is well-formed markup that can do nothing but print, such as \\hat{x} or E[T^2]."""
    if not set(re.findall(r"\\([A-Za-z]+|.?)", name)) <= _MARKUP or re.search(
        r"[A-Za-z]{2} +[A-Za-z]", re.sub(r"\\[A-Za-z]+", "", name)
    ):
        return False
    text = re.sub(r"\\[A-Za-z]+|\\.", lambda found: "@" if found[0][1:] in _TAKES_ONE else "x", name.replace("@", "%"))
    while True:  # Well-formed groups shrink to a letter, from the inside out.
        shorter = re.sub(rf"\{{(?:{_ITEM})*\}}", "x", text)
        if shorter == text:
            return bool(re.fullmatch(rf"(?:{_ITEM})+", text))
        text = shorter


class _Capital(sympy.Symbol):
    """A symbol that is sorted after the other symbols of a product: qE, σX and vU."""

    def sort_key(self, order: Any = None) -> Any:
        return sympy.Symbol("~" + self.name).sort_key(order)


class Printer(LatexPrinter):
    """SymPy's printer, with safe names, typed decimals, and ⟨x⟩ₙ for the rising factorial."""

    #: The transform is printed by name, since a definition follows.
    names_transform = True

    def _name(self, name: str) -> str | None:
        """A name as safe markup, or else as text; None for a plain one, which SymPy may print."""
        if _PLAIN_NAME.fullmatch(name):
            return None
        return f"{{{name}}}" if _is_mathematics(name) else rf"\textit{{{escape(name)}}}"

    def _print_Mul(self, expr: Expr) -> str:
        """A sum or an integral follows its coefficient, and does not sit on top of a fraction."""
        if not expr.is_Mul:  # SymPy sends negative powers here.
            return super()._print_Mul(expr)
        expr = expr._from_args([_Capital(x.name) if x.is_Symbol and x.name in _CAPITALS else x for x in expr.args])
        large, small = sympy.sift(expr.args, lambda x: isinstance(x, (sympy.Sum, sympy.Integral)), binary=True)
        if len(large) != 1 or any(each.has(sympy.Sum, sympy.Integral) and each.is_Pow for each in small):
            return super()._print_Mul(expr)
        front = sympy.Mul(*small)
        if front.is_Add:
            text = self.parenthesize(front, PRECEDENCE["Mul"], True)
        else:
            text = "-" if front == -1 else self._print(front)
        return f"{text} {self._print(large[0])}"

    def _print_hyper(self, expr: Expr, exp: str | None = None) -> str:
        top, bottom = (", ".join(map(self._print, each)) for each in (expr.ap, expr.bq))
        text = rf"\,{{}}_{{{len(expr.ap)}}}F_{{{len(expr.bq)}}}"
        text += rf"\!\left({top}; {bottom}; {self._print(expr.argument)}\right)"
        return f"{text}^{{{exp}}}" if exp else text

    def _print_lowergamma(self, expr: Expr, exp: str | None = None) -> str:
        letter = r"\gamma" if isinstance(expr, sympy.lowergamma) else r"\Gamma"
        text = rf"{letter}\!\left({self._print(expr.args[0])}, {self._print(expr.args[1])}\right)"
        return f"{text}^{{{exp}}}" if exp else text

    _print_uppergamma = _print_lowergamma

    def _print_Integral(self, expr: Expr) -> str:
        return super()._print_Integral(expr).replace(r"\int\limits", r"\int")

    def _as_ordered_terms(self, expr: Expr, order: str | None = None) -> list[Expr]:
        """A sum starts with a positive term if it has one: r − qE, not −qE + r."""
        terms = super()._as_ordered_terms(expr, order)
        first = next((i for i, term in enumerate(terms) if not term.could_extract_minus_sign()), 0)
        return [terms[first], *terms[:first], *terms[first + 1 :]]

    def _print_Symbol(self, expr: Expr, style: str = "plain") -> str:
        return self._name(expr.name) or super()._print_Symbol(expr, style)

    _print_Dummy = _print_Symbol

    def _print_Float(self, expr: Expr) -> str:
        return decimal(sympy.sstr(expr, full_prec=False, min=-4, max=7).removesuffix(".0"))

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


def printer_for(expr: sympy.Basic) -> Printer:
    """The printer. It does not sort terms if SymPy would evaluate a numeric sum or integral to do so."""
    costly = isinstance(expr, sympy.Basic) and any(node.is_number for node in expr.atoms(sympy.Sum, sympy.Integral))
    return Printer({"order": "none"} if costly else {})


def latex(expr: sympy.Basic) -> str:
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
