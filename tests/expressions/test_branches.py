"""Each piece takes a proven branch, however narrow it is and however small its switch."""

import mpmath
import pytest
import sympy
from flint import arb
from sympy import Rational, S
from sympy.printing.latex import LatexPrinter
from sympy.printing.numpy import SciPyPrinter
from sympy.printing.str import StrPrinter

import symfpt as sf
from symfpt._base.numbers import sign, to_arb
from symfpt._base.precision import working
from symfpt._diffusion.pieces import smooth_pieces
from symfpt._expressions.building import smooth_branches
from symfpt._expressions.parser import parse
from symfpt._expressions.variables import X
from symfpt._expressions.zeros import inside, zeros


def formula(text):
    return parse("drift", text, "x")[0]


def drifts(text, low, high):
    return [piece.B / 2 for piece in smooth_pieces(formula(text), S.One, S.One, S(low), S(high))]


def test_a_switch_that_is_tiny_in_the_middle_of_its_piece():
    model = sf.Diffusion("Abs(log(1 + x*exp(-x)))", "1", domain=(0, 2000))
    assert str(model.first_passage(1, 2, reflect=0).certified(12).mean()) == "1.98641536244"


@pytest.mark.parametrize(
    ("switch", "low", "high"),
    [("log(1 + x*exp(-x))", 10**6, 10**7), ("tanh(exp(-x))*log(1 + exp(-x**2))", 1000, 2000)],
)
def test_a_switch_that_is_tiny_all_along(switch, low, high):
    assert drifts(f"Heaviside({switch}) + Piecewise((2, {switch} > 0), (7, True))", low, high) == [3]
    assert drifts(f"Min(0, -{switch})", low, high) == [-formula(switch)]


@pytest.mark.parametrize("width", ["1e-20", "1e-70", "1e-100"])
@pytest.mark.parametrize(
    "bump",
    [
        "Heaviside(x - 1) - Heaviside(x - 1 - {0})",
        "Heaviside(x - pi/3) - Heaviside(x - pi/3 - {0})",
        "Piecewise((1, 1 < x < 1 + {0}), (0, True))",
        "Heaviside(-(x - 1)*(x - 1 - {0}))",
        "Heaviside(2*{0}**2 - (x - 1)**2)",
        "Heaviside(exp(x) - 3) - Heaviside(exp(x) - 3 - {0})",
    ],
)
def test_a_narrow_piece_has_its_own_branch(bump, width):
    try:
        found = drifts(bump.format(width), 0, 2)
    except sf.AccuracyError:
        assert "exp" in bump  # Neither zero has a formula.
    else:
        assert found == [0, 1, 0]


def test_a_smooth_formula_is_checked_on_a_narrow_piece():
    assert drifts("Piecewise((1/(exp(x) - 1), 1 < x < 1 + 1e-100), (0, True))", 0, 2)[1] == 1 / (sympy.exp(X) - 1)


def test_only_a_switch_that_vanishes_everywhere_counts_as_zero():
    assert drifts("Heaviside((x + 1)**2 - x**2 - 2*x - 1)", 0, 2) == [S.Half]
    assert drifts("Heaviside((x + 1)**2 - x**2 - 2*x - 1 - 1e-200)", 0, 2) == [0]
    with pytest.raises(sf.AccuracyError):
        drifts("Heaviside(sin(x)**2 + cos(x)**2 - 1)", 0, 2)


def test_two_kinks_may_share_a_switch():
    assert drifts("Heaviside(cos(x) - x) + 2*Heaviside(x - cos(x))", 0, 2) == [1, 2]


def test_close_zeros_are_in_order():
    found = zeros(formula("(x - 1 - 1e-90)*(x - 1)*((x - 1)**2 - 2e-200)*(x - 1 + 1e-90)"), S.Zero, S(2))
    assert [sign(zero - 1) for zero in found] == [-1, -1, 0, 1, 1]
    assert (found[0], found[-1]) == (1 - Rational(1, 10**90), 1 + Rational(1, 10**90))
    point = inside(found[2], found[3])
    assert point > 1
    assert (point - 1) ** 2 < Rational(2, 10**200)


def test_a_zero_has_thousands_of_digits():
    (zero,) = zeros(formula("cos(x) - x"), S.Zero, S(2))
    with mpmath.workdps(3100):
        truth = str(mpmath.findroot(lambda x: mpmath.cos(x) - x, 0.7, solver="newton"))
    with working(10_000):
        assert to_arb(zero).rel_accuracy_bits() >= 10_000
        assert to_arb(zero).overlaps(arb(truth))


def test_a_formula_that_is_linear_in_disguise():
    (zero,) = zeros(formula("log(2*x) - log(x) + x - 1"), S.Zero, S(5))
    assert float(zero) == pytest.approx(1 - float(mpmath.log(2)), rel=1e-15)


def test_a_vast_degree_is_solved_or_refused():
    (zero,) = zeros(X**5000 + X - 3, S.Zero, S(2))
    assert float(zero) ** 5000 + float(zero) == pytest.approx(3, rel=1e-11)
    with pytest.raises(sf.AccuracyError, match="power"):
        zeros(X**10**12 + X - 3, S.Zero, S(2))


def test_smooth_branches():
    found = smooth_branches(formula("Abs(x - 1) + Max(x, 2, x**2)*Heaviside(x)"))
    assert found == {way * (X - 1) + top for way in (1, -1) for top in (0, X, 2, X**2)}


@pytest.mark.parametrize("inner", ["exp(sqrt(x))", "exp(x**1.5)", "2**log(x)", "sqrt(x)*exp(sqrt(x))", "exp(1/x)"])
def test_abs_of_what_sympy_cannot_see_to_be_real(inner):
    kinked = sf.Diffusion(f"-Abs({inner})", f"x*Abs(1 + {inner})", domain=(1, 5), stratonovich=True)
    smooth = sf.Diffusion(f"-{inner}", f"x*(1 + {inner})", domain=(1, 5), stratonovich=True)
    assert float(kinked.drift(2)) == pytest.approx(float(smooth.drift(2)), rel=1e-14)
    assert kinked.boundaries() == ("regular", "regular")


def test_the_ends_under_abs():
    assert sf.Diffusion("-Abs(exp(sqrt(x)))", "x").boundaries() == sf.Diffusion("-exp(sqrt(x))", "x").boundaries()


@pytest.mark.parametrize(("switch", "shown"), [("x**2 - 2", "sqrt(2)"), ("x - exp(-x)", "near=0.56714329")])
def test_a_formula_shows_its_irrational_kink(switch, shown):
    """The drift is 1 beyond the kink, so the scale density has fallen by exp(−2·(3 − kink)) at 3."""
    y = sympy.Symbol("y", positive=True)
    scale = sf.Diffusion(f"Heaviside({switch})", "1", domain=(0, "inf")).scale(y)
    assert shown in str(scale) and ("sqrt" in sf.to_latex(scale) or "0.56714329" in sf.to_latex(scale))
    with mpmath.workdps(40):
        kink = mpmath.sqrt(2) if "sqrt" in shown else mpmath.lambertw(1)
        for module, tolerance in (("numpy", 1e-14), ("mpmath", 1e-38)):
            function = sympy.lambdify(y, scale, module)
            assert abs(mpmath.mpf(function(3) / function(0.25)) / mpmath.exp(2 * (kink - 3)) - 1) < tolerance


def test_none_of_our_classes_is_printed_as_a_namesake_in_sympy():
    """SymPy's printers go by the name of a class."""
    waiting, ours = [sympy.Basic], set()
    while waiting:
        waiting += (kind := waiting.pop()).__subclasses__()
        ours |= {kind} if str(kind.__module__).startswith("symfpt") else set()
    assert len(ours) > 20
    for kind in ours:
        if kind.__name__ not in {parent.__name__ for parent in kind.__mro__[1:]}:
            assert not any(
                hasattr(each, f"_print_{kind.__name__}") for each in (StrPrinter, LatexPrinter, SciPyPrinter)
            )


def test_a_kink_whose_formula_cancels_has_its_digits_and_can_be_differentiated_past():
    model = sf.Diffusion("Piecewise((1, exp(x/10**90) - 1 < 7/10**91), (2, True))", "1", domain=(0, 5))
    mean = model.first_passage(0.25, 2, reflect=0).mean(form="integral")
    (kink,) = (each for each in mean.atoms(sympy.Function) if str(each).startswith("zero("))
    assert float(kink) == 0.7 and (kink * sympy.Symbol("a")).diff(sympy.Symbol("a")) == kink
