"""The two factors of a term of the approximant, as formulas that any language can evaluate in doubles.

They are the Gamma density of shape a, and Laguerre's polynomial Lₖ^(α)(x) over its value at 0, where α = a − 1. In
powers of x that polynomial would cancel: at a = 400 and k = 20, by ten digits. So it is written as a product.

The *approximant* of a passage's density is a Gamma density times a sum of Laguerre's polynomials.
"""

import math

import numpy as np
import sympy
from flint import arb
from mpmath.libmp import prec_to_dps
from sympy import Expr, S

from .._base.numbers import to_arb, to_mpf
from .._base.precision import working

#: Beyond this shape, x^(a − 1) and Γ(a) may overflow where their ratio does not.
_LARGE_SHAPE = 20
_DOUBLE_BITS = 53
#: The bits of a zero that the eigenvalues in floats are sure to have.
_FIRST_BITS = 26


def gamma_density(a: Expr, x: Expr) -> Expr:
    """x^(a − 1)·exp(−x)/Γ(a). For a shape that is a number and may be large, it is e to the power of its logarithm."""
    is_small = a.is_Number and a <= _LARGE_SHAPE
    if is_small or a.free_symbols or a.has(sympy.Integral):
        return x ** (a - 1) * sympy.exp(-x) / sympy.gamma(a)
    # SymPy would take `exp` of a sum apart again, and `evalf` does not reach into its argument.
    e = sympy.cosh(1) + sympy.sinh(1)
    rate, time = x.as_independent(*x.free_symbols, as_Add=False)
    log_x = sympy.log(rate) + sympy.log(time)
    log_gamma = sympy.log(sympy.gamma(a))
    if a.is_Float:
        digits = max(prec_to_dps(a._prec), 17)
        e = e.evalf(digits)
        log_x = log_x.evalf(digits)
    return e ** ((a - 1) * log_x - x - log_gamma)


def _zeros(k: int, a: sympy.Float) -> list[sympy.Float]:
    """The zeros of Lₖ^(a − 1), to the precision of a: the eigenvalues of its Jacobi matrix, and then Newton's steps."""
    from scipy.linalg import eigvalsh_tridiagonal

    j = np.arange(k)
    guesses = eigvalsh_tridiagonal(2 * j + float(a), np.sqrt(j[1:] * (j[:-1] + float(a))))
    bits = max(a._prec, _DOUBLE_BITS)
    cancelled_bits = k * (3 + int(a).bit_length())
    with working(bits + cancelled_bits + 64):
        shape = to_arb(a)
        zeros = [arb(guess) for guess in guesses]
        for _ in range(math.ceil(math.log2(bits / _FIRST_BITS))):
            zeros = [(x + x.laguerre_l(k, shape - 1) / x.laguerre_l(k - 1, shape)).mid() for x in zeros]
        return [sympy.Float._new(to_mpf(x), bits) for x in zeros]


def _determinant(first: int, end: int, a: Expr, x: Expr) -> Expr:
    """That of the rows from `first` to before `end` of the Jacobi matrix less x. All k of them give k!·Lₖ^(a − 1)(x).

    Expanded in the last row, it is the three-term recurrence, whose formula doubles with each order. Expanded in the
    middle, it has about k²/3 factors.
    """
    if end - first <= 1:
        return 2 * first + a - x if end > first else S.One
    middle = (first + end) // 2
    apart = _determinant(first, middle, a, x) * _determinant(middle, end, a, x)
    coupled = _determinant(first, middle - 1, a, x) * _determinant(middle + 1, end, a, x)
    return apart - sympy.Mul(middle, middle + a - 1, coupled)


def polynomial(k: int, a: Expr, x: Expr) -> Expr:
    """Lₖ^(a − 1)(x)/Lₖ^(a − 1)(0): by its zeros if a is a float, and otherwise as a determinant.

    >>> x = sympy.Symbol("x")
    >>> polynomial(2, S.One, x).expand()
    x**2/2 - 2*x + 1
    """
    if k and a.is_Float and a > 0:
        return sympy.Mul(*(1 - x / zero for zero in _zeros(k, a)))
    return _determinant(0, k, a, x) / sympy.Mul(*(a + j for j in range(k)))
