"""Integrals against the law of a time, on panels in u = log t that grow outward from the bulk.

A density may fall by hundreds of orders of magnitude and then level off or rise again, when a few paths take a slow
route. So it is the tail probabilities, never the density, that say where an integral may stop.

The density of u is t·pdf(t). A nat is a factor e. `quartiles` are the three quartiles of the finite times, which give
the middle panel and its width.

A panel has 24 Chebyshev `NODES`, given as shares of its width. From the values there, `WEIGHTS` gives the mean over the
panel and `TAIL` the last four Chebyshev coefficients. `adaptive_panels` halves panels until none is marked as rough. An
*approximant* is a truncated Laguerre series that stands for a density.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np

from .._base.errors import AccuracyError
from .._base.inputs import Floats
from .._base.numerics.arrays import Mask
from .._base.numerics.panels import NODES, TAIL, WEIGHTS, adaptive_panels
from .frozen import FUNC_OVERFLOWS

#: From times t to rows of log(t·pdf), log cdf and log sf. The first is the log-density of u.
LogLaw = Callable[[Floats], Floats]
_DENSITY, _CDF, _SF = range(3)

_TOLERANCE = 1e-10  # relative, of a moment; an expectation is allowed ten times as much
_MAX_PANELS = 4_000
_FARTHEST = 690.0  # the largest size of log t
_WIDEST = 8.0  # of a panel, in log t
_GROWTH = 1.5  # of the width, from one panel to the next


def _panels(start: float, end: float, width: float, widest: float = _WIDEST) -> Iterator[tuple[float, float]]:
    """The left and right edges of ever wider panels from `start` to `end`, which may lie on either side of it."""
    while start != end:
        width = min(width, widest)
        ahead = end if abs(end - start) <= width else start + math.copysign(width, end - start)
        yield min(start, ahead), max(start, ahead)
        start = ahead
        width *= _GROWTH


def _log_range(low: float, high: float) -> Floats:
    """The logarithms of two times, kept within the range of floats."""
    with np.errstate(divide="ignore"):
        return np.clip(np.log([low, high]), -_FARTHEST, _FARTHEST)


def _bulk(quartiles: Floats) -> tuple[float, float]:
    """The median of u, and the width of the first panel on each side of it."""
    with np.errstate(divide="ignore"):
        first, median, third = np.log(quartiles)
    return median, (third - first) / 2


_MASS_TOLERANCE = 1e-8  # on the mass of a panel, relative to the tail in which it lies; well above the law's own error


def _with_all_mass(law: LogLaw, edges: Floats, floors: tuple[float, float]) -> Floats:
    """Halve the panels until the rule finds on each the mass that the cdf gives it, so that no peak lies unseen.

    Panels on which log cdf is below the first floor, or log sf below the second, are left as they are.
    """

    def misses_mass(u: Floats) -> Mask:
        """Each row of `u` has the left edge of a panel, its nodes, and its right edge."""
        density, cdf, sf = law(np.exp(u).ravel()).reshape(3, *u.shape)
        is_early = cdf[:, -1] < sf[:, 0]
        # The logarithms of the smaller tail, with the panel and without it.
        with_panel = np.where(is_early, cdf[:, -1], sf[:, 0])
        without_panel = np.where(is_early, cdf[:, 0], sf[:, -1])
        with np.errstate(all="ignore"):
            by_rule = np.exp(density[:, 1:-1] - with_panel[:, None]) @ WEIGHTS * (u[:, -1] - u[:, 0])
            by_tails = -np.expm1(without_panel - with_panel)
            return (np.abs(by_rule - by_tails) > _MASS_TOLERANCE) & (with_panel > np.where(is_early, *floors))

    failure = "the density could not be integrated in floats"
    nodes = np.concatenate([[0], NODES, [1]])
    return adaptive_panels(edges, misses_mass, lambda _, missed: missed, failure, nodes, _MAX_PANELS)[0]


_UNDERFLOW = 700.0  # nats below 1, where floats end


def waypoints(law: LogLaw, quartiles: Floats, low: float, high: float) -> Floats:
    """Times from `low` to `high` between which the density has no hidden peak, as far as its tails do not underflow."""
    median, width = _bulk(quartiles)
    ends = _log_range(low, high)
    start = float(np.clip(median, *ends))
    edges = [start]
    for side, tail in enumerate((_CDF, _SF)):
        for panel in _panels(start, ends[side], width):
            edges.append(panel[side])
            if law(np.exp([panel[side]]))[tail, 0] < -_UNDERFLOW:
                break
    if len(edges) == 1:
        return np.zeros(0)
    times = np.exp(_with_all_mass(law, np.sort(edges), (-_UNDERFLOW, -_UNDERFLOW)))
    smaller_tails = law(times)[[_CDF, _SF]].min(axis=0)
    return times[smaller_tails > -_UNDERFLOW]


def _on_panel(
    integrand: Callable[[float], float], left: float, right: float, breaks: Floats, size: float
) -> tuple[float, float, float]:
    """The integral over a panel, about that of the absolute value, and the error. `size` is the second so far."""
    from scipy.integrate import quad

    margin = 1e-9 * (right - left)
    inside = breaks[(left + margin < breaks) & (breaks < right - margin)]
    options = {"points": inside if len(inside) else None, "limit": 200 + 4 * len(inside), "full_output": 1}
    value, error, info, *_ = quad(integrand, left, right, epsabs=1e-14 * size, epsrel=1e-12, **options)
    return value, float(np.abs(info["rlist"][: info["last"]]).sum()), error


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

    A panel is summed by QUADPACK, and not by `panel_rule.py`, because QUADPACK extrapolates. So it also sums a function
    with an integrable pole, such as 1/√(t − lb), which halving alone cannot resolve in floats.
    """

    def integrand(u: float) -> float:
        t = math.exp(u)
        density = float(weight(np.array([t]))[0])
        return float(func(t)) * density if density else 0.0

    median, width = _bulk(quartiles)
    with np.errstate(divide="ignore"):
        corners = np.log(kinks)
    breaks = np.union1d(corners, np.log(stops))
    ends = _log_range(low, high)
    start = float(np.clip(median, *ends))
    total = size = error = 0.0
    for end, is_bounded in zip(ends, (low > 0, high < math.inf), strict=True):
        left_out = 0.0  # an estimate of what lies beyond the last panel
        for left, right in _panels(start, end, width):
            inner, outer = (right, left) if end == ends[0] else (left, right)
            try:
                value, panel_size, panel_error = _on_panel(integrand, left, right, breaks, size)
                has_breaks_beyond = ((breaks - outer) * (outer - median) > 0).any()
                has_vanished = not has_breaks_beyond and weight(np.exp([outer]))[0] == 0
                has_corner = ((left <= corners) & (corners <= right)).any()
                # An approximant may end at a root, with nothing left. Otherwise the integrand must have died away by
                # the last time at which floats hold the density.
                if has_vanished and not has_corner:
                    grid = np.linspace(inner, outer, 65)
                    outer = grid[np.flatnonzero(weight(np.exp(grid))).max(initial=0)]
                left_out = abs(integrand(outer)) * (right - left) if has_vanished or not is_bounded else 0.0
            except OverflowError:
                raise AccuracyError(FUNC_OVERFLOWS) from None
            total += value
            size += panel_size
            error += panel_error
            if has_vanished:
                break
        error += left_out
    if not error <= 10 * _TOLERANCE * size < math.inf:
        raise AccuracyError("the expectation did not converge: it may be infinite, or func may be too rough")
    return total


_NEGLIGIBLE = 36.0  # nats below a sum
_WIDEST_FOR_MOMENTS = 1.0  # A moment stops early, and its last panel should not overshoot into times that are dear.


def _edges_for_moments(law: LogLaw, quartiles: Floats, order: int, log_wait: Callable[[float], float]) -> Floats:
    """Panels outside which E[T^k] has nothing that floats can see, for each k up to `order`.

    E[T^k] is at least t^k·sf(t) for any t, and what lies beyond t is about sf(t)·(t + k·wait)^k at most.
    """
    median, width = _bulk(quartiles)
    edges = [median]
    for left, _ in _panels(median, -_FARTHEST, width, _WIDEST_FOR_MOMENTS):
        edges.append(left)
        if law(np.exp([left]))[_CDF, 0] < -_NEGLIGIBLE:
            break
    log_least_moment = -math.inf
    for left, right in _panels(median, _FARTHEST, width, _WIDEST_FOR_MOMENTS):
        edges.append(right)
        left_tail, right_tail = law(np.exp([left, right]))[_SF]
        log_least_moment = max(log_least_moment, left_tail + order * left)
        log_rest = right_tail + order * np.logaddexp(right, math.log(order) + log_wait(right))
        if log_rest < log_least_moment - _NEGLIGIBLE:
            return _with_all_mass(law, np.sort(edges), (-_NEGLIGIBLE, left_tail - _NEGLIGIBLE))
    raise AccuracyError("the tail is too long for its moments to be summed in floats")


def moment_nodes(
    law: LogLaw, quartiles: Floats, order: int, log_wait: Callable[[float], float]
) -> tuple[Floats, Floats]:
    """Times, and the logarithms of their weights, that integrate each power up to `order` against a smooth density.

    `log_wait(log t)` is the logarithm of the longest mean wait that a path can have left at the time t.
    """
    tested_powers = np.unique(np.geomspace(1, order + 1, 6).round()) - 1

    def nodes_and_log_weights(edges: Floats, log_densities: Floats) -> tuple[Floats, Floats]:
        widths = np.diff(edges)[:, None]
        return edges[:-1, None] + widths * NODES, log_densities + np.log(widths * WEIGHTS)

    def is_rough(edges: Floats, log_densities: Floats) -> Mask:
        u, log_weights = nodes_and_log_weights(edges, log_densities)
        rough = np.zeros(len(u), bool)
        for power in tested_powers:
            log_terms = log_weights + power * u
            terms = np.exp(log_terms - log_terms.max())
            rough |= np.abs(terms / WEIGHTS @ TAIL).max(axis=1) > _TOLERANCE / 3 * terms.sum()
        return rough

    edges, log_densities = adaptive_panels(
        _edges_for_moments(law, quartiles, order, log_wait),
        lambda u: law(np.exp(u).ravel())[_DENSITY].reshape(u.shape),
        is_rough,
        "the moments could not be summed in floats",
        most=_MAX_PANELS,
    )
    u, log_weights = nodes_and_log_weights(edges, log_densities)
    return np.exp(u).ravel(), log_weights.ravel()
