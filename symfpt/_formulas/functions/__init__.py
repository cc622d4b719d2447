"""The special functions of our formulas, as SymPy functions that evaluate through balls."""
