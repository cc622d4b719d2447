"""The diffusion: one object for an SDE, however it was spelt. It knows nothing of any start or threshold."""

import math
from collections.abc import Callable, Mapping
from functools import lru_cache

import sympy
from flint import acb, arb
from sympy import Expr, S

from .._base.caching import cached_property
from .._base.errors import ParameterError
from .._base.inputs import Floats
from .._base.numbers import to_acb
from .._base.precision import working
from .._expressions.building import substituted
from .._expressions.compiling import in_balls
from .._expressions.kinks import KINKED
from .._expressions.tails import Undecided
from .._expressions.variables import TIME, X
from .chart import Chart
from .coordinates import Coordinates
from .ends.far_end import Boundary, classify, judged_in_floats
from .ends.symbolic_ends import open_end
from .generator import End, Generator
from .natural_unit import natural_unit
from .normal_form import NormalForm
from .pieces import Piece, smooth_pieces
from .problem import Problem
from .recognition import recognise

#: The drift, the square of the noise, and the rate at which time is counted, as formulas in X.
Coefficients = tuple[Expr, Expr, Expr]

_END_BITS = 256  # to see that B and W are analytic at an end; with too few it counts as singular, which is safe


class Sde(Generator):
    """dX = drift·dt + √spread·dW between the ends `low` and `high`, with time counted at the rate `weight`.

    Its kinks, the class of each end and its normal form are decided here, once. As a generator its levels are states,
    but a level at a singular end is infinite. The formulas may hold symbols, and the time if there is a schedule; then
    only `ends` and `normal_form` can be had, and `at` gives the diffusion for some values.
    """

    def __init__(
        self, coefficients: Callable[[], Coefficients], low: Expr, high: Expr, declared: NormalForm | None = None
    ) -> None:
        """A model may declare a normal form that it knows, and then most passages never ask for the coefficients."""
        self._coefficients, self.low, self.high, self._declared = coefficients, low, high, declared
        self._boundaries: dict[bool, Boundary] = {}

    # The equation

    @cached_property
    def formulas(self) -> sympy.Tuple:
        """The drift, the spread, the weight and the two ends, which identify the diffusion."""
        return sympy.Tuple(*self._coefficients(), self.low, self.high)

    @property
    def constants(self) -> tuple[Expr, ...]:
        return self.formulas.args

    @property
    def drift(self) -> Expr:
        return self.formulas[0]

    @property
    def spread(self) -> Expr:
        return self.formulas[1]

    @property
    def weight(self) -> Expr:
        return self.formulas[2]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Sde) and self.formulas == other.formulas

    def __hash__(self) -> int:
        return hash(self.formulas)

    def __reduce__(self) -> tuple[Callable[..., "Sde"], tuple[Expr, ...]]:
        return sde_of, tuple(self.formulas)

    @cached_property
    def symbols(self) -> list[Expr]:
        return sorted(self.formulas.free_symbols - {X}, key=str)

    @cached_property
    def normal_form(self) -> NormalForm | None:
        """The family that it reduces to, if it has one."""
        if self._declared or self.formulas.has(TIME):
            return self._declared
        if self.symbols:
            return recognise(*self.formulas)
        try:
            (_, _, B, W), *others = self.pieces
        except ParameterError:  # a weight that is positive on a part of the domain only
            return None
        if others:
            return None
        return (
            recognise(B / W, 2 / W, S.One, *self.formulas[3:])
            if self.formulas.has(*KINKED)
            else recognise(*self.formulas)
        )

    @property
    def counts_time(self) -> bool:
        """Whether the weight is 1."""
        return bool(self._declared or self.weight == 1)

    def at(self, values: Mapping[Expr, Expr]) -> "Sde":
        """The diffusion with values for some of its symbols."""
        return sde_of(*substituted(self.formulas, values)) if values else self

    def between(self, low: Expr, high: Expr) -> "Sde":
        """The same equation on a part of the domain."""
        return sde_of(self.drift, self.spread, self.weight, low, high)

    @property
    def on_its_own_clock(self) -> "Sde":
        """The diffusion with time itself counted, whose ends decide what paths do."""
        return self if self.counts_time else sde_of(self.drift, self.spread, S.One, self.low, self.high)

    # Kinks

    @cached_property
    def pieces(self) -> list[Piece]:
        """The stretches between the kinks, in order, with smooth formulas for B and W on each."""
        return smooth_pieces(*self.formulas)

    def check(self) -> None:
        """Refuses a drift, a noise or a weight that is singular inside the domain."""
        _ = self.pieces

    # Ends

    def end(self, upper: bool) -> Expr:
        """The state at the lower or the upper end."""
        return self.high if upper else self.low

    def _is_ordinary(self, upper: bool) -> bool:
        piece = self.pieces[-upper]
        if self.end(upper).is_infinite:
            return False
        with working(_END_BITS):
            B, W = (acb(in_balls(each)(to_acb(self.end(upper)))) for each in (piece.B, piece.W))
            return bool(B.is_finite() and W.is_finite() and W.real > 0)

    @cached_property
    def ordinary(self) -> tuple[bool, bool]:
        """Whether the equation is analytic at the lower and at the upper end, which is then a level like any other."""
        return self._is_ordinary(False), self._is_ordinary(True)

    def _classify(self, upper: bool) -> Boundary:
        if self._declared:
            return self._declared.boundary(upper)
        try:
            return Boundary("regular", True, math.inf) if self.ordinary[upper] else classify(self.pieces[-upper], upper)
        except Undecided as error:
            return judged_in_floats(self.coordinates, self.pieces[-upper], upper, str(error))

    def boundary(self, upper: bool) -> Boundary:
        """Feller's class of the lower or the upper end. It is proven, unless it says why it is in doubt."""
        if upper not in self._boundaries:
            self._boundaries[upper] = self._classify(upper)
        return self._boundaries[upper]

    def doubt(self, upper: bool) -> str:
        """Why it is not proven what paths do at the lower or the upper end; no text if it is.

        With a weight, the class on the diffusion's own clock matters too, at an end that attracts: only a regular one
        may reflect.
        """
        counted = self.boundary(upper)
        return counted.doubt or (self.on_its_own_clock.boundary(upper).doubt if counted.attracts else "")

    def beyond(self, upper: bool) -> End:
        if self.symbols:
            return open_end(self.formulas, upper)
        found = self.boundary(upper)
        return End(S(found.attracts), S(found.moments < math.inf), finite=found.moments)

    @property
    def ends(self) -> tuple[End, End]:
        return self.beyond(False), self.beyond(True)

    # The position, in which the back ends take their steps

    @cached_property
    def singular_ends(self) -> tuple[Expr | None, Expr | None]:
        """The lower and the upper end, each if it is finite and not ordinary; and otherwise None."""
        lower, upper = (None if self.end(up).is_infinite or self.ordinary[up] else self.end(up) for up in (False, True))
        return lower, upper

    @cached_property
    def chart(self) -> Chart:
        """The change of variable that puts each singular end at infinity, or else makes the unit of the state fit."""
        chart = Chart(*self.singular_ends)
        return chart._replace(unit=natural_unit(self.pieces)) if chart.is_linear else chart

    @cached_property
    def coordinates(self) -> Coordinates:
        return Coordinates(self.chart, self.pieces)

    def position(self, level: arb) -> arb:
        return self.coordinates.position(level)

    def period(self, upper: bool) -> float | None:
        return self.coordinates.periods[upper]

    @property
    def kinks(self) -> tuple[float, ...]:
        return self.coordinates.kinks

    @property
    def landmarks(self) -> tuple[tuple[float, float], ...]:
        return self.coordinates.landmarks

    def coefficients(self, x: Floats) -> tuple[Floats, Floats]:
        return self.coordinates.coefficients(x)


@lru_cache(maxsize=128)
def sde_of(drift: Expr, spread: Expr, weight: Expr, low: Expr, high: Expr) -> Sde:
    """The diffusion with these formulas. Equal ones are one object, which keeps what it has worked out."""
    return Sde(lambda: (drift, spread, weight), low, high)


def sde_in(problem: Problem) -> Sde:
    """The generator of a problem that is stated in the states of its diffusion, and not in a normal form."""
    assert isinstance(problem.generator, Sde)
    return problem.generator
