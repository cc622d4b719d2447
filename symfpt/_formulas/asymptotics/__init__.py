"""Asymptotic series for the cumulants of a passage time.

`divergent_series` has the paper's downward series (Theorem 2), and the record `Asymptotic`. `weak_noise` expands in the
size σ of the noise. For that, `weak_course` decides how a path gets to the threshold as σ → 0, `potential` describes
the wells and barriers of the drift, and `rational` does the integrals. The paper is Catanzaro and Di Nardo's, on the
logistic equation.
"""
