"""The command line. See docs/command-line.md."""

import io
import os
import sys
import warnings
from collections.abc import Sequence

from ..._base.errors import AccuracyError, AccuracyWarning, ParameterError
from .arguments import parser


def _say(kind: str, message: object) -> None:
    print(f"symfpt: {kind}: {' '.join(str(message).split())}", file=sys.stderr)


def main(argv: Sequence[str] | None = None) -> int:
    """Exit status 0 on success, 2 for bad input, and 1 where the accuracy cannot be had."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # for terminals without Greek letters
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", AccuracyWarning)
            warnings.showwarning = lambda message, *_, **__: _say("warning", message)
            options = parser().parse_args(argv)
            options.run(options)
            sys.stdout.flush()
    except (ParameterError, AccuracyError) as error:
        _say("error", error)
        return 2 if isinstance(error, ParameterError) else 1
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or Python complains as it exits
    except KeyboardInterrupt:
        return 130
    return 0
