"""A law over the state, with the methods of a frozen `scipy.stats` distribution."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .._basics.errors import AccuracyError, ParameterError
from .._basics.inputs import ArrayLike, Floats, floats, refuse
from .._basics.threads import one_thread
from .._floats.frozen import Frozen, Values
from .._plots.figures import plot_density, state_range
from ..series import moments_to_cumulants
from .density import StateDensity
from .measure import Measure

#: Nats below the whole, down to which a table goes. The first serves the bulk, and the third all that floats hold.
_DEPTHS = 50.0, 160.0, 780.0, 3_000.0
_CLEAR = 27.0  # nats by which a tail must exceed what its table leaves out
_UNDERFLOW = -745.0
_FEW = 64  # up to so many densities are worked out by themselves, and not from a table
_MASS_TOLERANCE = 2e-10
_FAINT = 1e-11  # the share of an integral that may lie at the rim of its table
_LOG_HALF = math.log(0.5)


class StateDistribution(Frozen):
    """A law over the state, in floats. Mass that an end has absorbed is an atom there, which `cdf` counts.

    >>> import symfpt as sf
    >>> law = sf.BrownianMotion(mu=1, sigma=2).transition(0, 4)
    >>> round(law.mean(), 9), round(law.std(), 9), law.cdf([4, 8]).round(6).tolist()
    (4.0, 4.0, [0.5, 0.841345])
    """

    def __init__(self, density: StateDensity, name: str, label: str) -> None:
        """`name` says how the law was made, and `label` names it in a legend."""
        self._density, self.name, self._label = density, name, label
        self._measures: dict[float, Measure] = {}

    def __repr__(self) -> str:
        return f"<law of {self.name}>"

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_measures": {}}

    # Tables

    def _measure(self, depth: float) -> Measure:
        """The table of this depth. Each answer comes from the shallowest that serves, whatever was asked before."""
        if depth not in self._measures:
            with one_thread():
                measure = self._density.measure(self._density.log_mass - depth)
            allowed = max(_MASS_TOLERANCE, self._density.slack, 1e-12 * abs(self._density.log_mass))
            if not abs(measure.log_total - self._density.log_mass) < allowed:
                raise AccuracyError("the density over the state could not be integrated in floats: mass is missing")
            self._measures[depth] = measure
        return self._measures[depth]

    def _positions(self, y: Floats) -> tuple[Floats, Floats]:
        """The positions of states, and the logarithm of the derivative of the state in the position."""
        u, stretch = self._density.sde.coordinates.position_in_floats(y)
        return u, np.log(stretch) + np.zeros_like(u)

    def _states(self, u: Floats) -> Floats:
        return np.clip(self._density.sde.coordinates.state_in_floats(u), *self._density.bounds)

    def _on_states(self, y: ArrayLike, inside: Callable[[Floats], Floats]) -> Values:
        states = floats("y", y)
        with np.errstate(all="ignore"):
            return inside(states.ravel()).reshape(states.shape)[()]

    # The density

    def _log_density(self, y: Floats, least: float) -> Floats:
        """The log-density at a flat array of states. Below `least`, it may be given as −∞."""
        (low, high), result = self._density.bounds, np.full(len(y), -math.inf)
        u, log_stretch = self._positions(np.clip(y, low, high))
        left = np.flatnonzero((low <= y) & (y <= high) & np.isfinite(u) & ~np.isin(u, self._density.zeros))
        for depth in _DEPTHS[:3]:
            if len(left) <= _FEW and not self._density.is_tabulated:
                break
            found = self._measure(depth).known_log(u[left])
            result[left], left = found - log_stretch[left], left[np.isnan(found)]
        if len(left):
            floors = least + log_stretch[left]
            with one_thread():
                found, accurate = self._density.logs(u[left], floors)
            if (doubtful := ~accurate & ~(found < floors)).any():
                raise AccuracyError(f"the density at {y[left][doubtful][0]:.6g} is too far in a tail for floats")
            result[left] = np.where(accurate, found - log_stretch[left], -math.inf)
        return result

    def logpdf(self, y: ArrayLike) -> Values:
        """The logarithm of the density at the states `y`, which is finite even where the density underflows."""
        return self._on_states(y, lambda flat: self._log_density(flat, -math.inf))

    def pdf(self, y: ArrayLike) -> Values:
        """The density at `y`, without any atom: a float for one state, and an array of the same shape for an array."""
        return self._on_states(y, lambda flat: np.exp(self._log_density(flat, _UNDERFLOW)))

    # The tails

    def _log_tail(self, y: Floats, upper: bool, least: float) -> Floats:
        """log sf if `upper`, and otherwise log cdf. Below `least`, it may be given as −∞."""
        (low, high), atom = self._density.bounds, self._density.log_atoms[upper]
        result = np.where((y < high) == upper if upper else y >= high, 0.0, -math.inf)
        result[(y >= low) & (y < high)] = atom
        if upper:
            result[y == low] = np.logaddexp(atom, self._density.log_mass)
        u, left = self._positions(np.clip(y, low, high))[0], np.flatnonzero((low < y) & (y < high))
        for depth in _DEPTHS:
            if not len(left):
                break
            measure = self._measure(depth)
            own = np.logaddexp(measure.log_tail(u[left], upper), atom)
            if (large := own > _LOG_HALF).any():
                other = np.logaddexp(measure.log_tail(u[left[large]], not upper), self._density.log_atoms[not upper])
                own[large] = np.log1p(-np.exp(np.minimum(other, _LOG_HALF + 1e-9)))
            blur = measure.blur[int(upper)]
            result[left], left = (
                own,
                left[(own < blur + _CLEAR) & (blur + _CLEAR > least) & (not self._density.is_tabulated)],
            )
        if len(left):
            raise AccuracyError(f"the probability beyond {y[left][0]:.6g} is too far in a tail for floats")
        return result

    def logcdf(self, y: ArrayLike) -> Values:
        """log P(X ≤ y) at the states `y`."""
        return self._on_states(y, lambda flat: self._log_tail(flat, False, -math.inf))

    def cdf(self, y: ArrayLike) -> Values:
        """P(X ≤ y) at the states `y`. At the lower end, it is the mass that has been absorbed there."""
        return self._on_states(y, lambda flat: np.exp(self._log_tail(flat, False, _UNDERFLOW)))

    def logsf(self, y: ArrayLike) -> Values:
        """log P(X > y) at the states `y`."""
        return self._on_states(y, lambda flat: self._log_tail(flat, True, -math.inf))

    def sf(self, y: ArrayLike) -> Values:
        """P(X > y) at the states `y`, to a relative accuracy however small it is."""
        return self._on_states(y, lambda flat: np.exp(self._log_tail(flat, True, _UNDERFLOW)))

    def _from_a_side(self, q: Floats, upper: bool) -> Floats:
        """The states with the probabilities q, which are at most a half, above them or below them."""
        density = self._density
        goals = np.log(np.maximum(q - math.exp(density.log_atoms[upper]), 0))
        result = np.where(goals < density.log_mass, density.bounds[upper], density.bounds[not upper])
        left = np.flatnonzero((goals > -math.inf) & (goals < density.log_mass))
        for depth in _DEPTHS[:3]:
            if len(left):
                measure = self._measure(depth)
                clear = (np.log(q[left]) >= measure.blur[int(upper)] + _CLEAR) | density.is_tabulated
                result[left[clear]] = self._states(measure.positions_of(goals[left[clear]], upper))
                left = left[~clear]
        if len(left):
            raise AccuracyError(f"the quantile of {q[left][0]:.6g} is too far in a tail for floats")
        return result

    def _inverse(self, q: Floats, upper: bool) -> Floats:
        result, small = np.empty(len(q)), q <= 0.5
        result[small], result[~small] = self._from_a_side(q[small], upper), self._from_a_side(1 - q[~small], not upper)
        return result

    def support(self) -> tuple[float, float]:
        """The least and the greatest state."""
        return self._density.bounds

    # Integrals

    def _continuous_part(self, func: Callable[[Floats], Floats], low: float, high: float, unit: float) -> float:
        """∫ func·density/exp(unit) between two positions, for a function of the position."""
        for depth in _DEPTHS[:3]:
            value, size, faint = self._measure(depth).integral(func, low, high, unit)
            if math.isfinite(size) and (
                self._density.is_tabulated
                or (faint <= _FAINT * size and (size or depth == _DEPTHS[2] or self._measure(depth).holds(low, high)))
            ):
                return value
        raise AccuracyError("the expectation did not converge in floats: it may be infinite")

    def _expected(
        self, func: Callable[[Floats], Floats], low: float = -math.inf, high: float = math.inf, unit: float = 0.0
    ) -> float:
        """E[func(X); low ≤ X ≤ high]/exp(unit), for a function that takes an array of states."""
        with np.errstate(all="ignore"):
            bounds = np.array(self._density.bounds)
            ends = self._positions(np.clip([low, high], *bounds))[0]
            total = self._continuous_part(lambda u: func(self._states(u)), ends[0], ends[1], unit)
            for bound, atom in zip(bounds, self._density.log_atoms, strict=True):
                if atom > -math.inf and low <= bound <= high:
                    value = float(func(np.array([bound]))[0])
                    total += value if math.isinf(value) else value * math.exp(atom - unit)
        if math.isnan(total):
            raise ParameterError("this expectation has no value, since an end holds some mass; give lb and ub inside")
        return total

    def _exploded(self, order: int) -> float:
        """The moment of this order if some paths have gone to infinity, and otherwise 0."""
        atoms = zip(self._density.bounds, self._density.log_atoms, strict=True)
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
        ends = ("lb", lb, -math.inf), ("ub", ub, math.inf)
        low, high = (default if end is None else float(floats(name, end)) for name, end, default in ends)
        if func is not None and not callable(func):
            raise refuse("func", func, "a function of the state")
        if not low <= high:
            raise refuse("ub", ub, f"at least lb = {low:g}")

        def values(states: Floats) -> Floats:
            try:
                return states if func is None else np.array([float(func(each)) for each in states.tolist()])
            except OverflowError:
                raise AccuracyError("func overflows where the density does not vanish; give lb and ub") from None

        share = self._expected(np.ones_like, low, high) if conditional else 1.0
        if not share > 1e-290:
            raise ParameterError(f"the state is next to never between lb = {low:g} and ub = {high:g}")
        return self._expected(values, low, high, math.log(share))

    def entropy(self) -> float:
        """The differential entropy, −E log pdf(X)."""
        if max(self._density.log_atoms) > _UNDERFLOW:
            raise ParameterError("entropy() needs a law without atoms, but an end has absorbed some of the mass")
        with np.errstate(all="ignore"):
            measure, coordinates = self._measure(_DEPTHS[0]), self._density.sde.coordinates
            return self._continuous_part(
                lambda u: np.nan_to_num(coordinates.log_stretch(u) - measure.log(u), posinf=0), -math.inf, math.inf, 0.0
            )

    def plot(self, ax: Any = None, **style: Any) -> Any:
        """Draw the density and return the axes. Keywords go to matplotlib's `plot`. The legend gives any atom."""
        atoms, label = np.exp(self._density.log_atoms), self._label
        for bound, atom in zip(self._density.bounds, atoms, strict=True):
            label += f", with {atom:.3g} at {bound:g}" if atom else ""
        with np.errstate(all="ignore"):
            measure = self._measure(_DEPTHS[0])
            shown = state_range(
                lambda q: self._states(measure.positions_of(np.log(q) + measure.log_total, False)), self.support()
            )
        return plot_density(self.pdf, *shown, label, ax, style, "state")
