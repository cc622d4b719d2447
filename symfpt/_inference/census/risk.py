"""The risk of a counted population: the chance that it is at or below a size by some time, from its present state.

The *position* is log x, or x itself if the state may be negative, and the *level* is the position of that size. The
*present state* is the law of the true position at the last count, and a *horizon* is a time after that count. A *point*
has a coordinate for each free parameter of the fit, and a `Trial` is the model at a point with the census.

`Outlook.exactly` averages the passage's distribution function over the present state. `Outlook.roughly` puts Kalman's
filter and a birth-and-death *chain* in their place. It is cheap and smooth, and steers the search for the ends of the
risk's interval.

A `Motion` is the equation of the position in floats; its `coefficients` are the drift and the *spread*, noise².
`Dynamics` is the model in SymPy. A trial's `base.domain` is the range of the position, and its `stages` are the counts;
they are `absorbed` if the last ones are at an end such as 0.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from sympy import Expr

from ..._base.errors import AccuracyError, ParameterError
from ..._base.inputs import Floats, Number, choice, floats, refuse
from ..._expressions.parser import parse
from ..._expressions.variables import X
from ..._io.tables.sample import Sample
from ..._objects.passage.passage import Passage
from ..._objects.specification.access import law_of
from ..._objects.specification.dynamics import Dynamics
from ..search.extremes import Scale, logit
from ..times.terms import Rows
from .by_flow import flow_from
from .census_likelihood import CensusLikelihood
from .kalman import Coefficients, Motion, value_of
from .present_state import PresentState
from .trial import Trial

MAX_HORIZONS = 1_000
#: The lower end of an interval is not followed below this, and is then given as 0.
NEGLIGIBLE = 1e-15
_SURE = 1e-9  # a risk that the chain puts so near to 0 or 1 is taken as that, where the passage's law declines


class Risk(NamedTuple):
    """The chance of falling to a size within a horizon, as ``CensusFit.risk`` returns it.

    It unpacks as ``estimate, low, high``. For a list of horizons, each is an array with a value for each horizon.

    Attributes
    ----------
    estimate : float or ndarray
        The risk at the estimates of the parameters.
    low : float or ndarray
        The lower end of its profile-likelihood interval. One under 1e-15 is given as 0.
    high : float or ndarray
        The upper end.

    Examples
    --------
    >>> import symfpt as sf
    >>> census = sf.Census(range(12), [31, 27, 35, 40, 29, 22, 26, 33, 30, 24, 19, 25])
    >>> risk = sf.fit(census, sf.Gompertz(r=0.5, K=30, sigma=0.2), "K sigma").risk(15, 20)
    >>> risk.low < risk.estimate < risk.high
    True
    """

    estimate: Any
    low: Any
    high: Any


def scale_of_risk(sign: int) -> Scale:
    """The scale on which a risk is made least, for a negative `sign`, or greatest. It is flat very near 0, or 1."""
    return lambda risk: logit(max(risk, NEGLIGIBLE / 10) if sign < 0 else min(risk, 1 - _SURE))


def _formula(name: str, given: Number, dynamics: Dynamics) -> Expr:
    """The argument `name` as a formula. It may be `given` as a number, or as text in the parameters."""
    formula, names = parse(name, given, dynamics.state_name)
    if formula.has(X) or names.keys() - dynamics.parameters.keys():
        raise refuse(name, given, f"a number, or a formula in the parameters {', '.join(dynamics.parameters)}")
    return formula


_CELLS = 64  # the states of the chain
_SQUARINGS = 9  # it reaches the horizon in 2⁹ implicit Euler steps, by squaring one
_FLOOR = 1e-100  # its least chance, which keeps products from underflowing


def _by_a_chain(coefficients: Coefficients, state: Floats, level: float, top: float, horizon: float) -> float:
    """The risk for a birth-and-death chain near the diffusion, from a normal `state`: a mean and a variance.

    The chain runs from the `level` to well above that state, or to the `top` of the domain. Its risk is good to a few
    per cent, costs a twentieth of the exact law, and is smooth at any noise. The rates are Scharfetter and Gummel's,
    and all sums are of positive terms, so a tiny risk keeps its size.
    """
    from scipy.special import exprel, ndtr

    mean, deviation = state[0], math.sqrt(state[1])
    start = max(mean + 4 * deviation, level)
    _, spread_at_start = coefficients(np.array(start))
    top = min(top, start + (start - level) / 2 + 3 * math.sqrt(spread_at_start * horizon))
    nodes = level + (top - level) * np.linspace(0, 1, _CELLS) ** 1.5
    if not top > level:
        return 1.0
    middles = (nodes[1:] + nodes[:-1]) / 2
    spacings = np.diff(nodes)
    cells = np.diff([level, *middles, top])
    drift, spread = coefficients(middles)  # The spread is the square of the noise.
    spread = spread + 1e-3 * np.abs(drift) * spacings + _FLOOR
    peclet = 2 * drift * spacings / spread
    up = spread / (2 * spacings * cells[:-1] * exprel(-peclet))
    down = spread / (2 * spacings * cells[1:] * exprel(peclet))
    up[0] = 0  # The level absorbs.
    generator = np.diag(up, 1) + np.diag(down, -1) - np.diag(np.append(up, 0) + np.append(0, down))
    step = np.linalg.inv(np.eye(_CELLS) - horizon / 2**_SQUARINGS * generator.T)
    for _ in range(_SQUARINGS):
        step = np.maximum(step, _FLOOR) @ np.maximum(step, _FLOOR)
    risks = np.minimum(step[0], 1)
    # The state is blurred by half a cell, so that the risk is smooth even if the state is a point.
    blurred = math.hypot(deviation, np.interp(mean, middles, spacings) / 2)
    masses = np.diff([0, *ndtr((middles - mean) / blurred), 1])
    return float(risks @ masses)


def _lowest_safe(motion: Motion, level: float, horizons: Floats, domain: Floats) -> Floats:
    """For each horizon, the position above which a population without noise stays above the level until then."""
    drift, _ = motion.without_noise().coefficients()(np.array(level))
    if not drift < 0:  # Paths never cross where they do not fall.
        return np.full(len(horizons), level)
    return flow_from(motion, level, -horizons, domain)


def _fall(dynamics: Dynamics, start: Any, below: float) -> Passage:
    """The passage from a `start`, a size or a law, down to the size `below`. A regular upper end reflects."""
    low, high = dynamics.bounds
    is_regular = high.is_finite and dynamics.sde(1).boundary(True).name == "regular"
    level = low if below <= low else below
    return dynamics.model.first_passage(start, level, direction="down", reflect=high if is_regular else None)


def _cdfs(dynamics: Dynamics, starts: Floats, below: float, horizons: Floats) -> Floats:
    """For each size in the rising `starts`, a row with its risks of falling to `below` by the horizons."""
    passage = _fall(dynamics, float(starts[0]), below)
    if law_of(passage).impossible:  # No path reaches that end.
        return np.zeros((len(starts), len(horizons)))
    if len(starts) == 1:
        return passage.distribution().cdf(horizons)[None]
    # Each pair of a start and a horizon is posed as a row of passage times, so that one inversion serves them all.
    pairs = Sample(np.tile(horizons, len(starts)), lower=0, x0=np.repeat(starts, len(horizons)))
    risks = Rows(pairs, np.arange(len(pairs))).cdfs_in_one_pass(passage).reshape(len(starts), -1)
    # A risk falls as the start rises, so one that is in doubt lies between its neighbours.
    at_most = np.nan_to_num(np.fmin.accumulate(risks), nan=1)
    at_least = np.nan_to_num(np.fmax.accumulate(risks[::-1])[::-1], nan=0)
    if ((at_most - at_least)[np.isnan(risks)] > _TOLERANCE / 10).any():
        raise AccuracyError("the risk from some present sizes is beyond floats, since the noise is so weak")
    return np.where(np.isnan(risks), at_least, risks)


_NODE_COUNTS = (24, 48, 96)  # of Gauss's rule over the present state, in turn
_TOLERANCE = 1e-5  # of its last change
_ROUGH_TOLERANCE = 1e-3  # the same at the end of an interval


@dataclass(frozen=True)
class Outlook:
    """The question of a risk: the size `below`, the `horizons`, and the parameters that are set for the `future`."""

    likelihood: CensusLikelihood
    below: Expr
    horizons: Floats
    future: dict[str, Expr]

    def _changes(self, trial: Trial) -> dict[str, float]:
        """The values of the parameters that are set for the future."""
        return {name: value_of(formula, trial.motion.values) for name, formula in self.future.items()}

    def motion(self, trial: Trial) -> Motion:
        """The equation from the last count on."""
        return trial.motion.under(self._changes(trial))

    def dynamics(self, point: Floats) -> Dynamics:
        """The model from the last count on."""
        return self.likelihood.dynamics(point).replaced(self._changes(self.likelihood.trial(point)))

    def size(self, trial: Trial) -> float:
        """The size `below` as a number."""
        return value_of(self.below, self.motion(trial).values)

    def _level(self, trial: Trial) -> float:
        """The position of the level. One at or beyond 0 stands far below any count."""
        size = self.size(trial)
        lowest, _ = trial.base.domain
        if not trial.stages.logarithmic:
            return max(size, lowest)
        return math.log(size) if size > 0 else max(lowest, trial.stages.positions.min() - 12)

    def roughly(self, point: Floats, horizon: float) -> float:
        """The risk by one horizon, by Kalman's filter and a chain; only to find where the risk is least or greatest."""
        trial = self.likelihood.trial(point)
        state = trial.kalman.filtered[:, -1]
        _, top = trial.base.domain
        with np.errstate(all="ignore"):
            return _by_a_chain(self.motion(trial).coefficients(), state, self._level(trial), top, horizon)

    def is_noiseless(self, trial: Trial, rough: bool) -> bool:
        """Whether the future has no noise, or no more than a past noise that the counts do not feel."""
        last = trial.stages.positions[-1:]
        _, past = trial.motion.coefficients()(last)
        _, future = self.motion(trial).coefficients()(last)
        return bool(future == 0 or (future <= past and trial.is_noiseless(rough)))

    def _averaged(self, dynamics: Dynamics, trial: Trial, state: PresentState, rough: bool) -> Floats:
        """The mean of the risks over the present state. What is already below the level has arrived."""
        level = self._level(trial)
        size = self.size(trial)
        tolerance = _ROUGH_TOLERANCE if rough else _TOLERANCE
        arrived = state.cdf(level)
        before = np.array(math.nan)
        for count in _NODE_COUNTS:
            positions, shares = state.rule_above(level, count)
            if not len(positions):
                return np.full(len(self.horizons), arrived)
            risks = arrived + shares @ _cdfs(dynamics, trial.stages.states(positions), size, self.horizons)
            if state.is_point or np.abs(risks - before).max() < tolerance:
                return risks.clip(0, 1)
            before = risks
        raise AccuracyError("the risk changes too sharply with the present size, since the noise is so weak")

    def _marched(self, dynamics: Dynamics, trial: Trial, state: PresentState) -> Floats:
        """The same by the forward equation, with the part of the present state above the level as a random start.

        It serves at weak noise, where the risk changes sharply with the start, and where a stable size holds paths for
        so long that the law from a single start is beyond floats. Its error is absolute, so it loses a tiny risk.
        """
        level = self._level(trial)
        arrived = state.cdf(level)
        start = state.given_above(level).of_the_size(trial.stages.logarithmic)
        later = _fall(dynamics, start, self.size(trial)).distribution().cdf(self.horizons)
        return arrived + (1 - arrived) * later

    def exactly(self, point: Floats, rough: bool = False) -> Floats:
        """The risk by each horizon. A `rough` one is for the end of an interval."""
        trial = self.likelihood.trial(point)
        if absorbed := trial.stages.absorbed:
            return np.full(len(self.horizons), float(absorbed.end <= self.size(trial)))
        state = self.likelihood.present_state(point, rough)
        with np.errstate(all="ignore"):
            if self.is_noiseless(trial, rough):
                safe = _lowest_safe(self.motion(trial), self._level(trial), self.horizons, trial.base.domain)
                return np.array([state.cdf(each) for each in safe])
            dynamics = self.dynamics(point)
            try:
                return self._averaged(dynamics, trial, state, rough)
            except AccuracyError:
                guesses = np.array([self.roughly(point, horizon) for horizon in self.horizons])
                if (np.minimum(guesses, 1 - guesses) < _SURE).all():
                    return guesses.round()
                if state.is_point:
                    raise
            return self._marched(dynamics, trial, state)


def outlook(
    likelihood: CensusLikelihood, point: Floats, below: Number, horizon: Any, values: Mapping[str, Number]
) -> Outlook:
    """The arguments of `risk`, checked at the estimate."""
    dynamics = likelihood.base.dynamics
    horizons = floats("horizon", horizon)
    is_short_list = horizons.ndim <= 1 and 0 < horizons.size <= MAX_HORIZONS
    are_times = ((horizons > 0) & (horizons < math.inf)).all()
    if not (is_short_list and are_times):
        raise refuse("horizon", horizon, f"a positive time, or a list of at most {MAX_HORIZONS:,}")
    names = [choice("the name of a value for the future", name, dynamics.parameters) for name in values]
    future = {name: _formula(name, values[name], dynamics) for name in names}
    asked = Outlook(likelihood, _formula("below", below, dynamics), horizons.ravel(), future)
    asked.dynamics(point)  # It refuses a future value that the model does not allow.
    size = asked.size(likelihood.trial(point))
    if not size >= dynamics.bounds[0]:
        raise ParameterError(f"below must be a size in the model's domain, but it is {size:.6g} at the estimates")
    return asked
