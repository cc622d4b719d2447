"""Scale and speed densities, and their integrals."""
