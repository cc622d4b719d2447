"""Random models, levels and views: each call answers or declines, within a limit on work, and never gives NaN.

SYMFPT_FUZZ=2000 runs so many cases, in place of the few of CI.
"""

import math
import os
import random
import sys
import warnings
from contextlib import contextmanager
from functools import partial

import numpy as np
import sympy
from scipy import stats

import symfpt as sf

CASES = int(os.environ.get("SYMFPT_FUZZ", 16))
#: Calls of Python functions. An ordinary answer takes thousands to a million.
MAX_CALLS = 40_000_000
#: The shares of the cases that must make a passage, and of its views that must answer. In the long run they are 0.77
#: and 0.82, and nine in ten of the rest are questions without an answer, such as that for a law that is not there.
LEAST_PASSAGES, LEAST_ANSWERS = 0.6, 0.7

TERMS = [
    *["1", "x", "x**2", "x**3", "1/x", "sqrt(x)", "x**1.5", "x**sqrt(2)", "log(x)", "x*log(x)", "1/log(2 + x)"],
    *["exp(-x)", "exp(x/5)", "1.001**x", "tanh(x - 1)", "sin(x)", "x/(1 + x)", "1/(1 + x**2)", "x*log(1 + x)"],
    *["Abs(x - 1)", "Abs(exp(sqrt(x)))", "Min(x, 2)", "Heaviside(x - 1.5)", "exp(-(x - 2)**2/0.01)"],
    "Piecewise((x, x < 1), (1/x, True))",
]
NOISES = ["1", "x", "sqrt(x)", "x**0.25", "x**1.5", "sqrt(x + x**2)", "sqrt(1 + x**2)", "1 + Abs(x - 1)", "1/(1 + x)"]
SCHEDULES = ["1 + sin(2*pi*t)/2", "Heaviside(t - 1)", "t**(-0.1)", "1/(1 + exp(20*(t - 2)))", "exp(-t)", "1 + t"]
VIEWS = {
    "boundaries": lambda T: T.model.boundaries(),
    "stationary": lambda T: T.model.stationary().cdf(1.0),
    "formula": lambda T: sf.to_latex(T.mean()),
    "probability": lambda T: T.probability(),
    "transform": lambda T: T.laplace(1).evalf(10),
    "proven probability": lambda T: T.certified(10).probability(),
    "proven mean": lambda T: T.conditional().certified(10).mean(),
    "proven cdf": lambda T: T.certified(5).cdf(1),
    "cdf": lambda T: T.distribution().cdf([0.3, 2]),
    "logpdf": lambda T: T.distribution().logpdf(1),
    "median": lambda T: T.conditional().distribution().median(),
    "mean": lambda T: T.distribution().mean(),
    "laguerre": lambda T: T.conditional().laguerre(order=3).pdf(1),
    "paths": lambda T: T.simulate(20, seed=1, horizon=1).times,
}


class OutOfWork(BaseException):
    """It is no `Exception`, so that nothing on the way swallows it."""


@contextmanager
def limited_work():
    """Counts calls, not seconds, so the limit is the same on every machine."""
    left = MAX_CALLS

    def count(frame, event, argument):
        nonlocal left
        if (left := left - 1) < 0:
            raise OutOfWork

    before = sys.gettrace()
    sys.settrace(count)
    try:
        yield
    finally:
        sys.settrace(before)


def random_model(rng):
    size = lambda: rng.choice([0.1, 0.5, 1, 2, 5])  # noqa: E731
    if rng.random() < 0.25:
        effort = f"{size()}*({rng.choice(SCHEDULES)})" if rng.random() < 0.3 else size()
        return rng.choice(
            [
                (sf.Logistic, (size(), 10, size() / 2, 1, effort), {}),
                (sf.Gompertz, (size(), 3, size() / 2, 0.3, effort), {}),
                (sf.Feller, (size(), size(), size()), {}),
                (sf.BrownianMotion, (effort, size()), {}),
            ]
        )
    terms = [f"{rng.choice('+-')}{size()}*{term}" for term in rng.sample(TERMS, rng.randint(1, 3))]
    if rng.random() < 0.15:
        terms[0] += f"*({rng.choice(SCHEDULES)})"
    domain = rng.choice([None, (0, "oo"), (0, "oo"), (0, "oo"), (0, 4), (0.25, "inf")])
    return sf.Diffusion, ("".join(terms), f"{rng.choice([0.3, 1, 2])}*({rng.choice(NOISES)})"), {"domain": domain}


def random_passage(rng, model):
    low, start, high = sorted(rng.sample([0.3, 0.5, 1, 1.5, 2, 3], 3))
    ends = getattr(model, "domain", (low, high))
    low, high = (end if rng.random() < 0.2 else level for level, end in zip((low, high), ends, strict=True))
    start = stats.uniform(start - 0.05, 0.1) if rng.random() < 0.08 else start
    threshold, behind = rng.sample([low, high], 2)
    kind = rng.choice(["plain", "plain", "plain", "before", "reflect", "exit", "accumulated"])
    if kind == "exit":
        return model.first_exit(start, low, high)
    T = model.first_passage(start, threshold, **{kind: behind} if kind in ("before", "reflect") else {})
    return T.accumulated(rng.choice(["x", "1 + x**2", "1/x"])) if kind == "accumulated" else T


def outcome(call):
    """The value of a call; None if it declines with one of the package's own errors."""
    with warnings.catch_warnings(), limited_work():
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", sf.AccuracyWarning)
        try:
            return call()
        except (sf.ParameterError, sf.AccuracyError) as error:
            # SymPy's printers need a number without digits to raise a ValueError, so there it is both.
            both = isinstance(error, sf.AccuracyError) and isinstance(error, ValueError)
            assert type(error) in (sf.ParameterError, sf.AccuracyError) or both, repr(error)
            assert str(error)
            return None


def answers(seed):
    """Two views of a random passage, each with its value, or None if it declines. Without a passage there are none."""
    rng = random.Random(seed)
    kind, arguments, keywords = random_model(rng)
    print(kind.__name__, arguments, keywords)
    if (T := outcome(lambda: random_passage(rng, kind(*arguments, **keywords)))) is None:
        return {}
    print(T)
    return {name: outcome(partial(VIEWS[name], T)) for name in rng.sample(sorted(VIEWS), 2)}


def test_no_call_is_wrong_and_most_are_answered():
    found = [value for seed in range(CASES) for value in checked(seed)]
    assert len(found) >= LEAST_PASSAGES * 2 * CASES
    assert sum(value is not None for value in found) >= LEAST_ANSWERS * len(found)


def checked(seed):
    for name, value in answers(seed).items():
        yield value
        if isinstance(value, (float, np.ndarray)):
            assert not np.isnan(value).any()
            assert name != "cdf" or 0 <= value[0] <= value[1] + 1e-8 <= 1 + 1e-8
        elif isinstance(value, sympy.Expr):
            assert not value.has(sympy.nan, sympy.zoo)
        elif isinstance(value, sf.Ball):
            assert not math.isnan(value)
