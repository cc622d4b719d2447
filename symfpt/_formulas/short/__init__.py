"""Elementary formulas as a book would print them.

`exponentials` reads a formula as a fraction of polynomials in its symbols and a few exponentials, in which all that can
cancel does. `candidates` writes that fraction in several ways, and keeps the one that `sizes` finds shortest. `trials`
compares it with the long formula at random values, in balls and in floats. If it overflows sooner, it gets the code of
`steady`. `shortening` is the entry. A *ball* is an interval that is proven to hold a value.
"""

from .shortening import shortened
from .steady import without_steady_products
from .trials import is_elementary

__all__ = ["is_elementary", "shortened", "without_steady_products"]
