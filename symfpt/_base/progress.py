"""One line that tells a waiting user what runs, for how long, and how far it has come.

It appears after QUIET_SECONDS, in a terminal or a notebook only, and is erased at the end. A thread draws it, so that a
routine need not report in order to be seen. The thread ends as soon as no call is running.
"""

import contextvars
import functools
import inspect
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])
Class = TypeVar("Class", bound=type)
Result = TypeVar("Result")

QUIET_SECONDS = 2.0
TICK_SECONDS = 0.25  # between two drawings of the line


@dataclass
class Tally:
    """How many of a `unit` are done, out of `total` if that is known."""

    unit: str
    total: int | None
    done: float = 0

    def __str__(self) -> str:
        if self.total is None:
            return f"{self.done:,.0f} {self.unit}s"
        units = self.unit if self.total == 1 else f"{self.unit}s"
        return f"{self.done / max(self.total, 1):.0%} of {self.total:,} {units}"


class _Line:
    """The display of one call of the user's."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.began = time.monotonic()
        #: The characters that are on the screen now.
        self.width = 0
        #: The counts that are running, the outermost first.
        self.counts: list[Tally] = []
        self._stream = sys.stderr
        # A notebook sends output to the cell that the context names.
        self._context = contextvars.copy_context()

    def write(self, text: str) -> None:
        """Replaces the line with this text."""
        padded = f"\r{text:{self.width}}"  # The spaces cover what was there.
        if not text:
            padded += "\r"
        self.width = len(text)
        try:
            self._context.run(print, padded, end="", file=self._stream, flush=True)
        except (OSError, ValueError):  # A closed stream must not cost the result.
            self.width = 0

    def erase(self) -> None:
        if self.width:
            self.write("")

    def draw(self) -> None:
        """Shows the time so far and the outermost count, once the call is no longer a short one."""
        seconds = time.monotonic() - self.began
        if seconds >= QUIET_SECONDS:
            self.write(", ".join([f"symfpt: {self.name}", f"{seconds:.0f} s", *map(str, self.counts[:1])]))


# The line of the running call, and the thread that draws it. The lock keeps drawing and erasing apart.
_lock = threading.RLock()
_line: _Line | None = None
_drawer: threading.Thread | None = None


def _keep_drawing() -> None:
    global _drawer
    while True:
        time.sleep(TICK_SECONDS)
        with _lock:
            if (line := _line) is None:
                _drawer = None
                return
            line.draw()


def erase() -> None:
    """Clears the line, if one is shown, to make room for other output."""
    with _lock:
        if (line := _line) is not None:
            line.erase()


def _is_watched() -> bool:
    """Whether a person sees this code run: it is on no worker, and writes to a terminal or a notebook."""
    processes = sys.modules.get("multiprocessing")
    is_worker_process = processes and processes.parent_process()
    if is_worker_process or threading.current_thread() is not threading.main_thread():
        return False
    try:
        return "ipykernel" in sys.modules or sys.stderr.isatty()
    except (AttributeError, ValueError):  # There is no stream, or it is closed.
        return False


@contextmanager
def _new_line(name: str) -> Iterator[None]:
    """Show a line for the call of this name while it runs."""
    global _line, _drawer
    try:
        with _lock:
            _line = _Line(name)
            if _drawer is None or not _drawer.is_alive():
                _drawer = threading.Thread(target=_keep_drawing, name="symfpt progress", daemon=True)
                _drawer.start()
        yield
    finally:
        line, _line = _line, None  # first, so that a second Ctrl-C leaves nothing running
        with _lock:
            if line is not None:
                line.erase()


def with_progress(function: Function) -> Function:
    """The function, with a line of progress unless it runs inside another that has one."""
    name = function.__name__.removeprefix("_eval").strip("_")

    @functools.wraps(function)
    def call(*arguments: Any, **keywords: Any) -> Any:
        if _line is not None or not _is_watched():
            return function(*arguments, **keywords)
        with _new_line(name):
            return function(*arguments, **keywords)

    return cast(Function, call)


def methods_with_progress(cls: Class) -> Class:
    """The class, with a line of progress for each public method that it defines."""
    for name, member in list(vars(cls).items()):
        if name.startswith("_"):
            continue
        if inspect.isfunction(member):
            setattr(cls, name, with_progress(member))
        elif isinstance(member, classmethod):
            setattr(cls, name, classmethod(with_progress(member.__func__)))
    return cls


@contextmanager
def counted(unit: str, total: int | None = None) -> Iterator[Tally]:
    """A count for the caller to raise, which the line of the running call shows."""
    count = Tally(unit, total)
    counts = _line.counts if _is_watched() and _line is not None else []
    counts.append(count)
    try:
        yield count
    finally:
        counts.pop()


@contextmanager
def counting(unit: str, job: Callable[..., Result]) -> Iterator[Callable[..., Result]]:
    """The job, with a count of how often it has run, for work of unknown length."""
    with counted(unit) as count:

        def call(*arguments: Any) -> Result:
            count.done += 1
            return job(*arguments)

        yield call
