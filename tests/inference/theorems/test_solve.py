"""`solve`, `maximize` and `minimize`: published places, closed forms, and each way in which there may be none."""

import pickle

import mpmath
import pytest
import sympy
from flint import arb
from sympy import Rational

import symfpt as sf
from symfpt._base.precision import working
from symfpt._inference.theorems.statements import claim_of

x = sympy.Symbol("x", real=True)
r = sympy.Symbol("r", positive=True)
QUOTA = sf.Diffusion("r*x*(1 - x/K) - H", "sigma*x", r=1, K=10, sigma=0.3).first_passage(7, 1)
DRIFTING = sf.BrownianMotion(mu=1, sigma=1).first_passage(0, 1)
#: Its drift is greatest at a = 1.
HUMPED = sf.Diffusion("a*(2 - a) - x", "1").first_passage(0, 1)


def holds(ball, truth):
    """Whether a ball holds a SymPy number, and is as narrow as its digits say."""
    with working(400):
        value = arb(str(sympy.N(truth, 100)))
        return ball.arb.overlaps(value) and ball.arb.rad() <= abs(value) * arb(10) ** -ball.digits


def test_the_quota_with_a_risk_of_five_per_cent():
    quota = sf.solve(QUOTA, "cdf:50", equals=0.05, H=(1, 2))
    assert isinstance(quota, sf.Ball)
    assert (str(quota), f"{quota:.15f}") == ("1.41835772808917", "1.418357728089172")
    assert "from below 0.05 to above it. It never falls for H ∈ [1, 2], so it has no other" in claim_of(quota)
    copy = pickle.loads(pickle.dumps(quota))
    assert copy == quota
    assert claim_of(copy) == claim_of(quota)


def test_the_threshold_of_alvarez_and_shepp():
    psi, _ = sf.Diffusion("x*(1 - x)", "x/2").solutions(Rational(1, 10), r)
    assert str(sf.solve(psi.diff(r, 2), r=(0.3, 0.7), digits=17)) == "0.53109982226135843"


@pytest.mark.parametrize("span", [(0, 10), (0.001, 1000), (1.2698, 1.2699)])
@pytest.mark.parametrize("digits", [3, 15, 40])
def test_the_best_rate_of_resetting(span, digits):
    L = sf.BrownianMotion(0, 1).first_passage(1, 0).laplace(r)
    best = sf.minimize((1 - L) / (r * L), r=span, digits=digits)
    z = 2 + sympy.LambertW(-2 * sympy.exp(-2))
    assert best.where.digits == best.value.digits == digits
    assert holds(best.where, z**2 / 2)
    with mpmath.workdps(120):
        middle = mpmath.mpf(best.where)
        assert holds(best.value, sympy.Float(mpmath.expm1(mpmath.sqrt(2 * middle)) / middle, 120))
    assert "It is continuous between those points, and so has a local minimum" in str(best)


@pytest.mark.parametrize("digits", [2, 9, 12, 15, 16, 30])
def test_a_cdf_to_any_digits(digits):
    level = sf.solve(DRIFTING.replace(mu=0), "cdf:1", equals=0.3, threshold=(0.1, 3), digits=digits)
    assert level.digits == digits
    assert holds(level, sympy.sqrt(2) * sympy.erfinv(Rational(7, 10)))


@pytest.mark.parametrize("unit", [Rational(1, 10**30), 10**30])
def test_units_do_not_matter(unit):
    T = sf.BrownianMotion(mu=unit, sigma=unit).first_passage(0, unit)
    assert holds(sf.solve(T, "probability", equals=0.5, mu=(-unit, unit)), -unit * sympy.log(2) / 2)
    assert holds(sf.maximize(sympy.log(r / unit) / r, r=(unit, 9 * unit)).where, unit * sympy.E)


def test_a_mean_that_is_infinite_on_a_part_of_the_range():
    assert holds(sf.solve(DRIFTING, "mean", equals=7, mu=(-1, 1)), Rational(1, 7))


def test_a_function_as_the_quantity():
    def variation(T, digits):
        return T.certified(digits).variance() / T.certified(digits).mean() ** 2

    found = sf.solve(DRIFTING, variation, equals=3, mu=(0.1, 1))
    assert holds(found, Rational(1, 3))
    assert claim_of(pickle.loads(pickle.dumps(found))) == claim_of(found)
    assert "no other" not in claim_of(found)


def test_uniqueness_is_claimed_only_where_it_is_proven():
    level = HUMPED.replace(a=0.5).certified(30).mean()
    first = sf.solve(HUMPED, "mean", equals=str(level), a=(0, 2))  # The ends are on one side, and 1.5 is a root too.
    assert holds(first, Rational(1, 2))
    assert "no other" not in claim_of(first)
    assert "It never rises for a ∈ [0, 1], so" in claim_of(sf.solve(HUMPED, "mean", equals=2, a=(0, 1)))
    assert "no other" not in claim_of(sf.solve(DRIFTING, "variance", equals=2, mu=(0.1, 1)))


def test_the_optimum_of_a_passage_does_not_claim_continuity():
    best = sf.maximize(HUMPED, "cdf:1", a=(0, 3), digits=6)
    assert holds(best.where, 1)
    assert float(best.value) == pytest.approx(HUMPED.replace(a=1).distribution().cdf(1), rel=1e-6)
    assert str(best).endswith("So it has a local maximum there, if it is continuous.")


@pytest.mark.parametrize(
    ("formula", "root"),
    [
        ((x - sympy.E) ** 3 + 5, sympy.E),
        (5 + x - Rational(1, 10**40), Rational(1, 10**40)),
        (5 + sympy.tanh(10**8 * (x - sympy.E)), sympy.E),
        (5 + sympy.Piecewise((x - 1, x < 1), (3 * x - 3, True)), 1),
        (5 + x**2 - 0.5, sympy.sqrt(2) / 2),
    ],
)
def test_awkward_roots(formula, root):
    assert holds(sf.solve(formula, equals=5, x=(0, sympy.pi)), root)


@pytest.mark.parametrize("formula", [3 - (x - sympy.E) ** 4, -abs(x - sympy.E), 10**12 - (x - sympy.E) ** 2])
def test_awkward_peaks(formula):
    assert holds(sf.maximize(formula, x=(-1, 5)).where, sympy.E)


def test_a_place_at_0_has_a_radius_and_no_digits():
    for ball in (sf.solve(sympy.sin(x), x=(-1, 2)), sf.maximize(sympy.cos(x), x=(-1, 2)).where):
        assert ball.digits == 0
        assert 0 in ball.arb
        assert ball.arb.rad() < 1e-13


def test_a_jump_too_small_to_see_is_not_called_a_root():
    found = sf.solve(x - sympy.E + sympy.sign(x - sympy.E) / 10**40, x=(0, 4))
    assert "takes that value" not in claim_of(found)
    assert "takes that value" in claim_of(sf.solve(x - sympy.E, x=(0, 4)))


@pytest.mark.parametrize(
    ("formula", "error", "cause"),
    [
        (x**2 + 1, sf.ParameterError, r"no crossing of 0 was found .* above it at each of 17 points"),
        ((x - sympy.E) ** 2, sf.ParameterError, "no crossing"),
        (x - 4, sf.ParameterError, "cannot be told from that value at x = 4"),
        (sympy.sign(x - sympy.E) + x - sympy.E, sf.AccuracyError, "seems to jump"),
        (sympy.floor(x) - Rational(3, 2), sf.AccuracyError, "seems to jump"),
        (1 / (x - sympy.E), sf.AccuracyError, "pole"),
        (1 / (x - 2), sf.AccuracyError, "pole"),
        (sympy.Max(x - 3, 0) + sympy.Min(x - 1, 0), sf.AccuracyError, "too flat"),
        (sympy.sqrt(x - 1) - 1, sf.ParameterError, "not proven to be real"),
        (x - r, sf.ParameterError, "symbol x and no other"),
        (sympy.Integral(sympy.exp(-(r**3)), (r, 0, x)) - Rational(1, 2), sf.AccuracyError, "only an estimate"),
    ],
)
def test_a_formula_without_a_root(formula, error, cause):
    with pytest.raises(error, match=cause):
        sf.solve(formula, x=(0, 4))


@pytest.mark.parametrize(
    ("formula", "error", "cause"),
    [
        (x, sf.ParameterError, "greatest at the edge, x = 4"),
        (-(x**2), sf.ParameterError, "greatest at the edge, x = 0"),
        (x + sympy.sin(5 * x) / 4, sf.ParameterError, "greatest at the edge"),
        (sympy.sin(x) ** 2 + sympy.cos(x) ** 2, sf.ParameterError, "a constant"),
        (1 / (x - sympy.E) ** 2, sf.AccuracyError, "pole"),
        (-sympy.log(abs(x - sympy.E)), sf.AccuracyError, "pole"),
        (x * sympy.Heaviside(sympy.E - x), sf.AccuracyError, "seems to jump"),
        (sympy.Min(1, x, 4 - x), sf.AccuracyError, "too flat"),
    ],
)
def test_a_formula_without_a_peak(formula, error, cause):
    with pytest.raises(error, match=cause):
        sf.maximize(formula, x=(0, 4))


def test_a_passage_without_a_crossing_or_an_optimum():
    with pytest.raises(sf.ParameterError, match="below it at both ends, and is monotone"):
        sf.solve(QUOTA, "cdf:50", equals=0.5, H=(1, 1.2))
    with pytest.raises(sf.ParameterError, match="not seen on both sides"):
        sf.solve(DRIFTING, "probability", equals=1, mu=(-1, 1))
    with pytest.raises(sf.ParameterError, match=r"least at the edge, H = 1$"):
        sf.minimize(QUOTA, "cdf:50", H=(1, 2))
    with pytest.raises(sf.ParameterError, match="is infinite at mu = -1"):
        sf.maximize(DRIFTING, "mean", mu=(-1, 1))


def test_an_end_that_changes_its_class_makes_a_jump():
    """Feller's process reaches 0 for certain if 2κθ < σ², and otherwise never."""
    with pytest.raises(sf.AccuracyError, match=r"seems to jump across 0.5 at theta = 0.5,"):
        sf.solve(sf.Feller(1, 1, 1).first_passage(1, 0), "probability", equals=0.5, theta=(0.1, 2))


@pytest.mark.parametrize(
    ("arguments", "keywords", "cause"),
    [
        ((DRIFTING, "mean"), {}, "give one range"),
        ((DRIFTING, "mean"), {"mu": (1, 2), "sigma": (1, 2)}, "give one range"),
        ((DRIFTING, "mean"), {"mu": (2, 1)}, "lower end first"),
        ((DRIFTING, "mean"), {"mu": 1}, "a pair"),
        ((DRIFTING, "mean"), {"mu": (1, float("inf"))}, "finite"),
        ((DRIFTING, "mean"), {"nu": (1, 2)}, "a name to replace"),
        ((DRIFTING, "mean"), {"sigma": (0, 2)}, "sigma must be"),
        ((DRIFTING, "mean"), {"mu": (1, 2), "digits": 0}, "digits"),
        ((DRIFTING, "mode"), {"mu": (1, 2)}, "one of mean"),
        ((DRIFTING,), {"mu": (1, 2)}, "one of mean"),
        ((DRIFTING, lambda T, digits: 0.5), {"mu": (1, 2)}, "a real Ball"),
        ((DRIFTING.replace(sigma="1 + t"), "cdf:1"), {"mu": (1, 2)}, "schedule"),
        ((QUOTA, "mean"), {"sigma": (1, 2)}, "the symbols H"),
        ((x, "mean"), {"x": (1, 2)}, "left out"),
        (("x - 1",), {"x": (0, 2)}, "a passage or a SymPy expression"),
        ((sympy.sqrt(r**2) + 1,), {"r": (-2, 2)}, "was declared"),
    ],
)
@pytest.mark.parametrize("call", [sf.solve, sf.minimize])
def test_bad_input(call, arguments, keywords, cause):
    with pytest.raises(sf.ParameterError, match=cause):
        call(*arguments, **keywords)
