"""`Census`: one population, counted over time."""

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
    """The size of one population at several times, in at most 100,000 rows. They are kept in the order of time.

    - `times`: numbers, in any order and with any gaps. Dates become years, such as 2001.5.
    - `sizes`: the counts. A missing one is NaN or None.
    - `error`: the standard deviation of log(counted/true), as one number or one for each row; for a model on the real
      line, that of counted − true. Without it the counts are exact, and no time may have two.
    - `inputs`: for some parameters by name, a value for each row, which holds until the next row. A row with a missing
      size keeps its inputs.

    >>> Census([1990, 1991, 1992, 1995], [31, 27, None, 40], inputs={"E": [0.1, 0.1, 0.3, 0.3]})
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
        """The census in a CSV, TSV or xlsx file, or in a pandas DataFrame, whose index may hold the times.

        `time` and `size` name columns, or give their numbers from 1. `error` is a number, or the name of a column.
        `inputs` has a column for each parameter, as {"E": "effort"}, or lists columns that are named as parameters.
        `dates` is "dmy" or "mdy", where 01/02/2003 could be either. `decimal` and `sheet` are as for `Sample.read`.
        A cell that is not understood is an error that names its row and column. docs/files.md has the rules.

        >>> import pandas
        >>> Census.read(pandas.DataFrame({"year": [2001, 2002], "hares": [410, 380], "lynx": [9, 14]}), size="lynx")
        <Census of 2 counts from 2001 to 2002>
        """
        if not (isinstance(path, (str, os.PathLike)) or is_frame(path)):
            raise refuse("path", path, "the path of a file, or a DataFrame")
        source = Path(path) if isinstance(path, (str, os.PathLike)) else path
        return cls(**read_census(source, time, size, error, inputs, dates, decimal, sheet))

    def log_likelihood(self, model: Model) -> float:
        """The log density of the sizes under a `model`, given the first, to an estimated 1e-8.

        With counting error, the first true size has a prior that is flat in its logarithm, over the model's domain. A
        count of 0 is extinction, and has that probability, if the model can die out and no later count is positive;
        otherwise it is refused. A count at any other end that absorbs, such as a fixation at 1, is read alike.

        >>> import symfpt as sf
        >>> round(Census([0, 1, 3], [20, 26, 22]).log_likelihood(sf.Logistic(r=0.3, K=26, sigma=0.27)), 4)
        -6.0833
        """
        dynamics = dynamics_for(self, model)
        return float(Trial(Formulation(dynamics), stages_for(self, dynamics), {}).terms().sum())

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the counts on the Matplotlib axes `ax`, or on new ones, and return the axes.

        With counting error, each has a bar of two standard deviations to either side.
        """
        return plot_counts(self.times, self.sizes, errors_of(self), bool(np.nanmin(self.sizes) >= 0), ax)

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


def census_in_words(census: Census, with_error: bool = True) -> str:
    """Such as "3 counts from 1990 to 1995 (1 missing)"."""
    missing = int(np.isnan(census.sizes).sum())
    parts = [f"{missing} missing"] * bool(missing)
    if census.error is not None and with_error:
        parts.append(
            f"with the error {census.error:.6g}" if isinstance(census.error, float) else "each with its own error"
        )
    if census.inputs:
        parts.append(f"with the input{'s' * (len(census.inputs) > 1)} {', '.join(census.inputs)}")
    span = f"{len(census) - missing} counts from {census.times[0]:.7g} to {census.times[-1]:.7g}"
    return f"{span} ({'; '.join(parts)})" if parts else span


def stages_for(census: Census, dynamics: Dynamics, errors: Floats | None = None) -> Stages:
    """The census as this model sees it, with other `errors` if they are given."""
    errors = errors_of(census) if errors is None else errors
    ends = dict(zip((False, True), map(to_float, dynamics.bounds), strict=True))
    exits = [x for up, x in ends.items() if x in census.sizes and dynamics.sde(S.One).boundary(up).name == "exit"]
    return stages_of(census.times, census.sizes, errors, census.inputs, is_logarithmic(dynamics), exits)


def _check_effect(dynamics: Dynamics, name: str, varied: Iterable[str]) -> None:
    """Refuse an input that is multiplied by a parameter of 0, as an effort is by a catchability left at its default."""
    formulas, parameters = S(dynamics.written(X)), dynamics.parameters
    fixed = {x: parameters[x.name] for x in formulas.free_symbols - {X} if x.name not in varied}
    if name not in {x.name for x in substituted(formulas, fixed).free_symbols - {X}}:
        zeros = " and ".join(sorted(x.name for x, value in fixed.items() if value == 0 and x.name != name))
        raise ParameterError(f"the input {name} has no effect" + f", since the model has 0 for {zeros}" * bool(zeros))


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
    if is_logarithmic(dynamics) and (largest := errors_of(census).max()) > LARGEST_LOG_ERROR:
        raise ParameterError(ERROR_IN_ANIMALS.format(largest))
    for name in census.inputs.keys() - dynamics.parameters.keys():
        raise ParameterError(f"the input {name} is no parameter of the model, which has {', '.join(model.parameters)}")
    if open_inputs := {name: x[-1] for name, x in census.inputs.items() if dynamics.parameters[name].free_symbols}:
        dynamics = dynamics.replaced(open_inputs)
    if symbols := sorted({str(x) for value in dynamics.parameters.values() for x in value.free_symbols}):
        advice = "give each a value, from which a fit starts"
        raise ParameterError(f"a census needs numbers, but the model has the symbols {', '.join(symbols)}; {advice}")
    for name, values in census.inputs.items():
        _check_effect(dynamics, name, {*census.inputs, *free})
        for value in {values.min(), values.max()}:
            low = to_float(dynamics.replaced({name: value}).bounds[0])
            if (low >= 0, low == -math.inf) != (is_logarithmic(dynamics), dynamics.bounds[0] == S.NegativeInfinity):
                raise ParameterError(f"the input {name} changes the model's domain; give it one with domain=")
    return dynamics
