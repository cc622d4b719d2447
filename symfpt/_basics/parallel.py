"""Long jobs: run here or on the user's executor, with a display of their progress."""

import os
import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor
from contextlib import contextmanager
from typing import Any, TypeVar

import numpy as np

from .inputs import refuse

Result = TypeVar("Result")

QUIET_SECONDS = 2


def _bar(total: int | None, unit: str) -> Any:
    """A progress bar, which appears for a long job only, in a terminal or a notebook."""
    from tqdm import tqdm

    layout = (
        f"{{l_bar}}{{bar}}| {total:,} {unit}s [{{elapsed}}<{{remaining}}]" if total else f"{{n}} {unit}s [{{elapsed}}]"
    )
    hidden = False if "ipykernel" in sys.modules else None
    return tqdm(total=total, bar_format=layout, delay=QUIET_SECONDS, miniters=0, leave=False, disable=hidden)


@contextmanager
def counting(unit: str, job: Callable[..., Result]) -> Iterator[Callable[..., Result]]:
    """The job, with a display of how often it has run, for work of unknown length."""
    with _bar(None, unit) as bar:

        def counted(*arguments: Any) -> Result:
            bar.update()
            return job(*arguments)

        yield counted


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
        with _bar(len(arguments), unit) as bar:

            def report(share: float) -> None:
                bar.update(len(results) + share - bar.n)

            for index, each in enumerate(arguments):
                results.append(futures[index].result() if futures else job(*each, *[report] * reports))
                report(0)
    finally:
        for future in futures[len(results) :]:
            future.cancel()
    return results
