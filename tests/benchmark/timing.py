"""Timing without caches."""

import functools
import gc
import time

import sympy

import symfpt as sf

PASSAGES = ((100, 1e4), (2.01e7, 3.91e7), (4e7, 6e7), (4e7, 3e7))
FISHERIES = {"r": 0.71, "K": 80.5e6, "sigma": 0.2, "q": 3.3e-6, "E": 104540}


def passage(levels, **changes):
    """A new object, which has computed nothing yet."""
    return sf.Logistic(**FISHERIES | changes).first_passage(*levels)


def label(levels):
    return "{:.3g} → {:.3g}".format(*levels)


@functools.cache
def _caches():
    return [
        item
        for item in gc.get_objects()
        if isinstance(item, functools._lru_cache_wrapper) and getattr(item, "__module__", "").startswith("symfpt")
    ]


def raced(*jobs, rounds, repeats):
    """The jobs take turns, so that a slow spell of the machine hits them alike.

    Gives each one's time and result in the round in which the last one's time over the first one's is the median.
    """
    results = [[timed(job, repeats) for job in jobs] for _ in range(rounds)]
    return sorted(results, key=lambda runs: runs[-1][0] / runs[0][0])[rounds // 2]


def timed(job, repeats=7):
    """The least time of some runs, each after every cache of results is emptied; and the last result."""
    times = []
    for _ in range(repeats):
        sympy.core.cache.clear_cache()
        for cache in _caches():
            cache.cache_clear()
        start = time.perf_counter()
        result = job()
        times.append(time.perf_counter() - start)
    return min(times), result


def spent(job):
    """The process time of a job, and its result."""
    start = time.process_time()
    result = job()
    return time.process_time() - start, result


def cold(job, repeats=1):
    """The same for the quickest of some runs, each after the caches are emptied."""
    return min((timed(functools.partial(spent, job), 1)[1] for _ in range(repeats)), key=lambda run: run[0])
