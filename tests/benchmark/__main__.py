"""Time and error beside the peers, as ratios in one run: python tests/benchmark [SECTION ...]."""

import compileall
import math
import subprocess
import sys
import tracemalloc
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import census
import ends_and_starts
import estimation
import mpmath
import numpy as np
import ordinary_models
import own_models
import peers
import proofs
import schedules
import searches
import sympy
import theorems
import transitions
import waits
from scipy import stats
from sympy.polys.ring_series import rs_log
from tabulate import tabulate
from timing import PASSAGES, label, passage, raced, timed

import symfpt as sf

TARGETS = []


def show(header, rows):
    print(tabulate(rows, header, tablefmt="github", disable_numparse=True), end="\n\n", flush=True)


def ms(seconds):
    return f"{seconds * 1e3:,.{1 if seconds < 0.1 else 0}f} ms"


def target(job, ratios, at_least=0.0, at_most=math.inf):
    met = at_least <= min(ratios) and max(ratios) <= at_most
    bound = f"≥ {at_least:g}" if at_least else f"≤ {at_most:g}"
    TARGETS.append(
        [
            job,
            bound,
            ", ".join(f"{ratio:.3g}" if ratio < 1000 else f"{ratio:.0f}" for ratio in ratios),
            "met" if met else "MISSED",
        ]
    )


def plotted_times(levels):
    return np.linspace(0, passage(levels).distribution().isf(1e-3), 1001)[1:]


def density():
    rows, ratios, large = [], [], []
    for levels in PASSAGES:
        times, law = plotted_times(levels), passage(levels).distribution()
        ours, values = timed(lambda: passage(levels).distribution().pdf(times), repeats=15)
        truths = [float(passage(levels).certified(16).pdf(t)) for t in times[49::100]]
        row = [label(levels), f"{ms(ours)}, {np.abs(values[49::100] - truths).max() / values.max():.0e}"]
        for peer, points in (
            (peers.kramers_density, times),
            (peers.pyddm_density, times),
            (peers.mpmath_density, times[49::500]),
        ):
            seconds, (found, grid) = timed(lambda: peer(levels, points), repeats=2)
            seconds *= len(times) / len(points)
            row.append(f"{ms(seconds)}, {np.abs(found - law.pdf(grid))[grid >= times[0]].max() / values.max():.0e}")
            ratios += [seconds / ours] * (peer is peers.kramers_density)
        rows.append(row)
        many, reference = (
            np.random.default_rng(0).uniform(times[0], times[-1], 10**6),
            stats.invgauss(0.5, scale=times[300]),
        )
        law.pdf(many)
        large.append(timed(lambda: law.pdf(many))[0] / timed(lambda: reference.pdf(many))[0])
    show(["pdf at 1,000 times", "symfpt", "kramers", "PyDDM", "mpmath"], rows)
    target("pdf at 1,000 times: kramers / symfpt", ratios, at_least=100)
    target("pdf at 1,000,000 times: symfpt / invgauss.pdf", large, at_most=3)

    def peak(count):
        return _peak_memory(lambda: law.pdf(np.resize(many, count)))

    target("its memory: 4,000,000 times / 1,000,000", [peak(4 * 10**6) / peak(10**6)], at_most=4.1)


def paired():
    """The two targets with the least room again, with the jobs taking turns."""
    densities, steps, rng = [], [], np.random.default_rng(0)
    for levels in PASSAGES:
        times = plotted_times(levels)
        (ours, _), (peer, _) = raced(
            lambda: passage(levels).distribution().pdf(times),
            lambda: peers.kramers_density(levels, times),
            rounds=3,
            repeats=2,
        )
        densities.append(peer / ours)
        (normal, _), (seconds, sample) = raced(
            lambda: rng.standard_normal(10**6),
            lambda: passage(levels).simulate(50_000, dt=0.05, seed=1),
            rounds=3,
            repeats=1,
        )
        steps.append(seconds / np.ceil(sample.times / 0.05).sum() / normal * 10**6)
    target("pdf at 1,000 times, taking turns", densities, at_least=100)
    target("one step of one path, taking turns", steps, at_most=5)


def moments():
    rows, ratios, growth = [], {"kramers": [], "mpmath": []}, []
    for levels in PASSAGES:
        (ours, balls), by_kramers = raced(
            lambda: passage(levels).certified(50).moments(20),
            lambda: peers.kramers_moments(levels, 20),
            rounds=41,
            repeats=3,
        )
        row = [label(levels), f"{ms(ours)}, proven 1e-50"]
        results = {"kramers": by_kramers, "mpmath": timed(lambda: peers.mpmath_moments(levels, 20, 50), repeats=1)}
        for name, (seconds, values) in results.items():
            with mpmath.workdps(70):
                error = max(
                    abs(mpmath.mpf(value) / mpmath.mpf(ball) - 1) for value, ball in zip(values, balls[1:], strict=True)
                )
            row.append(f"{ms(seconds)}, {float(error):.0e}")
            ratios[name].append(seconds / ours)
        rows.append(row)
        growth.append(timed(lambda: passage(levels).certified(100).moments(200), repeats=2)[0] / ours)
    show(["20 moments", "symfpt", "kramers", "mpmath.taylor"], rows)
    target("20 moments: kramers / symfpt", ratios["kramers"], at_least=6)
    target("20 moments: mpmath.taylor / symfpt", ratios["mpmath"], at_least=100)
    target("200 moments to 100 digits / 20 to 50", growth, at_most=200)


def diffusions():
    ratios, rows = [], []
    for name, case in own_models.CASES.items():
        law = case.passage().distribution()
        times = np.linspace(0, law.isf(1e-3), 1001)[1:]
        ours = timed(lambda: case.passage().distribution().pdf(times))[0]
        peer, (found, grid) = timed(lambda: case.kramers_density(times), 2)
        rows.append([name, ms(ours), f"{ms(peer)}, {np.abs(found - law.pdf(grid)).max() / law.pdf(times).max():.0e}"])
        ratios.append(peer / ours)
    show(["from text", "pdf", "kramers"], rows)
    target("from text, pdf at 1,000 times: kramers / symfpt", ratios, at_least=100)


def _measured(job, repeats):
    """For a new process. FLINT's memory is invisible to tracemalloc, so it is the growth of the peak resident size."""
    import resource

    before = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    seconds, _ = timed(job, repeats)
    return f"{ms(seconds)}, {(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before) / 1024:.0f} MB"


def _moments(levels, sigma, order, digits):
    return passage(levels, sigma=sigma).certified(digits).moments(order)


def scaling():
    rows = []
    settings = [(0.2, order, 50) for order in (20, 100, 300, 1000)] + [(0.2, 20, digits) for digits in (500, 2000)]
    for sigma, order, digits in [*settings, (0.06, 20, 50), (0.02, 20, 50), (0.008, 20, 50)]:
        rows.append([order, digits, f"{2 * peers.GROWTH / sigma**2 + 0.04 / sigma**2 - 1:,.0f}"])
        for levels in ((2.01e7, 3.91e7), (6e7, 4.5e7)):
            with ProcessPoolExecutor(1) as pool:
                rows[-1].append(
                    pool.submit(
                        _measured, partial(_moments, levels, sigma, order, digits), 2 if order < 500 else 1
                    ).result()
                )
    show(["moments", "digits", "ρ", "2.01e7 → 3.91e7", "6e7 → 4.5e7"], rows)


def symbols():
    x0, end, *m = sympy.symbols("x0 S m1:21", positive=True)
    closed = [
        timed(lambda: sf.Logistic.symbolic().first_passage(x0, end, direction=way).cumulant(10).doit())[0]
        for way in ("up", "down")
    ]
    target("a symbolic cumulant of order 10, expanded in l: seconds", closed, at_most=1)

    def by_sympy():
        _, t, *a = sympy.ring([sympy.Symbol("t"), *m], sympy.QQ)
        return rs_log(1 + sum(x * t**k / math.factorial(k) for k, x in enumerate(a, start=1)), t, 21)

    ours, theirs = timed(lambda: sf.series.moments_to_cumulants([1, *m]))[0], timed(by_sympy)[0]
    converted = timed(lambda: by_sympy().as_expr(), repeats=2)[0]
    show(
        ["20 cumulants in symbols", "symfpt", "rs_log", "rs_log, as an expression"],
        [["", *map(ms, (ours, theirs, converted))]],
    )
    target("moments_to_cumulants / rs_log", [ours / theirs], at_most=1)


def simulation():
    ratios, rng = [], np.random.default_rng(0)
    normal = timed(lambda: rng.standard_normal(10**6))[0] / 10**6
    for levels in PASSAGES:
        seconds, sample = timed(lambda: passage(levels).simulate(50_000, dt=0.05, seed=1), repeats=2)
        ratios.append(seconds / np.ceil(sample.times / 0.05).sum() / normal)
    target("one step of one path / one normal variate", ratios, at_most=5)


def fitting():
    ratios, growth, rows = [], [], []
    for levels in PASSAGES:
        data, start = passage(levels).distribution().rvs(10_000, 1), {"r": 0.75, "sigma": 0.25}
        last = plotted_times(levels)[-1:]
        (small, _), (large, _), (peer, _) = raced(
            lambda: sf.fit(data[:1000], passage(levels, **start), list(start)),
            lambda: sf.fit(data, passage(levels, **start), list(start)),
            lambda: peers.kramers_density(levels, last),
            rounds=5,
            repeats=1,
        )
        rows.append([label(levels), *map(ms, (small, large, peer))])
        ratios.append(small / peer)
        growth.append(large / small)
    show(["fit of r and σ", "1,000 times", "10,000 times", "one density in kramers"], rows)
    target("a fit to 1,000 times / one density in kramers", ratios, at_most=1.25)
    target("a fit to 10,000 times / to 1,000", growth, at_most=10)


def coverage():
    rows = list(estimation.rows())
    header = ["free", "parameter", "bias / its standard error", "RMSE / Cramér–Rao", "coverage, %", "mean error, %"]
    show(header, [[*row[:2], *(f"{value:.3g}" for value in row[2:])] for row in rows])
    target("size of the bias, in its standard errors", [abs(row[2]) for row in rows], at_most=3)
    target("distance of the RMSE from the bound, %", [100 * abs(row[3] - 1) for row in rows], at_most=15)
    target("distance of the coverage from 95 %", [abs(row[4] - 95) for row in rows], at_most=3)


def _peak_memory(job):
    tracemalloc.start()
    job()
    size = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return size


def moving():
    rows, speeds, closeness, times, memory = [], {"by_pyddm": [], "by_kramers": []}, [], [], []
    for name, case in schedules.CASES.items():
        law, (ours, (pdf, _)) = case.passage().distribution(), timed(case.ours, 3)
        error = max(abs(law.pdf(case.known[0]) - case.known[1]), 5e-11) / pdf.max()
        rows.append([name, f"{ms(ours)}, under {error:.0e}"])
        for peer in (case.by_pyddm, case.by_kramers)[: 1 if callable(case.bounds) else 2]:
            seconds, found = timed(peer, 1)
            gaps = schedules.errors(law, *found)
            rows[-1].append("{}, {:.0e}, {:.0e}".format(ms(seconds), *gaps))
            speeds[peer.__name__].append(seconds / ours)
            closeness.append(gaps[0] / error)
        times.append(timed(partial(case.ours, 10), 3)[0] / ours)
        memory.append(_peak_memory(partial(case.ours, 10)) / _peak_memory(case.ours))
    show(["pdf and cdf at 1,000 times", "symfpt", "PyDDM", "kramers"], rows)
    target("with a schedule: PyDDM / symfpt", speeds["by_pyddm"], at_least=1)
    target("with a schedule: kramers / symfpt", speeds["by_kramers"], at_least=20)
    target("their error / ours", closeness, at_least=100)
    target("ten times the horizon: time, then memory", times + memory, at_most=10)


def starts():
    ratios, rng = [], np.random.default_rng(0)
    for x0, threshold in PASSAGES:
        own = x0 * (threshold / x0) ** rng.uniform(-0.3, 0.3, 60)
        many = sf.Sample([passage((x, threshold)).distribution().rvs(random_state=rng) for x in own], x0=own)
        one, start = passage((x0, threshold)).distribution().rvs(60, rng), passage((x0, threshold), r=0.75, sigma=0.25)
        (single, _), (several, _) = raced(
            lambda: sf.fit(one, start, "r sigma"), lambda: sf.fit(many, start, "r sigma"), rounds=3, repeats=1
        )
        ratios.append(several / single)
    target("a fit to 60 times: each with its own start / one start", ratios, at_most=3)


def questions():
    size, covered = estimation.size_and_coverage()
    print(f"compare rejects {size:.3g} % of true nulls; interval covers {covered:.3g} %\n")
    target("distance of the size of compare from 5 %", [abs(size - 5)], at_most=2)
    target("distance of the coverage of interval from 95 %", [abs(covered - 95)], at_most=3)


def search():
    show(["Search", "Found the maximum", "Median evaluations"], list(searches.rows()))


def waiting():
    for side in (32, 100):
        ratios = [waits.grid_ratio(levels, side) for levels in PASSAGES]
        target(f"formulas on a grid of {side**2:,}: certified / lambdified", ratios, at_least=30)
    target("a certified pdf: at weak noise / an ordinary one", [waits.weak_noise_ratio()], at_most=10)
    target("logpdf far out at weak noise / an ordinary pdf at 1,000 times", waits.far_tail_ratios(), at_most=20)
    target("the drift 0.5/√t / the same as a moving level", [waits.singular_drift_ratio()], at_most=5)
    target("a fit to 100 times under a step / without", [waits.step_fit_ratio()], at_most=10)
    target("lambdified derivatives in σ, r and K / the formula", waits.derivative_ratios(), at_most=5)
    target("refine of theta-logistic moments / building them", waits.refine_ratios(), at_most=5)


def unlucky():
    seconds, refused = waits.random_waits()
    median = np.median(seconds)
    print(f"median {ms(median)}; {(seconds > 50 * median).sum()} over 50 times that, {(seconds > 3).sum()} over 3 s")
    print(f"{refused} refused\n")
    target(f"the slowest of {len(seconds)} random passages / the median", [seconds.max() / median], at_most=50)


def importing():
    compileall.compile_dir(Path(sf.__file__).parent, quiet=1)  # as an installation does
    jobs = [
        partial(subprocess.run, [sys.executable, "-c", f"import {name}"], check=True) for name in ("sympy", "symfpt")
    ]
    (theirs, _), (ours, _) = raced(*jobs, rounds=9, repeats=2)
    target(
        "import symfpt / import sympy: apart, and taking turns",
        [timed(jobs[1])[0] / timed(jobs[0])[0], ours / theirs],
        at_most=1.5,
    )


def proven():
    proofs.report(show, target)


def ordinary():
    target("a cdf to 4 proven digits / to 15", [ordinary_models.digits_ratio()], at_most=0.25)
    target("a proven quantile / a proven cdf", ordinary_models.quantile_ratios(), at_most=3)
    target("500 paths across a jump of the drift / a smooth drift", ordinary_models.jump_ratios(), at_most=5)
    target("the σ-derivative of a downward mean near ρ = 0 / the mean", ordinary_models.slope_ratios(), at_most=5)
    ordinary_models.report_views(show, target)


def states():
    show(["Job", "Time"], [[name, ms(seconds)] for name, seconds in transitions.rows()])


def statements():
    theorems.report(show, target)


def counts():
    for name, ratio, limit in (*census.ratios(), *census.waits()):
        target(name, [ratio], at_most=limit)


def ends():
    target("20,000 paths beside a reflecting 0 / ordinary", ends_and_starts.reflecting_ratios(), at_most=5)
    target("a start with a heavy tail / a lognormal one", ends_and_starts.heavy_tail_ratios(), at_most=5)


SECTIONS = {
    job.__name__: job
    for job in (
        density,
        paired,
        moments,
        diffusions,
        proven,
        statements,
        ordinary,
        states,
        counts,
        moving,
        ends,
        scaling,
        symbols,
        simulation,
        fitting,
        starts,
        coverage,
        questions,
        search,
        waiting,
        unlucky,
        importing,
    )
}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - SECTIONS.keys():
        sys.exit(f"no section {unknown.pop()}; there are {', '.join(SECTIONS)}")
    for section in sys.argv[1:] or SECTIONS:
        SECTIONS[section]()
    show(["Job", "Target", "Measured", ""], TARGETS)
