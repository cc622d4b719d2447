"""The log-likelihood of a census under a model: by the splitting where that serves, else by the transition law."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from sympy import Expr, S

from ..._basics.caching import cached_property
from ..._basics.errors import AccuracyError, ParameterError
from ..._basics.inputs import Floats, shown
from ..._basics.numbers import to_float
from ..._basics.threads import one_thread
from ..._diffusion.sde import Sde
from ..._expressions.variables import X
from ..._floats.table import Rough, Untabulated
from ..._passage.dynamics import Dynamics
from ..._samples.sample import Sample
from ..terms import Rows
from . import by_splitting, by_transitions
from .filtering import Ending, Filtered
from .splitting import Declined
from .stages import Inputs, Stages
from .unit_noise import UnitNoise, is_smooth, unit_noise

_NARROW = 0.02  # a feature of less than this share of the noise over a gap might fall between the splitting's points


def is_logarithmic(dynamics: Dynamics) -> bool:
    """Whether the states are positive, so that the counting error is one of the logarithm."""
    return to_float(dynamics.bounds[0]) >= 0


@dataclass(frozen=True)
class Formulation:
    """A model with numbers, as the splitting takes it. It is worked out once for a whole search."""

    dynamics: Dynamics

    @cached_property
    def formulas(self) -> tuple[Expr, Expr]:
        return self.dynamics.written(X)

    @cached_property
    def values(self) -> dict[str, float]:
        return {name: to_float(value) for name, value in self.dynamics.parameters.items()}

    @cached_property
    def splits(self) -> bool:
        """Whether the formulas are smooth, and the position ranges over the whole line."""
        low, high = self.dynamics.bounds
        return low in (0, S.NegativeInfinity) and high == S.Infinity and is_smooth(*self.formulas)

    @cached_property
    def may_have_features(self) -> bool:
        """Whether the formulas are more than polynomials, which cannot change quickly and change back."""
        return not all(formula.is_polynomial(X) for formula in self.formulas)

    def has_constant_noise(self, logarithmic: bool) -> bool:
        """Whether the position's noise is constant. Where the splitting then fails, the transition law is dearer."""
        return not (self.formulas[1] / X ** int(logarithmic)).has(X)


@dataclass(frozen=True)
class Trial:
    """A model with `changes` to some parameters. SymPy sees them only if the transition law is needed."""

    base: Formulation
    stages: Stages
    changes: Mapping[str, float]
    _made: dict[Inputs, Dynamics] = field(default_factory=dict)

    def dynamics(self, inputs: Inputs) -> Dynamics:
        if inputs not in self._made:
            changes = {**self.changes, **dict(inputs)}
            self._made[inputs] = self.base.dynamics.replaced(changes) if changes else self.base.dynamics
        return self._made[inputs]

    def sde(self, inputs: Inputs) -> Sde:
        return self.dynamics(inputs).sde(S.One)

    def unit_noise(self, inputs: Inputs) -> UnitNoise:
        values = {**self.base.values, **self.changes, **dict(inputs)}
        return unit_noise(*self.base.formulas, values, self.stages.logarithmic)

    def has_narrow_feature(self) -> bool:
        """Whether the drift or the noise has a feature that the splitting could overlook. The families have none."""
        stages = self.stages
        if not self.base.may_have_features:
            return False
        for sde in map(self.sde, dict.fromkeys(stages.inputs)):
            if not sde.normal_form and sde.landmarks:
                places, widths = np.array(sde.landmarks).T
                with np.errstate(all="ignore"):
                    if (widths**2 * sde.coefficients(places)[1] < 2 * _NARROW**2 * stages.gaps.max()).any():
                        return True
        return False

    def _ending(self, rough: bool) -> Ending | None:
        """The log probability of absorption on the last leg, if that leads to a count at an end."""
        if (stages := self.stages).absorbed is None:
            return None
        end, _, gap, inputs = stages.absorbed
        dynamics, sde = self.dynamics(inputs), self.sde(inputs)
        up = end == to_float(sde.high)
        level = sde.high if up else sde.low
        if (kind := sde.boundary(up).name if to_float(level) == end else None) != "exit":
            raise ParameterError(
                f"the count of {end:g} at the time {stages.times[-1] + gap:.10g} has no likelihood, since the model "
                f"{'reflects there' if kind == 'regular' else 'never gets there'}. Mark it as missing, or use a model "
                "that can die out, such as one with the noise sigma*sqrt(x)"
            )

        def log_absorption(positions: Floats) -> Floats:
            starts = stages.states(positions)
            within_gap = Sample(np.full(len(starts), gap), lower=0, x0=starts)
            passage = dynamics.model.first_passage(float(starts[0]), level)
            return Rows(within_gap, np.arange(len(starts))).terms(passage, Rough if rough else Untabulated, None)

        return log_absorption

    def _check_domain(self) -> None:
        stages = self.stages
        states = stages.states(stages.positions)
        for inputs in dict.fromkeys(stages.inputs):
            low, high = self.dynamics(inputs).bounds
            own = np.array([each == inputs for each in stages.inputs])
            outside = (states <= to_float(low)) | (states >= to_float(high))
            if (outside := outside & (stages.errors == 0) & (np.append(own, False) | np.append(False, own))).any():
                raise ParameterError(
                    f"the size {states[outside][0]:.10g} at the time {stages.times[outside][0]:.10g} is not inside "
                    f"the model's domain, from {shown(low)} to {shown(high)}"
                )

    def _exact(self, splits: bool, ending: Ending | None, rough: bool) -> Floats:
        stages, positions = self.stages, self.stages.positions
        terms = np.full(len(stages.inputs), math.nan)
        if splits:
            terms = by_splitting.exact_terms(stages, self.unit_noise, rough)
        if len(legs := np.flatnonzero(np.isnan(terms))):
            self._check_domain()
            terms[legs] = by_transitions.exact_terms(stages, self.sde, legs, rough)
        return np.append(terms, ending(positions[-1:])) if ending else terms

    def filter(self, rough: bool, splits: bool | None = None) -> Filtered:
        """The terms in the position for each leg, and the law at each stage. `splits` forces a route, for tests."""
        stages, ending = self.stages, self._ending(rough)
        if splits is None:
            splits = self.base.splits and (rough or not self.has_narrow_feature())
        with np.errstate(all="ignore"), one_thread():
            if stages.is_exact:
                return Filtered(self._exact(splits, ending, rough)[None], [])
            if splits:
                try:
                    return by_splitting.filter_terms(stages, self.unit_noise, ending, rough)
                except Declined:
                    if rough and self.base.has_constant_noise(stages.logarithmic):
                        raise AccuracyError("the noise is too weak against the drift or the counting error") from None
            self._check_domain()
            return by_transitions.filter_terms(stages, self.sde, ending, rough)

    def terms(self, rough: bool = False, splits: bool | None = None) -> Floats:
        """The log-likelihood of each count after the first, as a density in the size; their sum is the census's."""
        stages, found = self.stages, self.filter(rough, splits).terms[0]
        if np.isnan(found).any():
            raise AccuracyError("the likelihood is beyond the range of floats at these values")
        # A stage without a count has no term of its own, but for what its window leaves out.
        counted = np.flatnonzero(stages.errors < math.inf)
        terms = np.add.reduceat(found[: counted[-1]], counted[:-1]) - stages.positions[counted[1:]] * stages.logarithmic
        return np.concatenate([terms, stages.repeats, found[counted[-1] :], np.zeros(stages.certain_counts)])
