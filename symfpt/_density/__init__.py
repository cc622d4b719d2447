"""Densities in floats: the exact law, and the Laguerre–Gamma approximant."""
