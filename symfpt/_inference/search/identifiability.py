"""Which combinations of the free parameters the data determine."""

import math
from collections.abc import Sequence

import numpy as np

from ..._base.inputs import Floats
from .optimise import FLAT, Optimum

_PIVOT = 0.3  # the first parameter with this share of the largest weight leads a combination


def determined(optimum: Optimum) -> Floats:
    """Rows that span the determined directions: as many as there are parameters, if the fit is identifiable.

    The Hessian's small eigenvalues are noisy, so the scores have a say too: a direction in which no observation's
    likelihood changes is flat, however many observations there are.
    """
    if not optimum.information.size:
        return optimum.information
    curvatures, axes = np.linalg.eigh(optimum.information)
    spreads, directions = np.linalg.eigh(optimum.scores.T @ optimum.scores)
    rank = int((curvatures > FLAT).sum())
    # Scores sum to 0, so few distinct observations cannot span every direction.
    if len(np.unique(optimum.scores.round(6), axis=0)) > len(spreads):
        score_rank = int((spreads > max(FLAT / 10, 1e-13 * spreads[-1])).sum())
        if score_rank <= rank:
            rank, axes = score_rank, directions
    return axes.T[len(axes) - rank :]


def _reduced(rows: Floats) -> Floats:
    """Row echelon form, so that each combination has few parameters."""
    rows = rows.copy()
    for i in range(len(rows)):
        sizes = np.abs(rows[i:]).max(axis=0)
        column = int(np.flatnonzero(sizes > _PIVOT * sizes.max())[0])
        pivot = i + int(np.abs(rows[i:, column]).argmax())
        rows[[i, pivot]] = rows[[pivot, i]]
        rows[i] /= rows[i, column]
        others = np.arange(len(rows)) != i
        rows[others] -= np.outer(rows[others, column], rows[i])
    return rows.round(2)


def _combination(row: Floats, names: Sequence[str], logarithmic: Sequence[bool], stretch: Floats) -> str:
    """A direction as text: a product of powers, such as q*E, or a sum if a real parameter takes part."""
    used = [
        (name, weight, log, size)
        for name, weight, log, size in zip(names, row, logarithmic, stretch, strict=True)
        if weight
    ]
    if all(log for _, _, log, _ in used):
        factors = {
            sign: [name + (f"^{abs(w):g}" if abs(w) != 1 else "") for name, w, *_ in used if w * sign > 0]
            for sign in (1, -1)
        }
        return "/".join(["*".join(factors[1]) or "1", *factors[-1]])
    unit = next(size for _, _, log, size in used if not log)
    weights = [(weight * (unit if log else 1), f"log({name})" if log else name) for name, weight, log, _ in used]
    parts = [
        ("- " if w < 0 else "+ ") + (f"{abs(w):.3g}*" if not math.isclose(abs(w), 1) else "") + name
        for w, name in weights
    ]
    return " ".join(parts).removeprefix("+ ")


def describe(rows: Floats, names: Sequence[str], logarithmic: Sequence[bool], stretch: Floats) -> str:
    """The warning for a fit that is not identifiable."""
    combinations = [_combination(row, names, logarithmic, stretch) for row in _reduced(rows)]
    known = (
        f"near the estimates they determine only {' and '.join(combinations)}"
        if combinations
        else "they determine nothing"
    )
    return (
        f"the data cannot separate {', '.join(names)}: {known}. "
        f"Fix {len(names) - len(rows)} of the parameters; until then no standard error is given"
    )
