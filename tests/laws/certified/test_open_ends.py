"""Proven densities and spectra of passages that reach out to an end.

spectra.json has values from transfer matrices at 400 bits, and diffusions.json from Chebyshev quadrature, both in code
that shares nothing with this package. SYMFPT_SWEEP=n runs all of them, and n random cases.
"""

import json
import math
import os
import random
from pathlib import Path

import pytest
import sympy
from cases import gap
from flint import acb, arb, fmpq
from sympy import Rational

import symfpt as sf
from symfpt._base.numbers import to_arb
from symfpt._base.precision import accuracy, refine, working
from symfpt._laws.certified import inversion
from symfpt._laws.certified.decay import decay
from symfpt._objects.specification.access import law_of
from symfpt._solutions import back_ends
from symfpt._solutions.taylor.cuts import at_cut
from symfpt._solutions.taylor.one_sided import across, weyl_disc
from symfpt._solutions.taylor.oscillation import Oscillation
from symfpt._solutions.taylor.shooting import behind
from symfpt._solutions.taylor.spectral import AtPoint

D = sf.Diffusion
SWEEP = int(os.environ.get("SYMFPT_SWEEP", "0"))
HERE = Path(__file__).parent
SPECTRA = json.loads((HERE / "spectra.json").read_text(encoding="utf-8"))
LAWS = json.loads((HERE.parents[1] / "diffusion" / "diffusions.json").read_text(encoding="utf-8"))
WELL = D("x - x**3", "1").first_passage(-1, 1)


def passage(case):
    model = D(case["drift"], case["noise"], domain=case.get("domain"), **case["parameters"])
    return model.first_passage(case["x0"], case["threshold"], before=case.get("before"), reflect=case.get("reflect"))


def each(cases, *quick):
    chosen = [case for case in cases if SWEEP or not quick or case["name"] in quick]
    return pytest.mark.parametrize("case", chosen, ids=lambda case: case["name"])


@each([case for case in LAWS if case["law"]], "double well")
def test_reference_laws(case):
    proven = passage(case).certified(15)
    for point in case["law"]:
        for name in ("pdf", "cdf"):
            assert float(f"{float(getattr(proven, name)(point['t'])):.14g}") == pytest.approx(float(point[name]), 1e-13)


@each([case for case in SPECTRA if "rates" in case], "quota", "logistic, killed at a tenth of K")
def test_reference_spectra(case):
    assert max(map(gap, passage(case).certified(21).rates(3), case["rates"])) < 5e-20


@each([case for case in SPECTRA if "laplace" in case])
def test_reference_transforms(case):
    assert gap(passage(case).certified(26).laplace(case["s"]), case["laplace"]) < 5e-25


@pytest.mark.skipif(not SWEEP, reason="slow")
@each(LAWS[2:3] + LAWS[6:7])
def test_thirty_digits_against_fifty(case):
    rough, fine = (passage(case).certified(digits).cdf(case["law"][0]["t"]) for digits in (30, 50))
    assert rough.arb.overlaps(fine.arb)
    assert gap(rough, fine) < 1e-30


def test_coffey_and_evans_have_a_tiny_rate_and_three_close_ones():
    rates = D("-40*sin(2*x)", "sqrt(2)").first_exit(0, "-pi/2", "pi/2").certified(13).rates(6)
    assert gap(rates[0], "2.136086082e-16") < 3e-10
    known = "77.91619567714", "151.4627783465", "151.4632236577", "151.4636689884", "220.1542298353"
    assert max(map(gap, rates[1:], known)) < 4e-13


@pytest.mark.parametrize(
    ("T", "known"),
    [
        (sf.OrnsteinUhlenbeck(1, 0, 1).first_passage(1, 0), [1, 3, 5]),
        (D("0", "sqrt(x*(1 - x))", domain=(0, 1)).first_exit(0.3, 0, 1), [1, 3, 6]),
        (D("0", "sqrt(2)").first_passage(0, "pi/2", reflect=0), [1, 9, 25]),
    ],
    ids=["Ornstein-Uhlenbeck", "two exits", "from a wall"],
)
def test_rates_that_are_integers(T, known):
    rates = T.certified(10).rates(3)
    assert all(k in rate.arb and accuracy(rate.arb) > 34 for rate, k in zip(rates, known, strict=True))


def test_the_continuous_spectrum():
    """With the drift 1/x − 1, beyond 2, the first eigenfunction is (x − 2)·exp(x/2), with the rate 3/8."""
    with pytest.raises(sf.ParameterError, match=r"at most 0, .* starts at 0\.5000"):
        sf.BrownianMotion(1, 1).first_passage(0, 1).certified().rates(1)
    away = D("-1 - 1/x", "1", domain=(0, math.inf)).first_passage(2, 1)
    assert gap(away.certified(15).decay_rate(), Rational(1, 2)) < 1e-15
    bound = D("1/x - 1", "1", domain=(0, math.inf)).first_passage(3, 2)
    assert gap(bound.certified(10).decay_rate(), Rational(3, 8)) < 1e-10
    assert float(D("-x/(1 + x**2)", "1").first_passage(1, 0).certified().decay_rate()) == 0


def test_rates_refuses_what_has_none():
    for T, n, said in (
        (WELL, 0, "n must be"),
        (WELL.replace(x0=1), 1, "not on the threshold"),
        (D("-x**2", "x").first_passage(1, 0), 1, "can reach"),
    ):
        with pytest.raises(sf.ParameterError, match=said):
            T.certified().rates(n)
    with pytest.raises(sf.AccuracyError, match="can reach"):
        T.certified().decay_rate()


def test_the_far_tail_a_quantile_and_the_transform_left_of_zero():
    proven, law = WELL.certified(8), WELL.distribution()
    assert float(proven.sf(2000)) == pytest.approx(law.sf(2000), rel=1e-8, abs=0)
    assert float(proven.ppf(0.3)) == pytest.approx(law.ppf(0.3), rel=1e-8)
    series = sum(float(m) / 50**k / math.factorial(k) for k, m in enumerate(proven.moments(12)))
    assert float(proven.laplace(-0.02)) == pytest.approx(series, rel=1e-8)


def test_an_octave_of_times_shares_a_contour():
    inversion._for_octave.cache_clear()
    proven = WELL.certified(8)
    for t in (4.1, 6, 7.9):
        assert float(proven.cdf(t)) == pytest.approx(WELL.distribution().cdf(t), rel=1e-8)
    assert inversion._for_octave.cache_info().misses == 1


def test_an_exit_end_as_the_threshold():
    """Feller's branching diffusion dies out by t with the chance exp(−2x/t). Its mean is infinite."""
    T = D("0", "sqrt(x)").first_passage(1, 0)
    assert gap(T.certified(6).cdf(3), sympy.exp(Rational(-2, 3))) < 1e-6


def random_family(draw):
    """A passage that hypergeometric functions solve too."""
    a, b, sigma = (Rational(draw.randint(*span), 20) for span in ((4, 30), (10, 60), (12, 30)))
    model = draw.choice([sf.Logistic, sf.OrnsteinUhlenbeck, sf.Feller, sf.InhomogeneousGBM])(a, b, sigma)
    start, threshold = (Rational(k, 10) for k in draw.sample(range(5, 30), 2))
    return law_of(model.first_passage(start, threshold))


@pytest.mark.parametrize("seed", range(SWEEP or 8))
def test_near_cuts_and_low_precisions_hold_the_truth(seed):
    """Each bound by itself, where it is wide, against the slope from hypergeometric functions."""
    draw = random.Random(seed)
    law = random_family(draw)
    (named,), (typed,) = law.problems, law.in_states().problems
    side, way = behind(typed), -1 if typed.up else 1
    turn = acb(draw.uniform(0.01, 0.99)).exp_pi_i()
    point = (turn * 10 ** draw.uniform(-2, 1)).mid()

    def truth(lam):
        def compute():
            rate = to_arb(named.rate)
            noise = to_arb(typed.generator.spread.subs(dict.fromkeys(typed.generator.spread.free_symbols, typed.start)))
            return [back_ends.HYPERGEOMETRIC.log_slope_at(named, lam / rate) * (2 * rate / noise).sqrt()]

        return refine(compute, 60)[0]

    for bits in (20, 64):
        with working(bits):
            (algebra := AtPoint(point)).bits = bits
            stop = typed.start * Rational(draw.randint(11, 30), 10) ** way
            assert weyl_disc(point, *across(side.sde, typed.start, stop, algebra)[:5]).overlaps(truth(point))
    try:
        assert accuracy(slope := refine(lambda: [side.log_slope(AtPoint(point))], 20)[0]) >= 20
        assert slope.overlaps(truth(point))
    except sf.AccuracyError:  # Next to a continuous spectrum, a cut is forgotten too slowly.
        assert named.edge is not None and turn.real < -0.98

    with working(64):
        cut = typed.start
        for count in (4, 8):
            found = at_cut(side.sde, side.upper, cut, fmpq(cut.p, cut.q), side.role, count // 2, count, 64)[0]
            if found and found.lags and side.finite_moments == math.inf:
                rate = (draw.uniform(0.02, 0.99) / (4 * found.lags[1])).mid()
                for lam in (acb(-rate), (rate * turn).mid()):
                    bound = AtPoint(lam).summed(found.slopes, found) + (0 if found.ratio is None else 1 / found.ratio)
                    assert bound.overlaps(truth(lam))

    with working(64):
        first = decay(named, 24) * to_arb(named.rate)
        edge = arb.pos_inf() if named.edge is None else -to_arb(named.edge * named.rate)
        rate = (first * (1 + draw.choice([-1, 1]) * 10 ** draw.uniform(-4, -1))).mid()
    if 0 < rate < edge * 0.95:
        with working(draw.choice([20, 40])):
            below = Oscillation(typed, rate, draw.choice([0, 4, 16])).at(rate).below
        assert below is None or (below > 0) == (rate > first)


@pytest.mark.parametrize("order", [100 if SWEEP else 20])
def test_a_long_series_works_out_only_the_powers_that_matter(order):
    law = law_of(sf.Logistic(1, 4, 0.5).first_passage(3, 2))
    named, typed = (
        refine(lambda own=own: back_ends.log_series(own.problems[0], order)[1:], 60, 12 + order)
        for own in (law, law.in_states())
    )
    assert all(one.overlaps(other) for one, other in zip(named, typed, strict=True))
