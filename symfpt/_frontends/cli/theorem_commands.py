"""The commands `solve` and `bounds`: their own flags, and what they print.

Both prove something of a *quantity* of a passage time, such as its mean, while parameters or *levels* (the start and
the boundaries) vary over ranges. The result is a `Theorem`, and `claim_of` gives it in sentences. `options` are the
parsed flags, whose values are still text. A name that has a range needs no value of its own.
"""

import math
from argparse import ArgumentParser, Namespace
from typing import Any

from ..._base.inputs import refuse, shown
from ..._inference import theorems
from ..._inference.quantities import NAMES, named
from ..._inference.theorems.statements import Crossing, Theorem, claim_of, is_unique, outer_decimals, subject_of
from ..._objects.passage.passage import Passage
from ..report.latex import to_latex
from .commands import as_json
from .flag_types import whole_number
from .passage_flags import PARAMETERS, passage_from


def _add_shared_flags(command: ArgumentParser, ranges: str) -> None:
    """Give a command the flags that both have. `ranges` says how many it takes."""
    command.add_argument("--quantity", required=True, help=NAMES)
    command.add_argument(
        "--range", nargs="+", action="extend", required=True, metavar="NAME=LOW:HIGH", help=f"of {ranges}"
    )
    command.add_argument("--format", choices=("text", "latex"), default="text", help="latex sets a proposition")


def add_solve_flags(command: ArgumentParser) -> None:
    _add_shared_flags(command, "one parameter or level")
    command.add_argument("--equals", required=True, metavar="X", help="the value that the quantity is to cross")
    command.add_argument("--digits", type=whole_number, default=15, help="of the place (default: %(default)s)")


def add_bounds_flags(command: ArgumentParser) -> None:
    _add_shared_flags(command, "up to three parameters or levels")
    command.add_argument("--rtol", default="0.01", help="of each bound, from an attained value (default: %(default)s)")


#: The calls' own keywords, which cannot name a range too.
_KEYWORDS = "equals", "digits", "rtol", "executor"


def _ranges(options: Namespace) -> dict[str, Any]:
    """The values of --range by name."""
    ranges: dict[str, Any] = {}
    for text in options.range:
        name, _, pair = map(str.strip, text.partition("="))
        if pair.count(":") != 1 or not name or name in (*ranges, *_KEYWORDS):
            raise refuse("--range", text, "NAME=LOW:HIGH, once for each name")
        ranges[name] = tuple(pair.split(":"))
    return ranges


def _passage(options: Namespace, ranges: dict[str, Any]) -> Passage:
    """The passage of the flags. A name that has only a range is given the lower end of it."""
    # It refuses an unknown quantity.
    named(options.quantity, "--quantity")
    settings = {setting.partition("=")[0].strip() for setting in options.set}
    for name, (low, _) in ranges.items():
        # "lower" and "upper" are the ends of --band, and `PARAMETERS` are those that have a flag of their own.
        if name in settings or name in ("lower", "upper"):
            continue
        if name not in (*PARAMETERS, "x0", "threshold", "before", "reflect"):
            options.set = [*options.set, f"{name}={low}"]
        elif getattr(options, name) is None:
            setattr(options, name, low)
    return passage_from(options)


def _print(options: Namespace, theorem: Theorem, text: str, values: dict[str, Any]) -> None:
    """Print a result in the format that was asked for. `values` are its own keys in JSON."""
    latex = {"latex": to_latex(theorem)} if options.format == "latex" else {}
    if not options.json:
        print(latex.get("latex", text))
        return
    ranges = {name: list(map(shown, ends)) for name, ends in subject_of(theorem).ranges.items()}
    print(as_json({"quantity": options.quantity, "ranges": ranges, **values, "statement": claim_of(theorem), **latex}))


def solve(options: Namespace) -> None:
    """Print where the quantity crosses the value, and what was proven."""
    ranges = _ranges(options)
    passage = _passage(options, ranges)
    found = theorems.solve(passage, options.quantity, equals=options.equals, digits=options.digits, **ranges)
    # A `Crossing` is an interval that is proven to hold the place, and prints its proven `digits`.
    assert isinstance(found, Crossing)
    (name,) = ranges
    low, high = outer_decimals(found)  # two decimals between which it lies
    values = {
        "equals": options.equals,
        "name": name,
        "value": str(found) if found.digits else "0",
        "digits": found.digits,
        "low": low,
        "high": high,
        "unique": is_unique(found),  # whether the quantity was proven to be monotone
    }
    _print(options, found, f"{name} = {found}\n{claim_of(found)}", values)


def bounds(options: Namespace) -> None:
    """Print the bounds on the quantity over the ranges."""
    ranges = _ranges(options)
    found = theorems.bounds(_passage(options, ranges), options.quantity, rtol=options.rtol, **ranges)
    low, high = (None if math.isinf(bound) else bound for bound in (found.low, found.high))
    _print(options, found, claim_of(found), {"low": low, "high": high, "monotone": found.monotone})
