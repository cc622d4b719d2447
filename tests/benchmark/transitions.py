"""The law of the state: the pairs of a census, whole laws, and a proven density."""

import numpy as np
from sympy import S
from timing import timed

import symfpt as sf
from symfpt._laws.states.transition_density import log_transition_densities
from symfpt._objects.models.base import dynamics_of_model


def rows():
    """Each job, with its least time in seconds."""
    counts = sf.Logistic(0.3, 26, 0.27).paths(20, np.arange(51), 1, seed=1)[0]

    def pairs():
        sde = dynamics_of_model(sf.Logistic(0.3, 26, 0.27)).sde(S.One)
        return log_transition_densities(sde, counts[:-1], counts[1:], np.ones(50))

    jobs = {
        "50 logistic transition densities": (pairs, 15),
        "mean of a logistic transition, σ = 0.4": (lambda: sf.Logistic(1, 10, 0.4).transition(3, 1).mean(), 3),
        "the same, σ = 0.02": (lambda: sf.Logistic(1, 100, 0.02).transition(2, 3).mean(), 1),
        "a proven density, 15 digits": (lambda: sf.Logistic(1, 10, 0.4).transition(3, 1).certified(15).pdf(6), 1),
        "mean of a quasi-stationary law": (
            lambda: sf.Logistic(1, 10, 0.4).first_passage(8, 1).quasi_stationary().mean(),
            3,
        ),
    }
    return [(name, timed(job, repeats)[0]) for name, (job, repeats) in jobs.items()]


if __name__ == "__main__":
    for name, seconds in rows():
        print(f"{name}: {seconds * 1e3:,.0f} ms")
