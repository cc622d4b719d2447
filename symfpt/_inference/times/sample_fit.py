"""The result of a fit to passage times.

`FitResult` has what all fits share: estimates, intervals and comparisons. This file adds the fitted passages, the
heading of the summary, and the plot against Kaplan–Meier's estimate.

The likelihood's `subject` is the passage at a *point*, the search's vector of free parameters. Its `order` is that of
the Laguerre–Gamma approximant, or None for the exact law. A *unit* is one observed individual, its *entry* the time
from which it was watched, and an *event* a passage that was not censored.
"""

from concurrent.futures import Executor
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._base.errors import ParameterError
from ..._base.inputs import Floats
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
    """A maximum-likelihood fit to passage times, as ``fit`` returns it. Print it for a summary.

    A parameter of a group without events may have no estimate but its limit, 0 or ±inf, and a one-sided bound.

    Attributes
    ----------
    estimates : dict of str to float
        The estimate of each free parameter, by name.
    standard_errors : dict of str to float
        Their standard errors. They are infinite unless ``converged`` and ``identifiable`` are both true.
    covariance : ndarray
        The covariance matrix of the estimates, in their order.
    log_likelihood : float
        The log-likelihood at the estimates.
    aic : float
        Akaike's information criterion.
    converged : bool
        Whether the search ended at a maximum.
    identifiable : bool
        Whether the data determine all the free parameters.
    notes : tuple of str
        What is doubtful about the fit, and why.
    passages : dict of str to Passage
        The fitted passage of each group, by its label.
    sample : Sample
        The data.
    method : str
        The law that was fitted: "exact", or "laguerre" for the Laguerre–Gamma approximant.

    Examples
    --------
    >>> import symfpt as sf
    >>> fit = sf.fit([1.2, 1.6, 2.1, 3.1], sf.BrownianMotion(2, 1).first_passage(0, 2), free=["mu"])
    >>> print(f"{fit.estimates['mu']:.3f}")
    1.000
    """

    def __init__(self, likelihood: Likelihood, found: Found, executor: Executor | None) -> None:
        super().__init__(likelihood, found, executor)
        self._likelihood = likelihood
        self.sample = likelihood.sample
        self.method = "exact" if likelihood.order is None else "laguerre"
        self.passages = ByLabel()
        for label in groups_of(self.sample):
            if label:  # A sample without groups has one, with an empty label.
                self.passages[label] = likelihood.subject(found.optimum.point, label if likelihood.by_group else None)

    @property
    def passage(self) -> Passage:
        """The passage with the estimates in place.

        Raises
        ------
        ParameterError
            If the fit was made with ``by_group``. Take one of ``passages`` then.
        """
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
        """Draw the fitted survival curve of each group over Kaplan–Meier's, and a Q–Q panel.

        Parameters
        ----------
        axes : pair of matplotlib.axes.Axes, optional
            The axes to draw on. By default a new figure is made.

        Returns
        -------
        matplotlib.figure.Figure
            The figure.

        Examples
        --------
        >>> import symfpt as sf
        >>> passage = sf.BrownianMotion(2, 1).first_passage(0, 2)
        >>> figure = sf.fit([1.2, 1.6, 2.1, 3.1], passage, free=["mu"]).plot()  # doctest: +SKIP
        """
        laws = list(self._likelihood.laws(self._found.optimum.point))
        weights = weights_of(self.sample)

        def survival(rows: np.ndarray) -> Curve:
            """The mixture over the starts of these rows, given that a unit lasts until the first entry."""
            shares = [(law, weights[np.intersect1d(own_rows, rows)].sum()) for law, own_rows in laws]
            mixture = [(law, share) for law, share in shares if share]
            first_entry = entries_of(self.sample)[rows].min()
            total = sum(law.sf(first_entry) * share for law, share in mixture)

            def curve(t: Floats) -> Any:
                return sum(law.sf(np.clip(t, first_entry, law.support()[1])) * share for law, share in mixture) / total

            return curve

        groups = groups_of(self.sample)
        return plot_fit({name: (rows_of(self.sample, rows), survival(rows)) for name, rows in groups.items()}, axes)


def _int_if_whole(count: float) -> float:
    return int(count) if count.is_integer() else float(count)


def group_counts(fit: Fit) -> dict[str, dict[str, float]]:
    """The numbers of units and of events in each group. Weights may make them fractional."""
    weights = weights_of(fit.sample)
    has_event = ~fit.sample.censored
    return {
        name: {"units": _int_if_whole(weights[rows].sum()), "events": _int_if_whole(weights[rows] @ has_event[rows])}
        for name, rows in groups_of(fit.sample).items()
        if name
    }
