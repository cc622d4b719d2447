"""The passage: a thin front on the closed forms, the certified values, the densities and the simulator."""

from concurrent.futures import Executor
from typing import Any

from sympy import Expr, S

from .._basics.inputs import MAX_CLOSED_ORDER, MAX_DIGITS, choice, exact, refuse, warn_of_radius, whole
from .._basics.numbers import guarded
from .._certified.evaluator import Certified
from .._floats.continuous import Continuous
from .._laguerre import choices
from .._laguerre.approximant import LaguerreGamma
from .._paths import simulate
from .._samples.sample import Sample
from .._symbolic import forms
from .._symbolic.asymptotic import Asymptotic, asymptotic
from .._symbolic.unfold import in_elementary_functions
from .._symbolic.weak_noise import MAX_TERMS, weak_noise
from .access import certified, distribution, numeric_case, numeric_law, require_density, require_moments
from .climb import climb_of
from .sde_latex import passage_latex
from .spec import PassageSpec, require_possible
from .verification import Verification, verify


def _form(form: Any) -> str | None:
    return None if form is None else choice("form, if it is not None,", form, [x for x in forms.ORDERS if x])


def _order_and_form(k: Any, form: Any) -> tuple[int, str | None]:
    name = _form(form)
    return whole("the order k of a closed form", k, 0, forms.ORDERS[name]), name


class Passage(PassageSpec):
    """A first-passage time T. Get one from `Model.first_passage` or `Model.first_exit`.

    A passage to a threshold has `threshold`, `direction` and perhaps `before` or `reflect`.
    An exit has `lower` and `upper`.
    """

    def _written(self, expr: Expr) -> Expr:
        form = self._dynamics.sde(S.One).normal_form
        return in_elementary_functions(expr) if form and form.elementary else expr

    def moment(self, k: int, *, form: str | None = None) -> Expr:
        """E Tᵏ in closed form, to order 20.

        By default it is in named functions, which SymPy can evaluate, differentiate and expand. `form="integral"` gives
        scale and speed integrals, to order 6; `form="paper"` the sums of the paper's upward theorems, to order 10.
        """
        order, name = _order_and_form(k, form)
        return self._written(forms.moment(self._law, order, name))

    def cumulant(self, k: int, *, form: str | None = None) -> Expr:
        """The cumulant of order k in closed form, to order 20; `form` is as for `moment`."""
        order, name = _order_and_form(k, form)
        return self._written(forms.cumulant(self._law, order, name))

    def mean(self, *, form: str | None = None) -> Expr:
        """E T in closed form; infinite if the passage may not happen."""
        return self.cumulant(1, form=form)

    def variance(self, *, form: str | None = None) -> Expr:
        """Var T in closed form."""
        return self.cumulant(2, form=form)

    def laplace(self, s: Any) -> Expr:
        """E exp(−sT) in closed form. Where Re s ≤ −λ₁ it is the analytic continuation."""
        warn_of_radius("s", s, 2)
        return self._written(forms.laplace(self._law, guarded(exact("s", s, "complex"))))

    def probability(self, *, form: str | None = None) -> Expr:
        """The probability that the passage happens, in closed form."""
        return self._written(forms.probability(self._law, _form(form)))

    def weak_noise(self, k: int = 1, terms: int = 3, *, against: bool | None = None) -> Asymptotic:
        """Cumulant k as σ → 0: so many terms in σ² that do not vanish, or against the drift the leading exponential.

        Where symbols leave it open, the drift is taken to carry the process, unless `against` is true.
        """
        k, terms = whole("the order k", k, 1, MAX_TERMS), whole("terms", terms, 1, MAX_TERMS)
        if against not in (None, True, False):
            raise refuse("against", against, "True, False or None")
        require_density(self, "weak_noise()")
        truth = None if self._symbols else lambda: self.certified(60).cumulant(k)
        return weak_noise(climb_of(self), self.parameters["sigma"], k, terms, against, truth)

    def asymptotic(self, k: int = 1, terms: int | None = None) -> Asymptotic:
        """The paper's divergent downward series for cumulant k, cut after `terms` or where it is best."""
        return asymptotic(self._law, whole("the order k", k, 1, MAX_CLOSED_ORDER), terms, not self._symbols)

    def certified(self, digits: int = 30) -> Certified:
        """An evaluator whose values are balls, proven to hold the truth to this many digits."""
        return certified(self, whole("digits", digits, 1, MAX_DIGITS))

    def distribution(self) -> Continuous:
        """The exact law in floats, with the methods of a frozen `scipy.stats` distribution.

        It is good to a relative 1e-10; with a schedule or a random start, to an absolute 1e-8.
        """
        return distribution(self)

    def laguerre(
        self, order: int | None = None, *, tol: Any = None, alpha: Any = None, beta: Any = None, positive: bool = True
    ) -> LaguerreGamma:
        """The paper's approximant: of this order, by its stopping rules, or within an L¹ distance `tol`.

        With `tol`, `order` is the highest order to try.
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
        dt: Any = None,
        seed: Any = None,
        scheme: str = "bridge",
        horizon: Any = None,
        digits: int | None = None,
        executor: Executor | None = None,
    ) -> Sample:
        """The times of n simulated paths. Those that have not arrived by the horizon are censored there.

        `scheme="lie-trotter"` is the paper's, which looks for crossings on the grid only. With `digits`, mpmath
        runs the same paths, and the sample's `precise` holds their times.
        """
        require_possible(self, "simulate()")
        return simulate(numeric_case(self, "simulate()"), n, dt, seed, scheme, horizon, digits, executor)

    def verify(
        self,
        digits: int = 50,
        *,
        claim: Any = None,
        moment: int | None = None,
        cumulant: int | None = None,
        seed: Any = 0,
    ) -> Verification:
        """A table of how far independent routes agree; true if they all do.

        With `claim`, it checks that formula for the given `moment` or `cumulant` instead.
        """
        return verify(self, digits, claim, moment, cumulant, seed)

    def _repr_latex_(self) -> str:
        return f"${passage_latex(self)}$"
