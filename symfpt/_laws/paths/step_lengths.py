"""How long a step each simulated path may take under a schedule.

A path's *place* has the drift a and the variance 2D per unit of time, and B = a/D. On the clock η, with dη = D·dt, it
obeys dx = B dη + √2 dW. Heun's step, and the Brownian bridge within it, are accurate if B, D and the *walls* (the
levels and ends that bound the paths) are all but straight over the step. So each path probes them ahead, where it may
get to, and shortens its step until they are. Here h is the length of a step in time, and t its start.

A *schedule* is a parameter or a boundary that changes in time. The place is the state or a function of it, and a
*piece* is the interval between two kinks of the coefficients. `around` holds what paths meet: its `coefficients` are B
and D, on the branch of the time that is given last, and its `level` is the place of a wall or a kink. It
`has_late_onset` if a coefficient is infinite at time 0, and `has_singular_wall` if paths reach an end where the noise
vanishes or a coefficient is unbounded. Of its time `scales`, no sample shows an `instant`, and `detail` is the width of
the finest detail of the law.
"""

import numpy as np

from ..._base.inputs import Floats
from .drift_jumps import excess_at_jumps, rise
from .heun import NARROW
from .surroundings import Surroundings

#: Of the time: the longest step under a coefficient that is infinite at 0.
GROWTH = 1 / 8

_SLOPE = 0.03  # the limit on B'·η
_BEND = 0.008  # the limit on the error from the bend of B, as a share of the step's noise
_SAG = 0.003  # the same for how far the distance to a wall is from a straight line
_HEUN = 1e-3  # the same for the third-order terms that Heun's step leaves out
_SPREAD = 0.5  # the limit on the change of log D across the noise of a step
_PACE = 0.1  # the limit on the change of log D along its drift
_OF_THE_STATE = 2  # times shorter steps for the law of the state, which shows a smaller error than a passage time does


def _excess(around: Surroundings, place: Floats, t: Floats, h: Floats, B: Floats, D: Floats) -> Floats:
    """How many times too long each step is."""
    problem = around.problem
    middle, end = t + h / 2, t + h
    eta = h * D
    noise = np.sqrt(2 * eta)
    shift = B * eta

    # The coefficients are probed at the end of the step, two deviations to either side, and halfway along the drift.
    probes = [place + shift - 2 * noise, place + shift + 2 * noise]
    tracks = []
    for wall, inward in zip(around.walls, (1, -1), strict=True):
        if wall:
            first, half, last = (around.level(wall, each) for each in (t, middle, end))
            tracks.append((inward, first, half, last))
            # What lies beyond a wall is never felt, and may have no value.
            keep_inside = np.maximum if inward > 0 else np.minimum
            probes = [keep_inside(probe, last) for probe in probes]
    low, high = probes
    B_low, D_low = around.coefficients(low, end, middle)
    B_high, D_high = around.coefficients(high, end, middle)
    B_half = around.coefficients(place + shift / 2, middle, middle)[0]
    # The step itself allows for the jumps of B, so only the rest of it need be straight.
    jumps = around.jumps(t, middle)
    B_low = B_low - rise(jumps, place, low)
    B_high = B_high - rise(jumps, place, high)
    B_half = B_half - rise(jumps, place, place + shift / 2)
    # Where the drift alone takes the path, they are interpolated.
    share = np.clip((place + shift - low) / (high - low + 1e-300), 0, 1)
    B_end = B_low + share * (B_high - B_low)
    log_low, log_high = np.log([D_low / D, D_high / D])

    slope = np.abs(B_high - B_low) * eta / (4 * noise)
    change_of_shift = np.abs(B_end - B) * eta
    spread = np.abs(log_high - log_low) / 2
    pace = np.abs(log_low + share * (log_high - log_low))
    sag = np.zeros(len(place))
    for inward, first, half, last in tracks:
        swept = np.abs(last - first)
        bulge = np.abs(first + last - 2 * half) / 2
        is_near = inward * (place - first) < 4 * noise + np.abs(shift) + swept + bulge
        sag = np.maximum(sag, is_near * (change_of_shift / 8 + bulge + swept * (pace / 8 + spread / 30)))
    bend = np.abs(B - 2 * B_half + B_end) * eta
    third_order = change_of_shift * slope / 6 + pace**2 / 12 * np.abs(shift)
    errors = np.maximum(np.maximum(bend / _BEND, sag / _SAG), third_order / _HEUN)
    # Where the drift leads, errors add up with one sign; but there they are only a shift of the time.
    errors /= noise / np.minimum(1 + np.abs(shift) / noise, 30) + 1e-3 * around.scales.detail * np.abs(B * D)
    # Each power makes its figure proportional to the length of the step.
    excess = np.maximum.reduce([slope / _SLOPE, errors ** (2 / 3), (spread / _SPREAD) ** 2, pace / _PACE])
    # There is no threshold, and the law of the state is wanted.
    if not problem.is_passage:
        excess *= _OF_THE_STATE
    excess = np.maximum(excess, excess_at_jumps(jumps, place, eta, np.abs(shift) + 2 * noise))

    # The probes could straddle a narrow piece between two kinks, so a step may only just get to the farther one.
    # The landmarks are the kinks and the edges of narrow bumps, and `length` is the passage's typical distance.
    kinks = [around.level(each, t) for each in problem.landmarks]
    if len(kinks) > 1:
        to_second_kink = np.partition(np.abs([place - kink for kink in kinks]), 1, axis=0)[1]
        excess = np.maximum(excess, (2 * noise / np.maximum(to_second_kink, NARROW * problem.length / 2)) ** 2)
    if len(tracks) == 2:  # A step must not be able to meet both walls.
        (_, lower_first, _, lower_last), (_, upper_first, _, upper_last) = tracks
        excess = np.maximum(excess, 60 * eta / np.minimum(upper_first - lower_first, upper_last - lower_last) ** 2)
    return np.nan_to_num(excess, nan=8.0)


def _shortest(around: Surroundings, t: Floats) -> Floats:
    """The length below which no step is shortened. A coefficient that jumps with the state never looks straight."""
    if around.has_singular_wall:
        instants = 1e-4
    elif around.problem.kinks:
        instants = 20
    else:
        instants = 1e-6
    shortest = np.maximum(around.scales.instant * instants, 1e-14 * t)
    return np.minimum(shortest, GROWTH**4 * t) if around.has_late_onset else shortest


_TOLERATED = 1.3  # a step may be so many times too long
_AIM = 0.8  # of the allowed length


def step_lengths(
    around: Surroundings, place: Floats, t: Floats, h: Floats, B: Floats, D: Floats
) -> tuple[Floats, Floats]:
    """Steps no longer than the proposals h, and what to propose next. B and D are those at the start of each."""
    shortest = _shortest(around, t)
    if around.has_late_onset:
        h = np.minimum(h, GROWTH * t)
    excess = np.ones(len(h))
    which = np.arange(len(h))
    while len(which):
        excess[which] = _excess(around, place[which], t[which], h[which], B[which], D[which])
        which = which[(excess[which] > _TOLERATED) & (h[which] > shortest[which])]
        h[which] = np.maximum(h[which] / np.minimum(excess[which] / _AIM, 16), shortest[which])
    return h, np.maximum(h / np.maximum(excess / _AIM, 0.4), shortest)
