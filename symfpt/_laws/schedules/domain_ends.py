"""An end of the domain under a schedule.

A schedule is a diffusion at each time. That diffusion says what class the end has and what it does to paths, as for a
constant passage. Floats only choose the times at which it is asked, and the chart in which the march meets the end.
"""

from typing import Literal

import numpy as np
import sympy
from sympy import Expr, S

from ..._base.caching import cached_property
from ..._base.errors import AccuracyError, ParameterError
from ..._base.inputs import Floats, shown
from ..._base.numbers import to_float
from ..._diffusion.passages import Course, law_in_states
from ..._diffusion.sde import Sde, sde_of
from ..._expressions.building import substituted
from ..._expressions.in_time import at, in_floats, values
from ..._expressions.variables import TIME, X
from .events import Events

#: What a level or an end does to paths. "ask" is for an end of which the user has said nothing.
Role = Literal["arrive", "lose", "reflect", "ask", "kink"]
#: At a "plain" end the coefficients are bounded and the noise does not vanish. At a "root" end the variance vanishes
#: linearly, or faster but under a drift that does not. Any other is "remote": the march puts it at infinity,
#: unless it reflects.
Shape = Literal["plain", "root", "remote"]

_NEAR, _FAR = np.array([1e-5, 1e-10]), np.array([1e1, 1e4])  # probes of a finite and an infinite end, in sizes
_CUT = 1e-3  # of the size: the frozen diffusion lives this near to a finite end
_LATEST = 1e12  # the last time that is probed
_PHASES = 16  # of a cycle, at each time
_SAME_ORDER = 1e-3  # powers of the distance that differ by less are taken for one
_FASTER = 1.1  # paths speed up towards the end if their pace grows by this factor between the probes
_RANGE = 1e150  # a time is skipped if its coefficients are beyond this or its inverse


def _numbers(expr: sympy.Basic, t: float, phase: float | None) -> dict[Expr, Expr]:
    """A rational for each function of the time in a formula. Sums and products are kept, to cancel exactly."""
    if not expr.has(TIME):
        return {}
    if isinstance(expr, Expr) and not expr.has(X):
        algebraic = expr.is_Add or expr.is_Mul or (expr.is_Pow and expr.exp.is_Integer and expr.exp > 0)
        if not (algebraic and all(np.isfinite(values(arg, t, phase)) for arg in expr.args)):
            return {expr: sympy.Rational(repr(float(np.nan_to_num(values(expr, t, phase)))))}
    return {node: value for arg in expr.args for node, value in _numbers(arg, t, phase).items()}


class DomainEnd:
    """The lower or the upper end for dX = drift·dt + √spread·dW. `size` is a typical distance from `start`."""

    def __init__(
        self, drift: Expr, spread: Expr, end: Expr, upper: bool, start: float, size: float, events: Events
    ) -> None:
        self._formulas, self._end, self._upper = sympy.Tuple(drift, spread), end, upper
        outward, self._size = 1 if upper else -1, size
        self._gaps = size * (_NEAR if end.is_finite else _FAR)
        states = to_float(end) - outward * self._gaps if end.is_finite else start + outward * self._gaps
        inner = end - outward * sympy.Rational(f"{_CUT * size:.0e}") if end.is_finite else round(states[0]) + S.Zero
        self._domain = (inner, end) if upper else (end, inner)
        times, phases = events.ladder(0, 8)[1:], events.phases(_PHASES)
        self._moments = [(t, phase) for t in times[times < _LATEST] for phase in ([None] if phases is None else phases)]
        t, phase = np.array(self._moments, float).T[..., None]
        with np.errstate(all="ignore"):
            point = at(t, states, phase=None if phases is None else phase)
            a, D = np.broadcast_arrays(in_floats(drift)(point), in_floats(spread)(point) / 2, t + states)[:2]
        known = ((np.abs(a) < _RANGE) & (1 / _RANGE < D) & (D < _RANGE)).all(axis=1)
        #: The outward drift and half the variance, with a row for each moment and a column for each probe.
        self._a, self._D = outward * a[known], D[known]
        self._moments = [each for each, kept in zip(self._moments, known, strict=True) if kept] or self._moments[:1]

    @property
    def _speeds_up(self) -> Floats:
        """At each moment, by what factor paths halve their distance faster at the second probe than at the first."""
        pace = self._D / self._gaps**2 + np.abs(self._a) / self._gaps
        return pace[:, 1] / pace[:, 0]

    @property
    def _peclet(self) -> Floats:
        """The outward Péclet number next to the end, at each moment."""
        return self._a[:, 1] * self._gaps[1] / self._D[:, 1]

    @property
    def _orders(self) -> Floats:
        """The power of the distance to a finite end that the variance is like, at each moment."""
        return np.log(self._D[:, 1] / self._D[:, 0]) / np.log(_NEAR[1] / _NEAR[0])

    @property
    def power(self) -> float:
        """The power of the distance to a finite end whose noise tends to a constant there."""
        if not (len(self._orders) and np.ptp(self._orders) < _SAME_ORDER and self._orders[0] < 2 - _SAME_ORDER):
            raise AccuracyError(
                f"the noise next to {shown(self._end)} is not like one power; reflect at a level inside"
            )
        return 1 - float(self._orders[0]) / 2

    @cached_property
    def shape(self) -> Shape:
        """How the march meets the end."""
        if self._end.is_infinite or not len(self._a):
            return "remote"
        (outer, inner), D = np.abs(self._a).T, self._D
        order = self._orders
        if not (inner < 2 * outer + D[:, 0] / self._size).all():
            return "remote"
        if (np.abs(order) < _SAME_ORDER).all():
            return "plain"
        fast, driven = self._speeds_up > _FASTER, (order > 1) & (inner > outer / 2)
        return "root" if fast.any() and (~fast | driven | (np.abs(order - 1) < _SAME_ORDER)).all() else "remote"

    @cached_property
    def _frozen(self) -> list[Sde]:
        """The diffusion next to the end: at first, and when the end draws paths least, most, and fastest."""
        chosen: dict[str, tuple[float, float | None]] = {}
        if self._formulas.has(TIME) and len(self._a):
            peclet, pace = self._peclet, self._speeds_up
            for index in (0, peclet.argmin(), peclet.argmax(), pace.argmax()):
                chosen.setdefault(f"{peclet[index]:.9g} {pace[index] > _FASTER}", self._moments[index])
        moments = chosen.values() or self._moments[:1]
        frozen = (substituted(self._formulas, _numbers(self._formulas, *moment)) for moment in moments)
        return [sde_of(drift, spread, S.One, *self._domain) for drift, spread in frozen]

    def _reflects(self, sde: Sde, role: Role, named: bool) -> bool:
        """As in a constant passage away from this end, which raises what is wrong with the role."""
        inner, course = (
            sde.end(not self._upper),
            Course(not self._upper, role if role in ("ask", "reflect") else "before"),
        )
        start = (inner + self._end) / 2 if self._end.is_finite else inner + (1 if self._upper else -1)
        return law_in_states(sde, course, start, inner, self._end if named else None).problems[0].reflects

    def role(self, asked: Role, named: bool) -> Role | None:
        """What the end does, given what is asked of it and whether the user named it. None if no path gets there."""
        try:
            classes = [sde.boundary(self._upper) for sde in self._frozen]
        except (AccuracyError, ParameterError):
            if ((self._speeds_up > _FASTER) & (self._peclet > -1)).any():
                raise
            return None  # Paths slow down towards the end or are pushed from it, so the march needs no condition.
        reached = [sde for sde, each in zip(self._frozen, classes, strict=True) if each.reachable]
        if not reached:
            if all(each.attracts for each in classes):
                self._reflects(self._frozen[0], asked, named)
            return None
        reflects = {self._reflects(sde, asked, named) for sde in reached}
        if len(reflects) > 1:
            raise AccuracyError(
                f"the end {shown(self._end)} reflects paths at some times and keeps them at others; "
                f"give before={shown(self._end)}, or a level inside"
            )
        return "reflect" if True in reflects else "arrive" if asked == "arrive" else "lose"
