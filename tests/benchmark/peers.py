"""The same jobs in other packages.

Each gets the problem in x = log X, where the noise is constant, on a domain that ends where paths are a
billion times rarer than at the start or at the equilibrium.
"""

import logging
import math

import kramers
import mpmath
import numpy as np
import pyddm
from kramers.solvers import fokker_planck
from scipy import optimize
from timing import FISHERIES

R, K, SIGMA = (FISHERIES[name] for name in ("r", "K", "sigma"))
GROWTH, DIFFUSION = R - FISHERIES["q"] * FISHERIES["E"] - SIGMA**2 / 2, SIGMA**2 / 2


def drift(x):
    return GROWTH - R / K * np.exp(x)


def potential(x):
    return -(GROWTH * x - R / K * np.exp(x)) / DIFFUSION


def _domain(levels, depth=21):
    start, end = np.log(levels)
    back, equilibrium = math.copysign(1, start - end), math.log(GROWTH * K / R)
    lowest = equilibrium if back * (equilibrium - start) > 0 else start
    far = optimize.brentq(lambda x: potential(x) - potential(lowest) - depth, lowest, lowest + 20 * back)
    sides = {"left": "reflecting", "right": "absorbing"} if back < 0 else {"left": "absorbing", "right": "reflecting"}
    return start, tuple(sorted((far, end))), sides


def kramers_density(levels, times):
    start, domain, sides = _domain(levels)
    solution = fokker_planck.solve(drift, DIFFUSION, domain, t_end=times[-1], x0=start, **sides)
    return solution.flux_left + solution.flux_right, solution.t


def kramers_moments(levels, order):
    start, domain, sides = _domain(levels, depth=45)
    return kramers.FirstPassage1D(potential, D=DIFFUSION, domain=domain, **sides).moments(start, order).value


def pyddm_density(levels, times):
    """PyDDM has two absorbing bounds, at ±B; the far one is next to never met."""
    logging.getLogger("pyddm").setLevel(logging.ERROR)
    start, (low, high), sides = _domain(levels)
    # The start has to be on its grid.
    threshold = high if sides["right"] == "absorbing" else low
    dx = abs(threshold - start) / round(abs(threshold - start) / (high - low) * 1500)
    bound = dx * math.ceil((high - low) / dx / 2)
    centre = threshold + (bound if threshold == low else -bound)
    model = pyddm.gddm(
        drift=lambda x: drift(x + centre),
        noise=SIGMA,
        bound=bound,
        starting_position=(start - centre) / bound,
        mixture_coef=0,
        dx=dx,
        dt=times[-1] / 4000,
        T_dur=times[-1],
    )
    solution = model.solve_numerical_cn()
    return solution.pdf("correct" if threshold == high else "error"), model.t_domain()


def mpmath_transform(levels):
    x0, threshold = map(mpmath.mpf, levels)
    rho, v = mpmath.mpf("17.2509"), mpmath.mpf(71) / 161000000
    special = mpmath.hyp1f1 if x0 < threshold else mpmath.hyperu

    def transform(s):
        w = mpmath.sqrt(rho**2 / 4 + 50 * s)
        p = w - rho / 2
        return (x0 / threshold) ** p * special(p, 1 + 2 * w, v * x0) / special(p, 1 + 2 * w, v * threshold)

    return transform


def mpmath_density(levels, times):
    return np.array([float(mpmath.invertlaplace(mpmath_transform(levels), t, method="talbot")) for t in times]), times


def mpmath_moments(levels, order, digits):
    with mpmath.workdps(digits):
        series = mpmath.taylor(mpmath_transform(levels), 0, order)
        return [(-1) ** k * mpmath.factorial(k) * series[k] for k in range(1, order + 1)]
