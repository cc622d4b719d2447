"""The command `fit --census`: from a file of counts to estimates and a risk."""

import math
import re
from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
from sympy import Expr

from ..._base.errors import ParameterError
from ..._base.files import check_folder, replacing
from ..._base.inputs import number, refuse
from ..._expressions.building import substituted
from ..._expressions.parser import parse, symbol
from ..._inference.census.census_fit import CensusFit
from ..._inference.census.counts import Census
from ..._inference.fit import fit
from ..._objects.models.base import MODELS, Model
from ..._objects.passage.passage import Passage
from ..report import census_report
from .commands import as_json
from .passage_flags import PARAMETERS, model_from, passage_from

FLAGS = {
    "size": "the column of counts",
    "error": "the standard deviation of log(counted/true): a number, or the name of a column",
    "input": "parameters that have a value in each row, with their columns",
    "dates": "dmy or mdy, where 01/02/2003 could be either",
    "horizon": "give the risk of being at or below --threshold by each time up to this one after the last count",
    "out": "write fit.json, fit.tex, risk.csv and the figure here",
}
FILES = ("fit.json", "fit.tex", "risk.csv", "census.png", "census.pdf")
_FOR_SAMPLES = ("by_group", "event", "censored", "lower", "start", "weights", "entry", "group", "event_value")
_FIRST_RATE = 0.3  # a search that is given no r starts at so many over the median gap


def add_flags(command: ArgumentParser) -> None:
    """Give the command `fit` the flags of a census."""
    group = command.add_argument_group(
        "a census", "It has --time, --decimal and --sheet too. A risk is from the present state, or from --x0."
    )
    group.add_argument("--census", type=Path, metavar="FILE", help="counts of one population over time")
    forms: dict[str, dict[str, Any]] = {
        "input": {"nargs": "+", "action": "extend", "metavar": "NAME=COLUMN"},
        "out": {"type": Path, "metavar": "DIR"},
    }
    for flag, summary in FLAGS.items():
        group.add_argument(f"--{flag}", help=summary, **forms.get(flag, {}))


def _read(options: Namespace) -> Census:
    pairs = [text.partition("=") for text in options.input or ()]
    if len(inputs := {name.strip(): column or name for name, _, column in pairs}) < len(pairs):
        raise refuse("--input", " ".join(options.input), "NAME=COLUMN, once for each parameter")
    try:
        error = None if options.error is None else float(options.error)
    except ValueError:
        error = options.error
    flags = {flag: getattr(options, flag) for flag in ("time", "size", "dates", "decimal", "sheet")}
    return Census.read(options.census, error=error, inputs=inputs, **flags)


def _fill_in(options: Namespace, census: Census) -> None:
    """Give the flags that were left out their values from the census: the inputs, and first guesses."""
    times, sizes = (column[~np.isnan(census.sizes)] for column in (census.times, census.sizes))
    given = {setting.partition("=")[0].strip() for setting in options.set}
    given |= {name for name in PARAMETERS if getattr(options, name) is not None}
    defaults = {name: values[-1] for name, values in census.inputs.items()}
    name = re.sub(r"[-_ ]", "", options.model or "Logistic").casefold()
    named = [kind for title, kind in MODELS.items() if title.casefold() == name and options.drift is None]
    if named and {"r", "K"} <= named[0].symbolic().parameters.keys() and len(np.unique(times[sizes > 0])) > 1:
        gap, logs = np.median(np.diff(np.unique(times))), np.log(sizes[sizes > 0])
        guesses = {"r": _FIRST_RATE / gap, "K": math.exp(logs.mean()), "sigma": np.diff(logs).std() / math.sqrt(gap)}
        defaults |= {key: f"{x:.3g}" for key, x in guesses.items() if x and key in (options.free or guesses)}
        options.free = options.free or list(guesses)
    for key, value in defaults.items():
        if key in PARAMETERS and key not in given:
            setattr(options, key, str(value))
        elif key not in given:
            options.set = [*options.set, f"{key}={value}"]


def _is_from_the_state(options: Namespace) -> bool:
    """Whether the risk is the plain one. Any further flag of a passage asks for that passage."""
    return not any((options.x0, options.band, options.before, options.reflect, options.conditional))


def _check(options: Namespace) -> None:
    for flag in _FOR_SAMPLES:
        if getattr(options, flag):
            raise ParameterError(f"--{flag.replace('_', '-')} is for passage times, and a census does not take it")
    if options.method != "exact":
        raise ParameterError("a census is fitted exactly, and takes no other --method")
    has_level = bool(options.threshold or options.band)
    if has_level != (options.horizon is not None):
        raise ParameterError("a risk needs both a --threshold and a --horizon; for the estimates alone, give neither")
    if has_level:
        number("--horizon", options.horizon, "positive")
    elif options.interval or not _is_from_the_state(options):
        raise ParameterError("--interval, --x0 and the other flags of a passage need a --threshold and a --horizon")
    if options.out is not None:
        check_folder(options.out, may_create=True)


def _write(report: census_report.CensusReport, out: Path) -> None:
    """Write all files, or none."""
    out.mkdir(parents=True, exist_ok=True)
    with ExitStack() as stack:
        paths = [stack.enter_context(replacing(out / name)) for name in FILES]
        texts = (
            as_json(census_report.as_data(report)) + "\n",
            census_report.as_latex(report),
            census_report.as_csv(report),
        )
        for path, text in zip(paths, texts, strict=False):
            path.write_text(text, encoding="utf-8")
        census_report.save_figure(report, *paths[len(texts) :])


def _level(options: Namespace, model: Model, settings: dict[str, str]) -> Expr | None:
    """The threshold of a plain risk, in the model's parameters. `settings` has the values of any other names in it."""
    if not _is_from_the_state(options):
        return None
    below, names = parse("--threshold", options.threshold or "0", "x")
    for name in sorted(names.keys() - model.parameters.keys() - settings.keys()):
        raise ParameterError(f"--threshold holds {name}, which is no parameter of the model; give it with --set")
    for name in sorted(settings.keys() - names.keys()):
        raise refuse("--set", name, "a parameter of the model, or a name in --threshold")
    return substituted(below, {symbol(name): number(name, value) for name, value in settings.items()})


def _question(options: Namespace, result: CensusFit, below: Expr | None) -> census_report.Question:
    """What the flags ask of the fitted model. A passage starts from --x0, or else from the present state's median."""
    passage = None
    if options.interval or below is None:
        passage = passage_from(Namespace(**vars(options) | {"x0": options.x0 or float(result.state().median())}))
    return census_report.Question(float(number("--horizon", options.horizon)), below, passage)


def fit_census(options: Namespace, level: float, wanted: dict[str, str | Callable[[Passage], float]]) -> None:
    """Print the fit, and then any risk; with intervals at the confidence `level` for the `wanted` quantities too."""
    _check(options)
    census = _read(options)
    options.free = options.free and " ".join(options.free).replace(",", " ").split()
    _fill_in(options, census)
    model, settings = model_from(options, symbols=False)
    below = _level(options, model, settings)
    if options.free is None:
        raise ParameterError(f"--free is needed: those of {', '.join(model.parameters)} and error to estimate")
    result: CensusFit = fit(census, model, options.free, bounds=options.bounds)
    intervals = result.confidence_intervals(level, options.intervals, replicates=options.replicates, seed=options.seed)
    report = census_report.CensusReport(result, level, options.intervals, intervals)
    if not options.json:
        print(census_report.estimates_text(report), flush=True)
    if options.horizon is not None:
        report = census_report.with_risk(report, _question(options, result, below), wanted)
    if options.plot is not None:
        with replacing(options.plot) as path:
            census_report.save_figure(report, path)
    if options.out is not None:
        _write(report, options.out)
    if options.json:
        print(as_json(census_report.as_data(report)))
        return
    if report.question:
        print(f"\n{census_report.risk_text(report)}")
    if options.out is not None:
        print(f"\nWrote {', '.join(FILES)} to {options.out}")
