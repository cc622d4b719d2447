"""The law of a passage time or of the state, in numbers: proven, in floats, and by simulation."""
