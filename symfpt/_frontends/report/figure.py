"""The figure of a report: the density of the passage time, and any schedule beside it.

The exact density is drawn with the paper's three curves: a histogram of simulated times, and the Laguerre–Gamma
approximants from the true moments and from those of the simulation. A *schedule* is a parameter or a level that changes
in time.

The paper is Catanzaro and Di Nardo's, and a *level* is a boundary of the passage, such as its threshold. In a
`Report`, `exact` is the law in floats, `sample` the simulated times, and `approximant` and `from_sample` are those two
Laguerre series about a gamma density. Each may be None.
"""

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
_WIDE_BIN = 12  # in points of the curve
_NARROW_BIN = 2


def _count_peaks(density: Floats) -> int:
    """The local maxima that rise above a hundredth of the highest."""
    slopes = np.sign(np.diff(np.maximum(density, density.max() / 100)))
    return int((np.diff(slopes) < 0).sum())


def _draw_densities(report: Report, ax: Axes) -> None:
    if report.exact is None:
        ax.text(0.5, 0.5, "This passage has no density to draw.", ha="center")
        ax.set_axis_off()
        return
    times, logarithmic = time_range(report.exact.ppf)  # a grid that shows the law, and whether it needs a log axis
    exact = report.exact.pdf(times)
    if (sample := report.sample) is not None:
        bin_width = _WIDE_BIN if _count_peaks(exact) < _SEASONAL_PEAKS else _NARROW_BIN
        edges = times[::bin_width]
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
    peak = exact.max()
    if logarithmic:  # Either way the top leaves room for the legend.
        ax.set_ylim(max(exact.min(), 1e-9 * peak) / 3, 30 * peak)
    else:
        ax.set_ylim(0, 1.35 * peak)


def _draw_schedules(curves: dict[str, Curve], times: Floats, logarithmic: bool, figure: SubFigure) -> None:
    """A panel for each parameter that moves, and one for all levels."""
    panels = [[name] for name in curves if name not in LEVELS]
    if levels := [name for name in curves if name in LEVELS]:
        panels.append(levels)
    axes = figure.subplots(len(panels), sharex=True, squeeze=False)[:, 0]
    for ax, names in zip(axes, panels, strict=True):
        for name, line in zip(names, ("-", "--"), strict=False):
            ax.plot(times, curves[name](times), line, color="black", linewidth=1, label=name)
        ax.set(ylabel="level" if names[0] in LEVELS else names[0], xscale="log" if logarithmic else "linear")
        if names[0] in LEVELS:
            ax.legend(frameon=False)
    axes[-1].set_xlabel("time $t$")


def save_figure(report: Report, *paths: Path) -> None:
    """Draw the figure, and save it at each path in the format of its suffix."""
    schedules = curves_of(report.passage) if report.exact else {}  # each as a function of the time, by name
    figure = Figure(figsize=(10 if schedules else 7, 4.2), layout="constrained")
    if report.exact and schedules:
        left, right = figure.subfigures(1, 2, squeeze=False, width_ratios=(3, 2))[0]
        _draw_densities(report, left.add_subplot())
        shown, logarithmic = time_range(report.exact.ppf)
        if logarithmic:
            times = np.geomspace(shown[0], shown[-1], _SCHEDULE_POINTS)
        else:
            times = np.linspace(1e-9 * shown[-1], shown[-1], _SCHEDULE_POINTS)
        _draw_schedules(schedules, times, logarithmic, right)
    else:
        _draw_densities(report, figure.add_subplot())
    for path in paths:
        figure.savefig(path, dpi=DPI)
