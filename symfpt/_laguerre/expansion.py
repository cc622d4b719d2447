"""From the moments of a time T to the coefficients of its Laguerre–Gamma expansion.

The density is expanded as f(t)·Σ Bₖ·Lₖ^(α)(βt), where Lₖ^(α) is Laguerre's polynomial and f the density of the
*reference* Gamma law, of shape a = α + 1 and rate β. With the rising factorial ⟨a⟩ⱼ,

    Bₖ = Σⱼ C(k, j)·(−β)ʲ·E[Tʲ]/⟨a⟩ⱼ.

That sum cancels heavily, so it is taken in balls, and rounded to floats once. Under f, the polynomial Lₖ^(α) has the
norm √(⟨a⟩ₖ/k!); Bₖ times that norm is the coefficient of the *orthonormal* polynomial.

A *ball* is an interval that is proven to hold a value. The paper, whose rules choose the order, is Catanzaro and Di
Nardo's.
"""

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
MomentSource = Callable[[int], list[arb]]


class Reference(NamedTuple):
    """The Gamma law's shape α + 1 and rate β. If one is None it matches the mean; if both, the variance too."""

    shape: Expr | None = None
    rate: Expr | None = None

    @property
    def matched(self) -> int:
        """How many moments are matched, and so how many coefficients after the first vanish."""
        return [self.shape, self.rate].count(None)

    def resolve(self, mean: Any, variance: Any, convert: Callable[[Expr], Any] = sympy.S) -> tuple[Any, Any]:
        """The shape and the rate. `convert` takes a given one into the arithmetic of the mean: balls, or SymPy."""
        if self.shape is None:
            rate = mean / variance if self.rate is None else convert(self.rate)
            return rate * mean, rate
        shape = convert(self.shape)
        rate = shape / mean if self.rate is None else convert(self.rate)
        return shape, rate


class Expansion(NamedTuple):
    """A Laguerre expansion in floats, around the Gamma law of this shape and rate.

    `coefficients` are the Bₖ; `orthonormal` multiply the orthonormal polynomials instead.
    """

    shape: float
    rate: float
    coefficients: Floats
    orthonormal: Floats

    @property
    def order(self) -> int:
        """The degree of the polynomial."""
        return len(self.orthonormal) - 1

    def truncated(self, order: int) -> "Expansion":
        """The expansion without its terms beyond this order."""
        return self._replace(coefficients=self.coefficients[: order + 1], orthonormal=self.orthonormal[: order + 1])


class CachedMoments:
    """A source of moments that computes them again only for a higher order or precision."""

    def __init__(self, source: MomentSource) -> None:
        self._source = source
        self._bits = 0
        self._known: list[arb] = []

    def __call__(self, order: int) -> list[arb]:
        if order >= len(self._known) or ctx.prec > self._bits:
            self._known = self._source(order)
            self._bits = ctx.prec
        return self._known[: order + 1]


def _in_balls(source: MomentSource, reference: Reference, order: int) -> list[arb]:
    """In one list: the shape, the rate, the norms, and the orthonormal coefficients."""
    moments = source(max(order, reference.matched, 1))
    mean = moments[1]
    variance = moments[2] - mean * mean if reference.matched == 2 else arb(1)
    if mean <= 0 or variance <= 0:
        raise ParameterError("the moments must have a positive mean and a positive variance")
    a, beta = reference.resolve(mean, variance, to_arb)

    factors = [arb(1)]  # (−β)ʲ/(⟨a⟩ⱼ·j!)
    inverse_factorials = [arb(1)]
    norms = [arb(1)]
    for j in range(order):
        factors.append(factors[j] * -beta / ((a + j) * (j + 1)))
        inverse_factorials.append(inverse_factorials[j] / (j + 1))
        norms.append(norms[j] * ((a + j) / (j + 1)).sqrt())

    # The binomial sums for all k are one product of polynomials, whose coefficient k is Bₖ/k!.
    terms = [moment * factor for moment, factor in zip(moments, factors, strict=False)]
    sums = arb_poly(terms) * arb_poly(inverse_factorials)
    orthonormal = []
    for k, norm in enumerate(norms):
        is_matched = 0 < k <= reference.matched
        orthonormal.append(arb(0) if is_matched else sums[k] / inverse_factorials[k] * norm)
    return [a, beta, *norms, *orthonormal]


def _good_bits(value: arb) -> int:
    """The correct bits of a coefficient. One may be zero, as all are for a Gamma law: a tiny ball about 0 will do."""
    is_zero = value.rad() < 2.0**-200 and 0 in value
    return 60 if is_zero else accuracy(value)


def _floats(balls: list[arb]) -> Floats:
    return np.array([float(ball) for ball in balls])


def expand(moments: MomentSource, reference: Reference, order: int, extra: int = 0) -> Expansion:
    """The expansion up to `order`, with every float accurate. The first try has `extra` more bits than usual."""
    first_extra = 64 + 4 * order + extra
    # `refine` repeats the call at a rising precision, until each ball has 56 good bits.
    shape, rate, *rest = refine(lambda: _in_balls(moments, reference, order), 56, extra=first_extra, measure=_good_bits)
    norms = rest[: order + 1]
    orthonormal = [arb(0) if 0 in ball else ball for ball in rest[order + 1 :]]
    plain = refine(lambda: [ball / norm for ball, norm in zip(orthonormal, norms, strict=True)], 53)

    expansion = Expansion(float(shape), float(rate), _floats(list(plain)), _floats(orthonormal))
    if not all(0 < value < math.inf for value in (expansion.shape, expansion.rate)):
        raise AccuracyError("α or β is beyond the range of floats")
    return expansion


def stopping_order(expansion: Expansion) -> int:
    """The paper's stopping rules: the highest order at which the polynomial is positive both at 0 and far out.

    Its third rule, that the approximant integrates to 1, only detects round-off: here it always holds.
    """
    k = np.arange(expansion.order + 1)
    # Orthonormal polynomial k is √(⟨a⟩ₖ/k!) at 0. Only signs matter, so all are divided by the largest.
    log_at_zero = np.concatenate([[0], np.cumsum(np.log((expansion.shape + k[:-1]) / k[1:]))]) / 2
    sums_at_zero = np.cumsum(expansion.orthonormal * np.exp(log_at_zero - log_at_zero.max()))
    positive_far_out = (-1) ** k * expansion.orthonormal > 0
    passes = (sums_at_zero > 0) & positive_far_out
    passes[0] = True  # the Gamma density itself
    return int(np.flatnonzero(passes)[-1])
