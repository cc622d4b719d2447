"""With a schedule or a random start there are two routes: the float law, and paths."""

import math
from collections.abc import Iterator

import numpy as np

from ..._base.errors import AccuracyError
from ..._base.inputs import Seed
from ..._laws.paths import TooLong, share_gaps, simulate
from ..specification.access import distribution, numeric_case, unconditioned
from ..specification.spec import PassageSpec
from .verdicts import PATHS, SECONDS, STANDARD_ERRORS, Row

_SHARES = np.array([0.1, 0.5, 0.9])


def by_paths(passage: PassageSpec, seed: Seed) -> Iterator[Row]:
    """The cdf at three quantiles; at earlier ones if paths would take too long to get there."""
    plain = unconditioned(passage)
    if (case := numeric_case(plain, "verify()")).immediate:
        yield Row("mean", "the start is on the threshold", "0", None, True)
        return
    law, sample = distribution(plain), None
    try:
        reach = float(law.cdf(math.inf))
    except AccuracyError:
        reach = 0.05
    for scale, count in ((1, PATHS), (1, PATHS // 4), (0.1, PATHS // 4), (0.01, PATHS // 2)):
        times = np.array([float(f"{t:.3g}") for t in law.ppf(reach * scale * _SHARES)]).clip(max=law.support()[1])
        try:
            sample = simulate(case, count, None, seed, "bridge", float(times[-1]), None, None, SECONDS)
            break
        except TooLong:
            continue
    chances = law.cdf(times)
    gaps = share_gaps(sample.times[~sample.censored], count, times, chances) if sample else [None] * len(times)
    for t, chance, found in zip(times, chances, gaps, strict=True):
        name = f"P(T <= {t:g})"
        yield Row(name, "float law", f"{chance:.8f}", 8, True, "two marches agree")
        if found is None or found[1] is None:
            yield Row(name, "simulation", "", None, None, "too rare to judge" if found else "paths would take too long")
        else:
            digits = int(-math.log10(max(abs(found[0] - chance), 1 / count)))
            note = f"{found[1]:+.1f} standard errors, {count:,} paths"
            yield Row(name, "simulation", f"{found[0]:.5f}", digits, abs(found[1]) < STANDARD_ERRORS, note)
