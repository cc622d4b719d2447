"""The figures of a census: its counts, what a fitted model makes of them, and the curve of a risk.

A *census* is one population, counted over time, and a *risk* its chance of reaching a threshold by some time. This file
only draws; the numbers come from the fit. A *fan* is a set of quantiles of the population's size over time. The
*filtered* size is the law of the true size at a count, given that count and those before it.
"""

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

    @property
    def median(self) -> Floats:
        return self.sizes[2]

    @property
    def middle_half(self) -> Floats:
        """Two rows: the lower and the upper quartile."""
        return self.sizes[[1, 3]]

    @property
    def middle_95(self) -> Floats:
        """Two rows: the ends of the middle 95 %."""
        return self.sizes[[0, 4]]


def _axes(ax: "Axes | None") -> "Axes":
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    return plt.subplots(figsize=CENSUS_SIZE, layout="constrained")[1]


def plot_counts(times: Floats, sizes: Floats, errors: Floats, logarithmic: bool, ax: "Axes | None") -> "Axes":
    """Draw the counts on `ax` or on new axes, with a bar of two standard deviations to either side.

    `errors` are those standard deviations: of the logarithm of the size if `logarithmic`, and otherwise of the size.
    """
    ax = _axes(ax)
    ax.plot(times, sizes, "o-", color="k", markersize=3.5, linewidth=0.6, label="counts", zorder=4)
    if errors.any():
        if logarithmic:
            low, high = sizes * np.exp(-2 * errors), sizes * np.exp(2 * errors)
        else:
            low, high = sizes - 2 * errors, sizes + 2 * errors
        ax.vlines(times, low, high, color="0.4", linewidth=0.6, zorder=3)
    ax.set(xlabel="time", ylabel="size")
    spans_widely = 0 < _WIDE * np.nanmin(sizes) <= np.nanmax(sizes)
    if logarithmic and spans_widely:
        ax.set_yscale("log")
        ax.yaxis.set_major_formatter("{x:g}")
    return ax


def plot_predictions(ax: "Axes", one_step: Fan, filtered: Fan | None, future: Fan) -> None:
    """Add the prediction of each count from those before it, any `filtered` true size, and the fan of the future."""
    if ax.get_yscale() == "log":  # A fan that dies out must not take the axis with it.
        lowest = ax.get_ylim()[0]
        future = future._replace(sizes=future.sizes.clip(min=lowest / _WIDE))
    low, high = one_step.middle_95
    ax.vlines(one_step.times, low, high, color="C0", alpha=0.3, linewidth=3)
    ax.plot(one_step.times, one_step.median, "_", color="C0", label="predicted one step ahead: median and 95 %")
    if filtered is not None:
        ax.fill_between(filtered.times, *filtered.middle_95, color="C2", alpha=0.2, linewidth=0)
        ax.plot(filtered.times, filtered.median, color="C2", label="true size, filtered: median and 95 %")
    ax.fill_between(future.times, *future.middle_95, color="C1", alpha=0.2, linewidth=0)
    ax.fill_between(future.times, *future.middle_half, color="C1", alpha=0.35, linewidth=0)
    ax.plot(future.times, future.median, color="C1", label="future: median, 50 % and 95 %")
    ax.legend(frameon=False, fontsize="small")


def plot_level(ax: "Axes", level: float) -> None:
    """Add a line at the threshold whose risk is given. Here `level` is that size, and no confidence level."""
    if level > 0 or ax.get_yscale() != "log":
        ax.axhline(level, color="C3", linestyle="--", linewidth=1, label=f"level {level:.4g}")
        ax.legend(frameon=False, fontsize="small")


def plot_risk(ax: "Axes", times: Floats, risks: Floats, band: Floats | None, label: str, level: float) -> None:
    """Draw the risk of reaching a threshold by each time.

    `band` has two rows, the ends of the intervals at the confidence `level`, or is None. `label` names the risk.
    """
    ax.plot(times, risks, "o-", color="k", markersize=3, label="estimate")
    if band is not None:
        ax.fill_between(times, *band, color="0.85", linewidth=0, label=f"{100 * level:g} % interval at each time")
    ax.set(xlabel="time after the last count", ylabel=label, xlim=(0, times[-1]))
    ax.set_ylim(bottom=0)
    ax.legend(frameon=False, fontsize="small")
