"""The errors, and the one warning."""


class ParameterError(ValueError):
    """An argument is not allowed. The message names it, its value and what is allowed."""


class AccuracyError(ArithmeticError):
    """The result cannot be had to the promised accuracy."""


class AccuracyWarning(UserWarning):
    """The result is usable but doubtful."""


class NoValue(AccuracyError, ValueError):
    """A SymPy number has no digits to give. SymPy's printers and assumptions expect a `ValueError` for that."""
