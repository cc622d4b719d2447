"""The result of a fit to passage times."""

from concurrent.futures import Executor
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._base.errors import ParameterError
from ..._base.progress import methods_with_progress
from ..._io.plots.figures import Curve, plot_fit
from ..._io.tables.sample import described, entries_of, groups_of, rows_of, weights_of
from ..._io.typesetting.terminal import render
from ..._objects.passage.passage import Passage
from ..search.maxima import Found
from ..search.result import ByLabel, FitResult
from .likelihood import Likelihood

if TYPE_CHECKING:
    from matplotlib.figure import Figure

METHODS = ("exact", "laguerre")


@methods_with_progress
class Fit(FitResult[Passage]):
    """A maximum-likelihood fit to passage times, as `fit` returns it. Print it for a summary.

    - `estimates`, `standard_errors`: dicts by name. `covariance` is in their order.
    - `log_likelihood`, `aic`: at the estimates.
    - `converged`, `identifiable`: unless both are true, the standard errors are infinite, and `notes` says why.
    - `passage`: the passage with the estimates in place. `passages` has one for each group, by its label.
    - `sample`, `method`: the data, and "exact" or "laguerre".

    A parameter of a group without events may have no estimate but its limit, 0 or ±inf, and a one-sided bound.
    """

    def __init__(self, likelihood: Likelihood, found: Found, executor: Executor | None) -> None:
        super().__init__(likelihood, found, executor)
        self._likelihood, self.sample, self.method = (
            likelihood,
            likelihood.sample,
            METHODS[likelihood.order is not None],
        )
        point, labels = found.optimum.point, filter(None, groups_of(self.sample))
        self.passages = ByLabel({x: likelihood.subject(point, x if likelihood.by_group else None) for x in labels})

    @property
    def passage(self) -> Passage:
        """The passage with the estimates in place. With `by_group` there is none: take one of `passages`."""
        if self._likelihood.by_group:
            raise ParameterError(
                f"each group has a passage of its own; take one, as passages[{next(iter(self.passages))!r}]"
            )
        return self._likelihood.subject(self._found.optimum.point)

    def _heading(self) -> str:
        law = "exact law" if self.method == "exact" else f"Laguerre–Gamma approximant of order {self._likelihood.order}"
        text = f"{type(self._likelihood.start.model).__name__}, fitted by its {law} to {described(self.sample)}"
        groups = [[name, *counts.values()] for name, counts in group_counts(self).items()]
        return f"{text}\n\n{render(['group', 'units', 'events'], groups)}" if groups else text

    def plot(self, axes: Any = None) -> "Figure":
        """Draw the fitted survival curve of each group over Kaplan–Meier's, and a Q–Q panel; return the figure.

        `axes` is a pair of Matplotlib axes to draw on, in place of a new figure.
        """
        laws, weights = list(self._likelihood.laws(self._found.optimum.point)), weights_of(self.sample)

        def survival(rows: np.ndarray) -> Curve:
            """The mixture over the starts of these rows, given that a unit lasts until the first entry."""
            shares = [(law, weights[np.intersect1d(own, rows)].sum()) for law, own in laws]
            first = entries_of(self.sample)[rows].min()
            total = sum(law.sf(first) * share for law, share in shares if share)
            return lambda t: sum(law.sf(np.clip(t, first, law.support()[1])) * x for law, x in shares if x) / total

        groups = groups_of(self.sample)
        return plot_fit({name: (rows_of(self.sample, rows), survival(rows)) for name, rows in groups.items()}, axes)


def group_counts(fit: Fit) -> dict[str, dict[str, float]]:
    """The numbers of units and of events in each group."""
    weights, ended = weights_of(fit.sample), ~fit.sample.censored
    counts = {name: (weights[rows].sum(), weights[rows] @ ended[rows]) for name, rows in groups_of(fit.sample).items()}
    plain = {name: [int(x) if x.is_integer() else float(x) for x in pair] for name, pair in counts.items() if name}
    return {name: {"units": units, "events": events} for name, (units, events) in plain.items()}
