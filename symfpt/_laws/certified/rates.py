"""The lowest eigenvalues of any diffusion that is killed at a passage, as proven balls.

They are the rates of the exponentials that make up the density. A count is the proven number of eigenvalues below a
trial rate, which `Oscillation` gets from the zeros of a solution. Eigenvalue k lies between any rate with a count below
k and any with a count of k or more. How the trial rates are chosen needs no proof.

The edge is the rate at which a continuous spectrum starts; only rates below it are counted. The depth of a count is the
number of bits to which the far ends of the domain are allowed for. See "The spectrum" in docs/mathematics.md.

A *ball* is a midpoint and a radius between whose ends the true value is proven to lie. A `Problem` is a passage to one
threshold. `Oscillation(problem, top, depth)` counts at rates up to `top`, and gives with each count a *Wronskian*: an
unproven smooth function of the rate, whose zeros are the eigenvalues.
"""

from functools import lru_cache
from typing import NamedTuple

from flint import arb

from ..._base.errors import AccuracyError
from ..._base.precision import work_limit, working
from ..._diffusion.problem import Problem
from ..._solutions.taylor import Oscillation, continuous_edge, precision_for

_FIRST_RATE = 1e-280  # The first trial rate, whose count tells the scale of time.
_RATIO = 3.9371  # Of one trial rate to the last. It is no simple number, which an eigenvalue might be.
_FIRST_GAP = 1  # The edge is approached to so many bits first, and no closer if it is only bounded below.
_SLOW_GAP = 8  # Up to here those bits double. Beyond, an eigenvalue is rare, and they grow faster.
_MOST_DOUBLINGS = 8  # So often the depth is raised for a count that is not yet decided.


class Shortfall(NamedTuple):
    """Only so many eigenvalues lie below the ball `edge`, within which the continuous spectrum starts."""

    below: int
    edge: arb


class _Count(NamedTuple):
    """A rate, and the proven number of eigenvalues below it."""

    rate: arb
    below: int


def _count(problem: Problem, rate: arb, bits: int) -> tuple[_Count, arb]:
    """Count the eigenvalues below `rate`, at ever greater depths until the count is decided.

    The rate agrees with the edge in at most `bits` bits, which the precision has to allow for. Returns the count, and a
    rate up to which counting takes hardly more steps than at 0; the search may jump to that.
    """
    for depth in (0, *(8 << k for k in range(_MOST_DOUBLINGS))):
        with working(precision_for(bits + depth)):
            oscillation = Oscillation(problem, rate, depth)
            below = oscillation.at(rate).below
            if below is not None:
                return _Count(rate, below), oscillation.usual_rate()
    raise AccuracyError("the eigenvalues could not be counted for these parameters")


def _climb(problem: Problem, n: int, edge: arb, bits: int) -> list[_Count]:
    """Counts at rising rates, until n eigenvalues lie below one, or it is the edge to so many bits."""
    counts = [_Count(arb(0), 0)]
    rate = arb(_FIRST_RATE)
    gap_bits = _FIRST_GAP  # For now, trial rates stay about 2^−gap_bits of the edge below it.
    while counts[-1].below < n and edge > 0:
        limit = (edge * (1 - arb(2) ** -gap_bits * (_RATIO / 4))).mid() if edge.is_finite() else edge
        is_at_limit = not rate < limit
        count, usual = _count(problem, limit if is_at_limit else rate, gap_bits)
        counts.append(count)
        if is_at_limit:
            if gap_bits == bits:
                break
            gap_bits = min(2 * gap_bits if gap_bits < _SLOW_GAP else 4 * gap_bits, bits)
        rate = (count.rate * _RATIO).max(usual).mid()
    return counts


def _secant(points: list[tuple[arb, arb]]) -> arb:
    """The zero of the line through two points, taken from the nearer one so that a tiny zero keeps its digits."""
    (near, value), (far, other) = sorted(points, key=lambda point: abs(point[1]))
    return (near - value * (near - far) / (value - other)).mid()


def _between(low: arb, high: arb, top: arb) -> arb:
    """A rate that bisects a bracket, in the logarithm if that is wide. Towards 0 it falls ever faster from `top`."""
    if low == 0:
        return high * (high / top / 2)
    return (low * high).sqrt() if high > 4 * low else (low + high) / 2


def _enclose(oscillation: Oscillation, counts: list[_Count], index: int, width: arb) -> arb | None:
    """The eigenvalue that has `index` others below it, to a relative width; None if that takes more precision.

    `counts` are those so far, by rising rate, and new ones are inserted. Bisection isolates the eigenvalue, and the
    secant method on the Wronskian closes in, but only the counts move its bounds.
    """
    top = counts[-1].rate
    recent: list[tuple[arb, arb]] = []  # The secant method's rates, each with the Wronskian there.
    while True:
        place = next(i for i, count in enumerate(counts) if count.below > index)
        (low, fewer), (high, more) = counts[place - 1 : place + 1]
        if high - low < width * low:
            return low.union(high)
        rate = _between(low, high, top)
        if more - fewer == 1:  # The bracket holds no other eigenvalue.
            recent = recent or [(each, oscillation.at(each).wronskian) for each in (low, high)]
            guess = _secant(recent[-2:])
            converges = len(recent) < 4 or abs(guess - recent[-1][0]) < abs(recent[-2][0] - recent[-3][0]) / 2
            if converges and low * (1 - width) < guess < high * (1 + width):
                rate = guess.max(low * (1 + width / 3)).min(high * (1 - width / 3))
        rate = rate.mid()
        below, wronskian = oscillation.at(rate)
        if recent:
            recent.append((rate, wronskian))
        if below is not None:
            counts.insert(place, _Count(rate, below))
            continue
        # No count is decided at an eigenvalue itself, which may be a simple number. So both sides are counted.
        for side in (1, -1):
            beside = (rate * (1 + side * width / 4)).mid()
            below = oscillation.at(beside).below
            if below is None:
                return None
            counts.insert(place, _Count(beside, below))


@lru_cache(maxsize=64)
def lowest_rates(problem: Problem, n: int, bits: int, edge_bits: int) -> list[arb] | Shortfall:
    """The n lowest eigenvalues of a problem for the user's own drift and noise, with `bits` correct bits.

    They are sought until `edge_bits` no longer tell the rate from the edge of the continuous spectrum. If there are
    fewer than n by then, the result is a `Shortfall`.
    """
    with working(precision_for(max(bits, edge_bits)) + 64), work_limit("the spectrum"):
        least, most = continuous_edge(problem)  # bounds on the edge; infinite if there is none
        is_edge_known = bool(most <= least * (1 + arb(2) ** -(edge_bits + 2))) or not least.is_finite()
        counts = _climb(problem, n, least, edge_bits + 3 if is_edge_known else _FIRST_GAP)
        top, below = counts[-1]
        if below < n and is_edge_known:
            return Shortfall(below, top.union(most))
        if below < n:
            known = f"{below} eigenvalues lie below {float(top):.6g}, and no more" if top > 0 else "no eigenvalue"
            raise AccuracyError(
                f"{known} is proven, since the drift does not settle towards the end; "
                "use distribution(), and its hazard(inf) for the decay rate"
            )
        found: list[arb] = []
        depth = bits + 8
        for _ in range(_MOST_DOUBLINGS):
            with working(precision_for(depth)):
                first_above = next(i for i, count in enumerate(counts) if count.below >= n)
                del counts[first_above + 1 :]
                oscillation = Oscillation(problem, counts[-1].rate, depth)
                while (rate := _enclose(oscillation, counts, len(found), arb(2) ** -(bits + 1))) is not None:
                    found.append(rate)
                    if len(found) == n:
                        return found
            depth += max(32, depth * 2 // 3)
    raise AccuracyError("the eigenvalues could not be told apart for these parameters")
