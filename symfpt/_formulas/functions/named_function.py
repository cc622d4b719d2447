"""The base of every named function: `evalf`, `diff`, `limit` and `lambdify`, from one routine in balls.

A named function is a SymPy function of our own, such as the paper's lₖ or Kummer's M. A ball is FLINT's midpoint
and radius, which are proven to hold a value. A subclass of `Special` says how to get a ball at exact arguments,
and the precision is raised here until the ball has the digits that were asked for. A subclass of `Differentiable`
also carries its orders of derivative as arguments, so that a derivative is again a named function.

For limits and series, a function says how it behaves on an `Approach` of a symbol x to a point. The answer is a
`Local`: factor·(body + O(errors)).

The paper is Catanzaro and Di Nardo's, whose lₖ are the coefficients from which the logistic model's moments are made.
"""

import itertools
import math
from collections.abc import Collection
from functools import lru_cache
from typing import Any, ClassVar

import mpmath
import numpy as np
import sympy
from flint import acb, arb, ctx
from sympy import Expr
from sympy.printing.printer import Printer

from ..._base.errors import AccuracyError, NoValue
from ..._base.inputs import Floats, binary_value, to_exact
from ..._base.numbers import to_acb, to_arb, to_mpf
from ..._base.precision import accuracy, refine, working
from ..._base.progress import with_progress
from ..._base.threads import one_thread
from .expansions import Approach, Local, leading_term, nseries, taylor, tractable

_FLOAT_BITS = 56  # of a ball that is rounded to a float


class Undefined(NoValue):
    """A function has no value here. In an array that is NaN, since `Piecewise` evaluates every branch."""


class mpmathify(sympy.Function):
    """In code for mpmath, a symbol as one of its numbers."""

    def _mpmathcode(self, printer: Printer) -> str:
        return f"{printer._module_format('mpmath.mpmathify')}({printer._print(self.args[0])})"


class Special(sympy.Function):
    """A function whose `_compute` gives a ball for exact arguments, at the working precision."""

    is_commutative = True
    #: For fewer points than this, balls are as quick as floats.
    _many: ClassVar[int] = 16

    @classmethod
    def _compute(cls, *args: Expr) -> arb | acb:
        raise NotImplementedError

    def expanded(self) -> Expr:
        """The function in terms of simpler ones."""
        return self

    def definition(self) -> tuple[Expr, Expr] | None:
        """Both sides of an equation that defines all functions of this class, if one does."""
        return None

    def to_ball(self) -> arb | acb:
        """The value, to the working precision."""
        bits = 32 * math.ceil(ctx.prec / 32)  # Rounded up, so that nearby precisions share a cached value.
        return _value(self.func, self.args, bits)

    @with_progress
    def _eval_evalf(self, prec: int) -> Expr | None:
        if not self.is_number:
            return None
        try:
            # `working` holds FLINT at a precision in bits, the *working precision*.
            with working(prec + 8):
                value = self.to_ball()
        except AccuracyError as error:
            raise NoValue(*error.args) from None
        if value.contains(0) and not value.is_zero():
            if sympy.expand(self.expanded()) == 0:
                return sympy.S.Zero
            raise NoValue(f"{self} cannot be told from 0")
        real, imaginary = (sympy.Float._new(to_mpf(part), prec) for part in (value.real, value.imag))
        return real + sympy.I * imaginary if imaginary else real

    @classmethod
    def _is_regular(cls, *args: Expr) -> bool:
        """Whether the function is known to be analytic around these finite arguments."""
        return True

    def _eval_is_finite(self) -> bool | None:
        return (all(arg.is_finite for arg in self.args) and self._is_regular(*self.args)) or None

    def _eval_is_meromorphic(self, x: Expr, a: Expr) -> None:
        return None

    def near(self, approach: Approach, count: int) -> Local | Expr:
        """How the function behaves near a point, to so many terms; or an equal expression in other functions."""
        expanded = self.expanded()
        return self._behaviour(approach, count) if expanded is self else expanded

    def _behaviour(self, approach: Approach, count: int) -> Local | Expr:
        """Taylor's series where the function is analytic, and otherwise what it knows of its singular point."""
        centre = [approach.limit(arg) for arg in self.args]
        if not any(at.is_infinite for at in centre) and self._is_regular(*centre) and not self._degenerates(approach):
            return taylor(self, approach, centre, count)
        return self._singular(approach, count)

    def _degenerates(self, approach: Approach) -> bool:
        """Whether Taylor's series will not do near this point, although the function is regular there."""
        return False

    def _singular(self, approach: Approach, count: int) -> Local | Expr:
        """How the function behaves near a point where it is not known to be analytic."""
        raise sympy.PoleError(f"cannot expand {self} at a point that is or may be singular")

    @with_progress
    def _eval_nseries(self, x: Expr, n: int, logx: Expr | None, cdir: int = 0) -> Expr:
        return nseries(self.near, x, n, logx, cdir)

    def _eval_as_leading_term(self, x: Expr, logx: Expr | None, cdir: int) -> Expr:
        return leading_term(self.near, x, logx, cdir)

    def _eval_rewrite_as_tractable(self, *args: Expr, limitvar: Expr | None = None, **hints: object) -> Expr | None:
        """The form in which Gruntz's algorithm, in SymPy's `limit`, can take the function."""
        return tractable(self, self.near, limitvar) if limitvar is not None and self.has(limitvar) else None

    def _eval_expand_func(self, **hints: object) -> Expr:
        return self.expanded()

    @with_progress
    def doit(self, **hints: object) -> Expr:
        expanded = self.expanded()
        return super().doit(**hints) if expanded is self else expanded.doit(**hints)

    def _pretty(self, printer: Printer) -> object:
        return printer.emptyPrinter(str(self))

    def _mpmathcode(self, printer: Printer) -> str:
        # Python's own numbers would do their arithmetic in floats. The first also has `_imp_` answer in mpmath.
        converted = {x: mpmathify(x) for x in self.free_symbols}
        first, *rest = (printer._print(arg.xreplace(converted)) for arg in self.args)
        return f"{type(self).__name__}({printer._module_format('mpmath.mpmathify')}({first}), {', '.join(rest)})"

    @classmethod
    def _imp_(cls: Any, *args: Any) -> Any:
        """The value for `lambdify`: in mpmath if an argument is, and otherwise in floats, for arrays too."""
        if any(isinstance(arg, (mpmath.mpf, mpmath.mpc)) for arg in args):
            return _mpmath_value(cls, args)
        arrays = np.broadcast_arrays(*args)
        values = np.zeros(arrays[0].size)
        done = np.zeros(arrays[0].size, bool)
        are_real_doubles = all(each.dtype.kind in "if" and each.itemsize == 8 for each in arrays)
        if len(values) >= cls._many and are_real_doubles:
            with np.errstate(all="ignore"), one_thread():
                found = cls._in_floats(args, [each.astype(float).ravel() for each in arrays])
            if found is not None:
                values, done = found
        # What floats could not do is done in balls, point by point.
        points = zip(*(each.ravel()[~done] for each in arrays), strict=True)
        rest = np.array([_float_value(cls, tuple(map(_python_number, point))) for point in points])
        values = values.astype(np.result_type(values, rest))
        values[~done] = rest
        return values.reshape(arrays[0].shape)[()]

    @classmethod
    def _in_floats(cls, args: tuple[Any, ...], arrays: list[Floats]) -> tuple[Floats, np.ndarray] | None:
        """Values for flat arrays of the arguments, and which of them are good to 1e-13."""
        return None


def _python_number(x: Any) -> Any:
    return x.item() if isinstance(x, np.generic) else x


def _mpmath_value(function: sympy.FunctionClass, args: tuple[Any, ...]) -> mpmath.mpf | mpmath.mpc:
    """A named function at mpmath's numbers, rounded to mpmath's precision."""
    exact = tuple(binary_value(mpmath.mpmathify(arg)) for arg in args)
    value = _value(function, exact, mpmath.mp.prec + 8)
    if value.contains(0):  # It is 0 to 2⁻²⁰⁰⁰ and more, as mpmath's own zeros are.
        value = arb(0)
    real = to_mpf(value.real)
    imaginary = to_mpf(value.imag)
    return +(mpmath.mp.make_mpc((real, imaginary)) if isinstance(value, acb) else mpmath.mp.make_mpf(real))


@lru_cache(maxsize=1 << 14)
def _float_value(function: sympy.FunctionClass, args: tuple[Any, ...]) -> float | complex:
    """A named function at one point, as a float; NaN where it has no value."""
    try:
        value = _value(function, tuple(map(to_exact, args)), _FLOAT_BITS)
    except Undefined:
        return math.nan
    return complex(value) if isinstance(value, acb) else float(value)


@lru_cache(maxsize=4096)
def _value(function: sympy.FunctionClass, args: tuple[Expr, ...], bits: int) -> arb | acb:
    """A named function at exact arguments, as a ball with so many correct bits."""
    args = tuple(map(to_exact, args))
    if any(arg.has(sympy.nan, sympy.oo, -sympy.oo, sympy.zoo) for arg in args):
        raise Undefined("a closed form has no value at an infinite or undefined argument")

    def measure(value: arb | acb) -> int:
        # Sums may vanish exactly, and then no precision gives them a leading digit.
        vanishes = value.contains(0) and abs(value).upper() < arb(2) ** -(4 * bits + 2000)
        return bits if vanishes else accuracy(value)

    # `refine` raises the precision until `measure` counts so many correct bits.
    return refine(lambda: [function._compute(*args)], bits, extra=64, measure=measure)[0]


class Differentiable(Special):
    """A named function that holds its own partial derivatives.

    The arguments are `fixed` indices, then the variables, then one order of derivative for each variable.

    A derivative that has no ball of its own is a central difference of balls, with a step small enough to leave every
    digit right.
    """

    fixed: ClassVar[int] = 1

    @classmethod
    def of(cls, *args: Expr | int) -> Expr:
        """The function itself, not a derivative."""
        return cls(*args, *[0] * (len(args) - cls.fixed))

    @classmethod
    def _split(cls, args: tuple[Expr, ...]) -> tuple[tuple[Expr, ...], tuple[Expr, ...], tuple[int, ...]]:
        """The arguments as the indices, the variables and the orders of derivative."""
        middle = (len(args) + cls.fixed) // 2
        return args[: cls.fixed], args[cls.fixed : middle], tuple(map(int, args[middle:]))

    @property
    def indices(self) -> tuple[Expr, ...]:
        return self._split(self.args)[0]

    @property
    def variables(self) -> tuple[Expr, ...]:
        return self._split(self.args)[1]

    @property
    def orders(self) -> tuple[int, ...]:
        return self._split(self.args)[2]

    def _is_exact(self, position: int) -> bool:
        """Whether the derivative in this variable has balls."""
        return False

    @property
    def is_estimate(self) -> bool:
        """Whether it is a derivative that only a central difference gives."""
        return any(order and not self._is_exact(i) for i, order in enumerate(self.orders))

    @property
    def has_no_bound(self) -> bool:
        """Whether a proof must refuse it as an input."""
        return self.is_estimate

    def _ball(self) -> arb | acb:
        """The value at the working precision, for a function that is no estimate."""
        raise NotImplementedError

    def explicit(self, variables: list[Expr], moving: Collection[int]) -> Expr:
        """The function in SymPy's own terms, in a form that SymPy can differentiate in the `moving` variables."""
        raise NotImplementedError

    def fdiff(self, argindex: int = 1) -> Expr:
        args = list(self.args)
        args[argindex - 1 + len(self.variables)] += 1
        return self.func(*args)

    def _difference(self, smallness: int) -> arb | acb:
        """The central difference, with steps of about 2^(−smallness) times each variable."""
        exact_orders = [order if self._is_exact(i) else 0 for i, order in enumerate(self.orders)]
        orders = [order - exact for order, exact in zip(self.orders, exact_orders, strict=True)]
        sizes = [abs(to_acb(x)).mid() for x in self.variables]
        # The step in each variable is 2 to this power.
        powers = [(int(float(size.log()) * 1.44) if size > 0 else 0) - smallness for size in sizes]
        total = arb(0)
        with working(ctx.prec + sum(orders) * smallness):
            for shifts in itertools.product(*(range(order + 1) for order in orders)):
                moves = list(zip(self.variables, orders, shifts, powers, strict=True))
                point = [x + (n - 2 * i) * sympy.Integer(2) ** (power - 1) for x, n, i, power in moves]
                weight = math.prod((-1) ** i * math.comb(n, i) * arb(2) ** (-n * power) for _, n, i, power in moves)
                total += weight * self._compute(*self.indices, *point, *map(sympy.Integer, exact_orders))
        return total

    @classmethod
    def _compute(cls, *args: Expr) -> arb | acb:
        # Numbers that come from `lambdify` have not been through `eval`.
        if (simpler := cls.eval(*args)) is not None:
            if simpler.has(sympy.nan, sympy.zoo):
                raise Undefined("this closed form has no value here")
            return to_arb(simpler) if simpler.is_extended_real else to_acb(simpler)
        node = Expr.__new__(cls, *args)
        if not node.is_estimate:
            return node._ball()
        # The error falls with the square of the step, so the gap between two steps far exceeds it.
        coarse, fine = (node._difference(ctx.prec // 2 + more) for more in (0, 12))
        if not (fine.is_finite() and coarse.is_finite()):
            return coarse + fine
        return fine + arb(0, abs(fine - coarse).upper())

    def _decorated(self, text: str, names: list[str], latex: bool, exp: str | None = None) -> str:
        """The printed function with its partial derivatives, and the power `exp` that it is raised to.

        `names` has the name of each variable.
        """
        derivatives = [(name, order) for name, order in zip(names, self.orders, strict=True) if order]
        if not latex:
            return "".join(f"d_{name}_" * order for name, order in derivatives) + text
        for name, order in reversed(derivatives):
            power = f"^{{{order}}}" if order > 1 else ""
            text = rf"\partial_{{{name}}}{power} {text}"
        if exp:
            return rf"\left({text}\right)^{{{exp}}}" if derivatives else f"{text}^{{{exp}}}"
        return text
