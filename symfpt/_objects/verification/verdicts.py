"""The table that `T.verify` returns. A *route* is one way to compute a quantity, and has one row for each."""

from dataclasses import dataclass
from typing import NamedTuple

import sympy
from sympy import Expr

from ..._base.inputs import Number
from ..._io.typesetting.terminal import render

#: The most digits of a value that the table shows.
SHOWN_DIGITS = 20

_VERDICTS = {True: "yes", False: "NO", None: "not run"}


class Row(NamedTuple):
    """One quantity by one route. `Verification` documents the fields."""

    quantity: str
    route: str
    value: str
    digits: int | None
    agrees: bool | None
    note: str = ""


def not_run(quantity: str, route: str, reason: str) -> Row:
    """The row of a route that gave no value."""
    return Row(quantity, route, "", None, None, reason)


def _shared_digits(value: Expr, truth: Expr, digits: int) -> int:
    """How many significant digits, up to `digits`, a value shares with the truth. 0 and ∞ must be met exactly."""
    if value == truth:
        return digits
    has_relative_gap = value.is_number and value.is_finite and truth.is_finite and truth != 0
    if not has_relative_gap:
        return 0
    gap = abs((value - truth) / truth).evalf(5)
    if gap.is_zero:
        return digits
    return max(0, min(digits, int(-sympy.log(gap, 10).evalf(5))))


def compared(quantity: str, route: str, value: Number, truth: Expr, digits: int, note: str = "") -> Row:
    """The row of a route's value, which agrees if it shares so many `digits` with the truth."""
    value = sympy.S(value)
    shared = _shared_digits(value, truth, digits)
    text = str(value.evalf(min(digits, SHOWN_DIGITS)))
    return Row(quantity, route, text, shared, shared >= digits, note)


@dataclass(frozen=True, repr=False)
class Verification:
    """A table of how far independent routes to the same numbers agree. Get one from `Passage.verify`.

    It is true if every route that ran agrees with the first route. It prints in a terminal and in Jupyter, and
    `to_latex` sets it.

    Attributes
    ----------
    rows : tuple of named tuples
        One for each quantity and route, with these fields:

        - ``quantity`` and ``route``: what was computed, and how;
        - ``value``: the result, as text;
        - ``digits``: how many agree with the first route, or None;
        - ``agrees``: True or False, or None where the route could not be run or judged;
        - ``note``: the reason, or further details.

    Examples
    --------
    >>> import symfpt as sf
    >>> check = sf.BrownianMotion(mu=2, sigma=1).first_passage(0, 3).verify(claim=2, moment=1)
    >>> bool(check), check.rows[0].route
    (False, 'claim')
    """

    rows: tuple[Row, ...]

    def __bool__(self) -> bool:
        return all(row.agrees is not False for row in self.rows)

    def _table(self, html: bool) -> str:
        cells = []
        for row in self.rows:
            digits = "" if row.digits is None else row.digits
            cells.append((row.quantity, row.route, row.value, digits, _VERDICTS[row.agrees], row.note))
        return render(Row._fields, cells, html)

    def __repr__(self) -> str:
        return self._table(html=False)

    def _repr_html_(self) -> str:
        return self._table(html=True)
