"""The two variables of every formula: the state `X`, and the time `TIME`, which users know as `symfpt.time`."""

import sympy


class Time(sympy.Symbol):
    """The time since the start, for schedules. It is not the same as a symbol that is merely named t."""


#: The state. It is a dummy, so that it differs from any symbol of the user's, with a fixed index, so that it pickles.
X = sympy.Dummy("x", real=True, dummy_index=1)
#: The time since the start. A parameter or a boundary that depends on it follows a *schedule*.
TIME = Time("t", nonnegative=True)
