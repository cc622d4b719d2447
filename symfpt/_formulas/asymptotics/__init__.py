"""Expansions: for weak noise, and the paper's divergent series."""
