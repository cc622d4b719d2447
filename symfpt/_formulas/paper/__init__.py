"""Catanzaro and Di Nardo's coefficients Λ, M and l_k, and the moments and the transform in terms of them.

==============================  ===================  ===============================================
In the paper                    File                 Name
==============================  ===================  ===============================================
Λ, Λ̃, Λ̄ (Proposition 1)         `lambda_and_m`       `Lambda_plain`, `Lambda_tilde`, `Lambda_bar`
M, M̄ (Theorems 1 and 2)         `lambda_and_m`       `M`, `M_bar`
lₖ, l̄ₖ (Theorems 1 and 2)       `l_coefficients`     `Coefficient`
c̃ₖ, c̄ₖ (Theorems 3 and 4)       `l_coefficients`     `LogCoefficient`
Cumulants (Theorems 3 and 4)    `l_coefficients`     `cumulant_given_arrival`
Theorems 1 and 3, as printed    `theorems`           `CoefficientSum`, `cumulant`
The transforms g̃_U and g̃_L      `transform`          `Transform`, `written_transform`
The solutions G_U and G_L       `solutions`          `FundamentalSolution`, `written_solution`
Moments                         `moments`            `moment`
The sign of ρ                   `regimes`            `decidable`
==============================  ===================  ===============================================

The paper's Φ and Ψ are Kummer's M and Tricomi's U, in `functions/kummer_weber.py`. The divergent series of
Theorem 2 is in `asymptotics/divergent_series.py`, and tₘ and qₖ are in `symfpt.coefficients`. The paper's λ is s
in most of the code; its u is −ρ/2, its v is the scale, and σ²/2 is the rate.

The paper treats the logistic equation. The named functions here serve every family, that is, every generator with
hypergeometric solutions. `family_function` is their base, and `vectorised` evaluates them for arrays.
`singular_points`, `confluence` and `wall_limits` give their limits, and `written` the form that is printed.

The equation is dX = [r(1 − X/K) − qE]X dt + σX dW, with ρ = 2(r − qE)/σ² − 1 and v = 2r/(Kσ²). A *named function* is a
SymPy function of this package.
"""
