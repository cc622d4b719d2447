"""The errors, and the one warning."""

import inspect
import warnings

from .progress import erase

#: The packages whose frames stand between a user's line and a warning.
_OURS = {"symfpt", "contextlib", "dataclasses", "functools"}


class ParameterError(ValueError):
    """An argument is not allowed. The message names it, its value and what is allowed."""


class AccuracyError(ArithmeticError):
    """The result cannot be had to the promised accuracy."""


class AccuracyWarning(UserWarning):
    """The result is usable but doubtful."""


class NoValue(AccuracyError, ValueError):
    """A SymPy number has no digits to give. SymPy's printers and assumptions expect a `ValueError` for that."""


def warn(message: str) -> None:
    """Issue an `AccuracyWarning` that points at the user's own line."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] in _OURS:
        frame, level = frame.f_back, level + 1
    erase()
    warnings.warn(message, AccuracyWarning, level)
