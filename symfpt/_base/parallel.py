"""Long jobs: run here or on the user's executor, with a display of their progress."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from typing import Any, TypeVar

import numpy as np

from .inputs import refuse
from .progress import counted

Result = TypeVar("Result")


def _on_worker(parent: int, token: str, job: Callable[..., Result], *arguments: Any) -> Result:
    """Run the job on a worker of the process with the id `parent`.

    The random `token` keeps equal jobs apart: Dask merges equal calls, and forked workers inherit one state of NumPy's
    global generator.
    """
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
    """job(*each) for each of the arguments, in their order. A failure cancels the jobs that have not started.

    `unit` is what the line of progress calls one job. A job that `reports` takes one more argument when it runs here,
    without an executor: a function to tell the share that it has done.
    """
    if executor is not None and not callable(getattr(executor, "submit", None)):
        raise refuse("executor", executor, "a concurrent.futures.Executor")
    futures = []
    if executor:
        futures = [executor.submit(_on_worker, os.getpid(), os.urandom(16).hex(), job, *each) for each in arguments]
    results: list[Result] = []
    try:
        with counted(unit, len(arguments)) as count:  # The line of progress shows `count.done` out of that total.

            def report(share: float) -> None:
                count.done = len(results) + share

            for index, each in enumerate(arguments):
                if futures:
                    results.append(futures[index].result())
                elif reports:
                    results.append(job(*each, report))
                else:
                    results.append(job(*each))
                report(0)
    finally:
        for future in futures[len(results) :]:
            future.cancel()
    return results
