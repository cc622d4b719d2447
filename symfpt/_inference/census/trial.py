"""`Trial`: the log-likelihood of a census under one model, by the quickest route that is exact for it.

The *position* is log x, or x itself if the state may be negative; a count measures it with a normal error. A *stage* is
a time of a count or of a change of *inputs*, which are recorded parameters; a *leg* leads from one stage to the next,
over a *gap*. A *term* is the log density of a count given the earlier ones, and a *rough* result is good enough for a
search. If the last counts are at an end that absorbs, such as 0, the *ending* is the log probability of that.

The routes, from the quickest:

- Kalman's filter, if the position has a linear drift and a constant noise.
- The flow of the drift, if the noise is absent, or weak against the counting error.
- Strang's splitting, if the formulas are smooth and the position ranges over the whole line.
- The general transition law, which serves wherever the others decline.

A *census* is one population, counted over time. A stage's error is 0 for an exact count, and infinite without a count.
A *window* is the stretch in which a filter looks for a stage's true position. A route that cannot serve raises
`Declined`. X is the state, and the *spread* is noise². The *families* are the standard diffusions with hypergeometric
solutions, and a `normal_form` reduces a model to one.
"""

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np
from sympy import Expr, S

from ..._base.caching import cached_property
from ..._base.errors import AccuracyError, ParameterError
from ..._base.inputs import Floats, shown
from ..._base.numbers import to_float
from ..._base.threads import one_thread
from ..._diffusion.families import Kummer
from ..._diffusion.sde import Sde
from ..._expressions.variables import X
from ..._io.tables.sample import Sample
from ..._laws.inversion.table import Rough, Untabulated
from ..._objects.specification.dynamics import Dynamics
from ..times.terms import Rows
from . import by_splitting, by_transitions
from .by_flow import filter_with_weak_noise, filter_without_noise
from .filtering import WINDOW, Ending, LastLaw, Total, Windows, around_the_counts
from .kalman import Kalman, Motion, is_gaussian, kalman
from .splitting import Declined
from .stages import Inputs, Stages
from .unit_noise import UnitNoise, is_smooth, unit_noise

_NARROW = 0.02  # a feature of less than this share of the noise over a gap might fall between the splitting's points
# The noise is left to Kalman's filter if it hardly changes the log-likelihood. That filter has the change right to a
# few per cent.
_UNFELT = 1e-7  # the change that is allowed in a result
_HARDLY_FELT = 0.02  # and that in a search
_WEAK = 2.0  # from this ratio of the counting error to the noise over a gap, the flow is quicker than the splitting
_SCAN = np.linspace(0, 1, 200)  # where the drift's zeros are sought, across all windows


def is_logarithmic(dynamics: Dynamics) -> bool:
    """Whether the states are positive, so that the counting error is one of the logarithm."""
    return to_float(dynamics.bounds[0]) >= 0


@dataclass(frozen=True)
class Formulation:
    """What the formulas of a model show of the routes that serve it. It is worked out once for a whole search."""

    dynamics: Dynamics

    @cached_property
    def formulas(self) -> tuple[Expr, Expr]:
        """The drift and the noise of the state, with the parameters as symbols."""
        return self.dynamics.written(X)

    @cached_property
    def values(self) -> dict[str, float]:
        return {name: to_float(value) for name, value in self.dynamics.parameters.items()}

    @cached_property
    def domain(self) -> Floats:
        """The least and the greatest position."""
        ends = np.array(list(map(to_float, self.dynamics.bounds)))
        with np.errstate(divide="ignore"):
            return np.log(ends) if is_logarithmic(self.dynamics) else ends

    @cached_property
    def splits(self) -> bool:
        """Whether the formulas are smooth, and the position ranges over the whole line."""
        return bool(np.isinf(self.domain).all()) and is_smooth(*self.formulas)

    @cached_property
    def is_gaussian(self) -> bool:
        """Whether Kalman's filter is exact."""
        return self.splits and is_gaussian(*self.formulas, is_logarithmic(self.dynamics))

    @cached_property
    def may_have_features(self) -> bool:
        """Whether the formulas are more than polynomials, which cannot change quickly and change back."""
        return not all(formula.is_polynomial(X) for formula in self.formulas)

    def has_constant_noise(self, logarithmic: bool) -> bool:
        """Whether the position's noise is constant. Where the splitting then fails, the transition law is dearer."""
        _, noise = self.formulas
        return not (noise / X if logarithmic else noise).has(X)


class Filtering(NamedTuple):
    """The log density of each later position given the counts before it, and then that of any absorption.

    With counting error only their sum is exact. `last` is the law of the last position.
    """

    terms: Floats
    last: LastLaw


@dataclass(frozen=True)
class Trial:
    """A model with `changes` to some parameters. SymPy sees them only if the transition law is needed."""

    base: Formulation
    stages: Stages
    changes: Mapping[str, float]
    _dynamics_by_inputs: dict[Inputs, Dynamics] = field(default_factory=dict)

    def dynamics(self, inputs: Inputs) -> Dynamics:
        """The model on a leg with these inputs."""
        if inputs not in self._dynamics_by_inputs:
            changes = {**self.changes, **dict(inputs)}
            self._dynamics_by_inputs[inputs] = self.base.dynamics.replaced(changes) if changes else self.base.dynamics
        return self._dynamics_by_inputs[inputs]

    def sde(self, inputs: Inputs) -> Sde:
        return self.dynamics(inputs).sde(S.One)

    @cached_property
    def motion(self) -> Motion:
        """The equation of the position, in floats."""
        return Motion(self.base.formulas, {**self.base.values, **self.changes}, self.stages.logarithmic)

    def unit_noise(self, inputs: Inputs) -> UnitNoise:
        """The model on a leg with these inputs, in Lamperti's coordinate."""
        return unit_noise(*self.motion.formulas, self.motion.under(inputs).values, self.stages.logarithmic)

    @cached_property
    def kalman(self) -> Kalman:
        return kalman(self.stages, self.motion)

    @cached_property
    def effect_of_noise(self) -> float:
        """By how much the noise changes the terms in all, by Kalman's filter; infinite if they need it."""
        if self.stages.absorbed or not self.stages.errors.all():
            return math.inf
        effect = np.abs(self.kalman.terms - self._noiseless_kalman.terms).sum()
        if effect < math.inf:
            return float(effect)
        return math.inf if self.noise.any() else 0.0

    def is_noiseless(self, rough: bool) -> bool:
        """Whether the noise is too weak to be felt: in a result, or if `rough`, in a search."""
        return self.effect_of_noise < (_HARDLY_FELT if rough else _UNFELT)

    @cached_property
    def _noiseless_kalman(self) -> Kalman:
        return kalman(self.stages, self.motion.without_noise())

    @cached_property
    def noise(self) -> Floats:
        """The noise of the position at each stage, in unit time: the less of those on its two legs."""
        stages = self.stages
        low, high = self.base.domain
        margin = min(stages.errors.min(), (high - low) / 2)  # A count with an error may lie outside the domain.
        positions = stages.positions.clip(np.nextafter(low, high) + margin, np.nextafter(high, low) - margin)
        with np.errstate(all="ignore"):
            if stages.absorbed and not stages.inputs:  # The only leg is that to the absorption.
                _, spread = self.motion.under(stages.absorbed.inputs).coefficients()(positions)
                return np.sqrt(spread)
            coefficients = self.motion.under(stages.input_columns).coefficients()
            _, leaving = coefficients(positions[:-1])
            _, arriving = coefficients(positions[1:])
        return np.sqrt(np.minimum(np.append(leaving, math.inf), np.append(math.inf, arriving)))

    def has_narrow_feature(self) -> bool:
        """Whether the drift or the noise has a feature that the splitting could overlook. The families have none."""
        stages = self.stages
        if not (self.base.may_have_features and self.noise.any()):
            return False
        for sde in map(self.sde, dict.fromkeys(stages.inputs)):
            if sde.normal_form or not sde.landmarks:
                continue
            # The landmarks are the places and widths of narrow features. The second coefficient is 2/noise² there.
            places, widths = np.array(sde.landmarks).T
            with np.errstate(all="ignore"):
                is_narrow = widths**2 * sde.coefficients(places)[1] < 2 * _NARROW**2 * stages.gaps.max()
            if is_narrow.any():
                return True
        return False

    def _is_fellers(self) -> bool:
        """Whether the model has Feller's transition density, a closed form in a Bessel function."""
        form = self.sde(()).normal_form
        # Kummer's family is Feller's process. Without `inner_ends`, the model has that family's whole domain.
        return form is not None and type(form.family) is Kummer and form.inner_ends == (None, None)

    def may_split(self) -> bool:
        """Whether the splitting serves. Between exact counts, Feller's closed form is a hundred times as quick."""
        has_plain_legs = self.stages.is_exact and self.noise.any() and not self.stages.input_columns
        if has_plain_legs and self._is_fellers():
            return False
        return self.base.splits and not self.has_narrow_feature()

    def _ending(self, rough: bool) -> Ending | None:
        """The log probability of absorption on the last leg, if that leads to a count at an end."""
        stages = self.stages
        if stages.absorbed is None:
            return None
        end, _, gap, inputs = stages.absorbed
        dynamics = self.dynamics(inputs)
        sde = self.sde(inputs)
        up = end == to_float(sde.high)
        level = sde.high if up else sde.low
        kind = sde.boundary(up).name if to_float(level) == end else None
        if kind != "exit":
            reason = "reflects there" if kind == "regular" else "never gets there"
            raise ParameterError(
                f"the count of {end:g} at the time {stages.times[-1] + gap:.10g} has no likelihood, since the model "
                f"{reason}. Mark it as missing, or use a model that can die out, such as one with the noise "
                "sigma*sqrt(x)"
            )

        def log_absorption(positions: Floats) -> Floats:
            starts = stages.states(positions)
            # It is the likelihood of a passage time between 0 and the gap, from each start.
            within_gap = Sample(np.full(len(starts), gap), lower=0, x0=starts)
            passage = dynamics.model.first_passage(float(starts[0]), level)
            return Rows(within_gap, np.arange(len(starts))).terms(passage, Rough if rough else Untabulated, None)

        return log_absorption

    def check_counts(self) -> None:
        """Refuse a count that has no likelihood under such a model."""
        self._ending(rough=True)
        self._check_domain()

    def _check_domain(self) -> None:
        """Refuse an exact count outside the domain that the model has on either of its legs."""
        stages = self.stages
        states = stages.states(stages.positions)
        for inputs in dict.fromkeys(stages.inputs):
            low, high = self.dynamics(inputs).bounds
            outside = ((states <= to_float(low)) | (states >= to_float(high))) & (stages.errors == 0)
            if not outside.any():
                continue
            has_these_inputs = np.array([each == inputs for each in stages.inputs])
            outside &= np.append(has_these_inputs, False) | np.append(False, has_these_inputs)
            if outside.any():
                raise ParameterError(
                    f"the size {states[outside][0]:.10g} at the time {stages.times[outside][0]:.10g} is not inside "
                    f"the model's domain, from {shown(low)} to {shown(high)}"
                )

    def _has_one_basin(self, windows: Windows) -> bool:
        """Whether the drift has at most one stable zero in the windows, under the least and the greatest inputs."""
        low = (windows.centres - windows.halves).min()
        high = (windows.centres + windows.halves).max()
        for inputs in {min(self.stages.inputs), max(self.stages.inputs)}:
            drift, _ = self.motion.under(inputs).coefficients()(low + (high - low) * _SCAN)
            stable_zeros = (drift[:-1] > 0) & (drift[1:] <= 0)
            if stable_zeros.sum() > 1:
                return False
        return True

    def _windows(self) -> Windows:
        """Where the true positions lie, given all counts: by Kalman's smoother where that can be trusted.

        The filters check their windows, but could miss a second basin of the drift.
        """
        windows = around_the_counts(self.stages, self.noise)
        if self.stages.absorbed or np.isfinite(self.base.domain).any() or not self._has_one_basin(windows):
            return windows
        means, variances = self.kalman.smoothed()
        is_uncertain = self.stages.errors > 0
        if not (variances[is_uncertain] > 0).all():
            return windows
        centres = np.where(is_uncertain, means, self.stages.positions)
        return Windows(centres, WINDOW * np.sqrt(np.where(is_uncertain, variances, 0)))

    def _is_weak(self) -> bool:
        """Whether the counting error is well above the noise over a gap: on the usual leg, or far above on some."""
        stages = self.stages
        counted = stages.errors[1:] < math.inf
        ratios = (stages.errors[1:] / (self.noise[1:] * np.sqrt(stages.gaps)))[counted]
        return bool(len(ratios)) and bool(np.median(ratios) > _WEAK or ratios.max() > 5 * _WEAK)

    def _between_exact_counts(self, ending: Ending | None, *, splits: bool, rough: bool) -> Floats:
        """The terms of exact counts: by the splitting, and on the legs where that declines by the transition law."""
        stages = self.stages
        terms = np.full(len(stages.inputs), math.nan)
        if splits:
            terms = by_splitting.exact_terms(stages, self.unit_noise, rough)
        legs = np.flatnonzero(np.isnan(terms))
        if len(legs):
            self._check_domain()
            terms[legs] = by_transitions.exact_terms(stages, self.sde, legs, rough)
        return np.append(terms, ending(stages.positions[-1:])) if ending else terms

    def _with_error(self, ending: Ending | None, *, splits: bool, rough: bool) -> Total:
        """The filter for counts with errors, by the first route that does not decline."""
        stages = self.stages
        if self.is_noiseless(rough):
            total, last = filter_without_noise(stages, self.motion, self.base.domain, self._windows(), rough)
            effect_of_noise = np.nan_to_num((self.kalman.terms - self._noiseless_kalman.terms).sum())
            return Total(total + effect_of_noise, last)

        def split() -> Total:
            return by_splitting.filter_split(stages, self.unit_noise, self._windows(), self.noise, ending, rough)

        def along_the_flow(even_if_stiff: bool = True) -> Total:
            return filter_with_weak_noise(stages, self.motion, self.unit_noise, rough, even_if_stiff=even_if_stiff)

        # Unless the noise is weak, a stiff flow settles far later than the transition law, and is the last resort.
        has_last_resort = False
        if splits:
            routes: list[Callable[[], Total]] = [split]
            if stages.errors.all() and not ending:
                is_weak = self._is_weak()
                has_last_resort = not (is_weak or rough)
                flow = partial(along_the_flow, even_if_stiff=not has_last_resort)
                routes = [flow, split] if is_weak else [split, flow]
            for route in routes:
                with suppress(Declined):
                    return route()
            if rough and self.base.has_constant_noise(stages.logarithmic):
                raise AccuracyError("the model is too far from the counts")
        self._check_domain()
        try:
            return by_transitions.filter_transitions(stages, self.sde, self._windows(), self.noise, ending, rough)
        except AccuracyError:
            if has_last_resort:
                with suppress(Declined):
                    return along_the_flow()
            raise

    @property
    def kalman_terms(self) -> Floats:
        """The terms by Kalman's filter, which knows nothing of an absorption."""
        return np.append(self.kalman.terms, 0) if self.stages.absorbed else self.kalman.terms

    def _by_kalman(self) -> Filtering:
        mean, variance = self.kalman.filtered[:, -1]
        has_width = variance > (1e-13 * mean) ** 2
        deviations = np.linspace(-WINDOW, WINDOW, 33) if has_width else np.zeros(1)
        return Filtering(self.kalman_terms, LastLaw(mean + np.sqrt(variance) * deviations, -(deviations**2) / 2))

    def filter(self, rough: bool, splits: bool | None = None) -> Filtering:
        """The terms of the stages, and the last law. `splits` says whether the splitting serves, if that is known."""
        stages = self.stages
        ending = self._ending(rough)
        if not (stages.errors.all() or self.noise.any()):
            raise ParameterError("a model without noise needs a counting error for every count; give the census one")
        if self.base.is_gaussian and splits is None:
            return self._by_kalman()
        splits = self.may_split() if splits is None else splits
        with np.errstate(all="ignore"), one_thread():
            if stages.is_exact:
                point = LastLaw(stages.positions[-1:], np.zeros(1))
                return Filtering(self._between_exact_counts(ending, splits=splits, rough=rough), point)
            total, last = self._with_error(ending, splits=splits, rough=rough)
        # A search needs single terms for their gradients, so Kalman's are shifted until they have the exact sum.
        terms = np.nan_to_num(self.kalman_terms, nan=0, neginf=0)
        return Filtering(terms + (total - terms.sum()) / len(terms), last)

    def in_sizes(self, terms: Floats) -> Floats:
        """From the terms of a filter: the log-likelihood of each count after the first, as a density in the size."""
        stages = self.stages
        # A stage without a count has no term of its own.
        counted = np.flatnonzero(stages.errors < math.inf)
        own = np.add.reduceat(terms[: counted[-1]], counted[:-1])
        if stages.logarithmic:  # from a density in the logarithm to one in the size
            own = own - stages.positions[counted[1:]]
        # `repeats` are the terms of further counts at one time, and the `certain_counts` only repeat an absorption.
        absorption = terms[counted[-1] :]
        return np.concatenate([own, stages.repeats, absorption, np.zeros(stages.certain_counts)])

    def terms(self, rough: bool = False, splits: bool | None = None) -> Floats:
        """The terms of the census's log-likelihood."""
        found = self.filter(rough, splits).terms
        if np.isnan(found).any():
            raise AccuracyError("the likelihood is beyond the range of floats at these values")
        return self.in_sizes(found)
