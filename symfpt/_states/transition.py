"""The law that `model.transition(x0, t)` returns."""

from sympy import Expr

from .._basics.errors import ParameterError
from .._basics.inputs import shown, whole
from .._certified.proven_transition import MAX_TRANSITION_DIGITS, CertifiedTransition
from .density import StateDensity
from .distribution import StateDistribution
from .transition_law import TransitionDensity


class Transition(StateDistribution):
    """The law of X(t), in floats. Get one from a model's `transition`."""

    def __init__(self, density: StateDensity, name: str, time: Expr) -> None:
        super().__init__(density, name, f"$t$ = {shown(time)}")

    def certified(self, digits: int = 30) -> CertifiedTransition:
        """An evaluator whose `pdf(y)`, `cdf(y)` and `sf(y)` are balls, proven to so many significant `digits`.

        >>> import symfpt as sf
        >>> sf.Logistic(r=1, K=10, sigma=0.4).transition(8, 1).certified(12).pdf(0.9)
        3.81454623252e-11
        """
        digits, law = whole("digits", digits, 1, MAX_TRANSITION_DIGITS), self._density
        if not isinstance(law, TransitionDensity):
            raise ParameterError(
                "with a schedule or a random start there are no certified values; pdf() and cdf() are good to 1e-8"
            )
        return CertifiedTransition(law.sde, law.start, law.time, digits)
