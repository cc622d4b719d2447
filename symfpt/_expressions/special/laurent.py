"""Truncated Laurent series in a small variable ε, with SymPy coefficients.

They are the coefficients in the expansions of Kummer's and Tricomi's functions at 0 and ∞. Those are products of
powers and Gamma functions of a `Linear` argument, constant + slope·ε, and have poles where that starts at 0 or
below.
"""

from dataclasses import dataclass
from math import factorial

import sympy
from sympy import Expr, S

from ...series import cumulants_to_moments
from .kummer import Linear


@dataclass(frozen=True)
class Laurent:
    """ε^order · Σ terms[j]·εʲ. All factors of a product have the same number of terms."""

    order: int
    terms: tuple[Expr, ...]

    def __mul__(self, other: "Laurent | Expr | int") -> "Laurent":
        if not isinstance(other, Laurent):
            return Laurent(self.order, tuple(term * other for term in self.terms))
        a, b = self.terms, other.terms
        sums = (sympy.Add(*(a[j] * b[n - j] for j in range(n + 1))) for n in range(len(a)))
        return Laurent(self.order + other.order, tuple(sums))

    def derivative(self, k: int) -> Expr:
        """k! times the coefficient of εᵏ."""
        return self.terms[k - self.order] * factorial(k) if k >= self.order else S.Zero


@dataclass(frozen=True)
class Laurents:
    """A maker of Laurent series that all have the same number of terms."""

    length: int

    def _of_logs(self, value: Expr, logs: list[Expr]) -> Laurent:
        """The series with this value at 0, and these derivatives of its logarithm."""
        # The derivatives of a function follow from those of its logarithm as moments do from cumulants.
        return Laurent(0, tuple(value * x / factorial(j) for j, x in enumerate(cumulants_to_moments([0, *logs]))))

    def one(self) -> Laurent:
        """The constant 1."""
        return self.exp(S.Zero)

    def exp(self, slope: Expr) -> Laurent:
        """exp(slope·ε)."""
        return Laurent(0, tuple(S(slope) ** j / factorial(j) for j in range(self.length)))

    def power(self, x: Linear, exponent: int = 1) -> Laurent:
        """x^exponent, which may have a pole."""
        slope = sympy.Rational(x.slope)
        if x.constant == 0:
            return Laurent(exponent, (slope**exponent, *[S.Zero] * (self.length - 1)))
        terms = (sympy.binomial(exponent, j) * slope**j * x.constant ** (exponent - j) for j in range(self.length))
        return Laurent(0, tuple(terms))

    def gamma(self, x: Linear, exponent: int = 1) -> Laurent:
        """Γ(x), or with the exponent −1 its reciprocal."""
        if x.constant.is_Integer and x.constant <= 0:  # Move off the pole, by Γ(x) = Γ(x + 1)/x.
            result = self.gamma(Linear(S.One, x.slope), exponent)
            for shift in range(int(x.constant), 1):
                result *= self.power(Linear(S(shift), x.slope), -exponent)
            return result
        slope = sympy.Rational(x.slope)
        logs = [exponent * slope**j * sympy.polygamma(j - 1, x.constant) for j in range(1, self.length)]
        return self._of_logs(sympy.gamma(x.constant) ** exponent, logs)

    def gamma_slope(self, x: Linear) -> Laurent:
        """The digamma function Γ'(x)/Γ(x)."""
        slope = sympy.Rational(x.slope)
        has_pole = x.constant == 0  # Then it is its value at x + 1, less 1/x.
        centre = S.One if has_pole else x.constant
        terms = [slope**j * sympy.polygamma(j, centre) / factorial(j) for j in range(self.length)]
        return Laurent(-1, (-1 / slope, *terms[:-1])) if has_pole else Laurent(0, tuple(terms))
