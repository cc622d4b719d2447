"""The counts of a census, and what a fitted model makes of them."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..._base.inputs import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

CENSUS_SIZE = (8, 4)  # inches
_WIDE = 10  # counts that span this factor get a logarithmic axis
#: The probabilities of the quantiles that are drawn: the middle 95 %, the middle half, and the median.
QUANTILES = np.array([0.025, 0.25, 0.5, 0.75, 0.975])


class Fan(NamedTuple):
    """Some times, and a row of sizes at them for each of the `QUANTILES`."""

    times: Floats
    sizes: Floats


def _axes(ax: "Axes | None") -> "Axes":
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    return plt.subplots(figsize=CENSUS_SIZE, layout="constrained")[1]


def plot_counts(times: Floats, sizes: Floats, errors: Floats, logarithmic: bool, ax: "Axes | None") -> "Axes":
    """Draw the counts, with bars of two errors: in the logarithm, or else in the size."""
    ax = _axes(ax)
    ax.plot(times, sizes, "o-", color="k", markersize=3.5, linewidth=0.6, label="counts", zorder=4)
    if errors.any():
        low, high = (sizes * np.exp(way * errors) if logarithmic else sizes + way * errors for way in (-2, 2))
        ax.vlines(times, low, high, color="0.4", linewidth=0.6, zorder=3)
    ax.set(xlabel="time", ylabel="size")
    if logarithmic and 0 < _WIDE * np.nanmin(sizes) <= np.nanmax(sizes):
        ax.set_yscale("log")
        ax.yaxis.set_major_formatter("{x:g}")
    return ax


def plot_predictions(ax: "Axes", one_step: Fan, filtered: Fan | None, future: Fan) -> None:
    """Add the prediction of each count from those before it, any `filtered` true size, and the fan of the future."""
    if ax.get_yscale() == "log":  # A fan that dies out must not take the axis with it.
        lowest = ax.get_ylim()[0]
        future = future._replace(sizes=future.sizes.clip(min=lowest / _WIDE))
    low, _, median, _, high = one_step.sizes
    ax.vlines(one_step.times, low, high, color="C0", alpha=0.3, linewidth=3)
    ax.plot(one_step.times, median, "_", color="C0", label="predicted one step ahead: median and 95 %")
    if filtered is not None:
        ax.fill_between(filtered.times, *filtered.sizes[[0, 4]], color="C2", alpha=0.2, linewidth=0)
        ax.plot(filtered.times, filtered.sizes[2], color="C2", label="true size, filtered: median and 95 %")
    ax.fill_between(future.times, *future.sizes[[0, 4]], color="C1", alpha=0.2, linewidth=0)
    ax.fill_between(future.times, *future.sizes[[1, 3]], color="C1", alpha=0.35, linewidth=0)
    ax.plot(future.times, future.sizes[2], color="C1", label="future: median, 50 % and 95 %")
    ax.legend(frameon=False, fontsize="small")


def plot_level(ax: "Axes", level: float) -> None:
    """Add the level whose risk is given."""
    if level > 0 or ax.get_yscale() != "log":
        ax.axhline(level, color="C3", linestyle="--", linewidth=1, label=f"level {level:.4g}")
        ax.legend(frameon=False, fontsize="small")


def plot_risk(ax: "Axes", times: Floats, risks: Floats, band: Floats | None, label: str, level: float) -> None:
    """Draw the risk of reaching a threshold by each time, with the two rows of its `band` if there is one."""
    ax.plot(times, risks, "o-", color="k", markersize=3, label="estimate")
    if band is not None:
        ax.fill_between(times, *band, color="0.85", linewidth=0, label=f"{100 * level:g} % interval at each time")
    ax.set(xlabel="time after the last count", ylabel=label, xlim=(0, times[-1]))
    ax.set_ylim(bottom=0)
    ax.legend(frameon=False, fontsize="small")
