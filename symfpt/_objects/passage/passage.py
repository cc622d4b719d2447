"""The passage: a thin front on the closed forms, the certified values, the densities and the simulator."""

from concurrent.futures import Executor

from sympy import Expr

from ..._base.inputs import MAX_CLOSED_ORDER, MAX_DIGITS, Number, Seed, choice, exact, refuse, whole
from ..._base.numbers import guarded
from ..._base.progress import methods_with_progress
from ..._formulas import forms, passage_density
from ..._formulas.asymptotics.divergent_series import Asymptotic, asymptotic
from ..._formulas.asymptotics.weak_noise import MAX_TERMS, weak_noise
from ..._formulas.functions.portable import portable
from ..._formulas.unfold import in_elementary_functions
from ..._io.tables.sample import Sample
from ..._laguerre import choices
from ..._laguerre.approximant import LaguerreGamma
from ..._laws.certified.evaluator import CertifiedPassage
from ..._laws.continuous import TimeDistribution
from ..._laws.paths import simulate
from ..._laws.states.distribution import StateDistribution
from ..specification.access import certified, distribution, numeric_case, numeric_law, require_density, require_moments
from ..specification.spec import PassageSpec, require_possible
from ..verification import Verification, verify
from .climb import climb_of
from .quasi_stationary import quasi_stationary
from .sde_latex import passage_latex


def _form(form: object) -> str | None:
    return None if form is None else choice("form, if it is not None,", form, [x for x in forms.ORDERS if x])


def _order_and_form(k: int, form: object) -> tuple[int, str | None]:
    name = _form(form)
    return whole("the order k of a closed form", k, 0, forms.ORDERS[name]), name


@methods_with_progress
class Passage(PassageSpec):
    """A first-passage time T. Get one from a model's `first_passage` or `first_exit`.

    A passage to a threshold has `threshold`, `direction` and perhaps `before` or `reflect`. An exit has `lower` and
    `upper`. Its own methods give formulas; `certified`, `distribution`, `laguerre` and `simulate` give numbers.

    >>> import symfpt as sf
    >>> T = sf.BrownianMotion(mu=2, sigma=1).first_passage(0, 3)
    >>> T.mean(), T.variance(), T.probability()
    (3/2, 3/8, 1)
    """

    def _written(self, expr: Expr) -> Expr:
        form = self._dynamics.sde(self._weight).normal_form
        return portable(in_elementary_functions(expr) if form and form.elementary else expr)

    def moment(self, k: int, *, form: str | None = None) -> Expr:
        """E Tᵏ as a SymPy expression, for k up to 20.

        By default it is in named functions, which SymPy can evaluate, differentiate and expand. `form="integral"` gives
        scale and speed integrals, to order 6; `form="paper"` the sums of the paper's upward theorems, to order 10.

        >>> import symfpt as sf
        >>> sf.BrownianMotion(mu=2, sigma=1).first_passage(0, 3).moment(2)
        21/8
        """
        order, name = _order_and_form(k, form)
        return self._written(forms.moment(self._law, order, name))

    def cumulant(self, k: int, *, form: str | None = None) -> Expr:
        """The cumulant of order k as a SymPy expression, for k up to 20. `form` is as for `moment`."""
        order, name = _order_and_form(k, form)
        return self._written(forms.cumulant(self._law, order, name))

    def mean(self, *, form: str | None = None) -> Expr:
        """E T as a SymPy expression; infinite if the passage may not happen. `form` is as for `moment`."""
        return self.cumulant(1, form=form)

    def variance(self, *, form: str | None = None) -> Expr:
        """Var T as a SymPy expression. `form` is as for `moment`."""
        return self.cumulant(2, form=form)

    def laplace(self, s: Number) -> Expr:
        """E exp(−sT) as a SymPy expression, for a number or a symbol s.

        Where Re s ≤ −λ₁, and the expectation is infinite, it is the analytic continuation.

        >>> import symfpt as sf
        >>> sf.BrownianMotion(mu=0, sigma=1).first_passage(0, 3).laplace(2)
        exp(-6)
        """
        return self._written(forms.laplace(self._law, guarded(exact("s", s, "complex"))))

    def probability(self, *, form: str | None = None) -> Expr:
        """P(T < ∞), the probability that the passage happens, as a SymPy expression. `form` is as for `moment`."""
        return self._written(forms.probability(self._law, _form(form)))

    def density(self, t: Number) -> Expr:
        """The density of T at the time t > 0, a number or a symbol, as a SymPy expression.

        It is known for Brownian motion, also between two levels; for the Ornstein–Uhlenbeck process to its mean; for a
        Bessel, CEV or branching process to 0; and for whatever a change of variable makes one of these. Its integral is
        `probability()`. Any other passage is refused: `laguerre().expr(t)` approximates its density.

        >>> import symfpt as sf, sympy
        >>> sf.BrownianMotion(mu=0, sigma=1).first_passage(0, 2).density(sympy.Symbol("t", positive=True))
        sqrt(2)*exp(-2/t)/(sqrt(pi)*t**(3/2))
        """
        time, law = guarded(exact("t", t, "positive")), self._law
        require_density(self, "density()")
        return portable(passage_density.density(law, time))

    def weak_noise(self, k: int = 1, terms: int = 3, *, against: bool | None = None) -> Asymptotic:
        """Cumulant k as σ → 0, in a record with `expr`, and for numbers its `value` and `error`.

        Where the drift carries the process, that is so many `terms` in σ² that do not vanish. Against the drift it is
        the leading exponential. Where symbols leave this open, the drift carries it, unless `against` is true.

        >>> import symfpt as sf
        >>> sf.Logistic(r=1, K=4, sigma=0.1).first_passage(1, 2).weak_noise(terms=1).expr
        log(3)
        """
        k, terms = whole("the order k", k, 1, MAX_TERMS), whole("terms", terms, 1, MAX_TERMS)
        if against not in (None, True, False):
            raise refuse("against", against, "True, False or None")
        require_density(self, "weak_noise()")
        truth = None if self._symbols else lambda: self.certified(60).cumulant(k)
        return weak_noise(climb_of(self), self.parameters["sigma"], k, terms, against, truth)

    def asymptotic(self, k: int = 1, terms: int | None = None) -> Asymptotic:
        """The paper's divergent series for cumulant k of a downward passage, in the record that `weak_noise` gives.

        It is cut after so many `terms`, or by default where its error is least.
        """
        return asymptotic(self._law, whole("the order k", k, 1, MAX_CLOSED_ORDER), terms, not self._symbols)

    def certified(self, digits: int = 30) -> CertifiedPassage:
        """An evaluator whose values are balls, each proven to hold the truth to so many significant `digits`.

        >>> import symfpt as sf
        >>> sf.OrnsteinUhlenbeck(kappa=1, theta=0, sigma=1).first_passage(1, 0).certified(12).mean()
        1.14723710618
        """
        return certified(self, whole("digits", digits, 1, MAX_DIGITS))

    def distribution(self) -> TimeDistribution:
        """The exact law in floats, with the methods of a frozen `scipy.stats` distribution.

        It is good to a relative 1e-10; with a schedule or a random start, to an absolute 1e-8.

        >>> import symfpt as sf
        >>> print(sf.BrownianMotion(mu=0, sigma=1).first_passage(0, 1).distribution().cdf(1).round(8))
        0.31731051
        """
        return distribution(self)

    def quasi_stationary(self) -> StateDistribution:
        """The law of X(t) given T > t, as t → ∞: a distribution over the state, with the methods of `distribution()`.

        It is where the process is, if it has not arrived for a long time. For a `conditional()` passage it is given
        t < T < ∞. A passage that has no such law is refused, with the reason.

        >>> import symfpt as sf
        >>> print(f"{sf.BrownianMotion(mu=0, sigma=1).first_exit(1, 0, 4).quasi_stationary().mean():.6f}")
        2.000000
        """
        return quasi_stationary(self)

    def laguerre(
        self,
        order: int | None = None,
        *,
        tol: Number | None = None,
        alpha: Number | None = None,
        beta: Number | None = None,
        positive: bool = True,
    ) -> LaguerreGamma:
        """The paper's approximant of the density: a Gamma density times a polynomial of this `order`.

        Without an order, the paper's stopping rules choose one. With `tol`, it is within that L¹ distance of the true
        density, and `order` is the highest to try. `alpha` and `beta` fix the Gamma density, which by default has
        the mean and the variance of T. With `positive`, any negative part is removed.

        >>> import symfpt as sf
        >>> sf.Logistic(r=1, K=4, sigma=0.3).first_passage(1, 2).laguerre(order=6).order
        6
        """
        if self._varies:
            numeric_case(self, "laguerre() with a schedule or a random start")
            return LaguerreGamma(choices.for_floats(distribution(self), tol, order, alpha, beta, positive), positive)
        require_moments(self, "laguerre()")
        if tol is not None:
            law = numeric_law(self, "laguerre(tol=...)")
            return LaguerreGamma(choices.for_tolerance(law, tol, order, alpha, beta, positive), positive)
        symbolic = self._symbols or any(getattr(value, "free_symbols", None) for value in (alpha, beta))
        choose = choices.for_symbols if symbolic else choices.for_passage
        return LaguerreGamma(choose(self._law, order, alpha, beta), positive)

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
        """A `Sample` of the times of n simulated paths. Those that have not arrived by the `horizon` are censored.

        The default time step `dt` leaves no bias that 100,000 paths show. `scheme="lie-trotter"` is the paper's, which
        looks for crossings on the grid only. With `digits`, mpmath runs the same paths, and the sample's `precise`
        holds their times. An `executor` shares out the work, and does not change the result for a `seed`.

        >>> import symfpt as sf
        >>> sf.BrownianMotion(mu=2, sigma=1).first_passage(0, 3).simulate(100, seed=1)
        <Sample of 100 times (100 exact)>
        """
        require_possible(self, "simulate()")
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
        """A table of how far independent routes agree, which is true if they all do to so many `digits`.

        With a `claim`, it checks that formula for the given `moment` or `cumulant` instead. The `seed` is for the
        simulated paths, and for the values that symbols are given.

        >>> import symfpt as sf
        >>> bool(sf.BrownianMotion(mu=2, sigma=1).first_passage(0, 3).verify(claim=1.5, moment=1))
        True
        """
        return verify(self, digits, claim, moment, cumulant, seed)

    def _repr_latex_(self) -> str:
        return f"${passage_latex(self)}$"
