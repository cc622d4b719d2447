"""The integral and the paper's forms, and the weak-noise expansions, against certified values."""

import random
from dataclasses import replace

import pytest
import sympy
from cases import MODELS, fisheries, gap, kinds
from sympy import Rational, log

import symfpt as sf
from symfpt._formulas.functions.evaluate import evaluate

x, L, U, sigma = sympy.symbols("x L U sigma", positive=True)


VARIANCES = {("logistic", "up"), ("logistic, rho < 0", "down"), ("Ornstein-Uhlenbeck", "down"), ("Feller", "up")}


def shaken(name):
    """The model of this name and its levels, moved at random within its regime."""
    (model, levels), rng = MODELS[name], random.Random(name)

    def moved(value):
        return sympy.nsimplify(value) * Rational(rng.randint(950, 1050), 1000)

    fixed = {"r", "sigma"} if "= 0" in name else {"kappa", "theta", "sigma"} if "integer" in name else set()
    changes = {key: moved(value) for key, value in model.parameters.items() if key not in fixed}
    return replace(model, **changes), tuple(map(moved, levels))


@pytest.mark.usefixtures("few_spare_digits")
@pytest.mark.parametrize("kind", ["up", "down", "before", "exit"])
@pytest.mark.parametrize("name", MODELS)
@pytest.mark.sampled(3)
def test_integrals(name, kind):
    T = kinds(*shaken(name))[kind]
    assert gap(evaluate(T.probability(form="integral"), 2), T.certified(20).probability()) < 1e-6
    T = T.conditional()
    mean = T.mean(form="integral")
    own = {type(node).__name__ for node in mean.atoms(sympy.Function) if type(node).__module__.startswith("symfpt")}
    assert own <= {"RealPower"}  # a power of a number that SymPy would try to factor
    if T.mean() == sympy.oo:
        assert mean == sympy.oo
        return
    assert gap(evaluate(mean, 2), T.certified(20).mean()) < 1e-6
    if (name, kind) in VARIANCES:
        assert gap(evaluate(T.variance(form="integral"), 2), T.certified(20).variance()) < 1e-6


@pytest.mark.usefixtures("few_spare_digits")
def test_a_higher_integral():
    # At ρ = 1 the integrands downward are elementary.
    T = sf.Logistic(1, 1, 1).first_passage(2, 1)
    assert gap(evaluate(T.cumulant(3, form="integral"), 1), T.certified().cumulant(3)) < 1e-5


@pytest.mark.parametrize(
    "model", [sf.Logistic(1.3, 1, 1), sf.OrnsteinUhlenbeck(1, 2, 1), sf.Feller(1, 1.4, 1)], ids=repr
)
def test_the_integrals_of_a_band(model):
    T = model.first_exit(x, L, U)
    assert not any(each.function.has(sympy.Integral) for each in T.mean(form="integral").atoms(sympy.Integral))
    second = sympy.lambdify([x, L, U], T.moment(2, form="integral"), "scipy")(1.5, 1, 2.5)
    assert second == pytest.approx(float(model.first_exit(1.5, 1, 2.5).certified(15).moment(2)), rel=1e-9)


def test_integrals_are_as_short_as_in_a_paper():
    model = sf.Logistic.symbolic()
    down = model.first_passage(x, L, direction="down")
    assert len(down.mean(form="integral").atoms(sympy.Integral)) == 1
    assert down.mean(form="integral").has(sympy.uppergamma)
    assert len(down.variance(form="integral").atoms(sympy.Integral)) == 2
    top, bottom = down.replace(before=U).probability(form="integral").as_numer_denom()
    assert isinstance(top, sympy.Integral)
    assert isinstance(bottom, sympy.Integral)
    siegert = sf.OrnsteinUhlenbeck(1, 0, 1).first_passage(x, U, direction="up").mean(form="integral")
    (integral,) = siegert.atoms(sympy.Integral)
    (u,) = integral.variables
    assert siegert == sympy.sqrt(sympy.pi) * integral
    assert sympy.simplify((integral.function - sympy.exp(u**2) * sympy.erfc(-u)).rewrite(sympy.erf)) == 0


@pytest.mark.parametrize("name", ["logistic", "theta-logistic", "geometric Brownian motion"])
def test_the_papers_theorems(name):
    T = kinds(*shaken(name))["up"]
    for k in (1, 2, 4):
        assert gap(T.cumulant(k, form="paper").evalf(25), T.certified().cumulant(k)) < 1e-22
        assert gap(T.moment(k, form="paper").evalf(25), T.certified().moment(k)) < 1e-22


def test_the_papers_sums_term_by_term():
    T = sf.Logistic(2, 4, 1).first_passage(1, 2)
    variance = T.variance(form="paper")
    partial = {
        node: sympy.Add(*(node.function.subs(node.variables[0], n) for n in range(1, 40)))
        for node in variance.atoms(sympy.Sum)
    }
    assert gap(variance.xreplace(partial), T.certified().variance()) < 1e-25


def test_arrays_take_a_symbol_for_an_index():
    n, u, arrays = sympy.Symbol("n"), sympy.Symbol("u"), sf.coefficients
    assert arrays.M(n, 2, u).subs(n, 3) == arrays.M(3, 2, u)
    assert sympy.latex(arrays.M(n, 2, u)) == "M_{n,2}"
    assert not arrays.q(2, x, sf.Logistic.symbolic()).has(sympy.Abs)


@pytest.mark.parametrize(
    ("call", "said"),
    [
        (lambda: fisheries().first_passage(4e7, 3e7).mean(form="paper"), r"diverges.*asymptotic\(\)"),
        (lambda: sf.Feller(1, 1, 1).first_passage(1, 2).mean(form="paper"), "logistic"),
        (lambda: fisheries().first_passage(4e7, 5e7).mean(form="series"), "'integral'"),
        (lambda: fisheries().first_passage(4e7, 5e7).moment(7, form="integral"), "6"),
        (lambda: sf.Logistic(1, 4, 0.1).first_passage(1, 4).weak_noise(), "vanishes"),
        (lambda: sf.Logistic(1, 4, 0.1).first_passage(1, 2).weak_noise(against=True), "with the drift"),
        (lambda: sf.Logistic(1, 4, 0.1).first_passage(1, 2).weak_noise(terms=0), "terms"),
    ],
)
def test_refusals(call, said):
    with pytest.raises(sf.ParameterError, match=said):
        call()


def test_weak_noise_is_elementary_for_the_logistic_model():
    T = sf.Logistic(1, 4, sigma).first_passage(1, 2)
    mean = log(3) + sigma**2 * (log(3) / 2 - Rational(2, 9)) + sigma**4 * (log(3) / 4 + Rational(41, 81))
    variance = sigma**2 * (log(3) + Rational(16, 9)) + sigma**4 * (3 * log(3) / 2 - Rational(206, 81))
    assert sympy.expand(T.weak_noise().expr - mean) == 0
    assert sympy.expand(T.weak_noise(2, 2).expr - variance) == 0
    assert T.weak_noise().value is None


CARRIED = {
    "logistic, up": sf.Logistic(1, 4, sigma).first_passage(1, 2),
    "logistic, down": sf.Logistic(1, 4, sigma, 1, 0.2).first_passage(7, 5),
    "logistic, given arrival": sf.Logistic(1, 4, sigma, 1, 1.5).first_passage(1, 2).conditional(),
    "logistic, band": sf.Logistic(1, 4, sigma).first_exit(1, 0.5, 2),
    "theta-logistic": sf.ThetaLogistic(r=1, K=4, sigma=sigma, theta=1.5).first_passage(1, 2),
    "Gompertz": sf.Gompertz(1, 4, sigma).first_passage(1, 2),
    "Ornstein-Uhlenbeck": sf.OrnsteinUhlenbeck(1, 0, sigma).first_passage(2, 1),
    "Feller": sf.Feller(1, 3, sigma).first_passage(1, 2),
    "inhomogeneous GBM": sf.InhomogeneousGBM(1, 1, sigma).first_passage(3, 2),
}


@pytest.mark.parametrize("name", CARRIED)
@pytest.mark.parametrize(("k", "terms"), [(1, 3), (2, 2), (3, 1)])
def test_weak_noise_errs_by_the_next_power(name, k, terms):
    coarse, fine = (CARRIED[name].replace(sigma=size) for size in (0.04, 0.02))
    first, second = coarse.weak_noise(k, terms), fine.weak_noise(k, terms)
    assert first.error / second.error == pytest.approx(4 ** (k - 1 + terms), rel=0.1)
    assert second.value - second.error == pytest.approx(float(fine.certified().cumulant(k)), rel=1e-13)


@pytest.mark.parametrize(("size", "share"), [(0.1, 0.9733), (0.05, 0.9936), (0.025, 0.9984)])
def test_weak_noise_against_the_drift(size, share):
    wait = sf.Logistic(1, 4, size).first_passage(4, 6).weak_noise()
    assert wait.value / (wait.value - wait.error) == pytest.approx(share, abs=1e-4)


@pytest.mark.parametrize("name", [name for name in MODELS if not any(word in name for word in (",", "Brownian"))])
@pytest.mark.parametrize("kind", ["up", "down", "exit"])
def test_the_leading_exponential_of_each_model(name, kind):
    model, (_, middle, _) = MODELS[name]
    rest = round(float(sympy.nsolve(model.drift(x), x, middle)), 2)
    levels = (rest - 0.4 * abs(rest), rest, rest + 0.6 * abs(rest))
    T = kinds(replace(model, sigma=0.04), levels)[kind]
    for k in (1, 2):
        wait = T.weak_noise(k)
        assert gap(evaluate(wait.expr, 10), T.certified(10).cumulant(k)) < 0.05


def test_weak_noise_with_symbols_is_that_with_numbers():
    model = sf.Logistic.symbolic()
    T, values = model.first_passage(x, U, direction="up"), {"r": 1, "K": 4, "sigma": Rational(1, 20), "q": 1, "E": 0}
    known = {model.parameters[name]: value for name, value in values.items()}
    for start, end, against in ((1, 2, None), (4, 6, True)):
        formula = T.weak_noise(against=against).expr.subs(known | {x: start, U: end})
        assert gap(formula, sf.Logistic(**values).first_passage(start, end).weak_noise().expr) < 1e-50
