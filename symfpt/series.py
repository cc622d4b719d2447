"""The algebra of exponential power series, A(t) = Σ a[n] tⁿ/n!.

Every list is indexed by order, so a[0] is the constant term, and a[n] is derivative n at 0. The moments of a time T are
such a list for E exp(tT), and its cumulants for the logarithm of that. Coefficients may be integers, fractions, floats,
SymPy expressions, FLINT balls or `Ball` values; exact input gives exact output. The highest order is 1,000.

A *ball* is a midpoint and a radius that are proven to hold a value.

Catanzaro and Di Nardo, Appendix A.
"""

from collections.abc import Sequence
from math import comb
from typing import Any

from ._base.algebra.rings import differs, in_ring
from ._base.errors import ParameterError
from ._base.inputs import MAX_ORDER, whole

__all__ = [
    "bell_complete",
    "bell_partial",
    "compose",
    "cumulants_to_moments",
    "logarithmic",
    "moments_to_cumulants",
    "product",
    "ratio",
    "reciprocal",
]

#: A coefficient. The recursions use only sums and products; `in_ring` runs one in the fastest ring for its input.
Ring = Any


def _head(name: str, a: Sequence[Ring], order: int) -> list[Ring]:
    """The coefficients of the user's list `name` up to this order. A shorter list is refused."""
    if len(a) <= order:
        raise ParameterError(f"{name} is indexed by order and needs items 0 to {order}, got {len(a)} items")
    return list(a[: order + 1])


def _constant_term(name: str, a: Sequence[Ring]) -> Ring:
    return _head(name, a, 0)[0]


def _binomial_sum(n: int, a: Sequence[Ring], b: Sequence[Ring], first: int = 0) -> Ring:
    """Coefficient n of A·B by Leibniz's rule, without the terms of A below the order `first`."""
    return sum(comb(n, k) * a[k] * b[n - k] for k in range(first, n + 1))


def _ratio(a: Sequence[Ring], b: Sequence[Ring]) -> list[Ring]:
    """Q = A/B for b[0] = 1, from B·Q = A."""
    q: list[Ring] = []
    for n in range(min(len(a), len(b))):
        q.append(a[n] - _binomial_sum(n, b, q, first=1))
    return q


def _exp(c: Sequence[Ring]) -> list[Ring]:
    """M = exp(C − c[0]), from M' = C'·M."""
    derivative = c[1:]
    m = [1]
    for n in range(len(derivative)):
        m.append(_binomial_sum(n, derivative, m))
    return m


def _log(a: Sequence[Ring]) -> list[Ring]:
    """log(A/a[0]), from (log A)' = A'/A."""
    return in_ring(lambda unit: [0, *_ratio(unit[1:], unit)], a, divisor=("a[0]", a[0]))


def _next_power(previous: Sequence[Ring], b: Sequence[Ring], k: int) -> list[Ring]:
    """The partial Bell polynomials Bₙ,ₖ(b) for each n, which are the series Bᵏ/k!, from the `previous` Bₙ,ₖ₋₁."""
    return [
        sum(comb(n - 1, j - 1) * b[j] * previous[n - j] for j in range(1, min(n - k + 2, len(b))))
        for n in range(len(previous))
    ]


def product(a: Sequence[Ring], b: Sequence[Ring]) -> list[Ring]:
    """The coefficients of the product A·B.

    Parameters
    ----------
    a, b : sequence
        The coefficients of A and of B, indexed by order.

    Returns
    -------
    list
        As many coefficients as the shorter list has.

    Raises
    ------
    ParameterError
        If a coefficient is text, None or NaN.

    Examples
    --------
    >>> from symfpt.series import product
    >>> product([1, 1, 1, 1], [1, 1, 1, 1])  # exp(t)²
    [1, 2, 4, 8]
    """
    length = min(len(a), len(b))
    return in_ring(lambda x, y: [_binomial_sum(n, x, y) for n in range(length)], a, b)


def ratio(a: Sequence[Ring], b: Sequence[Ring]) -> list[Ring]:
    """The coefficients of the quotient A/B.

    Parameters
    ----------
    a, b : sequence
        The coefficients of A and of B, indexed by order.

    Returns
    -------
    list
        As many coefficients as the shorter list has.

    Raises
    ------
    ParameterError
        If b is empty, or b[0] is 0.

    Examples
    --------
    >>> from symfpt.series import ratio
    >>> ratio([1, 2, 4, 8], [1, 1, 1, 1])
    [1, 1, 1, 1]
    """
    return in_ring(_ratio, a, b, divisor=("b[0]", _constant_term("b", b)))


def reciprocal(a: Sequence[Ring]) -> list[Ring]:
    """The coefficients of 1/A.

    Parameters
    ----------
    a : sequence
        The coefficients of A, indexed by order.

    Returns
    -------
    list
        As many coefficients as a has.

    Raises
    ------
    ParameterError
        If a is empty, or a[0] is 0.

    Examples
    --------
    >>> from symfpt.series import reciprocal
    >>> reciprocal([1, 1, 1, 1])
    [1, -1, 1, -1]
    """
    one = [1] + [0] * (len(a) - 1)
    return in_ring(_ratio, one, a, divisor=("a[0]", _constant_term("a", a)))


def compose(a: Sequence[Ring], b: Sequence[Ring]) -> list[Ring]:
    """The coefficients of A(B(t)), by Faà di Bruno's formula.

    Parameters
    ----------
    a, b : sequence
        The coefficients of A and of B, indexed by order.

    Returns
    -------
    list
        As many coefficients as the shorter list has.

    Raises
    ------
    ParameterError
        If a list is empty, or b[0] is not 0.

    Examples
    --------
    >>> from symfpt.series import compose
    >>> compose([1, 1, 1, 1, 1], [0, 1, 1, 1, 1])  # exp(exp(t) − 1): the Bell numbers
    [1, 1, 2, 5, 15]
    """
    if differs(_constant_term("b", b), 0):
        raise ParameterError(f"b[0] must be 0 to compose two series, got {b[0]}")

    def faa_di_bruno(x: Sequence[Ring], y: Sequence[Ring]) -> list[Ring]:
        length = min(len(x), len(y))
        power = [1] + [0] * (length - 1)
        total = [x[0] * entry for entry in power]
        for k in range(1, length):
            power = _next_power(power, y, k)
            total = [old + x[k] * entry for old, entry in zip(total, power, strict=True)]
        return total

    _constant_term("a", a)  # It refuses an empty list.
    return in_ring(faa_di_bruno, a, b)


def bell_partial(n: int, k: int, a: Sequence[Ring]) -> Ring:
    """The partial Bell polynomial Bₙ,ₖ(a[1], …, a[n−k+1]): coefficient n of (A − a[0])ᵏ/k!.

    Parameters
    ----------
    n, k : int
        The order and the number of parts, each from 0 to 1,000.
    a : sequence
        The variables, indexed by order; a[0] is not used.

    Returns
    -------
    number or expression
        The value of the polynomial.

    Raises
    ------
    ParameterError
        If n or k is out of range, or a is too short.

    Examples
    --------
    >>> from symfpt.series import bell_partial
    >>> bell_partial(4, 2, [0, 1, 1, 1])  # a Stirling number of the second kind
    7
    """
    n = whole("n", n, 0, MAX_ORDER)
    k = whole("k", k, 0, MAX_ORDER)

    def bell(x: Sequence[Ring]) -> list[Ring]:
        power = [1] + [0] * n
        for j in range(1, k + 1):
            power = _next_power(power, x, j)
        return power[n:]

    variables = _head("a", a, n - k + 1)[1:] if 0 < k <= n else []  # Otherwise the polynomial is a constant.
    return in_ring(bell, [0, *variables])[0]


def bell_complete(n: int, a: Sequence[Ring]) -> Ring:
    """The complete Bell polynomial Bₙ(a[1], …, a[n]): coefficient n of exp(A − a[0]).

    Parameters
    ----------
    n : int
        The order, from 0 to 1,000.
    a : sequence
        The variables, indexed by order; a[0] is not used.

    Returns
    -------
    number or expression
        The value of the polynomial.

    Raises
    ------
    ParameterError
        If n is out of range, or a is too short.

    Examples
    --------
    >>> from symfpt.series import bell_complete
    >>> bell_complete(4, [0, 1, 1, 1, 1])
    15
    """
    n = whole("n", n, 0, MAX_ORDER)
    variables = _head("a", a, n)[1:]
    return in_ring(lambda x: _exp(x)[-1:], [0, *variables])[0]


def logarithmic(n: int, a: Sequence[Ring]) -> Ring:
    """The logarithmic polynomial Lₙ(a[0]; a[1], …, a[n]): coefficient n of log A.

    Parameters
    ----------
    n : int
        The order, from 1 to 1,000.
    a : sequence
        The coefficients of A, indexed by order.

    Returns
    -------
    number or expression
        The value of the polynomial.

    Raises
    ------
    ParameterError
        If n is out of range, a is too short, or a[0] is 0.

    Examples
    --------
    >>> from sympy import symbols
    >>> from symfpt.series import logarithmic
    >>> logarithmic(2, [1, *symbols("a1 a2")])
    -a1**2 + a2
    """
    n = whole("n", n, 1, MAX_ORDER)
    return _log(_head("a", a, n))[n]


def moments_to_cumulants(m: Sequence[Ring]) -> list[Ring]:
    """The cumulants of a law, from its moments.

    Parameters
    ----------
    m : sequence
        The moments [1, m₁, m₂, …].

    Returns
    -------
    list
        The cumulants [0, c₁, c₂, …], to the same order.

    Raises
    ------
    ParameterError
        If m is empty, or m[0] is not 1.

    Examples
    --------
    >>> from symfpt.series import moments_to_cumulants
    >>> moments_to_cumulants([1, 1, 2, 6])  # the exponential law
    [0, 1, 1, 2]
    """
    if differs(_constant_term("m", m), 1):
        raise ParameterError(f"m is indexed by order, so m[0] must be 1, got {m[0]}")
    return _log(m)


def cumulants_to_moments(c: Sequence[Ring]) -> list[Ring]:
    """The moments of a law, from its cumulants.

    Parameters
    ----------
    c : sequence
        The cumulants [0, c₁, c₂, …].

    Returns
    -------
    list
        The moments [1, m₁, m₂, …], to the same order.

    Raises
    ------
    ParameterError
        If c is empty, or c[0] is not 0.

    Examples
    --------
    >>> from symfpt.series import cumulants_to_moments
    >>> cumulants_to_moments([0, 1, 1, 2])
    [1, 1, 2, 6]
    """
    if differs(_constant_term("c", c), 0):
        raise ParameterError(f"c is indexed by order, so c[0] must be 0, got {c[0]}")
    return in_ring(_exp, c)
