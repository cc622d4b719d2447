"""The solution of G'' + B·G' = λ·W·G that meets a condition at an end or at a level, across the kinks of a diffusion.

A *kink* is a state at which B or W is not smooth, and a *piece* lies between two. Each piece has two solutions of its
own, and a solution is given there by its *weights*, the multiples of those two. At a kink the value and the slope are
continuous, which gives the weights on the next piece. ψ is the increasing and φ the decreasing positive solution.

X is the user's state, and Z the variable of an equation. A `Case` gives the signs that the symbols leave open, and
`Unsolved` is raised where no formula is known.

B = 2·drift/noise², W = 2/noise² times the rate at which time is counted, and λ is Laplace's variable. A *family* is a
standard diffusion with hypergeometric solutions. Its own variable is called its level; elsewhere a *level* is a state
that bounds the paths.
"""

import sympy
from sympy import Expr, S

from ..._base.errors import ParameterError
from ..._diffusion.ends.end_rule import EndRule
from ..._diffusion.normal_form import NormalForm
from ..._diffusion.pieces import Piece
from ..._diffusion.sde import Sde
from ..._expressions.building import substituted
from ..._expressions.kinks import KINKED, decided, switches
from ..._expressions.variables import X
from ..integrals.sde_densities import point_between
from .cases import Case, Unsolved, tidy
from .idle_piece import IdlePiece
from .rational_equation import RationalEquation
from .rational_functions import Z, coefficients, is_rational
from .solved_piece import SolvedPiece, Weights, with_powers_joined, without_common_powers

#: A solution, as its weights on each piece that it has been carried to, by the number of the piece.
Solution = dict[int, Weights]

_MAX_PIECES = 4  # each kink doubles the length of the formula


def _split_at_kinks(formulas: sympy.Tuple, low: Expr, high: Expr, case: Case) -> list[Piece]:
    """The smooth pieces of B and W with symbols in them, if each kink is at the zero of a line."""
    kinked = (node for node in sympy.postorder_traversal(formulas) if isinstance(node, KINKED) and node.has(X))
    # `KINKED` are Abs, Max, Piecewise and the like; `decided` is the branch of one for a given sign.
    node = next(kinked, None)
    if node is None:
        return [Piece(low, high, *formulas)]
    switch = switches(node)[0].xreplace({X: Z})  # Its sign picks the branch.
    if not is_rational(switch):
        raise Unsolved
    constant, slope = coefficients(switch, 2)
    if slope == 0:
        parts = [(low, high, case.sign(constant))]
    else:
        rise = case.sign(slope)
        kink = tidy(-constant / slope)
        if case.compare(kink, low) <= 0:
            kink = low
        elif case.compare(kink, high) >= 0:
            kink = high
        parts = [(low, kink, -rise), (kink, high, rise)]
    pieces = []
    for start, end, side in parts:
        if start != end:
            pieces += _split_at_kinks(substituted(formulas, {node: decided(node, side)}), start, end, case)
    return pieces


def smooth_parts(sde: Sde, case: Case) -> list[Piece]:
    """The pieces of a diffusion between its kinks, whether or not it has symbols."""
    if sde.symbols:
        # The spread is noise², and the weight of an SDE is the rate at which time is counted.
        return _split_at_kinks(
            sympy.Tuple(2 * sde.drift / sde.spread, 2 * sde.weight / sde.spread), sde.low, sde.high, case
        )
    try:
        return sde.pieces
    except ParameterError:
        raise Unsolved from None


def _of_normal_form(sde: Sde, form: NormalForm) -> RationalEquation:
    """The equation of a diffusion that reduces to a family, in that family's level.

    That level is scale·state(X), and the family's time is rate·t. `inner_ends` has the value of `state` at each end of
    the diffusion, or None where that is an end of the family too.
    """
    B, W = form.family.equation(Z)
    inner_low, inner_high = form.inner_ends if form.increasing else form.inner_ends[::-1]
    family_low = S.Zero if form.family.state_is_positive else S.NegativeInfinity
    low = family_low if inner_low is None else form.scale * inner_low
    high = S.Infinity if inner_high is None else form.scale * inner_high
    level = form.scale * form.state(X)
    return RationalEquation(B, W / form.rate, low, high, level, form.increasing, point_between(sde.low, sde.high))


def _of_piece(piece: Piece) -> RationalEquation:
    """The equation on a piece, with the state itself as Z."""
    B, W = (tidy(each.xreplace({X: Z})) for each in (piece.B, piece.W))
    return RationalEquation(B, W, piece.low, piece.high, X, rises=True, sample=point_between(piece.low, piece.high))


def _equations(sde: Sde, case: Case) -> list[tuple[Expr, Expr, RationalEquation]]:
    """The ends of each smooth piece, and its equation."""
    if sympy.Tuple(sde.drift, 1 / sde.spread, sde.weight).has(S.NaN, S.ComplexInfinity, sympy.I):
        raise Unsolved
    if sde.normal_form:
        return [(sde.low, sde.high, _of_normal_form(sde, sde.normal_form))]
    pieces = smooth_parts(sde, case)
    if len(pieces) > _MAX_PIECES:
        raise Unsolved
    return [(piece.low, piece.high, _of_piece(piece)) for piece in pieces]


class Matched:
    """A diffusion all of whose smooth pieces are solvable. `lower` and `upper` are the rules of its ends.

    A rule says whether an end absorbs or reflects. A `SolvedPiece` has two solutions in classical functions, and an
    `IdlePiece`, on which W = 0, the scale function and 1.
    """

    def __init__(self, sde: Sde, case: Case, *, lower: EndRule | None = None, upper: EndRule | None = None) -> None:
        self.case = case
        self.pieces: list[SolvedPiece | IdlePiece] = []
        for low, high, equation in _equations(sde, case):
            rules = [lower if low == sde.low else None, upper if high == sde.high else None]
            if equation.W == 0:
                self.pieces.append(IdlePiece(sde, low, high, equation.B.xreplace({Z: X}), rules))
            else:
                self.pieces.append(SolvedPiece(low, high, equation, rules, case))

    def _carried(self, first: int, weights: Weights, up: bool) -> Solution:
        """A solution with these weights on one piece, carried to all the pieces above it, or to all below."""
        found = {first: weights}
        previous = first
        onward = range(first + 1, len(self.pieces)) if up else reversed(range(first))
        for i in onward:
            piece = self.pieces[i]
            kink = piece.low if up else piece.high
            value, slope = self.pieces[previous].value_and_slope(found[previous], kink)
            # `through` gives the weights for this value and slope, times the Wronskian of the piece's two solutions.
            rising, falling = piece.through(kink, value, slope)
            wronskian = substituted(piece.wronskian, {X: kink})
            found[i] = with_powers_joined(rising / wronskian), with_powers_joined(falling / wronskian)
            previous = i
        return found

    def from_end(self, up: bool) -> Solution:
        """ψ if `up` and otherwise φ, on each piece."""
        first = 0 if up else len(self.pieces) - 1
        return self._carried(first, self.pieces[first].from_end(upper=not up), up)

    def from_level(self, level: Expr, up: bool, *, reflects: bool) -> Solution:
        """A solution above or below a level. It has no slope there if that `reflects`, or else no value."""
        kinks = [piece.high for piece in self.pieces[:-1]]
        first = sum(self.case.is_positive(level - kink) for kink in kinks)
        value, slope = (S.One, S.Zero) if reflects else (S.Zero, S.One)
        weights = self.pieces[first].through(level, value, slope)
        return self._carried(first, without_common_powers(*weights), up)

    def _by_piece(self, formulas: dict[int, Expr]) -> Expr:
        """One formula in the state, from one for each of some neighbouring pieces."""
        *lower, top = sorted(formulas)
        if not lower:
            return formulas[top]
        return sympy.Piecewise(*((formulas[i], self.pieces[i].high > X) for i in lower), (formulas[top], True))

    def formula(self, solution: Solution) -> Expr:
        """A solution as a formula in the state."""
        return self._by_piece({i: self.pieces[i].formula(weights) for i, weights in solution.items()})

    def _wronskians(self, psi: Solution, phi: Solution) -> dict[int, Expr]:
        """ψ'·φ − ψ·φ' on each piece that both solutions have been carried to."""
        determinants = {i: psi[i][0] * phi[i][1] - psi[i][1] * phi[i][0] for i in psi if i in phi}
        return {i: each * self.pieces[i].wronskian for i, each in determinants.items()}

    def wronskian(self) -> Expr:
        """ψ'·φ − ψ·φ' as a formula in the state."""
        return self._by_piece(self._wronskians(self.from_end(up=True), self.from_end(up=False)))

    def green_factors(self, psi: Solution, phi: Solution, W: list[Expr]) -> list[Expr]:
        """ψ and φ times W/(ψ'·φ − ψ·φ'), as formulas in the state. `W` has its formula on each piece."""
        densities = {i: W[i] / each for i, each in self._wronskians(psi, phi).items()}
        return [
            self._by_piece({i: with_powers_joined(self.pieces[i].formula(own[i]) * densities[i]) for i in densities})
            for own in (psi, phi)
        ]
