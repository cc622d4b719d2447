"""The diffusion: one object for an SDE, however it was spelt. It knows nothing of any start or threshold.

The equation is dX = drift·dt + √spread·dW on (low, high), so the *spread* is the square of the noise. The *weight* is
the rate at which time is counted: a passage at the time T counts ∫ weight(X) dt up to T, and for a plain passage time
the weight is 1. Where the weight is 0, the count *pauses*. The Laplace transform of that count solves

    G'' + B·G' = λ·W·G,    with B = 2·drift/spread and W = 2·weight/spread.

An `Sde` works out each of these once, when it is first asked:

- its *pieces*: the intervals between the kinks, on each of which B and W are analytic;
- Feller's class of each end. An end is *ordinary* if it is finite and B and W are analytic there, with W > 0 unless
  the count pauses inside the domain too. It is *singular* otherwise;
- its *normal form*, if it has one: a change of variable to a *family*, a diffusion with hypergeometric solutions;
- its *position*: the variable in which the back ends take their steps. The *chart* is the change of variable that puts
  each singular end at infinity, and the *coordinates* also magnify any feature that is too narrow for floats.

In formulas the state is the symbol X. A *schedule* is a parameter that depends on the symbol TIME. A *named model* is
one of the built-in ones, such as the logistic. The *back ends* are the numerical solvers of the equation.
"""

import math
from collections.abc import Callable, Mapping
from functools import lru_cache

import sympy
from flint import acb, arb
from sympy import Expr, S

from .._base.caching import cached_property
from .._base.errors import AccuracyError, ParameterError
from .._base.inputs import Floats
from .._base.numbers import to_acb
from .._base.precision import working
from .._expressions.building import substituted
from .._expressions.compiling import in_balls
from .._expressions.kinks import KINKED
from .._expressions.monomials import Undecided
from .._expressions.variables import TIME, X
from .chart import Chart, natural_unit
from .coordinates import Coordinates
from .ends.far_end import Boundary, classify, estimate_boundary
from .ends.symbolic_ends import open_end
from .generator import End, Generator
from .normal_form import NormalForm
from .pieces import Piece, smooth_pieces
from .problem import Problem
from .recognition import recognise

#: The drift, the square of the noise, and the rate at which time is counted, as formulas in X.
Coefficients = tuple[Expr, Expr, Expr]

_END_BITS = 256  # to see that B and W are analytic at an end; with too few it counts as singular, which is safe


class Sde(Generator):
    """dX = drift·dt + √spread·dW between the ends `low` and `high`, with time counted at the rate `weight`.

    As a `Generator`, it takes states as its levels, except that a singular end is given as the level ±∞.
    The formulas may hold symbols, and the time if a parameter follows a schedule. Then only `ends` and `normal_form`
    can be had, and `at` gives the diffusion for some values.
    """

    def __init__(
        self, coefficients: Callable[[], Coefficients], low: Expr, high: Expr, declared: NormalForm | None = None
    ) -> None:
        """`coefficients` builds the drift, the spread and the weight, and is called when they are first needed.

        A named model passes its normal form as `declared`, and then most passages never need them.
        """
        self._coefficients = coefficients
        self.low, self.high = low, high
        self._declared = declared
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
        """The square of the noise."""
        return self.formulas[1]

    @property
    def weight(self) -> Expr:
        """The rate at which time is counted."""
        return self.formulas[2]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Sde) and self.formulas == other.formulas

    def __hash__(self) -> int:
        return hash(self.formulas)

    def __reduce__(self) -> tuple[Callable[..., "Sde"], tuple[Expr, ...]]:
        return sde_of, tuple(self.formulas)

    @cached_property
    def symbols(self) -> list[Expr]:
        """The symbols other than the state, sorted by name. The time is among them if there is a schedule."""
        return sorted(self.formulas.free_symbols - {X}, key=str)

    @cached_property
    def normal_form(self) -> NormalForm | None:
        """The change of variable that turns the diffusion into a family; None if none is found."""
        if self._declared or self.formulas.has(TIME):
            return self._declared
        if self.symbols:
            return recognise(*self.formulas)
        try:
            pieces = self.pieces
        except ParameterError:  # a weight that is negative on a part of the domain
            return None
        if len(pieces) > 1 or self.pauses:
            return None
        if not self.formulas.has(*KINKED):  # Abs, Min, Piecewise and the like
            return recognise(*self.formulas)
        # The kinks all lie outside the domain, so the one piece has the same generator in smooth formulas.
        (piece,) = pieces
        return recognise(piece.B / piece.W, 2 / piece.W, S.One, self.low, self.high)

    @property
    def counts_time(self) -> bool:
        """Whether the weight is 1."""
        return bool(self._declared or self.weight == 1)

    @property
    def pauses(self) -> bool:
        """Whether the weight is known to be 0 somewhere inside the domain."""
        return not (self.counts_time or self.symbols) and any(piece.pauses for piece in self.pieces)

    def at(self, values: Mapping[Expr, Expr]) -> "Sde":
        """The diffusion with values for some of its symbols."""
        return sde_of(*substituted(self.formulas, values)) if values else self

    def between(self, low: Expr, high: Expr) -> "Sde":
        """The same equation on a part of the domain."""
        return sde_of(self.drift, self.spread, self.weight, low, high)

    @property
    def unweighted(self) -> "Sde":
        """The same diffusion with the weight 1. Its ends, and not the weighted ones, decide what paths do."""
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

    def _outer_piece(self, upper: bool) -> Piece:
        """The piece next to the lower or the upper end."""
        return self.pieces[-1] if upper else self.pieces[0]

    def _is_ordinary(self, upper: bool) -> bool:
        piece = self._outer_piece(upper)
        if self.end(upper).is_infinite:
            return False
        with working(_END_BITS):
            end = to_acb(self.end(upper))
            # A formula that is finite on a complex ball is analytic there.
            B, W = (acb(in_balls(each)(end)) for each in (piece.B, piece.W))
            return bool(B.is_finite() and W.is_finite() and (W.real > 0 or self.pauses))

    @cached_property
    def ordinary(self) -> tuple[bool, bool]:
        """Whether the equation is analytic at the lower and at the upper end, which is then a level like any other."""
        return self._is_ordinary(upper=False), self._is_ordinary(upper=True)

    def _classify(self, upper: bool) -> Boundary:
        if self._declared:
            return self._declared.boundary(upper)
        try:
            if self.ordinary[upper]:
                return Boundary("regular", attracts=True, moments=math.inf)
            return classify(self._outer_piece(upper), upper)
        except Undecided as error:  # No proof was found, so the class is estimated in floats.
            return estimate_boundary(self.coordinates, self._outer_piece(upper), upper, doubt=str(error))

    def boundary(self, upper: bool) -> Boundary:
        """Feller's class of the lower or the upper end. It is proven, unless it says why it is in doubt."""
        if upper not in self._boundaries:
            self._boundaries[upper] = self._classify(upper)
        return self._boundaries[upper]

    def doubt(self, upper: bool) -> str:
        """Why it is not proven what paths do at the lower or the upper end; the empty text if it is proven.

        At an attracting end the class for the weight 1 matters too, since only a regular end may reflect.
        """
        weighted = self.boundary(upper)
        if weighted.doubt or not weighted.attracts:
            return weighted.doubt
        return self.unweighted.boundary(upper).doubt

    def beyond(self, upper: bool) -> End:
        """Whether the lower or the upper end attracts paths, and which moments of a return from it are finite."""
        if self.symbols:
            return open_end(self.formulas, upper)  # as conditions on the symbols
        boundary = self.boundary(upper)
        return End(loses=S(boundary.attracts), heavy_tailed=S(boundary.moments < math.inf), finite=boundary.moments)

    @property
    def ends(self) -> tuple[End, End]:
        return self.beyond(upper=False), self.beyond(upper=True)

    # The position, in which the back ends take their steps

    @cached_property
    def singular_ends(self) -> tuple[Expr | None, Expr | None]:
        """The lower and the upper end, each if it is finite and singular; and otherwise None."""

        def if_singular(upper: bool) -> Expr | None:
            end = self.end(upper)
            return None if end.is_infinite or self.ordinary[upper] else end

        return if_singular(upper=False), if_singular(upper=True)

    @cached_property
    def chart(self) -> Chart:
        """The change of variable that puts each singular end at infinity. Without such an end, it only rescales."""
        chart = Chart(*self.singular_ends)
        return chart._replace(unit=natural_unit(self.pieces)) if chart.is_linear else chart

    @cached_property
    def coordinates(self) -> Coordinates:
        """The chart with its narrow features magnified, which answers what a `Generator` is asked in floats."""
        return Coordinates(self.chart, self.pieces)

    def require_steady_count(self) -> None:
        """Refuses a weight that is 0 in places, for a law in floats that starts on an end and so divides by W."""
        if self.pauses:
            raise AccuracyError(
                "from an end, floats cannot follow a rate that is 0 in places; use certified(), or mean() and laplace()"
            )

    # What a `Generator` is asked, all in the position: that of a level; the period of B and W towards an end; their
    # kinks; the centres and widths of their narrow features; and their values.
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
