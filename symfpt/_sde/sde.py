"""The generator of any drift and noise."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import sympy
from flint import acb, arb
from sympy import Expr, S

from .._basics.caching import cached_property
from .._basics.errors import AccuracyError
from .._basics.inputs import Floats
from .._basics.numbers import to_acb, to_arb
from .._basics.precision import refine, working
from .._problem.generator import End, Generator
from .._problem.problem import Problem
from .chart import Chart, FloatPiece
from .far import Boundary, classify
from .formulas import X, in_balls, substituted
from .open_ends import open_end
from .pieces import Piece, smooth_pieces
from .tails import Undecided
from .zeros import inside

_CLEAR = 40  # nats that the scale density must gain or lose on each stretch, where an end is judged in floats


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

    def position(self, level: arb) -> arb:
        return self.chart.position(level)

    @cached_property
    def kinks(self) -> tuple[float, ...]:
        places = refine(lambda: [self.position(to_arb(piece.low)) for piece in self.pieces[1:]], 56, measure=_absolute)
        return tuple(map(float, places))

    @cached_property
    def _in_floats(self) -> list[FloatPiece]:
        return [FloatPiece(self.chart, piece) for piece in self.pieces]

    def coefficients(self, x: Floats) -> tuple[Floats, Floats]:
        if len(self._in_floats) == 1:
            B, W = self._in_floats[0](np.atleast_1d(x))
            return B.reshape(x.shape), W.reshape(x.shape)
        which, B, W = np.searchsorted(self.kinks, x), np.empty(x.shape), np.empty(x.shape)
        for index, piece in enumerate(self._in_floats):
            if (here := which == index).any():
                B[here], W[here] = piece(x[here])
        return B, W

    def _judged_in_floats(self, upper: bool, doubt: str) -> Boundary:
        """Only where the drift points one way on average, and paths do not speed up without bound."""
        piece, way = self.pieces[-upper], 1 if upper else -1
        with working(128), np.errstate(all="ignore"):
            first = float(self.position(to_arb(inside(piece.low, piece.high))))
            B, W = self.coefficients(first + way * np.arange(2**14) / 64)
            rises, pace = (way * B).reshape(4, -1).mean(axis=1)[1:] * 64, W / (np.abs(B) + 1)
        attracts = bool((rises > _CLEAR / 8).all())
        if not (attracts or (rises < -_CLEAR / 8).all()) or not pace[-4096:].mean() > pace[4096:8192].mean() / 2:
            raise AccuracyError(
                f"the end {self.end(upper)} of the domain cannot be classified, since {doubt}; give a finite domain"
            )
        return Boundary("natural", attracts, math.inf, doubt)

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


def _absolute(value: arb) -> int:
    return 56 if value.rad() < 2.0**-56 * (1 + abs(float(value))) else -1


@lru_cache(maxsize=256)
def _boundary(sde: Sde, upper: bool) -> Boundary:
    try:
        return Boundary("regular", True, math.inf) if sde.ordinary[upper] else classify(sde.pieces[-upper], upper)
    except Undecided as error:
        return sde._judged_in_floats(upper, str(error))


@lru_cache(maxsize=128)
def sde_of(drift: Expr, spread: Expr, weight: Expr, low: Expr, high: Expr) -> Sde:
    """Equal generators are one object, which keeps what it has worked out."""
    return Sde(drift, spread, weight, low, high)


def sde_in(problem: Problem) -> Sde:
    assert isinstance(problem.generator, Sde)
    return problem.generator
