"""Closed forms: SymPy expressions in named functions that evaluate through balls."""
