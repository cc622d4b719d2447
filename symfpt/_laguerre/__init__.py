"""The paper's Laguerre–Gamma approximant of a density: a Gamma density times a sum of Laguerre polynomials.

`approximant` is the class that users hold. `expansion` gets its coefficients from moments, `choices` picks its order
and its Gamma law, and `distance` measures its error. `gamma_series` and `series_law` evaluate it in floats; `closed`
and `term` write it as a formula, and `elementary` as one that other programs can evaluate.
"""
