"""A formula made ready for another program: unfolded, but for what that program has a better way to write.

To *unfold* a formula is to write the named functions of this package in SymPy's own functions, sums and integrals.
"""

import sympy
from sympy import Basic, Expr

from .._base.numbers import Guarded
from .._expressions.isolated_zero import IsolatedZero
from .functions.evaluate import evaluate
from .functions.kummer_weber import TricomiU, WeberD
from .functions.named_function import Special
from .of_any_sde import OfSde
from .paper.family_function import OfFamily
from .paper.written import has_written_form, written_form
from .unfold import unfold

_DIGITS = 17  # that tell one double from the next
#: Mathematica's names for the functions that SymPy lacks.
HypergeometricU = sympy.Function("HypergeometricU")
ParabolicCylinderD = sympy.Function("ParabolicCylinderD")


def _mathematicas_own(node: TricomiU | WeberD) -> Expr:
    """U or D, or its slope by DLMF 13.3.22 or 12.8.2. A derivative in a parameter is left to `unfold`."""
    # `orders` has the order of derivative in each variable, of which z is the last.
    if any(node.orders[:-1]):
        return node
    is_slope = node.orders[-1]
    if isinstance(node, TricomiU):
        a, b, z = node.variables
        return -a * HypergeometricU(a + 1, b + 1, z) if is_slope else HypergeometricU(a, b, z)
    nu, z = node.variables
    value = ParabolicCylinderD(nu, z)
    return nu * ParabolicCylinderD(nu - 1, z) - z / 2 * value if is_slope else value


def for_mathematica(expr: Expr) -> Expr:
    """The formula unfolded, with Tricomi's U and Weber's D under Mathematica's names.

    First each Laplace transform, of any SDE (`OfSde`) or of one with hypergeometric solutions (`OfFamily`), is written
    in classical functions where it can be.
    """
    expr = expr.xreplace({node: node.written() for node in expr.atoms(OfSde) if node.has_quotient})
    expr = expr.xreplace({node: written_form(node) for node in expr.atoms(OfFamily) if has_written_form(node)})
    return unfold(expr.replace(lambda node: isinstance(node, (TricomiU, WeberD)), _mathematicas_own))


def _with_floats(part: Basic) -> Basic:
    """With a float for each largest part that is a number and is not elementary."""
    # These are a named function, a number that SymPy would misjudge, and a root of an equation in no closed form.
    if not part.has(Special, Guarded, IsolatedZero, sympy.Integral, sympy.zeta):
        return part
    if isinstance(part, Expr) and not part.free_symbols:
        return evaluate(part, _DIGITS)
    return part.func(*map(_with_floats, part.args))


def for_doubles(expr: Expr) -> Expr:
    """The formula unfolded, with the constants worked out that a program in doubles may have no function for."""
    return unfold(_with_floats(expr))
