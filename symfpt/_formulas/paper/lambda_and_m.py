"""The paper's arrays Λ and M. With a symbol for an index they are named functions, which evaluate once it is a number.

⟨x⟩ₙ is the rising factorial and (x)ₖ the falling one; Θ = t·d/dt; u = −ρ/2.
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


def _shifted(n: int, k: int, u: Exact, sign: int) -> list[Exact]:
    """(Θ/2)ₘ ⟨u(1 + sign·t)⟩ₙ at t = 1, for m from 0 to k.

    The coefficient of tʲ is the paper's Aₙ,ⱼ or Dₙ,ⱼ: a Taylor coefficient of ⟨x⟩ₙ at u.
    """
    rising, powers = fmpq_poly([abs(fmpz.stirling_s1(n, j)) for j in range(n + 1)]), []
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
    if isinstance(value, Expr) and value.free_symbols and value.is_integer is not False and not value.is_negative:
        return value
    return sympy.Integer(whole(name, value, 0, MAX_ORDER))


class Array(sympy.Function):
    """One of the paper's arrays, as a function of its indices n and k and of u."""

    nargs = 3
    letter: ClassVar[str]

    @classmethod
    def of(cls, n: int | Expr, k: int | Expr, u: Number) -> Expr:
        return cls(_index("n", n), _index("k", k), exact("u", u))

    @staticmethod
    def entry(n: int, k: int, u: Expr) -> Expr:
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
        text = rf"{self.letter}_{{{n},{k}}}" + ("" if u == "u" else rf"\!\left({u}\right)")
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
        return _in_u(lambda n, k, u: _shifted(n, k, u, -1)[k], n, k, u)


class Lambda_bar(Array):
    """Λ̄ₙ,ₖ."""

    letter = r"\bar{\Lambda}"

    @staticmethod
    def entry(n: int, k: int, u: Expr) -> Expr:
        return _in_u(lambda n, k, u: _shifted(n, k, u, 1)[k], n, k, u)


class M_bar(Array):
    """M̄ₙ,ₖ, of the product of the series Λ̃ₙ and Λ̄ₙ."""

    letter = r"\bar{M}"

    @staticmethod
    def entry(n: int, k: int, u: Expr) -> Expr:
        return _in_u(lambda n, k, u: product(_shifted(n, k, u, -1), _shifted(n, k, u, 1))[k], n, k, u)


class M(Array):
    """Mₙ,ₖ, of the ratio of the series Λ̃ₙ and Λₙ."""

    letter = "M"

    @staticmethod
    def entry(n: int, k: int, u: Expr) -> Expr:
        if u.is_Rational:
            if (2 * u).is_Integer and 1 <= 2 * u <= n:
                raise refuse("u", u, f"such that ⟨1 − 2u⟩ₙ is not 0 for n = {n}")
            return _in_u(lambda n, k, u: ratio(_shifted(n, k, u, -1), _lambdas(n, k, u))[k], n, k, u)
        if n * k > _MAX_SYMBOLIC_SIZE:
            raise refuse("n·k", n * k, f"at most {_MAX_SYMBOLIC_SIZE:,} for a symbolic u")

        def numerator(n: int, k: int, u: Exact) -> Exact:
            # Scaling the variable by Λₙ,₀ keeps the ratio's coefficients polynomial.
            top, bottom = _shifted(n, k, u, -1), _lambdas(n, k, u)
            scaled = [1, *(value * bottom[0] ** j for j, value in enumerate(bottom[1:]))]
            return ratio([value * bottom[0] ** j for j, value in enumerate(top)], scaled)[k] // bottom[0] ** min(k, 1)

        return _in_u(numerator, n, k, u) / sympy.Mul(*((j - 2 * u) ** max(k, 1) for j in range(1, n + 1)))
