"""The quantities of a passage time T that may be asked for by name, such as "mean" or "cdf:50".

Sweeps, the intervals of fits, theorems and the command line all read a name through `named`.

A value is a *ball*, an interval that is proven to hold it, or comes from the *float law*, the distribution of T in
floats. A *schedule* is a parameter or a boundary that changes in time.
"""

import math
from enum import StrEnum
from typing import NamedTuple

from sympy import Expr, S

from .._base.ball import Ball, as_float
from .._base.inputs import fraction, number, refuse
from .._base.numbers import to_float
from .._diffusion.law import Law
from .._laws.certified.evaluator import CertifiedPassage
from .._laws.continuous import TimeDistribution
from .._laws.schedules.forward_problem import ForwardProblem
from .._objects.passage.passage import Passage
from .._objects.specification.access import numeric_case
from .._solutions.back_ends import back_end

#: The names, as a refusal or a help text lists them.
NAMES = "mean, variance, probability, decay_rate, median, cdf:T, sf:T or ppf:P"


class Kind(StrEnum):
    """A name without its argument. Each but the median is that of a method of `CertifiedPassage`."""

    MEAN = "mean"
    VARIANCE = "variance"
    PROBABILITY = "probability"
    DECAY_RATE = "decay_rate"
    MEDIAN = "median"
    CDF = "cdf"
    SF = "sf"
    PPF = "ppf"


_WITH_ARGUMENT = Kind.CDF, Kind.SF, Kind.PPF


def _from_balls(law: Law | ForwardProblem) -> bool:
    """Whether certified values exist and are quick. A `ForwardProblem`, the law under a schedule, has none."""
    if isinstance(law, ForwardProblem):
        return False
    # The solver in balls is quick if special functions serve. T is 0 if `immediate`, and infinite if `impossible`.
    return back_end(law.problems[0]).is_quick or law.immediate or law.impossible


class Named(NamedTuple):
    """A quantity that was asked for by name."""

    kind: Kind
    #: The time of a cdf or an sf, or the probability of a quantile. The other kinds have none.
    argument: Expr | None = None

    @property
    def _method(self) -> str:
        return Kind.PPF if self.kind is Kind.MEDIAN else self.kind

    def proven(self, values: CertifiedPassage) -> Ball:
        """The quantity as a ball."""
        arguments = [] if self.argument is None else [self.argument]
        return getattr(values, self._method)(*arguments)

    def read_off(self, distribution: TimeDistribution) -> float:
        """A quantity that has an argument, from the law in floats."""
        return float(getattr(distribution, self._method)(to_float(self.argument)))

    def in_floats(self, passage: Passage) -> float:
        """The quantity as a float: from balls where they are quick, and otherwise from the float law."""
        law = numeric_case(passage, "sweep()")  # the passage as the solvers take it; symbols are refused
        if law.immediate:  # The passage time is 0 for certain.
            return {Kind.PROBABILITY: 1.0, Kind.CDF: 1.0, Kind.DECAY_RATE: math.inf}.get(self.kind, 0.0)
        is_impossible = isinstance(law, Law) and law.impossible
        if self.argument is not None and not is_impossible:
            return self.read_off(passage.distribution())
        if _from_balls(law):
            return as_float(self.proven(passage.certified(17)))
        if self.kind is Kind.PROBABILITY:
            is_certain = isinstance(law, Law) and law.certain  # T is surely finite.
            return 1.0 if is_certain else float(passage.distribution().cdf(math.inf))
        if self.kind is Kind.DECAY_RATE:
            return float(passage.conditional().distribution().hazard(math.inf))
        distribution = passage.distribution()
        return float(distribution.var() if self.kind is Kind.VARIANCE else distribution.mean())


def named(text: object, what: str = "quantity, if not a function,") -> Named:
    """The quantity of this name. `what` is the user's argument, for a refusal to name.

    >>> named("cdf:0.5").argument
    1/2
    """
    name, colon, value = text.partition(":") if isinstance(text, str) else ("", "", "")
    is_complete = bool(value) if name in _WITH_ARGUMENT else not colon
    if name not in list(Kind) or not is_complete:
        raise refuse(what, text, f"one of {NAMES}")
    kind = Kind(name)
    if kind is Kind.PPF:
        fraction("P in ppf:P", value)
    if kind in _WITH_ARGUMENT:
        return Named(kind, number(f"T in {name}:T", value, "positive"))
    return Named(kind, S.Half if kind is Kind.MEDIAN else None)
