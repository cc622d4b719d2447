"""`T.verify`: each route to the same numbers, and a claim against them."""

import math
from collections.abc import Iterator

import sympy
from sympy import Expr

from ..._base.errors import AccuracyError, ParameterError
from ..._base.inputs import MAX_ORDER, Number, Seed, generator, refuse, to_exact, whole
from ..._base.numbers import to_float
from ..._base.precision import working
from ..._diffusion.families import family_of
from ..._formulas import forms
from ..._formulas.functions.evaluate import evaluate
from ..._formulas.of_any_sde import OfSde
from ..._laws.inversion.exact import Distribution
from ..._laws.paths import TooLong, simulate, simulation_gaps
from ..._solutions.back_ends import back_end
from ..specification.access import certified, law_of, numeric_case, unconditioned, varies
from ..specification.spec import PassageSpec
from . import by_quadrature
from .by_simulation import by_paths
from .verdicts import PATHS, SECONDS, STANDARD_ERRORS, Row, Verification

MAX_VERIFIED_DIGITS = 300
_POINTS = 5  # sets of random values at which a claim in symbols is checked


def _compared(quantity: str, route: str, value: Number, truth: Expr, digits: int, note: str = "") -> Row:
    """A row of the table: how many of the digits a route's value shares with the truth."""
    value = sympy.S(value)
    if value == truth or not (value.is_number and value.is_finite and truth.is_finite and truth != 0):
        shared = digits * (value == truth)
    else:
        gap = abs((value - truth) / truth).evalf(5)
        shared = digits if gap.is_zero else max(0, min(digits, int(-sympy.log(gap, 10).evalf(5))))
    return Row(quantity, route, str(value.evalf(min(digits, 20))), shared, shared >= digits, note)


def _by_integrals(passage: PassageSpec, digits: int) -> list[Expr]:
    """The probability, and the mean and the variance given arrival, by quadrature of the scale and speed integrals."""
    law = law_of(passage).in_states()
    kind = "exit" if law.problems[1:] else "certain" if law.happens else "lost"
    with working():
        found = by_quadrature.moments(law.problems[0], kind, 2, digits)
    chance, first, second = (sympy.Float._new(value._mpf_, 5 * digits + 90) for value in found)
    return [chance, first / chance, second / chance - (first / chance) ** 2]


def _by_simulation(given: PassageSpec, names: list[str], truths: list[Expr], seed: Seed) -> Iterator[Row]:
    """Rows for the mean and the variance of simulated paths, judged by their standard errors."""
    try:
        times = simulate(given._law, PATHS, None, seed, "bridge", None, None, None, SECONDS).times
    except TooLong:
        yield from (Row(name, "simulation", "", None, None, "paths would take too long") for name in names)
        return
    gaps = simulation_gaps(times, [float(value) for value in certified(given, 5).cumulants(4)])
    for name, truth, (value, gap) in zip(names, truths, gaps, strict=True):
        row = _compared(name, "simulation", value, truth, 6)
        note = "too skewed to judge" if gap is None else f"{gap:+.1f} standard errors, {PATHS:,} paths"
        yield row._replace(agrees=None if gap is None else abs(gap) < STANDARD_ERRORS, note=note)


def _by_floats(plain: PassageSpec, given: PassageSpec, names: list[str], truths: list[Expr], digits: int) -> list[Row]:
    """Rows for the probability, the mean and the variance of the float law."""
    try:
        law = Distribution(given._law)
        values = [Distribution(plain._law).cdf(math.inf), *([law.mean(), law.var()] if given._law.has_moments else [])]
    except AccuracyError as error:
        return [Row(name, "float law", "", None, None, str(error)) for name in names]
    return [_compared(name, "float law", x, y, digits) for name, x, y in zip(names, values, truths, strict=False)]


def _all_routes(passage: PassageSpec, digits: int, seed: Seed) -> Iterator[Row]:
    """The rows of every route that applies to a passage without symbols, grouped by quantity."""
    plain, given = unconditioned(passage), passage.conditional()
    names = ["probability", *(name + " given arrival" * given.conditioned for name in ("mean", "variance"))]
    balls = [certified(plain, digits + 5).probability(), *certified(given, digits + 5).cumulants(2)[1:]]
    truths = [sympy.S(ball) for ball in balls]
    formulas = [forms.probability(plain._law), *(forms.cumulant(given._law, k) for k in (1, 2))]
    rows = [
        _compared(name, "ball series", truth, truth, digits, "proven")
        for name, truth in zip(names, truths, strict=True)
    ]
    for name, form, truth in zip(names, formulas, truths, strict=True):
        if not form.has(OfSde):  # That would be the same balls again.
            rows.append(_compared(name, "closed form", evaluate(form, digits), truth, digits))
    if not (back_end(given._law.problems[0]).is_quick or passage._law.immediate):  # Floats would be those balls.
        rows += _by_floats(plain, given, names, truths, min(digits, 9))
    if truths[2].is_finite and not passage._law.immediate:
        route = "scale and speed integrals"
        try:
            values = _by_integrals(passage, digits)
            rows += [_compared(name, route, x, y, digits) for name, x, y in zip(names, values, truths, strict=True)]
        except AccuracyError as error:
            rows += [Row(name, route, "", None, None, str(error)) for name in names]
        rows += _by_simulation(given, names[1:], truths[1:], seed)
    return (row for name in names[bool(plain._law.happens) :] for row in rows if row.quantity == name)


def _instances(passage: PassageSpec, seed: Seed) -> Iterator[tuple[dict[str, Expr], PassageSpec]]:
    """Random values for the symbols, at which the passage is valid, has moments, and is of moderate size."""
    rng, symbols = generator(seed), sorted(passage._symbols, key=str)
    known = [
        abs(to_float(value)) for value in passage.parameters.values() if value.is_number and value.is_finite and value
    ]
    for attempt in range(4_000):
        # Values near 1 come first; then the sizes of the numbers given, and their reciprocals.
        sizes = [1.0] + (known + [1 / size for size in known]) * (attempt % 4 > 0)
        values = {}
        for symbol in symbols:
            size = rng.choice(sizes) * math.exp(rng.uniform(-1.5, 1)) * (-1 if symbol.is_negative else 1)
            values[symbol] = sympy.Integer(math.ceil(size)) if symbol.is_integer else sympy.Rational(f"{size:.3g}")
        try:
            numbers = {name: value.xreplace(values) for name, value in passage.parameters.items()}
            instance = passage.replace(**numbers)
        except ParameterError:
            continue
        problem = instance._law.problems[0]
        moderate = all(
            abs(to_float(value)) < (100 if attempt < 500 else 1e4)
            for value in ((family_of(problem).shape, *problem.levels) if instance._law.restated else numbers.values())
            if value.is_finite
        )
        if (
            instance.direction == passage.direction
            and moderate
            and instance._law.has_moments
            and not instance._law.immediate
        ):
            yield {symbol.name: value for symbol, value in values.items()}, instance
    raise AccuracyError("no valid values were found for the symbols; give some with replace(...)")


def _claim(passage: PassageSpec, digits: int, claim: Expr, kind: str, order: int, seed: Seed) -> Iterator[Row]:
    """A row for each set of values at which the claim is set against the proven moment or cumulant."""
    if isinstance(claim, (str, bytes)) or not (isinstance(claim, Expr) or hasattr(claim, "__float__")):
        raise refuse("claim", claim, "a SymPy expression or a number")
    claim = to_exact(claim)
    if unknown := {x.name for x in claim.free_symbols} - {x.name for x in passage._symbols}:
        raise ParameterError(f"the claim has symbols that the passage has not: {', '.join(sorted(unknown))}")
    instances = _instances(passage, seed) if passage._symbols else iter([({}, passage)])
    for _, (values, instance) in zip(range(_POINTS), instances, strict=False):
        truth = sympy.S(getattr(certified(instance, digits + 5), kind)(order))
        value = evaluate(claim.subs({x: values[x.name] for x in claim.free_symbols}), digits)
        where = "".join(f"{name} = {to_float(number):g}, " for name, number in values.items())
        yield _compared(
            f"{kind} {order}", "claim", value, truth, digits, f"{where}truth {truth.evalf(min(digits, 20))}"
        )


def verify(
    passage: PassageSpec, digits: int, claim: Number | None, moment: int | None, cumulant: int | None, seed: Seed
) -> Verification:
    """The table of `Passage.verify`, which says what the arguments are."""
    digits = whole("digits", digits, 1, MAX_VERIFIED_DIGITS)
    orders = {kind: order for kind, order in (("moment", moment), ("cumulant", cumulant)) if order is not None}
    if len(orders) != (claim is not None):
        raise ParameterError("a claim goes with exactly one of moment=k and cumulant=k, which says what it claims")
    if varies(passage) and claim is None:
        numeric_case(passage, "verify() with a schedule or a random start")
        return Verification(tuple(by_paths(passage, seed)))
    for kind, order in orders.items():
        law_of(passage)  # It refuses a schedule, which has no proven values.
        return Verification(tuple(_claim(passage, digits, claim, kind, whole(kind, order, 1, MAX_ORDER), seed)))
    if not passage._symbols:
        return Verification(tuple(_all_routes(passage, digits, seed)))
    values, instance = next(_instances(passage, seed))
    where = ", ".join(f"{name} = {to_float(number):g}" for name, number in values.items())
    first, *rest = _all_routes(instance, digits, seed)
    return Verification((first._replace(note=f"proven, at {where}"), *rest))
