"""The law that `model.transition(x0, t)` returns: that of the state X(t), given the start x0.

This is where its engine is chosen. A constant model with a fixed start gets tables of the density from the resolvent.
A schedule or a random start gets a march, which solves the forward equation through time.

A *schedule* is a parameter that changes in time, and a model without one is *constant*. A *ball* is an interval that is
proven to hold a value.
"""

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
    """The law of X(t) in floats, with the methods of a frozen ``scipy.stats`` distribution.

    Get one from a model's ``transition``. A regular end reflects. An exit end absorbs, and holds an atom.

    Attributes
    ----------
    name : str
        The call that made the law.

    Examples
    --------
    >>> import symfpt as sf
    >>> print(f"{sf.OrnsteinUhlenbeck(1, 0, 1).transition(2, 1).mean():.6f}")
    0.735759
    """

    def __init__(self, sde: Sde, start: Expr, time: Expr, name: str) -> None:
        """The formulas of ``sde`` may hold the time, and ``start`` may be a ``RandomStart``."""
        self._sde = sde
        self._start = start
        self._time = time
        self._varies = sde.formulas.has(TIME) or isinstance(start, RandomStart)
        law = MarchedStates(sde, start, time) if self._varies else Tables(TransitionDensity(sde, start, time))
        super().__init__(law, name, label=f"$t$ = {shown(time)}")

    def certified(self, digits: int = 30) -> CertifiedTransition:
        """An evaluator of proven values of this law.

        Parameters
        ----------
        digits : int, default 30
            The number of significant digits that are proven.

        Returns
        -------
        CertifiedTransition
            Its ``pdf(y)``, ``cdf(y)`` and ``sf(y)`` are balls that hold the true values.

        Raises
        ------
        ParameterError
            If ``digits`` is out of range, or there is a schedule or a random start.

        Examples
        --------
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
