"""The solutions of a family near an end of the domain, near a barrier, and as Laplace's variable s tends to ∞.

SymPy's `limit` and `series` of our formulas rest on these expansions. A *family* is a standard diffusion for which
G'' + B·G' = μ·W·G has hypergeometric solutions in the level z. Here μ is s over the family's rate, and B and W are sums
of powers of z. Each solution is a power z^e(μ) times a special function F(μ, z); `up` picks the increasing one. The
family expands F in a local parameter ε, which is √(ρ²/4 + μ) − |ρ|/2 for the logistic equation and Brownian motion, and
otherwise μ. ρ is the family's parameter, its *shape*, and its sign the `regime`. As μ starts with ε^stride, where
`stride` is 2 at ρ = 0 and otherwise 1, derivative k in μ needs the terms in ε up to the order stride·k.

An `Approach` says which symbol tends where. The result is a `Local`, which stands for factor·(body + O(errors)). The
*body* is a finite sum of powers and logarithms, and the *factor* holds the rest, such as an exponential.
`count` is the number of terms, and `LOG` stands for log|z|.

B = 2·drift/noise² and W = 2/noise². The *level* z is the family's own variable, and its *rate* is how much faster its
time runs than the user's. A *barrier* is an absorbing boundary on the side of the start away from the threshold.
"""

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
    """Derivative k of F in μ near an end.

    It returns the coefficient of each power of |z|; the power of the rest, or None if symbols leave that open; and
    whether all is multiplied by a growing exponential.
    """
    length = stride(family) * k + 1
    # Each term is a power of |z| with a Laurent series in ε, of which `Laurents` sets the length.
    found = family.near(up, mu, end, Laurents(length + 2), count)
    sums: dict[Expr, Expr] = {}
    for power, series in found.terms:
        in_epsilon = [series.derivative(j) for j in range(length)]
        in_mu = derivative_in_mu(family, in_epsilon, k) if k else in_epsilon[0]
        sums[power] = sums.get(power, S.Zero) + in_mu
    coefficients = {power: sympy.expand_mul(sympy.expand_multinomial(value)) for power, value in sums.items()}
    return coefficients, found.rest, found.grows


def _growth(family: Family, z: Expr) -> Expr:
    """g, where a solution that grows at infinity does so as exp(g): minus the integral of B's polynomial part."""
    t = sympy.Dummy()
    powers = (term.as_coeff_exponent(t) for term in sympy.Add.make_args(family.equation(t)[0]))
    return -sympy.Add(*(value * z ** (p + 1) / (p + 1) for value, p in powers if p >= 0))


def at_an_end(
    family: Family,
    up: bool,
    mu: Expr,
    z: Expr,
    end: Expr,
    approach: Approach,
    count: int,
    *,
    k: int = 0,
    order: int = 0,
    with_power: bool = False,
) -> Local:
    """How derivative k in μ of F(μ, z) behaves as z tends to an end; or `with_power`, how z^e·F does.

    An `order` of 1 asks for the derivative of that in z. These expansions may be differentiated term by term.
    """
    if family.regime is None:
        raise PoleError(f"the behaviour at an end depends on the sign of {family.shape}")
    if approach.point.is_finite and any(each.has(approach.x) for each in z.atoms(sympy.log)):
        raise PoleError(f"this is no series in powers of {approach.x}")
    coefficients, rest_power, grows = _terms(family, up, mu, k, end, count)
    sign_of_z = -1 if end == -S.Infinity else 1
    size = sign_of_z * z
    constant, moving = size.as_independent(approach.x, as_Add=False)
    if not constant.is_positive:
        constant = S.One
        moving = size

    def power(exponent: Expr) -> Expr:
        return real_power(constant, exponent) * moving**exponent

    # A power that is not rational has no place in a series, so it goes into the factor outside.
    lead = next(iter(coefficients))
    # This is e(μ).
    shift = plain_exponent(family, up, mu) if with_power else S.Zero
    outside = S.Zero if (lead + shift).is_Rational else lead + shift
    terms = [(sympy.expand(p - lead) + lead + shift - outside, value) for p, value in coefficients.items()]

    first_power = terms[0][0]
    if rest_power is None:  # The rest is smaller by some power, and so by a logarithm.
        error_power = first_power
        error_logs = 1 / LOG
    else:
        error_power = sympy.expand(rest_power - lead) + first_power
        may_have_logs = any(value.has(LOG) for _, value in terms) or (end == 0 and not up)
        error_logs = LOG ** (stride(family) * k + 1) if may_have_logs else S.One

    if order:
        t = sympy.Dummy(positive=True)
        growth = sympy.Poly(_growth(family, t).diff(t) * t if grows else S.Zero, t)
        of_powers = [(p - 1, sign_of_z * ((p + outside) * value + value.diff(LOG))) for p, value in terms]
        of_exponential = [
            (p - 1 + degree, sign_of_z * factor * value) for (degree,), factor in growth.terms() for p, value in terms
        ]
        terms = of_powers + of_exponential
        error_power += max(growth.degree(), 0) - 1

    body = sympy.Add(*(value * power(p) for p, value in terms))
    exponential = sympy.exp(_growth(family, z)) if grows else S.One
    error = moving**error_power * error_logs.xreplace({LOG: sympy.log(moving)})
    return Local(power(outside) * exponential, body.xreplace({LOG: sympy.log(size)}), (error,))


def at_a_barrier(family: Family, mu: Expr, barrier: Expr, count: int) -> list[Expr]:
    """Taylor coefficients in z − barrier of the solution that starts there from 0 with a slope of 1."""
    z = sympy.Dummy()
    B, W = family.equation(z)
    value, slope = S.One, S.Zero
    coefficients = []
    for n in range(count + 1):  # derivative n is value·G + slope·G'
        coefficients.append(slope.xreplace({z: barrier}) / sympy.factorial(n))
        value, slope = sympy.expand(value.diff(z) + slope * mu * W), sympy.expand(value + slope.diff(z) - slope * B)
    return coefficients


def at_large_mu(family: Family, up: bool, mu: Expr, start: Expr, end: Expr, approach: Approach, count: int) -> Local:
    """G(μ, start)/G(μ, end) for μ → ∞, where G'/G = Σ cₙ·μ^((1 − n)/2) by the Riccati equation.

    Here `end` is the level of the threshold, and not an end of the domain.
    """
    z = sympy.Dummy(positive=family.state_is_positive or None)
    B, W = family.equation(z)
    c = [(1 if up else -1) * sympy.sqrt(W)]
    for n in range(count):
        products = sympy.Add(*(c[i] * c[n + 1 - i] for i in range(1, n + 1)))
        c.append(sympy.expand(-(c[n].diff(z) + B * c[n] + products) / (2 * c[0])))

    def integral_of_power(p: Expr) -> Expr:
        return sympy.log(end / start) if p == -1 else (end ** (p + 1) - start ** (p + 1)) / (p + 1)

    def integral(sum_of_powers: Expr) -> Expr:
        terms = (term.as_coeff_exponent(z) for term in sympy.Add.make_args(sum_of_powers))
        return sympy.Add(*(a * integral_of_power(p) for a, p in terms))

    logs = [-integral(each) for each in c]  # the coefficients of the logarithm of the ratio
    body = [S.One]
    for n in range(1, count):  # the exponential of the terms from c₂ on
        body.append(sympy.Add(*(j * logs[j + 1] * body[n - j] for j in range(1, n + 1))) / n)
    small = sympy.Dummy()
    series = sympy.Add(*(value * small**n for n, value in enumerate(body))).xreplace({small: 1 / sympy.sqrt(mu)})
    # `positive` only marks the sign for SymPy's `limit`.
    decay = sympy.exp(-approach.positive(-logs[0]) * sympy.sqrt(mu))
    return Local(decay, series, (sympy.sqrt(mu) ** -count,)).times(sympy.exp(logs[1]))
