"""The integrals that can be done at a glance. SymPy's own `integrate` may take minutes, or assume a generic case."""

from collections.abc import Iterable

import sympy
from sympy import Expr, S

from .._base.attempts import attempt
from .._base.numbers import sign
from .building import exponential, power, substituted
from .fractions import is_nonzero, partial_fractions, summands
from .identities import derivative
from .kinks import KINKED

#: Larger integrands are not tried: their operations, those of a limit's argument, and a power that is multiplied out.
_MAX_SIZE, _MAX_LIMIT_SIZE, _MAX_POWER = 150, 60, 12


def _linear(expr: Expr, z: Expr) -> Expr | None:
    """The slope of an expression in z, if it is a straight line that is known not to be flat."""
    slope = expr.diff(z)
    return slope if not slope.has(z) and is_nonzero(slope) else None


def _over_quadratic(k: int, base: Expr, count: int, z: Expr) -> Expr | None:
    """An antiderivative of zᵏ/base^count, for k = 0 or 1 and a quadratic that is known to have no real root."""
    slope = base.diff(z)
    if not base.is_polynomial(z) or not (curve := _linear(slope, z)) or not (side := sign(curve)):
        return None
    middle = slope.xreplace({z: 0})
    if sign(gap := sympy.expand(2 * curve * base.xreplace({z: 0}) - middle**2)) != 1:
        return None
    root = power(gap, S.Half)
    found = 2 * sympy.atan(sympy.factor_terms(slope / root)) / root
    for j in range(1, count):
        found = (slope / base**j + (2 * j - 1) * curve * found) / (j * gap)
    if not k:
        return found
    return ((sympy.log(side * base) if count == 1 else base ** (1 - count) / (1 - count)) - middle * found) / curve


def _of_derivative(term: Expr, z: Expr, inside: Expr) -> Expr | None:
    """An antiderivative of a constant times the derivative of one of its own factors, of f^c or of log f."""
    for factor in sympy.Mul.make_args(term):
        base, count = factor.as_base_exp()
        options = [factor]
        if isinstance(factor, sympy.tanh):
            options = [sympy.log(sympy.cosh(factor.args[0]))]
        elif count == -1 and (side := sign(substituted(base, {z: inside}))):
            options.append(sympy.log(side * base))
        elif not count.has(z):
            options.append(base ** (count + 1))
        for option in options:
            slope = derivative(option, z).replace(sympy.sinh, lambda u: sympy.tanh(u) * sympy.cosh(u))
            ratio = sympy.powsimp(sympy.factor_terms(slope) / sympy.factor_terms(term), combine="exp")
            if not ratio.has(z) and is_nonzero(ratio):
                return option / ratio
    return None


def _of_term(term: Expr, z: Expr, inside: Expr) -> Expr | None:
    """An antiderivative of one term, or None."""
    if (found := _of_standard_term(term, z, inside)) is not None or term.is_Add or term.is_rational_function(z):
        return found
    factor, term = term.as_independent(z, as_Add=False)
    found = _of_derivative(term, z, inside)
    return None if found is None else factor * found


def _of_standard_term(term: Expr, z: Expr, inside: Expr) -> Expr | None:
    """An antiderivative of a partial fraction, a power of a line, or zⁿ times a logarithm, exponential or wave."""
    factor, term = term.as_independent(z, as_Add=False)
    term = sympy.powsimp(term, combine="exp")
    base, exponent = term.as_base_exp() if term != 1 else (z, S.Zero)
    if not exponent.has(z) and (slope := _linear(base, z)):
        if exponent == -1:
            side = 1 if base.is_positive else sign(base.xreplace({z: inside}))
            return factor * sympy.log(side * base if side else abs(base)) / slope
        return factor * base ** (exponent + 1) / ((exponent + 1) * slope) if is_nonzero(exponent + 1) else None
    plain, others = sympy.sift(sympy.Mul.make_args(term), lambda each: each.as_base_exp()[0] == z, binary=True)
    count = sympy.Add(*(each.as_base_exp()[1] for each in plain))
    if len(others) != 1 or count.has(z):
        return None
    (other,), whole = others, count.is_Integer and 0 <= count <= _MAX_POWER
    if other.is_Pow and other.exp.is_Integer and -_MAX_POWER <= other.exp < 0 and count in (0, 1):
        found = _over_quadratic(int(count), other.base, -int(other.exp), z)
        return None if found is None else factor * found
    if isinstance(other, sympy.log) and count == -1 and not (other.args[0] / z).has(z):
        return factor * other**2 / 2
    if isinstance(other, sympy.log) and _linear(other.args[0], z) and is_nonzero(count + 1):
        first = z ** (count + 1) / (count + 1)
        if whole:  # This one vanishes where the logarithm is infinite.
            first -= first.xreplace({z: -other.args[0].xreplace({z: 0}) / other.args[0].diff(z)})
        rest = antiderivative(sympy.cancel(first * other.diff(z)) if whole else first * other.diff(z), z, inside)
        return None if rest is None else factor * (first * other - rest)
    if isinstance(other, (sympy.exp, sympy.sin, sympy.cos)) and whole and (slope := _linear(other.args[0], z)):
        first = other / slope if isinstance(other, sympy.exp) else -other.diff(z) / slope**2
        rest = antiderivative(count * z ** (count - 1) * first, z, inside) if count else S.Zero
        return None if rest is None else factor * (z**count * first - rest)
    return None


def _sum(parts: Iterable[Expr | None]) -> Expr | None:
    """The sum of the parts; None as soon as one of them is."""
    found = []
    for part in parts:
        if part is None:
            return None
        found.append(part)
    return sympy.Add(*found)


def antiderivative(expr: Expr, z: Expr, inside: Expr) -> Expr | None:
    """An antiderivative in z that holds for all values of the symbols, or None if none is seen.

    `inside` is a point of the domain, which gives the signs under logarithms.
    """
    if not expr.has(z):
        return expr * z
    large = any(
        abs(each.exp) > _MAX_POWER for each in expr.atoms(sympy.Pow) if each.base.is_Add and each.exp.is_Rational
    )
    if (
        large
        or expr.has(sympy.Integral)
        or sympy.count_ops(expr) > _MAX_SIZE
        or any(each.has(z) for each in expr.atoms(*KINKED))
    ):
        return None
    if (whole := _of_term(expr, z, inside)) is not None:
        return whole
    if not any(x.base.is_Add and x.base.has(z) and x.exp.is_negative for x in expr.atoms(sympy.Pow)):
        terms = sympy.Add.make_args(sympy.expand(expr, power_exp=False, power_base=False, log=False))
    elif expr.is_rational_function(z):
        terms = partial_fractions(expr, z)
    else:  # Multiplied out, a denominator is no longer a power of a line, and there may be thousands of terms.
        terms = summands(expr, z)
        return _sum(antiderivative(term, z, inside) for term in terms) if len(terms) > 1 else None
    return None if terms is None else _sum(_of_term(term, z, inside) for term in terms)


def exp_of(exponent: Expr, z: Expr) -> Expr:
    """exp(exponent), with each multiple of a logarithm in it turned into a power."""
    powers: dict[Expr, Expr] = {}
    rest = []
    for term in summands(exponent, z):
        factor, part = term.as_independent(z, as_Add=False)
        if isinstance(part, sympy.log):
            powers[part.args[0]] = powers.get(part.args[0], S.Zero) + factor
        else:
            rest.append(term)
    tidy = {base: (sympy.expand_mul if base == z else sympy.factor_terms)(count) for base, count in powers.items()}
    return sympy.Mul(*(power(base, count) for base, count in tidy.items()), exponential(sympy.Add(*rest)))


def value_at(primitive: Expr, z: Expr, point: Expr, side: str) -> Expr | None:
    """A formula's value at a point, or its limit from one side; None if that is not known to be finite."""
    endless = S.NaN, S.ComplexInfinity, S.Infinity, S.NegativeInfinity, sympy.Limit, sympy.AccumBounds, sympy.I
    value = substituted(primitive, {z: point})
    if value.has(*endless) or any(x.base == 0 for x in value.atoms(sympy.Pow)):
        if sympy.count_ops(primitive) > _MAX_LIMIT_SIZE or any(x.exp.free_symbols for x in primitive.atoms(sympy.Pow)):
            return None
        try:
            value = attempt(lambda: sympy.limit(primitive, z, point, side))
        except (NotImplementedError, ValueError, sympy.PoleError):
            return None
    return None if value is None or value.has(*endless) else value
