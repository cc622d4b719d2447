"""Integrals against the law of a time, on panels in u = log t that grow outward from the bulk.

A density may fall by hundreds of orders of magnitude and then level off or rise again, when a few paths take a slow
route. So it is the tail probabilities, never the density, that say where an integral may stop.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np

from .._base.errors import AccuracyError
from .._base.inputs import Floats
from .._base.numerics.arrays import Mask
from .._base.numerics.panels import NODES, TAIL, WEIGHTS, adaptive_panels

#: From times t to rows of log(t·pdf), log cdf and log sf. The first is the log-density of u.
LogLaw = Callable[[Floats], Floats]

_TOLERANCE = 1e-10
_MASS_TOLERANCE = 1e-8  # on the mass of a panel, relative to the tail in which it lies; well above the law's own error
_NEGLIGIBLE = 36.0  # nats below a sum
_UNDERFLOW = 700.0  # nats below 1
_FARTHEST = 690.0  # log t
_WIDEST, _WIDEST_FOR_MOMENTS = 8.0, 1.0  # panels; a moment stops early, and should not overshoot into dear times
_GROWTH = 1.5  # from one panel to the next
_MAX_PANELS = 4_000


def _panels(start: float, end: float, width: float, widest: float = _WIDEST) -> Iterator[tuple[float, float]]:
    """The left and right edges of ever wider panels from `start` to `end`."""
    while start != end:
        width = min(width, widest)
        ahead = end if abs(end - start) <= width else start + math.copysign(width, end - start)
        yield min(start, ahead), max(start, ahead)
        start, width = ahead, _GROWTH * width


def _log_range(low: float, high: float) -> Floats:
    with np.errstate(divide="ignore"):
        return np.clip(np.log([low, high]), -_FARTHEST, _FARTHEST)


def _with_all_mass(law: LogLaw, edges: Floats, floors: tuple[float, float]) -> Floats:
    """Halve the panels until the rule finds on each the mass that the cdf gives it, so that no peak lies unseen.

    Panels on which log cdf or log sf is below its floor are left as they are.
    """

    def misses_mass(u: Floats) -> Mask:
        density, cdf, sf = law(np.exp(u).ravel()).reshape(3, *u.shape)
        lower = cdf[:, -1] < sf[:, 0]
        inner, outer = np.where(lower, [cdf[:, -1], cdf[:, 0]], [sf[:, 0], sf[:, -1]])
        with np.errstate(all="ignore"):
            found = np.exp(density[:, 1:-1] - inner[:, None]) @ WEIGHTS * (u[:, -1] - u[:, 0])
            return (np.abs(found + np.expm1(outer - inner)) > _MASS_TOLERANCE) & (inner > np.where(lower, *floors))

    failure, nodes = "the density could not be integrated in floats", np.concatenate([[0], NODES, [1]])
    return adaptive_panels(edges, misses_mass, lambda _, missed: missed, failure, nodes, _MAX_PANELS)[0]


def waypoints(law: LogLaw, quartiles: Floats, low: float, high: float) -> Floats:
    """Times from `low` to `high` between which the density has no hidden peak, as far as its tails do not underflow."""
    (first, middle, third), ends = np.log(quartiles), _log_range(low, high)
    edges = [start := float(np.clip(middle, *ends))]
    for upper, end in enumerate(ends):
        for panel in _panels(start, end, (third - first) / 2):
            edges.append(panel[upper])
            if law(np.exp(edges[-1:]))[1 + upper, 0] < -_UNDERFLOW:
                break
    if len(edges) == 1:
        return np.zeros(0)
    times = np.exp(_with_all_mass(law, np.sort(edges), (-_UNDERFLOW, -_UNDERFLOW)))
    return times[law(times)[1:].min(axis=0) > -_UNDERFLOW]


def expectation(
    func: Callable[[float], float],
    weight: Callable[[Floats], Floats],
    quartiles: Floats,
    kinks: Floats,
    stops: Floats,
    low: float,
    high: float,
) -> float:
    """∫ func·pdf from `low` to `high`, where `weight` gives t·pdf(t).

    Each side ends where that underflows beyond all `kinks` of the density and all `stops`, such as `waypoints` gives.
    """
    from scipy.integrate import quad

    def integrand(u: float) -> float:
        density = float(weight(np.array([t := math.exp(u)]))[0])
        return float(func(t)) * density if density else 0.0

    with np.errstate(divide="ignore"):
        (first, middle, third), corners = np.log(quartiles), np.log(kinks)
    ends, breaks = _log_range(low, high), np.union1d(corners, np.log(stops))
    total = size = error = 0.0
    for end, bounded in zip(ends, (low > 0, high < math.inf), strict=True):
        rim = 0.0
        for left, right in _panels(float(np.clip(middle, *ends)), end, (third - first) / 2):
            outer, margin = left if end == ends[0] else right, 1e-9 * (right - left)
            inside = breaks[(left + margin < breaks) & (breaks < right - margin)]
            options = {"points": inside if len(inside) else None, "limit": 200 + 4 * len(inside), "full_output": 1}
            try:
                value, slack, info, *_ = quad(integrand, left, right, epsabs=1e-14 * size, epsrel=1e-12, **options)
                more_to_come = ((breaks - outer) * (outer - middle) > 0).any()
                vanished = not (more_to_come or weight(np.exp([outer]))[0])
                # An approximant may end at a root, with nothing left. Otherwise the integrand must have died away by
                # the last time at which floats hold the density.
                if vanished and not ((left <= corners) & (corners <= right)).any():
                    grid = np.linspace(left + right - outer, outer, 65)
                    outer = grid[np.flatnonzero(weight(np.exp(grid))).max(initial=0)]
                rim = abs(integrand(outer)) * (right - left) * (vanished or not bounded)
            except OverflowError:
                raise AccuracyError("func overflows where the density does not vanish; give lb and ub") from None
            total, size = total + value, size + float(np.abs(info["rlist"][: info["last"]]).sum())
            error += slack
            if vanished:
                break
        error += rim
    if not error <= 10 * _TOLERANCE * size < math.inf:
        raise AccuracyError("the expectation did not converge: it may be infinite, or func may be too rough")
    return total


def _edges_for_moments(law: LogLaw, quartiles: Floats, order: int, log_wait: Callable[[float], float]) -> Floats:
    """Panels outside which E[T^k] has nothing that floats can see, for each k up to `order`.

    E[T^k] is at least t^k·sf(t) for any t, and what lies beyond t is about sf(t)·(t + k·wait)^k at most.
    """
    first, middle, third = np.log(quartiles)
    edges, least, last_tail = [middle], -math.inf, 0.0
    for left, _ in _panels(middle, -_FARTHEST, (third - first) / 2, _WIDEST_FOR_MOMENTS):
        edges.append(left)
        if law(np.exp([left]))[1, 0] < -_NEGLIGIBLE:
            break
    for left, right in _panels(middle, _FARTHEST, (third - first) / 2, _WIDEST_FOR_MOMENTS):
        edges.append(right)
        last_tail, tail = law(np.exp([left, right]))[2]
        least = max(least, last_tail + order * left)
        if tail + order * np.logaddexp(right, math.log(order) + log_wait(right)) < least - _NEGLIGIBLE:
            return _with_all_mass(law, np.sort(edges), (-_NEGLIGIBLE, last_tail - _NEGLIGIBLE))
    raise AccuracyError("the tail is too long for its moments to be summed in floats")


def moment_nodes(
    law: LogLaw, quartiles: Floats, order: int, log_wait: Callable[[float], float]
) -> tuple[Floats, Floats]:
    """Times, and the logarithms of their weights, that integrate each power up to `order` against a smooth density.

    `log_wait(log t)` is the logarithm of the longest mean wait that a path can have left at the time t.
    """
    powers = np.unique(np.geomspace(1, order + 1, 6).round()) - 1

    def nodes_and_weights(edges: Floats, densities: Floats) -> tuple[Floats, Floats]:
        widths = np.diff(edges)[:, None]
        return edges[:-1, None] + widths * NODES, densities + np.log(widths * WEIGHTS)

    def is_rough(edges: Floats, densities: Floats) -> Mask:
        u, logs = nodes_and_weights(edges, densities)
        rough = np.zeros(len(u), bool)
        for power in powers:
            terms = np.exp((each := logs + power * u) - each.max())
            rough |= np.abs(terms / WEIGHTS @ TAIL).max(axis=1) > _TOLERANCE / 3 * terms.sum()
        return rough

    edges, densities = adaptive_panels(
        _edges_for_moments(law, quartiles, order, log_wait),
        lambda u: law(np.exp(u).ravel())[0].reshape(u.shape),
        is_rough,
        "the moments could not be summed in floats",
        most=_MAX_PANELS,
    )
    u, logs = nodes_and_weights(edges, densities)
    return np.exp(u).ravel(), logs.ravel()
