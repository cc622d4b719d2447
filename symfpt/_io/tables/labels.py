"""The labels of the groups in a sample. A label is text, in a file as anywhere else.

*Near twins* are two labels that were probably meant to be one, such as "control" and "Control.". They stay two groups,
with a warning.
"""

import numbers
import re
import unicodedata
from collections.abc import Iterable

from .cell_values import looks_numeric

_NO_LABEL = {"", "na", "n/a", "#n/a", "nan", "<na>"}
#: Spaces, fillers that print as nothing, and selectors of a glyph's variant.
_UNSEEN = re.compile(r"[\s\u034f\u115f\u1160\u2800\ufe00-\ufe0f]")


class CheckedLabels(list[str]):
    """Labels that have been searched for near twins already, so that no warning comes twice."""


def label(value: object) -> str:
    """A value as a label, with single spaces. A whole number is one label, whether it comes as 1 or as 1.0."""
    if isinstance(value, numbers.Real) and not isinstance(value, numbers.Integral) and float(value).is_integer():
        return str(int(value))  # type: ignore[call-overload]
    return " ".join((value.decode(errors="replace") if isinstance(value, bytes) else str(value)).split())


def in_order(labels: Iterable[str]) -> list[str]:
    """The distinct labels in the order of a table: numbers by value, and then words."""

    def key(text: str) -> tuple[int, float | str, str]:
        if re.fullmatch(r"-?[0-9]+\.?[0-9]*", text):
            return 0, float(text), text
        return 1, re.sub(r"[0-9]+", lambda digits: digits[0].zfill(20), text.casefold()), text

    return sorted(set(labels), key=key)


def _normalized(text: str) -> str:
    """A label without what a slip of the hand or another keyboard changes. Near twins have the same."""
    text = unicodedata.normalize("NFKC", unicodedata.normalize("NFKC", text).casefold())
    # Unicode's categories Cc and Cf are control characters, Pd are dashes, and all in P are punctuation.
    visible = (char for char in text if unicodedata.category(char) not in ("Cc", "Cf") and not _UNSEEN.match(char))
    text = "".join("-" if unicodedata.category(char) == "Pd" or char == "−" else char for char in visible)
    text = re.sub(r"(?<=[^\W\d])[-_]|[-_](?=[^\W\d])", "", text.replace("’", "'"))  # hyphens beside a letter
    punctuation = "".join(char for char in text if unicodedata.category(char)[0] == "P")
    return text.rstrip(punctuation).lstrip("'\"‘“") or text


def near_twins(labels: Iterable[str]) -> str | None:
    """Words on the first two labels that were probably meant to be one, if there are any.

    >>> near_twins(["control", "treated", "Control."])
    "both 'control' and 'Control.', which are taken as two groups"
    """
    first: dict[str, str] = {}
    for text in dict.fromkeys(labels):
        other = first.setdefault(_normalized(text), text)
        if other != text:
            # Escapes show a difference that the eye cannot see.
            show = repr if text.casefold() == other.casefold() else ascii
            return f"both {show(other[:30])} and {show(text[:30])}, which are taken as two groups"
    return None


def is_blank(cell: str) -> bool:
    return cell.casefold() in _NO_LABEL


def protected(text: str) -> str:
    """A label for a CSV file: with an apostrophe if a spreadsheet would run it, or a reader take it as missing."""
    if is_blank(text) or (text[0] in "=+-@'" and not looks_numeric(text)):
        return "'" + text
    return text
