"""What the named functions of the families share: which solution they are of, their domain, and how they print."""

from collections.abc import Callable, Sequence
from functools import cache, lru_cache
from typing import ClassVar, NamedTuple

import sympy
from sympy import Expr, PoleError, S
from sympy.logic.boolalg import Boolean
from sympy.printing.printer import Printer

from ..._base.numbers import is_real, sign
from ..._diffusion.families import FAMILIES, Brownian, Family, Whittaker, family_of
from ..._diffusion.problem import Problem
from ..functions.expansions import Approach
from ..functions.named_function import Differentiable, Undefined
from .regimes import assumed_sign

NO_BARRIER, BARRIER, OTHER_SIDE = range(3)
_ENDLESS = S.NaN, S.Infinity, S.NegativeInfinity, S.ComplexInfinity


class Kind(NamedTuple):
    """Which solution a named function belongs to: its family, its direction and its barrier.

    Its place in KINDS is an argument of the function, which `lambdify` and `pickle` can carry.

    OTHER_SIDE is the second way out of a band, whose chance is what the first leaves. `assumed` is the sign of a
    symbolic ρ, in the branch of a formula that holds for that sign.
    """

    family: type[Family]
    up: bool
    banded: int = NO_BARRIER
    assumed: int | None = None

    @property
    def code(self) -> int:
        return KINDS.index(self)

    def at(self, shape: Expr) -> Family:
        return self.family(shape).assuming(self.assumed)


KINDS = [
    Kind(family, up, banded, assumed)
    for family in FAMILIES
    for up in (True, False)
    for banded in (NO_BARRIER, BARRIER, OTHER_SIDE)
    for assumed in (None, 1, -1)
]


def kind_of(problem: Problem) -> Kind:
    family = family_of(problem)
    return Kind(type(family), problem.up, int(problem.barrier is not None), getattr(family, "assumed", None) or None)


@lru_cache(maxsize=4096)
def normal(value: Expr) -> Expr:
    """One form for the many that SymPy's simplifications give to an argument."""
    return sympy.expand(value) if value.args else value


@cache
def _papers() -> tuple[Expr, ...]:
    """The shape, the scale and the rate in the paper's symbols, for which its short names stand."""
    r, K, sigma, q, E = sympy.symbols("r K sigma q E", positive=True)
    return normal(2 / sigma**2 * (r - q * E) - 1), 2 * r / (K * sigma**2), sigma**2 / 2


class Understood(sympy.Symbol):
    """As the scale of a function, it says that a definition of the parameters follows."""


class OfFamily(Differentiable):
    """A named function that is built from the solutions of a family.

    The last index is the kind. The variables are perhaps s; the states; and the shape, the scale and the rate.

    A state y enters as the level scale·y, and s as μ = s/rate. First derivatives in a state have balls behind them,
    and second ones reduce by the differential equation.
    """

    #: How many variables come before the states.
    leading: ClassVar[int] = 1
    state_names: ClassVar[tuple[str, ...]] = ("y", "B")

    def _hashable_content(self) -> tuple[Expr, ...]:
        # Otherwise the difference of two forms of one value would not be seen to vanish, and a limit would go wrong.
        return tuple(map(normal, self.args))

    @property
    def variant(self) -> Kind:
        return KINDS[int(self.indices[-1])]

    @property
    def states(self) -> tuple[Expr, ...]:
        return self.variables[self.leading : -3]

    @property
    def parameters(self) -> tuple[Expr, ...]:
        return self.variables[-3:]

    @property
    def state_orders(self) -> tuple[int, ...]:
        return self.orders[self.leading : -3]

    @property
    def family(self) -> Family:
        return self.variant.at(self.variables[-3])

    def but(self, kind: Kind | None = None, variables: Sequence[Expr] = (), orders: Sequence[int] = ()) -> Expr:
        """The same function with another kind, other variables or other orders of derivative."""
        return self.func(
            *self.indices[:-1], (kind or self.variant).code, *variables or self.variables, *orders or self.orders
        )

    @classmethod
    def eval(cls, *args: Expr) -> Expr | None:
        node = Expr.__new__(cls, *args)
        kind, (shape, scale, rate) = node.variant, node.parameters
        if kind.assumed and sign(shape) == kind.assumed:
            return node.but(kind._replace(assumed=None))
        if (value := node._evaluated()) is not None:
            return value
        if scale == 0 and kind.family is Whittaker and not node.orders[-2] and node._survives_without_capacity():
            return node.but(kind._replace(family=Brownian), [*node.variables[:-2], S.One, rate])
        ends = [*_ENDLESS, *[S.Zero] * kind.family.state_is_positive]
        if any(scale * y in ends for y in node.states) or shape in _ENDLESS or rate in (*_ENDLESS, S.Zero):
            # The value may be infinite there, and SymPy would take its product with 0 to be 0.
            return node._at_an_end()
        return None

    def _eval_subs(self, old: Expr, new: Expr) -> Expr | None:
        """A value at which the rate vanishes gives the limit there, if that is known."""
        rate = self.parameters[2]
        if not old.is_Symbol or any(self.orders) or not rate.has(old) or rate.subs(old, new) != 0:
            return None
        found = self._at_rate_0(lambda formula: formula.subs(old, new))
        return None if found is None or found.has(*_ENDLESS) else found

    def _at_rate_0(self, at: Callable[[Expr], Expr]) -> Expr | None:
        """The limit where the rate vanishes; `at` puts in the value that makes it do so."""
        return None

    def _evaluated(self) -> Expr | None:
        """An elementary value, where the function has one at these arguments."""
        return None

    def _survives_without_capacity(self) -> bool:
        """Whether it tends to the same function of Brownian motion as K → ∞."""
        return bool(self.variant.banded)

    def _at_an_end(self) -> Expr:
        """The function's limit where one level is at an end of the domain; NaN if that is not known."""
        scale, x = self.variables[-2], sympy.Dummy(positive=True)
        ends = {S.Infinity: x, S.NegativeInfinity: -x} | (
            {S.Zero: 1 / x} if self.variant.family.state_is_positive else {}
        )
        moved = [ends.get(y, y) for y in self.states]
        if sum(y in ends for y in self.states) != 1 or sign(scale) != 1 or any(p in _ENDLESS for p in self.parameters):
            return S.NaN
        try:
            found = sympy.limit(
                self.but(variables=[*self.variables[: self.leading], *moved, *self.parameters]), x, S.Infinity
            )
        except (NotImplementedError, PoleError):
            return S.NaN
        return S.NaN if found.has(sympy.Limit) else found

    def _eval_refine(self, assumptions: Boolean | bool) -> Expr | None:
        if self.family.regime is None and (side := assumed_sign(self.variables[-3], assumptions)):
            return self.but(self.variant._replace(assumed=side))
        return None

    # The domain

    def _in_domain(self, variables: Sequence[Expr]) -> bool:
        """Whether the states and the parameters are known to be allowed."""
        *states, shape, scale, rate = variables[self.leading :]
        levels, family = [scale * y for y in states], self.variant.family
        positive = [rate, *[shape] * family.shape_is_positive, *levels * family.state_is_positive]
        return all(map(is_real, (*levels, shape, rate))) and all(sign(value) == 1 for value in positive)

    def _check(self) -> None:
        """Raise Undefined unless the function has a value at these numbers."""
        if not self._in_domain(self.variables):
            raise Undefined("this closed form needs real parameters, and positive rates, capacities and levels")
        if self.variant.assumed:
            raise Undefined(f"this closed form holds only for ρ {'>' if self.variant.assumed > 0 else '<'} 0")

    @classmethod
    def _is_regular(cls, *args: Expr) -> bool:
        node = Expr.__new__(cls, *args)
        return node._in_domain(node.variables) and node._is_smooth()

    def _is_smooth(self) -> bool:
        """Whether it is analytic here, inside the domain."""
        raise NotImplementedError

    def _limits(self, approach: Approach) -> list[Expr]:
        """The limits of the levels. Nothing else may move, except the rate."""
        if any(x.has(approach.x) for x in (*self.variables[: self.leading], self.variables[-3])) or self.is_estimate:
            raise PoleError(f"cannot expand {self} where a level is singular and a parameter moves")
        return [approach.limit(self.variables[-2] * y) for y in self.states]

    def _degenerates(self, approach: Approach) -> bool:
        return bool(approach.limit(self.variables[-2]) == 0)

    def _is_end(self, level: Expr, approach: Approach) -> bool:
        """Whether the limit of a level is an end of the domain.

        Levels that all shrink to 0 count too, since SymPy would not see that their values agree.
        """
        if level == 0:
            return self.variant.family.state_is_positive or approach.limit(self.variables[-2]) == 0
        return bool(level.is_infinite)

    # Derivatives

    def _is_exact(self, position: int) -> bool:
        return self.leading <= position < len(self.variables) - 3

    def _in_state(self, y: Expr) -> tuple[Expr, Expr]:
        """B and W/rate, with the state as the variable."""
        (_, scale, rate), z = self.parameters, sympy.Dummy()
        B, W = (
            sympy.expand(each * scale**i).xreplace({z: scale * y}) for i, each in enumerate(self.family.equation(z), 1)
        )
        return B, W / rate

    def _by_state(self, which: int) -> Expr | None:
        """The derivative in a state, where that is not just the next order."""
        raise NotImplementedError

    def _commuted(self, done: Sequence[int], formula: Callable[..., Expr]) -> Expr:
        """Apply a formula that holds for the derivative of the orders `done`, then take the remaining derivatives."""
        marks = [
            sympy.Dummy(**x.assumptions0) if order > have else x
            for x, order, have in zip(self.variables, self.orders, done, strict=True)
        ]
        result = formula(self.but(variables=marks, orders=done))
        for mark, order, have in zip(marks, self.orders, done, strict=True):
            result = result.diff(mark, order - have) if order > have else result
        return result.xreplace({mark: x for mark, x in zip(marks, self.variables, strict=True) if mark != x})

    def _homogeneity(self) -> Expr:
        """−rate·∂/∂rate of the function, which depends on s and the rate only through s/rate."""
        return self.orders[0] * self + self.variables[0] * self.fdiff(self.fixed + 1)

    def fdiff(self, argindex: int = 1) -> Expr:
        position, (_, scale, rate) = argindex - 1 - self.fixed, self.parameters
        if position == len(self.variables) - 1:
            return -self._homogeneity() / rate
        if position == len(self.variables) - 2:
            moves = (y * self.fdiff(self.fixed + self.leading + i + 1) for i, y in enumerate(self.states))
            return (self._state_degree() * self + sympy.Add(*moves)) / scale
        if self._is_exact(position) and (reduced := self._by_state(position - self.leading)) is not None:
            return reduced
        return super().fdiff(argindex)

    def _state_degree(self) -> int:
        """How many derivatives in a state the function holds; each brings a factor of the scale."""
        return sum(self.state_orders)

    # Printing

    def letter(self, latex: bool) -> str:
        raise NotImplementedError

    def _settings(self, printer: Printer, written: Callable[[Expr], str], equals: str) -> list[str]:
        """The printed parameters; none for the paper's own symbols, or where a definition follows."""
        if isinstance(self.parameters[1], Understood) or tuple(map(normal, self.parameters)) == _papers():
            return []
        pairs = zip((self.variant.family.shape_symbol, "v", "c"), map(printer._print, self.parameters), strict=True)
        texts = [(written(sympy.Symbol(name)), value) for name, value in pairs if name]
        return [value if name == value else name + equals + value for name, value in texts]

    def _names(self, latex: bool) -> list[str]:
        shape = self.variant.family.shape_symbol or "0"
        names = ["lambda" if latex else "s"] * self.leading + [*self.state_names[: len(self.states)], shape, "v", "c"]
        return [sympy.latex(sympy.Symbol(name)) for name in names] if latex else names

    def _sympystr(self, printer: Printer) -> str:
        inside = list(map(printer._print, self.variables[:-3]))
        inside += self._settings(printer, str, "=")
        return self._decorated(f"{self.letter(False)}({', '.join(inside)})", self._names(False), False)

    def _latex(self, printer: Printer, exp: str | None = None) -> str:
        groups = [
            ", ".join(map(printer._print, each)) for each in (self.variables[: self.leading], self.states) if each
        ]
        named = self._settings(printer, sympy.latex, " {=} ")
        inside = rf"\!\left({'; '.join(groups)}" + (rf" \,\middle|\, {', '.join(named)}" if named else "") + r"\right)"
        if sum(self.orders) == self.state_orders[0] == 1:
            return f"{self.letter(True)}'{inside}" + (f"^{{{exp}}}" if exp else "")
        return self._decorated(self.letter(True) + inside, self._names(True), True, exp)
