"""A density, and a fitted law against a sample."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._base.inputs import Floats
from ..tables.sample import Sample, entries_of, weights_of
from ..tables.survival import kaplan_meier

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: A function that takes an array, such as a pdf, a survival function or a ppf.
Curve = Callable[[Floats], Any]

FIT_SIZE, DPI = (9, 3.8), 150  # inches of a fit's two panels; dots an inch of saved figures
_POINTS = 600  # along a density
_SHOWN = np.array([0.002, 0.5, 0.99])  # a density is drawn between the outer of these quantiles
_SHOWN_STATES, _DEEPEST = np.array([0.002, 0.5, 0.998]), 1e-30  # the like for a state; a log axis spans no more
_TIME = "time $t$"
_WIDE = 40  # the axis is logarithmic if the last of them is so many times the median


def time_range(ppf: Curve, mass: float = 1) -> tuple[Floats, bool]:
    """Times that show a law, and whether they span so much that they need a logarithmic axis."""
    first, middle, last = ppf(mass * _SHOWN)
    if last > _WIDE * middle:
        return np.geomspace(first, last, _POINTS), True
    return np.linspace(max(first - (middle - first) / 2, last / 2000), last, _POINTS), False


def state_range(ppf: Curve, bounds: tuple[float, float]) -> tuple[Floats, bool]:
    """States that show a law between two bounds, and whether they span so much that they need a logarithmic axis."""
    first, middle, last = ppf(_SHOWN_STATES)
    if bounds[0] >= 0 and last > _WIDE * middle:
        return np.geomspace(max(first, _DEEPEST * last), last, _POINTS), True
    margin = (last - first) / 10
    return np.linspace(max(first - margin, bounds[0]), min(last + margin, bounds[1]), _POINTS + 2)[1:-1], False


def label_density(ax: "Axes", logarithmic: bool, variable: str = _TIME) -> None:
    ax.set(xlabel=variable, ylabel="density")
    if logarithmic:
        ax.set(xscale="log", yscale="log")
    ax.legend(frameon=False)


def plot_density(
    pdf: Curve,
    times: Floats,
    logarithmic: bool,
    name: str,
    ax: "Axes | None",
    style: dict[str, Any],
    variable: str = _TIME,
) -> "Axes":
    """Draw a density on these axes, or on new ones. An approximation to the law of a time is dashed."""
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.subplots(layout="constrained")[1]
    own: dict[str, Any] = {"label": name}
    if name != "exact" and variable == _TIME and not {"ls", "linestyle"} & style.keys():
        own["linestyle"] = ("--", ":", "-.")[len(ax.lines) % 3 - 1]
    ax.plot(times, pdf(times), **own | style)
    label_density(ax, logarithmic, variable)
    return ax


def _plot_group(sample: Sample, sf: Curve, last: float, axes: Any, name: str, colour: str | None) -> list[float]:
    """Draw one group in both panels, up to the time `last`, and return the coordinates of its Q–Q points.

    Without a colour it is the only group, and the legend names each of its curves.
    """
    (left, right), entry = axes, entries_of(sample)
    times = sample.times if sample.lower is None else (sample.lower + sample.times) / 2
    steps, survival = kaplan_meier(times, ~sample.censored, weights_of(sample), entry)
    grid = np.union1d(np.linspace(0, 3 * last, 1500), np.geomspace(steps.min(initial=last) / 10, last, 500))
    fitted, heights = sf(grid), np.append(1, survival)
    names = (
        "Kaplan–Meier" + " (interval midpoints)" * (sample.lower is not None),
        "fitted",
        "censored",
        "observed passages",
    )
    names = (name, "", "", name) if colour else names
    end = times[np.isfinite(times)].max(initial=entry.min()) if np.isfinite(times).all() else last
    left.step([entry.min(), *steps, end], [*heights, heights[-1]], where="post", color=colour or "0.55", label=names[0])
    left.plot(grid[grid >= entry.min()], fitted[grid >= entry.min()], "--", color=colour or "k", label=names[1])
    if len(cut := np.unique(times[sample.censored & np.isfinite(times)])):
        left.plot(cut, heights[np.searchsorted(steps, cut, side="right")], "+", color=colour or "k", label=names[2])
    expected = np.interp(-(heights[:-1] + survival) / 2, -np.asarray(fitted), grid, right=np.nan)
    right.plot(expected, steps, "o", color=colour or "0.4", markersize=3.5, label=names[3])
    return [*steps, *expected[np.isfinite(expected)]]


def plot_fit(groups: dict[str, tuple[Sample, Curve]], axes: Any) -> Any:
    """The figure of a fit: survival curves on the left of two axes, and a Q–Q plot on the right.

    `groups` has each group's sample and fitted survival function. One with an empty name is the whole sample.
    """
    if axes is None:
        import matplotlib.pyplot as plt

        axes = plt.subplots(1, 2, figsize=FIT_SIZE, layout="constrained")[1]
    (left, right), spread = axes, []
    last = max(sample.times[np.isfinite(sample.times)].max(initial=0) for sample, _ in groups.values())
    for index, (name, (sample, sf)) in enumerate(groups.items()):
        # Matplotlib reads dollars as mathematics, and hides a label that starts with an underscore.
        text = " " * name.startswith("_") + name.replace("$", r"\$")
        spread += _plot_group(sample, sf, last, axes, text, f"C{index}" if name else None)
    if "" not in groups:
        midpoints = any(sample.lower is not None for sample, _ in groups.values())
        left.plot([], [], "k", label="Kaplan–Meier" + " (interval midpoints)" * midpoints)
        left.plot([], [], "k--", label="fitted")
    late = any(entries_of(sample).min() for sample, _ in groups.values())
    right.plot(*[[min(spread), max(spread)]] * 2, "k--", label="perfect fit", zorder=1)
    left.set(
        xlabel="time $t$",
        ylabel="share not yet arrived" + ", of those at first entry" * late,
        xlim=(0, 1.03 * last),
        ylim=(0, 1.03),
    )
    right.set(xlabel="fitted quantile", ylabel="observed time")
    for ax in axes:
        ax.legend(frameon=False)
    return left.figure
