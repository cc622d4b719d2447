"""The four generators whose solutions are hypergeometric, in formulas and in balls.

They are those of geometric Brownian motion (`Brownian`), the Ornstein–Uhlenbeck process (`Hermite`), Feller's
square-root process (`Kummer`) and the logistic diffusion (`Whittaker`). `family.py` says what each must provide.
"""

from .brownian import Brownian
from .confluent import Kummer
from .family import Family, family_of
from .hermite import Hermite
from .whittaker import Whittaker

FAMILIES = (Brownian, Hermite, Kummer, Whittaker)

__all__ = ["FAMILIES", "Brownian", "Family", "Hermite", "Kummer", "Whittaker", "family_of"]
