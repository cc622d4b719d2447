"""Tables for terminals and notebooks."""

from collections.abc import Iterable, Sequence


def render(header: Sequence[str], rows: Iterable[Sequence[object]], html: bool = False) -> str:
    """A table as text or HTML. Floats get six digits; all else is printed as it is, and escaped in HTML."""
    from tabulate import tabulate

    cells = [[f"{cell:.6g}" if isinstance(cell, float) else str(cell) for cell in row] for row in rows]
    return str(tabulate(cells, header, tablefmt="html" if html else "simple", disable_numparse=True))
