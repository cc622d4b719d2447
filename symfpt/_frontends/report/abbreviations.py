"""ρ, v and z for formulas in SymPy's own sums and integrals, which have no place to keep them.

The symbols of a model are known by their names. Two of its parameters are written in terms of the shape and the scale,
and that is kept if it makes the formula shorter.
"""

import itertools
from collections.abc import Iterator

import sympy
from sympy import Expr, Symbol
from sympy.core.relational import Relational

from ..._formulas.paper.lambda_and_m import Array
from ..._objects.models.base import MODELS, ModelDynamics

_LONG = sympy.Sum, sympy.Integral, sympy.hyper


def _candidates(symbols: dict[str, Expr]) -> Iterator[ModelDynamics]:
    """The named models whose parameters are all among these symbols: with their harvest, with q = 1, or with none."""
    for kind, harvest in itertools.product(MODELS.values(), ({}, {"q": 1}, {"q": 0, "E": 0})):
        names = kind.symbolic().parameters.keys()
        if (
            not ModelDynamics(kind.symbolic()).normal_form.elementary
            and harvest.keys() <= names
            and names - harvest.keys() <= symbols.keys()
        ):
            yield ModelDynamics(kind(**{name: harvest.get(name, symbols.get(name)) for name in names}))


def _solved(value: Expr, name: Expr, options: list[Expr]) -> dict[Expr, Expr]:
    """Solve name = value for the first of the `options` in which, or in whose reciprocal, the value is linear."""
    for symbol in options:
        for power in (1, -1):
            if (slope := value.subs(symbol, symbol**power).diff(symbol)) != 0 and not slope.has(symbol):
                rest = value.subs(symbol, symbol**power).subs(symbol, 0)
                return {symbol: ((name - rest) / slope) ** power}
    return {}


def _tidied(expr: Expr) -> Expr:
    """The expression with each rational part expanded, where that is shorter."""

    def is_rational(part: Expr) -> bool:
        return bool(part.is_Add or part.is_Mul) and not part.atoms(sympy.Function, *_LONG)

    expr = expr.replace(is_rational, lambda part: min(part, sympy.expand(part), key=sympy.count_ops))
    return expr.xreplace({each: each.simplify() for each in expr.atoms(Relational)})


def _shortened(expr: Expr, dynamics: ModelDynamics, symbols: dict[str, Expr]) -> tuple[Expr, dict[Expr, Expr]]:
    """The expression in the shape and the scale of this model's family, and what the new symbols stand for."""
    family, scale, *_ = dynamics.normal_form
    own, known = [x for x in reversed(dynamics.parameters.values()) if x.is_Symbol and x.name != "sigma"], {}
    v, shape = Symbol("v", positive=True), Symbol(family.shape_symbol or "0", real=True)
    levels = sorted(expr.free_symbols - set(dynamics.parameters.values()), key=lambda x: (x.name[0] != "x", x.name))
    levels = [x for x in levels if (state := dynamics.normal_form.state(x)) not in (x, 1 / x) and expr.has(state)]
    if states := list(map(dynamics.normal_form.state, levels)):
        marks = ["0" if x.name in ("x0", "x_0") else x.name if x.name.isalpha() else i for i, x in enumerate(levels, 1)]
        names = [Symbol(f"z_{mark}", real=True) for mark in marks]
        unit = 1 if expr.has(sympy.EulerGamma, sympy.gamma) else family.densities().unit
        known = {name: unit * scale * state for name, state in zip(names, states, strict=True)}
        expr = expr.xreplace({state: name / (unit * scale) for name, state in zip(names, states, strict=True)})
    elif family.shape_symbol and (first := _solved(scale, v, [x for x in own if not family.shape.has(x)] or own)):
        known[v], expr, family = scale, expr.xreplace(first), type(family)(family.shape.xreplace(first))
    if family.shape_symbol:
        named, value = (Symbol("u", real=True), -family.shape / 2) if expr.has(Array) else (shape, family.shape)
        solved = _solved(value, named, [x for x in own if x.name != "q"] + [v])
        expr, known = _tidied(expr.xreplace(solved)), {named: value.xreplace(known)} | known
    known = {name: value for name, value in known.items() if expr.has(name)}
    return (expr, known) if not {name.name for name in known} & symbols.keys() else (expr, {})


def _at_rest(expr: Expr, dynamics: ModelDynamics, symbols: dict[str, Expr]) -> tuple[Expr, dict[Expr, Expr]]:
    """The expression with a symbol for the level where the drift vanishes, and what that stands for."""
    own, name = set(dynamics.parameters.values()), Symbol("x_*", real=True)
    for part in sorted(expr.atoms(sympy.Mul), key=sympy.default_sort_key):
        for value in (part, -part) if part.free_symbols <= own and sympy.count_ops(part) > 2 else ():
            if name.name not in symbols and sympy.expand(dynamics.coefficients(value)[0]) == 0:
                return expr.xreplace({value: name, -value: -name}), {name: value}
    return expr, {}


def _in_its_shape(expr: Expr, symbols: dict[str, Expr]) -> tuple[Expr, dict[Expr, Expr]]:
    """The expression with ρ for the shape of its incomplete gamma functions, if they share one that is a sum."""
    shapes = {node.args[0] for node in expr.atoms(sympy.lowergamma, sympy.uppergamma)}
    if len(shapes) != 1 or not (shape := shapes.pop()).has(sympy.Add) or "rho" in symbols or not shape.free_symbols:
        return expr, {}
    rho, plain = Symbol("rho", real=True), sympy.expand(shape)

    def shortened(part: Expr) -> Expr:
        options = (way * rho + sympy.expand(part - way * plain) for way in (1, -1))
        return next((each for each in options if (each - each.coeff(rho) * rho).is_Rational), part)

    parts = (x for x in expr.atoms(sympy.Add, sympy.Mul) if x.free_symbols == shape.free_symbols)
    return expr.xreplace({x: short for x in parts if (short := shortened(x)) != x}), {rho: plain}


def abbreviated(expr: Expr) -> tuple[Expr, dict[Expr, Expr]]:
    """An equal expression, and what its new symbols stand for."""
    symbols = {symbol.name: symbol for symbol in expr.free_symbols}
    if len(symbols) < len(expr.free_symbols) or len(symbols) < 2:
        return expr, {}
    shorten = _shortened if expr.has(*_LONG) else _at_rest
    options = [(expr, {}), *(found for each in _candidates(symbols) if (found := shorten(expr, each, symbols))[1])]
    options += [_in_its_shape(expr, symbols)] * (len(options) == 1)
    return min(options, key=lambda option: sympy.count_ops(option[0]) + len(option[1]))
