"""What fits, reports and the other higher packages read from a passage.

Every public member of a `Passage` is promised to users, so what fits and reports need of one is here instead, as
functions. Most hand the question to the passage's engine. An argument `call` is the user's call, such as "fit()", for
a refusal to name. A *schedule* is a parameter or a level that depends on the time.

The *engine* is the object that answers for a passage. With constant values it states the passage as a `Law`: one
*problem* for each threshold, from which come *proven* values, with rigorous error bounds, and the *float law*, the
distribution in floats. A law may be in a *normal form*, the variable in which the diffusion is a standard one; its
`build_in_states` then restates it in the user's. A *level* is the start or a boundary.
"""

from dataclasses import replace

import numpy as np
from flint import arb

from ..._base.ball import Ball
from ..._base.inputs import Domain, Floats, require_bounds
from ..._base.numbers import sign, to_arb
from ..._base.precision import working
from ..._diffusion.law import Law
from ..._expressions.compiling import in_balls
from ..._expressions.variables import X
from ..._laws.certified.evaluator import CertifiedPassage
from ..._laws.inversion.exact import Distribution
from ..._laws.schedules.forward_problem import ForwardProblem
from .dynamics import Dynamics
from .engines import Curves, VaryingEngine
from .spec import PassageSpec, Spec


def dynamics_of(passage: PassageSpec) -> Dynamics:
    """The model of a passage, as the passage sees it."""
    return passage._dynamics


def domain_of(passage: PassageSpec, name: str) -> Domain:
    """The values that a fit may try for a name.

    An *extra* name, which a schedule, a level or an accumulated rate brings, stays positive if it is so now.
    """
    value = dict(passage._extra_names).get(name)
    if value is None:
        return passage._dynamics.domain(name)
    return "positive" if sign(value) == 1 else "real"


def law_of(passage: PassageSpec) -> Law:
    """The law from which formulas and proven values come. A schedule or a random start has none, and is refused."""
    return passage._law


def unconditioned(passage: Spec) -> Spec:
    """The passage without the condition that it happens."""
    return replace(passage, conditioned=False)


def chance_of_arrival(passage: PassageSpec, digits: int) -> Ball:
    """P(T < ∞) before any condition, proven. It is 0 from an end that absorbs."""
    problem = passage._law.problems[0]
    if problem.from_end and not problem.reflects:  # The start is on an end that absorbs.
        return Ball(arb(0), digits)
    return certified(unconditioned(passage), digits).probability()


def places_of(passage: PassageSpec, starts: Floats) -> Floats:
    """How far other `starts` are from the passage's own, in the *position* of its generator.

    That is the coordinate in which the float law is solved; it puts at infinity each end at which the equation is not
    analytic. The generator's own variable is the state, or in a normal form scale·state(x).
    """
    law = passage._law
    generator = law.problems[0].generator
    # A law that can be restated is in the variable of its normal form, and not in the user's states.
    form = passage._engine.sde.normal_form if law.build_in_states else None
    level_at = in_balls(form.scale * form.state(X) if form else X)
    with working(128):
        own = generator.position(level_at(to_arb(passage.x0)))
        return np.array([float(generator.position(level_at(arb(start))) - own) for start in starts.tolist()])


def varies(passage: PassageSpec) -> bool:
    """Whether the passage has a schedule or a random start."""
    return isinstance(passage._engine, VaryingEngine)


def curves_of(passage: PassageSpec) -> Curves:
    """All that moves in a passage, by name, as functions of the time."""
    return passage._engine.curves()


def numeric_case(passage: PassageSpec, call: str) -> Law | ForwardProblem:
    """What the float law and the simulator are given. A passage with symbols is refused."""
    passage._engine.require_numbers(call)
    return passage._engine.problem


def float_quantile(law: Law, tail: float, upper: bool) -> float:
    """The time with the probability `tail` after it if `upper`, and otherwise before it. A proof starts from that."""
    floats = Distribution(law)
    return float(floats.isf(tail) if upper else floats.ppf(tail))


def certified(passage: PassageSpec, digits: int) -> CertifiedPassage:
    """The evaluator of proven values. It refuses symbols, and an input whose digits are only an estimate."""
    law = passage._law
    passage._engine.require_numbers("certified()")
    require_bounds(*passage.parameters.values(), *law.problems[0].constants)
    return CertifiedPassage(law, digits, float_quantile)


def require_density(passage: PassageSpec, call: str) -> None:
    """Refuses a call on a passage whose time is surely 0 or surely infinite."""
    passage._engine.require_density(call)


def require_moments(passage: PassageSpec, call: str) -> None:
    """Refuses a call on a passage that has an infinite moment, and says what to use instead."""
    passage._engine.require_moments(call)
