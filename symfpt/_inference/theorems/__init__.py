"""Proven statements: a value, a crossing, a local optimum, and bounds over ranges. See docs/theorems.md.

`enclosures` gives balls for formulas, and has `certify`. `curves` makes a formula, or a quantity of a passage, a
function of one variable, in which `crossing` and `optimum` search. `ranges` has `bounds`. It rests on the order between
processes in `comparison`, for which `regions` proves signs and builds envelopes. `statements` has the results and their
wording. The proofs are under "Theorems" in docs/mathematics.md.
"""

from .crossing import solve
from .enclosures import certify
from .optimum import maximize, minimize
from .ranges import bounds

__all__ = ["bounds", "certify", "maximize", "minimize", "solve"]
