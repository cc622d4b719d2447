"""How the order, α and β of a Laguerre–Gamma approximant are chosen, for each source of moments.

The approximant is a Gamma density of shape α + 1 and rate β, the *reference*, times a polynomial whose degree is the
*order*. By default the reference matches the mean and the variance, and the paper's *stopping rules* take the highest
order at which the polynomial is positive at 0 and far out. The expansion converges only if β ≤ 2λ₁, where λ₁ is the
decay rate of the tail of the true law. Each `for_…` function turns the user's `Request` into a `Choice`.

The paper is Catanzaro and Di Nardo's, and Bₖ is its coefficient of Laguerre's polynomial k. Moments come as *balls*,
intervals that are proven to hold them, or from the *float law*, the distribution in floats. A passage with a
*schedule*, a value that changes in time, has only the second: a `Marched` law, found by stepping through time. A
*constant* passage is given as a `Law`, with one problem for each threshold; `series(law, n)` has its moments up to n.
"""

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
from .expansion import CachedMoments, Expansion, MomentSource, Reference, expand, stopping_order

#: The highest order that the stopping rules consider for exact moments: the paper's highest.
THEORY_ORDER = 36
#: The same for the moments of a sample and inside a fit: that of the paper's fits.
SAMPLE_ORDER = 10
#: The same where each moment is slow to compute.
_SLOW_ORDER = 10


class Request(NamedTuple):
    """What the user asked for, not yet checked. `Passage.laguerre` documents the fields."""

    order: int | None = None
    alpha: Number | None = None
    beta: Number | None = None
    tol: Number | None = None
    positive: bool = True

    @property
    def has_symbols(self) -> bool:
        """Whether α or β has a symbol in it."""
        return any(getattr(value, "free_symbols", None) for value in (self.alpha, self.beta))

    def checked_order(self, limit: int = MAX_ORDER) -> int | None:
        """The order, if one was given."""
        return None if self.order is None else whole("order", self.order, 0, limit)

    def reference(self, convert: Callable[..., sympy.Expr] = number) -> Reference:
        """The Gamma law as far as α and β fix it. `convert` checks each; by default it refuses symbols."""
        shape = None if self.alpha is None else convert("alpha", self.alpha) + 1
        if shape is not None and never(shape, 1):  # It cannot be positive.
            raise refuse("alpha", self.alpha, "greater than −1")
        rate = None if self.beta is None else convert("beta", self.beta, "positive")
        return Reference(shape, rate)


class Choice(NamedTuple):
    """All that an approximant knows."""

    order: int
    reference: Reference
    #: None if there are symbols.
    expansion: Expansion | None
    #: What was changed or is doubtful, in words.
    notes: tuple[str, ...] = ()
    #: The law of the constant passage that is approximated, from which closed forms come.
    law: Law | None = None
    #: The float law, for a passage with a schedule or a random start.
    floats: TimeDistribution | None = None


# The steps that the sources share

#: β/λ₁ where matching the moments would diverge: just inside the limit of 2, near which convergence is fastest.
_SAFE_RATE = 1.8


def _convergent(moments: MomentSource, reference: Reference, decay: float) -> tuple[Reference, tuple[str, ...]]:
    """The Gamma law with β lowered if it is above 2λ₁, unless the user chose it; and the notes that say so."""
    rate = expand(moments, reference, 0).rate
    if rate <= 2 * decay * (1 + 1e-11):
        return reference, ()
    note = f"β = {rate:.6g} is above 2λ₁ = {2 * decay:.6g}, where the expansion diverges"
    if reference.rate is not None:
        return reference, (note,)
    lowered = sympy.Rational(f"{_SAFE_RATE * decay:.6g}")
    note += f", so it was lowered to {float(lowered):.6g} (at a low order, beta={rate:.6g} may still be closer)"
    return reference._replace(rate=lowered), (note,)


def _choose(
    moments: MomentSource, reference: Reference, order: int | None, highest: int, bits_per_order: int = 0
) -> Choice:
    """The expansion of the given order; or without one, of the order up to `highest` that the stopping rules pick.

    `bits_per_order` is the precision that the moments are expected to lose for each order.
    """
    limit = highest if order is None else order
    expansion = expand(moments, reference, limit, bits_per_order * limit)
    if order is None:  # The terms that vanish by matching cost nothing, and count.
        order = max(stopping_order(expansion), min(reference.matched, limit))
    return Choice(order, reference, expansion.truncated(order))


def _with_notes(choice: Choice, notes: tuple[str, ...]) -> Choice:
    """The choice with its notes, which are also given as a warning."""
    if notes:
        warn("; ".join(notes))
    return choice._replace(notes=notes)


# A constant passage

#: The highest order that a tolerance tries where each moment is slow to compute.
_SLOW_LIMIT = 100
#: Bits for each order that the first try then leaves out of those that `expand` adds as a precaution.
_SLOW_SAVING = 1
#: Bits for each order that the first try adds inside a fit, to spare it a second one.
_FIT_BITS_PER_ORDER = 8


class _ProvenMoments(NamedTuple):
    """The moments of a passage in balls, with what its back end, the solver that gives them, makes affordable."""

    source: MomentSource
    #: λ₁
    decay: float
    #: The precision that the moments lose for each order.
    bits_per_order: int
    #: The highest orders that the stopping rules and a tolerance try.
    highest_by_rules: int
    highest_by_tolerance: int


def _proven_moments(law: Law) -> _ProvenMoments:
    problem = law.problems[0]
    source = CachedMoments(partial(series, law))
    decay = decay_rate(problem)
    if not back_end(problem).is_quick:
        return _ProvenMoments(source, decay, -_SLOW_SAVING, _SLOW_ORDER, _SLOW_LIMIT)
    bits_per_order = extra_bits(problem, 1) - extra_bits(problem, 0)
    return _ProvenMoments(source, decay, bits_per_order, THEORY_ORDER, MAX_ORDER)


def for_symbols(law: Law, request: Request) -> Choice:
    """The choice for a passage with symbols, which needs an order."""
    order = request.checked_order(MAX_CLOSED_ORDER)
    if order is None:
        raise ParameterError("the stopping rules need numbers: give an order for a passage with symbols")
    return Choice(order, request.reference(exact), expansion=None, law=law)


def for_passage(law: Law, request: Request) -> Choice:
    """The choice for a passage with numbers, from its proven moments."""
    order = request.checked_order()
    given = request.reference()
    moments = _proven_moments(law)
    reference, notes = _convergent(moments.source, given, moments.decay)
    choice = _choose(moments.source, reference, order, moments.highest_by_rules, moments.bits_per_order)
    return _with_notes(choice._replace(law=law), notes)


def for_tolerance(law: Law, request: Request) -> Choice:
    """A choice of low order whose density is within the tolerance. The order of the request is the highest to try."""
    tol = fraction("tol", request.tol)
    limit = request.checked_order()
    given = request.reference()
    moments = _proven_moments(law)
    exact_law = Distribution(law)
    references = candidates(given, exact_law.mean(), exact_law.var(), moments.decay)
    reference, expansion = search(
        moments.source,
        ExactOnGrid(exact_law),
        references,
        positive=request.positive,
        tol=tol,
        limit=moments.highest_by_tolerance if limit is None else limit,
        extra_bits=moments.bits_per_order,
    )
    return Choice(expansion.order, reference, expansion, law=law)


def for_likelihood(law: Law | Marched, order: int | None) -> Choice:
    """The paper's choice inside a fit: matched moments, and the stopping rules up to order 10."""
    moments = partial(series, law) if isinstance(law, Law) else _float_moments(law, SAMPLE_ORDER)
    return _choose(moments, Reference(), order, SAMPLE_ORDER, _FIT_BITS_PER_ORDER)


# A passage with a schedule or a random start, whose law was marched through time in floats

#: Beyond this order, the coefficients cancel more digits than float moments have.
_FLOAT_LIMIT = 20


def _float_moments(law: Marched, order: int) -> MomentSource:
    """The moments up to this order, from the float law's central moments taken as exact numbers.

    They are those of one law, so the expansion does not amplify their errors as it would rounding.
    """
    mean, central = central_moments(law, order)  # in units of the mean
    if not np.isfinite(central).all():
        if law.cdf(math.inf) < 1:
            advice = "the passage may never happen: use conditional() first, or"
        else:
            advice = "some are infinite: use"
        raise ParameterError(f"laguerre() needs finite moments, but {advice} the exact law, distribution()")
    central[:2] = 1, 0

    def moment(k: int) -> arb:
        return arb(mean) ** k * sum(math.comb(k, j) * arb(central[j]) for j in range(k + 1))

    return lambda n: [moment(k) for k in range(n + 1)]


def for_floats(law: Marched, request: Request) -> Choice:
    """The choice for a passage with a schedule or a random start. Two far quantiles give the rate λ₁ of its tail."""
    order = request.checked_order(_FLOAT_LIMIT)
    given = request.reference()
    default = _SLOW_ORDER if request.tol is None else _FLOAT_LIMIT
    highest = default if order is None else order
    moments = _float_moments(law, max(highest, 2))
    near, far = law.isf([1e-4, 1e-8])
    decay = math.log(1e4) / (far - near)

    if request.tol is None:
        reference, notes = _convergent(moments, given, decay)
        return _with_notes(_choose(moments, reference, order, highest)._replace(floats=law), notes)
    references = candidates(given, law.mean(), law.var(), decay)
    tol = fraction("tol", request.tol)
    reference, expansion = search(
        moments, ExactOnGrid(law), references, positive=request.positive, tol=tol, limit=highest, extra_bits=0
    )
    return Choice(expansion.order, reference, expansion, floats=law)


# The user's own moments or times

#: The highest moment that the estimate of λ₁ uses.
_TAIL_MOMENTS = 8
#: An order is lost once the rounding of the user's moments moves its orthonormal coefficient by this much.
_LOST = 1e-6


def _read_moment(k: int, value: Any) -> tuple[sympy.Expr, float]:
    """The user's moment k as an exact number, and its relative uncertainty."""
    if isinstance(value, Ball):
        value = value.arb
    if isinstance(value, arb) and value.is_finite() and value > 0:
        return to_rational(value), 2.0 ** -min(accuracy(value), 1000)
    is_rational = isinstance(value, (int, sympy.Rational)) and not isinstance(value, bool)
    if is_rational and value > 0:
        return sympy.S(value), 0.0  # high moments may be larger than any parameter

    moment = number(f"moments[{k}]", value, "positive")
    # A float is taken as exact only if it is a whole number that is too small to have been rounded.
    has_fraction = isinstance(value, (float, np.floating)) and not float(value).is_integer()
    is_huge = isinstance(value, float) and value > 2**53
    return moment, 1e-16 if has_fraction or is_huge else 0.0


def _tail_rate(moments: Sequence[sympy.Expr]) -> float:
    """An estimate of λ₁ from the cumulants cₖ, as k·cₖ/cₖ₊₁ falls towards it; infinite if the first few do not."""
    with working(400):
        cumulants = moments_to_cumulants([arb(1), *map(to_arb, moments[1 : _TAIL_MOMENTS + 1])])
        ratios = [float(k * cumulants[k] / cumulants[k + 1]) for k in range(1, len(cumulants) - 1)]
    is_falling = len(ratios) > 1 and ratios == sorted(ratios, reverse=True)
    return ratios[-1] if is_falling and ratios[-1] > 0 else math.inf


def for_moments(moments: Sequence[Any], request: Request) -> Choice:
    """The choice for the user's moments, at an order for which they have enough digits."""
    order = request.checked_order()
    given = request.reference()
    if isinstance(moments, str) or not hasattr(moments, "__len__"):
        raise refuse("moments", moments, "a list [1, m₁, m₂, …]")
    needed = max(order or 0, given.matched, 1)
    if len(moments) <= needed:
        raise ParameterError(f"moments is indexed by order and needs items 0 to {needed}, got {len(moments)} items")
    last_used = THEORY_ORDER if order is None else max(needed, _TAIL_MOMENTS)
    used = list(moments)[: last_used + 1]
    values, uncertainties = zip(*(_read_moment(k, value) for k, value in enumerate(used)), strict=True)
    if abs(to_float(values[0]) - 1) > 1e-12:
        raise ParameterError(f"moments is indexed by order, so moments[0] must be 1, got {moments[0]}")

    def source(n: int, nudge: int = 0) -> list[arb]:
        """With `nudge`, each moment is moved by its uncertainty, in turn down and up: that moves the Bₖ most."""
        moved = [to_arb(values[k]) * (1 + nudge * (-1) ** k * arb(uncertainties[k])) for k in range(1, n + 1)]
        return [arb(1), *moved]

    reference, notes = _convergent(source, given, _tail_rate(values))
    choice = _choose(source, reference, order, highest=len(values) - 1)
    assert choice.expansion is not None
    nudged = expand(partial(source, nudge=1), reference, choice.order)
    is_lost = np.abs(nudged.orthonormal - choice.expansion.orthonormal) > _LOST
    if is_lost.any():
        first_lost = int(is_lost.argmax())
        if order is None:
            choice = _choose(source, reference, None, highest=first_lost - 1)
        else:
            notes += (f"the moments have too few digits for orders from {first_lost} on; pass balls or fractions",)
    return _with_notes(choice, notes)


def for_sample(sample: Sample, request: Request) -> Choice:
    """The choice for the moments of an uncensored sample."""
    order = request.checked_order()
    reference = request.reference()
    if sample.censored.any() or sample.lower is not None:  # `lower` has the starts of censoring intervals.
        raise ParameterError("sample moments need exact times, and this sample is censored; use fit() instead")
    if entries_of(sample).any():  # the times from which the units were watched
        raise ParameterError("sample moments need units that were watched from time 0; use fit() instead")
    if np.ptp(sample.times[weights_of(sample) > 0]) == 0:
        raise ParameterError("the times must not all be equal")

    def source(n: int) -> list[arb]:
        # The coefficients cancel, so the powers are summed in balls too.
        times = np.array([arb(t) for t in sample.times.tolist()], dtype=object)
        weights = np.array([arb(w) for w in weights_of(sample).tolist()], dtype=object)
        total = weights.sum()
        weighted_powers = weights
        moments = [arb(1)]
        for _ in range(n):
            weighted_powers = weighted_powers * times
            moments.append(weighted_powers.sum() / total)
        return moments

    return _choose(source, reference, order, SAMPLE_ORDER)
