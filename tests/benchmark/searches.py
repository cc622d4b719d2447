"""Our search beside those of SciPy and iminuit, on the same likelihood, from 64 starts that are five times off."""

import itertools
import time
from concurrent.futures import ProcessPoolExecutor

import iminuit
import numpy as np
from scipy import optimize
from timing import PASSAGES, passage

from symfpt import Sample
from symfpt._inference.search.maxima import several
from symfpt._inference.search.optimise import maximise
from symfpt._inference.times.likelihood import Likelihood

_PAIRS, _OUT_OF_TIME = (("sigma", "r"), ("sigma", "x0"), ("sigma", "threshold"), ("r", "K")), 20


def _by_scipy(method):
    return lambda terms: optimize.minimize(lambda x: min(-terms(x).sum(), 1e100), np.zeros(2), method=method).x


def _by_iminuit(terms):
    search = iminuit.Minuit(lambda x: min(-terms(x).sum(), 1e100), np.zeros(2))
    search.errordef, search.errors = 0.5, [0.1, 0.1]
    return np.array(search.migrad().values)


SEARCHES = {
    "symfpt, one climb": lambda terms: maximise(terms, np.zeros(2)).point,
    "symfpt, several starts": lambda terms: several(terms.likelihood, terms, np.zeros(2))[0].point,
    "SciPy, BFGS": _by_scipy("BFGS"),
    "SciPy, Nelder–Mead": _by_scipy("Nelder-Mead"),
    "iminuit, MIGRAD": _by_iminuit,
}


def _run(levels, names, signs):
    """For each search: whether it got within 0.05 of the maximum, and its evaluations."""
    truth = passage(levels)
    sample, values = Sample(truth.distribution().rvs(200, 1)), truth.parameters
    best = maximise(Likelihood(sample, truth, names), np.zeros(2)).value
    start = {name: float(values[name]) * 5.0**sign for name, sign in zip(names, signs, strict=True)}
    for name, other in (("x0", "threshold"), ("threshold", "x0")):
        if name in start and (start[name] > values[other]) != bool(values[name] > values[other]):
            # A level keeps its side: in logarithms, it is five times as near to the other.
            start[name] = float(values[other]) * float(values[name] / values[other]) ** 0.2
    rows = []
    for search in SEARCHES.values():
        likelihood, count, deadline = (
            Likelihood(sample, truth.replace(**start), names),
            0,
            time.process_time() + _OUT_OF_TIME,
        )

        def terms(point):
            nonlocal count
            if time.process_time() > deadline:
                raise TimeoutError
            count += 1
            return likelihood(point)

        terms.likelihood = likelihood
        try:
            with np.errstate(all="ignore"):
                rows.append((likelihood(search(terms)).sum() > best - 0.05, count))
        except TimeoutError:
            rows.append((False, count))
    return rows


def rows():
    cases = list(itertools.product(PASSAGES, _PAIRS, itertools.product((1, -1), repeat=2)))
    with ProcessPoolExecutor() as pool:
        results = np.array(list(pool.map(_run, *zip(*cases, strict=True))))
    for name, (found, counts) in zip(SEARCHES, results.transpose(1, 2, 0), strict=True):
        yield name, f"{found.sum()} of {len(cases)}", f"{np.median(counts):.0f}"
