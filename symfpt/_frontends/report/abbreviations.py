"""Short names, such as ρ, v and z, for the recurring parts of a formula in SymPy's own sums and integrals.

Such a formula no longer knows its model, so the model is guessed from the names of its symbols. A named model belongs
to a *family* of generators with hypergeometric solutions. Its *normal form* is the change of variable that takes it
there: z = v·state(x), with a constant *scale* v. The family has at most one parameter, its *shape*, such as ρ;
`shape_symbol` is its name, or empty. Two of the model's parameters are written in terms of the shape and the scale, and
that is kept if it makes the formula shorter. A wrong guess costs nothing, since each rewriting is an identity.

`symbols` has the formula's free symbols by name. `dynamics` is a named model, with its `parameters`, its `normal_form`
and its `coefficients`, the drift and the noise. Its harvest is q·E, a catchability times an effort.

A *level* is here a start, a threshold or another boundary. The paper is Catanzaro and Di Nardo's.
"""

import itertools
from collections.abc import Iterator

import sympy
from sympy import Expr, Symbol
from sympy.core.relational import Relational

from ..._formulas.paper.lambda_and_m import Array
from ..._io.typesetting.groups import solved_for
from ..._io.typesetting.printer import is_variable
from ..._objects.models.base import MODELS, ModelDynamics

_LONG = sympy.Sum, sympy.Integral, sympy.hyper

#: An expression, and what each of its new symbols stands for.
Abbreviated = tuple[Expr, dict[Expr, Expr]]


def _candidates(symbols: dict[str, Expr]) -> Iterator[ModelDynamics]:
    """The named models whose parameters are all among these symbols: with their harvest, with q = 1, or with none."""
    for kind, harvest in itertools.product(MODELS.values(), ({}, {"q": 1}, {"q": 0, "E": 0})):
        names = kind.symbolic().parameters.keys()
        # An `elementary` form has closed forms without special functions.
        has_special_functions = not ModelDynamics(kind.symbolic()).normal_form.elementary
        fits_the_symbols = harvest.keys() <= names and names - harvest.keys() <= symbols.keys()
        if has_special_functions and fits_the_symbols:
            yield ModelDynamics(kind(**{name: harvest.get(name, symbols.get(name)) for name in names}))


def _solved(value: Expr, name: Expr, options: list[Expr]) -> dict[Expr, Expr]:
    """Solve name = value for the first of the `options` in which, or in whose reciprocal, the value is linear."""
    for symbol in options:
        if (solution := solved_for(value, name, symbol)) is not None:
            return {symbol: solution}
    return {}


def _simplest(condition: Relational) -> Relational:
    """A comparison without the positive factors that its sides share."""
    factors = sympy.Mul.make_args(sympy.factor_terms(sympy.expand_mul(condition.lhs - condition.rhs)))
    gap = sympy.Mul(*(factor for factor in factors if not factor.is_positive))
    return min(condition.simplify(), condition.func(gap, 0).simplify(), key=sympy.count_ops)


def _tidied(expr: Expr) -> Expr:
    """The expression with each rational part expanded, where that is shorter."""

    def is_rational(part: Expr) -> bool:
        return bool(part.is_Add or part.is_Mul) and not part.atoms(sympy.Function, *_LONG)

    expr = expr.replace(is_rational, lambda part: min(part, sympy.expand(part), key=sympy.count_ops))
    return expr.xreplace({each: _simplest(each) for each in expr.atoms(Relational)})


def _states_of_levels(expr: Expr, dynamics: ModelDynamics) -> dict[Expr, Expr]:
    """For each level whose state occurs in the formula, and is more than x or 1/x: a symbol such as z₀, and that state.

    The levels are the symbols that are no parameters of the model. The start comes first.
    """
    levels = sorted(expr.free_symbols - set(dynamics.parameters.values()), key=lambda x: (x.name[0] != "x", x.name))
    states: dict[Expr, Expr] = {}
    for level in levels:
        state = dynamics.normal_form.state(level)
        if state in (level, 1 / level) or not expr.has(state):
            continue
        if level.name in ("x0", "x_0"):
            index = "0"
        elif level.name.isalpha():
            index = level.name
        else:
            index = str(len(states) + 1)
        states[Symbol(f"z_{index}", real=True)] = state
    return states


def _in_shape_and_scale(expr: Expr, dynamics: ModelDynamics, symbols: dict[str, Expr]) -> Abbreviated:
    """The expression in the shape of this model's family, and in its scaled states z or else its scale v."""
    family, scale, *_ = dynamics.normal_form
    replaceable = [x for x in reversed(dynamics.parameters.values()) if x.is_Symbol and x.name != "sigma"]
    v = Symbol("v", positive=True)
    known = {}
    if states := _states_of_levels(expr, dynamics):
        # The family's integrals are written in z times its `integration_unit`.
        unit = 1 if expr.has(sympy.EulerGamma, sympy.gamma) else family.integration_unit
        known = {name: unit * scale * state for name, state in states.items()}
        expr = expr.xreplace({state: name / (unit * scale) for name, state in states.items()})
    elif family.shape_symbol:
        outside_the_shape = [x for x in replaceable if not family.shape.has(x)]
        if in_v := _solved(scale, v, outside_the_shape or replaceable):
            known[v] = scale
            expr = expr.xreplace(in_v)
            family = type(family)(family.shape.xreplace(in_v))
    if family.shape_symbol:
        if expr.has(Array):  # The paper's coefficients Λ and M are functions of u = −ρ/2.
            name, value = Symbol("u", real=True), -family.shape / 2
        else:
            name, value = Symbol(family.shape_symbol, real=True), family.shape
        in_shape = _solved(value, name, [x for x in replaceable if x.name != "q"] + [v])
        expr = _tidied(expr.xreplace(in_shape))
        known = {name: value.xreplace(known)} | known
    known = {name: value for name, value in known.items() if expr.has(name)}
    clashes = any(name.name in symbols for name in known)
    return expr, {} if clashes else known


def _in_equilibrium(expr: Expr, dynamics: ModelDynamics, symbols: dict[str, Expr]) -> Abbreviated:
    """The expression with a symbol for the level where the drift vanishes."""
    name = Symbol("x_*", real=True)
    if name.name in symbols:
        return expr, {}
    parameters = set(dynamics.parameters.values())
    for part in sorted(expr.atoms(sympy.Mul), key=sympy.default_sort_key):
        if not (part.free_symbols <= parameters and sympy.count_ops(part) > 2):
            continue
        for value in (part, -part):
            drift = dynamics.coefficients(value)[0]
            if sympy.expand(drift) == 0:
                return expr.xreplace({value: name, -value: -name}), {name: value}
    return expr, {}


def _in_gamma_shape(expr: Expr, symbols: dict[str, Expr]) -> Abbreviated:
    """The expression with ρ for the first argument of its incomplete gamma functions, if they share one with a sum."""
    shapes = {node.args[0] for node in expr.atoms(sympy.lowergamma, sympy.uppergamma)}
    if len(shapes) != 1 or "rho" in symbols:
        return expr, {}
    (shape,) = shapes
    if not (shape.has(sympy.Add) and shape.free_symbols):
        return expr, {}
    rho = Symbol("rho", real=True)
    expanded = sympy.expand(shape)
    shorter = {}
    for part in expr.atoms(sympy.Add, sympy.Mul):
        if part.free_symbols != shape.free_symbols:
            continue
        for sign in (1, -1):  # Is the part ±ρ plus a rational?
            rest = sympy.expand(part - sign * expanded)
            if rest.is_Rational:
                shorter[part] = sign * rho + rest
                break
    return expr.xreplace(shorter), {rho: expanded}


def abbreviated(expr: Expr) -> Abbreviated:
    """The shortest equal expression that is found, and what its new symbols stand for."""
    symbols = {symbol.name: symbol for symbol in expr.free_symbols}
    has_namesakes = len(symbols) < len(expr.free_symbols)
    if has_namesakes or len(symbols) < 2:
        return expr, {}
    shorten = _in_shape_and_scale if expr.has(*_LONG) else _in_equilibrium
    integrands = sympy.Tuple(*(integral.function for integral in expr.atoms(sympy.Integral)))
    # A model with a further parameter, as the logistic one with a quota, has other groups than the named one.
    # `is_variable` knows dummies, and the usual names of a state, a time or a level.
    needed = {symbol for symbol in integrands.free_symbols if not is_variable(symbol)}
    models = (dynamics for dynamics in _candidates(symbols) if needed <= set(dynamics.parameters.values()))
    attempts = (shorten(expr, dynamics, symbols) for dynamics in models)
    options = [(short, known) for short, known in attempts if known]
    if not options:
        options = [_in_gamma_shape(expr, symbols)]
    return min([(expr, {}), *options], key=lambda option: sympy.count_ops(option[0]) + len(option[1]))
