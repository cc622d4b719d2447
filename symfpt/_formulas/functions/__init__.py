"""The special functions of our formulas, as SymPy functions that evaluate through balls.

`named_function` is their base, and `expansions` gives them limits and series. `classical` is the base of those that
solve an equation of the second order: `kummer_weber`, `bessel_airy` and `gauss`. `bell` and `theta` have the Bell
polynomials and the theta series. `portable` and `evaluate` make up for faults of SymPy's `lambdify` and `evalf`. A
*ball* is an interval that is proven to hold a value.
"""
