"""What users type, turned into exact SymPy values or refused.

A float means the decimal that was typed, so 0.2 is 1/5. A *ball* is a midpoint and a radius that are proven to hold a
value. An *mpf* is a binary float in mpmath's raw form: its sign, mantissa, exponent and the mantissa's length in bits.
The checks take the `name` of the argument first, for their error message.
"""

import datetime
import math
import numbers
import re
from collections.abc import Collection
from decimal import Decimal
from fractions import Fraction
from typing import Any, Literal, SupportsFloat, TypeAlias

import numpy as np
import sympy
from flint import acb, arb
from mpmath import libmp
from numpy.typing import ArrayLike as ArrayLike
from numpy.typing import NDArray
from sympy import Expr

from .errors import AccuracyError, ParameterError, warn
from .numbers import is_real, never, to_float, to_mpf

MAX_ORDER = 1_000  # of a certified moment, or of a series
MAX_DIGITS = 10_000  # of a certified value
MAX_CLOSED_ORDER = 20  # of a moment as a formula
MAX_EXPONENT = 300  # an input that is not 0 lies between 1e-300 and 1e300 in size

#: The values that an argument may take.
Domain = Literal["real", "positive", "non-negative", "positive or infinite", "real or infinite", "complex"]
Floats = NDArray[np.float64]
#: What a user may give for a number: one of Python, NumPy, mpmath or SymPy (symbols too), a ball, or text as "1/3".
Number: TypeAlias = SupportsFloat | complex | str | Expr
#: What a user may give to seed a simulation. It is quoted, since NumPy loads `random` only when it is used.
Seed: TypeAlias = "int | np.random.SeedSequence | np.random.Generator | np.random.RandomState | None"

_FRACTION = re.compile(r"[+-]?\d{1,300}/\d{1,300}")
_INFINITY = re.compile(r"(?:oo|∞)$")
_LARGEST = 10**MAX_EXPONENT
#: A binary float beyond this would take long to write as a fraction.
_MAX_BINARY_EXPONENT = 10**6
#: The characters of a bad value that an error quotes.
_QUOTED = 60


def refuse(name: str, value: object, allowed: str) -> ParameterError:
    """The error for a bad argument, on one line."""
    try:
        shown = repr(value.item() if isinstance(value, np.generic) else value)
    except ValueError:  # an integer too long to print
        shown = "a huge number"
    shown = " ".join(shown.split())
    if len(shown) > _QUOTED:
        shown = shown[:_QUOTED] + "..."
    return ParameterError(f"{name} must be {allowed}, got {shown}")


def _from_binary(mpf: tuple[int, int, int, int], precision: int) -> Expr:
    """The decimal that was typed to get a binary float of this precision."""
    _, mantissa, exponent, length = mpf
    if not mantissa:  # 0, an infinity or NaN
        return sympy.sympify(sympy.Float._new(mpf, 53))
    if abs(exponent + length) > _MAX_BINARY_EXPONENT:
        raise OverflowError
    fewest = libmp.prec_to_dps(precision)
    for digits in range(fewest, fewest + 4):  # until the decimal rounds back to the same float
        typed = Decimal(libmp.to_str(mpf, digits))
        if libmp.from_rational(*typed.as_integer_ratio(), precision, "n") == mpf:
            break
    return sympy.Rational(*typed.as_integer_ratio())


def binary_value(value: Any) -> Expr:
    """A float or one of mpmath's numbers, bit for bit."""
    if hasattr(type(value), "_mpc_"):
        return binary_value(value.real) + sympy.I * binary_value(value.imag)
    return _bit_for_bit(value._mpf_)


def _bit_for_bit(mpf: tuple[int, int, int, int]) -> Expr:
    """The exact value of a binary float in mpmath's raw form."""
    sign, mantissa, exponent, length = mpf
    if not mantissa or abs(exponent + length) > _MAX_BINARY_EXPONENT:
        return _from_binary(mpf, 53)
    return sympy.Integer(-mantissa if sign else mantissa) * sympy.Integer(2) ** exponent


def _from_mpf(value: Any) -> Expr:
    """The exact value meant by one of mpmath's real numbers.

    It does not know its precision, and its bits may be few by chance, as in 1 + 2⁻⁶⁰. So it is read at mpmath's
    working precision; if it has more bits than that, as a decimal only if that is far shorter.
    """
    working = max(53, getattr(getattr(value, "context", None), "prec", 0))
    bits = value._mpf_[3]
    typed = _from_binary(value._mpf_, max(working, bits))
    if bits <= working or typed == sympy.Rational(libmp.to_str(value._mpf_, libmp.prec_to_dps(bits) - 5)):
        return typed
    return binary_value(value)


def _scalar(value: object) -> Any:
    """A value, out of its 0-d array if it is in one; None for booleans and durations, which pass for integers."""
    value = value[()] if isinstance(value, np.ndarray) and not value.ndim else value
    return None if isinstance(value, (bool, np.bool_, np.timedelta64)) else value


def _ball_in(value: object) -> arb | acb | None:
    """The value as one of FLINT's balls, if it is one of those or a `Ball`."""
    value = _scalar(value)
    ball = getattr(value, "arb", value)
    return ball if isinstance(ball, (arb, acb)) else None


def _midpoint(ball: arb | acb) -> Expr:
    """The midpoint of a ball, bit for bit."""
    if ball.real.is_nan() or ball.imag.is_nan() or not (ball.is_finite() or ball.is_exact()):
        return sympy.nan
    return _bit_for_bit(to_mpf(ball.real)) + sympy.I * _bit_for_bit(to_mpf(ball.imag))


def to_exact(value: Any) -> Expr:
    """Any kind of number as a SymPy value without floats. A ball gives its midpoint."""
    if (ball := _ball_in(value)) is not None:
        return _midpoint(ball)
    value = _scalar(value)
    converts_itself = hasattr(value, "_sympy_") and not isinstance(value, numbers.Number)
    if isinstance(value, Expr) or converts_itself:
        value = sympy.sympify(value, strict=True)
        floats = () if value.is_Rational else value.atoms(sympy.Float)
        return value.xreplace({x: _from_binary(x._mpf_, x._prec) for x in floats})
    if isinstance(value, numbers.Rational):
        return sympy.Rational(int(value.numerator), int(value.denominator))
    if isinstance(value, (complex, np.complexfloating)) or hasattr(type(value), "_mpc_"):
        return to_exact(value.real) + sympy.I * to_exact(value.imag)
    if hasattr(value, "_mpf_"):
        return _from_mpf(value)
    if not isinstance(value, (str, float, np.floating, Decimal)):
        raise TypeError
    return _from_text(str(value).strip())


def _from_text(text: str) -> Expr:
    """A decimal, a fraction of whole numbers, an infinity or NaN. Any other text is an `ArithmeticError`."""
    if _FRACTION.fullmatch(text):
        return to_exact(Fraction(text))
    decimal = Decimal(_INFINITY.sub("inf", text))
    if decimal.is_nan():
        return sympy.nan
    if decimal.is_infinite():
        return -sympy.oo if decimal.is_signed() else sympy.oo
    if decimal and abs(decimal.adjusted()) > 2 * MAX_EXPONENT:
        raise OverflowError
    return sympy.Rational(*decimal.as_integer_ratio())


def _is_out_of_range(value: Expr) -> bool:
    """Whether it is a rational, not 0, whose size or reciprocal is beyond 10^MAX_EXPONENT."""
    if not value.is_Rational or value.p == 0:
        return False
    smaller, larger = sorted((abs(value.p), value.q))
    return bool(larger > _LARGEST * smaller)


def exact(name: str, value: object, domain: Domain = "real") -> Expr:
    """An argument as an exact expression. Every number or symbol that a user gives comes in through here.

    A float means the decimal that was typed. A ball means its midpoint, with a warning that its radius is lost.

    >>> exact("sigma", 0.2), exact("K", "80.5e6")
    (1/5, 80500000)
    """
    allowed = f"a {domain.split()[0]} number or infinity" if "infinite" in domain else f"a finite {domain} number"
    try:
        result = to_exact(value)
        if _is_out_of_range(result):
            raise OverflowError
    except OverflowError:
        raise refuse(name, value, f"between 1e-{MAX_EXPONENT} and 1e{MAX_EXPONENT} in size") from None
    except (TypeError, ValueError, ArithmeticError):
        raise refuse(name, value, allowed) from None
    if result is sympy.oo and "infinite" in domain:
        return result
    if result is -sympy.oo and domain == "real or infinite":
        return result
    if not _is_in(result, domain):
        raise refuse(name, value, allowed)
    ball = _ball_in(value)
    if ball is not None and not ball.is_exact():
        warn(f"{name} is a ball, and its midpoint was taken as exact: what follows is proven for that point only")
    return result


def _is_in(value: Expr, domain: Domain) -> bool:
    """Whether a value is finite and may lie in the domain. One with symbols passes unless it is known not to."""
    if not value.is_Rational:
        if value.has(sympy.nan, sympy.oo, -sympy.oo, sympy.zoo) or not value.is_commutative:
            return False
        if domain != "complex" and is_real(value) is False:
            return False
    if domain.startswith(("real", "complex")):
        return True
    allowed_signs = (1, 0) if domain == "non-negative" else (1,)
    return not never(value, *allowed_signs)  # `never`: it is known to have none of these signs.


def holds_an_estimate(value: sympy.Basic) -> bool:
    """Whether a formula has a part whose digits are only an estimate. Such a part says so by `has_no_bound`."""
    return not value.is_Atom and any(getattr(node, "has_no_bound", False) for node in sympy.preorder_traversal(value))


def require_bounds(*values: Expr) -> None:
    """Refuse, as the input of a proof, a value whose digits are only an estimate."""
    if any(map(holds_an_estimate, values)):
        raise AccuracyError("an input holds a derivative of a closed form in a parameter, which has no proven bound")


def constant(name: str, value: object, domain: Domain) -> Expr:
    """A parameter, a start (x0) or a boundary, as `exact`; with a warning if a symbol t may be meant as the time."""
    result = exact(name, value, domain)
    if name != "x0" and not result.is_Rational and any(str(symbol) == "t" for symbol in result.free_symbols):
        warn(f"{name} holds the symbol t, which is taken as a constant, not as time; for a schedule, use symfpt.time")
    return result


def number(name: str, value: object, domain: Domain = "real") -> Expr:
    """As `exact`, where symbols are not allowed."""
    result = exact(name, value, domain)
    if result.free_symbols:
        raise refuse(name, value, "a number")
    return result


def proven_number(name: str, value: object, domain: Domain = "real") -> Expr:
    """As `number`, for the argument of a proven value."""
    result = number(name, value, domain)
    require_bounds(result)
    return result


def shown(value: Expr) -> str:
    """A value as a user would type it."""
    if value.is_Rational and not value.is_Integer:
        decimal = repr(to_float(value))
        if exact("value", decimal) == value:
            return decimal
    return str(value)


def whole(name: str, value: object, low: int, high: int) -> int:
    """An argument that must be a whole number from low to high; 3.0 counts as one."""
    given = _scalar(value)
    integral = isinstance(given, numbers.Integral) or (isinstance(given, (float, np.floating)) and given.is_integer())
    if not integral or not low <= given <= high:
        raise refuse(name, value, f"a whole number from {low} to {high:,}")
    return int(given)


def fraction(name: str, value: object) -> float:
    """An argument that must lie strictly between 0 and 1, as a float."""
    result = to_float(number(name, value))
    if not 0 < result < 1:
        raise refuse(name, value, "between 0 and 1")
    return result


def choice(name: str, value: object, options: Collection[str]) -> str:
    """An argument that must be one of a few words."""
    if not isinstance(value, str) or value not in options:
        raise refuse(name, value, "one of " + ", ".join(map(repr, options)))
    return value


def _check_no_units(name: str, array: np.ndarray) -> None:
    """Refuse dates and durations, which NumPy would turn into counts of ticks."""
    timed = datetime.date, datetime.timedelta, np.datetime64, np.timedelta64
    if array.dtype.kind in "mM" or (array.dtype == object and any(isinstance(item, timed) for item in array.flat)):
        raise ParameterError(f"{name} must be plain numbers, got dates or durations; convert them to one unit of time")


def floats(name: str, values: Any) -> Floats:
    """An argument that must be a real number or an array of them, without NaN, masks or units of time."""
    try:
        if np.ma.is_masked(values) or (isinstance(values, (list, tuple)) and any(map(np.ma.is_masked, values))):
            raise ParameterError(f"{name} has masked values; drop them, as with compressed(), or fill them")
        array = np.asarray(values)
        _check_no_units(name, array)
        if np.iscomplexobj(array):
            raise TypeError
        result = array.astype(float, copy=False)
    except ParameterError:
        raise
    except (TypeError, ValueError):
        raise refuse(name, values, "a real number or an array of them, none missing") from None
    if result.size and math.isnan(result.min()):
        where = f" (item {np.flatnonzero(np.isnan(result))[0]})" if result.ndim else ""
        raise refuse(name + where, math.nan, "a number")
    return result


def generator(seed: Seed) -> "np.random.Generator | np.random.RandomState":
    """A source of random numbers, from a seed or a NumPy generator."""
    if isinstance(seed, (np.random.Generator, np.random.RandomState)):
        return seed
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise refuse("the seed", seed, "a non-negative integer, a NumPy generator or None") from None


def seeds(seed: Seed, count: int) -> "list[np.random.SeedSequence]":
    """Independent streams for the parts of a job, whoever runs them."""
    return np.random.SeedSequence(list(generator(seed).bytes(16))).spawn(count)
