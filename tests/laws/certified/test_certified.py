import math
from concurrent.futures import ThreadPoolExecutor

import flint
import mpmath
import pytest
import sympy
from cases import FIGURES, PASSAGES, every_reference, fisheries, gap, logistic_models, passage_of, three_levels
from flint import acb, arb
from hypothesis import given
from hypothesis import strategies as st

import symfpt as sf
from symfpt._base.precision import terms, working
from symfpt._expressions.special import fraction, point
from symfpt._expressions.special.kummer import Linear, _horner, _tail, kummer
from symfpt._expressions.special.tricomi import tricomi
from symfpt._objects.specification.access import law_of


@every_reference
def test_reference_cumulants(case):
    T = passage_of(case)
    assert gap(T.certified(40).probability(), case["probability"]) < 1e-39
    for ball, truth in zip(T.conditional().certified(40).cumulants(6)[1:], case["cumulants"], strict=True):
        assert gap(ball, truth) < 1e-39
        assert ball.arb.rel_accuracy_bits() > 40 * math.log2(10)


@every_reference
def test_reference_law(case):
    certified = passage_of(case).certified(19)
    for row, name in zip(case["law"], ("cdf", "pdf", "sf", "pdf"), strict=True):
        assert gap(getattr(certified, name)(row["t"]), row[name]) < 6e-18


@pytest.mark.parametrize(
    ("figure", "printed"),
    [
        ("1", (1.18, 0.39, 0.67, 2.98, 1.98, 1.79)),
        ("2a", (13.35, 4.49, 7.60, 2.98, 1.98, 1.79)),
        ("2b", (20.03, 6.73, 11.42, 2.97, 1.98, 1.78)),
    ],
)
def test_table_1(figure, printed):
    c = [float(ball) for ball in fisheries().first_passage(*FIGURES[figure]).certified().cumulants(4)]
    ours = (c[1], c[2], c[4], c[1] / c[2], 2 * c[2] / c[3], 3 * c[3] / c[4])
    assert tuple(round(value, 2) for value in ours) == printed


def test_published_ornstein_uhlenbeck_constants():
    """OEIS A249417, A249445 and A249418."""
    model = sf.OrnsteinUhlenbeck(kappa=1, theta=0, sigma=sympy.sqrt(2))
    up, down = (model.first_passage(*levels).certified(40) for levels in ((0, 1), (1, 0)))
    assert str(up.mean()).startswith("2.0934066496783218069201618112")
    assert gap(up.mean(), "2.09340664967832180692016181125") < 5e-30
    assert gap(up.variance(), "5.84202780241904137353303523254") < 2e-30
    assert gap(down.mean(), "0.901908012652806500639431208444") < 2e-30


HARD = {
    "a stock assessment": sf.Logistic(0.2556012, 201.4753823, 0.0128136, 1, 0.44645).first_passage(56.697, 20),
    "weak noise, down": fisheries(sigma=0.02).first_passage(6e7, 4.5e7),
    "weak noise, up": fisheries(sigma=0.01).first_passage(3.9e7, 4.2e7),
    "rho = -1e4": fisheries(sigma=0.01, E=366000).first_passage(5e7, 4.5e7),
    "rho within 1e-13 of 1": sf.Logistic("1.00000000000005", 10, 1).first_passage(10, 1),
    "rho within 1e-13 of 0": sf.Logistic("0.50000000000005", 10, 1).first_passage(10, 1),
    "rho = -3": sf.Logistic(1, 10, 1, 1, 2).first_passage(10, 1),
    "r = qE": sf.Logistic(0.5, 10, 0.3, 0.1, 5).first_passage(10, 1),
    "a tiny start": fisheries(K=1e12).first_passage(1e-6, 1e11),
    "next to the threshold": fisheries().first_passage("30000000.000000000001", 3e7),
    "irrational": sf.Logistic(sympy.pi / 4, sympy.E, 1 / sympy.sqrt(3)).first_passage(2, sympy.log(2)),
}


@pytest.mark.parametrize("T", HARD.values(), ids=list(HARD))
def test_hard_regimes_against_the_scale_and_speed_integrals(T):
    from symfpt._objects.verification.by_quadrature import moments

    truth = moments(law_of(T).in_states().problems[0], "certain", 2, 40)
    for k in (1, 2):
        assert gap(T.certified(45).moment(k), sympy.Float._new(truth[k]._mpf_, 200)) < 1e-28


def test_published_weak_noise_means():
    assert str(HARD["a stock assessment"].certified(9).mean()) == "4.43615884"
    assert str(HARD["weak noise, down"].certified(9).mean()) == "3.60603098"


def test_beyond_the_range_is_right_or_refused():
    flow = math.log(2 * (41385892 - 1e7) / (41385892 - 2e7)) / (0.71 - 3.3e-6 * 104540)
    assert float(fisheries(sigma=1e-6).first_passage(1e7, 2e7).certified().mean()) == pytest.approx(flow, rel=1e-6)
    with pytest.raises(sf.AccuracyError, match="too weak"):
        fisheries(sigma=1e-5).first_passage(1e7, 8e7).certified().mean()


def test_a_start_on_the_threshold():
    T = fisheries().first_passage(5, 5)
    assert [float(ball) for ball in T.certified().moments(2)] == [1, 0, 0]
    assert T.certified().laplace(2) == T.certified().cdf(0) == T.laplace(2) == 1
    assert T.mean() == 0
    assert not T.simulate(3).times.any()


@pytest.mark.parametrize("s", [0.5, -0.1, 2 + 30j, -1 + 1j])
@pytest.mark.parametrize(("x0", "threshold"), [(2e7, 4e7), (4e7, 3e7)])
def test_laplace_against_mpmath(s, x0, threshold):
    T = fisheries().first_passage(x0, threshold)
    with mpmath.workdps(70):
        rho, v = mpmath.mpf("17.2509"), mpmath.mpf(71) / 161000000
        w = mpmath.sqrt(rho**2 / 4 + 50 * mpmath.mpmathify(str(s).strip("()")))
        special, p = mpmath.hyp1f1 if x0 < threshold else mpmath.hyperu, w - rho / 2
        truth = (mpmath.mpf(x0) / threshold) ** p * special(p, 1 + 2 * w, v * x0) / special(p, 1 + 2 * w, v * threshold)
        assert abs(mpmath.mpmathify(T.certified(50).laplace(s)) / truth - 1) < 1e-50


def test_decay_rates_that_are_known():
    assert gap(fisheries().first_passage(100, 1e4).certified(40).decay_rate(), "1.48796775405") < 1e-40
    assert gap(sf.OrnsteinUhlenbeck(3, 0, 1).first_passage(-1, 0).certified(40).decay_rate(), 3) < 1e-40
    assert gap(sf.OrnsteinUhlenbeck(1, 0, sympy.sqrt(2)).first_exit(0.3, -1, 1).certified(40).decay_rate(), 2) < 1e-40
    band = sf.Logistic(1, math.inf, 1).first_exit(2, 1, sympy.E)
    assert gap(band.certified(40).decay_rate(), sympy.Rational(1, 8) + sympy.pi**2 / 2) < 1e-40


@pytest.mark.parametrize("levels", [(4e7, 6e7), (4e7, 3e7), (4e7, 2e6)])
def test_the_decay_rate_is_the_limit_of_cumulant_ratios(levels):
    certified = fisheries().first_passage(*levels).certified(30)
    c = [sympy.sympify(ball) for ball in certified.cumulants(120)]
    assert gap(certified.decay_rate(), 119 * c[119] / c[120]) < 1e-28


@pytest.mark.parametrize("t", ["1/100", "3", "400"])
def test_certified_density_of_the_inverse_gaussian(t):
    t = sympy.Rational(t)
    certified = sf.Logistic(1, math.inf, 1).first_passage(1, sympy.E).certified(50)
    sf_ = (sympy.erfc((t / 2 - 1) / sympy.sqrt(2 * t)) - sympy.E * sympy.erfc((t / 2 + 1) / sympy.sqrt(2 * t))) / 2
    assert gap(certified.pdf(t), sympy.exp(-((1 - t / 2) ** 2) / (2 * t)) / sympy.sqrt(2 * sympy.pi * t**3)) < 1e-49
    assert gap(certified.sf(t), sf_) < 1e-49


@pytest.mark.parametrize(
    ("slope", "b", "b_slope", "z"),
    [
        (1, "3.3", 2, 2),
        (1, "4", 2, 7),
        (-1, "-2", -2, 5),
        (1, "2", 0, 3),
        (1, "40.5", 2, 300),
        (-1, "-300", -2, 40),
        (0.5, "0.5", 0, 200),
    ],
)
def test_remainder_bounds_hold_at_low_precision(slope, b, b_slope, z):
    """At 20 bits the truncation, not the rounding, makes the radius."""
    b = sympy.Rational(b)
    with working(20, 4):
        balls = terms(tricomi(slope, Linear(b, b_slope), [sympy.S(z)])[0], 4)
        rising = terms(kummer(Linear(sympy.S.Zero, 1), Linear(abs(b), 2), [sympy.S(z)])[0], 4)
    with mpmath.workdps(40):
        b = mpmath.mpf(b.p) / b.q
        truths = mpmath.taylor(lambda e: z ** (slope * e) * mpmath.hyperu(slope * e, b + b_slope * e, z), 0, 3)
        truths += mpmath.taylor(lambda e: mpmath.hyp1f1(e, abs(b) + 2 * e, z), 0, 3)
    with working(200):
        for series, exact in ((balls, truths[:4]), (rising, truths[4:])):
            for ball, truth in zip(series, exact, strict=True):
                assert ball.overlaps(arb(mpmath.nstr(truth, 35)) * arb(1, 1e-30))
                assert ball.rad() < 0.01 * float(max(map(abs, exact)))


@pytest.mark.parametrize(
    ("a", "b"), [((0, 1), (18.25, 2)), ((3.5, -1), (0.75, 0)), ((-6.5, 1), (-9.25, -2)), ((40, 0.5), (2, 1))]
)
def test_kummers_series_holds_the_truth_wherever_it_is_cut(a, b):
    """Each point has its own cut. Rounding is far smaller here than what is left out."""
    a, b = (Linear(sympy.Rational(constant), slope) for constant, slope in (a, b))
    points = [sympy.Rational(z) for z in (9, 0.5, 17)]
    with working(400, 13):
        truths = [terms(each, 13) for each in kummer(a, b, points)]
        for more in (0, 3, 25):
            counts = [more + next(n for n in range(200) if _tail(a, b, z, n) is not None) + 1 for z in points]
            cuts = [(n, _tail(a, b, z, n)) for n, z in zip(counts, points, strict=True)]
            for rough, truth in zip(_horner(a, b, points, cuts), truths, strict=True):
                assert all(x.is_finite() and x.contains(y) for x, y in zip(terms(rough, 13), truth, strict=True))


@pytest.mark.parametrize(
    ("rho", "start", "end"),
    [("17.25", 18, 13), ("4", 30, 9), ("0", 12, 10), ("-30.5", 400, 6), ("60", 31, 30), ("-3", "20.000001", 20)],
)
@pytest.mark.parametrize("cuts", [None, (0, 1), (3, 4), (3, 30), (30, 31)])
def test_the_continued_fraction_holds_the_truth_wherever_it_is_cut(rho, start, end, cuts, monkeypatch):
    rho, start, end = map(sympy.Rational, (rho, start, end))
    planned = fraction._plan

    def cut_early(*arguments):
        plan = planned(*arguments)
        return plan._replace(summed=plan.first + cuts[0], depth=plan.first + cuts[1]) if cuts else plan

    def truth(mu):
        p = mpmath.sqrt(mpmath.mpf(rho) ** 2 / 4 + mu) - mpmath.mpf(rho) / 2
        top, bottom = (z**p * mpmath.hyperu(p, 1 + mpmath.mpf(rho) + 2 * p, z) for z in map(mpmath.mpf, (start, end)))
        return (top / bottom).real

    monkeypatch.setattr(fraction, "_plan", cut_early)
    with working(200, 3):
        balls = terms(fraction.falling_ratio(rho, start, end, most=10_000), 3)
    with mpmath.workdps(60), working(300):
        for ball, value in zip(balls, mpmath.taylor(truth, 0, 2), strict=True):
            assert ball.overlaps(arb(mpmath.nstr(value, 58)) * arb(1, 1e-55))
            assert cuts or ball.rel_accuracy_bits() > 100


@pytest.mark.parametrize("r", ["0.5", "0.50000000000001", "0.0200001"], ids=["24", "near 24", "near 0"])
def test_high_orders_downward_at_an_integer_rho_and_next_to_one(r):
    certified = sf.Logistic(r, 1, 0.2).first_passage(20 - 38 * float(r), 10 - 18.6 * float(r)).certified(20)
    c = [sympy.sympify(ball) for ball in certified.cumulants(200)]
    assert gap(certified.decay_rate(), 199 * c[199] / c[200]) < 1e-18


@pytest.mark.parametrize(
    ("a", "b", "z"),
    [(3 + 9j, 150 + 18j, 900), (-4.5, 90.25, 700), (3000 + 500j, 6001.5 + 1000j, 2), (20 - 5j, 70.5, 45)],
)
def test_point_values_hold_flints_own(a, b, z):
    with working(6000):
        truths = acb(z).hypgeom_1f1(a, b), acb(z).hypgeom_u(a, b)
    with working(300):
        ours = point.kummer_at(acb(a), acb(b), arb(z)), point.tricomi_at(acb(a), acb(b), arb(z))
    for ball, truth in zip(ours, truths, strict=True):
        assert ball.contains(truth)
        assert ball.rel_accuracy_bits() > 30


@given(logistic_models(), three_levels, st.booleans())
def test_cumulants_add_over_an_intermediate_level(model, levels, up):
    a, b, c = levels if up else levels[::-1]
    whole, first, second = (model.first_passage(*pair).certified(30).cumulants(5) for pair in ((a, c), (a, b), (b, c)))
    with working(200):
        assert all(x.arb.overlaps(y.arb + z.arb) for x, y, z in zip(whole, first, second, strict=True))


@given(logistic_models(), three_levels, st.booleans(), st.integers(2, 1000))
def test_rescaling_state_and_time(model, levels, up, factor):
    T = model.first_passage(levels[1], levels[2 * up])
    larger = T.replace(K=model.K * factor, x0=T.x0 * factor, threshold=T.threshold * factor)
    faster = T.replace(r=model.r * factor, sigma=model.sigma * sympy.sqrt(factor))
    truth = sympy.sympify(T.certified(35).moment(3))
    assert gap(larger.certified().moment(3), truth) < 1e-29
    assert gap(faster.certified().moment(3), truth / factor**3) < 1e-29


@given(logistic_models(), three_levels, st.booleans())
def test_50_digits_lie_inside_20(model, levels, up):
    T = model.first_passage(levels[1], levels[2 * up])
    for wide, narrow in zip(T.certified(20).moments(6), T.certified(50).moments(6), strict=True):
        assert wide.arb.contains(narrow.arb)
        assert wide.arb.rel_accuracy_bits() > 20 * math.log2(10)


def test_the_limits_themselves_work():
    assert str(sf.Logistic(1, 1, 1).first_passage(1, 0.25).certified(10_000).mean()) == "3." + "0" * 9999
    moments = sf.Logistic(1, math.inf, 1).first_passage(1, sympy.E).certified(20).moments(1000)
    # The inverse Gaussian's own recurrence.
    assert gap(moments[1000], 4 * (1997 * sympy.sympify(moments[999]) + sympy.sympify(moments[998]))) < 1e-19


def test_the_callers_precision_is_neither_read_nor_changed(monkeypatch):
    T = fisheries().first_passage(4e7, 3e7)
    truth = str(T.certified(60).moment(15))
    monkeypatch.setattr(flint.ctx, "prec", 10)
    monkeypatch.setattr(flint.ctx, "cap", 2)
    with mpmath.workprec(12):
        assert str(T.certified(60).moment(15)) == truth
        with pytest.raises(sf.AccuracyError):
            fisheries(sigma=1e-5).first_passage(1e7, 8e7).certified().mean()
        assert (flint.ctx.prec, flint.ctx.cap, mpmath.mp.prec) == (10, 2, 12)


def test_threads():
    T = fisheries().first_passage(4e7, 3e7)
    jobs = [(digits, order) for digits in (10, 200) for order in (2, 25)] * 6
    expected = [T.certified(digits).moments(order) for digits, order in jobs[:4]] * 6
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(lambda job: T.certified(job[0]).moments(job[1]), jobs)) == expected


def test_a_ball_converts():
    ball = fisheries().first_passage(2.01e7, 3.91e7).certified(40).mean()
    assert len(str(ball)) == 41
    assert (float(ball), f"{ball:.3f}") == (5.803410876431743, "5.803")
    with mpmath.workdps(50):
        assert gap(mpmath.mpf(ball), str(ball)) < 1e-39
    assert gap(sympy.sympify(ball), str(ball)) < 1e-39


def test_the_transform_next_to_its_pole():
    T = sf.OrnsteinUhlenbeck(1, 0, sympy.sqrt(2)).first_passage("-1e-40", 0)
    assert gap(T.certified(10).laplace(-1 + sympy.Rational(1, 10**50)), 1 + 10**10 * sympy.sqrt(2 / sympy.pi)) < 1e-10


def test_a_rho_that_cancels_to_150_digits():
    rho = sympy.log(2) - sympy.Rational(str(sympy.log(2).evalf(150)))
    T, near = sf.Logistic(1 + rho, math.inf, sympy.sqrt(2)).first_passage(2, 4, before=1), rho.evalf(250, maxn=999)
    assert gap(T.certified(190).probability(), 1 / (1 + 2**-near)) < 1e-189


@pytest.mark.parametrize("k", [3, 5, 8, 14, 25])
def test_an_eigenvalue_next_to_the_continuous_spectrum(k):
    z = 1 + sympy.Rational(1, 10**k)
    rate = sf.Logistic(3, 3, sympy.sqrt(2)).first_passage(0.5, z).certified(30).decay_rate()
    with mpmath.workdps(80):
        w = mpmath.findroot(lambda w: mpmath.hyp1f1(w - 1, 1 + 2 * w, mpmath.mpf(z.p) / z.q), 0)
        assert gap(rate, 1 - w * w) < 1e-30


@pytest.mark.parametrize(
    "call",
    [
        lambda: fisheries(sigma=1e-4).first_passage(6e7, 4.1e7).certified().mean(),
        lambda: fisheries(sigma=1e-6).first_passage(6e7, 4.1e7).certified().mean(),
        lambda: fisheries(sigma=1e-4).first_passage(3e7, 6e7).certified().laplace(1),
        lambda: sf.Feller(1, 1, 1e-4).first_passage(2, 0.99).certified().mean(),
    ],
)
def test_a_sum_that_would_take_hours_is_refused(call):
    with pytest.raises(sf.AccuracyError, match=r"too weak|within reach"):
        call()


@pytest.mark.parametrize(
    "name", ["logistic: up", "logistic, rho < 0: up", "geometric Brownian motion: exit", "Ornstein-Uhlenbeck: before"]
)
@pytest.mark.parametrize("p", ["1e-9", "0.05"])
def test_a_quantile_is_proven(name, p):
    T, p = PASSAGES[name], sympy.Rational(p)
    quantile = sympy.Rational(str(T.certified(20).ppf(p)))
    below, above = (T.certified(25).cdf(quantile * (1 + side * sympy.Rational(1, 10**19))) for side in (-1, 1))
    assert below < p < above


def test_quantiles_of_the_inverse_gaussian_far_in_both_tails():
    T = sf.Logistic(r=1.5, K=float("inf"), sigma=1).first_passage(1, sympy.E)  # mean 1, shape 1

    def cdf(t):
        return mpmath.ncdf((t - 1) / mpmath.sqrt(t)) + mpmath.e**2 * mpmath.ncdf(-(t + 1) / mpmath.sqrt(t))

    for p in (sympy.Rational(1, 10**40), sympy.Rational(1, 2), 1 - sympy.Rational(1, 10**30)):
        quantile = T.certified(30).ppf(p)
        with mpmath.workdps(100):
            goal = mpmath.mpf(p.p) / p.q
            root = mpmath.findroot(lambda t, goal=goal: (cdf(t) - goal) / min(goal, 1 - goal), float(quantile))
            assert gap(quantile, str(root)) < 1e-30
