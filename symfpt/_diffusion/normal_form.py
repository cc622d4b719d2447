"""A diffusion as one of the families, after a change of variable and of the unit of time.

A *family* is a standard diffusion whose generator has hypergeometric solutions: Brownian motion with drift, Hermite's
(Ornstein–Uhlenbeck), Kummer's (Feller's square root) and Whittaker's (logistic). Its parameter is its *shape*, and its
variable z is called the *level*, to tell it from the user's *state* x. A named model declares its `NormalForm`, and for
any other equation recognition.py looks for one.

A `Problem` is one way from a start to a threshold, and its *barrier* is a boundary on the other side of the start. A
`Boundary` is Feller's class of an end, with whether it attracts paths and how many moments of a return from it are
finite. X is the symbol for the state.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

from sympy import Expr, Tuple

from .._base.numbers import never, with_proven_digits
from .._expressions.building import substituted
from .._expressions.variables import X
from .ends.far_end import Boundary
from .families import Family, Kummer
from .problem import Problem


@dataclass(frozen=True)
class StateMap:
    """A change of variable that is given as a formula in X."""

    formula: Expr
    #: Ends of the domain, each with the limit of the formula there, where it may have no value.
    limits: tuple[tuple[Expr, Expr], ...] = ()

    def __call__(self, x: Expr) -> Expr:
        limits = dict(self.limits)
        if x in limits:
            return limits[x]
        # `with_proven_digits` wraps any number whose sign SymPy would misjudge.
        return with_proven_digits(substituted(self.formula, {X: with_proven_digits(x)}))


class NormalForm(NamedTuple):
    """The diffusion at x is the family's process at the level z = scale·state(x), and its time t is τ = rate·t there.

    The logistic model, for one, is Whittaker's family with z = 2r·x/(Kσ²) and τ = σ²t/2.
    """

    family: Family
    scale: Expr
    rate: Expr
    #: Whether the level rises with the state.
    increasing: bool = True
    #: Whether the level is an exponential of the state, so that closed forms are elementary and are written out.
    elementary: bool = False
    #: The change of variable, without its constant factor `scale`.
    state: Callable[[Expr], Expr] = StateMap(X)
    #: For the lower and the upper end of the domain: the value of `state` there if the end lies inside the family's own
    #: domain, and None if it is an end of the family too.
    inner_ends: tuple[Expr | None, Expr | None] = (None, None)

    def at(self, values: Mapping[Expr, Expr]) -> "NormalForm":
        """A recognised form with values for its symbols, which have the signs that it was recognised for."""
        assert isinstance(self.state, StateMap)
        formulas = Tuple(self.family.shape, self.scale, self.rate, self.state.formula)
        shape, scale, rate, state = substituted(formulas, values)
        lower, upper = (end if end is None else substituted(end, values) for end in self.inner_ends)
        family = replace(self.family, shape=shape)
        limits = tuple((substituted(end, values), substituted(image, values)) for end, image in self.state.limits)
        return self._replace(
            family=family, scale=scale, rate=rate, state=StateMap(state, limits), inner_ends=(lower, upper)
        )

    def problem(self, up: bool, start: Expr, threshold: Expr, barrier: Expr | None, reflects: bool = False) -> Problem:
        """A passage in the family's terms.

        `start`, `threshold` and `barrier` are values of `state`, and `up` is the direction in the user's states.
        """
        level_rises = up == self.increasing
        return Problem(self.family, level_rises, self.scale, self.rate, start, threshold, barrier, reflects)

    def may_reach(self, upper: bool) -> bool:
        """Whether paths may reach the diffusion's lower or upper end, for some values of the symbols."""
        if self.inner_ends[upper] is not None:
            return True
        # Of the families' own ends, paths reach only Kummer's z = 0, and only if the shape is below 1.
        is_kummers_origin = isinstance(self.family, Kummer) and upper != self.increasing
        return is_kummers_origin and not never(self.family.shape - 1, -1)  # The sign of shape − 1 may be −1.

    def boundary(self, upper: bool) -> Boundary:
        """Feller's class of the diffusion's lower or upper end, which the family knows. It needs numbers."""
        if self.inner_ends[upper] is not None:
            return Boundary("regular", attracts=True, moments=math.inf)
        is_upper_in_family = upper == self.increasing
        end = self.family.ends[is_upper_in_family]
        name = self.family.feller_classes[is_upper_in_family]
        # An end `loses` paths if it attracts them. If it is `heavy_tailed`, only `finite` moments are finite.
        return Boundary(
            name, attracts=name == "regular" or bool(end.loses), moments=end.finite if end.heavy_tailed else math.inf
        )
