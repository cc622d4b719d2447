"""Generators with hypergeometric solutions, in formulas and in balls."""

from .base import Family, family_of
from .brownian import Brownian
from .hermite import Hermite
from .kummer import Kummer
from .whittaker import Whittaker

FAMILIES = (Brownian, Hermite, Kummer, Whittaker)

__all__ = ["FAMILIES", "Brownian", "Family", "Hermite", "Kummer", "Whittaker", "family_of"]
