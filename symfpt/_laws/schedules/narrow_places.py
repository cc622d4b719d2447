"""The states at which a coefficient under a schedule has a kink, or a smooth feature that a mesh could miss.

Each is given as a formula in the time, so that an edge of the mesh can move with it. `formulas` are the drift and the
square of the noise. `size` is the typical distance of the passage, from its start to the nearest level.

`_diffusion/features.py` does the like for a constant diffusion, in balls and down to widths of 1e-100. Here a feature
is looked for at dozens of times and must keep its shape, and no mesh can follow one below 1e-5 of the size.

A *schedule* is a parameter that changes in time, and a *level* is a boundary of the passage. The *mesh* is that on
which the forward equation is solved. *Balls* are rigorous interval arithmetic. A *piece* is the interval between two
kinks, and the *spread* is the square of the noise. An `Exponent` holds the g of a part of a formula that can change
fast; its `power` is None for exp(g) or tanh(g), and a number for log(g) or a power of g.
"""

import itertools
from collections.abc import Iterable

import numpy as np
import sympy
from flint import arb
from sympy import Expr, S

from ..._base.errors import AccuracyError, ParameterError
from ..._base.inputs import Floats
from ..._base.precision import working
from ..._diffusion.features import Exponent
from ..._expressions.building import smooth_branches
from ..._expressions.in_time import WAVES, at, in_balls, in_floats, values
from ..._expressions.kinks import switches
from ..._expressions.variables import TIME, X
from ..._expressions.zeros import zeros
from .scans import changes_of, extremes_of, watched_exponent

_FINEST = 1e-5  # of the size: rounding leaks too much mass from an element that is narrower


def kinks_of(formulas: sympy.Tuple, ends: tuple[Expr, Expr]) -> list[Expr]:
    """The states between two ends at which a coefficient may not be smooth: the zeros of what picks its branch."""
    found = set()
    # A switch is a formula whose sign picks a branch, as the argument of Abs does. It may have branches itself.
    wholes = {whole for node in sympy.preorder_traversal(formulas) for whole in switches(node)}
    for switch in {each for whole in wholes for each in smooth_branches(whole) if each.has(X)}:
        free, rest = sympy.expand_mul(switch).as_independent(X, as_Add=True)
        slope = sympy.Add(*(term / X for term in sympy.Add.make_args(rest)))
        if not slope.has(X):
            found.add(-free / slope)
        elif switch.has(TIME):
            raise ParameterError("a kink that moves must be given as x against a level, as in x < 1 + t/2")
        else:
            found.update(zeros(switch, *ends))
    return sorted(found, key=str)


def too_narrow(x: float) -> AccuracyError:
    """The error for a piece or a bump that a mesh cannot tell from a point."""
    return AccuracyError(f"the drift or the noise has a feature at x = {x:.6g} that is too narrow to follow in floats")


_UNFELT = 1e-10  # a piece that changes the scale function or the speed measure by less is not missed
_BITS = 1_024


def _require_unfelt(formulas: sympy.Tuple, pair: tuple[Expr, Expr], t: float, size: float) -> None:
    """Declines if paths feel the piece between a pair of edges at time t. It may be too narrow for floats to see."""

    def coefficients(x: arb) -> list[arb]:
        return [in_balls(formula)(at(arb(t), x)) for formula in formulas]

    with working(_BITS):
        one, other = (arb(in_balls(edge)(at(arb(t)))) for edge in pair)
        width = abs(other - one)
        if not width > 0:
            return
        drift, spread = coefficients((one + other) / 2)
        for beside in (one - 2 * _FINEST * size, one + 2 * _FINEST * size):
            drift_beside, spread_beside = coefficients(beside)
            change = abs(drift / spread - drift_beside / spread_beside) + abs(spread_beside / spread - 1) / size
            if width * change < _UNFELT:
                return
        raise too_narrow(float(one))


def require_wide_pieces(formulas: sympy.Tuple, edges: Iterable[Expr], times: Floats, size: float) -> None:
    """Declines a piece between two edges that a mesh takes for one at some time, unless the paths do not feel it."""
    for pair in itertools.combinations(edges, 2):
        one, other = (values(edge, times) for edge in pair)
        for t in times[np.abs(one - other) < _FINEST * size]:
            _require_unfelt(formulas, pair, t, size)


_NARROW = 1e-2  # of the size: a wider feature holds nodes of any mesh
_TRIAL_WIDTHS = 2.0 ** np.arange(-70, 1)  # of the size


def _narrow_features(exponent: Exponent, t: float, states: Floats, size: float) -> list[tuple[float, float]]:
    """The centre and the width of each narrow bump or front that one part of a formula makes at time t."""

    def g(x: Floats) -> Floats:
        return in_floats(exponent.g)(at(t, x)) + np.zeros(x.shape)

    # exp(g) and tanh(g) change when g changes by 1; a power or a logarithm when g changes by its own size.
    is_additive = exponent.power is None
    centres = extremes_of(g, states)
    if is_additive:
        centres = np.append(centres, changes_of(lambda x: g(x) > 0, np.union1d(states, centres)))
    at_centres = g(centres[:, None])
    offsets = size * _TRIAL_WIDTHS
    change = np.fmax(*(np.abs(g(centres[:, None] + way * offsets) - at_centres) for way in (-1, 1)))
    felt = change > (1 if is_additive else np.abs(at_centres))
    widths = np.where(felt.any(axis=1), offsets[felt.argmax(axis=1)], size)
    return [(centre, width) for centre, width in zip(centres, widths, strict=True) if width < _NARROW * size]


def _shift(g: Expr, t: float) -> Expr:
    """How far the zero of a line in the state, or the vertex of a parabola, has moved since t; 0 for anything else."""
    polynomial = g.as_poly(X) if g.has(TIME) else None
    if not polynomial or polynomial.degree() not in (1, 2):
        return S.Zero
    leading, second, *_ = polynomial.all_coeffs()
    centre = -second / leading / polynomial.degree()
    if leading.has(TIME) or not centre.has(TIME):
        return S.Zero
    return centre - sympy.Rational(float(values(centre, t)))


_AROUND = np.array([-8, -2, 2, 8])  # the edges about a narrow feature, in its widths
_SAME_FEATURE = 3  # features within so many widths of each other, and this factor in width, share their edges


def _require_rigid(seen: dict[float, list[tuple[float, float]]], first: float, shift: Expr) -> None:
    """Declines unless each feature that was `seen`, by its time, is one of the time `first`, moved by the shift."""
    for t, features in seen.items():
        for centre, width in features:
            origin = centre - float(values(shift, t))
            if not any(abs(origin - old) < old_width < _SAME_FEATURE * width for old, old_width in seen[first]):
                raise AccuracyError(
                    f"the drift or the noise has a narrow feature, at x = {centre:.6g} when t = {t:.6g}, that "
                    "changes its shape and cannot be followed; write it with Heaviside"
                )


_ON_THE_END = 1e-13  # of the size: the error in the centre of a feature


def _is_singular_end(exponent: Exponent, centre: float, ends: tuple[Expr, Expr], size: float) -> bool:
    """Whether a feature is only the zero or the pole of a power or a logarithm at an end, as in log(K/x) at 0."""
    if exponent.power is None:
        return False
    near = [end for end in ends if end.is_number and abs(float(end) - centre) < _ON_THE_END * size]
    return any(exponent.g.subs(X, end) == 0 or (1 / exponent.g).subs(X, end) == 0 for end in near)


def edges_of_bumps(
    formulas: sympy.Tuple, ends: tuple[Expr, Expr], times: Floats, states: Floats, size: float
) -> list[Expr]:
    """States that bracket each narrow smooth feature that is found among these `states`, at one of these `times`."""
    edges_by_shift: dict[Expr, list[float]] = {}
    parts = {node: watched_exponent(node) for node in sympy.preorder_traversal(formulas)}
    exponents = {node: each for node, each in parts.items() if each and each.g.has(X)}
    for node in sorted(exponents, key=str):
        exponent = exponents[node]
        # WAVES are the periodic functions, such as the sine.
        if exponent.g.has(*WAVES) and not node.has(TIME):  # Its features recur in the state without end.
            continue
        looked_at = times if exponent.g.has(TIME) else times[:1]
        with np.errstate(all="ignore"):
            seen = {t: _narrow_features(exponent, t, states, size) for t in looked_at}
        for t, features in seen.items():
            seen[t] = [each for each in features if not _is_singular_end(exponent, each[0], ends, size)]
        first = next((t for t in looked_at if seen[t]), None)
        if first is None:
            continue
        shift = _shift(exponent.g, first)
        edges = edges_by_shift.setdefault(shift, [])
        for centre, width in seen[first]:
            if width < _FINEST * size:
                raise too_narrow(centre)
            if not any(abs(edge - centre) < _SAME_FEATURE * width for edge in edges):
                edges += (centre + width * _AROUND).tolist()
        _require_rigid(seen, first, shift)
    return [sympy.Rational(edge) + shift for shift, edges in edges_by_shift.items() for edge in edges]
