"""Run independent jobs in order, here or on the user's executor, with a progress bar."""

import sys
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from typing import Any, TypeVar

from ._inputs import refuse

Result = TypeVar("Result")

QUIET_SECONDS = 2


def _bar(total: int, unit: str) -> Any:
    """It appears for a long job only, in a terminal or a notebook."""
    from tqdm import tqdm

    return tqdm(
        total=total, unit=unit, delay=QUIET_SECONDS, leave=False, disable=False if "ipykernel" in sys.modules else None
    )


def run_all(
    job: Callable[..., Result], arguments: Sequence[tuple[Any, ...]], executor: Executor | None, unit: str
) -> list[Result]:
    """job(*each) for each of the arguments. A failure cancels the jobs that have not started."""
    if executor is not None and not callable(getattr(executor, "submit", None)):
        raise refuse("executor", executor, "a concurrent.futures.Executor")
    futures = [executor.submit(job, *each) for each in arguments] if executor else []
    results = []
    try:
        with _bar(len(arguments), unit) as bar:
            for index, each in enumerate(arguments):
                results.append(futures[index].result() if futures else job(*each))
                bar.update()
    finally:
        for future in futures[len(results) :]:
            future.cancel()
    return results
