"""Laws over the state whose tails go far: towards an explosion, and back through a periodic drift."""

import math

import pytest

import symfpt as sf
from symfpt._laws.inversion.parts import Part
from symfpt._laws.states import explosion
from symfpt._laws.states.surviving import SurvivingDensity

NEURON = sf.Diffusion("x**2 - 0.5", "0.7")


def test_the_cdf_of_a_neuron_that_may_have_fired():
    law = NEURON.transition(-1, 3)
    assert law.cdf(0) == pytest.approx(float(law.certified(11).cdf(0)), rel=1e-10)
    assert law.cdf(1e15) == pytest.approx(NEURON.first_passage(-1, math.inf).distribution().sf(3), rel=1e-10)


@pytest.mark.parametrize("y", [5e4, 1e9])
def test_the_flux_far_out_gives_the_density_of_the_resolvent(y, monkeypatch):
    by_flux = NEURON.transition(-1, 3).pdf(y)
    monkeypatch.setattr(explosion, "_SMOOTH", 0)
    assert by_flux == pytest.approx(NEURON.transition(-1, 3).pdf(y), rel=1e-10, abs=0)


def test_a_slow_explosion_is_refused():
    with pytest.raises(sf.AccuracyError, match="explode so slowly"):
        sf.Diffusion("(1 + x**2)**0.75", "1").transition(0, 2).cdf(1)


def test_a_periodic_drift_is_followed_only_as_far_as_it_has_mass(monkeypatch):
    T = sf.Diffusion("0.7 - sin(x)", "0.8").first_passage(0, 6.283)
    with monkeypatch.context() as patch:
        patch.setattr(SurvivingDensity, "_normalise", lambda self: None)
        assert -100 < SurvivingDensity(T._law).extent(-60).ends[0] < -50
    with pytest.raises(sf.AccuracyError, match="more digits of the decay rate"):
        T.quasi_stationary()


def test_paths_are_not_sorted_ever_farther_back_into_a_periodic_drift(monkeypatch):
    def recorded(part, *arguments):
        depths.append(part._near)
        return invert(part, *arguments)

    depths, invert = [], Part.invert
    monkeypatch.setattr(Part, "invert", recorded)
    with pytest.raises(sf.AccuracyError, match="beyond the accuracy of floats"):
        sf.Diffusion("0.3 + sin(x)", "1").first_passage(0, 2).distribution().hazard(1e14)
    assert max(depths) < 2_000
