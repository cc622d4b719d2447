"""The paper's Laguerre–Gamma approximant: its coefficients, their choice, its floats and its closed form."""
