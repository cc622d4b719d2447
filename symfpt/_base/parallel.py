"""Long jobs: run here or on the user's executor, with a display of their progress."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from typing import Any, TypeVar

import numpy as np

from .inputs import refuse
from .progress import counted

Result = TypeVar("Result")


def _apart(parent: int, token: str, job: Callable[..., Result], *arguments: Any) -> Result:
    """The job on a worker. The token keeps equal jobs apart: Dask merges equal calls, and forked workers inherit
    one state of NumPy's global generator."""
    if os.getpid() != parent:
        np.random.seed(list(bytes.fromhex(token)))
    return job(*arguments)


def run_all(
    job: Callable[..., Result],
    arguments: Sequence[tuple[Any, ...]],
    executor: Executor | None,
    unit: str,
    reports: bool = False,
) -> list[Result]:
    """job(*each) for each of the arguments. A failure cancels the jobs that have not started.

    A job that `reports` takes one more argument when it runs here: a function to tell the share that it has done.
    """
    if executor is not None and not callable(getattr(executor, "submit", None)):
        raise refuse("executor", executor, "a concurrent.futures.Executor")
    futures = (
        [executor.submit(_apart, os.getpid(), os.urandom(16).hex(), job, *each) for each in arguments]
        if executor
        else []
    )
    results: list[Result] = []
    try:
        with counted(unit, len(arguments)) as count:

            def report(share: float) -> None:
                count.done = len(results) + share

            for index, each in enumerate(arguments):
                results.append(futures[index].result() if futures else job(*each, *[report] * reports))
                report(0)
    finally:
        for future in futures[len(results) :]:
            future.cancel()
    return results
