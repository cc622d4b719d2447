import math
import pickle
from decimal import Decimal
from fractions import Fraction

import mpmath
import numpy as np
import pytest
import sympy
from cases import fisheries

import symfpt as sf
from symfpt._base.precision import working

T = fisheries().first_passage(2.01e7, 3.91e7)
x = sympy.Symbol("x", positive=True)


@pytest.mark.parametrize(
    "value",
    [
        0.2,
        "0.2",
        " 1/5 ",
        Fraction(1, 5),
        Decimal("0.2"),
        np.float32(0.2),
        np.float64(0.2),
        mpmath.mpf(0.2),
        sympy.Float("0.2", 40),
    ],
    ids=repr,
)
def test_a_float_means_the_decimal_that_was_typed(value):
    assert fisheries(sigma=value).sigma == sympy.Rational(1, 5)
    assert hash(fisheries(sigma=value)) == hash(fisheries())


def test_floats_inside_expressions_and_long_mpmath_numbers():
    assert fisheries(sigma=0.2 * x).sigma == x / 5
    with mpmath.workdps(60):
        assert fisheries(sigma=mpmath.mpf("0.1234567890123456789012345")).sigma == sympy.Rational(
            "0.1234567890123456789012345"
        )


@pytest.mark.parametrize(
    ("name", "value"),
    [("r", math.nan), ("r", math.inf), ("sigma", -0.2), ("sigma", 0), ("K", -1), ("E", -1), ("q", None), ("r", True)]
    + [("r", value) for value in ("fast", "__import__('os')", "1e999999999", "1/0", 1j, [1], -x, sympy.I, sympy.zoo)],
    ids=str,
)
def test_bad_parameters_are_named(name, value):
    with pytest.raises(sf.ParameterError, match=f"^{name} must be"):
        fisheries(**{name: value})


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: fisheries().first_passage(1, 0), "threshold"),
        (lambda: fisheries().first_passage(1, x), "direction"),
        (lambda: fisheries().first_passage(1, 2, direction="down"), "direction"),
        (lambda: fisheries().first_passage(2, 3, before=2.5), "before"),
        (lambda: fisheries().first_exit(5, 1, 3), "x0"),
        (lambda: T.moment(1.5), "whole number"),
        (lambda: T.moment(21), "to 20"),
        (lambda: T.certified(10_001), "10,000"),
        (lambda: T.certified().moments(1001), "1,000"),
        (lambda: T.certified().laplace(-0.3), "above −λ₁"),
        (lambda: T.laguerre(1001), "1,000"),
        (lambda: T.laguerre(4, alpha=-1), "alpha"),
        (lambda: T.laguerre(tol=0), "tol"),
        (lambda: T.simulate(0), "n must"),
        (lambda: T.simulate(10, scheme="euler"), "scheme"),
        (lambda: T.simulate(10, seed="x"), "seed"),
        (lambda: T.replace(rate=1), "rate"),
        (lambda: T.replace(r=x).certified(), "symbols x"),
        (lambda: T.distribution().pdf([1, math.nan]), "item 1"),
        (lambda: T.distribution().ppf(1.5), "q must"),
        (lambda: fisheries(E=3e5).stationary(), "no stationary law"),
    ],
)
def test_bad_calls_name_the_cause(call, cause):
    with pytest.raises(sf.ParameterError, match=cause):
        call()


def test_effort_without_catchability_warns():
    with pytest.warns(sf.AccuracyWarning, match="E has no effect") as caught:
        assert sf.Gompertz(0.5, 1000, 0.25, E=10).q == 0
    assert caught[0].filename == __file__
    assert sf.Logistic(0.5, 1000, 0.25, q=0, E=10).E == 10


def test_arithmetic_on_balls_stays_proven():
    certified, finer = T.certified(40), T.certified(80)
    mean, variance, second = certified.mean(), certified.variance(), certified.moment(2)
    with working(400):
        truths = finer.variance().arb.sqrt() / finer.mean().arb, 1 - finer.mean().arb / 10
    for ball, truth in zip((variance**0.5 / mean, 1 - 0.1 * mean), truths, strict=True):
        assert ball.digits == 40
        assert ball.arb.contains(truth)
    assert (mean - Fraction("5.8034108764")).digits < 40
    assert "+/-" in repr(second - mean**2 - variance)
    assert (round(mean, 2), float(-mean), float(abs(-mean))) == (5.8, -float(mean), float(mean))
    assert 5.8 < mean <= variance < math.inf
    for undecided in (lambda: mean < T.certified(60).mean(), lambda: 1 / (mean - mean), lambda: (-mean) ** 0.5):
        with pytest.raises(sf.AccuracyError):
            undecided()


def test_a_ball_formats_and_rounds_only_what_is_proven():
    short, mean = T.certified(3).mean(), T.certified(30).mean()  # 5.80341087643174282235262334424…
    assert (f"{short:.4f}", f"{short:>6}", f"{mean:.22e}") == ("5.8034", "  5.80", "5.8034108764317428223526e+0")
    assert f"{T.certified(30).laplace(1 + 2j):.17f}" == "-0.00997783318751675+0.00552146593381548j"
    assert round(mean * 10**25) == math.floor(mean * 10**25) == int(mean * 10**25) == 58034108764317428223526233
    assert (math.ceil(mean), int(-mean), round(mean * 100, -1)) == (6, -5, 580)
    one = T.certified().probability()
    assert math.floor(one - Fraction(1, 10**20)) == 0
    assert len({one, T.certified(5).probability(), 1, Fraction(1), one * 3 - 2}) == 1
    assert not mean * 0
    for unproven in (lambda: f"{short:.40f}", lambda: round(short * 10**40), lambda: int(mean / mean)):
        with pytest.raises(sf.AccuracyError, match="more digits"):
            unproven()


def test_an_infinite_ball_keeps_its_sign():
    endless = T.replace(E=3e5).certified().mean()
    for ball in (0.1 - endless, pickle.loads(pickle.dumps(-endless))):
        assert (repr(ball), float(ball), sympy.sympify(ball), f"{ball:.2f}") == ("-inf", -math.inf, -sympy.oo, "-inf")
        assert ball == -math.inf
        assert ball != endless
        assert r"-\infty" in sf.to_latex(ball)


def test_models_and_passages_are_immutable():
    for value, name in ((T, "x0"), (T.model, "r")):
        with pytest.raises(AttributeError):
            setattr(value, name, 1)


def test_replace_follows_the_numbers():
    assert T.replace(x0=5e7).direction == "down"
    assert T.replace(sigma=0.3, threshold=x).direction == "up"
    assert T.replace(before=1e7).replace(before=None) == T


def test_the_printed_form_rebuilds_the_passage():
    assert repr(T) == (
        "Logistic(r=0.71, K=80500000, sigma=0.2, q=3.3e-06, E=104540).first_passage(x0=20100000, threshold=39100000)"
    )
    assert r"\sigma = \frac{1}{5}" not in T._repr_latex_()


def test_results_pickle():
    def copy(value):
        return pickle.loads(pickle.dumps(value))

    ball, law = T.certified(5000).mean(), T.distribution()
    assert copy(T) == T
    assert copy(ball) == ball
    assert copy(ball).arb.contains(ball.arb)
    assert copy(T.certified(20)).laplace(1j) == copy(T.certified(20).laplace(1j))
    assert law.pdf(3) == copy(law).pdf(3)
    assert copy(T.laguerre(6)).error() == T.laguerre(6).error()
    assert copy(T.simulate(3, seed=1, digits=20)) == T.simulate(3, seed=1, digits=20)
    assert copy(T.verify(10)) == T.verify(10)


def test_a_symbol_named_t_is_said_to_be_constant():
    t = sympy.Symbol("t", positive=True)
    for call in (lambda: fisheries(E=1e5 * t), lambda: T.model.first_passage(1, 2 + t)):
        with pytest.warns(sf.AccuracyWarning, match="taken as a constant"):
            call()


def test_an_mpf_is_read_at_the_working_precision():
    with mpmath.workprec(200):
        near = 1 + mpmath.ldexp(1, -70)
        assert abs(fisheries(r=near).r - 1 - sympy.Rational(1, 2**70)) < 2.0**-199
    assert fisheries(r=near).r == 1 + sympy.Rational(1, 2**70)
    slope = mpmath.diff(lambda x: mpmath.mpf(sf.Logistic(2, 4, 1).first_passage(x, 2).certified(50).mean()), 1)
    assert float(slope) == pytest.approx(-0.873127313836181, rel=1e-14)


def test_equality_of_balls_is_proven_or_refused():
    certified = sf.Logistic(1, 1, 1).first_passage(1, 0.25).certified(10)
    three = certified.mean()
    assert three == certified.mean() != 4
    assert three != certified.variance()
    assert three != sympy.pi > three
    for other in (3, 3.0, Fraction(3), sympy.S(3), mpmath.mpf(3), np.float32(3), three * 2 - 3):
        with pytest.raises(sf.AccuracyError, match="too close"):
            three != other  # noqa: B015
    with pytest.raises(sf.AccuracyError, match="too close"):
        bool(three - 3)


def test_a_ball_as_an_input_says_that_its_radius_is_dropped():
    mean = T.certified(5).mean()
    for call in (
        T.certified().cdf,
        T.certified().laplace,
        T.laplace,
        lambda x: T.replace(r=x),
        lambda x: T.replace(x0=x),
    ):
        for ball in (mean, mean.arb):
            with pytest.warns(sf.AccuracyWarning, match="midpoint"):
                call(ball)
