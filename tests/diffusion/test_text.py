"""Text is parsed against a short list, and never run."""

import math
import pickle

import pytest
import sympy
from hypothesis import example, given, settings
from hypothesis import strategies as st

import symfpt as sf
from symfpt._expressions.parser import parse
from symfpt._expressions.variables import X

x = sympy.Symbol("x", positive=True)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("-x**2", -9),
        ("2^-x^2", 2**-9),
        ("1 - 2 - x/3/2", -1.5),
        ("1.5e-1*x + .5", 0.95),
        ("EXP(log(x)) + Sqrt(x + 1)", 5),
        ("min(x, 2, 5) + MAX(x, 1) + abs(1 - x) + heaviside(x - 4)", 7),
        ("Piecewise((1, x < 1), (2, 1 <= x < 2), (x, True))", 3),
        ("tanh(0*x) + cos(pi*x) + sin(pi/2)", 0),
    ],
)
def test_values(text, value):
    assert float(parse("drift", text, "x")[0].subs(X, 3)) == pytest.approx(value)


def test_sympys_special_names_are_plain():
    model = sf.Diffusion("E + I + N + S + beta + gamma + lambda - x", "1", E=1, I=2, N=3, S=4, beta=5, gamma=6)
    assert model.drift(0) == 21 + sympy.Symbol("lambda", positive=True)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("2x", r"position 2.*2\*x"),
        ("r x", r"position 3.*r\*x"),
        ("x(1 - x)", r"x\*\("),
        ("ln(x)", "did you mean log"),
        ("exp x", "brackets"),
        ("(x + 1", r"position 7.*'\)'"),
        ("x +", "a value"),
        ("", "a value"),
        ("0,5*x", "point"),
        ("dx = -x", "right side"),
        ("x²", r"\*\*"),
        ("x.real", "position 2"),
        ("__import__('os')", "position 1"),
        ("x < 1", "Piecewise"),
        ("Min(x)", "two or more"),
        ("1/(x - x)", "finite"),
        ("sqrt(-1)", "real"),
        ("9**9**9**9", "power"),
        ("((x**50)**50)", "power"),
        ("exp(exp(exp(9)))", "too large"),
        ("exp(x + 1e200*log(9))", "too large"),
        ("2**(x + 1e200)", "power"),
        ("1e999999999", "number"),
        ("1e300*1e300", "1e300"),
        ("(" * 500 + "x" + ")" * 500, "nested"),
        ("(" * 5000 + "x" + ")" * 5000, "characters"),
        ("-" * 900 + "x", "nested"),
        ("Min(" + "x," * 40 + "1)", "kinks"),
        ("x0 - x", "level"),
    ],
    ids=lambda value: value[:20],
)
def test_a_mistake_is_named(text, said):
    with pytest.raises(sf.ParameterError, match=said):
        sf.Diffusion(text, "1")


def test_a_value_needs_its_name_in_the_text():
    with pytest.raises(sf.ParameterError, match=r"given for k.*K"):
        sf.Diffusion("1 - x/K", "1", k=2)


WORDS = [
    *[
        "x",
        "r",
        "1",
        "0",
        "2.5",
        "1e9",
        "+",
        "-",
        "*",
        "/",
        "**",
        "^",
        "(",
        ")",
        ",",
        "<",
        "pi",
        "exp(",
        "log(",
        "sqrt(",
        "Min(",
        "Abs(",
        "Piecewise((",
        "True",
        "'",
        "\\",
        "_",
        "λ",
    ],
    " ",
]


@settings(max_examples=400)
@given(st.one_of(st.lists(st.sampled_from(WORDS), max_size=14).map("".join), st.text(max_size=12)))
@example("Piecewise((1, x < x))")
@example("Piecewise((1, log(-2*x*x) < 0), (0, True))")
def test_any_text_is_a_model_or_a_parameter_error(text):
    try:
        model = sf.Diffusion(text, "1")
    except sf.ParameterError:
        return
    assert not model.drift(x).has(sympy.nan, sympy.zoo)


def trees():
    """Text, and its value at x = 0.7 in Python's own arithmetic."""
    leaves = st.sampled_from([("x", 0.7), ("2", 2.0), ("0.25", 0.25), ("pi", math.pi)])
    binary = {"+": float.__add__, "-": float.__sub__, "*": float.__mul__}
    unary = {"sin": math.sin, "tanh": math.tanh, "abs": abs, "-": float.__neg__}

    def grow(parts):
        return st.one_of(
            st.builds(
                lambda a, o, b: (f"({a[0]}{o}{b[0]})", binary[o](a[1], b[1])), parts, st.sampled_from([*binary]), parts
            ),
            st.builds(lambda f, a: (f"{f}({a[0]})", unary[f](a[1])), st.sampled_from([*unary]), parts),
            st.builds(lambda a, b: (f"max({a[0]}, {b[0]})", max(a[1], b[1])), parts, parts),
        )

    return st.recursive(leaves, grow, max_leaves=8)


@settings(max_examples=150)
@given(trees())
def test_well_formed_text_means_what_it_says(tree):
    formula = parse("drift", tree[0], "x")[0]
    assert float(formula.subs(X, sympy.Rational(7, 10))) == pytest.approx(tree[1], abs=1e-12)


def test_sympy_expressions_and_text_give_one_model():
    r, n = sympy.symbols("r n", positive=True)
    typed, built = sf.Diffusion("r*n*(1 - n)", "0.5*n", state="n"), sf.Diffusion(r * n * (1 - n), 0.5 * n, state="n")
    assert typed == built == pickle.loads(pickle.dumps(built))
    assert hash(typed) == hash(built)
    assert repr(typed) == "Diffusion('n*r*(1 - n)', 'n/2', state='n', r=r)"
    with pytest.raises(sf.ParameterError, match="no other functions"):
        sf.Diffusion(sympy.gamma(x), 1)


@pytest.mark.parametrize("infinity", ["oo", "+oo", "∞", " +∞"])
def test_infinity_has_several_spellings(infinity):
    assert sf.Diffusion("-x", "1", domain=("-oo", infinity)).domain == (-sympy.oo, sympy.oo)
    with pytest.raises(sf.ParameterError, match="finite"):
        sf.Diffusion("-a*x", "1", a=infinity)


@pytest.mark.parametrize(
    ("drift", "noise", "said"),
    [("-X", "1", "state='X'"), ("mu*S", "sigma*S", "state='S'"), ("e**(-x)", "1", "for Euler's number")],
)
def test_a_name_that_is_probably_a_slip_gets_a_warning(drift, noise, said):
    with pytest.warns(sf.AccuracyWarning, match=said):
        sf.Diffusion(drift, noise)
