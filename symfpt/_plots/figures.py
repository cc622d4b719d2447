"""A density, and a fitted law against a sample."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._basics.inputs import Floats
from .._samples.sample import Sample, kaplan_meier

Curve = Callable[[Any], Any]


def time_range(ppf: Curve, mass: float = 1) -> tuple[Floats, bool]:
    """Times that show a law, and whether they span so much that they need a logarithmic axis."""
    first, middle, last = ppf(mass * np.array([0.002, 0.5, 0.99]))
    if last > 40 * middle:
        return np.geomspace(first, last, 600), True
    return np.linspace(max(first - (middle - first) / 2, last / 2000), last, 600), False


def label_density(ax: Any, logarithmic: bool) -> None:
    ax.set(xlabel="time $t$", ylabel="density")
    if logarithmic:
        ax.set(xscale="log", yscale="log")
    ax.legend(frameon=False)


def plot_density(pdf: Curve, times: Floats, logarithmic: bool, name: str, ax: Any, style: dict[str, Any]) -> Any:
    """Any curve but the exact one is dashed."""
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.subplots(layout="constrained")[1]
    own = {"label": name}
    if name != "exact" and not {"ls", "linestyle"} & style.keys():
        own["linestyle"] = ("--", ":", "-.")[len(ax.lines) % 3 - 1]
    ax.plot(times, pdf(times), **own | style)
    label_density(ax, logarithmic)
    return ax


def plot_fit(sample: Sample, sf: Curve, axes: Any) -> Any:
    if axes is None:
        import matplotlib.pyplot as plt

        axes = plt.subplots(1, 2, figsize=(9, 3.8), layout="constrained")[1]
    left, right = axes
    times = sample.times if sample.lower is None else (sample.lower + sample.times) / 2
    steps, survival = kaplan_meier(times, ~sample.censored)
    last = times[np.isfinite(times)].max()
    grid = np.union1d(np.linspace(0, 3 * last, 1500), np.geomspace(steps[0] / 10, last, 500))
    fitted = sf(grid)

    label = "Kaplan–Meier" + " (interval midpoints)" * (sample.lower is not None)
    left.step([0, *steps, last], [1, *survival, survival[-1]], where="post", color="0.55", label=label)
    left.plot(grid, fitted, "k--", label="fitted")
    if len(cut := np.unique(times[sample.censored & np.isfinite(times)])):
        left.plot(cut, np.append(1, survival)[np.searchsorted(steps, cut, side="right")], "k+", label="censored")
    left.set(xlabel="time $t$", ylabel="share not yet arrived", xlim=(0, 1.03 * last), ylim=(0, 1.03))

    levels = (np.append(1, survival[:-1]) + survival) / 2
    expected = np.interp(-levels, -np.asarray(fitted), grid, right=np.nan)
    ends = [min(steps[0], np.nanmin(np.append(expected, np.inf))), max(steps[-1], np.nanmax(np.append(expected, 0)))]
    right.plot(ends, ends, "k--", label="perfect fit")
    right.plot(expected, steps, "o", color="0.4", markersize=3.5, label="observed passages")
    right.set(xlabel="fitted quantile", ylabel="observed time")
    for ax in axes:
        ax.legend(frameon=False)
    return left.figure
