"""`sweep`: a quantity over a grid of parameters."""

import itertools
import math
from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from typing import Any

import numpy as np
from sympy import Expr

from .._base.ball import as_float
from .._base.errors import AccuracyError, ParameterError
from .._base.inputs import Seed, choice, refuse, seeds, shown
from .._base.numbers import to_float
from .._base.parallel import run_all
from .._base.progress import with_progress
from .._diffusion.law import Law
from .._io.typesetting.terminal import render
from .._laws.schedules.forward_problem import ForwardProblem
from .._laws.schedules.random_start import RandomStart
from .._objects.models.base import Model
from .._objects.passage.passage import Passage
from .._objects.specification.access import numeric_case
from .._solutions.back_ends import back_end

MAX_POINTS = 1_000_000
NAMED = ("mean", "variance", "median", "probability", "decay_rate")
_MAX_SHOWN, _FIRST_SHOWN, _LAST_SHOWN = 60, 30, 10  # a longer table prints only its first and last rows


class SweepTable(dict[str, Any]):
    """Columns by name, each an array with a row for each point. `pandas.DataFrame(table)` converts it."""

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


def _named(passage: Passage, quantity: str) -> float:
    """One of the `NAMED` quantities: from balls where they are quick, and otherwise from the float law."""
    law = numeric_case(passage, "sweep()")
    if quantity == "median":
        if law.immediate:
            return 0.0
        return math.inf if isinstance(law, Law) and law.impossible else float(passage.distribution().median())
    if isinstance(law, ForwardProblem):
        if law.immediate:
            return {"probability": 1.0, "decay_rate": math.inf}.get(quantity, 0.0)
    elif back_end(law.problems[0]).is_quick or law.immediate or law.impossible:
        return as_float(getattr(passage.certified(17), quantity)())
    if quantity == "probability":
        return 1.0 if isinstance(law, Law) and law.certain else float(passage.distribution().cdf(math.inf))
    if quantity == "decay_rate":
        return float(passage.conditional().distribution().hazard(math.inf))
    return float(getattr(passage.distribution(), "var" if quantity == "variance" else quantity)())


def check_quantity(quantity: object) -> None:
    if not callable(quantity):
        choice("quantity, if not a function,", quantity, NAMED)


def evaluate(passage: Passage | Model, quantity: str | Callable[..., Any], seed: int | None) -> dict[str, Any]:
    """The values of a quantity by name; a function's single number is called "value". An error names the passage."""
    try:
        if isinstance(quantity, str):
            assert isinstance(passage, Passage)
            return {quantity: _named(passage, quantity)}
        value = quantity(passage) if seed is None else quantity(passage, seed)
    except (ParameterError, AccuracyError) as error:
        raise type(error)(f"at {passage!r}: {error}") from None
    values = value if isinstance(value, Mapping) else {"value": value}
    return {
        name: item if isinstance(item, (str, int)) or np.ndim(item) else float(item) for name, item in values.items()
    }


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
    """A table of `quantity` at every combination of the values given for parameters or levels.

    - `passage`: has the values that do not vary.
    - `quantity`: "mean", "variance", "median", "probability", "decay_rate", or a function of the passage that returns
      a number or a dict of numbers.
    - `grid`, or keywords: a list of values for each name that varies.
    - `seed`: with one, the function gets a second argument, an integer seed of that point's own.
    - `executor`: where the points are computed.

    The result is a dict of arrays with a row for each point, in which the last name varies fastest.

    >>> import symfpt as sf
    >>> sweep(sf.Logistic(r=1, K=1, sigma=1).first_passage(1, 0.25), "mean", threshold=[0.5, 0.25])
    threshold    mean
    -----------  ------
    0.5          1
    0.25         3
    """
    if not isinstance(passage, Passage):
        raise refuse("passage", passage, "a passage, such as model.first_passage(x0, threshold)")
    check_quantity(quantity)
    if not isinstance(grid, Mapping | None):
        raise refuse("grid", grid, "a dict from names to lists of values")
    axes = {**(grid or {}), **axes}
    for name, values in axes.items():
        if isinstance(values, str) or not hasattr(values, "__len__") or not len(values):
            raise refuse(f"the values of {name}", values, "a list that is not empty")
    if not axes or math.prod(map(len, axes.values())) > MAX_POINTS:
        raise ParameterError(f"a sweep needs a grid, such as E=[0, 1e5], of at most {MAX_POINTS:,} points")
    points = [passage.replace(**dict(zip(axes, values, strict=True))) for values in itertools.product(*axes.values())]
    own = (
        [None] * len(points)
        if seed is None
        else [int(each.generate_state(1, np.uint64)[0]) for each in seeds(seed, len(points))]
    )
    results = run_all(
        evaluate, [(point, quantity, each) for point, each in zip(points, own, strict=True)], executor, "point"
    )
    if axes.keys() & results[0].keys() or any(result.keys() != results[0].keys() for result in results):
        raise ParameterError("quantity must return the same names at every point, and none that is an axis of the grid")
    table = SweepTable({name: _column([point.parameters[name] for point in points]) for name in axes})
    table.update({name: np.array([result[name] for result in results]) for name in results[0]})
    table._axes = tuple(axes)
    return table
