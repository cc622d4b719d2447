"""Catanzaro and Di Nardo's coefficients Λ, M and l_k, and the moments and the transform in terms of them."""
