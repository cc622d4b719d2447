"""The parametric bootstrap: percentile intervals from fits to data that are drawn from the fitted model.

The objective is the log-likelihood of the data, and a point has a coordinate for each free parameter.
"""

from concurrent.futures import Executor

import numpy as np

from ..._base.errors import AccuracyError, warn
from ..._base.inputs import Floats, Seed, seeds
from ..._base.parallel import run_all
from .maxima import climb
from .objective import Objective


def _replicate(objective: Objective, point: Floats, seed: "np.random.SeedSequence") -> Floats | None:
    """The estimate from one set of data that is drawn at `point`; None if its fit does not converge."""
    redrawn = objective.resampled(point, np.random.default_rng(seed))
    if redrawn is None:
        return None
    optimum = climb(redrawn, redrawn, point).optimum  # one run of Newton's method; the objective gives its own terms
    return optimum.point if optimum.converged else None


def bootstrap_ends(
    objective: Objective, point: Floats, level: float, replicates: int, seed: Seed, executor: Executor | None
) -> Floats:
    """Two rows: the lower and the upper percentile of each coordinate, over fits to data that are drawn at `point`."""
    by_unit = objective.by_unit()  # with a row for each observed unit, in place of weights
    jobs = [(by_unit, point, stream) for stream in seeds(seed, replicates)]
    estimates = [estimate for estimate in run_all(_replicate, jobs, executor, "fit") if estimate is not None]
    if len(estimates) < max(2, replicates / 2):
        raise AccuracyError(f"only {len(estimates)} of {replicates} bootstrap fits converged")
    if len(estimates) < replicates:
        warn(f"{replicates - len(estimates)} of {replicates} bootstrap fits did not converge")
    return np.quantile(estimates, [(1 - level) / 2, (1 + level) / 2], axis=0)
