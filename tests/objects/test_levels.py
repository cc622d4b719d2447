"""Levels as users give them, walls, and rates that are positive only where paths go."""

import math
import pickle

import pytest
import sympy
from cases import MODELS, gap

import symfpt as sf
from symfpt._diffusion.families import Family
from symfpt._objects.specification.access import law_of

p, q = sympy.symbols("p q", positive=True)
WRIGHT_FISHER = sf.Diffusion("0", "sqrt(x*(1 - x))", domain=(0, 1))


def test_a_level_in_names_follows_them():
    band = sf.BrownianMotion(0, 1).first_exit(0, "-a", "a")
    assert band.mean() == band.parameters["a"] ** 2
    assert band.replace(a=3).mean() == 9 == band.replace(a=2).replace(a=3).mean()
    assert band.replace(a=3, upper=1).mean() == 3
    assert pickle.loads(pickle.dumps(band)).replace(a=2).mean() == 4
    assert repr(band.replace(a=2)).endswith(".first_exit(x0=0, lower='-a', upper='a').replace(a=2)")
    assert sf.sweep(band, "mean", a=[1, 2])["mean"].tolist() == pytest.approx([1, 4])
    assert sf.BrownianMotion(0, 1).first_exit("z*a", 0, "a").replace(a=4, z=0.25).mean() == 3
    closing = band.replace(a="1 - t/2").distribution()
    assert closing.cdf(1) == sf.BrownianMotion(0, 1).first_exit(0, "t/2 - 1", "1 - t/2").distribution().cdf(1)


def test_a_level_may_name_a_parameter_of_the_model():
    T = sf.Logistic(1, 10, 0.3).first_passage("K", "K/2")
    assert (T.x0, T.threshold, T.replace(K=4).threshold) == (10, 5, 2)
    assert sf.Logistic(1, 10, 0.3).first_passage(1, "sqrt(2)").threshold == sympy.sqrt(2)


def test_a_symmetric_bound_is_fitted():
    band = sf.BrownianMotion(0.5, 1).first_exit(0, "-a", "a")
    fit = sf.fit(band.replace(a=1.3).distribution().rvs(400, random_state=1), band.replace(a=1), ["a"])
    assert abs(fit.estimates["a"] - 1.3) < 3 * fit.standard_errors["a"] < 0.15
    assert fit.passage.lower == -fit.passage.upper


@pytest.mark.parametrize("text", ["x/2", "x0 + 1", "2 *", "1e999", "nan", "", "-K"])
def test_text_that_is_no_level_is_refused(text):
    with pytest.raises(sf.ParameterError, match="threshold"):
        sf.Logistic(1, 10, 0.3).first_passage(1, text)


def test_the_other_levels_settle_the_direction_of_a_symbolic_start():
    assert WRIGHT_FISHER.first_passage(p, 1, before=0).probability() == p
    assert WRIGHT_FISHER.first_passage(p, 0).probability() == 1 - p
    assert WRIGHT_FISHER.first_passage(p, q, before=1).direction == "down"
    assert sf.Logistic(1, 10, 0.3).first_passage(p, 2, reflect=8).direction == "down"
    with pytest.raises(sf.ParameterError, match="'up'"):
        WRIGHT_FISHER.first_passage(p, 1, before=0, direction="down")
    with pytest.raises(sf.ParameterError, match="open"):
        WRIGHT_FISHER.first_passage(p, 0.5)


def test_a_rate_need_be_positive_only_where_paths_go():
    falling = sf.BrownianMotion(-1, 1)
    # The area under the path has the mean (x0² − S²)/2 + (x0 − S)/2, by Dynkin's formula.
    for threshold, mean in ((1, 2), (0, 3)):
        area = falling.first_passage(2, threshold).accumulated("x")
        assert gap(area.certified(20).mean(), mean) < 1e-19
        assert area.distribution().mean() == pytest.approx(mean, rel=1e-9)
    assert falling.first_passage(p, 0, direction="down").accumulated("x").mean().subs(p, 2).evalf(10) == pytest.approx(
        3
    )
    inside = sf.BrownianMotion(0, 1).first_exit(0.5, 0, 1).accumulated("x*(1 - x)")
    assert gap(inside.certified(20).mean(), sympy.Rational(5, 96)) < 1e-19
    with pytest.raises(sf.ParameterError, match="rate"):
        falling.first_passage(2, -1).accumulated("x")
    with pytest.raises(sf.ParameterError, match="rate"):
        falling.first_passage(2, 1).accumulated("5 - x")


def test_an_end_that_is_only_estimated_gives_no_exact_answer():
    model = sf.Diffusion("3 + sin(x**2)/2 + log(log(10 + x**2)) + 4*sin(x)**3*tanh(x)", "1")
    with pytest.warns(sf.AccuracyWarning, match="estimate"):
        model.boundaries()
    for call in (
        lambda: model.first_passage(2, math.inf).probability(),
        lambda: model.first_passage(2, 3).probability(),
        lambda: model.first_passage(3, 2).mean(),
    ):
        with pytest.raises(sf.AccuracyError, match="proven"):
            call()


@pytest.mark.parametrize(
    "drift, noise, values",
    [("-x", "1 + x**n", {"n": 10_000}), ("-(2*x)**n", "1", {"n": 1e12}), ("-x**100*x**100", "1", {})],
)
def test_the_limit_on_powers_holds_for_the_model_as_it_stands(drift, noise, values):
    with pytest.raises(sf.ParameterError, match="power"):
        sf.Diffusion(drift, noise, **values)
    with pytest.raises(sf.ParameterError, match="power"):
        sf.Diffusion("-x", "1 + x**n", n=2).first_passage(0, 1).replace(n=10_000)


@pytest.mark.parametrize("model, levels", MODELS.values(), ids=list(MODELS))
def test_a_named_model_with_a_wall_keeps_its_special_functions(model, levels):
    T = model.first_passage(levels[1], levels[2], reflect=levels[0])
    assert isinstance(law_of(T).problems[0].generator, Family)
    ball = T.certified(20).mean()
    assert gap(T.mean().evalf(20), ball) < 1e-18  # by Taylor steps
    assert T.distribution().expect(lambda t: t) == pytest.approx(float(ball), rel=1e-8)


@pytest.mark.parametrize("model", [model for model, _ in MODELS.values()], ids=list(MODELS))
def test_a_family_knows_the_ends_that_its_equation_has(model):
    sde = model._dynamics.sde(1)
    typed = sde.between(sde.low, sde.high)
    assert [sde.boundary(upper) for upper in (False, True)] == [typed.boundary(upper) for upper in (False, True)]


def test_with_symbols_an_end_reflects_only_if_paths_come_back_from_it():
    # ∫dt/X is infinite for a path that touches 0.
    inverse = sf.Feller(1, q, 1).first_passage(0.5, 1).accumulated("1/x")
    ball = inverse.replace(theta=0.25).certified(12).probability()
    assert ball < 0.5 and gap(sf.unfold(inverse.probability()).subs(q, sympy.Rational(1, 4)).evalf(12), ball) < 1e-9
    with pytest.raises(sf.ParameterError, match="give them values"):
        sf.Feller(1, q, 1).first_passage(0.5, 1).accumulated("1/sqrt(x)")
    for drift, noise in (("0", "s*x"), ("-s - x", "sqrt(x)")):
        with pytest.raises(sf.ParameterError, match="no path comes back"):
            sf.Diffusion(drift, noise).first_passage(1, 2, reflect=0)
