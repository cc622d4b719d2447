"""Tricomi's U at large parameters (weak noise), as a ball, by the trapezoid rule in log t on a ray through the saddle.

The integral is Γ(a)·U(a, a + c + 1, z) = ∫ t^(a−1) e^(−zt) (1 + t)^c dt over t > 0. With t = exp(u), its integrand is
exp φ(u), and the ray is a horizontal line in u. The rule's error is bounded by the integral of |exp φ| along the two
edges of a strip around that line. Nats are natural logarithms of a size.

No term is much larger than the sum, so no bits are lost. Floats place the ray, and the bounds hold wherever it is
placed. They are derived under "The transform at a point" in docs/mathematics.md.

A *ball* is a midpoint with a radius, which here takes in both the rule's error and the rounding. `ctx.prec` is its
precision in bits.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np
from flint import acb, arb, ctx

from ..._base.precision import spend, term_work

_NODE_WORK = 3  # of a node, in terms of a series
_MAX_NODES = 4_000  # on each side of the saddle
_MAX_STRETCHES = 200  # of a line, on each of which the integrand is bounded at once


class _Integrand(NamedTuple):
    """The integrand as exp φ(u), with t = exp(u)."""

    a: acb
    c: acb
    z: arb

    def log(self, u: acb) -> acb:
        t = u.exp()
        return self.a * u - self.z * t + self.c * t.log1p()

    def beyond(self, u: acb, way: int, length: float, step: arb) -> arb:
        """A bound on ∫|exp φ| from u to the right (`way` is 1) or the left (−1); NaN if none is found.

        It also bounds `step` times the sum over nodes that far apart. The line is taken in stretches, of which the
        first has at most this `length`, until the integrand falls for good.
        """
        a, c, z = self
        cosine = u.imag.cos()
        if not cosine > 0:
            return arb.nan()
        size = abs(c)
        total = arb(0)
        for _ in range(_MAX_STRETCHES):
            t = u.exp()
            r = u.real.exp()  # |t|
            height = self.log(u).real
            # From here on, Re φ falls at least at this rate.
            fall = z * r * cosine - a.real - size if way > 0 else a.real - (z + size) * r
            if fall > 1:
                return total + height.exp() * (1 / fall + step)
            slope = way * (a - z * t + c * t / (1 + t)).real
            for _ in range(60):  # Shorten the stretch until Re φ rises little on it. `bend` bounds Re φ'' there.
                least, most = (r, r * arb(length).exp()) if way > 0 else (r / arb(length).exp(), r)
                bend = (size * most.min(1 / least) - z * least * cosine).max(arb(0))
                rise = (slope * length + bend * length * length / 2).max(arb(0))
                if rise < 3:
                    break
                length /= 2
            total += (height + rise).exp() * (length + step)
            u += way * length
            length *= 2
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


def _sharp_saddle(a: complex, c: complex, z: float, nats: float) -> tuple[complex, complex] | None:
    """The saddle of φ as a value of u, and −φ'' there; None unless the integrand has a sharp peak along the ray."""
    shift = a + c - z
    root = cmath.sqrt(shift * shift + 4 * a * z)
    t = (shift + root) / (2 * z) if shift.real > 0 else 2 * a / (root - shift)
    if not t.real > 0:
        return None
    curvature = t * (z - c / (1 + t) ** 2)
    is_sharp = curvature.real > max(0.1 * abs(curvature), nats / 3)
    return (cmath.log(t), curvature) if is_sharp else None


def by_saddle(a: acb, c: acb, z: arb) -> acb | None:
    """U(a, a + c + 1, z); None where the peak is not sharp enough for this route."""
    nats = ctx.prec * math.log(2)
    rough_a = complex(a)
    rough_c = complex(c)
    rough_z = float(z)
    suits_floats = nats < abs(rough_a) + abs(rough_c) < 1e12 and 1e-9 < rough_z < 1e12
    if not (a.real > 1 and z > 0 and suits_floats):
        return None
    saddle = _sharp_saddle(rough_a, rough_c, rough_z, nats)
    if saddle is None:
        return None
    centre, curvature = saddle
    width = 1 / math.sqrt(curvature.real)  # of the peak
    # Half the height of the strip, which stays where Re t > 0.
    half = min(math.sqrt(2 * nats * curvature.real) / abs(curvature), 0.7 * (math.pi / 2 - abs(centre.imag)))
    integrand = _Integrand(a, c, z)
    u = acb(centre)
    edges = sum(
        integrand.beyond(u + acb(0, side * half), way, 2 * width, arb(0)) for side in (1, -1) for way in (1, -1)
    )

    # The step must be the finer, the more the edges exceed the peak.
    excess = (arb(edges) / width).log() - integrand.log(u).real
    if not excess.is_finite():
        return None
    step = float(np.float32(2 * math.pi * half / (nats + max(float(excess), 0))))
    reach = _reach(rough_a, rough_c, rough_z, centre, step, nats) if step > 0 else None
    if reach is None:
        return None
    first, last = reach
    h = arb(step)

    # This counts against the limit on the work of a proof, and raises beyond it.
    spend(_NODE_WORK * (last - first) * term_work())
    total = sum(integrand.log(u + n * h).exp() for n in range(first, last + 1)) * h
    ends = sum(integrand.beyond(u + n * h, way, 2 * width, h) for n, way in ((first - 1, -1), (last + 1, 1)))
    error = ends + edges / (2 * arb.pi() * half / h).expm1()
    if not error.is_finite():
        return None
    radius = arb(0, error.abs_upper())
    return (total + acb(radius, radius)) * a.rgamma()
