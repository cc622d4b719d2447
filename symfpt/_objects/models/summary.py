"""A model's page of the handbook: the record that `summary()` gives, as text and as LaTeX.

The record is filled in elsewhere; this file prints it. ψ and φ are the increasing and the decreasing solution of the
generator at the rate of discount s. To keep the page short, a constant that occurs several times gets a name, and a
number of dozens of digits is written in powers of primes.
"""

import itertools
from collections import Counter, defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

import sympy
from sympy import Expr, S
from sympy.logic.boolalg import Boolean

from ..._base.inputs import shown
from ..._expressions.conditions import all_of
from ..._expressions.special.power import RealPower
from ..._formulas.definitions import equation, with_name_for_root
from ..._formulas.solvable.defined import DefinedSolution
from ..._io.typesetting.equations import Defined, display, for_notebooks
from ..._io.typesetting.layout import setting_rows
from ..._io.typesetting.printer import latex, value_latex
from ..passage.sde_latex import sde_rows
from ..specification.dynamics import Dynamics


@dataclass(frozen=True, repr=False, eq=False)
class Summary:
    """The formulas of a diffusion, as a handbook would give them. Get one from `Model.summary`.

    It prints in a terminal and in Jupyter, and `to_latex` sets it as a page. A regular end is taken to reflect.

    Attributes
    ----------
    x, s : sympy.Symbol
        The symbols for the state and for the rate of discount, in which the formulas are written.
    drift, noise : sympy.Expr
        The coefficients of dt and dW.
    domain : tuple of sympy.Expr
        The lower and the upper end of the states.
    boundaries : tuple of dict
        For the lower and the upper end, each of Feller's classes that it may have, with its condition on the symbols.
        Where the class is not known, it is ``"open"``.
    scale, speed : sympy.Expr
        The scale density and the speed density.
    psi, phi : sympy.Expr
        The increasing and the decreasing positive solution of generator(f) = s·f.
    wronskian : sympy.Expr
        (ψ′φ − ψφ′)/scale, which does not depend on the state.
    stationary_density : sympy.Expr or None
        None if there is none for any values of the symbols, or if the ends leave that open for a model in numbers.
    stationary_if : SymPy condition or None
        The condition under which there is a stationary density; None if that is not known.

    Examples
    --------
    >>> import symfpt as sf
    >>> page = sf.Diffusion("-k*x", "1").summary()
    >>> page.scale, page.stationary_if
    (exp(k*x**2), True)
    """

    x: Expr
    s: Expr
    drift: Expr
    noise: Expr
    domain: tuple[Expr, Expr]
    boundaries: tuple[dict[str, Boolean], dict[str, Boolean]]
    scale: Expr
    speed: Expr
    psi: Expr
    phi: Expr
    wronskian: Expr
    stationary_density: Expr | None
    stationary_if: Boolean | None
    _dynamics: Dynamics = field(kw_only=True)

    def __repr__(self) -> str:
        low, high = map(shown, self.domain)
        lower_classes, upper_classes = map(_classes_as_text, self.boundaries)
        rows = {f"lower end, {low}": lower_classes, f"upper end, {high}": upper_classes}

        formulas = {name: formula for name, formula in formulas_of(self).items() if formula is not None}
        shortened, meanings = _with_shared_parts_named(self, sympy.Tuple(*formulas.values()))
        for name, formula in zip(formulas, shortened, strict=True):
            rows[name.replace("_", " ")] = as_text(formula)
        if self.stationary_density is None:
            rows["stationary density"] = "not known" if self.stationary_if is None else "none"
        for symbol, meaning in meanings.items():
            rows[f"where {symbol} ="] = as_text(meaning)

        width = max(map(len, rows))
        lines = [f"{name:{width}}  {text}" for name, text in rows.items()]
        return "\n".join([f"d{self.x} = ({self.drift}) dt + ({self.noise}) dW on ({low}, {high})", *lines])

    def _repr_latex_(self) -> str:
        return for_notebooks(summary_latex(self))


def unused_symbol(names: tuple[str, ...], taken: Collection[str], **assumptions: bool) -> Expr:
    """A symbol with the first of these names that is not taken, or else the first name with an index."""
    options = itertools.chain(names, (f"{names[0]}_{i}" for i in itertools.count(1)))
    return sympy.Symbol(next(name for name in options if name not in taken), **assumptions)


def as_text(formula: Expr) -> str:
    """A formula as text. Its terms are left unsorted if SymPy would evaluate a numeric integral to sort them."""
    has_numeric_integral = any(integral.is_number for integral in formula.atoms(sympy.Integral))
    return str(sympy.sstr(formula, order="none" if has_numeric_integral else None))


def _classes_as_text(classes: dict[str, Boolean]) -> str:
    return "; ".join(name if when == S.true else f"{name} if {when}" for name, when in classes.items())


def formulas_of(summary: Summary) -> dict[str, Expr | None]:
    """The formulas that a summary has worked out, by the names of its fields."""
    names = "scale", "speed", "psi", "phi", "wronskian", "stationary_density"
    return {name: getattr(summary, name) for name in names}


#: The digits of a number that fits on a line.
_DIGITS = 20
#: The most powers of primes that stand for a longer one.
_MAX_PRIMES = 6
#: The largest trial divisor. The primes in typed decimals are seldom larger.
_TRIAL_LIMIT = 10_000


def _with_short_number(product: Expr) -> Expr:
    """A product whose number has dozens of digits, as SymPy makes of (16/9)^(151/9), with powers of primes for that.

    If too many primes divide the number, as they do a factorial, it is rounded.
    """
    number, rest = product.as_coeff_Mul()
    if not number.is_Rational or max(abs(number.p), number.q) < 10**_DIGITS:
        return product
    roots, others = sympy.sift(sympy.Mul.make_args(rest), _is_root_of_a_fraction, binary=True)
    exponents: dict[Expr, Expr] = defaultdict(lambda: S.Zero)  # of each prime
    for fraction, exponent in [(abs(number), S.One), *(root.args for root in roots)]:
        for integer, power in ((fraction.p, exponent), (fraction.q, -exponent)):
            factors = sympy.factorint(integer, limit=_TRIAL_LIMIT, use_rho=False, use_pm1=False)
            for prime, multiplicity in factors.items():
                exponents[S(prime)] += multiplicity * power
    if len(exponents) > _MAX_PRIMES or max(exponents) >= 10**_DIGITS:
        return sympy.Mul(number, *roots).evalf(_DIGITS) * sympy.Mul(*others)
    powers = [RealPower(prime, exponent) for prime, exponent in exponents.items()]  # SymPy does not multiply these out.
    return sympy.Mul(sympy.sign(number), *powers, *others)


def _is_root_of_a_fraction(factor: Expr) -> bool:
    return bool(factor.is_Pow and factor.base.is_Rational and factor.base > 0 and factor.exp.is_Rational)


#: A sum of so many operations or fewer needs no name.
_SHORT_SUM = 3


def _with_shared_parts_named(
    summary: Summary, formulas: sympy.Tuple, reserved: Collection[Expr] = ()
) -> tuple[sympy.Tuple, dict[Expr, Expr]]:
    """The formulas with symbols for the constants that they repeat, and what those stand for.

    These are the square roots in the rate, the exponents made of them, and a long normalising constant. The
    `reserved` symbols are not used for them.
    """
    taken = {each.name for each in (*formulas.free_symbols, *reserved)} | summary._dynamics.parameters.keys()
    meanings: dict[Expr, Expr] = {}
    on_parameters = [condition for condition in formulas.atoms(sympy.Or) if not condition.has(summary.x)]
    formulas = formulas.xreplace({condition: all_of(condition) for condition in on_parameters})  # simplified
    shortened = {product: _with_short_number(product) for product in formulas.atoms(sympy.Mul)}
    formulas = formulas.xreplace({product: short for product, short in shortened.items() if short != product})

    def named(letter: str, part: Expr, **assumptions: bool) -> Expr:
        symbol = unused_symbol((letter,), taken | {each.name for each in meanings}, **assumptions)
        meanings[symbol] = part
        return symbol

    def repeated_constants(kind: type[Expr]) -> list[Expr]:
        """The parts of this kind that are free of the state and are there more than once, the commonest first."""
        allowed = formulas.free_symbols - {summary.x}
        counts = Counter(part for part in sympy.preorder_traversal(formulas) if isinstance(part, kind))
        return [part for part, count in counts.most_common() if count > 1 and part.free_symbols <= allowed]

    for root in repeated_constants(sympy.Pow):
        if root.exp == S.Half and root.base.is_Add and root.has(summary.s):
            formulas = with_name_for_root(formulas, root.base, named("nu", root, positive=True))
    for total in repeated_constants(sympy.Add):
        # Naming one sum may take another away, so each is looked for again.
        is_normalising = total.has(sympy.Integral, sympy.lowergamma, sympy.uppergamma)
        is_long_exponent = total.has(*meanings) and sympy.count_ops(total) > _SHORT_SUM
        if is_normalising and formulas.has(total):
            formulas = formulas.xreplace({total: named("Z", total)})
        elif is_long_exponent and total in repeated_constants(sympy.Add):
            formulas = formulas.xreplace({total: named("alpha", total)})
    return formulas, meanings


def _as_chain(conditions: tuple[Boolean, ...]) -> str | None:
    """a < x < b in LaTeX, if the conditions are just a lower and an upper bound on one expression."""
    if len(conditions) != 2:
        return None
    by_way = {each.rel_op[0]: each for each in conditions if each.is_Relational}
    if by_way.keys() != {">", "<"}:
        return None
    above, below = by_way[">"], by_way["<"]
    if above.lhs != below.lhs:
        return None
    return latex(above.reversed) + latex(below).removeprefix(latex(below.lhs))


def _in_words(condition: Boolean) -> str:
    """A condition as text with mathematics in it, which can break across lines."""
    if isinstance(condition, sympy.Or):
        return ", or ".join(map(_in_words, sorted(condition.args, key=sympy.count_ops)))
    if isinstance(condition, sympy.And):
        if chain := _as_chain(condition.args):
            return f"${chain}$"
        return " and ".join(map(_in_words, sympy.ordered(condition.args)))
    return f"${latex(condition)}$"


#: How a sentence says the classes whose names are no adjectives.
_CLASS_WORDS = {"open": "of a class that is left open", "exit": "an exit", "entrance": "an entrance"}


def _end_in_words(end: Expr, classes: dict[str, Boolean]) -> str:
    cases = []
    for name, when in classes.items():
        words = _CLASS_WORDS.get(name, name)
        cases.append(words if when == S.true else f"{words} if {_in_words(when)}")
    return f"The end ${value_latex(end)}$ is {'; '.join(cases)}."


def _stationary_in_words(summary: Summary, name: str) -> tuple[str, Expr | None]:
    """The sentence on the stationary density, which has this `name`; and its formula without the condition."""
    if summary.stationary_if is None:
        return "Whether there is a stationary density is left open.", None
    if summary.stationary_density is None:
        return "There is no stationary density.", None
    if summary.stationary_if == S.true:
        return f"The stationary density is ${name}$.", summary.stationary_density
    where_it_exists = summary.stationary_density.args[0].expr
    return f"There is a stationary density, ${name}$, if {_in_words(summary.stationary_if)}.", where_it_exists


def summary_latex(summary: Summary, where: Mapping[Expr, Expr] | None = None) -> str:
    """The summary as a page: the equation, its ends, its formulas, and the definitions of all that those use."""
    x = latex(summary.x)
    rate = latex(summary.s)
    dynamics = summary._dynamics

    sde = display([*sde_rows(dynamics), *setting_rows(dynamics.parameters)])
    domain = ", ".join(map(value_latex, summary.domain))
    ends = [_end_in_words(end, classes) for end, classes in zip(summary.domain, summary.boundaries, strict=True)]
    if any("regular" in classes for classes in summary.boundaries):
        ends.append("A regular end is taken to reflect.")
    notation = (
        f"The scale density is $s({x})$ and the speed density $m({x})$. "
        rf"The increasing and the decreasing positive solution of $\mathcal{{G}} f = {rate} f$, for the generator "
        r"$\mathcal{G}$, are $\psi$ and $\varphi$, and their Wronskian is "
        rf"$w_{{{rate}}} = (\psi' \varphi - \psi \varphi')/s({x})$. "
    )
    stationary, density = _stationary_in_words(summary, f"p({x})")

    by_left_side = {
        f"s({x})": summary.scale,
        f"m({x})": summary.speed,
        rf"\psi({x})": summary.psi,
        rf"\varphi({x})": summary.phi,
        f"w_{{{rate}}}": summary.wronskian,
    }
    if density is not None:
        by_left_side[f"p({x})"] = density
    # A solution with no closed form has only its name. It is defined below, and needs no row of its own.
    formulas = {left: formula for left, formula in by_left_side.items() if not isinstance(formula, DefinedSolution)}
    shortened, meanings = _with_shared_parts_named(summary, sympy.Tuple(*formulas.values()), where or ())
    on_the_page = Defined(letters={latex(sympy.Symbol(name)) for name in dynamics.parameters})
    formulas = dict(zip(formulas, shortened, strict=True))
    rows = equation(formulas, meanings, on_the_page, where=where, variables=[summary.x])
    return f"The diffusion\n{sde}\nlives on $({domain})$. {' '.join(ends)}\n\n{notation}{stationary}\n{rows}"
