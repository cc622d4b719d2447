"""Waits on ordinary models, each over that of a simpler job. Times are process times, with the caches emptied."""

import runpy
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import sympy
from timing import cold

import symfpt as sf

# The models and the views are those of the tests, whose folder is not on the path.
_TESTS = runpy.run_path(str(Path(__file__).parents[1] / "literature.py"))
LITERATURE = list(_TESTS["LITERATURE"].values())


class Cell(NamedTuple):
    """One view of one model, with the time until its answer or its refusal."""

    seconds: float
    view: str
    is_refused: bool


def _is_refused(case, view):
    try:
        _TESTS["viewed"](_TESTS["Scaled"](case), view)
    except (sf.ParameterError, sf.AccuracyError):
        return True
    return False


def _cell(case, view):
    seconds, is_refused = cold(partial(_is_refused, case, view))
    return Cell(seconds, view, is_refused)


def report_views(show, target):
    """Every view of every model: the median and the slowest of each model, and those that are refused."""
    rows, refusals = [], []
    for case in LITERATURE:
        cells = [_cell(case, view) for view in _TESTS["VIEWS"]]
        refused = [cell for cell in cells if cell.is_refused]
        refusals += refused
        median = np.median([cell.seconds for cell in cells])
        slowest = max(cells)
        names = ", ".join(cell.view for cell in refused)
        rows.append([case["name"], f"{median:.2f} s", f"{slowest.view}, {slowest.seconds:.1f} s", names])
    show(["Model", "Median view", "Slowest view", "Refused"], rows)
    target("the slowest refusal of a view of those models: seconds", [max(refusals).seconds], at_most=2)


def _ratio(job, simpler, rounds):
    """The least time of a job over that of a simpler one. They take turns."""
    own, other = np.min([[cold(each)[0] for each in (job, simpler)] for _ in range(rounds)], axis=0)
    return own / other


def digits_ratio():
    """The risk under a quota to 4 proven digits, over the same to 15."""

    def risk(digits):
        quota = sf.Diffusion("r*x*(1 - x/K) - H", "sigma*x", r=1, K=10, H=1.4, sigma=0.3)
        return quota.first_passage(7, 1).certified(digits).cdf(50)

    return _ratio(lambda: risk(4), lambda: risk(15), rounds=5)


def _quantile_ratio(case):
    def proven():
        model = sf.Diffusion(case["drift"], case["noise"], domain=case.get("domain"), **case["parameters"])
        wall = {"reflect": 1} if case["name"] == "SIS epidemic" else {}
        return model.first_passage(case["x0"], case["threshold"], **wall).conditional().certified(15)

    seconds, median = cold(lambda: proven().ppf(0.5))
    return seconds / cold(lambda: proven().cdf(float(median)))[0]


def quantile_ratios():
    """The median to 15 proven digits, over the cdf there: the least, the middle and the greatest of all the models."""
    return np.quantile([_quantile_ratio(case) for case in LITERATURE], [0, 0.5, 1])


def jump_ratios():
    """500 paths under dry friction, over those under a smooth drift: their states at t = 1, and their passage times."""

    def ratio(job):
        rough, smooth = "Piecewise((1, x < 0), (-1, True)) - x/2", "-tanh(x) - x/2"
        return _ratio(lambda: job(sf.Diffusion(rough, "1")), lambda: job(sf.Diffusion(smooth, "1")), rounds=3)

    return [
        ratio(lambda model: model.paths(0, [1], 500, seed=1)),
        ratio(lambda model: model.first_passage(0, 1).simulate(500, seed=1)),
    ]


def slope_ratios():
    """The lambdified derivative in σ of a downward logistic mean, over the mean, on grids that reach ρ = 0."""
    r, sigma = sympy.symbols("r sigma", positive=True)
    grid = np.meshgrid(np.linspace(0.05, 0.3, 32), np.linspace(0.1, 0.4, 32))

    def ratio(x0, threshold):
        mean = sf.Logistic(r, 100, sigma).first_passage(x0, threshold).mean()
        value, slope = (sympy.lambdify((r, sigma), each, "numpy") for each in (mean, mean.diff(sigma)))
        return _ratio(lambda: slope(*grid), lambda: value(*grid), rounds=5)

    return [ratio(80, 40), ratio(50, 5)]
