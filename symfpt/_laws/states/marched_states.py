"""The values of the law of X(t) under a schedule or from a random start, which are good to an absolute 1e-8."""

import math
from collections.abc import Callable

import numpy as np
from sympy import Expr

from ..._base.errors import AccuracyError
from ..._base.inputs import Floats
from ..._base.numbers import to_float
from ..._base.numerics.arrays import Indices, Mask
from ..._base.numerics.newton import bracketed_newton
from ..._base.numerics.panels import TAIL, WEIGHTS, adaptive_panels
from ..._diffusion.sde import Sde
from ..forward.state_law import state_density
from .density import bounds_of

_LEAST = 1e-6  # a tail, or a density over its peak, below which a logarithm or a quantile has too few digits
_CLOSE = 1e-13  # the probability by which a quantile may miss
_RIM, _RIM_SHARE = 1e-10, 1e-6  # the outermost paths, and the share of an expectation that may rest on them
_TOLERANCE = 1e-11  # of an integral on one panel, relative to the whole of its absolute value
_MAX_PANELS = 4_000


def _too_far(what: str) -> AccuracyError:
    return AccuracyError(
        f"with a schedule or a random start, {what} so far in a tail cannot be had; the cdf is good to an absolute 1e-8"
    )


class MarchedStates:
    """The `StateValues` of the mass that a march through time leaves."""

    def __init__(self, sde: Sde, start: Expr, time: Expr) -> None:
        self._recipe, self.bounds = (sde, start, time), bounds_of(sde.low, sde.high)
        self._law = law = state_density(sde, start, to_float(time))
        lower, upper = (math.log(atom) if atom else -math.inf for atom in law.atoms)
        self.log_atoms = lower, upper
        #: The cdf at each edge, without the upper atom.
        self._below = np.maximum.accumulate(self._cdf(law.edges))

    def __reduce__(self) -> tuple[type, tuple[Sde, Expr, Expr]]:
        return type(self), self._recipe

    def _cdf(self, y: Floats) -> Floats:
        return np.minimum(self._law.cdf(y), 1 - self._law.atoms[1])

    def log_density(self, y: Floats, least: float) -> Floats:
        pdf, inside = self._law.pdf(y), (self.bounds[0] < y) & (y < self.bounds[1])
        if least == -math.inf:
            height = self._law.pdf(self.between_atoms(np.array([0.25, 0.5, 0.75]))).min()
            if (inside & (pdf < _LEAST * height)).any():
                raise _too_far("a logarithm")
        return np.log(pdf)

    def log_tail(self, y: Floats, upper: bool, least: float) -> Floats:
        tail = 1 - self._law.cdf(y) if upper else self._law.cdf(y)
        if least == -math.inf and ((self.bounds[0] < y) & (y < self.bounds[1]) & (tail < _LEAST)).any():
            raise _too_far("a logarithm")
        return np.log(tail)

    def _states(self, p: Floats) -> Floats:
        """The states at which the cdf is p, within the edges."""
        edges, p = self._law.edges, p.clip(self._below[0], self._below[-1])
        index = np.searchsorted(self._below[1:-1], p)

        def newton(y: Floats, which: Indices) -> tuple[Floats, Floats, Mask]:
            miss = self._cdf(y) - p[which]
            return miss, np.where(np.abs(miss) < _CLOSE, y, y - miss / self._law.pdf(y)), np.abs(miss) < _CLOSE

        return bracketed_newton(newton, edges[index], edges[index + 1])

    def quantiles(self, q: Floats, upper: bool, loosely: bool) -> Floats:
        own, other = self._law.atoms[:: -1 if upper else 1]
        if not loosely and ((q > own) & (q < _LEAST)).any():
            raise _too_far("a quantile")
        found = self._states(1 - q if upper else q)
        return np.where(q <= own, self.bounds[upper], np.where(q > 1 - other, self.bounds[not upper], found))

    def integral(self, func: Callable[[Floats], Floats], low: float, high: float, unit: float) -> float:
        """It is taken in the probability, in which a density that is infinite at an end does no harm."""
        if unit < math.log(_LEAST):
            raise _too_far("a conditional expectation")
        first, last = self._below[[0, -1]]
        marks = np.append(self._below[(self._below > first + _RIM) & (self._below < last - _RIM)], [first, last])
        edges = np.unique(
            np.append(marks, [first + _RIM, last - _RIM]).clip(*self._cdf(np.array([low, high])).clip(first, last))
        )
        if len(edges) < 2:
            return 0.0

        def is_rim(edges: Floats) -> Mask:
            return (edges[1:] <= first + _RIM) | (edges[:-1] >= last - _RIM)

        def is_rough(edges: Floats, values: Floats) -> Mask:
            size = np.abs(values) @ WEIGHTS @ (widths := np.diff(edges))
            return (np.abs(values @ TAIL).max(axis=1) * widths > _TOLERANCE * size) & ~is_rim(edges)

        failure = "the expectation could not be had to 1e-8: it may be infinite, or rest on the far tails"
        edges, values = adaptive_panels(
            edges, lambda p: func(self._states(p.ravel())).reshape(p.shape), is_rough, failure, most=_MAX_PANELS
        )
        sizes = np.abs(values) @ WEIGHTS * np.diff(edges)
        if not sizes[is_rim(edges)].sum() <= _RIM_SHARE * sizes.sum() + 10 * _RIM < math.inf:
            raise AccuracyError(failure)
        return float(values @ WEIGHTS @ np.diff(edges)) / math.exp(unit)

    def entropy(self) -> float:
        return self.integral(lambda y: -np.log(self._law.pdf(y).clip(min=1e-30)), -math.inf, math.inf, 0.0)

    def between_atoms(self, q: Floats) -> Floats:
        return self._states(self._below[0] + q * (self._below[-1] - self._below[0]))
