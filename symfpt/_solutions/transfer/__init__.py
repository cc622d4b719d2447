"""The transform and the decay rate of any generator, in floats."""
