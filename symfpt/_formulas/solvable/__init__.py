"""The solutions of a diffusion's equation G'' + B·G' = λ·W·G in classical functions, or else by name.

`standard_forms` looks for a variable, among the changes of `rational_equation`, in which the equation
is one of those in `pairs`. `solved_piece` takes its two solutions back to the user's states, and `matching` joins them
across kinks. `fundamental_formulas` and `quotients` give ψ, φ and the transform, by `cases` in the symbols, and fall
back on `defined`; `green_quotient` does so for Green's function. `idle_piece` has the solutions where W = 0.
See "Solvable equations" in docs/mathematics.md.

B = 2·drift/noise², and W is 2/noise² times the rate at which time is counted. ψ and φ are the increasing and the
decreasing solution, and a *kink* is a state at which B or W is not smooth.
"""
