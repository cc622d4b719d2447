"""What the classical functions M, U, D, I, K, Ai, Bi and ₂F₁ share: each has its first derivative as a function.

The second derivative reduces by the function's equation, so SymPy sees at once that a formula solves a diffusion's.
Its own functions would shift their parameters instead, and it has no U and no D.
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
        _, (*parameters, z), (*others, order) = cls._split(args)
        if z in (S.Infinity, S.NegativeInfinity, S.ComplexInfinity, S.NaN):
            return S.NaN
        if not any(others) and (plain := cls._elementary(*parameters, z=(mark := sympy.Dummy()))) is not None:
            return plain.diff(mark, order).xreplace({mark: z})
        if z in cls.interval:
            return S.NaN if order or any(others) else cls._at_singular_point(*parameters)
        return S.One if z == 0 and cls.is_1_at_0 and not (order or any(others)) else None

    @staticmethod
    def _elementary(*parameters: Expr, z: Expr) -> Expr | None:
        """The function, where s = 0 makes it elementary. Left as it is, it would hide the zeros of a 0/0."""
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
        *parameters, z = self.variables
        if not any(self.orders) and not any(each.has(approach.x) for each in parameters):
            end = approach.limit(z)
            if (end == 0 or end in self.interval) and (
                found := self._towards(
                    end, approach.positive(z) if end == S.Infinity or self.interval[0] == 0 else z, count, *parameters
                )
            ):
                return found
        return super()._singular(approach, count)

    def _is_exact(self, position: int) -> bool:
        return position == len(self.variables) - 1

    @classmethod
    def _is_regular(cls, *args: Expr) -> bool:
        *parameters, z = cls._split(args)[1]
        low, high = cls.interval
        is_inside = is_real(z) and all(
            end.is_infinite or sign(way * (z - end)) == 1 for way, end in ((1, low), (-1, high))
        )
        return bool(is_inside) and cls._has_no_pole(*parameters)

    @staticmethod
    def _has_no_pole(*parameters: Expr) -> bool:
        return True

    def _ball(self) -> arb | acb:
        value = self._at(*map(to_acb, self.variables), slope=bool(self.orders[-1]))
        if not all(map(is_real, self.variables)):
            return value
        low, high = self.interval
        if (low.is_finite and sign(self.variables[-1] - low) == -1) or (
            high.is_finite and sign(self.variables[-1] - high) == 1
        ):
            raise Undefined(f"{self.letters[0]} is not real here: the state is outside the domain")
        return value.real

    def fdiff(self, argindex: int = 1) -> Expr:
        *others, order = self.orders
        if argindex != len(self.variables) or not order:
            return super().fdiff(argindex)
        marks = [sympy.Dummy() if count else x for x, count in zip(self.variables, (*others, 0), strict=True)]
        A, C = self.equation(*marks)
        result = A * self.func(*marks, *[0] * len(others), 1) + C * self.of(*marks)
        for mark, count in zip(marks, others, strict=False):
            result = result.diff(mark, count) if count else result
        return result.xreplace(dict(zip(marks, self.variables, strict=True)))

    def _shown(self) -> tuple[Expr, ...]:
        """The variables as they are printed."""
        return self.variables

    def _marked(self, text: str, latex: bool, exp: str | None = None) -> str:
        """With ∂₁ for a derivative in the first parameter, and so on."""
        plain = Expr.__new__(self.func, *self.args[:-1], S.Zero)
        return plain._decorated(text, [str(i + 1) for i in range(len(self.orders))], latex, exp)

    def _sympystr(self, printer: Printer) -> str:
        inside = ", ".join(map(printer._print, self._shown()))
        return self._marked(self.letters[0] + "'" * self.orders[-1] + f"({inside})", False)

    def _latex_arguments(self, texts: list[str]) -> str:
        return ", ".join(texts)

    def _latex(self, printer: Printer, exp: str | None = None) -> str:
        texts, name = list(map(printer._print, self._shown())), self.letters[1] + "'" * self.orders[-1]
        if self.subscripted:
            name += f"_{{{texts.pop(0)}}}"
        return self._marked(rf"{name}\!\left({self._latex_arguments(texts)}\right)", True, exp)


def series_terms(factor: Expr, top: list[Expr], bottom: list[Expr], small: Expr, count: int) -> Local:
    """A factor times so many terms of a hypergeometric series in `small`, which may be an asymptotic one."""
    body = sympy.Add(
        *(
            sympy.Mul(*(a + k for a in top for k in range(n)))
            / sympy.Mul(*(b + k for b in (1, *bottom) for k in range(n)))
            * small**n
            for n in range(count)
        )
    )
    return Local(factor, body, (small**count,))


def first_term(size: Expr, z: Expr, gap: Expr) -> Local:
    """One term as z tends to 0, where the other solution starts a power `gap` higher, perhaps with a logarithm."""
    return Local(size, S.One, (z * sympy.log(z), z**gap * sympy.log(z)))
