"""What `symfpt fit --census` reports: the fit, and the risk by each time, as text, JSON, CSV, LaTeX and a figure.

A risk is one of two things. By default it is the chance of falling to a threshold from the *present state*, which is
the law of the true size at the last count. If the user describes a passage, it is the distribution function of that
passage. Its *band* is its profile-likelihood interval at each time. `with_risk` computes these, and the rest of the
file lays them out.

A *census* is one population, counted over time. The *levels* of a passage are its boundaries, and a *schedule* is a
value that changes in time.
"""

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
from ..._inference.search.intervals import Interval
from ..._inference.sweep import evaluate
from ..._io.plots.counts_figure import plot_level, plot_risk
from ..._io.plots.figures import DPI
from ..._io.typesetting.equations import display
from ..._io.typesetting.tables import cell, table
from ..._io.typesetting.terminal import render
from ..._io.typesetting.text import escape
from ..._objects.models.base import Model, dynamics_of_model
from ..._objects.passage.passage import Passage
from ..._objects.passage.sde_latex import time_latex
from ..._objects.specification.spec import levels_of
from .census_latex import census_fit_latex
from .content import finite
from .document import PREAMBLE
from .latex import model_rows

#: The version of fit.json. A file that states none has this format too.
FORMAT_VERSION = 1
_TIMES = 10  # the risk is given at so many times, in even steps up to the horizon
_FIGURE_SIZE = (11, 4)  # inches


class Question(NamedTuple):
    """The risk that the user asks for."""

    #: The last time of the risk, from the last count.
    horizon: float
    #: The threshold of a risk from the present state. If it is None, the risk is that of `passage`.
    below: Expr | None
    #: A passage with the starting values of the fit. Any other quantity, such as a mean, is asked of it too.
    passage: Passage | None


class CensusReport(NamedTuple):
    """A fit with its intervals, and the answers to any question."""

    fit: CensusFit
    #: The confidence level of all intervals.
    level: float
    #: How the intervals of the parameters were found: "wald", "profile" or "bootstrap".
    method: str
    #: The interval of each parameter.
    intervals: dict[str, Interval]
    question: Question | None = None
    #: A row for each time: that time, the estimate, and the two ends, which are NaN if there is no interval.
    risks: Floats = np.zeros((0, 4))
    #: The estimate and the two ends of each other quantity, by name.
    quantities: Mapping[str, tuple[float, ...]] = {}


def _fitted(start: Passage, fit: CensusFit, model: Model) -> Passage:
    """The passage with this model's values of the free parameters, which are the keys of the fit's `estimates`."""
    return start.replace(**{name: model.parameters[name] for name in fit.estimates if name in model.parameters})


def _with_bands(report: CensusReport, measure: Callable[[Model], dict[Any, float]]) -> dict[Any, tuple[float, ...]]:
    """The estimate and the two ends of each value that `measure` gives for a model."""
    estimates = measure(report.fit.model)
    try:
        ends = report.fit.interval(measure, report.level)  # by profile likelihood
    except AccuracyError as error:
        warn(f"there is no band: {error}")
        ends = dict.fromkeys(estimates, (math.nan, math.nan))
    return {name: (estimates[name], *ends[name]) for name in estimates}


def _present_risks(report: CensusReport, below: Expr, times: Floats) -> Floats:
    """The risk from the present state at these times, in three rows: the estimates, the lower and the upper ends."""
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
    times = question.horizon * np.arange(1, _TIMES + 1) / _TIMES

    def measure(model: Model) -> dict[Any, float]:
        """The passage's risks under the index of their time, if they are asked for, and its quantities by name."""
        assert question.passage is not None
        passage = _fitted(question.passage, report.fit, model)
        quantities = {}
        for name, quantity in wanted.items():
            (quantities[name],) = evaluate(passage, quantity, None).values()  # It gives a dict, here of one float.
        if question.below is not None:
            return quantities
        return dict(enumerate(passage.distribution().cdf(times))) | quantities

    found = {} if question.passage is None else _with_bands(report, measure)
    if question.below is None:
        rows = np.array([found[i] for i in range(_TIMES)])
    else:
        rows = _present_risks(report, question.below, times).T
    quantities = {name: found[name] for name in wanted}
    return report._replace(question=question, risks=np.column_stack([times, rows]), quantities=quantities)


def _levels(report: CensusReport) -> dict[str, str]:
    """The start and the levels, at the estimates. The present state is given by its median."""
    question = report.question
    if question is None:
        return {}
    if question.below is not None:
        # The threshold may be a formula in the parameters, such as K/5.
        level = value_of(question.below, {name: float(x) for name, x in report.fit.model.parameters.items()})
        return {"x0": f"{report.fit.state().median():.6g}", "threshold": f"{level:.6g}"}
    assert question.passage is not None
    passage = _fitted(question.passage, report.fit, report.fit.model)
    return {
        name: f"{float(x):.6g}" if x.is_number else str(passage.parameters[name])
        for name, x in levels_of(passage).items()
    }


def _state(report: CensusReport) -> dict[str, float]:
    """The median and the interval of the present state."""
    state = report.fit.state()
    lower, upper = state.interval(report.level)
    return {"median": float(state.median()), "lower": float(lower), "upper": float(upper)}


def _risk_name(report: CensusReport) -> str:
    """Such as "risk of falling to K/5 = 5.2", or "risk of reaching 5 from 16"."""
    assert report.question is not None
    levels = _levels(report)
    below = report.question.below
    if below is not None:
        formula = f"{below} = " if below.free_symbols else ""
        return f"risk of falling to {formula}{levels['threshold']}"
    if "threshold" in levels:
        return f"risk of reaching {levels['threshold']} from {levels['x0']}"
    return f"risk of leaving {levels['lower']} to {levels['upper']} from {levels['x0']}"


def _risk_with_start(report: CensusReport) -> str:
    """The risk in words, with the state that it starts from."""
    if report.question is None or report.question.below is None:
        return _risk_name(report)
    median, lower, upper = _state(report).values()
    if lower == upper:
        return f"{_risk_name(report)} from the present state, {median:.6g}"
    spread = f"{100 * report.level:g} % from {lower:.4g} to {upper:.4g}"
    return f"{_risk_name(report)} from the present state, filtered to {median:.4g} ({spread})"


def _rows(report: CensusReport) -> list[tuple[str, float, float, float]]:
    """Each risk and each other quantity, with its estimate and its ends."""
    risks = {f"risk by {time:.6g}": tuple(rest) for time, *rest in report.risks.tolist()}
    return [(name, estimate, low, high) for name, (estimate, low, high) in {**risks, **report.quantities}.items()]


def _label(report: CensusReport) -> str:
    """The heading of the intervals of the parameters, such as "95 % Profile"."""
    return f"{100 * report.level:g} % {report.method.title()}"


def as_data(report: CensusReport) -> dict[str, Any]:
    """The content of fit.json. `finite` turns an infinity or NaN into text, which JSON can hold."""
    fit = report.fit
    columns = zip(("times", "estimate", "lower", "upper"), report.risks.T.tolist(), strict=True)
    return {
        "format_version": FORMAT_VERSION,
        "symfpt_version": __version__,
        "model": repr(fit.model),
        "levels": _levels(report),
        "observations": int((~np.isnan(fit.census.sizes)).sum()),
        **{name: getattr(fit, name) for name in ("log_likelihood", "aic", "identifiable", "converged", "notes")},
        "estimates": {name: finite(value) for name, value in fit.estimates.items()},
        "standard_errors": {name: finite(value) for name, value in fit.standard_errors.items()},
        "state": _state(report),
        "level": report.level,
        "interval_method": report.method,
        "confidence_intervals": {name: list(map(finite, pair)) for name, pair in report.intervals.items()},
        "risk": {name: list(map(finite, column)) for name, column in columns},
        "intervals": {name: list(map(finite, ends)) for name, (_, *ends) in report.quantities.items()},
    }


def estimates_text(report: CensusReport) -> str:
    """The summary of the fit, for the terminal."""
    return report.fit.summary(report.intervals, _label(report))


def risk_text(report: CensusReport) -> str:
    """The table of the risks and the other quantities, for the terminal."""
    rows = [(name, x, "" if math.isnan(low) else f"{low:.4g} to {high:.4g}") for name, x, low, high in _rows(report)]
    header = ["quantity", "estimate", f"{100 * report.level:g} % profile interval"]
    return f"The {_risk_with_start(report)}, by each time after the last count:\n\n{render(header, rows)}"


def as_csv(report: CensusReport) -> str:
    """The text of risk.csv, with empty cells where there is no interval."""
    rows = (",".join("" if math.isnan(x) else repr(x) for x in row) for row in report.risks.tolist())
    return "\n".join(["time,risk,lower,upper", *rows]) + "\n"


def as_latex(report: CensusReport) -> str:
    """The text of fit.tex, which needs census.pdf beside it."""
    rows = [
        [cell(name), cell(value), "" if math.isnan(ends[0]) else " to ".join(cell(x, 4) for x in ends)]
        for name, value, *ends in _rows(report)
    ]
    dynamics = dynamics_of_model(report.fit.model)
    fixed = {name: x for name, x in dynamics.parameters.items() if name not in report.fit.estimates}
    # Rows of LaTeX: the SDE with the fixed values, and then the definition of the passage time T.
    definitions = list(model_rows(dynamics, fixed))
    if report.question and report.question.passage:
        definitions += time_latex(report.question.passage)
    parts = [
        PREAMBLE,
        r"\section*{From a census to a risk}",
        display(definitions),
        census_fit_latex(report.fit, report.intervals, _label(report)),
    ]
    if report.question:
        parts.append(rf"\subsection*{{\raggedright The {escape(_risk_with_start(report))}}}")
        parts.append(table(["Quantity", "Estimate", escape(f"{100 * report.level:g} % profile interval")], rows))
    parts += [r"\medskip\includegraphics[width=\linewidth]{census.pdf}", r"\end{document}"]
    return "\n\n".join(parts) + "\n"


def save_figure(report: CensusReport, *paths: Path) -> None:
    """Save the counts, the quantiles of the future size and the threshold on the left, and any risk on the right."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=_FIGURE_SIZE, layout="constrained")
    if report.question is None:
        report.fit.plot(figure.subplots())
    else:
        left, right = figure.subplots(1, 2, width_ratios=(3, 2))
        report.fit.plot(left, horizon=report.question.horizon)
        with suppress(KeyError, ValueError):  # An exit has no threshold, and a schedule is no number.
            plot_level(left, float(_levels(report)["threshold"]))
        times, risks, *ends = report.risks.T
        band = None if np.isnan(ends).any() else np.array(ends)
        plot_risk(right, times, risks, band, _risk_name(report), report.level)
    for path in paths:
        figure.savefig(path, dpi=DPI)
