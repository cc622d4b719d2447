"""`model.transition(x0, t).certified(digits)`: the density and the tails of X(t) as balls, by inverting the resolvent.

The resolvent is the Laplace transform in t of the density. It is made of ψ and φ, the increasing and the decreasing
solution of ½·noise²·f'' + drift·f' = λ·f. W is 2/noise², and L(x→y) is the transform of the passage time from x to y.
The contour and its bounds are those of a passage. docs/transitions.md proves that they hold for these transforms.

A *ball* is a midpoint and a radius that are proven to hold the value. `Solutions` gives L(x→y) as `ratio`, and ψ'/ψ or
−φ'/φ, over √W, as `log_slope`. It states each request as a passage *problem* for a *back end*, a solver that `is_quick`
if it uses special functions. `refine` raises the precision until balls have the bits asked for.
"""

from dataclasses import dataclass
from enum import Enum, auto

from flint import acb, arb
from sympy import Expr

from ..._base.ball import Ball
from ..._base.caching import cached_property
from ..._base.inputs import Number, proven_number, refuse, require_bounds
from ..._base.numbers import sharp, sign, with_proven_digits
from ..._base.precision import bits_for, refine
from ..._base.progress import methods_with_progress
from ..._diffusion.law import Law
from ..._diffusion.passages import is_end
from ..._diffusion.sde import Sde
from ..._expressions.zeros import inside
from ..._solutions.back_ends import back_end, root_of_W
from ..._solutions.fundamental import Solutions
from .inversion import CONTOUR_BITS, invert_transform
from .values import at_time

#: The most digits that may be asked of a transition.
MAX_TRANSITION_DIGITS = 1_000


class _Quantity(Enum):
    """What is asked of the law at a state y: its density there, or its mass on one side."""

    DENSITY = auto()
    BELOW = auto()
    ABOVE = auto()


class _Place(Enum):
    """Where a state lies, relative to the domain."""

    BELOW = auto()
    LOWER_END = auto()
    INSIDE = auto()
    UPPER_END = auto()
    ABOVE = auto()


@dataclass(frozen=True)
class _Resolvent:
    """The Laplace transform in t of the density at y, or of the chance to be on the far side of y from x.

    With k₊ = ψ'/ψ and k₋ = −φ'/φ at y, the first is L(x→y)·W(y)/(k₊ + k₋). The second is L(x→y)·k/(λ·(k₊ + k₋)),
    with k = k₊ below y and k = k₋ above it.

    `total` and `decay` tell the inversion that no bound is known on its value at 0, nor a rate at which it decays.
    """

    solutions: Solutions
    x: Expr
    y: Expr
    what: _Quantity

    @cached_property
    def is_quick(self) -> bool:
        return all(back_end(self.solutions.slope_problem(self.y, up)).is_quick for up in (False, True))

    def at(self, mu: acb) -> acb:
        rising, falling = (self.solutions.log_slope(self.y, up, mu) for up in (True, False))
        if self.what is _Quantity.DENSITY:
            # The slopes are over √W. Where the noise jumps, they and this take its value from below.
            weight = root_of_W(self.solutions.sde, self.y)
        else:
            weight = (rising if self.what is _Quantity.BELOW else falling) / mu
        return self.solutions.ratio(self.x, self.y, mu) * weight / (rising + falling)

    def total(self) -> arb:
        return arb.pos_inf()

    def decay(self, bits: int) -> arb:
        return arb(0)


@methods_with_progress
@dataclass(frozen=True)
class CertifiedTransition:
    """The law of X(t) as balls that provably hold its values.

    It is made by ``model.transition(x0, t).certified(digits)``, and not directly.

    Attributes
    ----------
    digits : int
        Each ball has a relative radius of at most ``10**-digits``.

    Examples
    --------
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
        # A proof needs inputs whose digits are proven, and both ends of the domain with a proven class.
        require_bounds(*self._sde.constants, self._start, self._time)
        for up in (False, True):
            problem = Solutions(self._sde).slope_problem(inside(self._sde.low, self._sde.high), up)
            back_end(problem).require_ends(problem)

    def __repr__(self) -> str:
        return f"<certified transition to {self.digits} digits>"

    def _state(self, y: Number) -> tuple[Expr, _Place]:
        """The user's y as an exact state, and where it lies."""
        state = with_proven_digits(proven_number("y", y, "real or infinite"))
        for upper in (False, True):
            if is_end(self._sde, state, upper):
                return state, _Place.UPPER_END if upper else _Place.LOWER_END
            if self._is_beyond(state, upper):
                return state, _Place.ABOVE if upper else _Place.BELOW
        return state, _Place.INSIDE

    def _is_beyond(self, state: Expr, upper: bool) -> bool:
        """Whether a state that is not on the upper or the lower end lies beyond it."""
        way = 1 if upper else -1
        if state.is_infinite:
            return bool(state * way > 0)
        end = self._sde.end(upper)
        return bool(state.is_finite and end.is_finite and sign(state - end) == way)

    def _inverse(self, y: Expr, what: _Quantity) -> arb:
        """A quantity at a state inside the domain, at the working precision."""
        resolvent = _Resolvent(Solutions(self._sde), self._start, y, what)
        (values,) = invert_transform(resolvent, [sharp(self._time)])
        return values.density  # the inverse transform, whichever quantity that is

    def _tail(self, y: Number, upper: bool) -> Ball:
        """P(X(t) > y) if `upper`, and otherwise P(X(t) ≤ y)."""
        sde = self._sde
        state, place = self._state(y)
        is_at_atom = place is _Place.LOWER_END and sde.boundary(False).name == "exit"
        if place is not _Place.INSIDE and not is_at_atom:
            all_is_above = place in (_Place.BELOW, _Place.LOWER_END)
            return Ball(arb(1 if all_is_above == upper else 0), self.digits)

        def tail() -> list[arb]:
            if is_at_atom:  # The atom at the lower end is the chance to have arrived there.
                law = Law((Solutions(sde).passage(self._start, sde.low, up=False),))
                _, arrived, not_arrived = at_time(law, sharp(self._time))
                return [not_arrived if upper else arrived]
            above = sign(state - self._start) == 1
            far = self._inverse(state, _Quantity.ABOVE if above else _Quantity.BELOW)
            return [far if above == upper else 1 - far]

        return Ball(refine(tail, bits_for(self.digits), CONTOUR_BITS)[0], self.digits)

    def pdf(self, y: Number) -> Ball:
        """The density of X(t) at a state.

        Parameters
        ----------
        y : number
            A state other than a finite end of the domain.

        Returns
        -------
        Ball
            The density, which is 0 outside the domain.

        Raises
        ------
        ParameterError
            If ``y`` is not real, or is a finite end of the domain.
        AccuracyError
            If the digits cannot be proven within the limits on work.

        Examples
        --------
        >>> import symfpt as sf
        >>> sf.BrownianMotion(mu=0, sigma=1).transition(0, 1).certified(10).pdf(0)
        0.3989422804
        """
        state, place = self._state(y)
        if place in (_Place.BELOW, _Place.ABOVE) or state.is_infinite:
            return Ball(arb(0), self.digits)
        if place is not _Place.INSIDE:
            raise refuse("y", y, "a state other than an end of the domain, for a proven density")
        (density,) = refine(lambda: [self._inverse(state, _Quantity.DENSITY)], bits_for(self.digits), CONTOUR_BITS)
        return Ball(density, self.digits)

    def cdf(self, y: Number) -> Ball:
        """The distribution function P(X(t) ≤ y).

        Parameters
        ----------
        y : number
            A state, which may be infinite.

        Returns
        -------
        Ball
            The probability, which counts the mass that the lower end has absorbed.

        Raises
        ------
        ParameterError
            If ``y`` is not real.
        AccuracyError
            If the digits cannot be proven within the limits on work.

        Examples
        --------
        >>> import symfpt as sf
        >>> sf.BrownianMotion(mu=0, sigma=1).transition(0, 1).certified(10).cdf(1)
        0.8413447461
        """
        return self._tail(y, upper=False)

    def sf(self, y: Number) -> Ball:
        """The upper tail P(X(t) > y).

        Parameters
        ----------
        y : number
            A state, which may be infinite.

        Returns
        -------
        Ball
            The probability, with its digits however small it is.

        Raises
        ------
        ParameterError
            If ``y`` is not real.
        AccuracyError
            If the digits cannot be proven within the limits on work.

        Examples
        --------
        >>> import symfpt as sf
        >>> sf.BrownianMotion(mu=0, sigma=1).transition(0, 1).certified(10).sf(1)
        0.1586552539
        """
        return self._tail(y, upper=True)
