"""The densities of passage times T that are known in closed form. docs/handbook.md lists them.

In Lamperti's variable v the noise is 1. If the drift is then a constant, the passage is one of Brownian motion: its
density is the inverse Gaussian, or a theta series if there is a barrier behind the start.

If the drift is (δ − 1)/(2v) + κ·v, with v = 0 at the threshold, the process is a *radial* Ornstein–Uhlenbeck process.
Then exp(−κt)·v is a Bessel process of dimension δ on the clock A = (1 − exp(−2κt))/(2κ), and v²/(2A(T)) has the gamma
law of shape ν = 1 − δ/2. That covers the CEV and the branching processes, and with δ = 1 the Ornstein–Uhlenbeck process
to its mean. A density is `conditioned` if it is that of T given that T is finite.

A *barrier* is a second boundary, *behind* the start: on its side away from the threshold. An SDE's `spread` is noise²,
and its `weight` the rate at which time is counted. Its `normal_form`, if it has one, makes it a standard diffusion, its
`family`, in the *level* z = scale·state(x) and the time rate·t. There the variance is 2 per unit of time: `Brownian`
has a constant drift, its `shape`, in log z, and `Hermite` the drift −z.
"""

from collections.abc import Callable
from typing import NamedTuple

import sympy
from sympy import Expr, S, exp, pi, sqrt
from sympy.logic.boolalg import Boolean

from .._base.errors import ParameterError
from .._base.numbers import with_proven_digits
from .._diffusion.ends.symbolic_ends import feller_classes
from .._diffusion.families import Brownian, Hermite
from .._diffusion.law import Law
from .._diffusion.normal_form import NormalForm
from .._diffusion.problem import Problem
from .._diffusion.sde import Sde, sde_in
from .._expressions.building import build_node, exponential, power, substituted
from .._expressions.conditions import all_of, conditions, has_sign
from .._expressions.fractions import factored
from .._expressions.identities import derivative, is_zero, lowest_terms
from .._expressions.kinks import KINKED
from .._expressions.variables import X
from .functions.kummer_weber import TricomiU
from .functions.theta import theta_series
from .integrals.scale_speed import merged
from .integrals.sde_densities import definite, point_between
from .integrals.sde_integrals import states_of


class _Passage(NamedTuple):
    """A passage in the states of its diffusion, where an end is the end itself."""

    sde: Sde
    up: bool
    start: Expr
    threshold: Expr
    barrier: Expr | None
    reflects: bool


class _NoClosedForm(Exception):
    """The density of this passage is not among those that are known."""


def _in_states(problem: Problem) -> _Passage:
    start, threshold, *behind = states_of(problem)
    barrier = behind[0] if behind else None
    return _Passage(sde_in(problem), problem.up, start, threshold, barrier, problem.reflects)


def _barrier(passage: _Passage, given: Boolean = S.true) -> Expr | None:
    """The level behind the start, unless no path meets one where the symbols satisfy a `given` condition."""
    sde = passage.sde
    upper = not passage.up
    if sde.symbols and passage.barrier in (None, sde.end(upper)):
        # Feller's classes that the end may have, each with its condition; "open" stands for one that is not known.
        classes = feller_classes(sde.formulas, upper)
        if all(all_of(classes.get(name, S.false), given) == S.false for name in ("regular", "exit", "open")):
            return None
        if passage.barrier is None:
            raise _NoClosedForm
    return passage.barrier


def _by_sign(value: Expr, formula: Callable[[int], Expr]) -> Expr:
    """A formula for each sign that the symbols allow a value."""
    *cases, (last, _) = conditions(lambda sign_of: formula(sign_of(value))).items()
    return sympy.Piecewise(*cases, (last, True))


def _brownian(passage: _Passage, form: NormalForm, t: Expr, *, conditioned: bool) -> Expr:
    """The inverse Gaussian density; with a barrier, the theta series, tilted by Girsanov's factor."""
    rises = passage.up == form.increasing  # in the level of the normal form
    variance = 2 * form.rate
    tilt = lowest_terms(
        (1 if rises else -1) * form.family.shape / 2
    )  # the drift towards the threshold, over the variance

    def distance(x: Expr) -> Expr:
        """From a state to the threshold, in the logarithm of the level."""
        here, there = form.state(x), form.state(passage.threshold)
        return _log_ratio(there, here) if rises else _log_ratio(here, there)

    gap = distance(passage.start)
    if passage.barrier is None:
        drift = variance * (build_node(sympy.Abs, tilt) if conditioned else tilt)
        return gap / sqrt(2 * pi * variance * t**3) * exp(-((gap - drift * t) ** 2) / (2 * variance * t))
    width = distance(passage.barrier)
    if passage.reflects:
        if tilt != 0:  # The eigenvalues then solve a transcendental equation.
            raise _NoClosedForm
        # By reflection, it is the time to leave a band of twice the width on either side.
        # theta_series(1, a, L, t, c) is eᶜ times the density of leaving a band of width L by the side at a distance a.
        return variance * sum(theta_series(1, a, 2 * width, variance * t, 0) for a in (gap, 2 * width - gap))

    def tilted(by: Expr) -> Expr:
        girsanov_exponent = by * gap - by**2 * variance * t / 2
        return variance * theta_series(1, gap, width, variance * t, girsanov_exponent)

    def given_arrival(side: int) -> Expr:
        """The drift may be taken to point at the threshold, since the law is even in it."""
        if not side:
            return tilted(S.Zero) * width / (width - gap)
        whole, part = (1 - exponential(-2 * side * tilt * each) for each in (width, width - gap))
        return tilted(side * tilt) * whole / part  # The probability of arrival is part/whole.

    return _by_sign(tilt, given_arrival) if conditioned else tilted(tilt)


def _log_ratio(top: Expr, bottom: Expr) -> Expr:
    """log(top/bottom) for two positive levels, with their exponentials undone."""
    exponents = []
    others = []
    for way, level in ((1, top), (-1, bottom)):
        for factor in sympy.Mul.make_args(level):
            if isinstance(factor, sympy.exp) or factor is S.Exp1:
                exponents.append(way * factor.as_base_exp()[1])
            else:
                others.append(factor**way)
    return sympy.Add(*exponents, with_proven_digits(sympy.log(sympy.Mul(*others))))


_MAX_DEGREE = 8  # of a polynomial that is written out


def _scaled_upper_gamma(a: Expr, z: Expr) -> Expr:
    """exp(z)·Γ(a, z): a polynomial for a whole a, and otherwise Tricomi's function (DLMF 8.5.3)."""
    if a.is_Integer and 0 < a <= _MAX_DEGREE:
        return sympy.Add(*(sympy.ff(a - 1, k) * z ** (a - 1 - k) for k in range(a)))
    return TricomiU.of(1 - a, 1 - a, z)


class _Radial(NamedTuple):
    """A passage of a radial Ornstein–Uhlenbeck process to 0."""

    #: v² at the start.
    square: Expr
    nu: Expr
    kappa: Expr
    #: The condition under which Lamperti's distance to the threshold is finite.
    is_near: Boolean = S.true

    def _for_sign_of_kappa(self, side: int, t: Expr, *, conditioned: bool) -> Expr:
        """With u = v²/(2A) the density is uᵛ·exp(−u)·(A′/A)/Γ(ν). It is put in exp(−2|κ|t), which cannot overflow."""
        square, nu, kappa, _ = self
        if not side:
            return power(square / (2 * t), nu) * exp(-square / (2 * t)) / (t * sympy.gamma(nu))
        rate = side * kappa
        q = exp(-2 * rate * t)
        # `merged` joins the powers of each base.
        size = merged(lowest_terms(rate * square))
        normaliser = sympy.gamma(nu)
        if side == -1:
            exponent = -2 * nu * rate * t - size * q / (1 - q)
        elif conditioned:  # The probability of arrival may underflow, so its exp(−size) is taken out.
            normaliser = _scaled_upper_gamma(nu, size)
            exponent = -2 * rate * t - size * q / (1 - q)
        else:
            exponent = -2 * rate * t - size / (1 - q)
        return merged(2 * rate * power(size, nu) / normaliser) * exp(exponent) / (1 - q) ** sympy.expand_mul(nu + 1)

    def density(self, t: Expr, *, conditioned: bool) -> Expr:
        """The density at t, which is 0 unless the threshold can be reached."""
        arrives = all_of(self.is_near, has_sign(self.nu, 1))
        if arrives == S.false:
            return S.Zero
        formula = _by_sign(self.kappa, lambda side: self._for_sign_of_kappa(side, t, conditioned=conditioned))
        return sympy.Piecewise((formula, arrives), (S.Zero, True))


def _radial(passage: _Passage) -> _Radial:
    """The equation in Lamperti's distance from the threshold, if it is that of a radial Ornstein–Uhlenbeck process."""
    sde = passage.sde
    form = sde.normal_form
    if form and type(form.family) is Hermite and is_zero(form.state(passage.threshold)):
        square = lowest_terms(form.scale**2 / (2 * form.rate)) * form.state(passage.start) ** 2
        return _Radial(square, S.Half, -form.rate)
    # Abs, Max, Piecewise and the like are not smooth.
    if sde.formulas.has(*KINKED):
        raise _NoClosedForm

    # The state is origin + way·y, with a y that is positive if it can be, so that SymPy takes the roots of its powers.
    way = -1 if sde.low.is_infinite and sde.high.is_finite else 1
    origin = sde.low if way == 1 else sde.high
    if origin.is_finite:
        y = sympy.Dummy(positive=True)
    else:
        origin = S.Zero
        y = sympy.Dummy(real=True)
    coefficients = sympy.Tuple(way * sde.drift / sde.weight, sde.spread / sde.weight)
    drift, spread = substituted(coefficients, {X: origin + way * y})
    low, high = (way * (x - origin) for x in (sde.low, sde.high))
    domain = (low, high) if way == 1 else (high, low)
    start, threshold = (way * (x - origin) for x in (passage.start, passage.threshold))

    factors = sympy.Mul.make_args(factored(spread, y, point_between(*domain)))
    inverse_noise = merged(sympy.Mul(*map(_inverse_root, factors)))
    first, last = (y, threshold) if passage.up == (way == 1) else (threshold, y)
    # This integral comes with the condition under which it `converges`, or is None if it has no closed form.
    distance = definite(inverse_noise, y, first, last, domain)
    if distance is None or distance.converges == S.false:
        raise _NoClosedForm

    # The process is radial if the generator takes v² to δ + 2κ·v², with constants δ and κ.
    square = sympy.factor_terms(distance.value) ** 2
    slope = derivative(square, y)
    image = drift * slope + spread * derivative(slope, y) / 2
    kappa = lowest_terms(derivative(image, y) / (2 * slope))
    dimension = lowest_terms(image - 2 * kappa * square)
    if kappa.has(y) or dimension.has(y) or not is_zero(spread * slope**2 - 4 * square):
        raise _NoClosedForm
    nu = lowest_terms(1 - dimension / 2)
    return _Radial(merged(substituted(square, {y: start})), nu, kappa, distance.converges)


def _inverse_root(factor: Expr) -> Expr:
    """1/√factor, up to its sign."""
    if isinstance(factor, sympy.exp):
        return exp(-factor.exp / 2)
    base, count = factor.args if factor.is_Pow else (factor, S.One)
    return power(base, -count / 2)


def _is_ordinary(level: Expr) -> bool:
    """Whether a level of geometric Brownian motion is neither of its ends, 0 and ∞."""
    return level != 0 and not level.has(S.Infinity, S.NegativeInfinity, S.ComplexInfinity, S.NaN)


def _of_problem(problem: Problem, t: Expr, *, conditioned: bool) -> Expr:
    """The density of arrival at one threshold."""
    passage = _in_states(problem)
    is_on_end = passage.start in (passage.sde.low, passage.sde.high)
    if is_on_end and not problem.reflects:
        raise _NoClosedForm
    form = passage.sde.normal_form
    if form and type(form.family) is Brownian:
        passage = passage._replace(barrier=_barrier(passage))
        if all(_is_ordinary(form.state(x)) for x in (passage.threshold, passage.barrier) if x is not None):
            return _brownian(passage, form, t, conditioned=conditioned)
    if is_on_end:
        raise _NoClosedForm
    radial = _radial(passage)
    if _barrier(passage, radial.is_near) is not None:
        raise _NoClosedForm
    return radial.density(t, conditioned=conditioned)


def density(law: Law, t: Expr) -> Expr:
    """The density of T at t. Its integral is the probability of arrival, which is 1 for a law that is conditioned."""
    if t.is_Symbol and not t.is_positive:
        time = sympy.Dummy(positive=True)
        return density(law, time).xreplace({time: t})
    # There is one problem for each threshold, here in the user's own states.
    problems = law.in_states().problems
    conditioned = law.conditioned and len(problems) == 1  # A band is surely left.
    try:
        return sympy.Add(*(_of_problem(each, t, conditioned=conditioned) for each in problems))
    except _NoClosedForm:
        raise ParameterError(
            "no closed form is known for the density of this passage; "
            "laguerre().expr(t) gives an approximant as a formula, and distribution().pdf(t) its values"
        ) from None
