"""A law to few digits takes few nodes and rounds as one to many does; a quantile takes one contour."""

import logging

import mpmath
import pytest
import sympy
from flint import fmpq

import symfpt as sf
from symfpt._base.precision import working
from symfpt._laws.certified import inversion
from symfpt._laws.certified.quantile import quantile

QUOTA = sf.Diffusion("r*x*(1 - x/K) - H", "sigma*x", r=1, K=10, H=1.4, sigma=0.3).first_passage(7, 1)
#: Its distribution function is erfc(1/√(2t)).
LEVY = sf.BrownianMotion(mu=0, sigma=1).first_passage(0, 1)


@pytest.fixture
def nodes(caplog):
    """A function that gives the number of nodes of each contour so far."""
    inversion._for_octave.cache_clear()
    caplog.set_level(logging.DEBUG, "symfpt")
    return lambda: [record.args[1] for record in caplog.records if record.msg.startswith("a contour")]


def levy_quantile(p):
    with mpmath.workdps(150):
        return sympy.Rational(str(1 / (2 * mpmath.erfinv(1 - mpmath.mpf(p)) ** 2)))


def test_four_digits_take_a_third_of_the_nodes_of_fifteen(nodes):
    few, many = (QUOTA.certified(digits).cdf(50) for digits in (4, 15))
    assert many.arb in few.arb
    assert repr(few) == "0.04290"
    assert float(few.arb.rad()) < 1e-4 * float(few)
    short, long = nodes()
    assert short < 0.35 * long


@pytest.mark.parametrize(("p", "printed"), [("0.31735000050", "0.3174"), ("0.31734999950", "0.3173")])
def test_a_value_beside_a_tie_is_rounded_the_right_way(p, printed):
    assert repr(LEVY.certified(4).cdf(levy_quantile(p))) == printed


@pytest.mark.parametrize("digits", [4, 15])
def test_a_quantile_takes_one_contour(nodes, digits):
    found = QUOTA.certified(digits).ppf(0.05)
    assert len(nodes()) == 1
    assert float(found) == pytest.approx(QUOTA.distribution().ppf(0.05), rel=max(10.0**-digits, 1e-11))


@pytest.mark.parametrize("guess", [0.0, 1e-2, 1e3])
@pytest.mark.parametrize("p", ["1e-40", "0.3", "0.999999"])
def test_a_quantile_is_found_from_a_bad_guess_or_none(p, guess):
    found = quantile(LEVY._law, sympy.Rational(p), guess, 12)
    truth = levy_quantile(p)
    with working(600):
        assert fmpq(truth.p, truth.q) in found.arb
    assert float(found.arb.rad()) < 1e-12 * float(found)
