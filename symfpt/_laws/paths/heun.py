"""Heun's step for dx = B dη + √2 dW, which is any diffusion on the clock η that makes its noise constant.

If x, the *place*, has the drift a and the variance 2D per unit of time, then B = a/D and dη = D·dt.

A *wall* is a boundary of the paths, and a *mirror* is one that reflects them. The *scale density* is exp(−∫B), and a
nat is a factor e.
"""

from collections.abc import Callable, Iterable

import numpy as np

from ..._base.inputs import Floats

#: A feature of B below this share of the passage's size may fall between the places at which steps look at B.
NARROW = 0.05
#: Nats of the scale density that such a feature may hide.
FELT = 0.01
_JUMPS = 0.2  # a noise that changes by this share of itself over one deviation jumps, and then Euler's step is right


def euler_step(place: Floats, B: Floats, eta: Floats, rng: "np.random.Generator") -> Floats:
    """Where paths are after the lengths `eta` of their clock, if B stays as it is."""
    return place + B * eta + np.sqrt(2 * eta) * rng.standard_normal(len(place))


def _mirrored(place: Floats, mirrors: Iterable[tuple[float | Floats, int]]) -> Floats:
    """These places, reflected to the near side of each mirror."""
    for level, inward in mirrors:
        place = level + inward * np.abs(place - level)
    return place


def heun_step(
    predicted: Floats,
    B: Floats,
    eta: Floats,
    coefficients: Callable[[Floats], tuple[Floats, Floats]],
    mirrors: Iterable[tuple[float | Floats, int]],
) -> tuple[Floats, Floats]:
    """Euler's `predicted` places, corrected to the mean of B over the step.

    `coefficients` gives B and one more figure at the end of the step; that figure is the second result. `mirrors` are
    the walls that push paths back, each with the sign of the way inward. B is read on their near side.
    """
    B_end, other = coefficients(_mirrored(predicted, mirrors))
    change = B_end - B
    return predicted + np.where(np.abs(change) < np.inf, change, 0) * (eta / 2), other


def timed_step(
    place: Floats,
    B: Floats,
    D: Floats,
    h: Floats,
    coefficients: Callable[[Floats], tuple[Floats, Floats]],
    mirrors: Iterable[tuple[float | Floats, int]],
    bounds: tuple[float | Floats, float | Floats],
    rng: "np.random.Generator",
) -> tuple[Floats, Floats, Floats]:
    """Heun's step for a given length h of time, not of the clock: Platen's explicit scheme of weak order 2.

    `coefficients` gives B and D = dη/dt at the end of the step, for places within the `bounds`. The results are the new
    places, the lengths η of the clock, and the slope of the logarithm of the noise.

    Kloeden and Platen, Numerical Solution of Stochastic Differential Equations, section 15.1.
    """
    drift = B * D * h
    noise = np.sqrt(2 * D * h)
    normal = rng.standard_normal(len(place))
    centre = place + drift
    predicted = _mirrored(centre + noise * normal, mirrors)
    # The noise at the end of the step is read one deviation to either side.
    middle = np.clip(centre, *bounds)
    low, high = np.clip(middle - noise, *bounds), np.clip(middle + noise, *bounds)
    noise_low, noise_high = (np.sqrt(2 * coefficients(each)[1] * h) for each in (low, high))
    slope = (noise_high - noise_low) / (high - low)
    is_smooth = np.abs(slope) < _JUMPS
    slope = np.where(is_smooth, slope, 0)
    mean_noise = np.where(is_smooth, (noise + noise_low + slope * (centre - low)) / 2, noise)
    B_end, D_end = coefficients(predicted)
    change = B_end * D_end * h - drift
    after = centre + np.where(np.isfinite(change), change, 0) / 2 + mean_noise * normal
    milstein = slope * noise * (normal**2 - 1) / 2
    return after + milstein, mean_noise**2 / 2, slope / noise
