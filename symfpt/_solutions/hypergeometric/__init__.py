"""The back end for the families, in balls: Kummer's, Tricomi's and Weber's functions."""
