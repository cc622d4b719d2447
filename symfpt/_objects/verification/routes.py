"""`T.verify`: the probability, the mean and the variance of a passage time T by each route, or a user's claim.

A *route* is one way to compute them. The *truth* is the proven value from the series in balls; the other routes are
the closed form, the float law, quadrature of the scale and speed integrals, and simulation. The mean and the variance
are those given arrival, T < ∞. A passage with symbols is checked at an *instance*: random values for its symbols.

A *ball* is an interval that is proven to hold a value, and the *float law* is the distribution of T in floats. A
*schedule* is a parameter or a boundary that changes in time. The passage's `_engine` is a `VaryingEngine` with a
schedule or a random start, and otherwise a `ConstantEngine`. Its `_law` then states it for the solvers, as one
*problem* for each threshold. That law `happens` if T < ∞ surely, before any condition, and is `immediate` if T = 0.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from itertools import islice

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
from ..._solutions.back_ends import back_end
from ..specification.access import certified, law_of, unconditioned
from ..specification.engines import ConstantEngine, Engine, VaryingEngine
from ..specification.spec import PassageSpec
from . import by_quadrature
from .by_quadrature import Fate
from .by_simulation import cdf_by_paths, moments_by_paths
from .verdicts import SHOWN_DIGITS, Row, Verification, compared, not_run

MAX_VERIFIED_DIGITS = 300
#: The truth has so many digits more than are compared.
_GUARD_DIGITS = 5
#: The most digits that are asked of the float law.
_FLOAT_DIGITS = 9

#: The proven probability, mean and variance, in this order, by the names that the table gives them.
Truths = dict[str, Expr]


def _rows(route: str, values: Iterable[Number], truths: Truths, digits: int, note: str = "") -> list[Row]:
    """A row for each of a route's values, which are in the order of the truths and may stop early."""
    pairs = zip(truths.items(), values, strict=False)
    return [compared(name, route, value, truth, digits, note) for (name, truth), value in pairs]


def _by_closed_forms(plain: PassageSpec, given: PassageSpec, truths: Truths, digits: int) -> Iterator[Row]:
    """Rows for the formulas. `plain` is the passage without a condition, and `given` is the same given arrival."""
    formulas = [forms.probability(plain._law), forms.cumulant(given._law, 1), forms.cumulant(given._law, 2)]
    for (name, truth), formula in zip(truths.items(), formulas, strict=True):
        if not formula.has(OfSde):  # It only names the quantity, and is evaluated by the same balls as the truth.
            yield compared(name, "closed form", evaluate(formula, digits), truth, digits)


def _by_floats(plain: PassageSpec, given: PassageSpec, truths: Truths, digits: int) -> list[Row]:
    """Rows for the float law, with the arguments of `_by_closed_forms`."""
    try:
        given_arrival = Distribution(given._law)
        values = [Distribution(plain._law).cdf(math.inf)]
        if given._law.has_moments:
            values += [given_arrival.mean(), given_arrival.var()]
    except AccuracyError as error:
        return [not_run(name, "float law", str(error)) for name in truths]
    return _rows("float law", values, truths, min(digits, _FLOAT_DIGITS))


def _by_integrals(passage: PassageSpec, truths: Truths, digits: int) -> list[Row]:
    """Rows for quadrature of the scale and speed integrals."""
    route = "scale and speed integrals"
    try:
        # The law in the user's own drift and noise. `behind` is the fate of a path that goes away from the threshold.
        law = passage._law.in_states()
        behind = Fate.RETURNS if law.happens else Fate.LOSES
        if len(law.problems) > 1:
            behind = Fate.EXIT
        with working():
            found = by_quadrature.moments(law.problems[0], behind, 2, digits)
        bits = 5 * digits + 90  # more than the quadrature has
        probability, first, second = (sympy.Float._new(value._mpf_, bits) for value in found)
        mean = first / probability
        return _rows(route, [probability, mean, second / probability - mean**2], truths, digits)
    except AccuracyError as error:
        return [not_run(name, route, str(error)) for name in truths]


def _all_routes(passage: PassageSpec, digits: int, seed: Seed) -> list[Row]:
    """The rows of every route that applies to a constant passage without symbols, grouped by quantity."""
    # Whether the start is an end of the domain that absorbs, or at which the equation is singular.
    from_end = passage._law.problems[0].from_end  # Arrival is then sure, or else it is given.
    plain = passage if from_end else unconditioned(passage)
    given = passage.conditional()
    probability = certified(plain, digits + _GUARD_DIGITS).probability()
    _, mean, variance = map(sympy.S, certified(given, digits + _GUARD_DIGITS).cumulants(2))
    suffix = " given arrival" if given.conditioned else ""
    moments = {f"mean{suffix}": mean, f"variance{suffix}": variance}
    truths = {"probability": sympy.S(probability), **moments}

    rows = _rows("ball series", truths.values(), truths, digits, "proven")
    rows += _by_closed_forms(plain, given, truths, digits)
    if not passage._law.immediate:
        # The back end is the solver in balls.
        if not back_end(given._law.problems[0]).is_quick:  # If it is, the float law takes its moments from those balls.
            rows += _by_floats(plain, given, truths, digits)
        if passage._law.pauses:  # T is the integral of a rate that is 0 at some states.
            for route in ("scale and speed integrals", "simulation"):
                rows += [not_run(name, route, "the rate is 0 in places") for name in truths]
        elif variance.is_finite:
            rows += _by_integrals(passage, truths, digits)
            rows += moments_by_paths(given, moments, seed)

    shown = moments if plain._law.happens or from_end else truths
    return [row for name in shown for row in rows if row.quantity == name]


#: Random draws of the symbols before the search for an instance gives up.
_ATTEMPTS = 4_000
#: An instance is quick to check if its numbers are below this size.
_MODERATE_SIZE = 100
#: After so many draws, that size is relaxed to the next one.
_STRICT_ATTEMPTS = 500
_RELAXED_SIZE = 1e4


def _largest_number(instance: PassageSpec) -> float:
    """The size of the largest finite number that the solver gets.

    A law that has `build_in_states` is stated in a *family*, a standard diffusion to which the model reduces. The
    numbers are then its parameter, the `shape`, and the start and the boundaries in its variable, the `levels`.
    """
    problem = instance._law.problems[0]
    numbers = (
        (family_of(problem).shape, *problem.levels) if instance._law.build_in_states else instance.parameters.values()
    )
    return max((abs(to_float(value)) for value in numbers if value.is_finite), default=0)


def _instances(passage: PassageSpec, seed: Seed) -> Iterator[tuple[dict[str, Expr], PassageSpec]]:
    """Random values for the symbols, each with its passage, which is valid, has moments, and is of moderate size."""
    random = generator(seed)
    symbols = sorted(passage._engine.symbols, key=str)
    numbers = [value for value in passage.parameters.values() if value.is_number and value.is_finite and value]
    given_sizes = [abs(to_float(value)) for value in numbers]
    all_sizes = [1.0, *given_sizes, *(1 / size for size in given_sizes)]

    for attempt in range(_ATTEMPTS):
        # Values near 1 come first; then the sizes of the numbers given, and their reciprocals.
        sizes = all_sizes if attempt % 4 else [1.0]
        values = {}
        for symbol in symbols:
            size = random.choice(sizes) * math.exp(random.uniform(-1.5, 1))
            draw = -size if symbol.is_negative else size
            values[symbol] = sympy.Integer(math.ceil(draw)) if symbol.is_integer else sympy.Rational(f"{draw:.3g}")
        try:
            instance = passage.replace(**{name: value.xreplace(values) for name, value in passage.parameters.items()})
        except ParameterError:
            continue

        limit = _MODERATE_SIZE if attempt < _STRICT_ATTEMPTS else _RELAXED_SIZE
        is_suitable = instance.direction == passage.direction and _largest_number(instance) < limit
        if is_suitable and instance._law.has_moments and not instance._law.immediate:
            yield {symbol.name: value for symbol, value in values.items()}, instance
    raise AccuracyError("no valid values were found for the symbols; give some with replace(...)")


def _settings(values: dict[str, Expr]) -> list[str]:
    return [f"{name} = {to_float(number):g}" for name, number in values.items()]


#: The instances at which a claim in symbols is checked.
_CLAIM_POINTS = 5


def _claim_rows(passage: PassageSpec, digits: int, claim: Expr, kind: str, order: int, seed: Seed) -> Iterator[Row]:
    """A row for each instance at which the claim is set against the truth. `kind` is "moment" or "cumulant"."""
    is_numeric = hasattr(claim, "__float__") and not isinstance(claim, (str, bytes))
    if not (isinstance(claim, Expr) or is_numeric):
        raise refuse("claim", claim, "a SymPy expression or a number")
    claim = to_exact(claim)
    symbols = passage._engine.symbols
    if unknown := {each.name for each in claim.free_symbols} - {each.name for each in symbols}:
        raise ParameterError(f"the claim has symbols that the passage has not: {', '.join(sorted(unknown))}")

    instances = _instances(passage, seed) if symbols else iter([({}, passage)])
    for values, instance in islice(instances, _CLAIM_POINTS):
        proven = getattr(certified(instance, digits + _GUARD_DIGITS), kind)
        truth = sympy.S(proven(order))
        claimed = evaluate(claim.subs({each: values[each.name] for each in claim.free_symbols}), digits)
        note = ", ".join([*_settings(values), f"truth {truth.evalf(min(digits, SHOWN_DIGITS))}"])
        yield compared(f"{kind} {order}", "claim", claimed, truth, digits, note)


def _constant_rows(passage: PassageSpec, digits: int, seed: Seed) -> list[Row]:
    """All routes for a constant passage; at one instance, if it has symbols."""
    if not passage._engine.symbols:
        return _all_routes(passage, digits, seed)
    values, instance = next(_instances(passage, seed))
    first, *rest = _all_routes(instance, digits, seed)
    return [first._replace(note=f"proven, at {', '.join(_settings(values))}"), *rest]


def _varying_rows(passage: PassageSpec, digits: int, seed: Seed) -> list[Row]:
    """With a schedule or a random start there are two routes, the float law and paths; neither has many digits."""
    return list(cdf_by_paths(passage, seed))


#: The routes that each kind of passage has.
_ROUTES: dict[type[Engine], Callable[[PassageSpec, int, Seed], list[Row]]] = {
    ConstantEngine: _constant_rows,
    VaryingEngine: _varying_rows,
}


def verify(
    passage: PassageSpec, digits: int, claim: Number | None, moment: int | None, cumulant: int | None, seed: Seed
) -> Verification:
    """The table of `Passage.verify`, which says what the arguments are."""
    digits = whole("digits", digits, 1, MAX_VERIFIED_DIGITS)
    orders = {kind: order for kind, order in (("moment", moment), ("cumulant", cumulant)) if order is not None}
    expected = 0 if claim is None else 1
    if len(orders) != expected:
        raise ParameterError("a claim goes with exactly one of moment=k and cumulant=k, which says what it claims")
    if claim is None:
        routes = _ROUTES[type(passage._engine)]
        return Verification(tuple(routes(passage, digits, seed)))

    law_of(passage)  # It refuses a schedule, which has no proven values.
    kind, order = orders.popitem()
    order = whole(kind, order, 1, MAX_ORDER)
    return Verification(tuple(_claim_rows(passage, digits, claim, kind, order, seed)))
