"""Laplace inversion in floats, by the trapezoid rule on hyperbolas through the saddle point.

The hyperbolas μ(s) = c − a·sin(α − is), 0 ≤ α ≤ π/4, fill the strip in which the rule converges; the
contour is the middle one. Neighbouring times share a contour. A real point is written as g = μ + λ₁,
and times are τ = rate·t. The law is that of one problem, given that it ends.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .._basics.inputs import Floats
from .._engine.march import Marcher
from .._engine.spectrum import Spectrum
from .estimates import Estimate

_ANGLE = math.pi / 8
_RISE = 11.0  # the integrand is at most exp(_RISE) times its saddle value on the edges of the strip
_STEP = 2 * math.pi * _ANGLE / (_RISE + 29)
_DROP = 33.0  # the contour ends where the integrand has fallen by exp(−_DROP)
_MAX_NODES = 600
_UNDERFLOW = 760.0

_ANGLES = _ANGLE - 1j * _STEP * (np.arange(_MAX_NODES) + 0.5)
_SINES, _WEIGHTS = np.sin(_ANGLES), np.cos(_ANGLES) * (_STEP / math.pi)


class _Contour(NamedTuple):
    members: slice
    c: float
    a: float
    length: int

    def nodes(self, first: int, last: int) -> tuple[Any, Any]:
        """μ, and the weight of the transform there."""
        return self.c - self.a * _SINES[first:last], self.a * _WEIGHTS[first:last]


class Inverter:
    """Inverts the product of the transforms of some legs, which are passed one after the other."""

    def __init__(self, legs: Sequence[Marcher], spectrum: Spectrum) -> None:
        self._legs, self.spectrum = legs, spectrum
        self.distance = sum(leg.distance for leg in legs)
        self.log_arrival = sum(
            float(leg.march(np.zeros(1)).log_transform[0]) for leg in legs if not leg.problem.certain
        )
        self._silence: float | None = None
        self._tilted: dict[tuple[float, int], float] = {}

    def _log_transform(self, mu: Any, rough: bool = False) -> Any:
        return sum(leg.march(mu, rough).log_transform for leg in self._legs)

    def _tilted_means(self, decay: float, rungs: Any) -> Any:
        """−(log L)' + 1/g at g = 2^rung: the time whose saddle is there. The derivative is a complex step."""
        if missing := [(decay, rung) for rung in rungs if (decay, rung) not in self._tilted]:
            g = 2.0 ** np.array(missing)[:, 1]
            log = self._log_transform(g * (1 + 1e-7j) - decay, rough=True)
            self._tilted.update(zip(missing, (1 - 1e7 * log.imag) / g, strict=True))
        return np.array([self._tilted[decay, rung] for rung in rungs])

    @property
    def typical_time(self) -> float:
        """A time in the bulk of the law: the tilted mean near μ = 0, or the time to diffuse if there is none."""
        if not (decay := self.spectrum.below(math.inf)):
            return self.distance**2
        return float(self._tilted_means(decay, [math.ceil(math.log2(decay))])[0])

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
            margin = _UNDERFLOW + np.maximum(np.log(mu) + math.log(self._legs[0].rate), 0)
            self._silence = max(0.0, float(((depth - margin) / mu).max()) / 1.01)
        return self._silence

    def _saddles(self, times: Floats, decay: float) -> tuple[Floats, Floats]:
        """For each time, the saddle g and the shape n of the Gamma law that the integrand resembles there."""
        low = math.floor(-math.log2(times[-1])) - 2
        high = math.ceil(math.log2((1 + self.distance**2 / (4 * times[0])) / times[0])) + 3
        while (means := self._tilted_means(decay, range(low, high + 1)))[-2] > times[0]:
            high += 4
        # Cubic interpolation of log mean against the rung, tabulated finely enough to invert.
        y, x = np.log(means), np.arange(32) / 32
        basis = np.array([-x * (x - 1) * (x - 2) / 6, (x * x - 1) * (x - 2) / 2, -x * (x + 1) * (x - 2) / 2])
        basis = np.vstack([basis, 1 - basis.sum(axis=0)])
        fine = np.append(np.lib.stride_tricks.sliding_window_view(y, 4) @ basis, y[-2])
        rungs = low + 1 + np.arange(len(fine)) / 32
        rung = np.interp(-np.log(times), -fine, rungs)
        g, slope = 2**rung, np.interp(rung, rungs, -np.gradient(fine, math.log(2) / 32))
        return g, np.maximum(g * times * slope, 1)

    def _contours(self, times: Floats, overlap: float) -> list[_Contour]:
        # A lower bound serves for λ₁, at the price of a cancellation of exp(its error × time).
        decay = self.spectrum.below(1 / times[-1])
        g, n = self._saddles(times, decay)
        # The curvature falls with g, and no faster than g⁻³: these edges keep within _RISE.
        spread = _RISE / n
        right, left = g * (1 + np.sqrt(2 * spread)), g / (1 + spread + np.sqrt(spread * (2 + spread)))
        width, first, groups = right - left, 0, []
        while first < len(times):
            shared = right[first:] - left[first]
            fits = (shared >= overlap * width[first:]) & (shared >= width[first] / 24)
            groups.append((first, first := first + (len(fits) if fits.all() else int(fits.argmin()))))
        firsts, ends = np.array(groups).T
        c = right[ends - 1]
        a = (c - left[firsts]) / math.sin(2 * _ANGLE)
        # The length that an inverse Gaussian law of the same saddle and shape would need.
        model = 2 * n[firsts] * (np.sqrt((c - a * _SINES[8:200:2, None]) / g[firsts]) - 1) ** 2
        lengths = 10 + 2 * (model.real < -_DROP).argmax(axis=0)
        return [_Contour(slice(*pair), *rest) for pair, *rest in zip(groups, c - decay, a, lengths, strict=True)]

    def _transforms(self, contours: list[_Contour], times: Floats) -> list[Any]:
        """log L on each contour, extended until the integrand has died away."""
        logs = [np.zeros(0, complex) for _ in contours]
        wanted = {i: contour.length for i, contour in enumerate(contours)}
        while wanted:
            nodes = [contours[i].nodes(len(logs[i]), count)[0] for i, count in wanted.items()]
            found = self._log_transform(np.concatenate(nodes)) - self.log_arrival
            pieces = np.split(found, np.cumsum([len(part) for part in nodes])[:-1])
            for i, piece in zip(list(wanted), pieces, strict=True):
                logs[i] = np.concatenate([logs[i], piece])
                mu = contours[i].nodes(0, wanted[i])[0]
                height = (mu * times[contours[i].members.start] + logs[i]).real
                if height[-1] > height[0] - _DROP and wanted[i] < _MAX_NODES:
                    wanted[i] = min(wanted[i] + 4 + wanted[i] // 4, _MAX_NODES)
                else:
                    del wanted[i]
        return logs

    def invert(self, times: Floats, overlap: float) -> Estimate:
        """Rows of pdf, cdf and sf at increasing times. Those whose strips overlap by this share use one contour."""
        contours = self._contours(times, overlap)
        logs = self._transforms(contours, times)
        with np.errstate(all="ignore"):
            parts = [self._sum(each, log, times[each.members]) for each, log in zip(contours, logs, strict=True)]
        return Estimate(*(np.concatenate(column, axis=-1) for column in zip(*parts, strict=True)))

    def _sum(self, contour: _Contour, log: Any, times: Floats) -> Estimate:
        mu, weights = contour.nodes(0, len(log))
        base = mu[0].real * times + log[0].real
        terms = np.exp(np.outer(times, mu - mu[0].real) + (log - log[0].real)) * weights
        noise = 2e-14 + 2e-16 * (abs(log[0]) + abs(self.log_arrival) + abs(mu[0]) * times)

        def total(values: Any, constant: Any = 0.0, noise: Any = noise) -> Estimate:
            size = np.abs(values)
            error = noise * (size.sum(axis=1) + constant) + size[:, -1]
            return Estimate.of(base, values.real.sum(axis=1) + constant, error)

        # L/μ gives the cdf right of its pole and −sf left of it. Inside the strip the pole adds a known term.
        side, pole = 1 if contour.c > contour.a * math.sin(_ANGLE) else -1, 0.0
        if 0 <= contour.c <= contour.a * math.sin(2 * _ANGLE):
            gap = abs(math.asin(contour.c / contour.a) - _ANGLE)
            pole = np.exp(-base) / (1 + math.exp(2 * math.pi * gap / _STEP))
        pdf, tail = total(terms), total(terms * (side / mu), pole)
        cdf, sf = (tail, tail.complement())[::side]
        if abs(log[0]) < 0.5:  # Most passages are over at once; L − 1 leaves them out.
            terms = terms * -np.expm1(-log)
            noise = noise + 1e-15 * abs(self.log_arrival / log[0])
            pdf, sf = pdf.or_better(total(terms, noise=noise)), sf.or_better(total(terms / -mu, noise=noise))
            cdf = cdf.or_better(sf.complement())
        return Estimate(*map(np.array, zip(pdf, cdf, sf, strict=True)))
