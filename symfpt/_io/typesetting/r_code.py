"""An unfolded formula as a function in R that needs no package.

The body is written for one value of each argument, and `Vectorize` extends it to vectors. An integral is a call of
`integrate`, and the error function and the incomplete gamma and beta functions are R's distribution functions. For
what R lacks, such as the hypergeometric functions, a `ParameterError` is raised.

A formula is *unfolded* if it holds only SymPy's own functions, sums and integrals.
"""

import re
import unicodedata

import sympy
from sympy import Basic, Expr
from sympy.printing.precedence import PRECEDENCE
from sympy.printing.str import StrPrinter

from ..._base.errors import ParameterError
from .code import distinct_names

#: The functions of one argument that R calls as SymPy does.
_SAME = {"exp", "log", "gamma", "factorial", "sign", "floor", "ceiling"}
_SAME |= {"sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh", "asinh", "acosh", "atanh"}
#: R's call for each function, with a blank for each argument in SymPy's order.
_CALLS = {name: name + "({})" for name in _SAME} | {
    "Abs": "abs({})",
    "re": "Re({})",
    "loggamma": "lgamma({})",
    "beta": "beta({}, {})",
    "binomial": "choose({}, {})",
    "cot": "(1/tan({}))",
    "coth": "(1/tanh({}))",
    "sech": "(1/cosh({}))",
    "csch": "(1/sinh({}))",
    "erf": "(sign({0})*pchisq(2*({0})^2, 1))",
    "erfc": "(2*pnorm(-sqrt(2)*({})))",
    "betainc": "(beta({0}, {1})*(pbeta({3}, {0}, {1}) - pbeta({2}, {0}, {1})))",
    "besseli": "besselI({1}, {0})",
    "besselj": "besselJ({1}, {0})",
    "besselk": "besselK({1}, {0})",
    "polygamma": "psigamma({1}, {0})",
}
#: The logarithms of the incomplete gamma functions, which overflow where the diffusion's noise is weak.
_LOG_CALLS = {
    "lowergamma": "lgamma({0}) + pgamma({1}, {0}, log.p = TRUE)",
    "uppergamma": "lgamma({0}) + pgamma({1}, {0}, lower.tail = FALSE, log.p = TRUE)",
}
_CALLS |= {name: f"exp({call})" for name, call in _LOG_CALLS.items()}
#: What a user knows a function as that R lacks.
_LACKING = {
    "hyper": "hypergeometric function",
    "meijerg": "Tricomi or parabolic cylinder function",
    "Sum": "infinite sum",
    "airyai": "Airy function",
    "airybi": "Airy function",
    "Ei": "exponential integral",
    "expint": "exponential integral",
    "ImaginaryUnit": "special function of complex numbers",
}
#: R's keywords, and the names that the function or `Vectorize` needs for itself.
_RESERVED = {"if", "else", "repeat", "while", "function", "for", "in", "next", "break", "TRUE", "FALSE", "NULL"}
_RESERVED |= {"Inf", "NaN", "NA", "pi", "FUN", "MoreArgs", "SIMPLIFY"}
_INTEGRATE = "integrate(Vectorize(function({}) {}), {}, {}, rel.tol = 1e-10, abs.tol = 0)$value"
_DIGITS = 17  # that tell one double from the next
_LARGEST = 1e308  # of the doubles


def _in_r(name: str) -> str:
    """A name of ASCII letters, digits and underscores, with each Greek letter spelt out."""

    def spelt(char: str) -> str:
        greek = re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", unicodedata.name(char, ""))
        if greek is None:
            return char if char.isascii() and char.isalnum() else "_"
        letter = greek[2].replace("LAMDA", "LAMBDA")
        return letter.lower() if greek[1] == "SMALL" else letter.title()

    name = "".join(map(spelt, name))
    return name if name[:1].isalpha() and name not in _RESERVED else f"par{name}"


def _lacking(node: Basic) -> ParameterError:
    name = type(node).__name__
    return ParameterError(
        f"base R has no {_LACKING.get(name, f'function {name}')}, which this formula needs; "
        "try --form integral for a moment, --order for a density, or --format mathematica"
    )


def _as_integral(node: Expr) -> Expr:
    """An incomplete gamma or beta function, or erfi, as its integral, unless R has it for all values of the symbols."""
    u = sympy.Dummy("u", positive=True)
    if isinstance(node, sympy.erfi):
        return 2 / sympy.sqrt(sympy.pi) * sympy.Integral(sympy.exp(u**2), (u, 0, *node.args))
    if isinstance(node, sympy.uppergamma) and not node.args[0].is_positive:
        a, z = node.args
        return sympy.exp(-z) * sympy.Integral((z + u) ** (a - 1) * sympy.exp(-u), (u, 0, sympy.oo))
    if isinstance(node, sympy.betainc) and not all(shape.is_positive for shape in node.args[:2]):
        a, b, *limits = node.args
        return sympy.Integral(u ** (a - 1) * (1 - u) ** (b - 1), (u, *limits))
    return node


class _RPrinter(StrPrinter):
    """SymPy's own printer for R has no integrals, and writes coth and sech in exponentials that overflow."""

    printmethod = "_own_code"  # Our nodes print for people by `_sympystr`, which this must not use.

    def __init__(self, expr: Expr) -> None:
        super().__init__({"order": "none"})  # To put terms in order, SymPy would evaluate each numeric integral.
        self.names = distinct_names(expr, _in_r)  # No two symbols share one.

    def _print_Symbol(self, expr: Expr) -> str:
        return self.names[expr]

    _print_Dummy = _print_Symbol

    def _print_Float(self, expr: Expr) -> str:
        if expr and not 1 / _LARGEST < abs(expr) < _LARGEST:
            raise ParameterError(f"this formula has the number {sympy.Float(expr, 3)}, which R's doubles cannot hold")
        return repr(float(expr))

    def _print_Rational(self, expr: Expr) -> str:
        if max(abs(expr.p), expr.q) > _LARGEST:
            return self._print_Float(sympy.Float(expr, _DIGITS))
        return str(expr)

    _print_Integer = _print_Rational

    def _print_NumberSymbol(self, expr: Expr) -> str:
        return self._print_Float(expr.evalf(_DIGITS))

    _print_EulerGamma = _print_Catalan = _print_GoldenRatio = _print_NumberSymbol

    def _print_Exp1(self, expr: Expr) -> str:
        return "exp(1)"

    def _print_Infinity(self, expr: Expr) -> str:
        return "Inf"

    def _print_NegativeInfinity(self, expr: Expr) -> str:
        return "-Inf"

    def _print_NaN(self, expr: Expr) -> str:
        return "NaN"

    _print_ComplexInfinity = _print_NaN

    def _print_Pow(self, expr: Expr, rational: bool = False) -> str:
        if expr.exp == sympy.S.Half:
            return f"sqrt({self._print(expr.base)})"
        base, exponent = (self.parenthesize(each, PRECEDENCE["Pow"]) for each in expr.args)
        return f"{base}^{exponent}"

    def _print_Mul(self, expr: Expr) -> str:
        """A product such as exp(z)·γ(ρ, z)/z^ρ as one exponential, since it is moderate where its factors are not."""
        gamma = next((factor for factor in expr.args if type(factor).__name__ in _LOG_CALLS), None)
        if gamma is None:
            return str(super()._print_Mul(expr))
        logs = [_LOG_CALLS[type(gamma).__name__].format(*map(self._print, gamma.args))]
        others = []
        for factor in expr.args:
            base, exponent = factor.as_base_exp()
            if isinstance(factor, sympy.exp):
                logs.append(self._print(exponent))
            elif base == gamma.args[1] and base.is_positive:
                logs.append(f"({self._print(exponent)})*log({self._print(base)})")
            elif factor is not gamma:
                others.append(factor)
        joined = f"exp({' + '.join(logs)})"
        return f"({self._print(sympy.Mul(*others))})*{joined}" if others else joined

    def _print_Function(self, expr: Expr) -> str:
        if type(expr).__name__ not in _CALLS:
            raise _lacking(expr)
        return _CALLS[type(expr).__name__].format(*map(self._print, expr.args))

    def _print_Heaviside(self, expr: Expr) -> str:
        return self._print(expr.rewrite(sympy.Piecewise))

    def _print_LatticeOp(self, expr: Expr) -> str:
        return f"{type(expr).__name__.lower()}({self.stringify(expr.args, ', ')})"  # max or min

    def _print_Integral(self, expr: Expr) -> str:
        text = self._print(expr.function)
        for variable, low, high in expr.limits:
            text = _INTEGRATE.format(self._print(variable), text, self._print(low), self._print(high))
        return text

    def _print_Piecewise(self, expr: Expr) -> str:
        text = "NaN"
        for branch, condition in reversed(expr.args):
            value = self._print(branch)
            text = value if condition == sympy.true else f"if ({self._print(condition)}) {value} else {text}"
        return f"({text})"

    def _print_Relational(self, expr: Expr) -> str:
        return f"{self._print(expr.lhs)} {expr.rel_op} {self._print(expr.rhs)}"

    def _print_And(self, expr: Expr) -> str:
        return f"({self.stringify(expr.args, ' && ')})"

    def _print_Or(self, expr: Expr) -> str:
        return f"({self.stringify(expr.args, ' || ')})"

    def _print_Not(self, expr: Expr) -> str:
        return f"!({self._print(expr.args[0])})"

    def _refuse(self, expr: Basic) -> str:
        raise _lacking(expr)

    _print_Sum = _print_Limit = _print_Derivative = _print_Subs = _print_ImaginaryUnit = emptyPrinter = _refuse


def r_function(expr: Expr, name: str, first: Expr | None = None) -> str:
    """An assignment to `name` of a function of the formula's symbols: the `first`, and the others by the alphabet.

    >>> b, x = sympy.symbols("b x")
    >>> print(r_function(sympy.coth(b * x), "f", first=x))
    f <- Vectorize(function(x, b) {
      (1/tanh(b*x))
    })
    """
    expr = expr.replace(lambda node: node.is_Function, _as_integral)
    printer = _RPrinter(expr)
    symbols = sorted(
        expr.free_symbols, key=lambda symbol: (symbol != first, printer.names[symbol].lower(), symbol.name)
    )
    function = f"function({', '.join(printer.names[symbol] for symbol in symbols)}) {{\n  {printer.doprint(expr)}\n}}"
    return f"{name} <- Vectorize({function})" if symbols else f"{name} <- {function}"
