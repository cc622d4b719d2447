"""The extended Kalman filter of the position, which takes every law to be normal.

The *position* is log x, or x itself if the state may be negative; a count measures it with a normal error. A *stage* is
a time of a count or of a change of *inputs*, which are recorded parameters. A *leg* leads from one stage to the next,
and its length is a *gap*. In this file the *spread* is the square of the noise: the variance gained in unit time.

This filter costs a fiftieth of the exact one, at any strength of the noise. So it finds the maxima of a likelihood,
shows the exact filter where to look, and leads the way to the ends of an interval. Where the position's drift is linear
and its noise constant, as in Gompertz's model, it is exact.

X is the state, and `logarithmic` says that the position is log x. `Stages` has each stage's counted position and its
error, which is 0 for an exact count and infinite without a count.
"""

import math
from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import sympy
from sympy import Expr

from ..._base.inputs import Floats
from ..._expressions.variables import X
from .stages import Inputs, Stages, log_normal

#: From positions, one or an array: the drift of the position, and the square of its noise.
Coefficients = Callable[[Any], tuple[Any, Any]]


@lru_cache(maxsize=64)
def compiled(formulas: tuple[Expr, ...], library: Any = np) -> tuple[Callable[..., Any], list[str]]:
    """Formulas as one function of X and of their parameters, and the names of those."""
    symbols = sorted(sympy.Tuple(*formulas).free_symbols - {X}, key=str)
    # The user's names are replaced by dummies, so none of the user's text is in the code.
    function = sympy.lambdify([X, *symbols], formulas, library.__name__, cse=len(formulas) > 2, dummify=True)
    return function, [symbol.name for symbol in symbols]


def value_of(formula: Expr, values: Mapping[str, float]) -> float:
    """A formula in the parameters, at these values."""
    function, names = compiled((formula,))
    with np.errstate(all="ignore"):
        return float(function(0, *(np.float64(values[name]) for name in names))[0])


@lru_cache(maxsize=32)
def _stratonovich_drift(drift: Expr, noise: Expr) -> Expr:
    return drift - (noise**2).diff(X) / 4


class Motion(NamedTuple):
    """The equation of the position: a drift and a noise in X and named symbols, with `values` for those."""

    formulas: tuple[Expr, Expr]
    values: Mapping[str, Any]
    logarithmic: bool

    def under(self, inputs: Inputs | Mapping[str, Any]) -> "Motion":
        """The equation with other values of some parameters."""
        return self._replace(values={**self.values, **dict(inputs)})

    def without_noise(self) -> "Motion":
        return self._replace(formulas=(self.formulas[0], sympy.S.Zero))

    def flow(self) -> "Motion":
        """The part that is left beside the noise in Stratonovich's sense, which any change of variable keeps."""
        return self._replace(formulas=(_stratonovich_drift(*self.formulas), sympy.S.Zero))

    def coefficients(self, library: Any = np) -> Coefficients:
        """The drift and the spread of the position, by Itô's formula.

        `library` is NumPy, or `math`, which is five times as quick for single numbers.
        """
        formulas, names = compiled(self.formulas, library)
        values = [self.values[name] for name in names]

        def of_the_state(state: Any) -> tuple[Any, Any]:
            drift, noise = formulas(state, *values)
            return drift + 0 * state, noise * noise + 0 * state  # A constant gets the shape of the states.

        def of_the_logarithm(position: Any) -> tuple[Any, Any]:
            state = library.exp(position)
            drift, noise = formulas(state, *values)
            spread = (noise / state) ** 2
            return drift / state - spread / 2, spread

        return of_the_logarithm if self.logarithmic else of_the_state


def is_gaussian(drift: Expr, noise: Expr, logarithmic: bool) -> bool:
    """Whether the position has a linear drift and a constant noise, for all values of the parameters."""
    unit = X if logarithmic else 1
    slope = sympy.expand_mul(unit * sympy.expand_mul(drift / unit).diff(X))
    return not (slope.has(X) or sympy.expand_mul(noise / unit).has(X))


_STEPS = 3  # in a gap
_LEAST_SPAN = 1e-3  # times the counting error: the drift is linearised over no shorter a stretch


def _carried(coefficients: Coefficients, mean: Any, variance: Any, gap: Any, least: float, library: Any) -> Any:
    """The mean and the variance a gap later, and the factor by which a deviation from the mean has grown.

    In each step the drift is replaced by its secant across the law, and that linear equation is solved. The secant
    reaches at least `least` to either side. The arguments are numbers if `library` is `math`, and else arrays.
    """
    step = gap / _STEPS
    gain = 1.0
    _, spread = coefficients(mean)
    for _ in range(_STEPS):
        span = library.sqrt(variance + spread * step / 2 + least * least)
        drift_below, spread_below = coefficients(mean - span)
        drift_above, spread_above = coefficients(mean + span)
        spread = (spread_below + spread_above) / 2
        rate = (drift_above - drift_below) / (2 * span) * step + 1e-100  # It is divided by, so it must not be 0.
        growth = library.expm1(rate)
        mean = mean + (drift_below + drift_above) / 2 * step * growth / rate
        variance = variance * (1 + growth) ** 2 + spread * step * growth / rate * (1 + growth / 2)
        gain = gain * (1 + growth)
    return mean, variance, gain


class Kalman(NamedTuple):
    """Normal laws of the position, each as a row of means and a row of variances.

    `predicted` has that of each later stage given the counts before it, and `filtered` that of each stage given its
    own count too. `gains` has the growth of a deviation on each leg, and `terms` the log density of each later count.
    """

    predicted: Floats
    filtered: Floats
    gains: Floats
    terms: Floats

    def smoothed(self) -> Floats:
        """The laws given all the counts, by Rauch, Tung and Striebel's recursion."""
        laws = self.filtered.copy()
        smoother_gains = self.filtered[1, :-1] * self.gains / np.maximum(self.predicted[1], 1e-300)
        powers = np.array([1, 2])  # for the mean and for the variance
        for leg in reversed(range(len(smoother_gains))):
            laws[:, leg] += smoother_gains[leg] ** powers * (laws[:, leg + 1] - self.predicted[:, leg])
        return laws


def _leg_by_leg(stages: Stages, motion: Motion) -> tuple[Floats, Floats]:
    """Rows of predicted means, variances and gains; and rows of filtered means and variances."""
    counts = stages.positions.tolist()
    error_variances = np.square(stages.errors).tolist()
    coefficients = {inputs: motion.under(inputs).coefficients(math) for inputs in set(stages.inputs)}
    least = _LEAST_SPAN * float(stages.errors[stages.errors < math.inf].max())
    mean, variance = counts[0], error_variances[0]
    predicted = []
    filtered = [(mean, variance)]
    legs = zip(stages.inputs, stages.gaps.tolist(), counts[1:], error_variances[1:], strict=True)
    for inputs, gap, count, error_variance in legs:
        mean, variance, gain = _carried(coefficients[inputs], mean, variance, gap, least, math)
        predicted.append((mean, variance, gain))
        share = variance / (variance + error_variance)  # Kalman's gain, which is 0 at a stage without a count
        mean = mean + share * (count - mean)
        if share:
            variance = share * error_variance
        filtered.append((mean, variance))
    return np.array(predicted, float).reshape(-1, 3).T, np.array(filtered, float).T


def kalman(stages: Stages, motion: Motion) -> Kalman:
    """The filter through all stages. All is NaN if a mean leaves the states at which the formulas have values."""
    positions, errors = stages.positions, stages.errors
    with np.errstate(all="ignore"):
        if stages.is_exact:  # The legs are independent, so they are taken all at once.
            coefficients = motion.under(stages.input_columns).coefficients()  # each input as an array over the legs
            ahead = np.array(_carried(coefficients, positions[:-1], 0.0, stages.gaps, 0.0, np))
            filtered = np.array([positions, errors])
        else:
            try:
                ahead, filtered = _leg_by_leg(stages, motion)
            except (ArithmeticError, ValueError, TypeError):  # Python's floats raise these, or turn complex.
                ahead = np.full((3, len(positions) - 1), math.nan)
                filtered = np.full((2, len(positions)), math.nan)
        means, variances, gains = ahead
        terms = log_normal(positions[1:] - means, np.sqrt(variances + errors[1:] ** 2))
    is_counted = errors[1:] < math.inf
    return Kalman(ahead[:2], filtered, gains, np.where(is_counted, terms, 0))
