"""Passages and helpers that several test files share.

reference.json holds values from mpmath 1.3, which share no code with this package: cumulants by finite differences of
the log transform, and the law by Talbot inversion, each at rising precision until two runs agreed.
"""

import json
from pathlib import Path

import pytest
import sympy
from hypothesis import strategies as st

import symfpt as sf
from symfpt._laws.certified.evaluator import CertifiedPassage
from symfpt._objects.specification.access import law_of

ROOT = Path(__file__).parent.parent
REFERENCE = json.loads((Path(__file__).parent / "reference.json").read_text(encoding="utf-8"))
every_reference = pytest.mark.parametrize("case", REFERENCE, ids=lambda case: case["name"])

FLAGS = ["--r", "0.71", "--K", "80.5e6", "--sigma", "0.2", "--q", "3.3e-6", "--E", "104540"]
FIGURES = {
    "1": (100, 150),
    "2a": (100, 1e4),
    "2b": (100, 1e5),
    "3": (100, 110),
    "4": (2.01e7, 3.91e7),
    "5": (2.01e7, 2.51e7),
    "6": (4e7, 6e7),
}


def fisheries(**changes):
    return sf.Logistic(**{"r": 0.71, "K": 80.5e6, "sigma": 0.2, "q": 3.3e-6, "E": 104540} | changes)


def passage_of(case):
    model = getattr(sf, case["model"])(**case["parameters"])
    return model.first_passage(case["x0"], case["threshold"], before=case.get("before"))


def by_taylor_steps(T, digits=15):
    """`T.certified(digits)` from the drift and the noise themselves, even if they are those of a family."""
    return CertifiedPassage(law_of(T).in_states(), digits)


def gap(value, truth):
    """The relative difference, of balls, expressions or decimal strings, to 200 digits."""
    value, truth = (
        sympy.Float(x, 200) if isinstance(x, str) else sympy.N(sympy.sympify(x), 200) for x in (value, truth)
    )
    return float(abs((value - truth) / truth))


#: Each model with three levels: low, middle, high.
MODELS = {
    "logistic": (sf.Logistic(r=0.8, K=10, sigma=0.5, q=0.1, E=2), (3, 5, 8)),
    "logistic, rho = 0": (sf.Logistic(r=0.5, K=10, sigma=1), (2, 3, 6)),
    "logistic, rho < 0": (sf.Logistic(r=0.5, K=10, sigma=0.6, q=1, E=0.6), (1, 2, 3)),
    "geometric Brownian motion": (sf.Logistic(r=0.5, K=float("inf"), sigma=0.6), (1, 2, 4)),
    "theta-logistic": (sf.ThetaLogistic(r=0.8, K=10, sigma=0.4, theta=1.2345678), (6, 8, 10)),
    "Gompertz": (sf.Gompertz(r=0.5, K=100, sigma=0.4, q=0.1, E=1), (50, 70, 100)),
    "Ornstein-Uhlenbeck": (sf.OrnsteinUhlenbeck(kappa=2, theta=-1, sigma=1), (-1.5, -1, -0.3)),
    "Feller": (sf.Feller(kappa=0.7, theta=1.3, sigma=0.9), (0.6, 1.2, 2)),
    "Feller, integer shape": (sf.Feller(kappa=1, theta=1, sigma=1), (0.4, 1, 2)),
    "Feller, shape below 1/2": (sf.Feller(kappa=1, theta=0.2, sigma=1), (0.15, 0.3, 0.6)),
    "inhomogeneous GBM": (sf.InhomogeneousGBM(kappa=0.5, theta=15, sigma=0.4), (10, 14, 20)),
}


def kinds(model, levels):
    low, middle, high = levels
    return {
        "up": model.first_passage(middle, high),
        "down": model.first_passage(middle, low),
        "before": model.first_passage(middle, high, before=low),
        "exit": model.first_exit(middle, low, high),
    }


PASSAGES = {f"{name}: {kind}": T for name, entry in MODELS.items() for kind, T in kinds(*entry).items()}
WITH_MOMENTS = {name: T.conditional() for name, T in PASSAGES.items() if name != "logistic, rho = 0: up"}


def over(passages):
    return pytest.mark.parametrize("T", passages.values(), ids=list(passages))


def decimals(low, high):
    return st.integers(round(low * 1000), round(high * 1000)).map(lambda n: sympy.Rational(n, 1000))


@st.composite
def logistic_models(draw):
    """With ρ > 0, from 0.2 to about 100."""
    return sf.Logistic(r=draw(decimals(0.4, 2)), K=draw(decimals(5, 20)), sigma=draw(decimals(0.2, 0.8)))


three_levels = st.lists(decimals(1, 12), min_size=3, max_size=3, unique=True).map(sorted)
