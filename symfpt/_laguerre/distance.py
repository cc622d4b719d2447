"""The L¹ distance from an expansion to the exact law, and the search for a close one."""

import math

import numpy as np
import sympy

from .._base.errors import AccuracyError
from .._base.inputs import Floats
from .._laws.continuous import TimeDistribution, extent
from .expansion import Expansion, Reference, Source, expand
from .gamma_series import log_gamma_tails, log_weight, oscillation_grid, polynomials
from .series_law import SeriesLaw

_STAGES = (16, 64, 256)  # the orders up to which the search looks in turn, with fewer Gamma laws each time
_MOST_MEASURED = 40  # candidates in a stage whose distance is measured exactly
_ROUNDING = 1e-11  # what the distance of an order in the hundreds can be measured to


class ExactOnGrid:
    """The exact law on a grid. The L¹ distance of two densities is the total variation of their cdfs' difference."""

    def __init__(self, exact: TimeDistribution) -> None:
        self.exact = exact
        self.first, self.last, kinks = extent(exact)
        self._own = (kinks[:-1] + np.diff(kinks) * np.linspace(0.2, 1, 5)[:, None]).ravel()

    def _grid(self, expansion: Expansion, density: int) -> Floats:
        own = oscillation_grid(expansion.shape, len(expansion.orthonormal), density) / expansion.rate
        return np.union1d(np.append(own, self._own), np.geomspace(self.first, self.last, 50 * density))

    def _clipped(self, t: Floats) -> Floats:
        return np.clip(t, self.first, self.last)

    def distance(self, approximant: TimeDistribution, expansion: Expansion) -> float:
        """The L¹ distance from the density of an approximant, which has this expansion, to the exact one."""
        t = self._grid(expansion, 24)
        for _ in range(2):  # The variation is exact on a grid that holds every crossing of the densities.
            gap = approximant.pdf(t) - self.exact.pdf(self._clipped(t)) * (t == self._clipped(t))
            i = np.flatnonzero(np.sign(gap[1:]) * np.sign(gap[:-1]) < 0)
            t = np.union1d(t, t[i] + (t[i + 1] - t[i]) * gap[i] / (gap[i] - gap[i + 1]))
        gap = approximant.cdf(t) - self.exact.cdf(self._clipped(t))
        return float(np.abs(np.diff(gap, prepend=0, append=0)).sum())

    def distances(self, expansion: Expansion) -> Floats:
        """A rough L¹ distance at every order, without the positivity correction, which never adds to it."""
        a, t = expansion.shape, self._grid(expansion, 5)
        x, result = expansion.rate * t, []
        with np.errstate(all="ignore"):
            gap = np.exp(log_gamma_tails(a, x)[0]) - self.exact.cdf(self._clipped(t))
            log = log_weight(a + 1, x)
            weight, terms = np.exp(log), polynomials(a + 1, x, len(expansion.orthonormal))
            for k, coefficient in enumerate(expansion.orthonormal):
                if k:
                    value, factor = next(terms)
                    if factor is not None:
                        log = log + np.log(factor)
                        weight = np.exp(log)
                    gap += coefficient * math.sqrt(a / k) * value * weight
                result.append(np.abs(gap[1:] - gap[:-1]).sum() + abs(gap[0]) + abs(gap[-1]))
        return np.nan_to_num(np.array(result), nan=np.inf)


def _short(value: float) -> sympy.Expr:
    return sympy.Rational(f"{value:.4g}")


def candidates(given: Reference, mean: float, variance: float, decay: float) -> list[Reference]:
    """Gamma laws to try: what the user left free is varied around moment matching and the limit β = 2λ₁."""
    if not given.matched:
        return [given]
    rates = [_short(decay * factor) for factor in (1, 1.4, 1.8, 1.95, 2.5)] + [_short(0.7 * mean / variance)]
    found = [given]
    for rate in rates if given.rate is None else [given.rate]:
        if given.shape is None:
            shape = float(rate) * mean
            shapes = [shape + step * math.sqrt(shape) for step in (-1, -0.5, 0.5, 1.5)] + [1.0] * (shape < 3)
            found += [Reference(None, rate), *(Reference(_short(each), rate) for each in shapes if each > 0)]
        else:
            found.append(Reference(given.shape, rate))
    return list(dict.fromkeys(found))


def search(
    moments: Source,
    grid: ExactOnGrid,
    references: list[Reference],
    positive: bool,
    tol: float,
    limit: int,
    extra: int,
) -> tuple[Reference, Expansion]:
    """The Gamma law and the expansion of lowest order, up to `limit`, that are within `tol` of the exact law.

    Only those whose rough distance meets the tolerance are measured exactly.
    """

    def error(expansion: Expansion) -> float:
        return grid.distance(SeriesLaw(expansion, positive), expansion)

    best, rough = (math.inf, 0), math.inf
    for stage in [order for order in _STAGES if order < limit] + [limit]:
        expansions = [expand(moments, reference, stage, extra * stage) for reference in references]
        table = np.array([grid.distances(expansion) for expansion in expansions])
        hopeful = sorted(np.argwhere(tol > table.T).tolist(), key=lambda at: (at[0], table[at[1], at[0]]))[
            :_MOST_MEASURED
        ]
        for order, i in hopeful:
            found = references[i], expansions[i].truncated(order)
            best = min(best, (error(found[1]), order))
            if best[0] <= tol:
                return found
        before, rough = rough, min(rough, float(table.min()))
        i, order = map(int, np.unravel_index(table.argmin(), table.shape))
        closest = references[i], expansions[i].truncated(order)
        references = [references[i] for i in table[:, stage // 2 :].min(axis=1).argsort()[: max(3, 800 // stage)]]
        # The last stage is slow: skip it if thrice the last gain in digits would not do, or if rounding would hide it.
        if stage == _STAGES[-1] and (rough * (rough / before) ** 3 > tol or tol < _ROUNDING):
            break
    best = min(best, (error(closest[1]), order))
    if best[0] <= tol:  # the positivity correction has made up the difference
        return closest
    raise AccuracyError(
        f"no Laguerre–Gamma approximant up to order {stage} is within tol = {tol:g}: the best L¹ distance is "
        f"{best[0]:.2g}, at order {best[1]}. Use distribution(), the exact law"
    )
