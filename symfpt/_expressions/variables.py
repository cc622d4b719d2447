"""The two variables of every formula: the state X and the time."""

import sympy


class Time(sympy.Symbol):
    """The time since the start, for schedules. It is not the same as a symbol that is merely named t."""


X, TIME = sympy.Dummy("x", real=True, dummy_index=1), Time("t", nonnegative=True)
