"""An equation in Stratonovich's sense, as one in Itô's.

The drift gains (b²)′/4, for the noise b. Where b jumps, it would also gain a term in the local time there, which no
drift can stand for. So the noise has to be proven continuous at each *kink*: a state at which one of its functions Abs,
Min, Max, sign, Heaviside or Piecewise changes branch. A kink is a zero of a *switch*, the formula whose sign picks the
branch. The first three functions are continuous, so a noise with no others can jump only where a *divisor* vanishes, as
x/Abs(x) does at 0.

A *piece* is the interval between two kinks, with its smooth formulas; its `B` is 2·drift/noise². In formulas the state
is the symbol X, and KINKED are those six functions. `is_zero` and `is_nonzero` are true only where that is proven.
"""

import itertools

import sympy
from sympy import Expr, S
from sympy.core.relational import Relational

from .._base.errors import AccuracyError, ParameterError
from .._expressions.building import substituted
from .._expressions.fractions import is_nonzero
from .._expressions.identities import is_zero
from .._expressions.kinks import KINKED, switches
from .._expressions.variables import X
from .pieces import Piece, place_in_words, smooth_pieces
from .sde import Sde


def ito_drift(drift: Expr, noise: Expr) -> Expr:
    """The drift of the same equation in Itô's sense, for a noise that is continuous."""
    slope = (noise**2).diff(X).replace(sympy.DiracDelta, lambda *_: S.Zero)
    return drift + slope / 4


def _has_steps(noise: Expr) -> bool:
    """Whether it is written with a function that jumps in the state."""
    return any(each.has(X) for each in noise.atoms(sympy.Heaviside, sympy.sign, Relational))


def _divisors(noise: Expr) -> list[Expr]:
    """The formulas in the state that the noise divides by, or takes the logarithm of."""
    bases = [each.base for each in noise.atoms(sympy.Pow) if not each.exp.is_positive]
    arguments = [each.args[0] for each in noise.atoms(sympy.log)]
    return [each for each in bases + arguments if each.has(X)]


def _is_nonzero_at(formula: Expr, x: Expr) -> bool:
    """Whether a formula is proven to have a value other than 0 at the state x."""
    try:
        value = substituted(formula, {X: x})
        return not value.has(S.NaN, S.ComplexInfinity) and is_nonzero(value)
    except AccuracyError:
        return False


def _is_continuous_between(noise: Expr, left: Piece, right: Piece) -> bool:
    """Whether a noise without symbols is proven continuous where two pieces meet.

    The pieces were cut with the noise in the place of the drift, so the `B` of each is twice the noise on it.
    """
    kink = left.high
    if not _has_steps(noise) and all(_is_nonzero_at(each, kink) for each in _divisors(noise)):
        return True  # Abs, Min and Max are continuous.
    jump = substituted(left.B - right.B, {X: kink})
    return not jump.has(S.NaN, S.ComplexInfinity) and is_zero(jump)


def _is_continuous_in_symbols(noise: Expr, low: Expr) -> bool:
    """Whether a noise is proven continuous for all values of its symbols: no divisor vanishes at any kink."""
    any_state = X if low.is_infinite else low + sympy.Dummy(positive=True)
    all_switches = [switch for node in noise.atoms(*KINKED) for switch in switches(node) if switch.has(X)]
    for divisor, switch in itertools.product(_divisors(noise), all_switches):
        if _is_nonzero_at(divisor, any_state) or _is_nonzero_at(switch, any_state):
            continue
        # The kink is known only if the switch is a straight line that is not flat.
        slope = switch.diff(X)
        if slope.has(X) or not is_nonzero(slope):
            return False
        kink = -switch.xreplace({X: 0}) / slope
        if not _is_nonzero_at(divisor, kink):
            return False
    return not _has_steps(noise)


def require_continuous(noise: Expr, sde: Sde) -> None:
    """Refuse the noise of this diffusion unless it is proven to be continuous inside the domain."""
    if sde.symbols:
        if not _is_continuous_in_symbols(noise, sde.low):
            raise ParameterError(
                "stratonovich=True needs a noise without jumps, and with symbols or a schedule that cannot be proven "
                "of this one; write its kinks with Abs, Min or Max, and divide by nothing that vanishes at one"
            )
        return
    # The diffusion's own pieces would miss a jump from b to −b, so the noise is cut as if it were a drift.
    pieces = smooth_pieces(noise, S.One, S.One, sde.low, sde.high) if noise.has(*KINKED) else []
    for left, right in itertools.pairwise(pieces):
        if not _is_continuous_between(noise, left, right):
            raise ParameterError(
                "stratonovich=True needs a noise without jumps, and this one is not proven to be continuous at "
                f"x = {place_in_words(left.high)}; if it is, write that kink with Abs, Min or Max"
            )
