"""The paper's Theorems 1 and 3 as it writes them: upward cumulants as sums over n of Mₙ,ₖ. This is `form="paper"`.

For the logistic equation (the family `Whittaker`) from x₀ up to U, with u = −ρ/2 < 0 and a = 2/(σ²u²):

    lₖ(y) = aᵏ·Σ Mₙ,ₖ·(vy)ⁿ/n!, over n ≥ 1
    c̃ₖ(y) = Lₖ[l₁(y), …, lₖ(y)], the logarithmic polynomial
    cₖ = (−1)ᵏ·(u·log(U/x₀)·(½)ₖ·aᵏ + c̃ₖ(x₀) − c̃ₖ(U))

Here vy is called the level z, σ²/2 the rate, and (x)ₖ is the falling factorial. Geometric Brownian motion is the
case v = 0, in which every c̃ₖ vanishes.

The paper is Catanzaro and Di Nardo's, on dX = [r(1 − X/K) − qE]X dt + σX dW. Its *shape* is ρ = 2(r − qE)/σ² − 1, its
*scale* is v = 2r/(Kσ²), and Mₙ,ₖ is an array of rational functions of u. A `Law` holds a `Problem` for each threshold,
and is `immediate` if it starts on one. The *named function* lₖ, `Coefficient`, has proven digits, which the bare sum
lacks.
"""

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
        arrays = self.function.atoms(M)
        runs_from_1_on = len(self.limits) == 1 and self.limits[0][1:] == (1, S.Infinity)
        if len(arrays) != 1 or not runs_from_1_on:
            return None
        index, k, u = arrays.pop().args
        variable = self.variables[0]
        power = self.function * sympy.factorial(variable) / M(index, k, u)
        factors = [each.as_base_exp() for each in sympy.Mul.make_args(power)]
        is_geometric = not any((exponent / variable).has(variable) or base.has(variable) for base, exponent in factors)
        if index != variable or not k.is_Integer or not is_geometric:
            return None
        z = power.subs(variable, 1)
        # The shape is −2u. A scale of 1 and a rate of u⁻² make a = 1.
        # The `Kind` says which lₖ it is: that of the logistic equation, upward, for ρ > 0.
        return Coefficient.of(k, Kind(Whittaker, up=True, assumed=1).code, z, -2 * u, 1, u**-2)

    def unfolded(self) -> Expr:
        """The named function that the sum is; failing that, SymPy's own sum."""
        function = self._named()
        return sympy.Sum(*self.args) if function is None else function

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

    def c_tilde(z: Expr) -> Expr:
        if not isinstance(problem.generator, Whittaker):
            return S.Zero
        sums = (CoefficientSum(M(n, j, u) * z**n / sympy.factorial(n), (n, 1, S.Infinity)) for j in range(1, k + 1))
        return logarithmic(k, [1, *sums])

    start, end = map(c_tilde, problem.levels)
    return (-a) ** k * (u * sympy.ff(S.Half, k) * log_ratio(problem.threshold, problem.start) + start - end)


def _in_its_regime(law: Law, formula: Callable[[Problem], Expr]) -> Expr:
    """A formula of the paper, for a passage to which its theorems apply; any other is refused."""
    problem = law.problems[0]
    # `Whittaker` is a subclass of `Brownian`. A barrier is a second boundary, and the regime below is the sign of ρ.
    if not isinstance(problem.generator, Brownian) or problem.barrier is not None:
        raise ParameterError("form='paper' is for the logistic models with one threshold; use form='integral'")
    if not problem.up:
        raise ParameterError(
            "the paper's series diverges in this direction: asymptotic() gives it with its error, "
            "and form='integral' is exact"
        )
    if law.conditioned or problem.generator.regime in (0, -1):
        raise ParameterError("the paper's theorems need ρ > 0; use form='integral'")
    # If symbols leave the sign of ρ open, this is a `Piecewise` with ∞ for ρ ≤ 0.
    return named.by_regime(law, lambda case: formula(case.problems[0]))


def cumulant(law: Law, k: int) -> Expr:
    """Cumulant k in the paper's form."""
    if law.immediate:
        return S.Zero
    return _in_its_regime(law, lambda problem: _cumulant(problem, k) if k else S.Zero)


def moment(law: Law, k: int) -> Expr:
    """Moment k, as the Bell polynomial of the cumulants in the paper's form."""
    if k == 0:
        return S.One
    if law.immediate:
        return S.Zero

    def from_cumulants(problem: Problem) -> Expr:
        return S(bell_complete(k, [0, *(_cumulant(problem, j) for j in range(1, k + 1))]))

    return _in_its_regime(law, from_cumulants)


def probability(law: Law) -> Expr:
    """The probability of arrival, which is 1 wherever the paper's theorems hold."""
    _in_its_regime(law, lambda _: S.One)
    return named.laplace(law, S.Zero)
