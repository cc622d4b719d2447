"""Two solutions of G'' + B·G' = λ·W·G on one smooth piece of a diffusion, as formulas in the user's state X.

`standard_form` finds them in a variable Z of its own, which may rise or fall with X. They are the *rising* and the
*falling* solution: the first is the one that the lower end in Z allows, and the second the one that the upper end does.
Any other solution is given by its *weights*, the multiples of these two. Each of them is an elementary factor times a
classical function, over a polynomial, the *divisor*.

Z = 0 and Z = 1 may be regular singular points. There a solution goes as the power (e + m)/2 of the distance, where e is
the exponent of the scale function, and m is one of the two roots of m² = e² + 4λ·w, with w the coefficient of the
double pole of W. What the end does to paths picks the root.

A *piece* lies between two kinks of B = 2·drift/noise² and W, which is 2/noise² times the rate at which time is counted.
λ is Laplace's variable. The *level* of an equation is Z as a formula in X. A `Case` gives the signs that the symbols
leave open, and `Unsolved` is raised where no formula is known. `tidy` is lowest terms, `at` a value in Z, and
`distances()` are Z and 1 − Z.
"""

from typing import NamedTuple

import sympy
from sympy import Expr, S

from ..._diffusion.ends.end_rule import EndRule
from ..._expressions.building import exponential, power, substituted
from ..._expressions.identities import derivative
from ..._expressions.variables import X
from ..functions.classical import Classical
from .cases import Case, Unsolved, tidy
from .pairs import SolutionTerm, distances
from .rational_equation import RationalEquation
from .rational_functions import Z, at, tidy_in_states
from .standard_forms import standard_form

#: The multiples of the rising and of the falling solution.
Weights = tuple[Expr, Expr]


def with_powers_joined(product: Expr) -> Expr:
    """A product with one power of each base. SymPy keeps xᵖ and x⁻ᵖ apart if p is a sum."""
    counts: dict[Expr, Expr] = {}
    for factor in sympy.Mul.make_args(product):
        base, count = factor.as_base_exp()
        if base.is_Add and count.is_Integer:  # so that 2 − 2c and c − 1 cancel
            size, base = base.primitive()
            if base.could_extract_minus_sign():
                size, base = -size, -base
            counts[size**count] = counts.get(size**count, S.Zero) + 1
            factor = base**count
        is_plain_number = base.is_number and base is not S.Exp1 and count.is_Rational
        if is_plain_number and factor != base:  # such as √2, which stays whole
            base, count = factor, S.One
        counts[base] = counts.get(base, S.Zero) + sympy.expand_mul(count, deep=False)
    return sympy.Mul(*(exponential(n) if base is S.Exp1 else power(base, n) for base, n in counts.items()))


def without_common_powers(one: Expr, other: Expr) -> Weights:
    """Two products, divided by the positive factors that they share."""
    shared = set(sympy.Mul.make_args(one)) & set(sympy.Mul.make_args(other))
    common = {each for each in shared if each.is_positive or not each.as_base_exp()[1].is_Rational}
    first, second = (sympy.Mul(*(x for x in sympy.Mul.make_args(each) if x not in common)) for each in (one, other))
    return first, second


def log_slope(factor: Expr, variable: Expr) -> Expr:
    """The derivative of the logarithm of a power or an exponential."""
    base, count = factor.as_base_exp()
    return derivative(count, variable) * sympy.log(base) + count * tidy(derivative(base, variable) / base)


class _Split(NamedTuple):
    """A solution is `factor`·`function`, an elementary and a classical one, and its derivative is `factor`·`slope`."""

    factor: Expr
    function: Expr
    slope: Expr


def _split(solution: Expr, variable: Expr) -> _Split:
    """A product as its elementary factors and its classical function, with its slope in a variable."""
    classical, factors = sympy.sift(
        sympy.Mul.make_args(solution), lambda each: isinstance(each, Classical), binary=True
    )
    growth = sympy.Add(*(log_slope(each, variable) for each in factors))
    function = sympy.Mul(*classical)
    return _Split(sympy.Mul(*factors), function, growth * function + derivative(function, variable))


class _EndInZ(NamedTuple):
    """An end of a piece, in the variable Z."""

    is_upper: bool
    z: Expr
    #: Whether it is a regular singular point of the standard form.
    is_singular: bool


class SolvedPiece:
    """One smooth piece of a diffusion, with two solutions as formulas in the state.

    `rules` say what its lower and its upper end do, where they are ends of the diffusion and that matters.
    """

    def __init__(
        self, low: Expr, high: Expr, equation: RationalEquation, rules: list[EndRule | None], case: Case
    ) -> None:
        self.low, self.high = low, high
        self.rules = rules
        self.case = case
        # Its `count` says how many of 0 and 1 are singular points, and it has e and, as `double_pole`, w at each.
        self.solvable = standard_form(equation, case)
        self.equation = self.solvable.equation
        rises = self.equation.rises
        m_at_0 = self._chosen_root(upper=not rises)
        m_at_1 = self._chosen_root(upper=rises)
        # The two solutions in Z, each Z^p·(1 − Z)^q·exp(exponent)·function with p and q its `powers`. The pair's
        # `wronskian` is over the scale density, and its `lead` is the rising one's coefficient of Z^p at 0.
        self.pair = self.solvable.pair(m_at_0, m_at_1)
        rising_constant, self.rising = self._in_states(self.pair.rising)
        falling_constant, self.falling = self._in_states(self.pair.falling)
        #: The constant factors that the two solutions have lost on the way from Z to X.
        self._constants = rising_constant, falling_constant
        #: rising'·falling − rising·falling', with derivatives in the state.
        self.wronskian = self._wronskian()

    def _wronskian(self) -> Expr:
        """The Wronskian in X: that of the pair, times the scale density in Z and the slope of Z in X."""
        way = 1 if self.equation.rises else -1
        density_constant, density = self._in_states(self.solvable.scale_density, divisions=2)
        # `in_states` writes a power of a positive formula as a constant and a formula in X.
        slope_constant, slope = self.equation.in_states(derivative(self.equation.level, X) * way, S.One)
        rising_constant, falling_constant = self._constants
        constant = self.pair.wronskian * density_constant * slope_constant / (rising_constant * falling_constant)
        return with_powers_joined(constant * density * slope) * way

    def _in_states(self, term: SolutionTerm, divisions: int = 1) -> tuple[Expr, Expr]:
        """A term in Z, divided so many times by the divisor, as a constant and a formula in the state."""
        equation = self.equation
        powers = [*zip(distances(), term.powers, strict=True), (self.solvable.divisor, S(-divisions))]
        parts = [equation.in_states(base, count) for base, count in powers if count != 0 and base != 1]
        function = term.function
        if function != 1:
            *parameters, argument = function.variables
            multiple, in_z = argument.as_independent(Z, as_Add=False)
            if in_z.is_Pow:
                in_x = sympy.Mul(*equation.in_states(*in_z.args))
            else:
                in_x = tidy_in_states(substituted(in_z, {Z: equation.level}))
            function = function.of(*parameters, multiple * in_x)
        growth = exponential(substituted(term.exponent, {Z: equation.level}))
        elementary = with_powers_joined(sympy.Mul(growth, *(formula for _, formula in parts)))
        return sympy.Mul(*(constant for constant, _ in parts)), elementary * function

    def formula(self, weights: Weights) -> Expr:
        """The solution with these weights, as a formula in the state."""
        of_rising, of_falling = weights
        return with_powers_joined(of_rising * self.rising) + with_powers_joined(of_falling * self.falling)

    # Ends. An argument `upper` picks the side in the state.

    def _in_z(self, upper: bool) -> _EndInZ:
        is_upper = upper == self.equation.rises
        z = self.equation.high if is_upper else self.equation.low
        point = 1 if is_upper else 0
        return _EndInZ(is_upper, z, is_singular=point < self.solvable.count and z == point)

    def _chosen_root(self, upper: bool) -> Expr:
        """The m of the solution that the end allows.

        Without a double pole in W, m is ±e, so the solution's exponent is 0 or e. It is e where paths are absorbed. If
        W goes as the power j − 2, the end is an entrance for e ≤ 0, regular for 0 < e < j, and an exit from there on.
        """
        end = self._in_z(upper)
        rule = self.rules[upper]
        if not end.is_singular or rule is None or self.solvable.double_pole(end.is_upper) != 0:
            return self.solvable.larger_root(end.is_upper)
        e = self.solvable.e[end.is_upper]
        has_simple_pole = self.case.sign(at(self.equation.W * distances()[end.is_upper], end.z))
        j = 1 if has_simple_pole else 2
        if rule is EndRule.REFLECTS and self.case.is_positive(j - e):
            if (
                j == 2
            ):  # At e = 1 the point is an ordinary one, and Kummer's M has a pole. Asking leaves that value out.
                self.case.sign(e - 1)
            return -e
        if not self.case.is_positive(e):
            return -e
        # A regular end needs a rule, and UNSPECIFIED means that the user gave none.
        if rule is EndRule.UNSPECIFIED and self.case.is_positive(j - e):
            raise Unsolved
        return e

    def _at_level(self, z: Expr, *, divided: bool, slope: bool) -> Weights:
        """The two solutions, or their slopes in Z, at a z that is not singular; times the divisor unless `divided`."""
        divisor = self.solvable.divisor if divided else S.One
        found = []
        for term, constant in zip((self.pair.rising, self.pair.falling), self._constants, strict=True):
            powers = sympy.Mul(*(base**count for base, count in zip(distances(), term.powers, strict=True)))
            parts = _split(powers * sympy.exp(term.exponent) * term.function / divisor, Z)
            formula = parts.factor * (parts.slope if slope else parts.function)
            found.append(with_powers_joined(substituted(formula, {Z: z}) / constant))
        return found[0], found[1]

    def from_end(self, upper: bool) -> Weights:
        """The positive solution that meets the rule of an end."""
        end = self._in_z(upper)
        rule = self.rules[upper]
        if end.is_singular or end.z.is_infinite:  # The pair was chosen for it.
            return (S.Zero, S.One) if end.is_upper else (S.One, S.Zero)
        # At a zero of the divisor the solutions are infinite, but for the one whose numerator vanishes too.
        is_entrance = not self.case.sign(at(self.solvable.divisor, end.z))
        if rule is EndRule.UNSPECIFIED and not is_entrance:
            raise Unsolved
        reflects = rule is EndRule.REFLECTS and not is_entrance
        rising, falling = without_common_powers(*self._at_level(end.z, divided=not is_entrance, slope=reflects))
        factor = S.NegativeOne if reflects or end.is_upper else S.One  # makes the solution positive
        if not self.solvable.has_positive_wronskian:
            factor /= self.pair.wronskian
        return factor * falling, -factor * rising

    def at_end(self, weights: Weights, upper: bool) -> Expr:
        """The limit of a solution at an end whose rule is None: infinite, unless paths reach that end."""
        end = self._in_z(upper)
        if end.z.is_infinite:
            limit = self.solvable.limit_at_infinity(self.pair)
            return limit if limit is S.Infinity else with_powers_joined(weights[0] * limit / self._constants[0])
        divisor = at(self.solvable.divisor, end.z)
        if not self.case.sign(divisor):
            return S.Infinity
        if not end.is_singular:
            rising, falling = self._at_level(end.z, divided=True, slope=False)
            return weights[0] * rising + weights[1] * falling
        e = self.solvable.e[end.is_upper]
        if self.solvable.double_pole(end.is_upper) != 0 or not self.case.is_positive(e):
            return S.Infinity
        # One solution vanishes there as the power e, so the Wronskian gives the other.
        other = 0 if end.is_upper else 1
        limit = self.pair.wronskian / (self.pair.lead * divisor * self._constants[other])
        for each in limit.atoms(sympy.gamma):
            if tidy(each.args[0] - e) == 1:  # Γ(e + 1)/e is to become Γ(e).
                limit = limit.xreplace({each: tidy(e) * sympy.gamma(e)})
        return with_powers_joined(weights[other] * limit / tidy(e))

    def at_own_end(self, weights: Weights, upper: bool) -> Expr:
        """The limit of the solution `from_end` at that end, if paths leave it."""
        end = self._in_z(upper)
        own = weights[end.is_upper] / self._constants[end.is_upper]
        if end.z.is_infinite:
            return with_powers_joined(own * self.solvable.limit_at_entrance(self.pair))
        divisor = at(self.solvable.divisor, end.z)
        if end.is_singular:
            is_natural = self.solvable.double_pole(end.is_upper) != 0
            if is_natural or tidy(self.solvable.e[end.is_upper] + self._chosen_root(upper)) != 0:
                raise Unsolved  # The solution vanishes there.
            return with_powers_joined(own * self.pair.lead / divisor)
        if self.case.sign(divisor):
            rising, falling = self._at_level(end.z, divided=True, slope=False)
        else:  # by l'Hôpital's rule
            divisor_slope = at(derivative(self.solvable.divisor, Z), end.z)
            rising, falling = (each / divisor_slope for each in self._at_level(end.z, divided=False, slope=True))
        return weights[0] * rising + weights[1] * falling

    # Levels

    def _at_state(self, x: Expr) -> list[_Split]:
        """The rising and the falling solution at a state."""
        return [_Split(*substituted(sympy.Tuple(*_split(each, X)), {X: x})) for each in (self.rising, self.falling)]

    def value_and_slope(self, weights: Weights, x: Expr) -> tuple[Expr, Expr]:
        """The value and the slope at a state of the solution with these weights."""
        rising, falling = self._at_state(x)
        a = with_powers_joined(weights[0] * rising.factor)
        b = with_powers_joined(weights[1] * falling.factor)
        return a * rising.function + b * falling.function, a * rising.slope + b * falling.slope

    def through(self, x: Expr, value: Expr, slope: Expr) -> Weights:
        """The solution with this value and slope at a state, times the Wronskian there."""
        rising, falling = self._at_state(x)
        of_rising = falling.factor * (slope * falling.function - value * falling.slope)
        of_falling = rising.factor * (value * rising.slope - slope * rising.function)
        return of_rising, of_falling
