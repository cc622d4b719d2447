"""What happens to a simulated path between the two ends of a time step, drawn from the Brownian bridge.

A *wall* is a level at which paths stop or reflect. The functions take the distances of the paths from it `before` and
`after` a step, which are positive on the near side. The noise has the variance 2·dt, so a bridge between two positive
distances meets the wall with the probability exp(−before·after/dt). `xp` is the arithmetic: NumPy's, or the like in
mpmath.

A *level* is a boundary of the passage, such as its threshold. To meet a threshold is to *arrive*. A *ball* is an
interval of high precision that holds a value.
"""

from collections.abc import Sequence
from types import SimpleNamespace
from typing import Any

import mpmath
import numpy as np

from ..._base.numbers import to_mpf
from .plan import Scheme

_REMOTE = 30  # a crossing less likely than exp(−_REMOTE) in one step is not looked for

#: A float or a number of mpmath's, which has no types, or an array of either.
Reals = Any
#: The paths that a step ended: their indices, when, and whether they arrived.
Ended = tuple[np.ndarray, np.ndarray, np.ndarray]
#: The paths that met one wall: their indices, the share of the step until then, and whether that is arrival.
Met = tuple[np.ndarray, np.ndarray, bool | np.ndarray]


def arithmetic(digits: int | None) -> SimpleNamespace:
    """`exp`, `expm1`, `log` and `sqrt` of arrays: in floats, or in mpmath to some digits, in a context of their own.

    Its `array` converts an array of floats, and its `number` a ball.
    """
    names = ("exp", "expm1", "log", "sqrt")
    if digits is None:
        return SimpleNamespace(array=np.asarray, number=float, **{name: getattr(np, name) for name in names})
    context = mpmath.MPContext()
    context.dps = digits + 10
    functions = {name: np.frompyfunc(getattr(context, name), 1, 1) for name in names}
    return SimpleNamespace(
        array=np.frompyfunc(context.mpf, 1, 1), number=lambda ball: context.mpf(to_mpf(ball)), **functions
    )


def as_times(times: np.ndarray) -> np.ndarray | list[tuple[int, ...]]:
    """Floats as they are, and mpmath's numbers as raw tuples, which can pass between processes."""
    return [getattr(time, "_mpf_", mpmath.inf._mpf_) for time in times] if times.dtype == object else times


def _bridge_fraction(
    before: np.ndarray, after: np.ndarray, dt: Reals, rng: "np.random.Generator", xp: SimpleNamespace
) -> np.ndarray:
    """When in its step a Brownian bridge that meets a level first does so, from its two distances to the level.

    The odds of that fraction are inverse Gaussian, drawn as by Michael, Schucany and Haas (1976).
    """
    ratio = abs(after) / before
    spread = xp.array(rng.standard_normal(len(before))) ** 2 * dt / (before * before)
    inverse = ratio + spread + xp.sqrt(spread * (spread + ratio * 2))
    takes_first_root = xp.array(rng.random(len(before))) * (inverse + ratio) <= inverse
    return 1 / (1 + np.where(takes_first_root, inverse, ratio * ratio / inverse))


def crossings(
    before: np.ndarray, after: np.ndarray, dt: Reals, scheme: Scheme, rng: "np.random.Generator", xp: SimpleNamespace
) -> tuple[np.ndarray, np.ndarray]:
    """The paths that meet a wall in this step, given their distances to it, and the share of the step used.

    `dt` is one number, or one for each path. The Lie–Trotter scheme looks at the end of the step only.
    """
    if scheme is Scheme.LIE_TROTTER:
        index = np.flatnonzero(after <= 0)
        return index, xp.array(np.ones(len(index)))

    def dt_of(index: np.ndarray) -> Reals:
        return dt[index] if np.ndim(dt) else dt

    product = before * after
    near = np.flatnonzero(product < _REMOTE * dt)
    met = near[xp.array(rng.standard_exponential(len(near))) * dt_of(near) >= product[near]]
    return met, _bridge_fraction(before[met], after[met], dt_of(met), rng, xp)


def pushes(before: np.ndarray, after: np.ndarray, dt: Reals, rng: "np.random.Generator") -> np.ndarray:
    """How far a reflecting wall pushes each path, from the least point of its bridge."""
    push = np.zeros(len(before), after.dtype)
    near = np.flatnonzero(before * after < _REMOTE * dt)
    before, after = before[near], after[near]
    spread = np.sqrt((after - before) ** 2 + 4 * dt[near] * rng.standard_exponential(len(near)))
    push[near] = np.maximum((spread - before - after) / 2, 0)
    return push


def earliest(found: Sequence[Met]) -> Ended:
    """For each path that met a wall: its index, the share of the step at its first, and whether that is arrival."""
    parts = [(index, share, np.full(len(index), arrival)) for index, share, arrival in found]
    if len(parts) == 1:
        return parts[0]
    index, share, arrived = (np.concatenate(column) for column in zip(*parts, strict=True))
    order = np.argsort(share, kind="stable")
    first = order[np.unique(index[order], return_index=True)[1]]
    return index[first], share[first], arrived[first]


def without(index: np.ndarray, *arrays: np.ndarray) -> list[np.ndarray]:
    """The arrays without the items at these increasing indices.

    The last items are moved into the gaps, in place, which copies next to nothing but changes the order.
    """
    length = len(arrays[0]) - len(index)
    gaps = int(np.searchsorted(index, length))
    stays_of_tail = np.ones(len(index), bool)
    stays_of_tail[index[gaps:] - length] = False
    for array in arrays:
        array[index[:gaps]] = array[length:][stays_of_tail]
    return [array[:length] for array in arrays]
