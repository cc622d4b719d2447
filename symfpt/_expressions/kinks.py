"""Functions with kinks and jumps: Abs, sign, Min, Max, Heaviside and Piecewise.

Such a function is called *kinked*. It is one of several smooth formulas, its *branches*, and the signs of other
formulas, its *switches*, choose among those. So Max(a, b) has the branches a and b, and the switch a − b. The places
where a switch vanishes are the kinks.
"""

import itertools

import sympy
from sympy import Expr, S
from sympy.core.relational import Relational
from sympy.logic.boolalg import Boolean

EXTREMES = sympy.Min, sympy.Max
KINKED = sympy.Abs, sympy.sign, *EXTREMES, sympy.Heaviside, sympy.Piecewise


def switches(node: Expr) -> list[Expr]:
    """The formulas whose signs pick the branch of a function; none for a smooth one."""
    if isinstance(node, sympy.Piecewise):
        relations = [each for _, condition in node.args for each in sympy.ordered(condition.atoms(Relational))]
        return [each.lhs - each.rhs for each in relations]
    if isinstance(node, EXTREMES):
        return [one - other for one, other in itertools.combinations(node.args, 2)]
    if isinstance(node, sympy.frac):  # The fractional part jumps at each integer.
        return [sympy.sin(sympy.pi * node.args[0], evaluate=False)]
    return [node.args[0]] if isinstance(node, KINKED) else []


def branches(node: Expr) -> list[tuple[Expr, Boolean]]:
    """A kinked function as pairs of a value and a condition. The first pair whose condition holds counts."""
    if isinstance(node, sympy.Piecewise):
        return [each.args for each in node.args]
    first, *others = node.args
    if isinstance(node, EXTREMES):
        rest = node.func(*others, evaluate=False)
        beats = sympy.Gt if isinstance(node, sympy.Max) else sympy.Lt
        return [(first, beats(first, rest, evaluate=False)), (rest, S.true)]
    if isinstance(node, sympy.Abs):
        above, below = first, -first
    elif isinstance(node, sympy.sign):
        above, below = S.One, S.NegativeOne
    else:  # Heaviside's step
        above, below = S.One, S.Zero
    return [(above, sympy.Gt(first, 0, evaluate=False)), (below, S.true)]


def decided(node: Expr, side: int) -> Expr:
    """What is left of a kinked function where the first of its switches has this sign.

    One with several switches may still be kinked. A Piecewise that has no value there gives nan.
    """
    if isinstance(node, EXTREMES):
        first, second, *others = node.args
        first_wins = (side > 0) == isinstance(node, sympy.Max)
        return node.func(first if first_wins else second, *others, evaluate=False)
    if not side and isinstance(node, (sympy.Heaviside, sympy.sign)):
        return node.func(0, *node.args[1:])
    switch = switches(node)[0]
    cases = branches(node)
    relations = [each for _, condition in cases for each in condition.atoms(Relational)]
    known = {each: each.func(side, 0) for each in relations if each.lhs - each.rhs == switch}
    return sympy.Piecewise(*((value, condition.xreplace(known)) for value, condition in cases))
