"""Paths beside a reflecting 0, and starts with heavy tails, each over the time of an ordinary job."""

from scipy import stats
from timing import timed

import symfpt as sf

PATHS = 20_000


def _simulation(drift, noise):
    def job():
        return sf.Diffusion(drift, noise, domain=(0, "inf")).first_passage(1, 2, reflect=0).simulate(PATHS, seed=1)

    return timed(job, 2)[0]


def reflecting_ratios():
    """Paths that reflect at a singular end, over paths that reflect at an ordinary one."""
    ordinary = _simulation("0.3*x**2", "1")
    return [_simulation(*each) / ordinary for each in (("-0.2/x + sqrt(x)", "1"), ("0.2/x + 0.3*x**2", "1"))]


def _law(start):
    return timed(lambda: sf.OrnsteinUhlenbeck(1, 0, 1).first_passage(start, -1).distribution().cdf(2), 1)[0]


def heavy_tail_ratios():
    """The cdf from a Pareto start and from a Student start, over that from a lognormal one."""
    ordinary = _law(stats.lognorm(0.5))
    return [_law(start) / ordinary for start in (stats.pareto(1.5), stats.t(3, loc=2))]
