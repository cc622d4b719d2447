"""Proven values of models typed as text, beside unproven peers: python tests/benchmark/proofs.py.

Times are process times, each after the caches are emptied. pyslise gets the Schrödinger form in Lamperti's variable.
"""

import resource
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
import sympy
from own_models import CASES, cumulants
from tabulate import tabulate
from timing import cold, spent

TIMES = dict(zip(CASES, (20, 20, 40, 10), strict=True))
#: The drift of Lamperti's variable, times σ, and where the domain is cut. pyslise needs a smooth potential.
u = sympy.Symbol("u")
SCHRODINGER = {
    "Allee collapse": (-0.625 + 0.3 * sympy.exp(u) - 0.025 * sympy.exp(2 * u), (0, 4)),
    "quota": (0.955 - 0.1 * sympy.exp(u) - 2 * sympy.exp(-u), (0, 4.2)),
    "double well": (u - u**3, (-3, 1)),
}


def pyslise_rates(name, n):
    from pyslise import Pyslise

    (drift, domain), spread = SCHRODINGER[name], CASES[name].parameters["sigma"] ** 2 / 2
    potential = sympy.lambdify(u, (drift / spread) ** 2 / 4 + drift.diff(u) / spread / 2, "math")
    return lambda: [
        spread * value for _, value in Pyslise(potential, *domain, tolerance=1e-12).eigenvaluesByIndex(0, n, (0, 1))
    ]


def _measured(job):
    before = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    seconds, _ = cold(job)
    return f"{seconds:.2f} s, {(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before) / 1024:.0f} MB"


def _moments(name, order):
    return CASES[name].passage().certified(15).moments(order)


def speeds():
    """For each model, the three ratios that have targets; and a row of the table."""
    for name, case in CASES.items():
        t = TIMES[name]
        first, _ = cold(lambda: case.passage().certified(15).cdf(t))
        further, _ = spent(lambda: case.passage().certified(15).cdf(1.5 * t))
        peer, _ = spent(lambda: case.kramers_density([t]))
        four, peer_four = cold(partial(cumulants, name, 15), 3)[0], cold(partial(case.kramers_moments, 4), 3)[0]
        ours, rates = cold(lambda: case.passage().certified(15).rates(5))
        other = "a kink"
        if name in SCHRODINGER:
            seconds, found = spent(pyslise_rates(name, 5))
            other = f"{seconds:.3f} s, {np.abs(np.array(found) / list(map(float, rates)) - 1).max():.0e}"
        row = [name, *(f"{x:.3f} s" for x in (first, peer, further, four, peer_four, ours)), other]
        yield (first / peer, further / first, four / peer_four), row


def growth():
    for name in CASES:
        row = [name]
        for job in (
            *(partial(cumulants, name, k) for k in (10, 100)),
            *(partial(_moments, name, k) for k in (10, 100)),
        ):
            with ProcessPoolExecutor(1) as pool:
                row.append(pool.submit(_measured, job).result())
        yield row


def report(show, target):
    ratios, rows = zip(*speeds(), strict=True)
    show(["15 digits", "cdf", "kramers", "another time", "4 cumulants", "kramers", "5 rates", "pyslise"], rows)
    show(["", "4 cumulants, 10 digits", "100 digits", "10 moments, 15 digits", "100 moments"], list(growth()))
    jobs = "one proven cdf / kramers", "another time in its octave / the first", "4 proven cumulants / kramers"
    for job, found, most in zip(jobs, zip(*ratios, strict=True), (3, 0.1, 3), strict=True):
        target(job, found, at_most=most)


if __name__ == "__main__":
    report(
        lambda header, rows: print(tabulate(rows, header, tablefmt="github"), end="\n\n"),
        lambda job, found, at_most: print(f"{job}, at most {at_most}:", *(f"{x:.2g}" for x in found)),
    )
