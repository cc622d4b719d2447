"""`Census`: one population, counted over time; and the checks that a model suits it.

A census has *rows*, each with a time, a size that may be missing, a counting error, and *inputs*: recorded values of
parameters, such as a fishing effort. The likelihood is computed from its *stages*, the distinct times at which the
state matters. `Dynamics` is a model's equation with its parameters.

A *schedule* is a parameter that is given as a formula in the time. A model is *logarithmic* if its states are positive,
so that the counting error is one of log x.
"""

import math
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sympy import S

from ..._base.errors import ParameterError
from ..._base.inputs import Floats, refuse
from ..._base.numbers import to_float
from ..._base.progress import methods_with_progress
from ..._expressions.building import substituted
from ..._expressions.variables import X
from ..._io.plots.counts_figure import plot_counts
from ..._io.tables.census_columns import read_census
from ..._io.tables.census_rows import ERROR_IN_ANIMALS, LARGEST_LOG_ERROR, census_rows
from ..._io.tables.data_table import ColumnName
from ..._io.tables.frames import Frame, is_frame
from ..._objects.models.base import Model, dynamics_of_model
from ..._objects.specification.dynamics import Dynamics
from .stages import Stages, stages_of
from .trial import Formulation, Trial, is_logarithmic

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@methods_with_progress
class Census:
    """The size of one population at several times.

    ``fit(census, model, free)`` estimates a model from it. There may be 100,000 rows at most. They are kept in the
    order of time, and ``len(census)`` is their number.

    Parameters
    ----------
    times : array_like
        Numbers, in any order and with any gaps. Dates become years, such as 2001.5.
    sizes : array_like
        The counts. A missing one is NaN or None.
    error : float or array_like, optional
        The standard deviation of log(counted/true), as one number or one for each row; for a model whose states may be
        negative, that of counted − true. Without it the counts are exact, and no time may have two.
    inputs : dict of str to array_like, optional
        For some parameters by name, a value for each row, which holds until the next row. A row with a missing size
        keeps its inputs.

    Attributes
    ----------
    times : ndarray
        The times, in rising order.
    sizes : ndarray
        The counts, with NaN for a missing one.
    error : float, ndarray or None
        The counting error: one number, one for each row, or None for exact counts.
    inputs : dict of str to ndarray
        The value of each input in each row.

    Raises
    ------
    ParameterError
        If the columns differ in length, an error is negative, or two exact counts share a time.

    Examples
    --------
    >>> import symfpt as sf
    >>> sf.Census([1990, 1991, 1992, 1995], [31, 27, None, 40], inputs={"E": [0.1, 0.1, 0.3, 0.3]})
    <Census of 3 counts from 1990 to 1995 (1 missing; with the input E)>
    """

    def __init__(
        self,
        times: ArrayLike,
        sizes: ArrayLike,
        *,
        error: ArrayLike | None = None,
        inputs: Mapping[str, ArrayLike] | None = None,
    ) -> None:
        self.times, self.sizes, self.error, self.inputs = census_rows(times, sizes, error, inputs)

    @classmethod
    def read(
        cls,
        path: str | os.PathLike[str] | Frame,
        *,
        time: ColumnName = None,
        size: ColumnName = None,
        error: str | float | None = None,
        inputs: Mapping[str, ColumnName] | Iterable[str] | str | None = None,
        dates: str | None = None,
        decimal: str | None = None,
        sheet: str | int | None = None,
    ) -> Self:
        """Read a census from a CSV, TSV or xlsx file, or from a pandas DataFrame.

        Parameters
        ----------
        path : str, path-like or pandas.DataFrame
            The file or the frame. A frame's index may hold the times.
        time, size : str or int, optional
            The columns of the times and of the counts, each by its name or by its number from 1. They are needed only
            where the table leaves a doubt.
        error : float or str, optional
            The counting error: a number, or the name of a column.
        inputs : dict or list of str, optional
            A column for each parameter, as ``{"E": "effort"}``, or a list of columns that are named as parameters.
        dates : {"dmy", "mdy"}, optional
            How to read a date such as 01/02/2003, where it could be either.
        decimal : {".", ","}, optional
            The decimal mark, as for ``Sample.read``.
        sheet : str or int, optional
            The worksheet of an xlsx file, as for ``Sample.read``.

        Returns
        -------
        Census
            The counts.

        Raises
        ------
        ParameterError
            If the columns are unclear, or a cell is not understood. The message then names its row and column.

        Examples
        --------
        >>> import pandas
        >>> import symfpt as sf
        >>> sf.Census.read(pandas.DataFrame({"year": [2001, 2002], "hares": [410, 380], "lynx": [9, 14]}), size="lynx")
        <Census of 2 counts from 2001 to 2002>
        """
        if not (isinstance(path, (str, os.PathLike)) or is_frame(path)):
            raise refuse("path", path, "the path of a file, or a DataFrame")
        source = Path(path) if isinstance(path, (str, os.PathLike)) else path
        return cls(**read_census(source, time, size, error, inputs, dates, decimal, sheet))

    def log_likelihood(self, model: Model) -> float:
        """Give the log density of the sizes under a model, given the first, to an estimated 1e-8.

        With counting error, the first true size has a prior that is flat in its logarithm, over the model's domain. A
        count of 0 is extinction, and has that probability, if the model can die out and no later count is positive;
        otherwise it is refused. A count at any other end that absorbs, such as a fixation at 1, is read alike.

        Parameters
        ----------
        model : Model
            A model without a schedule, with a number for each parameter that is not an input.

        Returns
        -------
        float
            The log-likelihood.

        Raises
        ------
        ParameterError
            If the model has a schedule or symbols, an input is not among its parameters, or a count has no likelihood
            under it.
        AccuracyError
            If the counts have errors and the result would take too much work, as when the model is very
            far from them.

        Examples
        --------
        >>> import symfpt as sf
        >>> round(sf.Census([0, 1, 3], [20, 26, 22]).log_likelihood(sf.Logistic(r=0.3, K=26, sigma=0.27)), 4)
        -6.0833
        """
        dynamics = dynamics_for(self, model)
        # A `Trial` is a model with a census. Its terms are the log density of each count given the earlier ones.
        return float(Trial(Formulation(dynamics), stages_for(self, dynamics), {}).terms().sum())

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the counts. With counting error, each has a bar of two standard deviations to either side.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default a new figure is made.

        Returns
        -------
        matplotlib.axes.Axes
            The axes.

        Examples
        --------
        >>> import symfpt as sf
        >>> ax = sf.Census([1990, 1991, 1992], [31, 27, 40], error=0.1).plot()  # doctest: +SKIP
        """
        logarithmic = bool(np.nanmin(self.sizes) >= 0)
        return plot_counts(self.times, self.sizes, errors_of(self), logarithmic, ax)

    def __len__(self) -> int:
        return len(self.times)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Census):
            return NotImplemented
        return (
            same_counts(self, other)
            and np.array_equal(errors_of(self), errors_of(other))
            and self.inputs.keys() == other.inputs.keys()
            and all(np.array_equal(values, other.inputs[name]) for name, values in self.inputs.items())
        )

    def __repr__(self) -> str:
        return f"<Census of {census_in_words(self)}>"


def same_counts(one: Census, other: Census) -> bool:
    """Whether two censuses differ in their errors and inputs at most."""
    return np.array_equal(one.times, other.times) and np.array_equal(one.sizes, other.sizes, equal_nan=True)


def errors_of(census: Census) -> Floats:
    """The counting error of each row, which is 0 for an exact count."""
    return np.zeros(len(census)) + (0 if census.error is None else census.error)


def census_in_words(census: Census, *, with_error: bool = True) -> str:
    """Such as "3 counts from 1990 to 1995 (1 missing)"."""
    missing = int(np.isnan(census.sizes).sum())
    parts = [f"{missing} missing"] if missing else []
    if census.error is not None and with_error:
        parts.append(
            f"with the error {census.error:.6g}" if isinstance(census.error, float) else "each with its own error"
        )
    if census.inputs:
        noun = "inputs" if len(census.inputs) > 1 else "input"
        parts.append(f"with the {noun} {', '.join(census.inputs)}")
    span = f"{len(census) - missing} counts from {census.times[0]:.7g} to {census.times[-1]:.7g}"
    return f"{span} ({'; '.join(parts)})" if parts else span


def stages_for(census: Census, dynamics: Dynamics, errors: Floats | None = None) -> Stages:
    """The census as this model sees it, with other `errors` if they are given."""
    errors = errors_of(census) if errors is None else errors
    exits = []
    for is_upper, end in zip((False, True), map(to_float, dynamics.bounds), strict=True):
        if end in census.sizes and dynamics.sde(S.One).boundary(is_upper).name == "exit":
            exits.append(end)
    return stages_of(census.times, census.sizes, errors, census.inputs, is_logarithmic(dynamics), exits)


def _check_effect(dynamics: Dynamics, name: str, varied: Iterable[str]) -> None:
    """Refuse an input that is multiplied by a parameter of 0, as an effort is by a catchability left at its default.

    `varied` has the names that do not keep the model's values: the inputs and the free parameters.
    """
    formulas = S(dynamics.written(X))  # the drift and the noise at the state X, with a symbol for each parameter
    fixed = {x: dynamics.parameters[x.name] for x in formulas.free_symbols - {X} if x.name not in varied}
    if name in {x.name for x in substituted(formulas, fixed).free_symbols - {X}}:
        return
    zeros = " and ".join(sorted(x.name for x, value in fixed.items() if value == 0 and x.name != name))
    reason = f", since the model has 0 for {zeros}" if zeros else ""
    raise ParameterError(f"the input {name} has no effect{reason}")


def _check_same_domain(dynamics: Dynamics, name: str, values: Floats) -> None:
    """Refuse an input that changes whether the states are positive, or whether they are unbounded below."""
    is_unbounded = dynamics.bounds[0] == S.NegativeInfinity
    for value in {values.min(), values.max()}:
        low = to_float(dynamics.replaced({name: value}).bounds[0])
        is_same_kind = (low >= 0) == is_logarithmic(dynamics) and (low == -math.inf) == is_unbounded
        if not is_same_kind:
            raise ParameterError(f"the input {name} changes the model's domain; give it one with domain=")


def dynamics_for(census: Census, model: Any, free: Iterable[str] = ()) -> Dynamics:
    """A model that suits the census, with numbers. An input that it leaves as a symbol gets the last row's value."""
    if not isinstance(model, Model):
        raise refuse("the model of a census", model, "a model, such as Logistic(r=0.3, K=26, sigma=0.3)")
    dynamics = dynamics_of_model(model)
    if dynamics.scheduled:
        raise ParameterError(
            "a census needs a model without a schedule; give the parameter that changes a value for each row "
            "instead, as in Census(..., inputs={'E': [...]}), with rows of missing size where it changes between counts"
        )
    largest_error = errors_of(census).max()
    if is_logarithmic(dynamics) and largest_error > LARGEST_LOG_ERROR:
        raise ParameterError(ERROR_IN_ANIMALS.format(largest_error))  # It was probably given in individuals.
    if unknown := census.inputs.keys() - dynamics.parameters.keys():
        known = ", ".join(model.parameters)
        raise ParameterError(f"the input {min(unknown)} is no parameter of the model, which has {known}")

    last_inputs = {name: x[-1] for name, x in census.inputs.items() if dynamics.parameters[name].free_symbols}
    if last_inputs:
        dynamics = dynamics.replaced(last_inputs)
    symbols = sorted({str(x) for value in dynamics.parameters.values() for x in value.free_symbols})
    if symbols:
        advice = "give each a value, from which a fit starts"
        raise ParameterError(f"a census needs numbers, but the model has the symbols {', '.join(symbols)}; {advice}")
    for name, values in census.inputs.items():
        _check_effect(dynamics, name, {*census.inputs, *free})
        _check_same_domain(dynamics, name, values)
    return dynamics
