"""A zero that has no formula, as an exact SymPy number: the one zero of a function between two fractions.

A drift such as Abs(x − exp(−x)) has its kink at such a point. The number can be put into formulas and printed, and
gives a *ball*, an interval that is proven to hold it, at any precision. Its arguments are the formula, and the lower
and the upper fraction. X is the symbol of the diffusion's state.
"""

from functools import lru_cache

import sympy
from flint import arb, ctx
from sympy import Expr
from sympy.printing.printer import Printer

from .._base.numbers import sign, to_arb, to_float, to_mpf
from .._base.portable_code import PrintsAsCode
from .._base.precision import accuracy, refine, working
from .building import substituted
from .compiling import in_balls
from .variables import X

#: Where an interval is cut. It is off the middle, since zeros are often round numbers.
CUT = 0.4871
#: A zero that is exactly 0 never gains relative accuracy, so narrowing stops at a width of 2^−(precision + this).
_ABSOLUTE_BITS = 2_000
#: The bits beyond those asked for with which the formula is evaluated.
_GUARD_BITS = 192
#: The digits with which a zero is printed.
_SHOWN_DIGITS = 8
#: The variable of the stored formula. It is not the state X, so that a value for the state leaves a zero as it is.
_VARIABLE = sympy.Dummy("y", real=True, dummy_index=2)


class IsolatedZero(PrintsAsCode, sympy.Function):
    """The one zero of a formula between two numbers, at which its signs differ.

    >>> root = IsolatedZero.between(X - sympy.exp(-X), 0, 1)
    >>> root, root.evalf(20)
    (zero(y - exp(-y), near=0.56714329), 0.56714329040978387300)
    """

    is_real = is_number = True

    @property
    def free_symbols(self) -> set[Expr]:
        return set()

    @classmethod
    def between(cls, formula: Expr, low: Expr, high: Expr) -> Expr:
        """The zero of a formula in X, between two fractions. The caller must have proven that there is just one."""
        return cls(substituted(formula, {X: _VARIABLE}), low, high)

    def formula(self, at: Expr) -> Expr:
        """The formula at a point. Its variable is looked up, since `lambdify` renames it."""
        return substituted(self.args[0], dict.fromkeys(self.args[0].free_symbols, at))

    def to_ball(self) -> arb:
        """A ball around the zero, at the working precision."""
        return _narrowed(self, ctx.prec)

    def _eval_evalf(self, prec: int) -> Expr:
        def measure(ball: arb) -> int:
            return prec + 8 if abs(ball) < arb(2) ** -_ABSOLUTE_BITS else accuracy(ball)

        # `refine` raises the precision until `measure` finds so many correct bits; `accuracy` counts them.
        (ball,) = refine(lambda: [self.to_ball()], prec + 8, measure=measure)
        return sympy.Float._new(to_mpf(arb(0) if 0 in ball else ball), prec)

    def is_at(self, point: Expr) -> bool:
        """Whether the zero can be shown to equal `point`, as the positive zero of x² − 2 is √2."""
        _, low, high = self.args
        if point.has(IsolatedZero) or point.is_infinite:
            return False
        if (sign(point - low), sign(high - point)) != (1, 1):
            return False
        return bool(sympy.expand(self.formula(point)) == 0)

    def _shown(self, printer: Printer) -> tuple[str, str]:
        """The formula in y and the rounded zero, as this printer writes them."""
        return printer._print(self.formula(sympy.Symbol("y"))), printer._print(self.evalf(_SHOWN_DIGITS))

    def _sympystr(self, printer: Printer) -> str:
        return "zero({}, near={})".format(*self._shown(printer))

    def _pretty(self, printer: Printer) -> object:
        return printer.emptyPrinter(str(self))  # The two fractions may have hundreds of digits.

    def _latex(self, printer: Printer, exp: str | None = None) -> str:
        text = r"\left[y \approx {1} : {0} = 0\right]".format(*self._shown(printer))
        return f"{text}^{{{exp}}}" if exp else text

    def as_ordinary(self) -> Expr:
        """What the printers for R, C, Julia and Octave write in its place."""
        return self.evalf(17)

    def _pythoncode(self, printer: Printer) -> str:
        return f"({to_float(self)!r})"

    _numpycode = _pythoncode

    def _mpmathcode(self, printer: Printer) -> str:
        formula = printer._print(self.formula(sympy.Symbol("y")))
        return f"{printer._module_format('mpmath.findroot')}(lambda y: {formula}, {printer._print(self.evalf(60))})"


@lru_cache(maxsize=64)
def _narrowed(zero: IsolatedZero, bits: int) -> arb:
    """A ball around the zero, by interval Newton steps; by a bisection where one gains too little."""
    formula = zero.formula(X)
    ends = zero.args[1:]
    function, slope = in_balls(formula), in_balls(formula.diff(X))
    with working(bits + _GUARD_BITS + 2 * max(end.p.bit_length() for end in ends)):
        low, high = map(to_arb, ends)
        value_below = function(low)
        least_width = arb(2) ** (-bits - _ABSOLUTE_BITS)
        span = low.union(high)
        while span.rel_accuracy_bits() < bits and high - low > least_width:
            middle = (low + (high - low) * CUT).mid()
            value = function(middle)
            newton = middle - value / slope(span)
            if newton.is_finite() and 2 * newton.rad() < span.rad():
                low, high = max(low, newton.lower()), min(high, newton.upper())
            elif value * value_below > 0:
                low = middle
            elif value * value_below < 0:
                high = middle
            else:  # This precision does not tell the sign in the middle.
                break
            span = low.union(high)
        return span
