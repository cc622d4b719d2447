"""`T.verify`: the same numbers by independent routes.

The routes here repeat work that is done elsewhere, on purpose: code that they shared would hide its own faults.
`routes` runs them, `by_quadrature` and `by_simulation` are two of them, and `verdicts` is the resulting table.
`gaps` measures a simulation against the theory.
"""

from .routes import verify
from .verdicts import Verification

__all__ = ["Verification", "verify"]
