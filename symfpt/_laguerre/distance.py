"""The L¹ distance from a Laguerre–Gamma expansion to the exact law, and the search for one within a tolerance.

An expansion is a Gamma density, the *reference*, times a polynomial of some order. It converges if the Gamma rate β is
at most 2λ₁, where λ₁ is the decay rate of the exact tail. The L¹ distance of two densities is the total variation of
the difference of their cdfs, which is summed here on a grid.

A `Reference` has the Gamma shape a and rate β; one that is None is `matched` to the moments. *Term k* is the Gamma
density, or *weight*, times the orthonormal Laguerre polynomial k in x = βt.
"""

import math

import numpy as np
import sympy

from .._base.errors import AccuracyError
from .._base.inputs import Floats
from .._laws.continuous import TimeDistribution, extent
from .expansion import Expansion, MomentSource, Reference, expand
from .gamma_series import log_gamma_tails, log_weight, oscillation_grid, polynomials
from .series_law import SeriesLaw

#: Points of the grid for each zero of the polynomial, where one distance is measured.
_FINE_GRID = 24
#: The same, where the distances of all orders are estimated.
_ROUGH_GRID = 5


class ExactOnGrid:
    """The exact law, and the grids on which expansions are compared with it.

    Its mass before the time `first` and after the time `last` is negligible.
    """

    def __init__(self, exact: TimeDistribution) -> None:
        self.exact = exact
        self.first, self.last, edges = extent(exact)  # The edges are times at which its density may have kinks.
        self._own_grid = (edges[:-1] + np.diff(edges) * np.linspace(0.2, 1, 5)[:, None]).ravel()

    def _grid(self, expansion: Expansion, per_zero: int) -> Floats:
        """Times that resolve both the exact law and the oscillations of the expansion."""
        oscillations = oscillation_grid(expansion.shape, expansion.order + 1, per_zero) / expansion.rate
        geometric = np.geomspace(self.first, self.last, 50 * per_zero)
        return np.union1d(np.append(oscillations, self._own_grid), geometric)

    def _exact_cdf(self, t: Floats) -> Floats:
        return self.exact.cdf(np.clip(t, self.first, self.last))

    def _exact_pdf(self, t: Floats) -> Floats:
        clipped = np.clip(t, self.first, self.last)
        return np.where(t == clipped, self.exact.pdf(clipped), 0)

    def distance(self, approximant: TimeDistribution, expansion: Expansion) -> float:
        """The L¹ distance from the density of an approximant, which has this expansion, to the exact one."""
        t = self._grid(expansion, _FINE_GRID)
        # The variation is exact on a grid that holds every crossing of the densities. Two secant steps add those.
        for _ in range(2):
            gap = approximant.pdf(t) - self._exact_pdf(t)
            i = np.flatnonzero(np.sign(gap[1:]) * np.sign(gap[:-1]) < 0)
            crossings = t[i] + (t[i + 1] - t[i]) * gap[i] / (gap[i] - gap[i + 1])
            t = np.union1d(t, crossings)
        gap = approximant.cdf(t) - self._exact_cdf(t)
        return float(np.abs(np.diff(gap, prepend=0, append=0)).sum())

    def rough_distances(self, expansion: Expansion) -> Floats:
        """A rough L¹ distance at every order. The negative parts are kept, since removing them never adds to it."""
        a = expansion.shape
        t = self._grid(expansion, _ROUGH_GRID)
        x = expansion.rate * t
        distances = []
        with np.errstate(all="ignore"):
            log_gamma_cdf, _ = log_gamma_tails(a, x)
            gap = np.exp(log_gamma_cdf) - self._exact_cdf(t)
            distances.append(_variation(gap))

            # The integral of term k is √(a/k) times term k − 1 of the shape a + 1.
            log = log_weight(a + 1, x)
            weight = np.exp(log)
            terms = polynomials(a + 1, x, expansion.order)
            for k, (value, factor) in zip(range(1, expansion.order + 1), terms, strict=False):
                if factor is not None:  # The polynomials were divided by it from here on, against overflow.
                    log = log + np.log(factor)
                    weight = np.exp(log)
                gap += expansion.orthonormal[k] * math.sqrt(a / k) * value * weight
                distances.append(_variation(gap))
        return np.nan_to_num(np.array(distances), nan=np.inf)


def _variation(values: Floats) -> float:
    """The total variation of a function with these values, which starts and ends at 0."""
    return np.abs(values[1:] - values[:-1]).sum() + abs(values[0]) + abs(values[-1])


#: The rates β that are tried, as multiples of λ₁. One above 2 diverges in the end, but may be close at a low order.
_RATE_FACTORS = (1, 1.4, 1.8, 1.95, 2.5)
#: One more rate is tried, at this share of the one that matches the mean and the variance.
_SHARE_OF_MATCHED_RATE = 0.7
#: For each rate, the shapes that are tried: the one that matches the mean, moved by so many of its square roots.
_SHAPE_STEPS = (-1, -0.5, 0.5, 1.5)
#: If the shape that matches the mean is below this, the exponential law is tried too.
_NEARLY_EXPONENTIAL = 3


def _four_digits(value: float) -> sympy.Expr:
    return sympy.Rational(f"{value:.4g}")


def candidates(given: Reference, mean: float, variance: float, decay: float) -> list[Reference]:
    """Gamma laws to try for a law with this mean, variance and λ₁. What the user has `given` stays fixed."""
    if not given.matched:
        return [given]
    rates: list[sympy.Expr] = [given.rate]
    if given.rate is None:
        rates = [_four_digits(decay * factor) for factor in _RATE_FACTORS]
        rates.append(_four_digits(_SHARE_OF_MATCHED_RATE * mean / variance))

    found = [given]
    for rate in rates:
        found.append(Reference(given.shape, rate))
        if given.shape is None:
            matching = float(rate) * mean
            shapes = [matching + step * math.sqrt(matching) for step in _SHAPE_STEPS]
            if matching < _NEARLY_EXPONENTIAL:
                shapes.append(1.0)
            found += [Reference(_four_digits(shape), rate) for shape in shapes if shape > 0]
    return list(dict.fromkeys(found))


#: The orders up to which the search looks in turn, before it goes to the limit.
_STAGES = (16, 64, 256)
#: After a stage, the number of Gamma laws that go on is this over the order of the stage.
_SURVIVOR_BUDGET = 800
#: The fewest that go on.
_MIN_SURVIVORS = 3
#: The candidates in a stage whose distance is measured exactly.
_MOST_MEASURED = 40
#: What the distance of an order in the hundreds can be measured to.
_ROUNDING = 1e-11


def search(
    moments: MomentSource,
    grid: ExactOnGrid,
    references: list[Reference],
    *,
    positive: bool,
    tol: float,
    limit: int,
    extra_bits: int,
) -> tuple[Reference, Expansion]:
    """The Gamma law and the expansion of lowest order, up to `limit`, that are within `tol` of the exact law.

    Only those whose rough distance meets the tolerance are measured exactly, without their negative parts if
    `positive`. `extra_bits` is the precision that the moments lose for each order.
    """

    def error(expansion: Expansion) -> float:
        return grid.distance(SeriesLaw(expansion, positive), expansion)

    best = (math.inf, 0)  # the least distance that was measured, and its order
    least_rough = math.inf
    for stage in [*(order for order in _STAGES if order < limit), limit]:
        expansions = [expand(moments, reference, stage, extra_bits * stage) for reference in references]
        table = np.array([grid.rough_distances(each) for each in expansions])  # by Gamma law and order

        hopeful = sorted((order, table[i, order], i) for i, order in np.argwhere(table < tol).tolist())
        for order, _, i in hopeful[:_MOST_MEASURED]:
            expansion = expansions[i].truncated(order)
            best = min(best, (error(expansion), order))
            if best[0] <= tol:
                return references[i], expansion

        i, order = map(int, np.unravel_index(table.argmin(), table.shape))
        closest_reference = references[i]
        closest = expansions[i].truncated(order)
        ranking = table[:, stage // 2 :].min(axis=1).argsort()
        references = [references[i] for i in ranking[: max(_MIN_SURVIVORS, _SURVIVOR_BUDGET // stage)]]

        earlier_rough = least_rough
        least_rough = min(least_rough, float(table.min()))
        # The last stage is slow: skip it if thrice the last gain in digits would not do, or if rounding would hide it.
        if stage == _STAGES[-1]:
            hoped_for = least_rough * (least_rough / earlier_rough) ** 3
            if hoped_for > tol or tol < _ROUNDING:
                break

    distance, order = min(best, (error(closest), closest.order))
    if distance <= tol:  # Removing the negative parts has made up the difference.
        return closest_reference, closest
    raise AccuracyError(
        f"no Laguerre–Gamma approximant up to order {stage} is within tol = {tol:g}: the best L¹ distance is "
        f"{distance:.2g}, at order {order}. Use distribution(), the exact law"
    )
