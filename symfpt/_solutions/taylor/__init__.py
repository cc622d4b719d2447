"""The back end for any drift and noise, in balls: Taylor steps, and proven bounds beyond a cut."""
