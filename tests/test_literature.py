"""Checks that need no reference, over the models of the literature: units, the order of numbers, and the ways out."""

import itertools

import numpy as np
import pytest
import sympy
from literature import LITERATURE, VIEWS, Scaled, viewed
from ways_out import FOLDED, UNFOLDED

import symfpt as sf
from symfpt._inference.census import by_flow, by_transitions

UNITS = [(9, 9), (-9, -9), (9, -9), (-9, 9)]
FORMULAS = {
    "mean": lambda scaled, T: T.mean(),
    "transform": lambda scaled, T: T.laplace(1 / scaled.late),
    "stationary density": lambda scaled, T: T.model.stationary_density(scaled.between),
}
#: Formulas with special functions and at most one integral. SymPy's quadrature is not to be trusted with two.
SOLVABLE = [
    *itertools.product(["the 3/2 model", "Jacobi"], FORMULAS),
    ("logistic with immigration", "mean"),
    ("logistic with immigration", "stationary density"),
    ("Wright-Fisher, selection", "mean"),
    ("dry friction", "transform"),
    ("dry friction", "stationary density"),
]
#: Views that decline in any units, with a word of the cause.
DECLINED = {("washboard", "proven decay rate"): "does not settle", ("washboard", "quasi-stationary law"): "more digits"}


def outcome(call, *arguments):
    """The value, or None where the question does not apply to the model."""
    try:
        return call(*arguments)
    except sf.ParameterError:
        return None


@pytest.mark.sampled(37)
@pytest.mark.parametrize("units", UNITS, ids=str)
@pytest.mark.parametrize("view", VIEWS)
@pytest.mark.parametrize("name", LITERATURE)
def test_the_units_change_no_answer(name, view, units):
    case = LITERATURE[name]
    if (name, view) in DECLINED:
        with pytest.raises(sf.AccuracyError, match=DECLINED[name, view]):
            viewed(Scaled(case, *units), view)
        return
    plain, scaled = (outcome(viewed, each, view) for each in (Scaled(case), Scaled(case, *units)))
    assert scaled == (plain and pytest.approx(plain, rel=VIEWS[view][-1], abs=0))


@pytest.mark.parametrize(
    ("model", "where"),
    [
        (Scaled(LITERATURE["CEV"]).model, "the ends 0 and oo"),
        (Scaled(LITERATURE["Wright-Fisher, selection"]).model, "the ends 0 and 1"),
        (lambda: sf.Diffusion("0", "1"), "the ends -oo and oo"),
        (lambda: sf.Diffusion("Piecewise((0, x < 0), (1, True))", "1"), "the end oo"),
    ],
)
def test_a_model_without_a_stationary_law_is_told_where_its_mass_goes(model, where):
    with pytest.raises(sf.ParameterError, match=f"its mass goes to {where}$"):
        model().stationary()


def test_a_stiff_flow_gives_way_to_the_transition_law(monkeypatch):
    def counted(flow, positions):
        calls.append(flow)
        assert len(calls) < 10_000
        return velocity(flow, positions)

    calls, velocity = [], by_flow._Flow._velocity
    monkeypatch.setattr(by_flow._Flow, "_velocity", counted)
    rates = Scaled(LITERATURE["CKLS"])

    # The reference is Gauss and Hermite's rule over the three true states, which are independent given the middle one.
    roots, weights = np.polynomial.hermite_e.hermegauss(5)
    weights /= weights.sum()
    outer, middle = (float(count) * np.exp(0.05 * roots) for count in (rates.x0, rates.between))
    model = rates.model()
    first = weights @ [model.transition(x, rates.soon).pdf(middle) * middle for x in outer]
    second = [model.transition(x, rates.soon).pdf(outer) * outer @ weights for x in middle]
    truth = weights @ (first * second) / float(rates.between * rates.x0)
    assert viewed(rates, "likelihood with error") == pytest.approx(truth, rel=1e-6)


def test_a_stiff_flow_still_serves_where_the_transition_law_declines(monkeypatch):
    def decline(*arguments):
        raise sf.AccuracyError("no transition law")

    def coarsely(run, **options):
        return run(by_flow._Level(steps=8, nodes=110, depth=44))

    rates = Scaled(LITERATURE["CKLS"])
    truth = rates.log_likelihood(0.05)
    monkeypatch.setattr(by_transitions, "filter_transitions", decline)
    monkeypatch.setattr(by_flow, "_settled", coarsely)
    assert rates.log_likelihood(0.05) == pytest.approx(truth, abs=0.02)


def test_the_pole_of_a_logarithm_at_an_end_is_no_narrow_feature():
    quotient, difference = (sf.Diffusion(f"x*({log})/2 - 2", "0.3*x") for log in ("log(10/x)", "log(10) - log(x)"))
    paths = quotient.paths(3, [2], 500, seed=1)
    assert paths == pytest.approx(difference.paths(3, [2], 500, seed=1), rel=1e-6)
    risk = quotient.transition(3, 2).cdf(1)
    assert np.mean(paths <= 1) == pytest.approx(risk, abs=0.05)


def test_a_periodic_drift_is_named_as_the_cause_of_an_unproven_decay_rate():
    with pytest.raises(sf.AccuracyError, match=r"^no eigenvalue is proven, since the drift does not settle"):
        sf.Diffusion("0.9 - 1.1*cos(x)", "0.5").first_passage(-0.6, 3).certified(6).decay_rate()


def test_a_stationary_law_far_from_the_state_1():
    plain, scaled = (viewed(Scaled(LITERATURE["Ait-Sahalia"], units), "stationary law") for units in (0, 9))
    assert scaled == pytest.approx(plain, rel=1e-9)


def in_symbols(name, formula):
    """The formula with every parameter left open, their values, and its value when those are put in first."""
    scaled = Scaled(case := LITERATURE[name])
    if (numeric := outcome(FORMULAS[formula], scaled, scaled.passage())) is None:
        pytest.skip("the model has no stationary law")
    symbolic = FORMULAS[formula](scaled, scaled.passage(**dict.fromkeys(case["parameters"])))
    values = {symbol: sympy.Rational(case["parameters"][symbol.name]) for symbol in symbolic.free_symbols}
    return symbolic, values, float(numeric.evalf())


@pytest.mark.sampled(7)
@pytest.mark.parametrize("formula", FORMULAS)
@pytest.mark.parametrize("name", LITERATURE)
def test_symbols_first_agree_with_numbers_first_on_every_way_out(name, formula):
    symbolic, values, truth = in_symbols(name, formula)
    for way, value in FOLDED.items():
        assert float(value(symbolic, values)) == pytest.approx(truth, rel=1e-9, abs=0), way


@pytest.mark.sampled(2)
@pytest.mark.parametrize(("name", "formula"), SOLVABLE)
def test_an_unfolded_formula_keeps_its_value(name, formula):
    symbolic, values, truth = in_symbols(name, formula)
    for way, value in UNFOLDED.items():
        if "scipy" not in way or not sf.unfold(symbolic).has(sympy.hyper, sympy.meijerg):  # SymPy has no such code.
            assert complex(value(symbolic, values)) == pytest.approx(truth, rel=1e-6, abs=0), way
