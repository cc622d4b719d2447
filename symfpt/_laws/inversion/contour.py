"""Laplace inversion in floats, by the trapezoid rule on hyperbolas through the saddle point.

The hyperbolas μ(s) = c − a·sin(α − is), 0 ≤ α ≤ π/4, fill the strip in which the rule converges; the
contour is the middle one. Neighbouring times share a contour. A real point is written as g = μ + λ₁,
and times are τ = rate·t. The law is that of one problem, given that it ends.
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

_ANGLE = math.pi / 8
_RISE = 11.0  # the integrand is at most exp(_RISE) times its saddle value on the edges of the strip
_STEP = 2 * math.pi * _ANGLE / (_RISE + 29)
_DROP = 33.0  # the contour ends where the integrand has fallen by exp(−_DROP)
_MAX_NODES = 600
_UNDERFLOW = 760.0  # nats
_SHARES_OF_DECAY = np.array([0.1, 0.3, 0.6, 0.9])
_FELT = 1.01  # a tilted mean times g; it is 1 where the passage takes no time on the scale 1/g
TRANSFORM_ERROR = 2e-14  # relative, as the solver leaves it

_ANGLES = _ANGLE - 1j * _STEP * (np.arange(_MAX_NODES) + 0.5)
_SINES, _WEIGHTS = np.sin(_ANGLES), np.cos(_ANGLES) * (_STEP / math.pi)


class Contours(NamedTuple):
    """Contour i serves the times from bounds[i] to bounds[i + 1], and is expected to need lengths[i] nodes."""

    bounds: Indices
    c: Floats
    a: Floats
    lengths: Indices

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
    right, left = g * (1 + np.sqrt(2 * spread)), g / (1 + spread + np.sqrt(spread * (2 + spread)))
    width, first, groups = right - left, 0, []
    while first < len(g):
        shared = np.minimum.accumulate(right[first:]) - np.maximum.accumulate(left[first:])
        fits = (shared >= overlap * width[first:]) & (shared >= np.maximum.accumulate(width[first:]) / 24)
        groups.append((first, first := first + (len(fits) if fits.all() else int(fits.argmin()))))
    firsts = np.array(groups)[:, 0]
    c = np.minimum.reduceat(right, firsts)
    a = (c - np.maximum.reduceat(left, firsts)) / math.sin(2 * _ANGLE)
    # The length that an inverse Gaussian law of the same saddle and shape would need.
    model = 2 * n[firsts] * (np.sqrt((c - a * _SINES[8:200:4, None]) / g[firsts]) - 1) ** 2
    lengths = 11 + 4 * (model.real < -_DROP - 3).argmax(axis=0)
    return Contours(np.append(firsts, len(g)), c - decay, a, np.maximum(lengths + lengths // 6, 52 * (n[firsts] < 4)))


def transforms_on(
    contours: Contours, transform: Callable[[Numbers, Mask], Numbers], rows: Indices, earliest: Floats
) -> tuple[Numbers, Numbers, Indices]:
    """Rows of μ and of log L, extended until the integrand has died away at the earliest time; and their lengths.

    `rows` gives the contour of each. `transform` takes all nodes and a mask of those that are wanted.
    """
    logs, known, wanted = np.zeros((len(rows), 0), complex), np.zeros_like(rows), contours.lengths[rows]
    while (wanted > known).any():
        mu, index = contours.nodes(width := int(wanted.max()))[rows], np.arange(width)
        logs = np.concatenate([logs, np.zeros((len(rows), width - logs.shape[1]))], axis=1)
        missing = (known[:, None] <= index) & (index < wanted[:, None])
        logs[missing] = transform(mu, missing)
        heights = mu.real * earliest[:, None] + logs.real
        alive = heights[np.arange(len(rows)), wanted - 1] > heights[:, 0] - _DROP
        known, wanted = wanted, np.where(alive, np.minimum(wanted + 4 + wanted // 4, _MAX_NODES), wanted)
    needed = (heights > heights[:, :1] - _DROP - 4) & (index < known[:, None])
    return mu, logs, np.minimum(width + 1 - needed[:, ::-1].argmax(axis=1), known)


def sums_on(
    contours: Contours, mu: Numbers, logs: Numbers, lengths: Indices, times: Floats, log_arrival: Floats | float
) -> Estimate:
    """Rows of the pdf, cdf and sf at each time, by the trapezoid rule on its contour, from `transforms_on`'s values."""
    weights = contours.weights(mu.shape[1])
    factors = np.stack([weights, weights / mu], axis=-1)
    if (excess := np.abs(logs[:, 0]) < 0.5).any():  # Most passages are over at once; L − 1 leaves them out.
        factors = np.concatenate([factors, factors * -np.expm1(-logs)[..., None]], axis=-1)
    rates, offsets, scales = mu - mu[:, :1].real, logs - logs[:, :1].real, np.abs(factors)
    sums, own = np.empty((3, len(times), factors.shape[2])), np.repeat(np.arange(len(mu)), np.diff(contours.bounds))
    if len(mu) > 12 and len(times) < 3 * len(mu):  # With so few times on each, a loop would cost more than the sums.
        used = np.arange(mu.shape[1]) < lengths[own, None]
        terms = np.exp(np.where(used, times[:, None] * rates[own] + offsets[own], -np.inf))[:, None]
        sums[0], sums[1] = (terms @ factors[own]).real[:, 0], (np.abs(terms) @ scales[own])[:, 0]
        sums[2] = np.abs(terms[np.arange(len(times)), :, lengths[own] - 1]) * scales[own, lengths[own] - 1]
    else:
        for i, (first, last, n) in enumerate(zip(contours.bounds[:-1], contours.bounds[1:], lengths, strict=True)):
            exponents = times[first:last, None] * rates[i, :n] + offsets[i, :n]
            sums[0, first:last], moduli = (np.exp(exponents) @ factors[i, :n]).real, np.exp(exponents.real)
            sums[1, first:last], sums[2, first:last] = moduli @ scales[i, :n], moduli[:, -1:] * scales[i, n - 1]
    values, sizes, lasts = sums.transpose(0, 2, 1)
    vertex, height, ratio = mu[own, 0], logs[own, 0], (contours.c / contours.a)[own]
    base = vertex.real * times + height.real
    noise = TRANSFORM_ERROR + ROUNDING * (np.abs(height) + np.abs(log_arrival) + np.abs(vertex) * times)
    # L/μ gives the cdf right of its pole and −sf left of it. Inside the strip the pole adds a known term.
    right, inside = ratio > math.sin(_ANGLE), (ratio >= 0) & (ratio <= math.sin(2 * _ANGLE))
    gap = np.abs(np.arcsin(ratio * inside) - _ANGLE)
    pole = np.where(inside, np.exp(-base) / (1 + np.exp(2 * math.pi * gap / _STEP)), 0)
    pdf = Estimate.of(base, values[0], noise * sizes[0] + lasts[0])
    tail = Estimate.of(base, np.where(right, values[1], -values[1]) + pole, noise * (sizes[1] + pole) + lasts[1])
    rest = tail.complement()
    cdf, sf = tail.or_else(rest, ~right), tail.or_else(rest, right)
    if excess.any():
        noise = np.where(excess[own], noise + 1e-15 * np.abs(log_arrival / height), np.inf)
        pdf = pdf.or_better(Estimate.of(base, values[2], noise * sizes[2] + lasts[2]))
        sf = sf.or_better(Estimate.of(base, -values[3], noise * sizes[3] + lasts[3]))
        cdf = cdf.or_better(sf.complement())
    return Estimate(*map(np.array, zip(pdf, cdf, sf, strict=True)))


class Inverter:
    """Inverts the product of the transforms of some legs, which are passed one after the other."""

    def __init__(self, legs: Sequence[Solver], spectrum: Spectrum) -> None:
        self._legs, self.spectrum = legs, spectrum
        self.distance = sum(leg.route.length for leg in legs)
        self.log_arrival = sum(float(leg.solve(np.zeros(1)).log_transform[0]) for leg in legs if leg.route.loses)
        self._silence: float | None = None
        self._last_sound: float | None = None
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
        if not (decay := self.spectrum.below(math.inf)):
            return self.distance**2
        first = math.ceil(math.log2(decay))
        if (mean := float(self._tilted_means(decay, np.array([first]))[0])) * 2.0**first > _FELT:
            return mean
        # Paths too rare to count set the decay rate, and the bulk comes far sooner.
        for low in range(first, 1_000 - 48, 48):
            rungs = np.arange(low, low + 48, 3)
            if (felt := (means := self._tilted_means(decay, rungs)) * 2.0**rungs > _FELT).any():
                return float(means[felt.argmax()] - 2.0 ** -rungs[felt.argmax()])
        return mean

    def _margin(self, rates: Floats) -> Floats:
        """How far below 0 the logarithm of Chernoff's bound at each rate must be, for the density to underflow."""
        return _UNDERFLOW + np.maximum(np.log(rates) + math.log(self._legs[0].route.rate), 0)

    def silence(self, earliest: float) -> float:
        """A time up to which the density underflows; 0 if there is no sign that `earliest` is so early.

        Chernoff's bound exp(μτ)·L(μ) on the cdf at 1.01τ bounds the rising density at τ by 100/τ times as much.
        """
        exponent = self.distance**2 / 4
        if exponent < _UNDERFLOW * earliest:
            return 0.0
        if self._silence is None:
            mu = _UNDERFLOW**2 / exponent * 1.5 ** np.arange(16)
            depth = -self._log_transform(mu, rough=True) + self.log_arrival
            self._silence = max(0.0, float(((depth - self._margin(mu)) / mu).max()) / 1.01)
        return self._silence

    def last_sound(self, latest: float) -> float:
        """A time from which the density and the sf underflow; infinite if there is no sign that `latest` is so late.

        It comes from Chernoff's bound exp(μτ)·L(μ) on the sf, for some μ between −λ₁ and 0.
        """
        if (decay := self.spectrum.below(math.inf)) * latest < 4 * _UNDERFLOW:
            return math.inf
        if self._last_sound is None:
            rates = decay * _SHARES_OF_DECAY
            height = self._log_transform(-rates, rough=True) - self.log_arrival
            self._last_sound = 1.01 * float(((height + self._margin(rates)) / rates).min())
        return self._last_sound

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
