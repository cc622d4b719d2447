"""A law over the state X, with the methods of a frozen `scipy.stats` distribution.

The law has a density between two bounds, and may have an atom at each: the mass that an end has absorbed. The numbers
come from a `StateValues`, which is a set of tables for a constant model and a march through time for any other.

A model is *constant* unless it has a *schedule*, a parameter that changes in time. A *march* is a numerical solution of
the forward equation.
"""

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
from ..frozen import FUNC_OVERFLOWS, LEAST_CONDITION, Frozen, Values, limit_of
from ..jumps import SCANNED, by_pieces

UNDERFLOW = -745.0  # the logarithm of the least float


class StateValues(Protocol):
    """What a `StateDistribution` needs of a law. States come in flat arrays, and may lie outside the bounds."""

    #: The least and the greatest state.
    bounds: tuple[float, float]
    #: The logarithms of the masses at those two.
    log_atoms: tuple[float, float]

    def log_density(self, y: Floats, least: float) -> Floats:
        """The log-density. It need not be accurate below `least`, which is `UNDERFLOW`, or −∞ for all values."""

    def log_tail(self, y: Floats, upper: bool, least: float) -> Floats:
        """log sf if `upper`, and otherwise log cdf. It need not be accurate below `least`."""

    def quantiles(self, q: Floats, upper: bool, roughly: bool) -> Floats:
        """The states with the tails q ≤ 1/2 above them, or below. With `roughly`, an absolute error in q will do."""

    def integral(self, func: Callable[[Floats], Floats], low: float, high: float, log_unit: float) -> float:
        """∫ func·density/exp(log_unit) between two states, without the atoms."""

    def entropy(self) -> float:
        """−∫ density·log(density)."""

    def between_atoms(self, q: Floats) -> Floats:
        """The quantiles of the part that has a density, roughly."""


@methods_with_progress
class StateDistribution(Frozen):
    """A law over the state X in floats, with the methods of a frozen ``scipy.stats`` distribution.

    Get one from a model's ``transition`` or a passage's ``quasi_stationary``. Mass that an end has absorbed is an atom
    there, which ``cdf`` counts.

    Attributes
    ----------
    name : str
        The call that made the law.

    Examples
    --------
    >>> import symfpt as sf
    >>> law = sf.BrownianMotion(mu=1, sigma=2).transition(0, 4)
    >>> round(law.mean(), 9), round(law.std(), 9), law.cdf([4, 8]).round(6).tolist()
    (4.0, 4.0, [0.5, 0.841345])
    """

    def __init__(self, law: StateValues, name: str, label: str) -> None:
        """``name`` says how the law was made, and ``label`` names it in a legend."""
        self._law = law
        self.name = name
        self._label = label

    def __repr__(self) -> str:
        return f"<law of {self.name}>"

    def _on_states(self, y: ArrayLike, function: Callable[[Floats], Floats]) -> Values:
        """A function of a flat array, applied to a user's number or array of any shape."""
        states = floats("y", y)
        with np.errstate(all="ignore"):
            return function(states.ravel()).reshape(states.shape)[()]

    def logpdf(self, y: ArrayLike) -> Values:
        """The logarithm of the density, which is finite even where the density underflows.

        Parameters
        ----------
        y : float or array_like
            The states.

        Returns
        -------
        float or ndarray
            A value for each state, in the shape of ``y``.

        Raises
        ------
        ParameterError
            If an argument is not a real number.
        AccuracyError
            If the value cannot be had to the law's accuracy, as may happen far in a tail.

        Examples
        --------
        >>> import symfpt as sf
        >>> law = sf.BrownianMotion(0, 1).transition(0, 1)
        >>> print(f"{law.logpdf(1):.6f}")
        -1.418939
        """
        return self._on_states(y, lambda flat: self._law.log_density(flat, least=-math.inf))

    def pdf(self, y: ArrayLike) -> Values:
        """The density, without any atom.

        Parameters
        ----------
        y : float or array_like
            The states.

        Returns
        -------
        float or ndarray
            A value for each state, in the shape of ``y``.

        Raises
        ------
        ParameterError
            If an argument is not a real number.
        AccuracyError
            If the value cannot be had to the law's accuracy, as may happen far in a tail.

        Examples
        --------
        >>> import symfpt as sf
        >>> law = sf.BrownianMotion(0, 1).transition(0, 1)
        >>> law.pdf([0, 1]).round(6).tolist()
        [0.398942, 0.241971]
        """
        return self._on_states(y, lambda flat: np.exp(self._law.log_density(flat, least=UNDERFLOW)))

    def logcdf(self, y: ArrayLike) -> Values:
        """The logarithm of P(X ≤ y).

        Parameters
        ----------
        y : float or array_like
            The states.

        Returns
        -------
        float or ndarray
            A value for each state, in the shape of ``y``.

        Raises
        ------
        ParameterError
            If an argument is not a real number.
        AccuracyError
            If the value cannot be had to the law's accuracy, as may happen far in a tail.

        Examples
        --------
        >>> import symfpt as sf
        >>> law = sf.BrownianMotion(0, 1).transition(0, 1)
        >>> print(f"{law.logcdf(0):.6f}")
        -0.693147
        """
        return self._on_states(y, lambda flat: self._law.log_tail(flat, upper=False, least=-math.inf))

    def cdf(self, y: ArrayLike) -> Values:
        """The distribution function P(X ≤ y). At the lower end, it is the mass that has been absorbed there.

        Parameters
        ----------
        y : float or array_like
            The states.

        Returns
        -------
        float or ndarray
            A value for each state, in the shape of ``y``.

        Raises
        ------
        ParameterError
            If an argument is not a real number.
        AccuracyError
            If the value cannot be had to the law's accuracy, as may happen far in a tail.

        Examples
        --------
        >>> import symfpt as sf
        >>> law = sf.BrownianMotion(0, 1).transition(0, 1)
        >>> print(f"{law.cdf(1):.6f}")
        0.841345
        """
        return self._on_states(y, lambda flat: np.exp(self._law.log_tail(flat, upper=False, least=UNDERFLOW)))

    def logsf(self, y: ArrayLike) -> Values:
        """The logarithm of P(X > y).

        Parameters
        ----------
        y : float or array_like
            The states.

        Returns
        -------
        float or ndarray
            A value for each state, in the shape of ``y``.

        Raises
        ------
        ParameterError
            If an argument is not a real number.
        AccuracyError
            If the value cannot be had to the law's accuracy, as may happen far in a tail.

        Examples
        --------
        >>> import symfpt as sf
        >>> law = sf.BrownianMotion(0, 1).transition(0, 1)
        >>> print(f"{law.logsf(0):.6f}")
        -0.693147
        """
        return self._on_states(y, lambda flat: self._law.log_tail(flat, upper=True, least=-math.inf))

    def sf(self, y: ArrayLike) -> Values:
        """The upper tail P(X > y).

        Without a schedule or a random start, it has a relative accuracy however small it is.

        Parameters
        ----------
        y : float or array_like
            The states.

        Returns
        -------
        float or ndarray
            A value for each state, in the shape of ``y``.

        Raises
        ------
        ParameterError
            If an argument is not a real number.
        AccuracyError
            If the value cannot be had to the law's accuracy, as may happen far in a tail.

        Examples
        --------
        >>> import symfpt as sf
        >>> law = sf.BrownianMotion(0, 1).transition(0, 1)
        >>> print(f"{law.sf(5):.4e}")
        2.8665e-07
        """
        return self._on_states(y, lambda flat: np.exp(self._law.log_tail(flat, upper=True, least=UNDERFLOW)))

    def _inverse(self, q: Floats, upper: bool, roughly: bool = False) -> Floats:
        """Each quantile is found from its smaller tail."""
        is_small = q <= 0.5
        result = np.empty(len(q))
        result[is_small] = self._law.quantiles(q[is_small], upper, roughly)
        result[~is_small] = self._law.quantiles(1 - q[~is_small], not upper, roughly)
        return result

    def _rough_quantile(self, q: ArrayLike, upper: bool) -> Values:
        return self._on_states(q, lambda flat: self._inverse(flat, upper, roughly=True))

    def support(self) -> tuple[float, float]:
        """The ends of the range of X.

        Returns
        -------
        low, high : float
            The least and the greatest state. Either may be infinite.

        Examples
        --------
        >>> import symfpt as sf
        >>> law = sf.BrownianMotion(0, 1).transition(0, 1)
        >>> law.support()
        (-inf, inf)
        """
        return self._law.bounds

    def _atoms(self) -> list[tuple[float, float]]:
        """Each bound that holds some mass, with the logarithm of that mass."""
        pairs = zip(self._law.bounds, self._law.log_atoms, strict=True)
        return [(bound, log_atom) for bound, log_atom in pairs if log_atom > -math.inf]

    def _expected(
        self, func: Callable[[Floats], Floats], low: float = -math.inf, high: float = math.inf, log_unit: float = 0.0
    ) -> float:
        """E[func(X); low ≤ X ≤ high]/exp(log_unit), for a function that takes an array of states."""
        with np.errstate(all="ignore"):
            total = self._law.integral(func, low, high, log_unit)
            for bound, log_atom in self._atoms():
                if low <= bound <= high:
                    value = float(func(np.array([bound]))[0])
                    total += value if math.isinf(value) else value * math.exp(log_atom - log_unit)
        if math.isnan(total):
            raise ParameterError("this expectation has no value, since an end holds some mass; give lb and ub inside")
        return total

    def _moment(self, k: int) -> float:
        if k == 0:
            return 1.0
        from_explosions = sum(bound**k for bound, _ in self._atoms() if math.isinf(bound))
        if math.isnan(from_explosions):
            raise ParameterError("this law has no odd moments, since paths explode in both directions")
        return from_explosions or self._expected(lambda y: y**k)

    def _cumulants(self, n: int) -> list[float]:
        mean = self._moment(1)
        if math.isinf(mean):
            return [0.0, mean] + [math.inf] * (n - 1)

        def central_moment(k: int) -> float:
            return self._expected(lambda y: (y - mean) ** k)

        central = [central_moment(k) for k in range(2, n + 1)]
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
        """The expectation E[func(X); lb ≤ X ≤ ub], with any atom in that range.

        Parameters
        ----------
        func : callable, optional
            A function of one state, which may jump. The default is X itself.
        lb, ub : float, optional
            The least and the greatest state that count. By default all do.
        conditional : bool, default False
            Whether to divide by the probability of lb ≤ X ≤ ub.

        Returns
        -------
        float
            The expectation.

        Raises
        ------
        ParameterError
            If ``ub`` is below ``lb``, the condition has next to no probability, or ``func`` has no value at an atom.
        AccuracyError
            If the integral does not converge.

        Examples
        --------
        >>> import symfpt as sf
        >>> law = sf.BrownianMotion(0, 1).transition(0, 1)
        >>> print(f"{law.expect(lb=0, conditional=True):.6f}")
        0.797885
        """
        low = limit_of("lb", lb, -math.inf)
        high = limit_of("ub", ub, math.inf)
        if func is not None and not callable(func):
            raise refuse("func", func, "a function of the state")
        if not low <= high:
            raise refuse("ub", ub, f"at least lb = {low:g}")
        probability = self._expected(np.ones_like, low, high) if conditional else 1.0
        if not probability > LEAST_CONDITION:
            raise ParameterError(f"the state is next to never between lb = {low:g} and ub = {high:g}")
        log_unit = math.log(probability)
        if func is None:
            return self._expected(np.positive, low, high, log_unit)

        def on_array(states: Floats) -> Floats:
            try:
                return floats("the value of func", [func(state) for state in states.tolist()]).reshape(states.shape)
            except OverflowError:
                raise AccuracyError(FUNC_OVERFLOWS) from None

        with np.errstate(all="ignore"):
            quantiles = self._law.between_atoms(SCANNED)
        least, greatest = self.support()
        integral = partial(self._expected, on_array, log_unit=log_unit)
        # This scans func between those quantiles, and integrates from each of its jumps to the next.
        return by_pieces(integral, func, quantiles, max(low, least), min(high, greatest))

    def entropy(self) -> float:
        """The differential entropy.

        Returns
        -------
        float
            −E log pdf(X), in nats.

        Raises
        ------
        ParameterError
            If the law has an atom.

        Examples
        --------
        >>> import symfpt as sf
        >>> law = sf.BrownianMotion(0, 1).transition(0, 1)
        >>> print(f"{law.entropy():.6f}")
        1.418939
        """
        if max(self._law.log_atoms) > UNDERFLOW:
            raise ParameterError("entropy() needs a law without atoms, but an end has absorbed some of the mass")
        with np.errstate(all="ignore"):
            return self._law.entropy()

    def plot(self, ax: Any = None, **style: Any) -> Any:
        """Draw the density. The legend gives any atom.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default a new figure is made.
        **style
            Keywords for Matplotlib's ``plot``.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.

        Examples
        --------
        >>> import symfpt as sf
        >>> law = sf.BrownianMotion(0, 1).transition(0, 1)
        >>> ax = law.plot(color="black")  # doctest: +SKIP
        """
        label = self._label
        for bound, log_atom in self._atoms():
            if atom := math.exp(log_atom):
                label += f", with {atom:.3g} at {bound:g}"
        with np.errstate(all="ignore"):
            states, logarithmic = state_range(self._law.between_atoms, self.support())
        return plot_density(self.pdf, states, logarithmic, label, ax, style, "state")
