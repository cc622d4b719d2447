"""Errors, exact input, balls, the precision loop, files and executors."""
