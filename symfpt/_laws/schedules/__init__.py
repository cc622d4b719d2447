"""Coefficients and levels that move, and random starts, stated as a problem for the forward equation."""
