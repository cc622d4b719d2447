import pytest
import sympy
from cases import PASSAGES, fisheries, over

import symfpt as sf
from symfpt._diffusion.families import Whittaker
from symfpt._diffusion.normal_form import NormalForm

x0, S = sympy.symbols("x0 S", positive=True)


@over(PASSAGES)
def test_all_routes_agree_for_every_model(T):
    table = T.verify(digits=25)
    assert table, table
    ran = {row.route for row in table.rows if row.agrees}
    assert len(ran) == (4 if T.conditional().mean() != sympy.oo else 2), table


def test_a_hundred_digits():
    assert fisheries().first_passage(4e7, 3e7).verify(digits=100)


def test_a_wrong_change_of_variable_is_caught(monkeypatch):
    monkeypatch.setattr(
        sf.Logistic, "_reduce", lambda self: NormalForm(Whittaker(sympy.S(17)), self.K**-1 * 35, self.sigma**2 / 2)
    )
    table = fisheries().first_passage(2e7, 4e7).verify(20)
    assert not table
    assert "NO" in repr(table)


def test_claims_at_several_parameter_values():
    model = sf.Logistic.symbolic()
    T = model.first_passage(x0, S, direction="up")
    r, K, sigma, q, E = sympy.symbols("r K sigma q E")  # the user's own, without assumptions
    rho, v = 2 * (r - q * E) / sigma**2 - 1, 2 * r / (K * sigma**2)

    def mean(b):
        start, end = (v * y / b * sympy.hyper([1, 1], [2, b + 1], v * y) for y in (x0, S))
        return 2 / (sigma**2 * rho) * (sympy.log(S / x0) + end - start)

    right = T.verify(claim=mean(rho + 1), moment=1)
    assert right
    assert len({row.note for row in right.rows}) == 5
    assert not T.verify(claim=mean(rho), moment=1)
    assert not T.verify(claim=mean(rho + 1) * (1 + sympy.Rational(1, 10**40)), moment=1)


def test_the_papers_downward_mean_is_caught():
    T = fisheries().first_passage(4e7, 3e7)
    table = T.verify(claim=T.asymptotic().expr, moment=1)
    assert not table
    assert table.rows[0].digits == 13
    assert T.verify(claim=sf.unfold(T.variance()), cumulant=2)


def test_a_partly_symbolic_claim():
    T = fisheries(E=sympy.Symbol("E", positive=True)).first_passage(x0, 3e7, direction="down")
    assert T.verify(20, claim=T.variance() + T.mean() ** 2, moment=2)
    assert not T.verify(20, claim=T.variance(), moment=2)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"claim": "x0 + 1", "moment": 1}, "claim must"),
        ({"claim": 1}, "exactly one"),
        ({"claim": x0, "moment": 1}, "symbols"),
    ],
)
def test_bad_claims(arguments, cause):
    with pytest.raises(sf.ParameterError, match=cause):
        fisheries().first_passage(2e7, 4e7).verify(**arguments)
