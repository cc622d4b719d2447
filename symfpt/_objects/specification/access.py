"""What other packages read from a passage, and what each view requires of it."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from flint import arb
from sympy import S

from ..._base.errors import ParameterError
from ..._base.inputs import Domain, Floats, require_bounds
from ..._base.numbers import sign, to_arb
from ..._base.precision import working
from ..._diffusion.law import Law
from ..._expressions.compiling import in_balls
from ..._expressions.variables import X
from ..._laws.certified.evaluator import CertifiedPassage
from ..._laws.continuous import TimeDistribution
from ..._laws.forward.marched import Marched
from ..._laws.inversion.exact import Distribution
from ..._laws.schedules.forward_problem import ForwardProblem
from .dynamics import Dynamics
from .schedules import curves
from .spec import Kind, PassageSpec, require_possible, varying_of


def dynamics_of(passage: PassageSpec) -> Dynamics:
    """The model of a passage, as the passage sees it."""
    return passage._dynamics


def domain_of(passage: PassageSpec, name: str) -> Domain:
    """The values that a fit may try. It keeps a positive name in a schedule positive."""
    if (value := dict(passage._named).get(name)) is not None:
        return "positive" if sign(value) == 1 else "real"
    return passage._dynamics.domain(name)


def law_of(passage: PassageSpec) -> Law:
    """The law that views are given. A schedule or a random start has none, and is refused."""
    return passage._law


def unconditioned(passage: Kind) -> Kind:
    """The passage without the condition that it happens."""
    return replace(passage, conditioned=False)


def places_of(passage: PassageSpec, starts: Floats) -> Floats:
    """The positions of other starts, in the coordinate of the passage's generator, less that of its own start."""
    problem = passage._law.problems[0]
    form = passage._law.restated and passage._dynamics.sde(passage._weight).normal_form
    level = in_balls(form.scale * form.state(X) if form else X)
    with working(128):
        own, *others = (problem.generator.position(level(x)) for x in (to_arb(passage.x0), *map(arb, starts.tolist())))
        return np.array([float(each - own) for each in others])


def varies(passage: PassageSpec) -> bool:
    """Whether the passage has a schedule or a random start."""
    return passage._varies


def curves_of(passage: PassageSpec) -> dict[str, Callable[[Floats], Floats]]:
    """All that moves in a passage, by name, as functions of the time."""
    return curves(passage._dynamics, passage.parameters, varying_of(passage)) if passage._varies else {}


def numeric_case(passage: PassageSpec, call: str) -> Law | ForwardProblem:
    """What the float law and the simulator are given. `call` names what needs it, for the refusal of symbols."""
    if symbols := passage._symbols:
        names = ", ".join(sorted(map(str, symbols)))
        raise ParameterError(f"{call} needs numbers, but the passage has the symbols {names}; use replace(...)")
    return passage._case


def numeric_law(passage: PassageSpec, call: str) -> Law:
    """The law of a constant passage without symbols. `call` names what needs it, for the refusal."""
    if not passage._varies:
        numeric_case(passage, call)
    return passage._law


def distribution(passage: PassageSpec) -> TimeDistribution:
    """The float law: by inverting the transform, or with a schedule or a random start by marching through time."""
    case = numeric_case(passage, "distribution()")
    require_density(passage, "distribution()")
    return Marched(case, passage) if isinstance(case, ForwardProblem) else Distribution(case, passage)


def _float_quantile(law: Law, tail: float, upper: bool) -> float:
    floats = Distribution(law)
    return float((floats.isf if upper else floats.ppf)(tail))


def certified(passage: PassageSpec, digits: int) -> CertifiedPassage:
    """The evaluator of proven values, if every input is exact."""
    law = numeric_law(passage, "certified()")
    require_bounds(*passage.parameters.values(), *law.problems[0].constants)
    return CertifiedPassage(law, digits, _float_quantile)


def require_density(passage: PassageSpec, call: str) -> None:
    """Refuses a call on a passage whose time is surely 0 or surely infinite."""
    require_possible(passage, call)
    if not (passage._varies and passage._symbols) and passage._case.immediate:
        raise ParameterError(f"{call} needs a density, but the start is on the threshold, so T = 0")


def require_moments(passage: PassageSpec, call: str) -> None:
    """Refuses a call on a passage that has an infinite moment, and says what to use instead."""
    require_density(passage, call)
    if passage._law.certain == S.false:
        raise ParameterError(
            f"{call} needs finite moments, but this passage may never happen: "
            "use conditional() first, or the exact law, distribution()"
        )
    if passage._law.has_moments == S.false:
        which = "some are" if passage._law.problems[0].behind.finite else "the mean is"
        raise ParameterError(
            f"{call} needs finite moments, but {which} infinite, as at ρ = 0: use the exact law, distribution()"
        )
