"""The log-likelihood of a census as a function of the free parameters: the `Objective` of a fit.

A *point* has a coordinate for each free parameter: for a positive one, the logarithm of its ratio to its start. A
coordinate of ±`LIMIT` stands for 0 or infinity. The counting error may be free too, under the name `ERROR`. A `Trial`
is the model at a point with the census, and computes the *terms*: the log density of each count given the earlier ones.
The *guide* is the same objective by Kalman's filter, which is approximate and far cheaper.

The *position* is log x, or x itself if the state may be negative. A *stage* is a time of a count or of a change of
*inputs*, which are recorded parameters, and a *gap* is the time from one stage to the next.

A *census* is one population, counted over time, and a *route* is a method of computing its likelihood. `_splits`
says whether that is Strang's splitting. `base` holds the starting model's formulas, in the state X; it `is_gaussian` if
Kalman's filter is exact. A *rough* term is good enough for a search. `Objective` documents the methods that it needs.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from sympy import S

from ..._base.caching import cached_property
from ..._base.errors import AccuracyError, ParameterError
from ..._base.inputs import Floats, refuse
from ..._base.numbers import to_float
from ..._expressions.building import substituted
from ..._expressions.compiling import in_floats
from ..._expressions.variables import X
from ..._objects.models.base import Model, dynamics_of_model
from ..._objects.passage.passage import Passage
from ..._objects.specification.dynamics import Dynamics
from ..search.nesting import is_special_case
from ..search.objective import LIMIT, Bounds, FreeParameter, Objective
from ..sweep import evaluate
from .counts import Census, errors_of, same_counts, stages_for
from .forecasts import recounted
from .present_state import PresentState
from .stages import Stages
from .trial import Formulation, Trial

ERROR = "error"
_FIRST_ERROR = 0.4  # a free error without a value starts at this times the typical move of the counts
_MOST_ERROR = 20  # it may not exceed this times their range


@dataclass(frozen=True)
class CensusLikelihood(Objective[Model]):
    """The objective for a `census`. The model `start` has the fixed values and the starting values of the free ones.

    If it is to go `by_kalman`, it is the guide of the exact one.
    """

    census: Census
    start: Model
    free: tuple[str, ...]
    bounds: Bounds = ()
    by_kalman: bool = False

    without_noise = (
        "the noise is heading for 0, as it does when exact counts are too few to leave anything for it to explain; "
        "fix the noise, or give the counts an error"
    )

    def __reduce__(self) -> tuple[Any, ...]:
        return CensusLikelihood, (self.census, self.start, self.free, self.bounds)

    @cached_property
    def guide(self) -> "CensusLikelihood | None":
        if self.by_kalman or self.base.is_gaussian:
            return None
        guide = replace(self, by_kalman=True)
        # The guide takes over what is cached, so that a point means the same to both.
        vars(guide).update(base=self.base, stages=self.stages, _parameters=self._parameters)
        return guide

    @property
    def written(self) -> Dynamics:
        return self.base.dynamics

    @cached_property
    def base(self) -> Formulation:
        return Formulation(dynamics_of_model(self.start))

    @cached_property
    def stages(self) -> Stages:
        """The census with its own errors."""
        return stages_for(self.census, self.base.dynamics)

    @cached_property
    def weights(self) -> Floats:
        return np.ones(int((~np.isnan(self.census.sizes)).sum()) - 1)

    @cached_property
    def typical_move(self) -> float:
        """The root mean square of the changes in position from one stage to the next."""
        return math.sqrt(np.mean(np.diff(self.stages.positions) ** 2)) if self.stages.inputs else 0.0

    @cached_property
    def _splits(self) -> bool | None:
        """The route of a whole search is chosen at its start. Kalman's filter needs no choice."""
        return None if self.base.is_gaussian else self.trial(np.zeros(len(self.free))).may_split()

    def parameter(self, name: str) -> FreeParameter:
        if name == ERROR:
            return FreeParameter(float(errors_of(self.census).max()) or _FIRST_ERROR * self.typical_move)
        value = self.base.values[name]
        is_real = self.base.dynamics.domain(name) == "real" or self.is_let_below_0(name)
        return FreeParameter(value, self._unit(name) if is_real else None)

    def _unit(self, name: str) -> float:
        """The unit of a real parameter: what changes the drift so much as to make a typical move in a typical gap."""
        stages = self.stages
        drift, _ = self.base.formulas
        states = stages.states(stages.positions)
        largest_inputs = {key: np.abs(values).max() for key, values in self.census.inputs.items()}
        parameters = self.base.dynamics.replaced(largest_inputs).parameters
        named = {symbol: parameters[symbol.name] for symbol in drift.free_symbols - {X}}
        derivative = sum((drift.diff(symbol) for symbol in named if symbol.name == name), S.Zero)
        with np.errstate(all="ignore"):
            in_the_size = in_floats(substituted(derivative, named))(states)
            in_the_position = in_the_size / states if stages.logarithmic else in_the_size
            unit = float(self.typical_move / (np.abs(in_the_position).mean() * np.median(stages.gaps)))
        if not unit < math.inf:  # The drift does not depend on it.
            unit = 0.0
        return max(abs(self.base.values[name]), unit) or 1.0

    def _changes(self, point: Floats) -> dict[str, float]:
        """The model's free parameters at a point."""
        return {name: value for name, value in self.values_of(point).items() if name != ERROR}

    def dynamics(self, point: Floats) -> Dynamics:
        """The model at a point. A limit is put in exactly where the model can hold it: K = ∞, and no noise."""
        dynamics = self.base.dynamics
        changes = self._changes(point)
        may_be_0 = set()
        for name, coordinate in zip(self.free, point, strict=True):
            if name == ERROR:
                continue
            # `domain` has the values that a fit may try, and `range` those that the model allows.
            if coordinate >= LIMIT and "infinite" in dynamics.domain(name):
                changes[name] = math.inf
            elif coordinate <= -LIMIT and dynamics.range(name) != dynamics.domain(name):
                may_be_0.add(name)  # It is positive only since it started so.
        _, noise = self.base.formulas
        if substituted(noise, {symbol: S.Zero for symbol in noise.free_symbols if symbol.name in may_be_0}) == 0:
            changes |= dict.fromkeys(may_be_0 & self._noise_names, 0.0)
        return dynamics.replaced(changes)

    def subject(self, point: Floats, label: str | None = None) -> Model:
        return self.dynamics(point).model

    def errors(self, point: Floats) -> Floats:
        """The counting error of each row, at a point."""
        if ERROR not in self.free:
            return errors_of(self.census)
        error = self.values_of(point)[ERROR]
        negligible = math.exp(-LIMIT / 1.5) * self.typical_move
        return np.full(len(self.census), error if error > negligible else 0.0)

    def check_counts(self, point: Floats) -> None:
        """Refuse a count that has no likelihood under the model at a point."""
        self.trial(point).check_counts()

    def present_state(self, point: Floats, rough: bool = False) -> PresentState:
        """The law of the true position at the last count, given all counts."""
        last = self.trial(point).filter(rough, self._splits if rough else None).last
        return PresentState(last, self.base.domain)

    def trial(self, point: Floats) -> Trial:
        """The model and the census at a point."""
        stages = self.stages
        if ERROR in self.free:
            errors = self.errors(point)
            if errors[0] > _MOST_ERROR * (np.ptp(stages.positions) or 1):
                raise AccuracyError("the counting error is out of all proportion to the counts")
            if len(stages.repeats):  # Counts at one time must be merged again.
                stages = stages_for(self.census, self.base.dynamics, errors)
            else:
                stages = stages.with_error(errors[0])
        return Trial(self.base, stages, self._changes(point))

    def terms(self, point: Floats, rough: bool = False) -> Floats:
        trial = self.trial(point)
        if self.by_kalman:
            return trial.in_sizes(trial.kalman_terms)
        if rough:
            return trial.terms(rough, self._splits)
        # The model itself is made, so that whatever a user's model is checked for holds of the estimates too.
        return Trial(Formulation(self.dynamics(point)), trial.stages, {}).terms()

    def scatter(self, point: Floats) -> float:
        """The root mean square of how far the counts fall from their predictions, or else of their moves."""
        trial = self.trial(point)
        predictions, _ = trial.kalman.predicted
        counted = trial.stages.errors[1:] < math.inf
        misses = (trial.stages.positions[1:] - predictions)[counted]
        return float(np.fmin(np.sqrt(np.mean(misses**2)), self.typical_move)) or self.typical_move

    def weakness(self, point: Floats) -> float:
        """The square of the typical move over that of the noise in a gap. With counting error the noise may vanish."""
        if self.errors(point).any() or not self.stages.inputs:
            return 0.0
        trial = self.trial(point)
        with np.errstate(all="ignore"):
            ratio = self.typical_move**2 / np.mean(trial.noise[1:] ** 2 * trial.stages.gaps)
        return float(ratio) if ratio < math.inf else math.inf

    @cached_property
    def _noise_names(self) -> set[str]:
        """The parameters that only the noise has."""
        drift, noise = ({symbol.name for symbol in each.free_symbols - {X}} for each in self.base.formulas)
        return noise - drift

    def noise_times(self, point: Floats, factor: float) -> Floats:
        """The point with each positive parameter that only the noise has multiplied by a factor."""
        scales_the_noise = self.logarithmic & np.isin(self.free, list(self._noise_names))
        return point + np.where(scales_the_noise, math.log(factor), 0)

    def resampled(self, point: Floats, rng: "np.random.Generator") -> Self | None:
        census = self.census
        sizes = recounted(census, self.trial(point), self.errors(point), rng)
        died_at_once = self.stages.logarithmic and len(np.unique(census.times[sizes > 0])) < 2
        if np.isinf(sizes).any() or died_at_once:
            return None
        again = replace(self, census=Census(census.times, sizes, error=census.error, inputs=census.inputs))
        vars(again)["_parameters"] = self._parameters  # A point must mean the same, and units come from the counts.
        return again

    def measure(self, quantity: str | Callable[[Model], Any]) -> Callable[[Model], dict[str, Any]]:
        if not callable(quantity):
            example = "lambda m: m.first_passage(16, 5).distribution().cdf(50)"
            raise refuse("quantity", quantity, f"a function of the model, such as {example}")
        return lambda model: evaluate(model, quantity, None)

    def _stand_in(self, model: Model) -> Passage:
        """A passage across the counts that stands for the model, with each input at a value that is not round."""
        states = self.stages.states(np.quantile(self.stages.positions, [0.9, 0.1]))
        passage = model.first_passage(*states.tolist())
        mixed = {name: x.min() + np.ptp(x) / math.sqrt(2) for name, x in self.census.inputs.items()}
        return passage.replace(**mixed) if mixed else passage

    def _errors_nest(self, larger: "CensusLikelihood") -> bool:
        """Whether this fit's counting errors are among those that the larger one allows."""
        if ERROR in larger.free:
            return ERROR in self.free or not isinstance(self.census.error, np.ndarray)
        return ERROR not in self.free and np.array_equal(errors_of(self.census), errors_of(larger.census))

    def _model_nests(self, larger: "CensusLikelihood", point: Floats) -> bool:
        """Whether the model at a point is the larger fit's at some values of its free parameters."""
        if self.stages.logarithmic != larger.stages.logarithmic:
            return False
        small_passage = self._stand_in(self.subject(point))
        return is_special_case(small_passage, larger._stand_in(larger.start), set(larger.free) - {ERROR})

    def check_nested(self, larger: Objective[Any], point: Floats) -> None:
        if not (isinstance(larger, CensusLikelihood) and same_counts(self.census, larger.census)):
            raise ParameterError("compare() needs two fits to the same data")
        if len(self.free) == len(larger.free):
            raise ParameterError(
                "compare() needs nested fits, but these have equally many parameters; compare their aic"
            )
        inputs_nest = all(
            np.array_equal(x, larger.census.inputs.get(name, ())) for name, x in self.census.inputs.items()
        )
        if not (self._errors_nest(larger) and inputs_nest and self._model_nests(larger, point)):
            raise ParameterError(
                "compare() needs nested fits: the one with fewer parameters must be the other with some of them "
                "fixed; otherwise compare their aic"
            )


def likelihood_of(census: Census, start: Model, free: tuple[str, ...], bounds: Bounds) -> CensusLikelihood:
    """The objective, once all is checked that can be before a search."""
    likelihood = CensusLikelihood(census, start, free, bounds)
    dynamics = dynamics_of_model(start)
    if ERROR in free and ERROR in start.parameters:
        raise ParameterError("in a fit to a census, error is the counting error; give the parameter another name")
    if ERROR in free and isinstance(census.error, np.ndarray):
        raise ParameterError("error cannot be free, since the census gives each row its own; give one number, or none")
    for name in free:
        if name == ERROR:
            continue
        if name in census.inputs:
            raise ParameterError(f"{name} cannot be free, since the census gives it a value for each row")
        value = to_float(start.parameters[name])
        if not math.isfinite(value) or (value == 0 and dynamics.domain(name) != "real"):
            raise refuse(f"the starting value of the free {name}", start.parameters[name], "positive and finite")
    terms = len(likelihood.weights) - likelihood.stages.certain_counts  # Those only repeat an absorption.
    if terms < len(free):
        raise ParameterError(f"{len(free)} parameters need {len(free) + 1} counts at least, and there are {terms + 1}")
    if not likelihood.typical_move:
        raise ParameterError("the positive counts never change, so the likelihood has no maximum")
    return likelihood
