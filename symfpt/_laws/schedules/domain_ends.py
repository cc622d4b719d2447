"""An end of the domain under a schedule: what it does to paths, and in which variable a solver can meet it.

A schedule is a diffusion at each time. That *frozen* diffusion says what class the end has and what it does to paths,
as for a constant passage. Floats only choose the times at which it is asked, and the shape of the end. They read the
drift a, and half the variance D, at two *probes*: states of which the second is much nearer to the end. They do so at
many *moments*, each of which is a time and, if the schedule has a cycle, a phase of that.

The *spread* is the square of the noise, and a *schedule* has coefficients that depend on the time. A *level* is a
boundary of the passage. An `EndRule` is what an end does to a path: it is the threshold, absorbs, or reflects; or the
user has left that unspecified.
"""

from enum import Enum, auto

import numpy as np
import sympy
from sympy import Expr, S

from ..._base.caching import cached_property
from ..._base.errors import AccuracyError, ParameterError
from ..._base.inputs import Floats, shown
from ..._base.numbers import to_float
from ..._diffusion.ends.end_rule import EndRule
from ..._diffusion.passages import Course, law_in_states
from ..._diffusion.sde import Sde, sde_of
from ..._expressions.building import substituted
from ..._expressions.in_time import at, in_floats, values
from ..._expressions.variables import TIME, X
from .events import Events


class Shape(Enum):
    """How the coefficients behave next to an end."""

    #: They are bounded, and the noise does not vanish.
    PLAIN = auto()
    #: The variance vanishes linearly; or faster, but under a drift that does not vanish.
    ROOT = auto()
    #: Anything else. A solver puts such an end at infinity, unless it reflects.
    REMOTE = auto()


_NEAR = np.array([1e-5, 1e-10])  # the distances of the probes from a finite end, in sizes
_FAR = np.array([1e1, 1e4])  # their distances from the start, towards an infinite end
_CUT = 1e-3  # of the size: the frozen diffusion lives this near to a finite end
_LATEST = 1e12  # the last time that is probed
_PHASES = 16  # of a cycle, at each time
_RANGE = 1e150  # a moment is skipped if its coefficients are beyond this or its inverse
_SAME_ORDER = 1e-3  # powers of the distance that differ by less are taken for one
_FASTER = 1.1  # paths speed up towards the end if their pace grows by this factor between the probes


def _frozen_values(expr: sympy.Basic, t: float, phase: float | None) -> dict[Expr, Expr]:
    """A rational for each function of the time in a formula. Sums and products are kept, to cancel exactly."""
    if not expr.has(TIME):
        return {}
    if isinstance(expr, Expr) and not expr.has(X):
        is_polynomial = expr.is_Add or expr.is_Mul or (expr.is_Pow and expr.exp.is_Integer and expr.exp > 0)
        if not (is_polynomial and all(np.isfinite(values(arg, t, phase)) for arg in expr.args)):
            return {expr: sympy.Rational(repr(float(np.nan_to_num(values(expr, t, phase)))))}
    return {node: value for arg in expr.args for node, value in _frozen_values(arg, t, phase).items()}


class DomainEnd:
    """The lower or the upper end for dX = drift·dt + √spread·dW. `size` is a typical distance from `start`."""

    def __init__(
        self, drift: Expr, spread: Expr, end: Expr, upper: bool, start: float, size: float, events: Events
    ) -> None:
        self._formulas = sympy.Tuple(drift, spread)
        self._end = end
        self._upper = upper
        self._size = size
        outward = 1 if upper else -1
        if end.is_finite:
            self._gaps = size * _NEAR
            probes = to_float(end) - outward * self._gaps
            inner = end - outward * sympy.Rational(f"{_CUT * size:.0e}")
        else:
            self._gaps = size * _FAR
            probes = start + outward * self._gaps
            inner = sympy.Integer(round(probes[0]))
        #: The domain of the frozen diffusions.
        self._domain = (inner, end) if upper else (end, inner)

        # Times that grow eightfold, with more around each jump and pulse; and phases that cover the cycle, if any.
        times = events.ladder(0, 8)[1:]
        phases = events.phases(_PHASES)
        each_phase = [None] if phases is None else phases
        moments = [(t, phase) for t in times[times < _LATEST] for phase in each_phase]
        t, phase = np.array(moments, float).T[..., None]
        with np.errstate(all="ignore"):
            point = at(t, probes, phase=None if phases is None else phase)
            a, D, _ = np.broadcast_arrays(in_floats(drift)(point), in_floats(spread)(point) / 2, t + probes)
        in_range = ((np.abs(a) < _RANGE) & (1 / _RANGE < D) & (D < _RANGE)).all(axis=1)
        #: The outward drift and half the variance, with a row for each moment and a column for each probe.
        self._a, self._D = outward * a[in_range], D[in_range]
        self._moments = [each for each, kept in zip(moments, in_range, strict=True) if kept] or moments[:1]

    @property
    def _speed_up(self) -> Floats:
        """At each moment, by what factor paths halve their distance faster at the second probe than at the first."""
        pace = self._D / self._gaps**2 + np.abs(self._a) / self._gaps
        return pace[:, 1] / pace[:, 0]

    @property
    def _peclet(self) -> Floats:
        """The outward Péclet number a·distance/D next to the end, at each moment."""
        return self._a[:, 1] * self._gaps[1] / self._D[:, 1]

    @property
    def _orders(self) -> Floats:
        """The power of the distance to a finite end that the variance is like, at each moment."""
        return np.log(self._D[:, 1] / self._D[:, 0]) / np.log(_NEAR[1] / _NEAR[0])

    @property
    def power(self) -> float:
        """The power of the distance to a finite end whose noise tends to a constant there."""
        orders = self._orders
        has_one_order = len(orders) > 0 and np.ptp(orders) < _SAME_ORDER
        if not (has_one_order and orders[0] < 2 - _SAME_ORDER):
            raise AccuracyError(
                f"the noise next to {shown(self._end)} is not like one power; reflect at a level inside"
            )
        return 1 - float(orders[0]) / 2

    @cached_property
    def shape(self) -> Shape:
        """How the coefficients behave next to the end, over all moments."""
        if self._end.is_infinite or not len(self._a):
            return Shape.REMOTE
        farther_drift, nearer_drift = np.abs(self._a).T
        orders = self._orders
        drift_is_bounded = nearer_drift < 2 * farther_drift + self._D[:, 0] / self._size
        if not drift_is_bounded.all():
            return Shape.REMOTE
        if (np.abs(orders) < _SAME_ORDER).all():
            return Shape.PLAIN
        is_fast = self._speed_up > _FASTER
        is_linear = np.abs(orders - 1) < _SAME_ORDER
        is_driven = (orders > 1) & (nearer_drift > farther_drift / 2)
        is_root = is_fast.any() and (is_linear | is_driven)[is_fast].all()
        return Shape.ROOT if is_root else Shape.REMOTE

    @cached_property
    def _frozen(self) -> list[Sde]:
        """The diffusion next to the end: at first, and when the end draws paths least, most, and fastest."""
        chosen: dict[str, tuple[float, float | None]] = {}
        if self._formulas.has(TIME) and len(self._a):
            peclet = self._peclet
            speed_up = self._speed_up
            for index in (0, peclet.argmin(), peclet.argmax(), speed_up.argmax()):
                # One moment serves for all that agree in these figures.
                chosen.setdefault(f"{peclet[index]:.9g} {speed_up[index] > _FASTER}", self._moments[index])
        moments = chosen.values() or self._moments[:1]
        frozen = (substituted(self._formulas, _frozen_values(self._formulas, *moment)) for moment in moments)
        # S.One is the rate at which time is counted.
        return [sde_of(drift, spread, S.One, *self._domain) for drift, spread in frozen]

    def _reflects(self, sde: Sde, asked: EndRule, *, named: bool) -> bool:
        """Whether the end reflects in a constant passage away from it. That raises what is wrong with `asked`."""
        inner = sde.end(not self._upper)
        outward = 1 if self._upper else -1
        start = (inner + self._end) / 2 if self._end.is_finite else inner + outward
        # The direction of the passage, and the condition at this end, which lies behind its start.
        course = Course(not self._upper, asked if asked in (EndRule.UNSPECIFIED, EndRule.REFLECTS) else EndRule.ABSORBS)
        return law_in_states(sde, course, start, inner, self._end if named else None).problems[0].reflects

    def role(self, asked: EndRule, *, named: bool) -> EndRule | None:
        """What the end does, given what is asked of it and whether the user named it. None if no path gets there."""
        try:
            # Feller's classes.
            classes = [sde.boundary(self._upper) for sde in self._frozen]
        except (AccuracyError, ParameterError):
            if ((self._speed_up > _FASTER) & (self._peclet > -1)).any():
                raise
            return None  # Paths slow down towards the end or are pushed from it, so a solver needs no condition.
        reached = [sde for sde, each in zip(self._frozen, classes, strict=True) if each.reachable]
        if not reached:
            if all(each.attracts for each in classes):  # No path comes back, so this refuses a wish to reflect.
                self._reflects(self._frozen[0], asked, named=named)
            return None
        reflects = {self._reflects(sde, asked, named=named) for sde in reached}
        if len(reflects) > 1:
            raise AccuracyError(
                f"the end {shown(self._end)} reflects paths at some times and keeps them at others; "
                f"give before={shown(self._end)}, or a level inside"
            )
        if True in reflects:
            return EndRule.REFLECTS
        return EndRule.THRESHOLD if asked is EndRule.THRESHOLD else EndRule.ABSORBS
