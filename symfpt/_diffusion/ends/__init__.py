"""The ends of a domain: Feller's class of each, and bounds on all that lies beyond a cut."""
