"""The command `fit --census`: from a file of counts to estimates and a risk.

A census is one population, counted over time. The command fits a model to it and prints the estimates. With --threshold
and --horizon it then gives a risk. That is the chance of falling to the threshold from the *present state*, the law of
the true size at the last count; but --x0, or another flag of a first passage, asks for that passage instead. `options`
are always the parsed flags. `census_report` computes the answers and lays them out. `PARAMETERS` are those of all named
models, each of which has a flag. A census's *inputs* are parameters that have a known value in each row, such as a
harvesting effort. --intervals is the method for the parameters' intervals; --interval names quantities of the passage.
"""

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

#: The flags that only a census takes, with their help.
FLAGS = {
    "size": "the column of counts",
    "error": "the standard deviation of log(counted/true): a number, or the name of a column",
    "input": "parameters that have a value in each row, with their columns",
    "dates": "dmy or mdy, where 01/02/2003 could be either",
    "horizon": "give the risk of falling to --threshold at some time, within up to this long after the last count",
    "out": "write fit.json, fit.tex, risk.csv and the figure here",
}
#: What --out writes.
FILES = ("fit.json", "fit.tex", "risk.csv", "census.png", "census.pdf")
#: The flags that only a fit to passage times takes.
_FOR_SAMPLES = ("by_group", "event", "censored", "lower", "start", "weights", "entry", "group", "event_value")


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
    """The census in the file. An --input without "=" names both the parameter and its column."""
    pairs = [text.partition("=") for text in options.input or ()]
    inputs = {name.strip(): column or name for name, _, column in pairs}
    if len(inputs) < len(pairs):
        raise refuse("--input", " ".join(options.input), "NAME=COLUMN, once for each parameter")
    try:
        error = None if options.error is None else float(options.error)
    except ValueError:  # It is the name of a column.
        error = options.error
    flags = {flag: getattr(options, flag) for flag in ("time", "size", "dates", "decimal", "sheet")}
    return Census.read(options.census, error=error, inputs=inputs, **flags)


def _has_r_and_k(options: Namespace) -> bool:
    """Whether the flags choose a named model with a growth rate r and a carrying capacity K."""
    if options.drift is not None:
        return False
    name = re.sub(r"[-_ ]", "", options.model or "Logistic").casefold()
    for title, kind in MODELS.items():
        if title.casefold() == name:
            # `symbolic` is the model with a symbol for each parameter.
            return {"r", "K"} <= kind.symbolic().parameters.keys()
    return False


_FIRST_RATE = 0.3  # a search that is given no r starts at this, divided by the median gap between counts


def _first_guesses(census: Census) -> dict[str, float]:
    """Starting values of r, K and sigma; or none, if there are not positive counts at two times."""
    is_positive = census.sizes > 0
    if len(np.unique(census.times[is_positive])) < 2:
        return {}
    counted_times = np.unique(census.times[~np.isnan(census.sizes)])
    gap = np.median(np.diff(counted_times))
    logs = np.log(census.sizes[is_positive])
    return {"r": _FIRST_RATE / gap, "K": math.exp(logs.mean()), "sigma": np.diff(logs).std() / math.sqrt(gap)}


def _fill_in(options: Namespace, census: Census) -> None:
    """Give the flags that were left out their values from the census: the last row's inputs, and first guesses."""
    defaults: dict[str, object] = {name: values[-1] for name, values in census.inputs.items()}
    guesses = _first_guesses(census) if _has_r_and_k(options) else {}
    if guesses:
        options.free = options.free or list(guesses)
        defaults |= {name: f"{guess:.3g}" for name, guess in guesses.items() if guess and name in options.free}

    given = {setting.partition("=")[0].strip() for setting in options.set}
    given |= {name for name in PARAMETERS if getattr(options, name) is not None}
    for name, value in defaults.items():
        if name in given:
            continue
        if name in PARAMETERS:  # It has a flag of its own.
            setattr(options, name, str(value))
        else:
            options.set = [*options.set, f"{name}={value}"]


def _is_from_the_state(options: Namespace) -> bool:
    """Whether the risk is from the present state. With --x0, --band and the like it is that of a passage instead."""
    return not any((options.x0, options.band, options.before, options.reflect, options.conditional))


def _check(options: Namespace) -> None:
    """Refuse flags that do not go together, before any slow work."""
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
        paths = {name: stack.enter_context(replacing(out / name)) for name in FILES}
        paths["fit.json"].write_text(as_json(census_report.as_data(report)) + "\n", encoding="utf-8")
        paths["fit.tex"].write_text(census_report.as_latex(report), encoding="utf-8")
        paths["risk.csv"].write_text(census_report.as_csv(report), encoding="utf-8")
        census_report.save_figure(report, paths["census.png"], paths["census.pdf"])


def _threshold(options: Namespace, model: Model, settings: dict[str, str]) -> Expr | None:
    """The threshold of a risk from the present state, in the model's parameters; None if a passage is asked for.

    `settings` has the values that --set gives to names that are not the model's.
    """
    if not _is_from_the_state(options):
        return None
    below, names = parse("--threshold", options.threshold or "0", "x")  # the formula, and the names in it
    if unknown := names.keys() - model.parameters.keys() - settings.keys():
        raise ParameterError(
            f"--threshold holds {min(unknown)}, which is no parameter of the model; give it with --set"
        )
    if unused := settings.keys() - names.keys():
        raise refuse("--set", min(unused), "a parameter of the model, or a name in --threshold")
    return substituted(below, {symbol(name): number(name, value) for name, value in settings.items()})


def _question(options: Namespace, result: CensusFit, below: Expr | None) -> census_report.Question:
    """What the flags ask of the fitted model. A passage starts from --x0, or else from the present state's median."""
    passage = None
    if options.interval or below is None:
        x0 = options.x0 or float(result.state().median())
        passage = passage_from(Namespace(**vars(options) | {"x0": x0}))
    return census_report.Question(float(number("--horizon", options.horizon)), below, passage)


def fit_census(options: Namespace, level: float, wanted: dict[str, str | Callable[[Passage], float]]) -> None:
    """Print the fit, and then any risk, with intervals at the confidence `level`.

    `wanted` has further quantities of the passage, such as its mean, which get intervals too.
    """
    _check(options)
    census = _read(options)
    if options.free:
        options.free = " ".join(options.free).replace(",", " ").split()
    _fill_in(options, census)
    model, settings = model_from(options, symbols=False)
    below = _threshold(options, model, settings)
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
