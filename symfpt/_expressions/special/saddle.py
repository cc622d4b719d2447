"""Tricomi's U at weak noise, by the trapezoid rule in log t on a ray through the saddle.

The integral is Γ(a)·U = ∫ t^(a−1) e^(−zt) (1 + t)^c dt. See "The transform at a point" in docs/mathematics.md.

No term is much larger than the sum, so no bits are lost. Floats place the ray; the bounds, derived in
docs/mathematics.md, hold wherever it is placed.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np
from flint import acb, arb, ctx

from ..._base.precision import spend, term_work

_NODE_WORK = 3  # of a node, in terms of a series
_MAX_NODES, _MAX_STRETCHES = 4_000, 200


class _Integrand(NamedTuple):
    """The integrand as exp φ(u), with t = exp(u)."""

    a: acb
    c: acb
    z: arb

    def log(self, u: acb) -> acb:
        t = u.exp()
        return self.a * u - self.z * t + self.c * t.log1p()

    def beyond(self, u: acb, way: int, length: float, step: arb) -> arb:
        """A bound on ∫|exp φ| from u to the right or the left; and on its sum over nodes `step` apart, times that."""
        a, c, z = self
        total, size, cosine = arb(0), abs(c), u.imag.cos()
        for _ in range(_MAX_STRETCHES if cosine > 0 else 0):
            t, r = u.exp(), u.real.exp()
            height = self.log(u).real
            if (fall := z * r * cosine - a.real - size if way > 0 else a.real - (z + size) * r) > 1:
                return total + height.exp() * (1 / fall + step)
            slope = way * (a - z * t + c * t / (1 + t)).real
            for _ in range(60):
                least, most = (r, r * arb(length).exp()) if way > 0 else (r / arb(length).exp(), r)
                bend = (size * most.min(1 / least) - z * least * cosine).max(arb(0))
                if (rise := (slope * length + bend * length * length / 2).max(arb(0))) < 3:
                    break
                length /= 2
            total += (height + rise).exp() * (length + step)
            u, length = u + way * length, 2 * length
        return arb.nan()


def _reach(a: complex, c: complex, z: float, centre: complex, step: float, nats: float) -> tuple[int, int] | None:
    """The first and the last node that count; None if they are too many, or if the ray climbs above the saddle."""
    count = 64
    while count < _MAX_NODES:
        u = centre + step * np.arange(-count, count + 1)
        with np.errstate(all="ignore"):
            heights = (a * u - z * np.exp(u) + c * np.log1p(np.exp(u))).real
        counted = np.flatnonzero(heights > heights[count] - nats)
        if not heights.max() < heights[count] + 5:
            return None
        if counted[0] > 0 and counted[-1] < 2 * count:
            return int(counted[0]) - count, int(counted[-1]) - count
        count *= 3
    return None


def by_saddle(a: acb, c: acb, z: arb) -> acb | None:
    """U(a, a + c + 1, z); None where the peak is not sharp enough for this route."""
    nats, near, far, level = ctx.prec * math.log(2), complex(a), complex(c), float(z)
    if not (a.real > 1 and z > 0 and nats < abs(near) + abs(far) < 1e12 and 1e-9 < level < 1e12):
        return None
    shift = near + far - level
    root = cmath.sqrt(shift * shift + 4 * near * level)
    saddle = (shift + root) / (2 * level) if shift.real > 0 else 2 * near / (root - shift)
    curvature = saddle * (level - far / (1 + saddle) ** 2) if saddle.real > 0 else 0j
    if not curvature.real > max(0.1 * abs(curvature), nats / 3):
        return None
    centre, width = cmath.log(saddle), 1 / math.sqrt(curvature.real)
    half = min(math.sqrt(2 * nats * curvature.real) / abs(curvature), 0.7 * (math.pi / 2 - abs(centre.imag)))
    integrand, u = _Integrand(a, c, z), acb(centre)
    edges = sum(
        integrand.beyond(u + acb(0, side * half), way, 2 * width, arb(0)) for side in (1, -1) for way in (1, -1)
    )
    if not (excess := (arb(edges) / width).log() - integrand.log(u).real).is_finite():
        return None
    step = float(np.float32(2 * math.pi * half / (nats + max(float(excess), 0))))
    if not step > 0 or (reach := _reach(near, far, level, centre, step, nats)) is None:
        return None
    h, (first, last) = arb(step), reach
    spend(_NODE_WORK * (last - first) * term_work())
    total = sum(integrand.log(u + n * h).exp() for n in range(first, last + 1)) * h
    ends = sum(integrand.beyond(u + n * h, way, 2 * width, h) for n, way in ((first - 1, -1), (last + 1, 1)))
    if not (error := ends + edges / (2 * arb.pi() * half / h).expm1()).is_finite():
        return None
    radius = arb(0, error.abs_upper())
    return (total + acb(radius, radius)) * a.rgamma()
