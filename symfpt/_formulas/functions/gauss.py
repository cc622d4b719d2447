"""Gauss's ₂F₁, and the solution of Pearson's equation, as `Classical` functions of SymPy.

They solve the equations of the Jacobi process and of Pearson's other diffusions. Each class gives the A and C of
its `equation` f'' = A·f' + C·f, its value or slope in balls (`_at`), and its form in SymPy's own functions
(`explicit`). Gauss's upper parameters a and b are held as their mean h and the square d of half their difference.

A `Classical` function keeps its first derivative as a function, and reduces the second by its equation. A *ball* is an
interval that is proven to hold a value. `interval` is where the function is real and analytic, `_elementary` its value
where the parameters make it so, `_at_singular_point` its limit at the finite end, and `_towards` its expansion at an
end, as a `Local`: factor·(body + O(errors)). `shown` gives the variables as they are printed.
"""

from collections.abc import Collection

import sympy
from flint import acb
from sympy import Expr, S

from ..._base.numbers import is_real, sign
from ..._expressions.identities import is_zero
from .classical import Classical, series_terms
from .expansions import Local


def either_root(square: Expr) -> Expr:
    """A square root, of whichever sign makes it shorter: x, not |x|, for x²."""
    factors = sympy.Mul.make_args(sympy.sqrt(square))
    return sympy.Mul(*(factor.args[0] if isinstance(factor, sympy.Abs) else factor for factor in factors))


class GaussF(Classical):
    """Gauss's ₂F₁(a, b; c; z). Its variables are h, d, c and z, where a and b are h ± √d.

    These are real also where a and b are conjugate, as the Jacobi process has them, and NumPy's root would be NaN.
    """

    letters = ("2F1", r"\,{}_2F_1")
    meaning = "${}_2F_1$ is Gauss's hypergeometric function"
    interval = (S.NegativeInfinity, S.One)
    is_1_at_0 = True

    @staticmethod
    def _elementary(*parameters: Expr, z: Expr) -> Expr | None:
        h, d, _ = parameters
        return S.One if is_zero(h**2 - d) else None

    @staticmethod
    def _at_singular_point(*parameters: Expr) -> Expr:
        """Gauss's sum."""
        h, d, c = parameters
        if not (is_real(c - 2 * h) and sign(c - 2 * h) == 1):
            return S.NaN
        below = sympy.gamma(c - h + either_root(d)) * sympy.gamma(c - h - either_root(d))
        return sympy.gamma(c) * sympy.gamma(c - 2 * h) / below

    @staticmethod
    def equation(*variables: Expr) -> tuple[Expr, Expr]:
        h, d, c, z = variables
        return ((2 * h + 1) * z - c) / (z * (1 - z)), (h**2 - d) / (z * (1 - z))

    @staticmethod
    def _has_no_pole(*parameters: Expr) -> bool:
        return bool(is_real(parameters[2])) and sign(parameters[2]) == 1

    @staticmethod
    def _towards(end: Expr, z: Expr, count: int, *parameters: Expr) -> Local | None:
        h, d, c = parameters
        return series_terms(S.One, [h + either_root(d), h - either_root(d)], [c], z, count) if end == 0 else None

    def shown(self) -> tuple[Expr, ...]:
        h, d, c, z = self.variables
        return h + either_root(d), h - either_root(d), c, z

    def _latex_arguments(self, texts: list[str]) -> str:
        return "{}, {}; {}; {}".format(*texts)

    def _at(self, *balls: acb, slope: bool) -> acb:
        h, d, c, z = balls
        root = acb(0, 1) * (-d).sqrt() if d.real < 0 else d.sqrt()  # either root serves, and this one is off the cut
        a, b = h + root, h - root
        # FLINT takes limits where these differences are whole, which it cannot see from balls.
        exact_a, exact_b, exact_c, _ = self.shown()
        gaps = {"ab": exact_a - exact_b, "abc": exact_a + exact_b - exact_c}
        whole = {name: True for name, gap in gaps.items() if sympy.expand(gap).is_Integer}
        if slope:
            return a * b / c * z.hypgeom_2f1(a + 1, b + 1, c + 1, **whole)
        return z.hypgeom_2f1(a, b, c, **whole)

    def explicit(self, variables: list[Expr], moving: Collection[int]) -> Expr:
        h, d, c, z = variables
        return sympy.hyper([h + either_root(d), h - either_root(d)], [c], z)


class PearsonP(Classical):
    """P(a, b, k, y), the solution of (1 + y²)·f'' + ((a + b + 1)·y + k)·f' + a·b·f = 0 that goes as y⁻ᵃ at +∞.

    It is a real combination of two of Gauss's functions at (1 + iy)/2, for k ≠ 0. Its variables are h, d, k and y,
    where a and b are h ± √d.
    """

    letters = ("P", "P")
    meaning = "$P$ is real, and goes as $y^{-a}$ for large $y$"
    interval = S.NegativeInfinity, S.Infinity

    @staticmethod
    def equation(*variables: Expr) -> tuple[Expr, Expr]:
        h, d, k, y = variables
        return -((2 * h + 1) * y + k) / (1 + y**2), (d - h**2) / (1 + y**2)

    @staticmethod
    def _has_no_pole(*parameters: Expr) -> bool:
        return bool(is_real(parameters[1])) and sign(parameters[1]) == 1

    def shown(self) -> tuple[Expr, ...]:
        h, d, k, y = self.variables
        return h + sympy.sqrt(d), h - sympy.sqrt(d), k, y

    def _at(self, *balls: acb, slope: bool) -> acb:
        h, d, k, y = balls
        i = acb(0, 1)
        a, b = h + d.sqrt(), h - d.sqrt()
        factor = acb(1)
        if slope:  # P' is −a times P with a and b raised by 1.
            factor = -a
            a, b = a + 1, b + 1
        c, z = (a + b + 1 - i * k) / 2, (1 + i * y) / 2
        if y.real > 1:  # Here one series in 1/z serves. Elsewhere it is that of `_in_gauss_functions`.
            return factor * (y - i) ** -a * (1 / z).hypgeom_2f1(a, a - c + 1, a - b + 1)
        whole = {"ab": bool((2 * sympy.sqrt(self.variables[1])).is_Integer)}
        first = (1 - c).gamma() * (a - c + 1).rgamma() * (1 - b).rgamma() * z.hypgeom_2f1(a, b, c, **whole)
        second = (c - 1).gamma() * a.rgamma() * (c - b).rgamma() * z.hypgeom_2f1(a - c + 1, b - c + 1, 2 - c, **whole)
        return factor * (2 * i) ** -a * (a - b + 1).gamma() * (first + second * (c - 1).exp_pi_i() * z ** (1 - c))

    @staticmethod
    def _in_gauss_functions(a: Expr, b: Expr, k: Expr, y: Expr) -> Expr:
        """DLMF 15.10.25."""
        i = sympy.I
        gamma = sympy.gamma
        c, z = (a + b + 1 - i * k) / 2, (1 + i * y) / 2
        first = gamma(1 - c) / (gamma(a - c + 1) * gamma(1 - b)) * sympy.hyper([a, b], [c], z)
        second = gamma(c - 1) / (gamma(a) * gamma(c - b)) * sympy.hyper([a - c + 1, b - c + 1], [2 - c], z)
        return (2 * i) ** -a * gamma(a - b + 1) * (first + second * sympy.exp(i * sympy.pi * (c - 1)) * z ** (1 - c))

    def explicit(self, variables: list[Expr], moving: Collection[int]) -> Expr:
        h, d, k, y = variables
        return self._in_gauss_functions(h + sympy.sqrt(d), h - sympy.sqrt(d), k, y)

    def definition(self) -> tuple[Expr, Expr]:
        general = sympy.symbols("a b k y")
        return sympy.Function("P")(*general), self._in_gauss_functions(*general)
