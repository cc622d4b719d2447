"""The paper's Theorems 1 and 3 as it writes them: upward cumulants as sums over n of Mₙ,ₖ."""

from collections.abc import Callable

import sympy
from flint import arb
from sympy import Expr, S
from sympy.printing.precedence import PRECEDENCE

from ..._base.errors import ParameterError
from ..._base.numbers import log_ratio, to_arb
from ..._diffusion.families import Brownian, Whittaker, family_of
from ..._diffusion.law import Law
from ..._diffusion.problem import Problem
from ...series import bell_complete, logarithmic
from . import moments as named
from .family_function import Kind
from .l_coefficients import Coefficient
from .lambda_and_m import M

n = sympy.Symbol("n", integer=True, positive=True)


class CoefficientSum(sympy.Sum):
    """Σ Mₙ,ₖ·zⁿ/n!, which is lₖ/aᵏ. SymPy's own `evalf` would stop at the first small term, or fail."""

    precedence = PRECEDENCE["Mul"]  # SymPy's printers know by its name that a `Sum` needs brackets under a power

    def _named(self) -> Expr | None:
        """The sum as the named function lₖ, if it still has the form that we gave it."""
        if len(arrays := self.function.atoms(M)) != 1 or len(self.limits) != 1 or self.limits[0][1:] != (1, S.Infinity):
            return None
        ((index, k, u),), variable = (each.args for each in arrays), self.variables[0]
        power = self.function * sympy.factorial(variable) / M(index, k, u)
        factors = [each.as_base_exp() for each in sympy.Mul.make_args(power)]
        if (
            index != variable
            or not k.is_Integer
            or any((exponent / variable).has(variable) or base.has(variable) for base, exponent in factors)
        ):
            return None
        return Coefficient.of(k, Kind(Whittaker, True, assumed=1).code, power.subs(variable, 1), -2 * u, 1, u**-2)

    def unfolded(self) -> Expr:
        return sympy.Sum(*self.args) if (function := self._named()) is None else function

    def to_ball(self) -> arb:
        return to_arb(self.unfolded())

    def _eval_evalf(self, prec: int) -> Expr | None:
        return self.unfolded().evalf(prec // 3 + 3) if self.is_number else None

    def _eval_derivative(self, x: Expr) -> Expr:
        return self.unfolded().diff(x)


def _cumulant(problem: Problem, k: int) -> Expr:
    """Cumulant k of an upward passage, by the paper's Theorem 3."""
    u = -family_of(problem).shape / 2
    a = 1 / (problem.rate * u**2)

    def tilde(z: Expr) -> Expr:
        if not isinstance(problem.generator, Whittaker):
            return S.Zero
        sums = (CoefficientSum(M(n, j, u) * z**n / sympy.factorial(n), (n, 1, S.Infinity)) for j in range(1, k + 1))
        return logarithmic(k, [1, *sums])

    start, end = map(tilde, problem.levels)
    return (-a) ** k * (u * sympy.ff(S.Half, k) * log_ratio(problem.threshold, problem.start) + start - end)


def _in_its_regime(law: Law, formula: Callable[[Problem], Expr]) -> Expr:
    """A formula of the paper, for a passage to which its theorems apply; any other is refused."""
    problem = law.problems[0]
    if not isinstance(problem.generator, Brownian) or problem.barrier is not None:
        raise ParameterError("form='paper' is for the logistic models with one threshold; use form='integral'")
    if not problem.up:
        raise ParameterError(
            "the paper's series diverges in this direction: asymptotic() gives it with its error, "
            "and form='integral' is exact"
        )
    if law.conditioned or problem.generator.regime in (0, -1):
        raise ParameterError("the paper's theorems need ρ > 0; use form='integral'")
    return named.by_regime(law, lambda case: formula(case.problems[0]))


def cumulant(law: Law, k: int) -> Expr:
    return S.Zero if law.immediate else _in_its_regime(law, lambda problem: _cumulant(problem, k) if k else S.Zero)


def moment(law: Law, k: int) -> Expr:
    if law.immediate or not k:
        return S(int(not k))
    return _in_its_regime(
        law, lambda problem: S(bell_complete(k, [0, *(_cumulant(problem, j) for j in range(1, k + 1))]))
    )


def probability(law: Law) -> Expr:
    """The probability of arrival, which is 1 wherever the paper's theorems hold."""
    _in_its_regime(law, lambda _: S.One)
    return named.laplace(law, S.Zero)
