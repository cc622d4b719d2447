"""A formula from text, which is parsed and never run; or from SymPy, against the same list of functions.

`parse` gives a formula in X, the symbol of the diffusion's state, with a symbol for each parameter. Text follows this
grammar:

    sum      product, then any number of + or − and a product
    product  signed, then any number of * or / and a signed
    signed   + or − and a signed; or an atom, perhaps with ** or ^ and a signed
    atom     a number, a name, a function of some arguments, or a sum in brackets

Each mistake is refused with its position and a hint. Sizes are limited, so that no short text can start a long
computation. A *kink* is a place where Abs, Min, Max, Heaviside or Piecewise changes branch; `KINKED` lists those and
sign. `DERIVED` writes tan, sinh, cosh and coth in sin, cos, exp and tanh. `build_node(f, *args)` is f(*args), with the
signs of numbers proven where SymPy would guess them.
"""

import difflib
import re
from collections.abc import Iterable, Mapping
from typing import NamedTuple, NoReturn

import sympy
from sympy import Basic, Expr, S
from sympy.core.relational import Relational
from sympy.logic.boolalg import Boolean

from .._base.errors import ParameterError
from .._base.inputs import Number, exact, refuse, to_exact
from .._base.numbers import sign, to_acb, with_proven_digits
from .._base.precision import working
from .building import DERIVED, build_node, substituted
from .kinks import KINKED
from .variables import TIME, X

MAX_LENGTH = 2_000  # characters of a text
MAX_DEPTH = 30  # of brackets, signs and powers within each other
MAX_POWER = 100  # powers of powers count as their product
MAX_KINKS = 20  # in one formula
_MAX_SIZE = 1e300  # of a constant
_MAX_LOG = 690  # the logarithm of that
_MAX_BITS = 4_000  # of a numerator or a denominator
#: A parameter may be raised further than the state, as in 1.001**n: that only makes a number longer.
_MAX_POWER_OF_CONSTANT = 10_000

_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)|(?P<name>[^\W\d_]\w*)|(?P<mark>\*\*|<=|>=|\S)"
)
_SMOOTH = sympy.exp, sympy.log, sympy.sin, sympy.cos, sympy.tanh
_FUNCTIONS = {each.__name__.lower(): each for each in (*_SMOOTH, sympy.sqrt, *KINKED) if each is not sympy.sign}
#: Without brackets, these are plain names.
_DERIVED_BY_NAME = {each.__name__: each for each in DERIVED}
_ALLOWED = "exp, log, sqrt, sin, cos, tan, sinh, cosh, tanh, coth, Abs, Min, Max, Heaviside and Piecewise"
#: These are for seasons, so they take the time and not the state. Without brackets, they are plain names.
_SEASONAL = {"mod": sympy.Mod, "floor": sympy.floor, "ceiling": sympy.ceiling, "frac": sympy.frac}
_COMPARISONS = {"<": sympy.Lt, "<=": sympy.Le, ">": sympy.Gt, ">=": sympy.Ge}
_SPELT_OUT = {
    "sign": "2*Heaviside(x) - 1",
    "cot": "1/tan(x)",
    "sech": "1/cosh(x)",
}
_HINTS = {
    "|": "write Abs(x) for an absolute value",
    "=": "give only the right side, and values as keywords",
    ",": "the decimal mark is a point",
    "&": "chain comparisons, as in 1 < t < 2",
    "−": "use the minus sign of the keyboard, -",
    **dict.fromkeys("·×", "write a product with *"),
    **dict.fromkeys("[]{}", "use round brackets"),
    **dict.fromkeys(_COMPARISONS, "a comparison belongs in Piecewise((value, x < 1), (other, True))"),
}


def symbol(name: str) -> Expr:
    """The place of a parameter in a formula. Its value may have any sign."""
    return sympy.Symbol(name, real=True)


def is_name(text: object) -> bool:
    """Whether this text may name the state or a parameter."""
    if not isinstance(text, str):
        return False
    found = _TOKEN.fullmatch(text)
    is_reserved = text == "pi" or text.lower() in _FUNCTIONS
    return bool(found and found["name"] and text.isidentifier() and not is_reserved)


class _Token(NamedTuple):
    kind: str  # the group of `_TOKEN` that matched, or "end"
    text: str
    place: int  # the index of its first character


def _degree(expr: Expr) -> float:
    """The largest power to which anything in it is raised."""
    inner = max((_degree(arg) for arg in expr.args if isinstance(arg, Expr)), default=1.0)
    return inner * max(1.0, abs(float(expr.exp))) if expr.is_Pow and expr.exp.is_Rational else inner


def _exceeds(value: Expr, limit: float) -> bool:
    """Whether a number may be larger in size than the limit. One that cancels takes more bits to tell."""
    for bits in (64, 2 * _MAX_BITS):
        with working(bits):
            size = abs(to_acb(value))
            if size <= limit or size > limit:  # It is an interval, and neither if it holds the limit.
                break
    return not size <= limit


def _is_vast_exponent(exponent: Expr) -> bool:
    """Whether its exponential is a constant beyond the range of floats, or too high a power in disguise."""
    if exponent.is_number and _exceeds(exponent, _MAX_LOG):
        return True
    logarithms = [term for term in sympy.Add.make_args(exponent) if term.has(sympy.log)]
    return any(abs(term.as_coeff_Mul()[0]) * _degree(term) > MAX_POWER for term in logarithms)


def _as_power(node: Expr) -> list[tuple[Expr, Expr]]:
    """The bases and exponents of the powers that a node stands for: exp(n·log x) is one too."""
    if not isinstance(node, sympy.exp):
        return [node.args] if node.is_Pow else []
    terms = [(term, sympy.Mul.make_args(term)) for term in sympy.Add.make_args(node.args[0])]
    return [(each.args[0], term / each) for term, factors in terms for each in factors if isinstance(each, sympy.log)]


def require_modest_powers(what: str, formula: Expr, values: Mapping[Expr, Expr]) -> None:
    """Refuse a formula that has a power above MAX_POWER once its symbols have these values.

    It works from the inside out, so no large power is ever built. Powers of powers count as their product.
    """

    def degree(node: Expr, known: Mapping[Expr, Expr]) -> float:
        if node in known:
            return degree(known[node], {})
        found = max((degree(arg, known) for arg in node.args), default=1.0)
        for base, exponent in _as_power(node):
            exponent = substituted(exponent, known)
            inner = degree(base, known)
            size = exponent.as_independent(*exponent.free_symbols, as_Add=True)[0]
            varies = any(known.get(each, each).free_symbols for each in base.free_symbols)
            limit = MAX_POWER if varies else _MAX_POWER_OF_CONSTANT
            if size.is_finite and _exceeds(size * sympy.Rational(inner), limit):
                raise ParameterError(
                    f"{what} has too high a power: a power may be {limit:,} at most, powers of powers included"
                )
            found = max(found, inner * abs(complex(size)) if size.is_finite else inner)
        return found

    node_count = sum(1 for _ in sympy.preorder_traversal(formula))
    if degree(formula, values) * node_count > MAX_POWER:
        degree(substituted(formula, values), {})  # Factors may have merged, as x**n * x**m does.


class _Parser:
    """Recursive descent, with a method for each rule: sum, product, signed, atom. It notes the names that it meets."""

    def __init__(self, what: str, text: str, state: str) -> None:
        """`what` names the argument in messages, and `state` is the name that stands for X."""
        self.what = what
        self.text = text
        self.state = state
        self.tokens = [_Token(found.lastgroup or "", found[0], found.start()) for found in _TOKEN.finditer(text)]
        self.tokens.append(_Token("end", "", len(text)))
        self.at = 0  # the index of the next token
        self.depth = 0
        self.kinks = 0
        self.names: dict[str, None] = {}  # the parameters, as a set that keeps their order

    @property
    def next(self) -> _Token:
        return self.tokens[self.at]

    def fail(self, token: _Token, reason: str) -> NoReturn:
        start = max(token.place - 20, 0)
        excerpt = self.text[start : start + 40]
        if start > 0:
            excerpt = "..." + excerpt
        if len(self.text) > start + 40:
            excerpt += "..."
        raise ParameterError(f"{self.what} has a mistake at position {token.place + 1} of {excerpt!r}: {reason}")

    def unexpected(self, wanted: str) -> NoReturn:
        """Refuse the next token, in whose place `wanted` should stand."""
        token, before = self.next, self.tokens[self.at - 1]
        starts_a_value = token.kind in ("name", "number") or token.text == "("
        if self.at and starts_a_value and wanted != "a value":
            self.fail(token, f"a * is missing, as in {before.text[:20]}*{token.text[:20]}")
        hint = f"; {_HINTS[token.text]}" if token.text in _HINTS else ""
        self.fail(token, f"{wanted} was expected, not {repr(token.text[:20]) if token.text else 'the end'}{hint}")

    def take(self, *texts: str) -> str:
        """Pass the next token and give its text, if it is one of these; otherwise give no text."""
        if self.next.text not in texts:
            return ""
        self.at += 1
        return self.tokens[self.at - 1].text

    def need(self, text: str) -> None:
        if not self.take(text):
            self.unexpected(repr(text))

    def checked(self, token: _Token, value: Expr) -> Expr:
        """The value, unless it is infinite, complex or too long a number."""
        if value.has(S.NaN, S.ComplexInfinity, S.Infinity, S.NegativeInfinity, sympy.I):
            self.fail(token, "this has no finite real value")
        is_too_long = any(max(x.p.bit_length(), x.q.bit_length()) > _MAX_BITS for x in value.atoms(sympy.Rational))
        if is_too_long or (value.is_number and _exceeds(value, _MAX_SIZE)):
            self.fail(token, "this gives a number beyond 1e300, or one with too many digits")
        return value

    def sum(self) -> Expr:
        terms = [self.product()]
        while mark := self.take("+", "-"):
            terms.append(self.product() * (1 if mark == "+" else -1))
        return build_node(sympy.Add, *terms)

    def product(self) -> Expr:
        value = self.signed()
        while mark := self.take("*", "/"):
            token = self.tokens[self.at - 1]
            factor = self.signed()
            value = self.checked(token, value * factor if mark == "*" else value / factor)
        return value

    def signed(self) -> Expr:
        """A power with any signs before it. Every nesting passes through here, so its depth is counted here."""
        if self.depth > MAX_DEPTH:
            self.fail(self.next, f"brackets, signs and powers may be nested {MAX_DEPTH} deep at most")
        self.depth += 1
        if mark := self.take("+", "-"):
            value = self.signed() * (1 if mark == "+" else -1)
        else:
            value = self.atom()
            token = self.next
            if self.take("**", "^"):
                value = self.raised(token, value, self.signed())
        self.depth -= 1
        return value

    def raised(self, token: _Token, base: Expr, exponent: Expr) -> Expr:
        """base^exponent, unless it is too high a power or is not real."""
        constant = exponent.as_independent(*exponent.free_symbols, as_Add=True)[0]
        limit = _MAX_POWER_OF_CONSTANT if base.is_number and not exponent.is_number else MAX_POWER
        if _exceeds(constant * sympy.Rational(_degree(base)), limit):
            self.fail(token, f"a power may be {limit:,} at most, powers of powers included")
        if base.is_number and not exponent.is_Integer and sign(base) == -1:
            self.fail(token, "a negative number has no such power")
        return self.checked(token, build_node(sympy.Pow, base, exponent))

    def atom(self) -> Expr:
        token = self.next
        if self.take("("):
            value = self.sum()
            self.need(")")
            return value
        if token.kind not in ("number", "name"):
            self.unexpected("a value")
        self.at += 1
        if token.kind == "number":
            try:
                # A decimal becomes the fraction that it spells.
                return self.checked(token, exact("a number", token.text))
            except ParameterError:
                self.fail(token, "a number must be 0, or from 1e-300 to 1e300 with at most 1,000 digits")
        if token.text.lower() in _FUNCTIONS:
            if not self.take("("):
                self.fail(self.next, f"{token.text} needs brackets, as in {token.text}({self.state})")
            return self.checked(token, self.call(token, _FUNCTIONS[token.text.lower()]))
        if token.text.lower() in _DERIVED_BY_NAME and self.take("("):
            return self.checked(token, self.call(token, _DERIVED_BY_NAME[token.text.lower()]))
        if token.text.lower() in _SEASONAL and self.take("("):
            return self.checked(token, self.seasonal_call(token, _SEASONAL[token.text.lower()]))
        if self.next.text == "(":
            self.unknown_function(token)
        if not token.text.isidentifier():
            self.fail(token, f"{token.text[:20]!r} is not a name; write a power with ** or ^")
        if token.text in ("pi", self.state):
            return sympy.pi if token.text == "pi" else X
        self.names[token.text] = None
        return symbol(token.text)

    def unknown_function(self, token: _Token) -> NoReturn:
        """Refuse a name that is followed by a bracket, with a guess at what was meant."""
        known = _FUNCTIONS | _DERIVED_BY_NAME
        close = difflib.get_close_matches(token.text.lower().replace("ln", "log"), known, n=1, cutoff=0.7)
        if token.text in _SPELT_OUT:
            hint = f"write {_SPELT_OUT[token.text]}"
        elif close:
            hint = f"did you mean {close[0]}?"
        else:
            hint = f"for a product write {token.text[:20]}*(...)"
        self.fail(token, f"{token.text[:20]} is not among the functions {_ALLOWED} (and Mod and floor of t); {hint}")

    def count_kinks(self, token: _Token, more: int) -> None:
        self.kinks += more
        if self.kinks > MAX_KINKS:
            self.fail(token, f"a formula may have {MAX_KINKS} kinks and jumps at most")

    def call(self, token: _Token, function: type[Expr]) -> Expr:
        """The arguments of a function after its opening bracket, and its value."""
        read = self.piece if function is sympy.Piecewise else self.sum
        args = [read()]
        while self.take(","):
            args.append(read())
        self.need(")")
        if function in KINKED:
            self.count_kinks(token, max(len(args) - 1, 1))
        if function is sympy.Piecewise:
            return self.checked(token, sympy.Piecewise(*args))
        takes_several = function in (sympy.Min, sympy.Max)
        if (len(args) > 1) != takes_several:
            self.fail(token, f"{token.text} takes {'one argument' if args[1:] else 'two or more arguments'}")
        if function in (sympy.exp, sympy.sinh, sympy.cosh) and _is_vast_exponent(args[0]):
            self.fail(token, "this exponential is too large or too small")
        if function in DERIVED:
            return DERIVED[function](args[0])
        return build_node(sympy.Pow, args[0], S.Half) if function is sympy.sqrt else build_node(function, *args)

    def seasonal_call(self, token: _Token, function: type[Expr]) -> Expr:
        """Likewise for Mod, floor, ceiling and frac, which take the time only."""
        args = [self.sum()]
        if function is sympy.Mod:
            self.need(",")
            args.append(self.checked(token, 1 / self.sum()) ** -1)  # The reciprocal shows a period of 0.
        self.need(")")
        if sympy.Tuple(*args).has(X) or not args[0].has(symbol("t")):
            self.fail(token, f"{token.text} is not among the functions {_ALLOWED}; it can be taken of the time t only")
        return function(*args, evaluate=False)

    def piece(self) -> tuple[Expr, Boolean]:
        """One (value, condition) of a Piecewise."""
        self.need("(")
        value = self.sum()
        self.need(",")
        condition = self.condition()
        self.need(")")
        return value, condition

    def condition(self) -> Boolean:
        """True, or a chain of comparisons such as 1 < t < 2."""
        if self.take("True", "true", "TRUE"):
            return S.true
        left = self.sum()
        parts = []
        while mark := self.take(*_COMPARISONS):
            right = self.sum()
            parts.append(build_node(_COMPARISONS[mark], left, right))
            left = right
        if not parts:
            self.unexpected("one of <, <=, > and >=")
        self.count_kinks(self.next, len(parts) - 1)
        return sympy.And(*parts)


def _from_sympy(what: str, expr: Expr, state: str) -> tuple[Expr, dict[str, Expr]]:
    """As `parse`, for a SymPy expression, which is checked and then built anew."""
    known = (*_SMOOTH, *KINKED, sympy.Add, sympy.Mul, sympy.Pow, sympy.Symbol, sympy.Tuple, Relational, Boolean)
    for node in sympy.preorder_traversal(expr):
        is_seasonal = type(node) in _SEASONAL.values() and {"t", state} & {*map(str, node.free_symbols)} == {"t"}
        is_allowed = not node.free_symbols or is_seasonal or isinstance(node, (*known, *DERIVED))
        if not is_allowed or node.has(sympy.I, S.NaN, S.ComplexInfinity, S.Infinity, S.NegativeInfinity):
            raise refuse(what, expr, f"a real formula with no other functions than {_ALLOWED}")
    symbols = sorted(expr.free_symbols, key=str)
    if len({each.name for each in symbols}) < len(symbols):
        raise ParameterError(f"{what} has two different symbols of one name")
    symbols = [each for each in symbols if each != TIME]  # `symfpt.time` is no parameter.
    places = {each: X if each.name == state else symbol(each.name) for each in symbols}

    def remade(node: Basic) -> Basic:
        if node.func in DERIVED and node.free_symbols:
            return DERIVED[node.func](remade(node.args[0]))
        if node.args and issubclass(node.func, (*known, *_SEASONAL.values())):
            return build_node(node.func, *map(remade, node.args))
        # Floats become fractions, and a number whose digits SymPy would get wrong is wrapped against that.
        return with_proven_digits(to_exact(node)) if node.is_number else places.get(node, node)

    return remade(expr), {each.name: each for each in symbols if each.name != state}


def require_no_infinity(names: Iterable[str]) -> None:
    """Refuse a name without a value that spells infinity: as a symbol, it would not mean what the user thinks."""
    for name in names:
        if name.lower() in ("oo", "inf", "infinity"):
            raise ParameterError(f"a formula must be finite, so it cannot hold {name}, unless that is given a value")


def parse(what: str, given: Number, state: str) -> tuple[Expr, dict[str, Expr]]:
    """A formula in X; and for each other name in it, the symbol that stands for it if it gets no value.

    `what` names the argument in messages, and `state` is the name that the user gave to the state.
    >>> parse("drift", "r*x*(1 - x/K)", "x")
    (_x*r*(-_x/K + 1), {'r': r, 'K': K})
    """
    if not isinstance(given, str):
        return _from_sympy(what, given if isinstance(given, Expr) else exact(what, given), state)
    if len(given) > MAX_LENGTH:
        raise ParameterError(f"{what} may have {MAX_LENGTH:,} characters at most, got {len(given):,}")
    parser = _Parser(what, given, state)
    try:
        formula = parser.sum()
    except ParameterError:
        raise
    except (TypeError, ValueError):  # SymPy refuses to compare what is never real.
        parser.fail(parser.tokens[parser.at - 1], "this has no real value")
    if parser.next.kind != "end":
        parser.unexpected("an operator or the end")
    return formula, {name: sympy.Symbol(name, positive=True) for name in parser.names}
