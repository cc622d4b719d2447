"""The command `fit`."""

import warnings
from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ..._base.errors import AccuracyError, AccuracyWarning, ParameterError, warn
from ..._base.files import check_folder, replacing
from ..._base.inputs import fraction, number, refuse
from ..._inference.fit import fit as fitted
from ..._inference.search.comparison import Comparison
from ..._inference.search.result import INTERVALS
from ..._inference.sweep import NAMED
from ..._inference.times.sample_fit import METHODS, Fit, group_counts
from ..._io.plots.figures import DPI, FIT_SIZE
from ..._io.tables.sample import Sample, weights_of
from ..._io.typesetting.terminal import render
from ..._objects.passage.passage import Passage
from ..report.content import finite
from . import census_command
from .commands import as_json
from .flag_types import seed_number, whole_number
from .passage_flags import passage_from

FILE_FLAGS = {
    "time": "the column of times",
    "event": "the column that is 1 where the passage was observed",
    "censored": "the column that is 1 where it was not",
    "lower": "the column of the lower ends of intervals",
    "start": "the column of each observation's own start",
    "weights": "the column of how many units a row stands for",
    "entry": "the column of the times from which units were watched",
    "group": "the column of labels",
    "event_value": "the code of an observed passage, where that is not 1",
    "decimal": "the decimal mark: . or ,",
    "sheet": "the worksheet",
}


def add_flags(command: ArgumentParser) -> None:
    """Give the command `fit` its own flags, beside those of the passage."""
    command.add_argument("file", type=Path, nargs="?", help="passage times: CSV, TSV, one number a line, or xlsx")
    command.add_argument(
        "--free", nargs="+", metavar="NAME", help="what to estimate, such as r sigma; for a census, error too"
    )
    command.add_argument(
        "--by-group",
        nargs="+",
        default=[],
        metavar="NAME",
        help="free names with a value for each --group; the fit is tested against one without",
    )
    command.add_argument(
        "--interval",
        nargs="+",
        action="extend",
        default=[],
        metavar="QUANTITY",
        help="an interval for mean, variance, probability, decay_rate, median, cdf:T, sf:T or ppf:P",
    )
    command.add_argument("--method", choices=METHODS, default=METHODS[0], help="laguerre is the paper's")
    command.add_argument(
        "--intervals", choices=INTERVALS, help="of the parameters (default: wald; for a census, profile)"
    )
    command.add_argument(
        "--bounds",
        nargs="+",
        action="extend",
        default=[],
        metavar="NAME=LOW:HIGH",
        help="an end left out is no limit, as in r=:",
    )
    command.add_argument("--level", default="0.95", help="of the intervals (default: %(default)s)")
    command.add_argument("--replicates", type=whole_number, default=200, help="of the bootstrap (default: %(default)s)")
    command.add_argument("--seed", type=seed_number, help="of the bootstrap")
    command.add_argument("--plot", type=Path, metavar="FILE", help="save the figure of the fit")
    group = command.add_argument_group("the file", "A column is a name, a number from 1, or none.")
    for flag, summary in FILE_FLAGS.items():
        group.add_argument(f"--{flag.replace('_', '-')}", help=summary)
    census_command.add_flags(command)


def _quantity(text: str) -> str | Callable[[Passage], float]:
    """A value of --interval, as `Fit.interval` takes it."""
    name, _, value = text.partition(":")
    if text in NAMED:
        return text
    if name not in ("cdf", "sf", "ppf") or not value:
        raise refuse("--interval", text, f"one of {', '.join(NAMED)}, cdf:T, sf:T and ppf:P")
    at = fraction("P in ppf:P", value) if name == "ppf" else float(number(f"T in {name}:T", value, "positive"))
    return lambda passage: getattr(passage.distribution(), name)(at)


def _bounds(text: str) -> tuple[str, list[str | None]]:
    """A value of --bounds, as `fit` takes it."""
    name, _, pair = text.partition("=")
    if pair.count(":") != 1:
        raise refuse("--bounds", text, "NAME=LOW:HIGH, where either end may be left out")
    return name.strip(), [end.strip() or None for end in pair.split(":")]


def _against_pooled(result: Fit, options: Namespace) -> Comparison | None:
    """The test of a fit by groups against one in which they share all parameters."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", AccuracyWarning)  # compare() says what matters of it
        pooled = fitted(
            result.sample, passage_from(options), " ".join(options.free), method=options.method, bounds=options.bounds
        )
    try:
        return result.compare(pooled)
    except (AccuracyError, ParameterError) as error:
        warn(f"the groups could not be compared: {error}")
        return None


def _data(
    result: Fit, intervals: dict[str, Any], quantities: dict[str, Any], test: Comparison | None
) -> dict[str, Any]:
    """What --json prints."""

    def pairs(found: Any) -> Any:
        return {name: pairs(x) for name, x in found.items()} if isinstance(found, dict) else list(map(finite, found))

    plain = ("method", "log_likelihood", "aic", "identifiable", "converged", "notes")
    return {name: getattr(result, name) for name in plain} | {
        "estimates": {name: finite(value) for name, value in result.estimates.items()},
        "observations": len(result.sample),
        "units": float(weights_of(result.sample).sum()),
        "standard_errors": {name: finite(value) for name, value in result.standard_errors.items()},
        "confidence_intervals": pairs(intervals),
        "groups": group_counts(result) or None,
        "comparison": test and test._asdict(),
        "intervals": pairs(quantities),
    }


def _check_sample_flags(options: Namespace) -> None:
    for flag in census_command.FLAGS:
        if getattr(options, flag) is not None:
            raise ParameterError(f"--{flag} is for a census; give its file after --census")
    if options.free is None:
        raise ParameterError("the following arguments are required: --free")


def fit(options: Namespace) -> None:
    level, wanted = fraction("--level", options.level), {text: _quantity(text) for text in options.interval}
    if options.plot is not None:
        check_folder(options.plot.parent)
        if options.plot.suffix.lower() not in (".png", ".pdf", ".svg"):
            raise refuse("--plot", str(options.plot), "a .png, .pdf or .svg file")
    if (options.file is None) == (options.census is None):
        raise ParameterError("fit needs one file: of passage times, or of counts after --census")
    options.intervals = options.intervals or ("wald" if options.census is None else "profile")
    options.bounds = dict(map(_bounds, options.bounds))
    if options.census is not None:
        census_command.fit_census(options, level, wanted)
        return
    _check_sample_flags(options)
    sample = Sample.read(options.file, **{flag: getattr(options, flag) for flag in FILE_FLAGS})
    if options.x0 is None and sample.x0 is not None:
        if wanted:
            raise ParameterError("--interval needs --x0, the start for which the quantity is wanted")
        options.x0 = float(sample.x0[0])
    free, by_group = " ".join(options.free), " ".join(options.by_group)
    result = fitted(
        sample, passage_from(options), free, by_group=by_group, method=options.method, bounds=options.bounds
    )
    intervals = result.confidence_intervals(level, options.intervals, replicates=options.replicates, seed=options.seed)
    test = _against_pooled(result, options) if by_group and len(result.passages) > 1 else None
    quantities = {text: result.interval(quantity, level) for text, quantity in wanted.items()}
    if options.plot is not None:
        from matplotlib.figure import Figure

        with replacing(options.plot) as path:
            result.plot(Figure(figsize=FIT_SIZE, layout="constrained").subplots(1, 2)).savefig(path, dpi=DPI)
    if options.json:
        print(as_json(_data(result, intervals, quantities, test)))
        return
    print(result.summary(intervals, f"{100 * level:g} % {options.intervals.title()}"))
    if test:
        print(f"\nAgainst one {' and one '.join(by_group.replace(',', ' ').split())} for all groups: {test!r}")
    rows = [
        (f"{text}[{name}]" if by_group else text, "{:.6g} to {:.6g}".format(*pair))
        for text, found in quantities.items()
        for name, pair in (found.items() if by_group else [("", found)])
    ]
    if rows:
        print("\n" + render(["quantity", f"{100 * level:g} % profile interval"], rows))
