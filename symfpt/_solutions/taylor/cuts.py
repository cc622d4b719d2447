"""The bounds of `far_end.py` as numbers at a cut, in whichever variable ξ makes them narrowest.

See "Beyond a cut" in docs/mathematics.md.
"""

import math
from functools import lru_cache
from typing import Literal, NamedTuple

import sympy
from flint import arb, fmpq
from sympy import Expr, S

from ..._base.numbers import to_arb, to_rational
from ..._base.precision import working
from ..._diffusion.ends.far_end import Far, lag_bounds
from ..._diffusion.sde import Sde
from ..._expressions.tails import Tails, Undecided
from ..._expressions.variables import X

#: An end sends all paths back, or loses some; or it is the threshold itself.
Role = Literal["keeps", "loses", "threshold"]

#: Tails of so few terms cost less than a step.
FEW_TERMS = 4
_AT_CUT = 4  # ξ there, where it is scaled: the least round number whose logarithm exceeds 1


class AtCut(NamedTuple):
    """In the state: r = h/s unless the end keeps its paths; ψₖ/k!; and their integrals, if it is the threshold."""

    ratio: arb | None
    slopes: list[arb]
    times: list[arb]
    #: Bounds c and C on ψ₂/(2ψ₁) from the cut on. No spectrum lies beyond the cut below the rate 1/(4C).
    lags: tuple[arb, arb] | None

    def midpoints(self) -> "AtCut":
        ratio = None if self.ratio is None else self.ratio.mid()
        return AtCut(ratio, [x.mid() for x in self.slopes], [x.mid() for x in self.times], self.lags)


class _Variable(NamedTuple):
    """The state is centre + unit/ξ at a finite end, and centre + unit·ξ otherwise. The cut is at ξ = `first`."""

    centre: Expr
    unit: fmpq
    first: fmpq


def _variables(sde: Sde, upper: bool, start: Expr, cut: fmpq) -> list[_Variable]:
    """ξ is scaled to the cut, from the origin of the chart or from the start. Or it is not scaled, which keeps the
    logarithms and exponentials of the state exact.
    """
    end, (low, high), piece = sde.end(upper), sde.singular_ends, sde.pieces[-upper]
    way, first = 1 if upper else -1, fmpq(_AT_CUT)
    if end.is_finite:
        found = [_Variable(end, first * cut, first), _Variable(end, fmpq(-way), 1 / abs(cut))]
    else:
        origin = low if low is not None else high if high is not None else S.Zero
        near = to_rational(to_arb(start - origin))
        found = [
            _Variable(origin, cut / first, first),
            _Variable(origin + near, (cut - fmpq(near.p, near.q)) / first, first),
            _Variable(origin, fmpq(way), way * cut),
        ]
    formulas = sympy.Tuple(piece.B, piece.W)
    if not (formulas.has(sympy.log, sympy.exp, sympy.tanh) or any(x.exp.has(X) for x in formulas.atoms(sympy.Pow))):
        found.pop()
    return [each for each in found if each.first >= 2 and (end.is_finite or each.unit * way > 0)]


def _bounds(sde: Sde, upper: bool, variable: _Variable, role: Role, order: int, ring: Tails) -> AtCut | None:
    try:
        far = Far(ring, sde.pieces[-upper], variable.centre, variable.unit, bool(sde.end(upper).is_finite))
        stretch, slopes = ring.at_start(far.stretch), far.slopes(role != "keeps", order)
        times = map(far.beyond, slopes if role == "threshold" else [])
        return AtCut(
            None if role == "keeps" else ring.at_start(far.ratio) * stretch,
            [ring.at_start(each) / stretch / arb.fac_ui(k) for k, each in enumerate(slopes)],
            [ring.at_start(each) / arb.fac_ui(k) for k, each in enumerate(times)],
            lag_bounds(ring.start, *slopes[1:3]) if order > 1 else None,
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
