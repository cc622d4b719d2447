"""The lowest eigenvalues of any diffusion, killed at a passage. Each lies between two rates with proven counts.

See "The spectrum" in docs/mathematics.md.
"""

from functools import lru_cache
from typing import NamedTuple

from flint import arb

from ..._base.errors import AccuracyError
from ..._base.precision import work_limit, working
from ..._diffusion.problem import Problem
from ..._solutions.taylor import Oscillation, continuous_edge, precision_for

_FIRST_RATE = 1e-280  # at which the steps are first taken, to find the scale of time
_RUNG = 3.9371  # the ratio of one trial rate to the last; no simple number, which an eigenvalue might be
# The edge of the continuous spectrum is approached to so many bits first, and no closer if it is only bounded below.
_FIRST_GAP = 1
_SLOW_GAP = 8  # Up to here those bits double; beyond, an eigenvalue is rare, and they grow faster.
_MOST_DOUBLINGS = 8  # of the bits of a count that is not yet decided


class Shortfall(NamedTuple):
    """Only so many eigenvalues lie below the ball `edge`, within which the continuous spectrum starts."""

    below: int
    edge: arb


class _Count(NamedTuple):
    """A rate, and the proven number of eigenvalues below it."""

    rate: arb
    below: int


def _count(problem: Problem, rate: arb, bits: int) -> tuple[_Count, arb]:
    """The count at a rate that takes so many bits to tell from the edge; and a rate that is as cheap to count at."""
    for depth in (0, *(8 << k for k in range(_MOST_DOUBLINGS))):
        with working(precision_for(bits + depth)):
            oscillation = Oscillation(problem, rate, depth)
            if (below := oscillation.at(rate).below) is not None:
                return _Count(rate, below), oscillation.usual_rate()
    raise AccuracyError("the eigenvalues could not be counted for these parameters")


def _climb(problem: Problem, n: int, edge: arb, bits: int) -> list[_Count]:
    """Counts at rising rates, until n eigenvalues lie below one, or it is the edge to so many bits."""
    counts, rate, near = [_Count(arb(0), 0)], arb(_FIRST_RATE), _FIRST_GAP
    while counts[-1].below < n and edge > 0:
        limit = (edge * (1 - arb(2) ** -near * (_RUNG / 4))).mid() if edge.is_finite() else edge
        count, usual = _count(problem, rate if rate < limit else limit, near)
        counts.append(count)
        if not rate < limit:
            if near == bits:
                break
            near = min(2 * near if near < _SLOW_GAP else 4 * near, bits)
        rate = (count.rate * _RUNG).max(usual).mid()
    return counts


def _secant(points: list[tuple[arb, arb]]) -> arb:
    """The zero of the line through two points, taken from the nearer one so that a tiny zero keeps its digits."""
    (near, value), (far, other) = sorted(points, key=lambda point: abs(point[1]))
    return (near - value * (near - far) / (value - other)).mid()


def _enclose(oscillation: Oscillation, counts: list[_Count], index: int, width: arb) -> arb | None:
    """The eigenvalue that has `index` others below it, to a relative width; None if that takes more precision.

    Bisection isolates it and the secant method closes in, but only the counts, to which this adds, move its bounds.
    """
    top = counts[-1].rate
    recent: list[tuple[arb, arb]] = []
    while True:
        place = next(i for i, count in enumerate(counts) if count.below > index)
        (low, fewer), (high, more) = counts[place - 1 : place + 1]
        if high - low < width * low:
            return low.union(high)
        rate = high * (high / top / 2) if low == 0 else (low * high).sqrt() if high > 4 * low else (low + high) / 2
        if more - fewer == 1:
            recent = recent or [(each, oscillation.at(each).wronskian) for each in (low, high)]
            guess = _secant(recent[-2:])
            converges = len(recent) < 4 or abs(guess - recent[-1][0]) < abs(recent[-2][0] - recent[-3][0]) / 2
            if converges and low * (1 - width) < guess < high * (1 + width):
                rate = guess.max(low * (1 + width / 3)).min(high * (1 - width / 3))
        below, value = oscillation.at(rate := rate.mid())
        recent += [(rate, value)] if recent else []
        # No count is decided at an eigenvalue itself, which may be a simple number.
        around = [rate] if below is not None else [(rate * (1 + side * width / 4)).mid() for side in (1, -1)]
        for each in around:
            if (found := oscillation.at(each).below if below is None else below) is None:
                return None
            counts.insert(place, _Count(each, found))


@lru_cache(maxsize=64)
def lowest_rates(problem: Problem, n: int, bits: int, edge_bits: int) -> list[arb] | Shortfall:
    """The n lowest eigenvalues of a problem in the states of its diffusion, with `bits` correct bits.

    They are sought until `edge_bits` no longer tell the rate from the edge of the continuous spectrum.
    """
    with working(precision_for(max(bits, edge_bits)) + 64), work_limit("the spectrum"):
        least, most = continuous_edge(problem)
        is_known = bool(most <= least * (1 + arb(2) ** -(edge_bits + 2))) or not least.is_finite()
        counts = _climb(problem, n, least, edge_bits + 3 if is_known else _FIRST_GAP)
        top, below = counts[-1]
        if below < n and is_known:
            return Shortfall(below, top.union(most))
        if below < n:
            raise AccuracyError(
                f"{below} eigenvalues lie below {float(top):.6g}, and no more is proven, since the drift does not "
                "settle towards the end; use distribution(), and its hazard(inf) for the decay rate"
            )
        found, depth = list[arb](), bits + 8
        for _ in range(_MOST_DOUBLINGS):
            with working(precision_for(depth)):
                del counts[next(i for i, count in enumerate(counts) if count.below >= n) + 1 :]
                oscillation = Oscillation(problem, counts[-1].rate, depth)
                while (rate := _enclose(oscillation, counts, len(found), arb(2) ** -(bits + 1))) is not None:
                    found.append(rate)
                    if len(found) == n:
                        return found
            depth += max(32, depth * 2 // 3)
    raise AccuracyError("the eigenvalues could not be told apart for these parameters")
