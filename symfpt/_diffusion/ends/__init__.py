"""The ends of a domain: Feller's class of each, and bounds on the scale and speed integrals next to it."""
