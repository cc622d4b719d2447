"""What a theorem reads from a passage whose names vary: its levels as formulas, and proven values of any law.

The *names* are the passage's parameters, and its *levels* are its start and its boundaries. A *proven* value has a
rigorous error bound. A `Law` is a passage as the solvers take it. The *theorems* are the bounds and the monotonicity
that `_inference.theorems` proves over ranges of the names.
"""

from collections.abc import Collection, Mapping
from dataclasses import replace

import sympy
from sympy import Expr

from ..._diffusion.law import Law
from ..._expressions.building import substituted
from ..._laws.certified.evaluator import CertifiedPassage
from .access import float_quantile
from .levels import level_formula
from .spec import PassageSpec, Spec, constants_of, levels_of


def levels_at(passage: PassageSpec, values: Mapping[str, Expr]) -> dict[str, Expr]:
    """The levels by name, if the names in them had these values. Only one given as text, as "K/2", has names."""
    levels = levels_of(passage)
    for name, text in passage._level_texts:
        formula = level_formula(name, text, passage._dynamics.state_name)
        assert formula is not None
        levels[name] = substituted(formula, {symbol: values[symbol.name] for symbol in formula.free_symbols})
    return levels


def certified_law(law: Law, digits: int) -> CertifiedPassage:
    """The evaluator of proven values, for a law whose numbers are exact or have error bounds.

    `float_quantile` gives it the first guess at a quantile.
    """
    return CertifiedPassage(law, digits, float_quantile)


def with_levels_in_names(passage: Spec, varied: Collection[str]) -> Spec:
    """A copy to print and not to compute with, in whose levels each varied name is a symbol."""
    symbols = {name: sympy.Symbol(name) for name in varied}
    levels = levels_at(passage, constants_of(passage) | symbols)  # The constants are all names but the levels.
    return replace(passage, **{name: symbols.get(name, level) for name, level in levels.items()})
