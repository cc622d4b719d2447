"""The results of `solve`, `maximize`, `minimize` and `bounds`, and the words for what each has proven.

Each has one `claim`, which is written in a `Notation`: plain text, or LaTeX. So a terminal and a paper say the same.
A decimal in a claim is rounded in the direction that keeps the claim true.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from typing import Any, NamedTuple

import sympy
from flint import arb
from sympy import Expr

from ..._base.ball import Ball
from ..._base.inputs import shown
from ..._base.precision import bits_for, working
from ..._io.typesetting.printer import decimal, latex, value_latex
from ..._objects.passage.passage import Passage
from ..quantities import Kind, Named


class Notation(NamedTuple):
    """How the mathematics in a sentence is written."""

    #: A piece of mathematics, set off from the words around it.
    math: Callable[[str], str]
    name: Callable[[str], str]
    exact: Callable[[Expr], str]
    #: A decimal, from its text.
    decimal: Callable[[str], str]
    #: The signs that plain text and LaTeX spell differently.
    spelling: Mapping[str, str]

    def formula(self, text: str) -> str:
        """A piece of mathematics, from text with plain signs in it."""
        for plain, spelt in self.spelling.items():
            text = text.replace(plain, spelt)
        return self.math(text)


PLAIN = Notation(str, str, shown, str, {"𝖯": "P", "𝖤": "E", "𝖵": "Var"})
LATEX = Notation(
    math="${}$".format,
    name=lambda name: latex(sympy.Symbol(name)),
    exact=value_latex,
    decimal=decimal,
    spelling={
        "𝖯": r"\mathrm{P}",
        "𝖤": r"\mathrm{E}",
        "𝖵": r"\mathrm{Var}",
        "≤": r"\leq",
        "∞": r"\infty",
        "∈": r"\in",
        "∣": r"\mid",
        "λ₁": r"\lambda_1",
        " %": r"\,\%",
    },
)


def rounded(point: arb, digits: int, way: int) -> Decimal:
    """A ball of radius 0 to so many significant digits: rounded up if `way` is 1, and down if it is −1."""
    with working(bits_for(digits) + point.bits()):
        middle, radius, exponent = map(int, point.mid_rad_10exp(digits + 10))
    context = Context(digits, ROUND_CEILING if way > 0 else ROUND_FLOOR, Emin=-(10**17), Emax=10**17)
    return context.scaleb(Decimal(middle + way * radius), exponent)


class Subject(NamedTuple):
    """What a claim is about: a formula, or a passage with a quantity; and the ranges of the names that vary."""

    source: Expr | Passage
    quantity: Named | Callable[..., Any] | None
    ranges: Mapping[str, tuple[Expr, Expr]]

    def term(self, notation: Notation) -> str:
        """The quantity as mathematics. A formula is f, and a function of the passage q."""
        if not isinstance(self.quantity, Named):
            letter = "f" if self.quantity is None else "q"
            return f"{letter}({', '.join(map(notation.name, self.ranges))})"
        given = " ∣ T < ∞" if self.source.conditioned else ""
        argument = "" if self.quantity.argument is None else notation.exact(self.quantity.argument)
        quantile = f"t_{{{argument}}}" if notation is LATEX else f"t({argument})"
        return {
            Kind.MEAN: f"𝖤[T{given}]",
            Kind.VARIANCE: f"𝖵[T{given}]",
            Kind.PROBABILITY: f"𝖯(T < ∞{given})",
            Kind.DECAY_RATE: "λ₁",
            Kind.CDF: f"𝖯(T ≤ {argument}{given})",
            Kind.SF: f"𝖯(T > {argument}{given})",
        }.get(self.quantity.kind, quantile)

    def glossary(self, notation: Notation) -> str:
        """A sentence that explains the term, if it needs one, with a space before it."""
        if not isinstance(self.quantity, Named):
            return ""
        term, time = notation.formula(self.term(notation)), notation.formula("T")
        if self.quantity.kind is Kind.DECAY_RATE:
            return f" Here {term} is the rate at which the density of {time} decays."
        if self.quantity.kind not in (Kind.MEDIAN, Kind.PPF):
            return ""
        given = f", given {notation.formula('T < ∞')}" if self.source.conditioned else ""
        return (
            f" Here {term} is the {notation.formula(notation.exact(self.quantity.argument))}-quantile of {time}{given}."
        )

    def within(self, notation: Notation) -> str:
        """Each name in its range."""
        return " and ".join(
            notation.formula(f"{notation.name(name)} ∈ [{notation.exact(low)}, {notation.exact(high)}]")
            for name, (low, high) in self.ranges.items()
        )

    @property
    def text(self) -> str:
        """The quantity, as a refusal names it."""
        if isinstance(self.quantity, Named):
            return f"the quantity {PLAIN.formula(self.term(PLAIN))}"
        return "the formula" if self.quantity is None else "the quantity"

    @property
    def range_text(self) -> str:
        """The ranges, as a refusal names them."""
        return self.within(PLAIN).replace("∈", "in")


def outer_decimals(ball: Ball) -> tuple[str, str]:
    """Two decimals between which a ball lies, with one digit more than it has."""
    digits = max(ball.digits, 1) + 1
    with working(ball.arb.bits() + 2 * bits_for(digits)):
        ends = (ball.arb.lower(), -1), (ball.arb.upper(), 1)
    low, high = (format(rounded(end, digits, way), "g") for end, way in ends)
    return low, high


def _interval(ball: Ball, notation: Notation) -> str:
    low, high = map(notation.decimal, outer_decimals(ball))
    return rf"[{low},\allowbreak {high}]" if notation is LATEX else f"[{low}, {high}]"


def _trend_words(trend: int) -> str:
    return "never falls" if trend > 0 else "never rises"


@dataclass(frozen=True, eq=False, repr=False)
class Crossing(Ball):
    """The result of `solve`: a ball like any other, which also knows what was proven of it."""

    _subject: Subject
    _value: Expr
    #: 1 if the quantity is above the value at the upper end of the ball, and −1 if it is below.
    _direction: int
    _is_monotone: bool
    _is_continuous: bool

    def _claim(self, notation: Notation) -> str:
        subject = self._subject
        (name,) = map(notation.name, subject.ranges)
        term, value = subject.term(notation), notation.exact(self._value)
        before, after = ("below", "above")[:: self._direction]
        text = (
            f"As {notation.formula(name)} rises through {notation.formula(_interval(self, notation))}, "
            f"{notation.formula(term)} passes from {before} {notation.formula(value)} to {after} it."
        )
        if self._is_continuous:
            text += " It is continuous near that crossing, and so takes that value."
        if self._is_monotone:
            trend = _trend_words(self._direction)
            text += f" It {trend} for {subject.within(notation)}, so it has no other crossing there."
        return text + subject.glossary(notation)

    def __reduce__(self) -> tuple[Any, ...]:
        subject = self._subject
        if callable(subject.quantity):  # A function may not pickle, and a claim needs only to know that it was one.
            subject = subject._replace(quantity=callable)
        facts = subject, self._value, self._direction, self._is_monotone, self._is_continuous
        return _crossing, (Ball(self.arb, self.digits), *facts)


def _crossing(ball: Ball, *facts: Any) -> Crossing:
    return Crossing(ball.arb, ball.digits, *facts)


@dataclass(frozen=True, eq=False, repr=False)
class Optimum:
    """The result of `maximize` or `minimize`. It prints as a sentence that says what was proven.

    Attributes
    ----------
    where : Ball
        The quantity is more extreme at the midpoint of this ball than at both of its ends.
    value : Ball
        The quantity at that midpoint.
    """

    where: Ball
    value: Ball
    _subject: Subject
    #: 1 for a maximum, and −1 for a minimum.
    _way: int
    _is_continuous: bool

    def _claim(self, notation: Notation) -> str:
        subject = self._subject
        (name,) = map(notation.name, subject.ranges)
        term = notation.formula(subject.term(notation))
        place = notation.formula(f"{name} ∈ {_interval(self.where, notation)}")
        value = notation.formula(_interval(self.value, notation))
        kind, more = ("maximum", "greater") if self._way > 0 else ("minimum", "less")
        text = f"At some {place}, {term} lies in {value}, and is {more} than at a point on each side in that interval."
        if self._is_continuous:
            text += f" It is continuous between those points, and so has a local {kind} there."
        else:
            text += f" So it has a local {kind} there, if it is continuous."
        return text + subject.glossary(notation)

    def __repr__(self) -> str:
        return self._claim(PLAIN)


@dataclass(frozen=True, repr=False)
class Bounds:
    """The result of `bounds`. It prints as a sentence that says what was proven.

    Attributes
    ----------
    low, high : float
        The quantity lies between them for all values in the ranges.
    monotone : dict
        For each name, 1 if the quantity is proven never to fall as it rises, −1 if never to rise, and otherwise None.
    """

    low: float
    high: float
    monotone: dict[str, int | None]
    _subject: Subject
    #: Each bound is within this share of a value that is attained; None if one is not, being beyond the floats.
    _rtol: float | None

    def _claim(self, notation: Notation) -> str:
        subject = self._subject
        low, high = (notation.decimal(repr(bound).removesuffix(".0")) for bound in (self.low, self.high))
        text = f"For all {subject.within(notation)}, {notation.formula(f'{low} ≤ {subject.term(notation)} ≤ {high}')}."
        if self._rtol is not None:
            percent = notation.decimal(format((Decimal(repr(self._rtol)) * 100).normalize(), "f"))
            text += f" Each bound is within {notation.formula(f'{percent} %')} of a value that is attained."
        trends = [
            f"{_trend_words(trend)} as {notation.formula(notation.name(name))} rises"
            for name, trend in self.monotone.items()
            if trend
        ]
        if trends:
            text += f" The quantity {', and '.join(trends)}."
        return text + subject.glossary(notation)

    def __repr__(self) -> str:
        return self._claim(PLAIN)


Theorem = Crossing | Optimum | Bounds


def claim_of(theorem: Theorem, notation: Notation = PLAIN) -> str:
    """What was proven, in sentences."""
    return theorem._claim(notation)


def subject_of(theorem: Theorem) -> Subject:
    """What it was proven of."""
    return theorem._subject


def is_unique(crossing: Crossing) -> bool:
    """Whether the quantity was proven to be monotone, so that it has no other crossing in the range."""
    return crossing._is_monotone
