"""The potential of an SDE at weak noise σ: the zeros of its drift, its heights, and the wait in one of its wells.

The SDE is dX = drift dt + σ·√spread dW. A well is a stable zero of the drift, and the top of a barrier an
unstable one. The mean time to leave a well is Kramers', which grows as the exponential of the barrier's height
over σ².

A `Climb` states a passage, up or down, in the user's state x. A `Landscape` restates it in a variable y, in which
the formulas are rational if that can be had. A place is a value of y. The end or level behind is on the side of
the start away from the threshold.
"""

import math
from typing import NamedTuple

import sympy
from sympy import Expr, S

from ..._base.errors import AccuracyError, ParameterError
from ..._base.numbers import Guarded, sign, to_float
from ..._expressions.building import substituted
from ..._expressions.conditions import OpenQuestion
from ..._expressions.elementary import antiderivative
from ..._expressions.identities import lowest_terms
from ..._expressions.isolated_zero import IsolatedZero
from ..._expressions.kinks import KINKED
from ..._expressions.periods import period_in_state
from ..._expressions.variables import X
from ..._expressions.zeros import ZerosNotIsolated, zeros
from ..functions.evaluate import evaluate
from .rational import factored, integral, rationalise, real_roots, tidy, y

_PERIODS = 3  # of a periodic drift, within which its wells are looked for behind the start
_MAX_DENOMINATOR = 24  # the largest denominator of a multiple of π that is looked for
_HEIGHT_DIGITS = 15  # Heights are only compared with each other.


class Climb(NamedTuple):
    """A passage of dX = drift dt + σ√spread dW, where the formulas are in the state `x` and free of σ."""

    x: Expr
    drift: Expr
    spread: Expr
    start: Expr
    #: The threshold, or both sides of a band.
    exits: tuple[Expr, ...]
    #: The level or the end that bounds the way back.
    behind: Expr
    #: 1 if the first exit is above the start, and −1 if it is below.
    way: int
    #: Whether a path that meets `behind` is lost.
    absorbs: bool
    #: Whether the time is taken given that the threshold is reached.
    conditioned: bool


def side_of(value: Expr) -> int:
    """The sign of a value, for all values of its symbols; `OpenQuestion` if they leave it open.

    It is 0 also for a zero in disguise, such as the drift at K in powers of K.
    """
    if value.is_infinite:
        return 1 if value is S.Infinity else -1
    try:
        side = sign(value)
        if side is None:
            side = sign(lowest_terms(value))
    except AccuracyError:
        return 0
    if side is None:
        raise OpenQuestion
    return side


def _without_a_minus(value: Expr) -> Expr:
    """A product with its minus sign taken into a sum among its factors."""
    sums = [factor for factor in sympy.Mul.make_args(value) if factor.is_Add]
    if sums and value.is_Mul and value.could_extract_minus_sign():
        return -value / sums[0] * -sums[0]
    return value


def _in_pi_if_it_is(zero: Expr) -> Expr:
    """A zero as a simple multiple of π, if it is seen to be one."""
    # An `IsolatedZero` is an exact number that is known only as the one root of a formula in an interval.
    if not isinstance(zero, IsolatedZero):
        return zero
    guess = sympy.Rational(to_float(zero) / math.pi).limit_denominator(_MAX_DENOMINATOR) * sympy.pi
    return guess if zero.is_at(guess) else zero


class Landscape:
    """The SDE in a variable y that makes it rational, if one does: its generator is ½σ²·(c·G'' + e·G') + a·G'.

    y rises with the state. The potential is −∫2a/c dy, so that a climb of the height h takes about exp(h/σ²).
    `start`, `exits` and `behind` are those of the `Climb`, as values of y.
    """

    def __init__(self, climb: Climb) -> None:
        x = climb.x
        drift = climb.drift
        spread = climb.spread
        # `KINKED` are Abs, Max, Piecewise and the like.
        if sympy.Tuple(drift, spread).has(*KINKED):
            raise ParameterError("weak_noise() needs a smooth drift and noise; use certified() or distribution()")

        def generator_in(new: Expr) -> tuple[Expr, Expr, Expr]:
            return drift * new.diff(x), spread * new.diff(x) ** 2, spread * new.diff(x, 2)

        self.climb = climb
        # y is x^power, or log x for the power 0. `variable.of` gives y at a state, and `variable.state` the inverse.
        self.variable, (self.a, self.c, self.e) = rationalise(x, generator_in, sympy.Tuple(drift, spread))
        self.start = self.variable.of(climb.start)
        self.exits = [self.variable.of(level) for level in climb.exits]
        behind = climb.behind if climb.behind.is_infinite else self.variable.of(climb.behind)
        self.behind = -climb.way * S.Infinity if behind.is_infinite else behind

    def drift_at(self, place: Expr) -> Expr:
        return self.a.xreplace({y: place})

    def slope_at(self, place: Expr) -> Expr:
        """The derivative of the drift: negative at a stable point, and positive at the top of a barrier."""
        return self.a.diff(y).xreplace({y: place})

    def rise(self, top: Expr, bottom: Expr) -> Expr:
        """The potential at one value of y less that at another, as a formula."""
        slope = 2 * self.a / self.c
        # That is the slope in linear factors, with short symbols that stand for `values`; None if it has no such form.
        if rational := factored([slope]):
            return integral(rational.functions[0], rational.values, top, bottom)
        if (primitive := antiderivative(slope, y, bottom)) is not None:
            return primitive.xreplace({y: bottom}) - primitive.xreplace({y: top})
        return sympy.Integral(slope, (y, top, bottom))

    def height(self, place: Expr) -> Expr:
        """The potential at a value of y, over that at the start: a float, unless it has symbols."""
        rise = self.rise(place, self.start)
        return rise if rise.free_symbols else evaluate(rise, _HEIGHT_DIGITS)

    def zeros(self) -> list[Expr]:
        """The zeros of the drift, as values of y: at least those that a path can meet before T."""
        numerator = sympy.together(self.a).as_numer_denom()[0]
        # `real_roots` gives the leading coefficient and the roots, or None.
        if self.a.is_rational_function(y) and (roots := real_roots(numerator)):
            is_positive = self.climb.x.is_positive and self.variable.power != 0
            return [root for root in roots[1] if not (is_positive and root.is_nonpositive)]
        return [self.variable.of(state) for state in self._zeros_in_states()]

    def _zeros_in_states(self) -> list[Expr]:
        """The zeros by a proven search, which needs numbers but for a constant factor of the drift."""
        climb = self.climb
        shape = sympy.factor_terms(substituted(climb.drift, {climb.x: X})).as_independent(X, as_Add=False)[1]
        ahead = climb.exits[0]
        behind = climb.behind
        if sympy.Tuple(shape, climb.start, ahead, behind).free_symbols - {X}:
            raise OpenQuestion
        period = period_in_state(sympy.Tuple(shape, substituted(climb.spread, {climb.x: X})))
        if period and behind.is_infinite:
            behind = climb.start - climb.way * _PERIODS * sympy.Rational(period)
        low, high = (behind, ahead) if climb.way > 0 else (ahead, behind)
        try:
            found = zeros(shape, low, high)
        except ZerosNotIsolated as error:
            raise AccuracyError(f"weak_noise() cannot find all zeros of the drift: {error.args[0]}") from None
        at_exits = [level for level in climb.exits if not side_of(substituted(shape, {X: level}))]
        return [*map(_in_pi_if_it_is, found), *at_exits]

    def wait(self, well: Expr, top: Expr, way: int, sigma: Expr, share: Expr) -> Expr:
        """The mean time to get from the stable point `well` to the place `top`, which lies in the direction `way`.

        If `share` is 0, that place is on the slope of the well. Otherwise it is the top of a barrier, and the
        time is that share of Kramers': ½ to reach the top, and 1 to get over it.
        """
        x = self.climb.x
        drift = self.climb.drift
        spread = self.climb.spread
        at_top = {x: self.variable.state(top)}
        place = sympy.Dummy(positive=x.is_positive, real=True)
        noise = sympy.sqrt(spread.xreplace({x: place})).xreplace({place: self.variable.state(well)})
        size = sympy.sqrt(sympy.pi) / sympy.sqrt(tidy(-self.slope_at(well))) / noise
        if share:
            size *= share * 2 * sympy.sqrt(sympy.pi * spread.xreplace(at_top) / self.slope_at(top))
        else:
            size *= sigma * spread.xreplace(at_top) / _without_a_minus(-way * drift.xreplace(at_top))
        height = self.rise(top, well)
        # SymPy would write exp(c·log 2) out as a number of c digits.
        # A `Guarded` number prints as itself, and is not rewritten.
        logs = {each: Guarded(each) for each in height.atoms(sympy.log) if each.is_number}
        return size * sympy.exp(height.xreplace(logs) / sigma**2)
