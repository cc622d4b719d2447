"""What `symfpt fit --census` reports: the fit, and the risk at each time with its band, in each form."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .._basics.errors import AccuracyError, warn
from .._basics.inputs import Floats
from .._basics.version import __version__
from .._inference.census.census_fit import CensusFit
from .._inference.result import Interval
from .._inference.sweep import evaluate
from .._models.base import Process
from .._passage.access import dynamics_of
from .._passage.passage import Passage
from .._passage.sde_latex import time_latex
from .._passage.spec import levels_of
from .._plots.counts_figure import plot_risk
from .._plots.figures import DPI
from .._typesetting.equations import display
from .._typesetting.printer import escape
from .._typesetting.tables import cell, table
from .._typesetting.terminal import render
from .census_latex import census_fit_latex
from .content import finite
from .document import PREAMBLE
from .latex import model_rows

#: Of fit.json. A file without one, as bd33032 wrote it, has this format too.
FORMAT_VERSION = 1
_TIMES, _FIGURE_SIZE = 10, (11, 4)  # of the risk curve, in even steps; and inches


class CensusReport(NamedTuple):
    """A fit, the `passage` whose risk is wanted, and intervals at the confidence `level`.

    `intervals` are those of the parameters, by `method`. `risks` has a row for each time: that time, the estimate and
    the two ends, which are NaN if there is no interval. `quantities` has the estimate and the ends of each by name.
    """

    fit: CensusFit
    passage: Passage
    level: float
    method: str
    intervals: dict[str, Interval]
    risks: Floats
    quantities: dict[str, tuple[float, ...]]


def build(
    fit: CensusFit,
    start: Passage,
    horizon: float,
    level: float,
    intervals: tuple[str, dict[str, Interval]],
    wanted: dict[str, str | Callable[[Passage], float]],
) -> CensusReport:
    """The report for the passage `start`, with the estimates in place of its parameters."""
    times = horizon * np.arange(1, _TIMES + 1) / _TIMES
    fitted = [name for name in fit.estimates if name in fit.model.parameters]

    def passage_of(model: Process) -> Passage:
        return start.replace(**{name: model.parameters[name] for name in fitted})

    def measure(model: Process) -> dict[Any, float]:
        passage = passage_of(model)
        others = {name: next(iter(evaluate(passage, each, None).values())) for name, each in wanted.items()}
        return dict(enumerate(passage.distribution().cdf(times))) | others

    estimates = measure(fit.model)
    try:
        ends = fit.interval(measure, level)
    except AccuracyError as error:
        warn(f"the risk has no band: {error}")
        ends = dict.fromkeys(estimates, (math.nan, math.nan))
    risks = np.array([(time, estimates[i], *ends[i]) for i, time in enumerate(times)])
    quantities = {name: (estimates[name], *ends[name]) for name in wanted}
    return CensusReport(fit, passage_of(fit.model), level, *intervals, risks, quantities)


def _levels(report: CensusReport) -> dict[str, str]:
    values = report.passage.parameters
    return {
        name: f"{float(x):.6g}" if x.is_number else str(values[name]) for name, x in levels_of(report.passage).items()
    }


def _question(report: CensusReport) -> str:
    levels = _levels(report)
    goal = f"reaching {levels['threshold']}" if "threshold" in levels else "leaving {lower} to {upper}".format(**levels)
    return f"risk of {goal} from {levels['x0']}"


def _rows(report: CensusReport) -> list[tuple[str, float, float, float]]:
    """Each risk and each other quantity, with its estimate and its ends."""
    risks = {f"risk by {time:.6g}": tuple(rest) for time, *rest in report.risks.tolist()}
    return [(name, estimate, low, high) for name, (estimate, low, high) in (risks | report.quantities).items()]


def _label(report: CensusReport) -> str:
    return f"{100 * report.level:g} % {report.method.title()}"


def as_data(report: CensusReport) -> dict[str, Any]:
    """The content of fit.json."""

    def plain(values: Any) -> Any:
        return {key: plain(x) for key, x in values.items()} if isinstance(values, dict) else finite(values)

    fit = report.fit
    columns = zip(("times", "estimate", "lower", "upper"), report.risks.T.tolist(), strict=True)
    return {
        "format_version": FORMAT_VERSION,
        "symfpt_version": __version__,
        "model": repr(fit.model),
        "levels": _levels(report),
        "observations": int((~np.isnan(fit.census.sizes)).sum()),
        **{name: getattr(fit, name) for name in ("log_likelihood", "aic", "identifiable", "converged", "notes")},
        "estimates": plain(fit.estimates),
        "standard_errors": plain(fit.standard_errors),
        "level": report.level,
        "confidence_intervals": {name: list(map(finite, pair)) for name, pair in report.intervals.items()},
        "risk": {name: list(map(finite, column)) for name, column in columns},
        "intervals": {name: list(map(finite, ends)) for name, (_, *ends) in report.quantities.items()},
    }


def as_text(report: CensusReport) -> str:
    rows = [(name, x, "" if math.isnan(low) else f"{low:.4g} to {high:.4g}") for name, x, low, high in _rows(report)]
    header = ["quantity", "estimate", f"{100 * report.level:g} % profile interval"]
    summary = report.fit.summary(report.intervals, _label(report))
    return f"{summary}\n\nThe {_question(report)}, by each time after the last count:\n\n{render(header, rows)}"


def as_csv(report: CensusReport) -> str:
    rows = (",".join("" if math.isnan(x) else repr(x) for x in row) for row in report.risks.tolist())
    return "\n".join(["time,risk,lower,upper", *rows]) + "\n"


def as_latex(report: CensusReport) -> str:
    """The text of fit.tex, which needs census.pdf beside it."""
    rows = [
        [cell(name), cell(value), "" if math.isnan(ends[0]) else " to ".join(cell(x, 4) for x in ends)]
        for name, value, *ends in _rows(report)
    ]
    dynamics = dynamics_of(report.passage)
    fixed = {name: x for name, x in dynamics.parameters.items() if name not in report.fit.estimates}
    parts = [
        PREAMBLE,
        r"\section*{From a census to a risk}",
        display([*model_rows(dynamics, fixed), *time_latex(report.passage)]),
        census_fit_latex(report.fit, report.intervals, _label(report)),
        rf"\subsection*{{\raggedright The {escape(_question(report))}}}",
        table(["Quantity", "Estimate", escape(f"{100 * report.level:g} % profile interval")], rows),
        r"\medskip\includegraphics[width=\linewidth]{census.pdf}",
        r"\end{document}",
    ]
    return "\n\n".join(parts) + "\n"


def save_figure(report: CensusReport, *paths: Path) -> None:
    """The counts with their fan on the left, and the risk on the right."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=_FIGURE_SIZE, layout="constrained")
    left, right = figure.subplots(1, 2, width_ratios=(3, 2))
    times, risks, *band = np.vstack([np.zeros(4), report.risks]).T
    report.fit.plot(left, horizon=times[-1])
    plot_risk(right, times, risks, None if np.isnan(band).any() else np.array(band), _question(report), report.level)
    for path in paths:
        figure.savefig(path, dpi=DPI)
