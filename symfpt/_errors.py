"""The two errors and the one warning."""


class ParameterError(ValueError):
    """An argument is not allowed. The message names it, its value and what is allowed."""


class AccuracyError(ArithmeticError):
    """The result cannot be had to the promised accuracy."""


class AccuracyWarning(UserWarning):
    """The result is usable but doubtful."""
