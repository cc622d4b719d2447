"""`Model`: what a user can ask of any diffusion dX = drift dt + noise dW.

Its methods check their arguments and delegate. Those here make passages, and give the law and the paths of X(t); the
formulas of the process itself are in `handbook`. A subclass supplies the equation, as a `Dynamics`.

A *level* is the start or a boundary of a passage. *Behind* the start is its side away from the threshold, and a *wall*
is a level there that reflects. A *schedule* is a parameter or a level that depends on the time. An `Sde` is the drift,
the noise and the domain, as the solvers take them. `with_proven_digits` guards a number from SymPy's guesses at its
sign.
"""

from typing import Self, TypeAlias

from sympy import Expr

from ..._base.errors import warn
from ..._base.inputs import ArrayLike, Floats, Number, Seed, choice, number, refuse, shown
from ..._base.numbers import with_proven_digits
from ..._base.progress import methods_with_progress
from ..._diffusion.end_start import require_way_out
from ..._diffusion.sde import Sde
from ..._laws.paths.trajectories import paths
from ..._laws.schedules.random_start import RandomStart
from ..._laws.schedules.schedule_text import typed
from ..._laws.states.density import bounds_of
from ..._laws.states.transition import TransitionDistribution
from ..passage.passage import Passage
from ..passage.sde_latex import model_latex
from ..specification.spec import passage_of, with_warnings
from .handbook import Handbook

#: A level as a user may give it. A start may also be a distribution of SciPy's, whose classes share no base.
Level: TypeAlias = Number | object


@methods_with_progress
class Model(Handbook):
    """A diffusion dX = drift(X) dt + noise(X) dW. It is the base of `Diffusion`, and of `Logistic` and its like.

    A model is immutable and hashable. Each has ``drift(x)``, ``noise(x)`` and ``stationary()`` besides the methods
    here, and each parameter is an attribute, as ``model.sigma``.

    Attributes
    ----------
    parameters : dict
        The parameters by name, as exact SymPy values.

    Notes
    -----
    A parameter or a level may be a number, a SymPy expression in symbols, or a *schedule*: text in ``t``, such as
    ``"1 + t/2"``, or an expression in ``symfpt.time``.

    - A float means the decimal that was typed. An ``mpf`` is read at mpmath's working precision.
    - A plain symbol named t is taken as a constant, and a `Ball` as its midpoint, each with a warning.
    - A proof refuses an input whose digits are only an estimate.
    - Masked values and durations are refused, since a mask or a unit would be lost.

    Examples
    --------
    >>> import symfpt as sf
    >>> model = sf.OrnsteinUhlenbeck(kappa=2, theta=0, sigma=0.5)
    >>> isinstance(model, sf.Model), model.parameters
    (True, {'kappa': 2, 'theta': 0, 'sigma': 1/2})
    """

    @property
    def parameters(self) -> dict[str, Expr]:
        """The parameters by name, as exact SymPy values."""
        return self._dynamics.parameters

    def replace(self, /, **values: Level) -> Self:
        """The same model with other values for some of its parameters.

        Parameters
        ----------
        **values : number, SymPy expression or str
            New values or schedules, by the names in `parameters`.

        Returns
        -------
        Model
            A new model of the same class.

        Raises
        ------
        ParameterError
            If a name is unknown, or a value is not allowed.

        Examples
        --------
        >>> import symfpt as sf
        >>> sf.Feller(kappa=1, theta=2, sigma=1).replace(theta=3)
        Feller(kappa=1, theta=3, sigma=1)
        """
        for name in values:
            choice("a name in replace()", name, self.parameters)
        return self._dynamics.replaced(values).model

    def first_passage(
        self,
        x0: Level,
        threshold: Level,
        *,
        direction: str | None = None,
        before: Level | None = None,
        reflect: Level | None = None,
    ) -> Passage:
        """The time T to reach a threshold.

        Parameters
        ----------
        x0 : level or distribution
            The start: a constant level, or a continuous distribution of ``scipy.stats``. It may be an end of the
            domain, finite or not: an entrance end, or a regular one, which then reflects unless it is ``before``. From
            an end that absorbs, only the `Passage.conditional` passage has a law.
        threshold : level
            The level to reach.
        direction : {"up", "down"}, optional
            It is needed only where symbols leave it open.
        before : level, optional
            A level behind the start that absorbs: T is infinite if it is met first.
        reflect : level, optional
            A wall behind the start, or at it. It cannot be given together with ``before``.

        Returns
        -------
        Passage
            The passage time.

        Raises
        ------
        ParameterError
            If a level is outside the domain or on the wrong side of the start, or the direction is open. Also if the
            end behind the start is regular, and neither the model nor ``before`` or ``reflect`` says what it does;
            or if the start is an end that paths cannot leave.

        Warns
        -----
        AccuracyWarning
            If the levels cut off more than 1e-9 of a random start.

        Notes
        -----
        Any other level is inside the domain, or an end of that of a `Diffusion`, or the 0 of `Feller`. A level may be a
        number, a symbol, a schedule such as ``"1 + t/2"``, or text in names such as ``"K/2"``. Such text follows its
        names, and a new name is a positive symbol that `Passage.replace`, `sweep` and `fit` take.

        Examples
        --------
        >>> import symfpt as sf
        >>> sf.BrownianMotion(mu=0, sigma=1).first_passage(1, 4, before=0).probability()
        1/4
        >>> sf.Diffusion("1/x", "1", domain=(0, "oo")).first_passage(0, 1).mean()  # Bessel's process, from its end
        1/3
        """
        levels = {"x0": x0, "threshold": threshold}
        if before is not None:
            levels["before"] = before
        if reflect is not None:
            levels["reflect"] = reflect
        return with_warnings(passage_of(Passage, self._dynamics, levels, direction))

    def first_exit(self, x0: Level, lower: Level, upper: Level) -> Passage:
        """The time T to leave a band, on either side.

        Parameters
        ----------
        x0 : level or distribution
            The start, as for `first_passage`.
        lower, upper : level
            The sides of the band, in any of the forms that `first_passage` takes, as in ``first_exit(0, "-a", "a")``.

        Returns
        -------
        Passage
            The exit time.

        Raises
        ------
        ParameterError
            If a level is outside the domain, or the three are not in order.

        Examples
        --------
        >>> import symfpt as sf
        >>> sf.BrownianMotion(mu=0, sigma=1).first_exit(1, 0, 4).mean()
        3
        """
        return with_warnings(passage_of(Passage, self._dynamics, {"x0": x0, "lower": lower, "upper": upper}))

    def boundaries(self) -> tuple[str, str]:
        """Feller's class of each end of the domain.

        Returns
        -------
        lower, upper : str
            Each is ``"natural"``, ``"entrance"``, ``"exit"`` or ``"regular"``.

        Raises
        ------
        ParameterError
            If the model has a schedule or symbols. With symbols, `summary` gives the classes and their conditions.
        AccuracyError
            If a class can be neither proven nor estimated.

        Warns
        -----
        AccuracyWarning
            If a class is only an estimate.

        Examples
        --------
        >>> import symfpt as sf
        >>> sf.Feller(kappa=1, theta=0.2, sigma=1).boundaries()
        ('regular', 'natural')
        """
        sde = self._numeric_sde("boundaries()")
        lower, upper = sde.boundary(False), sde.boundary(True)
        if doubt := lower.doubt or upper.doubt:  # why a class is not proven, if it is not
            warn(f"the class of an end is an estimate, since {doubt}")
        return lower.name, upper.name

    def _sde_and_start(self, x0: object, call: str) -> tuple[Sde, Expr]:
        """The diffusion and the checked start, if neither has a symbol. `call` is named in the refusal."""
        start = self._dynamics.level("x0", x0)
        sde = self._sde_without_symbols(call)
        if start.free_symbols:
            raise refuse("x0", x0, "a number or a distribution")
        if not isinstance(start, RandomStart):
            require_way_out(sde, start)  # It refuses a start on an end that paths cannot leave.
            return sde, with_proven_digits(start)
        start.warn_of_cut(*bounds_of(sde.low, sde.high))
        return sde, start

    def transition(self, x0: Number | object, t: Number) -> TransitionDistribution:
        """The law of the state X(t).

        It is good to a relative 1e-10 in both tails. With a schedule or a random start, it is good to an absolute
        1e-8. A regular end reflects. An exit end absorbs, and the mass there is an atom, which ``cdf`` counts.

        Parameters
        ----------
        x0 : number or distribution
            The state X(0), or its law as a continuous distribution of ``scipy.stats``. It may be an entrance end or a
            regular one, finite or not.
        t : number
            The time, which is positive.

        Returns
        -------
        TransitionDistribution
            A law with the methods of a frozen ``scipy.stats`` distribution. Its ``certified(digits)`` has ``pdf``,
            ``cdf`` and ``sf``.

        Raises
        ------
        ParameterError
            If there are symbols, or the start is outside the domain or on an end that paths cannot leave.

        Examples
        --------
        >>> import symfpt as sf
        >>> law = sf.Logistic(r=1, K=10, sigma=0.4).transition(3, 1)
        >>> print(law.pdf(6).round(10))
        0.1798264725
        """
        sde, start = self._sde_and_start(x0, "transition()")
        time = with_proven_digits(number("t", t, "positive"))
        name = f"{self!r}.transition({typed(start)}, {shown(time)})"
        return TransitionDistribution(sde, start, time, name)

    def paths(self, x0: Number | object, times: ArrayLike, n: int, *, seed: Seed = None) -> Floats:
        """The states of simulated paths at given times.

        The steps leave no bias that 100,000 paths show. A regular end reflects, and a path that reaches an exit end
        stays there.

        Parameters
        ----------
        x0 : number or distribution
            The start, as for `transition`.
        times : array_like
            The times at which the states are wanted.
        n : int
            The number of paths.
        seed : int or numpy.random.Generator, optional
            The same seed gives the same paths.

        Returns
        -------
        numpy.ndarray
            The states, in an array of shape ``(n, len(times))``.

        Raises
        ------
        ParameterError
            If there are symbols, or an argument is out of range.

        Examples
        --------
        >>> import symfpt as sf
        >>> sf.Logistic(r=1, K=10, sigma=0.4).paths(3, [0, 1, 2], 500, seed=1).shape
        (500, 3)
        """
        sde, start = self._sde_and_start(x0, "paths()")
        return paths(sde, start, times, n, seed)

    def _repr_latex_(self) -> str:
        return f"${model_latex(self._dynamics)}$"
