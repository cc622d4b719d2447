"""What a schedule or a random start may be, and how it is shown."""

import pickle

import pytest
import sympy
from scipy import stats

import symfpt as sf
from symfpt._base.numbers import to_float
from symfpt._laws.schedules.narrow_places import kinks_of

BM, STOCK = sf.BrownianMotion(0, 1), sf.Logistic(1, 10, 0.3)


@pytest.mark.parametrize(
    ("make", "said"),
    [
        (lambda: sf.Logistic(1, "10 - t", 0.3), "K must stay positive.*t = 10$"),
        (lambda: sf.Logistic(1, 10, 0.3, 1, "sin(t)"), "E must stay non-negative.*t = 3.14159$"),
        (lambda: sf.Logistic(1, 10, "1 + sin(t)"), "sigma must stay positive.*t = 4.71239$"),
        (lambda: sf.Logistic(1, 10, "0.3 - Heaviside(t - 1e4)"), "t = 10000$"),
        (lambda: sf.Logistic(1, 10, 0.3, 1, "2 - t/1000 + sin(t)"), "t = 1003.65"),
        (lambda: sf.BrownianMotion(1, "2 + sin(t) - t/1e6"), r"t = 1.00001e\+06"),
        (lambda: sf.Diffusion("1", "2 + sin(t) - t/1e4").first_passage(0, 1), "t = 1000[0-7]"),
        (lambda: BM.first_passage(0, "1 + Max(floor(t) - 100, 0)"), "jumps at t = 101,"),
        (lambda: BM.first_passage(0, "1 + Piecewise((0, t < 100), (Mod(t, 1), True))"), "jumps at t = 101,"),
        (lambda: sf.BrownianMotion("sqrt(2 - t)", 1), "mu must stay a finite real.*t = 2$"),
        (lambda: sf.Logistic(1, "K0 - t", 0.3).first_passage(5, 3).replace(K0=7), "t = 7$"),
        (lambda: STOCK.first_passage(5, "3 - t/10"), "threshold must stay inside the domain.*t = 30$"),
        (lambda: STOCK.first_passage(5, "3 + Heaviside(t - 2)"), "threshold jumps at t = 2,"),
        (lambda: BM.first_exit(0, -1, "1 + floor(t/3)"), "upper jumps at t = 3,"),
        (lambda: BM.first_passage(0, 1, before="-1 + 5*Heaviside(t - 2)"), "before jumps at t = 2,"),
        (lambda: BM.first_passage(0, 1, before="t + 1/2"), "before must be below x0"),
        (lambda: sf.Diffusion("0", "2 - t").first_passage(0, 1), "noise must not vanish.*t = 2$"),
        (lambda: sf.Diffusion("0", "1", domain=(0, "1 + t")), "domain cannot depend"),
        (lambda: sf.Logistic(1, "K*exp(-t)", 0.3), "refers to K itself"),
        (lambda: sf.Logistic(1, 10, "x*t"), "in t alone"),
        (lambda: sf.Logistic(1, 10, "__import__('os').t"), "mistake at position 1"),
        (lambda: BM.first_passage("t", 1), "state at time 0"),
        (lambda: BM.first_passage(stats.poisson(3), 10), "not a discrete"),
        (lambda: BM.first_passage(stats.norm(0, -1), 10), "valid values"),
        (lambda: BM.first_passage(stats.uniform(2, 1), 1, direction="up"), "no mass"),
        (lambda: BM.first_passage(0, "t").distribution(), "T = 0"),
        (lambda: BM.first_passage(0, "1 + a*t").distribution(), "symbols a"),
        (lambda: sf.Logistic(1, "10 + t", 0.3).stationary(), "constant parameters"),
        (lambda: STOCK.first_passage(5, "3 + t").accumulated("x"), "cannot follow a schedule"),
    ],
)
def test_bad_input_is_named(make, said):
    with pytest.raises(sf.ParameterError, match=said):
        make()


@pytest.mark.parametrize("passage", [STOCK.first_passage(5, "3 + t"), STOCK.first_passage(stats.uniform(4, 1), 3)])
def test_closed_forms_and_balls_name_the_float_law(passage):
    calls = "mean", "variance", "probability", "certified", "weak_noise", "asymptotic"
    for call in (*(getattr(passage, name) for name in calls), lambda: passage.laplace(1)):
        with pytest.raises(sf.ParameterError, match=r"distribution\(\)"):
            call()


def test_text_and_sympy_give_one_passage():
    text = sf.Logistic(1, 10, 0.3, 1, "0.8*Heaviside(t - 3)").first_passage(5, "3 + t/2")
    built = sf.Logistic(1, 10, 0.3, 1, 0.8 * sympy.Heaviside(sf.time - 3)).first_passage(5, 3 + sf.time / 2)
    assert text == built == pickle.loads(pickle.dumps(text)) == eval(repr(text), vars(sf))
    assert hash(text) == hash(built)
    assert text.replace(E=0.8, threshold=3) == sf.Logistic(1, 10, 0.3, 1, 0.8).first_passage(5, 3)
    assert sf.Diffusion("sin(t)", "1") == sf.Diffusion(sympy.sin(sf.time), 1)
    assert sf.Diffusion("t", "1", t=2).first_passage(0, 3).mean() == sympy.Rational(3, 2)
    assert 1 + sympy.sin(sf.time) == sf.Logistic(1, 10, 0.3, 1, "1 + sin(t)").E


def test_names_in_a_schedule_are_parameters():
    passage = STOCK.first_passage(5, "K/a + t", direction="down").replace(a=4)
    assert passage.direction == "down"
    assert eval(repr(passage), vars(sf)) == passage
    assert passage.replace(K=30).direction == "up"
    assert passage.distribution().cdf(1) == STOCK.first_passage(5, "2.5 + t").distribution().cdf(1)
    assert "a" not in passage.replace(threshold=3).parameters
    own = sf.Diffusion("-k*x", "1", k="k0*(1 + t)", k0=2)
    assert own.drift(1) == -2 * (1 + sf.time)


def test_a_random_start_is_a_value_like_any_other():
    one, other = (BM.first_passage(stats.norm(0, 0.1), 1) for _ in range(2))
    assert one == other == pickle.loads(pickle.dumps(one)) != one.replace(x0=stats.norm(0, 0.11))
    assert "x0=norm(0, 0.1)" in repr(one)
    assert r"\sim \text{norm(0, 0.1)}" in sf.to_latex(one)


def test_a_level_may_have_corners():
    for level in ("3 + Abs(sin(t))", "1 + sqrt(Abs(t - 2))", "1 + Abs(Mod(t, 2) - 1)", "Min(1 + 1000*t, 2)"):
        assert BM.first_passage(0, level).direction == "up"


def test_a_kink_inside_the_absolute_value_of_a_root_is_found():
    model = sf.Diffusion("1 + t + Max(abs(sqrt(x) - 2), 1)", "1", domain=(0, "inf"))
    kinks = kinks_of(sympy.Tuple(*model._dynamics.sde(sympy.S.One).formulas[:2]), (sympy.S.Zero, sympy.oo))
    assert sorted(map(to_float, kinks)) == pytest.approx([1, 4, 9])
