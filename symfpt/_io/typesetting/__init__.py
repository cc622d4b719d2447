"""Plain expressions and values as LaTeX, code and terminal tables."""
