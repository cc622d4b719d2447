"""The command `fit`: its flags, and the fit to a file of passage times.

With --census, for counts of one population over time, it hands over to `census_command`. `options` are always the
parsed flags, and `level` is the confidence level. --intervals chooses the method for the intervals of the parameters,
while --interval asks for the interval of a *quantity* of the fitted passage, such as its mean. A row of the file stands
for one *unit* whose passage was timed, or for as many as its weight says. With --by-group, some parameters get a value
for each label in the column --group.
"""

import warnings
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

from ..._base.errors import AccuracyError, AccuracyWarning, ParameterError, warn
from ..._base.files import check_folder, replacing
from ..._base.inputs import fraction, refuse
from ..._inference.fit import fit as fitted
from ..._inference.quantities import NAMES, named
from ..._inference.search.comparison import Comparison
from ..._inference.search.result import INTERVALS
from ..._inference.times.sample_fit import METHODS, Fit, group_counts
from ..._io.plots.figures import DPI, FIT_SIZE
from ..._io.tables.sample import Sample, weights_of
from ..._io.typesetting.terminal import render
from ..report.content import finite
from . import census_command
from .commands import as_json
from .flag_types import seed_number, whole_number
from .passage_flags import passage_from

#: The flags that say how to read the file, with their help. Each is an argument of `Sample.read`.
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
        help=f"an interval for {NAMES}",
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


def _bounds(text: str) -> tuple[str, list[str | None]]:
    """A value of --bounds, as `fit` takes it."""
    name, _, pair = text.partition("=")
    if pair.count(":") != 1:
        raise refuse("--bounds", text, "NAME=LOW:HIGH, where either end may be left out")
    return name.strip(), [end.strip() or None for end in pair.split(":")]


def _against_pooled(result: Fit, options: Namespace) -> Comparison | None:
    """The likelihood-ratio test of a fit by groups against one in which they share all parameters."""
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


def _json_intervals(intervals: Any) -> Any:
    """An interval, or nested dicts of them, as JSON can hold it: lists, with text for an infinite end."""
    if isinstance(intervals, dict):
        return {name: _json_intervals(inner) for name, inner in intervals.items()}
    return [finite(end) for end in intervals]


def _json_data(
    result: Fit, intervals: dict[str, Any], quantities: dict[str, Any], test: Comparison | None
) -> dict[str, Any]:
    """What --json prints. `intervals` are those of the parameters, and `quantities` those that --interval asks for."""
    plain = ("method", "log_likelihood", "aic", "identifiable", "converged", "notes")
    return {name: getattr(result, name) for name in plain} | {
        "estimates": {name: finite(value) for name, value in result.estimates.items()},
        "observations": len(result.sample),
        "units": float(weights_of(result.sample).sum()),
        "standard_errors": {name: finite(value) for name, value in result.standard_errors.items()},
        "confidence_intervals": _json_intervals(intervals),
        "groups": group_counts(result) or None,
        "comparison": None if test is None else test._asdict(),
        "intervals": _json_intervals(quantities),
    }


def _check_sample_flags(options: Namespace) -> None:
    for flag in census_command.FLAGS:
        if getattr(options, flag) is not None:
            raise ParameterError(f"--{flag} is for a census; give its file after --census")
    if options.free is None:
        raise ParameterError("the following arguments are required: --free")


def _quantity_rows(quantities: dict[str, Any], *, by_group: bool) -> list[tuple[str, str]]:
    """The name and the interval of each quantity. With `by_group`, each quantity has an interval for each group."""
    if by_group:
        quantities = {
            f"{name}[{group}]": pair for name, by_label in quantities.items() for group, pair in by_label.items()
        }
    return [(name, f"{low:.6g} to {high:.6g}") for name, (low, high) in quantities.items()]


def _save_figure(result: Fit, destination: Path) -> None:
    from matplotlib.figure import Figure

    with replacing(destination) as path:
        axes = Figure(figsize=FIT_SIZE, layout="constrained").subplots(1, 2)
        result.plot(axes).savefig(path, dpi=DPI)


def _fit_sample(options: Namespace, level: float, wanted: list[str]) -> None:
    """Print the fit to a file of passage times, with intervals for the `wanted` quantities."""
    _check_sample_flags(options)
    sample = Sample.read(options.file, **{flag: getattr(options, flag) for flag in FILE_FLAGS})
    if options.x0 is None and sample.x0 is not None:
        if wanted:
            raise ParameterError("--interval needs --x0, the start for which the quantity is wanted")
        options.x0 = float(sample.x0[0])

    free = " ".join(options.free)
    by_group = " ".join(options.by_group)
    result = fitted(
        sample, passage_from(options), free, by_group=by_group, method=options.method, bounds=options.bounds
    )
    intervals = result.confidence_intervals(level, options.intervals, replicates=options.replicates, seed=options.seed)
    # `passages` has the fitted passage of each group.
    test = _against_pooled(result, options) if by_group and len(result.passages) > 1 else None
    quantities = {text: result.interval(text, level) for text in wanted}

    if options.plot is not None:
        _save_figure(result, options.plot)
    if options.json:
        print(as_json(_json_data(result, intervals, quantities, test)))
        return
    print(result.summary(intervals, f"{100 * level:g} % {options.intervals.title()}"))
    if test:
        pooled_names = " and one ".join(by_group.replace(",", " ").split())
        print(f"\nAgainst one {pooled_names} for all groups: {test!r}")
    if rows := _quantity_rows(quantities, by_group=bool(by_group)):
        print("\n" + render(["quantity", f"{100 * level:g} % profile interval"], rows))


def fit(options: Namespace) -> None:
    """Run the command: read the flags that both kinds of data share, and fit the kind that was given."""
    level = fraction("--level", options.level)
    wanted = list(dict.fromkeys(options.interval))
    for text in wanted:
        named(text, "--interval")  # It refuses an unknown quantity, before any slow work.
    if options.plot is not None:
        check_folder(options.plot.parent)
        if options.plot.suffix.lower() not in (".png", ".pdf", ".svg"):
            raise refuse("--plot", str(options.plot), "a .png, .pdf or .svg file")
    if (options.file is None) == (options.census is None):
        raise ParameterError("fit needs one file: of passage times, or of counts after --census")
    options.bounds = dict(map(_bounds, options.bounds))
    if options.census is None:
        options.intervals = options.intervals or "wald"
        _fit_sample(options, level, wanted)
    else:
        options.intervals = options.intervals or "profile"
        census_command.fit_census(options, level, {text: text for text in wanted})
