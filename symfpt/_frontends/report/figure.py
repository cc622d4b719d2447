"""The figure of a report: the paper's three curves, the exact law, and any schedule beside them."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure

from ..._base.inputs import Floats
from ..._io.plots.figures import DPI, Curve, label_density, time_range
from ..._laws.schedules.schedule_text import LEVELS
from ..._objects.specification.access import curves_of
from .content import Report

_SCHEDULE_POINTS = 4000  # enough to show a brief pulse, or hundreds of seasons
_SEASONAL_PEAKS = 4  # wide bins would beat against a density with so many
_WIDE_BIN, _NARROW_BIN = 12, 2  # in points of the curve


def _draw_densities(report: Report, ax: Axes) -> None:
    if report.exact is None:
        ax.text(0.5, 0.5, "This passage has no density to draw.", ha="center")
        ax.set_axis_off()
        return
    times, logarithmic = time_range(report.exact.ppf)
    exact = report.exact.pdf(times)
    if (sample := report.sample) is not None:
        peaks = int((np.diff(np.sign(np.diff(np.maximum(exact, exact.max() / 100)))) < 0).sum())
        edges = times[:: _WIDE_BIN if peaks < _SEASONAL_PEAKS else _NARROW_BIN]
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
    ax.set_ylim(
        (max(exact.min(), 1e-9 * exact.max()) / 3, exact.max() * 30) if logarithmic else (0, exact.max() * 1.35)
    )


def _draw_schedules(curves: dict[str, Curve], times: Floats, logarithmic: bool, figure: SubFigure) -> None:
    """A panel for each parameter that moves, and one for all levels."""
    panels = [[name] for name in curves if name not in LEVELS] + [[name for name in curves if name in LEVELS]]
    panels = list(filter(None, panels))
    axes = figure.subplots(len(panels), sharex=True, squeeze=False)[:, 0]
    for ax, names in zip(axes, panels, strict=True):
        for name, line in zip(names, ("-", "--"), strict=False):
            ax.plot(times, curves[name](times), line, color="black", linewidth=1, label=name)
        ax.set(ylabel="level" if names[0] in LEVELS else names[0], xscale="log" if logarithmic else "linear")
        if names[0] in LEVELS:
            ax.legend(frameon=False)
    axes[-1].set_xlabel("time $t$")


def save_figure(report: Report, *paths: Path) -> None:
    curves = curves_of(report.passage) if report.exact else {}
    figure = Figure(figsize=(10 if curves else 7, 4.2), layout="constrained")
    left, right = figure.subfigures(1, 2, squeeze=False, width_ratios=(3, 2))[0] if curves else (figure, None)
    _draw_densities(report, left.add_subplot())
    if report.exact and right:
        times, logarithmic = time_range(report.exact.ppf)
        spaced, first = (np.geomspace, times[0]) if logarithmic else (np.linspace, 1e-9 * times[-1])
        times = spaced(first, times[-1], _SCHEDULE_POINTS)
        _draw_schedules(curves, times, logarithmic, right)
    for path in paths:
        figure.savefig(path, dpi=DPI)
