"""The scale density s and the speed density m of a diffusion, and the formulas that are integrals of them.

`sde_densities` finds s and m, and `scale_speed` nests their integrals into moments. `sde_integrals` picks the formula
for a passage, which `change_of_variable` shortens for a family. `substitutions` does some elementary integrals, and
`named_integrals` those that lead to `standard_integrals`. `stationary_density` divides m by its integral, which is a
`total_speed` if it has no name. `green_integrals` has Green's function without discount. A *family* is a standard
diffusion with hypergeometric solutions.
"""
