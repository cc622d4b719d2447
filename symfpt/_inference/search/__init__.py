"""What all fits share: the search for a maximum, intervals, and tests."""
