"""The increasing and the decreasing solution, ψ and φ, of a diffusion's equation G'' + B·G' = λ·W·G.

Here B = 2·drift/noise², and W is 2/noise² times the rate at which time is counted. The Laplace transform of a passage
time is a ratio of two values of ψ or of φ. Three back ends compute them, and know nothing of each other:

    hypergeometric   Kummer's, Tricomi's and Weber's functions   the solvable families   proven balls
    taylor           Taylor steps with Cauchy's bounds           any diffusion           proven balls
    transfer         transfer matrices, for many λ at once       any diffusion           floats

A *family* is a standard diffusion that those functions solve, and a *ball* is an interval that is proven to hold a
value. Each back end is used only through its `__init__.py`. `back_ends` picks between the two that give balls, and
`fundamental` asks them for ψ and φ of a whole diffusion, with no passage in mind.
"""
