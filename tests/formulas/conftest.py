import pytest

from symfpt._formulas.functions import evaluate


@pytest.fixture
def few_spare_digits(monkeypatch):
    """Quadrature at 20 spare digits takes several times as long, and these formulas cancel only a few."""
    monkeypatch.setattr(evaluate, "_SPARE_DIGITS", 8)
