"""The solution that meets a condition at an end or at a level, carried across the kinks of a diffusion."""

from typing import Literal

import sympy
from sympy import Expr, S

from ..._base.errors import ParameterError
from ..._diffusion.pieces import Piece
from ..._diffusion.sde import Sde
from ..._expressions.building import exponential, power, substituted
from ..._expressions.identities import derivative
from ..._expressions.kinks import KINKED, decided, switches
from ..._expressions.variables import X
from ..functions.classical import Classical
from ..integrals.sde_densities import point_between
from .cases import Case, Unsolved, tidy
from .pairs import SolutionTerm, distances
from .rational_equation import RationalEquation, Z, at, coefficients, is_rational, tidy_in_states
from .standard_forms import standard_form

#: What a regular end or a level does to paths. With "unsaid" there is a formula only if the end is not regular.
Rule = Literal["reflects", "absorbs", "unsaid"]
#: The multiples of the rising and of the falling solution.
Weights = tuple[Expr, Expr]

_MAX_PIECES = 4  # each kink doubles the length of the formula


def _with_powers_joined(product: Expr) -> Expr:
    """A product with one power of each base. SymPy keeps xᵖ and x⁻ᵖ apart if p is a sum."""
    counts: dict[Expr, Expr] = {}
    for factor in sympy.Mul.make_args(product):
        base, count = factor.as_base_exp()
        if base.is_Add and count.is_Integer:  # so that 2 − 2c and c − 1 cancel
            size, base = base.primitive()
            size, base = (-size, -base) if base.could_extract_minus_sign() else (size, base)
            counts[size**count] = counts.get(size**count, S.Zero) + 1
            factor = base**count
        key = base if base is S.Exp1 or not count.is_Rational or not base.is_number else factor
        counts[key] = counts.get(key, S.Zero) + (sympy.expand_mul(count, deep=False) if key == base else 1)
    return sympy.Mul(*(exponential(n) if base is S.Exp1 else power(base, n) for base, n in counts.items()))


def _without_common_powers(one: Expr, other: Expr) -> Weights:
    """Two products, divided by the positive factors that they share."""
    shared = set(sympy.Mul.make_args(one)) & set(sympy.Mul.make_args(other))
    common = {each for each in shared if each.is_positive or not each.as_base_exp()[1].is_Rational}
    first, second = (sympy.Mul(*(x for x in sympy.Mul.make_args(each) if x not in common)) for each in (one, other))
    return first, second


def log_slope(factor: Expr, variable: Expr) -> Expr:
    """The derivative of the logarithm of a power or an exponential."""
    base, count = factor.as_base_exp()
    return derivative(count, variable) * sympy.log(base) + count * tidy(derivative(base, variable) / base)


def _split(solution: Expr, variable: Expr) -> tuple[Expr, Expr, Expr]:
    """A solution as its elementary factors and its classical function; and its slope over those factors."""
    function, factors = sympy.sift(sympy.Mul.make_args(solution), lambda each: isinstance(each, Classical), binary=True)
    growth = sympy.Add(*(log_slope(each, variable) for each in factors))
    whole = sympy.Mul(*function)
    return sympy.Mul(*factors), whole, growth * whole + derivative(whole, variable)


def _cut(formulas: sympy.Tuple, low: Expr, high: Expr, case: Case) -> list[Piece]:
    """The smooth pieces of B and W with symbols in them, if each kink is at the zero of a line."""
    kinked = (node for node in sympy.postorder_traversal(formulas) if isinstance(node, KINKED) and node.has(X))
    if (node := next(kinked, None)) is None:
        return [Piece(low, high, *formulas)]
    if not is_rational(switch := switches(node)[0].xreplace({X: Z})):
        raise Unsolved
    constant, slope = coefficients(switch, 2)
    if slope == 0:
        parts = [(low, high, case.sign(constant))]
    else:
        side, kink = case.sign(slope), tidy(-constant / slope)
        middle = low if case.compare(kink, low) <= 0 else high if case.compare(kink, high) >= 0 else kink
        parts = [(low, middle, -side), (middle, high, side)]
    return [
        piece
        for start, end, side in parts
        if start != end
        for piece in _cut(substituted(formulas, {node: decided(node, side)}), start, end, case)
    ]


def smooth_parts(sde: Sde, case: Case) -> list[Piece]:
    """The pieces of a diffusion between its kinks, whether or not it has symbols."""
    if sde.symbols:
        return _cut(sympy.Tuple(2 * sde.drift / sde.spread, 2 * sde.weight / sde.spread), sde.low, sde.high, case)
    try:
        return sde.pieces
    except ParameterError:
        raise Unsolved from None


def _equations(sde: Sde, case: Case) -> list[tuple[Expr, Expr, RationalEquation]]:
    """The ends of each smooth piece, and its equation: in the level of the normal form, if there is one."""
    if sympy.Tuple(sde.drift, 1 / sde.spread, sde.weight).has(S.NaN, S.ComplexInfinity, sympy.I):
        raise Unsolved
    if form := sde.normal_form:
        (B, W), way = form.family.equation(Z), 1 if form.increasing else -1
        own = (S.Zero if form.family.state_is_positive else S.NegativeInfinity), S.Infinity
        low, high = (
            end if inner is None else form.scale * inner for end, inner in zip(own, form.inner_ends[::way], strict=True)
        )
        level, sample = form.scale * form.state(X), point_between(sde.low, sde.high)
        return [(sde.low, sde.high, RationalEquation(B, W / form.rate, low, high, level, form.increasing, sample))]
    pieces = smooth_parts(sde, case)
    if len(pieces) > _MAX_PIECES:
        raise Unsolved
    return [
        (
            low,
            high,
            RationalEquation(
                tidy(B.xreplace({X: Z})), tidy(W.xreplace({X: Z})), low, high, X, True, point_between(low, high)
            ),
        )
        for low, high, B, W in pieces
    ]


class SolvedPiece:
    """One smooth piece of a diffusion, with two solutions as formulas in the state.

    `rules` say what its lower and its upper end do, where they are ends of the diffusion and that matters.
    """

    def __init__(self, low: Expr, high: Expr, equation: RationalEquation, rules: list[Rule | None], case: Case) -> None:
        self.low, self.high, self.rules, self.case = low, high, rules, case
        self.solvable = solvable = standard_form(equation, case)
        self.equation = solvable.equation
        sides = (False, True) if self.equation.rises else (True, False)
        self.pair = solvable.pair(*map(self._chosen_spread, sides))
        (first, self.rising), (second, self.falling) = map(self._in_states, self.pair[:2])
        self._sizes = first, second
        size, density = self._in_states(solvable.scale_density, 2)
        factor, slope = self.equation.in_states(
            derivative(self.equation.level, X) * (1 if self.equation.rises else -1), S.One
        )
        #: rising'·falling − rising·falling', with derivatives in the state.
        self.wronskian = _with_powers_joined(self.pair.wronskian * size * factor / (first * second) * density * slope)
        self.wronskian *= 1 if self.equation.rises else -1

    def _in_states(self, term: SolutionTerm, divisions: int = 1) -> tuple[Expr, Expr]:
        """A term as a constant times a formula in the state."""
        equation = self.equation
        powers = [*zip(distances(), term.powers, strict=True), (self.solvable.divisor, S(-divisions))]
        parts = [equation.in_states(base, count) for base, count in powers if count != 0 and base != 1]
        function = term.function
        if function != 1:
            *parameters, y = function.variables
            front, rest = y.as_independent(Z, as_Add=False)
            in_x = (
                sympy.Mul(*equation.in_states(*rest.args))
                if rest.is_Pow
                else tidy_in_states(substituted(rest, {Z: equation.level}))
            )
            function = function.of(*parameters, front * in_x)
        growth = exponential(substituted(term.exponent, {Z: equation.level}))
        formula = _with_powers_joined(sympy.Mul(growth, *(part for _, part in parts)))
        return sympy.Mul(*(size for size, _ in parts)), formula * function

    def formula(self, weights: Weights) -> Expr:
        return _with_powers_joined(weights[0] * self.rising) + _with_powers_joined(weights[1] * self.falling)

    # Ends. `upper` is the side in the state, and `far` the side in Z.

    def _place(self, upper: bool) -> tuple[bool, Expr, bool]:
        """The side in Z of an end, its Z, and whether that is a regular singular point."""
        far = upper == self.equation.rises
        z = self.equation.high if far else self.equation.low
        return far, z, far < self.solvable.count and z == int(far)

    def _chosen_spread(self, upper: bool) -> Expr:
        """The m of the solution that the end allows.

        Without a double pole in W its exponent is 0 or e. It is e where paths are absorbed, and W going as the power
        j − 2 makes the end an entrance for e ≤ 0, regular for 0 < e < j, and an exit from there on.
        """
        (far, _, is_singular), rule, case = self._place(upper), self.rules[upper], self.case
        if not is_singular or rule is None or self.solvable.double_pole(far) != 0:
            return self.solvable.larger(far)
        e = self.solvable.e[far]
        j = 1 if case.sign(at(self.equation.W * distances()[far], S(int(far)))) else 2
        if rule == "reflects" and case.is_positive(j - e):
            if j == 2:  # At e = 1 the point is an ordinary one, and M has a pole.
                case.sign(e - 1)
            return -e
        if not case.is_positive(e):
            return -e
        if rule == "unsaid" and case.is_positive(j - e):
            raise Unsolved
        return e

    def _at_level(self, z: Expr, divided: bool, slope: bool) -> Weights:
        """The two solutions or their slopes in Z, at an ordinary point of Q; times the divisor unless `divided`."""
        found = []
        for term, size in zip(self.pair[:2], self._sizes, strict=True):
            powers = sympy.Mul(*(base**count for base, count in zip(distances(), term.powers, strict=True)))
            whole = powers * sympy.exp(term.exponent) * term.function / self.solvable.divisor ** int(divided)
            factor, *rest = _split(whole, Z)
            found.append(_with_powers_joined(substituted(factor * rest[slope], {Z: z}) / size))
        return found[0], found[1]

    def from_end(self, upper: bool) -> Weights:
        """The positive solution that meets the rule of an end."""
        (far, z, is_singular), rule = self._place(upper), self.rules[upper]
        if is_singular or z.is_infinite:
            return (S.Zero, S.One) if far else (S.One, S.Zero)
        is_entrance = not self.case.sign(at(self.solvable.divisor, z))
        if rule == "unsaid" and not is_entrance:
            raise Unsolved
        reflects = rule == "reflects" and not is_entrance
        first, second = _without_common_powers(*self._at_level(z, not is_entrance, reflects))
        size = S(-1 if reflects or far else 1) / (1 if self.solvable.has_positive_wronskian else self.pair.wronskian)
        return size * second, -size * first

    def at_end(self, weights: Weights, upper: bool) -> Expr:
        """The limit of a solution at an end whose rule is None: infinite, unless paths reach that end."""
        far, z, is_singular = self._place(upper)
        if z.is_infinite:
            limit = self.solvable.limit_at_infinity(self.pair)
            return limit if limit is S.Infinity else _with_powers_joined(weights[0] * limit / self._sizes[0])
        if not self.case.sign(divisor := at(self.solvable.divisor, z)):
            return S.Infinity
        if not is_singular:
            first, second = self._at_level(z, True, False)
            return weights[0] * first + weights[1] * second
        if self.solvable.double_pole(far) != 0 or not self.case.is_positive(e := self.solvable.e[far]):
            return S.Infinity
        # One solution vanishes there as the power e, so the Wronskian gives the other.
        limit = self.pair.wronskian / (self.pair.lead * divisor * self._sizes[not far])
        for each in limit.atoms(sympy.gamma):
            limit = limit.xreplace({each: tidy(e) * sympy.gamma(e)}) if tidy(each.args[0] - e) == 1 else limit
        return _with_powers_joined(weights[not far] * limit / tidy(e))

    # Levels

    def _at_state(self, x: Expr) -> list[sympy.Tuple]:
        return [substituted(sympy.Tuple(*_split(each, X)), {X: x}) for each in (self.rising, self.falling)]

    def value_and_slope(self, weights: Weights, x: Expr) -> tuple[Expr, Expr]:
        """Those of a solution at a state."""
        (c, f, df), (d, g, dg) = self._at_state(x)
        one, other = _with_powers_joined(weights[0] * c), _with_powers_joined(weights[1] * d)
        return one * f + other * g, one * df + other * dg

    def through(self, x: Expr, value: Expr, slope: Expr) -> Weights:
        """The solution with this value and slope at a state, times the Wronskian there."""
        (c, f, df), (d, g, dg) = self._at_state(x)
        return d * (slope * g - value * dg), c * (value * df - slope * f)


class Matched:
    """A diffusion all of whose smooth pieces are solvable, with a rule for each end that matters."""

    def __init__(self, sde: Sde, lower: Rule | None, upper: Rule | None, case: Case) -> None:
        self.case = case
        self.stretches = [
            SolvedPiece(
                low, high, equation, [lower if low == sde.low else None, upper if high == sde.high else None], case
            )
            for low, high, equation in _equations(sde, case)
        ]

    def _carried(self, first: int, weights: Weights, up: bool) -> dict[int, Weights]:
        """A solution on one stretch, and on those above or below it, with a continuous value and slope."""
        found, way = {first: weights}, 1 if up else -1
        for i in range(first + way, len(self.stretches) if up else -1, way):
            stretch = self.stretches[i]
            kink = stretch.low if up else stretch.high
            value, slope = self.stretches[i - way].value_and_slope(found[i - way], kink)
            (one, other), size = stretch.through(kink, value, slope), substituted(stretch.wronskian, {X: kink})
            found[i] = _with_powers_joined(one / size), _with_powers_joined(other / size)
        return found

    def from_end(self, up: bool) -> dict[int, Weights]:
        """ψ if `up` and otherwise φ, on each stretch."""
        first = 0 if up else len(self.stretches) - 1
        return self._carried(first, self.stretches[first].from_end(not up), up)

    def from_level(self, level: Expr, reflects: bool, up: bool) -> dict[int, Weights]:
        """A solution that has no slope or no value at a level, on the stretches above or below it."""
        kinks = [stretch.high for stretch in self.stretches[:-1]]
        first = sum(self.case.is_positive(level - kink) for kink in kinks)
        weights = self.stretches[first].through(level, S(int(reflects)), S(int(not reflects)))
        return self._carried(first, _without_common_powers(*weights), up)

    def formula(self, solution: dict[int, Weights]) -> Expr:
        """A solution as a formula in the state."""
        *pieces, (last, _) = (
            (self.stretches[i].formula(solution[i]), self.stretches[i].high > X) for i in sorted(solution)
        )
        return sympy.Piecewise(*pieces, (last, True)) if pieces else last

    def wronskian(self) -> Expr:
        """ψ'·φ − ψ·φ' as a formula in the state."""
        psi, phi = self.from_end(True), self.from_end(False)
        *pieces, (last, _) = (
            ((psi[i][0] * phi[i][1] - psi[i][1] * phi[i][0]) * stretch.wronskian, stretch.high > X)
            for i, stretch in enumerate(self.stretches)
        )
        return sympy.Piecewise(*pieces, (last, True)) if pieces else last
