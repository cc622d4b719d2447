"""The law of a passage time, and of the state at a time, as balls: midpoints with radii that are proven to hold.

    evaluator           `CertifiedPassage`, which `T.certified()` returns
    proven_transition   `CertifiedTransition`, the same for the law of X(t)
    values              moments, the Laplace transform and the law at a time, at one working precision
    green               Green's function, likewise
    inversion           the density and its integrals from the transform, on a contour
    quantile            a quantile
    rates, decay        the lowest eigenvalues; the rate at which the tail decays

docs/mathematics.md has the proofs.
"""
