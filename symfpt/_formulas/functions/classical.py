"""What the classical functions share: each has its first derivative as a function.

They are Kummer's M, Tricomi's U, Weber's D, Bessel's I and K, Airy's Ai and Bi, and ₂F₁. The second derivative reduces
by the function's equation, so SymPy sees at once that a formula solves a diffusion's. Its own functions would shift
their parameters instead, and it has no U and no D.

The arguments of such a function are its parameters, its argument z, and then an order of derivative for each of those:
its `variables` and its `orders`. `of` builds one that is not differentiated. Its values are FLINT's balls. For limits
and series it gives a `Local`, factor·(body + O(errors)), on an `Approach` of a symbol x to a point.

A *ball* is a midpoint and a radius that are proven to hold the value.
"""

from typing import ClassVar

import sympy
from flint import acb, arb
from sympy import Expr, S
from sympy.printing.printer import Printer

from ..._base.numbers import is_real, sign, to_acb
from .expansions import Approach, Local
from .named_function import Differentiable, Undefined


class Classical(Differentiable):
    """A solution of f'' = A·f' + C·f. The variables are its parameters, and last its argument z."""

    # No index comes before the variables.
    fixed = 0
    #: Its letter in text and in LaTeX, and what the letter stands for.
    letters: ClassVar[tuple[str, str]]
    meaning: ClassVar[str]
    #: Whether LaTeX has its one parameter as a subscript.
    subscripted: ClassVar[bool] = False
    #: It is real and analytic for z between these.
    interval: ClassVar[tuple[Expr, Expr]] = S.Zero, S.Infinity
    is_1_at_0: ClassVar[bool] = False

    @staticmethod
    def equation(*variables: Expr) -> tuple[Expr, Expr]:
        """A and C."""
        raise NotImplementedError

    def _at(self, *balls: acb, slope: bool) -> acb:
        """The value or the slope, for balls of the variables."""
        raise NotImplementedError

    @classmethod
    def eval(cls, *args: Expr) -> Expr | None:
        """At a singular point the value may be infinite, and SymPy would take its product with 0 to be 0."""
        _, variables, orders = cls._split(args)
        *parameters, z = variables
        if z in (S.Infinity, S.NegativeInfinity, S.ComplexInfinity, S.NaN):
            return S.NaN
        if not any(orders[:-1]):
            dummy = sympy.Dummy()
            elementary = cls._elementary(*parameters, z=dummy)
            if elementary is not None:
                return elementary.diff(dummy, orders[-1]).xreplace({dummy: z})
        if z in cls.interval:
            return S.NaN if any(orders) else cls._at_singular_point(*parameters)
        return S.One if z == 0 and cls.is_1_at_0 and not any(orders) else None

    @staticmethod
    def _elementary(*parameters: Expr, z: Expr) -> Expr | None:
        """The function, where its parameters make it elementary. Left as it is, it would hide the zeros of a 0/0."""
        return None

    @staticmethod
    def _at_singular_point(*parameters: Expr) -> Expr:
        """The limit at the finite end of the `interval`; NaN if it is infinite or not known."""
        return S.NaN

    @staticmethod
    def _towards(end: Expr, z: Expr, count: int, *parameters: Expr) -> Local | None:
        """So many terms as z tends to 0 or to an end of the `interval`, or fewer; None if they are not known."""
        return None

    def _degenerates(self, approach: Approach) -> bool:
        """The equation is singular at 0, and gives no second derivative there."""
        return self.is_1_at_0 and approach.limit(self.variables[-1]) == 0

    def _singular(self, approach: Approach, count: int) -> Local | Expr:
        """So many terms near a point where it is not known to be analytic. The base class declines."""
        *parameters, z = self.variables
        if any(self.orders) or any(each.has(approach.x) for each in parameters):
            return super()._singular(approach, count)
        end = approach.limit(z)
        if end != 0 and end not in self.interval:
            return super()._singular(approach, count)
        if end == S.Infinity or self.interval[0] == 0:
            # This only marks the sign for SymPy's `limit`.
            z = approach.positive(z)
        return self._towards(end, z, count, *parameters) or super()._singular(approach, count)

    def _is_exact(self, position: int) -> bool:
        """Whether the derivative in this variable has balls; any other is a central difference."""
        return position == len(self.variables) - 1

    @classmethod
    def _is_regular(cls, *args: Expr) -> bool:
        """Whether the function is known to be analytic around these arguments."""
        *parameters, z = cls._split(args)[1]
        if not is_real(z):
            return False
        low, high = cls.interval
        is_above_low = low.is_infinite or sign(z - low) == 1
        is_below_high = high.is_infinite or sign(high - z) == 1
        return bool(is_above_low and is_below_high) and cls._has_no_pole(*parameters)

    @staticmethod
    def _has_no_pole(*parameters: Expr) -> bool:
        """Whether the function is known to be analytic in its parameters here."""
        return True

    def _ball(self) -> arb | acb:
        value = self._at(*map(to_acb, self.variables), slope=bool(self.orders[-1]))
        if not all(map(is_real, self.variables)):
            return value
        low, high = self.interval
        z = self.variables[-1]
        is_too_low = low.is_finite and sign(z - low) == -1
        is_too_high = high.is_finite and sign(z - high) == 1
        if is_too_low or is_too_high:
            raise Undefined(f"{self.letters[0]} is not real here: the state is outside the domain")
        return value.real

    def fdiff(self, argindex: int = 1) -> Expr:
        """The next order of derivative; but f'' is A·f' + C·f, to which the derivatives in parameters are applied."""
        *in_parameters, in_z = self.orders
        if argindex != len(self.variables) or not in_z:
            return super().fdiff(argindex)
        *parameters, z = self.variables
        dummies = [sympy.Dummy() if order else x for x, order in zip(parameters, in_parameters, strict=True)]
        A, C = self.equation(*dummies, z)
        slope = self.func(*dummies, z, *[0] * len(parameters), 1)
        result = A * slope + C * self.of(*dummies, z)
        for dummy, order in zip(dummies, in_parameters, strict=True):
            if order:
                result = result.diff(dummy, order)
        return result.xreplace(dict(zip(dummies, parameters, strict=True)))

    def shown(self) -> tuple[Expr, ...]:
        """The variables as they are printed."""
        return self.variables

    def _marked(self, text: str, latex: bool, exp: str | None = None) -> str:
        """With ∂₁ for a derivative in the first parameter, and so on."""
        plain = Expr.__new__(self.func, *self.args[:-1], S.Zero)
        return plain._decorated(text, [str(i + 1) for i in range(len(self.orders))], latex, exp)

    def _sympystr(self, printer: Printer) -> str:
        inside = ", ".join(map(printer._print, self.shown()))
        primes = "'" * self.orders[-1]
        return self._marked(f"{self.letters[0]}{primes}({inside})", latex=False)

    def _latex_arguments(self, texts: list[str]) -> str:
        return ", ".join(texts)

    def _latex(self, printer: Printer, exp: str | None = None) -> str:
        texts = list(map(printer._print, self.shown()))
        name = self.letters[1] + "'" * self.orders[-1]
        if self.subscripted:
            name += f"_{{{texts.pop(0)}}}"
        return self._marked(rf"{name}\!\left({self._latex_arguments(texts)}\right)", latex=True, exp=exp)


def series_terms(factor: Expr, top: list[Expr], bottom: list[Expr], small: Expr, count: int) -> Local:
    """A factor times `count` terms of the hypergeometric series in `small`, which may be an asymptotic one.

    `top` and `bottom` are its upper and its lower parameters.
    """

    def rising(parameters: list[Expr], n: int) -> Expr:
        return sympy.Mul(*(a + k for a in parameters for k in range(n)))

    body = sympy.Add(*(rising(top, n) / rising([S.One, *bottom], n) * small**n for n in range(count)))
    return Local(factor, body, (small**count,))


def first_term(size: Expr, z: Expr, gap: Expr) -> Local:
    """One term as z tends to 0, where the other solution starts a power `gap` higher, perhaps with a logarithm."""
    return Local(size, S.One, (z * sympy.log(z), z**gap * sympy.log(z)))
