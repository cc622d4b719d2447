"""LaTeX for single expressions, as a paper would set them. Users' text is escaped, never interpreted.

`Printer` is SymPy's, which sets a node of the class X by the method `_print_X`. The argument `exp` of such a method is
an exponent in LaTeX, if the node is the base of a power. No fraction is stacked inside another, or in an exponent:
there it is written with a slash. A factor is *tall* if it is better beside a fraction than on top of it, as eˣ is. A
`RealPower` is a number to a fractional power, which SymPy is kept from simplifying. `shown` gives a value as a user
would type it: 0.2 for 1/5.
"""

import re
from collections.abc import Iterable
from functools import lru_cache

import sympy
from sympy import Expr
from sympy.printing.latex import LatexPrinter
from sympy.printing.precedence import PRECEDENCE

from ..._base.inputs import shown
from ..._expressions.special.power import RealPower
from .text import name_latex, with_greek_letters

_LONG_EXPONENT = 8  # operations, beyond which an exponent is too small to read
#: LaTeX around which brackets must grow.
_TALL = re.compile(r"\\(frac|int|sum|begin|middle|left[^(]|right[^)])")
_HEAVY = sympy.Sum, sympy.Integral, sympy.Function  # with one of these below the line, a fraction is no coefficient
_VARIABLES = {"x", "X", "y", "z", "t"}  # the usual names of a state or a time
_LEVELS = {"x0", "x_0", "B", "L", "S", "U"}  # and those of a start, a barrier or a threshold
_EFFORT = "E"  # The harvesting effort follows the other parameters: qE.


def decimal(text: str) -> str:
    """A printed number, with its exponent as a power of ten."""
    if text.removeprefix("-") in ("inf", "oo"):
        return r"-\infty" if text.startswith("-") else r"\infty"
    return re.sub(r"e\+?(-?)0*(\d+)", r" \\times 10^{\1\2}", text)


class _Spelt(sympy.Symbol):
    """A symbol that is set letter for letter, since another would look like it."""


def told_apart(symbols: Iterable[Expr]) -> dict[Expr, Expr]:
    """Stand-ins for those of some symbols that would print like another, as a1 and a_1 or alpha and α do."""
    first_with: dict[str, str] = {}  # for each text in LaTeX, the first name that prints so
    stand_ins = {}
    for symbol in sorted(symbols, key=lambda each: (each.name.isascii(), "_" not in each.name, each.name)):
        printed = latex(symbol).replace(" ", "")
        if first_with.setdefault(printed, symbol.name) != symbol.name:
            stand_ins[symbol] = _Spelt(symbol.name, **symbol.assumptions0)
    return stand_ins


class VariableSymbol(sympy.Symbol):
    """A symbol that is set as a variable is, whatever its name: after the constants of a product."""


def is_variable(symbol: Expr) -> bool:
    """Whether a symbol is a variable or a level (a start or a boundary), as far as its kind and its name tell."""
    return isinstance(symbol, (VariableSymbol, sympy.Dummy)) or symbol.name in _VARIABLES | _LEVELS


def _place_in_product(factor: Expr) -> int:
    """A product has its numbers first, then its constants, the effort, the levels, the variables, and all else."""
    base = factor.base if factor.is_Pow else factor
    if factor.is_Number:
        return 0
    if base.is_Symbol and is_variable(base):
        return 3 if base.name in _LEVELS and not isinstance(base, VariableSymbol) else 4
    if base.is_Symbol and base.name == _EFFORT:
        return 2
    if isinstance(factor, RealPower):
        return 1 if factor.is_number else 5
    is_constant = not factor.has(*_HEAVY) and not any(map(is_variable, factor.free_symbols))
    return 1 if is_constant else 5


def _under_one_root(factors: list[Expr]) -> list[Expr]:
    """The factors with √(2s) for √2·√s."""
    roots = [each for each in factors if each.is_Pow and each.exp == sympy.S.Half and each.base.is_Atom]
    if len(roots) < 2 or sum(not root.base.is_positive for root in roots) > 1:
        return factors
    square = sympy.Mul(*(root.base for root in roots))
    return [sympy.Pow(square, sympy.S.Half, evaluate=False), *(each for each in factors if each not in roots)]


def _with_exponent(text: str, exp: str | None) -> str:
    return f"{text}^{{{exp}}}" if exp else text


def _is_reciprocal(factor: sympy.Basic) -> bool:
    """Whether it is a power with a negative rational exponent, which is set below the line."""
    return bool(factor.is_Pow and factor.exp.is_Rational and factor.exp < 0)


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
        return _is_reciprocal(part) or _has_fraction(part.base)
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
            if factor.p != 1:
                top.append(sympy.Integer(factor.p))
            if factor.q != 1:
                bottom.append(sympy.Integer(factor.q))
        elif _is_reciprocal(factor):
            bottom.append(factor.base if factor.exp == -1 else sympy.Pow(factor.base, -factor.exp, evaluate=False))
        elif isinstance(factor, RealPower) and factor.args[1].is_negative:
            bottom.append(RealPower(factor.args[0], -factor.args[1]))
        else:
            top.append(factor)
    return top, bottom


class Printer(LatexPrinter):
    """SymPy's printer, with safe names, typed decimals, and ⟨x⟩ₙ for the rising factorial."""

    #: The Laplace transform of a passage reads this flag, and prints itself by name, since a definition follows.
    names_transform = True

    #: Whether a fraction is written with a slash, as it is in an exponent or inside another fraction.
    _on_one_line = False

    def _flat(self, expr: Expr) -> str:
        """The expression with slashes for its fractions."""
        before = self._on_one_line
        self._on_one_line = True
        try:
            return str(self._print(expr))
        finally:
            self._on_one_line = before

    def _script(self, expr: Expr) -> str:
        """An exponent, an index or a limit: with slashes, and brackets that do not grow."""
        text = self._flat(expr)
        return text if _TALL.search(text) else text.replace(r"\left(", "(").replace(r"\right)", ")")

    def _print_Mul(self, expr: Expr) -> str:
        """A sum or an integral follows its coefficient, and does not sit on top of a fraction."""
        if not expr.is_Mul:  # SymPy sends negative powers here.
            return self._product(expr)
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
        factors = _under_one_root(factors)
        if len(factors) == 1:
            return str(self.parenthesize(factors[0], PRECEDENCE["Mul"], True))
        if self.order != "none":
            factors = sorted(factors, key=lambda factor: factor.sort_key())
        text = ""
        for index, factor in enumerate(sorted(factors, key=_place_in_product)):
            piece = self._print(factor)
            if self._needs_mul_brackets(factor, first=index == 0, last=index == len(factors) - 1):
                piece = rf"\left({piece}\right)"
            if text:
                text += r" \cdot " if re.match(r"\d|\\frac\{\d+\}\{\d+\}", piece) else " "
            text += piece
            if piece.startswith(r"\sqrt"):  # The next letter must not seem to be under the bar.
                text += r"\,"
        return text.removesuffix(r"\,") or "1"

    def _product(self, expr: Expr) -> str:
        """A product with no fraction inside another: tall factors follow the fraction, and slashes serve below it."""
        number, rest = expr.as_coeff_Mul()
        if number.is_negative:
            factors = list(sympy.Mul.make_args(rest))
            if number != -1:
                factors.insert(0, -number)
            unsigned = sympy.Mul._from_args(factors)
            return "- " + (self._factors(factors) if unsigned.is_Add else self._product(unsigned))
        if not (expr.is_Mul or _is_reciprocal(expr)):
            return str(self._print(expr))
        top, bottom = _top_and_bottom(expr)
        if not bottom:
            return self._factors(top)
        if self._on_one_line:
            below = self._factors(bottom)
            if len(bottom) > 1:
                below = rf"\left({below}\right)"
            return f"{self._factors(top)}/{below}"
        return self._fraction(top, bottom)

    def _fraction(self, top: list[Expr], bottom: list[Expr]) -> str:
        """A stacked fraction of these factors, followed by those of the top that are better beside it."""
        tall, plain = sympy.sift(top, _is_tall, binary=True)
        functions_below = sympy.Tuple(*bottom).atoms(*_HEAVY)
        if any(not isinstance(node, (sympy.exp, RealPower)) for node in functions_below):
            tall, plain = sympy.sift(top, _is_long_exponential, binary=True)
        elif not plain and len(tall) == 1 and not _has_fraction(tall[0]):  # Only a 1 would be left on top.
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
            return _with_exponent(text, exp)
        return str(self._do_exponent(f"e^{{{self._script(expr.exp)}}}", exp))

    def _helper_print_standard_power(self, expr: Expr, template: str) -> str:
        if not expr.exp.is_Atom or expr.exp.is_Rational:
            expr = sympy.Pow(expr.base, _Typeset(self._script(expr.exp)), evaluate=False)
        return str(super()._helper_print_standard_power(expr, template))

    def _print__Spelt(self, expr: Expr) -> str:
        head, *scripts = expr.name.split("_")
        if not expr.name.isascii():
            head = with_greek_letters(head) or head
        scripts = [with_greek_letters(script) or script for script in scripts]
        return rf"\mathrm{{{head}}}" + (f"_{{{','.join(scripts)}}}" if scripts else "")

    def _print_polygamma(self, expr: Expr, exp: str | None = None) -> str:
        text = rf"\psi^{{({self._print(expr.args[0])})}}\!\left({self._print(expr.args[1])}\right)"
        return _with_exponent(text, exp)

    def _print__Typeset(self, expr: Expr) -> str:
        return str(expr.name)

    def _print_betainc(self, expr: Expr, exp: str | None = None) -> str:
        a, b, low, high = expr.args
        limits = self._script(high) if low == 0 else f"{self._script(low)},\\, {self._script(high)}"
        text = rf"\mathrm{{B}}_{{{limits}}}\!\left({self._print(a)}, {self._print(b)}\right)"
        return _with_exponent(text, exp)

    def _hprint_BesselBase(self, expr: Expr, exp: str | None, letter: str) -> str:
        text = rf"{letter}_{{{self._script(expr.order)}}}\!\left({self._print(expr.argument)}\right)"
        return _with_exponent(text, exp)

    def _print_hyper(self, expr: Expr, exp: str | None = None) -> str:
        top, bottom = (", ".join(map(self._print, each)) for each in (expr.ap, expr.bq))
        text = rf"\,{{}}_{{{len(expr.ap)}}}F_{{{len(expr.bq)}}}"
        text += rf"\!\left({top}; {bottom}; {self._print(expr.argument)}\right)"
        return _with_exponent(text, exp)

    def _print_lowergamma(self, expr: Expr, exp: str | None = None) -> str:
        letter = r"\gamma" if isinstance(expr, sympy.lowergamma) else r"\Gamma"
        text = rf"{letter}\!\left({self._print(expr.args[0])}, {self._print(expr.args[1])}\right)"
        return _with_exponent(text, exp)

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
        # `name_latex` makes a name safe, and gives None for a plain one such as x_1.
        return name_latex(expr.name) or super()._print_Symbol(expr, style)

    _print_Dummy = _print_Symbol

    def _print_Float(self, expr: Expr) -> str:
        return decimal(sympy.sstr(expr, full_prec=False, min=-4, max=7).removesuffix(".0"))

    def _print_Rational(self, expr: Expr) -> str:
        """A decimal that was typed stays one, unless it is a simple fraction such as 1/4."""
        text = shown(expr)
        if "." in text and expr.q > 16:
            return decimal(text)
        return f"{expr.p}/{expr.q}" if self._on_one_line and expr.q > 1 else super()._print_Rational(expr)

    def _print_RisingFactorial(self, expr: Expr, exp: str | None = None) -> str:
        text = rf"\left\langle {self._print(expr.args[0])} \right\rangle_{{{self._print(expr.args[1])}}}"
        return _with_exponent(text, exp)

    def _print_harmonic(self, expr: Expr, exp: str | None = None) -> str:
        order = f"^{{({expr.args[1]})}}" if len(expr.args) > 1 and expr.args[1] != 1 else ""
        text = f"H_{{{self._print(expr.args[0])}}}{order}"
        return rf"\left({text}\right)^{{{exp}}}" if exp else text

    def _print_Function(self, expr: Expr, exp: str | None = None) -> str:
        is_users = isinstance(expr, sympy.core.function.AppliedUndef)
        name = name_latex(expr.func.__name__) if is_users else None
        if name:
            text = rf"{name}\left({', '.join(map(self._print, expr.args))}\right)"
            return _with_exponent(text, exp)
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
    """The left side for one of a passage's closed forms, given arrival if it is `conditioned`.

    `order` is that of a moment or a cumulant. With one, a density is its Laguerre series to that order.
    """
    given = r" \mid T < \infty" if conditioned else ""
    return {
        "mean": rf"\mathrm{{E}}[T{given}]",
        "variance": rf"\mathrm{{Var}}[T{given}]",
        "moment": rf"\mathrm{{E}}[T^{{{order}}}{given}]",
        "cumulant": rf"c_{{{order}}}(T{given})",
        "laplace": rf"\mathrm{{E}}[e^{{-sT}}{given}]",
        "probability": r"\mathrm{P}(T < \infty)",
        "density": f"g(t{given})" if order is None else rf"\hat{{g}}_{{{order}}}(t)",
    }[quantity]
