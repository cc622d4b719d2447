"""The one entry to shortening: which formulas are tried, and which of two short forms is given.

A `Writer` finds a short form, by its `size`, the number of operations. `Trials` compare that with the long one at
random values of the symbols: in *balls*, intervals that are proven to hold a value, and in floats. If it overflows
sooner, a `decaying` form is tried, with the greatest exponential taken out of each factor. Failing that it gets *steady
products*, which print alike, but whose code adds up the exponents first.
"""

from collections.abc import Sequence
from functools import lru_cache

import sympy
from sympy import Expr
from sympy.core.relational import Relational

from ..._expressions.identities import TooLarge
from .candidates import Writer
from .exponentials import EXPONENTIAL, HYPERBOLIC
from .sizes import nodes, size
from .steady import with_steady_products
from .trials import Trials, is_elementary

_MAX_NODES = 20_000  # of a formula that is tried
_MAX_DENOMINATOR = 20  # of a rational exponent, beyond which SymPy's powers of numbers are slow
_MAX_CONDITIONS = 3  # of the cases into which a formula is split


def _has_slow_power(formula: Expr) -> bool:
    """Whether rewriting might lead SymPy to a power such as 2^1.2345678, which it would not finish simplifying."""
    exponents = [node.exp for node in formula.atoms(sympy.Pow)]
    logarithms = [log for node in formula.atoms(*EXPONENTIAL) for log in node.args[0].atoms(sympy.log)]
    has_long_fraction = any(each.is_Rational and each.q > _MAX_DENOMINATOR for each in exponents)
    return has_long_fraction or any(log.is_number for log in logarithms)


def _written(trials: Trials, *, decaying: bool = False) -> Expr:
    """A shorter form that has passed the check in balls; failing that, the long one."""
    try:
        short = Writer(trials.is_negative, decaying=decaying).shortest(trials.long)
    except (TooLarge, ZeroDivisionError):
        return trials.long
    return short if size(short) < size(trials.long) and trials.agrees_in_balls(short) else trials.long


def _by_cases(formula: Expr, rising: tuple[Expr, ...]) -> Expr:
    """A formula that has cases inside it as one `Piecewise` of short formulas, if that is shorter."""
    if formula.has(sympy.Integral, sympy.Sum) or len(formula.atoms(Relational)) > _MAX_CONDITIONS:
        return formula
    folded = sympy.piecewise_fold(formula)
    if not (folded.is_Piecewise and all(is_elementary(value) for value, _ in folded.args)):
        return formula
    return min(formula, _shortened(folded, rising), key=size)


@lru_cache(maxsize=256)
def _shortened(formula: Expr, rising: tuple[Expr, ...]) -> Expr:
    if formula.is_Piecewise:
        return formula.func(*((_shortened(value, rising), condition) for value, condition in formula.args))
    is_small = nodes(formula) < _MAX_NODES
    if is_small and formula.has(sympy.Piecewise):
        return _by_cases(formula, rising)
    if formula.is_Atom or not (is_small and is_elementary(formula)) or _has_slow_power(formula):
        return formula
    trials = Trials(formula, [level for level in rising if is_elementary(level)])
    short = _written(trials)
    if short == formula or not trials.overflows_sooner(short):
        return short
    decaying = _written(trials, decaying=True)
    is_as_good = not short.has(*HYPERBOLIC) or size(decaying)[0] <= size(short)[0] + 1
    if is_as_good and not trials.overflows_sooner(decaying):
        return decaying
    return with_steady_products(short) if short.free_symbols else formula


def shortened(formula: Expr, rising: Sequence[Expr] = ()) -> Expr:
    """An elementary formula, or each such branch of a `Piecewise`, in a short form. Any other comes back as it is.

    `rising` has states, such as the start and the threshold, in their order, if that is known. A difference is then
    written so that it is positive.

    >>> b, mu = sympy.symbols("b mu", positive=True)
    >>> shortened(b * (1 - sympy.exp(-2 * b * mu)) / (mu + mu * sympy.exp(-2 * b * mu)))
    b*tanh(b*mu)/mu
    """
    return _shortened(formula, tuple(rising))
