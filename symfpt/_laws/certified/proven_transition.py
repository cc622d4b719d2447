"""`model.transition(x0, t).certified(digits)`: the density and the tails of X(t) as balls, by inverting the resolvent.

The contour and its bounds are those of a passage. docs/transitions.md proves that they hold for these transforms.
"""

from dataclasses import dataclass
from typing import Literal

from flint import acb, arb
from sympy import Expr

from ..._base.ball import Ball
from ..._base.caching import cached_property
from ..._base.inputs import Number, proven_number, refuse, require_bounds
from ..._base.numbers import guarded, sharp, sign, to_arb
from ..._base.precision import bits_for, refine
from ..._base.progress import methods_with_progress
from ..._diffusion.law import Law
from ..._diffusion.passages import is_end
from ..._diffusion.sde import Sde
from ..._expressions.compiling import in_balls
from ..._expressions.zeros import inside
from ..._solutions.back_ends import back_end
from ..._solutions.fundamental import Solutions
from .inversion import invert_transform
from .values import at_time

MAX_TRANSITION_DIGITS = 1_000
_CONTOUR_BITS = 24  # that an inversion keeps in hand


@dataclass(frozen=True)
class _Resolvent:
    """The Laplace transform in t of the density at y, or of the chance to be on the far side of y from x.

    With k₊ = ψ'/ψ and k₋ = −φ'/φ at y, the first is L(x→y)·W(y)/(k₊ + k₋). The second is L(x→y)·k/(λ·(k₊ + k₋)),
    with k = k₊ below y and k = k₋ above it.
    """

    solutions: Solutions
    x: Expr
    y: Expr
    what: Literal["density", "below", "above"]

    @cached_property
    def is_quick(self) -> bool:
        return all(back_end(self.solutions.slope_problem(self.y, up)).is_quick for up in (False, True))

    def at(self, mu: acb) -> acb:
        rising, falling = (self.solutions.log_slope(self.y, up, mu) for up in (True, False))
        if self.what == "density":
            # The slopes are over √W. Where the noise jumps, they and this take its value from below.
            pieces = self.solutions.sde.pieces
            piece = next(each for each in pieces if each.high.is_infinite or sign(each.high - self.y) != -1)
            weight = in_balls(piece.W)(to_arb(self.y)).sqrt()
        else:
            weight = (rising if self.what == "below" else falling) / mu
        return self.solutions.ratio(self.x, self.y, mu) * weight / (rising + falling)

    def total(self) -> arb:
        return arb.pos_inf()

    def decay(self, bits: int) -> arb:
        return arb(0)


@methods_with_progress
@dataclass(frozen=True)
class CertifiedTransition:
    """The law of X(t) as balls that provably hold its values, with relative radius at most 10^-digits.

    >>> import symfpt as sf
    >>> proven = sf.BrownianMotion(mu=0, sigma=1).transition(0, 1).certified(10)
    >>> proven.pdf(0), proven.cdf(1)
    (0.3989422804, 0.8413447461)
    """

    _sde: Sde
    _start: Expr
    _time: Expr
    digits: int

    def __post_init__(self) -> None:
        require_bounds(*self._sde.constants, self._start, self._time)
        for up in (False, True):
            problem = Solutions(self._sde).slope_problem(inside(self._sde.low, self._sde.high), up)
            back_end(problem).require_ends(problem)

    def __repr__(self) -> str:
        return f"<certified transition to {self.digits} digits>"

    def _state(self, y: Number) -> tuple[Expr, int]:
        """A state, and where it lies: −2 or 2 beyond an end, −1 or 1 on an end, and 0 inside."""
        state = guarded(proven_number("y", y, "real or infinite"))
        for upper, way in ((False, -1), (True, 1)):
            if is_end(self._sde, state, upper):
                return state, way
            end = self._sde.end(upper)
            if (state.is_infinite and state * way > 0) or (
                state.is_finite and end.is_finite and sign(state - end) == way
            ):
                return state, 2 * way
        return state, 0

    def _inverse(self, y: Expr, what: Literal["density", "below", "above"]) -> arb:
        return invert_transform(_Resolvent(Solutions(self._sde), self._start, y, what), [sharp(self._time)])[0].density

    def _tail(self, y: Number, upper: bool) -> Ball:
        (state, place), sde = self._state(y), self._sde
        if place and not (place == -1 and sde.boundary(False).name == "exit"):
            return Ball(arb(int((place < 0) == upper)), self.digits)

        def tail() -> list[arb]:
            if place:  # The atom at the lower end is the chance to have arrived there.
                law = Law((Solutions(sde).passage(self._start, sde.low, up=False),))
                return [at_time(law, sharp(self._time))[1 + upper]]
            above = sign(state - self._start) == 1
            far = self._inverse(state, "above" if above else "below")
            return [far if above == upper else 1 - far]

        return Ball(refine(tail, bits_for(self.digits), _CONTOUR_BITS)[0], self.digits)

    def pdf(self, y: Number) -> Ball:
        """The density of X(t) at the state y, which must not be an end of the domain."""
        state, place = self._state(y)
        if abs(place) == 2 or state.is_infinite:
            return Ball(arb(0), self.digits)
        if place:
            raise refuse("y", y, "a state other than an end of the domain, for a proven density")
        (density,) = refine(lambda: [self._inverse(state, "density")], bits_for(self.digits), _CONTOUR_BITS)
        return Ball(density, self.digits)

    def cdf(self, y: Number) -> Ball:
        """P(X(t) ≤ y), which counts the mass that the lower end has absorbed."""
        return self._tail(y, upper=False)

    def sf(self, y: Number) -> Ball:
        """P(X(t) > y)."""
        return self._tail(y, upper=True)
