"""Kummer's M(a, b, z) and Tricomi's U(a, b, z) as z tends to 0 or to ∞ (DLMF 13.2 and 13.7), in SymPy.

The parameters are `Linear` in a small variable ε, as constant + slope·ε; derivatives in ε give the moments of a passage
time. The coefficient of each power of z is a `Laurent` series in ε, which may hold log z. In every function, `make`
builds such series to one length, and `count` is the number of powers of z that are wanted. `make.power(x, k)` is the
series of xᵏ, `make.gamma(x, k)` of Γ(x)ᵏ, `make.gamma_slope(x)` of Γ′(x)/Γ(x), and `make.exp(c)` of exp(cε).
"""

from collections.abc import Iterator
from itertools import count as naturals
from typing import NamedTuple

import sympy
from sympy import Expr, PoleError, S

from ..._base.numbers import sign, to_float
from .kummer import Linear
from .laurent import Laurent, Laurents

#: Stands for log z in a coefficient.
LOG = sympy.Dummy("log", real=True)

#: A power of z, and its coefficient.
Term = tuple[Expr, Laurent]


class EndExpansion(NamedTuple):
    """Σ series·z^power, times exp(z) if it `grows`. The rest is of the order of z^rest, up to powers of log z.

    Where symbols leave the next power open, `rest` is None: the rest is smaller than the one term by some power.
    """

    terms: list[Term]
    rest: Expr | None
    grows: bool = False


def _plus(x: Linear, y: Linear | int, times: int = 1) -> Linear:
    """x + times·y."""
    y = y if isinstance(y, Linear) else Linear(S(y), 0)
    return Linear(x.constant + times * y.constant, x.slope + times * y.slope)


def _hypergeometric(make: Laurents, tops: list[Linear], bottoms: list[Linear], scale: int = 1) -> Iterator[Laurent]:
    """The coefficients of the hypergeometric series with these parameters, in the variable scale·z."""
    term = make.one()
    for n in naturals():
        yield term
        for top in tops:
            term *= make.power(_plus(top, n))
        for bottom in bottoms:
            term *= make.power(_plus(bottom, n), -1)
        term *= sympy.Rational(scale, n + 1)


def _terms(
    make: Laurents, lead: Laurent, power: Linear, step: int, series: Iterator[Laurent], count: int
) -> list[Term]:
    """The first terms of lead·z^power·Σ series[n]·z^(step·n)."""
    lead *= make.exp(sympy.Rational(power.slope) * LOG)
    return [(power.constant + step * n, lead * term) for n, term in zip(range(count), series, strict=False)]


def kummer_near(make: Laurents, a: Linear, b: Linear, at_zero: bool, count: int) -> EndExpansion:
    """So many terms of M(a, b, z) near 0 or near ∞. Near ∞, the part of M that does not grow is left out."""
    if at_zero:
        terms = _terms(make, make.one(), Linear(S.Zero, 0), 1, _hypergeometric(make, [a], [b]), count)
        return EndExpansion(terms, S(count))
    series = _hypergeometric(make, [_plus(b, a, -1), _plus(Linear(S.One, 0), a, -1)], [])
    terms = _terms(make, make.gamma(b) * make.gamma(a, -1), _plus(a, b, -1), -1, series, count)
    return EndExpansion(terms, terms[-1][0] - 1, grows=True)


def _at_an_integer(make: Laurents, a: Linear, m: int, count: int) -> EndExpansion:
    """U(a, m + 1, z) near 0, by DLMF 13.2.9."""
    terms = []
    for k in range(m, max(m - count, 0), -1):
        term = make.gamma(a, -1) * (sympy.factorial(k - 1) / sympy.factorial(m - k))
        for i in range(m - k):
            term *= make.power(Linear(1 - a.constant + k + i, -a.slope))
        terms.append((S(-k), term))
    lead = make.gamma(_plus(a, -m), -1) * ((-1) ** (m + 1) / sympy.factorial(m))
    for k, term in zip(range(count - m), _hypergeometric(make, [a], [Linear(S(m + 1), 0)]), strict=False):
        plain = LOG - sympy.digamma(1 + k) - sympy.digamma(m + k + 1)
        terms += [(S(k), lead * term * plain), (S(k), lead * term * make.gamma_slope(_plus(a, k)))]
    return EndExpansion(terms, S(count - m))


def tricomi_near(make: Laurents, a: Linear, b: Linear, at_zero: bool, count: int) -> EndExpansion:
    """So many terms of U(a, b, z) near 0 or near ∞.

    Near 0, U is a sum of two series, whose poles at an integer b cancel between terms of the same power.
    """
    shifted = _plus(_plus(a, b, -1), 1)  # a − b + 1
    if not at_zero:
        series = _hypergeometric(make, [a, shifted], [], -1)
        terms = _terms(make, make.one(), Linear(-a.constant, -a.slope), -1, series, count)
        return EndExpansion(terms, -a.constant - count)
    if b.constant.is_Integer and not b.slope:
        return _at_an_integer(make, a, int(b.constant) - 1, count)
    gap = _plus(Linear(S.One, 0), b, -1)  # 1 − b

    def from_power_0(length: int) -> list[Term]:
        lead = make.gamma(gap) * make.gamma(shifted, -1)
        return _terms(make, lead, Linear(S.Zero, 0), 1, _hypergeometric(make, [a], [b]), length)

    def from_power_gap(length: int) -> list[Term]:
        lead = make.gamma(_plus(b, -1)) * make.gamma(a, -1)
        return _terms(make, lead, gap, 1, _hypergeometric(make, [shifted], [_plus(gap, 1)]), length)

    side = sign(gap.constant)
    if side is None:
        raise PoleError(f"the behaviour at 0 depends on the sign of {gap.constant}")
    leading, trailing = (from_power_gap, from_power_0) if side < 0 else (from_power_0, from_power_gap)
    if gap.constant.free_symbols:
        return EndExpansion(leading(1), None)
    lag = int(abs(gap.constant) if gap.constant.is_Rational else abs(to_float(gap.constant)))
    terms = leading(count)
    if count > lag:
        terms += trailing(count - lag)
    first_power = gap.constant if side < 0 else S.Zero
    return EndExpansion(terms, first_power + count)
