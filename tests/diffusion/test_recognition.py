"""A family is recognised however it is spelt, and nothing else is taken for one."""

import pickle
import random

import pytest
import sympy
from cases import by_taylor_steps, gap
from sympy import Rational, exp, log, sqrt

import symfpt as sf
from symfpt._diffusion.families import Family
from symfpt._objects.specification.access import law_of

D, oo = sf.Diffusion, sympy.oo
x, s = sympy.symbols("x s", positive=True)


def has_family(T):
    return isinstance(law_of(T).problems[0].generator, Family)


@pytest.mark.parametrize(
    "named, drift, noise",
    [
        (sf.Logistic, "r*x - r*x**2/K - q*E*x", "sigma*x"),
        (sf.OrnsteinUhlenbeck, "kappa*theta - kappa*x", "sigma"),
        (sf.Feller, "kappa*(theta - x)", "sqrt(sigma**2*x)"),
        (sf.InhomogeneousGBM, "kappa*(theta - x)", "sigma*x"),
        (sf.GeometricBrownianMotion, "mu*x", "sigma*x"),
        (sf.BrownianMotion, "mu", "sigma"),
    ],
)
def test_text_gets_the_formulas_of_the_named_model(named, drift, noise):
    own, typed = (model.first_passage(3, 2) for model in (named.symbolic(), D(drift, noise)))
    assert (
        sympy.expand(typed.laplace(s) - own.laplace(s)) == 0 or sympy.simplify(typed.laplace(s) / own.laplace(s)) == 1
    )


def test_text_gets_limits_series_and_a_thousand_moments():
    T = D("x*(a - b*x)", "sigma*x").first_passage(2, 1)
    assert sympy.limit(T.laplace(s), s, oo) == 0
    assert T.laplace(s).series(s, 0, 2).removeO().coeff(s, 1).expand() == -T.mean().expand()
    moment = T.replace(a=1, b=0.5, sigma=0.5).certified(10).moment(300)
    assert moment == sf.Logistic(1, 2, 0.5).first_passage(2, 1).certified(10).moment(300)


def disguised(rng):
    """A named model, the same process in another variable, and that change of variable."""
    a, b, sigma = (Rational(rng.randint(*span), 10) for span in ((5, 20), (15, 40), (4, 10)))
    model = rng.choice(
        [
            sf.Logistic(a, b, sigma),
            sf.Gompertz(a, b, sigma),
            sf.Feller(a, b, sigma),
            sf.InhomogeneousGBM(a, b, sigma),
            sf.GeometricBrownianMotion(a - 1, sigma),
        ]
    )
    c, k = Rational(rng.randint(3, 30), 10), Rational(rng.choice([50, 200, 37, 163]), 100)
    y = sympy.Symbol("y", positive=True)
    forward, back, domain = rng.choice(
        [
            (c * x + 2, (y - 2) / c, (2, oo)),
            (1 - c * x, (1 - y) / c, (-oo, 1)),
            (x**k, y ** (1 / k), (0, oo)),
            (c / x, c / y, (0, oo)),
            (c * log(x) + 1, exp((y - 1) / c), (-oo, oo)),
            (x / (c + x), c * y / (1 - y), (0, 1)),
        ]
    )
    noise = forward.diff(x) * model.noise(x)
    drift = forward.diff(x) * model.drift(x) + forward.diff(x, 2) * model.noise(x) ** 2 / 2
    if stratonovich := rng.random() < 0.3:
        drift -= noise.diff(x) * model.noise(x) / 2
    spell = rng.choice([sympy.expand_mul, sympy.together, lambda each: each])
    texts = [str(spell(each.subs(x, back))) for each in (drift, noise)]
    return model, D(*texts, state="y", domain=domain, stratonovich=stratonovich), forward


@pytest.mark.parametrize("seed", range(24))
def test_a_random_disguise_is_seen_through(seed):
    rng = random.Random(seed)
    model, typed, forward = disguised(rng)
    start, threshold, behind = rng.choice([(2, 3, 1), (2, 1, 3)])
    option = rng.choice([{}, {"before": behind}, {"reflect": behind}])
    own = model.first_passage(start, threshold, **option)
    moved = {name: forward.subs(x, level) for name, level in option.items()}
    T = typed.first_passage(forward.subs(x, start), forward.subs(x, threshold), **moved)
    assert has_family(T), typed
    assert gap(T.certified(25).laplace(0.7), own.certified(25).laplace(0.7)) < 1e-24


@pytest.mark.parametrize(
    "T",
    [
        D("-x", "1", domain=(0, oo)).first_passage(0.5, 1, reflect=0),
        D("1", "1", domain=(0, 3)).first_exit(1, 0, 3),
        D("1/4 - x", "sqrt(x)").first_passage(1, 0),
        D("0.1 - x", "sqrt(x)").first_passage(1, 2, reflect=0),
        D("x/2 + sqrt(1 + x**2)", "sqrt(1 + x**2)").first_passage(-1, 2),
        D("sqrt(1 - x**2)/3 - x/2", "sqrt(1 - x**2)", domain=(-1, 1)).first_passage(0, 0.5, reflect=-0.9),
        D("x**3 + x**2", "x**2").first_passage(1, oo),
        D("x*(1 - Abs(x))", "x").first_passage(1, 0.5, before=oo),
        D("r*x*(1 - x/K) - H", "x/2", r=1, K=3, H=0).first_passage(2, 1),
        sf.Logistic(2, 4, 1, 1, 0.5).first_passage(3, 1).accumulated("x"),
    ],
    ids=repr,
)
def test_ends_inside_a_family_and_special_values(T):
    assert has_family(T) and has_family(pickle.loads(pickle.dumps(T)))
    assert gap(T.certified(15).mean(), by_taylor_steps(T).mean()) < 1e-14
    assert gap(T.mean().evalf(15), T.certified(15).mean()) < 1e-13
    assert T.distribution().cdf(oo) == 1


@pytest.mark.parametrize(
    "T",
    [
        D("x*(1 - x) - 1e-60", "x").first_passage(2, 1),
        D("x*(1 - x) + 1e-80*x**3*exp(-x)", "x").first_passage(2, 1),
        D("x*(1 + x)", "x").first_passage(2, 1),
        D("x", "1").first_passage(2, 1),
        D("-0.1 - x", "sqrt(x)").first_passage(2, 1),
        D("0.1 - x", "sqrt(x)").first_passage(1, 2, before=0),
        D("x*(a - (b - c)*x)", "x").first_passage(2, 1),
        D("a - x", "sqrt(x)").first_passage(1, 2),
        D("-Max(x, -100)", "1").first_passage(2, 1),
    ],
    ids=repr,
)
def test_a_near_miss_is_not_recognised(T):
    assert not has_family(T)


def test_a_regular_end_of_a_recognised_model_is_still_the_users_to_settle():
    for model in (D("0.1 - x", "sqrt(x)"), D("a - x", "sqrt(x)", a=0.1), D("-x", "1", domain=(0, oo))):
        assert model.boundaries() == ("regular", "natural")
        with pytest.raises(sf.ParameterError, match="regular"):
            model.first_passage(1, 2)
    assert D("a - x", sqrt(x), a=1).boundaries() == ("entrance", "natural")
