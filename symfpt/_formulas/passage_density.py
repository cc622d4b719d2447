"""The densities of passage times that are known in closed form. docs/handbook.md lists them.

In Lamperti's variable v the noise is 1. If the drift is then a constant, the passage is one of Brownian motion. If it
is (δ − 1)/(2v) + κ·v, with v = 0 at the threshold, exp(−κt)·v is a Bessel process of dimension δ on the clock
A = (1 − exp(−2κt))/(2κ), and v²/(2A(T)) has the gamma law of shape ν = 1 − δ/2. That covers the CEV and
the branching processes, and with δ = 1 the Ornstein–Uhlenbeck process to its mean.
"""

from collections.abc import Callable
from typing import NamedTuple

import sympy
from sympy import Expr, S, exp, pi, sqrt
from sympy.logic.boolalg import Boolean

from .._base.errors import ParameterError
from .._base.numbers import guarded
from .._diffusion.ends.symbolic_ends import feller_classes
from .._diffusion.families import Brownian, Hermite
from .._diffusion.law import Law
from .._diffusion.normal_form import NormalForm
from .._diffusion.problem import Problem
from .._diffusion.sde import Sde, sde_in
from .._expressions.building import exponential, made, power, substituted
from .._expressions.conditions import all_of, conditions, has_sign
from .._expressions.fractions import factored
from .._expressions.identities import derivative, is_zero, lowest_terms
from .._expressions.kinks import KINKED
from .._expressions.variables import X
from .functions.kummer_weber import TricomiU
from .functions.theta import theta_series
from .integrals.scale_speed import merged
from .integrals.sde_densities import definite, point_between

_MAX_DEGREE = 8  # of a polynomial that is written out


class _Route(NamedTuple):
    """A passage in the states of its diffusion, where an end is the end itself."""

    sde: Sde
    up: bool
    start: Expr
    threshold: Expr
    barrier: Expr | None
    reflects: bool


class _NoClosedForm(Exception):
    """The density of this passage is not among those that are known."""


def _route(problem: Problem) -> _Route:
    sde = sde_in(problem)
    start, threshold, *behind = (sde.end(bool(x > 0)) if x.is_infinite else x for x in problem.points)
    return _Route(sde, problem.up, start, threshold, behind[0] if behind else None, problem.reflects)


def _barrier(route: _Route, given: Boolean = S.true) -> Expr | None:
    """The level behind the start, unless no path meets one where the symbols satisfy a `given` condition."""
    sde, upper = route.sde, not route.up
    if sde.symbols and route.barrier in (None, sde.end(upper)):
        classes = feller_classes(sde.formulas, upper)
        if all(all_of(classes.get(name, S.false), given) == S.false for name in ("regular", "exit", "open")):
            return None
        if route.barrier is None:
            raise _NoClosedForm
    return route.barrier


def _by_sign(value: Expr, formula: Callable[[int], Expr]) -> Expr:
    """A formula for each sign that the symbols allow a value."""
    *cases, (last, _) = conditions(lambda sign_of: formula(sign_of(value))).items()
    return sympy.Piecewise(*cases, (last, True))


def _brownian(route: _Route, form: NormalForm, t: Expr, conditioned: bool) -> Expr:
    """The inverse Gaussian density; with a barrier, the theta series, tilted by Girsanov's factor."""
    way, variance = 1 if route.up == form.increasing else -1, 2 * form.rate
    slope = lowest_terms(way * form.family.shape / 2)  # the drift towards the threshold, over the variance

    def distance(x: Expr) -> Expr:
        return _log_ratio(*(form.state(each) for each in (route.threshold, x)[::way]))

    gap = distance(route.start)
    if route.barrier is None:
        drift = variance * (made(sympy.Abs, slope) if conditioned else slope)
        return gap / sqrt(2 * pi * variance * t**3) * exp(-((gap - drift * t) ** 2) / (2 * variance * t))
    width = distance(route.barrier)
    if route.reflects:
        if slope != 0:  # The eigenvalues then solve a transcendental equation.
            raise _NoClosedForm
        return variance * sum(theta_series(1, a, 2 * width, variance * t, 0) for a in (gap, 2 * width - gap))

    def tilted(slope: Expr) -> Expr:
        return variance * theta_series(1, gap, width, variance * t, slope * gap - slope**2 * variance * t / 2)

    def given_arrival(side: int) -> Expr:
        """The drift may be taken to point at the threshold, since the law is even in it."""
        if not side:
            return tilted(S.Zero) * width / (width - gap)
        whole, part = (1 - exponential(-2 * side * slope * each) for each in (width, width - gap))
        return tilted(side * slope) * whole / part

    return _by_sign(slope, given_arrival) if conditioned else tilted(slope)


def _log_ratio(top: Expr, bottom: Expr) -> Expr:
    """log(top/bottom) for two positive levels, with their exponentials undone."""
    factors = [(way, each) for way, level in ((1, top), (-1, bottom)) for each in sympy.Mul.make_args(level)]
    undone, rest = sympy.sift(factors, lambda pair: isinstance(pair[1], sympy.exp) or pair[1] is S.Exp1, binary=True)
    ratio = sympy.Mul(*(each**way for way, each in rest))
    return sympy.Add(*(way * each.as_base_exp()[1] for way, each in undone), guarded(sympy.log(ratio)))


def _scaled_upper_gamma(a: Expr, z: Expr) -> Expr:
    """exp(z)·Γ(a, z): a polynomial for a whole a, and otherwise Tricomi's function (DLMF 8.5.3)."""
    if a.is_Integer and 0 < a <= _MAX_DEGREE:
        return sympy.Add(*(sympy.ff(a - 1, k) * z ** (a - 1 - k) for k in range(a)))
    return TricomiU.of(1 - a, 1 - a, z)


class _Radial(NamedTuple):
    """v² at the start, ν and κ; and the condition under which Lamperti's distance to the threshold is finite."""

    square: Expr
    nu: Expr
    kappa: Expr
    is_near: Boolean = S.true

    def density(self, t: Expr, conditioned: bool) -> Expr:
        square, nu, kappa, is_near = self

        def by_growth(side: int) -> Expr:
            """In q = exp(−2|κ|t), which cannot overflow. Of u = v²/(2A), the density is uᵛ·exp(−u)·(A′/A)/Γ(ν)."""
            if not side:
                return power(square / (2 * t), nu) * exp(-square / (2 * t)) / (t * sympy.gamma(nu))
            rate = side * kappa
            q, size = exp(-2 * rate * t), merged(lowest_terms(rate * square))
            whole = sympy.gamma(nu)
            decay = -2 * rate * t - size / (1 - q) if side == 1 else -2 * nu * rate * t - size * q / (1 - q)
            if conditioned and side == 1:  # The chance to arrive may underflow, so its exp(−size) is taken out.
                whole, decay = _scaled_upper_gamma(nu, size), -2 * rate * t - size * q / (1 - q)
            return merged(2 * rate * power(size, nu) / whole) * exp(decay) / (1 - q) ** sympy.expand_mul(nu + 1)

        if (arrives := all_of(is_near, has_sign(nu, 1))) == S.false:
            return S.Zero
        return sympy.Piecewise((_by_sign(kappa, by_growth), arrives), (S.Zero, True))


def _radial(route: _Route) -> _Radial:
    """The equation in Lamperti's distance from the threshold, if it is that of a radial Ornstein–Uhlenbeck process."""
    sde, form = route.sde, route.sde.normal_form
    if form and type(form.family) is Hermite and is_zero(form.state(route.threshold)):
        return _Radial(lowest_terms(form.scale**2 / (2 * form.rate)) * form.state(route.start) ** 2, S.Half, -form.rate)
    if sde.formulas.has(*KINKED):
        raise _NoClosedForm
    # In a variable that is positive if it can be, so that SymPy takes the roots of its powers.
    way = -1 if sde.low.is_infinite and sde.high.is_finite else 1
    origin = sde.end(way < 0)
    origin, y = (origin, sympy.Dummy(positive=True)) if origin.is_finite else (S.Zero, sympy.Dummy(real=True))
    drift, spread = substituted(
        sympy.Tuple(way * sde.drift / sde.weight, sde.spread / sde.weight), {X: origin + way * y}
    )
    low, high, start, threshold = (way * (x - origin) for x in (sde.low, sde.high, route.start, route.threshold))
    domain = (low, high)[::way]
    pace = merged(
        sympy.Mul(*(_root(each) for each in sympy.Mul.make_args(factored(spread, y, point_between(*domain)))))
    )
    first, last = (y, threshold) if route.up == (way == 1) else (threshold, y)
    found = definite(pace, y, first, last, domain)
    if found is None or found.converges == S.false:
        raise _NoClosedForm
    square = sympy.factor_terms(found.value) ** 2
    slope = derivative(square, y)
    image = drift * slope + spread * derivative(slope, y) / 2  # δ + 2κ·v²
    kappa = lowest_terms(derivative(image, y) / (2 * slope))
    dimension = lowest_terms(image - 2 * kappa * square)
    if kappa.has(y) or dimension.has(y) or not is_zero(spread * slope**2 - 4 * square):
        raise _NoClosedForm
    return _Radial(merged(substituted(square, {y: start})), lowest_terms(1 - dimension / 2), kappa, found.converges)


def _root(factor: Expr) -> Expr:
    """1/√factor, up to its sign."""
    if isinstance(factor, sympy.exp):
        return exp(-factor.exp / 2)
    base, count = factor.args if factor.is_Pow else (factor, S.One)
    return power(base, -count / 2)


def _of_problem(problem: Problem, t: Expr, conditioned: bool) -> Expr:
    route = _route(problem)
    if (form := route.sde.normal_form) and type(form.family) is Brownian:
        route = route._replace(barrier=_barrier(route))
        levels = [form.state(x) for x in (route.threshold, route.barrier) if x is not None]
        if not any(
            level == 0 or level.has(S.Infinity, S.NegativeInfinity, S.ComplexInfinity, S.NaN) for level in levels
        ):
            return _brownian(route, form, t, conditioned)
    radial = _radial(route)
    if _barrier(route, radial.is_near) is not None:
        raise _NoClosedForm
    return radial.density(t, conditioned)


def density(law: Law, t: Expr) -> Expr:
    """The density of T at t. Its integral is the probability of arrival, which is 1 for a law that is conditioned."""
    if t.is_Symbol and not t.is_positive:
        return density(law, time := sympy.Dummy(positive=True)).xreplace({time: t})
    problems = law.in_states().problems
    try:
        return sympy.Add(*(_of_problem(each, t, law.conditioned and len(problems) == 1) for each in problems))
    except _NoClosedForm:
        raise ParameterError(
            "no closed form is known for the density of this passage; "
            "laguerre().expr(t) gives an approximant as a formula, and distribution().pdf(t) its values"
        ) from None
