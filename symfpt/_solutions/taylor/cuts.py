"""Proven bounds on what lies beyond a cut: a state far out towards an end, at which the Taylor steps stop.

The equation is G'' + B·G' = λ·W·G. Of all that lies beyond the cut, the steps need only φ = |G'/G| there, for the G
that meets the end's condition. It is the series Σ(−1)^(k+1)·ψₖ·λᵏ/k!, in which each ψₖ is an iterated integral of B and
W up to the end: the slope of the k-th cumulant of the time to return. If the end loses paths, φ has the further term
1/r, where r = h/s is the integral h of the scale density s up to the end, over s.

`far_end.py` bounds those integrals by tails: short sums of monomials in a variable ξ that tends to infinity at the end.
This file picks the ξ that makes the bounds narrowest, and evaluates them at the cut. A cut is given as the state less
the origin of its chart, which is the nearest finite singular end, or else 0. See "Beyond a cut" in docs/mathematics.md.

B = 2·drift/noise², and W is 2/noise² times the rate at which time is counted. λ is Laplace's variable, and the steps
begin at `start`. An end is *singular* unless B and W are analytic there, and it *loses* paths if it attracts them for
ever.
"""

import math
from enum import Enum, auto
from functools import lru_cache
from typing import NamedTuple

import sympy
from flint import arb, fmpq
from sympy import Expr, S

from ..._base.numbers import to_arb, to_rational
from ..._base.precision import working
from ..._diffusion.ends.far_end import BeyondCut, lag_bounds
from ..._diffusion.sde import Sde
from ..._expressions.monomials import Undecided
from ..._expressions.tails import Tails
from ..._expressions.variables import X

#: Tails of so few terms cost less than a step.
FEW_TERMS = 4
_AT_CUT = 4  # A scaled ξ has this value at the cut: the least round number whose logarithm exceeds 1.


class Role(Enum):
    """What an end does to the paths that go towards it."""

    #: It sends them all back.
    KEEPS = auto()
    #: Some never return.
    LOSES = auto()
    #: It absorbs, and is the threshold of the passage, or the start of one that is given to arrive.
    THRESHOLD = auto()
    #: It is the start of the passage, and sends all paths back.
    ENTRANCE = auto()

    @property
    def loses(self) -> bool:
        """Whether G vanishes at the end."""
        return self in (Role.LOSES, Role.THRESHOLD)

    @property
    def is_timed(self) -> bool:
        """Whether the time of the way between the end and the cut is a part of the passage."""
        return self in (Role.THRESHOLD, Role.ENTRANCE)


class AtCut(NamedTuple):
    """The bounds at one cut. Lengths and slopes are in the state."""

    #: r = h/s; None if the end keeps its paths.
    ratio: arb | None
    #: ψₖ/k!, for each k from 0.
    slopes: list[arb]
    #: Their integrals up to the end, if that is the threshold or the start.
    times: list[arb]
    #: Bounds c and C on ψ₂/(2ψ₁) from the cut on. No spectrum lies beyond the cut below the rate 1/(4C).
    lags: tuple[arb, arb] | None

    def midpoints(self) -> "AtCut":
        """The same without radii, which shows how much of an error is due to the bounds."""
        ratio = None if self.ratio is None else self.ratio.mid()
        return AtCut(ratio, [x.mid() for x in self.slopes], [x.mid() for x in self.times], self.lags)


class _Variable(NamedTuple):
    """The state is centre + unit/ξ at a finite end, and centre + unit·ξ otherwise. The cut is at ξ = `first`."""

    centre: Expr
    unit: fmpq
    first: fmpq


def _variables(sde: Sde, upper: bool, start: Expr, cut: fmpq) -> list[_Variable]:
    """The choices of ξ for a cut towards the upper or the lower end.

    ξ is scaled to the cut, from the origin of the chart or from the start. Or it is not scaled, which keeps the
    logarithms and exponentials of the state exact.
    """
    end = sde.end(upper)
    way = 1 if upper else -1
    first = fmpq(_AT_CUT)
    if end.is_finite:
        found = [_Variable(end, first * cut, first)]
        unscaled = _Variable(end, fmpq(-way), 1 / abs(cut))
    else:
        origin = next((each for each in sde.singular_ends if each is not None), S.Zero)
        near = to_rational(to_arb(start - origin))
        found = [
            _Variable(origin, cut / first, first),
            _Variable(origin + near, (cut - fmpq(near.p, near.q)) / first, first),
        ]
        unscaled = _Variable(origin, fmpq(way), way * cut)
    # The smooth formulas for B and W next to the end, in the state X.
    piece = sde.pieces[-1 if upper else 0]
    formulas = sympy.Tuple(piece.B, piece.W)
    has_state_in_exponent = any(power.exp.has(X) for power in formulas.atoms(sympy.Pow))
    if has_state_in_exponent or formulas.has(sympy.log, sympy.exp, sympy.tanh):
        found.append(unscaled)
    return [each for each in found if each.first >= 2 and (end.is_finite or each.unit * way > 0)]


def _bounds(sde: Sde, upper: bool, variable: _Variable, role: Role, order: int, ring: Tails) -> AtCut | None:
    """The bounds up to an order in λ, from tails in one variable; None if those tails do not decide them."""
    try:
        piece = sde.pieces[-1 if upper else 0]
        # `far` has the integrals as tails. `ring` is the arithmetic on tails, and `at_start` a value at the cut.
        far = BeyondCut(ring, piece, variable.centre, variable.unit, bool(sde.end(upper).is_finite))
        stretch = ring.at_start(far.stretch)  # |dx/dξ| at the cut
        slopes = far.slopes(role.loses, order)
        times = map(far.beyond, slopes if role.is_timed else [])
        return AtCut(
            ratio=ring.at_start(far.ratio) * stretch if role.loses else None,
            slopes=[ring.at_start(each) / stretch / arb.fac_ui(k) for k, each in enumerate(slopes)],
            times=[ring.at_start(each) / arb.fac_ui(k) for k, each in enumerate(times)],
            lags=lag_bounds(ring.start, *slopes[1:3]) if order > 1 else None,
        )
    except Undecided:
        return None


def _width(found: AtCut | None) -> float:
    """About the logarithm of the radius of the first bound, which ranks the variables."""
    if found is None:
        return math.inf
    first = found.slopes[-1] if found.ratio is None else found.ratio
    return float(first.rad().log()) if first.rad() > 0 else -math.inf


@lru_cache(maxsize=512)
def at_cut(
    sde: Sde, upper: bool, start: Expr, cut: fmpq, role: Role, order: int, count: int, bits: int
) -> tuple[AtCut | None, float]:
    """What lies beyond a cut, to an order in λ, from tails of `count` terms; and the work that this took.

    `cut` is the state less the origin of its chart. The first result is None if nothing is proven from so near.
    """
    rings = []

    def bounds(variable: _Variable, order: int, count: int) -> AtCut | None:
        rings.append(Tails(arb(variable.first).log(), count))
        return _bounds(sde, upper, variable, role, order, rings[-1])

    with working(bits):
        variables = _variables(sde, upper, start, cut)
        if len({each.first for each in variables}) > 1:
            variables.sort(key=lambda each: _width(bounds(each, min(order, 1), FEW_TERMS)))
        found = next(filter(None, (bounds(each, order, count) for each in variables)), None)
    return found, sum(ring.work for ring in rings)
