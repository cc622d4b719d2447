"""LaTeX for single expressions. Users' text is escaped, never interpreted."""

import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache
from typing import Any

import sympy
from sympy import Expr
from sympy.printing.latex import LatexPrinter, greek_letters_set
from sympy.printing.precedence import PRECEDENCE

from ..._base.inputs import shown
from ..._expressions.special.power import RealPower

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
_LONG_EXPONENT = 8  # operations, beyond which an exponent is too small to read
_TALL = re.compile(r"\\(frac|int|sum|begin|middle|left[^(]|right[^)])")
_HEAVY = sympy.Sum, sympy.Integral, sympy.Function  # with one of these below the line, a fraction is no coefficient
_PLAIN_SYMBOLS = sympy.Symbol, sympy.Dummy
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


def _with_greek_letters(name: str) -> str | None:
    """A name that is plain but for its Greek letters, such as β_1 or σ2, as mathematics; None for any other."""
    letters = {char: re.fullmatch(r"\\ensuremath\{(\\?[A-Za-z]+)\}", _character(char)) for char in name}
    commands = {ord(char): f"{found[1]} " for char, found in letters.items() if found and char.isalpha()}
    if not _PLAIN_NAME.fullmatch(name.translate(dict.fromkeys(commands, "a"))):
        return None
    head, *scripts = re.sub(r"^([^\d_]+)(\d+)", r"\1_\2", name).split("_")
    head, script = (text.translate(commands).strip() for text in (head, " ".join(scripts)))
    return f"{head}_{{{script}}}" if script else head


class _Spelt(sympy.Symbol):
    """A symbol that is set letter for letter, since another would look like it."""


def told_apart(symbols: Iterable[Expr]) -> dict[Expr, Expr]:
    """Stand-ins for those of some symbols that would print like another, as a1 and a_1 or alpha and α do."""
    first_with: dict[str, str] = {}
    stand_ins = {}
    for symbol in sorted(symbols, key=lambda each: (each.name.isascii(), "_" not in each.name, each.name)):
        if first_with.setdefault(latex(symbol).replace(" ", ""), symbol.name) != symbol.name:
            stand_ins[symbol] = _Spelt(symbol.name, **symbol.assumptions0)
    return stand_ins


class _Capital(sympy.Symbol):
    """A symbol that is sorted after the other symbols of a product: qE, σX and vU."""

    def sort_key(self, order: Any = None) -> Any:
        return sympy.Symbol("~" + self.name).sort_key(order)


class _Typeset(sympy.Symbol):
    """A part of a formula that is in LaTeX already. Only the printer makes one."""


def _is_long_exponential(factor: Expr) -> bool:
    """Whether it is written exp(…), with its fractions in full."""
    if not isinstance(factor, sympy.exp):
        return False
    return bool(factor.exp.has(sympy.Integral, sympy.Sum) or sympy.count_ops(factor.exp) > _LONG_EXPONENT)


@lru_cache(maxsize=4096)
def _has_fraction(part: sympy.Basic) -> bool:
    """Whether it shows a fraction, leaving aside the exponents that are written with slashes."""
    if part.is_Pow:
        return bool(part.exp.is_Rational and part.exp < 0) or _has_fraction(part.base)
    if isinstance(part, sympy.exp) and not _is_long_exponential(part):
        return False
    return bool(part.q > 1) if part.is_Rational else any(map(_has_fraction, part.args))


def _is_tall(factor: Expr) -> bool:
    """Whether a factor is better beside a fraction than on top of it."""
    return isinstance(factor, sympy.exp) or bool(factor.is_Pow and not factor.exp.is_Atom) or _has_fraction(factor)


def _top_and_bottom(expr: Expr) -> tuple[list[Expr], list[Expr]]:
    """The factors above and below the line of a fraction. Exponentials and symbolic powers stay above it."""
    top, bottom = [], []
    for factor in sympy.Mul.make_args(expr):
        if factor.is_Rational:
            top += [sympy.Integer(factor.p)] * (factor.p != 1)
            bottom += [sympy.Integer(factor.q)] * (factor.q != 1)
        elif factor.is_Pow and factor.exp.is_Rational and factor.exp < 0:
            bottom.append(factor.base if factor.exp == -1 else sympy.Pow(factor.base, -factor.exp, evaluate=False))
        elif isinstance(factor, RealPower) and factor.args[1].is_negative:
            bottom.append(RealPower(factor.args[0], -factor.args[1]))
        else:
            top.append(factor)
    return top, bottom


class Printer(LatexPrinter):
    """SymPy's printer, with safe names, typed decimals, and ⟨x⟩ₙ for the rising factorial."""

    #: The transform is printed by name, since a definition follows.
    names_transform = True

    #: Whether a fraction is written with a slash, as it is in an exponent or inside another fraction.
    _on_one_line = False

    def _flat(self, expr: Expr) -> str:
        """The expression with slashes for its fractions."""
        before, self._on_one_line = self._on_one_line, True
        try:
            return str(self._print(expr))
        finally:
            self._on_one_line = before

    def _script(self, expr: Expr) -> str:
        """An exponent, an index or a limit: with slashes, and brackets that do not grow."""
        text = self._flat(expr)
        return text if _TALL.search(text) else text.replace(r"\left(", "(").replace(r"\right)", ")")

    def _name(self, name: str) -> str | None:
        """A name as safe markup, or else as text; None for a plain one, which SymPy may print."""
        if _PLAIN_NAME.fullmatch(name):
            return None
        if (greek := _with_greek_letters(name)) is not None:
            return greek
        return f"{{{name}}}" if _is_mathematics(name) else rf"\textit{{{escape(name)}}}"

    def _print_Mul(self, expr: Expr) -> str:
        """A sum or an integral follows its coefficient, and does not sit on top of a fraction."""
        if not expr.is_Mul:  # SymPy sends negative powers here.
            return self._product(expr)
        expr = expr._from_args(
            [_Capital(x.name) if type(x) in _PLAIN_SYMBOLS and x.name in _CAPITALS else x for x in expr.args]
        )
        large, small = sympy.sift(expr.args, lambda x: isinstance(x, (sympy.Sum, sympy.Integral)), binary=True)
        if len(large) != 1 or any(each.has(sympy.Sum, sympy.Integral) and each.is_Pow for each in small):
            return self._product(expr)
        front = sympy.Mul(*small)
        if front.is_Add:
            text = self.parenthesize(front, PRECEDENCE["Mul"], True)
        else:
            text = "-" if front == -1 else self._print(front)
        return f"{text} {self._print(large[0])}"

    def _factors(self, factors: list[Expr]) -> str:
        """A product that has no denominator, with a lone sum in brackets."""
        if len(factors) == 1:
            return str(self.parenthesize(factors[0], PRECEDENCE["Mul"], True))
        return str(super()._print_Mul(sympy.Mul._from_args(factors))) if factors else "1"

    def _product(self, expr: Expr) -> str:
        """A product with no fraction inside another: tall factors follow the fraction, and slashes serve below it."""
        number, rest = expr.as_coeff_Mul()
        if number.is_negative:
            factors = [-number] * (number != -1) + list(sympy.Mul.make_args(rest))
            size = sympy.Mul._from_args(factors)
            return "- " + (self._factors(factors) if size.is_Add else self._product(size))
        if not (expr.is_Mul or (expr.is_Pow and expr.exp.is_Rational and expr.exp < 0)):
            return str(self._print(expr))
        top, bottom = _top_and_bottom(expr)
        if not bottom:
            return self._factors(top)
        if self._on_one_line:
            below = self._factors(bottom)
            return f"{self._factors(top)}/" + (rf"\left({below}\right)" if bottom[1:] else below)
        tall, plain = sympy.sift(top, _is_tall, binary=True)
        if any(not isinstance(node, (sympy.exp, RealPower)) for node in sympy.Tuple(*bottom).atoms(*_HEAVY)):
            tall, plain = sympy.sift(top, _is_long_exponential, binary=True)
        elif not plain and len(tall) == 1 and not _has_fraction(tall[0]):
            tall, plain = [], top
        above, below = (sympy.Mul._from_args(each) for each in (plain, bottom))
        text = rf"\frac{{{self._flat(above)}}}{{{self._flat(below)}}}"
        if not tall:
            return text
        rest = self._factors(tall)
        return rf"{text} \cdot {rest}" if re.match(r"\d|\\frac", rest) else f"{text} {rest}"

    def _print_ExpBase(self, expr: Expr, exp: str | None = None) -> str:
        """eˣ with slashes in its exponent; exp(x) if that is long or has an integral."""
        if _is_long_exponential(expr):
            text = rf"\exp\!\left({self._print(expr.exp)}\right)"
            return f"{text}^{{{exp}}}" if exp else text
        return str(self._do_exponent(f"e^{{{self._script(expr.exp)}}}", exp))

    def _helper_print_standard_power(self, expr: Expr, template: str) -> str:
        if not expr.exp.is_Atom or expr.exp.is_Rational:
            expr = sympy.Pow(expr.base, _Typeset(self._script(expr.exp)), evaluate=False)
        return str(super()._helper_print_standard_power(expr, template))

    def _print__Spelt(self, expr: Expr) -> str:
        head, *scripts = (_with_greek_letters(part) or part for part in expr.name.split("_"))
        head = expr.name.partition("_")[0] if expr.name.isascii() else head
        return rf"\mathrm{{{head}}}" + (f"_{{{','.join(scripts)}}}" if scripts else "")

    def _print_polygamma(self, expr: Expr, exp: str | None = None) -> str:
        text = rf"\psi^{{({self._print(expr.args[0])})}}\!\left({self._print(expr.args[1])}\right)"
        return f"{text}^{{{exp}}}" if exp else text

    def _print__Typeset(self, expr: Expr) -> str:
        return str(expr.name)

    def _print_betainc(self, expr: Expr, exp: str | None = None) -> str:
        a, b, low, high = expr.args
        limits = self._script(high) if low == 0 else f"{self._script(low)},\\, {self._script(high)}"
        text = rf"\mathrm{{B}}_{{{limits}}}\!\left({self._print(a)}, {self._print(b)}\right)"
        return f"{text}^{{{exp}}}" if exp else text

    def _hprint_BesselBase(self, expr: Expr, exp: str | None, letter: str) -> str:
        text = rf"{letter}_{{{self._script(expr.order)}}}\!\left({self._print(expr.argument)}\right)"
        return f"{text}^{{{exp}}}" if exp else text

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
        limits = [sympy.Tuple(each[0], *(_Typeset(self._script(at)) for at in each[1:])) for each in expr.limits]
        expr = Expr.__new__(sympy.Integral, expr.function, *limits)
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
        if "." in text and expr.q > 16:
            return decimal(text)
        return f"{expr.p}/{expr.q}" if self._on_one_line and expr.q > 1 else super()._print_Rational(expr)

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
    symbols = {sympy.Symbol(name): value for name, value in values.items()}
    apart = told_apart(symbols)
    given = {symbol: value for symbol, value in symbols.items() if latex(symbol) != value_latex(value)}
    return [f"{latex(apart.get(symbol, symbol))} = {value_latex(value)}" for symbol, value in given.items()]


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
        "density": f"g(t{given})" if order is None else rf"\hat{{g}}_{{{order}}}(t)",
    }[quantity]
