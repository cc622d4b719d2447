"""Generators with hypergeometric solutions, in formulas and in balls."""

from .brownian import Brownian
from .confluent import Kummer
from .family import Family, family_of
from .hermite import Hermite
from .whittaker import Whittaker

FAMILIES = (Brownian, Hermite, Kummer, Whittaker)

__all__ = ["FAMILIES", "Brownian", "Family", "Hermite", "Kummer", "Whittaker", "family_of"]
