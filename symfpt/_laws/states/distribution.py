"""A law over the state, with the methods of a frozen `scipy.stats` distribution."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, Protocol

import numpy as np

from ..._base.errors import AccuracyError, ParameterError
from ..._base.inputs import ArrayLike, Floats, floats, refuse
from ..._base.progress import methods_with_progress
from ..._io.plots.figures import plot_density, state_range
from ...series import moments_to_cumulants
from ..frozen import Frozen, Values, limit_of
from ..jumps import SCANNED, by_pieces

UNDERFLOW = -745.0  # the logarithm of the least float


class StateValues(Protocol):
    """What a `StateDistribution` needs of a law. States come in flat arrays, and may lie outside the bounds."""

    #: The least and the greatest state, and the logarithms of the masses there.
    bounds: tuple[float, float]
    log_atoms: tuple[float, float]

    def log_density(self, y: Floats, least: float) -> Floats:
        """The log-density. `least` is −∞ if the logarithm itself is wanted, and otherwise `UNDERFLOW`."""

    def log_tail(self, y: Floats, upper: bool, least: float) -> Floats:
        """log sf if `upper`, and otherwise log cdf; `least` is as before."""

    def quantiles(self, q: Floats, upper: bool, loosely: bool) -> Floats:
        """The states with the tails q ≤ 1/2 above them, or below. With `loosely`, an absolute error in q will do."""

    def integral(self, func: Callable[[Floats], Floats], low: float, high: float, unit: float) -> float:
        """∫ func·density/exp(unit) between two states, without the atoms."""

    def entropy(self) -> float:
        """−∫ density·log(density)."""

    def between_atoms(self, q: Floats) -> Floats:
        """The quantiles of the part that has a density, roughly."""


@methods_with_progress
class StateDistribution(Frozen):
    """A law over the state, in floats. Mass that an end has absorbed is an atom there, which `cdf` counts.

    >>> import symfpt as sf
    >>> law = sf.BrownianMotion(mu=1, sigma=2).transition(0, 4)
    >>> round(law.mean(), 9), round(law.std(), 9), law.cdf([4, 8]).round(6).tolist()
    (4.0, 4.0, [0.5, 0.841345])
    """

    def __init__(self, law: StateValues, name: str, label: str) -> None:
        """`name` says how the law was made, and `label` names it in a legend."""
        self._law, self.name, self._label = law, name, label

    def __repr__(self) -> str:
        return f"<law of {self.name}>"

    def _on_states(self, y: ArrayLike, inside: Callable[[Floats], Floats]) -> Values:
        states = floats("y", y)
        with np.errstate(all="ignore"):
            return inside(states.ravel()).reshape(states.shape)[()]

    def logpdf(self, y: ArrayLike) -> Values:
        """The logarithm of the density at the states `y`, which is finite even where the density underflows."""
        return self._on_states(y, lambda flat: self._law.log_density(flat, -math.inf))

    def pdf(self, y: ArrayLike) -> Values:
        """The density at `y`, without any atom: a float for one state, and an array of the same shape for an array."""
        return self._on_states(y, lambda flat: np.exp(self._law.log_density(flat, UNDERFLOW)))

    def logcdf(self, y: ArrayLike) -> Values:
        """log P(X ≤ y) at the states `y`."""
        return self._on_states(y, lambda flat: self._law.log_tail(flat, False, -math.inf))

    def cdf(self, y: ArrayLike) -> Values:
        """P(X ≤ y) at the states `y`. At the lower end, it is the mass that has been absorbed there."""
        return self._on_states(y, lambda flat: np.exp(self._law.log_tail(flat, False, UNDERFLOW)))

    def logsf(self, y: ArrayLike) -> Values:
        """log P(X > y) at the states `y`."""
        return self._on_states(y, lambda flat: self._law.log_tail(flat, True, -math.inf))

    def sf(self, y: ArrayLike) -> Values:
        """P(X > y) at the states `y`, to a relative accuracy however small it is."""
        return self._on_states(y, lambda flat: np.exp(self._law.log_tail(flat, True, UNDERFLOW)))

    def _inverse(self, q: Floats, upper: bool, loosely: bool = False) -> Floats:
        result, small = np.empty(len(q)), q <= 0.5
        result[small] = self._law.quantiles(q[small], upper, loosely)
        result[~small] = self._law.quantiles(1 - q[~small], not upper, loosely)
        return result

    def _loosely(self, q: ArrayLike, upper: bool) -> Values:
        return self._on_states(q, lambda flat: self._inverse(flat, upper, loosely=True))

    def support(self) -> tuple[float, float]:
        """The least and the greatest state."""
        return self._law.bounds

    def _expected(
        self, func: Callable[[Floats], Floats], low: float = -math.inf, high: float = math.inf, unit: float = 0.0
    ) -> float:
        """E[func(X); low ≤ X ≤ high]/exp(unit), for a function that takes an array of states."""
        with np.errstate(all="ignore"):
            total = self._law.integral(func, low, high, unit)
            for bound, atom in zip(self._law.bounds, self._law.log_atoms, strict=True):
                if atom > -math.inf and low <= bound <= high:
                    value = float(func(np.array([bound]))[0])
                    total += value if math.isinf(value) else value * math.exp(atom - unit)
        if math.isnan(total):
            raise ParameterError("this expectation has no value, since an end holds some mass; give lb and ub inside")
        return total

    def _exploded(self, order: int) -> float:
        """The moment of this order if some paths have gone to infinity, and otherwise 0."""
        atoms = zip(self._law.bounds, self._law.log_atoms, strict=True)
        total = sum(bound**order for bound, atom in atoms if order and math.isinf(bound) and atom > -math.inf)
        if math.isnan(total):
            raise ParameterError("this law has no odd moments, since paths explode in both directions")
        return total

    def _moment(self, k: int) -> float:
        return self._exploded(k) or self._expected(lambda y: y**k) if k else 1.0

    def _cumulants(self, n: int) -> list[float]:
        if math.isinf(mean := self._moment(1)):
            return [0.0, mean, *[math.inf] * (n - 1)]
        central = [self._expected(lambda y, k=k: (y - mean) ** k) for k in range(2, n + 1)]  # type: ignore[misc]
        return [0.0, mean, *moments_to_cumulants([1, 0, *central])[2:]]

    def _statistics(self, count: int) -> list[float]:
        return self._cumulants(count)[1:] if count < 3 else super()._statistics(count)

    def expect(
        self,
        func: Callable[[float], float] | None = None,
        lb: float | None = None,
        ub: float | None = None,
        conditional: bool = False,
    ) -> float:
        """E[func(X); lb ≤ X ≤ ub], or with `conditional` the same given that event. The default is X itself."""
        low, high = limit_of("lb", lb, -math.inf), limit_of("ub", ub, math.inf)
        if func is not None and not callable(func):
            raise refuse("func", func, "a function of the state")
        if not low <= high:
            raise refuse("ub", ub, f"at least lb = {low:g}")

        def values(states: Floats) -> Floats:
            try:
                return (
                    states
                    if func is None
                    else floats("the value of func", list(map(func, states.tolist()))).reshape(states.shape)
                )
            except OverflowError:
                raise AccuracyError("func overflows where the density does not vanish; give lb and ub") from None

        share = self._expected(np.ones_like, low, high) if conditional else 1.0
        if not share > 1e-290:
            raise ParameterError(f"the state is next to never between lb = {low:g} and ub = {high:g}")
        integral = partial(self._expected, values, unit=math.log(share))
        if func is None:
            return integral(low, high)
        with np.errstate(all="ignore"):
            quantiles = self._law.between_atoms(SCANNED)
        return by_pieces(integral, func, quantiles, max(low, self.support()[0]), min(high, self.support()[1]))

    def entropy(self) -> float:
        """The differential entropy, −E log pdf(X)."""
        if max(self._law.log_atoms) > UNDERFLOW:
            raise ParameterError("entropy() needs a law without atoms, but an end has absorbed some of the mass")
        with np.errstate(all="ignore"):
            return self._law.entropy()

    def plot(self, ax: Any = None, **style: Any) -> Any:
        """Draw the density and return the axes. Keywords go to matplotlib's `plot`. The legend gives any atom."""
        atoms, label = np.exp(self._law.log_atoms), self._label
        for bound, atom in zip(self._law.bounds, atoms, strict=True):
            label += f", with {atom:.3g} at {bound:g}" if atom else ""
        with np.errstate(all="ignore"):
            shown = state_range(self._law.between_atoms, self.support())
        return plot_density(self.pdf, *shown, label, ax, style, "state")
