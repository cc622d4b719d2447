"""The figure of a report: the paper's three curves, and the exact law."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from .._plots.figures import label_density, time_range
from .content import Report


def _draw(report: Report, ax: Any) -> None:
    if report.exact is None:
        ax.text(0.5, 0.5, "This passage has no density to draw.", ha="center")
        ax.set_axis_off()
        return
    times, logarithmic = time_range(report.exact.ppf)
    exact = report.exact.pdf(times)
    if (sample := report.sample) is not None:
        edges = times[::12]
        counts = np.histogram(sample.times[~sample.censored], edges)[0]
        label = f"simulation, {len(sample):,} paths"
        ax.stairs(counts / np.diff(edges) / len(sample), edges, fill=True, color="0.85", label=label)
    ax.plot(times, exact, color="black", linewidth=1, label="exact")
    curves = ((report.approximant, "theoretical", "--", "tab:blue"), (report.from_sample, "sample", ":", "tab:red"))
    for fitted, source, line, colour in curves:
        if fitted is not None:
            label = f"Laguerre–Gamma, {source} moments, order {fitted.order}"
            ax.plot(times, fitted.pdf(times), line, color=colour, linewidth=2, label=label)
    label_density(ax, logarithmic)
    ax.set_ylim((exact.min() / 3, exact.max() * 30) if logarithmic else (0, exact.max() * 1.35))


def save_figure(report: Report, *paths: Path) -> None:
    figure = Figure(figsize=(7, 4.2), layout="constrained")
    _draw(report, figure.add_subplot())
    for path in paths:
        figure.savefig(path, dpi=150)
