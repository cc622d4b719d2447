"""The table of how far the routes agree."""

from dataclasses import dataclass
from typing import NamedTuple

from ..._io.typesetting.terminal import render

PATHS, SECONDS, STANDARD_ERRORS = 20_000, 20, 4.5


class Row(NamedTuple):
    """`digits` is how many agree with the first route; `agrees` is None where the route could not be run."""

    quantity: str
    route: str
    value: str
    digits: int | None
    agrees: bool | None
    note: str = ""


@dataclass(frozen=True, repr=False)
class Verification:
    """True if every route that ran agrees with the first route. `rows` has the details."""

    rows: tuple[Row, ...]

    def __bool__(self) -> bool:
        return all(row.agrees is not False for row in self.rows)

    def _table(self, html: bool) -> str:
        words = {True: "yes", False: "NO", None: "not run"}
        cells = [(*row[:3], "" if row.digits is None else row.digits, words[row.agrees], row.note) for row in self.rows]
        return render(Row._fields, cells, html)

    def __repr__(self) -> str:
        return self._table(html=False)

    def _repr_html_(self) -> str:
        return self._table(html=True)
