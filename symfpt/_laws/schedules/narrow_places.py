"""The states at which a coefficient has a kink, or a smooth feature so narrow that a mesh could miss it."""

import itertools
from collections.abc import Iterable

import numpy as np
import sympy
from flint import arb
from sympy import Expr, S

from ..._base.errors import AccuracyError, ParameterError
from ..._base.inputs import Floats
from ..._base.precision import working
from ..._expressions.building import smooth_branches
from ..._expressions.in_time import WAVES, at, in_balls, in_floats, values
from ..._expressions.kinks import switches
from ..._expressions.variables import TIME, X
from ..._expressions.zeros import zeros
from .events import changes_of, extremes_of, is_soft

#: Of the size of the passage. Rounding leaks too much mass from an element that is narrower.
FINEST = 1e-5
_NARROW = 1e-2  # of the size of the passage: a wider feature holds nodes of any mesh
_AROUND = np.array([-8, -2, 2, 8])  # the edges about a narrow feature, in its widths
_SAME_FEATURE = 3  # features within so many widths of each other, and this factor in width, share their edges
_OFFSETS = 2.0 ** np.arange(-70, 1)  # of the size: trial widths
_UNFELT = 1e-10  # a piece that changes the scale function or the speed measure by less is not missed
_BITS = 1_024


def kinks_of(formulas: sympy.Tuple, ends: tuple[Expr, Expr]) -> list[Expr]:
    """The states, as formulas in the time, at which a coefficient may not be smooth."""
    found = set()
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


def require_wide_pieces(formulas: sympy.Tuple, edges: Iterable[Expr], times: Floats, size: float) -> None:
    """Declines a piece between two edges that a mesh takes for one, unless the paths do not feel it."""
    for pair in itertools.combinations(edges, 2):
        one, other = (values(edge, times) for edge in pair)
        for t in times[np.abs(one - other) < FINEST * size]:
            with working(_BITS):
                low, high = (arb(in_balls(edge)(at(arb(t)))) for edge in pair)
                if not (gap := abs(high - low)) > 0:
                    continue
                (drift, spread), *around = (
                    [in_balls(formula)(at(arb(t), x)) for formula in formulas]
                    for x in ((low + high) / 2, low - 2 * FINEST * size, low + 2 * FINEST * size)
                )
                changes = (abs(drift / spread - a / D) + abs(D / spread - 1) / size for a, D in around)
                if not any(gap * change < _UNFELT for change in changes):
                    raise too_narrow(float(low))


def _narrow_features(node: Expr, t: float, states: Floats, size: float) -> list[tuple[float, float]]:
    """The centre and the width of each narrow bump or front of an exponential, a tanh, a pole or a logarithm."""

    def argument(x: Floats) -> Floats:
        return in_floats(node.args[0])(at(t, x)) + np.zeros(x.shape)

    centres, additive = extremes_of(argument, states), isinstance(node, (sympy.exp, sympy.tanh))
    if additive:
        centres = np.append(centres, changes_of(lambda x: argument(x) > 0, np.union1d(states, centres)))
    middle, offsets = argument(centres[:, None]), size * _OFFSETS
    change = np.fmax(*(np.abs(argument(centres[:, None] + way * offsets) - middle) for way in (-1, 1)))
    felt = change > (1 if additive else np.abs(middle))
    widths = np.where(felt.any(axis=1), offsets[felt.argmax(axis=1)], size)
    return [(centre, width) for centre, width in zip(centres, widths, strict=True) if width < _NARROW * size]


def _shift(argument: Expr, t: float) -> Expr:
    """How far the zero of a line in the state, or the vertex of a parabola, has moved since t; 0 for anything else."""
    if not (argument.has(TIME) and (polynomial := argument.as_poly(X)) and polynomial.degree() in (1, 2)):
        return S.Zero
    first, second, *_ = polynomial.all_coeffs()
    centre = -second / first / polynomial.degree()
    return centre - sympy.Rational(float(values(centre, t))) if not first.has(TIME) and centre.has(TIME) else S.Zero


def edges_of_bumps(formulas: sympy.Tuple, times: Floats, states: Floats, size: float) -> list[Expr]:
    """States, as formulas in the time, that bracket each narrow smooth feature that is found among these `states`."""
    found: dict[Expr, list[float]] = {}
    nodes = {node for node in sympy.preorder_traversal(formulas) if is_soft(node) and node.args[0].has(X)}
    for node in sorted((node for node in nodes if not node.args[0].has(*WAVES) or node.has(TIME)), key=str):
        with np.errstate(all="ignore"):
            seen = {t: _narrow_features(node, t, states, size) for t in times[: None if node.args[0].has(TIME) else 1]}
        if (first := next((t for t in times if seen.get(t)), None)) is None:
            continue
        edges = found.setdefault(shift := _shift(node.args[0], first), [])
        for centre, width in seen[first]:
            if width < FINEST * size:
                raise too_narrow(centre)
            if not (edges and np.abs(np.subtract(edges, centre)).min() < _SAME_FEATURE * width):
                edges += (centre + width * _AROUND).tolist()
        for t, features in seen.items():
            for centre, width in features:
                moved = centre - float(values(shift, t))
                if not any(abs(moved - other) < own < _SAME_FEATURE * width for other, own in seen[first]):
                    raise AccuracyError(
                        f"the drift or the noise has a narrow feature, at x = {centre:.6g} when t = {t:.6g}, that "
                        "changes its shape and cannot be followed; write it with Heaviside"
                    )
    return [sympy.Rational(edge) + shift for shift, edges in found.items() for edge in edges]
