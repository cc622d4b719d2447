"""The law of the state among the paths that have not yet arrived, after a long time."""

import numpy as np

from ..._base.errors import ParameterError
from ..._base.threads import one_thread
from ..._laws.states.distribution import StateDistribution
from ..._laws.states.surviving import SurvivingDensity
from ..._laws.states.tabulated import Tables
from ..specification.access import law_of, numeric_law, require_density, varies
from ..specification.spec import PassageSpec


def quasi_stationary(passage: PassageSpec) -> StateDistribution:
    """The limit of the law of X(t) given T > t, in floats; for a conditional passage, given t < T < ∞.

    ParameterError says why there is none.
    """
    if varies(passage):
        raise ParameterError(
            "quasi_stationary() needs constant parameters and levels, and a number as x0; it is the same for any number"
        )
    numeric_law(passage, "quasi_stationary()")
    require_density(passage, "quasi_stationary()")
    if not (law := law_of(passage).in_states()).certain:
        raise ParameterError(
            "this passage has no quasi-stationary law: it may never happen, and in the end only the paths that are "
            "lost for ever are left; use conditional(), or first_exit() if a barrier is to end the passage too"
        )
    with one_thread(), np.errstate(all="ignore"):
        return StateDistribution(Tables(SurvivingDensity(law)), f"{passage!r}.quasi_stationary()", "quasi-stationary")
