"""The parametric bootstrap: fits to data that are drawn from the fitted model."""

from concurrent.futures import Executor

import numpy as np

from ..._base.inputs import Floats, Seed, seeds
from ..._base.parallel import run_all
from .maxima import climb
from .objective import Objective


def _replicate(objective: Objective, point: Floats, seed: "np.random.SeedSequence") -> Floats | None:
    if (again := objective.resampled(point, np.random.default_rng(seed))) is None:
        return None
    optimum = climb(again, again, point).optimum
    return optimum.point if optimum.converged else None


def bootstrap(objective: Objective, point: Floats, replicates: int, seed: Seed, executor: Executor | None) -> Floats:
    """A row with the estimate for each replicate whose fit converged. The data are drawn at `point`."""
    by_unit = objective.by_unit()
    jobs = [(by_unit, point, stream) for stream in seeds(seed, replicates)]
    return np.array([found for found in run_all(_replicate, jobs, executor, "fit") if found is not None])
