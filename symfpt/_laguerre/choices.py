"""How the order, α and β of an approximant are chosen."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import sympy
from flint import arb

from .._base.ball import Ball
from .._base.errors import ParameterError, warn
from .._base.inputs import MAX_CLOSED_ORDER, MAX_ORDER, Number, exact, fraction, number, refuse, whole
from .._base.numbers import never, to_arb, to_float, to_rational
from .._base.precision import accuracy, working
from .._diffusion.law import Law
from .._io.tables.sample import Sample, entries_of, weights_of
from .._laws.certified.values import series
from .._laws.continuous import TimeDistribution
from .._laws.forward.marched import Marched, central_moments
from .._laws.inversion.exact import Distribution
from .._solutions.back_ends import back_end, extra_bits
from .._solutions.transfer import decay_rate
from ..series import moments_to_cumulants
from .distance import ExactOnGrid, candidates, search
from .expansion import Expansion, Moments, Reference, Source, expand, stopping_order

#: The highest orders that the stopping rules consider: the paper's highest, and the one of its fits.
THEORY_ORDER, SAMPLE_ORDER = 36, 10
#: Where the back end is slow each proven moment is dear, so the stopping rules and a tolerance stop sooner.
_DEAR_ORDER, _DEAR_LIMIT = 10, 100
#: Bits for each order that the first try then leaves out of those that `expand` adds as a precaution.
_DEAR_SAVING = 1
#: Beyond this order, the coefficients cancel more digits than float moments have.
_FLOAT_LIMIT = 20
#: β/λ₁ where matching the moments would diverge: just inside the limit of 2, near which convergence is fastest.
_SAFE_RATE = 1.8
#: An order is lost once the rounding of the user's moments moves its orthonormal coefficient by this much.
_LOST = 1e-6


class Choice(NamedTuple):
    """All that an approximant knows. A symbolic one has no expansion.

    Only a passage's has a law; with a schedule or a random start, it has `floats` instead.
    """

    order: int
    reference: Reference
    expansion: Expansion | None
    notes: tuple[str, ...] = ()
    law: Law | None = None
    floats: TimeDistribution | None = None


def _reference(alpha: Number | None, beta: Number | None, convert: Callable[..., sympy.Expr] = number) -> Reference:
    """The Gamma law that the user's α and β fix, after checking them."""
    shape = None if alpha is None else convert("alpha", alpha) + 1
    if shape is not None and never(shape, 1):
        raise refuse("alpha", alpha, "greater than −1")
    return Reference(shape, None if beta is None else convert("beta", beta, "positive"))


def _order(order: int | None, limit: int = MAX_ORDER) -> int | None:
    return None if order is None else whole("order", order, 0, limit)


def _convergent(moments: Source, reference: Reference, decay: float) -> tuple[Reference, tuple[str, ...]]:
    """The Gamma law with β lowered if it is above 2λ₁, where the expansion diverges, unless the user chose it."""
    rate = expand(moments, reference, 0).rate
    if rate <= 2 * decay * (1 + 1e-11):
        return reference, ()
    note = f"β = {rate:.6g} is above 2λ₁ = {2 * decay:.6g}, where the expansion diverges"
    if reference.rate is not None:
        return reference, (note,)
    lowered = sympy.Rational(f"{_SAFE_RATE * decay:.6g}")
    note += f", so it was lowered to {float(lowered):.6g} (at a low order, beta={rate:.6g} may still be closer)"
    return reference._replace(rate=lowered), (note,)


def _choose(moments: Source, reference: Reference, order: int | None, highest: int, extra: int = 0) -> Choice:
    """The expansion of the given order; or without one, of the order up to `highest` that the stopping rules pick."""
    limit = highest if order is None else order
    expansion = expand(moments, reference, limit, extra * limit)
    order = max(stopping_order(expansion), min(reference.matched, limit)) if order is None else order
    return Choice(order, reference, expansion.truncated(order))


def _announced(choice: Choice, notes: tuple[str, ...]) -> Choice:
    """The choice with its notes, which are also given as a warning."""
    if notes:
        warn("; ".join(notes))
    return choice._replace(notes=notes)


def _passage_moments(law: Law) -> tuple[Source, int, float]:
    """The moments, the bits that each order loses, and λ₁."""
    extra = extra_bits(law.problems[0], 1) - extra_bits(law.problems[0], 0)
    extra = extra if back_end(law.problems[0]).is_quick else -_DEAR_SAVING
    return Moments(partial(series, law)), extra, decay_rate(law.problems[0])


def for_symbols(law: Law, order: int | None, alpha: Number | None, beta: Number | None) -> Choice:
    """The choice for a passage with symbols, which needs an order."""
    if order is None:
        raise ParameterError("the stopping rules need numbers: give an order for a passage with symbols")
    return Choice(whole("order", order, 0, MAX_CLOSED_ORDER), _reference(alpha, beta, exact), None, law=law)


def for_passage(law: Law, order: int | None, alpha: Number | None, beta: Number | None) -> Choice:
    """The choice for a passage with numbers, from its proven moments."""
    order, reference = _order(order), _reference(alpha, beta)
    moments, extra, decay = _passage_moments(law)
    reference, notes = _convergent(moments, reference, decay)
    highest = THEORY_ORDER if back_end(law.problems[0]).is_quick else _DEAR_ORDER
    return _announced(_choose(moments, reference, order, highest, extra)._replace(law=law), notes)


def for_likelihood(law: Law | Marched, order: int | None) -> Choice:
    """The paper's choice inside a fit: matched moments, and the stopping rules up to order 10."""
    moments = partial(series, law) if isinstance(law, Law) else _float_moments(law, SAMPLE_ORDER)
    return _choose(moments, Reference(), order, SAMPLE_ORDER, 8)


def for_tolerance(
    law: Law, tol: Number | None, order: int | None, alpha: Number | None, beta: Number | None, positive: bool
) -> Choice:
    """A choice of low order, up to `order`, whose density is within the tolerance."""
    tol, limit, given = fraction("tol", tol), _order(order), _reference(alpha, beta)
    moments, extra, decay = _passage_moments(law)
    exact_law, highest = Distribution(law), MAX_ORDER if back_end(law.problems[0]).is_quick else _DEAR_LIMIT
    references = candidates(given, exact_law.mean(), exact_law.var(), decay)
    reference, expansion = search(
        moments, ExactOnGrid(exact_law), references, positive, tol, highest if limit is None else limit, extra
    )
    return Choice(len(expansion.orthonormal) - 1, reference, expansion, law=law)


def _float_moments(law: Marched, order: int) -> Source:
    """The moments of a law that was marched through time, as exact numbers.

    They are those of one law, so the expansion does not amplify their errors as it would rounding.
    """
    unit, central = central_moments(law, order)
    if not np.isfinite(central).all():
        which = (
            "the passage may never happen: use conditional() first, or"
            if law.cdf(math.inf) < 1
            else "some are infinite: use"
        )
        raise ParameterError(f"laguerre() needs finite moments, but {which} the exact law, distribution()")
    central[:2] = 1, 0
    return lambda n: [
        arb(unit) ** k * sum(math.comb(k, j) * arb(central[j]) for j in range(k + 1)) for k in range(n + 1)
    ]


def for_floats(
    law: TimeDistribution,
    tol: Number | None,
    order: int | None,
    alpha: Number | None,
    beta: Number | None,
    positive: bool,
) -> Choice:
    """The choice for a passage with a schedule or a random start. Two far quantiles give the rate of its tail."""
    assert isinstance(law, Marched)
    order, reference = _order(order, _FLOAT_LIMIT), _reference(alpha, beta)
    highest = (_DEAR_ORDER if tol is None else _FLOAT_LIMIT) if order is None else order
    moments, (near, far) = _float_moments(law, max(highest, 2)), law.isf([1e-4, 1e-8])
    decay = math.log(1e4) / (far - near)
    if tol is None:
        reference, notes = _convergent(moments, reference, decay)
        return _announced(_choose(moments, reference, order, highest)._replace(floats=law), notes)
    references = candidates(reference, law.mean(), law.var(), decay)
    reference, expansion = search(moments, ExactOnGrid(law), references, positive, fraction("tol", tol), highest, 0)
    return Choice(len(expansion.orthonormal) - 1, reference, expansion, floats=law)


def _moment(k: int, value: Any) -> tuple[sympy.Expr, float]:
    """A moment as an exact number, and its relative uncertainty."""
    value = value.arb if isinstance(value, Ball) else value
    if isinstance(value, arb) and value.is_finite() and value > 0:
        return to_rational(value), 2.0 ** -min(accuracy(value), 1000)
    if isinstance(value, (int, sympy.Rational)) and not isinstance(value, bool) and value > 0:
        return sympy.S(value), 0.0  # high moments may be larger than any parameter
    rounded = isinstance(value, (float, np.floating)) and not float(value).is_integer()
    return number(f"moments[{k}]", value, "positive"), 1e-16 * (rounded or (isinstance(value, float) and value > 2**53))


def _tail_rate(moments: Sequence[sympy.Expr]) -> float:
    """An estimate of λ₁ from the cumulants, as k·cₖ/cₖ₊₁ falls towards it; infinite if the first few do not."""
    with working(400):
        c = moments_to_cumulants([arb(1), *map(to_arb, moments[1:9])])
        ratios = [float(k * c[k] / c[k + 1]) for k in range(1, len(c) - 1)]
    falling = len(ratios) > 1 and ratios[-1] > 0 and ratios == sorted(ratios, reverse=True)
    return ratios[-1] if falling else math.inf


def for_moments(moments: Sequence[Any], order: int | None, alpha: Number | None, beta: Number | None) -> Choice:
    """The choice for the user's moments, at an order for which they have enough digits."""
    order, reference = _order(order), _reference(alpha, beta)
    if isinstance(moments, str) or not hasattr(moments, "__len__"):
        raise refuse("moments", moments, "a list [1, m₁, m₂, …]")
    needed = max(order or 0, reference.matched, 1)
    if len(moments) <= needed:
        raise ParameterError(f"moments is indexed by order and needs items 0 to {needed}, got {len(moments)} items")
    used = list(moments)[: (THEORY_ORDER if order is None else max(needed, 8)) + 1]
    values, doubts = zip(*(_moment(k, value) for k, value in enumerate(used)), strict=True)
    if abs(to_float(values[0]) - 1) > 1e-12:
        raise ParameterError(f"moments is indexed by order, so moments[0] must be 1, got {moments[0]}")

    def source(n: int, nudge: int = 0) -> list[arb]:
        return [arb(1)] + [to_arb(values[k]) * (1 + nudge * (-1) ** k * arb(doubts[k])) for k in range(1, n + 1)]

    reference, notes = _convergent(source, reference, _tail_rate(values))
    choice = _choose(source, reference, order, len(values) - 1)
    assert choice.expansion is not None
    # Alternating errors in the moments move the coefficients most.
    nudged = expand(partial(source, nudge=1), reference, choice.order).orthonormal
    lost = np.abs(nudged - choice.expansion.orthonormal) > _LOST
    if lost.any() and order is None:
        choice = _choose(source, reference, None, int(lost.argmax()) - 1)
    elif lost.any():
        notes += (f"the moments have too few digits for orders from {lost.argmax()} on; pass balls or fractions",)
    return _announced(choice, notes)


def for_sample(sample: Sample, order: int | None, alpha: Number | None, beta: Number | None) -> Choice:
    """The choice for the moments of an uncensored sample."""
    order, reference = _order(order), _reference(alpha, beta)
    if sample.censored.any() or sample.lower is not None:
        raise ParameterError("sample moments need exact times, and this sample is censored; use fit() instead")
    if entries_of(sample).any():
        raise ParameterError("sample moments need units that were watched from time 0; use fit() instead")
    if np.ptp(sample.times[weights_of(sample) > 0]) == 0:
        raise ParameterError("the times must not all be equal")

    def source(n: int) -> list[arb]:
        # The coefficients cancel, so the powers are summed in balls too.
        times = np.array([arb(t) for t in sample.times.tolist()], dtype=object)
        weights = np.array([arb(w) for w in weights_of(sample).tolist()], dtype=object)
        powers, total, moments = times * weights, weights.sum(), [arb(1)]
        for _ in range(n):
            moments.append(powers.sum() / total)
            powers = powers * times
        return moments

    return _choose(source, reference, order, SAMPLE_ORDER)
