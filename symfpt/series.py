"""The algebra of exponential power series, A(t) = Σ a[n] tⁿ/n!.

Every list is indexed by order, so a[0] is the constant term. Coefficients may be integers,
fractions, floats, SymPy expressions, FLINT balls or `Ball`s; exact input gives exact output.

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

Ring = Any


def _head(name: str, a: Sequence[Ring], order: int) -> list[Ring]:
    if len(a) <= order:
        raise ParameterError(f"{name} is indexed by order and needs items 0 to {order}, got {len(a)} items")
    return list(a[: order + 1])


def _binomial_sum(n: int, a: Sequence[Ring], b: Sequence[Ring], first: int = 0) -> Ring:
    return sum(comb(n, k) * a[k] * b[n - k] for k in range(first, n + 1))


def _ratio(a: Sequence[Ring], b: Sequence[Ring]) -> list[Ring]:
    """A/B for b[0] = 1."""
    q: list[Ring] = []
    for n in range(min(len(a), len(b))):
        q.append(a[n] - _binomial_sum(n, b, q, first=1))
    return q


def _exp(c: Sequence[Ring]) -> list[Ring]:
    """exp(C − c[0]), from M' = C'·M."""
    m, slope = [1], c[1:]
    for n in range(len(slope)):
        m.append(_binomial_sum(n, slope, m))
    return m


def _log(a: Sequence[Ring]) -> list[Ring]:
    """log(A/a[0]), from (log A)' = A'/A."""
    return in_ring(lambda unit: [0, *_ratio(unit[1:], unit)], a, divisor=("a[0]", a[0]))


def _next_power(previous: Sequence[Ring], b: Sequence[Ring], k: int) -> list[Ring]:
    """Bₙ,ₖ for each n from Bₙ,ₖ₋₁."""
    return [
        sum(comb(n - 1, j - 1) * b[j] * previous[n - j] for j in range(1, min(n - k + 2, len(b))))
        for n in range(len(previous))
    ]


def product(a: Sequence[Ring], b: Sequence[Ring]) -> list[Ring]:
    """Coefficients of A·B, as many as the shorter list has.

    >>> product([1, 1, 1, 1], [1, 1, 1, 1])  # exp(t)²
    [1, 2, 4, 8]
    """
    return in_ring(lambda x, y: [_binomial_sum(n, x, y) for n in range(min(len(x), len(y)))], a, b)


def ratio(a: Sequence[Ring], b: Sequence[Ring]) -> list[Ring]:
    """Coefficients of A/B, for b[0] ≠ 0.

    >>> ratio([1, 2, 4, 8], [1, 1, 1, 1])
    [1, 1, 1, 1]
    """
    return in_ring(_ratio, a, b, divisor=("b[0]", _head("b", b, 0)[0]))


def reciprocal(a: Sequence[Ring]) -> list[Ring]:
    """Coefficients of 1/A, for a[0] ≠ 0.

    >>> reciprocal([1, 1, 1, 1])
    [1, -1, 1, -1]
    """
    one = [1] + [0] * (len(a) - 1)
    return in_ring(_ratio, one, a, divisor=("a[0]", _head("a", a, 0)[0]))


def compose(a: Sequence[Ring], b: Sequence[Ring]) -> list[Ring]:
    """Coefficients of A(B(t)), for b[0] = 0.

    >>> compose([1, 1, 1, 1, 1], [0, 1, 1, 1, 1])  # exp(exp(t) − 1): the Bell numbers
    [1, 1, 2, 5, 15]
    """
    if differs(_head("b", b, 0)[0], 0):
        raise ParameterError(f"b[0] must be 0 to compose two series, got {b[0]}")

    def faa_di_bruno(x: Sequence[Ring], y: Sequence[Ring]) -> list[Ring]:
        length = min(len(x), len(y))
        power = [1] + [0] * (length - 1)
        total = [x[0] * entry for entry in power]
        for k in range(1, length):
            power = _next_power(power, y, k)
            total = [old + x[k] * entry for old, entry in zip(total, power, strict=True)]
        return total

    return in_ring(faa_di_bruno, _head("a", a, max(len(a) - 1, 0)), b)


def bell_partial(n: int, k: int, a: Sequence[Ring]) -> Ring:
    """The partial Bell polynomial Bₙ,ₖ(a[1], …, a[n−k+1]); a[0] is not used.

    >>> bell_partial(4, 2, [0, 1, 1, 1])  # a Stirling number of the second kind
    7
    """
    n, k = whole("n", n, 0, MAX_ORDER), whole("k", k, 0, MAX_ORDER)

    def bell(x: Sequence[Ring]) -> list[Ring]:
        power = [1] + [0] * n
        for j in range(1, k + 1):
            power = _next_power(power, x, j)
        return power[n:]

    return in_ring(bell, [0, *_head("a", a, n - k + 1)[1:]] if 0 < k <= n else [0])[0]


def bell_complete(n: int, a: Sequence[Ring]) -> Ring:
    """The complete Bell polynomial Bₙ(a[1], …, a[n]); a[0] is not used.

    >>> bell_complete(4, [0, 1, 1, 1, 1])
    15
    """
    return in_ring(lambda x: _exp(x)[-1:], [0, *_head("a", a, whole("n", n, 0, MAX_ORDER))[1:]])[0]


def logarithmic(n: int, a: Sequence[Ring]) -> Ring:
    """The logarithmic polynomial Lₙ(a[0]; a[1], …, a[n]): coefficient n ≥ 1 of log A.

    >>> from sympy import symbols
    >>> logarithmic(2, [1, *symbols("a1 a2")])
    -a1**2 + a2
    """
    return _log(_head("a", a, whole("n", n, 1, MAX_ORDER)))[n]


def moments_to_cumulants(m: Sequence[Ring]) -> list[Ring]:
    """Cumulants [0, c₁, c₂, …] from moments [1, m₁, m₂, …].

    >>> moments_to_cumulants([1, 1, 2, 6])  # the exponential law
    [0, 1, 1, 2]
    """
    if differs(_head("m", m, 0)[0], 1):
        raise ParameterError(f"m is indexed by order, so m[0] must be 1, got {m[0]}")
    return _log(m)


def cumulants_to_moments(c: Sequence[Ring]) -> list[Ring]:
    """Moments [1, m₁, m₂, …] from cumulants [0, c₁, c₂, …].

    >>> cumulants_to_moments([0, 1, 1, 2])
    [1, 1, 2, 6]
    """
    if differs(_head("c", c, 0)[0], 0):
        raise ParameterError(f"c is indexed by order, so c[0] must be 0, got {c[0]}")
    return in_ring(_exp, c)
