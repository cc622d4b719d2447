"""The generator of any drift and noise."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import sympy
from flint import acb, arb
from sympy import Expr, S

from .._basics.caching import cached_property
from .._basics.inputs import Floats
from .._basics.numbers import to_acb
from .._basics.precision import working
from .._expressions.building import X, in_balls, substituted
from .._expressions.tails import Undecided
from .._problem.generator import End, Generator
from .._problem.problem import Problem
from .chart import Chart, Coordinates
from .far_end import Boundary, classify, judged_in_floats
from .pieces import Piece, smooth_pieces
from .symbolic_ends import open_end


@dataclass(frozen=True)
class Sde(Generator):
    """dX = drift·dt + √spread·dW between two ends, with time counted at the rate `weight`.

    A level is a state, but one at a singular end is infinite. With symbols, only `ends` can be had.
    """

    drift: Expr
    spread: Expr
    weight: Expr
    low: Expr
    high: Expr

    @property
    def formulas(self) -> Any:
        return sympy.Tuple(self.drift, self.spread, self.weight, self.low, self.high)

    def __reduce__(self) -> tuple[Any, ...]:
        return sde_of, tuple(self.formulas)

    def at(self, values: dict[Expr, Expr]) -> "Sde":
        return sde_of(*(substituted(each, values) for each in self.formulas))

    @cached_property
    def symbols(self) -> list[Expr]:
        return sorted(self.formulas.free_symbols - {X}, key=str)

    @cached_property
    def pieces(self) -> list[Piece]:
        return smooth_pieces(*self.formulas)

    def check(self) -> None:
        """Refuses a drift or a noise that is singular inside the domain."""
        _ = self.pieces

    def end(self, upper: bool) -> Expr:
        return self.high if upper else self.low

    def _is_ordinary(self, upper: bool) -> bool:
        piece = self.pieces[-upper]
        if self.end(upper).is_infinite:
            return False
        with working(256):
            B, W = (acb(in_balls(each)(to_acb(self.end(upper)))) for each in (piece.B, piece.W))
            return bool(B.is_finite() and W.is_finite() and W.real > 0)

    @cached_property
    def ordinary(self) -> tuple[bool, bool]:
        """Whether the equation is analytic at each end, which is then a level like any other."""
        return self._is_ordinary(False), self._is_ordinary(True)

    @cached_property
    def chart(self) -> Chart:
        ends = self.low, self.high
        return Chart(
            *(None if end.is_infinite or plain else end for end, plain in zip(ends, self.ordinary, strict=True))
        )

    @cached_property
    def coordinates(self) -> Coordinates:
        return Coordinates(self.chart, self.pieces)

    def position(self, level: arb) -> arb:
        return self.coordinates.position(level)

    @property
    def kinks(self) -> tuple[float, ...]:
        return self.coordinates.kinks

    @property
    def landmarks(self) -> tuple[tuple[float, float], ...]:
        return self.coordinates.landmarks

    def coefficients(self, x: Floats) -> tuple[Floats, Floats]:
        return self.coordinates.coefficients(x)

    def boundary(self, upper: bool) -> Boundary:
        return _boundary(self, upper)

    def beyond(self, upper: bool) -> End:
        if self.symbols:
            return open_end(self.formulas, upper)
        found = self.boundary(upper)
        return End(S(found.attracts), S(found.moments < math.inf), finite=found.moments)

    @property
    def ends(self) -> tuple[End, End]:
        return self.beyond(False), self.beyond(True)


@lru_cache(maxsize=256)
def _boundary(sde: Sde, upper: bool) -> Boundary:
    try:
        return Boundary("regular", True, math.inf) if sde.ordinary[upper] else classify(sde.pieces[-upper], upper)
    except Undecided as error:
        return judged_in_floats(sde.coordinates, sde.pieces[-upper], upper, str(error))


@lru_cache(maxsize=128)
def sde_of(drift: Expr, spread: Expr, weight: Expr, low: Expr, high: Expr) -> Sde:
    """Equal generators are one object, which keeps what it has worked out."""
    return Sde(drift, spread, weight, low, high)


def sde_in(problem: Problem) -> Sde:
    assert isinstance(problem.generator, Sde)
    return problem.generator
