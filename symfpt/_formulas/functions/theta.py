"""The theta series of Brownian motion between two levels, as a function that SymPy can evaluate and differentiate.

In a band of width L, at the distance a from one side and at the time t,

    ϑₙ(a, L, t) = (1/L)·Σ (kπ/L)ⁿ·cos(kπa/L − nπ/2)·exp(−k²π²t/(2L²)), over k ≥ 1.

This Fourier series is quick for t ≥ L². For earlier times the method of images gives the same function. Both are
summed in balls, with a proven bound on the rest.

A *ball* is a midpoint with a radius, which takes in that bound and all rounding.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import sympy
from flint import arb, ctx
from sympy import Expr
from sympy.printing.printer import Printer

from ..._base.inputs import Floats
from ..._base.numbers import is_real, sign, to_arb
from .named_function import Special, Undefined

_INDEX = sympy.Dummy("k", integer=True, positive=True, dummy_index=96)
_FLOAT_TERMS = 6  # either series is then exact to rounding, on its own side of t = L²
_FLOAT_MARGIN = 1e-2  # the least distance to an edge, over L, at which the terms do not cancel in floats


def _series(term: Callable[[int], arb], bound: Callable[[int], arb | None]) -> arb:
    """The sum from k = 1. `bound(k)` is for term k, if from there on each bound is under half the one before."""
    total = arb(0)
    largest = arb(0)
    for k in range(1, ctx.prec + 1001):
        rest = bound(k)
        if rest is not None and (rest < largest * arb(2) ** -ctx.prec or not total.is_finite()):
            return total + arb(0, 2 * rest.upper())
        value = term(k)
        total += value
        largest = largest.max(abs(value).upper())
    return arb("nan")  # Each term is 0, or has lost all its digits.


def _by_fourier(n: int, a: arb, width: arb, t: arb) -> arb:
    """Fourier's series, whose terms fall fast if t ≥ L²."""
    frequency = arb.pi() / width

    def size(k: int) -> arb:
        return (k * frequency) ** n * (-((k * frequency) ** 2) * t / 2).exp()

    def bound(k: int) -> arb | None:  # The ratio of two sizes is at most 2ⁿ·exp(−(2k + 1)·π²t/(2L²)).
        return size(k) if (2 * k + 1) * frequency**2 * t / 2 > n + 1 else None

    return _series(lambda k: size(k) * (k * a / width - arb(n) / 2).cos_pi(), bound) / width


def _by_images(n: int, a: arb, width: arb, t: arb) -> arb:
    """The method of images, whose terms fall fast if t ≤ L². It takes an a from 0 to 2L."""
    root = t.sqrt()

    def image(distance: arb) -> arb:
        u = distance / root
        return (u / arb(2).sqrt()).hermite_h(n) / arb(2).sqrt() ** n * (-u * u / 2).exp()

    def bound(k: int) -> arb | None:  # |Heₙ(u)| ≤ (|u| + n)ⁿ, and from u = 1 on a step of 2 in u more than halves this.
        u = (2 * (k - 1) * width / root).lower()
        return 2 * (u + n) ** n * (-u * u / 2).exp() if k > 1 else None

    total = _series(lambda k: image(a + 2 * (k - 1) * width) + image(a - 2 * k * width), bound)
    return total / ((2 * arb.pi()).sqrt() * root ** (n + 1))


class theta_series(Special):
    """eᶜ·ϑₙ(a, L, t), with the arguments n, a, L, t and c. Apart, eᶜ and ϑₙ may each be beyond the range of floats.

    ϑₙ is, for n ≥ 1, (−∂/∂a)ⁿ of the heat kernel on a circle of length 2L. ϑ₁ is the density of the time at which
    standard Brownian motion leaves a band of width L, through the side that is at the distance a from its start.
    """

    nargs = 5

    @classmethod
    def _compute(cls, *args: Expr) -> arb:
        """A ball at exact arguments."""
        n, a, width, t, c = args
        are_positive = all(map(is_real, args)) and sign(t) == 1 and sign(width) == 1
        if not are_positive or -1 in (sign(a), sign(2 * width - a)):
            raise Undefined("this density needs a positive time, and levels that are in order")
        if n % 2 and not (sign(a) and sign(width - a) and sign(2 * width - a)):
            return arb(0)  # Each sine vanishes at a = 0, L and 2L.
        series = _by_images if sign(width**2 - t) == 1 else _by_fourier
        return to_arb(c).exp() * series(int(n), *map(to_arb, (a, width, t)))

    @classmethod
    def _in_floats(cls, args: tuple[Any, ...], arrays: list[Floats]) -> tuple[Floats, np.ndarray]:
        """Values for flat arrays of the arguments, and which of them are accurate. The rest are left to balls."""
        n, a, width, t, c = arrays
        k = np.arange(1, _FLOAT_TERMS + 1)[:, None]
        images = np.concatenate([a + 2 * (k - 1) * width, a - 2 * k * width])
        frequency = k * np.pi / width
        early = (images * np.exp(c - images**2 / (2 * t))).sum(axis=0) / np.sqrt(2 * np.pi * t**3)
        late = (frequency * np.sin(frequency * a) * np.exp(c - frequency**2 * t / 2)).sum(axis=0) / width
        inside = (n == 1) & (t > 0) & (a > _FLOAT_MARGIN * width) & (a < (1 - _FLOAT_MARGIN) * width)
        values = np.where(t < width**2 / 2, early, late)
        return values, inside & np.isfinite(values)

    @classmethod
    def _is_regular(cls, *args: Expr) -> bool:
        """Whether the function is known to be analytic around these arguments."""
        return bool(args[2].is_positive and args[3].is_positive)

    def _eval_is_extended_real(self) -> bool:
        return True

    def fdiff(self, argindex: int = 1) -> Expr:
        """In a by its definition, in t by the heat equation, and in L since it scales as a length to the −(n + 1)."""
        n, a, width, t, _ = self.args
        in_a = -self.func(n + 1, *self.args[1:])
        in_t = self.func(n + 2, *self.args[1:]) / 2
        in_width = -((n + 1) * self + a * in_a + 2 * t * in_t) / width
        return {2: in_a, 3: in_width, 4: in_t, 5: self}[argindex]

    def expanded(self) -> Expr:
        n, a, width, t, c = self.args
        frequency = _INDEX * sympy.pi / width
        term = _INDEX**n * sympy.cos(frequency * a - n * sympy.pi / 2) * sympy.exp(-(frequency**2) * t / 2)
        return sympy.exp(c) * sympy.pi**n / width ** (n + 1) * sympy.Sum(term, (_INDEX, 1, sympy.oo))

    def doit(self, **hints: object) -> Expr:
        """The series, which SymPy would try at length to sum."""
        return self.expanded()

    def near(self, approach: Any, count: int) -> Any:
        """Its Taylor terms for SymPy's `limit` and `series`, which would otherwise be given the infinite sum."""
        return self._behaviour(approach, count)

    def definition(self) -> tuple[Expr, Expr]:
        """Both sides of the equation that defines it in LaTeX."""
        n = self.args[0] if self.args[0] == 1 else sympy.Symbol("n", integer=True, positive=True)
        general = self.func(n, *sympy.symbols("a L tau", positive=True), 0)
        return general, general.expanded()

    def _latex(self, printer: Printer, exp: str | None = None) -> str:
        n, *rest = map(printer._print, self.args[:4])
        text = rf"\vartheta_{{{n}}}\!\left({', '.join(rest)}\right)"
        if self.args[4] != 0:
            text = f"{printer._print(sympy.exp(self.args[4], evaluate=False))} {text}"
        return rf"\left({text}\right)^{{{exp}}}" if exp else text
