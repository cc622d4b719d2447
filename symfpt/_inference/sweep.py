"""`sweep`: a table of a quantity of a passage over a grid of parameters.

A *quantity* is a name that `quantities` knows, such as "mean", or a user's function of the passage. An *axis* is a
parameter or a level with its list of values, and a *point* is the passage at one combination of those values. Fits use
`evaluate` too, for the interval of a quantity.

A *level* is the start or a boundary of the passage, and a *schedule* is a value that changes in time.
"""

import itertools
import math
from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from typing import Any

import numpy as np
from sympy import Expr

from .._base.errors import AccuracyError, ParameterError
from .._base.inputs import Seed, refuse, seeds, shown
from .._base.numbers import to_float
from .._base.parallel import run_all
from .._base.progress import with_progress
from .._io.typesetting.terminal import render
from .._laws.schedules.random_start import RandomStart
from .._objects.models.base import Model
from .._objects.passage.passage import Passage
from .quantities import named

MAX_POINTS = 1_000_000

_MAX_SHOWN = 60  # a table with more rows prints only its first and last ones
_FIRST_SHOWN = 30
_LAST_SHOWN = 10


class SweepTable(dict[str, Any]):
    """The result of ``sweep``: a dict of columns that prints as a table.

    Each column is a NumPy array with a row for each point of the grid. The parameters that vary come first, and then
    the values of the quantity. A column of parameters holds text if a schedule or a random start is among its values.
    ``pandas.DataFrame(table)`` converts the table, and ``to_latex(table)`` typesets it.

    Examples
    --------
    >>> import symfpt as sf
    >>> table = sf.sweep(sf.BrownianMotion(mu=1, sigma=1).first_passage(0, 1), "mean", mu=[1, 2])
    >>> list(table)
    ['mu', 'mean']
    >>> table["mean"].tolist()
    [1.0, 0.5]
    """

    _axes: tuple[str, ...] = ()

    def _text(self, html: bool) -> str:
        rows = list(zip(*(column.tolist() for column in self.values()), strict=True))
        if len(rows) > _MAX_SHOWN:
            rows[_FIRST_SHOWN:-_LAST_SHOWN] = [("...",) * len(self)]
        return render(list(self), rows, html)

    def __repr__(self) -> str:
        return self._text(html=False)

    def _repr_html_(self) -> str:
        return self._text(html=True)


def axes_of(table: SweepTable) -> tuple[str, ...]:
    """The columns that are parameters."""
    return table._axes


def _column(values: list[Expr]) -> np.ndarray:
    """The values of an axis as floats; but as text, if there is a schedule or a random start among them."""
    if any(value.free_symbols or isinstance(value, RandomStart) for value in values):
        return np.array(list(map(shown, values)))
    return np.array(list(map(to_float, values)))


def check_quantity(quantity: object) -> None:
    """Refuse a quantity that is neither a function nor the name of one."""
    if not callable(quantity):
        named(quantity)


def _as_cell(value: Any) -> Any:
    """A value as a table holds it. Text, whole numbers and arrays stay; any other number becomes a float."""
    if isinstance(value, (str, int)) or np.ndim(value):
        return value
    return float(value)


def evaluate(passage: Passage | Model, quantity: str | Callable[..., Any], seed: int | None) -> dict[str, Any]:
    """The values of a quantity at one point, by name. A function's single number is called "value".

    A function gets the `seed` as its second argument, if there is one. An error says at which point it arose.
    """
    try:
        if isinstance(quantity, str):
            assert isinstance(passage, Passage)
            return {quantity: named(quantity).in_floats(passage)}
        value = quantity(passage) if seed is None else quantity(passage, seed)
    except (ParameterError, AccuracyError) as error:
        raise type(error)(f"at {passage!r}: {error}") from None
    values = value if isinstance(value, Mapping) else {"value": value}
    return {name: _as_cell(item) for name, item in values.items()}


def _checked_axes(grid: Mapping[str, Any] | None, keywords: dict[str, Any]) -> dict[str, Any]:
    """The values of each axis, from the argument `grid` and from the keywords."""
    if not isinstance(grid, Mapping | None):
        raise refuse("grid", grid, "a dict from names to lists of values")
    axes = {**(grid or {}), **keywords}
    for name, values in axes.items():
        if isinstance(values, str) or not hasattr(values, "__len__") or not len(values):
            raise refuse(f"the values of {name}", values, "a list that is not empty")
    if not axes or math.prod(map(len, axes.values())) > MAX_POINTS:
        raise ParameterError(f"a sweep needs a grid, such as E=[0, 1e5], of at most {MAX_POINTS:,} points")
    return axes


def _point_seeds(seed: Seed, count: int) -> list[int | None]:
    """An independent integer seed for each point, or None for each if the sweep has no seed."""
    if seed is None:
        return [None] * count
    return [int(stream.generate_state(1, np.uint64)[0]) for stream in seeds(seed, count)]


@with_progress
def sweep(
    passage: Passage,
    quantity: str | Callable[..., Any],
    grid: Mapping[str, Any] | None = None,
    *,
    seed: Seed = None,
    executor: Executor | None = None,
    **axes: Any,
) -> SweepTable:
    """Tabulate a quantity at every combination of the values given for parameters or levels.

    Parameters
    ----------
    passage : Passage
        The passage, which has the values that do not vary.
    quantity : str or callable
        "mean", "variance", "median", "probability", "decay_rate", or with a number as in "cdf:50", "sf:50" and
        "ppf:0.05". Or a function of the passage that returns a number or a dict of numbers; the column of a single
        number is then called "value".
    grid : dict of str to list, optional
        The values of each name that varies. A name is any that ``passage.replace`` takes.
    seed : int, optional
        With a seed, the function gets a second argument: an integer seed of that point's own.
    executor : concurrent.futures.Executor, optional
        Where the points are computed. By default they are computed here, in turn.
    **axes : list
        More of the grid, as keywords.

    Returns
    -------
    SweepTable
        A dict of columns that prints as a table. It has a row for each point, and the last name varies fastest.

    Raises
    ------
    ParameterError
        If the grid is empty or has over a million points, if a value is not allowed, or if the function's names change
        from point to point or repeat that of an axis.
    AccuracyError
        If the quantity cannot be computed at some point. The message names the point.

    Examples
    --------
    >>> import symfpt as sf
    >>> sf.sweep(sf.Logistic(r=1, K=1, sigma=1).first_passage(1, 0.25), "mean", threshold=[0.5, 0.25])
    threshold    mean
    -----------  ------
    0.5          1
    0.25         3
    """
    if not isinstance(passage, Passage):
        raise refuse("passage", passage, "a passage, such as model.first_passage(x0, threshold)")
    check_quantity(quantity)
    axes = _checked_axes(grid, axes)
    points = [passage.replace(**dict(zip(axes, values, strict=True))) for values in itertools.product(*axes.values())]
    point_seeds = _point_seeds(seed, len(points))
    jobs = [(point, quantity, own_seed) for point, own_seed in zip(points, point_seeds, strict=True)]
    results = run_all(evaluate, jobs, executor, "point")
    names = results[0].keys()
    if axes.keys() & names or any(result.keys() != names for result in results):
        raise ParameterError("quantity must return the same names at every point, and none that is an axis of the grid")
    table = SweepTable({name: _column([point.parameters[name] for point in points]) for name in axes})
    table.update({name: np.array([result[name] for result in results]) for name in names})
    table._axes = tuple(axes)
    return table
