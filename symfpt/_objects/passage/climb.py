"""A passage in the terms of the expansion for weak noise."""

import warnings

import sympy
from sympy import S

from ..._base.errors import AccuracyWarning, ParameterError
from ..._base.numbers import guarded
from ..._expressions.building import substituted
from ..._expressions.variables import X
from ..._formulas.asymptotics.potential import Climb
from ..specification.access import domain_of, dynamics_of, law_of, require_moments
from ..specification.spec import PassageSpec, levels_of, rate_of


def climb_of(passage: PassageSpec) -> Climb:
    """The SDE of a passage with σ taken out of its noise, and its levels."""
    way, law = -1 if passage.direction == "down" else 1, law_of(passage)
    dynamics, sigma, positive = dynamics_of(passage), sympy.Dummy(positive=True), domain_of(passage, "x0") == "positive"
    x = sympy.Dummy("x", real=True, positive=positive or None)
    if "sigma" not in dynamics.parameters:
        raise ParameterError(
            "weak_noise() expands in a parameter named sigma, and this model has "
            f"{', '.join(dynamics.parameters) or 'none'}; write the noise as sigma times the rest"
        )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", AccuracyWarning)  # the model has given them already
        free = dynamics.replaced({"sigma": sigma})
    (drift, noise), weight = free.coefficients(x), S.One
    if (rate := rate_of(passage, X)) != 1:
        weight = substituted(free.sde(rate).weight, {X: x})
    coefficients = drift / weight, sympy.factor_terms(noise**2 / weight / sigma**2)
    if sympy.Tuple(*coefficients).has(sigma):
        raise ParameterError(
            "weak_noise() needs a sigma that scales the noise and leaves the drift alone"
            + "; in place of Logistic.reduced(), use Logistic(r, K, sigma)" * ("rho" in dynamics.parameters)
        )
    start, *levels = map(guarded, levels_of(passage).values())
    if {*levels} & {*dynamics.bounds}:
        raise ParameterError("weak_noise() needs levels inside the domain; use certified() or distribution()")
    if passage.direction is None:
        return Climb(x, *coefficients, start, (levels[1], levels[0]), levels[0], way, True, False)
    if law.problems[0].barrier is not None:
        require_moments(passage, "weak_noise()")
    behind = (*levels, dynamics.bounds[way < 0])[1]
    absorbs = law.happens != S.true
    return Climb(x, *coefficients, start, (levels[0],), behind, way, absorbs, passage.conditioned)
