"""The exact law of a passage time in floats, by inverting its Laplace transform. Errors are estimated, not proven.

exact       `Distribution`, which `T.distribution()` returns
table       the law as Chebyshev series in time, built on demand
parts       the law as a sum of positive parts, where one inversion would cancel
contour     one inversion: the trapezoid rule on a hyperbola
saddles     where that hyperbola crosses the real axis
estimates   the results, in logarithms and with their errors
starts      the law from many starts at once, for a likelihood
"""
