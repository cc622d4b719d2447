"""What `symfpt fit --census` reports: the fit, and the risk at each time with its band, in each form."""

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from sympy import Expr

from ..._base.errors import AccuracyError, warn
from ..._base.inputs import Floats
from ..._base.version import __version__
from ..._inference.census.census_fit import CensusFit, risk_at_the_estimates
from ..._inference.census.kalman import value_of
from ..._inference.search.result import Interval
from ..._inference.sweep import evaluate
from ..._io.plots.counts_figure import plot_level, plot_risk
from ..._io.plots.figures import DPI
from ..._io.typesetting.equations import display
from ..._io.typesetting.printer import escape
from ..._io.typesetting.tables import cell, table
from ..._io.typesetting.terminal import render
from ..._objects.models.base import Model, dynamics_of_model
from ..._objects.passage.passage import Passage
from ..._objects.passage.sde_latex import time_latex
from ..._objects.specification.spec import levels_of
from .census_latex import census_fit_latex
from .content import finite
from .document import PREAMBLE
from .latex import model_rows

#: Of fit.json. A file without one, as bd33032 wrote it, has this format too.
FORMAT_VERSION = 1
_TIMES, _FIGURE_SIZE = 10, (11, 4)  # of the risk curve, in even steps; and inches


class Question(NamedTuple):
    """A risk up to a `horizon`: that of being at or `below` a level, from the present state; or else that of `passage`.

    The passage has the starting values of the fit. Any other quantity is asked of it too.
    """

    horizon: float
    below: Expr | None
    passage: Passage | None


class CensusReport(NamedTuple):
    """A fit with the `intervals` of its parameters, by `method` and at the confidence `level`; and any answers.

    `risks` has a row for each time: that time, the estimate and the two ends, which are NaN if there is no interval.
    `quantities` has the estimate and the ends of each by name.
    """

    fit: CensusFit
    level: float
    method: str
    intervals: dict[str, Interval]
    question: Question | None = None
    risks: Floats = np.zeros((0, 4))
    quantities: Mapping[str, tuple[float, ...]] = {}


def _fitted(start: Passage, fit: CensusFit, model: Model) -> Passage:
    """The passage with this model's values of the free parameters."""
    return start.replace(**{name: model.parameters[name] for name in fit.estimates if name in model.parameters})


def _with_bands(report: CensusReport, measure: Callable[[Model], dict[Any, float]]) -> dict[Any, tuple[float, ...]]:
    """The estimate and the two ends of each value of a measure."""
    estimates = measure(report.fit.model)
    try:
        ends = report.fit.interval(measure, report.level)
    except AccuracyError as error:
        warn(f"there is no band: {error}")
        ends = dict.fromkeys(estimates, (math.nan, math.nan))
    return {name: (estimates[name], *ends[name]) for name in estimates}


def _present_risks(report: CensusReport, below: Expr, times: Floats) -> Floats:
    """Rows of the estimates and the two ends."""
    try:
        return np.array(report.fit.risk(below, times, level=report.level))
    except AccuracyError as error:
        estimates = risk_at_the_estimates(report.fit, below, times)
        warn(f"the risk has no band: {error}")
        return np.array([estimates, *np.full((2, len(times)), math.nan)])


def with_risk(
    report: CensusReport, question: Question, wanted: Mapping[str, str | Callable[[Passage], float]]
) -> CensusReport:
    """The report with the answers to a question, and with the `wanted` quantities of its passage."""
    times, (_, below, start) = question.horizon * np.arange(1, _TIMES + 1) / _TIMES, question

    def measure(model: Model) -> dict[Any, float]:
        assert start is not None
        passage = _fitted(start, report.fit, model)
        others = {name: next(iter(evaluate(passage, each, None).values())) for name, each in wanted.items()}
        return dict(enumerate(passage.distribution().cdf(times) if below is None else ())) | others

    found = {} if start is None else _with_bands(report, measure)
    rows = np.array([found[i] for i in range(_TIMES)]) if below is None else _present_risks(report, below, times).T
    quantities = {name: found[name] for name in wanted}
    return report._replace(question=question, risks=np.column_stack([times, rows]), quantities=quantities)


def _levels(report: CensusReport) -> dict[str, str]:
    """The start and the levels, at the estimates. The start of a plain risk is the median of the present state."""
    if (question := report.question) is None:
        return {}
    if question.below is not None:
        level = value_of(question.below, {name: float(x) for name, x in report.fit.model.parameters.items()})
        return {"x0": f"{report.fit.state().median():.6g}", "threshold": f"{level:.6g}"}
    assert question.passage is not None
    passage = _fitted(question.passage, report.fit, report.fit.model)
    return {
        name: f"{float(x):.6g}" if x.is_number else str(passage.parameters[name])
        for name, x in levels_of(passage).items()
    }


def _state(report: CensusReport) -> dict[str, float]:
    state = report.fit.state()
    ends = map(float, state.interval(report.level))
    return {"median": float(state.median())} | dict(zip(("lower", "upper"), ends, strict=True))


def _goal(report: CensusReport) -> str:
    levels, below = _levels(report), report.question and report.question.below
    if below is not None:
        return f"risk of falling to {f'{below} = ' * bool(below.free_symbols)}{levels['threshold']}"
    goal = f"reaching {levels['threshold']}" if "threshold" in levels else "leaving {lower} to {upper}".format(**levels)
    return f"risk of {goal} from {levels['x0']}"


def _question(report: CensusReport) -> str:
    """The risk in words, with the state that it starts from."""
    if report.question is None or report.question.below is None:
        return _goal(report)
    median, lower, upper = _state(report).values()
    if lower == upper:
        return f"{_goal(report)} from the present state, {median:.6g}"
    spread = f"{100 * report.level:g} % from {lower:.4g} to {upper:.4g}"
    return f"{_goal(report)} from the present state, filtered to {median:.4g} ({spread})"


def _rows(report: CensusReport) -> list[tuple[str, float, float, float]]:
    """Each risk and each other quantity, with its estimate and its ends."""
    risks = {f"risk by {time:.6g}": tuple(rest) for time, *rest in report.risks.tolist()}
    return [(name, estimate, low, high) for name, (estimate, low, high) in {**risks, **report.quantities}.items()]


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
        "state": _state(report),
        "level": report.level,
        "interval_method": report.method,
        "confidence_intervals": {name: list(map(finite, pair)) for name, pair in report.intervals.items()},
        "risk": {name: list(map(finite, column)) for name, column in columns},
        "intervals": {name: list(map(finite, ends)) for name, (_, *ends) in report.quantities.items()},
    }


def estimates_text(report: CensusReport) -> str:
    return report.fit.summary(report.intervals, _label(report))


def risk_text(report: CensusReport) -> str:
    rows = [(name, x, "" if math.isnan(low) else f"{low:.4g} to {high:.4g}") for name, x, low, high in _rows(report)]
    header = ["quantity", "estimate", f"{100 * report.level:g} % profile interval"]
    return f"The {_question(report)}, by each time after the last count:\n\n{render(header, rows)}"


def as_csv(report: CensusReport) -> str:
    rows = (",".join("" if math.isnan(x) else repr(x) for x in row) for row in report.risks.tolist())
    return "\n".join(["time,risk,lower,upper", *rows]) + "\n"


def as_latex(report: CensusReport) -> str:
    """The text of fit.tex, which needs census.pdf beside it."""
    rows = [
        [cell(name), cell(value), "" if math.isnan(ends[0]) else " to ".join(cell(x, 4) for x in ends)]
        for name, value, *ends in _rows(report)
    ]
    dynamics, passage = dynamics_of_model(report.fit.model), report.question and report.question.passage
    fixed = {name: x for name, x in dynamics.parameters.items() if name not in report.fit.estimates}
    parts = [
        PREAMBLE,
        r"\section*{From a census to a risk}",
        display([*model_rows(dynamics, fixed), *(time_latex(passage) if passage else ())]),
        census_fit_latex(report.fit, report.intervals, _label(report)),
    ]
    if report.question:
        parts.append(rf"\subsection*{{\raggedright The {escape(_question(report))}}}")
        parts.append(table(["Quantity", "Estimate", escape(f"{100 * report.level:g} % profile interval")], rows))
    parts += [r"\medskip\includegraphics[width=\linewidth]{census.pdf}", r"\end{document}"]
    return "\n\n".join(parts) + "\n"


def save_figure(report: CensusReport, *paths: Path) -> None:
    """The counts with their fan and the level on the left, and any risk on the right."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=_FIGURE_SIZE, layout="constrained")
    if report.question is None:
        report.fit.plot(figure.subplots())
    else:
        left, right = figure.subplots(1, 2, width_ratios=(3, 2))
        report.fit.plot(left, horizon=report.question.horizon)
        with suppress(KeyError, ValueError):  # A band has no threshold, and a schedule is no number.
            plot_level(left, float(_levels(report)["threshold"]))
        times, risks, *band = report.risks.T
        plot_risk(right, times, risks, None if np.isnan(band).any() else np.array(band), _goal(report), report.level)
    for path in paths:
        figure.savefig(path, dpi=DPI)
