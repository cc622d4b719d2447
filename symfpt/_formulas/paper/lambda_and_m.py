"""The paper's arrays Λ and M, of which its coefficients lₖ are sums (Theorems 1 and 2, and Proposition 1).

With ⟨x⟩ₙ the rising factorial, (x)ₖ the falling one, Θ = t·d/dt and u = −ρ/2, and all at t = 1:

    Λₙ,ₖ = (Θ/2)ₖ ⟨1 − 2ut⟩ₙ      Λ̃ₙ,ₖ = (Θ/2)ₖ ⟨u(1 − t)⟩ₙ      Λ̄ₙ,ₖ = (Θ/2)ₖ ⟨u(1 + t)⟩ₙ

For a fixed n, each is the sequence of coefficients of an exponential generating function in k. Mₙ,ₖ is that of
the ratio Λ̃ₙ/Λₙ, and M̄ₙ,ₖ that of the product Λ̃ₙ·Λ̄ₙ.

Entries are exact: FLINT computes them as rationals, or as polynomials in a symbolic u. With a symbol for an
index, an array stays a SymPy function, which evaluates once the index is a number.

The paper is Catanzaro and Di Nardo's, on dX = [r(1 − X/K) − qE]X dt + σX dW, and ρ = 2(r − qE)/σ² − 1. The moments of a
passage time are made of its lₖ(y), each a multiple of Σ Mₙ,ₖ·zⁿ/n! with z = 2ry/(Kσ²).
"""

from collections.abc import Callable
from typing import ClassVar, TypeAlias

import sympy
from flint import fmpq, fmpq_poly, fmpz
from sympy import Expr
from sympy.printing.printer import Printer

from ..._base.inputs import MAX_ORDER, Number, exact, refuse, whole
from ...series import product, ratio

#: A rational u, or a polynomial in a symbolic one.
Exact: TypeAlias = fmpq | fmpq_poly

_U = fmpq_poly([0, 1])
_MAX_SYMBOLIC_SIZE = 2_000  # n·k for M in a symbolic u


def _euler(powers: list[Exact], k: int) -> list[Exact]:
    """(Θ/2)ₘ at t = 1, for m from 0 to k, of the polynomial Σ powers[j]·tʲ."""
    results = []
    for m in range(k + 1):
        results.append(sum(powers[1:], powers[0]))
        powers = [value * fmpq(j - 2 * m, 2) for j, value in enumerate(powers)]
    return results


def _lambdas(n: int, k: int, u: Exact) -> list[Exact]:
    """Λₙ,₀, …, Λₙ,ₖ."""
    return _euler([(-2 * u) ** j * abs(fmpz.stirling_s1(n + 1, j + 1)) for j in range(n + 1)], k)


def _shifted_lambdas(n: int, k: int, u: Exact, sign: int) -> list[Exact]:
    """(Θ/2)ₘ ⟨u(1 + sign·t)⟩ₙ at t = 1, for m from 0 to k.

    The coefficient of tʲ is the paper's Aₙ,ⱼ or Dₙ,ⱼ: a Taylor coefficient of ⟨x⟩ₙ at u.
    """
    rising = fmpq_poly([abs(fmpz.stirling_s1(n, j)) for j in range(n + 1)])
    powers = []
    for j in range(n + 1):
        powers.append((sign * u) ** j * rising(u))
        rising = rising.derivative() / (j + 1)
    return _euler(powers, k)


def _in_u(array: Callable[[int, int, Exact], Exact], n: int, k: int, u: Expr) -> Expr:
    """An entry that FLINT computes for a rational u, or as a polynomial in u, as an expression."""
    value = array(n, k, fmpq(u.p, u.q) if u.is_Rational else _U)
    terms = value.coeffs() if isinstance(value, fmpq_poly) else [fmpq(value)]
    return sympy.Add(*(sympy.Rational(int(x.p), int(x.q)) * u**j for j, x in enumerate(terms)))


def _index(name: str, value: int | Expr) -> Expr:
    """An index as a SymPy value: a symbol that may be a natural number, or such a number. Any other is refused."""
    if isinstance(value, Expr) and value.free_symbols and value.is_integer is not False and not value.is_negative:
        return value
    return sympy.Integer(whole(name, value, 0, MAX_ORDER))


class Array(sympy.Function):
    """One of the paper's arrays, as a function of its indices n and k and of u."""

    nargs = 3
    letter: ClassVar[str]

    @classmethod
    def of(cls, n: int | Expr, k: int | Expr, u: Number) -> Expr:
        """The entry for a user's arguments, which are checked."""
        return cls(_index("n", n), _index("k", k), exact("u", u))

    @staticmethod
    def entry(n: int, k: int, u: Expr) -> Expr:
        """The entry at whole indices, as an expression in u."""
        raise NotImplementedError

    @classmethod
    def eval(cls, n: Expr, k: Expr, u: Expr) -> Expr | None:
        if not (n.is_Integer and k.is_Integer):
            return None
        return cls.entry(int(_index("n", n)), int(_index("k", k)), exact("u", u))

    def _eval_evalf(self, prec: int) -> None:
        return None

    def _latex(self, printer: Printer, exp: str | None = None) -> str:
        n, k, u = map(printer._print, self.args)
        text = rf"{self.letter}_{{{n},{k}}}"
        if u != "u":
            text += rf"\!\left({u}\right)"
        return f"{text}^{{{exp}}}" if exp else text


class Lambda_plain(Array):
    """Λₙ,ₖ. SymPy's printers would take a class named Lambda for their own."""

    letter = r"\Lambda"

    @staticmethod
    def entry(n: int, k: int, u: Expr) -> Expr:
        return _in_u(lambda n, k, u: _lambdas(n, k, u)[k], n, k, u)


class Lambda_tilde(Array):
    """Λ̃ₙ,ₖ."""

    letter = r"\tilde{\Lambda}"

    @staticmethod
    def entry(n: int, k: int, u: Expr) -> Expr:
        return _in_u(lambda n, k, u: _shifted_lambdas(n, k, u, -1)[k], n, k, u)


class Lambda_bar(Array):
    """Λ̄ₙ,ₖ."""

    letter = r"\bar{\Lambda}"

    @staticmethod
    def entry(n: int, k: int, u: Expr) -> Expr:
        return _in_u(lambda n, k, u: _shifted_lambdas(n, k, u, 1)[k], n, k, u)


class M_bar(Array):
    """M̄ₙ,ₖ, of the product of the series Λ̃ₙ and Λ̄ₙ."""

    letter = r"\bar{M}"

    @staticmethod
    def entry(n: int, k: int, u: Expr) -> Expr:
        # `product` and `ratio` work on the coefficients of exponential generating functions.
        return _in_u(lambda n, k, u: product(_shifted_lambdas(n, k, u, -1), _shifted_lambdas(n, k, u, 1))[k], n, k, u)


class M(Array):
    """Mₙ,ₖ, of the ratio of the series Λ̃ₙ and Λₙ."""

    letter = "M"

    @staticmethod
    def entry(n: int, k: int, u: Expr) -> Expr:
        if u.is_Rational:
            if (2 * u).is_Integer and 1 <= 2 * u <= n:
                raise refuse("u", u, f"such that ⟨1 − 2u⟩ₙ is not 0 for n = {n}")
            return _in_u(lambda n, k, u: ratio(_shifted_lambdas(n, k, u, -1), _lambdas(n, k, u))[k], n, k, u)
        if n * k > _MAX_SYMBOLIC_SIZE:
            raise refuse("n·k", n * k, f"at most {_MAX_SYMBOLIC_SIZE:,} for a symbolic u")

        def numerator(n: int, k: int, u: Exact) -> Exact:
            # Scaling the variable by Λₙ,₀ keeps the ratio's coefficients polynomial.
            top, bottom = _shifted_lambdas(n, k, u, -1), _lambdas(n, k, u)
            first = bottom[0]
            scaled_top = [value * first**j for j, value in enumerate(top)]
            scaled_bottom = [1, *(value * first**j for j, value in enumerate(bottom[1:]))]
            return ratio(scaled_top, scaled_bottom)[k] // first ** min(k, 1)

        denominator = sympy.Mul(*((j - 2 * u) ** max(k, 1) for j in range(1, n + 1)))  # a power of Λₙ,₀, in factors
        return _in_u(numerator, n, k, u) / denominator
