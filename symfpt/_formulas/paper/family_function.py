"""What the named functions of the families share: which solution they are of, their domain, and how they print.

A family is a generator whose solutions are hypergeometric: Whittaker's (the logistic equation), Kummer's
(Feller's), Hermite's (Ornstein–Uhlenbeck) or Brownian motion's. A model in one has three parameters:

- the shape, the family's own parameter, which is ρ for the logistic equation. Its sign is the regime;
- the scale, printed v, which turns a state y into the level z = scale·y;
- the rate, printed c, which turns Laplace's variable s into μ = s/rate.

The solutions solve G'' + B·G' = μ·W·G in z. The subclasses of `OfFamily` are G itself, its logarithmic
derivative, the transform, and the paper's lₖ and c̃ₖ. The capacity is the logistic equation's K; as it grows, the
scale tends to 0.

B = 2·drift/noise² and W = 2/noise², in z. The paper is Catanzaro and Di Nardo's; its lₖ and c̃ₖ are derivative k in s
at 0 of G's hypergeometric factor, normalised there, and of the logarithm of that. A *barrier* is a boundary *behind*
the start, on its side away from the threshold, and a *ball* is an interval that is proven to hold a value.

The arguments of a function are its `fixed` number of `indices`, its `variables`, and its `orders` of derivative, one
for each variable. In a limit, an `Approach` says which symbol x tends to which point.
"""

from collections.abc import Callable, Sequence
from enum import IntEnum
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

_NOT_FINITE = S.NaN, S.Infinity, S.NegativeInfinity, S.ComplexInfinity


class Barrier(IntEnum):
    """What lies behind the start of a passage. Only `NONE` is false."""

    NONE = 0
    #: A level that absorbs.
    ABSORBING = 1
    #: The same, for the second way out of a band, whose chance is what the first leaves.
    OTHER_SIDE = 2


class Kind(NamedTuple):
    """Which solution a named function belongs to: its family, its direction and its barrier.

    Its `code`, which is its place in KINDS, is an argument of the function, so `lambdify` and `pickle` can carry
    it. `assumed` is the sign of a symbolic ρ, in the branch of a formula that holds for that sign.

    `up` picks the increasing solution, which serves a passage upward.
    """

    family: type[Family]
    up: bool
    banded: Barrier = Barrier.NONE
    assumed: int | None = None

    @property
    def code(self) -> int:
        return KINDS.index(self)

    def at(self, shape: Expr) -> Family:
        """The family with this shape."""
        return self.family(shape).assuming(self.assumed)


KINDS = [
    Kind(family, up, banded, assumed)
    for family in FAMILIES
    for up in (True, False)
    for banded in Barrier
    for assumed in (None, 1, -1)
]


def kind_of(problem: Problem) -> Kind:
    """The kind of the solution that a problem's transform is a ratio of."""
    family = family_of(problem)
    barrier = Barrier.NONE if problem.barrier is None else Barrier.ABSORBING
    return Kind(type(family), problem.up, barrier, getattr(family, "assumed", None) or None)


@lru_cache(maxsize=4096)
def normal(value: Expr) -> Expr:
    """One form for the many that SymPy's simplifications give to an argument."""
    return sympy.expand(value) if value.args else value


@cache
def _parameters_of_the_paper() -> tuple[Expr, ...]:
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
        """The `Kind` of the function. SymPy has its own use for an attribute named `kind`."""
        return KINDS[int(self.indices[-1])]

    @property
    def states(self) -> tuple[Expr, ...]:
        return self.variables[self.leading : -3]

    @property
    def parameters(self) -> tuple[Expr, ...]:
        """The shape, the scale and the rate."""
        return self.variables[-3:]

    @property
    def state_orders(self) -> tuple[int, ...]:
        """The order of derivative in each state."""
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
        """A simpler expression for the function at these arguments, if there is one."""
        node = Expr.__new__(cls, *args)
        kind = node.variant
        shape, scale, rate = node.parameters
        if kind.assumed and sign(shape) == kind.assumed:
            return node.but(kind._replace(assumed=None))
        if (value := node._evaluated()) is not None:
            return value
        has_no_capacity = scale == 0 and kind.family is Whittaker
        if has_no_capacity and not node.orders[-2] and node._survives_without_capacity():
            return node.but(kind._replace(family=Brownian), [*node.variables[:-2], S.One, rate])
        ends = (*_NOT_FINITE, S.Zero) if kind.family.state_is_positive else _NOT_FINITE
        is_at_an_end = any(scale * y in ends for y in node.states)
        if is_at_an_end or shape in _NOT_FINITE or rate in (*_NOT_FINITE, S.Zero):
            # The value may be infinite there, and SymPy would take its product with 0 to be 0.
            return node._at_an_end()
        return None

    def _eval_subs(self, old: Expr, new: Expr) -> Expr | None:
        """A value at which the rate vanishes gives the limit there, if that is known."""
        rate = self.parameters[2]
        if not old.is_Symbol or any(self.orders) or not rate.has(old) or rate.subs(old, new) != 0:
            return None
        found = self._at_rate_0(lambda formula: formula.subs(old, new))
        return None if found is None or found.has(*_NOT_FINITE) else found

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
        x = sympy.Dummy(positive=True)
        towards = {S.Infinity: x, S.NegativeInfinity: -x}  # what tends to each end as x → ∞
        if self.variant.family.state_is_positive:
            towards[S.Zero] = 1 / x
        if sum(y in towards for y in self.states) != 1:
            return S.NaN
        if sign(self.parameters[1]) != 1 or any(each in _NOT_FINITE for each in self.parameters):
            return S.NaN
        states = [towards.get(y, y) for y in self.states]
        try:
            moved = self.but(variables=[*self.variables[: self.leading], *states, *self.parameters])
            found = sympy.limit(moved, x, S.Infinity)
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
        levels = [scale * y for y in states]
        family = self.variant.family
        positive = [rate]
        if family.shape_is_positive:
            positive.append(shape)
        if family.state_is_positive:
            positive += levels
        return all(map(is_real, (*levels, shape, rate))) and all(sign(value) == 1 for value in positive)

    def _check(self) -> None:
        """Raise Undefined unless the function has a value at these numbers."""
        if not self._in_domain(self.variables):
            raise Undefined("this closed form needs real parameters, and positive rates, capacities and levels")
        if self.variant.assumed:
            raise Undefined(f"this closed form holds only for ρ {'>' if self.variant.assumed > 0 else '<'} 0")

    @classmethod
    def _is_regular(cls, *args: Expr) -> bool:
        """Whether the function is known to be analytic around these arguments."""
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
        """Whether Taylor's series will not do although the function is regular, as when the scale tends to 0."""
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
        """Whether the derivative in this variable has balls. Any other `is_estimate`, by a central difference."""
        return self.leading <= position < len(self.variables) - 3

    def _in_state(self, y: Expr) -> tuple[Expr, Expr]:
        """B and W of G'' + B·G' = s·W·G, with the state y as the variable in place of the level."""
        _, scale, rate = self.parameters
        z = sympy.Dummy()
        B, W = self.family.equation(z)
        at_y = {z: scale * y}
        return sympy.expand(B * scale).xreplace(at_y), sympy.expand(W * scale**2).xreplace(at_y) / rate

    def _by_state(self, which: int) -> Expr | None:
        """The derivative in state number `which`; None if that is just the function with the next order."""
        raise NotImplementedError

    def _commuted(self, done: Sequence[int], formula: Callable[..., Expr]) -> Expr:
        """A derivative of the function, by a formula that is known for a lower derivative of it.

        `formula` takes the function with the orders `done`, and returns the derivative of that. The function's
        remaining derivatives are then taken of the result, with a dummy symbol standing in for each of their
        variables.
        """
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
        """The derivative in one argument. Those in the rate and the scale reduce to those in s and the states."""
        position = argindex - 1 - self.fixed
        _, scale, rate = self.parameters
        is_rate = position == len(self.variables) - 1
        is_scale = position == len(self.variables) - 2
        if is_rate:
            return -self._homogeneity() / rate
        if is_scale:
            moves = (y * self.fdiff(self.fixed + self.leading + i + 1) for i, y in enumerate(self.states))
            return (self._state_degree() * self + sympy.Add(*moves)) / scale
        reduced = self._by_state(position - self.leading) if self._is_exact(position) else None
        return super().fdiff(argindex) if reduced is None else reduced

    def _state_degree(self) -> int:
        """How many derivatives in a state the function holds; each brings a factor of the scale."""
        return sum(self.state_orders)

    # Printing

    def letter(self, latex: bool) -> str:
        """The function's name, in LaTeX or in text."""
        raise NotImplementedError

    def _printed_parameters(self, printer: Printer, written: Callable[[Expr], str], equals: str) -> list[str]:
        """The printed parameters; none for the paper's own symbols, or where a definition follows."""
        if (
            isinstance(self.parameters[1], Understood)
            or tuple(map(normal, self.parameters)) == _parameters_of_the_paper()
        ):
            return []
        pairs = zip((self.variant.family.shape_symbol, "v", "c"), map(printer._print, self.parameters), strict=True)
        texts = [(written(sympy.Symbol(name)), value) for name, value in pairs if name]
        return [value if name == value else name + equals + value for name, value in texts]

    def _names(self, latex: bool) -> list[str]:
        """The name of each variable, for the subscript of a derivative."""
        names = [*self.state_names[: len(self.states)], self.variant.family.shape_symbol or "0", "v", "c"]
        if self.leading:
            names.insert(0, "lambda" if latex else "s")
        return [sympy.latex(sympy.Symbol(name)) for name in names] if latex else names

    def _sympystr(self, printer: Printer) -> str:
        inside = list(map(printer._print, self.variables[:-3]))
        inside += self._printed_parameters(printer, str, "=")
        text = f"{self.letter(latex=False)}({', '.join(inside)})"
        # `_decorated` adds a mark for each partial derivative.
        return self._decorated(text, self._names(latex=False), latex=False)

    def _latex(self, printer: Printer, exp: str | None = None) -> str:
        groups = (self.variables[: self.leading], self.states)
        arguments = "; ".join(", ".join(map(printer._print, group)) for group in groups if group)
        if parameters := self._printed_parameters(printer, sympy.latex, " {=} "):
            arguments += rf" \,\middle|\, {', '.join(parameters)}"
        inside = rf"\!\left({arguments}\right)"
        letter = self.letter(latex=True)
        has_only_a_prime = sum(self.orders) == self.state_orders[0] == 1
        if has_only_a_prime:
            return f"{letter}'{inside}" + (f"^{{{exp}}}" if exp else "")
        return self._decorated(letter + inside, self._names(latex=True), latex=True, exp=exp)
