"""The values of the law of X(t) under a schedule or from a random start, which are good to an absolute 1e-8.

The march, which solves the forward equation through time, gives the pdf and the cdf of the state y between some edges,
and an atom at each end that absorbs. This file adds quantiles and expectations. Since the error is absolute, it
refuses what needs the relative accuracy of a far tail.

A *schedule* is a parameter that changes in time. `MarchedStates` serves a `StateDistribution`, which passes `least` =
−∞ if it wants a logarithm itself, and `roughly` if an absolute error in a quantile's probability will do. An integral
is divided by exp(`log_unit`). `between_atoms` gives the quantiles of the part that has a density.
"""

import math
from collections.abc import Callable

import numpy as np
from sympy import Expr

from ..._base.errors import AccuracyError
from ..._base.inputs import Floats
from ..._base.numbers import to_float
from ..._base.numerics.arrays import Indices, Mask
from ..._base.numerics.newton import bracketed_newton
from ..._diffusion.sde import Sde
from ..forward.state_law import state_density
from ..panel_rule import integrate
from .density import bounds_of

_LEAST = 1e-6  # a tail, or a density over its peak, below which a logarithm or a quantile has too few digits
_QUANTILE_TOLERANCE = 1e-13  # the probability by which a quantile may miss
_OUTERMOST = 1e-10  # the probability, in each tail, of the paths whose states the march does not resolve
_OUTERMOST_SHARE = 1e-6  # the share of an expectation that may rest on those paths
_TOLERANCE = 1e-11  # of an integral on one panel, relative to the whole of its absolute value
_MAX_PANELS = 4_000  # of an integral


def _too_far(what: str) -> AccuracyError:
    return AccuracyError(
        f"with a schedule or a random start, {what} so far in a tail cannot be had; the cdf is good to an absolute 1e-8"
    )


class MarchedStates:
    """The `StateValues` of the mass that a march through time leaves."""

    def __init__(self, sde: Sde, start: Expr, time: Expr) -> None:
        self._arguments = sde, start, time
        self.bounds = bounds_of(sde.low, sde.high)
        self._law = state_density(sde, start, to_float(time))
        lower, upper = (math.log(atom) if atom else -math.inf for atom in self._law.atoms)
        self.log_atoms = lower, upper
        self._cdf_at_edges = np.maximum.accumulate(self._cdf(self._law.edges))

    def __reduce__(self) -> tuple[type, tuple[Sde, Expr, Expr]]:
        return type(self), self._arguments

    def _cdf(self, y: Floats) -> Floats:
        """The cdf without the upper atom."""
        return np.minimum(self._law.cdf(y), 1 - self._law.atoms[1])

    def _is_inside(self, y: Floats) -> Mask:
        return (self.bounds[0] < y) & (y < self.bounds[1])

    def log_density(self, y: Floats, least: float) -> Floats:
        pdf = self._law.pdf(y)
        if least == -math.inf:
            bulk_height = self._law.pdf(self.between_atoms(np.array([0.25, 0.5, 0.75]))).min()
            if (self._is_inside(y) & (pdf < _LEAST * bulk_height)).any():
                raise _too_far("a logarithm")
        return np.log(pdf)

    def log_tail(self, y: Floats, upper: bool, least: float) -> Floats:
        tail = 1 - self._law.cdf(y) if upper else self._law.cdf(y)
        if least == -math.inf and (self._is_inside(y) & (tail < _LEAST)).any():
            raise _too_far("a logarithm")
        return np.log(tail)

    def _states(self, p: Floats) -> Floats:
        """The states at which the cdf is p, within the edges."""
        p = p.clip(self._cdf_at_edges[0], self._cdf_at_edges[-1])
        panel = np.searchsorted(self._cdf_at_edges[1:-1], p)

        def newton(y: Floats, which: Indices) -> tuple[Floats, Floats, Mask]:
            miss = self._cdf(y) - p[which]
            is_done = np.abs(miss) < _QUANTILE_TOLERANCE
            return miss, np.where(is_done, y, y - miss / self._law.pdf(y)), is_done

        return bracketed_newton(newton, self._law.edges[panel], self._law.edges[panel + 1])

    def quantiles(self, q: Floats, upper: bool, roughly: bool) -> Floats:
        own_atom, other_atom = self._law.atoms[upper], self._law.atoms[not upper]
        if not roughly and ((q > own_atom) & (q < _LEAST)).any():
            raise _too_far("a quantile")
        states = self._states(1 - q if upper else q)
        states = np.where(q > 1 - other_atom, self.bounds[not upper], states)
        return np.where(q <= own_atom, self.bounds[upper], states)

    def integral(self, func: Callable[[Floats], Floats], low: float, high: float, log_unit: float) -> float:
        """It is taken in the probability p = cdf(y), in which a density that is infinite at an end does no harm."""
        if log_unit < math.log(_LEAST):
            raise _too_far("a conditional expectation")
        known = self._cdf_at_edges
        first, last = known[[0, -1]]
        first_resolved, last_resolved = first + _OUTERMOST, last - _OUTERMOST
        resolved = known[(first_resolved < known) & (known < last_resolved)]
        limits = self._cdf(np.array([low, high])).clip(first, last)
        edges = np.unique(np.append(resolved, [first, first_resolved, last_resolved, last]).clip(*limits))
        if len(edges) < 2:
            return 0.0

        def is_outermost(edges: Floats) -> Mask:
            return (edges[1:] <= first_resolved) | (edges[:-1] >= last_resolved)

        failure = "the expectation could not be had to 1e-8: it may be infinite, or rest on the far tails"
        value, edges, sizes = integrate(
            lambda p: func(self._states(p)),
            edges,
            tolerance=_TOLERANCE,
            max_panels=_MAX_PANELS,
            failure=failure,
            is_exempt=is_outermost,
        )
        if sizes[is_outermost(edges)].sum() > _OUTERMOST_SHARE * sizes.sum() + 10 * _OUTERMOST:
            raise AccuracyError(failure)
        return value / math.exp(log_unit)

    def entropy(self) -> float:
        return self.integral(lambda y: -np.log(self._law.pdf(y).clip(min=1e-30)), -math.inf, math.inf, log_unit=0.0)

    def between_atoms(self, q: Floats) -> Floats:
        first, last = self._cdf_at_edges[[0, -1]]
        return self._states(first + q * (last - first))
