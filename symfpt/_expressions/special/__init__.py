"""Kummer's M and Tricomi's U, of which the Laplace transforms of the solvable diffusions are made.

Moments are derivatives in the parameters of M and U, so most files here give series in a small shift ε of those.
A *ball* is an interval that is proven to hold a value.

- As series of balls, with proven remainders: `kummer`, `tricomi` and `fraction`.
- As one ball, at complex parameters: `point` and `saddle`.
- In floats, for arrays: `rounded`.
- As SymPy formulas: `explicit`, and near z = 0 and ∞, `ends` and `laurent`. `power` has a real power for those.

Each bound is derived in docs/mathematics.md. Arguments are exact, so that a routine can raise its own precision
to pay for its own cancellation.
"""
