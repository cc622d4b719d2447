"""Series and leading terms of named functions, for SymPy's `series` and `limit`. What is not known is declined."""

import math
from collections.abc import Callable
from typing import Any

import sympy
from sympy import Expr, Order, PoleError

MAX_TERMS = 12


def taylor(node: Expr, is_regular: Callable[..., bool], x: Expr, n: Any, logx: Any, cdir: int) -> Expr:
    """The series in x → 0, where the arguments tend to a point around which the function is analytic."""
    centre = [sympy.limit(arg, x, 0, "-" if cdir == -1 else "+") if arg.has(x) else arg for arg in node.args]
    if any(at.has(sympy.Limit, sympy.AccumBounds, sympy.oo, -sympy.oo, sympy.zoo, sympy.nan) for at in centre):
        raise PoleError(f"cannot expand {node} where an argument has no finite limit")
    if not is_regular(*centre):
        raise PoleError(f"cannot expand {node} at a point that is or may be singular")
    moves = {i: arg - at for i, (arg, at) in enumerate(zip(node.args, centre, strict=True)) if arg.has(x)}
    try:
        slowest = min(move.leadterm(x, logx=logx, cdir=cdir)[1] for move in moves.values())
    except (TypeError, ValueError):
        slowest = sympy.S.Zero
    if not (slowest.is_Rational and slowest > 0):
        raise PoleError(f"cannot expand {node}, whose arguments are not power series in {x}")
    if (count := math.ceil(n / slowest)) > MAX_TERMS:
        raise NotImplementedError(f"a series of {node} is limited to {MAX_TERMS} terms")
    marks = {i: sympy.Dummy(real=True) for i in moves}
    steps = {i: sympy.Dummy() for i in moves}
    term, total = node.func(*(marks.get(i, at) for i, at in enumerate(centre))), sympy.S.Zero
    for order in range(count):
        term = sympy.Add(*(term.diff(marks[i]) * steps[i] for i in moves)).expand() / order if order else term
        total += term.xreplace({marks[i]: centre[i] for i in moves})
    series = {steps[i]: move.nseries(x, n=n, logx=logx, cdir=cdir).removeO() for i, move in moves.items()}
    return sympy.expand(total.xreplace(series), deep=False) + Order(x**n, x)


def leading_term(node: Expr, x: Expr, logx: Any, cdir: int) -> Expr:
    """From series of rising length, until one has a term."""
    for n in (1, 2, 4, 8):
        if (series := node._eval_nseries(x, n, logx, cdir).removeO()) != 0:
            return series.as_leading_term(x, logx=logx, cdir=cdir)
    raise PoleError(f"no leading term of {node} was found")
