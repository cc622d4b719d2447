"""Proven statements about the quota, beside one proven cdf: python tests/benchmark/theorems.py.

Times are process times, each after the caches are emptied.
"""

import time

from tabulate import tabulate
from timing import timed

import symfpt as sf


def quota():
    return sf.Diffusion("r*x*(1 - x/K) - H", "sigma*x", r=1, K=10, H=1.4, sigma=0.3).first_passage(7, 1)


#: Each job, and the most that it may cost in cdfs to 15 digits.
JOBS = {
    "solve to 15 digits": (lambda: sf.solve(quota(), "cdf:50", equals=0.05, H=(1, 2)), 4),
    "bounds to 1 % over σ": (lambda: sf.bounds(quota(), "cdf:50", sigma=(0.2, 0.3)), 10),
    "bounds to 1 % over σ and H": (lambda: sf.bounds(quota(), "cdf:50", sigma=(0.2, 0.3), H=(1.2, 1.4)), 15),
}


def processor_time(job):
    before = time.process_time()
    timed(job, repeats=1)
    return time.process_time() - before


def report(show, target):
    one = min(processor_time(lambda: quota().certified(15).cdf(50)) for _ in range(3))
    rows = [["one cdf to 15 digits", f"{one:.2f} s"]]
    for name, (job, most) in JOBS.items():
        seconds = processor_time(job)
        rows.append([name, f"{seconds:.2f} s"])
        target(f"{name} / one cdf to 15", [seconds / one], at_most=most)
    show(["the quota", "time"], rows)


if __name__ == "__main__":
    report(
        lambda header, rows: print(tabulate(rows, header, tablefmt="github"), end="\n\n"),
        lambda job, found, at_most: print(f"{job}, at most {at_most}:", *(f"{x:.2g}" for x in found)),
    )
