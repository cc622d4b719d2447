"""Groups of parameters, such as 4Ns or √(μ² + 2s): finding those that recur, and writing a formula in a letter for one.

A *monomial* is a number times powers of *bases*, which are symbols or sums of them. Another product *holds* it k times
if it has each base to k times that power, or beyond: 2N²s holds 4Ns once, and is αN/2. An author names the groups in
exponents and in the arguments of functions, which have no units, so only those count as recurring.

Each rewriting here is an identity, given that the letter equals its group. Conditions are left as they are.
"""

import itertools
from collections import Counter
from collections.abc import Callable, Collection, Iterator

import sympy
from sympy import Basic, Expr, S
from sympy.logic.boolalg import Boolean

from ..._base.attempts import attempt
from .printer import is_variable

#: A monomial gets a letter if that saves so many printed marks, as a letter for 4Ns does that occurs twice.
_WORTH_A_LETTER = 4
#: A root gets one if that saves so many operations.
_WORTH_A_ROOT = 8
#: The most bases of a product among which groups are looked for.
_MAX_BASES = 6

#: The power of each base.
Powers = dict[Expr, Expr]


def _is_plain(part: Expr) -> bool:
    """Whether it is made of numbers and symbols by arithmetic and powers alone."""
    return not part.has(sympy.Function, sympy.Integral, sympy.Sum, sympy.Limit)


def rewritten(part: Basic, rule: Callable[[Expr], Expr]) -> Basic:
    """The expression with a rule applied to each of its parts from the inside out, but not in conditions."""
    if isinstance(part, Boolean) and not isinstance(part, Expr):
        return part
    args = tuple(rewritten(arg, rule) for arg in part.args)
    if args != part.args:
        part = part.func(*args)
    return rule(part) if isinstance(part, Expr) else part


def _powers(product: Expr) -> Powers:
    """The bases of a product that have symbols and a rational power."""
    pairs = (factor.as_base_exp() for factor in sympy.Mul.make_args(product))
    return {base: power for base, power in pairs if power.is_Rational and base.free_symbols and _is_plain(base)}


def _times_held(product: Powers, group: Powers) -> int:
    """How often a product holds a monomial; negative if it holds the reciprocal."""
    ratios = [int(product.get(base, S.Zero) / power) for base, power in group.items()]
    return max(min(ratios), 0) + min(max(ratios), 0)


def _by_division(letter: Expr, monomial: Expr) -> Callable[[Expr], Expr]:
    """The rule that takes a monomial out of each product that holds it."""
    group = _powers(monomial)

    def rule(part: Expr) -> Expr:
        if part == monomial:
            return letter
        is_product = part.is_Mul or part.is_Pow
        times = _times_held(_powers(part), group) if is_product and group else 0
        if not times:
            return part
        factors = sympy.Mul.make_args(part / monomial**times * letter**times)
        own, others = sympy.sift(factors, lambda factor: factor.as_base_exp()[0] == letter, binary=True)
        return sympy.Mul(letter ** sympy.Add(*(factor.as_base_exp()[1] for factor in own)), *others)

    return rule


def solved_for(value: Expr, letter: Expr, symbol: Expr) -> Expr | None:
    """The symbol in terms of letter = value, if the value is linear in it or in its reciprocal."""
    for power in (1, -1):
        line = value.subs(symbol, symbol**power)
        slope = line.diff(symbol)
        if slope != 0 and not slope.has(symbol):
            return ((letter - line.subs(symbol, 0)) / slope) ** power
    return None


def _by_elimination(letter: Expr, group: Expr) -> Callable[[Expr], Expr]:
    """The rule that puts the letter in the place of one symbol of its group, in each part that this makes shorter."""
    symbols = sorted(group.free_symbols, key=str)
    solutions = [{symbol: found} for symbol in symbols if (found := solved_for(group, letter, symbol)) is not None]

    def shortest(plain: Expr) -> Expr:
        spelt_out = plain.xreplace({letter: group})  # Its own parts may have the letter already.
        if not spelt_out.free_symbols >= group.free_symbols:
            return plain
        options = [spelt_out.xreplace(solution) for solution in solutions]
        options += [form(option) for option in options for form in (sympy.expand_mul, sympy.factor)]
        return min([plain, *(option for option in options if option.has(letter))], key=sympy.count_ops)

    def rule(part: Expr) -> Expr:
        if part == group:
            return letter
        if not (part.is_Add or part.is_Mul):
            return part
        plain, others = sympy.sift(part.args, lambda arg: _is_plain(arg) and arg.is_rational_function(), binary=True)
        whole = part.func(*plain)
        short = attempt(lambda: shortest(whole))  # None if it takes too much work
        return part if short is None or short == whole else part.func(short, *others)

    return rule


def with_root_named(expr: Basic, square: Expr, letter: Expr) -> Basic:
    """The expression with a letter for the root of this square, in each odd power of that root."""

    def rule(part: Expr) -> Expr:
        is_root = part.is_Pow and part.base == square and (2 * part.exp).is_odd
        return letter ** (2 * part.exp) if is_root else part

    return rewritten(expr, rule)


def with_letter(expr: Basic, letter: Expr, group: Expr) -> Basic:
    """The expression with a letter for a group, wherever that is found.

    >>> N, s, x, alpha = sympy.symbols("N s x alpha", positive=True)
    >>> with_letter(N * sympy.exp(-2 * N * s * x), alpha, 4 * N * s)
    N*exp(-alpha*x/2)
    """
    if group.is_Pow and group.exp == S.Half:
        return with_root_named(expr, group.base, letter)
    if group.is_Symbol or not _is_plain(group):
        return rewritten(expr, lambda part: letter if part == group else part)
    if not group.is_Add:
        expr = rewritten(expr, _by_division(letter, group))
    return rewritten(expr, _by_elimination(letter, group)) if group.has(sympy.Add) else expr


def _parts(part: Basic, *, is_inside: bool = False) -> Iterator[tuple[Expr, bool]]:
    """Each part that is in no condition, and whether it is inside an exponent or the arguments of a function."""
    if isinstance(part, Expr):
        yield part, is_inside
    elif isinstance(part, Boolean):
        return
    is_function = part.is_Function and not part.is_Piecewise
    for index, arg in enumerate(part.args):
        is_exponent = part.is_Pow and index == 1
        yield from _parts(arg, is_inside=is_inside or is_function or is_exponent)


def _is_constant(part: Expr, variables: Collection[Expr]) -> bool:
    """Whether it is free of these variables, of dummies, and of the usual names of a state, a time or a boundary."""
    return not any(symbol in variables or is_variable(symbol) for symbol in part.free_symbols)


def recurring_root(expr: Basic, variables: Collection[Expr]) -> Expr | None:
    """The square root of a sum that is most worth a letter, and is free of the variables; None if none is worth one."""
    roots = (part for part, _ in _parts(expr) if part.is_Pow and part.exp.is_Rational and part.exp.q == 2)
    squares = Counter(root.base for root in roots if root.base.is_Add and _is_plain(root.base))
    savings = {
        square: count * sympy.count_ops(square)
        for square, count in squares.items()
        if count > 1 and _is_constant(square, variables)
    }
    square = max(savings, key=savings.__getitem__, default=None)
    return sympy.sqrt(square) if square is not None and savings[square] >= _WORTH_A_ROOT else None


def recurring_monomial(expr: Basic, variables: Collection[Expr]) -> Expr | None:
    """The monomial that is most worth a letter, and is free of the variables; None if none is worth one."""
    numbers: dict[tuple[tuple[Expr, Expr], ...], list[Expr]] = {}  # those that each choice of powers is found with
    for product, is_inside in _parts(expr):
        if not (is_inside and product.is_Mul):
            continue
        powers = [pair for pair in _powers(product).items() if pair[1].is_Integer and _is_constant(pair[0], variables)]
        powers = sorted(powers, key=sympy.default_sort_key)[:_MAX_BASES]
        for size in range(2, len(powers) + 1):
            for choice in itertools.combinations(powers, size):
                numbers.setdefault(choice, []).append(abs(product.as_coeff_Mul()[0]))

    merits = {}
    for choice, found in numbers.items():
        number = max(found, key=lambda each: (found.count(each), each))
        marks = sum(sympy.count_ops(base) + min(abs(power), 2) for base, power in choice) + int(number != 1)
        saving = len(found) * (marks - 1)
        has_numerator = any(power > 0 for _, power in choice)
        if has_numerator and len(found) > 1 and saving >= _WORTH_A_LETTER:
            merits[sympy.Mul(number, *(base**power for base, power in choice))] = saving, len(found)
    return max(merits, key=merits.__getitem__, default=None)
