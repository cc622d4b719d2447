"""Heun's step for dx = B dη + √2 dW, which is any diffusion on the clock η that makes its noise constant."""

from collections.abc import Callable, Iterable

import numpy as np

from .._basics.inputs import Floats

#: A feature of B below this share of the passage's size may fall between the places at which steps look at B.
NARROW = 0.05
#: Nats of the scale density that such a feature may hide.
FELT = 0.01


def euler_step(place: Floats, B: Floats, eta: Floats, rng: "np.random.Generator") -> Floats:
    """Where paths are after the lengths `eta` of their clock, if B stays as it is."""
    return place + B * eta + np.sqrt(2 * eta) * rng.standard_normal(len(place))


def heun_step(
    predicted: Floats,
    B: Floats,
    eta: Floats,
    coefficients: Callable[[Floats], tuple[Floats, Floats]],
    mirrors: Iterable[tuple[float | Floats, int]],
) -> tuple[Floats, Floats]:
    """Euler's places, corrected to the mean of B over the step; and the second of the `coefficients` at its end.

    `mirrors` are the walls that push paths back, each with the sign of the way inward. B is read on their near side.
    """
    ahead = predicted
    for level, inward in mirrors:
        ahead = level + inward * np.abs(ahead - level)
    B_end, other = coefficients(ahead)
    change = B_end - B
    return predicted + np.where(np.isfinite(change), change, 0) * (eta / 2), other
