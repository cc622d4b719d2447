"""Functions of the state x that are rational in x, in a power of it or in its logarithm; and their integrals.

The terms of a weak-noise expansion are integrals of such functions, for most models. `rationalise` finds the
variable y in which they are rational, `factored` splits them into linear factors, and `integral` integrates them
by partial fractions. Meanwhile a short symbol stands for each root and coefficient, which keeps the algebra
quick.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import sympy
from sympy import Expr, Poly, S

from ..._base.numbers import is_real, log_ratio
from ..._expressions.fractions import hidden, principal_part
from ..._expressions.special.power import real_power

y = sympy.Dummy("y", real=True)


class Variable(NamedTuple):
    """A change of variable: y = x^power, or y = log x for the power 0."""

    x: Expr
    power: Expr

    def of(self, x: Expr) -> Expr:
        """y at a state x."""
        return real_power(x, self.power) if self.power else sympy.log(x)

    def state(self, value: Expr) -> Expr:
        """The state x at a value of y."""
        return real_power(value, 1 / self.power) if self.power else sympy.exp(value)

    def converted(self, expr: Expr) -> Expr:
        """An expression in x rewritten in y, as far as that goes."""
        if self.power == 1:
            return expr.xreplace({self.x: y})
        expr = sympy.powsimp(sympy.expand(expr), combine="exp")
        if not self.power:
            return expr.xreplace({sympy.log(self.x): y})
        powers = {
            each: sympy.cancel(each.as_base_exp()[1] / self.power)
            for each in expr.atoms(sympy.Pow)
            if each.base == self.x
        }
        return expr.xreplace({each: y**n for each, n in powers.items() if n.is_Integer})


def rationalise(x: Expr, build: Callable[[Expr], Sequence[Expr]], given: Expr) -> tuple[Variable, list[Expr]]:
    """A variable in which the expressions `build(y(x))` are rational if there is one, and those expressions in it.

    The candidates are x, log x, and each power of x whose exponent occurs in `given`. Failing all, it is x.
    """
    exponents = {each.exp for each in given.atoms(sympy.Pow) if each.base.has(x) and not each.exp.is_Integer}
    for power in (S.One, S.Zero, *sorted(exponents, key=str)):
        if power == 1 or (x.is_positive and not power.has(x) and power.is_nonnegative):
            variable = Variable(x, power)
            found = [variable.converted(each) for each in build(variable.of(x))]
            if all(not each.has(x) and each.is_rational_function(y) for each in found):
                return variable, found
    return Variable(x, S.One), [each.xreplace({x: y}) for each in build(x)]


class Factored(NamedTuple):
    """Rational functions of y with a short symbol for each root and coefficient, and what those stand for."""

    functions: list[Expr]
    values: dict[Expr, Expr]


def _simplest_term(total: Expr) -> Expr:
    """The term of a sum that has the fewest symbols."""
    return min(total.args, key=lambda term: (len(term.free_symbols), str(abs(term))))


def tidy(value: Expr) -> Expr:
    """A value factored, with each sum written so that its simplest term is positive: r − qE, not −(qE − r)."""
    given = sympy.Mul.make_args(sympy.factor(value)) if value.free_symbols else [value]
    factors = []
    for factor in given:
        base, power = factor.as_base_exp()
        if base.is_Add and power.is_Integer and _simplest_term(base).could_extract_minus_sign():
            factors += [(-1) ** power, (-base) ** power]
        else:
            factors.append(factor)
    return sympy.Mul(*factors)


def real_roots(polynomial: Expr) -> tuple[Expr, dict[Expr, int]] | None:
    """The leading coefficient of a polynomial in y, and its roots with their multiplicities.

    None if a factor has a degree above 2, or a root that is known not to be real.
    """
    # `hidden` puts a symbol for each constant such as 2^(p/q) or log 2, and records it here.
    names: dict[Expr, Expr] = {}
    poly = Poly(hidden(polynomial, y, names), y)
    back = {name: value for value, name in names.items()}
    found: dict[Expr, int] = {}
    for factor, count in poly.factor_list()[1]:
        if factor.degree() > 2:
            return None
        roots = [tidy(root).xreplace(back) for root in sympy.roots(factor)]
        if any(is_real(root) is False for root in roots):
            return None
        found |= dict.fromkeys(roots, count)
    return poly.LC().xreplace(back), found


def factored(functions: Sequence[Expr]) -> Factored | None:
    """Rational functions of y as products of linear factors; None if one of them has no such form."""
    names: dict[Expr, Expr] = {}

    def short(value: Expr) -> Expr:
        return value if value.is_Rational else names.setdefault(value, sympy.Dummy())

    results = []
    for function in functions:
        if not function.is_rational_function(y):
            return None
        top, bottom = map(real_roots, sympy.together(function).as_numer_denom())
        if top is None or bottom is None:
            return None
        parts = [sympy.Mul(*((y - short(root)) ** count for root, count in side[1].items())) for side in (top, bottom)]
        results.append(short(tidy(top[0] / bottom[0])) * parts[0] / parts[1])
    return Factored(results, {name: value for value, name in names.items()})


def integral(function: Expr, values: dict[Expr, Expr], start: Expr, end: Expr, toward: int = 1) -> Expr:
    """The integral from `start` to `end` of a rational function of y with real poles, none of them on the way.

    `values` says what its short symbols stand for. Each distance to a pole is written so that it is positive if
    the pole lies above (`toward` is 1) or below (−1); the value is the same either way.
    """
    (top, bottom), _ = sympy.parallel_poly_from_expr(function.as_numer_denom(), y, field=True)
    whole = top.quo(bottom).integrate().as_expr()
    total = (whole.xreplace({y: end}) - whole.xreplace({y: start})).xreplace(values)
    logs: dict[Expr, Expr] = {}  # the argument of the logarithm that each residue multiplies
    for factor, count in bottom.factor_list()[1]:
        root = -factor.monic().all_coeffs()[1]
        # The numerators of the partial fractions at this root, from the highest power down.
        numerators = principal_part(top, bottom, factor.monic(), count)
        *poles, residue = (sympy.factor(each.as_expr()).xreplace(values) for each in numerators)
        way = 1 if root == 0 else -toward
        gaps = [way * (level - root.xreplace(values)) for level in (start, end)]
        total += sympy.Add(*(c * way**n / n * (gaps[0] ** -n - gaps[1] ** -n) for n, c in enumerate(poles[::-1], 1)))
        if -residue in logs:  # Opposite residues share one logarithm.
            logs[-residue] *= gaps[0] / gaps[1]
        else:
            logs[residue] = logs.get(residue, S.One) * (gaps[1] / gaps[0])
    return total + sympy.Add(*(residue * log_ratio(ratio, S.One) for residue, ratio in logs.items()))
