"""The closed forms of a passage of any SDE: functions that print as integrals or quotients, and have balls behind them.

`function` has these functions and the moments made of them, and `plan` what those of one passage share. `balls` gives
their values, `quotient` writes the transform in solutions of the equation, and `printing` shows them. `green` has
Green's function, which is of the same make. A *ball* is an interval that is proven to hold a value.
"""

from .function import (
    OfSde,
    cumulant,
    cumulant_in_integrals,
    laplace,
    moment,
    moment_in_integrals,
    probability,
    probability_in_integrals,
    written,
)

__all__ = [
    "OfSde",
    "cumulant",
    "cumulant_in_integrals",
    "laplace",
    "moment",
    "moment_in_integrals",
    "probability",
    "probability_in_integrals",
    "written",
]
