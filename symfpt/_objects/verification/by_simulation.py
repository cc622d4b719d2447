"""Simulated paths as a check, judged by their standard errors.

For a constant passage, their mean and variance are set against the proven ones. With a schedule or a random start
nothing is proven, so the share of paths that have arrived is set against the cdf of the float law.

A *schedule* is a parameter or a boundary that changes in time, and the *float law* is the distribution of the passage
time as computed in floats. It is then found by *marches*, which step the forward equation through time. A *proven*
value, from `certified`, has a rigorous error bound.
"""

import math
from collections.abc import Iterator

import numpy as np
from sympy import Expr

from ..._base.errors import AccuracyError
from ..._base.inputs import Floats, Seed
from ..._io.tables.sample import Sample
from ..._laws.paths import TooLong, simulate
from ..specification.access import certified, numeric_case, unconditioned
from ..specification.spec import PassageSpec
from .gaps import share_gaps, simulation_gaps
from .verdicts import Row, compared, not_run

#: The paths of a full run.
_PATHS = 20_000
#: A run that is estimated to take more seconds is not made.
_BUDGET_SECONDS = 20
#: A simulated value agrees if it is within so many standard errors.
_STANDARD_ERRORS = 4.5


def _simulated(passage: PassageSpec, count: int, seed: Seed, horizon: float | None = None) -> Sample | None:
    """The times of so many paths with the default step; None if they would take too long."""
    try:
        # The engine's `problem` is the passage as the simulator takes it. "bridge" finds crossings between steps too.
        return simulate(passage._engine.problem, count, None, seed, "bridge", horizon, None, None, _BUDGET_SECONDS)
    except TooLong:
        return None


def moments_by_paths(passage: PassageSpec, truths: dict[str, Expr], seed: Seed) -> Iterator[Row]:
    """Rows for the mean and the variance of a passage that surely happens. `truths` has those two by name."""
    sample = _simulated(passage, _PATHS, seed)
    if sample is None:
        yield from (not_run(name, "simulation", "paths would take too long") for name in truths)
        return
    cumulants = [float(value) for value in certified(passage, 5).cumulants(4)]
    for (name, truth), (value, gap) in zip(truths.items(), simulation_gaps(sample.times, cumulants), strict=True):
        row = compared(name, "simulation", value, truth, 6)
        if gap is None:
            yield row._replace(agrees=None, note="too skewed to judge")
        else:
            note = f"{gap:+.1f} standard errors, {_PATHS:,} paths"
            yield row._replace(agrees=abs(gap) < _STANDARD_ERRORS, note=note)


#: The cdf is checked where these shares of the arrivals have happened.
_SHARES = np.array([0.1, 0.5, 0.9])
#: Ever cheaper runs, until one fits the budget: a factor on those shares, and the number of paths.
_RUNS = ((1, _PATHS), (1, _PATHS // 4), (0.1, _PATHS // 4), (0.01, _PATHS // 2))
#: What stands for the probability of arrival if the float law cannot follow the far future.
_ASSUMED_PROBABILITY = 0.05


def _share_rows(sample: Sample | None, count: int, times: Floats, chances: Floats) -> list[Row]:
    """For each time, the share of the `count` paths that have arrived, against its chance under the float law."""
    names = [f"P(T <= {t:g})" for t in times]
    if not sample:
        return [not_run(name, "simulation", "paths would take too long") for name in names]
    rows = []
    gaps = share_gaps(sample.times[~sample.censored], count, times, chances)
    for name, chance, (share, gap) in zip(names, chances, gaps, strict=True):
        if gap is None:
            rows.append(not_run(name, "simulation", "too rare to judge"))
            continue
        digits = int(-math.log10(max(abs(share - chance), 1 / count)))
        note = f"{gap:+.1f} standard errors, {count:,} paths"
        rows.append(Row(name, "simulation", f"{share:.5f}", digits, abs(gap) < _STANDARD_ERRORS, note))
    return rows


def cdf_by_paths(passage: PassageSpec, seed: Seed) -> Iterator[Row]:
    """Rows for the cdf at three quantiles; at earlier ones if paths would take too long to get there."""
    plain = unconditioned(passage)
    # `numeric_case` refuses symbols, and gives the forward problem, which is `immediate` if T = 0.
    if numeric_case(plain, "verify() with a schedule or a random start").immediate:
        yield Row("mean", "the start is on the threshold", "0", None, True)
        return
    law = plain._engine.distribution(plain)
    try:
        probability = float(law.cdf(math.inf))
    except AccuracyError:
        probability = _ASSUMED_PROBABILITY

    for factor, count in _RUNS:
        quantiles = law.ppf(probability * factor * _SHARES)
        times = np.array([float(f"{t:.3g}") for t in quantiles]).clip(max=law.support()[1])
        sample = _simulated(plain, count, seed, horizon=float(times[-1]))
        if sample is not None:
            break

    chances = law.cdf(times)
    for chance, by_paths in zip(chances, _share_rows(sample, count, times, chances), strict=True):
        yield Row(by_paths.quantity, "float law", f"{chance:.8f}", 8, True, "two marches agree")
        yield by_paths
