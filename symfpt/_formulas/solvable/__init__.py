"""Equations that classical functions solve. See "Solvable equations" in docs/mathematics.md."""
