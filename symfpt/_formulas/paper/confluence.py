"""What becomes of a family's solutions where its rate vanishes, as the pull b of the drift a − b·x may.

The increasing and decreasing solutions ψ and φ of Feller's (`Kummer`) and Ornstein–Uhlenbeck's (`Hermite`)
equations are functions of the level z = scale·y, of μ = s/rate, and of the family's own parameter, its shape. As
the rate vanishes, z and μ tend to 0 and ∞ together, and their values alone no longer tell the function. Their
formulas in the symbol that vanishes still do: Kummer's functions turn into Bessel's, and Weber's into
exponentials.

A *family* is a standard diffusion with hypergeometric solutions. Its *scale* and its *rate* convert the user's state y
and time to its own, and s is Laplace's variable in the user's time.
"""

from collections.abc import Callable

import sympy
from sympy import Expr, S

from ..._diffusion.families import Family, Hermite, Kummer
from ..._expressions.identities import lowest_terms
from ..functions.bessel_airy import BesselI, BesselK

#: ψ if the first argument is true and otherwise φ, at a state.
Solution = Callable[[bool, Expr], Expr]


def solutions_at_rate_0(
    family: Family, s: Expr, scale: Expr, rate: Expr, origin: Expr, at: Callable[[Expr], Expr]
) -> Solution | None:
    """The limits of ψ and φ, each up to a factor; None for a family that has none.

    `at` puts in the value at which the rate vanishes. `origin` is one of the states that they are wanted at.
    """

    def limit(formula: Expr) -> Expr:
        return at(lowest_terms(formula))

    if type(family) is Kummer:
        # The equation is z·G'' + (shape − z)·G' = μ·G.
        order = limit(family.shape - 1)
        scale_per_rate = limit(scale / rate)

        def bessel(up: bool, y: Expr) -> Expr:
            function = BesselI if up else BesselK
            return at(y) ** (-order / 2) * function.of(order, 2 * sympy.sqrt(s * scale_per_rate * at(y)))

        return bessel
    if type(family) is Hermite:
        # The state is measured from the mean, and has the drift −rate·y. The limit is Brownian motion.
        drift = limit(-rate * origin)
        variance = limit(2 * rate / scale**2)
        root = sympy.sqrt(drift**2 + 2 * s * variance)

        def brownian(up: bool, y: Expr) -> Expr:
            slope = (root if up else -root) - drift
            return sympy.exp(slope * limit(y - origin) / variance)

        return brownian
    return None


def coefficient_at_rate_0(k: int, shape: Expr, scale: Expr, rate: Expr, y: Expr, at: Callable[[Expr], Expr]) -> Expr:
    """The limit of lₖ(y) for Feller's process upward, whose ψ tends to ₀F₁(; shape; s·y·scale/rate).

    lₖ is derivative k of ψ in s at 0.
    """
    return at(lowest_terms(y * scale / rate)) ** k / sympy.rf(at(shape), k) if k else S.One
