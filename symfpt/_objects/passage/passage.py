"""The passage that a user holds, and its methods that give numbers: proven values, float laws, paths and checks.

Each method checks its arguments and delegates. The passage's *engine* was chosen when it was made; it knows whether
there is a schedule or a random start, and answers or refuses accordingly. The methods that give formulas are in
`formulas`, and those that give another passage in `specification.spec`.

A *level* is the start or a boundary, and a *schedule* is a parameter or a level that changes in time. The *float law*
is the distribution of the time in floats, without a proof. The paper is Catanzaro and Di Nardo's.
"""

from concurrent.futures import Executor

from ..._base.inputs import MAX_DIGITS, Number, Seed, whole
from ..._base.progress import methods_with_progress
from ..._io.tables.sample import Sample
from ..._laguerre.approximant import LaguerreGamma
from ..._laguerre.choices import Request
from ..._laws.certified.evaluator import CertifiedPassage
from ..._laws.continuous import TimeDistribution
from ..._laws.paths import simulate
from ..._laws.states.distribution import StateDistribution
from ..specification.access import certified, numeric_case
from ..verification import Verification, verify
from .formulas import PassageFormulas
from .sde_latex import passage_latex


@methods_with_progress
class Passage(PassageFormulas):
    """A first-passage time T. Get one from `Model.first_passage` or `Model.first_exit`.

    `mean`, `moment`, `laplace` and their like give formulas; `certified`, `distribution`, `laguerre` and `simulate`
    give numbers. With a schedule or a random start there are no formulas and no certified values. A passage is
    immutable and hashable.

    Attributes
    ----------
    model : Model
        The model that it belongs to.
    x0 : sympy.Expr
        The start.
    threshold : sympy.Expr or None
        The level to reach; None for an exit from a band.
    direction : {"up", "down"} or None
        The way from the start to the threshold; None for an exit.
    before, reflect : sympy.Expr or None
        The level behind the start that absorbs, or that reflects, if there is one.
    lower, upper : sympy.Expr or None
        The sides of the band, for an exit.
    conditioned : bool
        Whether T is given to be finite; see `conditional`.
    parameters : dict
        The model's parameters, the other names in schedules, and the levels, by the names that `replace` takes.

    Examples
    --------
    >>> import symfpt as sf
    >>> T = sf.BrownianMotion(mu=2, sigma=1).first_passage(0, 3)
    >>> T.mean(), T.variance(), T.probability()
    (3/2, 3/8, 1)
    """

    def certified(self, digits: int = 30) -> CertifiedPassage:
        """An evaluator whose values are proven.

        Parameters
        ----------
        digits : int, default 30
            The significant digits to which each value is proven, from 1 to 10,000.

        Returns
        -------
        CertifiedPassage
            It gives the probability, moments, cumulants, transform, density, quantiles and decay rates, each as a
            `Ball` that holds the truth.

        Raises
        ------
        ParameterError
            If the passage has symbols, a schedule or a random start. An input whose digits are only an estimate is
            refused too.

        Examples
        --------
        >>> import symfpt as sf
        >>> sf.OrnsteinUhlenbeck(kappa=1, theta=0, sigma=1).first_passage(1, 0).certified(12).mean()
        1.14723710618
        """
        return certified(self, whole("digits", digits, 1, MAX_DIGITS))

    def distribution(self) -> TimeDistribution:
        """The exact law of T in floats.

        It is good to a relative 1e-10; with a schedule or a random start, to an absolute 1e-8.

        Returns
        -------
        TimeDistribution
            A law with the methods of a frozen ``scipy.stats`` distribution. If the passage may not happen, its ``cdf``
            tends to the probability that it does, and ``ppf`` and ``rvs`` can be infinite.

        Raises
        ------
        ParameterError
            If the passage has symbols, or T is surely 0 or surely infinite.

        Examples
        --------
        >>> import symfpt as sf
        >>> print(sf.BrownianMotion(mu=0, sigma=1).first_passage(0, 1).distribution().cdf(1).round(8))
        0.31731051
        """
        return self._engine.distribution(self)

    def quasi_stationary(self) -> StateDistribution:
        """The limit of the law of X(t) given T > t, as t → ∞.

        It is where the process is, if it has not arrived for a long time. For a `conditional` passage it is given
        t < T < ∞.

        Returns
        -------
        StateDistribution
            A law over the state, with the methods of a frozen ``scipy.stats`` distribution.

        Raises
        ------
        ParameterError
            If the passage has symbols, a schedule or a random start; or if there is no such law, with the reason.

        Examples
        --------
        >>> import symfpt as sf
        >>> print(f"{sf.BrownianMotion(mu=0, sigma=1).first_exit(1, 0, 4).quasi_stationary().mean():.6f}")
        2.000000
        """
        return self._engine.quasi_stationary(self)

    def laguerre(
        self,
        order: int | None = None,
        *,
        tol: Number | None = None,
        alpha: Number | None = None,
        beta: Number | None = None,
        positive: bool = True,
    ) -> LaguerreGamma:
        """The paper's approximant of the density: a Gamma density times a polynomial.

        Parameters
        ----------
        order : int, optional
            The degree of the polynomial; with ``tol``, the highest to try. By default the paper's stopping rules
            choose it. A passage with symbols needs one. With symbols, a schedule or a random start it is 20 at most.
        tol : number, optional
            The L¹ distance from the true density that the approximant must be within.
        alpha, beta : number or SymPy expression, optional
            They fix the Gamma density, of shape α + 1 > 0 and rate β > 0. By default it has the mean and the variance
            of T.
        positive : bool, default True
            Whether any negative part is removed.

        Returns
        -------
        LaguerreGamma
            The approximant.

        Raises
        ------
        ParameterError
            If T has an infinite moment or no density, or an argument is out of range.
        AccuracyError
            If no order that was tried is within ``tol``.

        Warns
        -----
        AccuracyWarning
            If β is above 2λ₁, twice the decay rate of the tail, where the expansion diverges. It is then lowered,
            unless it was given.

        Examples
        --------
        >>> import symfpt as sf
        >>> sf.Logistic(r=1, K=4, sigma=0.3).first_passage(1, 2).laguerre(order=6).order
        6
        """
        request = Request(order=order, alpha=alpha, beta=beta, tol=tol, positive=positive)
        return LaguerreGamma(self._engine.approximant(self, request), positive)

    def simulate(
        self,
        n: int,
        *,
        dt: Number | None = None,
        seed: Seed = None,
        scheme: str = "bridge",
        horizon: Number | None = None,
        digits: int | None = None,
        executor: Executor | None = None,
    ) -> Sample:
        """The times of simulated paths.

        Parameters
        ----------
        n : int
            The number of paths.
        dt : number, optional
            The time step. The default leaves no bias that 100,000 paths show.
        seed : int or numpy.random.Generator, optional
            The same seed gives the same sample.
        scheme : {"bridge", "lie-trotter"}, default "bridge"
            ``"bridge"`` finds crossings between the points of the grid too. ``"lie-trotter"`` is the paper's, which
            looks for them on the grid only.
        horizon : number, optional
            The time at which a path that has not arrived is censored.
        digits : int, optional
            If given, mpmath runs the same paths to so many digits, and the sample's ``precise`` holds their times.
        executor : concurrent.futures.Executor, optional
            It shares out the work, and does not change the result for a seed.

        Returns
        -------
        Sample
            The n times. A path that meets the ``before`` level is censored at the horizon, or at infinity without one.

        Raises
        ------
        ParameterError
            If the passage has symbols or cannot happen, or the run is estimated to take more than half an hour.

        Examples
        --------
        >>> import symfpt as sf
        >>> sf.BrownianMotion(mu=2, sigma=1).first_passage(0, 3).simulate(100, seed=1)
        <Sample of 100 times (100 exact)>
        """
        self._engine.require_possible("simulate()")
        return simulate(numeric_case(self, "simulate()"), n, dt, seed, scheme, horizon, digits, executor)

    def verify(
        self,
        digits: int = 50,
        *,
        claim: Number | None = None,
        moment: int | None = None,
        cumulant: int | None = None,
        seed: Seed = 0,
    ) -> Verification:
        """Check the probability, the mean and the variance by independent routes; or check a formula of your own.

        Symbols are given random values. With a schedule or a random start, paths are set against the float law.

        Parameters
        ----------
        digits : int, default 50
            The digits to which the exact routes must agree, from 1 to 300.
        claim : number or SymPy expression, optional
            A formula in the passage's symbols, which is then checked against the proven value instead.
        moment, cumulant : int, optional
            The order of the moment or the cumulant that the claim is for. A claim needs exactly one of them.
        seed : int or numpy.random.Generator, default 0
            For the simulated paths, and for the values that symbols are given.

        Returns
        -------
        Verification
            A table that is true if all routes agree. Its ``rows`` have the details.

        Raises
        ------
        ParameterError
            If a claim has no order, has other symbols than the passage, or is for a schedule or a random start.
        AccuracyError
            If no valid values are found for the symbols.

        Examples
        --------
        >>> import symfpt as sf
        >>> bool(sf.BrownianMotion(mu=2, sigma=1).first_passage(0, 3).verify(claim=1.5, moment=1))
        True
        """
        return verify(self, digits, claim, moment, cumulant, seed)

    def _repr_latex_(self) -> str:
        return f"${passage_latex(self)}$"
