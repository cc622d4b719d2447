"""The exact law in floats, by inverting the transform."""
