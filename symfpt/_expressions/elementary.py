"""The integrals that can be done at a glance. SymPy's own `integrate` may take minutes, or assume a generic case.

`antiderivative` splits a formula in z into terms, and knows partial fractions, powers of a line, zⁿ times a logarithm,
an exponential, a sine or a cosine, and a term that is the derivative of one of its factors. Its result holds for all
values of the other symbols, or is None: it does not integrate zᵃ unless a is known to differ from −1. Throughout,
`inside` is a point of the domain, at which the sign of the argument of a logarithm is read.

A *line* is a·z + b. `sign` is None where symbols leave a sign open, and `is_nonzero` means known not to vanish for any
of their values. `power` and `exponential` are ** and exp without SymPy's slow factoring of numbers.
"""

from collections.abc import Iterable

import sympy
from sympy import Expr, S

from .._base.attempts import attempt
from .._base.numbers import sign
from .building import exponential, power, substituted
from .fractions import is_nonzero, partial_fractions, summands
from .identities import derivative
from .kinks import KINKED

#: An integrand with more operations is not tried.
_MAX_SIZE = 150
#: Nor is the limit of a formula with more.
_MAX_LIMIT_SIZE = 60
#: The highest power that is multiplied out, or reduced by parts.
_MAX_POWER = 12


def _linear(expr: Expr, z: Expr) -> Expr | None:
    """The slope of an expression in z, if it is a straight line that is known not to be flat."""
    slope = expr.diff(z)
    return slope if not slope.has(z) and is_nonzero(slope) else None


def _over_quadratic(k: int, base: Expr, count: int, z: Expr) -> Expr | None:
    """An antiderivative of zᵏ/base^count, for k = 0 or 1 and a quadratic that is known to have no real root."""
    slope = base.diff(z)
    if not base.is_polynomial(z):
        return None
    # For base = a·z² + b·z + c, the curvature is 2a, and the gap is 4ac − b².
    curvature = _linear(slope, z)
    if not curvature:
        return None
    side = sign(curvature)
    if not side:
        return None
    b = slope.xreplace({z: 0})
    gap = sympy.expand(2 * curvature * base.xreplace({z: 0}) - b**2)
    if sign(gap) != 1:
        return None
    root = power(gap, S.Half)
    of_reciprocal = 2 * sympy.atan(sympy.factor_terms(slope / root)) / root
    for j in range(1, count):  # from ∫1/baseʲ to ∫1/baseʲ⁺¹
        of_reciprocal = (slope / base**j + (2 * j - 1) * curvature * of_reciprocal) / (j * gap)
    if k == 0:
        return of_reciprocal
    # z = (slope − b)/curvature, and slope/base^count is a derivative.
    of_slope = sympy.log(side * base) if count == 1 else base ** (1 - count) / (1 - count)
    return (of_slope - b * of_reciprocal) / curvature


def _of_derivative(term: Expr, z: Expr, inside: Expr) -> Expr | None:
    """An antiderivative of a term, guessed from each of its factors in turn and checked by differentiation.

    For a factor f^c the guesses are itself, and f^(c + 1) or log f. For tanh u the guess is log cosh u, and for
    1/tanh u it is log |sinh u|.
    """
    for factor in sympy.Mul.make_args(term):
        base, count = factor.as_base_exp()
        side = sign(substituted(base, {z: inside})) if count == -1 else None
        options = [factor]
        if isinstance(factor, sympy.tanh):
            options = [sympy.log(sympy.cosh(factor.args[0]))]
        elif side and isinstance(base, sympy.tanh):
            options = [sympy.log(side * sympy.sinh(base.args[0])), sympy.log(side * base)]
        elif side:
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
    found = _of_standard_term(term, z, inside)
    if found is not None or term.is_Add or term.is_rational_function(z):
        return found
    factor, term = term.as_independent(z, as_Add=False)
    found = _of_derivative(term, z, inside)
    return None if found is None else factor * found


def _is_low_whole_power(count: Expr) -> bool:
    return bool(count.is_Integer and 0 <= count <= _MAX_POWER)


def _times_logarithm(count: Expr, logarithm: Expr, z: Expr, inside: Expr) -> Expr | None:
    """An antiderivative of z^count times the logarithm of a line, by parts."""
    line = logarithm.args[0]
    if count == -1 and not (line / z).has(z):
        return logarithm**2 / 2
    if not (_linear(line, z) and is_nonzero(count + 1)):
        return None
    of_power = z ** (count + 1) / (count + 1)
    if _is_low_whole_power(count):
        # The constant is chosen so that it vanishes with the line, which then cancels from what is left to integrate.
        of_power -= of_power.xreplace({z: -line.xreplace({z: 0}) / line.diff(z)})
        left = sympy.cancel(of_power * logarithm.diff(z))
    else:
        left = of_power * logarithm.diff(z)
    rest = antiderivative(left, z, inside)
    return None if rest is None else of_power * logarithm - rest


def _times_exponential(count: Expr, function: Expr, z: Expr, inside: Expr) -> Expr | None:
    """An antiderivative of z^count times the exponential, the sine or the cosine of a line, by parts."""
    slope = _linear(function.args[0], z) if _is_low_whole_power(count) else None
    if not slope:
        return None
    of_function = function / slope if isinstance(function, sympy.exp) else -function.diff(z) / slope**2
    rest = antiderivative(count * z ** (count - 1) * of_function, z, inside) if count else S.Zero
    return None if rest is None else z**count * of_function - rest


def _of_standard_term(term: Expr, z: Expr, inside: Expr) -> Expr | None:
    """An antiderivative of a partial fraction, a power of a line, or zⁿ times a logarithm, exponential or wave."""
    factor, term = term.as_independent(z, as_Add=False)
    term = sympy.powsimp(term, combine="exp")
    base, exponent = term.as_base_exp() if term != 1 else (z, S.Zero)
    slope = None if exponent.has(z) else _linear(base, z)
    if slope:  # a power of a line
        if exponent == -1:
            side = 1 if base.is_positive else sign(base.xreplace({z: inside}))
            return factor * sympy.log(side * base if side else abs(base)) / slope
        return factor * base ** (exponent + 1) / ((exponent + 1) * slope) if is_nonzero(exponent + 1) else None

    # What is left must be z^count times one other factor.
    powers, others = sympy.sift(sympy.Mul.make_args(term), lambda each: each.as_base_exp()[0] == z, binary=True)
    count = sympy.Add(*(each.as_base_exp()[1] for each in powers))
    if len(others) != 1 or count.has(z):
        return None
    (other,) = others
    is_denominator = other.is_Pow and other.exp.is_Integer and -_MAX_POWER <= other.exp < 0
    if is_denominator and count in (0, 1):
        found = _over_quadratic(int(count), other.base, -int(other.exp), z)
    elif isinstance(other, sympy.log):
        found = _times_logarithm(count, other, z, inside)
    elif isinstance(other, (sympy.exp, sympy.sin, sympy.cos)):
        found = _times_exponential(count, other, z, inside)
    else:
        return None
    return None if found is None else factor * found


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
    powers_of_sums = [each for each in expr.atoms(sympy.Pow) if each.base.is_Add]
    has_high_power = any(abs(each.exp) > _MAX_POWER for each in powers_of_sums if each.exp.is_Rational)
    if has_high_power or expr.has(sympy.Integral) or sympy.count_ops(expr) > _MAX_SIZE:
        return None
    # Abs, Min, Max, a step or a Piecewise of z.
    if any(each.has(z) for each in expr.atoms(*KINKED)):
        return None
    as_one_term = _of_term(expr, z, inside)
    if as_one_term is not None:
        return as_one_term
    divides_by_a_sum = any(each.base.has(z) and each.exp.is_negative for each in powers_of_sums)
    if not divides_by_a_sum:
        terms = sympy.Add.make_args(sympy.expand(expr, power_exp=False, power_base=False, log=False))
    elif expr.is_rational_function(z):
        terms = partial_fractions(expr, z)
    else:  # Multiplied out, a denominator is no longer a power of a line, and there may be thousands of terms.
        terms = summands(expr, z)  # Only small products are multiplied out, and no denominator.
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
    """A formula's value at a point, or its limit from the `side` "+" or "-"; None if that is not known to be finite."""
    not_finite = S.NaN, S.ComplexInfinity, S.Infinity, S.NegativeInfinity, sympy.Limit, sympy.AccumBounds, sympy.I
    value = substituted(primitive, {z: point})
    if value.has(*not_finite) or any(x.base == 0 for x in value.atoms(sympy.Pow)):
        if sympy.count_ops(primitive) > _MAX_LIMIT_SIZE or any(x.exp.free_symbols for x in primitive.atoms(sympy.Pow)):
            return None
        try:
            value = attempt(lambda: sympy.limit(primitive, z, point, side))  # None if it takes too much work
        except (NotImplementedError, ValueError, sympy.PoleError):
            return None
    return None if value is None or value.has(*not_finite) else value
