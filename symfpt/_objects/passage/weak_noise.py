"""A passage restated for the expansion in weak noise, σ → 0.

The expansion needs the equation as dX = drift dt + σ√spread dW, with the drift and the spread free of σ. This file
takes σ out of the user's noise, and collects the result and the levels in the record `Climb` that the expansion reads.

The *spread* is thus (noise/σ)². If the passage accumulates a *rate*, its *weight*, the drift and the spread are divided
by that. The *levels* are the start and the boundaries; a *barrier* is one *behind* the start, away from the threshold.
"""

import warnings

import sympy
from sympy import Expr, S

from ..._base.errors import AccuracyWarning, ParameterError
from ..._base.numbers import with_proven_digits
from ..._expressions.building import substituted
from ..._expressions.variables import X
from ..._formulas.asymptotics.potential import Climb
from ..specification.access import domain_of, dynamics_of, law_of, require_moments
from ..specification.engines import counted_sde
from ..specification.levels import barrier_name
from ..specification.spec import PassageSpec, levels_of, rate_of


def _without_sigma(passage: PassageSpec, x: Expr) -> tuple[Expr, Expr]:
    """The drift and noise²/σ² at the state x, per unit of the time that the passage counts."""
    dynamics = dynamics_of(passage)
    if "sigma" not in dynamics.parameters:
        raise ParameterError(
            "weak_noise() expands in a parameter named sigma, and this model has "
            f"{', '.join(dynamics.parameters) or 'none'}; write the noise as sigma times the rest"
        )
    sigma = sympy.Dummy(positive=True)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", AccuracyWarning)  # the model has given them already
        with_symbol = dynamics.replaced({"sigma": sigma})
    drift, noise = with_symbol.coefficients(x)
    rate = rate_of(passage, X)
    weight = S.One if rate == 1 else substituted(counted_sde(with_symbol, rate, passage.parameters).weight, {X: x})

    drift = drift / weight
    spread = sympy.factor_terms(noise**2 / weight / sigma**2)
    if drift.has(sigma) or spread.has(sigma):
        message = "weak_noise() needs a sigma that scales the noise and leaves the drift alone"
        if "rho" in dynamics.parameters:
            message += "; in place of Logistic.reduced(), use Logistic(r, K, sigma)"
        raise ParameterError(message)
    return drift, spread


def climb_of(passage: PassageSpec) -> Climb:
    """The SDE of a passage with σ taken out of its noise, and its levels."""
    law = law_of(passage)
    if law.pauses:  # The rate is 0 at some states that paths visit.
        raise ParameterError("weak_noise() needs a rate that is positive wherever a path can go; use certified()")
    is_positive = domain_of(passage, "x0") == "positive"
    x = sympy.Dummy("x", real=True, positive=is_positive or None)
    drift, spread = _without_sigma(passage, x)

    levels = {name: with_proven_digits(level) for name, level in levels_of(passage).items()}
    start = levels.pop("x0")
    low, high = dynamics_of(passage).bounds
    if any(level in (low, high) for level in (start, *levels.values())):
        raise ParameterError("weak_noise() needs levels inside the domain; use certified() or distribution()")

    way = -1 if passage.direction == "down" else 1
    exits: tuple[Expr, ...]
    if passage.direction is None:
        exits = levels["upper"], levels["lower"]
        behind = levels["lower"]
        absorbs = True
        conditioned = False
    else:
        if law.problems[0].barrier is not None:
            require_moments(passage, "weak_noise()")
        exits = (levels["threshold"],)
        barrier = barrier_name(levels)
        end_behind = low if way > 0 else high
        behind = levels[barrier] if barrier else end_behind
        absorbs = law.happens != S.true  # Unless arrival is sure, paths may be lost behind.
        conditioned = passage.conditioned
    return Climb(x, drift, spread, start, exits, behind, way, absorbs, conditioned)
