"""Which combinations of the free parameters the data determine, and how to say so.

A *direction* is a vector in the coordinates of the search, which are logarithms for positive parameters. So the
direction (1, 1) in q and E is the product q*E. It is determined if the log-likelihood bends along it by more than
`FLAT`, which is a standard error of 2. The *information* is minus the Hessian at the maximum, and the *scores* are the
gradients of the single observations.
"""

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


def _echelon(rows: Floats) -> Floats:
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


def _as_product(powers: dict[str, float]) -> str:
    """A product of powers of parameters, such as "q*E/K^2"."""
    above = []
    below = []
    for name, power in powers.items():
        factor = name if abs(power) == 1 else f"{name}^{abs(power):g}"
        if power > 0:
            above.append(factor)
        else:
            below.append(factor)
    return "/".join(["*".join(above) or "1", *below])


def _as_sum(coefficients: dict[str, float]) -> str:
    """A linear combination of terms, such as "mu - 2*log(sigma)"."""
    parts = []
    for term, coefficient in coefficients.items():
        sign = "-" if coefficient < 0 else "+"
        factor = "" if math.isclose(abs(coefficient), 1) else f"{abs(coefficient):.3g}*"
        parts.append(f"{sign} {factor}{term}")
    return " ".join(parts).removeprefix("+ ")


def _combination(row: Floats, names: Sequence[str], logarithmic: Sequence[bool], stretch: Floats) -> str:
    """A direction as text: a product of powers, or a sum if a real parameter takes part."""
    used = np.flatnonzero(row).tolist()
    real = [i for i in used if not logarithmic[i]]
    if not real:
        return _as_product({names[i]: row[i] for i in used})
    coefficients = {}
    for i in used:
        if logarithmic[i]:
            coefficients[f"log({names[i]})"] = row[i] * stretch[real[0]]
        else:
            coefficients[names[i]] = row[i] * stretch[real[0]] / stretch[i]
    return _as_sum(coefficients)


def describe(rows: Floats, names: Sequence[str], logarithmic: Sequence[bool], stretch: Floats) -> str:
    """The warning for a fit that determines only the directions in `rows`.

    `logarithmic` says which parameters are positive, and `stretch` is the derivative of each in its coordinate.
    """
    combinations = [_combination(row, names, logarithmic, stretch) for row in _echelon(rows)]
    if combinations:
        known = f"near the estimates they determine only {' and '.join(combinations)}"
    else:
        known = "they determine nothing"
    return (
        f"the data cannot separate {', '.join(names)}: {known}. "
        f"Fix {len(names) - len(rows)} of the parameters; until then no standard error is given"
    )
