"""Closed forms: SymPy expressions in named functions, which evaluate through balls.

- `paper`: Catanzaro and Di Nardo's Λ, M and lₖ, and the transform and moments of every family in terms of them.
- `functions`: the base of all named functions, and the classical ones (Kummer's, Bessel's, Gauss's and others).
- `solvable`: the solutions ψ and φ of an SDE that is in no family.
- `integrals`: scale and speed densities, and moments as integrals of them.
- `short`: elementary formulas as a book would print them.
- `asymptotics`: expansions for weak noise, and the paper's divergent series.

`forms` picks the formula that a user asked for, `unfold` rewrites one in SymPy's own functions, `exporting` adapts
that to R and Mathematica, and `definitions` typesets one with the meaning of its symbols.

A *named function* is a SymPy function of this package, and a *ball* an interval that is proven to hold a value. A
*family* is a standard diffusion with hypergeometric solutions; ψ and φ are the increasing and the decreasing solution.
"""
