"""A limit on the work of a symbolic attempt.

SymPy's `limit`, `factor` and `expand` may run for hours on a short formula, and have no limit of their own. The work is
counted in calls of Python functions, so an attempt succeeds or fails alike on every machine.
"""

import sys
from collections.abc import Callable
from types import FrameType
from typing import TypeVar

Result = TypeVar("Result")

#: About a second.
USUAL_CALLS = 2_000_000


class _OutOfWork(BaseException):
    """It is no `Exception`, so that nothing in SymPy swallows it."""


def _may_stop_in(frame: FrameType) -> bool:
    """Whether an attempt can end here with nothing half done: SymPy is about to make a node, and no import runs."""
    if frame.f_code.co_name != "__new__" or not frame.f_globals.get("__name__", "").startswith("sympy."):
        return False
    while frame.f_back is not None and frame.f_code is not attempt.__code__:
        frame = frame.f_back
        if frame.f_code.co_name == "<module>":
            return False
    return True


def attempt(work: Callable[[], Result], calls: int = USUAL_CALLS) -> Result | None:
    """The result of some symbolic work; None if it takes more than so many calls."""

    def count(frame: FrameType, event: str, argument: object) -> None:
        nonlocal calls
        calls -= 1
        if calls < 0 and _may_stop_in(frame):
            raise _OutOfWork

    tracer = sys.gettrace()  # that of a debugger, or of an attempt around this one
    sys.settrace(count)
    try:
        return work()
    except _OutOfWork:
        return None
    finally:
        sys.settrace(tracer)
