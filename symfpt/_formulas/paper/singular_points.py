"""The solutions of a family near the points where they are singular: an end, a barrier, and s = ∞."""

from functools import lru_cache

import sympy
from sympy import Expr, PoleError, S

from ..._diffusion.families import Family
from ..._diffusion.families.local_parameter import derivative_in_mu, plain_exponent, stride
from ..._expressions.special.ends import LOG
from ..._expressions.special.laurent import Laurents
from ..._expressions.special.power import real_power
from ..functions.expansions import Approach, Local


@lru_cache(maxsize=256)
def _terms(
    family: Family, up: bool, mu: Expr, k: int, end: Expr, count: int
) -> tuple[dict[Expr, Expr], Expr | None, bool]:
    """Derivative k of F in μ near an end: the coefficient of each power, the power of the rest, and if it grows."""
    length = stride(family) * k + 1
    found = family.near(up, mu, end, Laurents(length + 2), count)
    coefficients: dict[Expr, Expr] = {}
    for power, series in found.terms:
        derivatives = [series.derivative(j) for j in range(length)]
        coefficients[power] = coefficients.get(power, S.Zero) + (
            derivative_in_mu(family, derivatives, k) if k else derivatives[0]
        )
    return (
        {power: sympy.expand_mul(sympy.expand_multinomial(x)) for power, x in coefficients.items()},
        found.rest,
        found.grows,
    )


def _growth(family: Family, z: Expr) -> Expr:
    """g, where a solution that grows at infinity does so as exp(g): minus the integral of B's polynomial part."""
    t = sympy.Dummy()
    powers = (term.as_coeff_exponent(t) for term in sympy.Add.make_args(family.equation(t)[0]))
    return -sympy.Add(*(value * z ** (p + 1) / (p + 1) for value, p in powers if p >= 0))


def at_an_end(
    family: Family,
    up: bool,
    mu: Expr,
    k: int,
    z: Expr,
    end: Expr,
    approach: Approach,
    count: int,
    order: int,
    whole: bool,
) -> Local:
    """How derivative k in μ of F(μ, z) behaves as z tends to an end; or that of z^e·F, if `whole`.

    An `order` of 1 asks for its derivative in z.

    The expansions of these functions may be differentiated term by term.
    """
    if family.regime is None:
        raise PoleError(f"the behaviour at an end depends on the sign of {family.shape}")
    if approach.point.is_finite and any(each.has(approach.x) for each in z.atoms(sympy.log)):
        raise PoleError(f"this is no series in powers of {approach.x}")
    coefficients, rest, grows = _terms(family, up, mu, k, end, count)
    way, shift = -1 if end == -S.Infinity else 1, plain_exponent(family, up, mu) if whole else S.Zero
    size, lead = way * z, next(iter(coefficients))
    constant, moving = size.as_independent(approach.x, as_Add=False)
    constant, moving = (constant, moving) if constant.is_positive else (S.One, size)

    def power(exponent: Expr) -> Expr:
        return real_power(constant, exponent) * moving**exponent

    # Powers that are not rational have no place in a series.
    outside, t = S.Zero if (lead + shift).is_Rational else lead + shift, sympy.Dummy(positive=True)
    terms = [(sympy.expand(p - lead) + lead + shift - outside, value) for p, value in coefficients.items()]
    logs = (
        LOG ** (stride(family) * k + 1) if any(value.has(LOG) for _, value in terms) or (end == 0 and not up) else S.One
    )
    error = (terms[0][0], 1 / LOG) if rest is None else (sympy.expand(rest - lead) + terms[0][0], logs)
    if order:
        growth = sympy.Poly(_growth(family, t).diff(t) * t * int(grows), t)
        terms = [(p - 1, way * ((p + outside) * value + value.diff(LOG))) for p, value in terms] + [
            (p - 1 + degree, way * factor * value) for (degree,), factor in growth.terms() for p, value in terms
        ]
        error = error[0] - 1 + max(growth.degree(), 0), error[1]
    body = sympy.Add(*(value * power(p) for p, value in terms))
    factor = power(outside) * sympy.exp(_growth(family, z) * int(grows))
    rest = moving ** error[0] * error[1].xreplace({LOG: sympy.log(moving)})
    return Local(factor, body.xreplace({LOG: sympy.log(size)}), (rest,))


def at_a_barrier(family: Family, mu: Expr, barrier: Expr, count: int) -> list[Expr]:
    """Taylor coefficients in z − barrier of the solution that starts there from 0 with a slope of 1."""
    z = sympy.Dummy()
    (B, W), value, slope, coefficients = family.equation(z), S.One, S.Zero, []
    for n in range(count + 1):  # derivative n is value·G + slope·G'
        coefficients.append(slope.xreplace({z: barrier}) / sympy.factorial(n))
        value, slope = sympy.expand(value.diff(z) + slope * mu * W), sympy.expand(value + slope.diff(z) - slope * B)
    return coefficients


def at_large_mu(family: Family, up: bool, mu: Expr, start: Expr, end: Expr, approach: Approach, count: int) -> Local:
    """G(μ, start)/G(μ, end) for μ → ∞, where G'/G = Σ cₙ·μ^((1 − n)/2) by the Riccati equation."""
    z, small = sympy.Dummy(positive=family.state_is_positive or None), sympy.Dummy()
    B, W = family.equation(z)
    c = [(1 if up else -1) * sympy.sqrt(W)]
    for n in range(count):
        products = sympy.Add(*(c[i] * c[n + 1 - i] for i in range(1, n + 1)))
        c.append(sympy.expand(-(c[n].diff(z) + B * c[n] + products) / (2 * c[0])))

    def rise(slope: Expr) -> Expr:
        terms = (term.as_coeff_exponent(z) for term in sympy.Add.make_args(slope))
        return sympy.Add(
            *(
                a * (sympy.log(end / start) if p == -1 else (end ** (p + 1) - start ** (p + 1)) / (p + 1))
                for a, p in terms
            )
        )

    logs, body = [-rise(each) for each in c], [S.One]
    for n in range(1, count):  # the exponential of the terms from c₂ on
        body.append(sympy.Add(*(j * logs[j + 1] * body[n - j] for j in range(1, n + 1))) / n)
    series = sympy.Add(*(value * small**n for n, value in enumerate(body))).xreplace({small: 1 / sympy.sqrt(mu)})
    return Local(sympy.exp(-approach.positive(-logs[0]) * sympy.sqrt(mu)), series, (sympy.sqrt(mu) ** -count,)).times(
        sympy.exp(logs[1])
    )
