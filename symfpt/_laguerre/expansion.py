"""From moments to α, β and the Laguerre coefficients, in balls; rounded once."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import sympy
from flint import arb, arb_poly, ctx
from sympy import Expr

from .._base.errors import AccuracyError, ParameterError
from .._base.inputs import Floats
from .._base.numbers import to_arb
from .._base.precision import accuracy, refine

#: Gives the moments from 0 to an order, at the working precision.
Source = Callable[[int], list[arb]]


class Reference(NamedTuple):
    """The Gamma law's shape α + 1 and rate β. A missing one matches the mean; two match the variance too."""

    shape: Expr | None = None
    rate: Expr | None = None

    @property
    def matched(self) -> int:
        """How many moments are matched, and so how many coefficients after the first vanish."""
        return (self.shape is None) + (self.rate is None)

    def resolve(self, mean: Any, variance: Any, convert: Callable[[Expr], Any] = sympy.S) -> tuple[Any, Any]:
        """The shape and the rate, in the arithmetic of the mean."""
        if self.shape is not None:
            return convert(self.shape), convert(self.shape) / mean if self.rate is None else convert(self.rate)
        rate = mean / variance if self.rate is None else convert(self.rate)
        return rate * mean, rate


class Expansion(NamedTuple):
    """A Laguerre expansion in floats, around the Gamma law of this shape and rate.

    `coefficients` are the Bₖ; `orthonormal` multiply the orthonormal polynomials instead.
    """

    shape: float
    rate: float
    coefficients: Floats
    orthonormal: Floats

    def truncated(self, order: int) -> "Expansion":
        return self._replace(coefficients=self.coefficients[: order + 1], orthonormal=self.orthonormal[: order + 1])


class Moments:
    """A source of moments that computes them again only for a higher order or precision."""

    def __init__(self, source: Source) -> None:
        self._source, self._bits = source, 0
        self._known: list[arb] = []

    def __call__(self, order: int) -> list[arb]:
        if order >= len(self._known) or ctx.prec > self._bits:
            self._known, self._bits = self._source(order), ctx.prec
        return self._known[: order + 1]


def expand(moments: Source, reference: Reference, order: int, extra: int = 0) -> Expansion:
    """Bₖ = Σⱼ C(k, j)·(−β)ʲ·E[Tʲ]/⟨α + 1⟩ⱼ, for k up to `order`."""

    def compute() -> list[arb]:
        m = moments(max(order, reference.matched, 1))
        variance = m[2] - m[1] * m[1] if reference.matched == 2 else arb(1)
        if m[1] <= 0 or variance <= 0:
            raise ParameterError("the moments must have a positive mean and a positive variance")
        a, beta = reference.resolve(m[1], variance, to_arb)
        factors, inverse_factorials, norms = [arb(1)], [arb(1)], [arb(1)]
        for j in range(order):
            factors.append(factors[j] * -beta / ((a + j) * (j + 1)))
            inverse_factorials.append(inverse_factorials[j] / (j + 1))
            norms.append(norms[j] * ((a + j) / (j + 1)).sqrt())
        sums = arb_poly([x * y for x, y in zip(m, factors, strict=False)]) * arb_poly(inverse_factorials)
        plain = [arb(0) if 0 < k <= reference.matched else sums[k] / inverse_factorials[k] for k in range(order + 1)]
        return [a, beta, *norms, *(x * y for x, y in zip(plain, norms, strict=True))]

    def measure(value: arb) -> int:
        # A coefficient may be zero, as all are for a Gamma law.
        return 60 if value.rad() < 2.0**-200 and 0 in value else accuracy(value)

    shape, rate, *rest = refine(compute, 56, extra=64 + 4 * order + extra, measure=measure)
    norms, values = rest[: order + 1], [arb(0) if 0 in x else x for x in rest[order + 1 :]]
    (*plain,) = refine(lambda: [x / norm for x, norm in zip(values, norms, strict=True)], 53)
    result = Expansion(float(shape), float(rate), *(np.array([float(x) for x in row]) for row in (plain, values)))
    if not (0 < result.shape < math.inf and 0 < result.rate < math.inf):
        raise AccuracyError("α or β is beyond the range of floats")
    return result


def stopping_order(expansion: Expansion) -> int:
    """The highest order at which the polynomial is positive at 0 and has a positive leading coefficient.

    The paper's third rule, that the approximant integrates to 1, only detects round-off: here it always holds.
    """
    k = np.arange(len(expansion.orthonormal))
    log_at_zero = np.concatenate([[0], np.cumsum(np.log((expansion.shape + k[:-1]) / k[1:]))]) / 2
    at_zero = np.cumsum(expansion.orthonormal * np.exp(log_at_zero - log_at_zero.max()))
    return int(np.flatnonzero((k == 0) | ((at_zero > 0) & ((-1) ** k * expansion.orthonormal > 0)))[-1])
