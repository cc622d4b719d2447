"""Tables for terminals and notebooks."""

from collections.abc import Iterable, Sequence
from typing import Any


def render(header: Sequence[str], rows: Iterable[Sequence[Any]], html: bool = False) -> str:
    """Floats get six digits; everything else is printed as it is, and escaped in HTML."""
    from tabulate import tabulate

    cells = [[f"{cell:.6g}" if isinstance(cell, float) else str(cell) for cell in row] for row in rows]
    return str(tabulate(cells, header, tablefmt="html" if html else "simple", disable_numparse=True))
