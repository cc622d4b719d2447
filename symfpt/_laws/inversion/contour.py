"""Laplace inversion in floats, by the trapezoid rule on hyperbolas through the saddle point.

L(μ) is the Laplace transform of a passage time τ, given that the passage happens; τ is the user's time multiplied by a
rate. The density is the integral of exp(μτ)·L(μ)/2πi, and L/μ in place of L gives the cdf or the sf. λ₁, or `decay`, is
the rate at which the density decays, and a real point is written as g = μ + λ₁. Near its saddle g, the integrand looks
like that of a Gamma law of some shape n.

The hyperbolas μ(s) = c − a·sin(α − is), 0 ≤ α ≤ π/4, fill the strip in which the rule converges; the contour is the
middle one. Neighbouring times share a contour if their strips have a share `overlap` in common.

A `Solver` gives log L of one passage, before any conditioning; with `rough`, to six digits. Its `route` has the
`length` of the way, and `loses` paths if some never arrive. `spectrum.below(width)` is a lower bound on λ₁ that is at
most `width` too low. The *tilted mean* at g is −(log L)' + 1/g, the time whose saddle lies there. An `Estimate` is
exp(base + log) ± exp(base + error).
"""

import math
from collections.abc import Callable, Sequence
from functools import partial, reduce
from typing import NamedTuple

import numpy as np

from ..._base.inputs import Floats
from ..._base.numerics.arrays import Indices, Mask, Numbers
from ..._solutions.transfer import Solver, Spectrum
from .estimates import ROUNDING, Estimate
from .saddles import saddles, tilted_means

#: The relative error of a transform, as the solver leaves it.
TRANSFORM_ERROR = 2e-14

_ANGLE = math.pi / 8  # The α of the contour, and half the width of the strip.
_RISE = 11.0  # On the edges of the strip, the integrand is at most exp(_RISE) times its saddle value.
_STEP = 2 * math.pi * _ANGLE / (_RISE + 29)  # The step in s, at which the rule errs by exp(−29) of that value.
_DROP = 33.0  # The contour ends where the integrand has fallen by exp(−_DROP).
_MAX_NODES = 600  # It ends here in any case.

_UNDERFLOW = 760.0  # A density below exp(−_UNDERFLOW) is 0 in floats.
_SHARES_OF_DECAY = np.array([0.1, 0.3, 0.6, 0.9])  # Chernoff's bound on the sf is tried at these shares of −λ₁.
_FELT = 1.01  # A tilted mean times g is 1 if the passage takes no time on the scale 1/g. Above this, it takes some.

_ANGLES = _ANGLE - 1j * _STEP * (np.arange(_MAX_NODES) + 0.5)
_SINES = np.sin(_ANGLES)
_WEIGHTS = np.cos(_ANGLES) * (_STEP / math.pi)


class Contours(NamedTuple):
    """Contour i serves the times from bounds[i] to bounds[i + 1], and is expected to need lengths[i] nodes."""

    bounds: Indices
    c: Floats
    a: Floats
    lengths: Indices

    @property
    def owners(self) -> Indices:
        """For each time, the index of its contour."""
        return np.repeat(np.arange(len(self.c)), np.diff(self.bounds))

    def nodes(self, count: int) -> Numbers:
        """A row for each contour: its first nodes in the upper half-plane."""
        return self.c[:, None] - self.a[:, None] * _SINES[:count]

    def weights(self, count: int) -> Numbers:
        """The weights of those nodes. The inverse is the real part of the sum of weight·exp(μτ)·transform."""
        return self.a[:, None] * _WEIGHTS[:count]


def contours_through(g: Floats, n: Floats, decay: float, overlap: float) -> Contours:
    """Contours for falling saddles g with the shapes n. Saddles whose strips overlap by this share use one contour."""
    # The curvature falls with g, and no faster than g⁻³: these edges keep within _RISE.
    spread = _RISE / n
    right = g * (1 + np.sqrt(2 * spread))
    left = g / (1 + spread + np.sqrt(spread * (2 + spread)))
    width = right - left
    # Each contour takes saddles for as long as what their strips have in common is wide enough for all.
    starts = []
    first = 0
    while first < len(g):
        starts.append(first)
        shared = np.minimum.accumulate(right[first:]) - np.maximum.accumulate(left[first:])
        fits = (shared >= overlap * width[first:]) & (shared >= np.maximum.accumulate(width[first:]) / 24)
        first += len(fits) if fits.all() else int(fits.argmin())
    firsts = np.array(starts)
    c = np.minimum.reduceat(right, firsts)
    a = (c - np.maximum.reduceat(left, firsts)) / math.sin(2 * _ANGLE)
    # The length that an inverse Gaussian law of the same saddle and shape would need.
    model = 2 * n[firsts] * (np.sqrt((c - a * _SINES[8:200:4, None]) / g[firsts]) - 1) ** 2
    lengths = 11 + 4 * (model.real < -_DROP - 3).argmax(axis=0)
    least = np.where(n[firsts] < 4, 52, 0)  # That model is too hopeful for a small shape.
    return Contours(np.append(firsts, len(g)), c - decay, a, np.maximum(lengths + lengths // 6, least))


def transforms_on(
    contours: Contours, transform: Callable[[Numbers, Mask], Numbers], rows: Indices, earliest: Floats
) -> tuple[Numbers, Numbers, Indices]:
    """Rows of μ and of log L, each extended until its integrand has died away; and how many nodes of each count.

    Row i lies on the contour rows[i], and must serve the time earliest[i], at which the integrand falls most slowly.
    `transform` takes all nodes and a mask of those that are wanted, and gives log L at those.
    """
    logs = np.zeros((len(rows), 0), complex)
    known = np.zeros_like(rows)
    wanted = contours.lengths[rows]
    while (wanted > known).any():
        width = int(wanted.max())
        mu = contours.nodes(width)[rows]
        index = np.arange(width)
        logs = np.concatenate([logs, np.zeros((len(rows), width - logs.shape[1]))], axis=1)
        missing = (known[:, None] <= index) & (index < wanted[:, None])
        logs[missing] = transform(mu, missing)
        heights = mu.real * earliest[:, None] + logs.real
        alive = heights[np.arange(len(rows)), wanted - 1] > heights[:, 0] - _DROP
        known = wanted
        wanted = np.where(alive, np.minimum(wanted + 4 + wanted // 4, _MAX_NODES), wanted)
    needed = (heights > heights[:, :1] - _DROP - 4) & (index < known[:, None])
    return mu, logs, np.minimum(width + 1 - needed[:, ::-1].argmax(axis=1), known)


def _trapezoid_sums(
    contours: Contours, mu: Numbers, logs: Numbers, lengths: Indices, times: Floats, factors: Numbers
) -> Floats:
    """The sums of factor·exp(μτ)·L(μ) over each time's contour, relative to |exp(μτ)·L(μ)| at its first node.

    `factors` has axes for the contour, the node and the integral. The result has three arrays, with a row for each
    integral and a column for each time: the real part of the sum, the sum of the moduli, and the last modulus.
    """
    rates = mu - mu[:, :1].real
    offsets = logs - logs[:, :1].real
    scales = np.abs(factors)
    sums = np.empty((3, len(times), factors.shape[2]))
    values, sizes, lasts = sums
    if len(mu) > 12 and len(times) < 3 * len(mu):  # With so few times on each, a loop would cost more than the sums.
        own = contours.owners
        used = np.arange(mu.shape[1]) < lengths[own, None]
        terms = np.exp(np.where(used, times[:, None] * rates[own] + offsets[own], -np.inf))[:, None]
        values[:] = (terms @ factors[own]).real[:, 0]
        sizes[:] = (np.abs(terms) @ scales[own])[:, 0]
        lasts[:] = np.abs(terms[np.arange(len(times)), :, lengths[own] - 1]) * scales[own, lengths[own] - 1]
    else:
        for i, (first, last, n) in enumerate(zip(contours.bounds[:-1], contours.bounds[1:], lengths, strict=True)):
            exponents = times[first:last, None] * rates[i, :n] + offsets[i, :n]
            moduli = np.exp(exponents.real)
            values[first:last] = (np.exp(exponents) @ factors[i, :n]).real
            sizes[first:last] = moduli @ scales[i, :n]
            lasts[first:last] = moduli[:, -1:] * scales[i, n - 1]
    return sums.transpose(0, 2, 1)


def sums_on(
    contours: Contours, mu: Numbers, logs: Numbers, lengths: Indices, times: Floats, log_arrival: Floats | float
) -> Estimate:
    """Rows of the pdf, cdf and sf at each time, by the trapezoid rule on its contour.

    `mu`, `logs` and `lengths` are what `transforms_on` returns. `log_arrival`, the logarithm of the chance to arrive,
    has been subtracted from the logs, and adds to their rounding. The error of a sum is taken to be the noise in its
    terms, and its last term.
    """
    weights = contours.weights(mu.shape[1])
    factors = np.stack([weights, weights / mu], axis=-1)
    # Where L is near 1, most passages are over at once. Inverting L − 1 as well leaves them out.
    near_one = np.abs(logs[:, 0]) < 0.5
    if near_one.any():
        factors = np.concatenate([factors, factors * -np.expm1(-logs)[..., None]], axis=-1)
    # The rows are the integrals of L and L/μ, and perhaps of L − 1 and (L − 1)/μ.
    values, sizes, lasts = _trapezoid_sums(contours, mu, logs, lengths, times, factors)
    own = contours.owners
    vertex = mu[own, 0]
    height = logs[own, 0]
    base = vertex.real * times + height.real
    noise = TRANSFORM_ERROR + ROUNDING * (np.abs(height) + np.abs(log_arrival) + np.abs(vertex) * times)

    # L/μ gives the cdf right of its pole and −sf left of it. Inside the strip the pole adds a known term.
    ratio = (contours.c / contours.a)[own]  # This is sin α for the hyperbola through the pole.
    right = ratio > math.sin(_ANGLE)
    inside = (ratio >= 0) & (ratio <= math.sin(2 * _ANGLE))
    gap = np.abs(np.arcsin(ratio * inside) - _ANGLE)
    pole = np.where(inside, np.exp(-base) / (1 + np.exp(2 * math.pi * gap / _STEP)), 0)
    pdf = Estimate.of(base, values[0], noise * sizes[0] + lasts[0])
    tail = Estimate.of(base, np.where(right, values[1], -values[1]) + pole, noise * (sizes[1] + pole) + lasts[1])
    rest = tail.complement()
    cdf = tail.or_else(rest, ~right)
    sf = tail.or_else(rest, right)
    if near_one.any():
        noise = np.where(near_one[own], noise + 1e-15 * np.abs(log_arrival / height), np.inf)
        pdf = pdf.or_better(Estimate.of(base, values[2], noise * sizes[2] + lasts[2]))
        sf = sf.or_better(Estimate.of(base, -values[3], noise * sizes[3] + lasts[3]))
        cdf = cdf.or_better(sf.complement())
    return Estimate(*map(np.array, zip(pdf, cdf, sf, strict=True)))


class Inverter:
    """The law of the time of some legs: passages that are made one after the other, so that their transforms multiply.

    `spectrum` gives the decay rate of that law.
    """

    def __init__(self, legs: Sequence[Solver], spectrum: Spectrum) -> None:
        self._legs = legs
        self.spectrum = spectrum
        #: The whole way, in Lamperti's variable. The density starts as exp(−distance²/4τ).
        self.distance = sum(leg.route.length for leg in legs)
        #: The logarithm of the chance that every leg is completed.
        self.log_arrival = sum(float(leg.solve(np.zeros(1)).log_transform[0]) for leg in legs if leg.route.loses)
        self._underflows_until: float | None = None
        self._underflows_from: float | None = None
        self._tilted: dict[tuple[float, int], float] = {}

    def _log_transform(self, mu: Numbers, rough: bool = False) -> Numbers:
        return reduce(np.add, (leg.solve(mu, rough).log_transform for leg in self._legs))

    def _tilted_means(self, decay: float, rungs: Numbers) -> Floats:
        """The times whose saddles lie at g = 2^rung. Each is worked out once."""
        keys = [(decay, rung) for rung in rungs.tolist()]
        if missing := [key for key in keys if key not in self._tilted]:
            means = tilted_means(partial(self._log_transform, rough=True), np.array(missing)[:, 1], decay)
            self._tilted.update(zip(missing, means, strict=True))
        return np.array([self._tilted[key] for key in keys])

    @property
    def typical_time(self) -> float:
        """A time in the bulk of the law: the tilted mean near μ = 0, or the time to diffuse if there is none."""
        decay = self.spectrum.below(math.inf)
        if not decay:
            return self.distance**2
        first = math.ceil(math.log2(decay))
        mean = float(self._tilted_means(decay, np.array([first]))[0])
        if mean * 2.0**first > _FELT:
            return mean
        # Paths too rare to count set the decay rate, and the bulk comes far sooner.
        for low in range(first, 1_000 - 48, 48):
            rungs = np.arange(low, low + 48, 3)
            means = self._tilted_means(decay, rungs)
            felt = means * 2.0**rungs > _FELT
            if felt.any():
                return float(means[felt.argmax()] - 2.0 ** -rungs[felt.argmax()])
        return mean

    def _margin(self, rates: Floats) -> Floats:
        """How far below 0 the logarithm of Chernoff's bound at each rate must be, for the density to underflow."""
        return _UNDERFLOW + np.maximum(np.log(rates) + math.log(self._legs[0].route.rate), 0)

    def underflows_until(self, earliest: float) -> float:
        """A time up to which the density underflows; 0 if there is no sign that `earliest` is so early.

        Chernoff's bound exp(μτ)·L(μ) on the cdf at 1.01τ bounds the rising density at τ by 100/τ times as much.
        """
        exponent = self.distance**2 / 4
        if exponent < _UNDERFLOW * earliest:
            return 0.0
        if self._underflows_until is None:
            mu = _UNDERFLOW**2 / exponent * 1.5 ** np.arange(16)
            depth = -self._log_transform(mu, rough=True) + self.log_arrival
            self._underflows_until = max(0.0, float(((depth - self._margin(mu)) / mu).max()) / 1.01)
        return self._underflows_until

    def underflows_from(self, latest: float) -> float:
        """A time from which the density and the sf underflow; infinite if there is no sign that `latest` is so late.

        It comes from Chernoff's bound exp(μτ)·L(μ) on the sf, for some μ between −λ₁ and 0.
        """
        decay = self.spectrum.below(math.inf)
        if decay * latest < 4 * _UNDERFLOW:
            return math.inf
        if self._underflows_from is None:
            rates = decay * _SHARES_OF_DECAY
            height = self._log_transform(-rates, rough=True) - self.log_arrival
            self._underflows_from = 1.01 * float(((height + self._margin(rates)) / rates).min())
        return self._underflows_from

    def _contours(self, times: Floats, overlap: float) -> Contours:
        # A lower bound serves for λ₁, at the price of a cancellation of exp(its error × time).
        decay = self.spectrum.below(1 / times[-1])
        return contours_through(*saddles(partial(self._tilted_means, decay), times, self.distance), decay, overlap)

    def invert(self, times: Floats, overlap: float) -> Estimate:
        """Rows of pdf, cdf and sf at increasing times."""
        contours = self._contours(times, overlap)
        mu, logs, lengths = transforms_on(
            contours,
            lambda mu, wanted: self._log_transform(mu[wanted]) - self.log_arrival,
            np.arange(len(contours.c)),
            times[contours.bounds[:-1]],
        )
        with np.errstate(all="ignore"):
            return sums_on(contours, mu, logs, lengths, times, self.log_arrival)
