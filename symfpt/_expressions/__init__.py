"""Formulas in the state and the time: parsing them, compiling them, and finding their zeros and their tails."""
