"""The float law and the simulator, driven by B and W as plain functions."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pytest
import sympy
from scipy import integrate, stats

import symfpt as sf
from symfpt._diffusion.generator import End, Generator
from symfpt._diffusion.law import Law
from symfpt._diffusion.problem import Problem
from symfpt._laws.inversion.exact import Distribution
from symfpt._laws.paths import simulate

LOST = End(loses=sympy.true)


@dataclass(frozen=True)
class Bare(Generator):
    B: Callable
    W: Callable = np.ones_like
    ends: tuple = (End(), End())
    kinks: tuple = ()

    def coefficients(self, x):
        return self.B(x), self.W(x)


def law_of(generator, start, threshold, barrier=None, conditioned=False):
    levels = [sympy.nsimplify(x, rational=True) for x in (start, threshold, barrier) if x is not None]
    return Law((Problem(generator, threshold > start, sympy.S.One, sympy.S.One, *levels),), conditioned)


def mean_by_quadrature(generator, start, threshold, far):
    """ψ' + Bψ = W from a far place, and the mean is its integral."""
    way = math.copysign(1, threshold - start)

    def slopes(x, y):
        B, W = (float(value) for value in generator.coefficients(np.array(x)))
        return [W - B * y[0], y[0]]

    state = [0, 0]
    for span in ((far, start), (start, threshold)):
        marks = sorted({*span, *(k for k in generator.kinks if min(span) < k < max(span))}, key=lambda x: way * x)
        state[1] = 0
        for piece in pairwise(marks):
            state = integrate.solve_ivp(slopes, piece, state, "DOP853", rtol=1e-13, atol=1e-16).y[:, -1]
    return state[1]


DOUBLE_WELL = Bare(lambda x: (x - x**3) / 0.08, lambda x: np.full_like(x, 1 / 0.08))
CASES = {
    "a double well": (DOUBLE_WELL, -1, 1, -3),
    "a far well behind the start": (DOUBLE_WELL, 0.6, 1.2, -3),
    "a noise that varies": (Bare(lambda x: -2 * x * (2 + np.sin(x)), lambda x: 2 + np.sin(x)), 0.5, -1, 7),
    "a drift that jumps": (Bare(lambda x: np.where(x < 0.3, 3.0, -1.0), kinks=(0.3,)), 0, 1, -14),
    "a noise that jumps": (Bare(lambda x: -x, lambda x: np.where(x < -0.5, 3.0, 1.0), kinks=(-0.5,)), 0, 1, -10),
    "a tilted washboard": (Bare(lambda x: 1 + 2 * np.sin(x)), 0, 5, -45),
}


@pytest.mark.parametrize(("generator", "start", "threshold", "far"), CASES.values(), ids=list(CASES))
def test_the_law_has_the_mean_of_the_scale_and_speed_integrals(generator, start, threshold, far):
    law = Distribution(law_of(generator, start, threshold))
    assert law.mean() == pytest.approx(mean_by_quadrature(generator, start, threshold, far), rel=1e-10)
    assert law.cdf(law.median()) == pytest.approx(0.5, rel=1e-10)


def test_the_double_well_against_reference_values():
    """From Chebyshev quadrature of the iterated integrals at 400 bits, for dX = (X − X³) dt + 0.4 dW."""
    law = Distribution(law_of(DOUBLE_WELL, -1, 1))
    assert [law.pdf(50), law.cdf(50)] == pytest.approx([0.0057724704664323, 0.32844466170041], rel=1e-10)
    mean, variance, third = 120.005742034356531, 13536.9822092143658, 3149133.04730136591
    assert law.stats("mvs") == pytest.approx((mean, variance, third / variance**1.5), rel=1e-10)


def test_a_stretched_brownian_motion_is_inverse_gaussian_in_both_tails():
    """x = asinh(ξ), where dξ = 1.5 dτ + √2 dW."""
    generator = Bare(lambda x: 1.5 * np.cosh(x) - np.tanh(x), lambda x: np.cosh(x) ** 2, (End(), LOST))
    length, times = math.sinh(2), np.geomspace(0.01, 400, 60)
    peer = stats.invgauss(2 / (1.5 * length), scale=length**2 / 2)
    assert Distribution(law_of(generator, 0, 2)).pdf(times) == pytest.approx(peer.pdf(times), rel=1e-10, abs=0)
    against = Distribution(law_of(generator, 2, 0))
    assert against.pdf(times) == pytest.approx(peer.pdf(times) * math.exp(-1.5 * length), rel=1e-10, abs=0)
    assert against.cdf(math.inf) == pytest.approx(math.exp(-1.5 * length), rel=1e-10)


def bessel(b, ends):
    """z·G_zz + b·G_z = μG in x = log z. For b < 1 it reaches 0 after a time z/Gamma(1 − b)."""
    return Bare(lambda x: np.full_like(x, b - 1), np.exp, ends)


@pytest.mark.parametrize("b", [-1, 0, 0.9])
def test_a_threshold_at_a_singular_end(b):
    law = law_of(bessel(b, (LOST, End(heavy_tailed=sympy.true))), 0, -math.inf)
    times, peer = np.geomspace(0.005, 1e6, 40), stats.invgamma(1 - b)
    assert Distribution(law).pdf(times) == pytest.approx(peer.pdf(times), rel=1e-10, abs=0)
    sample = simulate(law, 20_000, None, 1, "bridge", 3, None, None)
    assert stats.binomtest(int((~sample.censored).sum()), len(sample), peer.cdf(3)).pvalue > 1e-3
    assert stats.kstest(peer.cdf(sample.times[~sample.censored]) / peer.cdf(3), "uniform").pvalue > 1e-3


FELLER = Bare(lambda x: 0.2 - 1 - np.exp(x), np.exp)
SIMULATED = {name: law_of(*case[:3]) for name, case in CASES.items() if "well" not in name} | {
    "weak noise": law_of(Bare(lambda x: 300 - np.exp(x)), 2, 5.5),
    "an end that reflects": law_of(FELLER, -3, -2),
    "a barrier": law_of(DOUBLE_WELL, 0.1, 0.8, -0.5, conditioned=True),
    "an end that absorbs": law_of(Bare(lambda x: np.exp(x) - 1, np.exp, (LOST, LOST)), 0, 1, conditioned=True),
}


@pytest.mark.parametrize("law", SIMULATED.values(), ids=list(SIMULATED))
def test_paths_agree_with_the_law(law):
    count = 4_000 if law.problems[0].generator is FELLER else 20_000  # Its paths take many steps next to the end.
    times, exact = simulate(law, count, None, 1, "bridge", None, None, None).times, Distribution(law)
    assert abs(times.mean() - exact.mean()) < 3.5 * exact.std() / math.sqrt(len(times))
    assert stats.kstest(times, exact.cdf).pvalue > 1e-3


def test_an_end_that_reflects_is_fellers():
    family, bare = sf.Feller(1, 0.1, 1).first_passage(math.exp(-1) / 2, 0.5), Distribution(law_of(FELLER, -1, 0))
    assert bare.moment(3) == pytest.approx(float(family.certified().moment(3)), rel=1e-10)
