"""The state of the process as time goes on."""

from sympy import Expr, S

from ..._base.errors import ParameterError
from ..._base.inputs import ArrayLike, Floats, Number, Seed, number, refuse, shown
from ..._base.numbers import guarded
from ..._base.progress import methods_with_progress
from ..._diffusion.passages import is_end
from ..._diffusion.sde import Sde
from ..._expressions.variables import TIME
from ..._laws.paths.trajectories import paths
from ..._laws.schedules.random_start import RandomStart
from ..._laws.schedules.schedule_text import typed
from ..._laws.states.density import bounds_of
from ..._laws.states.transition import TransitionDistribution
from .equation import Equation


@methods_with_progress
class Evolution(Equation):
    """The methods of a model that give the law and the paths of X(t)."""

    def _started(self, x0: object, call: str) -> tuple[Sde, Expr]:
        """The diffusion and the start, if neither holds a symbol. `call` names what needs them, for the refusal."""
        dynamics = self._dynamics
        start, sde = dynamics.level("x0", x0), dynamics.sde(S.One)
        values = dynamics.parameters.values()
        symbols = {str(x) for value in values if not value.has(TIME) for x in value.free_symbols}
        symbols |= {str(x) for x in sde.symbols if x != TIME} if dynamics.scheduled else set()
        if symbols:
            raise ParameterError(f"{call} needs numbers, but the model has the symbols {', '.join(sorted(symbols))}")
        if start.free_symbols:
            raise refuse("x0", x0, "a number or a distribution")
        if not isinstance(start, RandomStart):
            return sde, guarded(start)
        start.warn_of_cut(*bounds_of(sde.low, sde.high))
        return sde, start

    def transition(self, x0: Number | object, t: Number) -> TransitionDistribution:
        """The law of X(t) from X(0) = `x0`, with the methods of a frozen `scipy.stats` distribution.

        It is good to a relative 1e-10 in both tails. With a schedule, or if `x0` is a distribution, it is good to an
        absolute 1e-8. A regular end reflects. An exit end absorbs, and the mass there is an atom, which `cdf` counts.

        >>> import symfpt as sf
        >>> law = sf.Logistic(r=1, K=10, sigma=0.4).transition(3, 1)
        >>> print(law.pdf(6).round(10))
        0.1798264725
        """
        (sde, start), time = self._started(x0, "transition()"), guarded(number("t", t, "positive"))
        name = f"{self!r}.transition({typed(start)}, {shown(time)})"
        for upper in () if self._dynamics.scheduled or isinstance(start, RandomStart) else (False, True):
            if is_end(sde, start, upper) and not sde.ordinary[upper]:
                raise refuse("x0", x0, "inside the domain, and not on an end where the equation is singular")
        return TransitionDistribution(sde, start, time, name)

    def paths(self, x0: Number | object, times: ArrayLike, n: int, *, seed: Seed = None) -> Floats:
        """The states of n simulated paths from `x0` at these `times`, in an array of shape (n, len(times)).

        `x0` is a number or a continuous distribution. The steps leave no bias that 100,000 paths show. A regular end
        reflects, and a path that reaches an exit end stays there. The same `seed` gives the same paths.

        >>> import symfpt as sf
        >>> sf.Logistic(r=1, K=10, sigma=0.4).paths(3, [0, 1, 2], 500, seed=1).shape
        (500, 3)
        """
        return paths(*self._started(x0, "paths()"), times, n, seed)
