"""What users type, turned into exact SymPy values or refused."""

import math
import numbers
import re
from collections.abc import Collection
from decimal import Decimal
from fractions import Fraction
from typing import Any, Literal

import numpy as np
import sympy
from mpmath import libmp
from numpy.typing import NDArray
from sympy import Expr

from ._errors import ParameterError

MAX_ORDER = 1_000
MAX_DIGITS = 10_000
MAX_CLOSED_ORDER = 20
MAX_EXPONENT = 300

Domain = Literal["real", "positive", "non-negative", "positive or infinite", "complex"]
Floats = NDArray[np.float64]

_FRACTION = re.compile(r"[+-]?\d{1,300}/\d{1,300}")
_SMALLEST, _LARGEST = Fraction(1, 10**MAX_EXPONENT), 10**MAX_EXPONENT


def refuse(name: str, value: object, allowed: str) -> ParameterError:
    """The error for a bad argument, on one line."""
    try:
        shown = repr(value.item() if isinstance(value, np.generic) else value)
    except ValueError:  # an integer too long to print
        shown = "a huge number"
    shown = " ".join(shown.split())
    return ParameterError(f"{name} must be {allowed}, got {shown[:60] + '...' * (len(shown) > 60)}")


def _from_binary(mpf: tuple[int, int, int, int], precision: int) -> Expr:
    """The decimal that was typed to get a binary float of this precision."""
    if not mpf[1]:
        return sympy.sympify(sympy.Float._new(mpf, 53))
    if abs(mpf[2] + mpf[3]) > 10**6:
        raise OverflowError
    for digits in (libmp.prec_to_dps(precision) + extra for extra in range(4)):
        typed = Decimal(libmp.to_str(mpf, digits))
        if libmp.from_rational(*typed.as_integer_ratio(), precision, "n") == mpf:
            break
    return sympy.Rational(*typed.as_integer_ratio())


def to_exact(value: Any) -> Expr:
    """Any kind of number as a SymPy value without floats."""
    if isinstance(value, (bool, np.bool_)):
        raise TypeError
    if isinstance(value, Expr) or (hasattr(value, "_sympy_") and not isinstance(value, numbers.Number)):
        value = sympy.sympify(value, strict=True)
        floats = () if value.is_Rational else value.atoms(sympy.Float)
        return value.xreplace({x: _from_binary(x._mpf_, x._prec) for x in floats})
    if isinstance(value, numbers.Rational):
        return sympy.Rational(int(value.numerator), int(value.denominator))
    if isinstance(value, (complex, np.complexfloating)) or hasattr(type(value), "_mpc_"):
        return to_exact(value.real) + sympy.I * to_exact(value.imag)
    if hasattr(value, "_mpf_"):
        return _from_binary(value._mpf_, max(53, value._mpf_[3]))
    if not isinstance(value, (str, float, np.floating, Decimal)):
        raise TypeError
    text = str(value).strip()
    if _FRACTION.fullmatch(text):
        return to_exact(Fraction(text))
    decimal = Decimal(text)
    if not decimal.is_finite():
        return sympy.nan if decimal.is_nan() else -sympy.oo if decimal.is_signed() else sympy.oo
    if decimal and abs(decimal.adjusted()) > 2 * MAX_EXPONENT:
        raise OverflowError
    return sympy.Rational(*decimal.as_integer_ratio())


def exact(name: str, value: object, domain: Domain = "real") -> Expr:
    """A parameter as an exact expression. A float means the decimal that was typed.

    >>> exact("sigma", 0.2), exact("K", "80.5e6")
    (1/5, 80500000)
    """
    allowed = "a positive number or infinity" if "infinite" in domain else f"a finite {domain} number"
    try:
        result = to_exact(value)
        if result.is_Rational and result and not _SMALLEST <= abs(Fraction(result.p, result.q)) <= _LARGEST:
            raise OverflowError
    except OverflowError:
        raise refuse(name, value, f"between 1e-{MAX_EXPONENT} and 1e{MAX_EXPONENT} in size") from None
    except (TypeError, ValueError, ArithmeticError):
        raise refuse(name, value, allowed) from None
    if result is sympy.oo and domain == "positive or infinite":
        return result
    if result.is_Rational:
        valid = result.p > 0 or domain in ("real", "complex") or (result.p == 0 and domain == "non-negative")
    else:
        valid = not (
            result.has(sympy.nan, sympy.oo, -sympy.oo, sympy.zoo)
            or not result.is_commutative
            or (domain != "complex" and result.is_real is False)
            or (domain.startswith("positive") and result.is_positive is False)
            or (domain == "non-negative" and result.is_nonnegative is False)
        )
    if not valid:
        raise refuse(name, value, allowed)
    return result


def number(name: str, value: object, domain: Domain = "real") -> Expr:
    """As `exact`, where symbols are not allowed."""
    result = exact(name, value, domain)
    if result.free_symbols:
        raise refuse(name, value, "a number")
    return result


def whole(name: str, value: Any, low: int, high: int) -> int:
    """An integer from low to high."""
    integral = isinstance(value, numbers.Integral) or (isinstance(value, float) and value.is_integer())
    if isinstance(value, bool) or not integral or not low <= value <= high:
        raise refuse(name, value, f"a whole number from {low} to {high:,}")
    return int(value)


def fraction(name: str, value: object) -> float:
    """A float strictly between 0 and 1."""
    result = float(number(name, value))
    if not 0 < result < 1:
        raise refuse(name, value, "between 0 and 1")
    return result


def choice(name: str, value: Any, options: Collection[str]) -> str:
    """One of a few words."""
    if not isinstance(value, str) or value not in options:
        raise refuse(name, value, "one of " + ", ".join(map(repr, options)))
    return value


def floats(name: str, values: Any) -> Floats:
    """A real array without NaN."""
    try:
        if np.iscomplexobj(values):
            raise TypeError
        result = np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        raise refuse(name, values, "a real number or an array of them") from None
    if result.size and math.isnan(result.min()):
        where = f" (item {np.flatnonzero(np.isnan(result))[0]})" if result.ndim else ""
        raise refuse(name + where, math.nan, "a number")
    return result


def generator(seed: Any) -> Any:
    """A source of random numbers, from a seed or a NumPy generator."""
    if isinstance(seed, (np.random.Generator, np.random.RandomState)):
        return seed
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise refuse("the seed", seed, "a non-negative integer, a NumPy generator or None") from None


def seeds(seed: Any, count: int) -> list[np.random.SeedSequence]:
    """Independent streams for the parts of a job, whoever runs them."""
    return np.random.SeedSequence(list(generator(seed).bytes(16))).spawn(count)
