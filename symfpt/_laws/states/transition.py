"""The law that `model.transition(x0, t)` returns."""

from sympy import Expr

from ..._base.errors import ParameterError
from ..._base.inputs import shown, whole
from ..._base.progress import methods_with_progress
from ..._diffusion.sde import Sde
from ..._expressions.variables import TIME
from ..certified.proven_transition import MAX_TRANSITION_DIGITS, CertifiedTransition
from ..schedules.random_start import RandomStart
from .distribution import StateDistribution
from .marched_states import MarchedStates
from .tabulated import Tables
from .transition_law import TransitionDensity


@methods_with_progress
class TransitionDistribution(StateDistribution):
    """The law of X(t), in floats. Get one from a model's `transition`."""

    def __init__(self, sde: Sde, start: Expr, time: Expr, name: str) -> None:
        """The formulas of `sde` may hold the time, and `start` may be a `RandomStart`."""
        self._sde, self._start, self._time = sde, start, time
        self._varies = sde.formulas.has(TIME) or isinstance(start, RandomStart)
        law = MarchedStates(sde, start, time) if self._varies else Tables(TransitionDensity(sde, start, time))
        super().__init__(law, name, f"$t$ = {shown(time)}")

    def certified(self, digits: int = 30) -> CertifiedTransition:
        """An evaluator whose `pdf(y)`, `cdf(y)` and `sf(y)` are balls, proven to so many significant `digits`.

        >>> import symfpt as sf
        >>> sf.Logistic(r=1, K=10, sigma=0.4).transition(8, 1).certified(12).pdf(0.9)
        3.81454623252e-11
        """
        digits = whole("digits", digits, 1, MAX_TRANSITION_DIGITS)
        if self._varies:
            raise ParameterError(
                "with a schedule or a random start there are no certified values; pdf() and cdf() are good to 1e-8"
            )
        return CertifiedTransition(self._sde, self._start, self._time, digits)
