"""Bounds for random models and ranges, against grids in floats.

SYMFPT_BOUNDS sets how many calls of `bounds` are held against a dense grid. SYMFPT_ENVELOPES sets how many boxes get
the far cheaper check of the comparison argument itself, with floats in place of balls and without any cutting.
"""

import itertools
import os
import random

import numpy as np
import pytest
import sympy
from sympy import Rational

import symfpt as sf
from symfpt._expressions.compiling import in_floats
from symfpt._expressions.variables import X
from symfpt._inference.quantities import named
from symfpt._inference.theorems.comparison import Passages
from symfpt._inference.theorems.regions import Region
from symfpt._laws.inversion.exact import Distribution

#: Each is a drift, a noise and a domain. Any positive values of the names make a model.
EQUATIONS = [
    ("a*x*(1 - x/(2*b)) - c/4", "s*x", (0, "inf")),
    ("a*x*(x/b - 1)*(1 - x/(3*c))", "s*x", (0, "inf")),
    ("a*x*(1 - (x/2)**b)", "s*x**c", (0, "inf")),
    ("a*x*(1 - x/2) - c*x/(b + x)", "s*x", (0, "inf")),
    ("a*x*(1 - x/2) - c*x*Heaviside(x - b)", "s*x", (0, "inf")),
    ("a*x*(1 - x/2) - Min(c*x, b)/2", "s*x", (0, "inf")),
    ("a*(b - x)", "s*sqrt(1 + c*x**2)", None),
    ("a*(x - b) - (x - c)**3", "s", None),
    ("a*(2 - a) + sin(3*b) - c*x", "s*(3 - s)/2", None),
    ("-a*tanh(x - b) + c - 1", "s", None),
    ("c - a*Abs(x - b)", "s + c/2", None),
    ("(a*b - c*x)*(s*(2.2 - s))**2", "s*(2.2 - s)", None),
    ("(b - x)*exp(-a) + s**2*c", "s", None),
]
NAMED = [
    lambda a, b, c, s: sf.Logistic(r=a, K=2 * b, sigma=s, q=0.5, E=c),
    lambda a, b, c, s: sf.Gompertz(r=a, K=2 * b, sigma=s, q=0.5, E=c),
    lambda a, b, c, s: sf.Feller(kappa=a, theta=b * c, sigma=s),
    lambda a, b, c, s: sf.OrnsteinUhlenbeck(kappa=a, theta=b, sigma=s),
    lambda a, b, c, s: sf.InhomogeneousGBM(kappa=a, theta=b, sigma=s),
    lambda a, b, c, s: sf.GeometricBrownianMotion(mu=a - b, sigma=s),
]
TIMES = np.array([0.3, 1, 3, 10])
FLOAT_ERROR = 1e-8


def hundredths(draw, low, high):
    return Rational(draw.randint(round(100 * low), round(100 * high)), 100)


def random_case(seed, most_names, spread):
    """A passage, and ranges that reach at most this `spread` from its values."""
    draw = random.Random(seed)
    values = {name: hundredths(draw, 0.6, 1.4) for name in "abcs"}
    kind = draw.randrange(len(EQUATIONS) + len(NAMED))
    if kind < len(EQUATIONS):
        drift, noise, domain = EQUATIONS[kind]
        model = sf.Diffusion(drift, noise, domain=domain, **values)
    else:
        model = NAMED[kind - len(EQUATIONS)](**values)
    is_up = draw.random() < 0.5
    behind, start, threshold = [Rational(1, 4), Rational(9, 10), Rational(5, 2)][:: 1 if is_up else -1]
    barrier = draw.choice([{}, {}, {"before": behind}, {"reflect": behind}])
    if not barrier and is_up and "x**c" in repr(model):  # The end 0 may be regular.
        barrier = {"before": 0}
    passage = model.first_passage(start, threshold, **barrier)
    if draw.random() < 0.1 and barrier.get("before") != 0 and barrier:
        passage = passage.accumulated("1 + x")
    choices = [name for name, value in passage.parameters.items() if value != 0]
    weights = [3 if name in model.parameters else 1 for name in choices]
    ranges = {}
    for name in draw.choices(choices, weights, k=draw.randint(1, most_names)):
        value = passage.parameters[name]
        reach = spread if name in model.parameters else min(spread, 0.3)
        ranges[name] = tuple(sorted(value * (1 + way * hundredths(draw, 0.02, reach)) for way in (-1, 1)))
    return passage, ranges


def grid(ranges, count):
    """The points of an even grid, with `count` values for each name."""
    axes = [[low + (high - low) * step / (count - 1) for step in range(count)] for low, high in ranges.values()]
    return [dict(zip(ranges, point, strict=True)) for point in itertools.product(*axes)]


def assert_monotone(values, monotone):
    """`values` has an axis for each name, in their order."""
    for axis, trend in enumerate(monotone):
        with np.errstate(invalid="ignore"):
            rises = np.diff(values, axis=axis) * (trend or 0)
        assert not (rises < -FLOAT_ERROR * np.abs(np.delete(values, 0, axis))).any()


@pytest.mark.parametrize("seed", range(int(os.environ.get("SYMFPT_BOUNDS", "4"))))
def test_bounds_hold_a_dense_grid_and_are_near_it(seed):
    passage, ranges = random_case(seed, most_names=2, spread=0.15)
    quantities = ["cdf:1", "cdf:3", "sf:2", "probability" if passage.before else "mean", "ppf:0.01"]
    quantity = quantities[seed % len(quantities)]
    try:
        found = sf.bounds(passage, quantity, rtol=0.2, **ranges)
    except sf.AccuracyError as error:
        if "the kinks of the drift cannot be found" not in str(error):
            raise
        pytest.skip("two kinks of the envelope fall together")
    count = 25 if len(ranges) == 1 else 6
    values = np.array([named(quantity).in_floats(passage.replace(**point)) for point in grid(ranges, count)])
    assert found.low <= values.min() * (1 + FLOAT_ERROR)
    assert found.high >= values.max() * (1 - FLOAT_ERROR)
    # The grid may miss an extreme by a little.
    assert found.low >= values.min() / 1.21
    assert found.high <= values.max() * 1.21
    assert_monotone(values.reshape([count] * len(ranges)), found.monotone.values())


@pytest.mark.parametrize("seed", range(int(os.environ.get("SYMFPT_ENVELOPES", "20"))))
def test_the_envelopes_of_a_box_hold_its_laws(seed):
    passage, ranges = random_case(10**6 + seed, most_names=3, spread=0.4)
    passages = Passages(passage, named("cdf:1"), ranges)
    count = {1: 5, 2: 3, 3: 2}[len(ranges)]
    laws = np.array([passage.replace(**point).distribution().cdf(TIMES) for point in grid(ranges, count)])
    for pace in (1, -1):
        try:
            source = passages.envelope(passages.face(passages.box, pace), pace)
            bound = Distribution(source.law()).cdf(TIMES / float(source.factor))
        except (sf.AccuracyError, sf.ParameterError) as error:
            pytest.skip(f"bounds() would cut this box: {error}")
        assert (pace * (bound - laws) >= -FLOAT_ERROR * laws).all()
    paces = [passages.pace(symbol, passages.box) for symbol in passages.box]
    assert_monotone(laws.reshape([count] * len(ranges) + [len(TIMES)]), paces)


def random_formula(draw, names, depth):
    if not depth:
        return draw.choice([X, X, *names, *names, Rational(draw.randint(-4, 4), 2)])
    one, other = (random_formula(draw, names, draw.randrange(depth)) for _ in range(2))
    operations = [
        lambda: one + other,
        lambda: one - other,
        lambda: one * other,
        lambda: one * other + X,
        lambda: one / (2 + other**2),
        lambda: one**3,
        lambda: (one - other) ** 2,
        lambda: sympy.exp(one / 4),
        lambda: sympy.tanh(one) * other,
        lambda: abs(one - other),
        lambda: sympy.Max(one, other),
        lambda: other * sympy.Heaviside(one - Rational(1, 7)),
    ]
    return draw.choice(operations)()


@pytest.mark.parametrize("seed", range(int(os.environ.get("SYMFPT_ENVELOPES", "20"))))
def test_signs_trends_and_envelopes_of_random_formulas(seed):
    draw = random.Random(seed)
    names = sympy.symbols("a b", real=True)
    formula = random_formula(draw, names, 3)
    box = {name: (hundredths(draw, -2, 0.5), hundredths(draw, 0.6, 2)) for name in names}
    region = Region(box, hundredths(draw, -2, 0.5), hundredths(draw, 0.6, 2))
    states = np.linspace(float(region.low), float(region.high), 43)[1:-1] + 1e-7
    axes = [np.linspace(*map(float, ends), 21) for ends in box.values()]
    values = sympy.lambdify([*names, X], formula)(*np.meshgrid(*axes, states, indexing="ij")) + np.zeros((21, 21, 41))
    slack = 1e-9 * (1 + np.abs(values))

    assert set(np.sign(values[np.abs(values) > slack])) <= region.signs(formula)
    for axis, name in enumerate(names):
        trend = region.trend(formula, name)
        for way in {None: [], 0: [1, -1]}.get(trend, [trend]):
            assert (way * np.diff(values, axis=axis) >= -np.delete(slack, 0, axis)).all()
    for way in (1, -1):
        try:
            envelope = region.envelope(formula, way)
        except sf.AccuracyError:
            continue
        with np.errstate(all="ignore"):
            assert (way * (in_floats(envelope)(states) - values) >= -slack).all()
