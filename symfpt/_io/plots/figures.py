"""The figure of a density, and that of a fitted law against a sample of passage times.

A law is given by its curves, under SciPy's names: `pdf` is the density, `sf` the survival function and `ppf` the
quantile function. In a `Sample`, a passage that is known only to an interval lies between `lower` and `times`, a row
stands for as many units as its weight says, and a unit's *entry* is the time from which it was watched. Matplotlib is
imported only when new axes are needed.
"""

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

FIT_SIZE = 9, 3.8  # of a fit's two panels, in inches
DPI = 150  # of saved figures
_POINTS = 600  # along a density
_SHOWN = np.array([0.002, 0.5, 0.99])  # a density is drawn between the outer of these quantiles
_SHOWN_STATES = np.array([0.002, 0.5, 0.998])  # the same for the density of a state
_WIDE = 40  # the axis is logarithmic if the last of them is so many times the median
_DEEPEST = 1e-30  # the least ratio of the two ends of a logarithmic axis
_TIME = "time $t$"


def time_range(ppf: Curve, mass: float = 1) -> tuple[Floats, bool]:
    """Times that show a law, and whether they span so much that they need a logarithmic axis.

    `mass` is the probability that the time is finite.
    """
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
    low = max(first - margin, bounds[0])
    high = min(last + margin, bounds[1])
    return np.linspace(low, high, _POINTS + 2)[1:-1], False  # without the ends, where a density may be infinite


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
    """Draw a density on these axes, or on new ones. An approximation to the law of a time is dashed.

    `name` goes in the legend, `style` has the user's keywords for Matplotlib, and `variable` labels the horizontal
    axis. For the density of a state, `times` holds states.
    """
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.subplots(layout="constrained")[1]
    own: dict[str, Any] = {"label": name}
    is_approximation = name != "exact" and variable == _TIME
    if is_approximation and not {"ls", "linestyle"} & style.keys():
        own["linestyle"] = ("--", ":", "-.")[len(ax.lines) % 3 - 1]  # in turn, with dashes for the second curve
    ax.plot(times, pdf(times), **own | style)
    label_density(ax, logarithmic, variable)
    return ax


def _estimate_label(samples: list[Sample]) -> str:
    has_intervals = any(sample.lower is not None for sample in samples)
    return "Kaplan–Meier (interval midpoints)" if has_intervals else "Kaplan–Meier"


def _plot_group(sample: Sample, sf: Curve, last: float, axes: Any, name: str, colour: str | None) -> list[float]:
    """Draw one group in both panels, up to the time `last`, and return the coordinates of its Q–Q points.

    Without a colour it is the only group, and the legend names each of its curves.
    """
    left, right = axes
    if colour:
        labels = {"estimate": name, "fitted": "", "censored": "", "points": name}
    else:
        labels = {"fitted": "fitted", "censored": "censored", "points": "observed passages"}
        labels["estimate"] = _estimate_label([sample])
    entry = entries_of(sample)
    start = entry.min()
    times = sample.times if sample.lower is None else (sample.lower + sample.times) / 2
    end = times.max(initial=start) if np.isfinite(times).all() else last

    # The distinct times of the observed passages, and the estimate just after each.
    steps, survival = kaplan_meier(times, ~sample.censored, weights_of(sample), entry)
    heights = np.append(1, survival)
    left.step(
        [start, *steps, end], [*heights, heights[-1]], where="post", color=colour or "0.55", label=labels["estimate"]
    )
    grid = np.union1d(np.linspace(0, 3 * last, 1500), np.geomspace(steps.min(initial=last) / 10, last, 500))
    fitted = sf(grid)
    left.plot(grid[grid >= start], fitted[grid >= start], "--", color=colour or "k", label=labels["fitted"])
    censored = np.unique(times[sample.censored & np.isfinite(times)])
    if len(censored):
        on_the_curve = heights[np.searchsorted(steps, censored, side="right")]
        left.plot(censored, on_the_curve, "+", color=colour or "k", label=labels["censored"])

    # Each step is set against the time at which the fitted curve is halfway down it. `interp` needs a rising curve.
    halfway = (heights[:-1] + survival) / 2
    expected = np.interp(-halfway, -np.asarray(fitted), grid, right=np.nan)
    right.plot(expected, steps, "o", color=colour or "0.4", markersize=3.5, label=labels["points"])
    return [*steps, *expected[np.isfinite(expected)]]


def plot_fit(groups: dict[str, tuple[Sample, Curve]], axes: Any) -> Any:
    """The figure of a fit: survival curves on the left of two axes, and a Q–Q plot on the right.

    `groups` has each group's sample and fitted survival function, which is conditioned on lasting until the group's
    first entry. A group with an empty name is the whole sample.
    """
    if axes is None:
        import matplotlib.pyplot as plt

        axes = plt.subplots(1, 2, figsize=FIT_SIZE, layout="constrained")[1]
    left, right = axes
    samples = [sample for sample, _ in groups.values()]
    last = max(sample.times[np.isfinite(sample.times)].max(initial=0) for sample in samples)
    coordinates = []
    for index, (name, (sample, sf)) in enumerate(groups.items()):
        # Matplotlib reads dollars as mathematics, and hides a label that starts with an underscore.
        text = name.replace("$", r"\$")
        if name.startswith("_"):
            text = " " + text
        coordinates += _plot_group(sample, sf, last, axes, text, f"C{index}" if name else None)
    if "" not in groups:
        left.plot([], [], "k", label=_estimate_label(samples))
        left.plot([], [], "k--", label="fitted")
    diagonal = [min(coordinates), max(coordinates)]
    right.plot(diagonal, diagonal, "k--", label="perfect fit", zorder=1)
    share = "share not yet arrived"
    if any(entries_of(sample).min() > 0 for sample in samples):
        share += ", of those at first entry"
    left.set(xlabel=_TIME, ylabel=share, xlim=(0, 1.03 * last), ylim=(0, 1.03))
    right.set(xlabel="fitted quantile", ylabel="observed time")
    for ax in axes:
        ax.legend(frameon=False)
    return left.figure
