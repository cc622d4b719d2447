"""Heun's steps across a jump of the drift, as in dry friction.

A path obeys dx = B dη + √2 dW on its clock η. Heun's step takes the mean of B at its two ends, which is wrong if B
jumps by J at a level in between. So the jump's part of that mean is replaced by J times the mean share of the step that
a Brownian bridge between those ends spends above the level. The rest of B is continuous, and is left to Heun's rule.
The bias in the law is then of the order (J²η)^(3/2): under 0.001 in the distribution function, at the longest step.

Here x is the *place*, a function of the state, B is twice its drift over the square of its noise, and dη = noise²·dt/2.
A *kink* is a place at which a coefficient is not smooth, and a *level* is the place of a jump. A *wall* is a boundary
of the paths, and a *schedule* is a parameter that changes in time.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..._base.inputs import Floats

#: B and one more figure, as functions of the place. The second is proportional to the variance, or to its inverse.
Coefficients = Callable[[Floats], tuple[Floats, Floats]]

_LONGEST = 0.25  # the limit on J²η
_CROWDED = 0.003  # the same beside a wall or another jump, which the bridge knows nothing of
_CLEAR = 20  # those are out of a step's reach at a squared distance of so many η
_BESIDE = 1e-9  # of the size of the problem: how far from a kink B is read
_SAME = 1e-3  # two readings agree if they differ by less than this share
_REMOTE = 12  # a bridge that meets a level with a chance below exp(−_REMOTE) stays on its side


def share_above(first: Floats, last: Floats) -> Floats:
    """The mean share of its time that a standard Brownian bridge between these values spends above 0.

    Its mean local time at y is Q(|first − y| + |last − y|)/φ(first − last), for the normal density φ and upper tail Q.
    This is the integral of that over y > 0.
    """
    from scipy.special import erfcx

    way = np.abs(first) + np.abs(last)
    mills = np.sqrt(np.pi / 2) * erfcx(way / np.sqrt(2))  # Q/φ at the length of the way
    chance_to_meet = np.exp(-2 * np.maximum(first * last, 0))
    leaning = chance_to_meet * (way * mills - 1) / 2
    on_one_side = np.where(first > 0, 1 + leaning, -leaning)
    return np.where(first * last > 0, on_one_side, (1 + (first + last) * mills) / 2)


class DriftJump(NamedTuple):
    """A level at which B rises by `size`. Under a schedule, `size` and `longest` have a value for each path."""

    level: float
    size: Floats
    #: The longest η of a step that may get there.
    longest: Floats
    #: A path is on the level if it is nearer than this.
    width: float


def drift_jumps(
    kinks: Sequence[float], walls: Sequence[float | Floats], coefficients: Coefficients, length: float
) -> list[DriftJump]:
    """The jumps of B at these kinks, between a lower and an upper wall. `length` is the size of the problem.

    A kink at which the noise jumps too, or B is infinite, has none: short steps must serve there.
    """
    found = []
    for level in kinks:
        width = max(_BESIDE * length, 1e-13 * abs(level))
        B, variance = coefficients(level + width * np.array([[-8], [-1], [1], [8]]))
        size = B[2] - B[1]
        is_finite = np.abs(B[3] - B[0] - size) < _SAME * np.abs(size)
        has_even_noise = np.abs(variance[2] / variance[1] - 1) < _SAME
        room = np.minimum(level - walls[0], walls[1] - level)
        is_jump = is_finite & has_even_noise & (room > 8 * width)
        if is_jump.any():
            found.append((level, np.where(is_jump, size, 0), room, width))
    jumps = []
    for level, size, room, width in found:
        to_next = min((abs(other - level) for other, *_ in found if other != level), default=np.inf)
        square = np.maximum(size * size, 1e-300)
        longest = np.clip(np.minimum(room, to_next) ** 2 / _CLEAR, _CROWDED / square, _LONGEST / square)
        jumps.append(DriftJump(level, size, longest, width))
    return jumps


def off_the_levels(jumps: Sequence[DriftJump], place: Floats) -> Floats:
    """These places; but just above a jump for a path that is on it, where B may have any value."""
    for jump in jumps:
        is_on_it = (np.abs(place - jump.level) < jump.width) & (jump.size != 0)
        place = np.where(is_on_it, jump.level + jump.width, place)
    return place


def rise(jumps: Sequence[DriftJump], first: Floats, last: Floats) -> Floats | float:
    """What the jumps add to B from the first places to the last."""
    return sum(jump.size * (1.0 * (last > jump.level) - (first > jump.level)) for jump in jumps)


def excess_at_jumps(jumps: Sequence[DriftJump], place: Floats, eta: Floats, reach: Floats) -> Floats | float:
    """How many times too long steps of the lengths η are, if they may get as far as `reach` from these places."""
    excess: Floats | float = 0.0
    for jump in jumps:
        distance = np.maximum(np.abs(place - jump.level), jump.width)
        excess = np.maximum(excess, np.minimum(eta / jump.longest, (reach / distance) ** 2))
    return excess


def bridged(jumps: Sequence[DriftJump], place: Floats, eta: Floats, coefficients: Coefficients) -> Coefficients:
    """The coefficients at the end of steps from these places, with B such that Heun's mean counts each jump rightly."""

    def at_end(end: Floats) -> tuple[Floats, Floats]:
        B, variance = coefficients(end)
        noise = np.sqrt(2 * np.asarray(eta, float))
        for jump in jumps:
            first, last = ((np.asarray(each, float) - jump.level) / noise for each in (place, end))
            near = np.flatnonzero(2 * first * last < _REMOTE)
            first, last = first[near], last[near]
            missed = np.zeros(len(noise))
            missed[near] = 2 * share_above(first, last) - (first > 0) - (last > 0)
            B = B + jump.size * missed
        return B, variance

    return at_end if jumps else coefficients
