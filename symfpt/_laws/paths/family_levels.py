"""Between the states of a diffusion and the levels of its family, in floats.

A change of variable turns some diffusions into one of four solvable *families*. It takes the user's *state* x to the
family's *level* z, and is monotone. Its inverse is found by Newton's method, within brackets from a table. The table
runs over the *position*, a logarithm of the state that puts each finite end of the domain at infinity.

That change of variable is the diffusion's *normal form*. It is z = scale·state(x). The *chart* maps positions to
states, and its `stretch` is the derivative of that map.
"""

import numpy as np
import sympy

from ..._base.inputs import Floats
from ..._base.numbers import to_float
from ..._base.numerics.arrays import Indices, Mask
from ..._base.numerics.newton import bracketed_newton
from ..._diffusion.chart import Chart, FloatChart
from ..._diffusion.normal_form import NormalForm
from ..._diffusion.sde import Sde
from ..._expressions.compiling import in_floats
from ..._expressions.variables import X

# The positions of the table, on either side of 0. `np.union1d` would load `numpy.ma` on import.
_RUNGS = np.array(sorted({*(2.0 ** np.arange(-200, 1000, 0.5)).tolist(), *np.arange(1, 746, 0.25).tolist()}))
_ROOT = 1e-9  # a Newton step this short, over the width of its bracket, is the last
_EXTREME = 1e100  # states beyond this, or within its inverse of an end, stand for the end
_ROUNDING = 1e-14  # so does a state this near to an end, relatively


class LevelMap:
    """The level z of a normal form as a function of the state, and its inverse. A positive level is held as log z."""

    def __init__(self, sde: Sde, form: NormalForm) -> None:
        self._way = 1 if form.increasing else -1
        level = form.scale * form.state(X)
        if form.family.state_is_positive:
            level = _logarithm(level)
        self._level = in_floats(level)
        self._slope = in_floats(sympy.diff(level, X))
        self._ends = [float(end) if end.is_infinite else to_float(end) for end in (sde.low, sde.high)]
        self._chart = FloatChart(Chart(*(end if end.is_finite else None for end in (sde.low, sde.high))))
        with np.errstate(all="ignore"):
            positions = np.concatenate([-_RUNGS[::-1], _RUNGS])
            values = self._way * self.levels(self._chart.state(positions))
        # The table keeps the values that floats hold and tell apart, in increasing order.
        kept = np.flatnonzero(np.isfinite(values))
        self._values, first = np.unique(np.maximum.accumulate(values[kept]), return_index=True)
        self._positions = positions[kept[first]]

    def levels(self, states: Floats) -> Floats:
        """The levels at these states."""
        return np.asarray(self._level(states), float)

    def _is_at_end(self, upper: bool) -> bool:
        """Whether floats follow the map as near to an end as they can tell."""
        end = self._ends[upper]
        state = float(self._chart.state(self._positions[[-upper]])[0])
        if np.isinf(end):
            return abs(state) > _EXTREME
        return abs(state - end) < _ROUNDING * abs(end) + 1 / _EXTREME

    def states(self, levels: Floats) -> Floats | None:
        """The states at these levels; None if the formula of the map fails in floats that far out."""
        chart = self._chart
        values = self._values
        wanted = self._way * levels
        below, above = wanted < values[0], wanted > values[-1]
        if any(beyond.any() and not self._is_at_end(upper) for upper, beyond in ((False, below), (True, above))):
            return None
        wanted = wanted.clip(values[0], values[-1])
        index = np.searchsorted(values[1:-1], wanted)
        low, high = self._positions[index], self._positions[index + 1]

        def newton(u: Floats, which: Indices) -> tuple[Floats, Floats, Mask]:
            x = chart.state(u)
            miss = self._way * self.levels(x) - wanted[which]
            step = np.where(miss == 0, 0, miss / (self._way * self._slope(x) * chart.stretch(x)))
            settled = (np.abs(step) <= _ROOT * (high - low)[which]) & np.isfinite(step)
            return miss, u - step, settled

        states = chart.state(bracketed_newton(newton, low, high, np.interp(wanted, values, self._positions)))
        states[below] = self._ends[0]
        states[above] = self._ends[1]
        return states


def _logarithm(level: sympy.Expr) -> sympy.Expr:
    """The logarithm of a positive formula, without the exponentials that would overflow."""
    factors = sympy.Mul.make_args(level)
    exponents = [each.args[0] for each in factors if isinstance(each, sympy.exp)]
    rest = sympy.Mul(*(each for each in factors if not isinstance(each, sympy.exp)))
    return sympy.Add(*exponents) + (0 if rest == 1 else sympy.log(rest, evaluate=False))
