"""Settings for all tests, and the sampling of the long grids of cases.

A test marked `sampled(n)` runs every n-th of its cases, and all of them with SYMFPT_EXHAUSTIVE=1. The stride shares no
factor with the sides of the grid, so each model and each kind of passage still comes up.
"""

import gc
import os
from collections import Counter

os.environ.setdefault("SYMPY_CACHE_SIZE", "100000")  # SymPy reads it when it is imported.

import matplotlib
from hypothesis import HealthCheck, settings

gc.set_threshold(100_000, 20, 100)  # Formulas are millions of small objects with few cycles.
matplotlib.use("Agg")
settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, max_examples=25, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


def pytest_collection_modifyitems(config, items):
    seen, kept, dropped = Counter(), [], []
    for item in items:
        mark, test = item.get_closest_marker("sampled"), item.nodeid.partition("[")[0]
        left_out = mark and seen[test] % mark.args[0] and not os.environ.get("SYMFPT_EXHAUSTIVE")
        (dropped if left_out else kept).append(item)
        seen[test] += 1
    config.hook.pytest_deselected(items=dropped)
    items[:] = kept
