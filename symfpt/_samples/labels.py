"""The labels of groups. A label is text, in a file as anywhere else."""

import numbers
import re
from collections.abc import Iterable
from typing import Any

from .values import looks_numeric

_NO_LABEL = {"", "na", "n/a", "#n/a", "nan", "<na>"}


def label(value: Any) -> str:
    """A whole number is one label, whether it comes as 1 or as 1.0."""
    if isinstance(value, numbers.Real) and not isinstance(value, numbers.Integral) and float(value).is_integer():
        return str(int(value))  # type: ignore[call-overload]
    return " ".join((value.decode(errors="replace") if isinstance(value, bytes) else str(value)).split())


def in_order(labels: Iterable[str]) -> list[str]:
    """The distinct ones: numbers by value, and then words."""

    def key(text: str) -> tuple[Any, ...]:
        if re.fullmatch(r"-?[0-9]+\.?[0-9]*", text):
            return 0, float(text), text
        return 1, re.sub(r"[0-9]+", lambda digits: digits[0].zfill(20), text.casefold()), text

    return sorted(set(labels), key=key)


def is_blank(cell: str) -> bool:
    return cell.casefold() in _NO_LABEL


def protected(text: str) -> str:
    """With an apostrophe before what a spreadsheet would run as a formula, or a reader would take as missing."""
    return "'" * (is_blank(text) or (text[0] in "=+-@'" and not looks_numeric(text))) + text
