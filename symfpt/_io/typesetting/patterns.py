"""Parts of a formula that are one function at different arguments, as 1 − exp(−αw) and exp(−αy) − 1 are, up to sign.

The *pattern* of a part is its tree with a blank for each argument, and with its own variables of integration numbered.
So two parts with one pattern are equal once their arguments are.
"""

from collections import Counter
from collections.abc import Collection, Mapping
from functools import lru_cache
from typing import NamedTuple

import sympy
from sympy import Basic, Expr


def _pattern(part: Basic, blanks: Mapping[Basic, str], depth: int = 0) -> object:
    if not part.args:
        return blanks.get(part, part)
    if isinstance(part, (sympy.Integral, sympy.Sum)):
        ranges = []
        for variable, *limits in reversed(part.limits):  # from the outermost in
            ranges.append(tuple(_pattern(limit, blanks, depth) for limit in limits))
            depth += 1
            blanks = {**blanks, variable: f"bound {depth}"}
        return type(part), tuple(ranges), _pattern(part.function, blanks, depth)
    children = tuple(_pattern(arg, blanks, depth) for arg in part.args)
    return type(part), frozenset(Counter(children).items()) if part.is_Add or part.is_Mul else children


@lru_cache(maxsize=4096)
def _pattern_in(part: Expr, argument: Expr | None) -> object:
    return _pattern(part, {} if argument is None else {argument: "argument"})


class Template(NamedTuple):
    """A part of a formula, as a function of one of its symbols; or with None, as it stands."""

    part: Expr
    argument: Expr | None

    def match(self, other: Basic) -> tuple[int, Expr | None] | None:
        """The sign and the argument with which this function is the other part; None if there are none."""
        if type(other) is not type(self.part) or len(other.args) != len(self.part.args):
            return None
        argument = None
        if self.argument is not None:
            new = other.free_symbols - (self.part.free_symbols - {self.argument})
            if len(new) != 1:
                return None
            (argument,) = new
        wanted = _pattern_in(self.part, self.argument)
        if _pattern_in(other, argument) == wanted:
            return 1, argument
        if other.is_Add and _pattern_in(-other, argument) == wanted:
            return -1, argument
        return None


def commonest_template(part: Expr, whole: Basic, arguments: Collection[Expr]) -> tuple[Template, int]:
    """The part as the function, of one of these arguments or of none, that occurs most often; and how often that is."""
    templates = [Template(part, argument) for argument in (None, *sorted(arguments, key=sympy.default_sort_key))]
    alike = [other for other in sympy.preorder_traversal(whole) if type(other) is type(part)]
    counts = [(template, sum(template.match(other) is not None for other in alike)) for template in templates]
    return max(counts, key=lambda pair: pair[1])
