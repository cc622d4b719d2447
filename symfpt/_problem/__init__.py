"""What every view sees of a passage: a generator, its ends and the levels."""
