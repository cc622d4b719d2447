"""The limit on powers holds for a formula with its values put in."""

import pytest
import sympy

import symfpt as sf
from symfpt._expressions.parser import parse, require_modest_powers, require_no_infinity, symbol


def check(text, n):
    require_modest_powers("the drift", parse("drift", text, "x")[0], {symbol("n"): sympy.Rational(n)})


@pytest.mark.parametrize(
    ("text", "n"),
    [
        ("1 + x**n", 10_000),
        ("x**-n", 10**12),
        ("x**100*x**n", 100),
        ("x**100*x**100", 1),
        ("exp(n*log(x))", 10**12),
        ("(2*x)**n", 10**12),
        ("(1 + x**n)**n", 11),
        ("x**(n**n**n)", 99),
        ("2**(x + n)", 10**200),
        ("Piecewise((1, x**n < 2), (0, True))", 101),
    ],
)
def test_a_vast_power_is_refused(text, n):
    with pytest.raises(sf.ParameterError, match="a power may be"):
        check(text, n)


@pytest.mark.parametrize(
    ("text", "n", "vast"),
    [("x**n/(2**n + x**n)", 100, 101), ("1.001**n*x", 5000, 10**5), ("x**(n*x)*(1 + x)**(n/9)", 900, 901)],
)
def test_the_limit_is_no_lower_than_stated(text, n, vast):
    check(text, n)
    with pytest.raises(sf.ParameterError, match="a power may be"):
        check(text, vast)


def test_infinity_is_not_a_name():
    require_no_infinity(["r", "info"])
    with pytest.raises(sf.ParameterError, match="cannot hold oo"):
        require_no_infinity(parse("drift", "Min(x, oo)", "x")[1])
