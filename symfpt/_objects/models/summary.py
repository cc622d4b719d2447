"""A model's page of the handbook: the record that `summary()` gives, as text and as LaTeX."""

import itertools
from collections import Counter, defaultdict
from collections.abc import Collection
from dataclasses import dataclass, field

import sympy
from sympy import Expr, S
from sympy.logic.boolalg import Boolean

from ..._base.inputs import shown
from ..._expressions.conditions import all_of
from ..._expressions.special.power import RealPower
from ..._formulas.definitions import equation
from ..._formulas.solvable.defined import DefinedSolution
from ..._io.typesetting.equations import display, for_notebooks
from ..._io.typesetting.layout import setting_rows
from ..._io.typesetting.printer import latex, value_latex
from ..passage.sde_latex import sde_latex
from ..specification.dynamics import Dynamics

_DIGITS, _MAX_PRIMES = 20, 6  # of a number that fits on a line
_TRIAL_LIMIT = 10_000  # the primes in typed decimals are seldom larger
_SHORT = 3  # operations in a sum that needs no name
_CLASS_WORDS = {"open": "of a class that is left open", "exit": "an exit", "entrance": "an entrance"}


@dataclass(frozen=True, repr=False, eq=False)
class Summary:
    """The formulas of a diffusion, in the symbols `x` for the state and `s` for the rate of discount.

    It prints in a terminal and in Jupyter, and `to_latex` sets it as a page. A regular end is taken to reflect.
    """

    x: Expr
    s: Expr
    drift: Expr
    noise: Expr
    domain: tuple[Expr, Expr]
    #: For the lower and the upper end, each of Feller's classes that it may have, with its condition on the symbols.
    #: Where the class is not known, it is "open".
    boundaries: tuple[dict[str, Boolean], dict[str, Boolean]]
    scale: Expr
    speed: Expr
    psi: Expr
    phi: Expr
    #: (ψ'φ − ψφ')/scale, which does not depend on the state.
    wronskian: Expr
    #: None if there is none for any values of the symbols, or if the ends leave that open for a model in numbers.
    stationary_density: Expr | None
    #: The condition under which there is a stationary density; None if that is not known.
    stationary_if: Boolean | None
    _dynamics: Dynamics = field(kw_only=True)

    def __repr__(self) -> str:
        x, low, high = self.x, *map(shown, self.domain)
        rows = {
            f"{side} end, {end}": "; ".join(name + f" if {when}" * (when != S.true) for name, when in classes.items())
            for side, end, classes in zip(("lower", "upper"), (low, high), self.boundaries, strict=True)
        }
        given = {name: formula for name, formula in formulas_of(self).items() if formula is not None}
        short, known = _with_shared_parts_named(self, sympy.Tuple(*given.values()))
        rows |= {name.replace("_", " "): as_text(formula) for name, formula in zip(given, short, strict=True)}
        if self.stationary_density is None:
            rows["stationary density"] = "not known" if self.stationary_if is None else "none"
        rows |= {f"where {symbol} =": as_text(value) for symbol, value in known.items()}
        width = max(map(len, rows))
        lines = [f"{name:{width}}  {text}" for name, text in rows.items()]
        return "\n".join([f"d{x} = ({self.drift}) dt + ({self.noise}) dW on ({low}, {high})", *lines])

    def _repr_latex_(self) -> str:
        return for_notebooks(summary_latex(self))


def unused_symbol(names: tuple[str, ...], taken: Collection[str], **assumptions: bool) -> Expr:
    """A symbol with the first of these names that is not taken, or else the first name with an index."""
    options = itertools.chain(names, (f"{names[0]}_{i}" for i in itertools.count(1)))
    return sympy.Symbol(next(name for name in options if name not in taken), **assumptions)


def as_text(formula: Expr) -> str:
    """A formula as text. To sort its terms, SymPy would evaluate each numeric integral."""
    return str(sympy.sstr(formula, order="none" if any(x.is_number for x in formula.atoms(sympy.Integral)) else None))


def formulas_of(summary: Summary) -> dict[str, Expr | None]:
    """The formulas that a summary has worked out, by the names of its fields."""
    names = "scale", "speed", "psi", "phi", "wronskian", "stationary_density"
    return {name: getattr(summary, name) for name in names}


def _with_short_number(product: Expr) -> Expr:
    """A product whose number has dozens of digits, as SymPy makes of (16/9)^(151/9), with powers of primes for that.

    If too many primes divide the number, as they do a factorial, it is rounded.
    """
    number, rest = product.as_coeff_Mul()
    if not number.is_Rational or max(abs(number.p), number.q) < 10**_DIGITS:
        return product
    roots, others = sympy.sift(sympy.Mul.make_args(rest), _is_root_of_a_fraction, binary=True)
    counts: dict[Expr, Expr] = defaultdict(lambda: S.Zero)
    for base, count in [(abs(number), S.One), *(root.args for root in roots)]:
        for way, whole in ((1, base.p), (-1, base.q)):
            for prime, times in sympy.factorint(whole, limit=_TRIAL_LIMIT, use_rho=False, use_pm1=False).items():
                counts[S(prime)] += way * times * count
    if len(counts) > _MAX_PRIMES or max(counts) >= 10**_DIGITS:
        return sympy.Mul(number, *roots).evalf(_DIGITS) * sympy.Mul(*others)
    return sympy.Mul(sympy.sign(number), *(RealPower(*pair) for pair in counts.items()), *others)


def _is_root_of_a_fraction(factor: Expr) -> bool:
    return bool(factor.is_Pow and factor.base.is_Rational and factor.base > 0 and factor.exp.is_Rational)


def _with_shared_parts_named(summary: Summary, formulas: sympy.Tuple) -> tuple[sympy.Tuple, dict[Expr, Expr]]:
    """The formulas with symbols for the constants that they repeat, and what those stand for.

    These are the square roots in the rate, the exponents made of them, and a long normalising constant.
    """
    taken = {each.name for each in formulas.free_symbols} | summary._dynamics.parameters.keys()
    known: dict[Expr, Expr] = {}
    formulas = formulas.xreplace({x: all_of(x) for x in formulas.atoms(sympy.Or) if not x.has(summary.x)})
    formulas = formulas.xreplace({x: short for x in formulas.atoms(sympy.Mul) if (short := _with_short_number(x)) != x})

    def name(letter: str, part: Expr) -> Expr:
        symbol = unused_symbol((letter,), taken | {each.name for each in known})
        known[symbol] = part
        return symbol

    def constants(kind: type[Expr]) -> list[Expr]:
        """The parts of this kind that are free of the state and are there more than once, the commonest first."""
        allowed = formulas.free_symbols - {summary.x}
        counts = Counter(part for part in sympy.preorder_traversal(formulas) if isinstance(part, kind))
        return [part for part, count in counts.most_common() if count > 1 and part.free_symbols <= allowed]

    for root in constants(sympy.Pow):
        if root.exp == S.Half and root.base.is_Add and root.has(summary.s):
            symbol = name("nu", root)
            formulas = formulas.xreplace({root: symbol, 1 / root: 1 / symbol})
    for total in constants(sympy.Add):
        if total.has(sympy.Integral, sympy.lowergamma, sympy.uppergamma) and formulas.has(total):
            formulas = formulas.xreplace({total: name("Z", total)})
        elif total.has(*known) and sympy.count_ops(total) > _SHORT and total in constants(sympy.Add):
            formulas = formulas.xreplace({total: name("alpha", total)})
    return formulas, known


def _in_words(condition: Boolean) -> str:
    """A condition as text with mathematics in it, which can break across lines."""
    if isinstance(condition, sympy.Or):
        return ", or ".join(map(_in_words, sorted(condition.args, key=sympy.count_ops)))
    if isinstance(condition, sympy.And):
        above, below = ([x for x in condition.args if x.is_Relational and x.rel_op[0] == way] for way in "><")
        if len(condition.args) == 2 and above and below and above[0].lhs == below[0].lhs:
            return f"${latex(above[0].reversed)}{latex(below[0]).removeprefix(latex(below[0].lhs))}$"
        return " and ".join(map(_in_words, sympy.ordered(condition.args)))
    return f"${latex(condition)}$"


def _end_in_words(end: Expr, classes: dict[str, Boolean]) -> str:
    cases = [
        _CLASS_WORDS.get(name, name) + ("" if when == S.true else f" if {_in_words(when)}")
        for name, when in classes.items()
    ]
    return f"The end ${value_latex(end)}$ is {'; '.join(cases)}."


def summary_latex(summary: Summary) -> str:
    """The summary as a page: the equation, its ends, its formulas, and the definitions of all that those use."""
    x, rate, dynamics = latex(summary.x), latex(summary.s), summary._dynamics
    domain = ", ".join(map(value_latex, summary.domain))
    ends = [_end_in_words(*pair) for pair in zip(summary.domain, summary.boundaries, strict=True)]
    ends += ["A regular end is taken to reflect."] * any("regular" in classes for classes in summary.boundaries)
    lefts = f"s({x})", f"m({x})", rf"\psi({x})", rf"\varphi({x})", f"w_{{{rate}}}", f"p({x})"
    formulas = dict(zip(lefts, formulas_of(summary).values(), strict=True))
    if summary.stationary_density is None:
        del formulas[lefts[-1]]
        stationary = "There is no stationary density."
        stationary = (
            "Whether there is a stationary density is left open." if summary.stationary_if is None else stationary
        )
    elif summary.stationary_if == S.true:
        stationary = f"The stationary density is $p({x})$."
    else:
        formulas[lefts[-1]] = summary.stationary_density.args[0].expr
        stationary = f"There is a stationary density, $p({x})$, if {_in_words(summary.stationary_if)}."
    meanings = (
        f"The scale density is $s({x})$ and the speed density $m({x})$. "
        rf"The increasing and the decreasing positive solution of $\mathcal{{G}} f = {rate} f$, for the generator "
        r"$\mathcal{G}$, are $\psi$ and $\varphi$, and their Wronskian is "
        rf"$w_{{{rate}}} = (\psi' \varphi - \psi \varphi')/s({x})$. "
    )
    opening = f"The diffusion\n{display([sde_latex(dynamics), *setting_rows(dynamics.parameters)])}\n"
    # A solution that has only its name is defined below, and needs no row of its own.
    formulas = {left: x for left, x in formulas.items() if not isinstance(x, DefinedSolution)}
    short, known = _with_shared_parts_named(summary, sympy.Tuple(*formulas.values()))
    rows = equation(dict(zip(formulas, short, strict=True)), known)
    return f"{opening}lives on $({domain})$. {' '.join(ends)}\n\n{meanings}{stationary}\n{rows}"
