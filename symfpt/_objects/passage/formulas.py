"""The methods of a passage that give formulas: the moments, transform and density of its time T, and two expansions.

Each checks its arguments, and hands the passage's `Law` to `_formulas`. A passage with a schedule (a parameter or a
level that depends on the time) or a random start has no such law, so asking for `_law` refuses it.

A `Law` states the passage as its Laplace transform needs it: the generator, the start and the *levels*, which are its
boundaries. The paper is Catanzaro and Di Nardo's. `exact` reads a user's number, and `with_proven_digits` guards it
from SymPy's guesses at its sign. The `_engine` holds the passage's equation and its free symbols.
"""

from sympy import Expr

from ..._base.inputs import MAX_CLOSED_ORDER, Number, choice, exact, refuse, whole
from ..._base.numbers import with_proven_digits
from ..._base.progress import methods_with_progress
from ..._formulas import forms, passage_density
from ..._formulas.asymptotics.divergent_series import Asymptotic, asymptotic
from ..._formulas.asymptotics.weak_noise import MAX_TERMS, weak_noise
from ..._formulas.functions.portable import portable
from ..._formulas.of_any_sde.green import green
from ..._formulas.short import shortened
from ..._formulas.unfold import elementary_if_it_is, in_elementary_functions
from ..specification.access import certified
from ..specification.spec import PassageSpec, levels_of
from .weak_noise import climb_of

#: Digits of the proven cumulant from which the error of a weak-noise expansion is taken. The two may be very close.
_TRUTH_DIGITS = 60
#: The levels in the order of a passage upward, or of an exit.
_ALONG_THE_WAY = "lower", "before", "reflect", "x0", "threshold", "upper"


def _checked_form(form: object) -> str | None:
    if form is None:
        return None
    return choice("form, if it is not None,", form, [name for name in forms.ORDERS if name])


def _checked_order(k: int, form: str | None) -> int:
    return whole("the order k of a closed form", k, 0, forms.ORDERS[form])


@methods_with_progress
class PassageFormulas(PassageSpec):
    """The methods of `Passage` that give formulas."""

    def _for_the_user(self, formula: Expr) -> Expr:
        """The formula in elementary functions if it has those, short, and in a form that `lambdify` gets right."""
        # The change of variable to a standard diffusion, if any. It is `elementary` for the Brownian motions.
        normal_form = self._engine.sde.normal_form
        if normal_form and normal_form.elementary:
            formula = in_elementary_functions(formula)
        return portable(shortened(elementary_if_it_is(formula), self._rising_levels))

    @property
    def _rising_levels(self) -> list[Expr]:
        """The ends of the domain and the levels, from the lowest to the highest."""
        levels = levels_of(self)
        along_the_way = [levels[name] for name in _ALONG_THE_WAY if name in levels]
        sde = self._engine.sde
        return [sde.low, *(along_the_way[::-1] if self.direction == "down" else along_the_way), sde.high]

    def moment(self, k: int, *, form: str | None = None) -> Expr:
        """The moment E Tᵏ, as a formula.

        Parameters
        ----------
        k : int
            The order, from 0 to 20; to 6 for ``form="integral"``, and to 10 for ``form="paper"``.
        form : {None, "integral", "paper"}, optional
            By default the formula is in named functions, which SymPy can evaluate, differentiate and expand.
            ``"integral"`` gives scale and speed integrals, and ``"paper"`` the sums of the paper's upward theorems.

        Returns
        -------
        sympy.Expr
            The moment. For k ≥ 1 it is infinite if the passage may not happen; see `conditional`.

        Raises
        ------
        ParameterError
            If k is out of range, the form does not apply, or the passage has a schedule or a random start.

        Examples
        --------
        >>> import symfpt as sf
        >>> sf.BrownianMotion(mu=2, sigma=1).first_passage(0, 3).moment(2)
        21/8
        """
        form = _checked_form(form)
        order = _checked_order(k, form)
        return self._for_the_user(forms.moment(self._law, order, form))

    def cumulant(self, k: int, *, form: str | None = None) -> Expr:
        """The cumulant of T of order k, as a formula.

        Parameters
        ----------
        k : int
            The order, within the limits of `moment`.
        form : {None, "integral", "paper"}, optional
            How the formula is written, as for `moment`.

        Returns
        -------
        sympy.Expr
            The cumulant.

        Raises
        ------
        ParameterError
            If k is out of range, the form does not apply, or the passage has a schedule or a random start.

        Examples
        --------
        >>> import symfpt as sf
        >>> sf.BrownianMotion(mu=2, sigma=1).first_passage(0, 3).cumulant(3)
        9/32
        """
        form = _checked_form(form)
        order = _checked_order(k, form)
        return self._for_the_user(forms.cumulant(self._law, order, form))

    def mean(self, *, form: str | None = None) -> Expr:
        """The mean E T, as a formula.

        Parameters
        ----------
        form : {None, "integral", "paper"}, optional
            How the formula is written, as for `moment`.

        Returns
        -------
        sympy.Expr
            The mean, which is infinite if the passage may not happen.

        Raises
        ------
        ParameterError
            If the form does not apply, or the passage has a schedule or a random start.

        Examples
        --------
        >>> import symfpt as sf
        >>> sf.BrownianMotion.symbolic().first_passage(0, 3).mean()
        3/mu
        """
        return self.cumulant(1, form=form)

    def variance(self, *, form: str | None = None) -> Expr:
        """The variance of T, as a formula.

        Parameters
        ----------
        form : {None, "integral", "paper"}, optional
            How the formula is written, as for `moment`.

        Returns
        -------
        sympy.Expr
            The variance.

        Raises
        ------
        ParameterError
            If the form does not apply, or the passage has a schedule or a random start.

        Examples
        --------
        >>> import symfpt as sf
        >>> sf.BrownianMotion(mu=2, sigma=1).first_passage(0, 3).variance()
        3/8
        """
        return self.cumulant(2, form=form)

    def laplace(self, s: Number) -> Expr:
        """The Laplace transform E exp(−sT), as a formula.

        Parameters
        ----------
        s : number or SymPy expression
            The rate of discount, which may be complex.

        Returns
        -------
        sympy.Expr
            The transform. Where Re s ≤ −λ₁, for the decay rate λ₁ of the tail of T, the expectation is infinite, and
            this is its analytic continuation.

        Raises
        ------
        ParameterError
            If s is neither a number nor an expression, or the passage has a schedule or a random start.

        Examples
        --------
        >>> import symfpt as sf
        >>> sf.BrownianMotion(mu=0, sigma=1).first_passage(0, 3).laplace(2)
        exp(-6)
        """
        return self._for_the_user(forms.laplace(self._law, with_proven_digits(exact("s", s, "complex"))))

    def green(self, y: Number, s: Number = 0) -> Expr:
        """Green's function: the density in y of the time spent there before T, discounted at the rate s.

        Its integral against a function f is the mean of ∫ exp(−st)·f(X) dt up to T. At s = 0 its own integral is the
        mean of a T that is certain. Paths that never arrive count until they are stopped, unless the passage is
        `conditional`. For an `accumulated` passage, both the density and the discount are in the accumulated time.

        Parameters
        ----------
        y : number or SymPy expression
            A state. Where no path goes before T, the density is 0.
        s : number or SymPy expression, default 0
            The rate of discount, which may be complex, as for `laplace`.

        Returns
        -------
        sympy.Expr
            The density at y, as a formula with a case for each side of the start.

        Raises
        ------
        ParameterError
            If y or s is neither a number nor an expression, or the passage has a schedule or a random start.

        Examples
        --------
        >>> import symfpt as sf, sympy
        >>> sf.BrownianMotion(mu=0, sigma=1).first_exit(0, -1, 1).green(sympy.Symbol("y", real=True))
        Piecewise((0, (y >= 1) | (y <= -1)), (y + 1, y < 0), (1 - y, True))
        """
        state = with_proven_digits(exact("y", y))
        rate = with_proven_digits(exact("s", s, "complex"))
        # `in_states` gives the law in the user's own variable, and `portable` makes a formula safe for `lambdify`.
        return portable(green(self._law.in_states(), state, rate))

    def probability(self, *, form: str | None = None) -> Expr:
        """The probability P(T < ∞) that the passage happens, as a formula.

        Parameters
        ----------
        form : {None, "integral", "paper"}, optional
            How the formula is written, as for `moment`.

        Returns
        -------
        sympy.Expr
            The probability.

        Raises
        ------
        ParameterError
            If the form does not apply, or the passage has a schedule or a random start.

        Examples
        --------
        >>> import symfpt as sf
        >>> sf.BrownianMotion(mu=-1, sigma=1).first_passage(0, 3).probability()
        exp(-6)
        """
        return self._for_the_user(forms.probability(self._law, _checked_form(form)))

    def density(self, t: Number) -> Expr:
        """The density of T, where it has a closed form.

        It is known for Brownian motion, also between two levels; for the Ornstein–Uhlenbeck process to its mean; for a
        Bessel, CEV or branching process to 0; and for whatever a change of variable makes one of these.

        Parameters
        ----------
        t : number or SymPy expression
            The time, which is positive.

        Returns
        -------
        sympy.Expr
            The density at t. Its integral is ``probability()``.

        Raises
        ------
        ParameterError
            For any other passage; ``laguerre().expr(t)`` approximates its density. Also if T is surely 0 or infinite.

        Examples
        --------
        >>> import symfpt as sf, sympy
        >>> sf.BrownianMotion(mu=0, sigma=1).first_passage(0, 2).density(sympy.Symbol("t", positive=True))
        sqrt(2)*exp(-2/t)/(sqrt(pi)*t**(3/2))
        """
        time = with_proven_digits(exact("t", t, "positive"))
        law = self._law
        self._engine.require_density("density()")
        return portable(passage_density.density(law, time))

    def weak_noise(self, k: int = 1, terms: int = 3, *, against: bool | None = None) -> Asymptotic:
        """A cumulant of T as the noise σ tends to 0.

        Where the drift carries the process to the threshold, this is a series in σ². Against the drift it is the
        leading exponential.

        Parameters
        ----------
        k : int, default 1
            The order of the cumulant, from 1 to 12.
        terms : int, default 3
            How many terms in σ² that do not vanish are kept, from 1 to 12.
        against : bool, optional
            Whether the passage is against the drift, where symbols leave that open. By default the drift carries it.

        Returns
        -------
        Asymptotic
            A record with ``expr``, and for a passage in numbers its ``value`` and ``error``.

        Raises
        ------
        ParameterError
            Unless the drift is smooth, a parameter named ``sigma`` scales the noise and leaves the drift alone, and
            the levels are inside the domain. Also with a schedule or a random start.

        Examples
        --------
        >>> import symfpt as sf
        >>> sf.Logistic(r=1, K=4, sigma=0.1).first_passage(1, 2).weak_noise(terms=1).expr
        log(3)
        """
        k = whole("the order k", k, 1, MAX_TERMS)
        terms = whole("terms", terms, 1, MAX_TERMS)
        if against not in (None, True, False):
            raise refuse("against", against, "True, False or None")
        self._engine.require_density("weak_noise()")
        truth = None if self._engine.symbols else lambda: certified(self, _TRUTH_DIGITS).cumulant(k)
        # `climb_of` restates the passage with σ taken out of its noise.
        return weak_noise(climb_of(self), self.parameters["sigma"], k, terms, against, truth)

    def asymptotic(self, k: int = 1, terms: int | None = None) -> Asymptotic:
        """The paper's divergent series for a cumulant of a downward passage.

        Parameters
        ----------
        k : int, default 1
            The order of the cumulant, from 1 to 20.
        terms : int, optional
            How many terms are kept. By default the series is cut where its error is least.

        Returns
        -------
        Asymptotic
            A record with ``expr`` and ``terms``, and for a passage in numbers its ``value`` and ``error``.

        Raises
        ------
        ParameterError
            If the paper's series does not apply to this passage, or an argument is out of range.

        Examples
        --------
        >>> import symfpt as sf
        >>> sf.Logistic(r=1, K=4, sigma=0.5).first_passage(12, 8).asymptotic(terms=3).terms
        3
        """
        law = self._law
        order = whole("the order k", k, 1, MAX_CLOSED_ORDER)
        is_numeric = not self._engine.symbols
        return asymptotic(law, order, terms, is_numeric)
