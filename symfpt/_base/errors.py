"""The errors that symfpt raises, and its one warning."""

import inspect
import warnings

from .progress import erase

#: The packages whose frames stand between a user's line and a warning.
_OURS = {"symfpt", "contextlib", "dataclasses", "functools"}


class ParameterError(ValueError):
    """An argument is not allowed: it is bad input, or input past one of the limits.

    The message names the argument, its value and what is allowed. It is a ``ValueError``. The limits are listed in
    ``docs/accuracy.md``.

    Examples
    --------
    >>> import symfpt as sf
    >>> try:
    ...     sf.Sample([2, -1])
    ... except sf.ParameterError as error:
    ...     print(error)
    times must be non-negative, got -1 (item 1)
    """


class AccuracyError(ArithmeticError):
    """The result cannot be had to the promised accuracy.

    It is raised in place of a value whose digits could be wrong. It is an ``ArithmeticError``.

    Examples
    --------
    >>> import flint
    >>> import symfpt as sf
    >>> try:
    ...     sf.Ball(flint.arb(1, 0.001), 2) < 1
    ... except sf.AccuracyError as error:
    ...     print(error)
    1.0 and 1 are too close to compare; ask for more digits
    """


class AccuracyWarning(UserWarning):
    """The result is usable but doubtful.

    The message says why, and points at the user's own line. It is a ``UserWarning``.

    Examples
    --------
    To stop at any doubtful result, make the warning an error:

    >>> import warnings
    >>> import symfpt as sf
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", sf.AccuracyWarning)
    ...     try:
    ...         sf.Sample([2, 3], group=["control", "Control"])
    ...     except sf.AccuracyWarning as doubt:
    ...         print(doubt)
    group has both 'control' and 'Control', which are taken as two groups
    """


class NoValue(AccuracyError, ValueError):
    """A SymPy number has no digits to give. SymPy's printers and assumptions expect a `ValueError` for that."""


def warn(message: str) -> None:
    """Issue an `AccuracyWarning` that points at the user's own line."""
    frame = inspect.currentframe()
    level = 1
    while frame and frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] in _OURS:
        frame = frame.f_back
        level += 1
    erase()  # the line of progress, if one is shown
    warnings.warn(message, AccuracyWarning, level)
