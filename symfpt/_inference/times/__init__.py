"""Fits to passage times."""
